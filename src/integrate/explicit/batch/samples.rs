//! The kernels' values at each stage of the steps in a batch.

use std::array::from_fn;

use fearless_simd::{f64x8, prelude::*};

use super::layout::Layout;
use crate::integrate::blend::Blend;
use crate::integrate::scheme::Course;
use crate::integrate::sensitivity::SLIGHT_WEIGHT;
use crate::system::lanes::{Aligned, Register, load, registers, registers_mut};
use crate::system::numeric::{LANES, between};
use crate::system::{LaneModes, Sparse, Wide};

/// What the interior-point method leaves of a weight that should be 0.
const TRACE: f64 = 1e-7;

/// One term of each lane's blend. A lane with fewer terms repeats its first, with the weight 0.
#[derive(Default)]
struct Term {
    modes: LaneModes,
    weight: Register,
    /// For each input: at the step's start, and at its end.
    inputs: Vec<[Register; 2]>,
}

#[derive(Default)]
pub struct Samples {
    terms: Vec<Term>,
    start: Register,
    phase: Register,
    pub length: Register,
    /// Each stage has so many registers in `room`.
    sizes: [usize; 5],
    room: Aligned,
    scratch: Aligned,
}

/// One stage's registers.
pub struct Sample<T> {
    state: T,
    /// The blend's `f` and `L`, and then the values of [`Layout::first`].
    pub mean: T,
    /// With several terms, what the Jacobian's kernel gives for each.
    each: T,
    /// What a change in the stage's increment does to `costate . step`.
    pub adjoint: T,
    /// The values of [`Layout::second`] for that product, with the diagonal halved.
    pub curvature: T,
}

impl Samples {
    #[inline(always)]
    pub fn stage(&self, stage: usize) -> Sample<&[Register]> {
        let mut rest = &registers(&self.room)[stage * self.sizes.iter().sum::<usize>()..];
        let [state, mean, each, adjoint, curvature] = self.sizes.map(|size| rest.split_off(..size).unwrap_or(&[]));
        Sample { state, mean, each, adjoint, curvature }
    }

    /// Reads the steps' times, states and blends. The first stage has the states.
    #[inline(always)]
    pub fn gather(&mut self, course: &Course, layout: &Layout, steps: &[usize; LANES], blends: &[&Blend; LANES]) {
        let (shape, width) = (layout.shape, layout.shape.states + 1);
        let end: Register = from_fn(|lane| course.times[steps[lane] + 1]);
        self.start = from_fn(|lane| course.times[steps[lane]]);
        self.length = from_fn(|lane| end[lane] - self.start[lane]);
        self.phase = from_fn(|lane| 0.5 * (self.start[lane] + end[lane]));
        self.terms.resize_with(self.terms.len().max(shape.terms), Term::default);
        for (number, term) in self.terms[..shape.terms].iter_mut().enumerate() {
            let own = |lane: usize| if number < blends[lane].terms.len() { number } else { 0 };
            term.modes.set(from_fn(|lane| blends[lane].terms[own(lane)].0));
            term.weight = from_fn(|lane| blends[lane].terms.get(number).map_or(0.0, |term| term.1));
            term.inputs.resize(blends[0].inputs, [[0.0; LANES]; 2]);
            for (lane, blend) in blends.iter().enumerate().filter(|(_, blend)| blend.inputs > 0) {
                let ([first, last], places) =
                    (blend.line(own(lane)), [self.start[lane], end[lane]].map(|time| blend.place(time)));
                for (ends, (&first, &last)) in term.inputs.iter_mut().zip(first.iter().zip(last)) {
                    [ends[0][lane], ends[1][lane]] = places.map(|place| between(first, last, place));
                }
            }
        }
        self.sizes = [
            shape.states,
            width + layout.entries(0) + shape.weights() * (shape.true_states + 1),
            if shape.terms > 1 { shape.terms * (width + layout.ranks[0].len()) } else { 0 },
            width,
            layout.entries(1) + shape.weights() * layout.crosses(),
        ];
        let stages = course.integrator.stages().len();
        self.room.resize(self.room.len().max(stages * self.sizes.iter().sum::<usize>() * LANES));
        self.scratch.resize(self.scratch.len().max((3 * width + layout.ranks[1].len()) * LANES));
        gather_rows(course.states, width, steps, &mut registers_mut(&mut self.room)[..shape.states]);
    }

