//! The dual simplex method, with steepest edges and a ratio test that flips bounds.
//!
//! Every variable is boxed, if need be by distant bounds. So any basis is dual feasible, and a solve goes on from the
//! last one after any change of bounds.

use super::factor::Factors;
use super::program::{Program, Range, Solution, common, excess, span, times};
use super::scan::{list_entries, most_violated};
use super::sparse::{Accumulator, Matrix};

/// Stands in for a missing bound, in units of the column's scale.
const DISTANT: f64 = 1e6;
const FEASIBLE: f64 = 1e-8;
const DUAL_FEASIBLE: f64 = 1e-9;
const SMALLEST_PIVOT: f64 = 1e-7;
/// Costs are moved by about this share, which breaks ties that would stall the method.
const PERTURBATION: f64 = 2e-7;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Optimal,
    Infeasible,
    /// The optimum lies above the cutoff.
    CutOff,
    Unfinished,
}

/// The variables are the scaled columns, then a slack for each row: `matrix x + slack = 0`.
pub struct Simplex {
    rows: Matrix,
    columns: Matrix,
    column_scale: Vec<f64>,
    row_scale: Vec<f64>,
    cost_scale: f64,
    cost: Vec<f64>,
    ranges: Vec<Range>,
    values: Vec<f64>,
    reduced: Vec<f64>,
    is_basic: Vec<bool>,
    /// By row: the basic variable, its value and range, and the squared length of its edge.
    basis: Vec<usize>,
    basic_values: Vec<f64>,
    basic_ranges: [Vec<f64>; 2],
    weights: Vec<f64>,
    factors: Factors,
    objective: f64,
    /// The last row of the inverse. It proves infeasibility.
    inverse_row: Vec<f64>,
    pivot_row: Accumulator,
    /// How the moves of nonbasic variables change each row, until the basic ones follow.
    moved: Vec<f64>,
    scratch: [Vec<f64>; 2],
    places: Vec<u32>,
    candidates: Vec<(f64, f64, usize)>,
    pub pivots: usize,
}

impl Simplex {
    pub fn new(program: &Program) -> Self {
        let (size, count) = (program.rows.len(), program.columns.len());
        let row_scale: Vec<f64> = (0..size).map(|row| 1.0 / program.row_scale(row)).collect();
        let mut rows = program.matrix.clone();
        rows.scale(&row_scale, &program.scale);
        let mut cost: Vec<f64> = program.cost.iter().zip(&program.scale).map(|(cost, scale)| cost * scale).collect();
        // The geometric mean, so that a few penalties do not drown the true costs.
        let logs: Vec<f64> = cost.iter().filter(|cost| **cost != 0.0).map(|cost| cost.abs().ln()).collect();
        let cost_scale = (logs.iter().sum::<f64>() / logs.len().max(1) as f64).exp();
        let mut ranges = Vec::with_capacity(count + size);
        for (column, cost) in cost.iter_mut().enumerate() {
            let [low, high] = times(1.0 / program.scale[column], program.columns[column]);
            *cost /= cost_scale;
            if (high - low).is_finite() {
                *cost += PERTURBATION * (cost.abs() + 0.1) * (0.5 + (column as f64 * 0.618_033_988_75).fract());
            }
            ranges.push(common([low, high], [high.min(0.0) - DISTANT, low.max(0.0) + DISTANT]));
        }
        for (row, scale) in row_scale.iter().enumerate() {
            let [low, high] = times(-scale, program.rows[row]);
            let reach = span(rows.row(row).map(|(column, value)| (-value, ranges[column])));
            ranges.push([low.max(reach[0].min(high) - 1.0), high.min(reach[1].max(low) + 1.0)]);
        }
        cost.resize(count + size, 0.0);
        let mut basis: Vec<usize> = (count..count + size).collect();
        program.definitions.iter().for_each(|&(row, column)| basis[row] = column);
        let zeros = || vec![0.0; size];
        let mut simplex = Self {
            columns: rows.transposed(count),
            rows,
            column_scale: program.scale.clone(),
            row_scale,
            cost_scale,
            values: ranges.iter().map(|range| range[usize::from(range[1].abs() < range[0].abs())]).collect(),
            reduced: cost.clone(),
            is_basic: vec![false; count + size],
            cost,
            ranges,
            basis,
            basic_values: zeros(),
            basic_ranges: [zeros(), zeros()],
            weights: vec![1.0; size],
            factors: Factors::default(),
            objective: 0.0,
            inverse_row: zeros(),
            pivot_row: Accumulator::new(count + size),
            moved: zeros(),
            scratch: [zeros(), zeros()],
            places: Vec::new(),
            candidates: Vec::new(),
            pivots: 0,
        };
        simplex.refresh();
        simplex
    }

    pub fn objective(&self) -> f64 {
        self.objective * self.cost_scale
    }

    pub fn value(&self, column: usize) -> f64 {
        self.values[column] * self.column_scale[column]
    }

