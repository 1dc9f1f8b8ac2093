//! Calibration: the belief that best explains whole traces, with the config as its prior.

use super::belief::Prior;
use super::least_squares::{Solution, minimise};
use super::vector::{overlap, phase, scaled};
use super::{
    Belief, Measurement, Model, Observation, Parameter, Port, Ports, Scene, Signal, Timeline,
};
use crate::{Grid, Light};

/// Even a noiseless trace is trusted only to this share of its peak.
const FLOOR: f64 = 2e-3;
/// With up to this many shots, a poor fit may be a wrong valley rather than a wrong model.
const FEW: usize = 3;
const POOR: f64 = 1.2;

#[derive(Debug, Clone)]
pub struct Fit {
    pub belief: Belief,
    /// Each parameter, its standard deviation, and that over the prior's: near 1, the data say nothing.
    pub parameters: Vec<(Parameter, f64, f64)>,
    /// Mean squared residual in units of the noise.
    pub chi_squared: f64,
    /// Root-mean-square share of the light behind the atoms that neither the model nor noise explains.
    pub unexplained: f64,
}

/// Fits `observations` starting from `guess`. None if there are none, or the model cannot be solved.
pub fn fit(
    config: &Belief,
    guess: &Belief,
    timeline: &Timeline,
    grid: Grid,
    observations: &[Observation],
) -> Option<Fit> {
    let parameters = parameters(config, &observations.first()?.measurement);
    let window = timeline.storage as f64 * timeline.dt;
    let wait = window + timeline.hold as f64 * timeline.dt;
    let priors: Vec<Prior> = parameters
        .iter()
        .map(|&parameter| config.prior(parameter, window, wait))
        .collect();
    let belief_at = |z: &[f64]| {
        let mut belief = config.clone();
        for ((&parameter, prior), &z) in parameters.iter().zip(&priors).zip(z) {
            let value = prior.value(z);
            *belief.slot(parameter) = if prior.never_negative {
                value.max(0.0)
            } else {
                value
            };
        }
        belief
    };
    let residuals = |z: &[f64]| {
        let mut residuals = Vec::new();
        compare(
            &belief_at(z),
            timeline,
            grid,
            observations,
            |_, signal, differences| {
                let sigma = sigma(signal);
                residuals.extend(differences.iter().map(|difference| difference / sigma));
            },
        )?;
        Some(residuals)
    };

    let lowest: Vec<f64> = priors
        .iter()
        .map(|prior| {
            if prior.never_negative {
                prior.score(0.0)
            } else {
                f64::MIN
            }
        })
        .collect();
    let start: Vec<f64> = parameters
        .iter()
        .zip(&priors)
        .map(|(&parameter, prior)| prior.score(guess.get(parameter)))
        .collect();
    let mut best = minimise(
        &residuals,
        &start,
        &lowest,
        if observations.len() <= FEW { 30 } else { 10 },
    )?;
    if observations.len() <= FEW {
        for start in other_valleys(&parameters, &best) {
            if best.chi_squared < POOR {
                break;
            }
            let other = minimise(&residuals, &start, &lowest, 12);
            best = other
                .filter(|other| other.chi_squared < 0.95 * best.chi_squared)
                .unwrap_or(best);
        }
    }

    let belief = belief_at(&best.z);
    let described =
        parameters
            .iter()
            .zip(&priors)
            .zip(&best.spread)
            .map(|((&parameter, prior), &spread)| {
                let unit = if prior.relative {
                    belief.get(parameter)
                } else {
                    1.0
                };
                (parameter, unit * prior.spread * spread, spread)
            });
    Some(Fit {
        parameters: described.collect(),
        chi_squared: best.chi_squared,
        unexplained: unexplained(&belief, timeline, grid, observations)?,
        belief,
    })
}

fn parameters(config: &Belief, measurement: &Measurement) -> Vec<Parameter> {
    use Parameter::*;
    let mut all = vec![
        Depth,
        RabiScale,
        SpinDecay,
        Detuning,
        InputDelay,
        InputRise,
        ControlDelay,
        ControlRise,
    ];
    if config.rig.read.is_some() {
        all.extend([ReadScale, ReadDelay, ReadRise]);
    }
    if measurement.signals.transmitted.is_some() {
        all.push(TransmittedGain);
    }
    if Port::retrieving(config.rig.memory.direction) == Port::Backward {
        all.push(BackwardGain);
    }
    all
}

