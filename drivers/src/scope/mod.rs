//! Oscilloscopes over ZeroMQ: the client, a server for any digitiser, and SCPI
//! digitisers. `docs/scope-protocol.md` describes the protocol.

mod client;
mod dtype;
mod protocol;
mod scpi;
mod server;

use ndarray::Array2;

use crate::curve::ClientKeys;
use crate::error::{Outcome, require};
pub(crate) use client::Client;
pub(crate) use protocol::MAX_FRAME;
pub use scpi::ScpiScope;
pub(crate) use server::Reply;
pub use server::{Digitiser, Server};

/// What errors call the scope.
pub(crate) const SCOPE: &str = "scope";

/// Where the scope's server is.
#[derive(Debug, Clone, PartialEq)]
pub struct ScopeConfig {
    /// A ZeroMQ endpoint, such as `tcp://127.0.0.1:5560`.
    pub endpoint: String,
    /// The channels that will be read. Connecting checks that the scope has them.
    pub channels: Vec<String>,
    pub curve: Option<ClientKeys>,
}

/// A scope's name and the names of its channels.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Description {
    pub name: String,
    pub channels: Vec<String>,
}

impl Description {
    fn require_channels(&self, wanted: &[String]) -> Outcome {
        for channel in wanted {
            require!(
                self.channels.contains(channel),
                "there is no channel {channel:?}; choose from {:?}",
                self.channels
            );
        }
        Ok(())
    }
}

/// What to record.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Window {
    pub channels: Vec<String>,
    /// Seconds from the trigger; negative is before it.
    pub start: f64,
    /// Seconds.
    pub duration: f64,
}

impl Window {
    fn validate(&self) -> Outcome {
        require!(
            (1..=protocol::MAX_CHANNELS).contains(&self.channels.len()),
            "ask for 1 to {} channels",
            protocol::MAX_CHANNELS
        );
        require!(
            self.start.is_finite() && self.duration.is_finite() && self.duration > 0.0,
            "a window needs a finite start and a finite duration above 0"
        );
        Ok(())
    }
}

/// One shot as the scope saw it. Rows and flags follow the window's channels.
#[derive(Debug, Clone, PartialEq)]
pub struct Trace {
    /// Time of the first sample, in seconds from the trigger.
    pub t0: f64,
    /// Seconds between samples.
    pub dt: f64,
    /// Shape `[channels, samples]`.
    pub volts: Array2<f64>,
    /// Whether each channel reached the end of its range.
    pub clipped: Vec<bool>,
}
