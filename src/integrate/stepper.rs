//! Hands each step to the scheme of its integrator.

use super::blend::{Blend, Field};
use super::explicit::Explicit;
use super::implicit::Implicit;
use super::scheme::Scheme;
use crate::system::{Dynamics, Integrator, Mode};

/// It serves one system's equations, and keeps its schemes' room between calls.
pub struct Stepper {
    states: usize,
    explicit: Option<Box<Explicit>>,
    implicit: Option<Box<Implicit>>,
}

impl Stepper {
    /// For explicit steps only.
    pub fn new(states: usize) -> Self {
        Self { states, explicit: None, implicit: None }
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
