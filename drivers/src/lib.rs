//! Waveform generators, oscilloscopes and their emulators for lightloop.

pub mod awg;
