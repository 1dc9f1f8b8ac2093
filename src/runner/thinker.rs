//! The course, worked on in another thread, so that an abort need not wait for a slow fit.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::bail;

use super::controls::GLANCE;
use super::course::Course;
use super::{Controls, INTERNAL_ERROR};
use crate::optimise::StopReason;

/// Work that is quicker than this is finished even after an abort.
const GRACE: Duration = Duration::from_secs(1);
const LONG: Duration = Duration::from_secs(5);

/// The work was left unfinished. The shots are in the journal, so resuming does it again.
#[derive(Debug, thiserror::Error)]
#[error("interrupted")]
pub struct Interrupted;

pub struct Thinker {
    course: Arc<Mutex<Course>>,
    controls: Controls,
    has_explained: bool,
}

impl Thinker {
    pub fn new(course: Course, controls: &Controls) -> Self {
        Self {
            course: Arc::new(Mutex::new(course)),
            controls: controls.clone(),
            has_explained: false,
        }
    }

    /// For quick looks. After [`Interrupted`] it would wait for the work that was left.
    pub fn course(&self) -> MutexGuard<'_, Course> {
        self.course.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn think<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&mut Course) -> T + Send + 'static,
    ) -> anyhow::Result<T> {
        let (course, (sender, answer)) = (self.course.clone(), mpsc::channel());
        std::thread::Builder::new().spawn(move || {
            let result = work(&mut course.lock().unwrap_or_else(PoisonError::into_inner));
            sender.send(result).ok();
        })?;
        let begun = Instant::now();
        loop {
            match answer.recv_timeout(GLANCE) {
                Ok(result) => return Ok(result),
                Err(RecvTimeoutError::Disconnected) => bail!(INTERNAL_ERROR),
                Err(RecvTimeoutError::Timeout) => {}
            }
            if begun.elapsed() > GRACE && self.controls.ending() == Some(StopReason::Aborted) {
                bail!(Interrupted);
            }
            if begun.elapsed() > LONG && !std::mem::replace(&mut self.has_explained, true) {
                tracing::warn!(
                    "this model is slow to solve, so shots will be far apart; shorter windows, or \
                     fewer `optimize.points` or frequency classes, would speed it up"
                );
            }
        }
    }
}
