//! Commands that an instrument may lack. Each is tried once, and then used or left out.

use std::collections::HashMap;
use std::time::Duration;

use tokio::io::AsyncBufReadExt;

use super::Link;
use super::dialogue::is_identity;
use crate::error::{Outcome, Problem};

/// After this long, the instrument is asked whether it has passed a query over.
const PATIENCE: Duration = Duration::from_millis(300);
/// One lost answer must not cost a check for the rest of the run.
const ATTEMPTS: usize = 2;

/// Whether the instrument knows each command that has been tried, on whichever channel.
#[derive(Clone, Default)]
pub(crate) struct Vocabulary(HashMap<String, bool>);

impl Vocabulary {
    pub fn knows(&self, command: &str) -> Option<bool> {
        self.0.get(&without_channel(command)).copied()
    }

    pub fn learn(&mut self, command: &str, known: bool) {
        if !known {
            tracing::warn!("an instrument does not know {command:?}; going on without it");
        }
        self.0.insert(without_channel(command), known);
    }
}

fn without_channel(command: &str) -> String {
    command.replace(|c: char| c.is_ascii_digit(), "")
}

impl Link {
    /// `None` if the instrument does not know the query. Finding that out may leave it with an error.
    pub fn query_if_known(&mut self, query: &str) -> Outcome<Option<String>> {
        if let Some(known) = self.vocabulary.knows(query) {
            return known.then(|| self.query(query)).transpose();
        }
        let answer = self.query_needed(query)?;
        self.vocabulary.learn(query, answer.is_some());
        Ok(answer)
    }

    /// As [`query_if_known`](Self::query_if_known), but it never gives the query up for good.
    pub fn query_needed(&mut self, query: &str) -> Outcome<Option<String>> {
        if self.vocabulary.knows(query) == Some(true) {
            return self.query(query).map(Some);
        }
        let mut attempts = (0..ATTEMPTS).filter_map(|_| self.try_query(query).transpose());
        let answer = attempts.next().transpose()?;
        if answer.is_some() {
            self.vocabulary.learn(query, true);
        }
        Ok(answer)
    }

    fn try_query(&mut self, query: &str) -> Outcome<Option<String>> {
        self.send(query)?;
        if self.answers_soon()? {
            return self.read_line(query).map(Some);
        }
        // Answers come in order, so the identity comes first only if the query has none.
        self.send("*IDN?")?;
        let first = self.read_line(query)?;
        if is_identity(&first) {
            return Ok(None);
        }
        self.read_line("*IDN?")?;
        Ok(Some(first))
    }

    fn answers_soon(&mut self) -> Outcome<bool> {
        let usual = self.reply;
        self.reply = usual.min(PATIENCE);
        let arrived = self.wait("an answer", 0, async |stream| {
            // What is left of the last answer's terminator.
            while let [b'\r' | b'\n', ..] = stream.fill_buf().await? {
                stream.consume(1);
            }
            Ok(())
        });
        self.reply = usual;
        match arrived {
            Err(Problem::Timeout { .. }) => Ok(false),
            other => other.map(|()| true),
        }
    }
}
