//! Chooses the windows that are solved exactly: to set the inputs, to remove breaches, and to lower the cost.

use std::ops::Range;

use super::part::Opening;
use super::random::Random;
use super::search::point::Breach;
use super::windows::{Verdict, Windows};
use crate::solve::threads::Crew;

/// The simplex method takes a part of up to this many rows to set the inputs, and up to the next with branching.
const DISPATCH_ROWS: usize = 6000;
const BRANCH_ROWS: usize = 2500;
/// A switch's share in the relaxation differs from its value by more than this where they disagree.
const DISAGREEMENT: f64 = 0.05;

impl Windows<'_> {
    /// The best inputs and free values for the schedule.
    pub fn dispatch(&mut self) {
        let plant = self.point.structure.plant;
        let opening = |window: Range<usize>, rows: usize| Opening { window, cells: Vec::new(), nodes: 1, rows, gain: 0.0 };
        let is_indivisible = plant.is_ring || !plant.layout.free.is_empty();
        if self.solve(&opening(0..plant.slots(), if is_indivisible { 5 * DISPATCH_ROWS } else { DISPATCH_ROWS })) != Verdict::Unfinished {
            return;
        }
        let per_slot = plant.layout.states + plant.program.rows.len() / plant.slots() + 1;
        let stride = (DISPATCH_ROWS / 6 / per_slot).max(2);
        for start in (0..plant.slots()).step_by(stride) {
            self.solve(&opening(start..(start + 2 * stride).min(plant.slots()), 5 * DISPATCH_ROWS));
        }
    }

    /// Moves `switches`. Stops at `goal`, after `budget`, or when the last `patience` of work has gained less than `gain`.
    pub fn improve(&mut self, crew: Crew, switches: &[usize], relaxed: &[f64], random: &mut Random, [budget, patience]: [usize; 2], [goal, gain]: [f64; 2]) {
        let (plant, limit) = (self.point.structure.plant, self.point.work + budget);
        let mut mark = (self.point.work, self.point.score.total());
        // How many cells each kind of opening frees. That grows while they are solved to the end.
        let (mut sizes, mut cursor, mut turn) = ([60.0, 30.0, 40.0], 0, 0);
        while !switches.is_empty() && self.point.work < limit.min(mark.0 + patience) && (self.point.score.breaches > 0 || self.point.score.cost > goal) && !(self.is_stopped)() {
            let mut choose = || {
                let breach = if self.point.score.breaches > 0 { random.pick(&self.point.breaches()) } else { None };
                let kind = if cursor < plant.slots() { 0 } else if 1.0 > 0.0 && breach.is_none() { [0, 1, 2, 1, 2][turn % 5] } else { [0, 1, 1, 1][turn % 4] };
                turn += 1;
                let size = sizes[kind] as usize;
                let (window, cells) = if kind == 0 {
                    let start = match breach {
                        _ if cursor < plant.slots() => cursor,
                        Some(breach) => self.point.slot_of(breach).saturating_sub(random.below(24)),
                        None => random.below(plant.slots()),
                    };
                    let found = self.disagreements(switches, relaxed, start, size);
                    cursor = cursor.max(if found.0.end == plant.slots() { found.0.end } else { start + (2 * found.0.len()).div_ceil(3) });
                    found
                } else if kind == 2 {
                    self.near_changes(switches, random, size)
                } else {
                    self.block(switches, relaxed, random, size, breach)
                };
                (self.opening(window, cells, gain), kind, breach)
            };
            let pair = [choose(), choose()];
            for (verdict, (opening, kind, breach)) in self.solve_both(crew, [&pair[0].0, &pair[1].0]).into_iter().zip(pair) {
                match verdict {
                    Verdict::Exhausted if opening.cells.len() == plant.switches.len() * plant.slots() => return,
                    Verdict::Exhausted => sizes[kind] = (sizes[kind] * 1.1).min(1000.0),
                    Verdict::Unfinished => sizes[kind] = (sizes[kind] * 0.85).max(12.0),
                    Verdict::Improved => {}
                }
                if let Some(breach) = breach.filter(|&breach| verdict != Verdict::Improved && self.point.is_broken(breach)) {
                    self.point.stress(breach, 2.0);
                    self.point.refresh();
                }
            }
            if self.point.score.total() < mark.1 - gain || self.point.score.breaches > 0 {
                mark = (self.point.work, self.point.score.total());
            }
        }
    }

    /// Takes from another plan whatever helps, window by window.
    pub fn cross(&mut self, switches: &[usize], other: &[f64], gain: f64) {
        let (slots, mut start) = (self.point.structure.plant.slots(), 0);
        while start < slots && !(self.is_stopped)() {
            let (window, cells) = self.disagreements(switches, other, start, 40.0 as usize);
            start = if window.end == slots { slots } else { start + (2 * window.len()).div_ceil(3) };
            if !cells.is_empty() {
                self.solve(&self.opening(window, cells, gain));
            }
        }
    }

    /// The inputs are freed some way beyond the cells, so that they can make room.
    fn opening(&self, window: Range<usize>, cells: Vec<(usize, usize)>, gain: f64) -> Opening {
        let margin = 8.max(window.len() / 4);
        let window = window.start.saturating_sub(margin)..(window.end + margin).min(self.point.structure.plant.slots());
        Opening { window, cells, nodes: 25.0 as usize, rows: BRANCH_ROWS, gain: 0.02 * gain }
    }

    fn disagrees(&self, relaxed: &[f64], switch: usize, slot: usize) -> bool {
        let plant = self.point.structure.plant;
        let share = plant.switches[switch].shares(plant.block(relaxed, slot)).nth(self.point.lanes[switch].digits[slot] as usize);
        share.is_some_and(|share| share < 1.0 - DISAGREEMENT)
    }

    /// From a slot on, about `size` cells at or beside those in which the relaxation disagrees with the point.
    fn disagreements(&self, switches: &[usize], relaxed: &[f64], start: usize, size: usize) -> (Range<usize>, Vec<(usize, usize)>) {
        let slots = self.point.structure.plant.slots();
        self.cells_from(switches, start, size, |switch, slot| {
            (slot.saturating_sub(1)..slots.min(slot + 2)).any(|slot| self.disagrees(relaxed, switch, slot))
        })
    }

    /// From a random slot on, about `size` cells on either side of a change, so that runs can shift.
    fn near_changes(&self, switches: &[usize], random: &mut Random, size: usize) -> (Range<usize>, Vec<(usize, usize)>) {
        let (slots, reach) = (self.point.structure.plant.slots(), 1 + random.below(3));
        let start = random.below(slots).saturating_sub(slots / 4);
        self.cells_from(switches, start, size, |switch, slot| {
            let digits = &self.point.lanes[switch].digits[slot.saturating_sub(reach)..slots.min(slot + reach + 1)];
            digits.iter().any(|&digit| digit != digits[0])
        })
    }

    fn cells_from(&self, switches: &[usize], start: usize, size: usize, is_open: impl Fn(usize, usize) -> bool) -> (Range<usize>, Vec<(usize, usize)>) {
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
    fn block(&self, switches: &[usize], relaxed: &[f64], random: &mut Random, size: usize, breach: Option<Breach>) -> (Range<usize>, Vec<(usize, usize)>) {
        let (structure, slots) = (self.point.structure, self.point.structure.plant.slots());
        let count = if size >= switches.len() * slots { switches.len() } else { (1 + random.below(4)).max(size / slots).min(switches.len()) };
        let mut window = random.window(size / count, slots);
        let mut concerned: Vec<usize> = Vec::new();
        if let Some(breach) = breach {
            let start = self.point.slot_of(breach).saturating_sub(random.below(window.len())).min(slots - window.len());
            window = start..start + window.len();
            match breach {
                Breach::Column(column) => concerned.extend(structure.movers(column)),
                Breach::Row(row) if row < structure.plant.notes.len() => concerned.extend(structure.plant.program.matrix.row(row).flat_map(|entry| structure.movers(entry.0))),
                Breach::Row(_) => {}
            }
        }
        let rank = |&switch: &usize| {
            let digits = &self.point.lanes[switch].digits[window.clone()];
            let hints = [digits.iter().any(|&digit| digit != digits[0]), window.clone().any(|slot| self.disagrees(relaxed, switch, slot)), concerned.contains(&switch)];
            (random.share() / hints.into_iter().map(|hint| if hint { 4.0 } else { 1.0 }).product::<f64>(), switch)
        };
        let mut ranked: Vec<(f64, usize)> = switches.iter().map(rank).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let cells = ranked[..count].iter().flat_map(|entry| window.clone().map(|slot| (entry.1, slot))).collect();
        (window, cells)
    }
}
