//! Stand-ins for a rack's instruments, reached through real pseudo-terminals and sockets.
//!
//! The generators share no encoder, limit or table with the drivers, so that one
//! mistake cannot hide in both. They know the commands that the drivers use, in
//! their short forms, and report any other as an error.

mod bench;
mod cable;
mod faults;
mod firmware;
mod receiver;
mod scope;
mod unit;

use std::io;
use std::ops::RangeInclusive;
use std::thread::JoinHandle;
use std::time::Duration;

use tempfile::TempDir;

use crate::RackConfig;
use crate::cancel::Cancel;
use crate::curve::Access;
use crate::scope::{Server, Trace, Window};
use bench::Shared;
pub use faults::Fault;

/// What one channel put out during a shot.
#[derive(Debug, Clone, PartialEq)]
pub struct Played {
    pub awg: String,
    pub channel: u8,
    /// Sa/s, as the instrument rounded it.
    pub sample_rate: f64,
    /// Volts across the load, after quantisation, from the trigger on. Before and
    /// after, the output holds the first. A channel that did not play has just that one.
    pub volts: Vec<f64>,
}

impl Played {
    /// The output at `time` seconds from the trigger.
    pub fn at(&self, time: f64) -> f64 {
        let playing = self.volts.get((time * self.sample_rate) as usize);
        playing.or(self.volts.first()).copied().unwrap_or_default()
    }
}

/// What a SCPI generator's amplitude spans. The makers' guides leave it open.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Amplitude {
    /// The whole code range, whatever the record uses of it.
    #[default]
    CodeRange,
    /// The record's own extremes. The middle code stays at the offset.
    RecordExtremes,
}

/// The emulator's own settings.
#[derive(Debug, Clone)]
pub struct Options {
    /// Where the scope listens; a loopback endpoint.
    pub scope_endpoint: String,
    /// The chance, for each shot, of one random fault.
    pub fault_rate: f64,
    pub seed: u64,
    /// How long an unplugged cable or a restarting scope is away.
    pub outage: Duration,
    pub amplitude: Amplitude,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            scope_endpoint: "tcp://127.0.0.1:*".into(),
            fault_rate: 0.0,
            seed: 0,
            outage: Duration::from_millis(50),
            amplitude: Amplitude::default(),
        }
    }
}

/// Emulated instruments, served until this is dropped.
pub struct Emulator {
    config: RackConfig,
    bench: Shared,
    stop: Cancel,
    threads: Vec<JoinHandle<()>>,
    /// Holds the symbolic links that keep each serial port's path through a replug.
    links: TempDir,
}

impl Emulator {
    /// Emulates the instruments of `config`: a generator with a serial port on a
    /// pseudo-terminal, one with a TCP port on loopback. The ports and the endpoint
    /// in `config` are not touched; [`config`](Self::config) gives the emulator's.
    ///
    /// `table` turns what every configured channel played into the window's trace,
    /// once for each trace that is read. Every trigger output is wired to every
    /// trigger input. With [`Trigger::External`](crate::Trigger::External), a
    /// sequencer triggers as soon as the scope waits.
    pub fn start(
        config: &RackConfig,
        options: &Options,
        table: impl FnMut(&[Played], &Window) -> Result<Trace, String> + Send + 'static,
    ) -> io::Result<Self> {
        config.validate().map_err(io::Error::other)?;
        let mut emulator = Self {
            config: config.clone(),
            bench: Shared::new(config, options)?,
            stop: Cancel::default(),
            threads: Vec::new(),
            links: TempDir::with_prefix("lightloop-")?,
        };
        for (index, awg) in emulator.config.awgs.iter_mut().enumerate() {
            let cable = cable::Cable {
                bench: emulator.bench.clone(),
                index,
                outage: options.outage,
            };
            let link = emulator.links.path().join(format!("awg{}", index + 1));
            let (port, thread) = cable.spawn(&awg.port, link, emulator.stop.clone())?;
            awg.port = port;
            emulator.threads.push(thread);
        }
        let server = Server::bind(&options.scope_endpoint, Access::Loopback);
        let server = server.map_err(io::Error::other)?;
        emulator.config.scope.endpoint = server.endpoint().to_owned();
        emulator.config.scope.curve = None;
        let channels = config.scope.channels.clone();
        let scope = scope::Scope::new(emulator.bench.clone(), channels, Box::new(table));
        let (stop, outage) = (emulator.stop.clone(), options.outage);
        let serve = move || scope.serve(server, outage, &stop);
        emulator.threads.push(std::thread::spawn(serve));
        Ok(emulator)
    }

    /// The config that reaches these instruments.
    pub fn config(&self) -> &RackConfig {
        &self.config
    }

    /// Lets `skip` chances of this fault pass, and then strikes once.
    pub fn inject(&self, fault: Fault, skip: usize) {
        self.bench.lock().faults.inject(fault, skip);
    }

    /// Strikes at every chance, until [`clear_faults`](Self::clear_faults). It first waits for any
    /// of its kind that were [`inject`](Self::inject)ed.
    pub fn persist(&self, fault: Fault) {
        self.bench.lock().faults.persist(fault);
    }

    /// Withdraws the faults that are persistent or yet to strike.
    pub fn clear_faults(&self) {
        self.bench.lock().faults.clear();
    }

    /// Gives every generator a command in capitals, as another user might.
    pub fn command(&self, line: &str) {
        self.bench.lock().command(line);
    }

    /// From now on the generators do not know the commands that contain any of `parts`.
    pub fn withhold(&self, parts: &[&str]) {
        self.bench.lock().withheld = parts.iter().map(|&part| part.into()).collect();
    }

    /// The faults that have struck, in order.
    pub fn faults_struck(&self) -> Vec<Fault> {
        self.bench.lock().faults.struck.clone()
    }

    /// The triggers on which some channel played.
    pub fn shots(&self) -> u64 {
        self.bench.lock().shots
    }

    /// The uploads that all generators have received in full.
    pub fn uploads(&self) -> u64 {
        self.bench.lock().uploads
    }

    /// The lowest and highest volts that a configured channel has ever given,
    /// counting all of a record that a trigger could have played.
    pub fn extremes(&self, awg: &str, channel: u8) -> Option<RangeInclusive<f64>> {
        self.bench.lock().extremes(awg, channel)
    }

    /// Whether every configured channel is in its safe state.
    pub fn is_safe(&self) -> bool {
        self.bench.lock().is_safe()
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        self.stop.raise();
        for thread in self.threads.drain(..) {
            // A thread that panicked has said so already.
            let _ = thread.join();
        }
    }
}
