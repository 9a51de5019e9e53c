//! What the benchmarks need of the crate's insides. None of it is promised.

use crate::Model;
use crate::system::{Dynamics, Integrator, Stepper};

/// A model's compiled RK4 sweeps in one mode. A row holds the states and then the cost, or the costates and then a 1.
pub struct Sweeps<'a> {
    model: &'a Model,
    mode: usize,
    stepper: Stepper,
}

impl<'a> Sweeps<'a> {
    /// For the last named mode, with each switch at its last value.
    pub fn in_last_mode(model: &'a Model) -> Self {
        Self { model, mode: model.problem.modes.count() - 1, stepper: Stepper::new(model.problem.states()) }
    }

    /// Fills in a row for each time from the first.
    pub fn state(&mut self, times: &[f64], states: &mut [f64]) {
        self.model.compiled.sweep_state(self.mode, Integrator::Rk4, times, states, &mut self.stepper);
    }

    /// Fills in a row for each time from the last.
    pub fn costate(&mut self, times: &[f64], states: &[f64], costates: &mut [f64]) {
        self.model.compiled.sweep_costate(self.mode, Integrator::Rk4, times, states, costates, &mut self.stepper);
    }
}

/// Derives and compiles the rates, their first and second derivatives and both sweeps, which a solve does on demand.
pub fn compile(model: &Model) {
    model.compiled.prepare(Integrator::Rk4);
    let (mut sweeps, times) = (Sweeps::in_last_mode(model), [0.0, 1e-9 * model.horizon()]);
    let mut states = [model.initial_state(), &[0.0]].concat().repeat(2);
    sweeps.state(&times, &mut states);
    sweeps.costate(&times, &states, &mut vec![1.0; states.len()]);
}
