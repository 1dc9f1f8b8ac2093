//! `lightloop simulate` and `design`: the model alone.

use std::path::PathBuf;

use super::output::{note, print, print_json, save_pulses};
use super::{Global, summary};
use crate::offline::{self, Simulation};

#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  lightloop simulate configs/demo.toml --set control.rabi='15 MHz'
  lightloop design configs/demo.toml --out pulses")]
pub struct Args {
    /// TOML, or JSON of the same shape
    config: PathBuf,
    /// Folder for the pulses as CSV [default for design: lightloop-out/design]
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
}

pub fn simulate(args: &Args, global: &Global) -> anyhow::Result<()> {
    let config = global.load(&args.config)?;
    let simulation = offline::simulate(&config)?;
    if global.json {
        print_json(&simulation)
    } else {
        print(describe(&simulation))
    }
}

pub fn design(args: &Args, global: &Global) -> anyhow::Result<()> {
    let config = global.load(&args.config)?;
    let design = offline::design(&config)?;
    if global.json {
        print_json(&design)?;
    } else {
        print(format_args!(
            "Stopped after {} iterations: {}.\n",
            design.history.len().saturating_sub(1),
            design.explanation
        ))?;
        print(format_args!(
            "started at          {:.6}\n{}",
            design.start_efficiency,
            describe(&design.simulation)
        ))?;
    }
    // A script that asks for JSON has the pulses already, and may be anywhere.
    let Some(folder) = args
        .out
        .clone()
        .or((!global.json).then(|| "lightloop-out/design".into()))
    else {
        return Ok(());
    };
    let pulses = [
        ("input", Some(&design.input)),
        ("control", design.control.as_ref()),
        ("read_control", design.read_control.as_ref()),
    ];
    save_pulses(
        &folder,
        pulses
            .into_iter()
            .filter_map(|(name, pulse)| Some((name, pulse?))),
        config.units,
    )?;
    note(format_args!("\nThe pulses are in {}.", folder.display()));
    Ok(())
}

fn describe(simulation: &Simulation) -> String {
    let Simulation {
        efficiency,
        storage_efficiency,
        leakage,
        bound,
        error_estimate,
        losses,
        ..
    } = simulation;
    format!(
        "efficiency          {efficiency:.6}  (numerical error about {error_estimate:.0e})\n\
         storage efficiency  {storage_efficiency:.6}\n\
         leakage             {leakage:.6}\n\
         bound               {bound:.6}\n\n\
         Lost: {}.",
        summary::losses(losses)
    )
}
