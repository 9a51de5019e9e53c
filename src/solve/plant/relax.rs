//! The plant with its modes blended: where the search starts, and the prices that guide it.

use std::borrow::Cow;

use super::alike;
use super::build::draft::merged;
use super::build::milp::Milp;
use super::build::plant::Plant;
use super::lp::first_order::FirstOrder;
use super::lp::program::{Program, Solution};
use super::lp::simplex::{End, Simplex};
use super::lp::sparse::Matrix;

/// Up to this many rows the simplex method is the quicker.
const SIMPLEX_ROWS: usize = 700;
/// Entries of a step below this share of the state's scale are left out of the program, though not of the bound.
const NEGLIGIBLE: f64 = 1e-3;
/// The accuracy and the iterations for a program whose switches are held.
const HELD: (f64, usize) = (1e-4, 400);

#[derive(Clone, Default)]
pub struct Prices {
    /// The multiplier of each of the plant's rows.
    pub rows: Vec<f64>,
    /// Of the cap on all changes.
    pub toll: f64,
    /// For each column: its cost with the rows at their prices, and the later states' bounds too.
    pub reduced: Vec<f64>,
    /// The same, with a state's own bound.
    pub costates: Vec<f64>,
    /// The multiplier of each state's bounds.
    pub bounds: Vec<f64>,
    /// About what one slot of one switch is worth.
    pub typical: f64,
}

#[derive(Clone)]
pub struct Relaxation {
    pub solution: Solution,
    pub prices: Prices,
    pub cost: f64,
    /// Multipliers that may prove it infeasible.
    pub ray: Option<Vec<f64>>,
    pub iterations: usize,
}

pub struct Effort<'a> {
    /// As a share of the cost.
    pub accuracy: f64,
    pub iterations: usize,
    pub has_rules: bool,
    /// Whether the switches stay as they are at the start.
    pub holds_switches: bool,
    pub is_stopped: &'a dyn Fn() -> bool,
}

/// `start` has a value for each of the plant's columns, and perhaps what an earlier relaxation had beyond them.
pub fn relax(plant: &Plant, start: &Solution, effort: &Effort) -> (Relaxation, Milp) {
    let is_small = plant.program.rows.len()
        + plant.slots() * plant.is_total.iter().filter(|&&is_total| !is_total).count()
        <= SIMPLEX_ROWS;
    let mut milp = Milp::without_rules(plant, if is_small { 0.0 } else { NEGLIGIBLE }, &start.values);
    if effort.has_rules {
        milp.add_rules(plant);
    }
    let is_held = |column: &usize| effort.holds_switches && plant.layout.is_discrete(column % plant.layout.width);
    for column in (0..plant.program.columns.len()).filter(is_held) {
        milp.program.columns[column] = [start.values[column]; 2];
    }
    let program = &with_totals_summed(plant, &milp.program);
    let is_empty = program.columns.iter().chain(&program.rows).any(|range| range[0] > range[1]);
    let (mut exact, mut ray, mut iterations) = (None, None, 0);
    if (0..program.rows.len()).filter(|&row| program.matrix.row(row).len() > 0).count() <= SIMPLEX_ROWS && !is_empty {
        let mut simplex = Simplex::new(program);
        match simplex.solve(f64::INFINITY, 20 * SIMPLEX_ROWS) {
            End::Optimal if simplex.polish(SIMPLEX_ROWS) == End::Optimal => exact = Some(simplex.solution()),
            End::Infeasible => ray = Some(simplex.ray()),
            _ => {}
        }
        iterations = simplex.pivots;
    }
    let solution = exact.unwrap_or_else(|| {
        let mut start = start.clone();
        start.values.resize(program.columns.len(), 0.0);
        let sizes: Vec<f64> = program
            .cost
            .iter()
            .zip(&program.scale)
            .map(|(cost, scale)| (cost * scale).abs())
            .filter(|&size| size > 0.0)
            .collect();
        let price = (sizes.iter().map(|size| size.ln()).sum::<f64>() / sizes.len().max(1) as f64).exp();
        let orders = alike::orders(plant, &milp, program);
        let (mut method, mut earlier) = (FirstOrder::new(program, orders, &start, price), Vec::new());
        while method.iterations < effort.iterations && !(effort.is_stopped)() {
            (0..2).for_each(|_| method.advance());
            if method.error() <= effort.accuracy * method.size().max(price) {
                earlier.clear();
                break;
            }
            if earlier.is_empty() && 2 * method.iterations >= effort.iterations {
                earlier = method.solution().multipliers;
            }
        }
        iterations += method.iterations;
        let solution = method.solution();
        // Where no point is feasible, the multipliers run off along a ray.
        let drift = solution.multipliers.iter().zip(&earlier).map(|(late, early)| late - early);
        ray = ray.take().or((!earlier.is_empty()).then(|| drift.collect()));
        solution
    });
    let solution = Solution { multipliers: spread(plant, solution.multipliers), ..solution };
    let ray = ray.map(|ray| spread(plant, ray));
    let cost = milp.constant + program.cost.iter().zip(&solution.values).map(|(cost, value)| cost * value).sum::<f64>();
    (
        Relaxation { prices: Prices::of(plant, &milp, &solution.multipliers, true), solution, cost, ray, iterations },
        milp,
    )
}

/// The prices that go with the best inputs for the schedule in `values`.
pub fn with_switches_held(plant: &Plant, values: &[f64], is_stopped: &dyn Fn() -> bool) -> Prices {
    let effort = Effort { accuracy: HELD.0, iterations: HELD.1, has_rules: false, holds_switches: true, is_stopped };
    relax(plant, &Solution { values: values.into(), multipliers: Vec::new() }, &effort).0.prices
}

