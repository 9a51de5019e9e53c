//! Numbers an iterate's unknowns, and cuts its stages into the blocks of a quadratic program.
//!
//! The free values and the periodic states come first. Then each stage has the time of the next event, unless an
//! earlier stage has it; its free weights; and its inputs. A block carries on those earlier unknowns that still matter.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use super::iterate::Iterate;
use super::stage::{Edge, Shape};
use super::timing::Timing;
use crate::system::Problem;
use crate::system::numeric::LANES;
use crate::system::order::Arrange;

/// A block's state is narrow up to this size, and leaves room for its controls in one vector register.
const NARROW: usize = 5;
/// From so many states, one block is quicker, since it needs no sensitivity to the state; unless there are over the
/// second number of controls for each state. From the third it always is.
const SINGLE_BLOCK: [usize; 3] = [16, 6, 300];

/// A time that an edge moves with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Anchor {
    Fixed(f64),
    Event(usize),
    Horizon,
}

/// `least <= the sum of sign * time <= most`
pub struct Spacing {
    pub terms: SmallVec<[(Anchor, f64); 3]>,
    pub least: f64,
    pub most: f64,
    /// The first stage in which all of its times are known.
    pub stage: usize,
}

#[derive(Clone)]
pub struct StageUnknowns {
    pub own: Range<usize>,
    /// The first free weight, and the first input.
    pub weights: usize,
    pub levels: usize,
    /// The times that the stage lies between, and the places of its own edges from one to the other.
    pub anchors: [Anchor; 2],
    pub places: [f64; 2],
}

#[derive(Default)]
pub struct Block {
    pub stages: Range<usize>,
    pub controls: Range<usize>,
    /// Earlier unknowns, which follow the true states in the block's state. Sorted.
    pub carried: Vec<usize>,
    /// The length of that state. The first block has none.
    pub states: usize,
}

impl Block {
    pub fn column(&self, unknown: usize) -> usize {
        match unknown.checked_sub(self.controls.start) {
            Some(control) => self.states + control,
            None => self.states - self.carried.len() + self.carried.partition_point(|&other| other < unknown),
        }
    }
}

#[derive(Default)]
pub struct Unknowns {
    pub stages: Vec<StageUnknowns>,
    /// Each event's unknown and the stage that has it, unless it is held.
    pub events: Vec<Option<(usize, usize)>>,
    /// In order of their stages.
    pub spacings: Vec<Spacing>,
    pub blocks: Vec<Block>,
    /// For each unknown, the last stage that reads it.
    last_use: Vec<usize>,
}

impl Unknowns {
    pub fn count(&self) -> usize {
        self.last_use.len()
    }

    pub fn lay_out(&mut self, problem: &Problem, iterate: &Iterate, timing: &Timing) {
        self.number(problem, iterate);
        self.gather_spacings(problem, timing);
        self.cut_into_blocks(problem.true_states());
    }

    /// The unknown of an input at a stage's start (side 0) or end (side 1), on one of the lines that its blend follows.
    pub fn level(&self, iterate: &Iterate, inputs: usize, (stage, line, side): (usize, usize, usize)) -> usize {
        match (iterate.stages[stage].shape, side) {
            (Shape::Line, _) => self.stages[stage].levels + (2 * line + side) * inputs,
            (Shape::Joined, 0) => {
                let before = iterate.stages[stage - 1].line_like(&iterate.stages[stage], line, inputs);
                self.level(iterate, inputs, (stage - 1, before.expect("only lines that go on are joined"), 1))
            }
            _ => self.stages[stage].levels + line * inputs,
        }
    }

