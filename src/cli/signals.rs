//! The signals that ask a command to end.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};

/// From now on they raise `flag` instead of killing the process.
pub fn raise(flag: Arc<AtomicBool>) -> std::io::Result<Arc<AtomicBool>> {
    for signal in [SIGINT, SIGTERM, SIGHUP, SIGQUIT] {
        signal_hook::flag::register(signal, flag.clone())?;
    }
    Ok(flag)
}
