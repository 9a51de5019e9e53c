//! Proofs that a plant has no valid plan.

use super::bound::lagrangian;
use super::build::automaton::{Automaton, Rules, Seam, Tally};
use super::build::discretise::Grid;
use super::build::milp::Milp;
use super::build::plant::{Origin, Plant, RowNote};
use super::build::total::common_unit;
use super::lp::program::{ANY, excess};
use super::relax::Prices;
use crate::diagnostic::Span;
use crate::solve::outcome::Proof;
use crate::system::order::Arrange;

/// A proof's terms must add up to this share of their sizes, far above rounding.
const CLEAR: f64 = 1e-9;

/// From ranges that are empty, rules that no path keeps, or a total that falls between whole slots.
pub fn plain(grid: &Grid, plant: &Plant) -> Option<Proof> {
    let (program, width) = (&plant.program, plant.layout.width);
    let conflict = |origins: &[Origin], slot: usize| {
        conflict(origins.iter().filter_map(|origin| origin.span()).collect(), plant.edges[slot])
    };
    if let Some(column) = (0..program.columns.len()).find(|&column| {
        program.columns[column][0] - program.columns[column][1] > 4.0 * plant.tolerances[column % width]
    }) {
        return conflict(&plant.origins[column], column / width);
    }
    let is_empty = |(row, note): &(usize, &RowNote)| {
        let range = program.rows[*row];
        (if program.matrix.row(*row).all(|entry| entry.1 == 0.0) {
            excess(0.0, range)
        } else {
            0.5 * (range[0] - range[1])
        }) > 2.0 * note.tolerance
    };
    if let Some((_, note)) = plant.notes.iter().enumerate().find(is_empty) {
        return conflict(&[note.origin], note.slot as usize);
    }
    (0..plant.layout.states).filter(|_| !grid.is_relaxed).find_map(|state| between_slots(plant, state))
}

fn conflict(mut spans: Vec<Span>, time: f64) -> Option<Proof> {
    spans.arrange();
    spans.dedup();
    (!spans.is_empty()).then_some(Proof::Conflict { spans, time })
}

/// A state that only adds up whole multiples of one amount can end nowhere between them.
pub fn between_slots(plant: &Plant, state: usize) -> Option<Proof> {
    let (layout, columns) = (&plant.layout, &plant.program.columns);
    let (last, tolerance) = (plant.slots() * layout.width + state, 2.0 * plant.tolerances[state]);
    let ([low, high], mut unit) = (columns[last], 0.0f64);
    (columns[state][0] == columns[state][1] && (high - low).is_finite()).then_some(())?;
    for (place, value) in plant.steps.chunk_by(std::sync::Arc::ptr_eq).flat_map(|like| like[0].rows.row(state)) {
        if place == state {
            ((value - 1.0).abs() < 1e-13).then_some(())?;
            continue;
        }
        layout.is_discrete(place).then_some(())?;
        unit = common_unit([unit, value].into_iter());
    }
    let idle = columns[state][0] + plant.drift.iter().skip(state).step_by(layout.states).sum::<f64>();
    let below = idle + unit * ((high + tolerance - idle) / unit).floor();
    let span = plant.origins[last].iter().find_map(|origin| origin.span())?;
    (unit > 100.0 * tolerance && below < low - tolerance).then_some(Proof::WholeSlots {
        span,
        state,
        below,
        above: below + unit,
    })
}

fn proves(grid: &Grid, plant: &Plant, prices: &Prices) -> bool {
    let bound = lagrangian(grid, plant, prices, false);
    bound.value == f64::INFINITY || bound.value > CLEAR * bound.size
}