    fn number(&mut self, problem: &Problem, iterate: &Iterate) {
        let (stages, inputs) = (&iterate.stages, problem.inputs.len());
        self.stages.clear();
        self.events.clear();
        self.events.resize(iterate.schedule.events.len(), None);
        self.last_use.clear();
        self.last_use.resize(problem.free.len() + problem.periodic().len(), stages.len() - 1);
        let mut before = Anchor::Fixed(0.0);
        for segment in stages.split_inclusive(|stage| stage.edge != Edge::Between) {
            let (first, from, to) = (self.stages.len(), segment[0].start, segment[segment.len() - 1].end);
            let (last, mut own) = (first + segment.len() - 1, if first == 0 { 0 } else { self.count() });
            let after = match segment[segment.len() - 1].edge {
                _ if last + 1 == stages.len() && problem.longest_horizon.is_some() => Anchor::Horizon,
                Edge::Event(event) => {
                    self.events[event] = Some((self.count(), first));
                    self.last_use.push(last);
                    Anchor::Event(event)
                }
                _ => Anchor::Fixed(to),
            };
            self.keep(before, last);
            for (number, stage) in (first..).zip(segment) {
                let (weights, levels) = (self.count(), self.count() + stage.free_weights());
                let lines = stage.lines(inputs).count() * if stage.shape == Shape::Line { 2 } else { 1 };
                self.last_use.resize(levels + lines * inputs, number);
                let place = |time: f64, end: f64| if to > from { (time - from) / (to - from) } else { end };
                let places = [place(stage.start, 0.0), place(stage.end, 1.0)];
                self.stages.push(StageUnknowns {
                    own: own..self.count(),
                    weights,
                    levels,
                    anchors: [before, after],
                    places,
                });
                own = self.count();
                for line in (0..lines).filter(|_| stage.shape == Shape::Joined) {
                    let joined = self.level(iterate, inputs, (number, line, 0));
                    self.last_use[joined..joined + inputs].fill(number);
                }
            }
            before = after;
        }
    }

    /// Makes an anchor's unknown last until a stage.
    fn keep(&mut self, anchor: Anchor, stage: usize) {
        if let Anchor::Event(event) = anchor
            && let Some((unknown, _)) = self.events[event]
        {
            self.last_use[unknown] = self.last_use[unknown].max(stage);
        }
    }

    fn gather_spacings(&mut self, problem: &Problem, timing: &Timing) {
        use Anchor::{Event, Horizon};
        let mut spacings = std::mem::take(&mut self.spacings);
        spacings.clear();
        let mut add = |terms: SmallVec<[(Anchor, f64); 3]>, least: f64, most: f64| {
            let known_from = |term: &(Anchor, f64)| match term.0 {
                Event(event) => self.events[event].map(|found| found.1),
                _ => problem.longest_horizon.map(|_| 0),
            };
            if let Some(stage) = terms.iter().filter_map(known_from).max() {
                terms.iter().for_each(|term| self.keep(term.0, stage));
                spacings.push(Spacing { terms, least, most, stage });
            }
        };
        for (event, &(low, high)) in
            timing.bounds.iter().enumerate().filter(|(_, bounds)| **bounds != (0.0, f64::INFINITY))
        {
            add(smallvec![(Event(event), 1.0)], if low > 0.0 { low } else { f64::NEG_INFINITY }, high);
        }
        for link in &timing.links {
            add(smallvec![(Event(link.later), 1.0), (Event(link.earlier), -1.0)], link.least, link.most);
        }
        for tail in &timing.tails {
            let first = tail.first.map(|first| (Event(first), 1.0));
            add([(Horizon, 1.0), (Event(tail.event), -1.0)].into_iter().chain(first).collect(), tail.least, tail.most);
        }
        add(smallvec![(Horizon, 1.0)], timing.horizons.0, timing.horizons.1);
        spacings.arrange_by_key(|spacing| spacing.stage);
        self.spacings = spacings;
    }

    fn cut_into_blocks(&mut self, true_states: usize) {
        let [wide, controls_each, widest] = SINGLE_BLOCK;
        let is_single = true_states > widest || true_states >= wide && self.count() <= controls_each * true_states;
        self.blocks.clear();
        let mut block = Block::default();
        for (stage, StageUnknowns { own, .. }) in self.stages.iter().enumerate() {
            let states = block.states.max(if true_states > NARROW { true_states } else { 0 });
            let room = if states <= NARROW { LANES - states } else { states };
            if !is_single && !block.controls.is_empty() && !own.is_empty() && block.controls.len() + own.len() > room {
                let earlier = block.carried.iter().copied().chain(block.controls.clone());
                let carried: Vec<usize> = earlier.filter(|&unknown| self.last_use[unknown] >= stage).collect();
                let (stages, controls, states) = (stage..stage, own.start..own.start, true_states + carried.len());
                self.blocks.push(std::mem::replace(&mut block, Block { stages, controls, carried, states }));
            }
            (block.stages.end, block.controls.end) = (stage + 1, own.end);
        }
        self.blocks.push(block);
    }
}
