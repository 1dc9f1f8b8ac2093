//! What one shot told us.

use super::vector::{overlap, phase, plus, scaled};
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

impl Measurement {
    /// Of repeated shots; None if there are none.
    pub fn mean(shots: Vec<Self>) -> Option<Self> {
        let mut shots = shots.into_iter();
        let first = shots.next()?;
        Some(shots.zip(2..).fold(first, |mean, (shot, count)| {
            mean.blended(&shot, 1.0 / f64::from(count))
        }))
    }

    /// With `share` of `other` mixed in.
    fn blended(self, other: &Self, share: f64) -> Self {
        let mix = |own: f64, other: f64| own + share * (other - own);
        let mix_errors = |own: f64, other: f64| ((1.0 - share) * own).hypot(share * other);
        let signals = self.signals.map(|port, own| {
            let (own, other) = own.as_ref().zip(other.signals[port].as_ref())?;
            let fields = own.field.as_ref().zip(other.field.as_ref());
            Some(Signal {
                intensity: own
                    .intensity
                    .iter()
                    .zip(&other.intensity)
                    .map(|(&own, &other)| mix(own, other))
                    .collect(),
                // The oscillator's phase may wander from shot to shot.
                field: fields.map(|(own, other)| {
                    plus(
                        &scaled(own, 1.0 - share),
                        share * phase(overlap(other, own)),
                        other,
                    )
                }),
                noise: mix_errors(own.noise, other.noise),
            })
        });
        Self {
            signals,
            efficiency: mix(self.efficiency, other.efficiency),
            uncertainty: mix_errors(self.uncertainty, other.uncertainty),
            leakage: self
                .leakage
                .zip(other.leakage)
                .map(|(own, other)| mix(own, other)),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Observation {
    pub pulses: Pulses,
    pub measurement: Measurement,
}
