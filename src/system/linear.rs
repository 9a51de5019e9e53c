//! A model's equations as linear sums, as plain data.
//!
//! A *term* is an entry of the state vector, the indicator of a variable's value, or a product of those. A sum names its
//! coefficients by their places in one list of numbers, some of which vary. What is neither affine nor convex stands as
//! its tangent at a reference point.

use crate::diagnostic::Span;

pub struct Linear {
    /// For each variable, the term that is 1 while it has its second value. Those of its later values follow.
    pub indicators: Vec<usize>,
    /// The last terms, each with its factors: indicators, and perhaps one bounded input or free value, which is first.
    pub products: Vec<Vec<u32>>,
    pub terms: usize,
    /// One for each true state.
    pub rates: Vec<Sum>,
    pub cost: Cost,
    pub final_cost: Cost,
    pub path: Vec<Row>,
    pub end: Vec<Row>,
    /// Each true state at time 0, or none where no free value moves any.
    pub start: Vec<Sum>,
    /// Those that vary are NaN.
    pub numbers: Vec<f64>,
    /// Whether nothing had to be replaced by its tangent.
    pub is_exact: bool,
    /// The first place that is a square, or had to be replaced.
    pub curve: Option<Span>,
    /// Whether the numbers hold still between two jumps.
    pub is_stepwise: bool,
    pub source: Box<dyn Numbers>,
}

/// Writes the numbers that vary, for a time, its phase, and a reference value of each term.
pub type Reader<'a> = Box<dyn FnMut([f64; 2], &[f64], &mut [f64]) + 'a>;

pub trait Numbers: Send + Sync {
    fn reader(&self) -> Reader<'_>;
}

#[derive(Clone, Debug, Default)]
pub struct Sum {
    /// Each term with the place of its coefficient, sorted.
    pub terms: Vec<(u32, u32)>,
    pub constant: u32,
}

/// An affine part, and convex parts that add to it.
#[derive(Clone, Debug, Default)]
pub struct Cost {
    pub affine: Sum,
    /// Each stands for the largest of 0 and its sums.
    pub hinges: Vec<Vec<Sum>>,
    pub squares: Vec<Square>,
}

#[derive(Clone, Debug)]
pub struct Square {
    pub base: Sum,
    /// Whether it counts only while its base is positive.
    pub is_one_sided: bool,
}

/// An excess that must be at most 0, or exactly 0 if its requirement is an equality.
#[derive(Clone, Debug)]
pub struct Row {
    /// One with `max`, `min` or `abs` in it has several rows.
    pub requirement: usize,
    pub excess: Sum,
    /// The row holds only while this is 1.
    pub guard: Option<Sum>,
    /// The size of a side that is constant, else 0.
    pub size: f64,
}

impl Sum {
    pub fn value(&self, numbers: &[f64], terms: &[f64]) -> f64 {
        let each = self.terms.iter().map(|&(term, number)| numbers[number as usize] * terms[term as usize]);
        numbers[self.constant as usize] + each.sum::<f64>()
    }

    /// Whether it holds one of the first `states` terms.
    pub fn has_states(&self, states: usize) -> bool {
        self.terms.first().is_some_and(|&(term, _)| (term as usize) < states)
    }
}

impl Linear {
    /// Whether the coefficients of a sum's terms never vary. Its constant may.
    pub fn is_steady(&self, sum: &Sum) -> bool {
        sum.terms.iter().all(|&(_, number)| !self.varies(number))
    }

    pub fn varies(&self, number: u32) -> bool {
        self.numbers[number as usize].is_nan()
    }

    pub fn first_product(&self) -> usize {
        self.terms - self.products.len()
    }

    pub fn has_squares(&self) -> bool {
        !self.cost.squares.is_empty() || !self.final_cost.squares.is_empty()
    }
}
