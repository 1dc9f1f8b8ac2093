//! Arbitrary waveform generators.

mod agilent33250a;
mod ds345;
mod keysight33x00;
mod model;
mod rigol_dg1000z;

pub use model::Model;
