//! `[memory]`: the atoms.

use std::f64::consts::{LN_2, TAU};

use lightloop_sim::{Direction, Geometry, LineShape, Memory, Profile};
use schemars::JsonSchema;
use serde::Deserialize;

use super::error::{Error, Result, ensure, not_both};
use super::units::{Kind, Quantity, Sign, Units};

/// Boltzmann's constant over the atomic mass unit, in m² s⁻² K⁻¹.
const BOLTZMANN_PER_DALTON: f64 = 8314.462618;
const MAX_CLASSES: usize = 4096;

/// The memory as you believe it to be.
#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct MemorySection {
    /// Default: "cavity" if a cooperativity is given, else "free-space".
    pub geometry: Option<GeometryName>,
    /// Resonant intensity falls by exp(−optical_depth), before any broadening.
    pub optical_depth: Option<f64>,
    /// Half the optical depth.
    pub d: Option<f64>,
    pub cooperativity: Option<f64>,
    /// Full width at half maximum, such as "5.75 MHz". Needed for every other lab unit.
    pub linewidth: Option<Quantity>,
    /// Default "backward".
    pub retrieval: Option<DirectionName>,
    /// One-photon detuning.
    pub detuning: Option<Quantity>,
    /// Decay rate of the spin wave's amplitude; in Hz, γ_s/2π.
    pub spin_decay: Option<Quantity>,
    /// The hold over which the efficiency falls to 1/e.
    pub lifetime: Option<Quantity>,
    /// Rate of velocity-changing collisions; in Hz, γ_c/2π.
    pub collisions: Option<Quantity>,
    /// Δk L in radians, for backward retrieval.
    pub phase_mismatch: Option<f64>,
    pub broadening: Option<BroadeningSection>,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum GeometryName {
    FreeSpace,
    Cavity,
}

#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum DirectionName {
    Backward,
    Forward,
}

/// Frequency classes: listed, or drawn from a named line shape.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BroadeningSection {
    detunings: Option<Vec<Quantity>>,
    /// One per detuning, summing to 1. Default: equal.
    fractions: Option<Vec<f64>>,
    shape: Option<LineName>,
    /// Full width at half maximum.
    width: Option<Quantity>,
    /// Default: as many as the error estimate asks for.
    classes: Option<usize>,
    /// For "doppler", such as "350 K".
    temperature: Option<Quantity>,
    /// For "doppler", such as "87 u".
    mass: Option<Quantity>,
    /// For "doppler", such as "795 nm".
    wavelength: Option<Quantity>,
    /// Flip every class's detuning for retrieval (CRIB).
    #[serde(default)]
    reversed: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum LineName {
    Gaussian,
    Lorentzian,
    Square,
    Doppler,
}

impl MemorySection {
    pub fn units(&self) -> Result<Units> {
        let linewidth = self
            .linewidth
            .as_ref()
            .map(|width| width.lab("linewidth", "Hz", "5.75 MHz", Sign::Positive));
        Ok(Units {
            linewidth: linewidth.transpose()?,
        })
    }

    pub fn resolve(&self, units: Units) -> Result<Memory> {
        let geometry = self.depth()?.ok_or_else(|| match self.geometry {
            Some(GeometryName::Cavity) => Error::new(
                "cooperativity",
                "a cavity needs it, such as cooperativity = 10",
            ),
            _ => Error::new(
                "optical_depth",
                "is required, such as optical_depth = 20 (or d = 10)",
            ),
        })?;
        let mut memory = Memory::new(geometry);
        if let Some(DirectionName::Forward) = self.retrieval {
            memory.direction = Direction::Forward;
        }
        self.lay_over(memory, units)
    }

    /// Changes in `memory` only what this section gives.
    pub fn lay_over(&self, mut memory: Memory, units: Units) -> Result<Memory> {
        not_both(
            ("spin_decay", &self.spin_decay),
            ("lifetime", &self.lifetime),
        )?;
        let rate = |key, value, sign| units.optional(key, value, Kind::Frequency, sign);
        let lifetime = units.optional("lifetime", &self.lifetime, Kind::Time, Sign::Positive)?;
        memory.geometry = self.depth()?.unwrap_or(memory.geometry);
        memory.detuning = rate("detuning", &self.detuning, Sign::Any)?.unwrap_or(memory.detuning);
        memory.spin_decay = rate("spin_decay", &self.spin_decay, Sign::NotNegative)?
            .or(lifetime.map(|lifetime| 0.5 / lifetime))
            .unwrap_or(memory.spin_decay);
        memory.collisions =
            rate("collisions", &self.collisions, Sign::NotNegative)?.unwrap_or(memory.collisions);
        memory.phase_mismatch =
            Sign::Any.check_or("phase_mismatch", self.phase_mismatch, memory.phase_mismatch)?;
        if let Some(broadening) = &self.broadening {
            memory.profile = broadening
                .resolve(units)
                .map_err(|error| error.under("broadening"))?;
            memory.reversed = broadening.reversed;
        }
        Ok(memory)
    }