/// Starts far from the config. They are off resonance too: a photodiode cannot tell the sign of
/// the detuning, so on resonance the fit has no slope to follow.
fn other_valleys(parameters: &[Parameter], found: &Solution) -> Vec<Vec<f64>> {
    let start = |delay: f64, rabi: f64| {
        let pick = |(parameter, &z): (&Parameter, &f64)| match parameter {
            Parameter::InputDelay | Parameter::InputRise => z,
            Parameter::ControlDelay | Parameter::ReadDelay => delay,
            Parameter::RabiScale | Parameter::ReadScale | Parameter::Detuning => rabi,
            _ => 0.0,
        };
        parameters.iter().zip(&found.z).map(pick).collect()
    };
    vec![
        start(0.8, 0.7),
        start(0.8, -1.0),
        start(-0.5, 0.7),
        start(-0.5, -1.0),
    ]
}

fn sigma(signal: &Signal) -> f64 {
    let peak = signal.intensity.iter().copied().fold(0.0, f64::max);
    let size = if signal.field.is_some() {
        peak.sqrt()
    } else {
        peak
    };
    // A detector that no light reaches must not get an infinite weight.
    signal.noise.hypot(FLOOR * size).max(1e-6)
}

fn unexplained(
    belief: &Belief,
    timeline: &Timeline,
    grid: Grid,
    observations: &[Observation],
) -> Option<f64> {
    let (mut excess, mut noise_scatter, mut light) = (0.0, 0.0, 0.0);
    compare(
        belief,
        timeline,
        grid,
        observations,
        |port, signal, differences| {
            if port != Port::Monitor {
                let (count, variance) = (differences.len() as f64, signal.noise.powi(2));
                excess += differences
                    .iter()
                    .map(|difference| difference * difference)
                    .sum::<f64>()
                    - count * variance;
                noise_scatter += 4.0 * count * variance * variance;
                light += signal
                    .intensity
                    .iter()
                    .map(|&i| if signal.field.is_some() { i } else { i * i })
                    .sum::<f64>();
            }
        },
    )?;
    let significant = (excess - 3.0 * f64::sqrt(noise_scatter)).max(0.0);
    Some(if light > 0.0 {
        (significant / light).sqrt()
    } else {
        0.0
    })
}

/// Hands `visit` each measured signal less its prediction.
fn compare(
    belief: &Belief,
    timeline: &Timeline,
    grid: Grid,
    observations: &[Observation],
    mut visit: impl FnMut(Port, &Signal, &[f64]),
) -> Option<()> {
    let mut model = Model::new(belief.rig.clone(), *timeline, grid).ok()?;
    let exit = Port::retrieving(belief.rig.memory.direction);
    let mut differences = Vec::new();
    for Observation {
        pulses,
        measurement,
    } in observations
    {
        let predicted = predict(belief, &model.play(pulses), measurement);
        for (port, signal) in measurement.signals.present() {
            let lit = match port {
                Port::Transmitted if exit == port => 0..timeline.span(),
                Port::Backward if exit == port => timeline.reading(),
                Port::Backward => continue,
                _ => timeline.writing(),
            };
            differences.clear();
            match &signal.field {
                Some(field) => differences.extend(
                    lit.map(|k| field[k] - predicted[port].field[k])
                        .flat_map(|z| [z.re, z.im]),
                ),
                None => differences
                    .extend(lit.map(|k| signal.intensity[k] - predicted[port].intensity[k])),
            }
            visit(port, signal, &differences);
        }
    }
    Some(())
}

/// What the detectors should have shown for `scene`, on the scale and at the phases of `measurement`.
pub fn predict(belief: &Belief, scene: &Scene, measurement: &Measurement) -> Ports<Light> {
    // Matching the monitor's whole trace is less noisy than trusting its integral.
    let seen = &scene.light.monitor;
    let level = match &measurement.signals.monitor {
        Some(Signal {
            field: Some(field), ..
        }) => (overlap(&seen.field, field).norm() / seen.intensity.iter().sum::<f64>()).powi(2),
        Some(Signal { intensity, .. }) => {
            dot(&seen.intensity, intensity) / dot(&seen.intensity, &seen.intensity)
        }
        None => scene.input_energy.recip(),
    };
    scene.light.map(|port, light| {
        let gain = level.max(0.0) * belief.gains[port];
        let measured = measurement.signals[port]
            .as_ref()
            .and_then(|signal| signal.field.as_ref());
        let turn = phase(
            measured
                .map(|field| overlap(&light.field, field))
                .unwrap_or_default(),
        );
        Light {
            field: scaled(&light.field, turn * gain.sqrt()),
            intensity: light.intensity.iter().map(|i| gain * i).collect(),
        }
    })
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
