//! Starting and steering runs.

use serde_json::{Value, json};

use crate::fixture::*;

#[test]
fn a_served_run_is_the_run_of_the_command_line() {
    let daemon = Daemon::new(LAB);
    assert_eq!(
        (&daemon.status()["state"], &daemon.status()["run"]),
        (&json!("idle"), &Value::Null)
    );
    let run = daemon.start(json!({"config": {"memory": {"d": 12}}}));
    let served = daemon.wait(run);
    assert!(served["efficiency"].as_f64().unwrap() > 0.65, "{served}");
    let direct = daemon
        .scratch
        .json(&["run", "lab.toml", "--set", "memory.d=12"]);
    assert_eq!(timeless(served), timeless(direct));
    for method in ["simulate", "design"] {
        let direct = daemon
            .scratch
            .json(&[method, "lab.toml", "--set", "memory.d=3"]);
        assert_eq!(
            daemon.call(method, json!({"config": {"memory": {"d": 3}}})),
            direct
        );
    }
}

#[test]
fn pause_holds_stop_ends_and_resume_carries_on() {
    let daemon = Daemon::new(LAB);
    let run = daemon.start(endless());
    daemon.passes(2);
    assert_eq!(
        daemon.call("result", json!({"run": run}))["stop_reason"],
        Value::Null
    );
    daemon.call("pause", json!({}));
    let held =
        until(|| Some(daemon.status()).filter(|status| status["state"] == "paused"))["shots"]
            .take();
    let news = daemon.call(
        "history",
        json!({"run": run, "after": held, "timeout": 0.2}),
    );
    assert_eq!(
        (&news["history"], &news["state"]),
        (&json!([]), &json!("paused"))
    );

    assert_eq!(daemon.call("resume", json!({}))["state"], "running");
    daemon.passes(held.as_u64().unwrap());
    let at_stop = daemon.call("stop", json!({"run": run}))["shots"].as_u64();
    let stopped = daemon.wait(run);
    let shots = stopped["shots"].as_u64().unwrap();
    assert_eq!(stopped["stop_reason"], "stopped");
    assert!(
        shots <= at_stop.unwrap_or(shots) + 1,
        "{shots} after {at_stop:?}"
    );

    assert_eq!(daemon.call("resume", json!({"run": run}))["run"], run);
    daemon.passes(shots);
    assert_eq!(daemon.call("result", json!({}))["stop_reason"], Value::Null);
}

#[test]
fn runs_queue_and_abort_empties_the_queue() {
    let daemon = Daemon::new(LAB);
    let [first, second, third, fourth] = [(); 4].map(|()| daemon.start(endless()));
    assert_eq!(daemon.status()["queue"], json!([second, third, fourth]));
    assert_eq!(
        daemon.call("stop", json!({"run": second}))["queue"],
        json!([third, fourth])
    );
    daemon.call("stop", json!({"run": first}));
    until(|| (daemon.status()["run"] == third).then_some(()));
    daemon.passes(0);
    daemon.call("abort", json!({}));
    assert_eq!(daemon.wait(third)["stop_reason"], "aborted");
    assert_eq!(daemon.status()["state"], "idle");
    let runs = daemon.call("runs", json!({"limit": 3}))["runs"].take();
    let told = |run: &Value| json!([run["run"], run["stop_reason"], run["shots"] == 0]);
    assert_eq!(
        runs.as_array().unwrap().iter().map(told).collect::<Value>(),
        json!([
            [second, "stopped", true],
            [third, "aborted", false],
            [fourth, "aborted", true]
        ])
    );
}

#[test]
fn calls_on_the_wrong_run_say_so() {
    let daemon = Daemon::new(LAB);
    daemon.refusal(CONFLICT, "pause", json!({}));
    daemon.call("stop", json!({}));
    for method in [
        "pause", "resume", "stop", "abort", "result", "wait", "history", "config", "play",
    ] {
        assert!(
            daemon
                .refusal(NOT_FOUND, method, json!({"run": 9}))
                .contains("no run 9")
        );
    }
    let run = daemon.call("shot", json!({}))["run"].take();
    daemon.call("stop", json!({"run": run}));
    assert!(
        daemon
            .refusal(CONFLICT, "resume", json!({"run": run}))
            .contains("from_run")
    );
    assert!(
        daemon
            .refusal(NOT_FOUND, "traces", json!({"run": run, "shot": 2}))
            .contains("no shot 2")
    );
}

