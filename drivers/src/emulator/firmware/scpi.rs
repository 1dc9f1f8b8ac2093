//! The SCPI generators: what concerns the whole instrument.

use std::collections::VecDeque;

use super::scpi_channel::{Channel, Source};
use super::scpi_ties::Ties;
use super::{Amplitude, Firmware, Output, Response, split};

/// An entry of the error queue.
pub(super) type Refusal = &'static str;
pub(super) const UNDEFINED: Refusal = "-113,\"Undefined header\"";
pub(super) const BAD_BLOCK: Refusal = "-161,\"Invalid block data\"";
pub(super) const CONFLICT: Refusal = "-221,\"Settings conflict\"";
pub(super) const OUT_OF_RANGE: Refusal = "-222,\"Data out of range\"";
const TRIGGER_IGNORED: Refusal = "-211,\"Trigger ignored\"";
const QUEUE_LENGTH: usize = 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Family {
    Agilent,
    Keysight,
    Rigol,
}

pub(super) struct Generator {
    family: Family,
    identity: &'static str,
    errors: VecDeque<Refusal>,
    low_byte_first: bool,
    /// Which channel drives the trigger output, from 0.
    pulse_source: usize,
    pulse: bool,
    channels: Vec<Channel>,
    ties: Ties,
}

impl Generator {
    pub fn new(
        family: Family,
        identity: &'static str,
        top_rate: f64,
        amplitude: Amplitude,
    ) -> Self {
        let count = if family == Family::Agilent { 1 } else { 2 };
        Self {
            family,
            identity,
            errors: VecDeque::new(),
            low_byte_first: family == Family::Rigol,
            pulse_source: 0,
            pulse: false,
            channels: (0..count)
                .map(|_| Channel::new(family, top_rate, amplitude))
                .collect(),
            ties: Ties::default(),
        }
    }

    /// The channel that a header addresses, from 0, and the header without it.
    fn address(&self, header: &str) -> Result<(usize, String), Refusal> {
        let header = header.trim_start_matches(':');
        let (index, header) = match header.as_bytes().get(4) {
            Some(&digit @ (b'1' | b'2')) if self.family != Family::Agilent => (
                usize::from(digit - b'1'),
                header.replacen(char::from(digit), "", 1),
            ),
            Some(digit) if digit.is_ascii_digit() => return Err(UNDEFINED),
            _ => (0, header.to_owned()),
        };
        Ok((index, header.trim_start_matches("SOUR:").to_owned()))
    }

    fn execute(&mut self, line: &str) -> Result<Response, Refusal> {
        use Family::{Agilent, Keysight, Rigol};
        let answer = |text: &str| Ok(Response::Answer(format!("{text}\n")));
        let (header, argument) = split(line);
        let (index, header) = self.address(header)?;
        match (self.family, header.as_str(), argument) {
            (_, "*IDN?", "") => return answer(self.identity),
            (_, "*OPC?", "") => return answer("1"),
            (_, "SYST:ERR?", "") => {
                return answer(self.errors.pop_front().unwrap_or("+0,\"No error\""));
            }
            (_, "*CLS", "") => self.errors.clear(),
            (_, "*WAI", "") => {}
            (Agilent | Keysight, "*TRG", "") => {
                let pulse = self.pulse && self.channels[self.pulse_source].source == Source::Bus;
                return self.fire(0..self.channels.len(), pulse);
            }
            (Rigol, "BURS:TRIG", "") => {
                return self.fire(index..index + 1, self.channels[index].pulse);
            }
            (Agilent | Keysight, "FORM:BORD", "NORM" | "SWAP") => {
                self.low_byte_first = argument == "SWAP";
            }
            (Agilent | Keysight, "OUTP:TRIG", "ON" | "OFF") => self.pulse = argument == "ON",
            (Keysight, "OUTP:TRIG:SOUR", "CH1" | "CH2") => {
                self.pulse_source = usize::from(argument == "CH2");
            }
            (_, query, "") if query.ends_with('?') => {
                return match self.ties.query(self.family, query) {
                    Some(state) => answer(state),
                    None => answer(&self.channels[index].query(query)?),
                };
            }
            _ => self.set(index, &header, argument)?,
        }
        Ok(Response::Nothing)
    }

    fn set(&mut self, index: usize, header: &str, argument: &str) -> Result<(), Refusal> {
        if self.ties.set(self.family, index, header, argument) {
            return Ok(());
        }
        if self.ties.copies(header) {
            self.channels[1 - index].set(header, argument)?;
        }
        self.channels[index].set(header, argument)
    }

    fn fire(&self, indices: std::ops::Range<usize>, pulse: bool) -> Result<Response, Refusal> {
        let waiting = indices.filter(|&index| self.channels[index].source == Source::Bus);
        let channels: Vec<u8> = waiting.map(|index| index as u8 + 1).collect();
        if channels.is_empty() {
            return Err(TRIGGER_IGNORED);
        }
        Ok(Response::Fire { channels, pulse })
    }

    fn store(&mut self, head: &str, data: &[u8]) -> Result<(), Refusal> {
        let (header, argument) = split(head);
        let (index, header) = self.address(header)?;
        let (words, []) = data.as_chunks() else {
            return Err(BAD_BLOCK);
        };
        let word = if self.low_byte_first {
            i16::from_le_bytes
        } else {
            i16::from_be_bytes
        };
        let codes: Vec<i16> = words.iter().copied().map(word).collect();
        self.channels[index].store(&header, argument, &codes)
    }

    fn report(&mut self, refusal: Refusal) {
        if self.errors.len() < QUEUE_LENGTH {
            self.errors.push_back(refusal);
        }
    }
}

impl Firmware for Generator {
    fn command(&mut self, line: &str) -> Response {
        self.execute(line).unwrap_or_else(|refusal| {
            self.report(refusal);
            Response::Nothing
        })
    }

    fn upload(&mut self, head: &str, data: &[u8]) {
        if let Err(refusal) = self.store(head, data) {
            self.report(refusal);
        }
    }

    fn raise_error(&mut self) {
        self.report(BAD_BLOCK);
    }

    fn output(&self, channel: u8, gain: f64) -> Output {
        let index = usize::from(channel) - 1;
        self.channels[index].output(gain, self.ties.added(index))
    }

    fn has_lan(&self) -> bool {
        self.family != Family::Agilent
    }
}
