//! A plant as one mixed-integer program: its own rows, then its steps, then its rules.
//!
//! Dwell is stated by Rajan and Takriti's inequalities on starts, which describe one switch's schedules exactly.

use super::super::lp::program::{Program, Range, shifted};
use super::automaton::Limit;
use super::draft::{Affine, merged};
use super::plant::{Origin, Plant, RowNote};
use crate::diagnostic::Span;

pub struct Milp {
    pub program: Program,
    pub constant: f64,
    pub notes: Vec<RowNote>,
    /// For each switch with starts: its first such column, and how many each slot has.
    pub starts: Vec<Option<(usize, usize)>>,
    /// The same in a row, each after its switch.
    counted: Vec<(usize, usize, usize)>,
    pub cap_row: Option<usize>,
    /// A sequence that names a mode twice, which has no rows.
    pub omitted: Option<Span>,
}

impl Milp {
    /// Without the rules. Where an entry of a step is below `negligible` on its state's scale, its column is held at `reference`.
    pub fn without_rules(plant: &Plant, negligible: f64, reference: &[f64]) -> Self {
        let (program, notes) = (plant.program.clone(), plant.notes.clone());
        let mut milp = Self {
            program,
            constant: plant.constant,
            notes,
            starts: vec![None; plant.switches.len()],
            counted: Vec::new(),
            cap_row: None,
            omitted: None,
        };
        let (states, width, scale) = (plant.layout.states, plant.layout.width, &plant.program.scale);
        for (slot, state) in (0..plant.slots()).flat_map(|slot| (0..states).map(move |state| (slot, state))) {
            let (next, entries) = ((slot + 1) * width + state, plant.step_entries(slot, state));
            let is_kept = |&(column, value): &(usize, f64)| value.abs() * scale[column] >= negligible * scale[state];
            let held: f64 =
                entries.clone().filter(|entry| !is_kept(entry)).map(|(column, value)| value * reference[column]).sum();
            let row = milp.add(
                entries.filter(is_kept).chain([(next, -1.0)]),
                [-plant.drift[slot * states + state] - held; 2],
                Origin::Definition,
                slot,
            );
            milp.program.definitions.push((row, next));
        }
        for switch in plant.switches.iter().filter(|switch| switch.values() > 2) {
            for slot in 0..plant.slots() {
                milp.add(
                    switch.places.clone().map(|place| (slot * width + place, 1.0)),
                    [f64::NEG_INFINITY, 1.0],
                    Origin::Definition,
                    slot,
                );
            }
        }
        milp
    }

    pub fn add_rules(&mut self, plant: &Plant) {
        let mut changes = Vec::new();
        for switch in 0..plant.switches.len() {
            changes.extend(Writer { milp: self, plant, switch }.add_rules());
        }
        if let Some((most, span)) = plant.cap {
            self.cap_row = self.at_most(changes, most as f64, Origin::Statement(span), plant.slots() - 1);
        }
    }

    fn add(
        &mut self,
        entries: impl IntoIterator<Item = (usize, f64)>,
        range: Range,
        origin: Origin,
        slot: usize,
    ) -> usize {
        self.notes.push(RowNote { origin, slot: slot as u32, averaged: None, tolerance: 0.0 });
        self.program.add_row(entries, range)
    }

    fn at_most(
        &mut self,
        terms: impl IntoIterator<Item = Affine>,
        most: f64,
        origin: Origin,
        slot: usize,
    ) -> Option<usize> {
        let (mut entries, mut range) = (Vec::new(), [f64::NEG_INFINITY, most]);
        for term in terms {
            entries.extend(term.entries);
            range = shifted(range, -term.constant);
        }
        let mut entries = merged(entries);
        entries.retain(|entry| entry.1 != 0.0);
        (!entries.is_empty() || range[1] < 0.0).then(|| self.add(entries, range, origin, slot))
    }

    /// The switch, slot and value whose start a column stands for.
    pub fn start_of(&self, plant: &Plant, column: usize) -> (usize, usize, usize) {
        let (switch, first, count) = self.counted[self.counted.partition_point(|entry| entry.1 <= column) - 1];
        (switch, (column - first) / count, plant.switches[switch].values() - count + (column - first) % count)
    }

