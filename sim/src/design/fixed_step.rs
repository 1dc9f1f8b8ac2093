//! The paper's gradient ascent, with a constant step.

use super::DesignStop;
use super::problem::Problem;
use crate::C64;

/// This many falls of the objective show that the step is too long.
const FALLS: usize = 20;

/// Returns the best settings met, the objective of every iterate, and why it stopped.
pub(super) fn fixed_step(
    problem: &mut Problem,
    lambda: f64,
    max_iterations: usize,
    tolerance: f64,
) -> (Vec<Vec<C64>>, Vec<f64>, DesignStop) {
    let variables = problem.variables.clone();
    let mut settings: Vec<_> = variables
        .iter()
        .map(|v| v.constraints.project(&v.start, v.dt))
        .collect();
    let mut best = (f64::NEG_INFINITY, settings.clone());
    let (mut history, mut falls) = (Vec::<f64>::new(), 0);
    let stop = loop {
        let (value, slopes) = problem.evaluate(&settings);
        if !value.is_finite() {
            break DesignStop::Unstable;
        }
        falls += usize::from(
            history
                .last()
                .is_some_and(|last| value < last * (1.0 - tolerance)),
        );
        history.push(value);
        if value > best.0 {
            best = (value, settings.clone());
        }
        if falls >= FALLS {
            break DesignStop::Unstable;
        }
        if history.len() > 10
            && history
                .iter()
                .rev()
                .take(11)
                .all(|old| (value - old).abs() <= tolerance * value)
        {
            break DesignStop::Converged;
        }
        if history.len() > max_iterations {
            break DesignStop::MaxIterations;
        }
        for ((values, slope), variable) in settings.iter_mut().zip(slopes).zip(&variables) {
            let step = 1.0 / (2.0 * lambda * variable.dt);
            values
                .iter_mut()
                .zip(slope)
                .for_each(|(value, slope)| *value += step * slope);
            *values = variable.constraints.project(values, variable.dt);
        }
    };
    (best.1, history, stop)
}
