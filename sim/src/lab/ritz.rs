//! Rayleigh–Ritz over measured shots.
//!
//! The memory is linear, so a combination of past inputs would give the same combination of their
//! outputs. The most efficient one can be found without firing it.

use nalgebra::DMatrix;

use super::Estimate;
use super::vector::{overlap, plus};
use crate::C64;

/// How many times over a combination pays for the noise that it would amplify.
const CAUTION: f64 = 3.0;
/// Relative error that even a noiseless pair is taken to have.
const ROUNDING: f64 = 1e-7;

/// An input as the atoms saw it and the light that came back, under one and the same control.
#[derive(Debug, Clone)]
pub struct Pair {
    pub input: Vec<C64>,
    pub output: Estimate,
}

/// The output of the most efficient combination of the inputs. None if there is no light.
pub fn best_output(pairs: &[Pair]) -> Option<Vec<C64>> {
    let count = pairs.len();
    let outputs = DMatrix::from_fn(count, count, |j, k| {
        overlap(&pairs[j].output.values, &pairs[k].output.values)
    });
    let mut inputs = DMatrix::from_fn(count, count, |j, k| {
        overlap(&pairs[j].input, &pairs[k].input)
    });
    let efficiency = (0..count)
        .map(|k| outputs[(k, k)].re / inputs[(k, k)].re)
        .fold(0.0, f64::max);
    if !(efficiency > 0.0 && efficiency.is_finite()) {
        return None;
    }
    for (k, pair) in pairs.iter().enumerate() {
        inputs[(k, k)] =
            inputs[(k, k)] * (1.0 + ROUNDING) + CAUTION * pair.output.error / efficiency;
    }
    let whiten = inputs.cholesky()?.l().try_inverse()?;
    let modes = (&whiten * outputs * whiten.adjoint()).try_symmetric_eigen(f64::EPSILON, 10_000)?;
    let weights = whiten.adjoint() * modes.eigenvectors.column(modes.eigenvalues.imax());
    let nothing = vec![C64::ZERO; pairs[0].output.values.len()];
    Some(
        pairs
            .iter()
            .zip(&weights)
            .fold(nothing, |sum, (pair, &weight)| {
                plus(&sum, weight, &pair.output.values)
            }),
    )
}
