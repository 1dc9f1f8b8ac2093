//! Named shapes, as `design` prints them when it varies something else.

use super::*;

/// The intensity of the input or the control, on 2000 steps of a window of 10.
fn intensity(section: &str, pulse: &str) -> Vec<f64> {
    let (assignment, fine) = (
        format!("{section}={pulse}"),
        "optimize={ vary = ['read_control'], points = 2000, max_iterations = 1, starts = 1 }",
    );
    intensities(
        &solve(
            "design",
            PLAIN,
            &["sequence.storage=10", "control.omega=1", &assignment, fine],
        )[section],
    )
}

/// When the intensity rises through half its peak, and when it falls through it.
fn half_maxima(intensity: &[f64]) -> [f64; 2] {
    let half = largest(intensity) / 2.0;
    let first = intensity.iter().position(|&value| value > half).unwrap();
    let last = intensity.iter().rposition(|&value| value > half).unwrap();
    [first, last + 1].map(|step| step as f64 / 200.0)
}

#[test]
fn width_is_between_the_half_maxima_of_the_intensity() {
    for (shape, edges) in [
        ("gaussian", [3.25, 4.75]),
        ("sech", [3.25, 4.75]),
        ("sin2", [3.25, 4.75]),
        ("square", [3.25, 4.75]),
        ("exponential", [2.5, 4.0]),
        ("falling-exponential", [4.0, 5.5]),
    ] {
        let found = half_maxima(&intensity(
            "input",
            &format!("{{ shape = '{shape}', center = 4, width = 1.5 }}"),
        ));
        assert!(
            found
                .iter()
                .zip(edges)
                .all(|(found, edge)| (found - edge).abs() < 0.006),
            "{shape}: {found:?}"
        );
    }
}

#[test]
fn omega_is_a_controls_peak() {
    for shape in [
        "constant",
        "gaussian",
        "gaussian-like",
        "sech",
        "sin2",
        "adiabatic",
    ] {
        let control = intensity("control", &format!("{{ shape = '{shape}', omega = 1.5 }}"));
        assert_near(&largest(&control).sqrt().into(), 1.5, 1e-4);
    }
}

#[test]
fn a_square_pulse_has_exact_edges() {
    // Nothing happens before the light comes, so the window may as well start there.
    let late = [
        "control.omega=2",
        "input={ shape = 'square', center = 4.5, width = 1.00246 }",
    ];
    let whole = [
        "control.omega=2",
        "input.shape=square",
        "sequence.storage=1.00123",
    ];
    assert_near(
        &efficiency(PLAIN, &late).into(),
        efficiency(PLAIN, &whole),
        1e-6,
    );
}

#[test]
fn a_time_reversed_read_is_the_control_backwards() {
    let write = "control.re=[3, 2, 1, 0.5]";
    let spelt_out = efficiency(PLAIN, &[write, "read_control.re=[0.5, 1, 2, 3]"]);
    assert_near(
        &efficiency(PLAIN, &[write, "read_control.shape=time-reversed"]).into(),
        spelt_out,
        1e-7,
    );
}

#[test]
fn overriding_a_pulses_source_drops_the_keys_that_went_with_it() {
    let config =
        format!("{PLAIN}input = {{ file = 'gone.csv', channel = 2, quantity = 'intensity' }}");
    assert_eq!(
        efficiency(&config, &["input.shape=gaussian-like"]),
        efficiency(PLAIN, &[])
    );
}
