//! One pulse's share of the search space.
//!
//! Limits on single values are kept by projection. Within a band that projection is costly, so
//! there they are priced instead, by an augmented Lagrangian.

use std::ops::Range;

use super::band::Band;
use super::constraints::energy;
use super::{Constraints, Values, Variable};
use crate::C64;

pub(super) struct Block {
    /// Its place in the joint vector.
    pub range: Range<usize>,
    /// The search runs in this unit, in which the start has unit length.
    pub unit: f64,
    /// In that unit, with steps of length one.
    limits: Constraints,
    /// The limits that projection keeps.
    projected: Constraints,
    band: Option<Band>,
    /// The multipliers of the priced limits, over the stiffness. Empty if none is priced.
    shifts: Vec<C64>,
}

impl Block {
    pub fn new(variable: &Variable, start: &[C64], offset: usize) -> Self {
        let Variable {
            constraints, dt, ..
        } = variable;
        let count = start.len();
        let sizes = [
            Some(energy(start, 1.0).sqrt()),
            constraints.energy.map(|energy| (energy / dt).sqrt()),
            constraints.peak.map(|peak| peak * (count as f64).sqrt()),
        ];
        let unit = sizes
            .into_iter()
            .flatten()
            .find(|size| size.is_normal())
            .unwrap_or(1.0);
        let limits = Constraints {
            peak: constraints.peak.map(|peak| peak / unit),
            energy: constraints.energy.map(|energy| energy / (dt * unit * unit)),
            ..constraints.clone()
        };
        let band = Band::new(constraints, count, *dt);
        let mut projected = limits.clone();
        if band.is_some() {
            projected.peak = None;
            if projected.values == Values::NonNegative {
                projected.values = Values::Real;
            }
        }
        let shifts = vec![C64::ZERO; if projected == limits { 0 } else { count }];
        Self {
            range: offset..offset + count,
            unit,
            limits,
            projected,
            band,
            shifts,
        }
    }

    pub fn is_priced(&self) -> bool {
        !self.shifts.is_empty()
    }

    pub fn confine(&self, point: &mut [C64]) {
        self.projected.confine(&mut point[self.range.clone()], 1.0);
    }

    pub fn slide(&self, point: &[C64], slope: &[C64], direction: &mut [C64]) {
        let range = || self.range.clone();
        self.projected.slide(
            &point[range()],
            &slope[range()],
            &mut direction[range()],
            1.0,
        );
    }

    fn excess(&self, value: C64, shift: C64) -> C64 {
        value + shift - self.limits.clip(value + shift)
    }

    /// Turns the objective's slope into that of the priced objective within the band, and
    /// returns the price.
    pub fn charge(&self, point: &[C64], slope: &mut [C64], stiffness: f64) -> f64 {
        let slope = &mut slope[self.range.clone()];
        if self.limits.values != Values::Complex {
            slope.iter_mut().for_each(|slope| slope.im = 0.0);
        }
        let mut price = 0.0;
        for ((&value, &shift), slope) in point[self.range.clone()]
            .iter()
            .zip(&self.shifts)
            .zip(&mut *slope)
        {
            let excess = self.excess(value, shift);
            price += stiffness * excess.norm_sqr() / 2.0;
            *slope -= stiffness * excess;
        }
        if let Some(band) = &self.band {
            band.filter(slope);
        }
        price
    }

    /// Updates the multipliers, for a stiffness that is about to grow by `growth`.
    pub fn reprice(&mut self, point: &[C64], growth: f64) {
        self.shifts = (point[self.range.clone()].iter().zip(&self.shifts))
            .map(|(&value, &shift)| self.excess(value, shift) / growth)
            .collect();
    }
}
