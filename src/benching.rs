//! What the benchmarks need of the crate's insides. None of it is promised.

use crate::Model;
use crate::integrate::Stepper;
use crate::system::{Dynamics, Integrator, Mode};

/// A model's compiled RK4 sweeps in one mode. A row holds the states and then the cost, or the costates and then a 1.
pub struct Sweeps<'a> {
    model: &'a Model,
    mode: Mode,
    stepper: Stepper,
}

impl<'a> Sweeps<'a> {
    /// For the last named mode, with each switch at its last value.
    pub fn in_last_mode(model: &'a Model) -> Self {
        let modes = &model.problem.modes;
        let mode = modes.of_options(modes.groups.iter().map(|group| group.options.len() - 1));
        Self { model, mode, stepper: Stepper::new(model.problem.states()) }
    }

    /// Fills in a row for each time from the first.
    pub fn state(&mut self, times: &[f64], states: &mut [f64]) {
        self.stepper.state(&*self.model.compiled, self.mode, Integrator::Rk4, times, states);
    }

    /// Fills in a row for each time from the last.
    pub fn costate(&mut self, times: &[f64], states: &[f64], costates: &mut [f64]) {
        self.stepper.costate(&*self.model.compiled, self.mode, Integrator::Rk4, times, states, costates);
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
