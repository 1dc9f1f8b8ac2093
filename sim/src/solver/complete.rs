//! Complete retrieval.
//!
//! The light that a state will yet emit is a quadratic form of it, the same for every control and
//! detuning. Gauss steps keep such a form's balance exactly, whatever their length. So after a π
//! pulse each step may take the length and the detuning that empty the atoms soonest, and the
//! light still sums to the exact total. (This is the ADI iteration for a Lyapunov equation.)

use super::Solver;
use super::kernel::Stride;
use super::medium::excitation;

/// The share of the excitation that may be left. Its root bounds the gradient's error.
const EMPTY: f64 = 1e-16;
/// A step damps best what decays at this rate times its inverse length.
const BEST_DAMPED: f64 = 6.0;
const MAX_STRIDES: usize = 100_000;

impl Solver {
    pub(super) fn drain(&mut self) {
        self.retrieval.strides.clear();
        let radiation = self
            .reading
            .sections
            .iter()
            .map(|section| section.radiation.norm());
        let collective = 1.0 + radiation.fold(0.0, f64::max);
        let classes = &self.reading.classes;
        let (slowest, fastest) = match classes.len() {
            1 => (collective, collective),
            _ => {
                let spread = classes
                    .detunings
                    .iter()
                    .fold(0.0, |a: f64, b| a.max(b.abs()));
                (1.0, collective + spread + self.reading.collisions)
            }
        };
        let empty = EMPTY * excitation(&self.state).0;
        while excitation(&self.state).0 > empty && self.retrieval.strides.len() < MAX_STRIDES {
            let detuning = -self.reading.classes.detunings[self.fullest_class()];
            let rates = std::iter::successors(Some(fastest), |rate| Some(rate / 4.0));
            for rate in rates.take_while(|&rate| rate >= slowest) {
                let length = BEST_DAMPED / rate;
                self.retrieval.strides.push(Stride {
                    length,
                    detuning,
                    ..Stride::default()
                });
            }
            self.retrieval.advance(&self.reading, &mut self.state);
        }
    }

    fn fullest_class(&self) -> usize {
        let classes = self.classes().len();
        let held = |class: usize| -> f64 {
            self.state[class..]
                .iter()
                .step_by(classes)
                .map(|atom| atom.p.norm_sqr())
                .sum()
        };
        (0..classes)
            .map(|class| (class, held(class)))
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |(class, _)| class)
    }
}