/// From multipliers under which every blend of the modes breaks the requirements on the whole (Farkas).
///
/// Statements are then left out one by one, as long as the proof holds without them.
pub fn from_ray(grid: &Grid, plant: &Plant, milp: &Milp, ray: &[f64]) -> Option<Proof> {
    let mut prices = Prices::of(plant, milp, ray, false);
    proves(grid, plant, &prices).then_some(())?;
    let (mut plant, width) = (plant.clone(), plant.layout.width);
    let rules = plant.switches.iter().flat_map(|switch| spans_of(&switch.rules)).chain(plant.cap.map(|cap| cap.1));
    let origins = plant.notes.iter().map(|note| &note.origin).chain(plant.origins.iter().flatten());
    let mut spans: Vec<Span> = origins.filter_map(|origin| origin.span()).chain(rules).collect();
    spans.dedup();
    spans.arrange();
    spans.dedup();
    // Each trial costs a pass over the plant, so a model of very many statements loses only those without a multiplier.
    let is_thorough = spans.len() * plant.program.columns.len() < 20_000_000;
    spans.retain(|&span| {
        let is_priced = || {
            plant
                .notes
                .iter()
                .zip(&prices.rows)
                .any(|(note, &multiplier)| multiplier != 0.0 && note.origin.span() == Some(span))
        };
        if !is_thorough && is_priced() {
            return true;
        }
        let (fewer, repriced) = without(&plant, &prices, span);
        let is_needed = !proves(grid, &fewer, &repriced);
        if !is_needed {
            (plant, prices) = (fewer, repriced);
        }
        is_needed
    });
    let largest = |values: &[f64]| 1e-3 * values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
    let [rows, bounds] = [&prices.rows, &prices.bounds].map(|values| {
        let least = largest(values);
        (0..values.len()).filter(move |&at| values[at].abs() > least)
    });
    let last = rows.map(|row| plant.notes[row].slot as usize + 1).chain(bounds.map(|column| column / width)).max();
    conflict(spans, plant.edges[last.unwrap_or(plant.slots())])
}

/// Whether some switch's own rules leave it no schedule, and which.
pub fn from_rules(plant: &Plant) -> Option<Proof> {
    let is_stuck = |rules: &Rules| {
        let automaton = Automaton::new(rules, if plant.is_ring { Seam::Open } else { Seam::Start }, plant.slots());
        automaton.is_some_and(|automaton| {
            automaton
                .cheapest(&Tally::none(automaton.values), &vec![0.0; automaton.values * plant.slots()], 0.0)
                .0
                .is_infinite()
        })
    };
    let stuck = plant
        .switches
        .iter()
        .map(|switch| &switch.rules)
        .find(|rules| rules.longest.iter().any(Option::is_some) && is_stuck(rules))?;
    conflict(spans_of(stuck), plant.edges[plant.slots()])
}

fn spans_of(rules: &Rules) -> Vec<Span> {
    let dwells = rules.shortest.iter().chain(&rules.longest).flatten().map(|limit| limit.1);
    let others = rules.caps.iter().map(|cap| cap.2).chain(rules.forbidden.iter().map(|rule| rule.2));
    dwells.chain(others).chain(rules.sequence.as_ref().map(|sequence| sequence.1)).collect()
}

fn without(plant: &Plant, prices: &Prices, span: Span) -> (Plant, Prices) {
    let (mut plant, mut prices, is_it) = (plant.clone(), prices.clone(), |origin: &Origin| origin.span() == Some(span));
    for (row, _) in plant.notes.iter().enumerate().filter(|entry| is_it(&entry.1.origin)) {
        (prices.rows[row], plant.program.rows[row]) = (0.0, ANY);
    }
    for (column, origins) in plant.origins.iter().enumerate() {
        let widest = if plant.layout.is_discrete(column % plant.layout.width) { [0.0, 1.0] } else { ANY };
        for side in (0..2).filter(|&side| is_it(&origins[side])) {
            plant.program.columns[column][side] = widest[side];
            prices.bounds[column] *= f64::from(usize::from(prices.bounds[column] > 0.0) != side);
        }
    }
    for rules in plant.switches.iter_mut().map(|switch| &mut switch.rules) {
        let before = rules.previous.iter_mut().flat_map(|previous| [&mut previous.1, &mut previous.2]);
        rules
            .shortest
            .iter_mut()
            .chain(&mut rules.longest)
            .chain(before)
            .for_each(|limit| *limit = limit.filter(|limit| limit.1 != span));
        rules.caps.retain(|cap| cap.2 != span);
        rules.forbidden.retain(|rule| rule.2 != span);
        rules.sequence.take_if(|sequence| sequence.1 == span);
    }
    plant.cap.take_if(|cap| cap.1 == span);
    prices.toll *= f64::from(plant.cap.is_some());
    prices.update(&plant, false);
    (plant, prices)
}
