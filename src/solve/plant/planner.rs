//! From a relaxation to a good plan for one plant: the phases of the search, in order.

use std::borrow::Cow;
use std::cell::OnceCell;

use super::build::milp::Milp;
use super::build::plant::Origin;
use super::clock::Clock;
use super::lp::program::nearest;
use super::lp::sparse::Matrix;
use super::random::Random;
use super::relax::{Prices, Relaxation, with_switches_held};
use super::search::improve::Effort;
use super::search::merit::Merit;
use super::search::moves::Search;
use super::search::negotiate::STIFFENING;
use super::search::point::{Point, Score};
use super::search::structure::Structure;
use super::window_choice::{DEEP, Depth, SHALLOW};
use super::windows::Windows;

/// In an exact window a breach costs this much more than in the search, so that it is never worth its price.
const STRICTNESS: f64 = 30.0;
/// The switches times slots of a plant whose size counts as it is.
const MIDDLING: usize = 1200;
/// A gain below this share of the cost is not worth more work.
const GAIN: f64 = 3e-4;
/// See [`Planner::effort`]. A search whose switches have no states of their own is quicker, and gets the second.
const ANNEALING: [[f64; 3]; 2] = [[5000.0, 700.0, 4000.0], [10_000.0, 700.0, 8000.0]];
const BRANCHING: [f64; 3] = [15_000.0, 3000.0, 0.0];
/// In turn, the shares of their ranges by which the search expects the inputs to respond.
const TRUSTS: [f64; 4] = [1.0, 0.3, 0.1, 0.0];
/// Only exact windows move a gate together with other switches. While the cost is this share above the relaxed one,
/// deep ones get so much more effort.
const FAR: (f64, f64) = (0.02, 6.0);

/// A value for each of the plant's columns, with its true score.
#[derive(Clone)]
pub struct Candidate {
    pub values: Vec<f64>,
    pub score: Score,
}

pub struct Planner<'a> {
    structure: &'a Structure<'a>,
    relaxation: &'a Relaxation,
    /// The relaxation's, unless they have been moved toward a plan's own.
    prices: Cow<'a, Prices>,
    clock: &'a Clock<'a>,
    random: Random,
    milp: OnceCell<(Milp, Matrix)>,
    movable: Vec<usize>,
    gates: Vec<usize>,
    /// Whether some continuous column acts in more than one row, so that the search only estimates its response.
    is_estimated: bool,
    /// A cost that is good enough.
    pub goal: f64,
    /// Whether to go on past the time limit, to keep a plan valid.
    pub is_urgent: bool,
}

impl<'a> Planner<'a> {
    pub fn new(structure: &'a Structure<'a>, relaxation: &'a Relaxation, clock: &'a Clock<'a>, seed: u64) -> Self {
        let (plant, layout) = (structure.plant, &structure.plant.layout);
        let (gates, movable) = (0..plant.switches.len()).partition(|&switch| structure.is_gate[switch]);
        let is_linked = |column: usize| {
            structure.columns.row(column).len() > 1 || !plant.responses[column % layout.width].is_empty()
        };
        let is_estimated = plant.notes.iter().any(|note| matches!(note.origin, Origin::Period(_)))
            || (0..plant.program.columns.len())
                .any(|column| layout.is_continuous(column % layout.width) && is_linked(column));
        let (random, milp) = (Random(seed), OnceCell::new());
        Self {
            structure,
            relaxation,
            prices: Cow::Borrowed(&relaxation.prices),
            clock,
            random,
            milp,
            movable,
            gates,
            is_estimated,
            goal: f64::NEG_INFINITY,
            is_urgent: false,
        }
    }

    /// What the effort is a multiple of. One cell matters more in a small plant, so there each gets more.
    fn size(&self) -> usize {
        let cells = self.structure.plant.switches.len() * self.structure.plant.slots();
        (cells * MIDDLING).isqrt().max(cells / 4).max(MIDDLING / 3)
    }

    /// A gain that is worth more work.
    fn gain(&self) -> f64 {
        GAIN * self.relaxation.cost.abs().max(10.0 * self.relaxation.prices.typical)
    }

