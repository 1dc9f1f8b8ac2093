//! Measured traces against the model's.

use super::vector::{overlap, phase, scaled};
use super::{Belief, Measurement, Model, Observation, Port, Ports, Scene, Signal, Timeline};
use crate::{Grid, Light};

/// Even a noiseless trace is trusted only to this share of its peak.
const FLOOR: f64 = 2e-3;
const BLOCK: usize = 6;

/// Every sample less its prediction, in units of its noise.
pub fn weighted(
    belief: &Belief,
    timeline: &Timeline,
    grid: Grid,
    observations: &[Observation],
) -> Option<Vec<f64>> {
    let mut residuals = Vec::new();
    compare(
        belief,
        timeline,
        grid,
        observations,
        |_, signal, differences| {
            let sigma = sigma(signal);
            residuals.extend(differences.iter().map(|difference| difference / sigma));
        },
    )?;
    Some(residuals)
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

/// See [`Fit::unexplained`](super::Fit::unexplained).
pub fn unexplained(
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
                // Means over blocks keep what is smooth, as the model's errors are, and shed the noise.
                let parts = if signal.field.is_some() { 2 } else { 1 };
                let variance = signal.noise.powi(2);
                for (block, part) in differences
                    .chunks_exact(parts * BLOCK)
                    .flat_map(|block| (0..parts).map(move |part| (block, part)))
                {
                    excess += block[part..].iter().step_by(parts).sum::<f64>().powi(2)
                        / BLOCK as f64
                        - variance;
                    noise_scatter += 2.0 * variance * variance;
                }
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
