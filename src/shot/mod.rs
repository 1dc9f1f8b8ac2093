//! The way of one shot: pulses → volts → gate on the way out, traces → measurement on the way back.

mod binning;
mod flag;
mod gate;
mod glare;
mod light;
mod meter;
mod wiring;

pub use flag::{Flag, Rejection};
pub use gate::Cleared;
pub use meter::Meter;
pub use wiring::{Volts, Wiring};
