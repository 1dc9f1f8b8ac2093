//! What the optimiser holds true of the table, and the parameters through which a fit changes it.

use super::{Ports, Rig};

#[derive(Debug, Clone, PartialEq)]
pub struct Belief {
    pub rig: Rig,
    /// Each detector's gain over the one in the config. The monitor's is 1 by definition.
    pub gains: Ports<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Parameter {
    /// d, or the cooperativity.
    Depth,
    RabiScale,
    ReadScale,
    ControlBend,
    SpinDecay,
    Detuning,
    TransmittedGain,
    BackwardGain,
    InputDelay,
    InputRise,
    ControlDelay,
    ControlRise,
    ReadDelay,
    ReadRise,
}

/// How far the truth may lie from the config.
#[derive(Debug, Clone, Copy)]
pub(super) struct Prior {
    pub centre: f64,
    /// One standard deviation: of the logarithm if `relative`.
    pub spread: f64,
    pub relative: bool,
    pub never_negative: bool,
}

impl Prior {
    /// The value that lies `z` standard deviations from the config's.
    pub fn value(self, z: f64) -> f64 {
        match (self.relative, self.centre + self.spread * z) {
            (true, _) => self.centre * (self.spread * z).exp(),
            (false, value) if self.never_negative => value.max(0.0),
            (false, value) => value,
        }
    }
}

impl Belief {
    pub fn new(rig: Rig) -> Self {
        Self {
            rig,
            gains: Ports::from_fn(|_| 1.0),
        }
    }

    pub fn get(&self, parameter: Parameter) -> f64 {
        *self.clone().slot(parameter)
    }

    pub(super) fn slot(&mut self, parameter: Parameter) -> &mut f64 {
        let rig = &mut self.rig;
        match parameter {
            Parameter::Depth => rig.depth_mut(),
            Parameter::RabiScale => &mut rig.rabi_scale,
            Parameter::ReadScale => &mut rig.read_scale,
            Parameter::ControlBend => &mut rig.bend.amount,
            Parameter::SpinDecay => &mut rig.memory.spin_decay,
            Parameter::Detuning => &mut rig.memory.detuning,
            Parameter::TransmittedGain => &mut self.gains.transmitted,
            Parameter::BackwardGain => &mut self.gains.backward,
            Parameter::InputDelay => &mut rig.input.delay,
            Parameter::InputRise => &mut rig.input.rise,
            Parameter::ControlDelay => &mut rig.control.delay,
            Parameter::ControlRise => &mut rig.control.rise,
            Parameter::ReadDelay => &mut rig.read.as_mut().unwrap_or(&mut rig.control).delay,
            Parameter::ReadRise => &mut rig.read.as_mut().unwrap_or(&mut rig.control).rise,
        }
    }

    /// For a storage window of `window`, and a spin wave that waits for `wait`.
    pub(super) fn prior(&self, parameter: Parameter, window: f64, wait: f64) -> Prior {
        use Parameter::*;
        let centre = self.get(parameter);
        let (spread, relative) = match parameter {
            Depth | RabiScale | ReadScale => (0.4, true),
            TransmittedGain | BackwardGain => (0.1, true),
            ControlBend => (0.3, false),
            SpinDecay => (centre.max(0.1 / wait), false),
            Detuning => ((0.05 * centre.abs()).max(0.5), false),
            InputDelay | ControlDelay | ReadDelay => (0.1 * window, false),
            InputRise | ControlRise | ReadRise => (0.04 * window, false),
        };
        let never_negative = matches!(parameter, SpinDecay | InputRise | ControlRise | ReadRise);
        Prior {
            centre,
            spread,
            relative,
            never_negative,
        }
    }
}
