//! The inputs at one instant: their bounds, and the best ones for a mode.

use crate::integrate::{Ode, Point};
use crate::optimise::{Elastic, Goal, Merit, Program, Quadratic, Solution, Sqp};
use crate::system::numeric::dot;
use crate::system::{At, Decision, Mode, Sparse};

/// A pull toward the guess, over the Hamiltonian's scale. It picks one of equally good inputs, and bounds them.
const PROXIMITY: f64 = 1e-2;
/// The result only starts the optimiser off, so a few iterations to this share of the scale will do.
const ACCURACY: f64 = 1e-4;
const ITERATIONS: usize = 8;

pub struct InputBounds {
    bounds: Vec<(f64, f64)>,
    /// Each path requirement that bounds an input, with that input and the place of its slope in the Jacobian's output.
    varying: Vec<(usize, usize, usize)>,
    values: Vec<f64>,
}

impl InputBounds {
    pub fn new(ode: &Ode) -> Self {
        let (problem, mut bounds) = (ode.problem, Self { bounds: Vec::new(), varying: Vec::new(), values: Vec::new() });
        for (requirement, found) in problem.path.iter().enumerate() {
            let Some(input) = found.bounds_input else { continue };
            let entries = ode.dynamics.jacobian_entries(Sparse::Path);
            let place = entries.binary_search(&(requirement as u32, (problem.input_range().start + input) as u32));
            bounds.varying.extend(place.map(|place| (requirement, input, problem.path.len() + place)));
            bounds.values.resize(problem.path.len() + entries.len(), 0.0);
        }
        bounds
    }

    /// Each input's lower and upper bound. Of `state`, only the free values count.
    pub fn at(&mut self, ode: &Ode, mode: Mode, at: At, state: &[f64]) -> &[(f64, f64)] {
        self.bounds.clear();
        self.bounds.extend(ode.problem.inputs.iter().map(|input| (input.lower, input.upper)));
        if !self.varying.is_empty() {
            let mut state = Point::from_slice(state);
            state[ode.problem.input_range()].fill(0.0);
            ode.dynamics.jacobian(Sparse::Path, mode, at, &state, &mut self.values);
        }
        for &(requirement, input, slope) in &self.varying {
            let ((low, high), slope) = (&mut self.bounds[input], self.values[slope]);
            // Adding zero turns -0 into 0.
            let bound = -self.values[requirement] / slope + 0.0;
            (*low, *high) =
                (if slope < 0.0 { low.max(bound) } else { *low }, if slope > 0.0 { high.min(bound) } else { *high });
        }
        &self.bounds
    }

    pub fn clamp(&mut self, ode: &Ode, mode: Mode, at: At, state: &[f64], inputs: &mut [f64]) {
        inputs
            .iter_mut()
            .zip(self.at(ode, mode, at, state))
            .for_each(|(input, &(low, high))| *input = input.max(low).min(high));
    }
}

/// For each path requirement, whether it reads an input.
pub fn reads_inputs(ode: &Ode) -> Vec<bool> {
    let (problem, mut reads) = (ode.problem, vec![false; ode.problem.path.len()]);
    if !problem.inputs.is_empty() && !reads.is_empty() {
        for &(row, column) in ode.dynamics.jacobian_entries(Sparse::Path) {
            reads[row as usize] |= problem.input_range().contains(&(column as usize));
        }
    }
    reads
}

/// Moves the inputs in `state` to where they minimise `costate . (f, L)` under the requirements that read them, as
/// Pontryagin's principle asks. False if those cannot be met. `scales` holds the state's units and the requirements' factors.
pub fn best_inputs(ode: &Ode, mode: Mode, at: At, costate: &[f64], scales: [&[f64]; 2], state: &mut [f64]) -> bool {
    let ([units, factors], range) = (scales, ode.problem.input_range());
    let mut bounds = InputBounds::new(ode);
    let known = Point::from_slice(state);
    bounds.clamp(ode, mode, at, &known, &mut state[range.clone()]);
    let (now, reads) = ((Point::from_slice(state), Merit::BLOWN), reads_inputs(ode));
    let (guess, trial) = (now.0.clone(), now.clone());
    let mut program = Pointwise { ode, mode, at, costate, units, factors, reads, bounds, pull: 0.0, guess, now, trial };
    let mut quadratic = Quadratic::default();
    program.linearise(&mut quadratic);
    let scale = Some(quadratic.cost_scale()).filter(|scale| scale.is_normal()).unwrap_or(1.0);
    program.pull = PROXIMITY * scale;
    program.now.1 = program.measure(&program.now.0);
    Sqp::default().minimise(&mut program, Goal::new(ACCURACY * scale, 0.0, ITERATIONS));
    state[range.clone()].copy_from_slice(&program.now.0[range]);
    program.now.1.worst <= ACCURACY
}

struct Pointwise<'a> {
    ode: &'a Ode<'a>,
    mode: Mode,
    at: At,
    costate: &'a [f64],
    units: &'a [f64],
    factors: &'a [f64],
    reads: Vec<bool>,
    bounds: InputBounds,
    pull: f64,
    guess: Point,
    now: (Point, Merit),
    trial: (Point, Merit),
}

