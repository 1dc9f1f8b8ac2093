//! The builder that `zmq-sys` calls, forwarded to a newer libzmq with libsodium linked in.
//!
//! `zmq-sys` always asks for a build without libsodium, which leaves ZeroMQ with no CURVE.

pub use upstream::LibLocation;

/// Builds libzmq from source.
#[derive(Default)]
pub struct Build;

impl Build {
    pub fn new() -> Self {
        Self
    }

    /// Ignores the caller's choice: libsodium is always linked.
    pub fn with_libsodium(&mut self, _: Option<LibLocation>) -> &mut Self {
        self
    }

    pub fn build(&mut self) {
        let sodium = LibLocation::new(env!("DEP_SODIUM_LIB"), env!("DEP_SODIUM_INCLUDE"));
        upstream::Build::new().with_libsodium(Some(sodium)).build();
    }
}
