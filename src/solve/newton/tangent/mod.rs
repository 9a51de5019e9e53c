//! Carries the state's sensitivity to a block's unknowns through its steps, and gathers the block's quadratic model.

mod narrow;
mod wide;

use fearless_simd::{Level, dispatch};

use super::{Contact, Quadratic, Yardstick};
use crate::solve::blend::{add_scaled, dot};
use crate::solve::narrow::{Dense, NARROW, with_states};
use crate::solve::task::Task;
use crate::system::{At, Entries, Mode, Sparse};

/// How many controls a block should hold, of `controls` in all. Few states favour short blocks; many favour a single
/// block, which needs no sensitivity to the state at all.
pub fn block_room(inputs: usize, controls: usize) -> usize {
    match inputs {
        0..=5 => NARROW - inputs,
        _ if inputs > 300 || inputs >= 16 && controls <= 6 * inputs => usize::MAX,
        _ => inputs,
    }
}

/// What one step needs.
struct Leg<'a> {
    ends: [f64; 2],
    state: &'a [f64],
    costates: [&'a [f64]; 2],
    blend: &'a [(Mode, f64)],
}

pub struct Tangent<'a> {
    /// The processor's widest vector instructions.
    level: Level,
    task: &'a Task<'a>,
    states: usize,
    jacobian: &'a Entries,
    hessian: &'a Entries,
    /// The states that the Hessian touches.
    curved: Vec<usize>,
    /// The length of a row in the matrices below, padded to `NARROW`, and how many of its entries are in use so far.
    stride: usize,
    pub columns: usize,
    /// A row for each state and one for the cost: at the current point, at a stage, a stage's slope, the step's end.
    now: Vec<f64>,
    stage: Vec<f64>,
    slope: Vec<f64>,
    next: Vec<f64>,
    square: Vec<f64>,
    /// For each term of a blend and then for their mean: the rates and the Jacobian's entries.
    terms: Vec<f64>,
    second: [Vec<f64>; 2],
    /// A narrow step's Jacobian and Hessian, and for each stage the terms of its blend after the first.
    dense: Box<[Dense; 2]>,
    pushes: Vec<narrow::Push>,
    point: Vec<f64>,
    weights: Vec<f64>,
    pub row: Vec<f64>,
    path: Vec<f64>,
}

fn zeroed(vector: &mut Vec<f64>, length: usize) {
    vector.clear();
    vector.resize(length, 0.0);
}

impl<'a> Tangent<'a> {
    pub fn new(task: &'a Task<'a>) -> Self {
        let (jacobian, hessian) =
            (task.dynamics.jacobian_entries(Sparse::Rates), task.dynamics.hessian_entries(Sparse::Rates));
        let mut curved: Vec<usize> =
            hessian.iter().flat_map(|&(row, column)| [row as usize, column as usize]).collect();
        curved.sort_unstable();
        curved.dedup();
        let [now, stage, slope, next, square, terms, row, path] = Default::default();
        let (point, weights, second) =
            (vec![0.0; task.width()], vec![0.0; task.width()], std::array::from_fn(|_| vec![0.0; hessian.len()]));
        Self {
            level: Level::new(),
            task,
            states: task.problem.states(),
            jacobian,
            hessian,
            curved,
            stride: 0,
            columns: 0,
            now,
            stage,
            slope,
            next,
            square,
            terms,
            second,
            dense: Box::new([Dense::new(jacobian, task.width()), Dense::new(hessian, 0)]),
            pushes: Vec::new(),
            point,
            weights,
            row,
            path,
        }
    }

    /// Starts a block. Unless it is the first, its inputs are the state and then `carried` more.
    pub fn open(&mut self, quadratic: &mut Quadratic, time: f64, carried: usize, controls: usize) {
        let inputs = if quadratic.blocks.is_empty() { 0 } else { self.states + carried };
        quadratic.open(time, inputs, controls);
        (self.stride, self.columns) = ((inputs + controls).max(NARROW), inputs);
        for matrix in [&mut self.now, &mut self.stage, &mut self.slope, &mut self.next] {
            zeroed(matrix, (self.states + 1) * self.stride);
        }
        zeroed(&mut self.square, self.stride * self.stride);
        zeroed(&mut self.row, self.stride);
        (0..inputs.min(self.states)).for_each(|state| self.now[state * (self.stride + 1)] = 1.0);
    }

