//! The part of a plant's program that is left when all is held but the inputs and some switches in a window of slots.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::build::milp::Milp;
use super::lp::branch::{Found, Limits, branch_and_bound};
use super::lp::program::{ANY, Program, excess, nearest, shifted};
use super::lp::sparse::Matrix;
use super::search::point::{Breach, Point};

/// After the window, about this many columns of states stay free.
const TAIL_COLUMNS: usize = 1500;

/// What to free, and how hard to try.
pub struct Opening {
    pub window: Range<usize>,
    /// Each is a switch and a slot.
    pub cells: Vec<(usize, usize)>,
    pub nodes: usize,
    pub rows: usize,
    pub gain: f64,
}

/// A part of the program, with the whole program's column for each of its first columns.
#[derive(Default)]
pub struct Part {
    pub program: Program,
    pub columns: Vec<usize>,
    pub places: FxHashMap<usize, usize>,
    pub is_whole: Vec<bool>,
    /// The cost of the point in it.
    cost: f64,
}

/// What parts are cut from.
pub struct Parts<'a> {
    pub point: &'a Point<'a>,
    pub milp: &'a Milp,
    /// The program's rows, by column.
    pub columns: &'a Matrix,
    /// For each state, whether some input moves it.
    pub is_driven: &'a [bool],
}

