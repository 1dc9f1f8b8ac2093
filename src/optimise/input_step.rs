//! A step of the input: the measured retrieval, played backwards.
//!
//! The shape comes from the traces. The fitted model lends only what they cannot show: the
//! outputs' timing, and the phase that a photodiode misses.

use lightloop_sim::lab::vector::{overlap, peak, phase, plus, power, scaled};
use lightloop_sim::lab::{
    Estimate, Lag, Observation, Pair, Port, Pulses, Timeline, amplitude_from_intensity,
    best_output, smooth_field,
};
use lightloop_sim::{C64, Constraints, Variable, ascend};

use super::knowledge::Knowledge;
use crate::config::InputStep;
use crate::setup::Setup;

/// A lag under this share of a sample is none.
const NO_LAG: f64 = 0.02;
/// How far above its target an input may be driven to sharpen it. Beyond that the pulse would be
/// mostly overshoot, and dim.
const OVERDRIVE: f64 = 1.5;

/// The shots that time reversal can use: `best`'s control, read with its reverse.
pub fn usable(setup: &Setup, knowledge: &Knowledge, best: &Pulses) -> Vec<Observation> {
    let reversed = setup.with_reversed_read(best);
    let alike = |seen: &&Observation| {
        seen.pulses.control == reversed.control && seen.pulses.read == reversed.read
    };
    knowledge
        .observations
        .iter()
        .filter(alike)
        .cloned()
        .collect()
}

/// None if no light came back to reverse.
pub fn propose(
    method: InputStep,
    setup: &Setup,
    knowledge: &mut Knowledge,
    best: &Pulses,
    shots: &[Observation],
) -> Option<Pulses> {
    let timeline = &setup.timeline;
    let output = match method {
        InputStep::Plain => {
            pair(timeline, knowledge, shots.last()?, false)?
                .output
                .values
        }
        InputStep::Accelerated => best_output(
            &shots
                .iter()
                .filter_map(|seen| pair(timeline, knowledge, seen, true))
                .collect::<Vec<_>>(),
        )?,
    };

    // E_in(t) ← E_out*(T − t), with the windows' facing edges as the mirror.
    let mirror = timeline.retrieval_window().start + timeline.storage_window().end - 1;
    let reflected = |index| {
        output
            .get(mirror - index)
            .filter(|_| index < timeline.switch())
            .map_or(C64::ZERO, C64::conj)
    };
    let wanted: Vec<C64> = (0..timeline.switch()).map(reflected).collect();
    let sizes: Vec<C64> = wanted.iter().map(|value| value.norm().into()).collect();
    let wanted = scaled(&wanted, phase(overlap(&wanted, &sizes)));

    let advance = knowledge.advance(best.advance);
    let [input, control, _] = residual_lags(timeline, knowledge, advance);
    let shape = precompensate(
        &wanted,
        Lag {
            delay: input.delay - control.mean(),
            ..input
        },
        setup,
    );
    (power(&shape) > 0.0).then(|| {
        setup.with_reversed_read(&Pulses {
            input: setup.input_of_shape(&shape),
            advance,
            ..best.clone()
        })
    })
}

/// What is left of each output's lag once its pulse is played early by `advance`.
fn residual_lags(timeline: &Timeline, knowledge: &Knowledge, advance: [isize; 3]) -> [Lag; 3] {
    let lags = knowledge.belief().rig.lags();
    std::array::from_fn(|beam| Lag {
        delay: lags[beam].delay - advance[beam] as f64 * timeline.dt,
        ..lags[beam]
    })
}

/// One shot's input and output, on the clock of the controls as the atoms saw them.
fn pair(
    timeline: &Timeline,
    knowledge: &mut Knowledge,
    seen: &Observation,
    borrow_phase: bool,
) -> Option<Pair> {
    let exit = Port::retrieving(knowledge.belief().rig.memory.direction);
    let (signals, scene) = (&seen.measurement.signals, knowledge.scene(&seen.pulses));
    let (signal, modelled) = (
        signals[exit].as_ref()?,
        &scene.light[exit].field[timeline.reading()],
    );
    let monitored = signals
        .monitor
        .as_ref()
        .and_then(|monitor| Some(smooth_field(monitor.field.as_ref()?, monitor.noise)));

    let mut output = match &signal.field {
        Some(field) => smooth_field(&field[timeline.reading()], signal.noise),
        None => amplitude_from_intensity(&signal.intensity[timeline.reading()], signal.noise),
    };
    let input = match monitored.filter(|_| signal.field.is_some()) {
        Some(input) => input.values,
        None => scaled(
            &scene.light.monitor.field,
            scene.input_energy.sqrt().recip(),
        ),
    };
    if signal.field.is_none() && borrow_phase {
        output
            .values
            .iter_mut()
            .zip(modelled)
            .for_each(|(value, model)| *value *= phase(*model));
    } else if signal.field.is_some()
        && signals
            .monitor
            .as_ref()
            .is_none_or(|monitor| monitor.field.is_none())
    {
        // With no field on the monitor, nothing else ties one shot's phase to the next.
        output.values = scaled(&output.values, phase(overlap(&output.values, modelled)));
    }

    let [_, control, read] = residual_lags(timeline, knowledge, seen.pulses.advance);
    let earlier =
        |values: &[C64], lag: Lag| Lag::from_delay(-lag.mean()).apply(values, timeline.dt);
    let across_span = [vec![C64::ZERO; timeline.switch()], output.values].concat();
    Some(Pair {
        input: earlier(&input, control),
        output: Estimate {
            values: earlier(&across_span, read),
            error: output.error,
        },
    })
}

/// The command, across the storage window, that comes out of `lag` most like `wanted`.
fn precompensate(wanted: &[C64], lag: Lag, setup: &Setup) -> Vec<C64> {
    let (dt, window) = (setup.timeline.dt, setup.timeline.storage_window());
    if lag.delay.abs() + lag.rise < NO_LAG * dt {
        return wanted[window].to_vec();
    }
    let start = Lag::from_delay(-lag.mean()).apply(wanted, dt)[window.clone()].to_vec();
    let constraints = Constraints {
        peak: Some(OVERDRIVE * peak(wanted)),
        ..setup.limits.input.clone()
    };
    // Few iterations: the later ones would restore only the noise.
    let summit = ascend(
        &[Variable {
            start,
            dt,
            constraints,
        }],
        8,
        1e-6,
        |values| {
            let mut command = vec![C64::ZERO; wanted.len()];
            command[window.clone()].copy_from_slice(&values[0]);
            let shortfall = plus(wanted, -1.0, &lag.apply(&command, dt));
            (
                -power(&shortfall),
                vec![scaled(
                    &lag.apply_transposed(&shortfall, dt)[window.clone()],
                    2.0,
                )],
            )
        },
    );
    summit.pulses.concat()
}
