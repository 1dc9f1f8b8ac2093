//! Limited-memory BFGS: the inverse curvature that the latest steps imply.

use std::collections::VecDeque;

use crate::C64;

const REMEMBERED: usize = 16;

/// The real inner product, in independent sums that the compiler can vectorise.
pub(super) fn dot(a: &[C64], b: &[C64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [C64::ZERO; 4];
    let mut add = |a: &[C64], b: &[C64]| {
        for ((sum, a), b) in sums.iter_mut().zip(a).zip(b) {
            *sum += C64::new(a.re * b.re, a.im * b.im);
        }
    };
    a.iter().zip(b).for_each(|(a, b)| add(a, b));
    add(a_rest, b_rest);
    sums.iter().map(|sum| sum.re + sum.im).sum()
}

pub(super) fn add_scaled(to: &mut [C64], factor: f64, from: &[C64]) {
    to.iter_mut()
        .zip(from)
        .for_each(|(to, from)| *to += from * factor);
}

pub(super) fn difference(a: &[C64], b: &[C64]) -> Vec<C64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

struct Secant {
    step: Vec<C64>,
    /// How much the slope fell over the step.
    fall: Vec<C64>,
    product: f64,
}

#[derive(Default)]
pub(super) struct Curvature(VecDeque<Secant>);

impl Curvature {
    /// Forgets everything, and tells whether there was anything to forget.
    pub fn forget(&mut self) -> bool {
        !std::mem::take(&mut self.0).is_empty()
    }

    /// Ignores a step along which the objective does not curve down.
    pub fn learn(&mut self, step: Vec<C64>, fall: Vec<C64>) {
        let product = dot(&step, &fall);
        if product > 1e-10 * (dot(&step, &step) * dot(&fall, &fall)).sqrt() {
            self.0.truncate(REMEMBERED - 1);
            self.0.push_front(Secant {
                step,
                fall,
                product,
            });
        }
    }

    /// The quasi-Newton step; with nothing learnt, a step of length `first` up the slope.
    pub fn step(&self, slope: &[C64], first: f64) -> Vec<C64> {
        let mut step = slope.to_vec();
        let mut weights = [0.0; REMEMBERED];
        for (secant, weight) in self.0.iter().zip(&mut weights) {
            *weight = dot(&secant.step, &step) / secant.product;
            add_scaled(&mut step, -*weight, &secant.fall);
        }
        let scale = match self.0.front() {
            Some(latest) => latest.product / dot(&latest.fall, &latest.fall),
            None => first / dot(slope, slope).sqrt(),
        };
        step.iter_mut().for_each(|value| *value *= scale);
        for (secant, weight) in self.0.iter().zip(weights).rev() {
            let correction = weight - dot(&secant.fall, &step) / secant.product;
            add_scaled(&mut step, correction, &secant.step);
        }
        step
    }
}
