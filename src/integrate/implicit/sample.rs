//! What one implicit stage adds to the sensitivities. The stage adds `length * (f, L)` to a sum, and `point` holds the
//! derivatives of where that is taken.

use fearless_simd::prelude::*;

use crate::integrate::blend::Field;
use crate::integrate::sensitivity::{SLIGHT_WEIGHT, Sensitivity};
use crate::integrate::tangent::Tangent;
use crate::system::Sparse;
use crate::system::lanes::{add_to, load, registers, registers_mut};
use crate::system::numeric::{LANES, add_scaled, zeroed};

#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub field: Field<'a>,
    pub tangent: &'a Tangent,
    /// How far through the step it lies.
    pub place: f64,
    pub length: f64,
}

impl Sample<'_> {
    /// Adds to the rows of the true states in `point` the derivatives of `length * f` with those states held, over the length.
    #[inline(always)]
    pub fn add_forcing(&self, found: &Sensitivity, true_states: usize, point: &mut [f64]) {
        let (Self { field, tangent, .. }, stride, used) = (*self, found.stride, found.columns);
        let (entries, moving) =
            (field.dynamics.jacobian_entries(Sparse::Rates), true_states..field.states + usize::from(found.is_moving));
        for (term, weight, jacobian) in tangent.by_line(field).filter(|_| !moving.is_empty()) {
            found.place(field, term, self.place, point);
            let (rows, sources) = point.split_at_mut(true_states * stride);
            for (&(row, column), &entry) in entries.iter().zip(jacobian) {
                if moving.contains(&(column as usize)) && (row as usize) < true_states {
                    let source = &sources[(column as usize - true_states) * stride..];
                    add_scaled(&mut rows[row as usize * stride..][..used], weight * entry, source);
                }
            }
        }
        let mut add_column = |column: usize, [factor, less]: [f64; 2], rates: &[f64]| {
            for (row, (rate, first)) in
                point.chunks_exact_mut(stride).zip(rates[..true_states].iter().zip(tangent.term(0).0))
            {
                row[column] += factor * (rate - less * first);
            }
        };
        for (term, column) in (1..field.blend.terms.len()).zip(found.weights..) {
            add_column(column, [1.0, 1.0], tangent.term(term).0);
        }
        for (column, stretch) in stretches(found) {
            add_column(column, [stretch / self.length, 0.0], tangent.mean().0);
        }
    }

    /// Adds a share of `length * L` to the gradient, and the second derivatives of `weights . length * (f, L)` that
    /// involve the length.
    #[inline(always)]
    pub fn add_stage<S: Simd>(&self, simd: S, found: &mut Sensitivity, share: f64, weights: &[f64], point: &mut [f64]) {
        let cost = self.field.states;
        self.weigh_slopes(simd, found, (cost, &[share * self.length]), point);
        add_scaled(&mut found.gradient[..found.columns], 1.0, &found.row);
        if stretches(found).next().is_none() {
            return;
        }
        self.weigh_slopes(simd, found, (0, weights), point);
        for column in 0..found.columns {
            let stretch = found.clocks[1][column] - found.clocks[0][column];
            if stretch != 0.0 {
                found.add_row_across(column, stretch);
                found.gradient[column] += stretch * share * self.tangent.mean().0[cost];
            }
        }
    }

    /// Makes `row` the derivatives of a weighted sum of `(f, L)`, from its entry `first` on.
    #[inline(always)]
    fn weigh_slopes<S: Simd>(
        &self,
        simd: S,
        found: &mut Sensitivity,
        (first, weights): (usize, &[f64]),
        point: &mut [f64],
    ) {
        let (Self { field, tangent, .. }, entries) = (*self, self.field.dynamics.jacobian_entries(Sparse::Rates));
        let skipped = entries.partition_point(|entry| (entry.0 as usize) < first);
        found.row.fill(0.0);
        for (term, weight, jacobian) in tangent.by_line(field) {
            found.place(field, term, self.place, point);
            zeroed(&mut found.scratch[0], field.states + 1);
            let pulled = &mut found.scratch[0][..];
            for (&(row, column), &entry) in entries[skipped..].iter().zip(&jacobian[skipped..]) {
                pulled[column as usize] += weight * weights[row as usize - first] * entry;
            }
            add_pulled(simd, found, point);
        }
        for (term, column) in (1..field.blend.terms.len()).zip(found.weights..) {
            let changes =
                tangent.term(term).0.iter().zip(tangent.term(0).0).skip(first).map(|(own, other)| own - other);
            found.row[column] += changes.zip(weights).map(|(change, weight)| change * weight).sum::<f64>();
        }
    }

    /// Adds the second derivatives of `length * weights . (f, L)` that pair a term's weight with the point.
    #[inline(always)]
    pub fn add_blending<S: Simd>(&self, simd: S, found: &mut Sensitivity, weights: &[f64], point: &mut [f64]) {
        let Self { field, tangent, .. } = *self;
        let (entries, first) = (field.dynamics.jacobian_entries(Sparse::Rates), tangent.term(0).1);
        for (term, column) in (1..field.blend.terms.len()).zip(found.weights..) {
            let (own, has_own_inputs) = (tangent.term(term).1, field.blend.has_own_inputs());
            if !has_own_inputs && own.iter().zip(first).fold(true, |is_same, (own, first)| is_same & (own == first)) {
                continue;
            }
            found.row.fill(0.0);
            let sides: &[(usize, f64, f64)] =
                if has_own_inputs { &[(term, 1.0, 0.0), (0, 0.0, 1.0)] } else { &[(0, 1.0, 1.0)] };
            for &(line, of_own, of_first) in sides {
                found.place(field, line, self.place, point);
                zeroed(&mut found.scratch[0], field.states + 1);
                let pulled = &mut found.scratch[0][..];
                for ((&(output, input), own), first) in entries.iter().zip(own).zip(first) {
                    pulled[input as usize] += weights[output as usize] * (of_own * own - of_first * first);
                }
                add_pulled(simd, found, point);
            }
            found.add_row_across(column, self.length);
        }
    }

    /// Adds the second derivatives of `length * weights . (f, L)` in the point.
    pub fn add_curvature(&self, found: &mut Sensitivity, weights: &[f64], point: &mut [f64]) {
        let Self { field, tangent, .. } = *self;
        let (entries, terms) = (field.dynamics.hessian_entries(Sparse::Rates), &field.blend.terms);
        if entries.is_empty() {
            return;
        }
        let [mut mean, mut own] = std::mem::take(&mut found.scratch);
        zeroed(&mut mean, entries.len());
        own.resize(entries.len(), 0.0);
        for (term, &(mode, weight)) in terms.iter().enumerate() {
            if weight.abs() > SLIGHT_WEIGHT {
                field.seen_by(term, tangent.at.time, &tangent.state, |state| {
                    field.dynamics.hessian(Sparse::Rates, mode, tangent.at, state, weights, &mut own);
                });
                add_scaled(&mut mean, self.length * weight, &own);
            }
            if field.blend.has_own_inputs() || term + 1 == terms.len() {
                found.place(field, term, self.place, point);
                found.add_form(entries, &mean, point);
                mean.fill(0.0);
            }
        }
        found.scratch = [mean, own];
    }
}

/// Each column that changes the step's length, and by how much.
#[inline(always)]
fn stretches(found: &Sensitivity) -> impl Iterator<Item = (usize, f64)> {
    let ends = found.clocks[0].iter().zip(&found.clocks[1]).take(if found.is_moving { found.columns } else { 0 });
    ends.map(|(from, to)| to - from).enumerate().filter(|(_, stretch)| *stretch != 0.0)
}

/// Adds to `row` the rows of `point`, each times its entry in the first scratch vector.
#[inline(always)]
fn add_pulled<S: Simd>(simd: S, found: &mut Sensitivity, point: &[f64]) {
    let factors = &found.scratch[0][..found.scratch[0].len() - usize::from(!found.is_moving)];
    let sums = &mut registers_mut(&mut found.row)[..found.columns.div_ceil(LANES)];
    for (row, &factor) in registers(point).chunks_exact(found.stride / LANES).zip(factors) {
        if factor != 0.0 {
            for (sum, numbers) in sums.iter_mut().zip(row) {
                add_to(sum, factor, load(simd, numbers));
            }
        }
    }
}
