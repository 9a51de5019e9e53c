//! Explicit Runge-Kutta steps. Each call goes to the quickest code that can take it.

mod derivative;
mod sweep;
mod unrolled;
mod unrolled_derivative;

use fearless_simd::{Level, dispatch};

use super::blend::Field;
use super::scheme::{Scheme, Step};
use super::sensitivity::Sensitivity;
use crate::system::{Mode, Sparse};
use derivative::Derivative;
use sweep::Sweeps;
use unrolled::{Dense, with_states};

/// It serves one system's equations.
pub struct Explicit {
    /// The processor's widest vector instructions.
    level: Level,
    sweeps: Sweeps,
    derivative: Derivative,
    /// For the Jacobian and the Hessian of a few states. The first stands in for the second until that is needed.
    dense: Option<Box<[Dense; 2]>>,
    has_hessian: bool,
}

impl Explicit {
    pub fn new(states: usize) -> Self {
        let (sweeps, derivative) = (Sweeps::new(states), Derivative::default());
        Self { level: Level::new(), sweeps, derivative, dense: None, has_hessian: false }
    }

    fn dense(&mut self, field: Field, needs_hessian: bool) -> &mut [Dense; 2] {
        let jacobian = || Dense::new(field.dynamics.jacobian_entries(Sparse::Rates), field.states + 1);
        let dense = self.dense.get_or_insert_with(|| Box::new([jacobian(), jacobian()]));
        if needs_hessian && !std::mem::replace(&mut self.has_hessian, true) {
            dense[1] = Dense::new(field.dynamics.hessian_entries(Sparse::Rates), 0);
        }
        dense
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
                _ => dispatch!(self.level, simd => self.sweeps.forward(simd, field, times, states))
            );
        }
    }

    fn sweep_costate(&mut self, field: Field, times: &[f64], states: &[f64], costates: &mut [f64]) {
        let mode = only_mode(field).filter(|_| field.compiles_costates);
        if !mode.is_some_and(|mode| field.dynamics.sweep_costate(mode, field.integrator, times, states, costates)) {
            with_states!(
                field.states,
                N => unrolled::sweep_costate::<N>(field, &mut self.dense(field, false)[0], times, states, costates),
                _ => dispatch!(self.level, simd => self.sweeps.backward(simd, field, times, states, costates))
            );
        }
    }

    fn differentiate(&mut self, field: Field, step: Step, sensitivity: &mut Sensitivity) {
        let level = self.level;
        with_states!(
            if unrolled_derivative::applies(field, sensitivity) { field.states } else { 0 },
            N => unrolled_derivative::carry::<N>(level, field, step, self.dense(field, true), sensitivity),
            _ => dispatch!(level, simd => self.derivative.carry(simd, field, step, sensitivity))
        );
    }
}
