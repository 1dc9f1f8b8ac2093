//! A run less its I/O: which shot is next, and what to make of its traces.
//!
//! Live shots and a journal's shots go through it alike, which is how a run resumes.

use lightloop_sim::C64;
use lightloop_sim::lab::{Measurement, Observation, Pulses};

use crate::apparatus::Capture;
use crate::config::Config;
use crate::journal::Entry;
use crate::optimise::{Insight, Lever, Next, Proposal, Purpose, Standing, StopReason, Tuner};
use crate::setup::Setup;
use crate::shot::{Flag, Meter, Rejection};

/// Flagged shots in a row after which a step's own pulses are suspected.
const TRIES_OF_A_STEP: u32 = 2;

/// What became of a shot.
pub struct Verdict {
    pub entry: Entry,
    pub insight: Option<Insight>,
}

pub struct Course {
    config: Config,
    meter: Meter,
    tuner: Tuner,
    pub shots: usize,
    /// Proposed, and not yet answered by a good shot.
    pending: Option<Proposal>,
    /// Good shots of the pending proposal, to be averaged.
    gathered: Vec<Measurement>,
    /// A shot, and its number, that waits for a background.
    set_aside: Option<(usize, Proposal, Capture)>,
    /// The latest of an unbroken series of flagged shots, and the length of the series.
    pub flagged: Option<(Rejection, u32)>,
}

impl Course {
    pub fn new(config: &Config, setup: &Setup) -> Result<Self, lightloop_sim::Error> {
        let tuner = Tuner::new(setup, &config.optimize)?;
        Ok(Self {
            config: config.clone(),
            meter: Meter::new(config, setup),
            tuner,
            shots: 0,
            pending: None,
            gathered: Vec::new(),
            set_aside: None,
            flagged: None,
        })
    }

    fn shots_left(&self) -> usize {
        self.config.optimize.max_shots.saturating_sub(self.shots)
    }

    /// The optimiser counts an average of shots as one.
    fn measurements_left(&self) -> usize {
        self.shots_left().div_ceil(self.config.optimize.averages)
    }

    /// The same proposal, until a good shot answers it.
    pub fn upcoming(&mut self) -> Next {
        if let Some(proposal) = self.pending.clone().filter(|_| self.shots_left() > 0) {
            return Next::Shot(proposal);
        }
        let next = self.tuner.propose(self.measurements_left());
        match &next {
            Next::Shot(proposal) => self.pending = Some(proposal.clone()),
            Next::Done(_) if !self.tuner.has_started() => return Next::Done(StopReason::BadShots),
            Next::Done(_) if self.tuner.is_in_the_dark() => return Next::Done(StopReason::NoLight),
            Next::Done(_) => {}
        }
        next
    }

    /// Takes the next shot's traces, or the reason why it has none. A background shot brings a
    /// second verdict: on the shot that waited for it.
    pub fn absorb(
        &mut self,
        proposal: &Proposal,
        capture: &Result<Capture, String>,
    ) -> Vec<Verdict> {
        self.shots += 1;
        let capture = match capture {
            Ok(capture) => capture,
            Err(reason) => {
                return vec![self.reject(
                    self.shots,
                    proposal,
                    Rejection {
                        flag: Flag::Lost,
                        reason: reason.into(),
                    },
                )];
            }
        };
        if proposal.purpose != Purpose::Background {
            return vec![self.judge(self.shots, proposal, capture)];
        }
        if let Err(rejection) = self.meter.take_background(&proposal.pulses, &capture.trace) {
            return vec![self.reject(self.shots, proposal, rejection)];
        }
        let background = Verdict {
            entry: Entry::blank(self.shots, proposal),
            insight: None,
        };
        let waiting = self.set_aside.take().map(|(shot, proposal, capture)| {
            self.pending = Some(proposal.clone());
            self.judge(shot, &proposal, &capture)
        });
        waiting.into_iter().chain([background]).collect()
    }

    fn judge(&mut self, shot: usize, proposal: &Proposal, capture: &Capture) -> Verdict {
        let measured = self.meter.measure(
            &proposal.pulses,
            &capture.trace,
            proposal.predicted,
            self.shots_left() > 0,
        );
        let mut verdict = match measured {
            Ok(measurement) => self.accept(shot, proposal, measurement),
            Err(rejection) => {
                if rejection.flag == Flag::ControlLight {
                    let pulses = Pulses {
                        input: vec![C64::ZERO; proposal.pulses.input.len()],
                        ..proposal.pulses.clone()
                    };
                    self.pending = Some(Proposal {
                        purpose: Purpose::Background,
                        pulses,
                        predicted: None,
                    });
                    self.set_aside = Some((shot, proposal.clone(), capture.clone()));
                }
                self.reject(shot, proposal, rejection)
            }
        };
        verdict.entry.true_efficiency = capture.true_efficiency;
        verdict
    }

    /// Passes a good shot on to the optimiser, once there are enough to average.
    fn accept(&mut self, shot: usize, proposal: &Proposal, measurement: Measurement) -> Verdict {
        let mut entry = Entry {
            efficiency: Some(measurement.efficiency),
            uncertainty: Some(measurement.uncertainty),
            leakage: measurement.leakage,
            ..Entry::blank(shot, proposal)
        };
        self.flagged = None;
        self.gathered.push(measurement);
        let enough = self.gathered.len() >= self.config.optimize.averages || self.shots_left() == 0;
        let Some(measurement) = enough
            .then(|| Measurement::mean(std::mem::take(&mut self.gathered)))
            .flatten()
        else {
            return Verdict {
                entry,
                insight: None,
            };
        };
        self.pending = None;
        let observation = Observation {
            pulses: proposal.pulses.clone(),
            measurement,
        };
        entry.accepted =
            self.tuner
                .observe(proposal.purpose, observation, self.measurements_left());
        Verdict {
            entry,
            insight: self.tuner.insight(&self.config),
        }
    }

    fn reject(&mut self, shot: usize, proposal: &Proposal, rejection: Rejection) -> Verdict {
        let entry = Entry {
            flags: vec![rejection.flag],
            reason: Some(rejection.reason.clone()),
            ..Entry::blank(shot, proposal)
        };
        if rejection.flag != Flag::ControlLight {
            let series = self.flagged.as_ref().map_or(1, |(_, series)| series + 1);
            let pulses_suspect = matches!(rejection.flag, Flag::Clipped | Flag::Dark | Flag::Gain);
            if series >= TRIES_OF_A_STEP && pulses_suspect && self.tuner.abandon(proposal.purpose) {
                self.pending = None;
                self.gathered.clear();
            }
            self.flagged = Some((rejection, series));
        }
        Verdict {
            entry,
            insight: None,
        }
    }

    pub fn standing(&mut self) -> Standing {
        self.tuner.standing(&self.config)
    }

    /// They take too long to work out after every shot.
    pub fn levers(&self) -> Vec<Lever> {
        self.tuner.levers()
    }

    /// The cause and the mend, if a run that ends for `reason` has failed.
    pub fn failure(&self, reason: StopReason) -> Option<String> {
        match (reason, &self.flagged) {
            (StopReason::BadShots, Some((rejection, series))) => {
                Some(format!("{series} flagged shots in a row: {}", rejection.reason))
            }
            (StopReason::NoLight, _) => Some(
                "no retrieved light stands out from the noise; check that the control is triggered and \
                 reaches the atoms, that the hold is within their lifetime, and the detector's channel. \
                 A very weak signal needs `optimize.averages`"
                    .into(),
            ),
            _ => None,
        }
    }
}