    pub fn range(&self, column: usize) -> Range {
        times(self.column_scale[column], self.ranges[column])
    }

    pub fn reduced_cost(&self, column: usize) -> f64 {
        self.reduced[column] * self.cost_scale / self.column_scale[column]
    }

    pub fn solution(&self) -> Solution {
        let slacks = self.reduced[self.column_scale.len()..].iter().zip(&self.row_scale);
        Solution {
            values: (0..self.column_scale.len()).map(|column| self.value(column)).collect(),
            multipliers: slacks.map(|(reduced, scale)| reduced * scale * self.cost_scale).collect(),
        }
    }

    /// After `Infeasible`: multipliers of the rows that show it.
    pub fn ray(&self) -> Vec<f64> {
        let clean = |weight: f64| if weight.abs() > 1e-9 { weight } else { 0.0 };
        self.inverse_row.iter().zip(&self.row_scale).map(|(&weight, scale)| clean(weight) * scale).collect()
    }

    pub fn set_range(&mut self, column: usize, range: Range) {
        self.ranges[column] = times(1.0 / self.column_scale[column], range);
        if !self.is_basic[column] {
            let target = self.resting(column);
            self.objective += self.reduced[column] * (target - self.values[column]);
            self.move_to(column, target);
        }
    }

    /// The bound at which a nonbasic variable is dual feasible.
    fn resting(&self, variable: usize) -> f64 {
        let ([low, high], value) = (self.ranges[variable], self.values[variable]);
        match self.reduced[variable] {
            DUAL_FEASIBLE.. => low,
            reduced if reduced < -DUAL_FEASIBLE || value - low > high - value => high,
            _ => low,
        }
    }

    fn add_column(columns: &Matrix, variable: usize, factor: f64, vector: &mut [f64]) {
        match variable.checked_sub(columns.rows()) {
            Some(row) => vector[row] += factor,
            None => columns.add_to(variable, factor, vector),
        }
    }

    fn move_to(&mut self, variable: usize, value: f64) {
        let change = value - std::mem::replace(&mut self.values[variable], value);
        Self::add_column(&self.columns, variable, change, &mut self.moved);
    }

    fn follow_moves(&mut self) {
        self.factors.solve(&mut self.moved);
        self.basic_values.iter_mut().zip(&mut self.moved).for_each(|(value, moved)| *value -= std::mem::take(moved));
    }

    /// Factors the basis again, and works out everything else from it.
    fn refresh(&mut self) {
        let mut weights = vec![1.0; self.values.len()];
        self.basis.iter().zip(&self.weights).for_each(|(&variable, &weight)| weights[variable] = weight);
        self.factors.factor(&self.columns, &mut self.basis);
        self.is_basic.fill(false);
        for (row, &variable) in self.basis.iter().enumerate() {
            (self.is_basic[variable], self.weights[row]) = (true, weights[variable]);
            self.scratch[0][row] = -self.cost[variable];
        }
        (0..self.basis.len()).for_each(|row| self.copy_range(row));
        self.factors.solve_transposed(&mut self.scratch[0]);
        [&mut self.moved, &mut self.basic_values].into_iter().for_each(|vector| vector.fill(0.0));
        self.objective = 0.0;
        for variable in 0..self.values.len() {
            self.reduced[variable] = match variable.checked_sub(self.columns.rows()) {
                _ if self.is_basic[variable] => 0.0,
                Some(row) => self.scratch[0][row],
                None => self.cost[variable] + self.columns.dot(variable, &self.scratch[0]),
            };
            if !self.is_basic[variable] {
                self.values[variable] = self.resting(variable);
                self.objective += self.reduced[variable] * self.values[variable];
                Self::add_column(&self.columns, variable, self.values[variable], &mut self.moved);
            }
        }
        self.follow_moves();
    }

    pub fn solve(&mut self, cutoff: f64, most_pivots: usize) -> End {
        self.follow_moves();
        (0..self.basis.len()).for_each(|row| self.copy_range(row));
        let mut end = End::Unfinished;
        for _ in 0..most_pivots {
            if self.objective() > cutoff {
                end = End::CutOff;
                break;
            }
            let Some(row) = most_violated(&self.basic_values, &self.basic_ranges, &self.weights, FEASIBLE) else {
                end = End::Optimal;
                break;
            };
            self.pivots += 1;
            let has_pivoted = self.pivot(row);
            if !has_pivoted
                && (self.factors.is_fresh() || excess(self.basic_values[row], self.ranges[self.basis[row]]) > 1e-3)
            {
                end = End::Infeasible;
                break;
            }
            if !has_pivoted || self.factors.is_stale() {
                self.refresh();
            }
        }
        self.basis.iter().zip(&self.basic_values).for_each(|(&variable, &value)| self.values[variable] = value);
        end
    }

