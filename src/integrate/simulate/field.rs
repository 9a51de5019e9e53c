//! The rates that the simulation follows: the model's in one mode, the inputs' slopes, and sliding along jumps.

use std::borrow::Cow;

use super::step::Step;
use super::surfaces::{Change, Surfaces};
use super::tolerance::Tolerance;
use crate::system::{At, Dynamics, Entries, Mode, Problem, Sparse};

/// Sliding couples the states. Up to this many, its Jacobian is then taken by differences; more keep the model's own.
const MOST_DIFFERENCED: usize = 300;
/// The square root of the rounding error balances it against that of the difference.
const NUDGE: f64 = 1.5e-8;

pub struct Field<'a> {
    dynamics: &'a dyn Dynamics,
    pub true_states: usize,
    /// The length of an extended state.
    pub width: usize,
    pub mode: Mode,
    /// The inputs' slopes. They come just before the cost.
    pub slopes: Vec<f64>,
    pub surfaces: Option<Surfaces<'a>>,
}

fn with_slopes(slopes: &[f64]) -> impl Fn(&mut [f64]) {
    move |rates| {
        let cost = rates.len() - 1;
        rates[cost - slopes.len()..cost].copy_from_slice(slopes);
    }
}

impl<'a> Field<'a> {
    pub fn new(dynamics: &'a dyn Dynamics, problem: &Problem, mode: Mode) -> Self {
        let (true_states, width) = (problem.true_states(), problem.states() + 1);
        let surfaces = dynamics.sided().map(|sided| Surfaces::new(sided, true_states, width));
        Self { dynamics, true_states, width, mode, slopes: vec![0.0; problem.input_range().len()], surfaces }
    }

    #[inline]
    pub fn rates(&mut self, at: At, state: &[f64], out: &mut [f64]) {
        let finish = with_slopes(&self.slopes);
        match &mut self.surfaces {
            Some(surfaces) if surfaces.is_touching => surfaces.rates(self.mode, at, state, out, &finish),
            _ => {
                self.dynamics.values(Sparse::Rates, self.mode, at, state, out);
                finish(out);
            }
        }
    }

    /// Gets a step's start ready on the surfaces. Returns whether the rates jumped, and the longest step that meets none.
    pub fn settle(&mut self, step: &mut Step, tolerance: &Tolerance) -> (bool, f64) {
        let Some(surfaces) = &mut self.surfaces else { return (false, f64::INFINITY) };
        let place = (self.mode, step.start);
        let change = surfaces.settle(place, &mut step.state, &mut step.rate, tolerance, &with_slopes(&self.slopes));
        if change != Change::None {
            self.rates(step.start, &step.state, &mut step.rate);
        }
        (change == Change::Jump, self.surfaces.as_mut().map_or(f64::INFINITY, |surfaces| surfaces.room(&step.rate)))
    }

    /// If a step has passed a surface, the share of it to try instead.
    pub fn overshoot(&mut self, step: &Step) -> Option<f64> {
        self.surfaces.as_mut()?.overshoot(self.mode, step.at(1.0), &step.next)
    }

    pub fn is_dense(&self) -> bool {
        self.true_states <= MOST_DIFFERENCED && self.surfaces.as_ref().is_some_and(|surfaces| surfaces.is_touching)
    }

    pub fn jacobian_entries(&self) -> Cow<'a, Entries> {
        let column = |column: u32| (0..self.width as u32).map(move |row| (row, column));
        match self.is_dense() {
            true => (0..self.true_states as u32).flat_map(column).collect(),
            false => self.dynamics.jacobian_entries(Sparse::Rates).into(),
        }
    }

    /// Writes the value of each of [`Self::jacobian_entries`]. One that is not finite counts as 0.
    pub fn jacobian(&mut self, at: At, state: &[f64], tolerance: &Tolerance, out: &mut Vec<f64>) {
        let width = self.width;
        if self.is_dense() {
            let (mut point, mut base) = (state.to_vec(), vec![0.0; width]);
            self.rates(at, state, &mut base);
            out.resize(self.true_states * width, 0.0);
            for (entry, column) in out.chunks_exact_mut(width).enumerate() {
                let nudge = NUDGE * tolerance.scale(entry, state[entry]).max(tolerance.magnitudes[entry]);
                point[entry] += nudge;
                self.rates(at, &point, column);
                column.iter_mut().zip(&base).for_each(|(slope, base)| *slope = (*slope - base) / nudge);
                point[entry] = state[entry];
            }
            // The shares of the sides are left as they are at the state itself.
            self.rates(at, state, &mut base);
        } else {
            out.resize(width + self.dynamics.jacobian_entries(Sparse::Rates).len(), 0.0);
            self.dynamics.jacobian(Sparse::Rates, self.mode, at, state, out);
            out.drain(..width);
        }
        out.iter_mut().filter(|slope| !slope.is_finite()).for_each(|slope| *slope = 0.0);
    }
}
