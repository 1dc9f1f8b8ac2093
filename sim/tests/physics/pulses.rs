//! Pulses of every kind, and the solver's way through them.

use rand::{RngExt, SeedableRng};

use super::*;

#[test]
fn the_papers_mode_has_unit_energy_and_its_height() {
    assert_near(bell(4.0).energy(), 1.0, 1e-9);
    assert_near(bell(4.0).peak() * 2.0, 2.09, 5e-3);
}

#[test]
fn samples_are_joined_by_lines_and_zero_outside() {
    let ramp = Pulse::linear(vec![3.0, 1.0], vec![C64::new(0.0, 2.0), C64::ZERO], 4.0);
    assert_eq!(
        [0.5, 2.0, 3.0, 3.5].map(|t| ramp.at(t).im),
        [0.0, 1.0, 2.0, 0.0]
    );
    assert_near(ramp.energy(), 8.0 / 3.0, 1e-12);
    assert_eq!(
        ramp.time_reversed().scaled(2.0.into()).at(1.5),
        C64::new(0.0, -3.0)
    );
    for (mean, expected) in ramp.averages(2).iter().zip([0.25, 0.75]) {
        assert_near(mean.im, expected, 1e-12);
    }
}

#[test]
fn jumps_inside_a_function_are_found() {
    let gate = |from: f64, to: f64, height: f64| {
        let function = move |t: f64| C64::from(if (from..to).contains(&t) { height } else { 0.0 });
        (
            Pulse::smooth(5.0, function),
            Pulse::linear(vec![from, to], vec![height.into(); 2], 5.0),
        )
    };
    let ((input, exact_input), (control, exact_control)) =
        (gate(0.7, 1.913, 1.0), gate(0.1, 2.03, 2.5));
    let found = solve(&backward(10.0), &stored_by(&input, Write::Pulse(control)));
    let exact = solve(
        &backward(10.0),
        &stored_by(&exact_input, Write::Pulse(exact_control)),
    );
    assert_near(found.efficiency, exact.efficiency, 1e-6);
}

#[test]
fn a_long_noisy_file_loses_only_its_noise() {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let clean = bell(5.0);
    let times: Vec<f64> = (0..100_000).map(|i| f64::from(i) * 5e-5).collect();
    let values = times
        .iter()
        .map(|&t| clean.at(t) + rng.random_range(-0.2..0.2))
        .collect();
    let noisy = Pulse::linear(times, values, 5.0);
    let found = solve(&backward(10.0), &steady(&noisy, 1.5)).efficiency * noisy.energy();
    assert_near(
        found,
        solve(&backward(10.0), &steady(&clean, 1.5)).efficiency,
        2e-3,
    );
}

#[test]
fn time_reversal_is_about_the_end_of_the_storage_window() {
    let control = Pulse::smooth(1.5, |t| C64::from_polar(4.0 - t, t));
    let stored = stored_by(&bell(2.0), Write::Pulse(control.clone()));
    let by_hand = read_by(
        stored,
        Pulse::smooth(3.0, move |t| control.at(2.0 - t).conj()),
    );
    let by_name = Protocol {
        read: Read::TimeReversed,
        ..by_hand.clone()
    };
    let memory = Memory {
        detuning: 2.0,
        ..backward(10.0)
    };
    assert_near(
        solve(&memory, &by_name).efficiency,
        solve(&memory, &by_hand).efficiency,
        2e-6,
    );
}
