//! Forward sensitivities to some unknowns, one in each column, with the Hessian that builds up along the way.
//!
//! Unknowns act on a step through its first state, its two times, its inputs and the weights of its blend. A Runge-Kutta
//! stage adds `length * rate`, and the methods here differentiate that twice, so a scheme only chains its stages.

use super::blend::Field;
use super::tangent::Tangent;
use crate::system::numeric::{LANES, add_scaled, between, zeroed};
use crate::system::{Entries, STAGES, Sparse};

/// A term of less weight than this is left out of the Hessian.
pub const SLIGHT_WEIGHT: f64 = 1e-5;
/// Beyond this many operations for one sample of the Hessian, a step takes one sample and not one for each stage.
const COSTLY_SAMPLE: usize = 4000;

#[derive(Clone, Default)]
pub struct Sensitivity {
    /// The length of a row, in whole vector registers.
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
        (self.stride, self.columns, self.is_moving) = (columns.max(1).next_multiple_of(LANES), 0, false);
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
        // Whole registers, since the columns past those in use hold zeros.
        let (stride, used, blend) = (self.stride, self.columns.next_multiple_of(LANES), field.blend);
        let entries = field.dynamics.jacobian_entries(Sparse::Rates);
        out.fill(0.0);
        for (term, weight, jacobian) in tangent.by_line(field) {
            self.place(field, term, place, point);
            for (&(row, column), &entry) in entries.iter().zip(jacobian) {
                if self.is_moving || (column as usize) < field.states {
                    let (to, from) = (row as usize * stride, column as usize * stride);
                    let sources = point[from..][..used].as_chunks::<LANES>().0;
                    for (sums, source) in out[to..][..used].as_chunks_mut::<LANES>().0.iter_mut().zip(sources) {
                        *sums = std::array::from_fn(|lane| sums[lane] + weight * entry * source[lane]);
                    }
                }
            }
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

    /// Whether a step should sample the curvature only once.
    pub fn is_costly(&self, field: Field) -> bool {
        let entries = field.dynamics.hessian_entries(Sparse::Rates).len();
        entries * self.columns * self.columns > COSTLY_SAMPLE && entries > STAGES * STAGES
    }

    /// For an implicit stage: adds to the rows of the true states in `point` the derivatives of `length * f` with those
    /// states held, over the length.
    #[inline(always)]
    pub fn add_forcing(
        &self,
        field: Field,
        tangent: &Tangent,
        place: f64,
        length: f64,
        true_states: usize,
        point: &mut [f64],
    ) {
        let (stride, used, entries) = (self.stride, self.columns, field.dynamics.jacobian_entries(Sparse::Rates));
        let moving = true_states..field.states + usize::from(self.is_moving);
        for (term, weight, jacobian) in tangent.by_line(field).filter(|_| !moving.is_empty()) {
            self.place(field, term, place, point);
            let (rows, sources) = point.split_at_mut(true_states * stride);
            for (&(row, column), &entry) in entries.iter().zip(jacobian) {
                if moving.contains(&(column as usize)) && (row as usize) < true_states {
                    let source = &sources[(column as usize - true_states) * stride..];
                    add_scaled(&mut rows[row as usize * stride..][..used], weight * entry, source);
                }
            }
        }
        let (first, mean) = (tangent.term(0).0, tangent.mean().0);
        for (state, row) in point.chunks_exact_mut(stride).enumerate().take(true_states) {
            for (term, entry) in (1..field.blend.terms.len()).zip(&mut row[self.weights.min(used)..]) {
                *entry += tangent.term(term).0[state] - first[state];
            }
            for (column, entry) in row[..used].iter_mut().enumerate().take_while(|_| self.is_moving) {
                *entry += (self.clocks[1][column] - self.clocks[0][column]) * (mean[state] / length);
            }
        }
    }

    /// For an implicit stage whose `point` is known: adds a share of `length * L` to the gradient, and the second
    /// derivatives of `weights . length * (f, L)` that involve the length.
    #[inline(always)]
    pub fn add_stage(
        &mut self,
        field: Field,
        tangent: &Tangent,
        place: f64,
        (length, share): (f64, f64),
        weights: &[f64],
        point: &mut [f64],
    ) {
        let (stride, used, cost) = (self.stride, self.columns, field.states);
        self.weigh_slopes(field, tangent, place, (cost, &[share * length]), point);
        add_scaled(&mut self.gradient[..used], 1.0, &self.row);
        if !self.is_moving || self.clocks[0] == self.clocks[1] {
            return;
        }
        self.weigh_slopes(field, tangent, place, (0, weights), point);
        for column in 0..used {
            let stretch = self.clocks[1][column] - self.clocks[0][column];
            if stretch != 0.0 {
                add_symmetric(&mut self.hessian, stride, column, stretch, &self.row[..used]);
                self.gradient[column] += stretch * share * tangent.mean().0[cost];
            }
        }
    }

    /// Makes `row` the derivatives of a weighted sum of `(f, L)`, from its entry `first` on.
    #[inline(always)]
    fn weigh_slopes(
        &mut self,
        field: Field,
        tangent: &Tangent,
        place: f64,
        (first, weights): (usize, &[f64]),
        point: &mut [f64],
    ) {
        let (stride, used, entries) = (self.stride, self.columns, field.dynamics.jacobian_entries(Sparse::Rates));
        let skipped = entries.partition_point(|entry| (entry.0 as usize) < first);
        self.row.fill(0.0);
        for (term, weight, jacobian) in tangent.by_line(field) {
            self.place(field, term, place, point);
            for (&(row, column), &entry) in entries[skipped..].iter().zip(&jacobian[skipped..]) {
                if self.is_moving || (column as usize) < field.states {
                    let factor = weight * weights[row as usize - first] * entry;
                    add_scaled(&mut self.row[..used], factor, &point[column as usize * stride..]);
                }
            }
        }
        for (term, column) in (1..field.blend.terms.len()).zip(self.weights..) {
            let changes =
                tangent.term(term).0.iter().zip(tangent.term(0).0).skip(first).map(|(own, other)| own - other);
            self.row[column] += changes.zip(weights).map(|(change, weight)| change * weight).sum::<f64>();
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
        let (mut squares, mut count) = ([(0, 0.0); LANES], 0);
        for run in entries.chunk_by(|a, b| a.0 == b.0) {
            if run[0].0 == run[0].1 && entries.len() >= 2 * LANES {
                squares[count] = (run[0].0 as usize, values.next().copied().unwrap_or(0.0));
                count = (count + 1) % LANES;
                if count == 0 {
                    self.add_squares(std::mem::take(&mut squares), point);
                }
                continue;
            }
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
        if count > 0 {
            self.add_squares(squares, point);
        }
    }

    /// Adds the outer products of some rows of `point` with themselves, each times its weight, in one pass over the Hessian.
    #[inline(always)]
    fn add_squares(&mut self, squares: [(usize, f64); LANES], point: &[f64]) {
        let rows = squares.map(|(row, _)| &point[row * self.stride..][..self.stride]);
        for (row, lower) in self.hessian.chunks_exact_mut(self.stride).enumerate().take(self.columns) {
            let factors: [f64; LANES] = std::array::from_fn(|square| squares[square].1 * rows[square][row]);
            for (vector, entries) in lower.as_chunks_mut::<LANES>().0[..=row / LANES].iter_mut().enumerate() {
                let mut sums = *entries;
                for (factor, own) in factors.iter().zip(rows) {
                    add_scaled(&mut sums, *factor, &own.as_chunks::<LANES>().0[vector]);
                }
                *entries = sums;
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
