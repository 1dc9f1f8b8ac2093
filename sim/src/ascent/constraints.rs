//! The pulses that are allowed, and the way back to them.

use super::band::Band;
use crate::C64;

/// Limits count as reached within this relative distance.
const TOUCHING: f64 = 1e-9;

/// The values that a modulator can make.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Values {
    NonNegative,
    Real,
    #[default]
    Complex,
}

/// Limits on a pulse of held values. The default has none.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Constraints {
    pub values: Values,
    /// The largest modulus.
    pub peak: Option<f64>,
    /// The largest Σ|v|² dt.
    pub energy: Option<f64>,
    /// The highest angular frequency in the pulse's cosine series over its window; with
    /// `zero_ends`, in its sine series. The lowest term is always allowed.
    pub bandwidth: Option<f64>,
    /// The first and last values are zero.
    pub zero_ends: bool,
}

pub(super) fn energy(values: &[C64], dt: f64) -> f64 {
    values.iter().map(C64::norm_sqr).sum::<f64>() * dt
}

impl Constraints {
    /// A nearby pulse within the limits. One that is within them is returned as it is.
    pub fn project(&self, values: &[C64], dt: f64) -> Vec<C64> {
        let mut values: Vec<C64> = values
            .iter()
            .map(|&v| if v.is_finite() { v } else { C64::ZERO })
            .collect();
        match Band::new(self, values.len(), dt) {
            Some(band) => self.confine_in_band(&band, &mut values, dt),
            None => self.confine(&mut values, dt),
        }
        values
    }

    /// The nearest value allowed.
    pub(super) fn clip(&self, value: C64) -> C64 {
        let peak = self.peak.map_or(f64::INFINITY, |peak| peak.max(0.0));
        match self.values {
            Values::NonNegative => value.re.clamp(0.0, peak).into(),
            Values::Real => value.re.clamp(-peak, peak).into(),
            Values::Complex if value.norm_sqr() > 0.99 * peak * peak && value.norm() > peak => {
                value * (peak / value.norm() * (1.0 - 4.0 * f64::EPSILON))
            }
            Values::Complex => value,
        }
    }

    /// The nearest pulse within every limit but the bandwidth.
    pub(super) fn confine(&self, values: &mut [C64], dt: f64) {
        self.pin_ends(values);
        let clipped = |scale: f64| -> f64 {
            values
                .iter()
                .map(|v| self.clip(v * scale).norm_sqr())
                .sum::<f64>()
                * dt
        };
        // The nearest is a clipped multiple. Clipping only lowers the energy's growth, so
        // rescaling by the excess closes in on that multiple from above.
        let mut scale = 1.0;
        if let Some(limit) = self.energy {
            for _ in 0..50 {
                let ratio = limit.max(0.0) / clipped(scale);
                if ratio.is_nan() || ratio > 1.0 - 1e-13 {
                    break;
                }
                scale *= ratio.sqrt();
            }
        }
        values.iter_mut().for_each(|v| *v = self.clip(*v * scale));
        self.shrink_to_energy(values, dt);
    }

    fn confine_in_band(&self, band: &Band, values: &mut [C64], dt: f64) {
        let mut filtered = values.to_vec();
        for round in 0..40 {
            self.confine(values, dt);
            filtered.copy_from_slice(values);
            band.filter(&mut filtered);
            let moved: f64 = filtered
                .iter()
                .zip(&*values)
                .map(|(a, b)| (a - b).norm_sqr())
                .sum();
            if moved <= 1e-22 * energy(values, 1.0) {
                return;
            }
            // Overshooting speeds the alternation up; the last round must end in the band.
            let reach = if round == 0 || round == 39 { 1.0 } else { 1.8 };
            values
                .iter_mut()
                .zip(&filtered)
                .for_each(|(v, f)| *v += (f - *v) * reach);
        }
        // What remains is mended by moves that stay in the band.
        if self.values == Values::NonNegative {
            band.lift(values);
        }
        let top = values.iter().map(|v| v.norm()).fold(0.0, f64::max);
        let scale = self.peak.map_or(1.0, |peak| (peak / top).min(1.0));
        values.iter_mut().for_each(|v| *v = self.clip(*v * scale));
        self.shrink_to_energy(values, dt);
    }

    pub(super) fn shrink_to_energy(&self, values: &mut [C64], dt: f64) {
        if let Some(limit) = self.energy
            && energy(values, dt) > limit
        {
            let scale = (limit / energy(values, dt)).max(0.0).sqrt() * (1.0 - 1e-13);
            values.iter_mut().for_each(|v| *v *= scale);
        }
    }

    fn pin_ends(&self, values: &mut [C64]) {
        if self.zero_ends && !values.is_empty() {
            values[0] = C64::ZERO;
            values[values.len() - 1] = C64::ZERO;
        }
    }

    /// Removes from `direction` what would cross a limit that `values` touches and `slope`
    /// presses against. The bandwidth is not looked at.
    pub(super) fn slide(&self, values: &[C64], slope: &[C64], direction: &mut [C64], dt: f64) {
        self.pin_ends(direction);
        if self.values != Values::Complex {
            direction.iter_mut().for_each(|d| d.im = 0.0);
        }
        if self.peak.is_none() && self.energy.is_none() && self.values != Values::NonNegative {
            return;
        }
        let along = |a: C64, b: C64| (a.conj() * b).re;
        let rim = self
            .peak
            .map_or(f64::INFINITY, |peak| peak * peak * (1.0 - TOUCHING));
        let inner = || values.iter().zip(slope).filter(|(v, _)| v.norm_sqr() < rim);
        // The energy limit's Lagrange multiplier.
        let spent = self
            .energy
            .is_some_and(|limit| energy(values, dt) >= limit * (1.0 - TOUCHING));
        let price = if spent {
            let outward: f64 = inner().map(|(&v, &g)| along(v, g)).sum();
            (outward / inner().map(|(v, _)| v.norm_sqr()).sum::<f64>()).max(0.0)
        } else {
            0.0
        };
        let pressed = |v: C64, g: C64| v.norm_sqr() >= rim && along(v, g - price * v) > 0.0;
        let (mut outward, mut free) = (0.0, 0.0);
        for ((&v, &g), d) in values.iter().zip(slope).zip(direction.iter_mut()) {
            if pressed(v, g) {
                *d -= v * (along(v, *d) / v.norm_sqr());
            } else if self.values == Values::NonNegative && v.re <= 0.0 && g.re < 0.0 {
                *d = C64::ZERO;
            } else {
                outward += along(v, *d);
                free += v.norm_sqr();
            }
        }
        if price > 0.0 {
            for ((&v, &g), d) in values.iter().zip(slope).zip(direction) {
                if !pressed(v, g) {
                    *d -= v * (outward / free);
                }
            }
        }
    }
}
