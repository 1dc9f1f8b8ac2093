//! Single shots, and runs that take up an earlier run's pulses.

use serde_json::{Value, json};

use crate::common::{assert_near, number};
use crate::fixture::*;

fn volts(daemon: &Daemon, run: &Value, shot: &Value) -> Vec<f64> {
    let traces = daemon.call("traces", json!({"run": run, "shot": shot}));
    let rows = traces["volts"].as_array().unwrap().iter();
    rows.flat_map(|row| row.as_array().unwrap())
        .map(number)
        .collect()
}

#[test]
fn a_shot_plays_the_values_given_and_has_noise_of_its_own() {
    let daemon = Daemon::new(LAB);
    let params = json!({"control": {"re": [3.0, 2.0, 1.0, 0.5]}, "traces": true});
    let [first, second] = [(); 2].map(|()| daemon.call("shot", params.clone()));
    assert_eq!(first["outputs"], json!(["input", "control"]));
    // The storage window starts after a margin of 8 samples; 1 V is the limit of 25 MHz.
    for (sample, omega) in [(8, 3.0), (16, 2.0), (24, 1.0), (39, 0.5)] {
        assert_near(&first["volts"][1][sample], omega * 5.75 / 25.0, 1e-9);
    }
    assert_eq!(first["true_efficiency"], second["true_efficiency"]);
    assert_ne!(first["traces"], second["traces"]);
    assert_near(
        &first["efficiency"],
        number(&first["true_efficiency"]),
        4.0 * number(&first["uncertainty"]),
    );
}

#[test]
fn the_best_pulses_play_again_volt_for_volt() {
    let late = ["--set", "apparatus.simulator.control={delay='30 ns'}"];
    let daemon = Daemon::in_folder(lab(LAB), &late);
    // Neither this sequence nor these points are the daemon's own.
    let config = json!({"sequence": {"storage": "350 ns"}, "optimize": {"points": 40, "vary": ["input", "control"]}});
    let best = daemon.wait(daemon.start(json!({"config": config})));
    assert!(
        number(&best["advance"]["control"]) > 0.0,
        "{}",
        best["advance"]
    );
    let expected = volts(&daemon, &best["run"], &best["shots"]);

    let played = daemon.call("play", json!({"run": best["run"], "shots": 5}))["run"].take();
    assert_eq!(daemon.wait(played.as_i64().unwrap())["shots"], 5);
    let single = daemon.call("shot", json!({"from_run": best["run"]}))["run"].take();
    let again = json!({"from_run": best["run"], "config": {"optimize": {"vary": ["input"], "max_shots": 1}}});
    let sequel = daemon.wait(daemon.start(again))["run"].take();
    for (run, shot) in [(played, 5), (single, 1), (sequel, 1)] {
        let found = volts(&daemon, &run, &json!(shot));
        assert_eq!(found.len(), expected.len(), "run {run}");
        assert!(
            found
                .iter()
                .zip(&expected)
                .all(|(a, b)| (a - b).abs() < 1e-9),
            "run {run}"
        );
    }
}

#[test]
fn tracking_goes_on_from_an_earlier_run() {
    let daemon = Daemon::new(LAB);
    let best = daemon.wait(daemon.start(json!({})));
    let run = daemon.call("track", json!({"run": best["run"], "every": 0.001}))["run"].take();
    // Past the daemon's own `max_shots`.
    daemon.passes(20);
    let history = daemon.call("history", json!({"run": run}))["history"].take();
    assert_near(&history[0]["efficiency"], number(&best["efficiency"]), 0.01);
    assert!(
        history
            .as_array()
            .unwrap()
            .iter()
            .any(|entry| entry["purpose"] == "track")
    );
}
