//! The commands that SCPI generators share.

use super::controls::{Controls, Hold};
use super::levels::{Levels, Swing};
use super::{Load, SafeState};
use crate::error::{Outcome, Problem};
use crate::link::{Complaint, Link, is_number, judge};

pub(super) struct Scpi {
    /// Gives a channel's output node, such as `OUTP1`, and source prefix, such as `SOUR1:`.
    pub nodes: fn(u8) -> (String, String),
    /// It can add a second signal to a channel.
    pub sums: bool,
    /// Commands that undo every tie between two channels.
    pub untie: &'static [&'static str],
    /// Queries of the ties through which one channel's levels reach the other.
    pub level_ties: &'static [&'static str],
}

impl Scpi {
    pub fn nodes(&self, levels: &Levels) -> (String, String) {
        (self.nodes)(levels.channel.number)
    }

    /// Switches the output off and undoes whatever would change the meaning of a level.
    pub fn prepare(&self, link: &mut Link, levels: &Levels) -> Outcome {
        let (output, source) = self.nodes(levels);
        let load = match levels.channel.load {
            Load::FiftyOhm => ":LOAD 50",
            Load::HighImpedance => ":LOAD INF",
        };
        self.silence(link, levels)?;
        self.confirm_silent(link, levels)?;
        link.send(&format!("{output}{load}"))?;
        self.offer(link, &format!("{output}:POL NORM"))?;
        self.offer(link, &format!("{source}VOLT:UNIT VPP"))?;
        if self.sums {
            self.offer(link, &format!("{source}SUM:STAT OFF"))?;
        }
        // With no offset, any amplitude is legal.
        link.send_all(&source, &["BURS:STAT OFF", "VOLT:OFFS 0"])
    }

    /// Sets the levels and a burst of one cycle.
    pub fn set_levels(&self, link: &mut Link, levels: &Levels, swing: Swing) -> Outcome {
        let amplitude = format!("VOLT {}", swing.amplitude);
        let offset = format!("VOLT:OFFS {}", swing.offset);
        let commands = [&amplitude, &offset, "BURS:MODE TRIG", "BURS:NCYC 1"];
        link.send_all(&self.nodes(levels).1, &commands)
    }

    /// Ends a channel's set-up.
    pub fn enable_burst(&self, link: &mut Link, levels: &Levels) -> Outcome {
        link.send(&format!("{}BURS:STAT ON", self.nodes(levels).1))?;
        self.check_errors(link)
    }

    fn confirm_load(&self, link: &mut Link, levels: &Levels) -> Outcome {
        let query = format!("{}:LOAD?", self.nodes(levels).0);
        match levels.channel.load {
            Load::FiftyOhm => self.read_back_number(link, &query, 50.0, ""),
            // SCPI writes infinity as 9.9E37.
            Load::HighImpedance => self.read_back(link, &query, "INF", &|reply| {
                reply.parse().is_ok_and(|ohms: f64| ohms > 1e30)
            }),
        }
    }

    fn expect_output(&self, link: &mut Link, levels: &Levels, on: bool) -> Outcome {
        self.expect_switch(link, &format!("{}?", self.nodes(levels).0), on)
    }

    fn expect_switch(&self, link: &mut Link, query: &str, on: bool) -> Outcome {
        self.read_back(link, query, word(on), &|reply| is_switch(reply, on))
    }
}

fn word(on: bool) -> &'static str {
    if on { "ON" } else { "OFF" }
}

fn is_switch(reply: &str, on: bool) -> bool {
    reply == word(on) || is_number(reply, on.into(), "")
}

impl Hold for Scpi {
    fn set_idle(&self, link: &mut Link, levels: &Levels) -> Outcome {
        self.prepare(link, levels)?;
        let offset = format!("VOLT:OFFS {}", levels.idle);
        link.send_all(&self.nodes(levels).1, &["FUNC DC", &offset])?;
        // An error left in the queue would be blamed on the next channel.
        self.check_errors(link)
    }

    fn confirm_idle(&self, link: &mut Link, levels: &Levels) -> Outcome {
        let source = self.nodes(levels).1;
        self.confirm_load(link, levels)?;
        // Nothing less will do: the output is about to be switched on with no burst to hold it.
        let mut confirm = |setting: &str, expected: &str, accept: &dyn Fn(&str) -> bool| {
            let query = format!("{source}{setting}?");
            let found = link.query_needed(&query)?.ok_or_else(|| {
                Problem::Refused(format!(
                    "it does not answer {query}, so its idle level cannot be confirmed and the \
                     output stays off; use safe_state = \"off\" if 0 V is safe"
                ))
            })?;
            judge(&query, expected, found, accept)
        };
        confirm("FUNC", "DC", &|reply| reply == "DC")?;
        let is_idle = |reply: &str| is_number(reply, levels.idle, "");
        confirm("VOLT:OFFS", &levels.idle.to_string(), &is_idle)
    }

    fn connect(&self, link: &mut Link, levels: &Levels) -> Outcome {
        link.send(&format!("{} ON", self.nodes(levels).0))
    }
}

impl Controls for Scpi {
    fn silence(&self, link: &mut Link, levels: &Levels) -> Outcome {
        link.send(&format!("{} OFF", self.nodes(levels).0))
    }

    fn confirm_silent(&self, link: &mut Link, levels: &Levels) -> Outcome {
        self.expect_output(link, levels, false)
    }

    fn confirm_rest(&self, link: &mut Link, levels: &Levels) -> Outcome {
        let held = levels.channel.safe_state == SafeState::Idle;
        if held {
            self.confirm_idle(link, levels)?;
        }
        self.expect_output(link, levels, held)
    }

    fn confirm_loaded(&self, link: &mut Link, levels: &Levels, swing: Swing) -> Outcome {
        let source = self.nodes(levels).1;
        self.confirm_load(link, levels)?;
        self.read_back_number(link, &format!("{source}VOLT?"), swing.amplitude, "")?;
        self.read_back_number(link, &format!("{source}VOLT:OFFS?"), swing.offset, "")?;
        self.expect_switch(link, &format!("{source}BURS:STAT?"), true)
    }

    fn switch_on(&self, link: &mut Link, levels: &Levels, _: Swing) -> Outcome {
        self.connect(link, levels)?;
        self.expect_output(link, levels, true)
    }

    fn confirm_armed(&self, link: &mut Link, levels: &Levels, swing: Swing) -> Outcome {
        self.confirm_loaded(link, levels, swing)?;
        self.expect_output(link, levels, true)
    }

    fn holder(&self) -> Option<&dyn Hold> {
        Some(self)
    }

    fn separate(&self, link: &mut Link) -> Outcome {
        for command in self.untie {
            self.offer(link, command)?;
        }
        self.check_errors(link)
    }

    fn are_separate(&self, link: &mut Link) -> Outcome<bool> {
        for query in self.level_ties {
            let answer = link.query_if_known(query)?;
            if !answer.is_some_and(|reply| is_switch(&reply, false)) {
                // A query that it lacks leaves an error.
                return self.was_understood(link).map(|_| false);
            }
        }
        Ok(true)
    }

    fn clear_errors(&self, link: &mut Link) -> Outcome {
        link.send("*CLS")
    }

    fn errors(&self, link: &mut Link) -> Outcome<Vec<Complaint>> {
        link.error_queue()
    }
}
