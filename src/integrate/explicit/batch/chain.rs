//! The chain rule: through the stages of all steps in a batch at once, and then from one step to the next.

use fearless_simd::{f64x8, prelude::*};

use super::layout::Layout;
use super::samples::Samples;
use crate::integrate::blend::Blend;
use crate::integrate::sensitivity::Sensitivity;
use crate::system::lanes::{Aligned, Register, add_products, load, registers, registers_mut, unit};
use crate::system::numeric::LANES;

/// Each step's derivatives in its own columns, of which there are `COLUMNS` in every method.
#[derive(Default)]
pub struct Chain {
    /// A row for each true state at the step's end, and one for the step's cost.
    first: Aligned,
    /// The Hessian of `costate . step`. Until the last stage is done it is half of that, to be added to its transpose.
    second: Aligned,
    /// A row for each variable, and for each true state at the next stage.
    room: Aligned,
    supports: Vec<std::ops::Range<usize>>,
}

#[inline(always)]
fn rows<const COLUMNS: usize>(numbers: &[f64]) -> &[[Register; COLUMNS]] {
    registers(numbers).as_chunks().0
}

#[inline(always)]
fn zeroed_rows<const COLUMNS: usize>(numbers: &mut Aligned, count: usize) -> &mut [[Register; COLUMNS]] {
    numbers.resize(numbers.len().max(count * COLUMNS * LANES));
    let rows = &mut registers_mut(numbers).as_chunks_mut().0[..count];
    rows.fill([[0.0; LANES]; COLUMNS]);
    rows
}

/// A row of a sparse matrix times the variables' rows.
#[inline(always)]
fn combined<S: Simd, const COLUMNS: usize>(
    simd: S,
    entries: &[(u32, u32)],
    values: &[Register],
    variables: &[[Register; COLUMNS]],
) -> [f64x8<S>; COLUMNS] {
    let mut sums = [f64x8::splat(simd, 0.0); COLUMNS];
    for &(variable, place) in entries {
        let (value, row) = (load(simd, &values[place as usize]), &variables[variable as usize]);
        for column in 0..COLUMNS {
            sums[column] = load(simd, &row[column]).mul_add(value, sums[column]);
        }
    }
    sums
}

#[inline(always)]
fn add_row<S: Simd, const COLUMNS: usize>(sums: &mut [Register; COLUMNS], factor: f64x8<S>, row: &[f64x8<S>; COLUMNS]) {
    for column in 0..COLUMNS {
        row[column].mul_add(factor, load(factor.simd, &sums[column])).store_slice(&mut sums[column]);
    }
}

