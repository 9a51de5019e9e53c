//! The quadratic model of the cost and the constraints around an iterate, from one forward pass of its sensitivities.

use super::iterate::Iterate;
use super::multipliers::{Contact, Costates};
use super::rows::{Rows, add_curvature, add_gradient};
use super::scaling::{Scaling, end_excesses};
use super::stage::{Edge, Shape};
use super::unknowns::{Anchor, Block, Unknowns};
use crate::integrate::{Ode, Pass, Sensitivity, Stepper};
use crate::optimise::Quadratic;
use crate::system::numeric::{add_scaled, zeroed};
use crate::system::{At, Decision, Mode, Sparse};

/// The stretch between two jumps in time in which an event may move. The cost has a kink where the two meet.
#[derive(Clone, Copy)]
pub struct Bracket {
    pub low: f64,
    pub high: f64,
    /// The event is at one of those jumps, so the steps beside it may see the other side.
    pub is_at_jump: bool,
}

/// What a pass reads.
pub struct Linearisation<'a> {
    pub ode: &'a Ode<'a>,
    pub iterate: &'a Iterate,
    pub costates: &'a Costates,
    pub unknowns: &'a Unknowns,
    pub scaling: &'a Scaling,
    /// One for each event, or none.
    pub brackets: &'a [Bracket],
    /// The time that an event's unknown of 1 stands for.
    pub time_unit: f64,
    /// The horizon's slope in each free value's unknown.
    pub horizon_slopes: Vec<f64>,
}

/// What a pass writes, and keeps for the next.
#[derive(Default)]
pub struct Workspace {
    sensitivity: Sensitivity,
    pub rows: Rows,
    /// How the current stage's two edges move.
    edges: [Vec<f64>; 2],
}

