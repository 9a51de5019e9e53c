//! Forward sensitivities to some unknowns, one in each column, with the Hessian that builds up along the way.
//!
//! Unknowns act on a step through its first state, its two times, its inputs and the weights of its blend.

use fearless_simd::{f64x8, prelude::*};

use super::blend::Field;
use crate::system::lanes::{Aligned, Register, add_products, load, registers, registers_mut, vectorised};
use crate::system::numeric::{LANES, add_scaled, between, zeroed};
use crate::system::{Entries, STAGES, Sparse};

/// So many products of two rows are added to the Hessian in one pass.
const GATHERED: usize = 16;
/// A term of less weight than this is left out of the Hessian.
pub const SLIGHT_WEIGHT: f64 = 1e-5;
/// Beyond this many operations for one sample of the Hessian, a step takes one sample and not one for each stage.
const COSTLY_SAMPLE: usize = 4000;

#[derive(Default)]
pub struct Sensitivity {
    /// The length of a row, in whole vector registers.
    pub stride: usize,
    /// The columns in use so far. All later ones are 0.
    pub columns: usize,
    /// A row for each entry of the state, and then one for time. [`Self::place`] fills those of the inputs and of time.
    pub state: Aligned,
    /// The running cost's row.
    pub gradient: Vec<f64>,
    /// Its lower triangle counts.
    pub hessian: Aligned,
    /// How the step's two ends move in time. Both are 0 unless `is_moving`.
    pub clocks: [Vec<f64>; 2],
    pub is_moving: bool,
    /// At the step's two ends, a row for each input of each line.
    pub inputs: [Vec<f64>; 2],
    /// The column of the second term's weight. Later terms follow, and the first term makes up the rest.
    pub weights: usize,
    /// Room for a row, which some methods leave their result in.
    pub row: Vec<f64>,
    pub(super) scratch: [Vec<f64>; 2],
    /// Room for the rows whose products add to the Hessian.
    pub(super) factors: [Aligned; 2],
}

impl Sensitivity {
    /// All zeros, for a state with so many entries.
    pub fn reset(&mut self, states: usize, columns: usize) {
        (self.stride, self.columns, self.is_moving) = (columns.max(1).next_multiple_of(LANES), 0, false);
        let [from, to] = &mut self.clocks;
        for row in [&mut self.gradient, from, to, &mut self.row] {
            zeroed(row, self.stride);
        }
        self.state.zero((states + 1) * self.stride);
        self.hessian.zero(self.stride * self.stride);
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

    /// Whether a step should sample the curvature only once.
    pub fn is_costly(&self, field: Field) -> bool {
        let entries = field.dynamics.hessian_entries(Sparse::Rates).len();
        entries * self.columns * self.columns > COSTLY_SAMPLE && entries > STAGES * STAGES
    }

    /// Adds `point' M point`, for the symmetric matrix with this lower triangle.
    pub fn add_form(&mut self, entries: &Entries, values: &[f64], point: &[f64]) {
        vectorised!(simd => self.add_form_with(simd, entries, values, registers(point)));
    }

    #[inline(always)]
    fn add_form_with<S: Simd>(&mut self, simd: S, entries: &Entries, mut values: &[f64], point: &[Register]) {
        let (stride, used, mut count) = (self.stride / LANES, self.columns.div_ceil(LANES), 0);
        self.factors.iter_mut().for_each(|factors| factors.resize((GATHERED + 1) * used * LANES));
        let [left, right] = self.factors.each_mut().map(|factors| registers_mut(factors));
        for run in entries.chunk_by(|a, b| a.0 == b.0) {
            let (own, is_diagonal) = (run[0].0 as usize, run[0].0 == run[0].1);
            for place in 0..used {
                let mut product = f64x8::splat(simd, 0.0);
                for (&(row, column), &value) in run.iter().zip(values) {
                    let value = if row == column && !is_diagonal { 0.5 * value } else { value };
                    product = load(simd, &point[column as usize * stride + place]).mul_add(value, product);
                }
                let (pair, at) = ([point[own * stride + place], product.into()], count * used + place);
                [left[at], right[at]] = pair;
                [right[at + used], left[at + used]] = pair;
            }
            (count, values) = (count + 2 - usize::from(is_diagonal), &values[run.len()..]);
            if count >= GATHERED || values.is_empty() {
                let pairs = [&left[..count * used], &right[..count * used]];
                add_products(simd, (registers_mut(&mut self.hessian), stride), 0..used, pairs);
                count = 0;
            }
        }
    }

    /// Adds a multiple of `row` to one row of the Hessian and to the same column.
    #[inline(always)]
    pub fn add_row_across(&mut self, column: usize, factor: f64) {
        let (lower, entries) = (&mut self.hessian[..], &self.row[..self.columns]);
        add_scaled(&mut lower[column * self.stride..][..=column], factor, entries);
        for (row, entry) in entries.iter().enumerate().skip(column) {
            lower[row * self.stride + column] += factor * entry;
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
