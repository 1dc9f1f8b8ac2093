//! The way from records to live outputs: load all, confirm all, and only then switch on.

use super::spec::{Spec, Upload};
use crate::error::Outcome;
use crate::link::Link;

/// One channel's part in a load.
pub(super) struct Job<'a> {
    pub upload: Upload<'a>,
    /// The channel is armed with this very record.
    pub unchanged: bool,
}

/// `paired` says that the unit has two channels, in use or not.
pub(super) fn arm(spec: &Spec, link: &mut Link, jobs: &[Job], paired: bool) -> Outcome {
    let controls = spec.controls;
    let changed = || jobs.iter().filter(|job| !job.unchanged);
    let mixed = (1..jobs.len()).contains(&changed().count());
    // Staying on spares a relay, but is safe only where the other channel's levels cannot reach.
    let exposed = mixed && !controls.are_separate(link)?;
    let stays_on = |job: &Job| job.unchanged && !exposed;
    let switched = || {
        jobs.iter()
            .filter(|job| !stays_on(job))
            .map(|job| &job.upload)
    };

    if paired {
        switched().try_for_each(|upload| controls.silence(link, upload.levels))?;
        switched().try_for_each(|upload| controls.confirm_silent(link, upload.levels))?;
        if exposed || switched().any(|upload| upload.fresh) {
            controls.separate(link)?;
        }
    }
    changed().try_for_each(|job| (spec.load)(link, &job.upload))?;
    for job in jobs {
        let Upload { levels, swing, .. } = job.upload;
        if stays_on(job) {
            controls.confirm_armed(link, levels, swing)?;
        } else {
            controls.confirm_loaded(link, levels, swing)?;
        }
    }
    switched().try_for_each(|upload| controls.switch_on(link, upload.levels, upload.swing))
}
