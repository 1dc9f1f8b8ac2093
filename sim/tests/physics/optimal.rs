//! Optimal controls.

use super::*;

#[test]
fn every_start_reaches_the_known_optimum() {
    for (memory, storage, guesses, expected) in [
        (cavity(10.0), 50.0, &[0.2, 1.0, 2.0, 3.0][..], 0.8264),
        (cavity(10.0), 0.5, &[2.0, 5.0, 8.0, 11.0], 0.8062),
        (backward(10.0), 50.0, &[0.2, 0.5, 1.0, 1.5], 0.6629),
        (backward(10.0), 0.5, &[1.0, 3.0, 5.0, 7.0], 0.5874),
        (backward(100.0), 0.05, &[30.0], 0.7883),
        (backward(100.0), 0.5, &[10.0], 0.9462),
    ] {
        let input = bell(storage);
        let guesses = guesses.iter().map(|&omega| steady(&input, omega));
        for start in guesses.chain([adiabatic(&memory, &input)]) {
            let options = DesignOptions {
                starts: Some(1),
                ..DesignOptions::default()
            };

            let found = ok(design(&memory, &start, &options));
            assert_near(found.outcome.efficiency, expected, 0.002);
            // It holds on a finer grid, and for the input before it was cut into steps.
            let fine = ok(simulate(&memory, &found.protocol, 1e-9));
            assert_near(fine.efficiency, found.outcome.efficiency, 1e-6);
            let smooth = solve(
                &memory,
                &Protocol {
                    input: input.clone(),
                    ..found.protocol
                },
            );
            assert_near(smooth.efficiency, fine.efficiency, 2e-4);
        }
    }
}
