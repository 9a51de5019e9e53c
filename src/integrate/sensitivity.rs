//! Forward sensitivities to some unknowns, one in each column, with the Hessian that builds up along the way.
//!
//! Unknowns act on a step through its first state, its two times, its inputs and the weights of its blend. A Runge-Kutta
//! stage adds `length * rate`, and the methods here differentiate that twice, so a scheme only chains its stages.

use super::blend::Field;
use super::tangent::Tangent;
use crate::system::numeric::{LANES, add_scaled, between, zeroed};
use crate::system::{Entries, Sparse};

/// A term of less weight than this is left out of the Hessian.
pub const SLIGHT_WEIGHT: f64 = 1e-5;

#[derive(Clone, Default)]
pub struct Sensitivity {
    /// The length of a row: at least one vector register.
    pub stride: usize,
    /// The columns in use so far. All later ones are 0.
    pub columns: usize,
    /// A row for each entry of the state, and then one for time. [`Self::place`] fills those of the inputs and of time.
    pub state: Vec<f64>,
    /// The running cost's row.
    pub gradient: Vec<f64>,
    /// Its lower triangle counts.
    pub hessian: Vec<f64>,
    /// How the step's two ends move in time. Both are 0 unless `is_moving`.
    pub clocks: [Vec<f64>; 2],
    pub is_moving: bool,
    /// At the step's two ends, a row for each input of each line.
    pub inputs: [Vec<f64>; 2],
    /// The column of the second term's weight. Later terms follow, and the first term makes up the rest.
    pub weights: usize,
    /// Room for a row, which some methods leave their result in.
    pub row: Vec<f64>,
    other_row: Vec<f64>,
    second: [Vec<f64>; 2],
}

impl Sensitivity {
    /// All zeros, for a state with so many entries.
    pub fn reset(&mut self, states: usize, columns: usize) {
        (self.stride, self.columns, self.is_moving) = (columns.max(LANES), 0, false);
        let [from, to] = &mut self.clocks;
        for row in [&mut self.gradient, from, to, &mut self.row, &mut self.other_row] {
            zeroed(row, self.stride);
        }
        zeroed(&mut self.state, (states + 1) * self.stride);
        zeroed(&mut self.hessian, self.stride * self.stride);
    }

    /// In a matrix laid out as `state`, fills the rows of time and of a term's inputs, part of the way through the step.
    #[inline(always)]
    pub fn place(&self, field: Field, term: usize, place: f64, point: &mut [f64]) {
        let (inputs, stride) = (field.blend.inputs * self.stride, self.stride);
        let (own, clock) = point[field.states * stride - inputs..].split_at_mut(inputs);
        let mix = |out: &mut [f64], [from, to]: [&[f64]; 2]| {
            out.iter_mut().zip(from.iter().zip(to)).for_each(|(out, (from, to))| *out = between(*from, *to, place));
        };
        mix(own, self.inputs.each_ref().map(|rows| &rows[field.blend.line_of(term) * inputs..]));
        mix(clock, self.clocks.each_ref().map(|row| &row[..]));
    }

    /// Writes the derivatives of `f` and `L` at a stage, where the true states and free values have those in `point`.
    #[inline(always)]
    pub fn slope(&self, field: Field, tangent: &Tangent, place: f64, point: &mut [f64], out: &mut [f64]) {
        let (stride, used, blend) = (self.stride, self.columns, field.blend);
        let entries = field.dynamics.jacobian_entries(Sparse::Rates);
        out.chunks_exact_mut(stride).for_each(|row| row[..used].fill(0.0));
        let mut apply = |term: usize, weight: f64, jacobian: &[f64]| {
            self.place(field, term, place, point);
            for (&(row, column), &entry) in entries.iter().zip(jacobian) {
                if self.is_moving || (column as usize) < field.states {
                    let (to, from) = (row as usize * stride, column as usize * stride);
                    add_scaled(&mut out[to..][..used], weight * entry, &point[from..][..used]);
                }
            }
        };
        match blend.has_own_inputs() {
            true => (0..blend.terms.len()).for_each(|term| apply(term, blend.terms[term].1, tangent.term(term).1)),
            false => apply(0, 1.0, tangent.mean().1),
        }
        for (term, column) in (1..blend.terms.len()).zip(self.weights..) {
            for (row, (own, first)) in tangent.term(term).0.iter().zip(tangent.term(0).0).enumerate() {
                out[row * stride + column] += own - first;
            }
        }
    }

    /// Turns a stage's `slope` into the derivatives of `length * (f, L)`. First it adds the second derivatives of
    /// `weights . length * (f, L)` that involve the length.
    #[inline(always)]
    pub fn increment(&mut self, tangent: &Tangent, length: f64, weights: &[f64], slope: &mut [f64]) {
        let (stride, used) = (self.stride, self.columns);
        if self.is_moving {
            self.row.fill(0.0);
            for (row, &weight) in slope.chunks_exact(stride).zip(weights) {
                add_scaled(&mut self.row[..used], weight, row);
            }
        }
        slope.chunks_exact_mut(stride).for_each(|row| row[..used].iter_mut().for_each(|entry| *entry *= length));
        for column in (0..used).filter(|_| self.is_moving) {
            let stretch = self.clocks[1][column] - self.clocks[0][column];
            if stretch != 0.0 {
                add_symmetric(&mut self.hessian, stride, column, stretch, &self.row[..used]);
                for (row, rate) in slope.chunks_exact_mut(stride).zip(tangent.mean().0) {
                    row[column] += stretch * rate;
                }
            }
        }
    }

