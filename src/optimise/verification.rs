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

/// Pulses, and what they were measured to give.
#[derive(Debug, Clone)]
pub struct Measured {
    pub pulses: Pulses,
    pub figure: Figure,
    /// Measured after the pulses were chosen.
    pub fresh: bool,
}

enum Rival {
    /// Measured earlier in the run; the result must not prove worse.
    Standing(Measured),
    /// The result itself, set aside while what seemed to beat it is measured again.
    Challenged(Measured),
    /// It won, and is the result.
    Won(Measured),
    None,
}

pub struct Verification {
    pub reason: StopReason,
    pub pulses: Pulses,
    needed: usize,
    fresh: Vec<Figure>,
    rival: Rival,
}

impl Verification {
    pub fn new(
        reason: StopReason,
        pulses: Pulses,
        needed: usize,
        fallback: Option<Measured>,
    ) -> Self {
        let rival = fallback
            .filter(|fallback| fallback.pulses != pulses)
            .map_or(Rival::None, Rival::Standing);
        Self {
            reason,
            pulses,
            needed,
            fresh: Vec::new(),
            rival,
        }
    }

    pub fn is_complete(&self) -> bool {
        self.fresh.len() >= self.needed || matches!(self.rival, Rival::Won(_))
    }

    pub fn result(&self) -> Option<Measured> {
        if let Rival::Won(rival) = &self.rival {
            return Some(rival.clone());
        }
        let figure = Figure::mean(self.fresh.iter().copied())?;
        Some(Measured {
            pulses: self.pulses.clone(),
            figure,
            fresh: true,
        })
    }

    /// Takes a fresh shot. A result that proves worse than its fallback gives way to it; but the
    /// table may have drifted, so the fallback is measured again first, if there are `shots_left`.
    pub fn take(&mut self, shot: Figure, shots_left: usize) {
        self.fresh.push(shot);
        let Some(own) = self
            .result()
            .filter(|_| self.is_complete() || shots_left == 0)
        else {
            return;
        };
        self.rival = match std::mem::replace(&mut self.rival, Rival::None) {
            Rival::Standing(rival) if own.figure.is_below(rival.figure, 2.0) => {
                self.pulses = rival.pulses.clone();
                self.fresh.clear();
                if shots_left > 0 {
                    Rival::Challenged(own)
                } else {
                    Rival::Won(rival)
                }
            }
            Rival::Challenged(rival) if own.figure.is_below(rival.figure, 0.0) => {
                self.pulses = rival.pulses.clone();
                Rival::Won(rival)
            }
            _ => Rival::None,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pulses(label: isize) -> Pulses {
        Pulses {
            input: Vec::new(),
            control: Vec::new(),
            read: Vec::new(),
            advance: [label; 3],
        }
    }

    /// Verifies pulses 1 against pulses 0, which once gave 0.5. Returns the winner's label,
    /// its figure and whether that is fresh.
    fn verdict(shots: &[f64]) -> (isize, f64, bool) {
        let figure = |value| Figure {
            value,
            uncertainty: 0.01,
        };
        let start = Measured {
            pulses: pulses(0),
            figure: figure(0.5),
            fresh: false,
        };
        let mut check = Verification::new(StopReason::Converged, pulses(1), 1, Some(start));
        for (index, &shot) in shots.iter().enumerate() {
            assert!(!check.is_complete());
            check.take(figure(shot), shots.len() - 1 - index);
        }
        let result = check.result().unwrap();
        assert!(check.is_complete() && result.pulses == check.pulses);
        (result.pulses.advance[0], result.figure.value, result.fresh)
    }

    #[test]
    fn a_result_gives_way_only_to_a_start_that_is_still_better() {
        assert_eq!(verdict(&[0.49]), (1, 0.49, true));
        assert_eq!(verdict(&[0.4]), (0, 0.5, false));
        assert_eq!(verdict(&[0.4, 0.48]), (0, 0.48, true));
        assert_eq!(verdict(&[0.4, 0.3]), (1, 0.4, true));
    }
}
