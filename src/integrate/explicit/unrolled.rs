//! The state's sweep for a few states. Their number is a constant, so that loops unroll and rows stay in registers.

use std::array::from_fn;

use crate::integrate::blend::Field;
use crate::system::numeric::LANES;
use crate::system::{At, Sparse};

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

#[inline(always)]
fn head<const N: usize>(numbers: &[f64]) -> [f64; N] {
    let numbers = &numbers[..N];
    from_fn(|place| numbers[place])
}

#[inline(always)]
fn moved<const N: usize>(from: &[f64; N], length: f64, slope: &[f64; N]) -> [f64; N] {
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
