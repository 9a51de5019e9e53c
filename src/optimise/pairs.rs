//! The slack and the multiplier of each row in the interior-point method, and an elastic row's excess.

use fearless_simd::{f64x8, prelude::*};

use crate::system::lanes::{Register, load, registers, registers_mut};
use crate::system::numeric::LANES;

#[derive(Clone, Copy, Default)]
pub struct Pair {
    /// The row's own, at the current change.
    pub value: f64,
    pub slack: f64,
    pub multiplier: f64,
    /// 0 for a hard row.
    pub excess: f64,
}

/// As many rows as fill a register.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Group {
    /// These two are 1 or 0.
    is_used: Register,
    is_elastic: Register,
    value: Register,
    /// The slack, the multiplier and the excess; and Newton's step in each.
    now: [Register; 3],
    moves: [Register; 3],
    /// Of those three, and of what the multiplier leaves of the penalty. The last two are 0 for a hard row.
    reciprocals: [Register; 4],
    weight: Register,
}

#[derive(Default)]
pub struct Pairs {
    groups: Vec<Group>,
    penalty: f64,
}

#[inline(always)]
fn all<S: Simd>(simd: S, [a, b, c]: &[Register; 3]) -> [f64x8<S>; 3] {
    [load(simd, a), load(simd, b), load(simd, c)]
}

impl Pairs {
    pub fn start(&mut self, penalty: f64, pairs: impl Iterator<Item = Pair>) {
        self.penalty = penalty;
        self.groups.clear();
        for (row, pair) in pairs.enumerate() {
            if row % LANES == 0 {
                self.groups.push(Group { now: [[1.0; LANES], [1.0; LANES], [0.0; LANES]], ..Group::default() });
            }
            let (group, lane) = (&mut self.groups[row / LANES], row % LANES);
            (group.is_used[lane], group.is_elastic[lane]) = (1.0, f64::from(pair.excess > 0.0));
            [group.now[0][lane], group.now[1][lane], group.now[2][lane]] = [pair.slack, pair.multiplier, pair.excess];
            group.value[lane] = pair.value;
        }
    }

    #[inline]
    pub fn get(&self, row: usize) -> Pair {
        let (group, lane) = (&self.groups[row / LANES], row % LANES);
        let [slack, multiplier, excess] = [0, 1, 2].map(|part| group.now[part][lane]);
        Pair { value: group.value[lane], slack, multiplier, excess }
    }

    /// The sum of the complementary products after a share of Newton's step.
    #[inline(always)]
    pub fn gap<S: Simd>(&self, simd: S, share: f64) -> f64 {
        let mut sum = f64x8::splat(simd, 0.0);
        for group in &self.groups {
            let (now, moves) = (all(simd, &group.now), all(simd, &group.moves));
            let [slack, multiplier, excess] =
                [moves[0].mul_add(share, now[0]), moves[1].mul_add(share, now[1]), moves[2].mul_add(share, now[2])];
            sum += slack * multiplier * load(simd, &group.is_used) - excess * (multiplier - self.penalty);
        }
        sum.reduce_sum()
    }

    /// The sum of each multiplier times its factor.
    #[inline(always)]
    pub fn priced<S: Simd>(&self, simd: S, factors: &[f64]) -> f64 {
        let mut sum = f64x8::splat(simd, 0.0);
        for (group, factor) in self.groups.iter().zip(registers(factors)) {
            sum = load(simd, &group.now[1]).mul_add(load(simd, factor), sum);
        }
        sum.reduce_sum()
    }

    /// Writes each row's weight in Newton's equations. That of an elastic row stays below `most`.
    #[inline(always)]
    pub fn weigh<S: Simd>(&mut self, simd: S, most: f64, weights: &mut [f64]) {
        let one = f64x8::splat(simd, 1.0);
        for (group, out) in self.groups.iter_mut().zip(registers_mut(weights)) {
            let ([slack, multiplier, excess], elastic) = (all(simd, &group.now), load(simd, &group.is_elastic));
            let (per_multiplier, hard) = (one / multiplier, one - elastic);
            let per_rest = elastic / (hard - (multiplier - self.penalty) * elastic);
            (one / slack).store_slice(&mut group.reciprocals[0]);
            per_multiplier.store_slice(&mut group.reciprocals[1]);
            (elastic / (excess + hard)).store_slice(&mut group.reciprocals[2]);
            per_rest.store_slice(&mut group.reciprocals[3]);
            let weight =
                load(simd, &group.is_used) / (slack * per_multiplier + excess * per_rest + elastic * (1.0 / most));
            weight.store_slice(&mut group.weight);
            weight.store_slice(out);
        }
    }

    /// Begins Newton's step toward products of `target`, with a `correction` of 0 or 1 times those of the last step.
    /// Writes each multiplier as it would be if the unknowns stayed.
    #[inline(always)]
    pub fn aim<S: Simd>(&mut self, simd: S, target: f64, correction: f64, multipliers: &mut [f64]) {
        for (group, out) in self.groups.iter_mut().zip(registers_mut(multipliers)) {
            let ([slack, multiplier, excess], moves) = (all(simd, &group.now), all(simd, &group.moves));
            let (cross, [_, per_multiplier, _, per_rest]) = (moves[1] * correction, &group.reciprocals);
            let new_slack = (-moves[0]).mul_add(cross, target) * load(simd, per_multiplier);
            let new_excess = moves[2].mul_add(cross, target) * load(simd, per_rest);
            let rise = load(simd, &group.weight) * (new_slack - new_excess + load(simd, &group.value));
            ((new_slack - slack) * load(simd, &group.is_used)).store_slice(&mut group.moves[0]);
            rise.store_slice(&mut group.moves[1]);
            (new_excess - excess).store_slice(&mut group.moves[2]);
            (multiplier + rise).store_slice(out);
        }
    }

    /// Completes that step, given how each row's value changes. Returns the share of it at which something reaches 0.
    #[inline(always)]
    pub fn complete<S: Simd>(&mut self, simd: S, changes: &[f64]) -> f64 {
        let mut fastest = f64x8::splat(simd, 0.0);
        for (group, change) in self.groups.iter_mut().zip(registers(changes)) {
            let ([slack, _, excess], moves) = (all(simd, &group.now), all(simd, &group.moves));
            let [per_slack, per_multiplier, per_excess, per_rest] = &group.reciprocals;
            let rise = load(simd, &group.weight).mul_add(load(simd, change), moves[1]);
            let (relative, of_rest) = (rise * load(simd, per_multiplier), rise * load(simd, per_rest));
            let (of_slack, of_excess) = (moves[0] - slack * relative, excess.mul_add(of_rest, moves[2]));
            let falls = -(of_slack * load(simd, per_slack)).min(of_excess * load(simd, per_excess)).min(relative);
            fastest = fastest.max(falls.max(of_rest));
            of_slack.store_slice(&mut group.moves[0]);
            rise.store_slice(&mut group.moves[1]);
            of_excess.store_slice(&mut group.moves[2]);
        }
        1.0 / fastest.reduce_max().abs()
    }

    /// Takes a share of the step.
    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, simd: S, share: f64, changes: &[f64]) {
        for (group, change) in self.groups.iter_mut().zip(registers(changes)) {
            for (now, moves) in group.now.iter_mut().zip(&group.moves).chain([(&mut group.value, change)]) {
                load(simd, moves).mul_add(share, load(simd, now)).store_slice(now);
            }
        }
    }
}