impl Linearisation<'_> {
    pub fn run(&mut self, work: &mut Workspace, stepper: &mut Stepper, quadratic: &mut Quadratic) {
        let (ode, iterate, unknowns) = (self.ode, self.iterate, self.unknowns);
        quadratic.is_local = !iterate.is_relaxed();
        work.rows.begin(ode, iterate, self.scaling, unknowns);
        let (mut step, mut spacings) = (0, unknowns.spacings.iter().peekable());
        let pass = &mut iterate.trajectory.pass(ode, stepper);
        for (number, block) in unknowns.blocks.iter().enumerate() {
            self.open(block, &mut work.sensitivity, quadratic);
            for stage in block.stages.clone() {
                work.sensitivity.columns = block.column(unknowns.stages[stage].own.end);
                self.push_bounds(block, stage, quadratic);
                while let Some(spacing) = spacings.next_if(|spacing| spacing.stage == stage) {
                    self.push_spacing(
                        block,
                        &spacing.terms,
                        [spacing.least, spacing.most],
                        &mut work.sensitivity.row,
                        quadratic,
                    );
                }
                step = self.pass_stage(block, stage, step, work, pass, quadratic);
            }
            let next = unknowns.blocks.get(number + 1);
            if next.is_none() {
                self.finish(block, work, quadratic);
            }
            close(block, next, &work.sensitivity, quadratic);
        }
        ode.count_sweep(step);
    }

    fn open(&mut self, block: &Block, sensitivity: &mut Sensitivity, quadratic: &mut Quadratic) {
        let (problem, units) = (self.ode.problem, &self.scaling.units);
        quadratic.open(block.states, block.controls.len());
        sensitivity.reset(problem.states(), block.states + block.controls.len());
        let stride = sensitivity.stride;
        for (unknown, entry) in problem.free_range().enumerate() {
            sensitivity.state[entry * stride + block.column(unknown)] = units[entry];
        }
        if block.stages.start > 0 {
            return (0..problem.true_states()).for_each(|state| sensitivity.state[state * (stride + 1)] = 1.0);
        }
        if !problem.free.is_empty() {
            self.start_from_free_values(sensitivity);
        }
        for (column, &state) in (problem.free.len()..).zip(problem.periodic()) {
            sensitivity.state[state * stride..][..stride].fill(0.0);
            sensitivity.state[state * stride + column] = units[state];
        }
    }

    /// The derivatives of the initial state and of the horizon.
    fn start_from_free_values(&mut self, sensitivity: &mut Sensitivity) {
        let (problem, dynamics, start) = (self.ode.problem, self.ode.dynamics, &self.iterate.start);
        let (entries, outputs, free) =
            (dynamics.jacobian_entries(Sparse::Start), self.ode.width(), problem.free_range());
        let mut values = vec![0.0; outputs + entries.len()];
        dynamics.jacobian(Sparse::Start, Mode::FIRST, At::default(), start, &mut values);
        self.horizon_slopes = vec![0.0; free.len()];
        for (&(row, entry), slope) in
            entries.iter().zip(&values[outputs..]).filter(|(entry, _)| free.contains(&(entry.1 as usize)))
        {
            let (row, column, slope) =
                (row as usize, entry as usize - free.start, slope * self.scaling.units[entry as usize]);
            match row {
                _ if row < free.start => sensitivity.state[row * sensitivity.stride + column] = slope,
                _ if row == problem.states() => self.horizon_slopes[column] = slope,
                _ => {}
            }
        }
        let mut weights = self.costates.before[..free.start].to_vec();
        weights.resize(outputs, 0.0);
        problem.periodic().iter().for_each(|&state| weights[state] = 0.0);
        sensitivity.columns = free.len();
        add_curvature(self.ode, (Sparse::Start, Mode::FIRST, At::default()), start, &weights, sensitivity);
    }

    /// The hard rows on a stage's own unknowns.
    fn push_bounds(&self, block: &Block, number: usize, quadratic: &mut Quadratic) {
        let (problem, stage, own) = (self.ode.problem, &self.iterate.stages[number], &self.unknowns.stages[number]);
        let mut bound = |unknown: usize, found: &Decision, value: f64, entry: usize| {
            let bounds = [found.lower, found.upper].map(|bound| (bound - value) / self.scaling.units[entry]);
            quadratic.push_bounds(block.column(unknown), &[1.0], bounds);
        };
        for ((unknown, found), entry) in
            problem.free.iter().enumerate().zip(problem.free_range()).filter(|_| number == 0)
        {
            bound(unknown, found, self.iterate.start[entry], entry);
        }
        let (inputs, first_side) = (problem.inputs.len(), usize::from(stage.shape != Shape::Line));
        for ((line, kept), side) in
            stage.lines(inputs).enumerate().flat_map(|line| (first_side..2).map(move |side| (line, side)))
        {
            let first = self.unknowns.level(self.iterate, inputs, (number, line, side));
            for ((input, found), entry) in problem.inputs.iter().enumerate().zip(problem.input_range()) {
                bound(first + input, found, stage.levels[(2 * kept + side) * inputs + input], entry);
            }
        }
        let mut column = block.column(own.weights);
        for shares in stage.groups().filter(|shares| shares.len() > 1) {
            quadratic.push_shares(column, shares.iter().map(|share| share.weight));
            column += shares.len() - 1;
        }
        if let (Anchor::Event(event), 0.0) = (own.anchors[1], own.places[0])
            && let Some(&Bracket { low, high, .. }) = self.brackets.get(event)
        {
            let time = self.iterate.schedule.events[event].time;
            let bounds = [low.min(time), high.max(time)].map(|bound| (bound - time) / self.time_unit);
            quadratic.push_bounds(block.column(own.weights - 1), &[1.0], bounds);
        }
    }

    fn push_spacing(
        &self,
        block: &Block,
        terms: &[(Anchor, f64)],
        bounds: [f64; 2],
        row: &mut [f64],
        quadratic: &mut Quadratic,
    ) {
        row.fill(0.0);
        let sum: f64 =
            terms.iter().map(|&(anchor, sign)| sign * self.add_motion(block, anchor, sign / self.time_unit, row)).sum();
        if let Some((first, last)) =
            row.iter().position(|&entry| entry != 0.0).zip(row.iter().rposition(|&entry| entry != 0.0))
        {
            quadratic.push_bounds(first, &row[first..=last], bounds.map(|bound| (bound - sum) / self.time_unit));
        }
    }

    /// Adds to a row a multiple of how an anchor moves, and returns its time.
    #[inline]
    fn add_motion(&self, block: &Block, anchor: Anchor, factor: f64, row: &mut [f64]) -> f64 {
        match anchor {
            Anchor::Fixed(time) => time,
            Anchor::Event(event) => {
                self.unknowns.events[event].inspect(|found| row[block.column(found.0)] += factor * self.time_unit);
                self.iterate.schedule.events[event].time
            }
            Anchor::Horizon => {
                self.horizon_slopes
                    .iter()
                    .enumerate()
                    .for_each(|(free, slope)| row[block.column(free)] += factor * slope);
                self.iterate.schedule.horizon
            }
        }
    }

    /// Whether a stage's edges depend on the unknowns.
    fn moves(&self, stage: usize) -> bool {
        self.unknowns.stages[stage].anchors.iter().any(|anchor| !matches!(anchor, Anchor::Fixed(_)))
    }

    /// Takes the sensitivities through a stage from its first step, and returns the step after it.
    fn pass_stage(
        &self,
        block: &Block,
        stage: usize,
        mut step: usize,
        work: &mut Workspace,
        pass: &mut Pass,
        quadratic: &mut Quadratic,
    ) -> usize {
        let (ode, trajectory, own) = (self.ode, &self.iterate.trajectory, &self.unknowns.stages[stage]);
        let (moves, inputs) = (self.moves(stage), trajectory.blends[stage].inputs);
        let step_moves = |step: usize| {
            self.moves(trajectory.stages[step] as usize)
                && (0..2).any(|side| trajectory.moves_with(step, side).is_some())
        };
        for (row, place) in work.edges.iter_mut().zip(own.places).filter(|_| moves) {
            zeroed(row, work.sensitivity.stride);
            self.add_motion(block, own.anchors[0], 1.0 - place, row);
            self.add_motion(block, own.anchors[1], place, row);
        }
        work.sensitivity.weights = block.column(own.weights);
        while trajectory.stages.get(step) == Some(&(stage as u32)) {
            let sensitivity = &mut work.sensitivity;
            let edges = [0, 1].map(|side| moves.then(|| trajectory.moves_with(step, side)).flatten());
            for side in (0..2).filter(|_| sensitivity.is_moving || edges != [None; 2]) {
                match edges[side] {
                    Some(edge) => sensitivity.clocks[side].copy_from_slice(&work.edges[edge]),
                    None => sensitivity.clocks[side].fill(0.0),
                }
            }
            sensitivity.is_moving = edges != [None; 2];
            if inputs > 0 {
                (0..2).for_each(|side| {
                    self.move_inputs(block, stage, (step, side), moves.then_some(&work.edges), sensitivity)
                });
            }
            work.rows.at_point(ode, self.iterate, self.costates, self.scaling, (step, 0), sensitivity, quadratic);
            // One pass over a large system can outlast the time limit. What is left of the model is then not used.
            if !(ode.is_large() && (ode.is_stopped)()) {
                pass.differentiate(step, &self.costates.before, &step_moves, sensitivity);
            }
            work.rows.at_point(ode, self.iterate, self.costates, self.scaling, (step, 1), sensitivity, quadratic);
            step += 1;
        }
        if let Edge::Event(event) = self.iterate.stages[stage].edge
            && let Some(&Bracket { low, high, is_at_jump: true }) = self.brackets.get(event)
        {
            self.hold_jump(step, 0.5 * (low.max(0.0) + high.min(trajectory.last_time())), &mut work.sensitivity);
        }
        step
    }

    /// The inputs' rows at one end of a step. Where the stage's edges move and that point does not, its place changes.
    fn move_inputs(
        &self,
        block: &Block,
        stage: usize,
        (step, side): (usize, usize),
        edges: Option<&[Vec<f64>; 2]>,
        sensitivity: &mut Sensitivity,
    ) {
        let (trajectory, stride) = (&self.iterate.trajectory, sensitivity.stride);
        let (blend, is_edge) = (&trajectory.blends[stage], trajectory.is_edge(step, side));
        let place = if is_edge { side as f64 } else { blend.place(trajectory.times[step + side]) };
        let (rows, units) = (&mut sensitivity.inputs[side], &self.scaling.units[self.ode.problem.input_range()]);
        zeroed(rows, blend.lines.len() / 2 * stride);
        for (number, row) in rows.chunks_exact_mut(stride).enumerate() {
            let (line, input) = (number / blend.inputs, number % blend.inputs);
            for (end, share) in [1.0 - place, place].into_iter().enumerate() {
                let unknown = self.unknowns.level(self.iterate, blend.inputs, (stage, line, end)) + input;
                row[block.column(unknown)] += share * units[input];
                edges
                    .filter(|_| !is_edge)
                    .inspect(|edges| add_scaled(row, -share * blend.input_rate(line, input), &edges[end]));
            }
            if edges.is_some() && !is_edge {
                add_scaled(row, blend.input_rate(line, input), &sensitivity.clocks[side]);
            }
        }
    }

    /// The steps beside an event have moved a jump in time along with it. This puts it back, so that the sliver between
    /// the two sees the side that holds `phase`.
    fn hold_jump(&self, point: usize, phase: f64, sensitivity: &mut Sensitivity) {
        let trajectory = &self.iterate.trajectory;
        let (mut rates, mut change) = (vec![0.0; trajectory.width], vec![0.0; sensitivity.state.len()]);
        for (step, side, sign) in [(point - 1, 1.0, 1.0), (point, 0.0, -1.0)] {
            let seen = trajectory.at(step, side);
            for (at, sign) in [(At { phase, ..seen }, sign), (seen, -sign)] {
                self.ode.dynamics.values(
                    Sparse::Rates,
                    trajectory.blend(step).mode(),
                    at,
                    trajectory.state(point),
                    &mut rates,
                );
                for (row, rate) in change.chunks_exact_mut(sensitivity.stride).zip(&rates) {
                    add_scaled(row, sign * rate, &sensitivity.clocks[1]);
                }
            }
        }
        sensitivity.add_change(1.0, &change);
    }

    /// Adds the final cost, the final requirements and the period.
    fn finish(&self, block: &Block, Workspace { sensitivity, rows, .. }: &mut Workspace, quadratic: &mut Quadratic) {
        let (ode, problem, trajectory) = (self.ode, self.ode.problem, &self.iterate.trajectory);
        let (at, state, stride) =
            (At::end(trajectory.last_time()), trajectory.state(trajectory.steps()), sensitivity.stride);
        let (entries, outputs) = (ode.dynamics.jacobian_entries(Sparse::End), problem.end.len() + 1);
        let mut values = vec![0.0; outputs + entries.len()];
        ode.dynamics.jacobian(Sparse::End, Mode::FIRST, at, state, &mut values);
        // A free horizon stands in these functions as its own formula.
        sensitivity.state[problem.states() * stride..].fill(0.0);
        for (place, (excess, is_equality)) in
            end_excesses(ode, trajectory).enumerate().filter(|(_, end)| end.0.is_finite())
        {
            sensitivity.row.fill(0.0);
            match place.checked_sub(problem.end.len()) {
                None => add_gradient(entries, &values[outputs..], place, 1.0, sensitivity),
                Some(periodic) => {
                    let state = problem.periodic()[periodic];
                    add_scaled(&mut sensitivity.row, 1.0, &sensitivity.state[state * stride..]);
                    sensitivity.row[block.column(problem.free.len() + periodic)] -= self.scaling.units[state];
                }
            }
            let constraint = problem.path.len() + place;
            let contact = Contact {
                constraint,
                at,
                mode: Mode::FIRST,
                factor: self.scaling.factors[constraint],
                is_inner: false,
            };
            rows.push(quadratic, sensitivity, excess, is_equality, contact);
        }
        sensitivity.row.fill(0.0);
        add_gradient(entries, &values[outputs..], problem.end.len(), 1.0, sensitivity);
        add_scaled(&mut sensitivity.gradient, 1.0, &sensitivity.row);
        let weights = self.iterate.multipliers.end_weights(ode);
        add_curvature(ode, (Sparse::End, Mode::FIRST, at), state, &weights, sensitivity);
    }
}

/// Copies a block's model from the sensitivities, with its map to the next block's state.
fn close(block: &Block, next: Option<&Block>, sensitivity: &Sensitivity, quadratic: &mut Quadratic) {
    let (width, stride) = (block.states + block.controls.len(), sensitivity.stride);
    quadratic.gradient_mut().copy_from_slice(&sensitivity.gradient[..width]);
    (0..width).for_each(|row| quadratic.add_hessian(row, 0, &sensitivity.hessian[row * stride..][..=row]));
    if let Some(next) = next {
        let states = sensitivity.state.chunks(stride).take(next.states - next.carried.len());
        states.for_each(|row| quadratic.push_output().copy_from_slice(&row[..width]));
        next.carried.iter().for_each(|&unknown| quadratic.push_output()[block.column(unknown)] = 1.0);
    }
}
