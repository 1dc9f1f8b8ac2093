//! The course of a run: start, search, measure afresh, and then perhaps track.

use lightloop_sim::lab::{Observation, Pulses};

use super::search::Search;
use super::verification::{Measured, Verification, shots_needed};
use super::{Figure, Next, Proposal, Purpose, StopReason, probes};
use crate::config::{Objective, Optimize};
use crate::setup::Setup;

/// The best pulses are measured again once this many shots have passed without them.
const RECHECK_AFTER: usize = 10;
/// A close call is averaged up to this many shots a side.
const MOST_REPEATS: usize = 3;
/// Shots that a tracked table is judged by, and tracking shots between steps of the input.
const TRACKING_MEMORY: usize = 4;
/// A change in the same pulses' efficiency that is too small to call drift.
const STEADY: f64 = 0.01;

enum Stage {
    Searching,
    /// Calibration shots still to fire.
    Surveying(Vec<Pulses>),
    Verifying(Box<Verification>),
    /// Tracking shots so far.
    Tracking(usize),
}

pub struct Tuner {
    pub(super) search: Search,
    stage: Stage,
    pub(super) start: Option<Figure>,
    /// A shot that the last one calls for.
    follow_up: Option<(Purpose, Pulses)>,
    since_best_seen: usize,
}

impl Tuner {
    pub fn new(setup: &Setup, options: &Optimize) -> Result<Self, lightloop_sim::Error> {
        let playable = |pulses: &Pulses| setup.wiring.clear(pulses).is_ok();
        let stage = match options.objective {
            Objective::Calibration => Stage::Surveying(
                probes::survey(setup)
                    .into_iter()
                    .rev()
                    .filter(playable)
                    .collect(),
            ),
            _ => Stage::Searching,
        };
        Ok(Self {
            search: Search::new(setup, options)?,
            stage,
            start: None,
            follow_up: None,
            since_best_seen: 0,
        })
    }

    pub fn propose(&mut self, shots_left: usize) -> Next {
        if shots_left == 0 {
            return Next::Done(if let Stage::Verifying(check) = &self.stage {
                check.reason
            } else {
                self.out_of_shots()
            });
        }
        if self.start.is_none() {
            return Next::Shot(Proposal {
                purpose: Purpose::Start,
                pulses: self.search.best.clone(),
                predicted: None,
            });
        }
        match self.choose(shots_left) {
            Ok((purpose, pulses)) => Next::Shot(Proposal {
                purpose,
                predicted: Some(self.search.knowledge.predict(&pulses)),
                pulses,
            }),
            Err(reason) => Next::Done(reason),
        }
    }

    /// Gives up a step whose shots keep being flagged, in case its pulses are to blame, and looks
    /// at the best pulses instead. False if there is nothing to fall back on.
    pub fn abandon(&mut self, purpose: Purpose) -> bool {
        let is_step = matches!(purpose, Purpose::Input | Purpose::Control | Purpose::Probe);
        if is_step {
            self.search.abandon(purpose);
            self.follow_up = Some((Purpose::Repeat, self.search.best.clone()));
        }
        is_step
    }

    /// Whether there has been a good shot.
    pub fn has_started(&self) -> bool {
        self.start.is_some()
    }

    /// Whether it set out to raise a retrieval, and even the best is lost in the noise.
    pub fn is_in_the_dark(&self) -> bool {
        let options = &self.search.options;
        let is_dark = |Measured { figure, .. }| figure.value < 3.0 * figure.uncertainty;
        !options.vary.is_empty()
            && options.objective == Objective::Total
            && self.result().is_some_and(is_dark)
    }

    fn out_of_shots(&self) -> StopReason {
        if self.search.options.vary.is_empty() {
            StopReason::Measured
        } else {
            StopReason::MaxShots
        }
    }

    fn choose(&mut self, shots_left: usize) -> Result<(Purpose, Pulses), StopReason> {
        let search = &mut self.search;
        match &mut self.stage {
            Stage::Surveying(shots) => shots
                .pop()
                .map(|pulses| (Purpose::Probe, pulses))
                .ok_or(StopReason::Measured),
            Stage::Verifying(check) if !check.is_complete() => {
                Ok((Purpose::Final, check.pulses.clone()))
            }
            Stage::Verifying(check) if search.options.track.is_none() => Err(check.reason),
            Stage::Verifying(check) => {
                search.best = check.pulses.clone();
                self.stage = Stage::Tracking(0);
                self.choose(shots_left)
            }
            Stage::Tracking(_) => Ok(self
                .follow_up
                .take()
                .unwrap_or((Purpose::Track, search.best.clone()))),
            Stage::Searching => self.search_on(shots_left),
        }
    }

