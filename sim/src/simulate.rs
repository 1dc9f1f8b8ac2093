//! One pass of the model, on a grid chosen by an error estimate.

use crate::grid::{Converged, Shares, distance};
use crate::memory::MAX_CLASSES;
use crate::solver::{Keep, Window};
use crate::{C64, Error, Grid, Memory, Profile, Protocol, Pulse, Read, Solver};

/// Equal steps in each trace.
const TRACE_POINTS: usize = 256;

/// What became of the input. Energies are shares of the input's: `efficiency`, `leakage`,
/// `scattering`, `spin_loss` and `unread` sum to one.
#[derive(Debug, Clone)]
pub struct Outcome {
    pub efficiency: f64,
    /// ∫|S|² dz at the end of storage, where S is the sum over the classes.
    pub storage_efficiency: f64,
    /// Transmitted during storage.
    pub leakage: f64,
    /// Lost from the optical polarisation.
    pub scattering: f64,
    /// Lost from the spin wave, by decay or collisions.
    pub spin_loss: f64,
    /// Still in the atoms at the end of retrieval.
    pub unread: f64,
    /// Of the efficiencies and the leakage. It can exceed the tolerance: when a continuous line is
    /// held to too few classes, or (up to 1e-4 an axis) when the grid is at its size limit.
    pub error_estimate: f64,
    pub grid: Grid,
    /// The field's means over equal steps of the storage window, for an input of unit energy.
    pub transmitted: Vec<C64>,
    /// The same over the retrieval window. Empty for complete retrieval.
    pub retrieved: Vec<C64>,
}

/// Stores and retrieves, to within `tolerance` in the efficiencies and the leakage.
pub fn simulate(memory: &Memory, protocol: &Protocol, tolerance: f64) -> Result<Outcome, Error> {
    memory.validate()?;
    protocol.validate()?;
    let read = protocol.read_control();
    let Converged {
        grid,
        error: mut error_estimate,
        ..
    } = converge(memory, protocol, Grid::coarsest(memory), tolerance)?;

    let mut solver = Solver::new(memory, grid)?;
    solver.load(protocol, read.as_ref(), &[], TRACE_POINTS)?;
    let budget = solver.run(Keep::Losses);
    let found = budget.shares()?;
    if let Profile::Shaped {
        shape,
        width,
        classes: Some(count),
    } = memory.profile
    {
        let other = if 2 * count <= MAX_CLASSES {
            2 * count
        } else {
            count / 2
        };
        let profile = Profile::Shaped {
            shape,
            width,
            classes: Some(other),
        };
        let other = Memory {
            profile,
            ..memory.clone()
        };
        // So few classes may converge only as their inverse.
        error_estimate += 2.0 * distance(found, shares(&other, protocol, read.as_ref(), grid)?);
    }

    let trace = |window: &Window, length: f64| {
        let light = window.binned(length / TRACE_POINTS as f64, TRACE_POINTS);
        light
            .field
            .iter()
            .map(|field| field / budget.input.sqrt())
            .collect()
    };
    let transmitted = trace(&solver.storage, protocol.storage);
    let retrieved = match protocol.read {
        Read::Complete => Vec::new(),
        _ => {
            if read.is_none() {
                solver.load_free_decay(protocol.retrieval, TRACE_POINTS)?;
                solver.run(Keep::Light);
            }
            trace(&solver.retrieval, protocol.retrieval)
        }
    };
    // Rounding alone can put a share outside [0, 1], and a sum of nothing is −0.
    let share = |energy: f64| (energy / budget.input).clamp(0.0, 1.0).abs();
    Ok(Outcome {
        efficiency: share(budget.retrieved),
        storage_efficiency: share(budget.stored),
        leakage: share(budget.leaked),
        scattering: share(budget.scattered),
        spin_loss: share(budget.spin_loss),
        unread: share(budget.unread),
        error_estimate,
        grid,
        transmitted,
        retrieved,
    })
}

/// The efficiency from a single pass on `grid`, such as one that [`simulate`] chose earlier.
pub fn efficiency_on(memory: &Memory, protocol: &Protocol, grid: Grid) -> Result<f64, Error> {
    protocol.validate()?;
    let [efficiency, ..] = shares(memory, protocol, protocol.read_control().as_ref(), grid)?;
    Ok(efficiency.min(1.0))
}

/// Refines `from` until it solves the protocol to within `tolerance`.
pub(crate) fn converge(
    memory: &Memory,
    protocol: &Protocol,
    from: Grid,
    tolerance: f64,
) -> Result<Converged, Error> {
    let read = protocol.read_control();
    from.refine(memory, tolerance, |grid| {
        shares(memory, protocol, read.as_ref(), grid)
    })
}

fn shares(
    memory: &Memory,
    protocol: &Protocol,
    read: Option<&Pulse>,
    grid: Grid,
) -> Result<Shares, Error> {
    let mut solver = Solver::new(memory, grid)?;
    solver.load(protocol, read, &[], 1)?;
    solver.run(Keep::Light).shares()
}