    /// Ends a block. With `carried`, another follows, and takes the state and those columns' unknowns as its inputs.
    pub fn close(&mut self, quadratic: &mut Quadratic, carried: Option<&[Option<usize>]>) {
        let Some(block) = quadratic.blocks.last_mut() else { return };
        let (width, stride) = (block.width, self.stride);
        add_scaled(&mut quadratic.gradient[block.first..], 1.0, &self.now[self.states * stride..]);
        for row in 0..width {
            quadratic.hessians[block.square + row * width..][..=row]
                .copy_from_slice(&self.square[row * stride..][..=row]);
        }
        if let Some(carried) = carried {
            block.outputs = self.states + carried.len();
            quadratic.maps.extend(self.now.chunks(stride).take(self.states).flat_map(|row| &row[..width]));
            quadratic.maps.extend(
                carried.iter().flat_map(|&source| (0..width).map(move |column| f64::from(source == Some(column)))),
            );
        }
    }

    /// One step under a blend. Each term after the first has a weight of its own among the last columns in use, and
    /// the first term's weight makes up the rest.
    pub fn step(&mut self, ends: [f64; 2], state: &[f64], costates: [&[f64]; 2], blend: &[(Mode, f64)]) {
        let (level, leg) = (self.level, Leg { ends, state, costates, blend });
        with_states!(
            if self.stride == NARROW { self.states } else { NARROW },
            N => self.narrow_step::<N>(leg),
            _ => dispatch!(level, _ => self.wide_step(leg))
        );
    }

    /// Adds a column for moving a switch later by `unit`. The costates and modes are those before and after it.
    pub fn switch(&mut self, at: At, state: &[f64], costates: [&[f64]; 2], modes: [Mode; 2], unit: f64) {
        let (states, stride, column, size) =
            (self.states, self.stride, self.columns, self.states + 1 + self.jacobian.len());
        self.terms.resize(self.terms.len().max(2 * size), 0.0);
        let (before, after) = self.terms[..2 * size].split_at_mut(size);
        self.task.dynamics.jacobian(Sparse::Rates, modes[0], at, state, before);
        self.task.dynamics.jacobian(Sparse::Rates, modes[1], at, state, after);
        self.columns += 1;
        let row = &mut self.row[..=column];
        row.fill(0.0);
        for (place, &(output, input)) in self.jacobian.iter().enumerate() {
            let (output, input) = (output as usize, input as usize);
            let (early, late) =
                (costates[0][output] * before[states + 1 + place], costates[1][output] * after[states + 1 + place]);
            if input < states {
                add_scaled(row, unit * (early - late), &self.now[input * stride..][..column]);
            }
            let bend = if input < states {
                early * before[input] + late * (after[input] - 2.0 * before[input])
            } else {
                early - late
            };
            row[column] += 0.5 * unit * unit * bend;
        }
        add_symmetric(&mut self.square, stride, column, row);
        (0..=states).for_each(|output| self.now[output * stride + column] = unit * (before[output] - after[output]));
    }

    /// Evaluates a function's Jacobian at the current point, for [`Self::gradient_of`]. Returns its values.
    pub fn linearise(&mut self, function: Sparse, mode: Mode, at: At, state: &[f64]) -> &[f64] {
        let outputs = self.outputs(function);
        self.path.resize(self.path.len().max(outputs + self.task.dynamics.jacobian_entries(function).len()), 0.0);
        self.task.dynamics.jacobian(function, mode, at, state, &mut self.path);
        &self.path[..outputs]
    }

    fn outputs(&self, function: Sparse) -> usize {
        if function == Sparse::Path { self.task.problem.path.len() } else { self.task.problem.end.len() + 1 }
    }

    /// Puts one output's gradient in `row`, and returns its value.
    pub fn gradient_of(&mut self, function: Sparse, output: usize) -> f64 {
        let (entries, outputs) = (self.task.dynamics.jacobian_entries(function), self.outputs(function));
        let first = entries.partition_point(|entry| (entry.0 as usize) < output);
        self.row.fill(0.0);
        for (entry, &slope) in entries[first..]
            .iter()
            .zip(&self.path[outputs + first..])
            .take_while(|(entry, _)| entry.0 as usize == output)
        {
            if (entry.1 as usize) < self.states {
                add_scaled(&mut self.row[..self.columns], slope, &self.now[entry.1 as usize * self.stride..]);
            }
        }
        self.path[output]
    }

