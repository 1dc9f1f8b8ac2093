//! One generator of any model: its connection, what it holds, and its way back from a fault.

use std::time::Instant;

use super::arming::{Job, arm};
use super::levels::Levels;
use super::spec::{BrokenUpload, Spec, Upload};
use super::{AwgConfig, Coded, identity, resting};
use crate::cancel::{Cancel, TICK};
use crate::error::{Outcome, Problem};
use crate::link::{Link, Vocabulary};
use crate::{Timeouts, Trigger};

const SAFE_ATTEMPTS: usize = 3;
/// Bytes that end an unknown upload of up to 4096 points: 1.4 s at 57600 baud.
const BLIND_FILL: usize = 8193;

/// What a channel is known to be doing.
#[derive(Clone, PartialEq)]
enum State {
    Unknown,
    Resting,
    Armed(Coded),
}

pub(crate) struct Generator {
    pub config: AwgConfig,
    spec: &'static Spec,
    trigger: Trigger,
    timeouts: Timeouts,
    channels: Vec<(Levels, State)>,
    /// Present only while queries and replies are known to be in step.
    link: Option<Link>,
    /// As the last link knew it.
    vocabulary: Vocabulary,
    /// The answer to `*IDN?` at first contact.
    pub identity: Option<String>,
    /// The unit has two channels, in use or not.
    paired: bool,
    /// Size in bytes of an upload that was cut.
    broken_upload: Option<usize>,
}

impl Generator {
    /// `config` must be valid.
    pub fn new(config: &AwgConfig, trigger: Trigger, timeouts: Timeouts) -> Self {
        let channel = |&channel| (Levels::new(config.model, channel), State::Unknown);
        Self {
            config: config.clone(),
            spec: config.model.0,
            trigger,
            timeouts,
            channels: config.channels.iter().map(channel).collect(),
            link: None,
            vocabulary: Vocabulary::default(),
            identity: None,
            paired: false,
            broken_upload: None,
        }
    }

