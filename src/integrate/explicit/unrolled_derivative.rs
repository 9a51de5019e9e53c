//! What `derivative` computes, for a few states and unknowns, with each row of a matrix in one vector register.
//!
//! All kernels are called first, since a call empties the registers.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use smallvec::SmallVec;

use super::unrolled::{Dense, Slopes, head, moved};
use crate::integrate::blend::Field;
use crate::integrate::scheme::Step;
use crate::integrate::sensitivity::{SLIGHT_WEIGHT, Sensitivity};
use crate::system::numeric::LANES;
use crate::system::{At, STAGES, Sparse};

/// The blend's derivatives at one stage.
#[derive(Clone, Copy)]
struct Stage<const N: usize> {
    point: [f64; N],
    slopes: Slopes<N>,
    /// The derivatives of `f` and `L` in time.
    drift: [f64; LANES],
    /// What a change in the stage's increment does to `costate . step`.
    adjoint: [f64; LANES],
    /// Of `length * adjoint . (f, L)`: in the state, and then the row of time.
    hessian: [[f64; N]; N],
    time_row: [f64; LANES],
}

/// For each stage and each term after the first, how that term's slopes differ from the first's.
type Differences<const N: usize> = SmallVec<[Slopes<N>; 2 * STAGES]>;

/// Whether a step has nothing that only the general code handles.
pub fn applies(field: Field, sensitivity: &Sensitivity) -> bool {
    sensitivity.stride == LANES && field.blend.inputs == 0 && (field.blend.terms.len() == 1 || !sensitivity.is_moving)
}

/// `dense` reads the Jacobian and the Hessian.
#[inline(never)]
pub fn carry<const N: usize>(
    level: Level,
    field: Field,
    step: Step,
    dense: &mut [Dense; 2],
    sensitivity: &mut Sensitivity,
) {
    let zeros = [0.0; LANES];
    let (point, slopes, hessian) = ([0.0; N], Slopes::<N>::ZERO, [[0.0; N]; N]);
    let mut stages = [Stage { point, slopes, drift: zeros, adjoint: zeros, hessian, time_row: zeros }; STAGES];
    let mut differences = Differences::new();
    sample(field, step, dense, sensitivity.is_moving, &mut stages, &mut differences);
    let length = step.ends[1] - step.ends[0];
    dispatch!(level, simd => chain(simd, field, length, &stages, &differences, sensitivity));
}

#[inline(always)]
fn sample<const N: usize>(
    field: Field,
    Step { ends: [from, to], state, costate }: Step,
    [first, second]: &mut [Dense; 2],
    is_moving: bool,
    stages: &mut [Stage<N>],
    differences: &mut Differences<N>,
) {
    let (length, start, terms) = (to - from, head::<N>(state), &field.blend.terms[..]);
    let mut rates = [0.0; N];
    for (&(place, _), stage) in field.integrator.stages().iter().zip(&mut *stages) {
        let (at, point) = (At::within(from, to, place), moved(&start, place * length, &rates));
        let base = Slopes::of(&field, 0, at, point, first);
        (stage.point, stage.slopes) = (point, base);
        if is_moving {
            (0..=N).for_each(|row| stage.drift[row] = first.at(row, N));
        }
        for (term, &(_, weight)) in terms.iter().enumerate().skip(1) {
            let mut difference = Slopes::of(&field, term, at, point, first);
            difference.add_scaled(-1.0, &base);
            stage.slopes.add_scaled(weight, &difference);
            differences.push(difference);
        }
        rates = stage.slopes.rates;
    }
    let (later, mut passed) = (head::<N>(costate), [0.0; N]);
    let is_curved = !field.dynamics.hessian_entries(Sparse::Rates).is_empty();
    for (&(place, share), stage) in field.integrator.stages().iter().zip(stages).rev() {
        let (adjoint, on_cost) = (moved(&passed, share, &later), share * costate[N]);
        passed = moved(&[0.0; N], place * length, &stage.slopes.pullback(&adjoint, on_cost));
        stage.adjoint[..N].copy_from_slice(&adjoint);
        stage.adjoint[N] = on_cost;
        for &(mode, weight) in terms.iter().filter(|term| term.1.abs() > SLIGHT_WEIGHT && is_curved) {
            let at = At::within(from, to, place);
            field.dynamics.hessian(Sparse::Rates, mode, at, &stage.point, &stage.adjoint, &mut second.outputs);
            for row in 0..N {
                (0..=row).for_each(|column| stage.hessian[row][column] += length * weight * second.at(row, column));
            }
            if is_moving {
                (0..=N).for_each(|column| stage.time_row[column] = length * second.at(N, column));
            }
        }
    }
}