    /// Makes `row` a requirement's row, unless it is met and nothing can change that.
    pub fn push_row(&self, quadratic: &mut Quadratic, value: f64, contact: Contact) {
        let row = &self.row[..self.columns];
        if value > 0.0 || dot(row, row) > 0.0 {
            quadratic.push_row(
                value * contact.factor,
                0,
                row.iter().map(|slope| slope * contact.factor),
                Some(contact),
            );
        }
    }

    /// Adds `weight` times the outer product of `row` with itself.
    pub fn add_row_squared(&mut self, weight: f64) {
        for (place, &entry) in self.row[..self.columns].iter().enumerate() {
            add_scaled(&mut self.square[place * self.stride..][..=place], weight * entry, &self.row);
        }
    }

    /// Adds the second derivatives of `weights . function` at the current point.
    pub fn add_curvature(&mut self, function: Sparse, mode: Mode, at: At, state: &[f64], weights: &[f64]) {
        let entries = self.task.dynamics.hessian_entries(function);
        let mut values = vec![0.0; entries.len()];
        self.task.dynamics.hessian(function, mode, at, state, weights, &mut values);
        let mut values = values.into_iter();
        for run in entries.chunk_by(|a, b| a.0 == b.0) {
            self.row.fill(0.0);
            for (&(row, column), value) in run.iter().zip(&mut values) {
                add_scaled(
                    &mut self.row,
                    if row == column { 0.5 * value } else { value },
                    &self.now[column as usize * self.stride..],
                );
            }
            add_outer(
                &mut self.square,
                self.stride,
                self.columns,
                &self.now[run[0].0 as usize * self.stride..][..self.stride],
                &self.row,
                false,
            );
        }
    }

    /// Adds the curvature of path requirements that bind at the current point.
    pub fn add_contacts(&mut self, contacts: &[Contact], state: &[f64]) {
        if contacts.is_empty() || self.task.dynamics.hessian_entries(Sparse::Path).is_empty() {
            return;
        }
        for alike in contacts.chunk_by(|a, b| a.mode == b.mode) {
            let mut weights = vec![0.0; self.task.problem.path.len()];
            alike.iter().for_each(|contact| weights[contact.requirement] += contact.factor);
            self.add_curvature(Sparse::Path, alike[0].mode, alike[0].at, state, &weights);
        }
    }

    /// Adds the final cost and the final requirements, and closes the last block.
    pub fn finish(&mut self, quadratic: &mut Quadratic, state: &[f64], weights: &[f64], yardstick: &Yardstick) {
        let problem = self.task.problem;
        let at = At::end(problem.horizon);
        self.linearise(Sparse::End, Default::default(), at, state);
        for (place, found) in problem.end.iter().enumerate() {
            let (value, requirement) = (self.gradient_of(Sparse::End, place), problem.path.len() + place);
            for sign in
                [1.0, -1.0].into_iter().take(if value.is_finite() { 1 + usize::from(found.is_equality) } else { 0 })
            {
                let contact = Contact {
                    requirement,
                    is_final: true,
                    at,
                    mode: Mode::FIRST,
                    factor: sign * yardstick.factors[requirement],
                    event: None,
                };
                quadratic.push_row(
                    value * contact.factor,
                    0,
                    self.row[..self.columns].iter().map(|slope| slope * contact.factor),
                    Some(contact),
                );
            }
        }
        self.gradient_of(Sparse::End, problem.end.len());
        add_scaled(&mut self.now[self.states * self.stride..], 1.0, &self.row);
        self.add_curvature(Sparse::End, Default::default(), at, state, weights);
        self.close(quadratic, None);
    }
}

/// Adds `entries` to one row of a lower triangle and to the same column.
#[inline(always)]
fn add_symmetric(square: &mut [f64], stride: usize, column: usize, entries: &[f64]) {
    add_scaled(&mut square[column * stride..][..=column], 1.0, entries);
    for (row, entry) in entries.iter().enumerate().skip(column) {
        square[row * stride + column] += entry;
    }
}

/// Adds `a b' + b a'` to a lower triangle of `rows` rows. If the two are `parallel`, one product does.
#[inline(always)]
fn add_outer(square: &mut [f64], stride: usize, rows: usize, a: &[f64], b: &[f64], parallel: bool) {
    for (row, square) in square.chunks_exact_mut(stride).enumerate().take(rows) {
        let square = if stride == NARROW { square } else { &mut square[..=row] };
        if parallel {
            add_scaled(square, 2.0 * a[row], b);
        } else {
            square
                .iter_mut()
                .zip(a.iter().zip(b))
                .for_each(|(entry, (own, other))| *entry += a[row] * other + b[row] * own);
        }
    }
}
