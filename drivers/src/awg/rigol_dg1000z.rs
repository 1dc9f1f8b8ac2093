//! Rigol DG1000Z.

use super::model::Spec;

pub(super) static SPEC: Spec = Spec {
    name: "rigol-dg1000z",
    channels: 2,
    max_rate: 60e6,
    divided_clock: false,
    max_points: 2_000_000,
};
