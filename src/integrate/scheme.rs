//! What a method of stepping must provide, whether it is explicit or implicit.

use super::blend::{Blend, Field};
use super::sensitivity::Sensitivity;
use crate::system::{Dynamics, Integrator};

/// The steps of a whole trajectory, with the equations that it follows.
#[derive(Clone, Copy)]
pub struct Course<'a> {
    pub dynamics: &'a dyn Dynamics,
    pub integrator: Integrator,
    pub true_states: usize,
    /// See [`Field::compiles_costates`].
    pub compiles_costates: bool,
    pub times: &'a [f64],
    /// An extended state, of this width, for each time.
    pub states: &'a [f64],
    pub width: usize,
    /// Each step's place among the blends.
    pub stages: &'a [u32],
    pub blends: &'a [Blend],
}

impl<'a> Course<'a> {
    #[inline]
    pub fn blend(&self, step: usize) -> &'a Blend {
        &self.blends[self.stages[step] as usize]
    }

    pub fn field(&self, step: usize) -> Field<'a> {
        let Self { dynamics, integrator, compiles_costates, .. } = *self;
        Field { dynamics, integrator, blend: self.blend(step), states: self.width - 1, compiles_costates }
    }
}

/// One step of a trajectory that has been swept both ways. Its length may be 0.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    pub ends: [f64; 2],
    /// The extended state at the start.
    pub state: &'a [f64],
    /// The row `(p, 1)` at the end.
    pub costate: &'a [f64],
}

/// A scheme keeps whatever room and factors it needs between calls. A step that fails gives NaN.
pub trait Scheme: Send {
    /// Steps through `times`. `states` has an extended state for each time; the first is given.
    fn sweep_state(&mut self, field: Field, times: &[f64], states: &mut [f64]);

    /// The exact adjoint of `sweep_state`. `costates` has a row `(p, 1)` for each time; the last is given.
    fn sweep_costate(&mut self, field: Field, times: &[f64], states: &[f64], costates: &mut [f64]);

    /// Carries the sensitivities through one step, and adds the second derivatives of `costate . step` to their Hessian.
    fn differentiate(&mut self, field: Field, step: Step, sensitivity: &mut Sensitivity);
}
