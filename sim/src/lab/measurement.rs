//! What one shot told us.

use super::{Ports, Pulses};
use crate::C64;

/// One detector's light across the span, scaled so that the input has unit energy.
#[derive(Debug, Clone)]
pub struct Signal {
    /// Unbiased, and so negative at times where there is no light.
    pub intensity: Vec<f64>,
    pub field: Option<Vec<C64>>,
    /// Standard deviation in one sample: of each quadrature if there is a field, else of the intensity.
    pub noise: f64,
}

#[derive(Debug, Clone)]
pub struct Measurement {
    pub signals: Ports<Option<Signal>>,
    pub efficiency: f64,
    /// One standard deviation.
    pub uncertainty: f64,
    pub leakage: Option<f64>,
}

#[derive(Debug, Clone)]
pub struct Observation {
    pub pulses: Pulses,
    pub measurement: Measurement,
}
