//! A weighted mean of modes.

use smallvec::SmallVec;

use super::narrow::with_states;
use super::task::Task;
use crate::integrate::{Field, Stepper};
use crate::system::{At, Dynamics, Integrator, Mode, Sparse};

/// Modes with weights that add up to 1. With several groups, one weight may be negative.
pub type Blend = SmallVec<[(Mode, f64); 4]>;

/// A blend, stepped through time.
#[derive(Clone, Copy)]
pub struct Flow<'a> {
    pub dynamics: &'a dyn Dynamics,
    pub integrator: Integrator,
    pub blend: &'a [(Mode, f64)],
    states: usize,
}

impl<'a> Flow<'a> {
    pub fn of(task: &Task<'a>, blend: &'a [(Mode, f64)]) -> Self {
        Self { dynamics: task.dynamics, integrator: task.integrator, blend, states: task.problem.states() }
    }

    /// As [`Dynamics::sweep_state`].
    pub fn sweep_state(self, times: &[f64], states: &mut [f64], stepper: &mut Stepper) {
        with_states!(
            self.states,
            N => self.narrow_state::<N>(times, states),
            _ => stepper.sweep_state(&self, self.integrator, times, states)
        );
    }

    /// As [`Dynamics::sweep_costate`].
    pub fn sweep_costate(self, times: &[f64], states: &[f64], costates: &mut [f64], stepper: &mut Stepper) {
        with_states!(
            self.states,
            N => self.narrow_costate::<N>(times, states, costates),
            _ => stepper.sweep_costate(&self, self.integrator, times, states, costates)
        );
    }

    #[inline(always)]
    fn mean(&self, out: &mut [f64], scratch: &mut [f64], evaluate: impl Fn(Mode, &mut [f64])) {
        if let &[(mode, 1.0)] = self.blend {
            return evaluate(mode, out);
        }
        out.fill(0.0);
        for &(mode, weight) in self.blend {
            evaluate(mode, scratch);
            add_scaled(out, weight, scratch);
        }
    }
}

impl Field for Flow<'_> {
    #[inline(always)]
    fn rate(&self, at: At, state: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        self.mean(out, scratch, |mode, out| self.dynamics.values(Sparse::Rates, mode, at, state, out));
    }

    #[inline(always)]
    fn pullback(&self, at: At, state: &[f64], weights: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        self.mean(out, scratch, |mode, out| self.dynamics.pullback(mode, at, state, weights, out));
    }
}

#[inline(always)]
pub fn add_scaled(to: &mut [f64], factor: f64, from: &[f64]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to += factor * from);
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}
