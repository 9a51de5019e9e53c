//! The adjoint and the first and second derivatives of one implicit step, by the implicit function theorem.

use fearless_simd::prelude::*;

use super::factors::Factors;
use super::matrix::Matrix;
use super::sample::Sample;
use super::stages::Stages;
use super::tableau::STAGES;
use crate::integrate::blend::Field;
use crate::integrate::sensitivity::Sensitivity;
use crate::integrate::tangent::Tangent;
use crate::system::lanes::{Aligned, load, registers, registers_mut};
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
    points: [Aligned; STAGES],
    /// For each, the registers in a row and those in use. The others hold zeros.
    layouts: [(usize, usize); STAGES],
    room: Aligned,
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
            factors(stages, &self.matrices[stage]).solve_transposed(own);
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
    pub fn carry<S: Simd>(&mut self, simd: S, field: Field, stages: &Stages, sensitivity: &mut Sensitivity) {
        let (tableau, length, size) = (stages.tableau, stages.length, stages.family.pattern.size);
        let (stride, used, samples_once) = (sensitivity.stride, sensitivity.columns, sensitivity.is_costly(field));
        zeroed(&mut self.weights, field.states + 1);
        self.adjoints.iter().filter(|_| samples_once).for_each(|adjoint| add_scaled(&mut self.weights, 1.0, adjoint));
        for (stage, &place) in tableau.places.iter().enumerate() {
            self.mix(simd, stages, stage, sensitivity);
            let (tangent, adjoint, point) = (&self.tangents[stage], &self.adjoints[stage], &mut self.points[stage]);
            let sample = Sample { field, tangent, place, length };
            sample.add_forcing(sensitivity, size, point);
            factors(stages, &self.matrices[stage]).solve_columns(point, [stride, used], &mut self.room);
            sample.add_stage(simd, sensitivity, tableau.shares[stage], adjoint, point);
            sample.add_blending(simd, sensitivity, adjoint, point);
            if !samples_once || stage == MIDDLE {
                sample.add_curvature(sensitivity, if samples_once { &self.weights } else { adjoint }, point);
            }
        }
        // The rows after the true states are the same in both, or are filled as they are needed.
        std::mem::swap(&mut sensitivity.state, &mut self.points[STAGES - 1]);
    }

    /// Starts a stage's sensitivities as those of `shift * B`, and of the free values.
    #[inline(always)]
    fn mix<S: Simd>(&mut self, simd: S, stages: &Stages, stage: usize, sensitivity: &Sensitivity) {
        let (stride, used) = (sensitivity.stride / LANES, sensitivity.columns.div_ceil(LANES));
        let (mix, end) =
            (stages.tableau.mixes[stage].map(|weight| weight * stages.shift), stages.family.pattern.size * stride);
        if self.layouts[stage].0 != stride || self.layouts[stage].1 > used {
            self.points[stage].zero(sensitivity.state.len());
        }
        self.layouts[stage] = (stride, used);
        let (earlier, own) = self.points.split_at_mut(stage);
        let (own, start) = (registers_mut(&mut own[0]), registers(&sensitivity.state));
        let earlier: [&[_]; STAGES] =
            std::array::from_fn(|source| earlier.get(source).map_or(start, |own| registers(own)));
        own[end..].copy_from_slice(&start[end..]);
        for first in (0..end).step_by(stride) {
            for place in first..first + used {
                let mut sum = load(simd, &start[place]) * mix[0];
                for source in 0..stage {
                    sum = load(simd, &earlier[source][place]).mul_add(mix[source + 1], sum);
                }
                sum.store_slice(&mut own[place]);
            }
        }
    }
}
