//! Values from an independent solver.

use super::*;

#[test]
fn twelve_cases_agree_to_a_millionth() {
    // Memory; [Δ, γ_s, γ_c]; outer classes and reversal; input; [Ω write, Ω read]; [stored, leaked, retrieved].
    #[rustfmt::skip]
    let cases = [
        (cavity(13.9), [0.0, 0.0, 0.0], None, bell(11.871), [0.726, 3.73], [0.237830843, 0.548985078, 0.221869011]),
        (cavity(51.4), [4.96, 0.00341, 0.0], None, square(0.263), [11.639, 7.17], [0.670985486, 0.246901622, 0.572214052]),
        (backward(15.6), [0.0, 0.0, 0.0], None, bell(0.286), [7.904, 3.95], [0.495309213, 0.358457695, 0.429966167]),
        (backward(15.0), [1.16, 0.00389, 0.0], None, square(0.967), [4.333, 3.87], [0.705389891, 0.122278927, 0.516409381]),
        (forward(4.48), [0.0, 0.0, 0.0], None, bell(4.33), [0.714, 2.12], [0.260846202, 0.044718686, 0.084212219]),
        (forward(6.58), [1.92, 0.0189, 0.0], None, square(11.444), [0.565, 2.57], [0.463644385, 0.074341618, 0.100958385]),
        (cavity(13.9), [0.0, 0.0, 0.0], Some((5.47, true)), bell(11.871), [0.726, 3.73], [0.170760816, 0.314130256, 0.238776069]),
        (cavity(7.64), [1.55, 0.00519, 0.226], Some((1.05, false)), square(2.749), [1.901, 2.76], [0.698995318, 0.110634904, 0.494303854]),
        (backward(15.0), [0.0, 0.0, 0.0], Some((1.72, true)), bell(0.967), [4.333, 3.87], [0.411017052, 0.14425891, 0.362800065]),
        (backward(11.7), [0.879, 0.00219, 0.0493], Some((3.84, false)), square(0.578), [3.685, 3.42], [0.501084921, 0.100902095, 0.319549998]),
        (forward(12.8), [0.0, 0.0, 0.0], Some((3.66, true)), bell(14.453), [1.186, 3.58], [0.32160632, 0.090961052, 0.214999872]),
        (forward(15.2), [7.36, 0.00469, 0.149], Some((1.23, false)), square(0.776), [3.005, 3.9], [0.545657954, 0.195847546, 0.287429256]),
    ];
    for (memory, [detuning, spin_decay, collisions], classes, input, [write, read], expected) in
        cases
    {
        let mut memory = Memory {
            detuning,
            spin_decay,
            collisions,
            ..memory
        };
        if let Some((outer, reversed)) = classes {
            memory.profile = listed(&[-outer, 0.5, outer], &[0.25, 0.4, 0.35]);
            memory.reversed = reversed;
        }
        let read = Read::Pulse(constant(8.0, read));
        let protocol = Protocol {
            hold: 20.0,
            retrieval: 8.0,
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