#[test]
fn a_failed_run_shows_until_the_next() {
    let daemon = Daemon::in_folder(lab(LAB), &["--set", "apparatus.simulator.dark_shots=1"]);
    let run = daemon.start(json!({}));
    assert_eq!(daemon.wait(run)["state"], "failed");
    let status = daemon.status();
    assert_eq!(
        (&status["state"], &status["run"]),
        (&json!("failed"), &json!(run))
    );
    assert!(
        status["error"]
            .as_str()
            .unwrap()
            .contains("flagged shots in a row")
    );
    assert_eq!(daemon.call("shot", json!({}))["flags"], json!(["dark"]));
}

#[test]
fn the_lock_keeps_others_from_all_but_abort() {
    let daemon = Daemon::new(LAB);
    daemon.call("lock", json!({"name": "ann", "note": "aligning"}));
    let mut params = endless();
    params["holder"] = "ann".into();
    let run = daemon.start(params);
    for method in ["start", "shot", "pause", "resume", "stop"] {
        assert!(
            daemon
                .refusal(LOCKED, method, json!({"holder": "bob"}))
                .contains("aligning")
        );
    }
    daemon.refusal(LOCKED, "lock", json!({"name": "bob"}));
    daemon.refusal(LOCKED, "unlock", json!({}));
    assert_eq!(daemon.call("abort", json!({}))["lock"]["name"], "ann");
    assert_eq!(daemon.wait(run)["stop_reason"], "aborted");
    assert_eq!(
        daemon.call("unlock", json!({"force": true}))["lock"],
        Value::Null
    );
    daemon.call("shot", json!({}));
}

#[test]
fn events_are_numbered_and_a_late_subscriber_catches_up() {
    let daemon = Daemon::new(LAB);
    let run = daemon.start(endless());
    daemon.passes(3);
    let subscriber = socket(zmq::SUB);
    subscriber.set_subscribe(br#"{"event":"shot""#).unwrap();
    subscriber.connect(&daemon.events).unwrap();
    let live = receive(&subscriber);
    daemon.call("stop", json!({}));
    let shots = daemon.wait(run)["shots"].as_u64().unwrap() as usize;

    let page = daemon.call("events", json!({"after": 0}));
    let events = page["events"].as_array().unwrap();
    assert!(
        events
            .iter()
            .zip(1..)
            .all(|(event, seq)| event["seq"] == seq)
    );
    assert_eq!(events[live["seq"].as_u64().unwrap() as usize - 1], live);
    let kinds: Vec<_> = events
        .iter()
        .map(|event| event["event"].as_str().unwrap())
        .collect();
    assert_eq!(
        kinds,
        [
            vec!["queued", "started"],
            vec!["shot"; shots],
            vec!["finished"]
        ]
        .concat()
    );
}

#[test]
fn events_that_are_no_longer_kept_are_counted() {
    let daemon = Daemon::new(LAB);
    let client = daemon.connect(zmq::REQ);
    for id in 0..1010 {
        exchange(&client, &request(id, "lock", &json!({"name": "ann"})));
    }
    let page = daemon.call("events", json!({"after": 4}));
    assert_eq!(
        (&page["missed"], &page["events"][0]["seq"]),
        (&json!(6), &json!(11))
    );
}

#[test]
fn the_protocol_page_has_every_method_and_param() {
    let page = std::fs::read_to_string(crate::common::in_repository("docs/protocol.md")).unwrap();
    let described = Daemon::new(LAB).call("describe", json!({}));
    assert!(described["config"]["properties"]["memory"].is_object());
    for (name, schema) in described["methods"].as_object().unwrap() {
        let row = page
            .lines()
            .find(|line| line.starts_with(&format!("| `{name}` |")));
        let row = row.unwrap_or_else(|| panic!("{name} is not in the table"));
        for param in schema["properties"]
            .as_object()
            .into_iter()
            .flat_map(|params| params.keys())
        {
            assert!(row.contains(&format!("`{param}`")), "{name} lacks {param}");
        }
    }
}
