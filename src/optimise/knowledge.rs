//! What the shots so far say about the table: a fitted model, and the error left in it.

use lightloop_sim::lab::vector::{overlap, phase, plus, power, scaled};
use lightloop_sim::lab::{
    self, Belief, Discrepancy, Fit, Fitter, Goal, Model, Observation, Port, Pulses, Scene,
    Sighting, Timeline,
};
use lightloop_sim::{C64, Error, Grid, Slopes};

use super::{Calibration, Figure};
use crate::config::{Config, Objective, Optimize, Vary};
use crate::setup::Setup;

/// The latest shots that are compared with each other. The fit remembers the older ones too.
const MEMORY: usize = 32;
/// Error allowed in the model's efficiency, and the same for a continuous line.
const ACCURACY: f64 = 2e-5;
const LINE_ACCURACY: f64 = 2e-3;

pub struct Knowledge {
    timeline: Timeline,
    config: Belief,
    fitter: Option<Fitter>,
    goal: Goal,
    varies_read: bool,
    pub observations: Vec<Observation>,
    fit: Option<Fit>,
    accuracy: f64,
    grid: Grid,
    model: Model,
    discrepancy: Discrepancy,
    /// Lengths by which the storage and read controls are divided, to compare pulses.
    pub scales: [f64; 2],
}

impl Knowledge {
    pub fn new(setup: &Setup, options: &Optimize) -> Result<Self, Error> {
        let (timeline, rig) = (setup.timeline, &setup.belief.rig);
        let accuracy = if rig.memory.profile.is_unbounded() {
            LINE_ACCURACY
        } else {
            ACCURACY
        };
        let grid = rig.grid(&timeline, &timeline.lay_out(&setup.start), accuracy)?;
        let mut knowledge = Self {
            timeline,
            config: setup.belief.clone(),
            fitter: options
                .calibrate
                .then(|| Fitter::new(setup.belief.clone(), timeline, setup.sees_leakage)),
            goal: if options.objective == Objective::Storage {
                Goal::Storage
            } else {
                Goal::Total
            },
            varies_read: options.varies(Vary::ReadControl),
            observations: Vec::new(),
            fit: None,
            accuracy,
            grid,
            model: Model::new(rig.clone(), timeline, grid)?,
            discrepancy: Discrepancy::default(),
            scales: [1.0; 2],
        };
        knowledge.rescale(&setup.start);
        Ok(knowledge)
    }

    pub fn belief(&self) -> &Belief {
        self.fit.as_ref().map_or(&self.config, |fit| &fit.belief)
    }

    pub fn calibration(&self, config: &Config) -> Option<Calibration> {
        Some(Calibration::new(self.fit.as_ref()?, &self.config, config))
    }

    /// Takes in a shot. `best` sets the scale on which pulses count as alike.
    pub fn learn(&mut self, observation: Observation, best: &Pulses) {
        self.resolve(&observation.pulses);
        if self.observations.len() == MEMORY {
            self.observations.remove(0);
        }
        self.observations.push(observation.clone());
        // A fit that fails leaves the last one standing.
        if let Some(fit) = self
            .fitter
            .as_mut()
            .and_then(|fitter| fitter.add(observation, self.grid))
            && let Ok(model) = self.model_with(fit.belief.rig.clone())
        {
            (self.fit, self.model) = (Some(fit), model);
        }
        self.rescale(best);

        let gain = self.gain();
        let points: Vec<Vec<C64>> = self
            .observations
            .iter()
            .map(|seen| self.point(&seen.pulses))
            .collect();
        let sightings = self
            .observations
            .iter()
            .zip(points)
            .map(|(seen, point)| Sighting {
                point,
                residual: seen.measurement.efficiency
                    - gain * self.model.play(&seen.pulses).efficiency,
                uncertainty: seen.measurement.uncertainty,
            });
        let sightings = sightings.collect();
        self.discrepancy = Discrepancy::fit(sightings, self.accuracy + 0.3 * self.unexplained());
    }

    /// Forgets the shots from before the table drifted.
    pub fn keep_latest(&mut self, count: usize) {
        self.fitter
            .iter_mut()
            .for_each(|fitter| fitter.keep_latest(count));
        self.observations
            .drain(..self.observations.len().saturating_sub(count));
    }

