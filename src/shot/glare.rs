//! Control light that leaks into the photodiodes.
//!
//! It follows the control's intensity, so one shot with the input off gives its size and timing,
//! and it can then be subtracted under any control.

use std::ops::Range;

use lightloop_sim::C64;
use lightloop_sim::lab::{Beams, Lag, Ports, Timeline};

use super::light::Light;

/// Control light worth a shot to measure, as a share of the input's energy.
const WORTH_MEASURING: f64 = 0.005;

#[derive(Debug, Clone)]
pub struct Glare {
    /// Of the storage control and the read control.
    parts: [Part; 2],
}

#[derive(Debug, Clone)]
struct Part {
    lag: Lag,
    /// Intensity at each detector for Ω = 1.
    size: Ports<f64>,
    /// Variance of each size.
    variance: Ports<f64>,
}

fn shape(beam: &[C64], lag: Lag, dt: f64) -> Vec<f64> {
    lag.apply(beam, dt).iter().map(C64::norm_sqr).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Glare {
    /// From `background`, the light seen while the controls of `beams` played alone.
    pub fn from_background(
        background: &Ports<Option<Light>>,
        beams: &Beams,
        timeline: &Timeline,
    ) -> Self {
        let part = |beam, gate| Part::fit(background, beam, gate, timeline);
        Self {
            parts: [
                part(&beams.control, timeline.writing()),
                part(&beams.read, timeline.reading()),
            ],
        }
    }

    /// Returns the variance that this adds to each port's sum over the read control.
    pub fn subtract(
        &self,
        lights: &mut Ports<Option<Light>>,
        beams: &Beams,
        dt: f64,
    ) -> Ports<f64> {
        let mut added = Ports::default();
        for (part, beam) in self.parts.iter().zip([&beams.control, &beams.read]) {
            let shape = shape(beam, part.lag, dt);
            added = Ports::from_fn(|port| {
                let intensity = lights[port]
                    .iter_mut()
                    .flat_map(|light| &mut light.intensity);
                intensity
                    .zip(&shape)
                    .for_each(|(intensity, shape)| *intensity -= part.size[port] * shape);
                part.variance[port] * shape.iter().sum::<f64>().powi(2)
            });
        }
        added
    }

    /// Whether `light` keeps step with the read control to the last, as retrieved light does not.
    pub fn is_suspected(light: &Light, read: &[C64], input_sum: f64) -> bool {
        let intensity: Vec<f64> = read.iter().map(C64::norm_sqr).collect();
        let (Some(first), Some(last)) = (
            intensity.iter().position(|&i| i > 0.0),
            intensity.iter().rposition(|&i| i > 0.0),
        ) else {
            return false;
        };
        let (total, quarter) = (
            intensity.iter().sum::<f64>(),
            (last + 1 - first).div_ceil(4),
        );
        light.field.is_none()
            && (first..=last).step_by(quarter).all(|start| {
                let gate = start..(start + quarter).min(last + 1);
                let (seen, control) =
                    (light.sum(gate.clone()), intensity[gate].iter().sum::<f64>());
                control < 0.05 * total
                    || (seen.value > 2.0 * seen.variance.sqrt()
                        && seen.value * total > WORTH_MEASURING * input_sum * control)
            })
    }
}

impl Part {
    fn fit(
        background: &Ports<Option<Light>>,
        beam: &[C64],
        gate: Range<usize>,
        timeline: &Timeline,
    ) -> Self {
        let photodiodes =
            background.map(|_, light| light.clone().filter(|light| light.field.is_none()));
        let at = |lag: Lag| {
            let shape = &shape(beam, lag, timeline.dt)[gate.clone()];
            let norm = dot(shape, shape).max(f64::MIN_POSITIVE);
            let size = photodiodes.map(|_, light| {
                light.as_ref().map_or(0.0, |light| {
                    dot(&light.intensity[gate.clone()], shape) / norm
                })
            });
            let explained: f64 = photodiodes
                .present()
                .map(|(port, _)| size[port].powi(2) * norm)
                .sum();
            let total = shape.iter().sum::<f64>().powi(2);
            let variance = photodiodes.map(|_, light| {
                light
                    .as_ref()
                    .filter(|_| total > 0.0)
                    .map_or(0.0, |light| light.sum(gate.clone()).variance / total)
            });
            (
                explained,
                Self {
                    lag,
                    size,
                    variance,
                },
            )
        };
        // A pattern search, in steps from half the margin down to a hundredth of a sample.
        let mut best = at(Lag::default());
        let mut step = timeline.margin as f64 * timeline.dt / 2.0;
        for _ in 0..200 {
            let Lag { delay, rise } = best.1.lag;
            let moves = [(step, 0.0), (-step, 0.0), (step, -step), (-step, step)];
            let mut trials = moves.iter().map(|(later, slower)| {
                at(Lag {
                    delay: delay + later,
                    rise: (rise + slower).max(0.0),
                })
            });
            match trials.find(|trial| trial.0 > best.0) {
                Some(better) => best = better,
                None if step < 0.01 * timeline.dt => break,
                None => step /= 2.0,
            }
        }
        best.1
    }
}