impl Chain {
    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "a square is added to its transpose")]
    pub fn through_stages<S: Simd, const COLUMNS: usize>(
        &mut self,
        simd: S,
        stages: &[(f64, f64)],
        layout: &Layout,
        samples: &Samples,
    ) {
        let (shape, one, length) = (layout.shape, [1.0; LANES], load(simd, &samples.length));
        let (states, count) = (shape.true_states, shape.first_weight() + shape.weights());
        let first = zeroed_rows::<COLUMNS>(&mut self.first, states + 1);
        let second = zeroed_rows::<COLUMNS>(&mut self.second, if shape.is_curved { COLUMNS } else { 0 });
        let (variables, next) = zeroed_rows::<COLUMNS>(&mut self.room, count + states).split_at_mut(count);
        self.supports.clear();
        self.supports.extend(shape.supports(COLUMNS));
        (0..states).for_each(|state| (variables[state][state], first[state][state]) = (one, one));
        for (number, &(place, share)) in stages.iter().enumerate() {
            let (sample, ahead) = (samples.stage(number), stages.get(number + 1).map(|next| next.0));
            for (variable, support) in (states..).zip(&self.supports) {
                let weights =
                    if variable == shape.states || support.len() == 1 { [1.0, place] } else { [1.0 - place, place] };
                variables[variable][support.clone()]
                    .iter_mut()
                    .zip(weights)
                    .for_each(|(out, weight)| *out = [weight; LANES]);
            }
            for (row, places) in &layout.second.rows {
                let product = combined(simd, &layout.second.entries[places.clone()], sample.curvature, variables);
                let support = match row.checked_sub(states) {
                    Some(fixed) => self.supports[fixed].clone(),
                    None if number == 0 => *row..row + 1,
                    None => 0..COLUMNS,
                };
                support.for_each(|column| add_row(&mut second[column], load(simd, &variables[*row][column]), &product));
            }
            let mut sparse_rows = layout.first.rows.iter().peekable();
            for row in 0..=states {
                let places = sparse_rows.next_if(|next| next.0 == row).map_or(0..0, |next| next.1.clone());
                let mut change =
                    combined(simd, &layout.first.entries[places], &sample.mean[shape.states + 1..], variables);
                let output = if row < states { row } else { shape.states };
                if shape.is_moving {
                    add_row(&mut second[COLUMNS - 1], load(simd, &sample.adjoint[output]), &change);
                }
                (0..COLUMNS).for_each(|column| change[column] *= length);
                if shape.is_moving {
                    change[COLUMNS - 1] += load(simd, &sample.mean[output]);
                }
                add_row(&mut first[row], f64x8::splat(simd, share), &change);
                if let Some((ahead, next)) = ahead.zip(next.get_mut(row)) {
                    (0..COLUMNS).for_each(|column| (change[column] * ahead).store_slice(&mut next[column]));
                    (load(simd, &next[row]) + 1.0).store_slice(&mut next[row]);
                }
            }
            variables.iter_mut().zip(&*next).for_each(|(variable, next)| *variable = *next);
        }
        for row in 0..second.len() {
            for column in 0..=row {
                let sum = (load(simd, &second[row][column]) + load(simd, &second[column][row])).into();
                (second[row][column], second[column][row]) = (sum, sum);
            }
        }
    }

    /// Fills in the costates of some lanes, from the one after them. `costates` starts at the first lane's row.
    #[inline(always)]
    pub fn sweep_back<const COLUMNS: usize>(
        &self,
        layout: &Layout,
        lanes: std::ops::Range<usize>,
        costates: &mut [f64],
    ) {
        let (states, width) = (layout.shape.true_states, layout.shape.states + 1);
        let (slopes, gradient) = rows::<COLUMNS>(&self.first)[..=states].split_at(states);
        for lane in lanes.rev() {
            let (earlier, later) = costates[lane * width..][..2 * width].split_at_mut(width);
            let mut sums: [f64; COLUMNS] =
                std::array::from_fn(|column| gradient[0][column][lane % LANES] * later[width - 1]);
            for (row, factor) in slopes.iter().zip(&*later) {
                (0..COLUMNS).for_each(|column| sums[column] += row[column][lane % LANES] * factor);
            }
            for (entry, sum) in sums.into_iter().enumerate().take(width - 1) {
                earlier[entry] = if entry < states { sum } else { sum + later[entry] };
            }
            earlier[width - 1] = later[width - 1];
        }
    }

    /// Carries the sensitivities through one lane's step.
    #[inline(always)]
    pub fn carry<S: Simd, const COLUMNS: usize>(
        &self,
        simd: S,
        layout: &Layout,
        (lane, blend): (usize, &Blend),
        sensitivity: &mut Sensitivity,
    ) {
        let (shape, lane, zero) = (layout.shape, lane % LANES, f64x8::splat(simd, 0.0));
        let (stride, used) = (sensitivity.stride / LANES, sensitivity.columns.div_ceil(LANES));
        let (first, second) =
            (&rows::<COLUMNS>(&self.first)[..=shape.true_states], &rows::<COLUMNS>(&self.second)[..COLUMNS]);
        sensitivity.factors.iter_mut().for_each(|factors| factors.resize(COLUMNS * used * LANES));
        let [left, right] = sensitivity.factors.each_mut().map(|factors| registers_mut(factors));
        let state = registers_mut(&mut sensitivity.state);
        for panel in 0..used {
            // How each of the step's columns changes with the unknowns.
            let mut own = [zero; COLUMNS];
            for (column, own) in own.iter_mut().enumerate() {
                if column < shape.carried() {
                    *own = load(simd, &state[column * stride + panel]);
                } else if column < shape.weight_column() {
                    let (input, side) = ((column - shape.carried()) / 2, (column - shape.carried()) % 2);
                    let rows = registers(&sensitivity.inputs[side]);
                    let input = if blend.has_own_inputs() { input } else { input % shape.inputs };
                    *own = rows.get(input * stride + panel).map_or(zero, |row| load(simd, row));
                } else if column + 1 < shape.weight_column() + blend.terms.len() {
                    let unknown = sensitivity.weights + column - shape.weight_column();
                    *own = if unknown / LANES == panel { unit(simd, unknown) } else { zero };
                }
            }
            if sensitivity.is_moving {
                let [from, to] = sensitivity.clocks.each_ref().map(|clock| &registers(clock)[panel]);
                own[COLUMNS - 1] = load(simd, to) - load(simd, from);
                own[COLUMNS - 2] = if layout.is_timed { load(simd, from) } else { own[COLUMNS - 2] };
            }
            for (row, factors) in first[..shape.true_states].iter().enumerate() {
                product(zero, factors, lane, &own).store_slice(&mut state[row * stride + panel]);
            }
            let gradient = &mut registers_mut(&mut sensitivity.gradient)[panel];
            product(load(simd, gradient), &first[shape.true_states], lane, &own).store_slice(gradient);
            for column in 0..COLUMNS {
                own[column].store_slice(&mut left[column * used + panel]);
                product(zero, &second[column], lane, &own).store_slice(&mut right[column * used + panel]);
            }
        }
        add_products(simd, (registers_mut(&mut sensitivity.hessian), stride), 0..used, [left, right]);
    }
}

/// Adds to `sum` the rows, each times one lane of its factor.
#[inline(always)]
fn product<S: Simd, const COLUMNS: usize>(
    mut sum: f64x8<S>,
    factors: &[Register; COLUMNS],
    lane: usize,
    rows: &[f64x8<S>; COLUMNS],
) -> f64x8<S> {
    for column in 0..COLUMNS {
        sum = rows[column].mul_add(factors[column][lane], sum);
    }
    sum
}
