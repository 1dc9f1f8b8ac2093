//! Values from an independent solver.

use super::reference_cases::*;
use super::*;

#[test]
fn twelve_cases_agree_to_a_millionth() {
    for (medium, [detuning, spin_decay, collisions], classes, input, [write, read], expected) in
        CASES
    {
        let memory = match medium {
            Medium::Cavity(cooperativity) => cavity(cooperativity),
            Medium::Backward(d) => backward(d),
            Medium::Forward(d) => forward(d),
        };
        let input = match input {
            Input::Bell(storage) => bell(storage),
            Input::Square(storage) => square(storage),
        };
        let mut memory = Memory {
            detuning,
            spin_decay,
            collisions,
            ..memory
        };
        if let Some((detunings, reversed)) = classes {
            memory.profile = listed(&detunings, &FRACTIONS);
            memory.reversed = reversed;
        }
        let read = Read::Pulse(constant(RETRIEVAL, read));
        let protocol = Protocol {
            hold: HOLD,
            retrieval: RETRIEVAL,
            read,
            ..steady(&input, write)
        };
        let outcome = solve(&memory, &protocol);
        let found = [
            outcome.storage_efficiency,
            outcome.leakage,
            outcome.efficiency,
        ];
        found
            .into_iter()
            .zip(expected)
            .for_each(|(found, expected)| assert_near(found, expected, 1e-6));
        assert!(outcome.error_estimate < 1e-6);
    }
}

#[test]
fn bounds_match_the_bessel_kernel() {
    for (d, storage, back, forth) in [
        (1.0, 0.330478, 0.109216, 0.103915),
        (10.0, 0.814214, 0.662945, 0.525928),
        (100.0, 0.974514, 0.949678, 0.878540),
        (1000.0, 0.997216, 0.994440, 0.983025),
    ] {
        assert_near(bounds(&forward(d)).storage, storage, 1e-6);
        assert_near(bounds(&backward(d)).total, back, 1e-6);
        assert_near(bounds(&forward(d)).total, forth, 1e-6);
    }
    assert_near(bounds(&cavity(3.0)).total, 0.5625, 1e-12);
}

#[test]
fn adiabatic_controls_give_the_known_efficiencies() {
    for (memory, storage, expected) in [
        (cavity(10.0), 50.0, 0.8264),
        (cavity(10.0), 0.5, 0.4902),
        (backward(10.0), 50.0, 0.6628),
        (backward(10.0), 0.5, 0.2392),
    ] {
        assert_near(
            solve(&memory, &adiabatic(&memory, &bell(storage))).efficiency,
            expected,
            1e-4,
        );
    }
}

#[test]
fn the_timing_case_agrees() {
    let memory = timing_case::memory();
    let split = ok(simulate(&memory, &timing_case::protocol(), 1e-8));
    assert_near(split.leakage, 0.136_821_6, 1e-7);
    let input = Pulse::smooth(25.0, timing_case::input);
    let write = Write::Pulse(Pulse::smooth(25.0, timing_case::control));
    let whole = ok(simulate(&memory, &stored_by(&input, write), 1e-8));
    assert_near(whole.leakage - split.leakage, timing_case::EFFICIENCY, 1e-7);
    assert_near(split.efficiency, timing_case::EFFICIENCY, 2e-6);
}
