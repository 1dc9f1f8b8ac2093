//! SRS DS345. It does not speak SCPI, and its output is always live.

use std::time::Duration;

use super::SafeState;
use super::controls::Controls;
use super::levels::{Levels, Swing};
use super::resting::rest_alone;
use super::spec::{BrokenUpload, Spec, Upload, Variant, hertz, little_endian};
use crate::Trigger;
use crate::error::Outcome;
use crate::link::{Complaint, Line, Link};

pub(super) static SPEC: Spec = Spec {
    name: "srs-ds345",
    variants: &[Variant::new("DS345", 1, 40e6)],
    divided_clock: true,
    points: 8..=16_300,
    codes: -2047..=2047,
    digits: 3,
    always_live: true,
    rs232: Some(Line {
        baud: 19_200,
        two_stop_bits: true,
        rts_cts: false,
    }),
    broken_upload: BrokenUpload::WaitOut,
    setup: "On the front panel turn RS-232 on at 19200 baud. Use a straight cable. After a broken \
            upload, leave the instrument alone for 10 s.",
    controls: &Ds345,
    load,
    fire: |_| "*TRG".into(),
};

/// Time to store a record before the next command.
const PAUSE: Duration = Duration::from_millis(20);

struct Ds345;

impl Controls for Ds345 {
    fn silence(&self, link: &mut Link, levels: &Levels) -> Outcome {
        link.send_all("", &["AMPL 0VP", &format!("OFFS {}", rest_level(levels))])
    }

    fn confirm_silent(&self, link: &mut Link, levels: &Levels) -> Outcome {
        self.read_back_number(link, "AMPL?", 0.0, "VP")?;
        self.read_back_number(link, "OFFS?", rest_level(levels), "")
    }

    fn confirm_rest(&self, link: &mut Link, levels: &Levels) -> Outcome {
        self.confirm_silent(link, levels)
    }

    fn confirm_loaded(&self, link: &mut Link, _: &Levels, swing: Swing) -> Outcome {
        self.read_back_number(link, "OFFS?", swing.offset, "")
    }

    fn switch_on(&self, link: &mut Link, _: &Levels, swing: Swing) -> Outcome {
        link.send(&format!("AMPL {}VP", swing.amplitude))?;
        self.read_back_number(link, "AMPL?", swing.amplitude, "VP")?;
        self.check_errors(link)
    }

    fn confirm_armed(&self, link: &mut Link, _: &Levels, swing: Swing) -> Outcome {
        link.expect_number("MENA?", 1.0, "")?;
        self.read_back_number(link, "AMPL?", swing.amplitude, "VP")?;
        self.read_back_number(link, "OFFS?", swing.offset, "")
    }

    fn clear_errors(&self, link: &mut Link) -> Outcome {
        link.event_errors().map(drop)
    }

    fn errors(&self, link: &mut Link) -> Outcome<Vec<Complaint>> {
        link.event_errors()
    }
}

fn rest_level(levels: &Levels) -> f64 {
    match levels.channel.safe_state {
        SafeState::Off => 0.0,
        SafeState::Idle => levels.idle,
    }
}

fn load(link: &mut Link, upload: &Upload) -> Outcome {
    let levels = upload.levels;
    // A record goes live as it arrives, so the output must be known to be mute.
    rest_alone(&Ds345, link, levels)?;
    Ds345.clear_errors(link)?;

    let checksum = upload.codes.iter().sum();
    let data = little_endian(&[upload.codes, &[checksum]].concat());
    link.open_upload = Some(data.len());
    link.expect_number(&format!("LDWF? 0,{}", upload.codes.len()), 1.0, "")?;
    link.write(&data)?;
    link.cancel.sleep(PAUSE)?;
    Ds345.check_errors(link)?;
    link.open_upload = None;

    let rate = hertz(upload.rate);
    Ds345.offer(link, "INVT 0")?;
    link.send_all("", &["FUNC 5", &format!("FSMP {rate}")])?;
    link.expect_number("FSMP?", rate, "")?;
    let source = match upload.trigger {
        Trigger::Bus => "TSRC 0",
        Trigger::External => "TSRC 2",
    };
    link.send_all("", &["MENA 0", "MTYP 5", "BCNT 1", source, "MENA 1"])?;
    // Without the burst, unmuting would play the record over and over.
    link.expect_number("MENA?", 1.0, "")?;
    link.send(&format!("OFFS {}", upload.swing.offset))?;
    Ds345.check_errors(link)
}