#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "a loop over a constant range is sure to be unrolled")]
fn chain<S: Simd, const N: usize>(
    simd: S,
    field: Field,
    length: f64,
    stages: &[Stage<N>],
    differences: &[Slopes<N>],
    sensitivity: &mut Sensitivity,
) {
    let (zero, terms) = (f64x8::splat(simd, 0.0), field.blend.terms.len() - 1);
    // The Hessian's upper half may be anything, so it takes whole rows.
    let (mut start, mut hessian) = ([zero; N], [zero; LANES]);
    for row in 0..N {
        start[row] = load(simd, &sensitivity.state[row * LANES..]);
    }
    let (mut end, mut increment, mut gradient) = (start, [zero; N], load(simd, &sensitivity.gradient));
    let first_clock = load(simd, &sensitivity.clocks[0]);
    let stretch = load(simd, &sensitivity.clocks[1]) - first_clock;
    // What pairs with the stretch in the Hessian.
    let mut stretched = zero;
    for (number, (&(place, share), stage)) in field.integrator.stages().iter().zip(stages).enumerate() {
        let mut point = start;
        for row in 0..N {
            point[row] = increment[row].mul_add(place, start[row]);
        }
        let (mut slope, mut cost_slope) = (point, combined(simd, &stage.slopes.gradient, &point));
        for row in 0..N {
            slope[row] = combined(simd, &stage.slopes.jacobian[row], &point);
            let factors: [f64; N] = std::array::from_fn(|other| stage.hessian[row.max(other)][row.min(other)]);
            add_outer(&mut hessian, point[row], combined(simd, &factors, &point));
        }
        for (column, difference) in (sensitivity.weights..).zip(&differences[number * terms..][..terms]) {
            let unit = load(simd, &UNITS[LANES - column..]);
            for row in 0..N {
                slope[row] = unit.mul_add(difference.rates[row], slope[row]);
            }
            cost_slope = unit.mul_add(difference.cost, cost_slope);
            let cross = combined(simd, &difference.pullback(&head(&stage.adjoint), stage.adjoint[N]), &point) * length;
            add_outer(&mut hessian, unit, cross);
            add_outer(&mut hessian, cross, unit);
        }
        if sensitivity.is_moving {
            let clock = stretch.mul_add(place, first_clock);
            for row in 0..N {
                slope[row] = clock.mul_add(stage.drift[row], slope[row]);
            }
            cost_slope = clock.mul_add(stage.drift[N], cost_slope);
            stretched += cost_slope.mul_add(stage.adjoint[N], combined(simd, &stage.adjoint, &slope));
            if stage.time_row != [0.0; LANES] {
                let cross = clock.mul_add(0.5 * stage.time_row[N], combined(simd, &stage.time_row, &point));
                add_outer(&mut hessian, clock, cross);
                add_outer(&mut hessian, cross, clock);
            }
        }
        for row in 0..N {
            increment[row] = slope[row].mul_add(length, stretch * stage.slopes.rates[row]);
            end[row] = increment[row].mul_add(share, end[row]);
        }
        gradient = cost_slope.mul_add(length, stretch * stage.slopes.cost).mul_add(share, gradient);
    }
    if sensitivity.is_moving {
        add_outer(&mut hessian, stretch, stretched);
        add_outer(&mut hessian, stretched, stretch);
    }
    gradient.store_slice(&mut sensitivity.gradient[..LANES]);
    for (row, numbers) in end.into_iter().zip(sensitivity.state.chunks_exact_mut(LANES)) {
        row.store_slice(numbers);
    }
    for (row, numbers) in hessian.into_iter().zip(sensitivity.hessian.chunks_exact_mut(LANES)) {
        (row + load(simd, numbers)).store_slice(numbers);
    }
}

/// Every unit vector is a window on this.
const UNITS: [f64; 2 * LANES] = {
    let mut units = [0.0; 2 * LANES];
    units[LANES] = 1.0;
    units
};

#[inline(always)]
fn load<S: Simd>(simd: S, numbers: &[f64]) -> f64x8<S> {
    f64x8::from_slice(simd, &numbers[..LANES])
}

/// `factors . rows`
#[inline(always)]
fn combined<S: Simd, const N: usize>(simd: S, factors: &[f64], rows: &[f64x8<S>; N]) -> f64x8<S> {
    let mut sum = f64x8::splat(simd, 0.0);
    for place in 0..N {
        sum = rows[place].mul_add(factors[place], sum);
    }
    sum
}

#[inline(always)]
fn add_outer<S: Simd>(hessian: &mut [f64x8<S>; LANES], column: f64x8<S>, row: f64x8<S>) {
    let factors: [f64; LANES] = column.into();
    for place in 0..LANES {
        hessian[place] = row.mul_add(factors[place], hessian[place]);
    }
}
