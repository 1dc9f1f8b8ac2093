//! Tunes an optical quantum memory shot by shot.
//!
//! The product's interfaces are its commands, its config and its protocols; this library is only
//! the binary's body. One shot travels one way:
//!
//! ```text
//! optimiser → pulses → limits → volts → APPARATUS → traces → measurement → journal → optimiser
//! ```

mod apparatus;
mod cli;
mod config;
mod daemon;
mod journal;
mod keys;
mod offline;
mod optimise;
mod paper;
mod plot;
mod report;
mod runner;
mod setup;
mod shared;
mod shot;
mod sweep;
mod text;
mod view;
mod waveform;
mod web;

pub use cli::main;
