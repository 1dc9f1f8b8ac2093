//! The emulated generators and the trigger line between them and the scope.

use std::io;
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::faults::{Fault, Faults};
use super::firmware::{Output, Response};
use super::receiver::{Event, Receiver};
use super::unit::Unit;
use super::{Options, Played};
use crate::{RackConfig, Trigger};

const GARBAGE: &[u8] = b"\xfe\x80x\x00\xf8\r\n\x1b~?\n";

#[derive(Clone)]
pub(super) struct Shared(Arc<Mutex<Bench>>);

impl Shared {
    pub fn new(config: &RackConfig, options: &Options) -> io::Result<Self> {
        let units = config
            .awgs
            .iter()
            .map(|awg| Unit::new(awg, options.amplitude));
        Ok(Self(Arc::new(Mutex::new(Bench {
            units: units.collect::<io::Result<_>>()?,
            sequencer: config.trigger == Trigger::External,
            upload_gap: config.timeouts.upload_gap,
            faults: Faults::new(options.fault_rate, options.seed),
            acquisition: Acquisition::Stopped,
            withheld: Vec::new(),
            shots: 0,
            uploads: 0,
        }))))
    }

    pub fn lock(&self) -> MutexGuard<'_, Bench> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) enum Acquisition {
    Stopped,
    Armed,
    Caught(Vec<Played>),
}

pub(super) struct Bench {
    units: Vec<Unit>,
    pub sequencer: bool,
    upload_gap: Duration,
    pub faults: Faults,
    pub acquisition: Acquisition,
    /// Parts of the commands that no generator knows.
    pub withheld: Vec<String>,
    pub shots: u64,
    pub uploads: u64,
}

impl Bench {
    /// Gives bytes to a generator. Returns its answers, or `None` if its cable is pulled.
    pub fn receive(&mut self, index: usize, bytes: &[u8]) -> Option<Vec<u8>> {
        let unit = &mut self.units[index];
        if unit.receiver.awaits_raw() && unit.last_heard.elapsed() > self.upload_gap {
            unit.receiver = Receiver::default();
            unit.firmware.raise_error();
        }
        unit.last_heard = Instant::now();
        let mut answers = Vec::new();
        for &byte in bytes {
            let event = self.units[index].receiver.push(byte);
            let Some(answer) = event.and_then(|event| self.handle(index, event)) else {
                continue;
            };
            match self
                .faults
                .strike(&[Fault::Unplug, Fault::Garbage, Fault::Silence])
            {
                None => answers.extend(answer.bytes()),
                Some(Fault::Unplug) => return None,
                Some(Fault::Garbage) => answers.extend(GARBAGE),
                Some(_) => {}
            }
        }
        Some(answers)
    }

    /// A LAN port starts each connection afresh. An RS-232 port never learns of one.
    pub fn connection_opened(&mut self, index: usize) {
        let unit = &mut self.units[index];
        if unit.firmware.has_lan() {
            unit.receiver = Receiver::default();
        }
    }

    pub fn command(&mut self, line: &str) {
        for index in 0..self.units.len() {
            self.handle(index, Event::Command(line.into()));
        }
    }

    fn handle(&mut self, index: usize, event: Event) -> Option<String> {
        let unit = &mut self.units[index];
        let mut answer = None;
        match event {
            Event::Broken => unit.firmware.raise_error(),
            Event::UploadStarts => unit.start_upload(&mut self.faults),
            Event::Upload(head, data) => {
                self.uploads += 1;
                match self.faults.strike(&[Fault::InstrumentError]) {
                    Some(_) => unit.firmware.raise_error(),
                    None => unit.firmware.upload(&head, &data),
                }
            }
            Event::Command(line) if self.withheld.iter().any(|part| line.contains(part)) => {
                unit.firmware.command("UNKNOWN");
            }
            Event::Command(line) => match unit.firmware.command(&line) {
                Response::Nothing => {}
                Response::Answer(text) => answer = Some(text),
                Response::AwaitRaw { answer: text, size } => {
                    answer = Some(text);
                    unit.receiver.expect_raw(size);
                    unit.start_upload(&mut self.faults);
                }
                Response::Fire { channels, pulse } => self.trigger(Some((index, &channels)), pulse),
            },
        }
        self.units[index].widen_extremes();
        answer
    }

    /// Plays the channels fired by command and, with a `pulse` on the trigger
    /// line, those that wait for one.
    pub fn trigger(&mut self, fired: Option<(usize, &[u8])>, pulse: bool) {
        let mut played = Vec::new();
        for (index, unit) in self.units.iter().enumerate() {
            for channel in &unit.config.channels {
                let by_command =
                    fired.is_some_and(|(i, c)| i == index && c.contains(&channel.number));
                let (sample_rate, volts) = match unit.output(channel) {
                    Output::Armed {
                        volts,
                        rate,
                        external,
                    } if by_command || (external && pulse) => (rate, volts),
                    still => (unit.config.sample_rate, still.levels()[..1].to_vec()),
                };
                played.push(Played {
                    awg: unit.config.name.clone(),
                    channel: channel.number,
                    sample_rate,
                    volts,
                });
            }
        }
        self.shots += u64::from(played.iter().any(|played| played.volts.len() > 1));
        if pulse && matches!(self.acquisition, Acquisition::Armed) {
            self.acquisition = match self.faults.strike(&[Fault::MissedTrigger]) {
                Some(_) => Acquisition::Stopped,
                None => Acquisition::Caught(played),
            };
        }
    }

    pub fn extremes(&self, awg: &str, channel: u8) -> Option<RangeInclusive<f64>> {
        let unit = self.units.iter().find(|unit| unit.config.name == awg)?;
        let index = unit
            .config
            .channels
            .iter()
            .position(|c| c.number == channel)?;
        let (low, high) = unit.extremes[index];
        Some(low..=high)
    }

    pub fn is_safe(&self) -> bool {
        let safe = |unit: &Unit| unit.config.channels.iter().all(|c| unit.is_safe(c));
        self.units.iter().all(safe)
    }
}
