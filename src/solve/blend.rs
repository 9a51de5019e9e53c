//! A weighted mean of modes.

use smallvec::SmallVec;

use crate::system::{At, Dynamics, Field, Mode, Sparse};

/// Modes with weights that add up to 1. With several groups, one weight may be negative.
pub type Blend = SmallVec<[(Mode, f64); 4]>;

pub struct Blended<'a> {
    pub dynamics: &'a dyn Dynamics,
    pub blend: &'a [(Mode, f64)],
    /// As long as an extended state.
    pub scratch: &'a mut [f64],
}

impl Blended<'_> {
    fn mean(&mut self, out: &mut [f64], evaluate: impl Fn(Mode, &mut [f64])) {
        out.fill(0.0);
        for &(mode, weight) in self.blend {
            evaluate(mode, &mut self.scratch[..out.len()]);
            add_scaled(out, weight, self.scratch);
        }
    }
}

impl Field for Blended<'_> {
    fn rate(&mut self, at: At, state: &[f64], out: &mut [f64]) {
        let dynamics = self.dynamics;
        self.mean(out, |mode, out| dynamics.values(Sparse::Rates, mode, at, state, out));
    }

    fn pullback(&mut self, at: At, state: &[f64], weights: &[f64], out: &mut [f64]) {
        let dynamics = self.dynamics;
        self.mean(out, |mode, out| dynamics.pullback(mode, at, state, weights, out));
    }
}

#[inline(always)]
pub fn add_scaled(to: &mut [f64], factor: f64, from: &[f64]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to += factor * from);
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}
