//! The manual is true: its tutorial runs, its commands exist, and its links lead somewhere.

mod common;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use common::{Scratch, in_repository};

fn pages() -> Vec<(PathBuf, String)> {
    let docs = std::fs::read_dir(in_repository("docs"))
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    let paths = docs
        .chain([in_repository("README.md").into()])
        .filter(|path| path.extension().is_some_and(|end| end == "md"));
    paths
        .filter_map(|path| Some((path.clone(), std::fs::read_to_string(path).ok()?)))
        .collect()
}

fn shell_blocks(page: &str) -> impl Iterator<Item = &str> {
    page.split("```sh\n")
        .skip(1)
        .filter_map(|rest| rest.split("```").next())
}

/// Runs `script` in `scratch`, with the binary on the path.
fn bash(scratch: &Scratch, script: &str) -> std::io::Result<Output> {
    let binary = Path::new(env!("CARGO_BIN_EXE_lightloop"));
    let path = format!(
        "{}:{}",
        binary.with_file_name("").display(),
        std::env::var("PATH").unwrap_or_default()
    );
    let script = format!("trap 'kill $(jobs -p) 2> /dev/null || true' EXIT\n{script}");
    Command::new("bash")
        .args(["-ec", &script])
        .current_dir(scratch.path(""))
        .env("PATH", path)
        .output()
}

#[test]
fn the_tutorial_runs_from_top_to_bottom() {
    let scratch = Scratch::new();
    let output = bash(
        &scratch,
        &shell_blocks(include_str!("../docs/tutorial.md")).collect::<String>(),
    )
    .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    for file in [
        "best.svg",
        "run2.npz",
        "lightloop-out/run-2/report.html",
        "lightloop-out/run-4/control.csv",
    ] {
        assert!(scratch.path(file).exists(), "{file}");
    }
}

#[test]
fn the_readme_shows_what_the_demo_prints() {
    let output = Scratch::new().output(&["run", &in_repository("configs/demo.toml")]);
    let printed = String::from_utf8(output.stdout).unwrap();
    let shown = include_str!("../README.md")
        .split("```text\n")
        .nth(1)
        .and_then(|rest| rest.split("```").next())
        .unwrap();
    // The last digits may differ from one processor to another.
    let blurred = |text: &str| text.replace(|c: char| c.is_ascii_digit(), "0");
    assert!(blurred(&printed).starts_with(&blurred(shown)), "{printed}");
}

/// The arguments are parsed up to a final `--help`, which keeps the command from running.
#[test]
fn every_command_shown_has_those_options() {
    let scratch = Scratch::new();
    let mut checked = 0;
    for (path, page) in pages() {
        for block in shell_blocks(&page).map(|block| block.replace("\\\n", " ")) {
            for line in block
                .lines()
                .filter(|line| line.starts_with("lightloop ") && !line.contains('$'))
            {
                let command = line
                    .split(" #")
                    .next()
                    .and_then(|line| line.split(['>', '|', '&']).next())
                    .unwrap_or(line);
                let output = bash(&scratch, &format!("{command} --help")).unwrap();
                assert!(
                    output.status.success(),
                    "{}: {line}\n{}",
                    path.display(),
                    String::from_utf8_lossy(&output.stderr)
                );
                checked += 1;
            }
        }
    }
    assert!(checked > 30, "{checked}");
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| {
        heading
            .trim_start_matches('#')
            .trim()
            .to_lowercase()
            .replace(' ', "-")
            .replace(|c: char| !c.is_alphanumeric() && c != '-', "")
    };
    for (path, page) in pages() {
        for link in page
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next())
            .filter(|link| !link.contains("://"))
        {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                path.clone()
            } else {
                path.with_file_name(file)
            };
            assert!(target.exists(), "{}: {link}", path.display());
            let headings = std::fs::read_to_string(&target).unwrap_or_default();
            let found = heading.is_empty()
                || headings
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == heading);
            assert!(found, "{}: {link}", path.display());
        }
    }
}
