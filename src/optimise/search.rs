//! The climb: whose turn it is to step, what is kept, and when nothing more is to be gained.

use lightloop_sim::lab::vector::{plus, scaled};
use lightloop_sim::lab::{Observation, Pulses};

use super::control_step::ControlStep;
use super::knowledge::Knowledge;
use super::verification::Measured;
use super::{Figure, Purpose, input_step, probes};
use crate::config::{InputStep, Optimize, Vary};
use crate::setup::Setup;

/// Steps in a row that may gain nothing before their kind is given up.
const PATIENCE: usize = 3;
/// A gain under this share of one shot's uncertainty is within the noise.
const NOISE_SHARE: f64 = 0.1;
/// Where the model leaves more of the traces unexplained than this, its optimum is probed.
const SUSPECT_MODEL: f64 = 0.015;

/// What a round of probes must gain, in units of the least gain worth one shot.
const ROUND_PAYS: f64 = 20.0;

pub struct Search {
    pub setup: Setup,
    pub options: Optimize,
    pub knowledge: Knowledge,
    pub controls: ControlStep,
    /// The best pulses so far, with the config's read control.
    pub best: Pulses,
    /// The latest step was given up for its flags.
    pub is_blocked: bool,
    /// Fruitless steps in a row, of the input and of the controls.
    idle: [usize; 2],
    last: Purpose,
    /// In this round of probes, and the best pulses when it began.
    probes_fired: usize,
    probed: Pulses,
    /// Of the control step in flight: its length, and the gain that the model promised.
    promise: Option<(f64, f64)>,
}

impl Search {
    pub fn new(setup: &Setup, options: &Optimize) -> Result<Self, lightloop_sim::Error> {
        Ok(Self {
            knowledge: Knowledge::new(setup, options)?,
            controls: ControlStep::new(options),
            best: setup.start.clone(),
            setup: setup.clone(),
            options: options.clone(),
            is_blocked: false,
            idle: [0; 2],
            last: Purpose::Start,
            probes_fired: 0,
            probed: setup.start.clone(),
            promise: None,
        })
    }

    /// The least gain that is worth a shot.
    pub fn threshold(&self) -> f64 {
        self.options
            .tolerance
            .max(NOISE_SHARE * self.knowledge.noise())
    }

    /// The next shot, or None once every kind of step is spent.
    pub fn step(&mut self) -> Option<(Purpose, Pulses)> {
        let order = if self.last == Purpose::Input {
            [Purpose::Control, Purpose::Input]
        } else {
            [Purpose::Input, Purpose::Control]
        };
        order
            .into_iter()
            .find_map(|kind| self.step_of(kind))
            .or_else(|| self.probe())
    }

    /// A step of the input or of the controls, unless that kind is spent.
    pub fn step_of(&mut self, kind: Purpose) -> Option<(Purpose, Pulses)> {
        let turn = usize::from(kind == Purpose::Control);
        if self.idle[turn] >= PATIENCE {
            return None;
        }
        let step = if kind == Purpose::Control {
            self.step_controls()
        } else {
            self.step_input()
        };
        if step.is_none() {
            self.idle[turn] = PATIENCE;
        }
        step
    }

    /// Counts a step that could not be measured as one that gained nothing.
    pub fn abandon(&mut self, kind: Purpose) {
        if let Some((length, promised)) = self.promise.take().filter(|_| kind == Purpose::Control) {
            self.controls.judge(length, promised, 0.0, 0.0);
        }
        self.idle[usize::from(kind == Purpose::Control)] += 1;
        self.is_blocked |= kind != Purpose::Probe;
    }

    /// Gives every kind of step one more try.
    pub fn reopen(&mut self) {
        self.idle = self.idle.map(|idle| idle.min(PATIENCE - 1));
    }

    fn step_input(&mut self) -> Option<(Purpose, Pulses)> {
        if !self.options.varies(Vary::Input) {
            return None;
        }
        let shots = input_step::usable(&self.setup, &self.knowledge, &self.best);
        if shots.is_empty() {
            return Some((Purpose::Probe, self.setup.with_reversed_read(&self.best)))
                .filter(|(_, pulses)| self.setup.wiring.clear(pulses).is_ok());
        }
        let pulses = input_step::propose(
            self.options.input_step,
            &self.setup,
            &mut self.knowledge,
            &self.best,
            &shots,
        )?;
        Some((Purpose::Input, self.admissible(pulses)?))
    }

