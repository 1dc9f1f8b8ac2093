//! The control loop, and what every run promises.

mod common;

use common::tables::{kept, shots_to_reach};
use common::{Scratch, assert_near, in_repository, number, solve};
use serde_json::Value;

const SHORT_PULSE: &str = r#"
memory = { d = 10 }
sequence = { storage = 0.5, hold = 1, retrieval = 4 }
control = { shape = "constant", omega = 3 }
"#;

fn demo(overrides: &[&str]) -> Value {
    solve("run", include_str!("../configs/demo.toml"), overrides)
}

fn values(list: &Value) -> Vec<f64> {
    list.as_array().into_iter().flatten().map(number).collect()
}

fn purposes(result: &Value) -> Vec<&str> {
    result["history"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|shot| shot["purpose"].as_str())
        .collect()
}

#[test]
fn the_demo_tells_where_it_started_and_ended_and_why() {
    let scratch = Scratch::new();
    let output = scratch.output(&["run", &in_repository("configs/demo.toml")]);
    let (stdout, stderr) = (
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    );
    assert!(output.status.success(), "{stderr}");
    for words in [
        "less than the noise",
        "started at  0.2",
        "reached     0.7",
        "bound       0.7",
        "optical_depth",
    ] {
        assert!(stdout.contains(words), "{stdout}");
    }
    assert!(
        stderr.starts_with("shot   1  start") && !stderr.contains('\x1b'),
        "{stderr}"
    );
    let saved = std::fs::read_to_string(scratch.path("lightloop-out/run-1/control.csv")).unwrap();
    assert_eq!(saved.lines().count(), 1 + 128);
}

#[test]
fn an_ideal_table_reaches_the_optimum_of_the_theory_in_one_step() {
    assert_eq!(
        shots_to_reach(&solve("run", SHORT_PULSE, &[]), 0.5874, 0.002),
        Some(2)
    );
    let cavity = SHORT_PULSE.replace("d = 10", "cooperativity = 10");
    assert_eq!(
        shots_to_reach(&solve("run", &cavity, &[]), 0.8062, 0.002),
        Some(2)
    );
}

#[test]
fn the_printed_pulses_give_the_printed_efficiency() {
    let result = solve("run", SHORT_PULSE, &["limits.omega=12"]);
    let inline = |name: &str| {
        format!(
            "{name}={{ re = {}, im = {} }}",
            result[name]["re"], result[name]["im"]
        )
    };
    let again = solve(
        "simulate",
        SHORT_PULSE,
        &[
            &inline("input"),
            &inline("control"),
            &inline("read_control"),
        ],
    );
    assert_near(&result["efficiency"], number(&again["efficiency"]), 2e-4);
    assert_near(&result["control"]["t"][0], 0.5 / 256.0, 1e-12);
}

#[test]
fn the_control_stays_within_every_limit() {
    let result = solve(
        "run",
        SHORT_PULSE,
        &["limits={ omega = 9, energy = 12, zero_ends = true }"],
    );
    let (re, im) = (
        values(&result["control"]["re"]),
        values(&result["control"]["im"]),
    );
    let sizes: Vec<f64> = re.iter().zip(im).map(|(re, im)| re.hypot(im)).collect();
    let energy = sizes.iter().map(|size| size * size).sum::<f64>() * 0.5 / sizes.len() as f64;
    assert!(sizes.iter().all(|&size| size <= 9.0) && sizes.iter().any(|&size| size > 8.9));
    assert!((11.9..=12.0 + 1e-9).contains(&energy), "{energy}");
    assert_eq!((sizes[0], sizes[sizes.len() - 1]), (0.0, 0.0));
    assert!(number(&result["efficiency"]) > 2.0 * number(&result["start_efficiency"]));
}

#[test]
fn input_and_control_take_turns() {
    let result = solve(
        "run",
        SHORT_PULSE,
        &[
            "optimize={ vary = [\"input\", \"control\"], max_shots = 12 }",
            "sequence.storage=2",
        ],
    );
    assert_eq!(
        purposes(&result)[..4],
        ["start", "input", "control", "input"]
    );
    assert_near(&result["efficiency"], 0.662945, 0.01);
}

