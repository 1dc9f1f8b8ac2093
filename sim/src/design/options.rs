//! What to design, and what comes of it.

use crate::error::{Error, non_negative, positive, require, within};
use crate::{Constraints, Memory, Outcome, Profile, Protocol, Pulse, Write};

const MAX_POINTS: f64 = 65_536.0;
const MAX_STARTS: f64 = 1000.0;

/// The efficiency to raise.
#[derive(Debug, Clone)]
pub enum Objective {
    /// Storage followed by retrieval.
    Total,
    Storage,
    /// The light retrieved into this mode, of any norm. The read control is always varied.
    Shape(Pulse),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Method {
    QuasiNewton,
    /// The paper's ascent: each step adds the functional derivative over 2λ.
    FixedStep {
        lambda: f64,
    },
}

/// By default the storage control alone is varied, without limits, for total efficiency.
#[derive(Debug, Clone)]
pub struct DesignOptions {
    pub vary_input: bool,
    pub vary_control: bool,
    /// Complete or π-pulse retrieval is replaced by a pulse.
    pub vary_read: bool,
    /// This and `vary_detunings` turn a continuous line into its classes (16 unless it says).
    pub vary_fractions: bool,
    pub vary_detunings: bool,
    /// The width of a continuous line, or a common factor on listed detunings.
    pub vary_width: bool,
    pub objective: Objective,
    /// A varied input comes out with unit energy, so a peak or energy limit has no effect on it.
    pub input: Constraints,
    pub control: Constraints,
    pub read: Constraints,
    pub method: Method,
    /// The first start is the one given. `None`: several where local maxima are known to be.
    pub starts: Option<usize>,
    /// Steps in each held pulse. `None`: enough to follow the input and the starting control.
    pub points: Option<usize>,
    /// For each start.
    pub max_iterations: usize,
    /// Stop when ten iterations together gain less than this share of the objective.
    pub tolerance: f64,
    /// For the starts after the second.
    pub seed: u64,
}

impl Default for DesignOptions {
    fn default() -> Self {
        Self {
            vary_input: false,
            vary_control: true,
            vary_read: false,
            vary_fractions: false,
            vary_detunings: false,
            vary_width: false,
            objective: Objective::Total,
            input: Constraints::default(),
            control: Constraints::default(),
            read: Constraints::default(),
            method: Method::QuasiNewton,
            starts: None,
            points: None,
            max_iterations: 1000,
            tolerance: 1e-5,
            seed: 0,
        }
    }
}

/// Why the best start ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DesignStop {
    Converged,
    MaxIterations,
    /// The fixed step is too long: the objective fell again and again. Raise λ.
    Unstable,
}

#[derive(Debug, Clone)]
pub struct Design {
    pub memory: Memory,
    /// The input, the storage control and a varied read control are held on `points` equal steps.
    pub protocol: Protocol,
    pub points: usize,
    /// Of the memory and protocol given.
    pub start: Outcome,
    /// Of the memory and protocol returned.
    pub outcome: Outcome,
    /// The objective reached, checked against finer grids.
    pub value: f64,
    /// The objective at the best start and after each of its iterations.
    pub history: Vec<f64>,
    pub stop: DesignStop,
}

impl DesignOptions {
    pub(super) fn target(&self) -> Option<&Pulse> {
        match &self.objective {
            Objective::Shape(target) => Some(target),
            _ => None,
        }
    }

    pub(super) fn varies_read(&self) -> bool {
        self.vary_read || self.target().is_some()
    }

    pub(super) fn varies_profile(&self) -> bool {
        self.vary_fractions || self.vary_detunings || self.vary_width
    }

    pub(super) fn validate(&self, memory: &Memory, protocol: &Protocol) -> Result<(), Error> {
        let contradictions = [
            (
                !(self.vary_input
                    || self.vary_control
                    || self.varies_read()
                    || self.varies_profile()),
                "nothing is varied; choose the input, a control or the broadening",
            ),
            (
                self.vary_control && matches!(protocol.write, Write::Pi),
                "a π pulse has no shape to vary; give the control a shape, or vary something else",
            ),
            (
                self.varies_profile() && memory.profile == Profile::Homogeneous,
                "a homogeneous line has no broadening to vary; give a profile to start from",
            ),
            (
                self.vary_read && matches!(self.objective, Objective::Storage),
                "the read control does not affect storage; optimise the total efficiency instead",
            ),
        ];
        if let Some((_, message)) = contradictions.into_iter().find(|(found, _)| *found) {
            return Err(Error::Contradiction(message));
        }
        if self.varies_read() {
            positive("the retrieval window", protocol.retrieval)?;
        }
        if let Some(target) = self.target() {
            target.validate("the target's energy")?;
        }
        if let Method::FixedStep { lambda } = self.method {
            positive("λ", lambda)?;
        }
        for limits in [&self.input, &self.control, &self.read] {
            limits
                .peak
                .map_or(Ok(()), |peak| positive("a peak limit", peak))?;
            limits
                .energy
                .map_or(Ok(()), |energy| positive("an energy limit", energy))?;
            limits
                .bandwidth
                .map_or(Ok(()), |band| positive("a bandwidth limit", band))?;
        }
        let (points, starts) = (
            self.points.unwrap_or(1) as f64,
            self.starts.unwrap_or(1) as f64,
        );
        require(points >= 1.0, "the number of points", points, "at least 1")?;
        require(starts >= 1.0, "the number of starts", starts, "at least 1")?;
        within(
            "points in a pulse",
            points,
            MAX_POINTS,
            "ask for fewer points",
        )?;
        within("starts", starts, MAX_STARTS, "ask for fewer starts")?;
        non_negative("the tolerance", self.tolerance)
    }
}
