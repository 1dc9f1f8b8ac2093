//! Progress through a known number of jobs: a bar on a terminal, and otherwise a line each tenth.

use indicatif::{ProgressBar, ProgressStyle};

use super::output::note;

pub struct Tally {
    bar: ProgressBar,
    total: u64,
    noun: &'static str,
}

impl Tally {
    pub fn new(total: usize, noun: &'static str) -> Self {
        let style = ProgressStyle::with_template(
            "{pos} of {len} {msg} {bar:24} [{elapsed}, about {eta} left]",
        );
        let total = total as u64;
        let bar = ProgressBar::new(total)
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
            .with_message(noun);
        bar.enable_steady_tick(std::time::Duration::from_millis(200));
        Self { bar, total, noun }
    }

    pub fn count_one(&mut self) {
        self.bar.inc(1);
        let (done, total) = (self.bar.position(), self.total);
        if self.bar.is_hidden() && 10 * done / total > 10 * (done - 1) / total {
            note(format_args!("{done} of {total} {}", self.noun));
        }
    }
}

impl Drop for Tally {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
