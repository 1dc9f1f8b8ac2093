//! What a model's file has to provide.

use std::ops::RangeInclusive;

use super::controls::Controls;
use super::levels::{Levels, Swing};
use crate::Trigger;
use crate::error::Outcome;
use crate::link::{Line, Link};

/// One family of generators.
pub(super) struct Spec {
    pub name: &'static str,
    pub variants: &'static [Variant],
    /// The sample clock is the top rate over a whole number.
    pub divided_clock: bool,
    pub points: RangeInclusive<usize>,
    /// The codes of the lowest and the highest level.
    pub codes: RangeInclusive<i32>,
    /// Significant digits of the amplitude and the offset.
    pub digits: i32,
    /// The output cannot be disconnected, and its levels assume a 50 Ω load.
    pub always_live: bool,
    /// The settings of its own RS-232 port, if it has one.
    pub rs232: Option<Line>,
    pub broken_upload: BrokenUpload,
    pub setup: &'static str,
    pub controls: &'static dyn Controls,
    /// Uploads a record, checks it, and sets up its burst. The output stays off, or mute.
    pub load: fn(&mut Link, &Upload) -> Outcome,
    /// The command that fires, given the lead channel.
    pub fire: fn(u8) -> String,
}

pub(super) struct Variant {
    /// The second field of the identity.
    pub product: &'static str,
    pub channels: u8,
    /// Sa/s
    pub max_rate: f64,
}

impl Variant {
    pub const fn new(product: &'static str, channels: u8, max_rate: f64) -> Self {
        Self {
            product,
            channels,
            max_rate,
        }
    }
}

/// How to get the instrument's attention back after a cut in mid-upload.
#[derive(PartialEq)]
pub(super) enum BrokenUpload {
    /// It counts bytes: send as many line ends as it may be missing.
    Fill,
    /// It gives up after a silence.
    WaitOut,
}

/// One record on its way to one channel.
pub(super) struct Upload<'a> {
    pub levels: &'a Levels,
    pub swing: Swing,
    pub codes: &'a [i32],
    /// Sa/s
    pub rate: f64,
    pub trigger: Trigger,
    /// The first channel in use, which drives the trigger output.
    pub lead: u8,
    /// Nothing is known of what the channel holds.
    pub fresh: bool,
}

/// Codes as 16-bit words, low byte first.
pub(super) fn little_endian(codes: &[i32]) -> Vec<u8> {
    let words = codes.iter().map(|&code| code as u16);
    words.flat_map(u16::to_le_bytes).collect()
}

/// A frequency or a rate to the microhertz, which is all that any model resolves.
pub(super) fn hertz(value: f64) -> f64 {
    (value * 1e6).round() / 1e6
}
