//! Runs the closed loop on random tables, and prints a line of JSON for each.
//!
//! `benches/shots.py` makes the figures of these lines, and runs the peers on the same tables.
//! The arguments are the number of tables in each group, the first seed, and groups to run.

#[path = "../tests/common/mod.rs"]
mod common;

use common::Scratch;
use common::tables::{Flaw, Table, Task, kept};
use serde_json::json;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args()
        .skip(1)
        .filter(|argument| argument != "--bench")
        .collect();
    let count: u64 = arguments.first().map_or(Ok(60), |count| count.parse())?;
    let first: u64 = arguments.get(1).map_or(Ok(0), |seed| seed.parse())?;
    let chosen = arguments.get(2..).unwrap_or_default();
    let flaws = [Flaw::Broadening, Flaw::Curve, Flaw::Spread];
    for (group, task, flaws) in [
        ("control", Task::Control, &[Flaw::None][..]),
        ("input", Task::Input, &[Flaw::None]),
        ("flawed control", Task::Control, &flaws),
        ("flawed input", Task::Input, &flaws),
    ] {
        if !chosen.is_empty() && !chosen.iter().any(|name| name == group) {
            continue;
        }
        for (seed, &flaw) in (first..first + count).zip(flaws.iter().cycle()) {
            let table = Table::draw(seed, task, flaw);
            let scratch = Scratch::new();
            scratch.write("table.json", table.config.to_string());
            let result = scratch.json(&["run", "table.json"]);
            let journal = rusqlite::Connection::open(scratch.path("lightloop.db"))?;
            let mut query = journal.prepare("SELECT computing FROM verdicts WHERE number > 1")?;
            let computing = query
                .query_map([], |row| row.get(0))?
                .collect::<Result<Vec<f64>, _>>()?;
            let line = json!({
                "group": group,
                "seed": seed,
                "flaw": format!("{flaw:?}").to_lowercase(),
                "config": table.config,
                "optimum": table.optimum(),
                "kept": kept(&result),
                "efficiency": result["efficiency"],
                "uncertainty": result["uncertainty"],
                "history": result["history"],
                "calibration": result["calibration"],
                "computing": computing,
            });
            println!("{line}");
        }
    }
    Ok(())
}
