//! The differential equations as the optimiser integrates them, with a count of the work done.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::blend::{Blend, Field};
use super::implicit::{Implicit, Matrices};
use super::stepper::Stepper;
use crate::system::{Dynamics, Integrator, Mode, Problem};

/// Probes try no more modes than this.
const MOST_PROBES: usize = 6;
/// Beyond so many states, one step takes long enough to be worth saving.
const LARGE: usize = 300;

#[derive(Default)]
pub struct Counter {
    pub sweeps: AtomicUsize,
    pub steps: AtomicUsize,
    /// Of the optimiser.
    pub iterations: AtomicUsize,
}

/// Whether a solve's explicit steps have met stiffness, and what its implicit steps share.
#[derive(Default)]
pub struct Stiffness {
    /// The solve can start again with implicit steps.
    is_watched: bool,
    /// The rates have a pole that only too long a step can cross, so a blow-up shows stiffness.
    has_barriers: bool,
    is_met: AtomicBool,
    matrices: Matrices,
}

impl Stiffness {
    pub fn new(is_watched: bool, has_barriers: bool) -> Self {
        Self { is_watched, has_barriers, ..Self::default() }
    }

    pub fn is_watched(&self) -> bool {
        self.is_watched
    }

    /// If it is watched for, this ends the solve.
    pub fn report(&self) {
        self.is_met.store(self.is_watched, Relaxed);
    }

    pub(super) fn note_blow_up(&self) {
        if self.has_barriers {
            self.report();
        }
    }

    pub fn is_met(&self) -> bool {
        self.is_met.load(Relaxed)
    }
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
    pub stiffness: &'a Stiffness,
    /// Whether the solve is to stop.
    pub is_stopped: &'a (dyn Fn() -> bool + Sync),
}

impl<'a> Ode<'a> {
    /// The length of an extended state.
    #[inline]
    pub fn width(&self) -> usize {
        self.problem.states() + 1
    }

    pub fn is_large(&self) -> bool {
        self.problem.true_states() > LARGE
    }

    pub fn is_implicit(&self) -> bool {
        self.integrator == Integrator::Implicit
    }

    pub fn stepper(&self) -> Stepper {
        Stepper::new(self.problem.states()).with(self.is_implicit().then(|| self.implicit()))
    }

    pub(super) fn implicit(&self) -> Implicit {
        Implicit::new(&self.stiffness.matrices, self.dynamics, self.problem.true_states(), self.problem.states())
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
