//! The extremes that labs use, and what must be refused.

use super::*;

/// γ of a rubidium D line, in 1/s.
const GAMMA: f64 = std::f64::consts::PI * 5.75e6;

#[test]
fn a_very_deep_medium_reaches_its_bound() {
    let memory = backward(1000.0);
    assert_near(
        solve(&memory, &adiabatic(&memory, &bell(50.0))).efficiency,
        0.994440,
        2e-5,
    );
}

#[test]
fn a_short_raman_pulse_is_stored_near_the_bound() {
    let memory = Memory {
        detuning: std::f64::consts::TAU * 3e9 / GAMMA,
        ..backward(900.0)
    };
    let found = ok(design(
        &memory,
        &steady(&bell(10e-9 * GAMMA), 50.0),
        &DesignOptions::default(),
    ));
    assert_near(found.outcome.efficiency, bounds(&memory).total, 0.002);
    let fine = Grid {
        nodes: 80,
        substeps: 8,
        classes: 1,
    };
    assert_near(
        found.outcome.efficiency,
        ok(efficiency_on(&memory, &found.protocol, fine)),
        1e-6,
    );
}

#[test]
fn a_long_hold_is_exact_and_costs_no_steps() {
    let memory = Memory {
        spin_decay: 1.0 / (2.0 * 100e-6 * GAMMA),
        ..backward(10.0)
    };
    let brief = read_by(steady(&bell(1e-6 * GAMMA), 1.0), constant(20.0, 2.0));
    let held = solve(
        &memory,
        &Protocol {
            hold: 100e-6 * GAMMA,
            ..brief.clone()
        },
    );
    let brief = solve(&memory, &brief);
    assert_near(held.efficiency / brief.efficiency, (-1.0_f64).exp(), 1e-9);
    assert_eq!(held.grid, brief.grid);
}

#[test]
fn a_warm_vapour_is_right_with_64_classes() {
    let vapour = |classes| Memory {
        detuning: 500.0,
        collisions: 0.5,
        profile: Profile::Shaped {
            shape: LineShape::Gaussian,
            width: 175.0,
            classes,
        },
        ..backward(300.0)
    };
    let protocol = read_by(steady(&bell(0.2), 100.0), constant(0.3, 150.0));
    let (fixed, free) = (
        solve(&vapour(Some(64)), &protocol),
        solve(&vapour(None), &protocol),
    );
    assert!(
        fixed.efficiency > 0.1 && fixed.error_estimate < 1e-4,
        "{}",
        fixed.error_estimate
    );
    assert_near(
        fixed.efficiency,
        free.efficiency,
        fixed.error_estimate + 1e-6,
    );
}

#[test]
fn what_cannot_be_solved_is_refused() {
    let fine = steady(&bell(1.0), 1.0);
    let refusal = |memory: &Memory, protocol: &Protocol| simulate(memory, protocol, 1e-6).err();
    for (memory, protocol) in [
        (backward(1e9), fine.clone()),
        (
            Memory {
                detuning: 1e300,
                ..cavity(1.0)
            },
            fine.clone(),
        ),
        (
            Memory {
                phase_mismatch: 1e300,
                ..backward(1.0)
            },
            fine.clone(),
        ),
        (backward(10.0), steady(&bell(1e12), 1.0)),
        (backward(10.0), steady(&bell(1.0), 1e12)),
    ] {
        assert!(
            matches!(refusal(&memory, &protocol), Some(Error::TooLarge { .. })),
            "{memory:?}"
        );
    }
    for (memory, protocol) in [
        (backward(f64::NAN), fine.clone()),
        (
            Memory {
                spin_decay: -1.0,
                ..cavity(1.0)
            },
            fine.clone(),
        ),
        (
            Memory {
                profile: listed(&[], &[]),
                ..cavity(1.0)
            },
            fine.clone(),
        ),
        (cavity(1.0), steady(&bell(1.0), f64::INFINITY)),
        (cavity(1.0), steady(&bell(f64::NAN), 1.0)),
        (
            cavity(1.0),
            Protocol {
                input: bell(-1.0),
                ..fine.clone()
            },
        ),
    ] {
        assert!(
            matches!(refusal(&memory, &protocol), Some(Error::OutOfRange { .. })),
            "{memory:?}"
        );
    }
    let late = Pulse::linear(vec![2.0, 3.0], vec![C64::ONE; 2], 3.0);
    for input in [constant(1.0, 0.0), Pulse::held(1.0, vec![]), late] {
        let protocol = Protocol {
            input,
            ..fine.clone()
        };
        assert_eq!(
            refusal(&cavity(1.0), &protocol),
            Some(Error::EmptyPulse { name: "input" })
        );
    }
}

#[test]
fn an_empty_retrieval_window_retrieves_nothing() {
    for read in [Read::TimeReversed, Read::Pulse(constant(0.0, 1.0))] {
        let outcome = solve(
            &backward(5.0),
            &Protocol {
                read,
                ..steady(&bell(1.0), 2.0)
            },
        );
        assert_eq!(outcome.efficiency, 0.0);
        assert_near(outcome.unread, outcome.storage_efficiency, 1e-12);
        assert!(outcome.retrieved.iter().all(|field| *field == C64::ZERO));
    }
}
