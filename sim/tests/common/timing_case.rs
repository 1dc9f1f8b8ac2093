//! Slow light, stopped and released: the case on which solvers are timed against each other.

use lightloop_sim::{C64, Direction, Geometry, Memory, Protocol, Pulse, Read, Write};

/// The share of the input that leaves after t = 10, by an independent solver.
pub const EFFICIENCY: f64 = 0.524_276_2;

fn gaussian(t: f64, full_width: f64) -> f64 {
    (-4.0 * (t / full_width).powi(2)).exp2()
}

pub fn memory() -> Memory {
    Memory {
        direction: Direction::Forward,
        ..Memory::new(Geometry::FreeSpace { d: 12.0 })
    }
}

pub fn input(t: f64) -> C64 {
    gaussian(t - 5.0, 3.0).into()
}

/// Falls from t = 6.5, and is fully back at t = 14.
pub fn control(t: f64) -> C64 {
    (2.0 * gaussian((t - 6.5).min(14.0 - t).max(0.0), 1.5)).into()
}

/// The window from 0 to 25, split at t = 10, when the control is off. The polarisation that is
/// dropped there would have added 1.5e-6 to the efficiency.
pub fn protocol() -> Protocol {
    Protocol {
        storage: 10.0,
        hold: 0.0,
        retrieval: 15.0,
        input: Pulse::smooth(10.0, input),
        write: Write::Pulse(Pulse::smooth(10.0, control)),
        read: Read::Pulse(Pulse::smooth(15.0, |t| control(10.0 + t))),
    }
}
