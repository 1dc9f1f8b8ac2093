//! Agilent 33250A.

use super::model::Spec;

pub(super) static SPEC: Spec = Spec {
    name: "agilent-33250a",
    channels: 1,
    max_rate: 200e6,
    divided_clock: false,
    max_points: 65_536,
};
