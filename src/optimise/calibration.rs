//! The fit, as the config keys that it would correct.

use std::fmt::Write;

use lightloop_sim::Geometry;
use lightloop_sim::lab::{Fit, Parameter, Port};
use serde::{Deserialize, Serialize};

use crate::config::Config;
use crate::config::units::{Kind, significant};

/// A parameter counts as told by the data once they halve the prior's uncertainty.
const TOLD: f64 = 0.5;
/// Above this unexplained share, the uncertainties are too small to be believed.
const POOR_FIT: f64 = 0.005;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Calibration {
    pub parameters: Vec<Fitted>,
    /// Root-mean-square share of the traces that neither the model nor noise explains.
    pub unexplained: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Fitted {
    /// "optical_depth", "rabi_scale", "control_delay"…
    pub name: String,
    /// In the paper's units, like `uncertainty`, which is one standard deviation.
    pub value: f64,
    pub uncertainty: f64,
    /// False if the data say little more than the config did.
    pub determined: bool,
    /// The value and its uncertainty in lab units.
    pub shown: String,
    /// The config key to correct and its new value in TOML, if the config has such a key.
    pub setting: Option<(String, String)>,
}

impl Calibration {
    pub(super) fn new(fit: &Fit, config: &Config) -> Self {
        let described = fit
            .parameters
            .iter()
            .map(|&(parameter, uncertainty, of_prior)| Fitted {
                determined: of_prior < TOLD,
                ..describe(parameter, fit.belief.get(parameter), uncertainty, config)
            });
        Self {
            parameters: described.collect(),
            unexplained: fit.unexplained,
        }
    }

    /// TOML to paste, by section.
    pub fn config_lines(&self) -> String {
        let mut settings: Vec<_> = self
            .parameters
            .iter()
            .filter_map(|fitted| {
                let (key, value) = fitted.setting.as_ref()?;
                let (section, key) = key.rsplit_once('.')?;
                Some((section, key, value, fitted))
            })
            .collect();
        settings.sort_by_key(|(section, ..)| (*section != "memory", *section));
        let mut lines = String::new();
        for group in settings.chunk_by(|a, b| a.0 == b.0) {
            let _ = writeln!(lines, "[{}]", group[0].0);
            for (_, key, value, fitted) in group {
                let _ = match fitted.determined {
                    true => writeln!(
                        lines,
                        "{:<32} # {} {}",
                        format!("{key} = {value}"),
                        fitted.name,
                        fitted.shown
                    ),
                    false => writeln!(lines, "# {key} cannot be told from these shots"),
                };
            }
            lines.push('\n');
        }
        lines
    }

    /// A caution for a model that does not describe the table.
    pub fn caveat(&self) -> Option<String> {
        (self.unexplained > POOR_FIT).then(|| {
            format!(
                "The model leaves {:.1}% of the traces unexplained, so the fitted values are effective ones. \
                 Look for broadening, a wrong modulator curve or an uneven control beam.",
                100.0 * self.unexplained
            )
        })
    }
}

fn describe(parameter: Parameter, value: f64, uncertainty: f64, config: &Config) -> Fitted {
    use Parameter::*;
    let (units, apparatus) = (config.units, &config.apparatus);
    let cavity = matches!(config.memory.geometry, Geometry::Cavity { .. });
    let gain = |port: Port| {
        apparatus.detectors.ports[port]
            .as_ref()
            .map(|detector| detector.gain)
    };
    let read_full_scale = apparatus
        .outputs
        .read
        .as_ref()
        .and_then(|output| output.full_scale);
    // Name, config key, the key's value for a parameter of 1, and the key's unit.
    let (name, key, unit, kind) = match parameter {
        Depth if cavity => ("cooperativity", "memory.cooperativity", Some(1.0), None),
        Depth => ("optical_depth", "memory.optical_depth", Some(1.0), None),
        SpinDecay => (
            "spin_decay",
            "memory.spin_decay",
            Some(1.0),
            Some(Kind::Frequency),
        ),
        Detuning => (
            "detuning",
            "memory.detuning",
            Some(1.0),
            Some(Kind::Frequency),
        ),
        RabiScale => (
            "rabi_scale",
            "apparatus.outputs.control.full_scale",
            apparatus.outputs.control.full_scale,
            Some(Kind::Rabi),
        ),
        ReadScale => (
            "read_rabi_scale",
            "apparatus.outputs.read_control.full_scale",
            read_full_scale,
            Some(Kind::Rabi),
        ),
        Widening => (
            "linewidth_scale",
            "memory.linewidth",
            units.linewidth.map(|_| 1.0),
            Some(Kind::Rabi),
        ),
        ControlBend => ("control_bend", "", None, None),
        TransmittedGain => (
            "transmitted_gain",
            "apparatus.detectors.transmitted.gain",
            gain(Port::Transmitted),
            None,
        ),
        BackwardGain => (
            "backward_gain",
            "apparatus.detectors.backward.gain",
            gain(Port::Backward),
            None,
        ),
        InputDelay => (
            "input_delay",
            "apparatus.outputs.input.delay",
            Some(1.0),
            Some(Kind::Time),
        ),
        InputRise => (
            "input_rise_time",
            "apparatus.outputs.input.rise_time",
            Some(1.0),
            Some(Kind::Time),
        ),
        ControlDelay => (
            "control_delay",
            "apparatus.outputs.control.delay",
            Some(1.0),
            Some(Kind::Time),
        ),
        ControlRise => (
            "control_rise_time",
            "apparatus.outputs.control.rise_time",
            Some(1.0),
            Some(Kind::Time),
        ),
        ReadDelay => (
            "read_delay",
            "apparatus.outputs.read_control.delay",
            Some(1.0),
            Some(Kind::Time),
        ),
        ReadRise => (
            "read_rise_time",
            "apparatus.outputs.read_control.rise_time",
            Some(1.0),
            Some(Kind::Time),
        ),
    };
    let factor = if name == "optical_depth" { 2.0 } else { 1.0 };
    let (value, uncertainty) = (factor * value, factor * uncertainty);
    let toml = |value: f64| match kind.filter(|_| units.linewidth.is_some()) {
        Some(kind) => format!("\"{}\"", units.show(value, kind)),
        None => significant(value),
    };
    Fitted {
        name: name.into(),
        value,
        uncertainty,
        determined: true,
        shown: units.show_measured(value, uncertainty, kind.filter(|&kind| kind != Kind::Rabi)),
        setting: unit.map(|unit| (key.into(), toml(unit * value))),
    }
}
