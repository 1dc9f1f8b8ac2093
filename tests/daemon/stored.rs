//! `runs`, `show` and `export`, and the journal's format.

use std::fs::File;

use ndarray::{Array1, Array2};
use ndarray_npy::NpzReader;
use serde_json::json;

use crate::common::{Scratch, assert_near, in_repository, number};
use crate::fixture::*;

fn table(scratch: &Scratch, name: &str) -> Vec<Vec<String>> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .from_path(scratch.path(name))
        .unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

#[test]
fn the_journal_is_read_during_a_run() {
    let daemon = Daemon::new(LAB);
    daemon.start(endless());
    let shots = daemon.passes(2);
    let shown = daemon.scratch.json(&["show", "1"]);
    assert!(
        shown["state"] == "running" && shown["shots"].as_u64().unwrap() >= shots,
        "{shown}"
    );
    assert_eq!(
        (&shown["seed"], &shown["version"]),
        (&json!(7), &json!(env!("CARGO_PKG_VERSION")))
    );
    assert_eq!(
        daemon.scratch.json(&["show", "1", "--shot", "2"]),
        daemon.call("traces", json!({"run": 1, "shot": 2}))
    );
    daemon.scratch.json(&["export", "1", "--format", "npz"]);
    assert!(daemon.scratch.path("lightloop-out/run-1.npz").exists());
}

#[test]
fn exports_hold_the_journals_numbers_exactly_and_its_text_as_text() {
    let scratch = lab(LAB);
    let labels = [
        "--set",
        "name='=1+1'",
        "--set",
        r#"note=" @x,\"y\"\n\u001b[2J""#,
    ];
    let result = scratch.json(&[&["run", "lab.toml"], &labels[..]].concat());
    let shot = scratch.json(&["show", "1", "--shot", "2"]);
    assert_eq!(scratch.json(&["show", "1"]), result);
    for args in [&["show", "1"][..], &["runs"]] {
        let text = String::from_utf8(scratch.output(args).stdout).unwrap();
        assert!(text.contains("=1+1") && !text.contains('\x1b'), "{text}");
    }

    scratch.json(&["export", "1", "--out", "csv"]);
    assert_eq!(
        table(&scratch, "csv/run.csv")[1][1..3],
        ["'=1+1", "' @x,\"y\"\n\x1b[2J"]
    );
    let history = table(&scratch, "csv/history.csv");
    assert_eq!(result["shots"], history.len() - 1);
    assert_eq!(
        (&*history[0][2], history[2][2].parse()),
        ("efficiency", Ok(number(&shot["efficiency"])))
    );
    assert_eq!(
        table(&scratch, "csv/shots/00002-traces.csv")[6][3].parse(),
        Ok(number(&shot["traces"][2][5]))
    );
    assert_eq!(
        timeless(scratch.json(&["run", "csv/config.json"])),
        timeless(result.clone())
    );

    scratch.json(&["export", "1", "--out", "run.npz"]);
    let mut npz = NpzReader::new(File::open(scratch.path("run.npz")).unwrap()).unwrap();
    let (efficiency, traces): (Array1<f64>, Array2<f64>) = (
        npz.by_name("efficiency").unwrap(),
        npz.by_name("traces_2").unwrap(),
    );
    assert_eq!(
        (efficiency[1], traces[[2, 5]]),
        (number(&shot["efficiency"]), number(&shot["traces"][2][5]))
    );
    let times: Array1<f64> = npz.by_name("control_t").unwrap();
    assert_near(&json!(times[0]), 300e-9 / 64.0, 1e-18);
    assert!(
        scratch
            .failure(1, &["export", "1", "--out", "lab.toml/run.npz"])
            .contains("cannot write")
    );
}

#[test]
fn a_newer_or_foreign_journal_is_refused_untouched() {
    let scratch = lab(LAB);
    scratch.json(&["run", "lab.toml", "--set", "optimize.max_shots=1"]);
    let sql = |file, sql| {
        rusqlite::Connection::open(scratch.path(file))
            .unwrap()
            .execute_batch(sql)
            .unwrap()
    };
    sql("lightloop.db", "PRAGMA user_version = 2");
    sql("other.db", "CREATE TABLE samples (x)");
    for (file, word) in [
        ("lightloop.db", "newer"),
        ("other.db", "not a lightloop"),
        ("lab.toml", "not a lightloop"),
    ] {
        let before = std::fs::read(scratch.path(file)).unwrap();
        for command in [
            &["run", "lab.toml"][..],
            &SERVE,
            &["runs"],
            &["resume", "1"],
            &["export", "1"],
        ] {
            assert!(
                scratch
                    .failure(2, &[command, &["--store", file]].concat())
                    .contains(word)
            );
        }
        assert!(
            std::fs::read(scratch.path(file)).unwrap() == before,
            "{file}"
        );
    }
    assert!(
        scratch
            .failure(2, &["runs", "--store", "none.db"])
            .contains("no journal")
    );
}

/// The fixture is never made anew: every later version has to read it as it is.
#[test]
fn a_journal_of_format_1_is_read_and_resumed() {
    let scratch = Scratch::new();
    let dump = std::fs::read_to_string(in_repository("tests/fixtures/journal-1.sql")).unwrap();
    rusqlite::Connection::open(scratch.path("lightloop.db"))
        .unwrap()
        .execute_batch(&dump)
        .unwrap();
    let before = scratch.json(&["show", "1"]);
    assert_eq!(
        (&before["name"], &before["state"], &before["shots"]),
        (&json!("Format 1"), &json!("interrupted"), &json!(2))
    );
    assert_near(
        &before["history"][0]["efficiency"],
        0.21844524086713688,
        0.0,
    );
    assert_eq!(
        scratch.json(&["show", "1", "--shot", "2"])["channels"],
        json!(["1", "2", "3"])
    );
    scratch.json(&["export", "1"]);
    let after = scratch.json(&["resume", "1"]);
    assert!(
        after["state"] == "finished" && after["shots"].as_u64().unwrap() > 2,
        "{after}"
    );
    assert_eq!(
        after["history"].as_array().unwrap()[..2],
        before["history"].as_array().unwrap()[..]
    );
}

#[test]
fn a_journal_whose_creation_was_killed_is_begun_again() {
    let scratch = lab(LAB);
    let first_page = rusqlite::Connection::open(scratch.path("lightloop.db")).unwrap();
    first_page
        .execute_batch("PRAGMA journal_mode = WAL")
        .unwrap();
    drop(first_page);
    // SQLite's rollback header: its magic, no records, no pages before, sector and page size.
    let header: [u32; 7] = [0xD9D5_05F9, 0x20A1_63D7, 0, 0, 0, 512, 4096];
    let mut rollback = header.map(u32::to_be_bytes).concat();
    rollback.resize(512, 0);
    scratch.write("lightloop.db-journal", rollback);
    assert!(scratch.failure(2, &["runs"]).contains("no journal"));
    assert_eq!(scratch.json(&["run", "lab.toml"])["run"], 1);
}

#[test]
fn runs_that_start_together_share_a_new_journal() {
    let scratch = lab(LAB);
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| scratch.json(&["run", "lab.toml", "--set", "optimize.max_shots=1"]));
        }
    });
    assert_eq!(scratch.json(&["runs"]).as_array().unwrap().len(), 8);
}
