//! Requirements on switches alone, kept by the order of events: what one switch takes, another must have given up.

use std::collections::VecDeque;

use super::super::build::discrete::barred_sums;
use super::super::build::discretise::Grid;
use super::super::build::plant::Plant;
use super::super::lp::program::Program;
use super::events::Events;
use crate::system::Plan;
use crate::system::linear::Row;
use crate::system::order::Arrange;

/// A sum of indicators that stays below a bound.
pub struct Limit {
    /// By their places, sorted.
    entries: Vec<(usize, f64)>,
    /// For each slot.
    bounds: Vec<f64>,
}

/// The limits, and for each place whether it stands in some other kind of row, so that its switch cannot move.
pub fn of(grid: &Grid, plant: &Plant, plan: &Plan) -> Option<(Vec<Limit>, Vec<bool>)> {
    let (linear, layout, reference) = (grid.linear, &grid.layout, grid.first_guess());
    let is_plain = |row: &&Row| {
        let is_switch = |term: usize| layout.indicators.contains(&term) || layout.free.contains(&term);
        let is_sum = linear.is_steady(&row.excess) && row.excess.terms.iter().all(|term| is_switch(term.0 as usize));
        is_sum && row.guard.is_none() && !grid.problem.path[row.requirement].is_equality
    };
    let (plain, others): (Vec<&Row>, Vec<&Row>) = linear.path.iter().partition(is_plain);
    let mut is_tied = vec![false; linear.terms];
    let tied = others.into_iter().flat_map(|row| row.guard.iter().chain([&row.excess])).flat_map(|sum| &sum.terms);
    tied.map(|term| term.0)
        .chain(linear.products.iter().flatten().copied())
        .for_each(|place| is_tied[place as usize] = true);
    let (mut flow, mut bounds) = (grid.flow(&reference), vec![Vec::new(); plain.len()]);
    for slot in 0..grid.slots() {
        flow.load(slot, std::iter::empty())?;
        for (row, bounds) in plain.iter().zip(&mut bounds) {
            let each = flow.samples[..flow.sampled].iter().map(|numbers| -numbers[row.excess.constant as usize]);
            bounds.push(each.fold(f64::INFINITY, f64::min));
        }
    }
    let mut limits = Vec::new();
    for (row, mut bounds) in plain.into_iter().zip(bounds) {
        let terms = row.excess.terms.iter().map(|&(term, number)| (term as usize, linear.numbers[number as usize]));
        let (free, entries): (Vec<_>, Vec<_>) = terms.partition(|term| layout.free.contains(&term.0));
        let held: f64 = free.iter().map(|&(place, value)| value * plan.initial_state[place]).sum();
        let most: f64 = entries.iter().map(|entry| entry.1.max(0.0)).sum();
        bounds.iter_mut().for_each(|bound| *bound = (*bound - held).min(most));
        limits.push(Limit { entries, bounds });
    }
    for barred in barred_sums(grid.problem, &plant.switches) {
        let bounds =
            grid.edges.array_windows().map(|&ends| f64::from(!barred.covers(ends, false)) - barred.excess.constant);
        limits.push(Limit { bounds: bounds.collect(), entries: barred.excess.entries });
    }
    Some((limits, is_tied))
}

impl Limit {
    /// Each event that takes some room draws on the oldest that is free, and must not pass the event that freed it.
    pub fn keep(&self, program: &mut Program, grid: &Grid, plant: &Plant, events: &Events, reach: f64) {
        let weight = |switch: usize, digit: usize| {
            let place = digit.checked_sub(1).map(|later| plant.switches[switch].places.start + later);
            let found = place.and_then(|place| self.entries.binary_search_by_key(&place, |entry| entry.0).ok());
            found.map_or(0.0, |at| self.entries[at].1)
        };
        // Each is a time, the room that is taken, and by what.
        let own = events.all.iter().enumerate();
        let own = own.map(|(at, event)| {
            (event.time, weight(event.switch, event.digits[1]) - weight(event.switch, event.digits[0]), Ok(at))
        });
        let fixed = self
            .bounds
            .array_windows()
            .zip(&grid.edges[1..])
            .map(|([before, after], &edge)| (edge, before - after, Err(edge)));
        let mut changes: Vec<(f64, f64, Result<usize, f64>)> =
            own.chain(fixed).filter(|change| change.1 != 0.0).collect();
        changes.arrange_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let variables = grid.problem.modes.variables.iter().enumerate();
        let used: f64 = variables.map(|(switch, variable)| weight(switch, variable.digit(events.first))).sum();
        let mut free = VecDeque::from([((self.bounds[0] - used).max(0.0), Err(-grid.problem.horizon))]);
        for (_, amount, taker) in changes {
            let mut wanted = amount;
            while wanted > 1e-9 * amount.abs()
                && let Some((room, giver)) = free.pop_front()
            {
                if room > 1e-9 * amount {
                    events.keep_apart(program, [giver, taker], [0.0, f64::INFINITY], reach);
                }
                if room > wanted {
                    free.push_front((room - wanted, giver));
                }
                wanted -= room;
            }
            free.extend((amount < 0.0).then_some((-amount, taker)));
        }
    }
}
