//! The commands that a group of models has in common.

use super::levels::{Levels, Swing};
use crate::error::Outcome;
use crate::link::{Complaint, Link, is_number, judge};

/// From a silent channel to one held at its idle level, in this order.
pub(super) trait Hold {
    fn set_idle(&self, link: &mut Link, levels: &Levels) -> Outcome;
    fn confirm_idle(&self, link: &mut Link, levels: &Levels) -> Outcome;
    fn connect(&self, link: &mut Link, levels: &Levels) -> Outcome;
}

pub(super) trait Controls: Sync {
    /// Switches an output off, or mutes it at its safe level. It awaits no answer.
    fn silence(&self, link: &mut Link, levels: &Levels) -> Outcome;
    /// Confirms that a channel is silent.
    fn confirm_silent(&self, link: &mut Link, levels: &Levels) -> Outcome;
    /// Confirms that a channel is in its safe state.
    fn confirm_rest(&self, link: &mut Link, levels: &Levels) -> Outcome;
    /// Confirms that a loaded channel can be switched on.
    fn confirm_loaded(&self, link: &mut Link, levels: &Levels, swing: Swing) -> Outcome;
    fn switch_on(&self, link: &mut Link, levels: &Levels, swing: Swing) -> Outcome;
    /// Confirms that the channel is on, with its levels, and in burst mode.
    fn confirm_armed(&self, link: &mut Link, levels: &Levels, swing: Swing) -> Outcome;
    /// Forgets the errors of earlier users.
    fn clear_errors(&self, link: &mut Link) -> Outcome;
    /// Reads and clears the errors.
    fn errors(&self, link: &mut Link) -> Outcome<Vec<Complaint>>;

    /// The steps to the idle level, on a model that [`silence`](Self::silence) does not leave there.
    fn holder(&self) -> Option<&dyn Hold> {
        None
    }

    /// Stops two silent channels from following or feeding each other.
    fn separate(&self, _: &mut Link) -> Outcome {
        Ok(())
    }

    /// Whether the instrument says that one channel's levels leave the other's alone.
    fn are_separate(&self, _: &mut Link) -> Outcome<bool> {
        Ok(false)
    }

    fn check_errors(&self, link: &mut Link) -> Outcome {
        Complaint::raise(self.errors(link)?)
    }

    /// Sends a setting that the instrument may not have.
    fn offer(&self, link: &mut Link, command: &str) -> Outcome {
        match link.vocabulary.knows(command) {
            Some(true) => link.send(command),
            Some(false) => Ok(()),
            None => {
                self.check_errors(link)?;
                link.send(command)?;
                let known = self.was_understood(link)?;
                link.vocabulary.learn(command, known);
                Ok(())
            }
        }
    }

    /// Checks a setting. Where the instrument lacks the query, its having no error must do.
    fn read_back(
        &self,
        link: &mut Link,
        query: &str,
        expected: &str,
        accept: &dyn Fn(&str) -> bool,
    ) -> Outcome {
        let tried = link.vocabulary.knows(query).is_some();
        match link.query_if_known(query)? {
            Some(found) => judge(query, expected, found, accept),
            None if tried => self.check_errors(link),
            None => self.was_understood(link).map(drop),
        }
    }

    fn read_back_number(&self, link: &mut Link, query: &str, value: f64, unit: &str) -> Outcome {
        self.read_back(link, query, &format!("{value}{unit}"), &|reply| {
            is_number(reply, value, unit)
        })
    }

    /// Fails on any error but one of syntax.
    fn was_understood(&self, link: &mut Link) -> Outcome<bool> {
        let (syntax, others): (Vec<_>, _) = self
            .errors(link)?
            .into_iter()
            .partition(|error| error.of_syntax);
        Complaint::raise(others)?;
        Ok(syntax.is_empty())
    }
}
