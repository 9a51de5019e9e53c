//! The solved relaxation, in which modes blend and switching rules are dropped. Its cost is what schedules are measured
//! against, its shares are rounded to them, and its costate guides the search.

use super::transcribe::{Costates, Iterate, Scaling};
use crate::integrate::{Mesh, Trajectory};

/// The relaxed cost is sought to this share of the gap, and at least as closely as for the default gap.
const ACCURACY: f64 = 0.06;
const GAPS: [f64; 2] = [1e-6, 1e-3];
/// Gains and losses that cancel to this share of their sum leave zero.
const CANCELLED: f64 = 1e-6;
/// A peak cost below this share of the program's scale is rounding error.
const ROUNDING: f64 = 1e-19;
/// A peak cost that keeps falling counts as zero below the first share of what it was, and is followed to the second.
const VANISHED: [f64; 2] = [1e-3, 1e-6];

#[derive(Clone, Debug)]
pub struct Relaxation {
    pub iterate: Iterate,
    pub costates: Costates,
    pub mesh: Mesh,
    pub scaling: Scaling,
    /// Whether the optimiser reached a local optimum.
    pub converged: bool,
    /// On its last stages. Their edges can then hold a pulse where moving it far would gain a little.
    pub curves_downward: bool,
    /// About how much finer stages would lower the cost.
    pub error: f64,
    pub decay: Decay,
    /// About how much the cost differs between poor and good schedules.
    pub spread: f64,
    /// Errors grow too much for a schedule to stay near the trajectory without feedback.
    pub is_unstable: bool,
    /// What the kinks were smoothed over.
    pub widths: Vec<f64>,
}

/// The share of the relaxed cost by which it may be off.
pub fn accuracy(gap: f64) -> f64 {
    ACCURACY * gap.clamp(GAPS[0], GAPS[1])
}

/// The size of a cost, for tolerances. Where it cancels, that is the size at which zero can still be told.
pub fn cost_size(trajectory: &Trajectory) -> f64 {
    trajectory.cost.abs().max(CANCELLED / GAPS[1] * trajectory.gross_cost())
}

impl Relaxation {
    pub fn cost(&self) -> f64 {
        self.iterate.merit.cost
    }

    pub fn is_feasible(&self) -> bool {
        self.iterate.merit.is_feasible()
    }

    /// Its rate vanishes at every instant, or its gains and losses cancel.
    pub fn is_zero(&self) -> bool {
        self.decay.has_vanished() || self.cost().abs() <= CANCELLED * self.iterate.trajectory.gross_cost()
    }
}

/// How the peak cost falls as the relaxation is refined. Unlike the cost, it does not fall while a short transient in a
/// long horizon is being resolved.
#[derive(Clone, Copy, Debug, Default)]
pub struct Decay {
    highest: f64,
    last: f64,
    rounding: f64,
    is_falling: bool,
}

impl Decay {
    /// `scale` is how much the controls can change the cost. An unstable system inflates it by `growth`, or by the
    /// square of that where the trajectory escapes.
    pub fn note(&mut self, trajectory: &Trajectory, scale: f64, growth: impl FnOnce() -> f64, was_refined: bool) {
        let peak = trajectory.peak_cost();
        let scale = if peak <= ROUNDING * scale { scale / growth().powi(2) } else { scale };
        self.is_falling =
            if was_refined { peak <= 0.5 * self.last } else { self.is_falling && VANISHED[0] * peak <= self.last };
        (self.highest, self.last, self.rounding) = (self.highest.max(peak), peak, ROUNDING * scale);
    }

    fn is_below(&self, share: f64) -> bool {
        self.last <= self.rounding || self.is_falling && self.last <= share * self.highest
    }

    pub fn has_vanished(&self) -> bool {
        self.is_below(VANISHED[0])
    }

    /// Whether it is so surely zero that refining may stop.
    pub fn is_over(&self) -> bool {
        self.is_below(VANISHED[1])
    }
}
