//! A step of the controls: up the adjoint gradient of the fitted model, within a trust region.

use lightloop_sim::lab::Pulses;
use lightloop_sim::lab::vector::{plus, power, scaled, squared_distance, time_reversed};
use lightloop_sim::{C64, Slopes, Variable, ascend};

use super::knowledge::Knowledge;
use crate::config::{Optimize, Vary};
use crate::setup::Setup;

const EVALUATIONS: usize = 80;
/// Radii, relative to the control's length: for a model that explains the traces, for one that
/// does not, and the least.
const BOLD: f64 = 3.0;
const WARY: f64 = 0.7;
const SMALLEST: f64 = 0.03;
const WELL_EXPLAINED: f64 = 0.1;
/// For this many shots, weaker and stronger first guesses are climbed too, in case of a local
/// maximum. One must win by a margin, since it means a long step.
const EARLY: usize = 3;
const ANOTHER_SUMMIT: f64 = 1e-3;

pub struct ControlStep {
    pub storage: bool,
    pub read: bool,
    /// The paper's λ, if its fixed step is chosen.
    fixed_step: Option<f64>,
    /// The efficiency given up to make the control e times smoother.
    smoothness: f64,
    radius: Option<f64>,
}

impl ControlStep {
    pub fn new(options: &Optimize) -> Self {
        Self {
            storage: options.varies(Vary::Control),
            read: options.varies(Vary::ReadControl),
            fixed_step: options.fixed_step,
            smoothness: 3.0 * options.tolerance,
            radius: None,
        }
    }

    /// The same, with the storage control free.
    pub fn with_storage(&self) -> Self {
        Self {
            storage: true,
            ..*self
        }
    }

    pub fn is_fixed(&self) -> bool {
        self.fixed_step.is_some()
    }

    pub fn propose(&mut self, setup: &Setup, knowledge: &mut Knowledge, best: &Pulses) -> Pulses {
        let from = Pulses {
            advance: knowledge.advance(best.advance),
            ..best.clone()
        };
        if let Some(lambda) = self.fixed_step {
            let slopes = self.gradient(setup, knowledge.slopes(&from));
            let dt = setup.timeline.dt;
            let stepped = self.variables(setup, &from).into_iter().zip(slopes);
            let stepped = stepped.map(|(variable, slope)| {
                variable
                    .constraints
                    .project(&plus(&variable.start, 0.5 / (lambda * dt), &slope), dt)
            });
            return self.assemble(setup, &from, &stepped.collect::<Vec<_>>());
        }
        let radius = *self
            .radius
            .get_or_insert(if knowledge.unexplained() < WELL_EXPLAINED {
                BOLD
            } else {
                WARY
            });
        let mut summit = self.within(radius, setup, knowledge, best, &from);
        if self.storage && knowledge.observations.len() <= EARLY {
            for factor in [0.4, 2.5] {
                let control = setup
                    .limits
                    .control
                    .project(&scaled(&setup.start.control, factor), setup.timeline.dt);
                let other = self.within(
                    radius,
                    setup,
                    knowledge,
                    best,
                    &Pulses {
                        control,
                        ..from.clone()
                    },
                );
                if knowledge.merit(&other) > knowledge.merit(&summit) + ANOTHER_SUMMIT {
                    summit = other;
                }
            }
        }
        // A free control exploits a grid that is too coarse for it.
        if knowledge.resolve(&summit) {
            self.within(radius, setup, knowledge, best, &summit)
        } else {
            summit
        }
    }

    /// Grows or shrinks the trust region by how much of the `promised` gain a step of `length` `gained`.
    pub fn judge(&mut self, length: f64, promised: f64, gained: f64, noise: f64) {
        let Some(radius) = &mut self.radius else {
            return;
        };
        if gained < 0.25 * promised && promised - gained > noise {
            *radius = (0.4 * length).max(SMALLEST);
        } else if gained > 0.7 * promised {
            *radius = radius.max(2.0 * length);
        }
    }

    /// How far apart two sets of controls are, on the scale of the radius.
    pub fn length(&self, scales: [f64; 2], a: &Pulses, b: &Pulses) -> f64 {
        let read = if self.read {
            squared_distance(&a.read, &b.read)
        } else {
            0.0
        };
        (squared_distance(&a.control, &b.control) / scales[0].powi(2) + read / scales[1].powi(2))
            .sqrt()
    }