    /// Refines the grids if `pulses` need it, and says whether they did.
    pub fn resolve(&mut self, pulses: &Pulses) -> bool {
        let rig = self.belief().rig.clone();
        let Ok(needed) = rig.grid(
            &self.timeline,
            &self.timeline.lay_out(pulses),
            self.accuracy,
        ) else {
            return false;
        };
        let grid = Grid {
            nodes: needed.nodes.max(self.grid.nodes),
            substeps: needed.substeps.max(self.grid.substeps),
            classes: needed.classes.max(self.grid.classes),
        };
        let finer = (grid != self.grid)
            .then(|| Model::new(rig, self.timeline, grid).ok())
            .flatten();
        finer
            .map(|model| (self.grid, self.model) = (grid, model))
            .is_some()
    }

    /// Share of the traces that the model does not explain; a guess where nothing is fitted.
    pub fn unexplained(&self) -> f64 {
        self.fit.as_ref().map_or(0.1, |fit| fit.unexplained)
    }

    /// The uncertainty of one shot.
    pub fn noise(&self) -> f64 {
        self.observations
            .last()
            .map_or(0.0, |seen| seen.measurement.uncertainty)
    }

    pub fn scene(&mut self, pulses: &Pulses) -> Scene {
        self.model.play(pulses)
    }

    pub fn model_with(&self, rig: lab::Rig) -> Result<Model, Error> {
        Model::new(rig, self.timeline, self.grid)
    }

    /// The efficiency that a shot of `pulses` should measure.
    pub fn predict(&mut self, pulses: &Pulses) -> f64 {
        self.gain() * self.scene(pulses).efficiency + self.discrepancy.at(&self.point(pulses)).0
    }

    /// What is optimised: the prediction, or else the storage efficiency, which no detector sees.
    pub fn merit(&mut self, pulses: &Pulses) -> f64 {
        match self.goal {
            Goal::Total => self.predict(pulses),
            Goal::Storage => self.scene(pulses).stored + self.discrepancy.at(&self.point(pulses)).0,
        }
    }

    /// The merit and its gradient with respect to the controls.
    pub fn slopes(&mut self, pulses: &Pulses) -> Slopes {
        let gain = if self.goal == Goal::Total {
            self.gain()
        } else {
            1.0
        };
        let model = self.model.slopes(pulses, self.goal);
        let (error, by_point) = self.discrepancy.at(&self.point(pulses));
        let (by_control, rest) = by_point.split_at(pulses.control.len());
        let read = scaled(&model.read, gain);
        Slopes {
            efficiency: gain * model.efficiency + error,
            control: plus(
                &scaled(&model.control, gain),
                self.scales[0].recip(),
                by_control,
            ),
            read: if self.varies_read {
                plus(&read, self.scales[1].recip(), &rest[pulses.input.len()..])
            } else {
                read
            },
            input: model.input,
        }
    }

    /// Standard deviation of the difference in merit between two sets of pulses.
    pub fn doubt(&self, a: &Pulses, b: &Pulses) -> f64 {
        self.discrepancy.doubt(&self.point(a), &self.point(b))
    }

    pub fn shots_of<'a>(&'a self, pulses: &'a Pulses) -> impl Iterator<Item = Figure> + 'a {
        self.observations
            .iter()
            .filter(move |seen| seen.pulses == *pulses)
            .map(|seen| Figure::from(&seen.measurement))
    }

    /// Advances that undo the fitted lags. Within a sample, `current` stands.
    pub fn advance(&self, current: [isize; 3]) -> [isize; 3] {
        let Some(fit) = &self.fit else { return current };
        let lags = fit.belief.rig.lags();
        std::array::from_fn(|beam| {
            let lag = lags[beam].mean();
            if (lag / self.timeline.dt - current[beam] as f64).abs() < 1.0 {
                current[beam]
            } else {
                self.timeline.advance_for(lag)
            }
        })
    }

    fn gain(&self) -> f64 {
        let belief = self.belief();
        belief.gains[Port::retrieving(belief.rig.memory.direction)]
    }

    fn rescale(&mut self, pulses: &Pulses) {
        // Any control that does its work has ∫Ω² dt of the order of the depth.
        let least = (1.0 + self.config.rig.depth()) / self.timeline.dt;
        self.scales =
            [&pulses.control, &pulses.read].map(|control| power(control).max(least).sqrt());
    }

    /// The pulses as a point of about unit length: control, input, and a read control that varies.
    fn point(&self, pulses: &Pulses) -> Vec<C64> {
        let sizes: Vec<C64> = pulses
            .input
            .iter()
            .map(|value| value.norm().into())
            .collect();
        let unit = phase(overlap(&pulses.input, &sizes)) / power(&pulses.input).sqrt();
        let read = if self.varies_read {
            scaled(&pulses.read, self.scales[1].recip())
        } else {
            Vec::new()
        };
        [
            scaled(&pulses.control, self.scales[0].recip()),
            scaled(&pulses.input, unit),
            read,
        ]
        .concat()
    }
}
