//! Chooses the windows that are solved exactly: to set the inputs, to remove breaches, and to lower the cost.

use std::ops::Range;

use super::part::Opening;
use super::random::Random;
use super::search::improve::Effort;
use super::search::point::Breach;
use super::windows::{Verdict, Windows};
use crate::solve::threads::Crew;
use crate::system::order::Arrange;

/// The simplex method takes a part of up to this many rows to set the inputs, and up to the next with branching.
const DISPATCH_ROWS: usize = 6000;
const BRANCH_ROWS: usize = 2500;
/// A switch's share in the relaxation differs from its value by more than this where they disagree.
const DISAGREEMENT: f64 = 0.05;
/// How many cells each kind of opening frees at first, and at most. That number shrinks by the first
/// factor when a search is cut short, and grows by the second when one ends.
const FIRST_CELLS: [f64; 3] = [60.0, 30.0, 40.0];
const MOST_CELLS: f64 = 1000.0;
const RESIZING: [f64; 2] = [0.85, 1.1];
/// After one pass through the disagreements, the kinds take turns.
const TURNS: [Kind; 5] = [Kind::Disagreements, Kind::Block, Kind::Shifts, Kind::Block, Kind::Shifts];

/// How far the search in each window goes.
#[derive(Clone, Copy)]
pub struct Depth {
    nodes: usize,
    fewest_cells: f64,
}

/// At first, many short searches find more than a few long ones.
pub const SHALLOW: Depth = Depth { nodes: 25, fewest_cells: 12.0 };
pub const DEEP: Depth = Depth { nodes: 200, fewest_cells: 30.0 };

/// Which cells an opening frees.
#[derive(Clone, Copy)]
enum Kind {
    /// Those at or beside which the relaxation differs from the point.
    Disagreements,
    /// All of a few switches.
    Block,
    /// Those beside a change.
    Shifts,
}

/// A window, and switches with slots in it.
type Cells = (Range<usize>, Vec<(usize, usize)>);

