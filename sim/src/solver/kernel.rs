//! One time step: a single pass of the light down the chain.

use super::lanes::{Four, Isa, Lanes};
use super::medium::{Atom, Medium, Stage};
use super::tableau::Tableau;
use crate::C64;

/// One time step, with the control held.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Stride {
    /// The field entering the medium, at the step's Gauss nodes.
    pub input: Four,
    pub control: C64,
    pub length: f64,
    pub detuning: f64,
}

/// What all atoms share in a step. With S eliminated, a lone atom at (p, s) has the stages
/// P = (p + `s_to_p` s) / `diagonal` and S = `spin` s + `p_to_s` P.
#[derive(Clone, Copy)]
struct Shared<V: Isa> {
    isa: V,
    /// τ = hμ.
    tau: Lanes<V>,
    diagonal: Lanes<V>,
    spin: Lanes<V>,
    s_to_p: Lanes<V>,
    p_to_s: Lanes<V>,
    update: Lanes<V>,
}

/// Advances `state`, leaves its stages in `stages`, and returns the field leaving the medium at
/// the Gauss nodes. `scratch` has a place for each class.
#[inline(always)]
pub(super) fn step<V: Isa>(
    isa: V,
    tableau: &Tableau,
    medium: &Medium,
    stride: &Stride,
    state: &mut [Atom],
    stages: &mut [Stage],
    scratch: &mut [Four],
) -> Four {
    let one = isa.splat(C64::ONE);
    let tau = isa.load(&tableau.shifts) * stride.length;
    let spin = one
        .plus_real(medium.spin_decay + medium.collisions, tau)
        .recip();
    let s_to_p = tau * spin * isa.splat(C64::I * stride.control);
    let p_to_s = tau * spin * isa.splat(C64::I * stride.control.conj());
    let diagonal = one
        .plus(
            tau,
            isa.splat(C64::new(1.0 + medium.collisions, stride.detuning)),
        )
        .plus_real(stride.control.norm_sqr(), tau * tau * spin);
    let update = isa.load(&tableau.update);
    let shared = Shared {
        isa,
        tau,
        diagonal,
        spin,
        s_to_p,
        p_to_s,
        update,
    };
    let entering = tableau.to_lanes.apply(isa, &stride.input);
    let leaving = match medium.classes.detunings[..] {
        [detuning] => shared.one_class(medium, detuning, entering, state, stages),
        _ => shared.many_classes(medium, entering, state, stages, scratch),
    };
    tableau.to_nodes.apply(isa, &leaving.store()).store()
}

impl<V: Isa> Shared<V> {
    #[inline(always)]
    fn one_class(
        self,
        medium: &Medium,
        detuning: f64,
        mut field: Lanes<V>,
        state: &mut [Atom],
        stages: &mut [Stage],
    ) -> Lanes<V> {
        let isa = self.isa;
        let diagonal = self.diagonal.plus_imaginary(detuning, self.tau);
        let i_tau = self.tau * isa.splat(C64::I);
        for ((section, atom), stage) in medium.sections.iter().zip(state).zip(stages) {
            let response = diagonal
                .plus(self.tau, isa.splat(section.radiation))
                .recip();
            let undriven = response * isa.splat(atom.p).plus(self.s_to_p, isa.splat(atom.s));
            // The field comes in last: it alone waits for the section before.
            let p = undriven.plus(response * i_tau * section.coupling, field);
            field = field.plus_imaginary(section.coupling, p);
            self.finish(atom, stage, p, self.spin * isa.splat(atom.s));
        }
        field
    }

    /// The classes of a section meet only through their sums P and S, which are solved for first.
    #[inline(always)]
    fn many_classes(
        self,
        medium: &Medium,
        mut field: Lanes<V>,
        state: &mut [Atom],
        stages: &mut [Stage],
        responses: &mut [Four],
    ) -> Lanes<V> {
        let isa = self.isa;
        let (zero, one) = (isa.splat(C64::ZERO), isa.splat(C64::ONE));
        let (classes, amplitudes) = (medium.classes.len(), &medium.classes.amplitudes);
        let mut susceptibility = zero;
        for ((slot, &detuning), x) in responses
            .iter_mut()
            .zip(&medium.classes.detunings)
            .zip(amplitudes)
        {
            let response = self.diagonal.plus_imaginary(detuning, self.tau).recip();
            susceptibility = susceptibility.plus_real(x * x, response);
            *slot = response.store();
        }
        // Collisions feed each class's S with `mixing` (`spin` Σ x s + `p_to_s` P).
        let collided = self.tau * medium.collisions;
        let mixing = collided * (one - self.spin * collided).recip();
        let collisional = collided.plus(self.s_to_p * mixing, self.p_to_s);

        let groups = state
            .chunks_exact_mut(classes)
            .zip(stages.chunks_exact_mut(classes));
        for (section, (atoms, stages)) in medium.sections.iter().zip(groups) {
            let (mut undriven_sum, mut spin_wave) = (zero, C64::ZERO);
            for (((atom, stage), response), &x) in atoms
                .iter()
                .zip(stages.iter_mut())
                .zip(&*responses)
                .zip(amplitudes)
            {
                let start = isa.splat(atom.p).plus(self.s_to_p, isa.splat(atom.s));
                let undriven = isa.load(response) * start;
                undriven_sum = undriven_sum.plus_real(x, undriven);
                spin_wave += atom.s * x;
                stage.p = undriven.store();
            }
            let mixed = mixing * self.spin * isa.splat(spin_wave);
            let outside = (self.s_to_p * mixed).plus_imaginary(section.coupling, self.tau * field);
            let feedback = collisional - self.tau * isa.splat(section.radiation);
            let total = undriven_sum.plus(susceptibility, outside)
                * (one - susceptibility * feedback).recip();
            field = field.plus_imaginary(section.coupling, total);
            let drive = outside.plus(feedback, total);
            let spin_drive = self.spin * mixed.plus(mixing * self.p_to_s, total);
            for (((atom, stage), response), &x) in atoms
                .iter_mut()
                .zip(stages)
                .zip(&*responses)
                .zip(amplitudes)
            {
                let p = isa.load(&stage.p).plus_real(x, isa.load(response) * drive);
                let s = (spin_drive * x).plus(self.spin, isa.splat(atom.s));
                self.finish(atom, stage, p, s);
            }
        }
        field
    }

    /// Adds what the control moves from P to S, and takes the atom to the end of the step.
    #[inline(always)]
    fn finish(self, atom: &mut Atom, stage: &mut Stage, p: Lanes<V>, uncoupled_s: Lanes<V>) {
        let s = uncoupled_s.plus(self.p_to_s, p);
        *stage = Stage {
            p: p.store(),
            s: s.store(),
        };
        let (dp, ds) = (self.update * (p - self.isa.splat(atom.p)))
            .sums(self.update * (s - self.isa.splat(atom.s)));
        *atom = Atom {
            p: atom.p + dp,
            s: atom.s + ds,
        };
    }
}
