//! Chooses the partial schedules that stay in the beam: good ones, and ones unlike any better one.
//!
//! States and dwell clocks are put in bins at several resolutions. A node's level is the coarsest at which no better
//! node with as few changes shares its bin. Each level counts as much as doubling its rank.

use std::hint::select_unpredictable;

use fearless_simd::{f64x4, f64x8, prelude::*};

use super::front::Front;
use super::rules::Rules;
use crate::integrate::Point;
use crate::system::lanes::vectorised;
use crate::system::numeric::ROUNDER;

/// More states than this are projected onto so many smooth directions.
const AXES: usize = 4;
/// Resolutions, each two or three times as fine as the one before. One state needs the finer bins to tell as many nodes apart.
const LEVELS: usize = 8;
const SHARPNESS: [f64; 2] = [2.0, 3.0];
/// An odd number with no pattern in its bits.
const MIX: u64 = 0x9E37_79B9_7F4A_7C15;
/// Added to a number, this leaves its fractional part in the last 32 bits.
const FRACTION: f64 = ROUNDER / (1u64 << 32) as f64;
const GOLDEN: f64 = 0.618_033_988_749_895;
/// The table of bins has so many places for each that might be taken.
const ROOM: usize = 3;
/// A node's number takes so many of the last bits of its score.
const NUMBER_BITS: u32 = 20;

#[derive(Default)]
pub struct Thinner {
    /// The nodes, the best first.
    order: Vec<u64>,
    /// For each of them, its bin at each level.
    keys: Vec<[f64; LEVELS]>,
    /// Sorted as `order` is, but by priority.
    kept: Vec<u64>,
    weights: Vec<[f64; AXES]>,
    /// For each bin: 16 more bits of its key, and then the fewest capped changes of a node in it. A bin may push out
    /// another, which only lets a node stay that is not needed. Keys differ from cell to cell, so it needs no clearing.
    bins: Vec<u32>,
    ranks: Table,
}

/// A count for each key, where the keys are hashes already.
#[derive(Default)]
struct Table(Vec<[u32; 2]>);

impl Table {
    fn clear_for(&mut self, keys: usize) {
        self.0.clear();
        self.0.resize((2 * keys).next_power_of_two(), [0; 2]);
    }

    #[inline(always)]
    fn entry(&mut self, key: u64) -> &mut u32 {
        let (mask, tag) = (self.0.len() - 1, (key >> 32) as u32 | 1);
        let mut place = (key >> 12) as usize & mask;
        while self.0[place][0] != 0 && self.0[place][0] != tag {
            place = (place + 1) & mask;
        }
        let [own, value] = &mut self.0[place];
        *own = tag;
        value
    }
}

#[inline(always)]
fn mixed(key: u64, part: u64) -> u64 {
    (key.rotate_left(26) ^ part).wrapping_mul(MIX)
}

/// Whole numbers that sort as the scores do.
fn sortable(score: f64, number: usize) -> u64 {
    let bits = score.to_bits();
    (if score.is_sign_negative() { !bits } else { bits | 1 << 63 }) >> NUMBER_BITS << NUMBER_BITS | number as u64
}

fn number_of(sortable: u64) -> usize {
    (sortable & ((1 << NUMBER_BITS) - 1)) as usize
}

impl Thinner {
    /// Writes the nodes to keep. Some node must have a finite score.
    pub fn choose(&mut self, rules: &Rules, width: usize, front: &Front, time: f64, chosen: &mut Vec<u32>) {
        self.order.clear();
        let finite = front.nodes.iter().zip(0..1 << NUMBER_BITS).filter(|(node, _)| node.score.is_finite());
        self.order.extend(finite.map(|(node, number)| sortable(node.score, number)));
        self.order.sort_unstable();
        vectorised!(simd => self.find_keys(simd, rules, front, time));
        self.rank(width, front);
        if self.kept.len() > width {
            self.kept.select_nth_unstable(width);
            self.kept.truncate(width);
        }
        chosen.clear();
        chosen.extend(self.kept.iter().map(|&kept| number_of(kept) as u32));
    }