    /// Adds the second derivatives of `factor * weights . (f, L)` that pair a term's weight with the point.
    #[inline(always)]
    pub fn add_blending(
        &mut self,
        field: Field,
        tangent: &Tangent,
        place: f64,
        factor: f64,
        weights: &[f64],
        point: &mut [f64],
    ) {
        let (stride, used) = (self.stride, self.columns);
        let (entries, first) = (field.dynamics.jacobian_entries(Sparse::Rates), tangent.term(0).1);
        for (term, column) in (1..field.blend.terms.len()).zip(self.weights..) {
            self.row.fill(0.0);
            let own = tangent.term(term).1;
            let sides: &[(usize, f64, f64)] =
                if field.blend.has_own_inputs() { &[(term, 1.0, 0.0), (0, 0.0, 1.0)] } else { &[(0, 1.0, 1.0)] };
            for &(line, of_own, of_first) in sides {
                self.place(field, line, place, point);
                for ((&(output, input), own), first) in entries.iter().zip(own).zip(first) {
                    let change = of_own * own - of_first * first;
                    if change != 0.0 {
                        let from = &point[input as usize * stride..][..used];
                        add_scaled(&mut self.row[..used], weights[output as usize] * change, from);
                    }
                }
            }
            add_symmetric(&mut self.hessian, stride, column, factor, &self.row[..used]);
        }
    }

    /// Adds the second derivatives of `factor * weights . (f, L)` in the point.
    #[inline(always)]
    pub fn add_curvature(
        &mut self,
        field: Field,
        tangent: &Tangent,
        place: f64,
        factor: f64,
        weights: &[f64],
        point: &mut [f64],
    ) {
        let (entries, terms) = (field.dynamics.hessian_entries(Sparse::Rates), &field.blend.terms);
        if entries.is_empty() {
            return;
        }
        let [mut mean, mut own] = std::mem::take(&mut self.second);
        zeroed(&mut mean, entries.len());
        own.resize(entries.len(), 0.0);
        for (term, &(mode, weight)) in terms.iter().enumerate() {
            if weight.abs() > SLIGHT_WEIGHT {
                field.seen_by(term, tangent.at.time, &tangent.state, |state| {
                    field.dynamics.hessian(Sparse::Rates, mode, tangent.at, state, weights, &mut own);
                });
                add_scaled(&mut mean, factor * weight, &own);
            }
            if field.blend.has_own_inputs() || term + 1 == terms.len() {
                self.place(field, term, place, point);
                self.add_form(entries, &mean, point);
                mean.fill(0.0);
            }
        }
        self.second = [mean, own];
    }

    /// Adds `point' M point`, for the symmetric matrix with this lower triangle.
    #[inline(always)]
    pub fn add_form(&mut self, entries: &Entries, values: &[f64], point: &[f64]) {
        let (stride, used, mut values) = (self.stride, self.columns, values.iter());
        for run in entries.chunk_by(|a, b| a.0 == b.0) {
            let (own, product) = (&point[run[0].0 as usize * stride..][..used], &mut self.other_row[..used]);
            product.fill(0.0);
            for (&(row, column), &value) in run.iter().zip(&mut values) {
                let value = if row == column { 0.5 * value } else { value };
                add_scaled(product, value, &point[column as usize * stride..][..used]);
            }
            let is_diagonal = run[0].0 == run[0].1;
            for (row, lower) in self.hessian.chunks_exact_mut(stride).enumerate().take(used) {
                if own[row] != 0.0 {
                    add_scaled(&mut lower[..=row], if is_diagonal { 2.0 } else { 1.0 } * own[row], product);
                }
                if !is_diagonal {
                    add_scaled(&mut lower[..=row], product[row], own);
                }
            }
        }
    }

    /// Adds `weight` times the outer product of `row` with itself.
    pub fn add_row_squared(&mut self, weight: f64) {
        for (place, &entry) in self.row[..self.columns].iter().enumerate() {
            add_scaled(&mut self.hessian[place * self.stride..][..=place], weight * entry, &self.row);
        }
    }

    /// Adds `factor` times a change in `f` and `L`, laid out as `slope` writes it, to the state and the cost.
    #[inline(always)]
    pub fn add_change(&mut self, factor: f64, change: &[f64]) {
        let (used, states) = (self.columns, self.state.len() - self.stride);
        for (row, change) in self.state[..states].chunks_exact_mut(self.stride).zip(change.chunks_exact(self.stride)) {
            add_scaled(&mut row[..used], factor, &change[..used]);
        }
        add_scaled(&mut self.gradient[..used], factor, &change[states..]);
    }
}

/// Adds a multiple of `entries` to one row of a lower triangle and to the same column.
#[inline(always)]
fn add_symmetric(lower: &mut [f64], stride: usize, column: usize, factor: f64, entries: &[f64]) {
    add_scaled(&mut lower[column * stride..][..=column], factor, entries);
    for (row, entry) in entries.iter().enumerate().skip(column) {
        lower[row * stride + column] += factor * entry;
    }
}
