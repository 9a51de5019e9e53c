//! The first and second derivatives of one explicit step, for any number of states and unknowns.
//!
//! The columns of the sensitivities do not mix, so each register of them goes through all stages by itself. The Hessian
//! is a sum of products of two rows, which are gathered on the way.

use std::ops::Range;

use fearless_simd::{f64x8, prelude::*};

use super::by_rows::ByRows;
use crate::integrate::blend::Field;
use crate::integrate::scheme::Step;
use crate::integrate::sensitivity::{SLIGHT_WEIGHT, Sensitivity};
use crate::system::lanes::{Aligned, Register, add_products, add_to, load, registers, registers_mut, unit};
use crate::system::numeric::{LANES, zeroed};
use crate::system::{At, Entries, STAGES, Sparse};

/// What the kernels give at one stage.
#[derive(Default)]
struct Sample {
    state: Vec<f64>,
    /// For each term: `f`, `L`, and then the Jacobian's entries. After several terms, their weighted mean.
    tangents: Vec<f64>,
    /// What a change in the stage's increment does to `costate . step`.
    adjoint: Vec<f64>,
    /// For each term, the gradient of `adjoint . (f, L)` in the state and in time.
    pulled: Vec<f64>,
    /// For each line of inputs, the entries of that sum's Hessian, times the length. Empty where it is not sampled.
    curvatures: Vec<f64>,
}

#[derive(Default)]
pub struct Derivative {
    samples: [Sample; STAGES],
    /// The Jacobian and the whole Hessian by rows: without the column of time, and with it.
    patterns: Option<[[ByRows; 2]; 2]>,
    scratch: Vec<f64>,
    /// Registers for a stage.
    room: Aligned,
}

impl ByRows {
    /// Of the `columns` before so many. With `is_lower`, the entries are one triangle of a symmetric matrix.
    fn of_kernel(entries: &Entries, columns: usize, is_lower: bool) -> Self {
        let mut all: Vec<(u32, u32, u32)> = Vec::new();
        for (place, &(row, column)) in (0..).zip(entries) {
            if (if is_lower { row } else { column } as usize) < columns {
                all.push((row, column, place));
                all.extend((is_lower && row != column).then_some((column, row, place)));
            }
        }
        Self::new(all)
    }

    /// One row times the rows of `point`.
    #[inline(always)]
    fn times<S: Simd>(&self, simd: S, places: &Range<usize>, values: &[f64], point: &[Register]) -> f64x8<S> {
        let mut sum = f64x8::splat(simd, 0.0);
        for &(column, place) in &self.entries[places.clone()] {
            sum = load(simd, &point[column as usize]).mul_add(values[place as usize], sum);
        }
        sum
    }
}

/// The sizes of one step's work, with the entries of the kernels' matrices.
#[derive(Clone, Copy)]
struct Shape<'a> {
    /// Those that are not inputs, and all of them with the cost or with time.
    carried: usize,
    width: usize,
    terms: usize,
    lines: usize,
    length: f64,
    is_moving: bool,
    jacobian: &'a Entries,
    hessian: &'a Entries,
}

impl Shape<'_> {
    /// The rates and the Jacobian's entries of a term, or with `terms` of their mean.
    #[inline(always)]
    fn tangent<'t>(&self, sample: &'t Sample, term: usize) -> (&'t [f64], &'t [f64]) {
        let size = self.width + self.jacobian.len();
        sample.tangents[if self.terms == 1 { 0 } else { term * size }..][..size].split_at(self.width)
    }
}

impl Derivative {
    #[inline(always)]
    pub fn carry<S: Simd>(&mut self, simd: S, field: Field, step: Step, sensitivity: &mut Sensitivity) {
        let (blend, dynamics) = (field.blend, field.dynamics);
        let shape = Shape {
            carried: field.states - blend.inputs,
            width: field.states + 1,
            terms: blend.terms.len(),
            lines: if blend.has_own_inputs() { blend.terms.len() } else { 1 },
            length: step.ends[1] - step.ends[0],
            is_moving: sensitivity.is_moving,
            jacobian: dynamics.jacobian_entries(Sparse::Rates),
            hessian: dynamics.hessian_entries(Sparse::Rates),
        };
        self.sample(field, shape, step);
        let sampled = self.pull_back(field, shape, step, sensitivity.is_costly(field));
        let by_rows = |columns| {
            [ByRows::of_kernel(shape.jacobian, columns, false), ByRows::of_kernel(shape.hessian, columns, true)]
        };
        let (used, moving) = (sensitivity.columns.div_ceil(LANES), usize::from(sensitivity.is_moving));
        let curved = &self.patterns.get_or_insert_with(|| [field.states, shape.width].map(by_rows))[moving][1].rows;
        let shared = curved.partition_point(|row| row.0 < shape.carried);
        let products = sampled * (shared + shape.lines * (curved.len() - shared)) + 2 * (shape.terms - 1 + moving);
        sensitivity.factors.iter_mut().for_each(|factors| factors.resize(products * used * LANES));
        self.room.resize((5 * shape.width + shape.terms) * LANES);
        for panel in 0..used {
            self.chain(simd, field, shape, [panel, used], sensitivity);
        }
        if products > 0 {
            let square = (registers_mut(&mut sensitivity.hessian), sensitivity.stride / LANES);
            add_products(simd, square, 0..used, sensitivity.factors.each_ref().map(|factors| registers(factors)));
        }
    }