    fn search_on(&mut self, shots_left: usize) -> Result<(Purpose, Pulses), StopReason> {
        let search = &mut self.search;
        let needed = shots_needed(search.knowledge.noise(), &search.options);
        let recheck =
            (self.since_best_seen >= RECHECK_AFTER).then(|| (Purpose::Repeat, search.best.clone()));
        let (reason, pulses) = match self.follow_up.take().or(recheck).or_else(|| search.step()) {
            Some(shot) if shots_left > needed => return Ok(shot),
            // The last shots are fresh for whichever pulses they play, so an untried step may have them.
            Some((_, pulses)) => {
                let (step, best) = (search.as_kept(&pulses), search.best.clone());
                let gain = search.knowledge.merit(&step) - search.knowledge.merit(&best);
                (
                    StopReason::MaxShots,
                    if gain > 2.0 * search.knowledge.doubt(&step, &best) {
                        step
                    } else {
                        best
                    },
                )
            }
            None if search.options.vary.is_empty() => (StopReason::Measured, search.best.clone()),
            None if search.is_blocked => (StopReason::Blocked, search.best.clone()),
            None if search.threshold() > search.options.tolerance => {
                (StopReason::WithinNoise, search.best.clone())
            }
            None => (StopReason::Converged, search.best.clone()),
        };
        // An untried step must match the best so far, and the best must match the start.
        let start = self.start.map(|figure| Measured {
            pulses: search.setup.start.clone(),
            figure,
            fresh: false,
        });
        let fallback = search
            .measured(&search.best)
            .filter(|best| best.pulses != pulses)
            .or(start);
        let fallback = fallback.filter(|_| search.options.objective == Objective::Total);
        self.stage = Stage::Verifying(Box::new(Verification::new(
            reason, pulses, needed, fallback,
        )));
        self.choose(shots_left)
    }

    /// Takes a good shot, and says whether its pulses are now the best.
    pub fn observe(
        &mut self,
        purpose: Purpose,
        observation: Observation,
        shots_left: usize,
    ) -> bool {
        let (figure, played) = (
            Figure::from(&observation.measurement),
            self.search.as_kept(&observation.pulses),
        );
        let search = &mut self.search;
        self.start.get_or_insert(figure);
        let earlier = Figure::mean(search.knowledge.shots_of(&observation.pulses));
        if earlier.is_some_and(|earlier| has_drifted(earlier, figure)) {
            search.knowledge.keep_latest(1);
            search.reopen();
        }
        let previous = search.best.clone();
        match &mut self.stage {
            Stage::Surveying(_) => search.knowledge.learn(observation, &previous),
            Stage::Verifying(check) => {
                check.take(figure, shots_left);
                search.knowledge.learn(observation, &previous);
            }
            Stage::Searching => {
                let gained = search.learn(purpose, observation);
                self.since_best_seen = if played == search.best {
                    0
                } else {
                    self.since_best_seen + 1
                };
                if matches!(purpose, Purpose::Input | Purpose::Control) {
                    self.follow_up = close_call(search, &played, &previous, gained)
                        .map(|pulses| (Purpose::Repeat, pulses));
                }
            }
            Stage::Tracking(count) => {
                search.knowledge.keep_latest(TRACKING_MEMORY - 1);
                search.learn(purpose, observation);
                if purpose == Purpose::Track {
                    *count += 1;
                    search.reopen();
                    let input_due = count.is_multiple_of(TRACKING_MEMORY / 2);
                    self.follow_up = search
                        .step_of(Purpose::Control)
                        .or_else(|| input_due.then(|| search.step_of(Purpose::Input))?);
                } else if purpose == Purpose::Probe {
                    self.follow_up = search.step_of(Purpose::Input);
                }
            }
        }
        played == *self.best()
    }

    fn best(&self) -> &Pulses {
        if let Stage::Verifying(check) = &self.stage {
            &check.pulses
        } else {
            &self.search.best
        }
    }

    /// The best pulses as they were last measured. Until the end, that may be with a read control
    /// that was reversed for the input's sake.
    pub(super) fn result(&self) -> Option<Measured> {
        let (search, best) = (&self.search, self.best());
        let fresh = if let Stage::Verifying(check) = &self.stage {
            check.result()
        } else {
            None
        };
        let earlier = [best, &search.setup.with_reversed_read(best), &search.best]
            .into_iter()
            .find_map(|pulses| search.measured(pulses));
        fresh.or(earlier)
    }
}

fn has_drifted(earlier: Figure, now: Figure) -> bool {
    (earlier.value - now.value).abs() > STEADY
        && (earlier.is_below(now, 4.0) || now.is_below(earlier, 4.0))
}

/// The less measured of two sets of pulses, if the choice between them matters and noise hides it.
fn close_call(search: &Search, played: &Pulses, previous: &Pulses, gained: f64) -> Option<Pulses> {
    let knowledge = &search.knowledge;
    let doubt = knowledge.doubt(played, previous);
    let count = |pulses: &&Pulses| knowledge.shots_of(pulses).count();
    let fewer = [played, previous]
        .into_iter()
        .min_by_key(count)
        .filter(|pulses| (1..MOST_REPEATS).contains(&count(pulses)))?;
    (gained.abs() < doubt && doubt > STEADY).then(|| fewer.clone())
}
