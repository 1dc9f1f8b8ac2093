//! How each generator answers commands, and what it then puts out.

mod ds345;
mod scpi;
mod scpi_channel;
mod scpi_records;
mod scpi_ties;

use super::Amplitude;
use scpi::Family;

pub(super) trait Firmware: Send {
    /// Carries out one line, given in capitals.
    fn command(&mut self, line: &str) -> Response;
    /// Takes the data of an upload, and the text that came before it.
    fn upload(&mut self, head: &str, data: &[u8]);
    /// Notes a failed transfer.
    fn raise_error(&mut self);
    /// `gain` is the voltage across the real load for each volt across 50 Ω.
    fn output(&self, channel: u8, gain: f64) -> Output;
    fn has_lan(&self) -> bool;
}

pub(super) enum Response {
    Nothing,
    /// Its terminator is included.
    Answer(String),
    /// After the answer come `size` bytes with no framing.
    AwaitRaw {
        answer: String,
        size: usize,
    },
    /// `pulse` says whether the trigger output fires too.
    Fire {
        channels: Vec<u8>,
        pulse: bool,
    },
}

/// Volts across the load.
pub(super) enum Output {
    /// An output that is off is steady at 0 V.
    Steady(f64),
    /// Playing over and over, through these levels.
    Running(Vec<f64>),
    /// Holding the first sample until a trigger comes.
    Armed {
        volts: Vec<f64>,
        rate: f64,
        external: bool,
    },
}

impl Output {
    /// Every level that it can reach; never empty.
    pub fn levels(&self) -> &[f64] {
        match self {
            Self::Steady(volts) => std::slice::from_ref(volts),
            Self::Running(volts) | Self::Armed { volts, .. } => volts,
        }
    }
}

pub(super) fn for_model(name: &str, amplitude: Amplitude) -> Option<Box<dyn Firmware>> {
    let scpi = |family, identity, top_rate| {
        Box::new(scpi::Generator::new(family, identity, top_rate, amplitude))
    };
    Some(match name {
        "agilent-33250a" => scpi(
            Family::Agilent,
            "Agilent Technologies,33250A,0,emulated",
            200e6,
        ),
        "keysight-33500" => scpi(
            Family::Keysight,
            "Agilent Technologies,33522B,0,emulated",
            250e6,
        ),
        "keysight-33600" => scpi(
            Family::Keysight,
            "Agilent Technologies,33622A,0,emulated",
            1e9,
        ),
        "rigol-dg1000z" => scpi(Family::Rigol, "Rigol Technologies,DG1062Z,0,emulated", 60e6),
        "srs-ds345" => Box::new(ds345::Ds345::default()),
        _ => return None,
    })
}

/// A line's header and its argument.
fn split(line: &str) -> (&str, &str) {
    let (header, argument) = line.split_once(' ').unwrap_or((line, ""));
    (header, argument.trim())
}

fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|x: &f64| x.is_finite())
}

/// A level as an instrument with `digits` significant digits stores it.
fn rounded(value: f64, digits: usize) -> f64 {
    number(&format!("{value:.*e}", digits - 1)).unwrap_or(value)
}

/// Whether a swing stays within the ±5 V that every model gives into 50 Ω.
fn fits(amplitude: f64, offset: f64) -> bool {
    amplitude / 2.0 + offset.abs() <= 5.0 + 1e-9
}
