//! How finely to solve, and the error estimate that decides it.

use crate::error::{Error, positive, require, within};
use crate::memory::MAX_CLASSES;
use crate::solver::Budget;
use crate::{Geometry, Memory, Profile};

const MAX_NODES: usize = 256;
const MAX_STEPS: f64 = 1e6;
/// Nodes × classes × steps in one pass: about two seconds.
const MAX_WORK: f64 = 2e8;
/// At the limits, an answer with an error below this is given with its estimate, not refused.
const STILL_USEFUL: f64 = 1e-4;
/// The most phase or decay in one step. Far beyond it, halving a step can change nothing and
/// still be wrong.
const MAX_TURN: f64 = 8.0;

/// The discretisation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Grid {
    /// Collocation points along the medium. A cavity has one.
    pub nodes: usize,
    /// Time steps in each held step, or in each piece that the pulses' shapes call for.
    pub substeps: usize,
    /// Frequency classes. It matters only for a continuous line that names no number itself.
    pub classes: usize,
}

/// The efficiency, storage efficiency and leakage.
pub(crate) type Shares = [f64; 3];

pub(crate) struct Converged {
    pub grid: Grid,
    pub shares: Shares,
    /// The sum of what refining each axis once more changed.
    pub error: f64,
}

impl Budget {
    pub fn shares(&self) -> Result<Shares, Error> {
        if !self.input.is_normal() {
            return Err(Error::EmptyPulse { name: "input" });
        }
        let shares = [self.retrieved, self.stored, self.leaked].map(|energy| energy / self.input);
        if shares.iter().all(|share| share.is_finite()) {
            return Ok(shares);
        }
        Err(Error::Contradiction(
            "the rates and times span more than floating point can hold; check their units",
        ))
    }
}

pub(crate) fn distance(a: Shares, b: Shares) -> f64 {
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f64::max)
}

/// The fastest that the atoms turn or decay without a control.
pub(crate) fn fastest_rate(memory: &Memory, detuning: f64) -> f64 {
    let collective = match memory.geometry {
        Geometry::Cavity { cooperativity } => cooperativity,
        Geometry::FreeSpace { d } => d / Grid::coarsest(memory).nodes as f64,
    };
    1.0 + collective
        + detuning.abs()
        + memory.profile.spread()
        + memory.spin_decay
        + memory.collisions
}

pub(crate) fn steps_to_resolve(length: f64, rate: f64) -> f64 {
    (length * rate / MAX_TURN).ceil().max(1.0)
}

#[derive(Clone, Copy)]
enum Axis {
    Time,
    Space,
    Frequency,
}

impl Grid {
    /// Where refinement starts.
    pub(crate) fn coarsest(memory: &Memory) -> Self {
        let twist = if memory.is_mirrored() {
            memory.phase_mismatch.abs()
        } else {
            0.0
        };
        let nodes = 2.0 * (1.0 + memory.depth().powf(0.25) + twist / 2.0).ceil();
        Self {
            nodes: nodes as usize,
            substeps: 1,
            classes: 16,
        }
        .fitted_to(memory)
    }

    /// With the counts that the memory itself fixes.
    pub(crate) fn fitted_to(self, memory: &Memory) -> Self {
        let classes = match &memory.profile {
            Profile::Homogeneous => 1,
            Profile::Listed { detunings, .. } => detunings.len(),
            Profile::Shaped { classes, .. } => classes.unwrap_or(self.classes),
        };
        Self {
            nodes: if memory.is_cavity() { 1 } else { self.nodes },
            classes,
            ..self
        }
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        let least = self.nodes.min(self.substeps).min(self.classes) as f64;
        require(least >= 1.0, "a count of the grid", least, "at least 1")?;
        let mend = "lower the optical depth or the phase mismatch, or loosen the tolerance";
        within(
            "points along the medium",
            self.nodes as f64,
            MAX_NODES as f64,
            mend,
        )?;
        let mend = "narrow the line, shorten the windows, or loosen the tolerance";
        within(
            "frequency classes",
            self.classes as f64,
            MAX_CLASSES as f64,
            mend,
        )?;
        self.afford(1.0)
    }

    /// Refuses a pass that would take too long, with `steps` before they are cut into substeps.
    pub(crate) fn afford(&self, steps: f64) -> Result<(), Error> {
        let steps = steps * self.substeps as f64;
        let mend = "shorten the storage and retrieval windows (a hold is free), or lower the \
                    detuning, the Rabi frequency or the depth";
        within("time steps", steps, MAX_STEPS, mend)?;
        let work = steps * self.nodes as f64 * self.classes as f64;
        let mend = "shorten the storage and retrieval windows (a hold is free), use fewer \
                    frequency classes, or loosen the tolerance";
        within(
            "updates (points × classes × time steps)",
            work,
            MAX_WORK,
            mend,
        )
    }

    fn finer(self, axis: Axis) -> Self {
        match axis {
            Axis::Time => Self {
                substeps: 2 * self.substeps,
                ..self
            },
            Axis::Space => Self {
                nodes: self.nodes + 2 * (self.nodes / 8).max(1),
                ..self
            },
            Axis::Frequency => Self {
                classes: 2 * self.classes,
                ..self
            },
        }
    }

    /// Refines until no finer grid changes what `solve` gives by more than `tolerance` in all.
    pub(crate) fn refine(
        mut self,
        memory: &Memory,
        tolerance: f64,
        mut solve: impl FnMut(Self) -> Result<Shares, Error>,
    ) -> Result<Converged, Error> {
        positive("the tolerance", tolerance)?;
        let axes: Vec<Axis> = [Axis::Frequency, Axis::Space, Axis::Time]
            .into_iter()
            .filter(|&axis| self.finer(axis).fitted_to(memory) != self)
            .collect();
        // A change understates the error by the error that remains; below 1e-12 it is rounding.
        let allowed = (0.7 * tolerance / axes.len() as f64).max(1e-12);
        let mut shares = solve(self)?;
        let mut changes = vec![f64::INFINITY; axes.len()];
        let (mut settled, mut turn) = (0, 0);
        while settled < axes.len() {
            let finer = self.finer(axes[turn]);
            let refined = match solve(finer) {
                Ok(next) => {
                    changes[turn] = distance(shares, next);
                    (changes[turn] > allowed).then_some(next)
                }
                Err(Error::TooLarge { .. }) if changes[turn] < STILL_USEFUL => None,
                Err(error) => return Err(error),
            };
            match refined {
                Some(next) => (self, shares, settled) = (finer, next, 0),
                None => settled += 1,
            }
            // While one axis alone is lacking, the others need no second look until it is done.
            let lacking = |axis: usize| changes[axis] > allowed;
            if settled > 0 || (0..axes.len()).any(|axis| axis != turn && lacking(axis)) {
                turn = (turn + 1) % axes.len();
            }
        }
        Ok(Converged {
            grid: self,
            shares,
            error: changes.iter().sum(),
        })
    }
}
