//! The move that every phase of the search is made of: some switches respond to all the others.

use std::ops::Range;

use super::super::random::Random;
use super::super::relax::Prices;
use super::beam::{MOST_STATES, respond};
use super::merit::Charge;
use super::point::{Breach, Point};
use super::subproblem::{MOST_SWITCHES, Part};

/// Switches are searched together in at most this many combinations.
const MOST_COMBINATIONS: usize = 36;
/// A beam of this width tells plans apart by what one slot does to a state.
const COARSE_WIDTH: f64 = 8.0;
/// The width of the beam for one switch in a quick move.
pub const NARROW: usize = 12;

pub struct Search<'a> {
    pub point: Point<'a>,
    pub prices: &'a Prices,
    pub random: Random,
    /// The switches that may move.
    pub movable: Vec<usize>,
    /// Whether a move follows only the switches' own states, and leaves the others to the next refresh.
    pub is_rough: bool,
    /// The share of its multiplier that a row is charged at, beside an exact penalty.
    pub pricing: f64,
    pub is_stopped: &'a dyn Fn() -> bool,
}

impl Search<'_> {
    pub fn slots(&self) -> usize {
        self.point.structure.plant.slots()
    }

    /// Gives the switches their best schedules in a window. Returns whether any changed.
    pub fn respond(&mut self, switches: &[usize], window: Range<usize>, charge: Charge, width: usize) -> bool {
        let structure = self.point.structure;
        let is_whole = switches.iter().all(|&switch| self.point.lanes[switch].price.is_some());
        let window = if is_whole { window } else { 0..self.slots() };
        let mut states: Vec<(usize, f64)> = Vec::new();
        for rank in 0..MOST_STATES {
            for &(state, reach) in switches.iter().filter_map(|&switch| structure.owned[switch].get(rank)) {
                match states.iter_mut().find(|known| known.0 == state) {
                    Some(known) => known.1 = known.1.min(reach),
                    None => states.push((state, reach)),
                }
            }
        }
        // A wider beam can afford to tell more plans apart.
        let grain = (COARSE_WIDTH / width as f64).powf(1.0 / states.len().max(1) as f64).min(0.9)
            * (0.8 + 0.3 * self.random.share());
        states.iter_mut().for_each(|state| state.1 *= grain);
        for &state in switches.iter().flat_map(|&switch| &structure.near[switch]).filter(|_| charge == Charge::Exact) {
            states.extend(states.iter().all(|known| known.0 != state).then_some((state, f64::INFINITY)));
        }
        states.truncate(MOST_STATES);
        let part = Part { switches, window, states, charge, pricing: self.pricing };
        let response = respond(&self.point, self.prices, &part, width, self.random.share());
        self.point.work += response.work;
        let Some(digits) = response.digits else { return false };
        let followed: Vec<usize> = part.states.iter().map(|state| state.0).collect();
        self.point.assign(switches, part.window.start, &digits, self.is_rough.then_some(&followed));
        true
    }

    /// Adds a switch to a team, if there is room for it.
    pub fn enlist(&self, team: &mut Vec<usize>, switch: usize) {
        let (structure, values) =
            (self.point.structure, |&switch: &usize| self.point.structure.plant.switches[switch].values());
        let fits = team.len() < MOST_SWITCHES
            && team.iter().chain([&switch]).map(values).product::<usize>() <= MOST_COMBINATIONS;
        if team.is_empty() || fits && !team.contains(&switch) && !structure.is_gate[switch] {
            team.push(switch);
        }
    }

    /// A switch with up to `size - 1` others that share a state with the team.
    pub fn team(&mut self, first: usize, size: usize) -> Vec<usize> {
        let (structure, mut team) = (self.point.structure, vec![first]);
        for _ in 0..4 * (size - 1) {
            let state = self.random.pick(&team).and_then(|member| self.random.pick(&structure.owned[member]));
            if let Some(other) =
                state.and_then(|state| self.random.pick(&structure.owners[state.0])).filter(|_| team.len() < size)
            {
                self.enlist(&mut team, other);
            }
        }
        team
    }

    /// The switches that could lessen a breach, in random order.
    pub fn helpers(&mut self, breach: Breach) -> Vec<usize> {
        let (point, structure) = (&self.point, self.point.structure);
        let (program, layout) = (&structure.plant.program, &structure.plant.layout);
        let mut helpers: Vec<usize> = match breach {
            Breach::Column(column) => structure.movers(column).to_vec(),
            Breach::Row(row) if row == program.rows.len() => self.movable.clone(),
            Breach::Row(row) => {
                let is_over = point.activities[row] > point.merit.rows[row].range[1];
                let can_help = |&(column, value): &(usize, f64)| {
                    !layout.is_discrete(column % layout.width)
                        || (point.values[column] > 0.5) == ((value > 0.0) == is_over)
                };
                program
                    .matrix
                    .row(row)
                    .filter(can_help)
                    .flat_map(|(column, _)| structure.movers(column))
                    .copied()
                    .collect()
            }
        };
        helpers.sort_unstable();
        helpers.dedup();
        helpers.retain(|&switch| !structure.is_gate[switch]);
        self.random.shuffle(&mut helpers);
        helpers
    }
}
