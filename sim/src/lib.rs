//! Physics, gradients, fitting and a simulated optical table for lightloop.
//!
//! Everything is in the units of Gorshkov, Calarco, Lukin and Sørensen, *Photon storage in Λ-type
//! optically dense atomic media IV*: rates in γ, times in 1/γ, Ω half the usual Rabi frequency,
//! and d half the usual optical depth.
//!
//! ```
//! use lightloop_sim::*;
//!
//! let memory = Memory::new(Geometry::FreeSpace { d: 10.0 });
//! let input = Pulse::gaussian_like(50.0);
//! let write = Write::Pulse(adiabatic_control(&memory, &input)?);
//! let protocol = Protocol { storage: 50.0, hold: 0.0, retrieval: 0.0, input, write, read: Read::Complete };
//! let outcome = simulate(&memory, &protocol, 1e-6)?;
//! assert!((outcome.efficiency - bounds(&memory).total).abs() < 1e-3);
//! # Ok::<(), Error>(())
//! ```

mod ascent;
mod bounds;
mod classes;
mod controls;
mod design;
mod emission;
mod error;
mod grid;
pub mod lab;
mod memory;
mod protocol;
mod pulse;
mod quadrature;
mod simulate;
mod solver;

pub use ascent::{Constraints, Summit, Values, Variable, ascend};
pub use bounds::{Bounds, bounds};
pub use controls::{adiabatic_control, two_tone_control};
pub use design::{Design, DesignOptions, DesignStop, Method, Objective, design};
pub use error::Error;
pub use grid::Grid;
pub use memory::{Direction, Geometry, LineShape, Memory, Profile};
pub use protocol::{Protocol, Read, Write};
pub use pulse::Pulse;
pub use simulate::{Outcome, efficiency_on, simulate};
pub use solver::{Light, Response, Slopes, Solver, Steps};

pub type C64 = num_complex::Complex64;