    fn depth(&self) -> Result<Option<Geometry>> {
        not_both(("d", &self.d), ("optical_depth", &self.optical_depth))?;
        let (key, d) = match self.optical_depth {
            Some(depth) => ("optical_depth", Some(depth / 2.0)),
            None => ("d", self.d),
        };
        not_both((key, &d), ("cooperativity", &self.cooperativity))?;
        if let Some(d) = d {
            let mend = "a cavity takes `cooperativity` instead";
            ensure(self.geometry != Some(GeometryName::Cavity), key, mend)?;
            return Ok(Some(Geometry::FreeSpace {
                d: Sign::Positive.check(key, d)?,
            }));
        }
        let Some(cooperativity) = self.cooperativity else {
            return Ok(None);
        };
        let mend = "free space takes `optical_depth` instead; or set geometry = \"cavity\"";
        ensure(
            self.geometry != Some(GeometryName::FreeSpace),
            "cooperativity",
            mend,
        )?;
        let cooperativity = Sign::Positive.check("cooperativity", cooperativity)?;
        Ok(Some(Geometry::Cavity { cooperativity }))
    }
}

impl BroadeningSection {
    fn resolve(&self, units: Units) -> Result<Profile> {
        not_both(("shape", &self.shape), ("detunings", &self.detunings))?;
        not_both(("shape", &self.shape), ("fractions", &self.fractions))?;
        not_both(("width", &self.width), ("detunings", &self.detunings))?;
        not_both(("classes", &self.classes), ("detunings", &self.detunings))?;
        let thermal =
            self.temperature.is_some() || self.mass.is_some() || self.wavelength.is_some();
        let mend = "temperature, mass and wavelength go with shape = \"doppler\"";
        ensure(
            !thermal || self.shape == Some(LineName::Doppler),
            "shape",
            mend,
        )?;
        let Some(name) = self.shape else {
            return self.listed(units);
        };
        let countable = self
            .classes
            .is_none_or(|count| (1..=MAX_CLASSES).contains(&count));
        ensure(
            countable,
            "classes",
            format!("must be from 1 to {MAX_CLASSES}"),
        )?;
        let width = if thermal {
            not_both(("width", &self.width), ("temperature", &self.temperature))?;
            self.doppler_width(units)?
        } else {
            units
                .optional("width", &self.width, Kind::Frequency, Sign::Positive)?
                .ok_or_else(|| {
                    Error::new("width", "a line shape needs its full width at half maximum")
                })?
        };
        let shape = match name {
            LineName::Gaussian | LineName::Doppler => LineShape::Gaussian,
            LineName::Lorentzian => LineShape::Lorentzian,
            LineName::Square => LineShape::Square,
        };
        Ok(Profile::Shaped {
            shape,
            width,
            classes: self.classes,
        })
    }

    fn listed(&self, units: Units) -> Result<Profile> {
        let listed = self.detunings.as_deref().unwrap_or_default();
        let mend = format!("list 1 to {MAX_CLASSES} detunings, or give `shape` and `width`");
        ensure((1..=MAX_CLASSES).contains(&listed.len()), "detunings", mend)?;
        let detunings = listed
            .iter()
            .map(|detuning| units.convert("detunings", detuning, Kind::Frequency, Sign::Any));
        let equal = || vec![1.0 / listed.len() as f64; listed.len()];
        let fractions = self.fractions.clone().unwrap_or_else(equal);
        ensure(
            fractions.len() == listed.len(),
            "fractions",
            format!("give {}, one per detuning", listed.len()),
        )?;
        ensure(
            fractions.iter().all(|&share| share >= 0.0),
            "fractions",
            "must not be negative",
        )?;
        let total: f64 = fractions.iter().sum();
        ensure(
            (total - 1.0).abs() < 0.011,
            "fractions",
            format!("must sum to 1, not {total}"),
        )?;
        Ok(Profile::Listed {
            detunings: detunings.collect::<Result<_>>()?,
            fractions: fractions.iter().map(|share| share / total).collect(),
        })
    }

    fn doppler_width(&self, units: Units) -> Result<f64> {
        let read = |key: &str, value: &Option<Quantity>, unit, example: &str| match value {
            Some(value) => value.lab(key, unit, example, Sign::Positive),
            None => Err(Error::new(
                key,
                format!("a Doppler line needs it, such as \"{example}\""),
            )),
        };
        let kelvin = read("temperature", &self.temperature, "K", "350 K")?;
        let daltons = read("mass", &self.mass, "u", "87 u")?;
        let metres = read("wavelength", &self.wavelength, "m", "795 nm")?;
        ensure(
            units.linewidth.is_some(),
            "shape",
            "a Doppler line needs `memory.linewidth`",
        )?;
        let speed = (8.0 * LN_2 * BOLTZMANN_PER_DALTON * kelvin / daltons).sqrt();
        Ok(TAU * speed / metres * units.second())
    }
}
