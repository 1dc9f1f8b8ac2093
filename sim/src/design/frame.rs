//! Controls, seen from the frame that turns with their own light shift.
//!
//! Off resonance, more power early on turns the spin wave, and all the later control must turn
//! with it. That makes a narrow curved ridge, which this frame straightens.

use crate::{C64, Memory};

/// A held control is v exp(−i `turn` Σ|v|²), the sum running to the middle of each step.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    turn: f64,
}

impl Frame {
    /// The frame that does not turn.
    pub const FIXED: Self = Self { turn: 0.0 };

    pub fn light_shifted(memory: &Memory, dt: f64) -> Self {
        let line = C64::new(1.0 + memory.depth() / 2.0, memory.detuning);
        Self {
            turn: -dt * line.inv().im,
        }
    }

    pub fn leave(self, values: &[C64]) -> Vec<C64> {
        if self.turn == 0.0 {
            return values.to_vec();
        }
        let mut before = 0.0;
        let turned = values.iter().map(|value| {
            let phase = self.turn * (before + value.norm_sqr() / 2.0);
            before += value.norm_sqr();
            // Rounding must not carry a value over a limit that it sits on.
            value * C64::from_polar(1.0 - 4.0 * f64::EPSILON, -phase)
        });
        turned.collect()
    }

    pub fn enter(self, control: &[C64]) -> Vec<C64> {
        Self { turn: -self.turn }.leave(control)
    }

    /// Turns the slope with respect to the control into that with respect to `values`.
    pub fn pull_back(self, values: &[C64], slope: &mut [C64]) {
        if self.turn == 0.0 {
            return;
        }
        let mut before: f64 = values.iter().map(C64::norm_sqr).sum();
        let mut later_torque = 0.0;
        for (value, slope) in values.iter().zip(slope).rev() {
            before -= value.norm_sqr();
            *slope *= C64::cis(self.turn * (before + value.norm_sqr() / 2.0));
            let torque = (value.conj() * *slope).im;
            *slope -= self.turn * (2.0 * later_torque + torque) * value;
            later_torque += torque;
        }
    }
}
