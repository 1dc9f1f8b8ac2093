//! SRS DS345.

use super::model::Spec;

pub(super) static SPEC: Spec = Spec {
    name: "srs-ds345",
    channels: 1,
    max_rate: 40e6,
    divided_clock: true,
    max_points: 16_300,
};
