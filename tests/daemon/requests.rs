//! Requests that are wrong, and the corners of JSON-RPC.

use serde_json::{Value, json};

use crate::fixture::*;

#[test]
fn bad_requests_get_errors_and_the_run_goes_on() {
    let daemon = Daemon::new(LAB);
    let run = daemon.start(endless());
    let client = daemon.connect(zmq::REQ);
    let nested = format!(
        r#"{{"jsonrpc":"2.0","id":1,"method":"start","params":{}"#,
        "[".repeat(100_000)
    );
    let call = |method, params| request(1, method, &params);
    for (bytes, code, word) in [
        (b"".to_vec(), -32700, "JSON"),
        (b"{\"jsonrpc\":".to_vec(), -32700, "JSON"),
        (b"\xff\xfe\0".to_vec(), -32700, "JSON"),
        (nested.into_bytes(), -32700, "recursion"),
        (b"42".to_vec(), -32600, "looks like"),
        (b"[]".to_vec(), -32600, "batch"),
        (json!(vec![0; 101]).to_string().into(), -32600, "batch"),
        (
            br#"{"id":1,"method":"status"}"#.to_vec(),
            -32600,
            "looks like",
        ),
        (
            br#"{"jsonrpc":"2.0","id":[],"method":"status"}"#.to_vec(),
            -32600,
            "`id`",
        ),
        (vec![b' '; (16 << 20) + 1], -32600, "at most"),
        (call("stauts", json!({})), -32601, "`status`"),
        (call("stop", json!([1])), -32602, "name the params"),
        (call("stop", json!({"runn": 1})), -32602, "`run`"),
        (call("stop", json!({"run": "1"})), -32602, "run: "),
        (call("traces", json!({"run": 1})), -32602, "shot"),
        (call("wait", json!({"timeout": 1e300})), -32602, "timeout"),
        (
            call("lock", json!({"name": "x".repeat(1001)})),
            -32602,
            "1000 bytes",
        ),
        (call("start", json!({"config": 3})), -32602, "config: "),
        (
            call("start", json!({"config": {"memory": {"detunig": 1}}})),
            -32602,
            "`detuning`",
        ),
        (
            call("start", json!({"config": {"memory": null}})),
            -32602,
            "memory",
        ),
        (
            call("start", json!({"config": {"control": 1}})),
            -32602,
            "control",
        ),
        (
            call("shot", json!({"control": {"re": []}})),
            -32602,
            "control.re",
        ),
        (call("next_shot", json!({})), -32004, "remote"),
    ] {
        let error = exchange(&client, &bytes)["error"].take();
        assert!(
            error["code"] == code && error["message"].as_str().unwrap().contains(word),
            "{word}: {error}"
        );
    }
    for frames in [2, 5000] {
        client
            .send_multipart(vec![call("stop", json!({})); frames], 0)
            .unwrap();
        assert_eq!(
            receive(&client)["error"]["message"],
            "a request is one frame"
        );
    }
    daemon.passes(daemon.passes(0));
    assert_eq!(
        (&daemon.status()["run"], &daemon.status()["queue"]),
        (&json!(run), &json!([]))
    );
}

#[test]
fn a_frame_past_the_limit_is_hung_up_on() {
    let daemon = Daemon::new(LAB);
    daemon.start(endless());
    let context = zmq::Context::new();
    let (client, monitor) = (
        context.socket(zmq::REQ).unwrap(),
        context.socket(zmq::PAIR).unwrap(),
    );
    client.set_linger(0).unwrap();
    client
        .monitor("inproc://monitor", zmq::SocketEvent::DISCONNECTED as i32)
        .unwrap();
    monitor.connect("inproc://monitor").unwrap();
    client.connect(&daemon.listen).unwrap();
    client.send(vec![0; (64 << 20) + 1], 0).unwrap();
    assert_eq!(monitor.poll(zmq::POLLIN, 60_000), Ok(1));
    daemon.passes(daemon.passes(0));
}

#[test]
fn batches_run_in_order_and_notifications_get_no_reply() {
    let daemon = Daemon::new(LAB);
    let notification = json!({"jsonrpc": "2.0", "method": "lock", "params": {"name": "ann"}});
    let batch = json!([
        {"jsonrpc": "2.0", "id": "a", "method": "shot"},
        notification,
        1,
        {"jsonrpc": "2.0", "id": null, "method": "status"},
    ]);
    let client = daemon.connect(zmq::REQ);
    let replies = exchange(&client, batch.to_string().as_bytes());
    assert_eq!(replies.as_array().unwrap().len(), 3);
    assert_eq!(
        (&replies[0]["id"], &replies[0]["result"]["run"]),
        (&json!("a"), &json!(1))
    );
    assert_eq!(
        (&replies[1]["id"], &replies[1]["error"]["code"]),
        (&Value::Null, &json!(-32600))
    );
    assert_eq!(replies[2]["result"]["lock"]["name"], "ann");

    client.send(&notification.to_string(), 0).unwrap();
    assert!(client.recv_bytes(0).unwrap().is_empty());
    let dealer = daemon.connect(zmq::DEALER);
    dealer.send(&notification.to_string(), 0).unwrap();
    assert_eq!(
        exchange(&dealer, &request(5, "status", &json!({})))["id"],
        5
    );
}

#[test]
fn slow_calls_are_bounded_and_hold_up_neither_status_nor_stop() {
    let daemon = Daemon::new(LAB);
    let run = daemon.start(endless());
    let dealer = daemon.connect(zmq::DEALER);
    for id in 0..200 {
        dealer.send(request(id, "design", &json!({})), 0).unwrap();
    }
    dealer.send(request(200, "stop", &json!({})), 0).unwrap();
    let replies =
        std::iter::repeat_with(|| receive(&dealer)).take_while(|reply| reply["id"] != 200);
    let (refused, solved): (Vec<_>, Vec<_>) =
        replies.partition(|reply| reply["error"]["code"] == -32003);
    assert!(
        !refused.is_empty() && refused.len() + solved.len() < 200,
        "{} and {}",
        refused.len(),
        solved.len()
    );
    assert_eq!(daemon.wait(run)["stop_reason"], "stopped");
}
