//! `[[apparatus.awg]]` and `[apparatus.scope]`: how the instruments are reached.

use std::path::PathBuf;
use std::time::Duration;

use lightloop_drivers::awg::Model;
use schemars::JsonSchema;
use serde::Deserialize;

use super::Context;
use super::error::{Error, Result, ensure, suggest};
use super::units::{Quantity, Sign};

/// One waveform generator. The first one listed triggers the rest.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AwgSection {
    /// What the outputs call it.
    name: String,
    /// "agilent-33250a", "srs-ds345", "keysight-33500", "keysight-33600" or "rigol-dg1000z".
    model: String,
    /// A serial device, or "tcp://host:5025".
    port: String,
    /// The highest rate to use, such as "250 MHz". Default: the model's highest.
    sample_rate: Option<Quantity>,
    /// Default: the model's usual rate.
    baud: Option<u32>,
}

#[derive(Debug, Clone)]
pub struct Awg {
    pub name: String,
    pub model: Model,
    pub port: String,
    /// Samples per second.
    pub max_rate: f64,
    pub baud: Option<u32>,
}

impl AwgSection {
    pub fn resolve(&self) -> Result<Awg> {
        let model = Model::by_name(&self.model).ok_or_else(|| {
            let known: Vec<&str> = Model::all().iter().map(|model| model.name()).collect();
            Error::new(
                "model",
                format!(
                    "\"{}\" is not known; {}",
                    self.model,
                    suggest(&self.model, &known)
                ),
            )
        })?;
        let max_rate = match &self.sample_rate {
            Some(rate) => rate.lab("sample_rate", "Hz", "250 MHz", Sign::Positive)?,
            None => model.max_rate(),
        };
        let mend = format!(
            "a {} plays {} MHz at most",
            model.name(),
            model.max_rate() / 1e6
        );
        ensure(
            max_rate <= model.max_rate() * (1.0 + 1e-9),
            "sample_rate",
            mend,
        )?;
        ensure(
            !self.port.is_empty(),
            "port",
            "give a serial device or \"tcp://host:5025\"",
        )?;
        Ok(Awg {
            name: self.name.clone(),
            model,
            port: self.port.clone(),
            max_rate,
            baud: self.baud,
        })
    }
}

/// The digitiser that speaks the scope protocol.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ScopeSection {
    /// Such as "tcp://127.0.0.1:5560".
    endpoint: String,
    /// The scope's public key in Z85, for CURVE.
    server_key: Option<String>,
    /// This side's key pair from `lightloop keygen`, for CURVE.
    key_file: Option<String>,
}

#[derive(Debug, Clone)]
pub struct Scope {
    pub endpoint: String,
    /// The scope's public key, and the file of this side's pair.
    pub curve: Option<(String, PathBuf)>,
}

impl ScopeSection {
    pub fn resolve(&self, context: &Context) -> Result<Scope> {
        let known = ["tcp://", "ipc://"]
            .iter()
            .any(|scheme| self.endpoint.starts_with(scheme));
        ensure(known, "endpoint", "write it like \"tcp://127.0.0.1:5560\"")?;
        let paired = self.server_key.is_some() == self.key_file.is_some();
        ensure(
            paired,
            "server_key",
            "CURVE needs both `server_key` and `key_file`",
        )?;
        let key_file = self.key_file.as_ref().map(|file| context.path(file));
        Ok(Scope {
            endpoint: self.endpoint.clone(),
            curve: self.server_key.clone().zip(key_file),
        })
    }
}

/// A wall-clock time, or `default` if the key is absent.
pub fn duration_or(
    key: &str,
    value: &Option<Quantity>,
    sign: Sign,
    default: Duration,
) -> Result<Duration> {
    value
        .as_ref()
        .map_or(Ok(default), |value| value.duration(key, sign))
}
