//! The equations of a switched system, with their derivatives.

use super::abreast::{LaneModes, Wide, each_lane};
use super::integrator::Integrator;
use super::lanes::Register;
use super::linear::Linear;
use super::mode::Mode;

/// A time, and a second one inside the same step that says which side of a jump in time is meant.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct At {
    pub time: f64,
    pub phase: f64,
}

impl At {
    /// Where the final cost and the final requirements are taken.
    pub fn end(horizon: f64) -> Self {
        Self { time: horizon, phase: horizon }
    }

    /// The point a fraction of the way through a step.
    #[inline]
    pub fn within(from: f64, to: f64, fraction: f64) -> Self {
        Self { time: from + fraction * (to - from), phase: 0.5 * (from + to) }
    }
}

/// An [`At`] for each lane: the times, then the phases.
pub type Times = [Register; 2];

/// The (row, column) of each entry of a sparse matrix, sorted.
pub type Entries = [(u32, u32)];

/// A vector function of time and state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sparse {
    /// `f`, then `L`.
    Rates,
    /// The excess `g` of each requirement that holds at all times; `g <= 0` meets it.
    Path,
    /// The excess of each final requirement, then the final cost.
    End,
    /// The state at time 0, then the horizon. It reads the free values alone, whose own entries it copies.
    Start,
}

/// What the slopes of the true states' rates in those states change with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coupling {
    Fixed,
    /// The mode alone.
    Modal,
    Varying,
}

/// A system whose jumps in the states can be held on either side.
pub struct Sided {
    /// After the extended state it reads a side for each surface: -1, 1, or 0 for the one that the state is on.
    /// Its `Path` is, for each surface, a number that is 0 on it.
    pub dynamics: Box<dyn Dynamics + Send>,
    /// For each surface, its group. The effects of different groups on the rates add up.
    pub groups: Vec<usize>,
}

/// The state holds the true states, then the free values, then the inputs; the last two have the rate 0. With `n` such
/// entries, an extended state has `n + 1`: the cost so far comes last.
pub trait Dynamics: Sync {
    /// Writes a function's values. For `Path` and `End` they are followed by each requirement's larger side.
    fn values(&self, function: Sparse, mode: Mode, at: At, state: &[f64], out: &mut [f64]);

    /// False where a function's Jacobian or Hessian is too large to build. Then neither may be used.
    fn has_derivatives(&self, _function: Sparse) -> bool {
        true
    }

    /// Column `n` is the derivative in time.
    fn jacobian_entries(&self, function: Sparse) -> &Entries;

    /// Writes the function's values, then its Jacobian's entries.
    fn jacobian(&self, function: Sparse, mode: Mode, at: At, state: &[f64], out: &mut [f64]);

    /// [`Coupling::Varying`] is never wrong, only slower.
    fn coupling(&self) -> Coupling {
        Coupling::Varying
    }

    /// The lower triangle.
    fn hessian_entries(&self, function: Sparse) -> &Entries;

    /// Writes the second derivatives in the state of `weights . function`.
    fn hessian(&self, function: Sparse, mode: Mode, at: At, state: &[f64], weights: &[f64], out: &mut [f64]);

    /// Writes the gradient in the state of `weights . (f, L)`. For weights `(p, 1)` it is minus the costate's rate.
    fn pullback(&self, mode: Mode, at: At, state: &[f64], weights: &[f64], out: &mut [f64]);

    /// Writes each path requirement's excess, then its rate of change while the state moves at `velocity`.
    fn path_motion(&self, mode: Mode, at: At, state: &[f64], velocity: &[f64], out: &mut [f64]);

    /// For each lane, the Jacobian of the rates or their Hessian. `given` is the state and the Hessian's weights.
    fn derivatives(
        &self,
        kernel: Wide,
        modes: &mut LaneModes,
        at: &Times,
        given: [&[Register]; 2],
        out: &mut [Register],
    ) {
        by_lanes(self, kernel, modes, at, given, out);
    }

    /// `sweep_state` for each lane, with times of its own.
    fn sweep_states(&self, _: &mut LaneModes, _: Integrator, _times: &[Register], _states: &mut [Register]) -> bool {
        false
    }

    /// Takes explicit steps through `times` in one compiled call. `states` has an extended state for each time, and the
    /// first is given. False, with nothing done, where there is no such code.
    fn sweep_state(&self, _mode: Mode, _integrator: Integrator, _times: &[f64], _states: &mut [f64]) -> bool {
        false
    }

    /// The exact adjoint of `sweep_state`, likewise. `costates` has a row `(p, 1)` for each time, and the last is given.
    fn sweep_costate(
        &self,
        _mode: Mode,
        _integrator: Integrator,
        _times: &[f64],
        _states: &[f64],
        _costates: &mut [f64],
    ) -> bool {
        false
    }

    /// The equations as linear rows, if they are affine or convex.
    fn linear(&self) -> Option<&Linear> {
        None
    }

    /// How many kinks and jumps the rates and the final cost have in the states.
    fn corners(&self) -> usize {
        0
    }

    /// Whether some state's rate jumps with the state.
    fn has_jumps(&self) -> bool {
        false
    }

    /// None unless some state's rate jumps with the state.
    fn sided(&self) -> Option<&Sided> {
        None
    }

    /// Whether some path requirement jumps or has a ridge in the states, as one does that holds only within a zone.
    fn has_zones(&self) -> bool {
        false
    }

    /// The same system with requirements that are met in the same places, but do not jump.
    fn with_continuous_zones(&self) -> Option<Box<dyn Dynamics>> {
        None
    }

    /// Writes for each corner a number that is 0 on it.
    fn corner_arguments(&self, _mode: Mode, _at: At, _state: &[f64], _out: &mut [f64]) {}

    /// The same system with each corner rounded off, over a width of its argument.
    fn softened(&self, _widths: &[f64]) -> Option<Box<dyn Dynamics>> {
        None
    }

    /// The same system with rates that are not finite behind a pole that no state can cross. None without such poles.
    fn with_barriers(&self) -> Option<&dyn Dynamics> {
        None
    }

    /// Gets second derivatives and the state's sweep ready, so that another thread can do it ahead of need.
    fn prepare(&self, _integrator: Integrator) {}
}

/// [`Dynamics::derivatives`], one lane at a time.
pub fn by_lanes(
    dynamics: &(impl Dynamics + ?Sized),
    kernel: Wide,
    modes: &LaneModes,
    [times, phases]: &Times,
    given: [&[Register]; 2],
    out: &mut [Register],
) {
    each_lane(given, out, |lane, [state, weights], out| {
        let (mode, at) = (modes.get(lane), At { time: times[lane], phase: phases[lane] });
        match kernel {
            Wide::Hessian => dynamics.hessian(Sparse::Rates, mode, at, state, weights, out),
            _ => dynamics.jacobian(Sparse::Rates, mode, at, state, out),
        }
    });
}
