//! The adjoint and the first and second derivatives of one implicit step, by the implicit function theorem.

use super::factors::Factors;
use super::matrix::Matrix;
use super::stages::Stages;
use super::tableau::STAGES;
use crate::integrate::blend::Field;
use crate::integrate::sensitivity::Sensitivity;
use crate::integrate::tangent::Tangent;
use crate::system::numeric::{LANES, add_scaled, zeroed};
use crate::system::{At, Coupling};

/// The stage that is nearest to the middle of either method's step.
const MIDDLE: usize = 1;

#[derive(Default)]
pub struct Derivative {
    tangents: [Tangent; STAGES],
    /// Each stage's own, where the coupling varies.
    matrices: [Matrix; STAGES],
    /// What a change in each stage's `length * (f, L)` does to `costate . step`.
    pub adjoints: [Vec<f64>; STAGES],
    /// The sensitivities at each stage.
    points: [Vec<f64>; STAGES],
    weights: Vec<f64>,
}

fn factors<'a>(stages: &'a Stages, own: &'a Matrix) -> &'a Factors<f64> {
    if stages.family.coupling == Coupling::Varying { own.factors() } else { stages.matrix.factors() }
}

impl Derivative {
    /// Finds the tangents of a step that has been solved, and for a costate its adjoints. False if a stage's matrix is singular.
    #[inline(always)]
    pub fn linearise(&mut self, field: Field, stages: &Stages, [from, to]: [f64; 2], costate: Option<&[f64]>) -> bool {
        let (tableau, family, size) = (stages.tableau, &*stages.family, stages.family.pattern.size);
        let first_cost = family.entries.partition_point(|entry| (entry.0 as usize) < field.states);
        for stage in (0..STAGES).rev() {
            let tangent = &mut self.tangents[stage];
            tangent.evaluate(field, At::within(from, to, tableau.places[stage]), &stages.points[stage + 1]);
            let jacobian = tangent.mean().1;
            if family.coupling == Coupling::Varying && !self.matrices[stage].factor(family, stages.shift, jacobian) {
                return false;
            }
            let Some(costate) = costate else { continue };
            let (own, later) = self.adjoints.split_at_mut(stage + 1);
            let (own, share) = (&mut own[stage], tableau.shares[stage] * costate[field.states]);
            zeroed(own, costate.len());
            if stage + 1 == STAGES {
                add_scaled(&mut own[..size], 1.0 / stages.length, costate);
            }
            for (later, mix) in later.iter().zip(&tableau.mixes[stage + 1..]) {
                add_scaled(&mut own[..size], stages.shift * mix[stage + 1], later);
            }
            for (&(_, column), slope) in family.entries.iter().zip(jacobian).skip(first_cost) {
                add_scaled(&mut own[(column as usize).min(size)..size], share, &[*slope]);
            }
            factors(stages, &self.matrices[stage]).solve_transposed(&family.pattern, own);
            own[field.states] = share;
        }
        true
    }

    /// Takes a costate from the end of the linearised step to its start.
    #[inline(always)]
    pub fn pull_back(&self, field: Field, stages: &Stages, costate: &mut [f64]) {
        let (tableau, size) = (stages.tableau, stages.family.pattern.size);
        costate[..size].fill(0.0);
        for ((adjoint, tangent), mix) in self.adjoints.iter().zip(&self.tangents).zip(&tableau.mixes) {
            add_scaled(&mut costate[..size], mix[0] / tableau.diagonal, adjoint);
            let decided = stages.family.entries.iter().zip(tangent.mean().1).take_while(|_| size < field.states);
            for (&(row, column), slope) in
                decided.filter(|(entry, _)| (size..field.states).contains(&(entry.1 as usize)))
            {
                costate[column as usize] += stages.length * adjoint[row as usize] * slope;
            }
        }
    }

    /// Carries the sensitivities through the linearised step.
    #[inline(always)]
    pub fn carry(&mut self, field: Field, stages: &Stages, sensitivity: &mut Sensitivity) {
        let (tableau, length, pattern) = (stages.tableau, stages.length, &stages.family.pattern);
        let (stride, used, samples_once) = (sensitivity.stride, sensitivity.columns, sensitivity.is_costly(field));
        for (stage, &place) in tableau.places.iter().enumerate() {
            self.mix(stages, stage, sensitivity);
            let (tangent, adjoint, point) = (&self.tangents[stage], &self.adjoints[stage], &mut self.points[stage]);
            sensitivity.add_forcing(field, tangent, place, length, pattern.size, point);
            factors(stages, &self.matrices[stage]).solve_columns(pattern, point, stride, used);
            sensitivity.add_stage(field, tangent, place, (length, tableau.shares[stage]), adjoint, point);
            sensitivity.add_blending(field, tangent, place, length, adjoint, point);
            if !samples_once {
                sensitivity.add_curvature(field, tangent, place, length, adjoint, point);
            }
        }
        if samples_once {
            zeroed(&mut self.weights, field.states + 1);
            self.adjoints.iter().for_each(|adjoint| add_scaled(&mut self.weights, 1.0, adjoint));
            let (tangent, point) = (&self.tangents[MIDDLE], &mut self.points[MIDDLE]);
            sensitivity.add_curvature(field, tangent, tableau.places[MIDDLE], length, &self.weights, point);
        }
        let ends = sensitivity.state.chunks_exact_mut(stride).zip(self.points[STAGES - 1].chunks_exact(stride));
        ends.take(pattern.size).for_each(|(row, last)| row[..used].copy_from_slice(&last[..used]));
    }

    /// Starts a stage's sensitivities as those of `shift * B`, and of the free values.
    #[inline(always)]
    fn mix(&mut self, stages: &Stages, stage: usize, sensitivity: &Sensitivity) {
        let (stride, used) = (sensitivity.stride, sensitivity.columns.next_multiple_of(LANES));
        let (mix, end) =
            (stages.tableau.mixes[stage].map(|weight| weight * stages.shift), stages.family.pattern.size * stride);
        let (earlier, own) = self.points.split_at_mut(stage);
        own[0].resize(sensitivity.state.len(), 0.0);
        own[0][end..].copy_from_slice(&sensitivity.state[end..]);
        for first in (0..end).step_by(stride) {
            let row = &mut own[0][first..][..used];
            row.iter_mut().zip(&sensitivity.state[first..]).for_each(|(entry, start)| *entry = mix[0] * start);
            earlier.iter().zip(&mix[1..]).for_each(|(earlier, &weight)| add_scaled(row, weight, &earlier[first..]));
        }
    }
}