    /// Goes forward through the stages for the rates and their Jacobians.
    #[inline(always)]
    pub fn go_forward<S: Simd>(&mut self, simd: S, course: &Course, layout: &Layout) {
        let (shape, width, length) = (layout.shape, layout.shape.states + 1, load(simd, &self.length));
        let (size, tangents) = (self.sizes.iter().sum::<usize>(), width + layout.ranks[0].len());
        for (stage, &(place, _)) in course.integrator.stages().iter().enumerate() {
            let (before, own) = registers_mut(&mut self.room).split_at_mut(stage * size);
            let Sample { state, mean, each, .. } = split(own, self.sizes);
            if stage > 0 {
                let rates = &before[(stage - 1) * size + shape.states..];
                for ((entry, start), rate) in state.iter_mut().zip(&*before).zip(rates) {
                    load(simd, rate).mul_add(length * place, load(simd, start)).store_slice(entry);
                }
            }
            let at = [length.mul_add(place, load(simd, &self.start)).into(), self.phase];
            if let [only] = &mut self.terms[..shape.terms] {
                only.write_inputs(simd, place, state);
                course.dynamics.derivatives(Wide::Jacobian, &mut only.modes, &at, [state, &[]], &mut mean[..tangents]);
                continue;
            }
            mean.iter_mut().for_each(|register| *register = [0.0; LANES]);
            for (number, term) in self.terms[..shape.terms].iter_mut().enumerate() {
                let own = &mut each[number * tangents..][..tangents];
                term.write_inputs(simd, place, state);
                course.dynamics.derivatives(Wide::Jacobian, &mut term.modes, &at, [state, &[]], own);
                let weight = load(simd, &term.weight);
                let counts = weight.abs().simd_gt(if shape.is_curved { 0.0 } else { TRACE });
                for (output, own) in own.iter().enumerate() {
                    let sum = &mut mean
                        [output.checked_sub(width).map_or(output, |entry| width + layout.place(0, entry, number))];
                    counts.select(load(simd, own).mul_add(weight, load(simd, sum)), load(simd, sum)).store_slice(sum);
                }
            }
            let changes = mean[width + layout.entries(0)..].chunks_exact_mut(shape.true_states + 1);
            for (changes, own) in changes.zip(each.chunks_exact(tangents).skip(1)) {
                for (change, row) in changes.iter_mut().zip((0..shape.true_states).chain([shape.states])) {
                    (load(simd, &own[row]) - load(simd, &each[row])).store_slice(change);
                }
            }
        }
    }

