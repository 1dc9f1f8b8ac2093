//! The memory as a lab meets it: behind modulators and detectors, on an AWG's clock.
//!
//! [`Model`] is the memory behind its hardware. The simulated table runs one on the truth and the
//! optimiser runs one on its [`Belief`], which a [`Fitter`] draws from the traces. Times are in 1/γ.

mod belief;
mod bend;
mod denoise;
mod detection;
mod discrepancy;
mod fit;
mod lag;
mod least_squares;
mod measurement;
mod model;
mod modulator;
mod ports;
mod residuals;
mod rig;
mod ritz;
mod table;
mod timeline;
pub mod vector;

pub use belief::{Belief, Parameter};
pub use bend::Bend;
pub use denoise::{Estimate, amplitude_from_intensity, roughness, smooth_field};
pub use detection::{Detection, Noise};
pub use discrepancy::{Discrepancy, Sighting};
pub use fit::{Fit, Fitter};
pub use lag::Lag;
pub use measurement::{Measurement, Observation, Signal};
pub use model::{Goal, Model, Scene};
pub use modulator::Modulator;
pub use ports::{Port, Ports};
pub use residuals::predict;
pub use rig::Rig;
pub use ritz::{Pair, next_input};
pub use table::{Drift, shine};
pub use timeline::{Beams, Pulses, Timeline};
