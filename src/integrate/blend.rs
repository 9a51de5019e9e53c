//! What drives the system through a stretch of time: a weighted mean of modes, and inputs on straight lines.

use smallvec::{SmallVec, smallvec};

use crate::system::numeric::{add_scaled, between};
use crate::system::{At, Dynamics, Integrator, Mode, Sparse};

/// A state with some entries replaced.
pub type Point = SmallVec<[f64; 16]>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Blend {
    pub start: f64,
    pub end: f64,
    /// Modes with weights that add up to 1. With several groups, the first weight may be negative.
    pub terms: SmallVec<[(Mode, f64); 3]>,
    /// How many inputs there are. With none, the state's own entries for them hold.
    pub inputs: usize,
    /// One line for all terms, or one for each: the inputs at `start`, then at `end`.
    pub lines: Vec<f64>,
}

impl Blend {
    pub fn pure(mode: Mode, start: f64, end: f64) -> Self {
        Self { start, end, terms: smallvec![(mode, 1.0)], inputs: 0, lines: Vec::new() }
    }

    /// The first term's mode.
    #[inline]
    pub fn mode(&self) -> Mode {
        self.terms[0].0
    }

    /// Whether it has one mode, and does not go on from the blend before in that mode and with the same inputs.
    pub fn breaks_from(&self, before: &Self) -> bool {
        self.terms.len() == 1 && (self.terms != before.terms || self.line(0)[0] != before.line(0)[1])
    }

    /// Whether its terms have a line each.
    pub fn has_own_inputs(&self) -> bool {
        self.lines.len() > 2 * self.inputs
    }

    /// Which line a term follows.
    #[inline]
    pub fn line_of(&self, term: usize) -> usize {
        if self.has_own_inputs() { term } else { 0 }
    }

    /// A term's inputs at `start` and at `end`.
    #[inline]
    pub fn line(&self, term: usize) -> [&[f64]; 2] {
        self.lines[2 * self.inputs * self.line_of(term)..][..2 * self.inputs].split_at(self.inputs).into()
    }

    /// How far through the stretch a time is.
    #[inline]
    pub fn place(&self, time: f64) -> f64 {
        if time >= self.end { 1.0 } else { ((time - self.start) / (self.end - self.start)).max(0.0) }
    }

    /// Writes a term's inputs into the last entries of `state`, which has no entry for the cost.
    #[inline]
    pub fn write_inputs(&self, term: usize, time: f64, state: &mut [f64]) {
        if self.inputs > 0 {
            let ([first, last], place, own) = (self.line(term), self.place(time), state.len() - self.inputs);
            for (input, (first, last)) in state[own..].iter_mut().zip(first.iter().zip(last)) {
                *input = between(*first, *last, place);
            }
        }
    }

    /// How fast one of a term's inputs changes.
    pub fn input_rate(&self, term: usize, input: usize) -> f64 {
        let [first, last] = self.line(term);
        if self.end > self.start { (last[input] - first[input]) / (self.end - self.start) } else { 0.0 }
    }
}

/// The right-hand side under a blend, and how to step through it.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    pub dynamics: &'a dyn Dynamics,
    pub integrator: Integrator,
    pub blend: &'a Blend,
    /// The length of a state, without the cost.
    pub states: usize,
    /// Whether costates are swept often enough to repay compiling that sweep whole.
    pub compiles_costates: bool,
}

impl Field<'_> {
    /// Calls `evaluate` with the state as a term sees it.
    #[inline(always)]
    pub fn seen_by<T>(&self, term: usize, time: f64, state: &[f64], evaluate: impl FnOnce(&[f64]) -> T) -> T {
        if self.blend.inputs == 0 {
            return evaluate(state);
        }
        let mut point = Point::from_slice(&state[..self.states]);
        self.blend.write_inputs(term, time, &mut point);
        evaluate(&point)
    }

    /// Writes `f`, then `L`. `scratch` is as long as an extended state.
    #[inline(always)]
    pub fn rate(&self, at: At, state: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        self.mean(at, state, out, scratch, |mode, state, out| {
            self.dynamics.values(Sparse::Rates, mode, at, state, out)
        });
    }

    /// Writes the gradient in the state of `weights . (f, L)`.
    #[inline(always)]
    pub fn pullback(&self, at: At, state: &[f64], weights: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        self.mean(at, state, out, scratch, |mode, state, out| self.dynamics.pullback(mode, at, state, weights, out));
    }

    #[inline(always)]
    fn mean(
        &self,
        at: At,
        state: &[f64],
        out: &mut [f64],
        scratch: &mut [f64],
        evaluate: impl Fn(Mode, &[f64], &mut [f64]),
    ) {
        if let [(mode, 1.0)] = self.blend.terms[..] {
            return self.seen_by(0, at.time, state, |state| evaluate(mode, state, out));
        }
        out.fill(0.0);
        for (term, &(mode, weight)) in self.blend.terms.iter().enumerate().filter(|(_, term)| term.1 != 0.0) {
            self.seen_by(term, at.time, state, |state| evaluate(mode, state, scratch));
            add_scaled(out, weight, scratch);
        }
    }
}
