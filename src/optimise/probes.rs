//! Shots fired to learn from: around the best control where the model is wrong, or far from the
//! start to calibrate.

use std::f64::consts::PI;

use lightloop_sim::C64;
use lightloop_sim::lab::vector::{plus, power, scaled};
use lightloop_sim::lab::{Lag, Pulses};

use super::knowledge::Knowledge;
use crate::setup::Setup;

/// Smooth ways to bend a control: scale it, shift it, and tilt or arch it where it matters.
const DIRECTIONS: usize = 5;
/// Each direction is tried both ways.
pub const AROUND: usize = 2 * DIRECTIONS;
/// A probe is sized to cost this much efficiency on the model, or twice the noise if that is more.
const COST: f64 = 0.015;

/// Probe number `index`, below [`AROUND`], about the control of `best`.
pub fn around(index: usize, setup: &Setup, knowledge: &mut Knowledge, best: &Pulses) -> Pulses {
    let dt = setup.timeline.dt;
    let sign = if index.is_multiple_of(2) { 1.0 } else { -1.0 };
    // The control matters from the input's first light on, so progress is counted partly in light.
    let (total, count) = (power(&best.input), best.input.len() as f64);
    let progress = best.input.iter().scan(0.0, |done, value| {
        *done += 0.5 * (value.norm_sqr() / total + 1.0 / count);
        Some(*done)
    });
    let direction: Vec<C64> = match index / 2 {
        1 => plus(
            &Lag::from_delay(sign * 0.1 * count * dt).apply(&best.control, dt),
            -1.0,
            &best.control,
        ),
        order => {
            let waves = order.saturating_sub(1) as f64;
            best.control
                .iter()
                .zip(progress)
                .map(|(omega, done)| omega * sign * 0.4 * (PI * waves * done).cos())
                .collect()
        }
    };
    let bent = |size: f64| with_control(setup, best, &plus(&best.control, size, &direction));
    let (top, cost) = (knowledge.merit(best), COST.max(2.0 * knowledge.noise()));
    let size = (0..2).fold(0.5, |size: f64, _| {
        let loss = (top - knowledge.merit(&bent(size))).max(1e-6);
        (size * (cost / loss).sqrt()).clamp(0.05, 1.0)
    });
    bent(size)
}

/// Shots that between them pin down every parameter that can be: weaker controls, whose light
/// comes out at other times, and a control that ends early, which leaves the atoms to absorb.
pub fn survey(setup: &Setup) -> Vec<Pulses> {
    let start = &setup.start;
    let part = |keep: fn(f64) -> bool| {
        let count = start.control.len() as f64;
        let kept = start.control.iter().enumerate().map(|(index, &omega)| {
            if keep(index as f64 / count) {
                omega
            } else {
                C64::ZERO
            }
        });
        with_control(setup, start, &kept.collect::<Vec<_>>())
    };
    // A late read waits longer, which tells spin decay from a detector's gain.
    let half = setup.timeline.retrieval as f64 * setup.timeline.dt / 2.0;
    let with_read = |read: Vec<C64>| Pulses {
        read: setup.limits.read.project(&read, setup.timeline.dt),
        ..start.clone()
    };
    vec![
        with_control(setup, start, &scaled(&start.control, 0.6)),
        part(|time| time < 0.6),
        with_read(Lag::from_delay(half).apply(&start.read, setup.timeline.dt)),
        // Only an edge tells the input's rise time from its delay.
        Pulses {
            input: setup.input_of_shape(&vec![C64::ONE; start.input.len()]),
            ..part(|time| time > 0.45)
        },
        with_read(scaled(&start.read, 0.5)),
    ]
}

fn with_control(setup: &Setup, pulses: &Pulses, control: &[C64]) -> Pulses {
    let pulses = Pulses {
        control: setup.limits.control.project(control, setup.timeline.dt),
        ..pulses.clone()
    };
    if setup.reversed_read {
        setup.with_reversed_read(&pulses)
    } else {
        pulses
    }
}
