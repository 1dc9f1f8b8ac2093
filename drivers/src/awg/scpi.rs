//! The commands that SCPI generators share.

use super::controls::Controls;
use super::levels::Levels;
use super::{Load, SafeState};
use crate::error::Outcome;
use crate::link::{Complaint, Link, is_number};

/// Gives a channel's output node, such as `OUTP1`, and source prefix, such as `SOUR1:`.
pub(super) struct Scpi(pub fn(u8) -> (String, String));

impl Scpi {
    pub fn nodes(&self, levels: &Levels) -> (String, String) {
        self.0(levels.channel.number)
    }

    /// Switches the output off and undoes whatever would change the meaning of a level.
    pub fn prepare(&self, link: &mut Link, levels: &Levels) -> Outcome {
        let (output, source) = self.nodes(levels);
        let load = match levels.channel.load {
            Load::FiftyOhm => ":LOAD 50",
            Load::HighImpedance => ":LOAD INF",
        };
        link.send(&format!("{output} OFF"))?;
        self.expect_switch(link, &format!("{output}?"), false)?;
        link.send(&format!("{output}{load}"))?;
        self.offer(link, &format!("{output}:POL NORM"))?;
        self.offer(link, &format!("{source}VOLT:UNIT VPP"))?;
        // With no offset, any amplitude is legal.
        link.send_all(&source, &["BURS:STAT OFF", "VOLT:OFFS 0"])
    }

    /// Sets the levels and a burst of one cycle.
    pub fn set_levels(&self, link: &mut Link, levels: &Levels) -> Outcome {
        let amplitude = format!("VOLT {}", levels.amplitude);
        let offset = format!("VOLT:OFFS {}", levels.offset);
        let commands = [&amplitude, &offset, "BURS:MODE TRIG", "BURS:NCYC 1"];
        link.send_all(&self.nodes(levels).1, &commands)
    }

    /// Enables the burst and, if every setting reads back right, the output.
    pub fn switch_on(&self, link: &mut Link, levels: &Levels) -> Outcome {
        let (output, source) = self.nodes(levels);
        link.send(&format!("{source}BURS:STAT ON"))?;
        self.check_errors(link)?;
        self.confirm_burst(link, levels)?;
        link.send(&format!("{output} ON"))?;
        self.expect_switch(link, &format!("{output}?"), true)
    }

    fn confirm_burst(&self, link: &mut Link, levels: &Levels) -> Outcome {
        let source = self.nodes(levels).1;
        self.confirm_load(link, levels)?;
        self.read_back_number(link, &format!("{source}VOLT?"), levels.amplitude, "")?;
        self.read_back_number(link, &format!("{source}VOLT:OFFS?"), levels.offset, "")?;
        self.expect_switch(link, &format!("{source}BURS:STAT?"), true)
    }

    fn confirm_idle(&self, link: &mut Link, levels: &Levels) -> Outcome {
        let source = self.nodes(levels).1;
        self.confirm_load(link, levels)?;
        // Nothing less will do: the output is about to be switched on with no burst to hold it.
        link.expect(&format!("{source}FUNC?"), "DC", |reply| reply == "DC")?;
        link.expect_number(&format!("{source}VOLT:OFFS?"), levels.idle, "")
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

    fn expect_switch(&self, link: &mut Link, query: &str, on: bool) -> Outcome {
        let word = if on { "ON" } else { "OFF" };
        self.read_back(link, query, word, &|reply| {
            reply == word || is_number(reply, on.into(), "")
        })
    }
}

impl Controls for Scpi {
    fn rest(&self, link: &mut Link, levels: &Levels) -> Outcome {
        let (output, source) = self.nodes(levels);
        if levels.channel.safe_state == SafeState::Off {
            return link.send(&format!("{output} OFF"));
        }
        self.prepare(link, levels)?;
        link.send_all(&source, &["FUNC DC", &format!("VOLT:OFFS {}", levels.idle)])?;
        self.confirm_idle(link, levels)?;
        link.send(&format!("{output} ON"))
    }

    fn confirm_rest(&self, link: &mut Link, levels: &Levels) -> Outcome {
        let held = levels.channel.safe_state == SafeState::Idle;
        if held {
            self.confirm_idle(link, levels)?;
        }
        self.expect_switch(link, &format!("{}?", self.nodes(levels).0), held)
    }

    fn confirm_armed(&self, link: &mut Link, levels: &Levels) -> Outcome {
        self.confirm_burst(link, levels)?;
        self.expect_switch(link, &format!("{}?", self.nodes(levels).0), true)
    }

    fn clear_errors(&self, link: &mut Link) -> Outcome {
        link.send("*CLS")
    }

    fn errors(&self, link: &mut Link) -> Outcome<Vec<Complaint>> {
        link.error_queue()
    }
}
