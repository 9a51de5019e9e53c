//! Hands each step to the scheme of its integrator.

use std::ops::Range;

use super::blend::{Blend, Field};
use super::explicit::{Batch, Explicit};
use super::implicit::Implicit;
use super::scheme::{Course, Scheme, Step};
use super::sensitivity::Sensitivity;
use crate::system::{Dynamics, Integrator, Mode, Sparse};

/// It serves one system's equations, and keeps its schemes' room between calls.
pub struct Stepper {
    states: usize,
    explicit: Option<Box<Explicit>>,
    implicit: Option<Box<Implicit>>,
    batch: Option<Box<Batch>>,
}

/// One pass along a trajectory, for its costates or for its sensitivities.
pub struct Pass<'a> {
    stepper: &'a mut Stepper,
    course: Course<'a>,
    is_batched: bool,
}

impl Stepper {
    /// For explicit steps only.
    pub fn new(states: usize) -> Self {
        Self { states, explicit: None, implicit: None, batch: None }
    }

    pub(super) fn with(self, implicit: Option<Implicit>) -> Self {
        Self { implicit: implicit.map(Box::new), ..self }
    }

    #[inline]
    pub fn scheme(&mut self, integrator: Integrator) -> &mut dyn Scheme {
        match (integrator, &mut self.implicit) {
            (Integrator::Implicit, Some(implicit)) => &mut **implicit,
            _ => &mut **self.explicit.get_or_insert_with(|| Box::new(Explicit::new(self.states))),
        }
    }

    pub fn along<'a>(&'a mut self, course: Course<'a>) -> Pass<'a> {
        let dynamics = course.dynamics;
        let is_batched = course.integrator != Integrator::Implicit
            && !course.compiles_costates
            && self.states <= Batch::MOST_STATES
            && (!dynamics.jacobian_entries(Sparse::Rates).is_empty() || dynamics.has_derivatives(Sparse::Rates));
        if is_batched {
            self.batch.get_or_insert_with(|| Box::new(Batch::new())).forget();
        }
        Pass { stepper: self, course, is_batched }
    }

    /// [`Scheme::sweep_state`] in one mode, with the inputs that the first state holds.
    #[inline]
    pub fn state(
        &mut self,
        dynamics: &dyn Dynamics,
        mode: Mode,
        integrator: Integrator,
        times: &[f64],
        states: &mut [f64],
    ) {
        if integrator != Integrator::Implicit && dynamics.sweep_state(mode, integrator, times, states) {
            return;
        }
        let blend = &Blend::pure(mode, times[0], times[times.len() - 1]);
        let field = Field { dynamics, integrator, blend, states: self.states, compiles_costates: true };
        self.scheme(integrator).sweep_state(field, times, states);
    }

    /// The adjoint of [`Self::state`].
    #[cfg(any(test, feature = "internals"))]
    pub fn costate(
        &mut self,
        dynamics: &dyn Dynamics,
        mode: Mode,
        integrator: Integrator,
        times: &[f64],
        states: &[f64],
        costates: &mut [f64],
    ) {
        let blend = &Blend::pure(mode, times[0], times[times.len() - 1]);
        let field = Field { dynamics, integrator, blend, states: self.states, compiles_costates: true };
        self.scheme(integrator).sweep_costate(field, times, states, costates);
    }
}

impl Pass<'_> {
    /// Fills in the costates of some steps from the one at their end.
    pub fn sweep_back(&mut self, mut steps: Range<usize>, costates: &mut [f64]) {
        let (course, width) = (&self.course, self.course.width);
        while !steps.is_empty() {
            let batch = self.stepper.batch.as_mut().filter(|_| self.is_batched);
            steps.end =
                batch.and_then(|batch| batch.sweep_back(course, steps.clone(), costates)).unwrap_or_else(|| {
                    let stage = course.stages[steps.end - 1];
                    let start = steps.start + course.stages[steps.clone()].partition_point(|&own| own < stage);
                    let (times, rows) = (&course.times[start..=steps.end], start * width..(steps.end + 1) * width);
                    let scheme = self.stepper.scheme(course.integrator);
                    scheme.sweep_costate(course.field(start), times, &course.states[rows.clone()], &mut costates[rows]);
                    start
                });
        }
    }

    /// [`Scheme::differentiate`]. `moves` must hold for each step that the sensitivities will find moving.
    #[inline]
    pub fn differentiate(
        &mut self,
        step: usize,
        costates: &[f64],
        moves: &dyn Fn(usize) -> bool,
        sensitivity: &mut Sensitivity,
    ) {
        let (course, batch) = (&self.course, self.stepper.batch.as_mut().filter(|_| self.is_batched));
        if batch.and_then(|batch| batch.carry(course, step, (costates, moves), sensitivity)).is_none() {
            let (ends, width) = ([course.times[step], course.times[step + 1]], course.width);
            let (state, costate) = (&course.states[step * width..][..width], &costates[(step + 1) * width..][..width]);
            self.stepper.scheme(course.integrator).differentiate(
                course.field(step),
                Step { ends, state, costate },
                sensitivity,
            );
        }
    }
}
