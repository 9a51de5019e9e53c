//! Totals: states that only add up, and are read at the end. One that a single switch feeds is a count of its slots.

use super::automaton::{Automaton, Tally};
use super::plant::Plant;

/// Phases times counts times slots. Beyond this a total is left to the search, like any other state.
const MOST_CELLS: usize = 3_000_000;
/// Amounts within this share of each other are equal.
const SAME: f64 = 1e-9;

/// For each state, whether it is a total.
pub fn are_totals(plant: &Plant) -> Vec<bool> {
    let (layout, program) = (&plant.layout, &plant.program);
    let only_adds = |state: usize| {
        let keeps = |(to, factor): (usize, f64)| to == state && (factor - 1.0).abs() < 1e-13;
        let mut steps = plant.steps.chunk_by(std::sync::Arc::ptr_eq).map(|like| like[0].columns.row(state));
        let mut inner = (1..plant.slots()).map(|slot| slot * layout.width + state);
        steps.all(|mut entries| entries.len() == 1 && entries.all(keeps))
            && inner.all(|column| {
                program.cost[column] == 0.0 && program.columns[column].iter().all(|end| end.is_infinite())
            })
    };
    let mut found: Vec<bool> = (0..layout.states).map(only_adds).collect();
    let columns =
        (0..if found.contains(&true) { program.rows.len() } else { 0 }).flat_map(|row| program.matrix.row(row));
    for (column, _) in columns.filter(|entry| (1..plant.slots()).contains(&(entry.0 / layout.width))) {
        found.get_mut(column % layout.width).into_iter().for_each(|is_total| *is_total = false);
    }
    found
}

/// The greatest amount that all of `amounts` are whole multiples of.
pub fn common_unit(amounts: impl Iterator<Item = f64>) -> f64 {
    amounts.fold(0.0, |unit, amount| {
        let (mut larger, mut smaller) = (amount.abs(), unit);
        while smaller > SAME * amount.abs() && larger != 0.0 {
            (larger, smaller) = (smaller, (larger - smaller * (larger / smaller).round()).abs());
        }
        if amount == 0.0 { unit } else { larger }
    })
}

/// A total that a switch alone feeds, with what its end asks of the count. The end may be missed by `lenience` tolerances.
pub fn tally(plant: &Plant, switch: usize, automaton: &Automaton, lenience: f64) -> Option<(usize, Tally)> {
    let (places, layout, slots) = (&plant.switches[switch].places, &plant.layout, plant.slots());
    let fed = places.clone().flat_map(|place| plant.steps[0].columns.row(place)).map(|entry| entry.0);
    fed.filter(|&state| plant.is_total[state]).find_map(|state| {
        let ([start, same], end) = (plant.program.columns[state], plant.program.columns[slots * layout.width + state]);
        let feeds = |slot: usize| plant.steps[slot].rows.row(state).filter(move |entry| entry.0 != state);
        let agree = |(a, b): ((usize, f64), (usize, f64))| a.0 == b.0 && (a.1 - b.1).abs() <= SAME * a.1.abs();
        let is_even = |slot: usize| feeds(slot).count() == feeds(0).count() && feeds(slot).zip(feeds(0)).all(agree);
        (start == same && feeds(0).all(|entry| places.contains(&entry.0)) && (1..slots).all(is_even)).then_some(())?;

        let mut amounts = vec![0.0; automaton.values];
        feeds(0).for_each(|(place, amount)| amounts[place - places.start + 1] = amount);
        // The count rises toward the end, whichever way the state goes.
        let sign = if amounts.iter().any(|&amount| amount > 0.0) { 1.0 } else { -1.0 };
        let unit = sign * common_unit(amounts.iter().copied());
        let steps: Vec<f64> = amounts.iter().map(|amount| (amount / unit).round()).collect();
        let most = steps.iter().fold(0.0, |most: f64, &step| most.max(step)) * slots as f64;
        let idle = start + plant.drift.iter().skip(state).step_by(layout.states).sum::<f64>();
        let ([a, b], slack) = (end.map(|end| (end - idle) / unit), lenience * plant.tolerances[state] / unit.abs());
        let [low, high] = [(a.min(b) - slack).ceil().max(0.0), (a.max(b) + slack).floor()];
        let is_open = high >= most;
        let counts = 1.0 + if is_open { low } else { high };
        let fits = counts * (automaton.phases() * slots) as f64 <= MOST_CELLS as f64 && counts < f64::from(u16::MAX);
        (fits && low <= high && counts > 1.0 && steps.iter().all(|&step| step >= 0.0)).then_some(())?;
        let steps = steps.iter().map(|&step| step.min(counts) as usize);
        Some((state, Tally::new(steps, low as usize, counts as usize, is_open)))
    })
}
