//! The fresh measurement that ends a run, so that its figure is not a lucky draw.

use lightloop_sim::lab::Pulses;

use super::{Figure, StopReason};
use crate::config::Optimize;

/// The uncertainty to average down to.
const GOOD_ENOUGH: f64 = 0.003;
const MOST_SHOTS: usize = 8;

/// Shots to set aside, given the uncertainty of one.
pub fn shots_needed(noise: f64, options: &Optimize) -> usize {
    let affordable = MOST_SHOTS
        .min(options.max_shots / options.averages / 5)
        .max(1);
    options
        .final_shots
        .unwrap_or(((noise / GOOD_ENOUGH).powi(2).ceil() as usize).clamp(1, affordable))
}

pub struct Verification {
    pub reason: StopReason,
    pub pulses: Pulses,
    needed: usize,
    fresh: Vec<Figure>,
    /// Pulses set aside while the start is measured against them.
    challenger: Option<(Pulses, Figure)>,
    /// The comparison with the start is over.
    settled: bool,
}

impl Verification {
    pub fn new(reason: StopReason, pulses: Pulses, needed: usize) -> Self {
        Self {
            reason,
            pulses,
            needed,
            fresh: Vec::new(),
            challenger: None,
            settled: false,
        }
    }

    pub fn is_complete(&self) -> bool {
        self.fresh.len() >= self.needed
    }

    pub fn figure(&self) -> Option<Figure> {
        Figure::mean(self.fresh.iter().copied())
    }

    /// Takes a fresh shot. A result that proves worse than the `start` gives way to it; but the
    /// table may have drifted, so the start is measured again first, if there are `shots_left`.
    pub fn take(&mut self, shot: Figure, start: Option<(&Pulses, Figure)>, shots_left: usize) {
        self.fresh.push(shot);
        let (Some(figure), Some((start, start_figure))) = (self.figure(), start) else {
            return;
        };
        if self.settled || !(self.is_complete() || shots_left == 0) {
            return;
        }
        match self.challenger.take() {
            Some((pulses, theirs)) if figure.is_below(theirs, 0.0) => self.settle(pulses, theirs),
            Some(_) => self.settled = true,
            None if self.pulses == *start || !figure.is_below(start_figure, 2.0) => {
                self.settled = true
            }
            None if shots_left == 0 => self.settle(start.clone(), start_figure),
            None => {
                self.challenger =
                    Some((std::mem::replace(&mut self.pulses, start.clone()), figure));
                self.fresh.clear();
            }
        }
    }

    fn settle(&mut self, pulses: Pulses, figure: Figure) {
        (self.pulses, self.fresh, self.needed, self.settled) = (pulses, vec![figure], 1, true);
    }
}
