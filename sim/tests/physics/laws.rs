//! Closed forms.

use super::*;

#[test]
fn a_long_pulse_obeys_beers_law() {
    for (d, detuning) in [(0.5, 0.0), (2.0, 0.0), (3.0, 2.0), (10.0, -5.0)] {
        let outcome = solve(
            &Memory {
                detuning,
                ..backward(d)
            },
            &steady(&bell(2e4), 0.0),
        );
        assert_near(
            outcome.leakage,
            (-2.0 * d / (1.0 + detuning * detuning)).exp(),
            1e-6,
        );
    }
}

#[test]
fn a_cavity_retrieves_c_over_one_plus_c() {
    for cooperativity in [0.1, 1.0, 50.0] {
        let memory = Memory {
            detuning: 3.0,
            ..cavity(cooperativity)
        };
        let outcome = solve(&memory, &steady(&bell(2.0), 2.0));
        let retrieval = outcome.efficiency / outcome.storage_efficiency;
        assert_near(retrieval, cooperativity / (1.0 + cooperativity), 1e-10);
    }
}

#[test]
fn complete_retrieval_is_what_any_long_read_gives() {
    let classes = listed(&[-4.0, 0.5, 9.0], &[0.3, 0.5, 0.2]);
    for memory in [
        Memory {
            detuning: 2.0,
            phase_mismatch: 1.5,
            ..backward(8.0)
        },
        Memory {
            detuning: -1.0,
            profile: classes.clone(),
            ..forward(8.0)
        },
        Memory {
            profile: classes,
            reversed: true,
            ..cavity(5.0)
        },
    ] {
        let complete = steady(&bell(1.0), 3.0);
        let chirp = Pulse::smooth(150.0, |t| C64::from_polar(5.0 + t.sin(), 0.3 * t));
        for read in [constant(150.0, 4.0), chirp] {
            let outcome = solve(&memory, &read_by(complete.clone(), read));
            assert!(outcome.unread < 1e-9);
            assert_near(
                outcome.efficiency,
                solve(&memory, &complete).efficiency,
                2e-6,
            );
        }
    }
}

#[test]
fn a_pi_pulse_is_the_limit_of_a_short_one() {
    let memory = Memory {
        collisions: 0.3,
        profile: listed(&[-2.0, 3.0], &[1.0, 1.0]),
        ..backward(6.0)
    };
    let (input, length) = (bell(0.5), 1e-7);
    let omega = std::f64::consts::FRAC_PI_2 / length;
    let ideal = Protocol {
        retrieval: 4.0,
        read: Read::Pi,
        ..stored_by(&input, Write::Pi)
    };
    let write = Write::Pulse(Pulse::linear(
        vec![0.5 - length, 0.5],
        vec![omega.into(); 2],
        0.5,
    ));
    let read = Read::Pulse(constant(length, omega));
    let real = Protocol {
        retrieval: 12.0,
        write,
        read,
        ..ideal.clone()
    };
    let (ideal, real) = (solve(&memory, &ideal), solve(&memory, &real));
    assert_near(ideal.efficiency, real.efficiency, 3e-6);
    assert_near(
        energy(&ideal.retrieved, 4.0 / 256.0),
        ideal.efficiency,
        2e-3,
    );
}

#[test]
fn phase_mismatch_dephases_a_thin_medium_as_sinc_squared() {
    let efficiency = |phase_mismatch| {
        let memory = Memory {
            phase_mismatch,
            ..backward(1e-4)
        };
        solve(&memory, &steady(&bell(3.0), 1.0)).efficiency
    };
    assert_near(
        efficiency(2.0) / efficiency(0.0),
        (2.0_f64.sin() / 2.0).powi(2),
        1e-4,
    );
}

#[test]
fn the_adiabatic_control_reaches_the_bound_off_resonance_too() {
    for (memory, far) in [
        (cavity(10.0), -40.0),
        (backward(10.0), -40.0),
        (backward(100.0), 100.0),
        (forward(100.0), 40.0),
    ] {
        for detuning in [0.0, 3.0, far] {
            let memory = Memory {
                detuning,
                ..memory.clone()
            };
            // A square's sharp edges are never adiabatic, so it needs longer.
            for input in [bell(100.0), square(1000.0)] {
                let outcome = ok(simulate(&memory, &adiabatic(&memory, &input), 1e-5));
                assert_near(outcome.efficiency, bounds(&memory).total, 2e-3);
            }
        }
    }
    let raman = Memory {
        detuning: 1000.0,
        ..backward(10.0)
    };
    assert_near(
        solve(&raman, &adiabatic(&raman, &bell(100.0))).efficiency,
        0.6629,
        2e-3,
    );
}

#[test]
fn the_two_tone_error_falls_as_the_ratio_of_detunings() {
    let (resonant, input) = (cavity(10.0), bell(2.0));
    let control = ok(adiabatic_control(&resonant, &input));
    let ideal = solve(&resonant, &adiabatic(&resonant, &input)).efficiency;
    for detuning in [5.0, -5.0] {
        let error = |second: f64| {
            let write = Write::Pulse(two_tone_control(&control, detuning, second));
            let memory = Memory {
                detuning,
                ..resonant.clone()
            };
            ideal - solve(&memory, &stored_by(&input, write)).efficiency
        };
        let errors = [500.0, 2000.0, 8000.0].map(error);
        // The share Δ/Δ₂ of the spin wave that is mixed into P decays at 2(1 + C), for at most T.
        assert!(errors[2].abs() < 44.0 * 5.0 / 8000.0, "{errors:?}");
        assert_near(errors[0] / errors[1], 4.0, 0.4);
        assert_near(errors[1] / errors[2], 4.0, 0.4);
    }
}
