//! A field's first derivatives at one point.

use super::blend::Field;
use crate::system::numeric::add_scaled;
use crate::system::{At, Sparse};

#[derive(Clone, Default)]
pub struct Tangent {
    pub at: At,
    pub state: Vec<f64>,
    /// For each term, and after several for their mean: `f`, `L`, and then the Jacobian's entries.
    values: Vec<f64>,
    size: usize,
    outputs: usize,
}

impl Tangent {
    #[inline(always)]
    pub fn evaluate(&mut self, field: Field, at: At, state: &[f64]) {
        let terms = &field.blend.terms;
        (self.at, self.outputs) = (at, field.states + 1);
        self.size = self.outputs + field.dynamics.jacobian_entries(Sparse::Rates).len();
        state.clone_into(&mut self.state);
        self.values.resize((terms.len() + usize::from(terms.len() > 1)) * self.size, 0.0);
        let (each, mean) = self.values.split_at_mut(terms.len() * self.size);
        mean.fill(0.0);
        for (term, (own, &(mode, weight))) in each.chunks_exact_mut(self.size).zip(terms).enumerate() {
            field.seen_by(term, at.time, state, |state| field.dynamics.jacobian(Sparse::Rates, mode, at, state, own));
            add_scaled(mean, weight, own);
        }
    }

    /// One term's `f` and `L`, and its Jacobian's entries.
    #[inline(always)]
    pub fn term(&self, term: usize) -> (&[f64], &[f64]) {
        self.values[term * self.size..][..self.size].split_at(self.outputs)
    }

    /// The same of the blend.
    #[inline(always)]
    pub fn mean(&self) -> (&[f64], &[f64]) {
        self.values[self.values.len() - self.size..].split_at(self.outputs)
    }

    /// For each line of inputs: a term that follows it, a weight, and the Jacobian's entries.
    #[inline(always)]
    pub fn by_line(&self, field: Field) -> impl Iterator<Item = (usize, f64, &[f64])> {
        let (terms, is_own) = (&field.blend.terms, field.blend.has_own_inputs());
        (0..if is_own { terms.len() } else { 1 })
            .map(move |term| if is_own { (term, terms[term].1, self.term(term).1) } else { (0, 1.0, self.mean().1) })
    }
}
