//! The first and second derivatives of one explicit step, for any number of states and unknowns.

use crate::integrate::blend::Field;
use crate::integrate::scheme::Step;
use crate::integrate::sensitivity::Sensitivity;
use crate::integrate::tangent::Tangent;
use crate::system::numeric::{add_scaled, zeroed};
use crate::system::{At, STAGES};

#[derive(Clone, Default)]
pub struct Derivative {
    tangents: [Tangent; STAGES],
    /// What a change in each stage's increment does to `costate . step`.
    adjoints: [Vec<f64>; STAGES],
    state: Vec<f64>,
    /// Sensitivities: at the step's start, at a stage, and of a stage's increment.
    start: Vec<f64>,
    point: Vec<f64>,
    increment: Vec<f64>,
}

impl Derivative {
    #[inline(always)]
    pub fn carry(&mut self, field: Field, step: Step, sensitivity: &mut Sensitivity) {
        let (stages, length) = (field.integrator.stages(), step.ends[1] - step.ends[0]);
        self.linearise(field, step);
        let (stride, used) = (sensitivity.stride, sensitivity.columns);
        self.start.clone_from(&sensitivity.state);
        self.point.clone_from(&sensitivity.state);
        self.increment.resize(self.start.len(), 0.0);
        let samples_once = stages.len() > 1 && sensitivity.is_costly(field);
        for (stage, &(place, share)) in stages.iter().enumerate() {
            let (tangent, adjoint) = (&self.tangents[stage], &self.adjoints[stage]);
            let rows = self.start.chunks_exact(stride).zip(self.increment.chunks_exact(stride));
            for (point, (start, increment)) in self.point.chunks_exact_mut(stride).zip(rows).filter(|_| stage > 0) {
                for (point, (start, increment)) in point[..used].iter_mut().zip(start.iter().zip(increment)) {
                    *point = start + place * increment;
                }
            }
            sensitivity.slope(field, tangent, place, &mut self.point, &mut self.increment);
            sensitivity.increment(tangent, length, adjoint, &mut self.increment);
            sensitivity.add_blending(field, tangent, place, length, adjoint, &mut self.point);
            if !samples_once || stage == stages.len() / 2 {
                let span = if samples_once { length / share } else { length };
                sensitivity.add_curvature(field, tangent, place, span, adjoint, &mut self.point);
            }
            sensitivity.add_change(share, &self.increment);
        }
    }

    /// Goes forward through the stages for their tangents, and back for their adjoints.
    #[inline(always)]
    fn linearise(&mut self, field: Field, Step { ends: [from, to], state, costate }: Step) {
        let (stages, length) = (field.integrator.stages(), to - from);
        for (stage, &(place, _)) in stages.iter().enumerate() {
            state.clone_into(&mut self.state);
            if stage > 0 {
                add_scaled(&mut self.state, place * length, self.tangents[stage - 1].mean().0);
            }
            self.tangents[stage].evaluate(field, At::within(from, to, place), &self.state);
        }
        for (stage, &(_, share)) in stages.iter().enumerate().rev() {
            let (own, later) = self.adjoints.split_at_mut(stage + 1);
            zeroed(&mut own[stage], costate.len());
            add_scaled(&mut own[stage], share, costate);
            if let Some(&(place, _)) = stages.get(stage + 1) {
                self.tangents[stage + 1].add_pullback(field, place * length, &later[0], &mut own[stage]);
            }
        }
    }
}
