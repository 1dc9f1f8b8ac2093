//! A designed line, as it is printed.

use lightloop_sim::{Memory, Profile};
use serde::Serialize;

/// Rates are in units of γ.
#[derive(Debug, Serialize)]
#[serde(untagged)]
pub enum Broadening {
    Listed {
        detunings: Vec<f64>,
        fractions: Vec<f64>,
        reversed: bool,
    },
    Shaped {
        shape: String,
        width: f64,
        #[serde(skip_serializing_if = "Option::is_none")]
        classes: Option<usize>,
        reversed: bool,
    },
}

impl Broadening {
    pub(super) fn of(memory: &Memory) -> Option<Self> {
        let reversed = memory.reversed;
        match memory.profile.clone() {
            Profile::Homogeneous => None,
            Profile::Listed {
                detunings,
                fractions,
            } => Some(Self::Listed {
                detunings,
                fractions,
                reversed,
            }),
            Profile::Shaped {
                shape,
                width,
                classes,
            } => {
                let shape = format!("{shape:?}").to_lowercase();
                Some(Self::Shaped {
                    shape,
                    width,
                    classes,
                    reversed,
                })
            }
        }
    }

    /// A line's full width at half maximum, or the span of listed classes.
    pub fn width(&self) -> f64 {
        match self {
            Self::Shaped { width, .. } => *width,
            Self::Listed { detunings, .. } => {
                let ends = |pick: fn(f64, f64) -> f64| {
                    detunings.iter().copied().reduce(pick).unwrap_or(0.0)
                };
                ends(f64::max) - ends(f64::min)
            }
        }
    }
}
