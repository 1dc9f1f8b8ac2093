//! Projected L-BFGS steps with a line search.

use super::Variable;
use super::block::Block;
use super::curvature::{Curvature, add_scaled, difference, dot};
use crate::C64;

/// The first step's length, relative to the start's.
const FIRST_STEP: f64 = 0.1;
/// Convergence is judged by the gain over this many steps.
const PATIENCE: usize = 10;
/// The factor by which the price of crossing a limit rises each round.
const STIFFENING: f64 = 3.0;

type Objective<'a> = &'a mut dyn FnMut(&[Vec<C64>]) -> (f64, Vec<Vec<C64>>);

pub(super) struct Point {
    /// All the pulses, each in its block's unit.
    position: Vec<C64>,
    pub value: f64,
    /// The value less the price of crossed limits, and its slope.
    merit: f64,
    slope: Vec<C64>,
}

pub(super) struct Search<'a> {
    objective: Objective<'a>,
    blocks: Vec<Block>,
    stiffness: f64,
    /// The pulses last evaluated.
    pub pulses: Vec<Vec<C64>>,
    pub evaluations: usize,
    pub history: Vec<f64>,
}

impl<'a> Search<'a> {
    pub fn new(variables: &[Variable], objective: Objective<'a>) -> (Self, Point) {
        let pulses: Vec<_> = variables
            .iter()
            .map(|v| v.constraints.project(&v.start, v.dt))
            .collect();
        let (mut blocks, mut position) = (Vec::new(), Vec::new());
        for (variable, pulse) in variables.iter().zip(&pulses) {
            let block = Block::new(variable, pulse, position.len());
            position.extend(pulse.iter().map(|value| value / block.unit));
            blocks.push(block);
        }
        let history = Vec::new();
        let mut search = Self {
            objective,
            blocks,
            stiffness: 0.0,
            pulses,
            evaluations: 0,
            history,
        };
        let point = search.measure(position);
        search.stiffness = 10.0
            * point
                .value
                .abs()
                .max(dot(&point.slope, &point.slope).sqrt());
        search.history.push(point.value);
        (search, point)
    }

    pub fn is_priced(&self) -> bool {
        self.blocks.iter().any(Block::is_priced)
    }

    fn set_pulses(&mut self, position: &[C64]) {
        for (block, pulse) in self.blocks.iter().zip(&mut self.pulses) {
            pulse
                .iter_mut()
                .zip(&position[block.range.clone()])
                .for_each(|(v, x)| *v = x * block.unit);
        }
    }

    fn evaluate(&mut self, position: Vec<C64>) -> Point {
        self.set_pulses(&position);
        self.measure(position)
    }

    /// Evaluates `self.pulses`, which lie at `position`.
    fn measure(&mut self, position: Vec<C64>) -> Point {
        self.evaluations += 1;
        let (value, slopes) = (self.objective)(&self.pulses);
        let (mut merit, mut slope) = (value, vec![C64::ZERO; position.len()]);
        for (block, part) in self.blocks.iter().zip(&slopes) {
            add_scaled(&mut slope[block.range.clone()], block.unit, part);
            merit -= block.charge(&position, &mut slope, self.stiffness);
        }
        Point {
            position,
            value,
            merit,
            slope,
        }
    }

    /// Moves `point` strictly inside the limits, into `self.pulses`, and evaluates it there.
    pub fn feasible_value(&mut self, variables: &[Variable], point: &Point) -> f64 {
        self.set_pulses(&point.position);
        for (variable, pulse) in variables.iter().zip(&mut self.pulses) {
            *pulse = variable.constraints.project(pulse, variable.dt);
        }
        self.evaluations += 1;
        (self.objective)(&self.pulses).0
    }

    pub fn reprice(&mut self, point: Point) -> Point {
        self.blocks
            .iter_mut()
            .for_each(|block| block.reprice(&point.position, STIFFENING));
        self.stiffness *= STIFFENING;
        self.evaluate(point.position)
    }

    /// `direction`, without what would cross a limit at `point`.
    fn slide(&self, point: &Point, mut direction: Vec<C64>) -> Vec<C64> {
        self.blocks
            .iter()
            .for_each(|block| block.slide(&point.position, &point.slope, &mut direction));
        direction
    }

    /// Steps until it converges (true) or a total count reaches its limit (false).
    pub fn rise(
        &mut self,
        mut point: Point,
        max_evaluations: usize,
        max_steps: usize,
        tolerance: f64,
    ) -> (Point, bool) {
        let mut curvature = Curvature::default();
        let mut merits = vec![point.merit];
        let mut uphill = self.slide(&point, point.slope.clone());
        while self.evaluations < max_evaluations && self.history.len() <= max_steps {
            let direction = self.slide(&point, curvature.step(&uphill, FIRST_STEP));
            let Some(next) = self.line_search(&point, &direction, max_evaluations) else {
                if curvature.forget() {
                    continue;
                }
                return (point, self.evaluations < max_evaluations);
            };
            let next_uphill = self.slide(&next, next.slope.clone());
            let step = self.slide(&next, difference(&next.position, &point.position));
            let before = self.slide(&next, uphill);
            curvature.learn(step, difference(&before, &next_uphill));
            (point, uphill) = (next, next_uphill);
            self.history.push(point.value);
            merits.push(point.merit);
            let stalled = |steps: usize, share: f64| {
                merits
                    .iter()
                    .nth_back(steps)
                    .is_some_and(|earlier| point.merit - earlier <= share * point.merit.abs())
            };
            if stalled(PATIENCE, tolerance) || stalled(2, 1e-4 * tolerance) {
                return (point, true);
            }
        }
        (point, false)
    }

    /// Backs off until the gain is real, and reaches further while the slope hardly falls.
    fn line_search(
        &mut self,
        from: &Point,
        direction: &[C64],
        max_evaluations: usize,
    ) -> Option<Point> {
        // No step more than doubles the pulses: far away the model is no guide.
        let size = dot(&from.position, &from.position).max(1.0);
        let longest = (size / dot(direction, direction)).sqrt();
        if !longest.is_finite() {
            return None;
        }
        let (mut length, mut backed_off) = (longest.min(1.0), false);
        let mut best: Option<Point> = None;
        for _ in 0..20 {
            if self.evaluations >= max_evaluations {
                break;
            }
            let mut position = from.position.clone();
            add_scaled(&mut position, length, direction);
            self.blocks
                .iter()
                .for_each(|block| block.confine(&mut position));
            let step = difference(&position, &from.position);
            let promised = dot(&step, &from.slope);
            if promised <= 1e-15 * from.merit.abs() {
                (length, backed_off) = (length / 4.0, true);
                continue;
            }
            let trial = self.evaluate(position);
            let gain = trial.merit - from.merit;
            if gain > 1e-4 * promised && best.as_ref().is_none_or(|best| trial.merit > best.merit) {
                if backed_off || length >= longest || dot(&step, &trial.slope) < 0.9 * promised {
                    return Some(trial);
                }
                best = Some(trial);
                length = longest.min(4.0 * length);
            } else if best.is_some() {
                break;
            } else {
                // The top of the parabola through what is known; the least if that is not a number.
                let shrink = 0.5 * promised / (promised - gain);
                length *= if shrink > 0.1 { shrink.min(0.5) } else { 0.1 };
                backed_off = true;
            }
        }
        best
    }
}
