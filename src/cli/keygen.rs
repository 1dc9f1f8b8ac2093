//! `lightloop keygen`: a CURVE key pair.

use std::path::PathBuf;

use lightloop_drivers::curve::KeyPair;
use serde_json::json;

use super::output::{note, print, print_json};
use crate::keys;

#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  lightloop keygen daemon
  lightloop keygen laptop
  lightloop serve lab.toml --listen tcp://0.0.0.0:5555 --key daemon.key_secret --allow laptop.key")]
pub struct Args {
    /// Writes NAME.key, to hand out, and NAME.key_secret, to keep
    #[arg(default_value = "lightloop")]
    name: PathBuf,
}

pub fn run(args: &Args, as_json: bool) -> anyhow::Result<()> {
    let pair = KeyPair::generate()?;
    let [public, secret] = keys::write(&args.name, &pair)?.map(|path| path.display().to_string());
    if as_json {
        let key = pair.public.to_string();
        return print_json(
            &json!({"public_key": key, "public_file": public, "secret_file": secret}),
        );
    }
    note(format_args!(
        "Hand out {public}; keep {secret} to yourself."
    ));
    print(pair.public)
}
