//! From volts to an amplitude, an offset and codes, all inside the allowed range.

use super::{ChannelConfig, Model};
use crate::error::{Outcome, require};

/// Floating-point slack, in steps or codes.
const SLACK: f64 = 1e-7;
/// How far a record's ends may be from the idle level, as a share of the range.
const IDLE_TOLERANCE: f64 = 1e-4;

/// A channel's settings, as sent to the instrument. They never change between
/// records, and have so few digits that the instrument does not round them.
pub(super) struct Levels {
    pub channel: ChannelConfig,
    /// Vpp across the whole code range.
    pub amplitude: f64,
    pub offset: f64,
    /// The idle level as a DC setting.
    pub idle: f64,
    model: Model,
    /// Volts across the load for each volt that is set.
    gain: f64,
}

impl Levels {
    /// `channel` must be valid for `model`.
    pub fn new(model: Model, channel: ChannelConfig) -> Self {
        let live = model.0.always_live;
        let gain = if live { channel.load.gain() } else { 1.0 };
        let span = (channel.max_volts - channel.min_volts) / gain;
        // The amplitude is the largest setting, so it fixes the size of a step.
        let largest = if live { (2.1 * span).min(9.9) } else { span };
        let decimals = (model.0.digits - 1 - largest.log10().floor() as i32).min(4);
        let per_volt = 10f64.powi(decimals);
        let steps = |volts: f64| volts / gain * per_volt;

        let (min, max) = (steps(channel.min_volts), steps(channel.max_volts));
        let (mut low, mut high) = ((min - SLACK).ceil(), (max + SLACK).floor());
        let idle = steps(channel.idle_volts).round().clamp(low, high);
        let reach = ((max - idle).max(idle - min) - SLACK).ceil();
        if live && idle.abs() + reach <= model.max_volts() * per_volt {
            // Muting leaves the offset on the output, so that had better be the idle level.
            (low, high) = (idle - reach, idle + reach);
        } else if (low + high) % 2.0 != 0.0 {
            // The offset must be a whole step too. Give way at the end far from idle.
            if high - idle > idle - low {
                high -= 1.0;
            } else {
                low += 1.0;
            }
        }
        // Adding zero turns -0 into 0.
        let setting = |steps: f64| steps / per_volt + 0.0;
        Self {
            channel,
            amplitude: setting(high - low),
            offset: setting((high + low) / 2.0),
            idle: setting(idle),
            model,
            gain,
        }
    }

    /// The nearest allowed codes, padded with the idle level to the shortest record.
    pub fn encode(&self, volts: &[f64]) -> Outcome<Vec<i32>> {
        self.check(volts)?;
        let (spec, channel) = (self.model.0, &self.channel);
        let (bottom, top) = (f64::from(*spec.codes.start()), f64::from(*spec.codes.end()));
        let code = |volts: f64| {
            let share = (volts / self.gain - self.offset) / self.amplitude + 0.5;
            bottom + share * (top - bottom)
        };
        let lowest = (code(channel.min_volts) - SLACK).ceil().max(bottom);
        let highest = (code(channel.max_volts) + SLACK).floor().min(top);
        let padding = spec.points.start().saturating_sub(volts.len());
        let padding = std::iter::repeat_n(&channel.idle_volts, padding);
        let nearest = |&volts: &f64| code(volts).round().clamp(lowest, highest) as i32;
        Ok(volts.iter().chain(padding).map(nearest).collect())
    }

    fn check(&self, volts: &[f64]) -> Outcome {
        let (model, channel) = (self.model, &self.channel);
        let (number, min, max) = (channel.number, channel.min_volts, channel.max_volts);
        require!(
            volts.len() <= model.max_points(),
            "channel {number}: the record has {} samples and the {model} holds {}; lower the \
             sample rate or shorten the sequence",
            volts.len(),
            model.max_points()
        );
        for (index, sample) in volts.iter().enumerate() {
            require!(
                (min..=max).contains(sample),
                "channel {number}: sample {index} is {sample} V, outside {min} to {max} V"
            );
        }
        for end in volts.first().into_iter().chain(volts.last()) {
            require!(
                (end - channel.idle_volts).abs() <= IDLE_TOLERANCE * (max - min),
                "channel {number}: the output would stay at {end} V between shots; start and end \
                 the record at the idle level, {} V",
                channel.idle_volts
            );
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::awg::{Load, SafeState};

    #[test]
    fn any_range_is_kept_and_nearly_filled_with_settings_that_need_no_rounding() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..20_000 {
            let model = Model::all()[rng.random_range(0..Model::all().len())];
            let load = [Load::FiftyOhm, Load::HighImpedance][rng.random_range(0..2)];
            let size = load.gain() * 5.0 * 10f64.powf(rng.random_range(-2.0..0.0));
            let max = size * rng.random_range(0.5..1.0);
            let min = [0.0, -size * rng.random::<f64>()][rng.random_range(0..2)];
            let idle = [0.0, min, max, rng.random_range(min..max)][rng.random_range(0..4)];
            let channel = ChannelConfig {
                number: 1,
                min_volts: min,
                max_volts: max,
                idle_volts: idle,
                load,
                safe_state: SafeState::Idle,
            };
            let levels = Levels::new(model, channel);
            let case = format!("{model} {channel:?}");
            let digits = model.0.digits as usize;
            for setting in [levels.amplitude, levels.offset, levels.idle] {
                let rounded: f64 = format!("{setting:.*e}", digits - 1).parse().unwrap();
                assert_eq!(setting, rounded, "{case}");
            }
            let peak = (levels.offset.abs() + levels.amplitude / 2.0) * levels.gain;
            assert!(peak <= 5.0 * load.gain() + 1e-9, "{case}");
            let inside =
                |setting: f64| (min - 1e-9..=max + 1e-9).contains(&(setting * levels.gain));
            assert!(inside(levels.idle) && inside(levels.offset), "{case}");

            let volts = [idle, min, max, idle];
            let (bottom, top) = model.0.codes.clone().into_inner();
            let tolerance = if digits == 4 { 0.005 } else { 0.01 } * (max - min) + 2e-4;
            for (code, wanted) in levels.encode(&volts).unwrap().into_iter().zip(volts) {
                let share = f64::from(code - bottom) / f64::from(top - bottom);
                let played = levels.offset + (share - 0.5) * levels.amplitude;
                assert!(inside(played), "{case}");
                assert!((played * levels.gain - wanted).abs() < tolerance, "{case}");
            }
        }
    }
}
