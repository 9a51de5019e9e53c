//! Chooses the partial schedules that stay in the beam: good ones, and ones unlike any better one.
//!
//! States and dwell clocks are put in bins at several resolutions. A node's level is the coarsest at which no better
//! node with as few changes shares its bin. Each level counts as much as doubling its rank.

use std::collections::hash_map::Entry;
use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashMap, FxHasher};

use super::front::Front;
use super::rules::Rules;
use crate::system::Mode;

/// More states than this are projected onto so many smooth directions.
const AXES: usize = 4;
/// Resolutions, each two or three times as fine as the one before.
const LEVELS: u32 = 8;

#[derive(Default)]
pub struct Thinner {
    order: Vec<(f64, u32)>,
    kept: Vec<(f64, u32)>,
    coordinates: Vec<[f64; AXES]>,
    /// For each bin, the fewest capped changes of a node in it.
    bins: FxHashMap<u64, u32>,
    ranks: FxHashMap<(Mode, u32), u32>,
}

impl Thinner {
    /// The nodes to keep, each with its priority.
    pub fn choose(&mut self, rules: &Rules, width: usize, front: &Front, time: f64) -> &[(f64, u32)] {
        let (problem, nodes) = (rules.problem, &front.nodes);
        self.order.clear();
        self.order.extend(nodes.iter().map(|node| node.score).zip(0..));
        self.order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        self.place(front, problem.true_states());
        let (variables, caps) = (problem.modes.variables.len(), rules.counts());
        // One state needs finer bins than several, to tell as many nodes apart.
        let sharpness = if problem.true_states() == 1 { 3.0f64 } else { 2.0 };
        self.kept.clear();
        self.bins.clear();
        self.ranks.clear();
        let mut clocks: Vec<f64> = Vec::new();
        for (position, &(_, number)) in self.order.iter().enumerate() {
            let (node, counts) = (&nodes[number as usize], &front.counts[number as usize * caps..][..caps]);
            let used: u32 = counts.iter().sum();
            clocks.clear();
            for (variable, dwell) in front.dwells[number as usize * variables..][..variables].iter().enumerate() {
                let value = &rules.values[variable][problem.modes.variables[variable].digit(node.mode)];
                clocks.extend((value.least > 0.0).then(|| {
                    (dwell.free_from.min(problem.horizon) - time - problem.resolution()).max(0.0) / value.least
                }));
                clocks.extend(
                    (value.most < problem.horizon).then(|| (dwell.due.min(problem.horizon) - time) / value.most),
                );
            }
            let (mut level, mut fineness) = (None, 0.5);
            for resolution in 0..LEVELS {
                let mut hasher = FxHasher::default();
                (resolution, node.mode, if caps > 1 { counts } else { &[] }).hash(&mut hasher);
                self.coordinates[number as usize]
                    .iter()
                    .for_each(|coordinate| hasher.write_i64((coordinate * fineness + 1e6 + 0.5) as i64));
                clocks
                    .iter()
                    .for_each(|clock| hasher.write_i64((clock * f64::from(1 << resolution) + 0.999_999) as i64));
                match self.bins.entry(hasher.finish()) {
                    Entry::Occupied(fewest) if *fewest.get() <= used => {}
                    entry => {
                        entry.insert_entry(used);
                        level.get_or_insert(resolution);
                    }
                }
                fineness *= sharpness;
            }
            if let Some(level) = level {
                let rank = self.ranks.entry((node.mode, used)).or_default();
                *rank += 1;
                self.kept.push((f64::from(*rank << level) * (1.0 + position as f64 / width as f64), number));
            }
        }
        if self.kept.len() > width {
            self.kept.select_nth_unstable_by(width, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            self.kept.truncate(width);
        }
        &self.kept
    }

    /// Each node's coordinates, from the best node and in units of the better half's spread.
    fn place(&mut self, front: &Front, states: usize) {
        let width = front.states.len() / front.nodes.len();
        let row = |node: u32| &front.states[node as usize * width..][..width.min(states)];
        let (best, half) =
            (row(self.order[0].1), &self.order[..self.order.len().div_ceil(2).max(self.order.len().min(8))]);
        let mut spreads = vec![0.0; best.len()];
        for &(_, node) in half {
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
        self.coordinates.extend((0..front.nodes.len() as u32).map(|node| {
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
