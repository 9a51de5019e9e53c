//! One step of the sensitivities, for any number of states and columns.

use super::{Leg, Tangent, add_outer, add_symmetric};
use crate::solve::blend::add_scaled;
use crate::system::{At, Mode, Sparse};

/// Beyond this many operations for one sample of the Hessian, a step takes one sample and not one for each stage.
const COSTLY_SAMPLE: usize = 4000;

impl Tangent<'_> {
    #[inline(always)]
    pub(super) fn wide_step(&mut self, Leg { ends: [from, to], state, costates, blend }: Leg) {
        let (stride, used) = (self.stride, self.columns);
        let (dynamics, stages, states) = (self.task.dynamics, self.task.integrator.stages(), self.states);
        let (length, size) = (to - from, states + 1 + self.jacobian.len());
        let (first_column, mean_place) =
            (self.columns + 1 - blend.len(), if blend.len() > 1 { blend.len() * size } else { 0 });
        self.terms.resize(self.terms.len().max(mean_place + size), 0.0);
        let samples_once = stages.len() > 1 && self.curved.len() * used * used > COSTLY_SAMPLE;
        for (number, &(place, share)) in stages.iter().enumerate() {
            let at = At::within(from, to, place);
            self.point.copy_from_slice(state);
            add_scaled(&mut self.point, place * length, if number > 0 { &self.terms[mean_place..] } else { &[] });
            for ((stage, now), slope) in self
                .stage
                .chunks_exact_mut(stride)
                .zip(self.now.chunks_exact(stride))
                .zip(self.slope.chunks_exact_mut(stride))
            {
                for ((stage, now), slope) in stage[..used].iter_mut().zip(&now[..used]).zip(&mut slope[..used]) {
                    *stage = now + place * length * std::mem::take(slope);
                }
            }
            for (term, &(mode, _)) in self.terms.chunks_exact_mut(size).zip(blend) {
                dynamics.jacobian(Sparse::Rates, mode, at, &self.point, term);
            }
            if blend.len() > 1 {
                let (terms, mean) = self.terms[..mean_place + size].split_at_mut(mean_place);
                mean.fill(0.0);
                terms.chunks_exact(size).zip(blend).for_each(|(term, &(_, weight))| add_scaled(mean, weight, term));
                for (column, term) in (first_column..).zip(terms.chunks_exact(size).skip(1)) {
                    (0..=states).for_each(|row| self.slope[row * stride + column] = term[row] - terms[row]);
                }
            }
            for (&(row, column), &entry) in self.jacobian.iter().zip(&self.terms[mean_place + states + 1..]) {
                if (column as usize) < states {
                    add_scaled(
                        &mut self.slope[row as usize * stride..][..used],
                        entry,
                        &self.stage[column as usize * stride..][..used],
                    );
                }
            }
            if number == 0 {
                self.next.copy_from_slice(&self.now);
            }
            for (next, slope) in self.next.chunks_exact_mut(stride).zip(self.slope.chunks_exact(stride)) {
                add_scaled(&mut next[..used], share * length, &slope[..used]);
            }

            let span = length * if samples_once { f64::from(number == 2) } else { share };
            for ((weight, early), late) in self.weights.iter_mut().zip(costates[0]).zip(costates[1]) {
                *weight = span * (early + place * (late - early));
            }
            if span > 0.0 {
                self.sample_curvature(stride, used, at, blend, first_column);
            }
        }
        std::mem::swap(&mut self.now, &mut self.next);
    }

    /// Adds the Hamiltonian's second derivatives at a stage, for the costate in `weights`.
    #[inline(always)]
    fn sample_curvature(&mut self, stride: usize, used: usize, at: At, blend: &[(Mode, f64)], first_column: usize) {
        let (states, size) = (self.states, self.states + 1 + self.jacobian.len());
        for (column, term) in (first_column..).zip(self.terms.chunks_exact(size).take(blend.len()).skip(1)) {
            let row = &mut self.row[..used];
            row.fill(0.0);
            for ((&(output, state), own), base) in
                self.jacobian.iter().zip(&term[states + 1..]).zip(&self.terms[states + 1..])
            {
                if own != base && (state as usize) < states {
                    add_scaled(
                        row,
                        self.weights[output as usize] * (own - base),
                        &self.stage[state as usize * stride..][..used],
                    );
                }
            }
            add_symmetric(&mut self.square, stride, column, &row[..self.columns]);
        }
        if self.hessian.is_empty() {
            return;
        }
        let [mean, own] = &mut self.second;
        mean.fill(0.0);
        for &(mode, weight) in blend.iter().filter(|term| term.1.abs() > 1e-3) {
            self.task.dynamics.hessian(Sparse::Rates, mode, at, &self.point, &self.weights, own);
            add_scaled(mean, weight, own);
        }
        for &state in &self.curved {
            // The entries of this state's row and column of the symmetric matrix, times the sensitivities.
            let row = &mut self.row[..used];
            row.fill(0.0);
            let first = if self.hessian.len() > 12 {
                self.hessian.partition_point(|entry| (entry.0 as usize) < state)
            } else {
                0
            };
            let mut is_diagonal = true;
            for (&(_, other), &entry) in self.hessian[first..]
                .iter()
                .zip(&mean[first..])
                .take_while(|(entry, _)| entry.0 as usize <= state)
                .filter(|(entry, _)| entry.0 as usize == state)
            {
                is_diagonal &= other as usize == state;
                add_scaled(
                    row,
                    if other as usize == state { 0.5 * entry } else { entry },
                    &self.stage[other as usize * stride..][..used],
                );
            }
            add_outer(&mut self.square, stride, self.columns, &self.stage[state * stride..][..used], row, is_diagonal);
        }
    }
}