    fn step_controls(&mut self) -> Option<(Purpose, Pulses)> {
        if !(self.controls.storage || self.controls.read) {
            return None;
        }
        let pulses = self
            .controls
            .propose(&self.setup, &mut self.knowledge, &self.best);
        let pulses = self.admissible(pulses)?;
        let promised = self.knowledge.merit(&pulses) - self.knowledge.merit(&self.best);
        self.promise = Some((
            self.controls
                .length(self.knowledge.scales, &pulses, &self.best),
            promised,
        ));
        (promised > self.enough(Purpose::Control)).then_some((Purpose::Control, pulses))
    }

    /// Where the model is wrong its optimum is too, and only shots around it can show which way.
    /// A round that pays is followed by another.
    fn probe(&mut self) -> Option<(Purpose, Pulses)> {
        if self.probes_fired == probes::AROUND {
            let paid = self.knowledge.merit(&self.best) - self.knowledge.merit(&self.probed);
            if paid > ROUND_PAYS * self.threshold() {
                self.probes_fired = 0;
            }
        }
        if self.probes_fired == 0 {
            self.probed = self.best.clone();
        }
        if !self.controls.storage
            || self.probes_fired >= probes::AROUND
            || self.knowledge.unexplained() < SUSPECT_MODEL
        {
            return None;
        }
        let pulses = probes::around(
            self.probes_fired,
            &self.setup,
            &mut self.knowledge,
            &self.best,
        );
        self.probes_fired += 1;
        if self.probes_fired.is_multiple_of(2) {
            self.reopen();
        }
        Some((Purpose::Probe, self.admissible(pulses)?))
    }

    /// The paper's steps creep, so they are given a longer leash.
    fn enough(&self, kind: Purpose) -> f64 {
        let creeps = if kind == Purpose::Control {
            self.controls.is_fixed()
        } else {
            self.options.input_step == InputStep::Plain
        };
        self.threshold() * if creeps { 0.1 } else { 1.0 }
    }

    /// `pulses`, drawn back until the safety gate lets them through.
    fn admissible(&self, mut pulses: Pulses) -> Option<Pulses> {
        for _ in 0..12 {
            let Err(refusal) = self.setup.wiring.clear(&pulses) else {
                return Some(pulses);
            };
            if refusal.is_of_input() {
                pulses.input = scaled(&pulses.input, 0.8);
            } else {
                let nearer = |pulse, best| plus(&scaled(pulse, 0.6), 0.4, best);
                (pulses.control, pulses.read) = (
                    nearer(&pulses.control, &self.best.control),
                    nearer(&pulses.read, &self.best.read),
                );
            }
        }
        None
    }

    /// The mean of the remembered shots of `pulses`.
    pub fn measured(&self, pulses: &Pulses) -> Option<Measured> {
        let figure = Figure::mean(self.knowledge.shots_of(pulses))?;
        Some(Measured {
            pulses: pulses.clone(),
            figure,
            fresh: false,
        })
    }

    /// `pulses` as they would be kept: a read that was reversed only for the step's sake is put back.
    pub fn as_kept(&self, pulses: &Pulses) -> Pulses {
        let borrowed =
            !self.setup.reversed_read && pulses.read == self.setup.with_reversed_read(pulses).read;
        if borrowed {
            Pulses {
                read: self.best.read.clone(),
                ..pulses.clone()
            }
        } else {
            pulses.clone()
        }
    }

    /// Takes in a shot and chooses the best anew, from all that is known. Returns what the shot's
    /// pulses gain over the previous best.
    pub fn learn(&mut self, purpose: Purpose, observation: Observation) -> f64 {
        let played = self.as_kept(&observation.pulses);
        self.knowledge.learn(observation, &self.best);
        let mut top = self.knowledge.merit(&self.best);
        let gained = self.knowledge.merit(&played) - top;
        let rivals: Vec<Pulses> = self
            .knowledge
            .observations
            .iter()
            .map(|seen| self.as_kept(&seen.pulses))
            .collect();
        for rival in rivals {
            let merit = self.knowledge.merit(&rival);
            if merit > top {
                (top, self.best) = (merit, rival);
            }
        }

        if let (Purpose::Control, Some((length, promised))) = (purpose, self.promise.take()) {
            self.controls
                .judge(length, promised, gained, self.knowledge.noise());
        }
        if matches!(purpose, Purpose::Input | Purpose::Control) {
            let turn = usize::from(purpose == Purpose::Control);
            (self.last, self.is_blocked) = (purpose, false);
            self.idle[turn] += 1;
            if gained > self.enough(purpose) {
                self.reopen();
                self.idle[turn] = 0;
            }
        }
        gained
    }
}