    fn point(&self, values: Vec<f64>, strictness: f64) -> Point<'a> {
        let mut merit = Merit::new(self.structure, &self.prices);
        merit.rows.iter_mut().for_each(|row| row.weight *= strictness);
        merit.weights.iter_mut().for_each(|weight| *weight *= strictness as f32);
        Point::new(self.structure, merit, values)
    }

    pub fn scored(&self, values: Vec<f64>) -> Candidate {
        let point = self.point(values, STRICTNESS);
        Candidate { score: point.score, values: point.values }
    }

    /// Does some of the search, with the inputs trusted so far to respond; and then sets them.
    fn searched(&mut self, values: Vec<f64>, trust: f64, work: impl FnOnce(&mut Search)) -> Candidate {
        let (mut point, prices, is_urgent) = (self.point(values, 1.0), &*self.prices, self.is_urgent);
        if !self.movable.is_empty() {
            point.merit.add_responses(self.structure, prices, [&point.values, &point.activities], trust);
            point.refresh();
            let (random, is_stopped) =
                (Random(self.random.below(usize::MAX) as u64), || !is_urgent && self.clock.is_up());
            let mut search = Search {
                point,
                prices,
                random,
                movable: self.movable.clone(),
                is_rough: false,
                pricing: 0.0,
                is_stopped: &is_stopped,
            };
            work(&mut search);
            self.clock.count(search.point.work);
            let values = search.point.values;
            return self.dispatched(values);
        }
        self.dispatched(point.values)
    }

    /// Rounds what is still blended, and sets the inputs and free values.
    pub fn dispatched(&mut self, mut values: Vec<f64>) -> Candidate {
        let (plant, layout) = (self.structure.plant, &self.structure.plant.layout);
        let mut point = self.point(values, STRICTNESS);
        if point.lanes.iter().any(|lane| lane.price.is_none()) {
            for (number, switch) in plant.switches.iter().enumerate() {
                if point.lanes[number].price.is_none() {
                    // A gate that is partly open is more often needed than not.
                    let distance = |(digit, share): (usize, f64)| {
                        -share * if digit == 0 { 1.0 } else { 3.0 } * 1e6 * self.relaxation.prices.typical
                    };
                    let costs: Vec<f64> = (0..plant.slots())
                        .flat_map(|slot| switch.shares(plant.block(&point.values, slot)).enumerate().map(distance))
                        .collect();
                    point.assign(
                        &[number],
                        0,
                        &[self.structure.automata[number].cheapest(&self.structure.tallies[number], &costs, 0.0).1],
                        Some(&[]),
                    );
                }
            }
            point.refresh();
        }
        let score = point.score;
        values = point.values;
        if !plant.has_decisions() && !(0..layout.width).any(|place| layout.is_continuous(place)) {
            return Candidate { values, score };
        }
        self.in_windows(values, true, |windows, _| windows.dispatch())
    }

    fn in_windows(
        &mut self,
        values: Vec<f64>,
        is_urgent: bool,
        work: impl FnOnce(&mut Windows, &mut Random),
    ) -> Candidate {
        let plant = self.structure.plant;
        let milp = self.milp.get_or_init(|| {
            let mut milp = Milp::without_rules(plant, 0.0, &values);
            milp.add_rules(plant);
            let columns = milp.program.matrix.transposed(milp.program.columns.len());
            (milp, columns)
        });
        let is_stopped = || if is_urgent || self.is_urgent { self.clock.is_overdue() } else { self.clock.is_up() };
        let mut windows = Windows::new(self.point(values, STRICTNESS), milp, &is_stopped);
        work(&mut windows, &mut self.random);
        self.clock.count(windows.point.work);
        let values = windows.point.values;
        self.scored(values)
    }

    fn branched(&mut self, start: Candidate, effort: f64, depth: Depth) -> Candidate {
        let (effort, relaxed) = (self.effort(BRANCHING, effort), &self.relaxation.solution.values);
        let switches = if start.score.breaches > 0 || self.movable.len() <= 4 {
            (0..self.structure.plant.switches.len()).collect()
        } else {
            self.gates.clone()
        };
        let crew = self.clock.crew();
        self.in_windows(start.values, false, |windows, random| {
            windows.improve(crew, &switches, relaxed, random, (effort, depth))
        })
    }

    /// A plan from the relaxation, after so many rounds of negotiation.
    pub fn negotiated(&mut self, start: Vec<f64>, rounds: usize) -> Candidate {
        let (clock, budget) = (self.clock, 3000 * self.size());
        let began = clock.share_used();
        let hurry = move || (clock.share_used() - began) / (0.6 * (1.0 - began)).max(1e-9);
        self.searched(start, 1.0, |search| {
            search.negotiate(rounds, STIFFENING, &hurry);
            search.repair(40, budget);
        })
    }

    /// A plan with little effort, where none is valid.
    pub fn sketched(&mut self) -> Candidate {
        self.searched(self.raised(1.0), 1.0, |search| search.negotiate(3, [1.0, 10.0], &|| 0.0))
    }

    /// Tries ever harder to leave no breach.
    pub fn repaired(&mut self, mut best: Candidate, effort: f64) -> Candidate {
        let budget = (4000.0 * effort) as usize * self.size();
        for (attempt, trust) in [0.3, 0.0, 0.1, 0.0].into_iter().enumerate().take(if self.is_estimated { 4 } else { 1 })
        {
            if best.score.breaches > 0 && !self.movable.is_empty() {
                best = better(self.searched(best.values.clone(), trust, |search| search.repair(40, budget)), best);
            }
            if best.score.breaches > 0 && (attempt == 1 && !self.gates.is_empty() || attempt == 3 || !self.is_estimated)
            {
                let goal = std::mem::replace(&mut self.goal, f64::INFINITY);
                best = better(self.branched(best.clone(), effort, SHALLOW), best);
                self.goal = goal;
            }
        }
        best
    }

    pub fn improved(&mut self, mut best: Candidate, effort: f64) -> Candidate {
        if !self.gates.is_empty() {
            best = better(self.branched(best.clone(), 0.3 * effort, SHALLOW), best);
        }
        let trusts = if self.is_estimated { &TRUSTS[..] } else { &[1.0] };
        for (round, &trust) in trusts.iter().enumerate() {
            if !self.movable.is_empty() && best.score.total() > self.goal && !self.clock.is_up() {
                if round > 0 && effort >= 1.0 && best.score.breaches == 0 && !self.structure.plant.is_ring {
                    self.reprice(&best.values);
                }
                let found = self.annealed(best.values.clone(), trust, effort / trusts.len() as f64);
                best = if self.is_estimated { self.merged(found, best) } else { better(found, best) };
            }
        }
        self.prices = Cow::Borrowed(&self.relaxation.prices);
        if self.is_estimated && best.score.total() > self.goal {
            best = better(self.branched(best.clone(), effort, SHALLOW), best);
        }
        let is_far = best.score.cost - self.relaxation.cost > FAR.0 * best.score.cost.abs();
        if is_far && effort >= 1.0 && !self.gates.is_empty() && !self.movable.is_empty() {
            best = better(self.branched(best.clone(), FAR.1, DEEP), best);
        }
        best
    }

    /// A plan's inputs are not the relaxation's, and so nor is what they ask for making room. This goes halfway to that.
    fn reprice(&mut self, values: &[f64]) {
        let (structure, plant) = (self.structure, self.structure.plant);
        let (own, prices) = (with_switches_held(plant, values, &|| self.clock.is_up()), self.prices.to_mut());
        prices.rows.iter_mut().zip(&own.rows).for_each(|(price, own)| *price = 0.5 * (*price + own));
        // The held switches leave no price on the bounds of the states that they alone move.
        let is_inputs = |state: usize| structure.owners[state].iter().all(|&switch| structure.is_gate[switch]);
        for (column, (price, own)) in prices.bounds.iter_mut().zip(&own.bounds).enumerate() {
            let place = column % plant.layout.width;
            *price = if place < plant.layout.states && is_inputs(place) { 0.5 * (*price + own) } else { *price };
        }
        prices.update(plant, true);
        prices.typical = self.relaxation.prices.typical;
    }

    /// `work` has the budget, the patience and the warm part for each unit of the plant's size.
    fn effort(&self, work: [f64; 3], share: f64) -> Effort {
        let [budget, patience, warm] = work.map(|each| (each * share * self.size() as f64) as usize);
        Effort { budget, patience, warm, goal: self.goal, gain: self.gain() }
    }

    fn annealed(&mut self, start: Vec<f64>, trust: f64, share: f64) -> Candidate {
        let (crew, efforts) = (self.clock.crew(), ANNEALING.map(|work| self.effort(work, share)));
        let found =
            self.searched(start, trust, |search| search.improve(crew, efforts[usize::from(search.is_stateless())]));
        match found.score.breaches > 0 && trust > 0.0 {
            true => self.searched(found.values, 0.0, |search| search.repair(10, efforts[0].budget)),
            false => found,
        }
    }

    /// Where the search only estimates the inputs, its times are a little off, and only some of its changes are gains.
    fn merged(&mut self, mut found: Candidate, best: Candidate) -> Candidate {
        let (switches, gain) = (Vec::from_iter(0..self.structure.plant.switches.len()), self.gain());
        if found.score.breaches == 0 && found.values != best.values {
            found = self.in_windows(found.values, false, |windows, _| windows.shift(&switches, gain));
        }
        let (ahead, behind) = if found.score.beats(&best.score, 0.0) { (found, best) } else { (best, found) };
        match ahead.score.breaches {
            0 => self.in_windows(ahead.values, false, |windows, _| windows.cross(&switches, &behind.values, gain)),
            _ => ahead,
        }
    }

    /// The free values that only lift a limit, such as a peak: each with the change that makes room for one more switch.
    pub fn ceilings(&self) -> Vec<(usize, f64)> {
        let (structure, plant) = (self.structure, self.structure.plant);
        let lift = |place: usize| {
            let lifts = structure.columns.row(place).map(|(row, value)| {
                let others = plant.program.matrix.row(row).filter(|entry| entry.0 != place);
                let size =
                    others.fold(0.0, |most: f64, (column, value)| most.max(value.abs() * plant.program.scale[column]));
                (plant.program.rows[row][0] == f64::NEG_INFINITY).then_some(-size / value)
            });
            let lifts: Vec<f64> = lifts.collect::<Option<_>>()?;
            let mean = lifts.iter().sum::<f64>() / lifts.len() as f64;
            (mean.is_normal() && lifts.iter().all(|lift| lift * mean >= 0.0)).then_some((place, mean))
        };
        plant
            .layout
            .free
            .clone()
            .filter(|&place| plant.responses[place].is_empty() && !self.movable.is_empty())
            .filter_map(lift)
            .collect()
    }

    /// The relaxation's values, with each ceiling raised by so many switches.
    pub fn raised(&self, by: f64) -> Vec<f64> {
        let program = &self.structure.plant.program;
        let mut values = self.relaxation.solution.values[..program.columns.len()].to_vec();
        self.ceilings()
            .into_iter()
            .for_each(|(place, lift)| values[place] = nearest(values[place] + by * lift, program.columns[place]));
        values
    }

    /// Lowers each ceiling step by step, as long as the schedule can follow and that may pay.
    pub fn lowered(&mut self, mut best: Candidate, rounds: usize) -> Candidate {
        let (plant, gain) = (self.structure.plant, self.gain());
        for (place, lift) in self.ceilings() {
            let (floor, mut last, mut losses) = (self.relaxation.solution.values[place], best.clone(), 0);
            while losses < 2 && last.score.breaches == 0 && !self.clock.is_up() {
                let height = (last.values[place] - floor) / lift;
                let step = (0.25 * height).max(0.02).max(gain / (plant.program.cost[place] * lift).abs());
                let level = nearest(last.values[place] - step * lift, plant.program.columns[place]);
                if height - step < -0.5 || level == last.values[place] {
                    break;
                }
                let (mut values, before) = (last.values.clone(), last.values[place]);
                values[place] = level;
                last = self.negotiated(values, rounds);
                if last.score.breaches > 0 || (before - last.values[place]) / lift < 0.5 * step {
                    break;
                }
                last = self.improved(last, 0.1);
                losses = if last.score.beats(&best.score, 0.0) { 0 } else { losses + 1 };
                best = better(last.clone(), best);
            }
        }
        best
    }
}

pub fn better(new: Candidate, old: Candidate) -> Candidate {
    if new.score.beats(&old.score, 0.0) { new } else { old }
}
