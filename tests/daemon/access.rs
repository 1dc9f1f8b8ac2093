//! Who may connect.

use std::io::Write;
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use serde_json::json;

use crate::common::Scratch;
use crate::fixture::*;

fn key(scratch: &Scratch, name: &str, half: &str) -> Vec<u8> {
    let text = std::fs::read_to_string(scratch.path(&format!("{name}.key_secret"))).unwrap();
    let line = text.lines().find(|line| line.contains(half)).unwrap();
    zmq::z85_decode(line.split('"').nth(1).unwrap()).unwrap()
}

#[test]
fn only_a_listed_key_gets_replies_or_events() {
    let scratch = lab(LAB);
    for name in ["daemon", "friend", "stranger"] {
        scratch.json(&["keygen", name]);
    }
    let daemon = Daemon::in_folder(
        scratch,
        &["--key", "daemon.key_secret", "--allow", "friend.key"],
    );
    let sockets = |keys: Option<(&str, &str)>| {
        [(zmq::REQ, &daemon.listen), (zmq::SUB, &daemon.events)].map(|(kind, endpoint)| {
            let socket = socket(kind);
            if let Some((own, server)) = keys {
                socket
                    .set_curve_serverkey(&key(&daemon.scratch, server, "public"))
                    .unwrap();
                socket
                    .set_curve_publickey(&key(&daemon.scratch, own, "public"))
                    .unwrap();
                socket
                    .set_curve_secretkey(&key(&daemon.scratch, own, "secret"))
                    .unwrap();
            }
            socket.connect(endpoint).unwrap();
            match kind {
                zmq::SUB => socket.set_subscribe(b"").unwrap(),
                // It fails if the daemon has already hung up.
                _ => drop(socket.send(request(1, "start", &endless()), zmq::DONTWAIT)),
            }
            socket
        })
    };
    let refused = [
        None,
        Some(("stranger", "daemon")),
        Some(("friend", "stranger")),
    ]
    .map(sockets);
    let [client, subscriber] = sockets(Some(("friend", "daemon")));
    assert_eq!(
        receive(&client)["result"],
        json!({"run": 1, "repeated": false})
    );
    until(|| {
        receive(&subscriber)["shot"]
            .as_u64()
            .filter(|&shot| shot > 20)
    });
    assert!(
        refused
            .iter()
            .flatten()
            .all(|socket| socket.poll(zmq::POLLIN, 0) == Ok(0))
    );

    let ctl = [
        "ctl",
        "status",
        "--connect",
        &daemon.listen,
        "--server-key",
        "daemon.key",
        "--key",
    ];
    assert_eq!(
        daemon
            .scratch
            .json(&[&ctl[..], &["friend.key_secret"]].concat())["queue"],
        json!([])
    );
    assert!(
        daemon
            .scratch
            .failure(2, &[&ctl[..], &["friend.key"]].concat())
            .contains("secret-key")
    );
}

#[test]
fn the_network_needs_keys_or_the_insecure_flag() {
    let scratch = lab(LAB);
    let exposed = ["--listen", "tcp://0.0.0.0:*", "--no-page"];
    let events = [
        "--listen",
        "tcp://127.0.0.1:*",
        "--events",
        "tcp://*:*",
        "--no-page",
    ];
    let page = ["--listen", "tcp://127.0.0.1:*", "--page", "0.0.0.0:0"];
    for args in [&exposed[..], &events, &page] {
        assert!(
            scratch
                .failure(2, &[&["serve", "lab.toml"], args].concat())
                .contains("--insecure")
        );
    }
    assert!(
        scratch
            .failure(2, &[&SERVE[..], &["--key", "daemon.key_secret"]].concat())
            .contains("--allow")
    );
}

#[test]
fn a_taken_port_is_an_error_and_a_second_daemon_needs_only_its_own() {
    let (first, second) = (Daemon::new(LAB), Daemon::new(LAB));
    assert_eq!(second.status()["events"], second.events);
    assert_ne!(first.events, second.events);
    let message = first.scratch.failure(
        1,
        &["serve", "lab.toml", "--no-page", "--listen", &second.listen],
    );
    assert!(message.contains("other daemon"), "{message}");
}

#[test]
fn keygen_keeps_the_secret_private_and_overwrites_nothing() {
    let scratch = Scratch::new();
    let made = scratch.json(&["keygen", "lab.pc"]);
    let public = std::fs::read_to_string(scratch.path("lab.pc.key")).unwrap();
    assert!(public.contains(made["public_key"].as_str().unwrap()) && !public.contains("secret"));
    assert_eq!(
        scratch
            .path("lab.pc.key_secret")
            .metadata()
            .unwrap()
            .permissions()
            .mode()
            & 0o077,
        0
    );
    let before = key(&scratch, "lab.pc", "secret");
    assert!(
        scratch
            .failure(2, &["keygen", "lab.pc"])
            .contains("untouched")
    );
    assert_eq!(key(&scratch, "lab.pc", "secret"), before);
}

#[test]
fn the_live_page_is_served_where_status_says() {
    let scratch = lab(LAB);
    let serve = [
        "serve",
        "lab.toml",
        "--listen",
        "tcp://127.0.0.1:*",
        "--page",
        "127.0.0.1:0",
        "--json",
    ];
    let daemon = Daemon::spawn(scratch.command(&serve), scratch);
    let url = daemon.status()["page"].take();
    let host = url
        .as_str()
        .unwrap()
        .trim_start_matches("http://")
        .trim_end_matches('/');
    let mut stream = TcpStream::connect(host).unwrap();
    stream
        .set_read_timeout(Some(Duration::from_secs(60)))
        .unwrap();
    write!(stream, "GET / HTTP/1.1\r\nHost: {host}\r\n\r\n").unwrap();
    assert!(
        std::io::read_to_string(stream)
            .unwrap()
            .starts_with("HTTP/1.1 200")
    );
}
