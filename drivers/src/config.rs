//! The instruments of one apparatus.

use std::time::Duration;

use crate::awg::AwgConfig;
use crate::error::{Error, Problem};
use crate::scope::ScopeConfig;

/// Generators, a scope, and what starts a shot.
#[derive(Debug, Clone)]
pub struct RackConfig {
    pub awgs: Vec<AwgConfig>,
    pub scope: ScopeConfig,
    pub trigger: Trigger,
    pub timeouts: Timeouts,
}

impl RackConfig {
    /// Checks whatever can be checked without an instrument.
    pub fn validate(&self) -> Result<(), Error> {
        if self.awgs.is_empty() {
            return Err(Problem::Refused("list at least one generator".into()).at("apparatus"));
        }
        for (index, awg) in self.awgs.iter().enumerate() {
            if self.awgs[..index].iter().any(|a| a.name == awg.name) {
                let problem = Problem::Refused("two generators have this name; rename one".into());
                return Err(problem.at(&awg.name));
            }
            awg.validate().map_err(|problem| problem.at(&awg.name))?;
        }
        Ok(())
    }

    /// Each generator with what starts it.
    pub(crate) fn triggered_awgs(&self) -> impl Iterator<Item = (&AwgConfig, Trigger)> {
        let followers = std::iter::repeat(Trigger::External);
        self.awgs
            .iter()
            .zip(std::iter::once(self.trigger).chain(followers))
    }
}

/// What starts a shot.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Trigger {
    /// A command fires the first generator, whose trigger output is wired to the
    /// other generators and the scope.
    #[default]
    Bus,
    /// The lab's sequencer triggers every generator and the scope. Loaded
    /// records play on each of its triggers, whether or not the scope is armed.
    External,
}

/// How long to wait.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Timeouts {
    /// For a generator's answer, on top of the time that the bytes spend on the wire.
    pub reply: Duration,
    /// For the scope's answer, read-out included.
    pub scope: Duration,
    /// For the trigger.
    pub trigger: Duration,
    /// The silence after which a DS345 gives up a broken upload: 10 s on the instrument.
    pub upload_gap: Duration,
}

impl Timeouts {
    /// The same time for every wait. Short ones suit only an emulator started with them.
    pub fn uniform(limit: Duration) -> Self {
        Self {
            reply: limit,
            scope: limit,
            trigger: limit,
            upload_gap: limit,
        }
    }
}

impl Default for Timeouts {
    fn default() -> Self {
        Self {
            reply: Duration::from_secs(3),
            scope: Duration::from_secs(10),
            trigger: Duration::from_secs(5),
            upload_gap: Duration::from_secs(10),
        }
    }
}
