//! A linear program: the least `cost . x` with each column and each row inside its range.

use super::sparse::Matrix;

/// The lower and the upper end.
pub type Range = [f64; 2];

pub const ANY: Range = [f64::NEG_INFINITY, f64::INFINITY];

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub matrix: Matrix,
    pub rows: Vec<Range>,
    pub columns: Vec<Range>,
    pub cost: Vec<f64>,
    /// A change in each column that matters about as much as one in any other.
    pub scale: Vec<f64>,
    /// Equalities, each with a column that it defines from those defined before. They make a first basis.
    pub definitions: Vec<(usize, usize)>,
}

/// A row's multiplier is positive where its upper end binds, so reduced costs are `cost + matrix' multipliers`.
#[derive(Clone, Debug, Default)]
pub struct Solution {
    pub values: Vec<f64>,
    pub multipliers: Vec<f64>,
}

impl Program {
    pub fn add_column(&mut self, range: Range, cost: f64, scale: f64) -> usize {
        self.columns.push(range);
        self.cost.push(cost);
        self.scale.push(scale);
        self.columns.len() - 1
    }

    pub fn add_row(&mut self, entries: impl IntoIterator<Item = (usize, f64)>, range: Range) -> usize {
        self.matrix.push(entries);
        self.rows.push(range);
        self.rows.len() - 1
    }

    /// The size of the largest term of a row, with each column at its scale.
    pub fn row_scale(&self, row: usize) -> f64 {
        let largest = self.matrix.row(row).map(|(column, value)| value.abs() * self.scale[column]).fold(0.0, f64::max);
        if largest > 0.0 { largest } else { 1.0 }
    }

    pub fn reduced_costs(&self, multipliers: &[f64]) -> Vec<f64> {
        let mut reduced = self.cost.clone();
        multipliers.iter().enumerate().for_each(|(row, &multiplier)| self.matrix.add_to(row, multiplier, &mut reduced));
        reduced
    }
}

/// The range of `factor * x`.
#[inline(always)]
pub fn times(factor: f64, [low, high]: Range) -> Range {
    match factor {
        0.0 => [0.0; 2],
        0.0.. => [factor * low, factor * high],
        _ => [factor * high, factor * low],
    }
}

/// The range of a sum of terms, each with its factor.
pub fn span(terms: impl Iterator<Item = (f64, Range)>) -> Range {
    terms.map(|(factor, range)| times(factor, range)).fold([0.0; 2], |sum, term| [sum[0] + term[0], sum[1] + term[1]])
}

/// How far a value lies outside a range. Negative inside it.
#[inline(always)]
pub fn excess(value: f64, [low, high]: Range) -> f64 {
    let (below, above) = (low - value, value - high);
    if below > above { below } else { above }
}

/// The nearest value inside a range, which may be empty.
#[inline(always)]
pub fn nearest(value: f64, [low, high]: Range) -> f64 {
    let value = if value < low { low } else { value };
    if value > high { high } else { value }
}

pub fn shifted([low, high]: Range, by: f64) -> Range {
    [low + by, high + by]
}

pub fn common(first: Range, second: Range) -> Range {
    [first[0].max(second[0]), first[1].min(second[1])]
}
