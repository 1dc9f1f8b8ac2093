//! What can go wrong, with which instrument, and whether to try again.

use std::time::Duration;

/// The result of talking to one instrument, before it is given that instrument's name.
pub(crate) type Outcome<T = ()> = Result<T, Problem>;

/// What went wrong.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Problem {
    #[error("cannot reach {address}: {cause}")]
    Unreachable { address: String, cause: String },
    #[error("the connection was lost: {0}")]
    Disconnected(String),
    #[error("waited {after:.1?} in vain for {awaited}")]
    Timeout { awaited: String, after: Duration },
    #[error("unusable reply: {0}")]
    Garbled(String),
    #[error("the instrument reports: {0}")]
    Reported(String),
    #[error("{query} reads back {found:?} instead of {expected}")]
    ReadBack {
        query: String,
        expected: String,
        found: String,
    },
    #[error("no trigger arrived")]
    NoTrigger,
    #[error("the trace is stale: it belongs to an earlier arming")]
    Stale,
    #[error("expected {expected} but found {found:?}")]
    WrongInstrument { expected: String, found: String },
    /// The request or the set-up cannot work. The text says how to mend it.
    #[error("{0}")]
    Refused(String),
    #[error("cancelled")]
    Cancelled,
}

impl Problem {
    /// Whether the same request may succeed after a recovery.
    pub fn is_retryable(&self) -> bool {
        !matches!(
            self,
            Self::WrongInstrument { .. } | Self::Refused(_) | Self::Cancelled
        )
    }

    pub(crate) fn at(self, instrument: &str) -> Error {
        Error {
            instrument: instrument.to_owned(),
            problem: self,
            fired: false,
        }
    }
}

/// Returns [`Problem::Refused`] with this message unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Problem::Refused(format!($($message)+)));
        }
    };
}
pub(crate) use require;

/// A problem with a named instrument.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{instrument}: {problem}")]
#[non_exhaustive]
pub struct Error {
    /// The generator's name in the config, or `scope`.
    pub instrument: String,
    pub problem: Problem,
    /// The failed attempt may have played its records, so a retry is one more shot.
    /// Triggers that an external sequencer sends outside a shot do not count.
    pub fired: bool,
}

impl Error {
    /// Whether the same shot may succeed after [`Rack::recover`](crate::Rack::recover).
    pub fn is_retryable(&self) -> bool {
        self.problem.is_retryable()
    }
}

/// The generators whose safe state could not be confirmed, each with the reason.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error(
    "THE OUTPUTS MAY STILL BE ON: the safe state could not be confirmed ({}). Block the light and \
     switch the outputs off by hand",
    .0.iter().map(Error::to_string).collect::<Vec<_>>().join("; ")
)]
pub struct NotSafe(pub Vec<Error>);
