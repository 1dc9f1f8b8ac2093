//! Waveform generators, oscilloscopes and their emulators for lightloop.