    /// Codes for each channel in use, given a way to look up its volts.
    pub fn encode<'a>(&self, volts: impl Fn(u8) -> &'a [f64]) -> Outcome<Vec<Coded>> {
        let levels = self.channels.iter().map(|(levels, _)| levels);
        levels
            .map(|l| Coded::from_volts(l, volts(l.channel.number)))
            .collect()
    }

    /// Arms every channel with its codes. One that has them already is only checked.
    pub fn load(&mut self, records: &[Coded], cancel: &Cancel) -> Outcome {
        let (rate, lead) = (self.config.sample_rate, self.config.channels[0].number);
        self.talk(cancel, |this, link| {
            let jobs: Vec<Job> = std::iter::zip(&this.channels, records)
                .map(|((levels, state), record)| Job {
                    upload: Upload {
                        levels,
                        swing: record.swing,
                        codes: &record.codes,
                        rate,
                        trigger: this.trigger,
                        lead,
                        fresh: !matches!(state, State::Armed(_)),
                    },
                    unchanged: matches!(state, State::Armed(held) if held == record),
                })
                .collect();
            arm(this.spec, link, &jobs, this.paired)?;
            for ((_, state), record) in this.channels.iter_mut().zip(records) {
                *state = State::Armed(record.clone());
            }
            Ok(())
        })
    }

    pub fn fire(&mut self, cancel: &Cancel) -> Outcome {
        self.talk(cancel, |this, link| {
            link.send(&(this.spec.fire)(this.config.channels[0].number))?;
            this.spec.controls.check_errors(link)
        })
    }

    /// Stops trusting that the channels hold their records.
    pub fn forget_records(&mut self) {
        for (_, state) in &mut self.channels {
            if matches!(state, State::Armed(_)) {
                *state = State::Unknown;
            }
        }
    }

    /// Takes every channel to its safe state and confirms it.
    pub fn rest(&mut self, cancel: &Cancel) -> Outcome {
        self.talk(cancel, |this, link| {
            let controls = this.spec.controls;
            let levels: Vec<&Levels> = this.channels.iter().map(|(levels, _)| levels).collect();
            // Setting up a held level again would let light through for a moment.
            let outcomes = if this.channels.iter().all(|c| c.1 == State::Resting) {
                resting::confirm(controls, link, &levels)
            } else {
                resting::rest(controls, link, &levels, this.paired)
            };
            for ((_, state), outcome) in this.channels.iter_mut().zip(&outcomes) {
                *state = match outcome {
                    Ok(()) => State::Resting,
                    Err(_) => State::Unknown,
                };
            }
            outcomes.into_iter().collect()
        })
    }

    /// As [`rest`](Self::rest), but it insists, and nothing cancels it.
    pub fn make_safe(&mut self, hurried: bool) -> Outcome {
        // Such a model was confirmed mute just before the upload, and has had only samples since.
        let mute = self.broken_upload.is_some() && self.spec.broken_upload == BrokenUpload::WaitOut;
        if self.identity.is_none() || (hurried && mute) {
            return Ok(());
        }
        let never = Cancel::default();
        let mut outcome = self.rest(&never);
        for _ in 1..SAFE_ATTEMPTS {
            if !outcome.as_ref().is_err_and(Problem::is_retryable) {
                break;
            }
            outcome = self.rest(&never);
        }
        // Another instrument's outputs are not ours to switch.
        if !matches!(outcome, Ok(()) | Err(Problem::WrongInstrument { .. })) {
            // It may obey although it does not confirm. The error stands either way.
            let _ = self.silence_blindly();
        }
        outcome
    }

    fn silence_blindly(&self) -> Outcome {
        let mut link = self.open(&Cancel::default())?;
        // Ends whatever command was left half sent.
        link.send("")?;
        for (levels, _) in self.channels.iter().filter(|c| c.1 != State::Resting) {
            self.spec.controls.silence(&mut link, levels)?;
        }
        // Keeps the port open until the commands have left it.
        link.identify().map(drop)
    }

    /// Runs a dialogue, connecting first if need be. A fault drops the connection.
    fn talk(
        &mut self,
        cancel: &Cancel,
        work: impl FnOnce(&mut Self, &mut Link) -> Outcome,
    ) -> Outcome {
        let mut link = match self.link.take() {
            Some(link) => link,
            None => self.connect(cancel)?,
        };
        link.cancel = cancel.clone();
        let outcome = work(self, &mut link);
        self.vocabulary.clone_from(&link.vocabulary);
        match &outcome {
            Ok(()) => self.link = Some(link),
            // It answered, so it is not waiting for samples.
            Err(Problem::Reported(_)) => {}
            Err(_) => self.broken_upload = link.open_upload,
        }
        outcome
    }

    fn connect(&mut self, cancel: &Cancel) -> Outcome<Link> {
        for (_, state) in &mut self.channels {
            *state = State::Unknown;
        }
        let mut link = self.open(cancel)?;
        match (self.broken_upload, &self.spec.broken_upload) {
            (None, _) => {}
            (Some(bytes), BrokenUpload::Fill) => link.write(&vec![b'\n'; bytes])?,
            (Some(_), BrokenUpload::WaitOut) => {
                let gap = self.timeouts.upload_gap;
                cancel.sleep(gap.saturating_add((gap / 10).max(5 * TICK)))?;
            }
        }
        let identity = match link.identify() {
            // A run that was killed may have left it counting the bytes of an upload.
            Err(Problem::Timeout { .. })
                if self.identity.is_none() && self.spec.broken_upload == BrokenUpload::Fill =>
            {
                link.write(&[b'\n'; BLIND_FILL])?;
                link.identify()?
            }
            answer => answer?,
        };
        let variant = identity::check(&self.config, &identity, self.identity.as_deref())?;
        self.paired = variant.channels > 1;
        self.identity = Some(identity);
        self.broken_upload = None;
        self.spec.controls.clear_errors(&mut link)?;
        Ok(link)
    }

    /// Opens the port. One that was there before gets time to come back.
    fn open(&self, cancel: &Cancel) -> Outcome<Link> {
        let (config, reply) = (&self.config, self.timeouts.reply);
        let line = config.line();
        let start = Instant::now();
        loop {
            match Link::open(&config.port, line, self.spec.rs232.is_some(), reply, cancel) {
                Err(_) if self.identity.is_some() && start.elapsed() < reply => {
                    cancel.sleep(TICK)?
                }
                outcome => {
                    let mut link = outcome?;
                    link.vocabulary.clone_from(&self.vocabulary);
                    return Ok(link);
                }
            }
        }
    }
}
