//! `lightloop scope-bridge`, in front of a scripted Tektronix.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use crate::common::{Scratch, assert_near};
use crate::fixture::{Lab, Running, with};

/// Serves one connection. From −1 µs in steps of 1 ns, channel 1 shows 1 V through the storage
/// window, and channel 3 shows 0.5 V for half as long in the retrieval window.
fn tektronix() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("tcp://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let (stream, mut lit) = (listener.accept().unwrap().0, (0..0, 0));
        for line in BufReader::new(&stream).lines().map_while(Result::ok) {
            let answer: Vec<u8> = match line.as_str() {
                "*IDN?" => "TEKTRONIX,MDO3054,0,0".into(),
                "HORIZONTAL:RECORDLENGTH?" => "4000".into(),
                "WFMOUTPRE:XINCR?" => "1E-9".into(),
                "WFMOUTPRE:XZERO?" => "-1E-6".into(),
                "WFMOUTPRE:YMULT?" => "1E-3".into(),
                "CURVE?" => {
                    let codes =
                        (0..4000).map(|index| if lit.0.contains(&index) { lit.1 } else { 0 });
                    b"#48000"
                        .iter()
                        .copied()
                        .chain(codes.flat_map(i16::to_le_bytes))
                        .collect()
                }
                query if query.ends_with('?') => "0".into(),
                command => {
                    lit = match command.strip_prefix("DATA:SOURCE CH") {
                        Some("1") => (1080..1380, 1000),
                        Some("3") => (1600..1750, 500),
                        Some(_) => (0..0, 0),
                        None => lit,
                    };
                    continue;
                }
            };
            let _ = (&stream).write_all(&[&answer[..], b"\n"].concat());
        }
    });
    address
}

#[test]
fn a_run_reads_a_bench_scope_through_the_bridge_with_curve() {
    let mut lab = Lab::start("hardware", &[]);
    for name in ["scope", "lab", "stranger"] {
        assert!(lab.scratch.output(&["keygen", name]).status.success());
    }
    let command = [
        "scope-bridge",
        &tektronix(),
        "--listen",
        "tcp://127.0.0.1:*",
        "--key",
        "scope.key_secret",
        "--allow",
        "lab.key",
    ];
    let mut bridge = Running::start(lab.scratch.command(&command));
    let endpoint = bridge.read_until(|_| true);
    let scope = |own: &str| {
        format!(
            "apparatus.scope={{ endpoint = '{}', server_key = 'scope.key', key_file = '{own}.key_secret' }}",
            endpoint.trim()
        )
    };

    let report = lab.run(&[&scope("lab"), "optimize={ vary = [], calibrate = false }"]);
    assert_near(&report["efficiency"], 0.25, 1e-9);
    assert_eq!(
        report["instruments"][1]["identity"],
        "TEKTRONIX,MDO3054,0,0"
    );
    let error = lab.scratch.failure(
        1,
        &with(
            &["run", "lab.toml"],
            &[&scope("stranger"), "apparatus.timeout='500 ms'"],
        ),
    );
    assert!(error.contains("client key"), "{error}");
    let error = lab
        .scratch
        .failure(2, &with(&["check", "lab.toml"], &[&scope("nobody")]));
    assert!(error.contains("apparatus.scope.key_file"), "{error}");

    bridge.signal("TERM");
    assert_eq!(bridge.end().0, Some(0));
    lab.finish();
}

#[test]
fn it_stays_off_the_network_without_keys_and_names_a_missing_scope() {
    let scratch = Scratch::new();
    let error = scratch.failure(
        2,
        &["scope-bridge", "unplugged", "--listen", "tcp://0.0.0.0:*"],
    );
    assert!(error.contains("--insecure"), "{error}");
    let error = scratch.failure(
        1,
        &["scope-bridge", "unplugged", "--listen", "tcp://127.0.0.1:*"],
    );
    assert!(error.contains("no scope answers at unplugged"), "{error}");
}
