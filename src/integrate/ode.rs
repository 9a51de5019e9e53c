//! The differential equations as the optimiser integrates them, with a count of the work done.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::blend::{Blend, Field};
use super::stepper::Stepper;
use crate::system::{Dynamics, Integrator, Mode, Problem};

/// Probes try no more modes than this.
const MOST_PROBES: usize = 6;

#[derive(Default)]
pub struct Counter {
    pub sweeps: AtomicUsize,
    pub steps: AtomicUsize,
    /// Of the optimiser.
    pub iterations: AtomicUsize,
}

#[derive(Clone, Copy)]
pub struct Ode<'a> {
    pub dynamics: &'a dyn Dynamics,
    pub problem: &'a Problem,
    pub integrator: Integrator,
    /// The step that the user has fixed.
    pub step: Option<f64>,
    /// What `dynamics` has its kinks and jumps smoothed over. Empty where it is exact.
    pub widths: &'a [f64],
    /// See [`Field::compiles_costates`].
    pub compiles_costates: bool,
    pub counter: &'a Counter,
}

impl<'a> Ode<'a> {
    /// The length of an extended state.
    #[inline]
    pub fn width(&self) -> usize {
        self.problem.states() + 1
    }

    pub fn stepper(&self) -> Stepper {
        Stepper::new(self.problem.states())
    }

    #[inline]
    pub fn field<'b>(&self, blend: &'b Blend) -> Field<'b>
    where
        'a: 'b,
    {
        let Self { dynamics, integrator, compiles_costates, .. } = *self;
        Field { dynamics, integrator, blend, states: self.problem.states(), compiles_costates }
    }

    pub fn count_steps(&self, steps: usize) {
        self.counter.steps.fetch_add(steps, Relaxed);
    }

    pub fn count_sweep(&self, steps: usize) {
        self.counter.sweeps.fetch_add(1, Relaxed);
        self.count_steps(steps);
    }

    /// A few modes that stand for all: the first and last option of each group together, and some between.
    pub fn probe_modes(&self) -> Vec<Mode> {
        let modes = &self.problem.modes;
        let count = modes.groups.iter().map(|group| group.options.len()).max().unwrap_or(1).clamp(2, MOST_PROBES);
        let mode = |probe: usize| {
            modes.of_options(modes.groups.iter().map(|group| probe * (group.options.len() - 1) / (count - 1)))
        };
        let mut probes: Vec<Mode> = (0..count).map(mode).collect();
        probes.dedup();
        probes
    }
}
