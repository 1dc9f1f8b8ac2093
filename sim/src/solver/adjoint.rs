//! A run of time steps, backwards: the exact gradient of the discrete equations.
//!
//! The adjoint state is ∂F/∂y, unconjugated. It obeys the transposed equations, which are those of
//! the reversed medium under the conjugate control, so the forward kernel serves for it too.

use super::isa::dispatch;
use super::kernel::{Stride, step};
use super::lanes::{Four, Isa, Lanes, Task};
use super::medium::{Atom, Medium, Stage};
use super::tableau::TABLEAU;
use super::window::Window;
use crate::C64;

/// Derivatives of the objective, as ∂/∂re + i ∂/∂im.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct StrideSlope {
    pub control: C64,
    /// For an input that is held across the stride.
    pub input: C64,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ClassSlope {
    pub detuning: f64,
    /// Only the part that keeps Σ x² = 1 has meaning.
    pub amplitude: f64,
}

/// The adjoint pass through one window.
pub(super) struct Backward<'a> {
    pub window: &'a mut Window,
    pub medium: &'a Medium,
    /// ∂F/∂E of the light leaving in each stride; empty if F does not depend on it.
    pub source: &'a [Four],
    /// The adjoint state, last atom first.
    pub state: &'a mut [Atom],
    pub strides: &'a mut Vec<StrideSlope>,
    /// Added to; empty if not wanted.
    pub classes: &'a mut [ClassSlope],
}

impl Backward<'_> {
    pub fn solve(self) {
        dispatch(self);
    }
}

impl Task for Backward<'_> {
    #[inline(always)]
    fn run<V: Isa>(self, isa: V) {
        let Self {
            window,
            medium,
            source,
            state,
            strides,
            classes,
        } = self;
        let (tableau, transposed, atoms) = (&*TABLEAU, medium.transposed(), medium.atoms());
        let (count, segment) = (window.strides.len(), Window::segment(medium));
        let mut adjoint = vec![Stage::default(); atoms];
        let mut scratch = vec![Four::default(); medium.classes.len()];
        strides.resize(count, StrideSlope::default());
        for first in (0..count).step_by(segment).rev() {
            let range = first..count.min(first + segment);
            if range.end < count {
                let mut replay = window.checkpoints[first / segment * atoms..][..atoms].to_vec();
                window.play(medium, range.clone(), &mut replay, true);
            }
            for index in range.rev() {
                let stride = &window.strides[index];
                let mut input = source.get(index).copied().unwrap_or_default();
                input.re.reverse();
                input.im.reverse();
                let back = Stride {
                    input,
                    control: stride.control.conj(),
                    ..*stride
                };
                let output = step(
                    isa,
                    tableau,
                    &transposed,
                    &back,
                    state,
                    &mut adjoint,
                    &mut scratch,
                );

                let forward = &window.tape[(index - first) * atoms..][..atoms];
                let (mut into_p, mut into_s) = (isa.splat(C64::ZERO), isa.splat(C64::ZERO));
                // Down the tape without turning back, so that the processor fetches ahead.
                for (stage, dual) in forward.iter().rev().zip(&adjoint) {
                    into_p = into_p.plus(isa.load(&dual.p), isa.load(&stage.s));
                    into_s = into_s.plus(isa.load(&dual.s), isa.load(&stage.p));
                }
                let weights = isa.load(&tableau.weights) * (2.0 * stride.length);
                let (into_p, into_s) = (weights * into_p).sums(weights * into_s);
                strides[index] = StrideSlope {
                    control: C64::I * (into_s - into_p.conj()),
                    input: 2.0 * stride.length * output.mean().conj(),
                };
                if !classes.is_empty() {
                    let entering = tableau.to_lanes.apply(isa, &stride.input);
                    let returning = tableau.to_lanes.apply(isa, &output);
                    let fields = [entering, returning];
                    add_class_slopes(isa, medium, forward, &adjoint, fields, weights, classes);
                }
            }
        }
    }
}

/// `field` and `dual_field` are the forward and adjoint light at the entrance face.
#[inline(always)]
fn add_class_slopes<V: Isa>(
    isa: V,
    medium: &Medium,
    forward: &[Stage],
    adjoint: &[Stage],
    [mut field, mut dual_field]: [Lanes<V>; 2],
    weights: Lanes<V>,
    slopes: &mut [ClassSlope],
) {
    let groups = forward
        .chunks_exact(slopes.len())
        .zip(adjoint.rchunks_exact(slopes.len()));
    for (section, (stages, duals)) in medium.sections.iter().zip(groups) {
        let [mut p, mut s, mut dual_p, mut dual_s] = [isa.splat(C64::ZERO); 4];
        for ((stage, dual), &x) in stages
            .iter()
            .zip(duals.iter().rev())
            .zip(&medium.classes.amplitudes)
        {
            p = p.plus_real(x, isa.load(&stage.p));
            s = s.plus_real(x, isa.load(&stage.s));
            dual_p = dual_p.plus_real(x, isa.load(&dual.p));
            dual_s = dual_s.plus_real(x, isa.load(&dual.s));
        }
        // The adjoint light runs the other way: undo this section to find what entered it.
        dual_field = dual_field.plus_imaginary(-section.coupling, dual_p);
        let feedback = isa.splat(medium.collisions - section.radiation);
        let drive = (feedback * p).plus_imaginary(section.coupling, field);
        let dual_drive = (feedback * dual_p).plus_imaginary(section.coupling, dual_field);
        field = field.plus_imaginary(section.coupling, p);
        for ((stage, dual), slope) in stages.iter().zip(duals.iter().rev()).zip(slopes.iter_mut()) {
            let (own, dual_own) = (isa.load(&stage.p), isa.load(&dual.p));
            let collided = (isa.load(&dual.s) * s).plus(dual_s, isa.load(&stage.s));
            let coupled = (dual_own * drive)
                .plus(own, dual_drive)
                .plus_real(medium.collisions, collided);
            let (amplitude, detuning) = (weights * coupled).sums(weights * dual_own * own);
            slope.amplitude += amplitude.re;
            slope.detuning += detuning.im;
        }
    }
}
