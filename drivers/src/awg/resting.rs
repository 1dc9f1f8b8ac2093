//! The way to the safe state, on which one channel's failure does not stop another.

use super::SafeState;
use super::controls::Controls;
use super::levels::Levels;
use crate::error::Outcome;
use crate::link::Link;

/// Takes channels from any state to their safe one, and says how it went for each.
/// `paired` says that the unit has two channels, in use or not.
pub(super) fn rest(
    controls: &dyn Controls,
    link: &mut Link,
    channels: &[&Levels],
    paired: bool,
) -> Vec<Outcome> {
    let mut round = Round::new(controls, link, channels);
    // Before any query, so that no answer can stand in the way.
    round.each(|link, levels| controls.silence(link, levels));
    if let Some(holder) = controls.holder() {
        round.each_held(|link, levels| {
            if paired {
                controls.separate(link)?;
            }
            holder.set_idle(link, levels)
        });
        // Only now, since setting one channel may have moved another.
        round.each_held(|link, levels| holder.confirm_idle(link, levels));
        round.each_held(|link, levels| holder.connect(link, levels));
    }
    round.each(|link, levels| controls.confirm_rest(link, levels));
    round.outcomes
}

/// As [`rest`], on a unit with one channel.
pub(super) fn rest_alone(controls: &dyn Controls, link: &mut Link, levels: &Levels) -> Outcome {
    rest(controls, link, &[levels], false).into_iter().collect()
}

/// Says for each channel whether it is still in its safe state.
pub(super) fn confirm(
    controls: &dyn Controls,
    link: &mut Link,
    channels: &[&Levels],
) -> Vec<Outcome> {
    let mut round = Round::new(controls, link, channels);
    round.each(|link, levels| controls.confirm_rest(link, levels));
    round.outcomes
}

/// Channels that take each step together. One that fails drops out.
struct Round<'a> {
    controls: &'a dyn Controls,
    link: &'a mut Link,
    channels: &'a [&'a Levels],
    outcomes: Vec<Outcome>,
    /// A failure may have left a late answer or an error behind.
    upset: bool,
}

impl<'a> Round<'a> {
    fn new(controls: &'a dyn Controls, link: &'a mut Link, channels: &'a [&'a Levels]) -> Self {
        Self {
            controls,
            link,
            channels,
            outcomes: vec![Ok(()); channels.len()],
            upset: false,
        }
    }

    fn each(&mut self, step: impl Fn(&mut Link, &Levels) -> Outcome) {
        for (levels, outcome) in self.channels.iter().zip(&mut self.outcomes) {
            if outcome.is_err() {
                continue;
            }
            if self.upset {
                let identified = self.link.identify();
                *outcome = identified.and_then(|_| self.controls.clear_errors(self.link));
            }
            if outcome.is_ok() {
                *outcome = step(self.link, levels);
            }
            self.upset = outcome.is_err();
        }
    }

    fn each_held(&mut self, step: impl Fn(&mut Link, &Levels) -> Outcome) {
        self.each(|link, levels| match levels.channel.safe_state {
            SafeState::Off => Ok(()),
            SafeState::Idle => step(link, levels),
        });
    }
}