    /// Goes forward through the stages for their tangents.
    #[inline(always)]
    fn sample(&mut self, field: Field, shape: Shape, Step { ends: [from, to], state, .. }: Step) {
        let size = shape.width + shape.jacobian.len();
        for (stage, &(place, _)) in field.integrator.stages().iter().enumerate() {
            let (before, own) = self.samples.split_at_mut(stage);
            let (Sample { state: point, tangents, .. }, at) = (&mut own[0], At::within(from, to, place));
            point.resize(field.states, 0.0);
            let rates = before.last().map_or(state, |before| shape.tangent(before, shape.terms).0);
            for ((entry, start), rate) in point.iter_mut().zip(state).zip(rates) {
                *entry = if stage > 0 { start + place * shape.length * rate } else { *start };
            }
            tangents.resize((shape.terms + usize::from(shape.terms > 1)) * size, 0.0);
            let (each, mean) = tangents.split_at_mut(shape.terms * size);
            for (term, &(mode, _)) in field.blend.terms.iter().enumerate() {
                field.blend.write_inputs(term, at.time, point);
                field.dynamics.jacobian(Sparse::Rates, mode, at, point, &mut each[term * size..][..size]);
            }
            let averaged = if shape.lines > 1 { shape.width } else { mean.len() };
            for (term, &(_, weight)) in field.blend.terms.iter().enumerate() {
                for (mean, own) in mean[..averaged].iter_mut().zip(&each[term * size..]) {
                    *mean = weight * own + if term > 0 { *mean } else { 0.0 };
                }
            }
        }
    }

    /// Goes back through them for their adjoints and curvatures. Returns how many have the latter.
    #[inline(always)]
    fn pull_back(&mut self, field: Field, shape: Shape, step: Step, samples_once: bool) -> usize {
        let (stages, terms, mut sampled) = (field.integrator.stages(), &field.blend.terms, 0);
        for (stage, &(place, share)) in stages.iter().enumerate().rev() {
            let (own, later) = self.samples.split_at_mut(stage + 1);
            let (sample, at) = (&mut own[stage], At::within(step.ends[0], step.ends[1], place));
            sample.curvatures.clear();
            if shape.hessian.is_empty() && shape.terms == 1 && !shape.is_moving {
                continue;
            }
            sample.adjoint.clear();
            sample.adjoint.extend(step.costate.iter().map(|entry| share * entry));
            for (term, &(_, weight)) in terms.iter().enumerate().filter(|_| stage + 1 < stages.len()) {
                let factor = weight * stages[stage + 1].0 * shape.length;
                for (adjoint, pulled) in
                    sample.adjoint[..shape.carried].iter_mut().zip(&later[0].pulled[term * shape.width..])
                {
                    *adjoint += factor * pulled;
                }
            }
            let mut pulled = std::mem::take(&mut sample.pulled);
            zeroed(&mut pulled, shape.terms * shape.width);
            for term in 0..shape.terms {
                let pulled = &mut pulled[term * shape.width..];
                for (&(row, column), slope) in shape.jacobian.iter().zip(shape.tangent(sample, term).1) {
                    pulled[column as usize] += sample.adjoint[row as usize] * slope;
                }
            }
            sample.pulled = pulled;
            if shape.hessian.is_empty() || samples_once && stage != stages.len() / 2 {
                continue;
            }
            sampled += 1;
            let (span, count) = (shape.length / if samples_once { share } else { 1.0 }, shape.hessian.len());
            sample.curvatures.resize(shape.lines * count, 0.0);
            self.scratch.resize(count, 0.0);
            for (term, &(mode, weight)) in terms.iter().enumerate().filter(|(_, term)| term.1.abs() > SLIGHT_WEIGHT) {
                field.blend.write_inputs(term, at.time, &mut sample.state);
                field.dynamics.hessian(Sparse::Rates, mode, at, &sample.state, &sample.adjoint, &mut self.scratch);
                for (sum, own) in sample.curvatures[term.min(shape.lines - 1) * count..].iter_mut().zip(&self.scratch) {
                    *sum += span * weight * own;
                }
            }
        }
        sampled
    }

