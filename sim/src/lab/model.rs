//! The memory behind its hardware: commanded pulses in, light at the detectors out.

use super::vector::{plus, power, scaled};
use super::{Beams, Lag, Port, Ports, Pulses, Timeline};
use crate::{C64, Error, Geometry, Grid, Light, Memory, Slopes, Solver, Steps};

/// The atoms, and what lies between them and the modulators.
#[derive(Debug, Clone, PartialEq)]
pub struct Rig {
    pub memory: Memory,
    pub input: Lag,
    pub control: Lag,
    /// None if the read control shares the control's output.
    pub read: Option<Lag>,
    /// Ω at the atoms over Ω commanded.
    pub rabi_scale: f64,
    /// The same for a read output of its own.
    pub read_scale: f64,
    /// Relative standard deviation of Ω across the beam.
    pub rabi_spread: f64,
}

impl Rig {
    /// Of the input, the control and the read control.
    pub fn lags(&self) -> [Lag; 3] {
        [self.input, self.control, self.read.unwrap_or(self.control)]
    }

    /// d, or a cavity's cooperativity.
    pub fn depth(&self) -> f64 {
        let (Geometry::FreeSpace { d: depth }
        | Geometry::Cavity {
            cooperativity: depth,
        }) = self.memory.geometry;
        depth
    }

    pub fn depth_mut(&mut self) -> &mut f64 {
        let (Geometry::FreeSpace { d: depth }
        | Geometry::Cavity {
            cooperativity: depth,
        }) = &mut self.memory.geometry;
        depth
    }

    fn scales(&self) -> [f64; 2] {
        [
            self.rabi_scale,
            if self.read.is_some() {
                self.read_scale
            } else {
                self.rabi_scale
            },
        ]
    }

    /// Parts of the beam as (share of the light, relative Ω): three-point Gauss–Hermite.
    fn zones(&self) -> Vec<(f64, f64)> {
        let side = 3f64.sqrt() * self.rabi_spread;
        if side > 0.0 {
            vec![
                (2.0 / 3.0, 1.0),
                (1.0 / 6.0, 1.0 - side),
                (1.0 / 6.0, 1.0 + side),
            ]
        } else {
            vec![(1.0, 1.0)]
        }
    }

    /// The input and the sum of the controls as they reach the atoms.
    pub fn at_atoms(&self, beams: &Beams, dt: f64) -> (Vec<C64>, Vec<C64>) {
        let ([input, control, read], [write_scale, read_scale]) = (self.lags(), self.scales());
        let write = scaled(&control.apply(&beams.control, dt), write_scale);
        (
            input.apply(&beams.input, dt),
            plus(&write, read_scale, &read.apply(&beams.read, dt)),
        )
    }

    /// Grids on which this rig's efficiency for `beams` is right to `tolerance`.
    pub fn grid(&self, timeline: &Timeline, beams: &Beams, tolerance: f64) -> Result<Grid, Error> {
        let (input, control) = self.at_atoms(beams, timeline.dt);
        // A dark shot needs a grid too, and any will do.
        let input = if power(&input[timeline.writing()]) > 0.0 {
            input
        } else {
            vec![C64::ONE; input.len()]
        };
        let strongest = self.zones().iter().map(|zone| zone.1).fold(1.0, f64::max);
        Grid::for_steps(
            &self.memory,
            &steps(timeline, &input, &scaled(&control, strongest)),
            tolerance,
        )
    }
}

/// The efficiency that a gradient is of.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Goal {
    Total,
    Storage,
}

/// The light of one shot across the span, and where its energy went.
#[derive(Debug, Clone)]
pub struct Scene {
    pub light: Ports<Light>,
    pub input_energy: f64,
    /// This and the rest are shares of the input's energy.
    pub efficiency: f64,
    pub stored: f64,
    pub leakage: f64,
    pub scattering: f64,
    pub spin_loss: f64,
    pub unread: f64,
}

pub struct Model {
    pub rig: Rig,
    timeline: Timeline,
    solver: Solver,
}

impl Model {
    pub fn new(rig: Rig, timeline: Timeline, grid: Grid) -> Result<Self, Error> {
        Ok(Self {
            solver: Solver::new(&rig.memory, grid)?,
            rig,
            timeline,
        })
    }

    /// On grids chosen for `pulses`.
    pub fn for_pulses(
        rig: Rig,
        timeline: Timeline,
        pulses: &Pulses,
        tolerance: f64,
    ) -> Result<Self, Error> {
        let grid = rig.grid(&timeline, &timeline.lay_out(pulses), tolerance)?;
        Self::new(rig, timeline, grid)
    }

