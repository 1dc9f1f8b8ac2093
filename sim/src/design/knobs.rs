//! What a design varies, and the numbers that stand for each.

use super::frame::Frame;
use super::starts::Candidate;
use super::{DesignOptions, Method};
use crate::classes::Classes;
use crate::{C64, Constraints, Profile, Pulse, Values, Variable};

/// A continuous line's classes are stretched, not remade, so one ascent may only go this far.
const MAX_STRETCH: f64 = 2.0;
/// Keeps the width's slope defined at zero.
const LEAST_STRETCH: f64 = 1e-4;

#[derive(Clone, Copy)]
pub(super) enum Knob {
    Input,
    Control(Frame),
    Read(Frame),
    /// The roots of the fractions, of any norm.
    Fractions,
    Detunings,
    /// The square of a factor on the detunings. In the factor itself, zero would be a trap.
    Width,
}

impl Knob {
    pub fn shapes_the_line(self) -> bool {
        matches!(self, Self::Fractions | Self::Detunings | Self::Width)
    }
}

/// The factor on the detunings at a setting of [`Knob::Width`].
pub(super) fn stretch(setting: &[C64]) -> f64 {
    setting[0].re.sqrt().max(LEAST_STRETCH)
}

/// Each thing varied, set as in `candidate`.
pub(super) fn knobs(
    candidate: &Candidate,
    classes: &Classes,
    points: usize,
    options: &DesignOptions,
) -> Vec<(Knob, Variable)> {
    let Candidate { memory, protocol } = candidate;
    let real = is_real(candidate, points, options);
    let pulse = |pulse: &Pulse, mut constraints: Constraints| {
        // The imaginary slopes vanish, and their rounding errors must not grow.
        if real && constraints.values == Values::Complex {
            constraints.values = Values::Real;
        }
        Variable {
            start: pulse.averages(points),
            dt: pulse.duration() / points as f64,
            constraints,
        }
    };
    let control = |knob: fn(Frame) -> Knob, control: &Pulse, limits: &Constraints| {
        let mut variable = pulse(control, limits.clone());
        let free_phase = limits.values == Values::Complex && limits.bandwidth.is_none();
        let frame = match options.method {
            Method::QuasiNewton if free_phase => Frame::light_shifted(memory, variable.dt),
            _ => Frame::FIXED,
        };
        variable.start = frame.enter(&variable.start);
        (knob(frame), variable)
    };
    let numbers = |numbers: &[f64], values, peak| Variable {
        start: numbers.iter().map(C64::from).collect(),
        dt: 1.0,
        constraints: Constraints {
            values,
            peak,
            ..Constraints::default()
        },
    };

    let mut knobs = Vec::new();
    if options.vary_input {
        let shape_only = Constraints {
            peak: None,
            energy: None,
            ..options.input.clone()
        };
        knobs.push((Knob::Input, pulse(&protocol.input, shape_only)));
    }
    if let Some(write) = protocol.control().filter(|_| options.vary_control) {
        knobs.push(control(Knob::Control, write, &options.control));
    }
    if let Some(read) = protocol.read_control().filter(|_| options.varies_read()) {
        knobs.push(control(Knob::Read, &read, &options.read));
    }
    if options.vary_fractions {
        knobs.push((
            Knob::Fractions,
            numbers(&classes.amplitudes, Values::Real, None),
        ));
    }
    if options.vary_detunings {
        knobs.push((
            Knob::Detunings,
            numbers(&classes.detunings, Values::Real, None),
        ));
    } else if options.vary_width {
        let continuous = matches!(memory.profile, Profile::Shaped { .. });
        let peak = continuous.then_some(MAX_STRETCH * MAX_STRETCH);
        knobs.push((Knob::Width, numbers(&[1.0], Values::NonNegative, peak)));
    }
    knobs
}

/// Whether conjugating every pulse leaves the problem as it is.
fn is_real(candidate: &Candidate, points: usize, options: &DesignOptions) -> bool {
    let Candidate { memory, protocol } = candidate;
    let read = protocol.read_control();
    let pulses = [
        Some(&protocol.input),
        protocol.control(),
        read.as_ref(),
        options.target(),
    ];
    memory.detuning == 0.0
        && memory.phase_mismatch == 0.0
        && !matches!(memory.profile, Profile::Listed { .. })
        && pulses
            .into_iter()
            .flatten()
            .all(|pulse| pulse.averages(points).iter().all(|v| v.im == 0.0))
}
