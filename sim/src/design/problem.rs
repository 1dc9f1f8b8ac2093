//! A candidate on a fixed grid, as a function of what is varied.

use super::starts::Candidate;
use super::{DesignOptions, Objective};
use crate::classes::Classes;
use crate::solver::{Four, Goal, Gradient, sample};
use crate::{C64, Constraints, Error, Grid, Profile, Pulse, Read, Solver, Values, Variable, Write};

/// A continuous line's classes are stretched, not remade, so one ascent may only go this far.
const MAX_STRETCH: f64 = 2.0;

#[derive(Clone, Copy, PartialEq)]
enum Knob {
    Input,
    Control,
    Read,
    /// The roots of the fractions, of any norm.
    Fractions,
    Detunings,
    /// A factor on the detunings.
    Width,
}

pub(super) struct Problem {
    candidate: Candidate,
    solver: Solver,
    goal: Goal,
    classes: Classes,
    knobs: Vec<Knob>,
    pub variables: Vec<Variable>,
    /// The held step of each stride.
    storage_cells: Vec<usize>,
    retrieval_cells: Vec<usize>,
}

impl Problem {
    /// `candidate` is already held on `points` steps.
    pub fn new(
        candidate: &Candidate,
        points: usize,
        grid: Grid,
        options: &DesignOptions,
    ) -> Result<Self, Error> {
        let Candidate { memory, protocol } = candidate;
        let target = match &options.objective {
            Objective::Shape(target) => Some(target),
            _ => None,
        };
        let mut solver = Solver::new(memory, grid)?;
        let read = protocol.read_control();
        solver.load(protocol, read.as_ref(), target.map_or(&[], Pulse::knots), 1)?;
        let goal = match &options.objective {
            Objective::Total => Goal::Retrieved,
            Objective::Storage => Goal::Stored,
            Objective::Shape(target) => Goal::Mode(unit_mode(&solver, target)?),
        };
        let classes = solver.classes().clone();
        let dt = protocol.storage / points as f64;
        let read_dt = if options.varies_read() {
            protocol.retrieval / points as f64
        } else {
            dt
        };

        let pulse = |pulse: &Pulse, dt, constraints: &Constraints| Variable {
            start: pulse.averages(points),
            dt,
            constraints: constraints.clone(),
        };
        let numbers = |numbers: &[f64], values, peak| Variable {
            start: numbers.iter().map(C64::from).collect(),
            dt: 1.0,
            constraints: Constraints {
                values,
                peak,
                ..Constraints::default()
            },
        };
        let shape_only = Constraints {
            peak: None,
            energy: None,
            ..options.input.clone()
        };
        let stretch = matches!(memory.profile, Profile::Shaped { .. }).then_some(MAX_STRETCH);
        let offered = [
            options
                .vary_input
                .then(|| (Knob::Input, pulse(&protocol.input, dt, &shape_only))),
            (protocol.control().filter(|_| options.vary_control))
                .map(|control| (Knob::Control, pulse(control, dt, &options.control))),
            (read.as_ref().filter(|_| options.varies_read()))
                .map(|read| (Knob::Read, pulse(read, read_dt, &options.read))),
            (options.vary_fractions).then(|| {
                (
                    Knob::Fractions,
                    numbers(&classes.amplitudes, Values::Real, None),
                )
            }),
            (options.vary_detunings).then(|| {
                (
                    Knob::Detunings,
                    numbers(&classes.detunings, Values::Real, None),
                )
            }),
            (options.vary_width && !options.vary_detunings)
                .then(|| (Knob::Width, numbers(&[1.0], Values::NonNegative, stretch))),
        ];
        let (knobs, mut variables): (Vec<_>, Vec<_>) = offered.into_iter().flatten().unzip();
        if is_real(candidate, target, points) {
            // The imaginary slopes vanish, and their rounding errors must not grow.
            for Variable { constraints, .. } in &mut variables {
                if constraints.values == Values::Complex {
                    constraints.values = Values::Real;
                }
            }
        }
        Ok(Self {
            candidate: candidate.clone(),
            storage_cells: solver.storage.cells(dt).collect(),
            retrieval_cells: solver.retrieval.cells(read_dt).collect(),
            solver,
            goal,
            classes,
            knobs,
            variables,
        })
    }

    /// The objective where the problem was set up, or last evaluated.
    pub fn value(&mut self) -> f64 {
        self.solver.value(&self.goal)
    }

    pub fn evaluate(&mut self, settings: &[Vec<C64>]) -> (f64, Vec<Vec<C64>>) {
        self.set(settings);
        let with_classes = self.knobs.iter().any(|knob| knob.shapes_the_line());
        let gradient = self.solver.gradient(&self.goal, with_classes);
        let slopes = self.knobs.iter().zip(settings);
        (
            gradient.value,
            slopes
                .map(|(&knob, values)| self.slope(knob, values, &gradient))
                .collect(),
        )
    }

    fn reads_in_reverse(&self) -> bool {
        matches!(self.candidate.protocol.read, Read::TimeReversed)
    }

    fn set(&mut self, settings: &[Vec<C64>]) {
        let reverse = self.reads_in_reverse();
        for (knob, values) in self.knobs.iter().zip(settings) {
            let storage = self
                .solver
                .storage
                .strides
                .iter_mut()
                .zip(&self.storage_cells);
            let retrieval = self
                .solver
                .retrieval
                .strides
                .iter_mut()
                .zip(&self.retrieval_cells);
            match knob {
                Knob::Input => {
                    storage.for_each(|(stride, &i)| stride.input = Four::splat(values[i]))
                }
                Knob::Read => retrieval.for_each(|(stride, &i)| stride.control = values[i]),
                Knob::Control => {
                    storage.for_each(|(stride, &i)| stride.control = values[i]);
                    for (stride, &i) in retrieval.take_while(|(_, i)| reverse && **i < values.len())
                    {
                        stride.control = values[values.len() - 1 - i].conj();
                    }
                }
                _ => {}
            }
        }
        self.solver.set_classes(self.classes_at(settings));
    }

