//! A run of time steps, forwards: the storage window or the retrieval window.

use std::ops::Range;

use super::isa::dispatch;
use super::kernel::{Stride, step};
use super::lanes::{Four, Isa, Lanes, Task};
use super::medium::{Atom, Medium, Stage};
use super::tableau::{TABLEAU, Tableau};
use crate::C64;
use crate::quadrature::WEIGHTS;

/// The most stages kept for the adjoint (50 MB). A longer window is replayed from checkpoints.
const TAPE: usize = 400_000;

/// What a forward pass keeps besides the light.
#[derive(Clone, Copy, PartialEq, Default)]
pub(crate) enum Keep {
    #[default]
    Light,
    Losses,
    /// What the adjoint pass needs.
    Stages,
}

#[derive(Default)]
pub(crate) struct Window {
    pub strides: Vec<Stride>,
    /// The field leaving the medium in each stride.
    pub output: Vec<Four>,
    pub(super) scattered: f64,
    pub(super) spin_loss: f64,
    pub(super) keep: Keep,
    /// The stages of the latest segment of strides.
    pub(super) tape: Vec<Stage>,
    /// The state at the start of each segment.
    pub(super) checkpoints: Vec<Atom>,
    scratch: Vec<Four>,
}

impl Window {
    pub fn input_energy(&self) -> f64 {
        self.strides
            .iter()
            .map(|stride| stride.length * stride.input.mean_square())
            .sum()
    }

    pub fn output_energy(&self) -> f64 {
        self.light()
            .map(|(length, field)| length * field.mean_square())
            .sum()
    }

    /// Each stride's length and output.
    pub fn light(&self) -> impl Iterator<Item = (f64, &Four)> {
        self.strides
            .iter()
            .map(|stride| stride.length)
            .zip(&self.output)
    }

    /// How many strides the tape holds.
    pub(super) fn segment(medium: &Medium) -> usize {
        (TAPE / medium.atoms()).max(16)
    }

    pub(super) fn rewind(&mut self, keep: Keep) {
        self.output.clear();
        self.checkpoints.clear();
        (self.scattered, self.spin_loss, self.keep) = (0.0, 0.0, keep);
    }

    /// Takes `state` through the strides not yet run.
    pub(super) fn advance(&mut self, medium: &Medium, state: &mut [Atom]) {
        let (mut done, all) = (self.output.len(), self.strides.len());
        self.output.resize(all, Four::default());
        let segment = Self::segment(medium);
        while done < all {
            if self.keep == Keep::Stages && done % segment == 0 {
                self.checkpoints.extend_from_slice(state);
            }
            let end = all.min((done / segment + 1) * segment);
            self.play(
                medium,
                done..end,
                state,
                self.keep == Keep::Stages && end == all,
            );
            done = end;
        }
    }

    /// Runs strides that lie within one segment, keeping their stages if `taped`.
    pub(super) fn play(
        &mut self,
        medium: &Medium,
        range: Range<usize>,
        state: &mut [Atom],
        taped: bool,
    ) {
        let needed = state.len()
            * if taped {
                range.end.min(Self::segment(medium))
            } else {
                1
            };
        if self.tape.len() < needed {
            self.tape.resize(needed, Stage::default());
        }
        self.scratch.resize(medium.classes.len(), Four::default());
        dispatch(Forward {
            window: self,
            medium,
            range,
            state,
            taped,
        });
    }
}

struct Forward<'a> {
    window: &'a mut Window,
    medium: &'a Medium,
    range: Range<usize>,
    state: &'a mut [Atom],
    taped: bool,
}

impl Task for Forward<'_> {
    #[inline(always)]
    fn run<V: Isa>(self, isa: V) {
        let Self {
            window,
            medium,
            range,
            state,
            taped,
        } = self;
        let (tableau, atoms) = (&*TABLEAU, state.len());
        let spacing = if taped { atoms } else { 0 };
        let mut slot = range.start % Window::segment(medium) * spacing;
        for (stride, output) in window.strides[range.clone()]
            .iter()
            .zip(&mut window.output[range])
        {
            let stages = &mut window.tape[slot..slot + atoms];
            slot += spacing;
            *output = step(
                isa,
                tableau,
                medium,
                stride,
                state,
                stages,
                &mut window.scratch,
            );
            if window.keep == Keep::Losses {
                let (span, spin_decay) = (2.0 * stride.length, medium.spin_decay);
                window.scattered += span * damping(isa, tableau, medium, stages, 1.0, |at| &at.p);
                if spin_decay + medium.collisions > 0.0 {
                    window.spin_loss +=
                        span * damping(isa, tableau, medium, stages, spin_decay, |at| &at.s);
                }
            }
        }
    }
}

/// The step's mean of rate Σ|X_j|² + γ_c (Σ|X_j|² − |X|²), for X = P or S.
#[inline(always)]
fn damping<V: Isa>(
    isa: V,
    tableau: &Tableau,
    medium: &Medium,
    stages: &[Stage],
    rate: f64,
    part: impl Fn(&Stage) -> &Four,
) -> f64 {
    let zero = isa.splat(C64::ZERO);
    let (mut each, mut together) = (zero, zero);
    for section in stages.chunks_exact(medium.classes.len()) {
        let mut sum = zero;
        for (stage, &x) in section.iter().zip(&medium.classes.amplitudes) {
            let value = tableau.to_nodes.apply(isa, part(stage));
            each = each.plus_squares(value);
            sum = sum.plus_real(x, value);
        }
        together = together.plus_squares(sum);
    }
    let squares: Lanes<V> = (each * rate).plus_real(medium.collisions, each - together);
    let Four { re, im } = squares.store();
    (0..4).map(|i| (re[i] + im[i]) * WEIGHTS[i]).sum()
}