    /// Goes back through them for the adjoints and the curvatures.
    #[inline(always)]
    pub fn go_back<S: Simd>(
        &mut self,
        simd: S,
        course: &Course,
        layout: &Layout,
        steps: &[usize; LANES],
        costates: &[f64],
    ) {
        let (shape, width, length) = (layout.shape, layout.shape.states + 1, load(simd, &self.length));
        let (size, zero) = (self.sizes.iter().sum::<usize>(), [0.0; LANES]);
        let [jacobian, hessian] =
            [course.dynamics.jacobian_entries(Sparse::Rates), course.dynamics.hessian_entries(Sparse::Rates)];
        let [later, passed, pulled, found, _] =
            split_by(registers_mut(&mut self.scratch), [width, width, width, hessian.len(), 0]);
        gather_rows(&costates[width..], width, steps, later);
        passed.iter_mut().for_each(|register| *register = zero);
        for (stage, &(place, share)) in course.integrator.stages().iter().enumerate().rev() {
            let Sample { state, mean, each, adjoint, curvature } =
                split(&mut registers_mut(&mut self.room)[stage * size..], self.sizes);
            for ((adjoint, later), passed) in adjoint.iter_mut().zip(&*later).zip(&mut *passed) {
                load(simd, later).mul_add(share, load(simd, &std::mem::take(passed))).store_slice(adjoint);
            }
            for (&(row, column), slope) in jacobian.iter().zip(&mean[width..]).filter(|_| stage > 0) {
                if (column as usize) < shape.true_states {
                    let pull = load(simd, slope) * load(simd, &adjoint[row as usize]);
                    add_product(&mut passed[column as usize], pull, length * place);
                }
            }
            curvature.iter_mut().for_each(|register| *register = zero);
            let at = [length.mul_add(place, load(simd, &self.start)).into(), self.phase];
            for (number, term) in self.terms[..shape.terms].iter_mut().enumerate().filter(|_| !hessian.is_empty()) {
                let weight = load(simd, &term.weight);
                let counts = weight.abs().simd_gt(SLIGHT_WEIGHT);
                if !counts.any_true() {
                    continue;
                }
                term.write_inputs(simd, place, state);
                course.dynamics.derivatives(Wide::Hessian, &mut term.modes, &at, [state, adjoint], found);
                let factors = [weight * length, weight * length * 0.5];
                for (entry, (&(row, column), own)) in hessian.iter().zip(&*found).enumerate() {
                    let own = counts.select(load(simd, own), f64x8::splat(simd, 0.0));
                    add_product(
                        &mut curvature[layout.place(1, entry, number)],
                        own,
                        factors[usize::from(row == column)],
                    );
                }
            }
            let crosses = &mut curvature[layout.entries(1)..];
            for (number, own) in each.chunks_exact(width + jacobian.len()).enumerate() {
                let sums =
                    if number == 0 { &mut *pulled } else { &mut crosses[(number - 1) * layout.crosses()..][..width] };
                sums.iter_mut().for_each(|register| *register = zero);
                for (&(row, column), slope) in jacobian.iter().zip(&own[width..]) {
                    add_product(
                        &mut sums[column as usize],
                        load(simd, slope) * length,
                        load(simd, &adjoint[row as usize]),
                    );
                }
            }
            for crosses in crosses.chunks_exact_mut(layout.crosses()) {
                for (variable, first) in pulled.iter().enumerate() {
                    let cross =
                        &mut crosses[if shape.is_own(variable) { variable + 1 + shape.inputs } else { variable }];
                    (load(simd, cross) - load(simd, first)).store_slice(cross);
                }
            }
        }
    }
}

impl Term {
    #[inline(always)]
    fn write_inputs<S: Simd>(&self, simd: S, place: f64, state: &mut [Register]) {
        let first = state.len() - self.inputs.len();
        for (input, [from, to]) in state[first..].iter_mut().zip(&self.inputs) {
            let (from, to) = (load(simd, from), load(simd, to));
            if place == 1.0 { to } else { (to - from).mul_add(place, from) }.store_slice(input);
        }
    }
}

#[inline(always)]
fn split(room: &mut [Register], sizes: [usize; 5]) -> Sample<&mut [Register]> {
    let [state, mean, each, adjoint, curvature] = split_by(room, sizes);
    Sample { state, mean, each, adjoint, curvature }
}

#[inline(always)]
fn split_by(mut room: &mut [Register], sizes: [usize; 5]) -> [&mut [Register]; 5] {
    sizes.map(|size| room.split_off_mut(..size).unwrap_or_default())
}

/// Turns the first entries of one row for each step into one register for each entry.
#[inline(always)]
fn gather_rows(rows: &[f64], width: usize, steps: &[usize; LANES], out: &mut [Register]) {
    let rows = steps.map(|step| &rows[step * width..][..out.len()]);
    for (entry, register) in out.iter_mut().enumerate() {
        *register = from_fn(|lane| rows[lane][entry]);
    }
}

#[inline(always)]
fn add_product<S: Simd>(sum: &mut Register, a: f64x8<S>, b: f64x8<S>) {
    a.mul_add(b, load(a.simd, sum)).store_slice(sum);
}
