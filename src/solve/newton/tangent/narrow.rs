//! One step of the sensitivities for a few states, with each row of a matrix in one vector register.
//!
//! It computes what `wide` does. On small models that is most of the solver's arithmetic.

use fearless_simd::{f64x8, prelude::*};

use super::{Leg, NARROW, Tangent};
use crate::system::{At, Sparse};

#[inline(always)]
fn load<S: Simd>(simd: S, matrix: &[f64], rows: usize) -> [f64x8<S>; NARROW] {
    let mut loaded = [f64x8::splat(simd, 0.0); NARROW];
    for (row, numbers) in loaded.iter_mut().zip(matrix.chunks_exact(NARROW)).take(rows) {
        *row = f64x8::from_slice(simd, numbers);
    }
    loaded
}

#[inline(always)]
fn store<S: Simd>(rows: &[f64x8<S>], matrix: &mut [f64]) {
    for (row, numbers) in rows.iter().zip(matrix.chunks_exact_mut(NARROW)) {
        row.store_slice(numbers);
    }
}

/// A row's place, in a form that needs no check of its bounds.
#[inline(always)]
fn row(place: u32) -> usize {
    place as usize % NARROW
}

impl Tangent<'_> {
    /// Needs a stride of `NARROW`, and fewer states than that.
    #[inline(always)]
    pub(super) fn narrow_step<S: Simd>(&mut self, simd: S, Leg { ends: [from, to], state, costates, blend }: Leg) {
        let (dynamics, states, length) = (self.task.dynamics, self.states.min(NARROW - 1), to - from);
        let (size, first_column) = (states + 1 + self.jacobian.len(), self.columns + 1 - blend.len());
        self.terms.resize(self.terms.len().max(2 * size + NARROW), 0.0);
        let (base, own) = self.terms.split_at_mut(size);
        let zero = f64x8::splat(simd, 0.0);
        let padded = |numbers: &[f64]| f64x8::from_fn(simd, |place| numbers.get(place).copied().unwrap_or(0.0));
        let (start, early, late) = (padded(state), padded(costates[0]), padded(costates[1]));
        let now = load(simd, &self.now, states + 1);
        // The square's upper half may be anything, so it takes whole rows.
        let (mut next, mut square, mut slope, mut crossed) =
            (now, load(simd, &self.square, NARROW), [zero; NARROW], [zero; NARROW]);
        let mut rates = zero;
        for &(place, share) in self.task.integrator.stages() {
            let (at, ahead) = (At::within(from, to, place), place * length);
            let point: [f64; NARROW] = rates.mul_add(ahead, start).into();
            let weights: [f64; NARROW] = ((late - early).mul_add(place, early) * (length * share)).into();
            let mut stage = [zero; NARROW];
            for state in 0..states {
                stage[state] = slope[state].mul_add(ahead, now[state]);
            }
            slope = [zero; NARROW];

            // A stage's row past the states is 0, which leaves out the derivatives in time.
            dynamics.jacobian(Sparse::Rates, blend[0].0, at, &point, base);
            for (&(output, input), &entry) in self.jacobian.iter().zip(&base[states + 1..]) {
                slope[row(output)] = stage[row(input)].mul_add(entry, slope[row(output)]);
            }
            rates = padded(&base[..states]);
            for (column, &(mode, weight)) in (first_column..).zip(&blend[1..]) {
                dynamics.jacobian(Sparse::Rates, mode, at, &point, own);
                own.iter_mut().zip(&*base).for_each(|(own, base)| *own -= base);
                rates = padded(&own[..states]).mul_add(weight, rates);
                let (unit, mut cross) =
                    (f64x8::from_fn(simd, |place| f64::from(place == column)), crossed[column % NARROW]);
                for (slope, &rate) in slope.iter_mut().zip(&own[..=states]) {
                    *slope = unit.mul_add(rate, *slope);
                }
                for (&(output, input), &entry) in
                    self.jacobian.iter().zip(&own[states + 1..]).filter(|pair| *pair.1 != 0.0)
                {
                    slope[row(output)] = stage[row(input)].mul_add(weight * entry, slope[row(output)]);
                    cross = stage[row(input)].mul_add(weights[row(output)] * entry, cross);
                }
                crossed[column % NARROW] = cross;
            }
            for state in 0..=states {
                next[state] = slope[state].mul_add(share * length, next[state]);
            }

            let mut bent = [zero; NARROW];
            for &(mode, weight) in blend.iter().filter(|term| term.1.abs() > 1e-3 && !self.hessian.is_empty()) {
                dynamics.hessian(Sparse::Rates, mode, at, &point, &weights, &mut self.second[0]);
                for (&(first, second), &entry) in self.hessian.iter().zip(&self.second[0]) {
                    bent[row(first)] = stage[row(second)].mul_add(weight * entry, bent[row(first)]);
                    if first != second {
                        bent[row(second)] = stage[row(first)].mul_add(weight * entry, bent[row(second)]);
                    }
                }
            }
            for &state in &self.curved {
                let (factors, bent): ([f64; NARROW], f64x8<S>) = (stage[state % NARROW].into(), bent[state % NARROW]);
                for (square, factor) in square.iter_mut().zip(factors) {
                    *square = bent.mul_add(factor, *square);
                }
            }
        }
        store(&next, &mut self.now);
        store(&square, &mut self.square);
        for column in first_column..self.columns {
            let cross: [f64; NARROW] = crossed[column % NARROW].into();
            super::add_symmetric(&mut self.square, NARROW, column, &cross[..self.columns]);
        }
    }
}
