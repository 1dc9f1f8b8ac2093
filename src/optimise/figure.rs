//! A measured efficiency, and how two compare.

use lightloop_sim::lab::Measurement;

/// An efficiency and its standard deviation.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Figure {
    pub value: f64,
    pub uncertainty: f64,
}

impl Figure {
    /// The mean of repeated shots. Scatter beyond their own uncertainties widens it.
    pub fn mean(shots: impl IntoIterator<Item = Self>) -> Option<Self> {
        let shots: Vec<Self> = shots.into_iter().collect();
        let count = shots.len() as f64;
        let value = shots
            .iter()
            .map(|shot| shot.value)
            .reduce(|sum, value| sum + value)?
            / count;
        let stated = shots
            .iter()
            .map(|shot| shot.uncertainty.powi(2))
            .sum::<f64>()
            / count;
        let scatter = shots
            .iter()
            .map(|shot| (shot.value - value).powi(2))
            .sum::<f64>()
            / (count - 1.0).max(1.0);
        Some(Self {
            value,
            uncertainty: (stated.max(scatter) / count).sqrt(),
        })
    }

    /// Whether this lies more than `sigmas` standard deviations below `other`.
    pub fn is_below(self, other: Self, sigmas: f64) -> bool {
        other.value - self.value > sigmas * self.uncertainty.hypot(other.uncertainty)
    }
}

impl From<&Measurement> for Figure {
    fn from(measurement: &Measurement) -> Self {
        Self {
            value: measurement.efficiency,
            uncertainty: measurement.uncertainty,
        }
    }
}
