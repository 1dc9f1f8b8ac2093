//! Noisy traces made fit to be played back.

use crate::C64;

/// A patch of light must somewhere stand this many standard deviations clear of zero.
const CLEAR: f64 = 5.0;
const WIDEST: f64 = 64.0;

#[derive(Debug, Clone)]
pub struct Estimate {
    pub values: Vec<C64>,
    /// Expected Σ |error|².
    pub error: f64,
}

/// Standard deviation of white noise on a smooth signal, from the median second difference.
pub fn roughness(values: &[f64]) -> f64 {
    let mut bends: Vec<f64> = values
        .windows(3)
        .map(|v| (v[0] - 2.0 * v[1] + v[2]).abs())
        .collect();
    if bends.is_empty() {
        return 0.0;
    }
    let middle = bends.len() / 2;
    // The median of |N(0, 6σ²)| is 1.652 σ.
    *bends.select_nth_unstable_by(middle, f64::total_cmp).1 / 1.652
}

/// Smooths a field with `noise` in each quadrature of each sample.
pub fn smooth_field(values: &[C64], noise: f64) -> Estimate {
    let variance = 2.0 * noise * noise;
    let (values, kept) = smooth(values, variance);
    Estimate {
        error: variance * kept * values.len() as f64,
        values,
    }
}

/// The square root of a noisy intensity, and zero where there is no light to speak of.
///
/// Clipping each sample at zero would turn the noise into a pedestal. Here the trace is smoothed
/// first, and only patches that somewhere stand clear of the noise are kept.
pub fn amplitude_from_intensity(intensity: &[f64], noise: f64) -> Estimate {
    let (smoothed, kept) = smooth(
        &intensity.iter().map(C64::from).collect::<Vec<_>>(),
        noise * noise,
    );
    let sigma = noise * kept.sqrt();
    let lit = |value: &C64| value.re > 0.5 * sigma;
    let mut estimate = Estimate {
        values: Vec::with_capacity(intensity.len()),
        error: 0.0,
    };
    for patch in smoothed.chunk_by(|a, b| lit(a) == lit(b)) {
        if patch.iter().any(|value| value.re > CLEAR * sigma) {
            estimate
                .values
                .extend(patch.iter().map(|value| C64::from(value.re.sqrt())));
            // Noise through the square root, and the faint tails cut off at either end.
            estimate.error += patch
                .iter()
                .map(|value| sigma * sigma / (4.0 * value.re))
                .sum::<f64>()
                + sigma / kept;
        } else {
            estimate.values.extend(patch.iter().map(|_| C64::ZERO));
        }
    }
    estimate
}

/// Gaussian smoothing at the width of least estimated risk (Stein), and the share of the noise's
/// variance that it keeps.
fn smooth(values: &[C64], variance: f64) -> (Vec<C64>, f64) {
    let count = values.len() as f64;
    let mut best = (2.0 * variance * count, values.to_vec(), 1.0);
    let widths = std::iter::successors(Some(0.5), |width| Some(width * 1.4));
    for width in widths.take_while(|&width| variance > 0.0 && width < WIDEST.min(count / 12.0)) {
        let reach = (3.0 * width).ceil() as isize;
        let bell: Vec<f64> = (-reach..=reach)
            .map(|k| (-0.5 * (k as f64 / width).powi(2)).exp())
            .collect();
        let total: f64 = bell.iter().sum();
        let last = values.len() as isize - 1;
        let blurred = |at: isize| -> C64 {
            bell.iter()
                .zip(at - reach..)
                .map(|(weight, index)| values[index.clamp(0, last) as usize] * (weight / total))
                .sum()
        };
        let smoothed: Vec<C64> = (0..=last).map(blurred).collect();
        let risk =
            super::vector::squared_distance(values, &smoothed) + 2.0 * variance * count / total;
        if risk < best.0 {
            best = (
                risk,
                smoothed,
                bell.iter().map(|weight| (weight / total).powi(2)).sum(),
            );
        }
    }
    (best.1, best.2)
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_distr::{Distribution, Normal};

    use super::*;
    use crate::lab::vector::power;

    #[test]
    fn noise_leaves_no_pedestal() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        let normal = Normal::new(0.0, 0.02).unwrap();
        let pulse = |k: i32| (-(f64::from(k - 100) / 20.0).powi(2)).exp();
        let trace: Vec<f64> = (0..1000)
            .map(|k| pulse(k) + normal.sample(&mut rng))
            .collect();
        assert!((roughness(&trace) - 0.02).abs() < 0.002);
        let amplitude = amplitude_from_intensity(&trace, 0.02).values;
        assert_eq!(power(&amplitude[250..]), 0.0);
        assert!((power(&amplitude) / (0..1000).map(pulse).sum::<f64>() - 1.0).abs() < 0.02);
    }
}
