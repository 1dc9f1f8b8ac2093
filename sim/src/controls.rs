//! Storage controls in closed form.

use crate::bounds::Optimum;
use crate::classes::Classes;
use crate::pulse::{equal_steps, merge};
use crate::{C64, Error, Grid, Memory, Profile, Pulse};

/// The ideal control diverges where the input begins. Pretending that the input has always been
/// on for at least this share of the window keeps it finite, and costs about as much efficiency.
const HEAD_START: f64 = 1e-4;
/// The emission table ends when this share of the spin wave is left.
const TABLE_END: f64 = 1e-11;
/// The relative change of the spin wave between entries of the emission table.
const TABLE_STEP: f64 = 0.01;

/// The control that stores `input` best when it is long (T d ≫ 1), for retrieval in the memory's
/// direction. Off resonance it carries the chirp that cancels the light shift. A broadened line
/// is taken as the homogeneous one with the same response at the carrier.
pub fn adiabatic_control(memory: &Memory, input: &Pulse) -> Result<Pulse, Error> {
    memory.validate()?;
    input.validate("the input's energy")?;
    if !input.energy().is_normal() {
        return Err(Error::EmptyPulse { name: "input" });
    }
    let emission = Emission::new(memory)?;
    let arrival = Arrival::new(input);
    let scale = emission.scale / arrival.total().sqrt();
    let input = input.clone();
    // A real input on resonance gets a real control, not one with a phase of rounding errors.
    let chirped = memory.detuning != 0.0 || matches!(memory.profile, Profile::Listed { .. });
    Ok(Pulse::piecewise(
        input.duration(),
        input.knots().to_vec(),
        move |t| {
            let field = input.at(t);
            let least = HEAD_START * input.duration() * field.norm_sqr();
            let log = emission.log_amplitude(arrival.before(t, field).max(least) / arrival.total());
            field * C64::from_polar(scale * (-log.re).exp(), if chirped { log.im } else { 0.0 })
        },
    ))
}

/// The paper's control for an input at `detuning`: a tone at `second_detuning` shifts the line
/// into resonance, and `resonant` then stores as it would there. The error falls as
/// `detuning / second_detuning`. The tone takes the sign of `detuning`, which the shift needs.
pub fn two_tone_control(resonant: &Pulse, detuning: f64, second_detuning: f64) -> Pulse {
    let second = second_detuning.copysign(detuning);
    let shifter = (detuning * second).sqrt();
    let envelope = resonant.clone();
    Pulse::piecewise(resonant.duration(), resonant.knots().to_vec(), move |t| {
        C64::from_polar(shifter, -second * t) + envelope.at(t) * C64::cis(detuning * t)
    })
}

/// The input's energy so far, by the trapezoid rule.
struct Arrival {
    times: Vec<f64>,
    /// The energy before each time, and the intensity just after it.
    entries: Vec<(f64, f64)>,
}

impl Arrival {
    fn new(input: &Pulse) -> Self {
        let times = merge(
            input.duration(),
            &[input.knots(), &equal_steps(input.duration(), 2048)],
        );
        let mut entries = Vec::with_capacity(times.len());
        let mut energy = 0.0;
        for piece in times.windows(2) {
            let length = piece[1] - piece[0];
            let [first, last] =
                [1e-6, 1.0 - 1e-6].map(|x| input.at(piece[0] + x * length).norm_sqr());
            entries.push((energy, first));
            energy += length * first.midpoint(last);
        }
        entries.push((energy, 0.0));
        Self { times, entries }
    }

    fn total(&self) -> f64 {
        self.entries[self.entries.len() - 1].0
    }

    fn before(&self, t: f64, field: C64) -> f64 {
        let index = self
            .times
            .partition_point(|&time| time <= t)
            .saturating_sub(1);
        let (energy, intensity) = self.entries[index];
        energy + (t - self.times[index]) * intensity.midpoint(field.norm_sqr())
    }
}

/// Adiabatic retrieval of the best spin wave. A control Ω emits Ω q(h), where h = ∫|Ω|² dt.
struct Emission {
    /// The logarithm of the share of the light still to come, rising, and ln q there.
    table: Vec<(f64, C64)>,
    /// The root of all the light.
    scale: f64,
}