    pub fn play(&mut self, pulses: &Pulses) -> Scene {
        self.shine(&self.timeline.lay_out(pulses))
    }

    pub fn shine(&mut self, beams: &Beams) -> Scene {
        let timeline = self.timeline;
        let (input, control) = self.rig.at_atoms(beams, timeline.dt);
        let input_energy = power(&input) * timeline.dt;
        let dark = Light {
            field: vec![C64::ZERO; input.len()],
            intensity: vec![0.0; input.len()],
        };
        let mut scene = Scene {
            light: Ports {
                monitor: dark.clone(),
                transmitted: dark.clone(),
                backward: dark,
            },
            input_energy,
            efficiency: 0.0,
            stored: 0.0,
            leakage: 0.0,
            scattering: 0.0,
            spin_loss: 0.0,
            unread: 0.0,
        };
        let exit = Port::retrieving(self.rig.memory.direction);
        for (share, strength) in self.rig.zones() {
            let response =
                self.solver
                    .respond(&steps(&timeline, &input, &scaled(&control, strength)));
            let weight = if input_energy > 0.0 {
                share / input_energy
            } else {
                0.0
            };
            let energy = |light: &Light| light.intensity.iter().sum::<f64>() * timeline.dt;
            scene.efficiency += weight * energy(&response.retrieved);
            scene.leakage += weight * energy(&response.transmitted);
            scene.stored += weight * response.stored;
            scene.scattering += weight * response.scattered;
            scene.spin_loss += weight * response.spin_loss;
            scene.unread += weight * response.unread;
            add(
                &mut scene.light.transmitted,
                0,
                share,
                &response.transmitted,
            );
            add(
                &mut scene.light[exit],
                timeline.switch(),
                share,
                &response.retrieved,
            );
        }
        scene.light.monitor = Light {
            intensity: input.iter().map(C64::norm_sqr).collect(),
            field: input,
        };
        scene
    }

    /// The gradient with respect to the commanded pulses, back through the hardware.
    pub fn slopes(&mut self, pulses: &Pulses, goal: Goal) -> Slopes {
        let (timeline, dt) = (self.timeline, self.timeline.dt);
        let (input, control) = self.rig.at_atoms(&timeline.lay_out(pulses), dt);
        // Light that comes after the switch is lost; the solver never hears of it.
        let in_time = power(&input[timeline.writing()]) / power(&input).max(f64::MIN_POSITIVE);
        let mut efficiency = 0.0;
        let mut by_input = vec![C64::ZERO; input.len()];
        let mut by_control = by_input.clone();
        for (share, strength) in self.rig.zones() {
            let control = scaled(&control, strength);
            let steps = steps(&timeline, &input, &control);
            let mut zone = match goal {
                Goal::Total => self.solver.slopes(&steps),
                Goal::Storage => self.solver.storage_slopes(&steps),
            };
            zone.input.resize(input.len(), C64::ZERO);
            zone.control.extend(zone.read);
            zone.control.resize(input.len(), C64::ZERO);
            efficiency += in_time * share * zone.efficiency;
            by_input = plus(&by_input, in_time * share, &zone.input);
            by_control = plus(&by_control, in_time * share * strength, &zone.control);
        }
        let (lags, places, [write_scale, read_scale]) = (
            self.rig.lags(),
            timeline.places(pulses.advance),
            self.rig.scales(),
        );
        let back = |beam: usize, slopes: &[C64], scale: f64| {
            scaled(
                &lags[beam].apply_transposed(slopes, dt)[places[beam].clone()],
                scale,
            )
        };
        Slopes {
            efficiency,
            input: back(0, &by_input, 1.0),
            control: back(1, &by_control, write_scale),
            read: back(2, &by_control, read_scale),
        }
    }
}

fn steps<'a>(timeline: &Timeline, input: &'a [C64], control: &'a [C64]) -> Steps<'a> {
    let (write, read) = control.split_at(timeline.switch());
    Steps {
        dt: timeline.dt,
        input: &input[timeline.writing()],
        control: write,
        hold: timeline.skipped() as f64 * timeline.dt,
        read,
    }
}

fn add(total: &mut Light, start: usize, share: f64, part: &Light) {
    total.field[start..]
        .iter_mut()
        .zip(&part.field)
        .for_each(|(sum, field)| *sum += share * field);
    total.intensity[start..]
        .iter_mut()
        .zip(&part.intensity)
        .for_each(|(sum, intensity)| *sum += share * intensity);
}
