//! Implicit steps as the optimiser takes them.

use super::derivative::Derivative;
use super::matrix::Matrices;
use super::memory::{Memory, Solved};
use super::stages::Stages;
use super::tableau::STAGES;
use crate::integrate::blend::Field;
use crate::integrate::scheme::{Scheme, Step};
use crate::integrate::sensitivity::Sensitivity;
use crate::system::Dynamics;
use crate::system::lanes::vectorised;

/// It serves one system's equations.
pub struct Implicit {
    stages: Stages,
    derivative: Derivative,
    /// Stays empty unless the factors are costly.
    memory: Memory,
}

impl Implicit {
    pub fn new(matrices: &Matrices, dynamics: &dyn Dynamics, true_states: usize, states: usize) -> Self {
        let stages = Stages::new(matrices.family(dynamics, true_states), states);
        Self { stages, derivative: Derivative::default(), memory: Memory::default() }
    }

    /// Lets a small change in the true states decay for about a quarter of the last step.
    pub fn damp(&self, change: &mut [f64]) {
        self.stages.matrix.factors().solve(change);
        change.iter_mut().for_each(|entry| *entry *= self.stages.shift);
    }

    fn linearise(&mut self, field: Field, Step { ends, state, costate }: Step) -> bool {
        let Some(solved) = self.memory.find(field.blend, ends, state) else {
            return self.stages.solve(field, ends, state)
                && self.derivative.linearise(field, &self.stages, ends, Some(costate));
        };
        let known = solved.adjoints.as_ref().filter(|known| known.0 == costate);
        known.inspect(|known| self.derivative.adjoints.clone_from(&known.1));
        let costate = Some(costate).filter(|_| known.is_none());
        let is_regular =
            self.stages.recall(field, ends, solved) && self.derivative.linearise(field, &self.stages, ends, costate);
        if let Some(costate) = costate.filter(|_| is_regular) {
            solved.adjoints = Some((costate.into(), self.derivative.adjoints.clone()));
        }
        is_regular
    }
}

impl Scheme for Implicit {
    fn sweep_state(&mut self, field: Field, times: &[f64], states: &mut [f64]) {
        let width = field.states + 1;
        for (step, &ends) in times.array_windows().enumerate() {
            let (state, later) = states[step * width..times.len() * width].split_at_mut(width);
            if !self.stages.solve(field, ends, state) {
                return later.fill(f64::NAN);
            }
            if self.stages.family.is_costly() {
                let Stages { tableau, points, .. } = &self.stages;
                self.memory
                    .keep(ends, Solved { blend: field.blend.clone(), tableau, points: points.clone(), adjoints: None });
            }
            later[..width].copy_from_slice(&self.stages.points[STAGES]);
            later[field.states] += self.stages.cost(field, ends);
        }
    }

    fn sweep_costate(&mut self, field: Field, times: &[f64], states: &[f64], costates: &mut [f64]) {
        let width = field.states + 1;
        for (step, &ends) in times.array_windows().enumerate().rev() {
            let (earlier, later) = costates.split_at_mut((step + 1) * width);
            let (state, costate) = (&states[step * width..][..width], &later[..width]);
            if !self.linearise(field, Step { ends, state, costate }) {
                return earlier.fill(f64::NAN);
            }
            earlier[step * width..].copy_from_slice(costate);
            self.derivative.pull_back(field, &self.stages, &mut earlier[step * width..]);
        }
    }

    fn differentiate(&mut self, field: Field, step: Step, sensitivity: &mut Sensitivity) {
        match self.linearise(field, step) {
            true => vectorised!(simd => self.derivative.carry(simd, field, &self.stages, sensitivity)),
            false => sensitivity.gradient.fill(f64::NAN),
        }
    }
}
