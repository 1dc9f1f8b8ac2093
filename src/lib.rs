//! Tunes an optical quantum memory shot by shot.

pub mod plot;
pub mod text;
pub mod waveform;
