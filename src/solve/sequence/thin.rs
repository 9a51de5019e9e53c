//! Chooses the partial schedules that stay in the beam: good ones, and ones unlike any better one.
//!
//! States and dwell clocks are put in bins at several resolutions. A node's level is the coarsest at which no better
//! node with as few changes shares its bin. Each level counts as much as doubling its rank.

use std::hint::select_unpredictable;

use super::front::Front;
use super::rules::Rules;
use crate::system::numeric::ROUNDER;

/// More states than this are projected onto so many smooth directions.
const AXES: usize = 4;
/// Resolutions, each two or three times as fine as the one before. One state needs the finer bins to tell as many nodes apart.
const LEVELS: usize = 8;
const SHARPNESS: [f64; 2] = [2.0, 3.0];
/// An odd number with no pattern in its bits.
const MIX: u64 = 0x9E37_79B9_7F4A_7C15;
/// The table of bins has so many places for each that might be taken.
const ROOM: usize = 6;
/// A node's number takes so many of the last bits of its score.
const NUMBER_BITS: u32 = 20;

#[derive(Default)]
pub struct Thinner {
    /// The nodes, the best first.
    order: Vec<u64>,
    kept: Vec<(f64, u32)>,
    coordinates: Vec<[f64; AXES]>,
    /// For each bin: more of its key, and the fewest capped changes of a node in it. A bin may push out another, which
    /// only lets a node stay that is not needed.
    bins: Vec<[u16; 2]>,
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
    /// The nodes to keep, each with its priority.
    pub fn choose(&mut self, rules: &Rules, width: usize, front: &Front, time: f64) -> &[(f64, u32)] {
        let (problem, nodes) = (rules.problem, &front.nodes);
        self.order.clear();
        self.order.extend(nodes.iter().zip(0..1 << NUMBER_BITS).map(|(node, number)| sortable(node.score, number)));
        self.order.sort_unstable();
        self.place(front, problem.true_states());
        let (variables, caps, axes) = (problem.modes.variables.len(), rules.counts(), problem.true_states().min(AXES));
        let sharpness = SHARPNESS[usize::from(axes == 1)];
        let fineness: [f64; LEVELS] = std::array::from_fn(|level| 0.5 * sharpness.powi(level as i32));
        self.kept.clear();
        self.bins.resize((ROOM * LEVELS * nodes.len()).next_power_of_two().max(self.bins.len()), [0; 2]);
        let shift = u64::BITS - self.bins.len().ilog2();
        self.ranks.clear_for(nodes.len());
        for (position, number) in self.order.iter().copied().map(number_of).enumerate() {
            let (node, counts) = (&nodes[number], &front.counts[number * caps..][..caps]);
            let (used, mode) = (counts.iter().sum::<u32>(), mixed(1, node.mode.index() as u64));
            let shared = counts
                .iter()
                .filter(|_| caps > 1)
                .fold(mixed(mode, time.to_bits()), |key, &count| mixed(key, count.into()));
            let mut keys: [u64; LEVELS] = std::array::from_fn(|level| mixed(shared, level as u64));
            let mut bin = |place: &dyn Fn(usize) -> f64| {
                keys = std::array::from_fn(|level| mixed(keys[level], (place(level) + ROUNDER).to_bits()));
            };
            self.coordinates[number][..axes].iter().for_each(|coordinate| bin(&|level| coordinate * fineness[level]));
            for (variable, dwell) in front.dwells[number * variables..][..variables].iter().enumerate() {
                let value = &rules.values[variable][problem.modes.variables[variable].digit(node.mode)];
                // A clock that has run out has a bin of its own.
                let mut clock = |left: f64| bin(&|level| left * f64::from(1 << level) + 0.499_999);
                if value.least > 0.0 {
                    clock((dwell.free_from.min(problem.horizon) - time - problem.resolution()).max(0.0) / value.least);
                }
                if value.most < problem.horizon {
                    clock((dwell.due.min(problem.horizon) - time) / value.most);
                }
            }
            let mut level = LEVELS;
            for (resolution, &key) in keys.iter().enumerate().rev() {
                let key = mixed(key, 0);
                let (bin, tag, used) = (&mut self.bins[(key >> shift) as usize], (key >> 20) as u16, used as u16);
                let fewest = select_unpredictable(bin[0] == tag, bin[1], u16::MAX);
                level = select_unpredictable(used < fewest, resolution, level);
                *bin = [tag, used.min(fewest)];
            }
            if level < LEVELS {
                let rank = self.ranks.entry(mixed(mode, used.into()));
                *rank += 1;
                self.kept.push((f64::from(*rank << level) * (1.0 + position as f64 / width as f64), number as u32));
            }
        }
        if self.kept.len() > width {
            self.kept.select_nth_unstable_by_key(width, |&(priority, number)| sortable(priority, number as usize));
            self.kept.truncate(width);
        }
        &self.kept
    }

    /// Each node's coordinates, from the best node and in units of the better half's spread.
    fn place(&mut self, front: &Front, states: usize) {
        let width = front.states.len() / front.nodes.len();
        let row = |node: usize| &front.states[node * width..][..width.min(states)];
        let (best, half) =
            (row(number_of(self.order[0])), &self.order[..self.order.len().div_ceil(2).max(self.order.len().min(8))]);
        let mut spreads = vec![0.0; best.len()];
        for node in half.iter().copied().map(number_of) {
            spreads
                .iter_mut()
                .zip(row(node).iter().zip(best))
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
        let weights: Vec<[f64; AXES]> =
            (0..best.len()).map(|state| std::array::from_fn(|axis| weight(state, axis))).collect();
        self.coordinates.clear();
        self.coordinates.extend((0..front.nodes.len()).map(|node| {
            let mut coordinates = [0.0; AXES];
            for ((value, best), weights) in row(node).iter().zip(best).zip(&weights) {
                coordinates
                    .iter_mut()
                    .zip(weights)
                    .for_each(|(coordinate, weight)| *coordinate += weight * (value - best));
            }
            coordinates
        }));
    }
}