    /// Takes one register of the `used` ones through the step.
    #[inline(always)]
    fn chain<S: Simd>(
        &mut self,
        simd: S,
        field: Field,
        shape: Shape,
        [panel, used]: [usize; 2],
        sensitivity: &mut Sensitivity,
    ) {
        let Shape { carried, width, terms, length, .. } = shape;
        let (stride, zero, is_moving) = (sensitivity.stride / LANES, [0.0; LANES], sensitivity.is_moving);
        let (start, rest) = registers_mut(&mut self.room).split_at_mut(width);
        let (point, rest) = rest.split_at_mut(width);
        let (slope, rest) = rest.split_at_mut(width);
        let (product, rest) = rest.split_at_mut(width);
        let (end, crosses) = rest.split_at_mut(width);
        let Some([jacobian, hessian]) = self.patterns.as_ref().map(|both| &both[usize::from(is_moving)]) else {
            return;
        };
        let state = registers_mut(&mut sensitivity.state);
        for row in 0..carried {
            let numbers = state[row * stride + panel];
            (start[row], point[row], end[row], slope[row]) = (numbers, numbers, numbers, zero);
        }
        (end[width - 1], slope[width - 1]) = (registers(&sensitivity.gradient)[panel], zero);
        crosses.iter_mut().for_each(|cross| *cross = zero);
        let first_clock = load(simd, &registers(&sensitivity.clocks[0])[panel]);
        let stretch = load(simd, &registers(&sensitivity.clocks[1])[panel]) - first_clock;
        let [left, right] = &mut sensitivity.factors;
        let mut pairs = Products { left: registers_mut(left), right: registers_mut(right), next: panel, used };
        let mut stretched = f64x8::splat(simd, 0.0);
        let stages = field.integrator.stages();
        for (stage, (&(place, share), sample)) in stages.iter().zip(&self.samples).enumerate() {
            stretch.mul_add(place, first_clock).store_slice(&mut point[width - 1]);
            for line in 0..shape.lines {
                for (input, row) in point[carried..width - 1].iter_mut().enumerate() {
                    let at = (line * field.blend.inputs + input) * stride + panel;
                    let from = load(simd, &registers(&sensitivity.inputs[0])[at]);
                    (load(simd, &registers(&sensitivity.inputs[1])[at]) - from).mul_add(place, from).store_slice(row);
                }
                let (term, weight) = if shape.lines > 1 { (line, field.blend.terms[line].1) } else { (terms, 1.0) };
                let values = shape.tangent(sample, term).1;
                for (row, places) in &jacobian.rows {
                    add_to(&mut slope[*row], weight, jacobian.times(simd, places, values, point));
                }
                for term in if shape.lines > 1 { line..line + 1 } else { 0..if terms > 1 { terms } else { 0 } } {
                    let mut sum = load(simd, &crosses[term]);
                    let pulled = &sample.pulled[term * width..][..width - usize::from(!is_moving)];
                    for (numbers, &factor) in point.iter().zip(pulled) {
                        sum = load(simd, numbers).mul_add(factor, sum);
                    }
                    sum.store_slice(&mut crosses[term]);
                }
                if !sample.curvatures.is_empty() {
                    let values = &sample.curvatures[line * shape.hessian.len()..];
                    for (row, places) in &hessian.rows {
                        let mut sum = hessian.times(simd, places, values, point);
                        // The lines share the rows before their inputs.
                        if line > 0 && *row < carried {
                            sum += load(simd, &product[*row]);
                        }
                        match line + 1 < shape.lines && *row < carried {
                            true => sum.store_slice(&mut product[*row]),
                            false => pairs.push(point[*row], sum.into()),
                        }
                    }
                }
            }
            for (term, column) in (1..terms).zip(sensitivity.weights..).filter(|(_, column)| column / LANES == panel) {
                let (own, first) = (shape.tangent(sample, term).0, shape.tangent(sample, 0).0);
                for (slope, (own, first)) in slope.iter_mut().zip(own.iter().zip(first)) {
                    add_to(slope, own - first, unit(simd, column));
                }
            }
            let (rates, ahead) = (shape.tangent(sample, terms).0, stages.get(stage + 1).map_or(0.0, |next| next.0));
            for row in 0..carried + 1 {
                let row = if row < carried { row } else { width - 1 };
                let own = load(simd, &std::mem::take(&mut slope[row]));
                let mut increment = own * length;
                if is_moving {
                    stretched = own.mul_add(sample.adjoint[row], stretched);
                    increment = stretch.mul_add(rates[row], increment);
                }
                add_to(&mut end[row], share, increment);
                increment.mul_add(ahead, load(simd, &start[row])).store_slice(&mut point[row]);
            }
        }
        (0..carried).for_each(|row| state[row * stride + panel] = end[row]);
        registers_mut(&mut sensitivity.gradient)[panel] = end[width - 1];
        for (term, column) in (1..terms).zip(sensitivity.weights..) {
            let cross = (load(simd, &crosses[term]) - load(simd, &crosses[0])) * length;
            pairs.push_both(if column / LANES == panel { unit(simd, column).into() } else { zero }, cross.into());
        }
        if is_moving {
            pairs.push_both(stretch.into(), stretched.into());
        }
    }
}

/// Writes one register of each pair of rows, which have `used` registers.
struct Products<'a> {
    left: &'a mut [Register],
    right: &'a mut [Register],
    next: usize,
    used: usize,
}

impl Products<'_> {
    #[inline(always)]
    fn push(&mut self, left: Register, right: Register) {
        (self.left[self.next], self.right[self.next]) = (left, right);
        self.next += self.used;
    }

    #[inline(always)]
    fn push_both(&mut self, first: Register, second: Register) {
        self.push(first, second);
        self.push(second, first);
    }
}