/// The steps of a total become one row, in the place of the last. Along a chain, prices spread one slot in an iteration.
fn with_totals_summed<'a>(plant: &Plant, whole: &'a Program) -> Cow<'a, Program> {
    if !plant.is_total.contains(&true) {
        return Cow::Borrowed(whole);
    }
    let (states, width, first) = (plant.layout.states, plant.layout.width, plant.program.rows.len());
    let (mut program, mut sums) =
        (Program { matrix: Matrix::default(), ..whole.clone() }, vec![(Vec::new(), 0.0); states]);
    let is_inner = |column: usize| {
        (width..plant.slots() * width).contains(&column) && plant.is_total.get(column % width) == Some(&true)
    };
    for row in 0..whole.rows.len() {
        let Some(step) =
            row.checked_sub(first).filter(|&step| step < plant.drift.len() && plant.is_total[step % states])
        else {
            program.matrix.push(whole.matrix.row(row));
            continue;
        };
        let sum = &mut sums[step % states];
        sum.0.extend(whole.matrix.row(row).filter(|entry| !is_inner(entry.0)));
        sum.1 += whole.rows[row][0];
        let (entries, side) = if step + states < plant.drift.len() { Default::default() } else { std::mem::take(sum) };
        program.matrix.push(merged(entries));
        program.rows[row] = [side; 2];
    }
    (0..whole.columns.len()).filter(|&column| is_inner(column)).for_each(|column| program.columns[column] = [0.0; 2]);
    program.definitions.retain(|&(_, column)| !is_inner(column));
    Cow::Owned(program)
}

/// Gives every step of a total the multiplier of their sum.
fn spread(plant: &Plant, mut multipliers: Vec<f64>) -> Vec<f64> {
    let (states, first) = (plant.layout.states, plant.program.rows.len());
    for step in (0..plant.drift.len().saturating_sub(states)).rev().filter(|step| plant.is_total[step % states]) {
        multipliers[first + step] = multipliers[first + step + states];
    }
    multipliers
}

impl Prices {
    /// From multipliers of the program's rows. Without the cost, they are those of a ray.
    pub fn of(plant: &Plant, milp: &Milp, multipliers: &[f64], has_cost: bool) -> Self {
        let (program, width) = (&plant.program, plant.layout.width);
        let allowed = |multiplier: f64, range: [f64; 2]| {
            if range[usize::from(multiplier > 0.0)].is_finite() { multiplier } else { 0.0 }
        };
        let rows: Vec<f64> =
            multipliers.iter().zip(&program.rows).map(|(&multiplier, &range)| allowed(multiplier, range)).collect();
        let mut residuals = milp.program.reduced_costs(multipliers);
        residuals
            .iter_mut()
            .zip(&milp.program.cost)
            .filter(|_| !has_cost)
            .for_each(|(residual, cost)| *residual -= cost);
        let bound = |column: usize| {
            if column >= width && column % width < plant.layout.states {
                allowed(-residuals[column], program.columns[column])
            } else {
                0.0
            }
        };
        let bounds = (0..program.columns.len()).map(bound).collect();
        let toll = milp.cap_row.map_or(0.0, |row| multipliers[row].max(0.0));
        let mut prices = Self { rows, toll, bounds, ..Self::default() };
        prices.update(plant, has_cost);
        prices
    }

    /// Takes the price off the ends of totals that are kept in another way.
    pub fn drop_totals(&mut self, plant: &Plant, states: impl Iterator<Item = usize>) {
        let (typical, last) = (self.typical, plant.slots() * plant.layout.width);
        if states.map(|state| self.bounds[last + state] = 0.0).count() > 0 {
            self.update(plant, true);
            self.typical = typical;
        }
    }

    /// Works out the rest from the multipliers.
    pub fn update(&mut self, plant: &Plant, has_cost: bool) {
        let (program, width) = (&plant.program, plant.layout.width);
        self.rows.resize(program.rows.len(), 0.0);
        let mut costs = if has_cost { program.cost.clone() } else { vec![0.0; program.cost.len()] };
        self.rows.iter().enumerate().for_each(|(row, &multiplier)| program.matrix.add_to(row, multiplier, &mut costs));
        let direct = costs.clone();
        costs.iter_mut().zip(&self.bounds).for_each(|(cost, bound)| *cost += bound);
        plant.pull_back(&mut costs);
        self.reduced = costs.iter().zip(&self.bounds).map(|(cost, bound)| cost - bound).collect();
        let indicators =
            (0..plant.slots()).flat_map(|slot| plant.layout.indicators.clone().map(move |place| slot * width + place));
        let worth = |column: usize| {
            program.cost[column]
                .abs()
                .max((costs[column] - direct[column]).abs())
                .max((direct[column] - program.cost[column]).abs())
        };
        let running =
            indicators.map(worth).sum::<f64>() / (plant.slots() * plant.layout.indicators.len()).max(1) as f64;
        let prices = plant.switches.iter().map(|switch| switch.rules.prices.iter().sum::<f64>());
        let switching = prices.sum::<f64>() / plant.switches.len().max(1) as f64;
        let any = || {
            program.cost.iter().zip(&program.scale).fold(0.0, |most: f64, (cost, scale)| most.max((cost * scale).abs()))
        };
        self.typical =
            [running.max(0.25 * switching), any(), 1.0].into_iter().find(|price| price.is_normal()).unwrap_or(1.0);
        self.costates = costs;
    }
}
