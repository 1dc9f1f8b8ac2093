//! `figures`, in a folder with nothing in it.

use super::*;

#[test]
fn the_figures_give_the_known_numbers_and_those_in_the_docs() {
    let scratch = Scratch::new();
    let found = scratch.json(&["figures", "--out", "paper"]);
    for figure in 2..=7 {
        assert_has(
            &read(&scratch, &format!("paper/figure-{figure}.svg")),
            &[&format!("Figure {figure}."), "<path"],
        );
    }
    let rows = found["numbers"].as_array().unwrap();
    let ours = |start: &str| {
        &rows
            .iter()
            .find(|row| row["quantity"].as_str().unwrap().starts_with(start))
            .unwrap()["ours"]
    };
    for (quantity, expected, tolerance) in [
        ("C = 10, T = 50/γ: adiabatic", 0.8264, 1e-4),
        ("C = 10, T = 0.5/γ: adiabatic", 0.4902, 1e-4),
        ("C = 10, T = 0.5/γ: optimal", 0.8062, 0.002),
        ("d = 10, T = 50/γ: adiabatic", 0.6628, 1e-4),
        ("d = 10, T = 0.5/γ: adiabatic", 0.2392, 1e-4),
        ("d = 10, T = 0.5/γ: optimal", 0.5874, 0.002),
        ("d = 100, Tdγ = 5: optimal", 0.7883, 0.002),
        ("C = 50: TCγ below which no broadening is best", 0.3, 0.02),
        ("C = 50, TCγ = 0.5: π pulses with CRIB", 0.2930, 1e-4),
        ("C = 50, TCγ = 0.5: best Δ_I", 269.6, 0.1),
    ] {
        assert_near(ours(quantity), expected, tolerance);
    }
    for row in rows.iter().filter(|row| row["paper"] == "above 0") {
        assert!(number(&row["ours"]) > 0.0, "{row}");
    }

    let docs = std::fs::read_to_string(in_repository("docs/paper.md")).unwrap();
    for row in rows {
        let line = docs
            .lines()
            .find(|line| line.contains(&format!("| {} ", row["quantity"].as_str().unwrap())))
            .unwrap();
        let printed: f64 = line.rsplit('|').nth(1).unwrap().trim().parse().unwrap();
        assert_near(
            &row["ours"],
            printed,
            if printed < 1.0 { 5e-4 } else { 0.1 },
        );
    }
}
