//! Explicit Runge-Kutta steps. Each call goes to the quickest code that can take it.

mod batch;
mod by_rows;
mod derivative;
mod sweep;
mod unrolled;

use super::blend::Field;
use super::scheme::{Scheme, Step};
use super::sensitivity::Sensitivity;
use crate::system::Mode;
use crate::system::lanes::vectorised;
pub use batch::Batch;
use derivative::Derivative;
use sweep::Sweeps;
use unrolled::with_states;

/// It serves one system's equations.
pub struct Explicit {
    /// The processor's widest vector instructions.
    sweeps: Sweeps,
    derivative: Derivative,
}

impl Explicit {
    pub fn new(states: usize) -> Self {
        let (sweeps, derivative) = (Sweeps::new(states), Derivative::default());
        Self { sweeps, derivative }
    }
}

/// The mode of a field that compiled sweeps can follow.
fn only_mode(field: Field) -> Option<Mode> {
    (field.blend.terms.len() == 1 && field.blend.inputs == 0).then(|| field.blend.mode())
}

impl Scheme for Explicit {
    fn sweep_state(&mut self, field: Field, times: &[f64], states: &mut [f64]) {
        if !only_mode(field).is_some_and(|mode| field.dynamics.sweep_state(mode, field.integrator, times, states)) {
            with_states!(
                field.states,
                N => unrolled::sweep_state::<N>(field, times, states),
                _ => vectorised!(simd => self.sweeps.forward(simd, field, times, states))
            );
        }
    }

    fn sweep_costate(&mut self, field: Field, times: &[f64], states: &[f64], costates: &mut [f64]) {
        let mode = only_mode(field).filter(|_| field.compiles_costates);
        if !mode.is_some_and(|mode| field.dynamics.sweep_costate(mode, field.integrator, times, states, costates)) {
            vectorised!(simd => self.sweeps.backward(simd, field, times, states, costates));
        }
    }

    fn differentiate(&mut self, field: Field, step: Step, sensitivity: &mut Sensitivity) {
        vectorised!(simd => self.derivative.carry(simd, field, step, sensitivity));
    }
}