    fn classes_at(&self, settings: &[Vec<C64>]) -> Classes {
        let mut classes = self.classes.clone();
        for (knob, values) in self.knobs.iter().zip(settings) {
            match knob {
                Knob::Fractions => {
                    let norm = norm(values);
                    classes.amplitudes = values.iter().map(|x| x.re / norm).collect();
                }
                Knob::Detunings => classes.detunings = values.iter().map(|x| x.re).collect(),
                Knob::Width => classes
                    .detunings
                    .iter_mut()
                    .for_each(|x| *x *= values[0].re),
                _ => {}
            }
        }
        classes
    }

    fn slope(&self, knob: Knob, values: &[C64], gradient: &Gradient) -> Vec<C64> {
        let mut slope = vec![C64::ZERO; values.len()];
        let storage = gradient.storage.iter().zip(&self.storage_cells);
        let retrieval = gradient.retrieval.iter().zip(&self.retrieval_cells);
        let classes = gradient.classes.iter().enumerate();
        match knob {
            Knob::Input => storage.for_each(|(stride, &i)| slope[i] += stride.input),
            Knob::Read => retrieval.for_each(|(stride, &i)| slope[i] += stride.control),
            Knob::Control => {
                storage.for_each(|(stride, &i)| slope[i] += stride.control);
                let reverse = self.reads_in_reverse();
                for (stride, &i) in retrieval.take_while(|(_, i)| reverse && **i < values.len()) {
                    slope[values.len() - 1 - i] += stride.control.conj();
                }
            }
            Knob::Fractions => {
                let (x, norm) = (&self.solver.classes().amplitudes, norm(values));
                let radial: f64 = classes
                    .clone()
                    .map(|(j, class)| class.amplitude * x[j])
                    .sum();
                classes
                    .for_each(|(j, class)| slope[j].re = (class.amplitude - radial * x[j]) / norm);
            }
            Knob::Detunings => classes.for_each(|(j, class)| slope[j].re = class.detuning),
            Knob::Width => {
                classes.for_each(|(j, class)| {
                    slope[0].re += class.detuning * self.classes.detunings[j]
                });
            }
        }
        slope
    }

    /// Whether a continuous line's width moved far enough to need classes of its own.
    pub fn is_stretched(&self, settings: &[Vec<C64>]) -> bool {
        matches!(self.candidate.memory.profile, Profile::Shaped { .. })
            && (self.knobs.iter().zip(settings))
                .any(|(&knob, values)| knob == Knob::Width && !(0.8..1.25).contains(&values[0].re))
    }

    pub fn candidate_at(&self, settings: &[Vec<C64>]) -> Candidate {
        let Candidate {
            mut memory,
            mut protocol,
        } = self.candidate.clone();
        for (knob, values) in self.knobs.iter().zip(settings) {
            let held = |window| Pulse::held(window, values.clone());
            match (knob, &mut memory.profile) {
                (Knob::Input, _) => {
                    let input = held(protocol.storage);
                    protocol.input = input.scaled(input.energy().sqrt().recip().into());
                }
                (Knob::Control, _) => protocol.write = Write::Pulse(held(protocol.storage)),
                (Knob::Read, _) => protocol.read = Read::Pulse(held(protocol.retrieval)),
                (Knob::Width, Profile::Shaped { width, .. }) => *width *= values[0].re,
                (_, profile) => {
                    let Classes {
                        detunings,
                        amplitudes,
                    } = self.classes_at(settings);
                    let fractions = amplitudes.iter().map(|x| x * x).collect();
                    *profile = Profile::Listed {
                        detunings,
                        fractions,
                    };
                }
            }
        }
        Candidate { memory, protocol }
    }
}

impl Knob {
    fn shapes_the_line(self) -> bool {
        matches!(self, Self::Fractions | Self::Detunings | Self::Width)
    }
}

fn norm(values: &[C64]) -> f64 {
    values.iter().map(C64::norm_sqr).sum::<f64>().sqrt()
}

/// `target` in each retrieval stride, scaled to unit energy within the window.
fn unit_mode(solver: &Solver, target: &Pulse) -> Result<Vec<Four>, Error> {
    let samples = || {
        solver
            .retrieval
            .spans()
            .map(|(start, length)| (length, sample(target, start, length)))
    };
    let energy: f64 = samples()
        .map(|(length, values)| length * values.mean_square())
        .sum();
    if !energy.is_normal() {
        return Err(Error::EmptyPulse {
            name: "target shape",
        });
    }
    Ok(samples()
        .map(|(_, values)| Four::from_fn(|i| values.get(i) / energy.sqrt()))
        .collect())
}

/// Whether conjugating every pulse leaves the problem as it is.
fn is_real(candidate: &Candidate, target: Option<&Pulse>, points: usize) -> bool {
    let Candidate { memory, protocol } = candidate;
    let read = protocol.read_control();
    let pulses = [
        Some(&protocol.input),
        protocol.control(),
        read.as_ref(),
        target,
    ];
    memory.detuning == 0.0
        && memory.phase_mismatch == 0.0
        && !matches!(memory.profile, Profile::Listed { .. })
        && pulses
            .into_iter()
            .flatten()
            .all(|pulse| pulse.averages(points).iter().all(|v| v.im == 0.0))
}
