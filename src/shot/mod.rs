//! The way of one shot: pulses → volts → gate on the way out, traces → measurement on the way back.

mod binning;
mod gate;
mod glare;
mod light;
mod meter;
mod wiring;

pub use gate::Cleared;
pub use meter::{Flag, Meter, Rejection};
pub use wiring::{Volts, Wiring};
