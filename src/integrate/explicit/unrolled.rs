//! Sweeps for a few states. Their number is a constant, so that loops unroll and matrices are dense and in registers.

use std::array::from_fn;

use crate::integrate::blend::Field;
use crate::system::numeric::LANES;
use crate::system::{At, Entries, STAGES, Sparse};

/// More than the rates and Jacobian of so few states need, so that the last entry stays 0.
const OUTPUTS: usize = 128;

/// `$unrolled` with `$count` as the constant `$name`, or `$general` if an extended state overflows a vector register.
macro_rules! with_states {
    ($count:expr, $name:ident => $unrolled:expr, _ => $general:expr) => {
        with_states!($count, $name, $unrolled, $general, 1 2 3 4 5 6 7)
    };
    ($count:expr, $name:ident, $unrolled:expr, $general:expr, $($states:literal)*) => {
        match $count {
            $($states => {
                const $name: usize = $states;
                $unrolled
            })*
            _ => $general,
        }
    };
}
pub(super) use with_states;

/// Room for a kernel's outputs, which reads the sparse matrix among them as a dense one.
#[derive(Clone)]
pub struct Dense {
    pub outputs: [f64; OUTPUTS],
    places: [[u8; LANES]; LANES],
}

impl Dense {
    /// For a kernel that writes `entries` from the output `first` on.
    pub fn new(entries: &Entries, first: usize) -> Self {
        let mut places = [[u8::MAX; LANES]; LANES];
        for (&(row, column), place) in entries.iter().zip(first..OUTPUTS - 1) {
            places[row as usize % LANES][column as usize % LANES] = place as u8;
        }
        Self { outputs: [0.0; OUTPUTS], places }
    }

    #[inline(always)]
    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.outputs[usize::from(self.places[row][column]) % OUTPUTS]
    }
}

/// The rates at one point, with their derivatives in the state.
#[derive(Clone, Copy)]
pub struct Slopes<const N: usize> {
    pub rates: [f64; N],
    pub cost: f64,
    /// A row for each rate.
    pub jacobian: [[f64; N]; N],
    pub gradient: [f64; N],
}

impl<const N: usize> Slopes<N> {
    pub const ZERO: Self = Self { rates: [0.0; N], cost: 0.0, jacobian: [[0.0; N]; N], gradient: [0.0; N] };

    #[inline(always)]
    pub fn of(field: &Field, term: usize, at: At, mut point: [f64; N], dense: &mut Dense) -> Self {
        field.blend.write_inputs(term, at.time, &mut point);
        field.dynamics.jacobian(Sparse::Rates, field.blend.terms[term].0, at, &point, &mut dense.outputs);
        let mut slopes = Self { rates: head(&dense.outputs), cost: dense.outputs[N], ..Self::ZERO };
        for column in 0..N {
            (0..N).for_each(|row| slopes.jacobian[row][column] = dense.at(row, column));
            slopes.gradient[column] = dense.at(N, column);
        }
        slopes
    }

    #[inline(always)]
    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        (self.rates, self.cost) = (moved(&self.rates, factor, &other.rates), self.cost + factor * other.cost);
        (0..N).for_each(|row| self.jacobian[row] = moved(&self.jacobian[row], factor, &other.jacobian[row]));
        self.gradient = moved(&self.gradient, factor, &other.gradient);
    }

    /// The gradient of `weights . rates + on_cost * cost`.
    #[inline(always)]
    pub fn pullback(&self, weights: &[f64; N], on_cost: f64) -> [f64; N] {
        let mut pulled = moved(&[0.0; N], on_cost, &self.gradient);
        (0..N).for_each(|row| pulled = moved(&pulled, weights[row], &self.jacobian[row]));
        pulled
    }
}

#[inline(always)]
pub fn head<const N: usize>(numbers: &[f64]) -> [f64; N] {
    let numbers = &numbers[..N];
    from_fn(|place| numbers[place])
}

#[inline(always)]
pub fn moved<const N: usize>(from: &[f64; N], length: f64, slope: &[f64; N]) -> [f64; N] {
    from_fn(|place| from[place] + length * slope[place])
}

pub fn sweep_state<const N: usize>(field: Field, times: &[f64], states: &mut [f64]) {
    let (mut start, mut cost, mut own) = (head::<N>(states), states[N], [0.0; LANES]);
    let terms = &field.blend.terms[..];
    for (ends, row) in times.windows(2).zip(states.chunks_exact_mut(N + 1).skip(1)) {
        let (length, mut end, mut rates) = (ends[1] - ends[0], start, [0.0; N]);
        for &(place, share) in field.integrator.stages() {
            let (at, mut point) = (At::within(ends[0], ends[1], place), moved(&start, place * length, &rates));
            rates = [0.0; N];
            for (term, &(mode, weight)) in terms.iter().enumerate().filter(|(_, term)| term.1 != 0.0) {
                field.blend.write_inputs(term, at.time, &mut point);
                field.dynamics.values(Sparse::Rates, mode, at, &point, &mut own);
                rates = moved(&rates, weight, &head(&own));
                cost += share * length * weight * own[N];
            }
            end = moved(&end, share * length, &rates);
        }
        row[..N].copy_from_slice(&end);
        (row[N], start) = (cost, end);
    }
}

/// It needs no kernel but the Jacobian's, whose entries `dense` reads.
pub fn sweep_costate<const N: usize>(
    field: Field,
    dense: &mut Dense,
    times: &[f64],
    states: &[f64],
    costates: &mut [f64],
) {
    /// What the interior-point method leaves of a weight that should be 0.
    const TRACE: f64 = 1e-7;
    let (stages, steps, terms) = (field.integrator.stages(), times.len() - 1, &field.blend.terms[..]);
    let (mut later, on_cost) = (head::<N>(&costates[steps * (N + 1)..]), costates[steps * (N + 1) + N]);
    let mut slopes = [Slopes::<N>::ZERO; STAGES];
    for (step, ends) in times.windows(2).enumerate().rev() {
        let (length, start, mut rates) = (ends[1] - ends[0], head::<N>(&states[step * (N + 1)..]), [0.0; N]);
        for (&(place, _), kept) in stages.iter().zip(&mut slopes) {
            let (at, point) = (At::within(ends[0], ends[1], place), moved(&start, place * length, &rates));
            let mut mean = Slopes::ZERO;
            for (term, &(_, weight)) in terms.iter().enumerate().filter(|(_, term)| term.1.abs() > TRACE) {
                mean.add_scaled(weight, &Slopes::of(&field, term, at, point, dense));
            }
            (rates, *kept) = (mean.rates, mean);
        }
        let (mut earlier, mut passed) = (later, [0.0; N]);
        for (&(place, share), slopes) in stages.iter().zip(&slopes).rev() {
            let pulled = slopes.pullback(&moved(&passed, share * length, &later), share * length * on_cost);
            (earlier, passed) = (moved(&earlier, 1.0, &pulled), moved(&[0.0; N], place * length, &pulled));
        }
        let row = &mut costates[step * (N + 1)..][..=N];
        row[..N].copy_from_slice(&earlier);
        (row[N], later) = (on_cost, earlier);
    }
}
