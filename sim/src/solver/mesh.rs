//! Cuts a protocol's windows into time steps.

use super::kernel::Stride;
use super::{Four, Sequence, Solver};
use crate::grid::{fastest_rate, steps_to_resolve};
use crate::pulse::{equal_steps, merge};
use crate::quadrature::NODES;
use crate::{C64, Error, Memory, Protocol, Pulse};

/// After this time a free polarisation holds under 1e-10 of its energy.
const RING_DOWN: f64 = 12.0;

/// A window, cut so that no step straddles a knot of a pulse or outruns the atoms.
struct Mesh<'a> {
    input: Option<&'a Pulse>,
    control: Option<&'a Pulse>,
    detuning: f64,
    window: f64,
    /// Start, end, and the fewest steps between them.
    pieces: Vec<(f64, f64, f64)>,
}

impl<'a> Mesh<'a> {
    /// `detuning` replaces the memory's; `marks` are further times that no step straddles.
    fn new(
        memory: &Memory,
        detuning: f64,
        window: f64,
        [input, control]: [Option<&'a Pulse>; 2],
        marks: &[f64],
    ) -> Self {
        let knots = |pulse: Option<&'a Pulse>| pulse.map_or(&[][..], Pulse::knots);
        let atomic = fastest_rate(memory, detuning);
        let pieces = merge(window, &[knots(input), knots(control), marks])
            .windows(2)
            .map(|piece| {
                let rabi =
                    control.map_or(0.0, |pulse| pulse.at(piece[0].midpoint(piece[1])).norm());
                (
                    piece[0],
                    piece[1],
                    steps_to_resolve(piece[1] - piece[0], atomic + rabi),
                )
            })
            .collect();
        Self {
            input,
            control,
            detuning,
            window,
            pieces,
        }
    }

    fn steps(&self) -> f64 {
        self.pieces.iter().map(|piece| piece.2).sum()
    }

    /// Cuts each step into `substeps`, and again at the edges of `bins` equal bins.
    fn fill(&self, substeps: usize, bins: usize, strides: &mut Vec<Stride>) {
        strides.clear();
        let edges = equal_steps(self.window, bins.max(1));
        let rounding = 1e-13 * self.window;
        let mut edges = edges.iter().copied().peekable();
        for &(start, end, steps) in &self.pieces {
            let count = steps as usize * substeps;
            let length = (end - start) / count as f64;
            for i in 0..count {
                let (mut from, to) = (start + i as f64 * length, start + (i + 1) as f64 * length);
                while let Some(edge) = edges.next_if(|&edge| edge < to - rounding) {
                    if edge > from + rounding {
                        self.push(from, edge - from, strides);
                        from = edge;
                    }
                }
                self.push(from, to - from, strides);
            }
        }
    }

    /// A changing control becomes two held halves, by the fourth-order commutator-free Magnus rule.
    fn push(&self, start: f64, length: f64, strides: &mut Vec<Stride>) {
        let stride = |start: f64, length: f64, control: C64| Stride {
            input: self
                .input
                .map(|pulse| sample(pulse, start, length))
                .unwrap_or_default(),
            control,
            length,
            detuning: self.detuning,
        };
        let (half, root_third) = (length / 2.0, 3.0_f64.sqrt().recip());
        let [early, late] = [-root_third, root_third].map(|offset| {
            self.control
                .map_or(C64::ZERO, |pulse| pulse.at(start + half + half * offset))
        });
        if early == late {
            strides.push(stride(start, length, early));
        } else {
            let (mean, lean) = ((early + late) / 2.0, (late - early) * root_third);
            strides.push(stride(start, half, mean - lean));
            strides.push(stride(start + half, half, mean + lean));
        }
    }
}

/// A pulse at the Gauss nodes of a step.
pub(crate) fn sample(pulse: &Pulse, start: f64, length: f64) -> Four {
    Four::from_fn(|i| pulse.at(start + length * NODES[i]))
}

impl Solver {
    /// Makes the strides of `protocol`, whose retrieval control is `read`. No stride straddles
    /// an edge of `bins` equal bins across its window, nor a retrieval time in `marks`.
    pub(crate) fn load(
        &mut self,
        protocol: &Protocol,
        read: Option<&Pulse>,
        marks: &[f64],
        bins: usize,
    ) -> Result<(), Error> {
        let (memory, detuning) = (&self.memory, self.memory.detuning);
        let pulses = [Some(&protocol.input), protocol.control()];
        let storage = Mesh::new(memory, detuning, protocol.storage, pulses, &[]);
        let drain = read.is_none() && !self.is_continuous();
        let retrieval = match read {
            Some(_) => Mesh::new(memory, detuning, protocol.retrieval, [None, read], marks),
            None if drain => Mesh::new(memory, 0.0, 0.0, [None, None], &[]),
            None => Mesh::new(
                memory,
                0.0,
                self.classes().horizon().min(RING_DOWN),
                [None, None],
                &[],
            ),
        };
        self.grid.afford(storage.steps() + retrieval.steps())?;
        storage.fill(self.grid.substeps, bins, &mut self.storage.strides);
        retrieval.fill(self.grid.substeps, bins, &mut self.retrieval.strides);
        self.sequence = Sequence {
            pi_write: protocol.control().is_none(),
            hold: protocol.hold,
            pi_read: read.is_none(),
            drain,
        };
        Ok(())
    }

    /// Loads the real course of the light after a π pulse, which complete retrieval skips.
    pub(crate) fn load_free_decay(&mut self, window: f64, bins: usize) -> Result<(), Error> {
        let horizon = if self.is_continuous() {
            self.classes().horizon()
        } else {
            f64::INFINITY
        };
        let lit = window.min(horizon).min(RING_DOWN);
        let edges = equal_steps(window, bins);
        let mesh = Mesh::new(
            &self.memory,
            self.memory.detuning,
            lit,
            [None, None],
            &edges,
        );
        self.grid.afford(mesh.steps())?;
        mesh.fill(self.grid.substeps, 1, &mut self.retrieval.strides);
        self.sequence.drain = false;
        Ok(())
    }
}

impl super::Window {
    /// For each stride, which of the steps of length `dt` it lies in.
    pub fn cells(&self, dt: f64) -> impl Iterator<Item = usize> {
        self.spans()
            .map(move |(start, length)| ((start + length / 2.0) / dt) as usize)
    }

    /// Each stride's start and length.
    pub fn spans(&self) -> impl Iterator<Item = (f64, f64)> {
        self.strides.iter().scan(0.0, |end, stride| {
            let start = std::mem::replace(end, *end + stride.length);
            Some((start, stride.length))
        })
    }
}