    /// A start's value in a schedule, which gives a switch's digit in a slot.
    pub fn start_value(&self, plant: &Plant, column: usize, digit_at: impl Fn(usize, usize) -> usize) -> f64 {
        let (switch, slot, digit) = self.start_of(plant, column);
        let before =
            slot.checked_sub(1).or(plant.is_ring.then(|| plant.slots() - 1)).map(|before| digit_at(switch, before));
        let before = before.or(plant.switches[switch].rules.previous.map(|previous| previous.0));
        f64::from(digit_at(switch, slot) == digit && before.is_some_and(|before| before != digit))
    }
}

fn negated(sum: Affine) -> Affine {
    Affine {
        entries: sum.entries.into_iter().map(|(column, value)| (column, -value)).collect(),
        constant: -sum.constant,
    }
}

struct Writer<'a> {
    milp: &'a mut Milp,
    plant: &'a Plant,
    switch: usize,
}

impl Writer<'_> {
    /// 1 while the switch has this value.
    fn holds(&self, slot: usize, digit: usize) -> Affine {
        let (places, first) = (self.plant.switches[self.switch].places.clone(), slot * self.plant.layout.width);
        match digit {
            0 => Affine { entries: places.map(|place| (first + place, -1.0)).collect(), constant: 1.0 },
            _ => Affine { entries: vec![(first + places.start + digit - 1, 1.0)], constant: 0.0 },
        }
    }

    /// The same in the slot before, if that is known.
    fn held(&self, slot: usize, digit: usize) -> Option<Affine> {
        let previous = self.plant.switches[self.switch].rules.previous;
        match slot.checked_sub(1).or(self.plant.is_ring.then(|| self.plant.slots() - 1)) {
            Some(before) => Some(self.holds(before, digit)),
            None => previous.map(|previous| Affine { entries: Vec::new(), constant: f64::from(previous.0 == digit) }),
        }
    }

    /// 1 where the switch changes to this value. With two values, the stops follow from the starts.
    fn starts(&self, slot: usize, digit: usize) -> Option<Affine> {
        let ((first, count), held) = (self.milp.starts[self.switch]?, self.held(slot, 1)?);
        Some(match (count, digit) {
            (1, 0) => Affine {
                entries: [vec![(first + slot, 1.0)], negated(self.holds(slot, 1)).entries, held.entries].concat(),
                ..held
            },
            _ => Affine { entries: vec![(first + slot * count + digit.min(count - 1), 1.0)], constant: 0.0 },
        })
    }

    /// Returns the switch's changes.
    fn add_rules(&mut self) -> Vec<Affine> {
        let (plant, slots) = (self.plant, self.plant.slots());
        let (rules, values) = (&plant.switches[self.switch].rules, plant.switches[self.switch].values());
        let is_long = |limit: &Limit| limit.is_some_and(|limit| limit.0 > 1);
        let is_counted =
            plant.cap.is_some() || !rules.caps.is_empty() || rules.prices.iter().any(|&price| price != 0.0);
        if values > 1 && (is_counted || rules.shortest.iter().any(is_long)) {
            self.add_starts(values);
        }
        for (digit, slot) in (0..values).flat_map(|digit| (0..slots).map(move |slot| (digit, slot))) {
            self.add_dwell(digit, slot);
            if let Some(starts) = self.starts(slot, digit) {
                starts
                    .entries
                    .iter()
                    .for_each(|&(column, value)| self.milp.program.cost[column] += rules.prices[digit] * value);
                self.milp.constant += rules.prices[digit] * starts.constant;
            }
        }
        let mut forbidden = rules.forbidden.clone();
        if let Some((order, span)) = &rules.sequence {
            let place = |digit: usize| order.iter().position(|&mode| mode == digit);
            if (0..order.len()).any(|at| place(order[at]) != Some(at)) {
                self.milp.omitted = Some(*span);
            }
            for (digit, slot) in (0..values).flat_map(|digit| (0..slots).map(move |slot| (digit, slot))) {
                // A mode is never followed by one that stands before it.
                let later = |mode: &usize| slot > 0 && place(*mode) > order.iter().rposition(|&mode| mode == digit);
                let terms: Vec<Affine> = (0..values)
                    .filter(later)
                    .map(|mode| self.holds(slot - 1, mode))
                    .chain([self.holds(slot, digit)])
                    .collect();
                if terms.len() > 1 || place(digit).is_none() {
                    let count = if place(digit).is_some() { terms.len() } else { 1 };
                    self.milp.at_most(
                        terms.into_iter().rev().take(count),
                        f64::from(place(digit).is_some()),
                        Origin::Statement(*span),
                        slot,
                    );
                }
            }
        }
        forbidden.retain(|rule| rule.0 != rule.1);
        for ((from, to, span), slot) in forbidden.into_iter().flat_map(|rule| (0..slots).map(move |slot| (rule, slot)))
        {
            if let Some(held) = self.held(slot, from) {
                self.milp.at_most([held, self.holds(slot, to)], 1.0, Origin::Statement(span), slot);
            }
        }
        for &(value, most, span) in &rules.caps {
            self.milp.at_most(self.changes(value), most as f64, Origin::Statement(span), slots - 1);
        }
        if plant.cap.is_some() { self.changes(None) } else { Vec::new() }
    }

    fn changes(&self, value: Option<usize>) -> Vec<Affine> {
        let digits =
            (0..self.plant.switches[self.switch].values()).filter(|&digit| value.is_none_or(|value| value == digit));
        digits.flat_map(|digit| (0..self.plant.slots()).filter_map(move |slot| self.starts(slot, digit))).collect()
    }

    fn add_starts(&mut self, values: usize) {
        let count = if values == 2 { 1 } else { values };
        self.milp.starts[self.switch] = Some((self.milp.program.columns.len(), count));
        self.milp.counted.push((self.switch, self.milp.program.columns.len(), count));
        for (slot, digit) in
            (0..self.plant.slots()).flat_map(|slot| (values - count..values).map(move |digit| (slot, digit)))
        {
            let held = self.held(slot, digit);
            let column = self.milp.program.add_column([0.0, f64::from(held.is_some())], 0.0, 1.0);
            if let Some(held) = held {
                let start = Affine { entries: vec![(column, -1.0)], constant: 0.0 };
                self.milp.at_most([self.holds(slot, digit), negated(held), start], 0.0, Origin::Definition, slot);
            }
        }
    }

    fn add_dwell(&mut self, digit: usize, slot: usize) {
        let (plant, slots) = (self.plant, self.plant.slots());
        let rules = &plant.switches[self.switch].rules;
        let recent = |count: usize| {
            (0..count.min(if plant.is_ring { slots } else { slot + 1 })).map(move |back| (slot + slots - back) % slots)
        };
        if let Some((least, span)) = rules.shortest[digit].filter(|limit| limit.0 > 1) {
            // A run that passes the end of a ring gains too little from a last slot that is cut short.
            let is_short = plant.is_ring && plant.edges[slots] < (slots as f64 - 1e-6) * plant.edges[1] && slot < least;
            let begins = |at: usize| self.starts(at, digit).unwrap_or_else(|| self.holds(at, digit));
            let terms: Vec<Affine> =
                recent(least + usize::from(is_short)).map(begins).chain([negated(self.holds(slot, digit))]).collect();
            self.milp.at_most(terms, 0.0, Origin::Statement(span), slot);
        }
        if let Some((most, span)) =
            rules.longest[digit].filter(|limit| plant.is_ring && (limit.0 < slots || slot == 0) || slot >= limit.0)
        {
            let terms: Vec<Affine> = recent(most.saturating_add(1)).map(|at| self.holds(at, digit)).collect();
            self.milp.at_most(terms, most.min(slots - 1) as f64, Origin::Statement(span), slot);
        }
        let Some((_, must, may)) = rules.previous.filter(|previous| previous.0 == digit && !plant.is_ring) else {
            return;
        };
        if let Some((_, span)) = must.filter(|limit| slot < limit.0) {
            self.milp.at_most([negated(self.holds(slot, digit))], -1.0, Origin::Statement(span), slot);
        }
        if let Some((most, span)) = may.filter(|limit| slot == limit.0) {
            let terms: Vec<Affine> = (0..=slot).map(|at| self.holds(at, digit)).collect();
            self.milp.at_most(terms, most as f64, Origin::Statement(span), slot);
        }
    }
}