impl Pointwise<'_> {
    fn distance(&self, state: &[f64], entry: usize) -> f64 {
        (state[entry] - self.guess[entry]) / self.units[entry]
    }

    fn measure(&self, state: &[f64]) -> Merit {
        let (problem, dynamics) = (self.ode.problem, self.ode.dynamics);
        let mut values = vec![0.0; self.ode.width().max(2 * problem.path.len())];
        dynamics.values(Sparse::Rates, self.mode, self.at, state, &mut values);
        let pulled: f64 = problem.input_range().map(|entry| self.distance(state, entry).powi(2)).sum();
        let mut merit =
            Merit { cost: dot(self.costate, &values) + 0.5 * self.pull * pulled, violation: 0.0, worst: 0.0 };
        dynamics.values(Sparse::Path, self.mode, self.at, state, &mut values);
        for (place, requirement) in problem.path.iter().enumerate().filter(|(place, _)| self.reads[*place]) {
            let is_two_sided = requirement.is_equality && values[place] != f64::NEG_INFINITY;
            let excess = self.factors[place] * if is_two_sided { values[place].abs() } else { values[place].max(0.0) };
            (merit.violation, merit.worst) = (merit.violation + excess, merit.worst.max(excess));
        }
        if (merit.cost + merit.violation).is_finite() { merit } else { Merit::BLOWN }
    }

    /// A function's values, and for each the scaled slopes in the inputs.
    fn slopes(&self, function: Sparse, outputs: usize) -> (Vec<f64>, Vec<f64>) {
        let (entries, range) = (self.ode.dynamics.jacobian_entries(function), self.ode.problem.input_range());
        let (mut values, mut slopes) = (vec![0.0; outputs + entries.len()], vec![0.0; outputs * range.len()]);
        self.ode.dynamics.jacobian(function, self.mode, self.at, &self.now.0, &mut values);
        for (&(row, column), slope) in entries.iter().zip(&values[outputs..]) {
            if range.contains(&(column as usize)) {
                slopes[row as usize * range.len() + column as usize - range.start] =
                    slope * self.units[column as usize];
            }
        }
        (values, slopes)
    }
}

impl Program for Pointwise<'_> {
    fn merit(&self) -> Merit {
        self.now.1
    }

    fn linearise(&mut self, quadratic: &mut Quadratic) {
        let (problem, dynamics) = (self.ode.problem, self.ode.dynamics);
        let (range, count, state) = (problem.input_range(), problem.inputs.len(), &self.now.0);
        quadratic.open(0, count);
        let (_, slopes) = self.slopes(Sparse::Rates, self.ode.width());
        for (input, entry) in range.clone().enumerate() {
            let slope: f64 = slopes.chunks(count).zip(self.costate).map(|(row, weight)| weight * row[input]).sum();
            quadratic.gradient_mut()[input] = slope + self.pull * self.distance(state, entry);
            quadratic.add_hessian(input, input, &[self.pull]);
            let Decision { lower, upper, .. } = problem.inputs[input];
            quadratic.push_bounds(
                input,
                &[1.0],
                [lower, upper].map(|bound| (bound - state[entry]) / self.units[entry]),
            );
        }
        let entries = dynamics.hessian_entries(Sparse::Rates);
        let mut values = vec![0.0; entries.len()];
        dynamics.hessian(Sparse::Rates, self.mode, self.at, state, self.costate, &mut values);
        for (&(row, column), value) in entries.iter().zip(values) {
            let (row, column) = (row as usize, column as usize);
            if range.contains(&row) && range.contains(&column) {
                let scaled = value * self.units[row] * self.units[column];
                quadratic.add_hessian(row - range.start, column - range.start, &[scaled]);
            }
        }
        let (excesses, slopes) = self.slopes(Sparse::Path, problem.path.len());
        for place in (0..problem.path.len()).filter(|&place| self.reads[place] && excesses[place].is_finite()) {
            for is_mirror in [false, true].into_iter().take(1 + usize::from(problem.path[place].is_equality)) {
                let factor = self.factors[place] * if is_mirror { -1.0 } else { 1.0 };
                let elastic = Some(Elastic { constraint: place as u32, is_mirror });
                quadratic.push_row(factor * excesses[place], (0, factor), &slopes[place * count..][..count], elastic);
            }
        }
    }

    fn attempt(&mut self, _: &Quadratic, solution: &Solution, share: f64) -> Merit {
        let (mut state, range) = (self.now.0.clone(), self.ode.problem.input_range());
        range
            .clone()
            .zip(&*solution.change)
            .for_each(|(entry, change)| state[entry] += share * change * self.units[entry]);
        self.bounds.clamp(self.ode, self.mode, self.at, &self.now.0, &mut state[range]);
        self.trial = (state.clone(), self.measure(&state));
        self.trial.1
    }

    fn conclude(&mut self, _: &Quadratic, _: &Solution, moved: bool) {
        if moved {
            std::mem::swap(&mut self.now, &mut self.trial);
        }
    }
}
