//! Inhomogeneous lines, and optimising them.

use std::f64::consts::LN_2;

use super::*;

fn fast(storage: f64) -> Protocol {
    Protocol {
        read: Read::Pi,
        ..stored_by(&bell(storage), Write::Pi)
    }
}

fn vary_width() -> DesignOptions {
    DesignOptions {
        vary_control: false,
        vary_width: true,
        ..DesignOptions::default()
    }
}

/// The absorption of a line whose distribution has this Fourier transform, by Simpson's rule.
fn absorption(detuning: f64, transform: impl Fn(f64) -> f64) -> f64 {
    let f = |t: f64| (-t).exp() * (detuning * t).cos() * transform(t);
    let h = 1e-3;
    (0..30_000)
        .map(|i| f64::from(i) * h)
        .map(|t| h / 6.0 * (f(t) + 4.0 * f(t + h / 2.0) + f(t + h)))
        .sum()
}

#[test]
fn transmission_follows_the_voigt_profile_and_its_kin() {
    let (d, width) = (4.0, 8.0);
    let gaussian = |t: f64| (-(width * t).powi(2) / (16.0 * LN_2)).exp();
    let lorentzian = |t: f64| (-width * t / 2.0).exp();
    let flat = |t: f64| {
        if t == 0.0 {
            1.0
        } else {
            (width * t / 2.0).sin() / (width * t / 2.0)
        }
    };
    let lines: [(_, &dyn Fn(f64) -> f64); 3] = [
        (LineShape::Gaussian, &gaussian),
        (LineShape::Lorentzian, &lorentzian),
        (LineShape::Square, &flat),
    ];
    for (shape, transform) in lines {
        for detuning in [0.0, 3.0, -9.0] {
            let memory = Memory {
                detuning,
                profile: shaped(shape, width),
                ..backward(d)
            };
            let outcome = ok(simulate(&memory, &steady(&bell(500.0), 0.0), 1e-4));
            assert_near(
                outcome.leakage,
                (-2.0 * d * absorption(detuning, transform)).exp(),
                1e-4,
            );
        }
    }
}

#[test]
fn an_unreversed_lorentzian_line_is_a_faster_decay() {
    // With γ' = 1 + width / 2 = 3, time runs three times faster and the depth is a third.
    let broad = Memory {
        profile: shaped(LineShape::Lorentzian, 4.0),
        ..backward(12.0)
    };
    let found = ok(simulate(&broad, &fast(0.4), 1e-5));
    let expected = solve(&backward(4.0), &fast(1.2));
    assert_near(found.efficiency, expected.efficiency, 1e-5);
    assert_near(found.leakage, expected.leakage, 1e-5);
}

#[test]
fn too_few_classes_show_in_the_error_estimate() {
    let outcome = |classes| {
        let profile = Profile::Shaped {
            shape: LineShape::Gaussian,
            width: 20.0,
            classes,
        };
        ok(simulate(
            &Memory {
                profile,
                ..backward(10.0)
            },
            &steady(&bell(5.0), 1.0),
            1e-5,
        ))
    };
    let (coarse, right) = (outcome(Some(8)), outcome(None));
    let error = (coarse.leakage - right.leakage).abs();
    assert!(error > 1e-2 && coarse.error_estimate > error / 2.0);
}

#[test]
fn two_reversed_classes_in_a_cavity_match_the_known_table() {
    for (tc, plain, best, at, optimal) in [
        (0.5, 0.2700, 0.2930, 269.6, 0.3318),
        (1.0, 0.3285, 0.4630, 165.0, 0.5319),
        (2.0, 0.2495, 0.6260, 90.7, 0.7495),
        (5.0, 0.0419, 0.6032, 38.9, 0.9310),
        (10.0, 0.0018, 0.3957, 21.8, 0.9600),
    ] {
        let (memory, storage) = (cavity(50.0), tc / 50.0);
        assert_near(solve(&memory, &fast(storage)).efficiency, plain, 1e-4);

        let split = Memory {
            profile: listed(&[-10.0, 10.0], &[0.5, 0.5]),
            reversed: true,
            ..memory.clone()
        };
        let found = ok(design(
            &split,
            &fast(storage),
            &DesignOptions {
                points: Some(1024),
                ..vary_width()
            },
        ));
        assert_near(found.outcome.efficiency, best, 2e-4);
        let Profile::Listed { detunings, .. } = found.memory.profile else {
            panic!("not listed")
        };
        assert_near(detunings[1], at, 0.1);

        let found = ok(design(
            &memory,
            &adiabatic(&memory, &bell(storage)),
            &DesignOptions::default(),
        ));
        assert_near(found.outcome.efficiency, optimal, 0.002);
    }
}

#[test]
fn free_classes_do_as_well_as_the_best_pair() {
    let profile = listed(&[-30.0, -5.0, 10.0, 40.0], &[0.1, 0.4, 0.4, 0.1]);
    let memory = Memory {
        profile,
        reversed: true,
        ..cavity(50.0)
    };
    let options = DesignOptions {
        vary_fractions: true,
        vary_detunings: true,
        ..vary_width()
    };
    assert!(
        ok(design(&memory, &fast(0.04), &options))
            .outcome
            .efficiency
            > 0.6258
    );
}

#[test]
fn the_designed_width_of_a_continuous_line_is_a_maximum() {
    for shape in [LineShape::Gaussian, LineShape::Lorentzian] {
        let line = |width| Memory {
            profile: shaped(shape, width),
            reversed: true,
            ..backward(100.0)
        };
        let found = ok(design(&line(30.0), &fast(0.1), &vary_width()));
        let Profile::Shaped { width, .. } = found.memory.profile else {
            panic!("not shaped")
        };
        for factor in [0.9, 1.1] {
            let beside = ok(simulate(&line(factor * width), &found.protocol, 1e-4));
            assert!(beside.efficiency < found.outcome.efficiency);
        }
        assert!(found.outcome.efficiency > solve(&backward(100.0), &fast(0.1)).efficiency + 0.1);
    }
}