impl Parts<'_> {
    pub fn answer(&self, opening: &Opening, is_elastic: bool, is_stopped: &dyn Fn() -> bool) -> (Part, Found) {
        let part = self.part(opening, is_elastic);
        let cutoff = if self.point.score.breaches > 0 && !is_elastic { f64::INFINITY } else { part.cost };
        let limits = Limits { cutoff, gain: opening.gain, nodes: opening.nodes, rows: opening.rows, is_stopped };
        let found = branch_and_bound(&part.program, &part.is_whole, &limits);
        (part, found)
    }

    fn value(&self, column: usize) -> f64 {
        self.point.values.get(column).copied().unwrap_or_else(|| {
            self.milp.start_value(self.point.structure.plant, column, |switch, slot| {
                self.point.lanes[switch].digits[slot] as usize
            })
        })
    }

    /// The columns that are freed, and the edge at which the last states stand.
    fn freed(&self, opening: &Opening) -> (Vec<usize>, usize) {
        let plant = self.point.structure.plant;
        let (layout, slots, window) = (&plant.layout, plant.slots(), &opening.window);
        let is_all = window.len() == slots || plant.is_ring;
        let end = if is_all {
            slots
        } else {
            (window.end + (TAIL_COLUMNS / layout.states.max(1)).max(window.len() / 2)).min(slots)
        };
        let mut columns: Vec<usize> =
            (0..layout.free.end).filter(|&place| is_all && (place < layout.states || window.len() == slots)).collect();
        for &(switch, slot) in &opening.cells {
            columns.extend(plant.switches[switch].places.clone().map(|place| slot * layout.width + place));
            let later = [slot, (slot + 1) % slots];
            columns.extend(self.milp.starts[switch].iter().flat_map(|&(first, count)| {
                later.into_iter().flat_map(move |slot| first + slot * count..first + (slot + 1) * count)
            }));
        }
        let is_helper =
            |place: usize| place >= layout.indicators.end && (!layout.is_discrete(place) || !opening.cells.is_empty());
        let first = if is_all { 0 } else { window.start };
        for slot in first..=end {
            // A helper follows the states, also outside the window.
            let is_free = |&place: &usize| {
                (slot < end || end == slots) && is_helper(place)
                    || window.contains(&slot) && layout.inputs.contains(&place)
            };
            columns
                .extend((layout.inputs.start..layout.width).filter(is_free).map(|place| slot * layout.width + place));
        }
        columns.retain(|&column| self.milp.program.columns[column][0] < self.milp.program.columns[column][1]);
        columns.sort_unstable();
        columns.dedup();
        let moves_always =
            columns.iter().any(|column| layout.free.contains(column) && !plant.responses[*column].is_empty());
        let (mut states, mut is_free, mut next) = (Vec::new(), vec![moves_always; layout.states], 0);
        for slot in first..end {
            let (step, was_free) = (&plant.steps[slot].columns, is_free.clone());
            let own = columns[next..]
                .iter()
                .take_while(|&&column| column < (slot + 1) * layout.width)
                .map(|column| column - slot * layout.width);
            next += own.clone().count();
            own.chain((0..layout.states).filter(|&state| was_free[state]))
                .for_each(|place| step.row(place).for_each(|(state, _)| is_free[state] = true));
            states.extend(
                (0..layout.states).filter(|&state| is_free[state]).map(|state| (slot + 1) * layout.width + state),
            );
        }
        columns.extend(states);
        columns.sort_unstable();
        (columns, end)
    }

    fn part(&self, opening: &Opening, is_elastic: bool) -> Part {
        let (point, plant, whole) = (&self.point, self.point.structure.plant, &self.milp.program);
        let (layout, (columns, end)) = (&plant.layout, self.freed(opening));
        let (mut part, mut rows, mut loose) = (Part::default(), Vec::new(), Vec::new());
        for &column in &columns {
            let (place, value, mut range, mut cost) =
                (column % layout.width, self.value(column), whole.columns[column], whole.cost[column]);
            let is_own = column < point.values.len();
            if is_own && place < layout.states && column / layout.width == end && end < plant.slots() {
                cost = point.structure.whole_costs[column];
                range = if self.is_driven[place] && point.score.breaches == 0 { [value; 2] } else { range };
            }
            if is_own && point.is_broken(Breach::Column(column)) {
                if is_elastic && place < layout.states {
                    loose.push((
                        part.columns.len(),
                        std::mem::replace(&mut range, ANY),
                        f64::from(point.merit.weights[column]) / whole.scale[column],
                    ));
                }
            } else {
                range = [range[0].min(value), range[1].max(value)];
            }
            part.places.insert(column, part.program.add_column(range, cost, whole.scale[column]));
            part.columns.push(column);
            part.is_whole.push(is_own && layout.indicators.contains(&place));
            part.cost += cost * value;
            rows.extend(self.columns.row(column).map(|entry| entry.0));
        }
        rows.sort_unstable();
        rows.dedup();
        let steps = plant.program.rows.len()..plant.program.rows.len() + plant.drift.len();
        let mut entries = Vec::new();
        for row in rows.into_iter().filter(|&row| row >= steps.end || (self.milp.notes[row].slot as usize) < end) {
            let (mut held, mut own) = (0.0, 0.0);
            entries.clear();
            for (column, value) in whole.matrix.row(row) {
                let place = part.places.get(&column);
                *if place.is_some() { &mut own } else { &mut held } += value * self.value(column);
                entries.extend(place.map(|&place| (place, value)));
            }
            let range = shifted(whole.rows[row], -held);
            let merit = if Some(row) == self.milp.cap_row {
                point.merit.rows.last()
            } else {
                point.merit.rows[..steps.start].get(row)
            };
            match merit.filter(|merit| excess(own, range) > merit.tolerance) {
                Some(merit) if is_elastic => {
                    part.add_elastic(&entries, own, range, merit.weight * merit.per_scale, 1.0 / merit.per_scale)
                }
                Some(_) => drop(part.program.add_row(entries.iter().copied(), range)),
                // The point keeps such a row but for rounding, and must stay feasible.
                None => drop(part.program.add_row(entries.iter().copied(), shifted(range, own - nearest(own, range)))),
            }
            if steps.contains(&row)
                && let Some(&(place, _)) = entries.last()
            {
                part.program.definitions.push((part.program.rows.len() - 1, place));
            }
        }
        for (place, range, price) in loose {
            part.add_elastic(&[(place, 1.0)], self.value(part.columns[place]), range, price, part.program.scale[place]);
        }
        part
    }
}

impl Part {
    /// A row that the point breaks may stay broken on that side, at a price.
    fn add_elastic(&mut self, entries: &[(usize, f64)], activity: f64, range: [f64; 2], price: f64, scale: f64) {
        let slack = self.program.add_column([0.0, f64::INFINITY], price, scale);
        self.is_whole.push(false);
        self.cost += price * excess(activity, range);
        let sign = if activity > range[1] { -1.0 } else { 1.0 };
        self.program.add_row(entries.iter().copied().chain([(slack, sign)]), [range[0].min(range[1]), range[1]]);
    }
}