impl Windows<'_> {
    /// The best inputs and free values for the schedule.
    pub fn dispatch(&mut self) {
        let plant = self.point.structure.plant;
        let opening =
            |window: Range<usize>, rows: usize| Opening { window, cells: Vec::new(), nodes: 1, rows, gain: 0.0 };
        let is_indivisible = plant.is_ring || !plant.layout.free.is_empty();
        if self.solve(&opening(0..plant.slots(), if is_indivisible { 5 * DISPATCH_ROWS } else { DISPATCH_ROWS }))
            != Verdict::Unfinished
        {
            return;
        }
        let per_slot = plant.layout.states + plant.program.rows.len() / plant.slots() + 1;
        let stride = (DISPATCH_ROWS / 6 / per_slot).max(2);
        for start in (0..plant.slots()).step_by(stride) {
            self.solve(&opening(start..(start + 2 * stride).min(plant.slots()), 5 * DISPATCH_ROWS));
        }
    }

    /// Moves `switches` until the effort is spent. `relaxed` has the relaxation's values.
    pub fn improve(
        &mut self,
        crew: Crew,
        switches: &[usize],
        relaxed: &[f64],
        random: &mut Random,
        (effort, depth): (Effort, Depth),
    ) {
        let (plant, limit) = (self.point.structure.plant, self.point.work + effort.budget);
        let mut mark = (self.point.work, self.point.score.total());
        let (mut sizes, mut cursor, mut turn) = (FIRST_CELLS, 0, 0);
        while !switches.is_empty()
            && self.point.work < limit.min(mark.0 + effort.patience)
            && effort.is_open(&self.point)
            && !(self.is_stopped)()
        {
            let mut choose = || {
                let breach = if self.point.score.breaches > 0 { random.pick(&self.point.breaches()) } else { None };
                let kind = match TURNS[turn % TURNS.len()] {
                    _ if cursor < plant.slots() => Kind::Disagreements,
                    Kind::Shifts if breach.is_some() => Kind::Block,
                    kind => kind,
                };
                turn += 1;
                let size = sizes[kind as usize] as usize;
                let cells = match kind {
                    Kind::Disagreements => {
                        let start = match breach {
                            _ if cursor < plant.slots() => cursor,
                            Some(breach) => self.point.slot_of(breach).saturating_sub(random.below(24)),
                            None => random.below(plant.slots()),
                        };
                        let cells = self.cells_from(switches, start, size, |switch, slot| {
                            self.disagrees_near(relaxed, switch, slot)
                        });
                        cursor = cursor.max(self.next_start(&cells.0));
                        cells
                    }
                    Kind::Block => self.block(switches, relaxed, random, size, breach),
                    Kind::Shifts => {
                        let (reach, start) =
                            (1 + random.below(3), random.below(plant.slots()).saturating_sub(plant.slots() / 4));
                        self.cells_from(switches, start, size, |switch, slot| self.changes_within(reach, switch, slot))
                    }
                };
                (Opening { nodes: depth.nodes, ..self.opening(cells, effort.gain) }, kind, breach)
            };
            let pair = [choose(), choose()];
            for (verdict, (opening, kind, breach)) in
                self.solve_both(crew, [&pair[0].0, &pair[1].0]).into_iter().zip(pair)
            {
                let size = &mut sizes[kind as usize];
                match verdict {
                    Verdict::Exhausted if opening.cells.len() == plant.switches.len() * plant.slots() => return,
                    Verdict::Exhausted => *size = (*size * RESIZING[1]).min(MOST_CELLS),
                    Verdict::Unfinished => *size = (*size * RESIZING[0]).max(depth.fewest_cells),
                    Verdict::Improved => {}
                }
                if let Some(breach) =
                    breach.filter(|&breach| verdict != Verdict::Improved && self.point.is_broken(breach))
                {
                    self.point.stress(breach, 2.0);
                    self.point.refresh();
                }
            }
            if self.point.score.total() < mark.1 - effort.gain || self.point.score.breaches > 0 {
                mark = (self.point.work, self.point.score.total());
            }
        }
    }

    /// Takes from another plan whatever helps.
    pub fn cross(&mut self, switches: &[usize], other: &[f64], gain: f64) {
        self.sweep(switches, gain, |windows, switch, slot| windows.disagrees_near(other, switch, slot));
    }

    /// Moves each change by a slot where that helps.
    pub fn shift(&mut self, switches: &[usize], gain: f64) {
        self.sweep(switches, gain, |windows, switch, slot| windows.changes_within(1, switch, slot));
    }

    /// Frees some cells, window by window through the horizon.
    fn sweep(&mut self, switches: &[usize], gain: f64, is_open: impl Fn(&Self, usize, usize) -> bool) {
        let mut start = 0;
        while start < self.point.structure.plant.slots() && !(self.is_stopped)() {
            let cells =
                self.cells_from(switches, start, FIRST_CELLS[Kind::Shifts as usize] as usize, |switch, slot| {
                    is_open(self, switch, slot)
                });
            start = self.next_start(&cells.0);
            if !cells.1.is_empty() {
                self.solve(&self.opening(cells, gain));
            }
        }
    }

    /// Windows overlap by a third.
    fn next_start(&self, window: &Range<usize>) -> usize {
        if window.end == self.point.structure.plant.slots() {
            window.end
        } else {
            window.start + (2 * window.len()).div_ceil(3)
        }
    }

    /// The inputs are freed some way beyond the cells, so that they can make room.
    fn opening(&self, (window, cells): Cells, gain: f64) -> Opening {
        let margin = 8.max(window.len() / 4);
        let window = window.start.saturating_sub(margin)..(window.end + margin).min(self.point.structure.plant.slots());
        Opening { window, cells, nodes: SHALLOW.nodes, rows: BRANCH_ROWS, gain: 0.02 * gain }
    }

    fn disagrees(&self, relaxed: &[f64], switch: usize, slot: usize) -> bool {
        let plant = self.point.structure.plant;
        let share = plant.switches[switch]
            .shares(plant.block(relaxed, slot))
            .nth(self.point.lanes[switch].digits[slot] as usize);
        share.is_some_and(|share| share < 1.0 - DISAGREEMENT)
    }

    fn disagrees_near(&self, other: &[f64], switch: usize, slot: usize) -> bool {
        (slot.saturating_sub(1)..self.point.structure.plant.slots().min(slot + 2))
            .any(|slot| self.disagrees(other, switch, slot))
    }

    fn changes_within(&self, reach: usize, switch: usize, slot: usize) -> bool {
        let digits = &self.point.lanes[switch].digits;
        digits[slot.saturating_sub(reach)..digits.len().min(slot + reach + 1)]
            .iter()
            .any(|&digit| digit != digits[slot])
    }

    /// From a slot on, about `size` cells that are open.
    fn cells_from(
        &self,
        switches: &[usize],
        start: usize,
        size: usize,
        is_open: impl Fn(usize, usize) -> bool,
    ) -> Cells {
        let plant = self.point.structure.plant;
        let longest = (BRANCH_ROWS / 3 / (plant.layout.states + 2)).max(8);
        let (mut cells, mut end) = (Vec::new(), start);
        while end < plant.slots().min(start + longest) && cells.len() < size {
            cells.extend(switches.iter().filter(|&&switch| is_open(switch, end)).map(|&switch| (switch, end)));
            end += 1;
        }
        (start..end, cells)
    }

    /// All cells of a few switches in a window. Those that are likely to matter come first.
    fn block(
        &self,
        switches: &[usize],
        relaxed: &[f64],
        random: &mut Random,
        size: usize,
        breach: Option<Breach>,
    ) -> Cells {
        let (structure, slots) = (self.point.structure, self.point.structure.plant.slots());
        let count = if size >= switches.len() * slots {
            switches.len()
        } else {
            (1 + random.below(4)).max(size / slots).min(switches.len())
        };
        let mut window = random.window(size / count, slots);
        let mut concerned: Vec<usize> = Vec::new();
        if let Some(breach) = breach {
            let start = self.point.slot_of(breach).saturating_sub(random.below(window.len())).min(slots - window.len());
            window = start..start + window.len();
            match breach {
                Breach::Column(column) => concerned.extend(structure.movers(column)),
                Breach::Row(row) if row < structure.plant.notes.len() => concerned
                    .extend(structure.plant.program.matrix.row(row).flat_map(|entry| structure.movers(entry.0))),
                Breach::Row(_) => {}
            }
        }
        let rank = |&switch: &usize| {
            let digits = &self.point.lanes[switch].digits[window.clone()];
            let hints = [
                digits.iter().any(|&digit| digit != digits[0]),
                window.clone().any(|slot| self.disagrees(relaxed, switch, slot)),
                concerned.contains(&switch),
            ];
            (random.share() / hints.into_iter().map(|hint| if hint { 4.0 } else { 1.0 }).product::<f64>(), switch)
        };
        let mut ranked: Vec<(f64, usize)> = switches.iter().map(rank).collect();
        ranked.arrange_by(|a, b| a.0.total_cmp(&b.0));
        let cells = ranked[..count].iter().flat_map(|entry| window.clone().map(|slot| (entry.1, slot))).collect();
        (window, cells)
    }
}
