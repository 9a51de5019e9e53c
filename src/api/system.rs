//! A switched system written in Rust.

use smallvec::SmallVec;

use crate::diagnostic::{Code, Diagnostic};
use crate::limits;
use crate::system::{At, Dynamics, Entries, Mode, Problem, Sparse};

/// A switched system with `n` states, given by Rust code in place of a model's text.
///
/// Its equations do not depend on time: add a state with rate 1 for a clock. Matrices are dense and stored row by row,
/// and every `out` arrives filled with zeros. Rules and requirements need a model.
pub trait System: Sync {
    /// The name of each mode. The other methods take a mode's place in this list.
    fn modes(&self) -> Vec<String>;

    /// The state at time 0. Its length is `n`.
    fn initial_state(&self) -> Vec<f64>;

    /// The final time.
    fn horizon(&self) -> f64;

    /// Writes `n + 1` numbers: each state's rate, then the running cost.
    fn rates(&self, mode: usize, state: &[f64], out: &mut [f64]);

    /// Writes `n + 1` rows of `n`: the derivatives of [`Self::rates`] in the state.
    fn jacobian(&self, mode: usize, state: &[f64], out: &mut [f64]);

    /// Writes `n` rows of `n`: the second derivatives of the sum of `weights[i] * rates[i]`.
    fn hessian(&self, mode: usize, state: &[f64], weights: &[f64], out: &mut [f64]);

    /// Returns the cost on the final state, and writes its `n` first and `n` by `n` second derivatives.
    fn final_cost(&self, _state: &[f64], _gradient: &mut [f64], _hessian: &mut [f64]) -> f64 {
        0.0
    }
}

/// Dense derivatives of more states than this would not fit in memory.
const MOST_STATES: usize = 2000;

type Numbers = SmallVec<[f64; 64]>;

pub struct Adapter<'a> {
    system: &'a dyn System,
    initial_state: Vec<f64>,
    /// Every entry of `n + 1` rows.
    full: Vec<(u32, u32)>,
    lower: Vec<(u32, u32)>,
}

impl<'a> Adapter<'a> {
    pub fn new(system: &'a dyn System) -> Self {
        let initial_state = system.initial_state();
        let states = initial_state.len().min(MOST_STATES) as u32;
        let full: Vec<(u32, u32)> = (0..=states).flat_map(|row| (0..states).map(move |column| (row, column))).collect();
        let lower = full.iter().copied().filter(|&(row, column)| column <= row && row < states).collect();
        Self { system, initial_state, full, lower }
    }

    pub fn problem(&self) -> Result<Problem, Diagnostic> {
        let (names, horizon) = (self.system.modes(), self.system.horizon());
        let refuse = |code: Code, what: String| {
            Err(Diagnostic::new(code, format!("a system needs {what}")).advise("mend its `System` implementation"))
        };
        if !(2..=limits::MODE_COMBINATIONS).contains(&names.len()) {
            return refuse(Code::SingleMode, format!("2 to {} modes", limits::MODE_COMBINATIONS));
        }
        if !(1..=MOST_STATES).contains(&self.states()) || !self.initial_state.iter().all(|value| value.is_finite()) {
            return refuse(Code::NoState, format!("an initial state of 1 to {MOST_STATES} finite numbers"));
        }
        if !(1e-100..=1e100).contains(&horizon) {
            return refuse(Code::BadHorizon, "a horizon between 1e-100 and 1e100".into());
        }
        let mut problem =
            Problem { initial_state: self.initial_state.clone(), horizon, previous: vec![None], ..Problem::default() };
        problem.modes.push("mode", (0..names.len()).map(|mode| mode as f64).collect(), names);
        problem.modes.form_groups([], horizon);
        Ok(problem)
    }

    fn states(&self) -> usize {
        self.initial_state.len()
    }

    fn zeros(&self, rows: usize) -> Numbers {
        Numbers::from_elem(0.0, rows * self.states())
    }

    /// The final cost, its gradient and its Hessian.
    fn end(&self, state: &[f64]) -> (f64, Numbers, Numbers) {
        let (mut gradient, mut hessian) = (self.zeros(1), self.zeros(self.states()));
        (self.system.final_cost(&state[..self.states()], &mut gradient, &mut hessian), gradient, hessian)
    }
}

impl Dynamics for Adapter<'_> {
    fn values(&self, function: Sparse, mode: Mode, _: At, state: &[f64], out: &mut [f64]) {
        let states = self.states();
        match function {
            Sparse::Rates => {
                out[..=states].fill(0.0);
                self.system.rates(mode.index(), &state[..states], &mut out[..=states]);
            }
            Sparse::End => out[0] = self.end(state).0,
            Sparse::Path | Sparse::Start => {}
        }
    }

    fn jacobian_entries(&self, function: Sparse) -> &Entries {
        match function {
            Sparse::Rates => &self.full,
            Sparse::End => &self.full[..self.states()],
            Sparse::Path | Sparse::Start => &[],
        }
    }

    fn jacobian(&self, function: Sparse, mode: Mode, at: At, state: &[f64], out: &mut [f64]) {
        let states = self.states();
        self.values(function, mode, at, state, out);
        match function {
            Sparse::Rates => {
                let out = &mut out[states + 1..][..self.full.len()];
                out.fill(0.0);
                self.system.jacobian(mode.index(), &state[..states], out);
            }
            Sparse::End => out[1..=states].copy_from_slice(&self.end(state).1),
            Sparse::Path | Sparse::Start => {}
        }
    }

    fn hessian_entries(&self, function: Sparse) -> &Entries {
        if function == Sparse::Path { &[] } else { &self.lower }
    }

    fn hessian(&self, function: Sparse, mode: Mode, _: At, state: &[f64], weights: &[f64], out: &mut [f64]) {
        let states = self.states();
        let mut dense = self.zeros(states);
        match function {
            Sparse::Rates => self.system.hessian(mode.index(), &state[..states], &weights[..=states], &mut dense),
            Sparse::End => dense = self.end(state).2.iter().map(|entry| weights[0] * entry).collect(),
            Sparse::Path | Sparse::Start => return,
        }
        out.iter_mut()
            .zip(&self.lower)
            .for_each(|(out, &(row, column))| *out = dense[row as usize * states + column as usize]);
    }

    fn pullback(&self, mode: Mode, _: At, state: &[f64], weights: &[f64], out: &mut [f64]) {
        let states = self.states();
        let mut dense = self.zeros(states + 1);
        self.system.jacobian(mode.index(), &state[..states], &mut dense);
        for (column, out) in out[..states].iter_mut().enumerate() {
            *out = dense.chunks(states).zip(weights).map(|(row, weight)| weight * row[column]).sum();
        }
    }

    fn path_motion(&self, _: Mode, _: At, _: &[f64], _: &[f64], _: &mut [f64]) {}
}