#[test]
fn the_read_control_can_outrun_spin_decay() {
    let decaying = [
        "memory.spin_decay=0.1",
        "read_control.omega=2",
        "limits.omega=12",
    ];
    let fixed = solve("run", SHORT_PULSE, &decaying);
    let free = solve(
        "run",
        SHORT_PULSE,
        &[
            &decaying[..],
            &["optimize.vary=[\"control\", \"read_control\"]"],
        ]
        .concat(),
    );
    assert!(number(&free["efficiency"]) > number(&fixed["efficiency"]) + 0.05);
}

#[test]
fn the_papers_fixed_step_climbs_as_it_does_there() {
    let config = r#"
        memory = { cooperativity = 1 }
        sequence = { storage = 10, hold = 5 }
        control = { omega = 0.316228 }
        optimize = { method = "fixed-step", objective = "storage", calibrate = false, max_shots = 100 }
    "#;
    // Retrieval halves the stored 0.5. The paper counts about 45 steps, and a recheck comes on top.
    let shots = shots_to_reach(&solve("run", config, &[]), 0.25, 0.0005).unwrap();
    assert!((42..=48).contains(&shots), "{shots}");
}

#[test]
fn every_shot_counts_and_the_end_is_never_worse_than_the_start() {
    let both = "optimize.vary=[\"input\", \"control\"]";
    let wanted = purposes(&demo(&[both])).len();
    for budget in [1, 2, 3, wanted - 1] {
        let result = demo(&[&format!("optimize.max_shots={budget}"), both]);
        assert_eq!(
            (&result["stop_reason"], &result["shots"]),
            (&"max_shots".into(), &budget.into())
        );
        assert_eq!(purposes(&result).len(), budget);
        let kept = kept(&result);
        assert!(kept[kept.len() - 1] >= kept[0]);
    }
}

#[test]
fn a_model_that_is_wrong_and_never_fitted_is_overruled_by_the_shots() {
    let wrong = [
        "apparatus.simulator={ d = 15, rabi_scale = 0.6 }",
        "limits.omega=25",
        "read_control.omega=10",
    ];
    let best = number(&solve("run", SHORT_PULSE, &wrong)["efficiency"]);
    let result = solve(
        "run",
        SHORT_PULSE,
        &[&wrong[..], &["optimize.calibrate=false"]].concat(),
    );
    let misled = best - number(&result["history"][1]["efficiency"]);
    let left = best - number(&result["efficiency"]);
    assert!(misled > 0.2 && left < 0.2 * misled, "{misled}, then {left}");
}

#[test]
fn the_model_reaches_the_loop_whole() {
    let line = "memory={ d = 10, collisions = 0.2, phase_mismatch = 0.5, broadening = { detunings = [-3, 3], reversed = true } }";
    for pulses in [
        ["control.omega=4", "read_control.omega=5"],
        [
            "control={ shape = \"pi\" }",
            "read_control={ shape = \"pi\" }",
        ],
    ] {
        let overrides = [line, "optimize.vary=[]", pulses[0], pulses[1]];
        let modelled = number(&solve("simulate", SHORT_PULSE, &overrides)["efficiency"]);
        // On the table a π pulse lasts one sample.
        assert_near(
            &solve("run", SHORT_PULSE, &overrides)["efficiency"],
            modelled,
            0.01 * modelled,
        );
    }
}

#[test]
fn averaging_spends_shots_to_shrink_the_uncertainty() {
    let measure = |averages: usize| {
        demo(&[
            "optimize.vary=[]",
            "optimize.final_shots=1",
            "apparatus.simulator.noise=0.02",
            &format!("optimize.averages={averages}"),
        ])
    };
    let (single, nine) = (measure(1), measure(9));
    assert_eq!((&single["shots"], &nine["shots"]), (&2.into(), &18.into()));
    let ratio = number(&single["uncertainty"]) / number(&nine["uncertainty"]);
    assert!((2.7..3.3).contains(&ratio), "{ratio}");
    let truth = number(&nine["history"][0]["true_efficiency"]);
    assert_near(
        &nine["efficiency"],
        truth,
        3.0 * number(&nine["uncertainty"]),
    );
}

#[test]
fn the_same_seed_gives_the_same_run() {
    assert_eq!(demo(&[])["history"], demo(&[])["history"]);
    assert_ne!(
        demo(&[])["history"],
        demo(&["apparatus.simulator.seed=2"])["history"]
    );
}
