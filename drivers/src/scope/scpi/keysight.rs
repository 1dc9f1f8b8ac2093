//! Keysight InfiniiVision.

use super::Vendor;
use super::readout::{Channel, Preamble, query_words};
use crate::error::{Outcome, Problem, require};
use crate::link::Link;
use crate::scope::Window;

pub(super) static VENDOR: Vendor = Vendor {
    makers: &["KEYSIGHT", "AGILENT"],
    start,
    is_armed: |link, _| Ok(link.query_number(":AER?")? == 1.0),
    has_trace: |link| Ok(link.query_number(":OPER:COND?")? as u32 & RUNNING == 0),
    read,
};

/// The scope thins a longer record, which bounds a read at 2 MB.
const MOST_POINTS: usize = 1_000_000;
const RUNNING: u32 = 8;
const WORD_FORMAT: f64 = 1.0;
const PEAK_DETECT: f64 = 1.0;
const AVERAGE: f64 = 2.0;

fn start(link: &mut Link) -> Outcome {
    // Clearing last forgives a model that lacks the sweep setting.
    link.send_all("", &[":STOP", ":TRIG:SWE NORM", "*CLS"])?;
    link.expect_number("*OPC?", 1.0, "")?;
    // Reading forgets any earlier arming.
    link.query_number(":AER?")?;
    // Not :DIG, which would block the scope until a trigger came.
    link.send(":SING")
}

fn read(link: &mut Link, channel: &str, window: &Window) -> Outcome<Channel> {
    let source = format!("SOUR CHAN{channel}");
    link.send_all(
        ":WAV:",
        &[&source, "FORM WORD", "BYT LSBF", "UNS 1", "POIN:MODE RAW"],
    )?;
    // If the source was refused, the data would be another channel's.
    link.check_any_error_queue()?;
    // Or else the last user's count thins the record. Clearing forgives a model with less memory.
    link.send_all("", &[&format!(":WAV:POIN {MOST_POINTS}"), "*CLS"])?;
    let preamble = Preamble::query(link)?;
    require!(
        preamble.format == WORD_FORMAT && ![PEAK_DETECT, AVERAGE].contains(&preamble.kind),
        "set the scope's acquisition mode to normal or high resolution"
    );
    let range = preamble.axis.select(window)?;
    let words = query_words(link, ":WAV:DATA?", &preamble.axis, range.clone())?;
    let codes: Vec<i32> = words
        .into_iter()
        .map(|w| u16::from_le_bytes(w).into())
        .collect();
    if codes.contains(&0) {
        return Err(Problem::Garbled(format!(
            "channel {channel} has missing samples"
        )));
    }
    // An 8-bit converter's extremes arrive in the high byte.
    Ok(preamble
        .axis
        .channel(range.start, &codes, 0x0101..=0xFEFF, |code| {
            (code - preamble.y_reference) * preamble.y_increment + preamble.y_origin
        }))
}