impl Emission {
    fn new(memory: &Memory) -> Result<Self, Error> {
        let line = effective_line(memory);
        let depth = memory.depth();
        let Optimum {
            chain, spin_wave, ..
        } = Optimum::new(memory, depth / line.re);
        // Solves (diagonal + scale d A) x = s down the chain, and returns u·x too.
        let solve = |diagonal: C64, scale: C64, s: &[C64], x: &mut [C64]| {
            let mut sum = C64::ZERO;
            for (((x, s), u), pole) in x.iter_mut().zip(s).zip(&chain.couplings).zip(&chain.poles) {
                *x = (s - scale * depth * u * sum) / (diagonal + scale * depth * pole);
                sum += u * *x;
            }
            sum
        };
        let norm = |s: &[C64]| s.iter().map(C64::norm_sqr).sum::<f64>();

        // dS/dh = −B⁻¹S, with B = line + dA, by midpoint steps in a frame that turns with S.
        let mut s: Vec<C64> = spin_wave.iter().copied().collect();
        let mut x = s.clone();
        let mut samples: Vec<(f64, C64)> = Vec::new();
        let (mut frame, mut phase, mut previous) = (0.0, 0.0, None);
        let mut lengths = Vec::new();
        while norm(&s) > TABLE_END && samples.len() < 100_000 {
            let q = depth.sqrt() * solve(line, C64::ONE, &s, &mut x);
            phase += previous.map_or(0.0, |before: C64| (q / before).arg());
            previous = Some(q);
            samples.push((q.norm_sqr(), C64::new(q.norm().ln(), phase + frame)));
            let turn = s
                .iter()
                .zip(&x)
                .map(|(s, x)| (s.conj() * x).im)
                .sum::<f64>()
                / norm(&s);
            let change: f64 = s
                .iter()
                .zip(&x)
                .map(|(s, x)| (x - C64::I * turn * s).norm_sqr())
                .sum();
            let length = TABLE_STEP * (norm(&s) / change).sqrt();
            let rotation = C64::new(1.0, -turn * length / 2.0);
            solve(rotation * line + length / 2.0, rotation, &s, &mut x);
            for (s, x) in s.iter_mut().zip(&x) {
                *s = 2.0 * (*s - x * length / 2.0) / rotation - *s;
            }
            frame -= turn * length;
            lengths.push(length);
        }

        let mut table = Vec::with_capacity(samples.len());
        let mut remaining = 0.0;
        for (pair, length) in samples.windows(2).zip(lengths).rev() {
            remaining += length * pair[0].0.midpoint(pair[1].0);
            table.push((remaining.ln(), pair[0].1));
        }
        if table.len() < 2 || !remaining.is_normal() {
            return Err(Error::Contradiction(
                "no adiabatic control exists at this depth and detuning; check their units",
            ));
        }
        table.iter_mut().for_each(|entry| entry.0 -= remaining.ln());
        Ok(Self {
            table,
            scale: remaining.sqrt(),
        })
    }

    /// ln q when `share` of the light is still to come.
    fn log_amplitude(&self, share: f64) -> C64 {
        let key = share.ln();
        let next = self
            .table
            .partition_point(|entry| entry.0 < key)
            .clamp(1, self.table.len() - 1);
        let ((from, low), (to, high)) = (self.table[next - 1], self.table[next]);
        low + (high - low) * ((key - from) / (to - from)).clamp(0.0, 1.0)
    }
}

/// The 1 + iΔ of the homogeneous line that responds at the carrier as this one does.
fn effective_line(memory: &Memory) -> C64 {
    let grid = Grid {
        nodes: 1,
        substeps: 1,
        classes: 2048,
    }
    .fitted_to(memory);
    let Classes {
        detunings,
        amplitudes,
    } = Classes::new(&memory.profile, grid.classes);
    let damping = 1.0 + memory.collisions;
    let response: C64 = (detunings.iter().zip(amplitudes))
        .map(|(detuning, x)| x * x / C64::new(damping, memory.detuning + detuning))
        .sum();
    let line = response.inv() - memory.collisions;
    C64::new(line.re.max(1.0), line.im)
}