    fn within(
        &self,
        radius: f64,
        setup: &Setup,
        knowledge: &mut Knowledge,
        centre: &Pulses,
        from: &Pulses,
    ) -> Pulses {
        let scales = knowledge.scales;
        self.climb(setup, from, |pulses| {
            let mut slopes = knowledge.slopes(pulses);
            let (cost, slope) = roughness(&pulses.control, scales[0]);
            slopes.efficiency -= self.smoothness * cost;
            slopes.control = plus(&slopes.control, -self.smoothness, &slope);
            // A wall that is flat inside the region and steep outside it.
            let beyond = ((self.length(scales, pulses, centre) / radius).powi(2) - 1.0).max(0.0);
            let push = |slope: &[C64], at: &[C64], centre: &[C64], scale: f64| {
                plus(
                    slope,
                    -4.0 * beyond / (radius * scale).powi(2),
                    &plus(at, -1.0, centre),
                )
            };
            slopes.efficiency -= beyond * beyond;
            slopes.control = push(&slopes.control, &pulses.control, &centre.control, scales[0]);
            if self.read {
                slopes.read = push(&slopes.read, &pulses.read, &centre.read, scales[1]);
            }
            slopes
        })
    }

    /// The controls that maximise `merit` within the set-up's limits.
    pub fn climb(
        &self,
        setup: &Setup,
        from: &Pulses,
        mut merit: impl FnMut(&Pulses) -> Slopes,
    ) -> Pulses {
        let summit = ascend(&self.variables(setup, from), EVALUATIONS, 1e-5, |values| {
            let slopes = merit(&self.assemble(setup, from, values));
            (slopes.efficiency, self.gradient(setup, slopes))
        });
        self.assemble(setup, from, &summit.pulses)
    }

    fn variables(&self, setup: &Setup, from: &Pulses) -> Vec<Variable> {
        let both = [
            (self.storage, &from.control, &setup.limits.control),
            (self.read, &from.read, &setup.limits.read),
        ];
        let varied = both.into_iter().filter(|(varied, ..)| *varied);
        varied
            .map(|(_, start, limits)| Variable {
                start: start.clone(),
                dt: setup.timeline.dt,
                constraints: limits.clone(),
            })
            .collect()
    }

    fn assemble(&self, setup: &Setup, from: &Pulses, values: &[Vec<C64>]) -> Pulses {
        let control = values
            .first()
            .filter(|_| self.storage)
            .unwrap_or(&from.control)
            .clone();
        let read = values
            .last()
            .filter(|_| self.read)
            .unwrap_or(&from.read)
            .clone();
        let pulses = Pulses {
            control,
            read,
            ..from.clone()
        };
        if setup.reversed_read {
            setup.with_reversed_read(&pulses)
        } else {
            pulses
        }
    }

    fn gradient(&self, setup: &Setup, slopes: Slopes) -> Vec<Vec<C64>> {
        let count = slopes.control.len();
        let control = if setup.reversed_read {
            plus(
                &slopes.control,
                1.0,
                &time_reversed(&slopes.read[..count], count),
            )
        } else {
            slopes.control
        };
        self.storage
            .then_some(control)
            .into_iter()
            .chain(self.read.then_some(slopes.read))
            .collect()
    }
}

/// The logarithm of a control's mean squared slope, and its gradient. So mild a cost irons out
/// ripples that gain nothing, and leaves any edge that earns its place.
fn roughness(control: &[C64], scale: f64) -> (f64, Vec<C64>) {
    let jumps: Vec<C64> = control.windows(2).map(|pair| pair[1] - pair[0]).collect();
    // A few arches across the window count as smooth.
    let smooth = (10.0 * scale / control.len() as f64).powi(2);
    let total = power(&jumps) + smooth;
    let jump = |index: Option<usize>| {
        index
            .and_then(|index| jumps.get(index))
            .copied()
            .unwrap_or_default()
    };
    let slope = (0..control.len())
        .map(|index| 2.0 * (jump(index.checked_sub(1)) - jump(Some(index))) / total);
    ((total / smooth).ln(), slope.collect())
}