    /// Works out the values afresh, free of the rounding that distant bounds leave behind.
    pub fn polish(&mut self, most_pivots: usize) -> End {
        self.refresh();
        self.solve(f64::INFINITY, most_pivots)
    }

    fn copy_range(&mut self, row: usize) {
        [self.basic_ranges[0][row], self.basic_ranges[1][row]] = self.ranges[self.basis[row]];
    }

    /// False if no variable can enter.
    fn pivot(&mut self, row: usize) -> bool {
        let ([low, high], value) = (self.ranges[self.basis[row]], self.basic_values[row]);
        let (sign, bound) = if value < low { (1.0, low) } else { (-1.0, high) };
        self.inverse_row.fill(0.0);
        self.inverse_row[row] = sign;
        self.factors.solve_transposed(&mut self.inverse_row);
        self.pivot_row.clear();
        let mut length = 0.0;
        list_entries(&self.inverse_row, &mut self.places);
        for (other, weight) in self.places.iter().map(|&other| (other as usize, self.inverse_row[other as usize])) {
            length += weight * weight;
            self.pivot_row.add(self.columns.rows() + other, weight);
            self.rows.row(other).for_each(|(column, value)| self.pivot_row.add(column, weight * value));
        }
        let Some((place, flips)) = self.ratio_test((bound - value).abs()) else { return false };
        let (step, _, entering) = self.candidates[place];
        let leaving = self.basis[row];
        self.objective += step * (bound - value).abs();
        for (variable, weight) in self.pivot_row.iter().filter(|&(variable, _)| !self.is_basic[variable]) {
            self.reduced[variable] += step * weight;
        }
        (self.reduced[entering], self.reduced[leaving]) = (0.0, sign * step);
        for place in 0..flips {
            let variable = self.candidates[place].2;
            let ([low, high], value) = (self.ranges[variable], self.values[variable]);
            let target = if value == low { high } else { low };
            self.objective += self.reduced[variable] * (target - value);
            self.move_to(variable, target);
        }
        if flips > 0 {
            self.follow_moves();
        }
        let [column, edge] = &mut self.scratch;
        column.fill(0.0);
        Self::add_column(&self.columns, entering, 1.0, column);
        self.factors.solve(column);
        edge.copy_from_slice(&self.inverse_row);
        self.factors.solve(edge);
        let pivot = column[row];
        if pivot.abs() < 0.1 * SMALLEST_PIVOT {
            self.refresh();
            return true;
        }
        let (change, reciprocal) = ((self.basic_values[row] - bound) / pivot, 1.0 / pivot);
        list_entries(column, &mut self.places);
        let entries = self.places.iter().map(|&other| (other as usize, column[other as usize]));
        for (other, entry) in entries.clone() {
            let ratio = entry * reciprocal;
            self.basic_values[other] -= change * entry;
            self.weights[other] = (self.weights[other] + ratio * (ratio * length - 2.0 * sign * edge[other])).max(1e-4);
        }
        self.factors.update(row, pivot, entries);
        self.weights[row] = (length * reciprocal * reciprocal).max(1e-4);
        self.basic_values[row] = self.values[entering] + change;
        (self.basis[row], self.values[leaving]) = (entering, bound);
        self.copy_range(row);
        (self.is_basic[entering], self.is_basic[leaving]) = (true, false);
        true
    }

    /// The place in `candidates` of the entering variable, and how many of the first ones flip.
    fn ratio_test(&mut self, mut slope: f64) -> Option<(usize, usize)> {
        self.candidates.clear();
        for (variable, weight) in self.pivot_row.iter() {
            let [low, high] = self.ranges[variable];
            if !self.is_basic[variable] && low < high {
                let away = if self.values[variable] == low { 1.0 } else { -1.0 };
                if away * weight < -SMALLEST_PIVOT {
                    self.candidates.push((
                        (away * self.reduced[variable]).max(0.0) / weight.abs(),
                        weight.abs(),
                        variable,
                    ));
                }
            }
        }
        // Breakpoints are passed in bunches that lie within the tolerance of each other (Harris).
        let mut passed = 0;
        while passed < self.candidates.len() {
            let rest = &mut self.candidates[passed..];
            let reaches = rest.iter().map(|&(ratio, weight, _)| ratio + 0.5 * DUAL_FEASIBLE / weight);
            let reach = reaches.fold(f64::INFINITY, |least, reach| if reach < least { reach } else { least });
            let mut bunch = 0;
            for place in 0..rest.len() {
                let (ratio, weight, variable) = rest[place];
                if ratio <= reach {
                    slope -= weight * (self.ranges[variable][1] - self.ranges[variable][0]);
                    rest.swap(bunch, place);
                    bunch += 1;
                }
            }
            if slope <= FEASIBLE {
                let largest = (0..bunch).max_by(|&a, &b| rest[a].1.total_cmp(&rest[b].1))?;
                return Some((passed + largest, passed));
            }
            if bunch == 0 {
                break;
            }
            passed += bunch;
        }
        None
    }
}
