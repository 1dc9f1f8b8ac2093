//! Tunes an optical quantum memory shot by shot.
