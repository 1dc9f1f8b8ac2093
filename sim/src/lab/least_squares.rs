//! Levenberg–Marquardt with a unit Gaussian prior and bounds.
//!
//! Rise times and decay rates are often exactly zero, so the optimum sits on a bound; the crates
//! for this method have none.

use nalgebra::{DMatrix, DVector};

/// Forward-difference step, in standard deviations of the prior.
const NUDGE: f64 = 1e-4;
/// A drop in χ² that is not worth another iteration.
const SETTLED: f64 = 0.5;
/// No parameter strays further than this many standard deviations.
const FURTHEST: f64 = 8.0;

#[derive(Debug, Clone)]
pub struct Solution {
    pub z: Vec<f64>,
    /// Posterior standard deviations; 1 where the data say nothing.
    pub spread: Vec<f64>,
    /// Mean squared residual.
    pub chi_squared: f64,
}

/// Minimises |residuals(z)|² + |z|² with `z ≥ lowest`. Residuals that scatter by more than 1 are
/// scaled down to 1, so that a model that cannot fit does not overpower the prior.
pub fn minimise(
    residuals: &dyn Fn(&[f64]) -> Option<Vec<f64>>,
    start: &[f64],
    lowest: &[f64],
    iterations: usize,
) -> Option<Solution> {
    let size = start.len();
    let evaluate = |z: &DVector<f64>| {
        residuals(z.as_slice())
            .map(DVector::from_vec)
            .filter(|r| r.norm_squared().is_finite())
    };
    let bounded = |z: DVector<f64>| {
        DVector::from_fn(size, |k, _| z[k].clamp(-FURTHEST, FURTHEST).max(lowest[k]))
    };
    let mut z = bounded(DVector::from_column_slice(start));
    let mut current = evaluate(&z)?;
    let mut curvature = DMatrix::identity(size, size);
    let mut damping = 1e-4;
    for _ in 0..iterations {
        let mut jacobian = DMatrix::zeros(current.len(), size);
        for k in 0..size {
            let mut nudged = z.clone();
            nudged[k] += NUDGE;
            jacobian.set_column(k, &((evaluate(&nudged)? - &current) / NUDGE));
        }
        let weight = (current.len() as f64 / current.norm_squared()).min(1.0);
        let cost = |z: &DVector<f64>, residuals: &DVector<f64>| {
            weight * residuals.norm_squared() + z.norm_squared()
        };
        curvature = jacobian.tr_mul(&jacobian) * weight + DMatrix::identity(size, size);
        let downhill = -(jacobian.tr_mul(&current) * weight + &z);
        let free = |k: usize| z[k] > lowest[k] || downhill[k] > 0.0;
        let before = cost(&z, &current);

        let improved = (0..8).find_map(|_| {
            let system = DMatrix::from_fn(size, size, |j, k| match (j == k, free(j) && free(k)) {
                (true, _) => curvature[(k, k)] * (1.0 + damping),
                (false, true) => curvature[(j, k)],
                (false, false) => 0.0,
            });
            damping *= 10.0;
            let moved = bounded(&z + system.cholesky()?.solve(&downhill));
            evaluate(&moved)
                .filter(|residuals| cost(&moved, residuals) < before)
                .map(|residuals| (moved, residuals))
        });
        let Some(better) = improved else { break };
        (z, current) = better;
        damping = (damping / 100.0).max(1e-9);
        if before - cost(&z, &current) < SETTLED {
            break;
        }
    }
    Some(Solution {
        z: z.as_slice().to_vec(),
        spread: curvature
            .cholesky()?
            .inverse()
            .diagonal()
            .iter()
            .map(|variance| variance.sqrt())
            .collect(),
        chi_squared: current.norm_squared() / current.len() as f64,
    })
}
