//! Keysight 33500B and 33600A.

use super::model::Spec;

pub(super) static SPEC_33500: Spec = Spec {
    name: "keysight-33500",
    channels: 2,
    max_rate: 250e6,
    divided_clock: false,
    max_points: 1_000_000,
};

pub(super) static SPEC_33600: Spec = Spec {
    name: "keysight-33600",
    channels: 2,
    max_rate: 1e9,
    divided_clock: false,
    max_points: 1_000_000,
};
