//! A stretch of time in which each group's options have fixed shares.

use std::ops::Range;

use smallvec::SmallVec;

use crate::solve::blend::Blend;
use crate::system::{Mode, Modes};

/// A group with more options than this keeps only the promising ones in a cell.
pub const FEW_OPTIONS: usize = 8;

#[derive(Clone, Copy, Debug)]
pub struct Share {
    pub group: usize,
    pub option: usize,
    pub weight: f64,
}

#[derive(Clone, Debug)]
pub struct Cell {
    pub start: f64,
    pub end: f64,
    /// By group. A group's first share is its reference: it takes up what the others leave.
    pub shares: SmallVec<[Share; 3]>,
}

impl Cell {
    /// Shares in proportion to `weight(group, option)` among the options allowed here, or even ones if all are 0.
    pub fn new(modes: &Modes, start: f64, end: f64, weight: impl Fn(usize, usize) -> f64) -> Self {
        let mut cell = Self { start, end, shares: SmallVec::new() };
        for (group, found) in modes.groups.iter().enumerate() {
            let allowed = (0..found.options.len()).filter(|&option| found.allows(option, start, end));
            let mut shares: Vec<Share> =
                allowed.map(|option| Share { group, option, weight: weight(group, option) }).collect();
            if shares.is_empty() {
                shares.push(Share { group, option: 0, weight: 1.0 });
            }
            if shares.len() > FEW_OPTIONS {
                let (count, any) = (shares.len(), shares[0]);
                let is_even = shares.iter().all(|share| share.weight == any.weight);
                let spread = (0..FEW_OPTIONS / 2).map(|place| shares[place * (count - 1) / (FEW_OPTIONS / 2 - 1)]);
                shares = if is_even {
                    spread.collect()
                } else {
                    shares.iter().copied().filter(|share| share.weight > 0.0).collect()
                };
            }
            cell.shares.extend(shares);
        }
        cell.normalise();
        cell.lead_with_largest();
        cell
    }

    pub fn length(&self) -> f64 {
        self.end - self.start
    }

    pub fn groups(&self) -> impl Iterator<Item = &[Share]> {
        self.shares.chunk_by(|a, b| a.group == b.group)
    }

    pub fn groups_mut(&mut self) -> impl Iterator<Item = &mut [Share]> {
        self.shares.chunk_by_mut(|a, b| a.group == b.group)
    }

    /// The places of one group's shares.
    pub fn places(&self, group: usize) -> Range<usize> {
        self.shares.partition_point(|share| share.group < group)
            ..self.shares.partition_point(|share| share.group <= group)
    }

    pub fn weight(&self, group: usize, option: usize) -> f64 {
        self.shares[self.places(group)].iter().find(|share| share.option == option).map_or(0.0, |share| share.weight)
    }

    /// How many weights are free.
    pub fn controls(&self) -> usize {
        self.shares.len() - self.shares[self.shares.len() - 1].group - 1
    }

    pub fn normalise(&mut self) {
        for shares in self.groups_mut() {
            shares.iter_mut().for_each(|share| share.weight = share.weight.max(0.0));
            let (total, count): (f64, f64) = (shares.iter().map(|share| share.weight).sum(), shares.len() as f64);
            shares
                .iter_mut()
                .for_each(|share| share.weight = if total.is_normal() { share.weight / total } else { 1.0 / count });
        }
    }

    pub fn lead_with_largest(&mut self) {
        for shares in self.groups_mut() {
            let largest = (0..shares.len())
                .fold(0, |best, place| if shares[place].weight > shares[best].weight { place } else { best });
            shares.swap(0, largest);
        }
    }

    /// Adds a change to each free weight, in the order of [`Self::blend`].
    pub fn shift(&mut self, changes: &mut impl Iterator<Item = f64>) {
        for shares in self.groups_mut() {
            for place in 1..shares.len() {
                let change = changes.next().unwrap_or(0.0);
                shares[place].weight += change;
                shares[0].weight -= change;
            }
        }
        self.normalise();
    }

    /// The mode with every group's reference.
    pub fn base(&self, modes: &Modes) -> Mode {
        modes.of_options(self.groups().map(|shares| shares[0].option))
    }

    /// The base mode, then for each free weight the base with that one option changed.
    pub fn blend(&self, modes: &Modes) -> Blend {
        let base = self.base(modes);
        let mut blend: Blend = smallvec::smallvec![(base, 1.0)];
        for shares in self.groups() {
            for share in &shares[1..] {
                blend.push((modes.with_option(base, share.group, share.option), share.weight));
                blend[0].1 -= share.weight;
            }
        }
        blend
    }
}
