//! The Lagrangian bound: with the requirements at any prices, each switch alone takes its cheapest path through its rules.
//!
//! It holds whatever the prices are, so it does not rest on the accuracy of the relaxation that gave them.

use super::build::automaton::{Automaton, Seam, Tally};
use super::build::discretise::Grid;
use super::build::plant::{Origin, Plant, Switch};
use super::build::total::tally;
use super::lp::program::{Range, common, shifted, span, times};
use super::relax::Prices;

/// The verification lets a requirement be broken by twice the plant's tolerance.
const LENIENCE: f64 = 2.0;
/// For the error of the integration, as a share of the sizes of all terms.
const ROUNDING: f64 = 1e-7;
/// A share this near to 0 or 1 is that.
const SURE: f64 = 1e-9;

pub struct Bound {
    pub value: f64,
    /// The sum of the sizes of its terms.
    pub size: f64,
}

/// A cost that no plan can beat, or minus infinity. Without the cost, a value above 0 proves that there is no plan.
///
/// On a relaxed grid it holds for plans that change anywhere: read at even distances from a random start, such a plan
/// is a path through the relaxed rules, and on average costs what its means do.
pub fn lagrangian(grid: &Grid, plant: &Plant, prices: &Prices, has_cost: bool) -> Bound {
    let (program, layout) = (&plant.program, &plant.layout);
    let (ranges, mut prices) = (implied_ranges(plant), prices.clone());
    let seam = if plant.is_ring { Seam::Open } else { Seam::Start };
    let automaton = |switch: &Switch| {
        let mut rules = switch.rules.clone();
        rules.prices.iter_mut().filter(|_| !has_cost).for_each(|price| *price = 0.0);
        Automaton::new(&rules, seam, plant.slots())
    };
    let Some(automata) = plant.switches.iter().map(automaton).collect::<Option<Vec<Automaton>>>() else {
        return Bound { value: f64::NEG_INFINITY, size: 0.0 };
    };
    // On whole slots a total needs no price. A proof must name it, and so keeps the price.
    let tallied =
        |(switch, automaton)| tally(plant, switch, automaton, LENIENCE).filter(|_| has_cost && !grid.is_relaxed);
    let tallies: Vec<Option<(usize, Tally)>> = automata.iter().enumerate().map(tallied).collect();
    prices.drop_totals(plant, tallies.iter().flatten().map(|found| found.0));
    close_open_columns(plant, &ranges, &mut prices, has_cost);
    let mut bound = Bound { value: 0.0, size: 0.0 };
    let mut add = |term: f64| (bound.value, bound.size) = (bound.value + term, bound.size + term.abs());
    let lenience = |origin: Origin, tolerance: f64| if origin.span().is_some() { LENIENCE * tolerance } else { 0.0 };
    add(if has_cost { plant.constant } else { 0.0 });
    for ((&multiplier, &range), note) in
        prices.rows.iter().zip(&program.rows).zip(&plant.notes).filter(|entry| *entry.0.0 != 0.0)
    {
        add(-multiplier * range[usize::from(multiplier > 0.0)]
            - multiplier.abs() * lenience(note.origin, note.tolerance));
    }
    let noise = 1e-9 * prices.typical;
    for (column, &range) in ranges.iter().enumerate() {
        let (slot, place, cost) = (column / layout.width, column % layout.width, prices.costates[column]);
        if place < layout.states && slot > 0 {
            let (multiplier, side) = (prices.bounds[column], usize::from(prices.bounds[column] > 0.0));
            add(cost * plant.drift[(slot - 1) * layout.states + place]);
            if multiplier != 0.0 {
                add(-multiplier * program.columns[column][side]
                    - multiplier.abs() * lenience(plant.origins[column][side], plant.tolerances[place]));
            }
        } else if !layout.indicators.contains(&place) {
            let end = range[usize::from(cost < 0.0)];
            add(if end.is_infinite() && cost.abs() * program.scale[place] <= noise { 0.0 } else { cost * end });
        }
    }
    for ((switch, automaton), tally) in plant.switches.iter().zip(automata).zip(tallies) {
        let mut costs = Vec::with_capacity(plant.slots() * switch.values());
        for block in (0..plant.slots()).map(|slot| slot * layout.width) {
            let columns = switch.places.clone().map(|place| block + place);
            let forced = columns.clone().find(|&column| ranges[column][0] >= 1.0 - SURE);
            costs.push(if forced.is_some() { f64::INFINITY } else { 0.0 });
            let is_barred = |column: usize| ranges[column][1] <= SURE || forced.is_some_and(|forced| forced != column);
            costs.extend(columns.map(|column| if is_barred(column) { f64::INFINITY } else { prices.costates[column] }));
        }
        let tally = tally.map_or_else(|| Tally::none(automaton.values), |found| found.1);
        add(automaton.cheapest(&tally, &costs, prices.toll).0);
    }
    add(plant.cap.map_or(0.0, |cap| -prices.toll * cap.0 as f64));
    if grid.is_relaxed {
        add(-grid.gain_inside(plant, [&prices.rows, &prices.costates], has_cost).unwrap_or(f64::INFINITY));
    }
    let value = if bound.size.is_finite() { bound.value - ROUNDING * bound.size } else { bound.value };
    Bound { value: if value.is_nan() { f64::NEG_INFINITY } else { value }, ..bound }
}