    /// A bin's key is the fractional part of a sum: of its indices, each times a number that has no simple ratio to the
    /// others, and of a number for the mode, the counts and the time.
    #[inline(always)]
    fn find_keys<S: Simd>(&mut self, simd: S, rules: &Rules, front: &Front, time: f64) {
        let (problem, states) = (rules.problem, rules.problem.true_states().min(front.rows[0]));
        let (best, axes) = (&front.state(number_of(self.order[0]))[..states], states.min(AXES));
        self.weigh(front, best);
        let levels = |first: f64, factor: f64| f64x8::from_fn(simd, |level| first * factor.powi(level as i32));
        let (fineness, halvings) = (levels(0.5, SHARPNESS[usize::from(axes == 1)]), levels(1.0, 2.0));
        let (offsets, cell) = (halvings * std::f64::consts::LN_2, mixed(1, time.to_bits()));
        self.keys.clear();
        for number in self.order.iter().copied().map(number_of) {
            let (mode, counts) = (front.nodes[number].mode, front.counts(number));
            // By its digits, since a mode's handle may depend on the threads.
            let digits = problem.modes.digits(mode);
            let shared = (0..front.rows[1]).fold(cell, |key, variable| mixed(key, digits.of(variable) as u64));
            let shared =
                counts.iter().filter(|_| counts.len() > 1).fold(shared, |key, &count| mixed(key, count.into()));
            let (mut sum, mut factor) = (offsets + f64::from_bits(shared >> 12 | 1f64.to_bits()), GOLDEN);
            let mut add = |place: f64x8<S>| {
                sum = ((place + ROUNDER) - ROUNDER).mul_add(factor, sum);
                // It must not fade away over the clocks of many switches.
                factor *= std::f64::consts::FRAC_PI_4 * if factor < 0.01 { 64.0 } else { 1.0 };
            };
            let mut coordinates = f64x4::splat(simd, 0.0);
            for ((value, best), weights) in front.state(number).iter().zip(best).zip(&self.weights) {
                coordinates = f64x4::from_slice(simd, weights).mul_add(value - best, coordinates);
            }
            <[f64; AXES]>::from(coordinates)[..axes].iter().for_each(|&coordinate| add(fineness * coordinate));
            for (variable, (dwell, values)) in front.dwells(number).iter().zip(&rules.values).enumerate() {
                let value = &values[digits.of(variable)];
                // A clock that has run out has a bin of its own.
                let mut clock = |left: f64| add(halvings.mul_add(left, 0.499_999));
                if value.least > 0.0 {
                    clock((dwell.free_from.min(problem.horizon) - time - problem.resolution()).max(0.0) / value.least);
                }
                if value.most < problem.horizon {
                    clock((dwell.due.min(problem.horizon) - time) / value.most);
                }
            }
            self.keys.push((sum + FRACTION).into());
        }
    }

    /// Gives a priority to each node that is the best of some bin.
    fn rank(&mut self, width: usize, front: &Front) {
        self.kept.clear();
        self.bins.resize((ROOM * LEVELS * self.order.len()).next_power_of_two().max(self.bins.len()), u32::MAX);
        let (shift, bins) = (u32::BITS - self.bins.len().ilog2(), &mut self.bins[..]);
        self.ranks.clear_for(self.order.len());
        for (position, (number, keys)) in self.order.iter().copied().map(number_of).zip(&self.keys).enumerate() {
            let (used, mut level) = (front.counts(number).iter().sum::<u32>().min(u16::MAX.into()), LEVELS);
            for (resolution, key) in keys.iter().map(|key| key.to_bits() as u32).enumerate().rev() {
                let (bin, own) = (&mut bins[(key >> shift) as usize], key << 16 | used);
                let is_taken = own.wrapping_sub(*bin) <= used;
                (*bin, level) =
                    (select_unpredictable(is_taken, *bin, own), select_unpredictable(is_taken, level, resolution));
            }
            if level < LEVELS {
                let rank = self.ranks.entry(mixed(mixed(1, front.nodes[number].mode.index() as u64), used.into()));
                *rank += 1;
                let priority = (u64::from(*rank) << level) * (width + position) as u64;
                self.kept.push(priority.min(u64::MAX >> NUMBER_BITS) << NUMBER_BITS | number as u64);
            }
        }
    }

    /// What turns a state's distance from the best one into coordinates, in units of the better half's spread.
    fn weigh(&mut self, front: &Front, best: &[f64]) {
        let half = &self.order[..self.order.len().div_ceil(2).max(self.order.len().min(8))];
        let mut spreads = Point::from_elem(0.0, best.len());
        for node in half.iter().copied().map(number_of) {
            spreads
                .iter_mut()
                .zip(front.state(node).iter().zip(best))
                .for_each(|(spread, (value, best))| *spread += (value - best).abs());
        }
        let weight = |state: usize, axis: usize| match best.len() {
            _ if spreads[state] <= 1e-12 * best[state].abs() => 0.0,
            ..=AXES => f64::from(state == axis) * half.len() as f64 / (2.0 * spreads[state]),
            states => {
                (std::f64::consts::PI * axis as f64 * (state as f64 + 0.5) / states as f64).cos() * half.len() as f64
                    / (spreads[state] * (states as f64).powf(0.75))
            }
        };
        self.weights.clear();
        self.weights.extend((0..best.len()).map(|state| std::array::from_fn(|axis| weight(state, axis))));
    }
}
