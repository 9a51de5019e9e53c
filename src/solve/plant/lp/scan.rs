//! Finds the few entries of a long vector that matter, a register at a time.

use fearless_simd::prelude::*;

use super::program::excess;
use crate::system::lanes::{load, registers, vectorised};
use crate::system::numeric::LANES;

/// Smaller entries count as zero. The program is scaled.
pub const TINY: f64 = 1e-12;

/// Lists the places of the entries that are not zero.
pub fn list_entries(vector: &[f64], places: &mut Vec<u32>) {
    places.clear();
    vectorised!(simd => for (first, part) in (0..).step_by(u64::BITS as usize).zip(vector.chunks(u64::BITS as usize)) {
        let ((whole, rest), mut bits) = (part.as_chunks(), 0);
        for number in rest.iter().rev() {
            bits = bits << 1 | u64::from(number.abs() > TINY);
        }
        for numbers in whole.iter().rev() {
            bits = bits << LANES | load(simd, numbers).abs().simd_gt(TINY).to_bitmask();
        }
        places.extend((0..bits.count_ones()).map(|_| {
            let place = first + bits.trailing_zeros();
            bits &= bits - 1;
            place
        }));
    });
}

/// Of the values that lie more than `tolerance` outside their ranges, the first with the most squared excess per weight.
pub fn most_violated(values: &[f64], [lows, highs]: &[Vec<f64>; 2], weights: &[f64], tolerance: f64) -> Option<usize> {
    let (mut best, mut most) = (None, 0.0);
    let mut consider = |place: usize, most: &mut f64| {
        let excess = excess(values[place], [lows[place], highs[place]]);
        if excess > tolerance && excess * excess > *most * weights[place] {
            (best, *most) = (Some(place), excess * excess / weights[place]);
        }
    };
    let all = registers(values).iter().zip(registers(weights)).zip(registers(lows).iter().zip(registers(highs)));
    vectorised!(simd => for (register, ((values, weights), (lows, highs))) in all.enumerate() {
        let excesses = (load(simd, lows) - load(simd, values)).max(load(simd, values) - load(simd, highs));
        let are_worse = excesses.simd_gt(tolerance) & (excesses * excesses).simd_gt(load(simd, weights) * most);
        let mut bits = are_worse.to_bitmask();
        while bits != 0 {
            consider(register * LANES + bits.trailing_zeros() as usize, &mut most);
            bits &= bits - 1;
        }
    });
    (values.len() / LANES * LANES..values.len()).for_each(|place| consider(place, &mut most));
    best
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn scans_find_what_a_plain_search_does(vector in prop::collection::vec((-9..10).prop_map(f64::from), 0..200)) {
            let (mut places, all) = (vec![7], 0..vector.len());
            list_entries(&vector, &mut places);
            prop_assert!(places.iter().map(|&place| place as usize).eq(all.clone().filter(|&at| vector[at] != 0.0)));

            let (ranges, weights) = ([-7.0, 7.0].map(|end| vec![end; vector.len()]), vec![2.0; vector.len()]);
            let worst = all.rev().filter(|&at| vector[at].abs() > 7.0).max_by_key(|&at| vector[at].abs() as usize);
            prop_assert_eq!(most_violated(&vector, &ranges, &weights, 0.5), worst);
        }
    }
}