/// The columns' ranges, with missing ends filled in from the rows where those imply one.
fn implied_ranges(plant: &Plant) -> Vec<Range> {
    let (program, layout) = (&plant.program, &plant.layout);
    let mut ranges = program.columns.clone();
    let is_open = |ranges: &[Range], column: usize| {
        (column < layout.width || column % layout.width >= layout.states)
            && (ranges[column][1] - ranges[column][0]).is_infinite()
    };
    if !(0..ranges.len()).any(|column| is_open(&ranges, column)) {
        return ranges;
    }
    for round in 0..3 {
        if round == 1 {
            let mut narrowed = plant.clone();
            narrowed.program.columns = ranges;
            ranges = narrowed.reachable();
        }
        for row in 0..program.rows.len() {
            for (column, value) in program.matrix.row(row).filter(|entry| entry.1 != 0.0) {
                if is_open(&ranges, column) {
                    let others = span(
                        program
                            .matrix
                            .row(row)
                            .filter(|entry| entry.0 != column)
                            .map(|(other, value)| (-value, ranges[other])),
                    );
                    let ([low, high], slack) = (program.rows[row], 2.0 * LENIENCE * plant.notes[row].tolerance);
                    ranges[column] = common(
                        ranges[column],
                        times(1.0 / value, [shifted(others, low - slack)[0], shifted(others, high + slack)[1]]),
                    );
                }
            }
        }
    }
    ranges
}

/// A column that gains without end would make the bound useless. Moves the price of a row that holds it, so that it gains nothing.
fn close_open_columns(plant: &Plant, ranges: &[Range], prices: &mut Prices, has_cost: bool) {
    let (program, layout) = (&plant.program, &plant.layout);
    for _ in 0..8 {
        let mut has_moved = false;
        for row in (0..program.rows.len()).rev() {
            for (column, value) in program.matrix.row(row).filter(|entry| entry.1 != 0.0) {
                let (cost, is_state) = (prices.costates[column], column % layout.width < layout.states);
                let is_own =
                    !is_state || column < layout.width && !matches!(plant.notes[row].origin, Origin::Statement(_));
                if is_own
                    && cost.abs() * program.scale[column] > 1e-10 * prices.typical
                    && ranges[column][usize::from(cost < 0.0)].is_infinite()
                {
                    let wanted = prices.rows[row] - cost / value;
                    let moved = if program.rows[row][usize::from(wanted > 0.0)].is_finite() { wanted } else { 0.0 };
                    program.matrix.add_to(row, moved - prices.rows[row], &mut prices.costates);
                    (prices.rows[row], has_moved) = (moved, true);
                }
            }
        }
        if !has_moved {
            return;
        }
        prices.update(plant, has_cost);
    }
}
