//! The verifying simulation: Dormand and Prince's 5(4) pair with error control. It shares no grid with the optimiser.

mod peaks;

pub use peaks::hermite_peak;

use crate::limits;
use crate::system::{
    At, Dynamics, Failure, Margin, Mode, Plan, Problem, Sample, Simulation, Sparse, check_rules, switching_cost,
};
use peaks::Stride;

const COST_ACCURACY: f64 = 1e-6;
/// No step is longer than the horizon over this, so that a short event is not stepped over.
const FEWEST_STEPS: f64 = 200.0;
/// A state that slides along a jump chatters across it, and no step is accurate. Steps of this share of the horizon
/// follow it to about that relative error.
const SLIDING_STEP: f64 = 1e-6;
/// So many tries on end, all shorter than `SLIDING_STEP`, are no single crossing.
const SLIDING_TRIES: usize = 400;
/// A state that moves by this share of its size in the shortest step has met a pole.
const POLE: f64 = 1e-6;
/// Numbers kept for the trajectory, beyond those at switches. Past this it is thinned.
const RECORDED_VALUES: usize = 4 << 20;

const PLACES: [f64; 7] = [0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];
const WEIGHTS: [&[f64]; 7] = [
    &[],
    &[0.2],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
const ERROR: [f64; 7] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];

pub fn simulate(dynamics: &dyn Dynamics, problem: &Problem, plan: &Plan, record: bool) -> Result<Simulation, Failure> {
    let problem = &*problem.decided(plan);
    // A rough pass learns each state's magnitude, and how much the system amplifies errors.
    let mut rough = Pass::new(dynamics, problem, 1e-6, vec![0.0; problem.states() + 1]);
    rough.is_rough = true;
    let rough_result = rough.run(plan, false);
    if let Err(stiff @ Failure::Stiff(..)) = rough_result {
        return Err(stiff);
    }
    let floors: Vec<f64> =
        rough.magnitudes.iter().map(|size| if rough_result.is_ok() { 1e-4 * size } else { 0.0 }).collect();
    let mut pass = Pass::new(dynamics, problem, 1e-9, floors.clone());
    let mut simulation = pass.run(plan, record)?;
    let differs = |state: usize| {
        (pass.state[state] - rough.state[state]).abs() > 1e-4 * (pass.state[state].abs() + floors[state])
    };
    if rough_result.is_err() || (0..pass.state.len()).any(differs) {
        let closer =
            |tolerance: f64, record: bool| Pass::new(dynamics, problem, tolerance, floors.clone()).run(plan, record);
        let (first, size) = (simulation.cost(), pass.magnitudes[problem.states()] + simulation.final_cost.abs());
        simulation = closer(1e-13, record).unwrap_or(simulation);
        if (simulation.cost() - first).abs() > COST_ACCURACY * size {
            let apart = closer(4e-13, false).map_or(first, |other| other.cost()) - simulation.cost();
            simulation.uncertainty = Some(apart.abs()).filter(|&apart| apart > COST_ACCURACY * size);
        }
    }
    Ok(simulation)
}

struct Pass<'a> {
    dynamics: &'a dyn Dynamics,
    problem: &'a Problem,
    tolerance: f64,
    /// Below these sizes a state's error counts absolutely.
    floors: Vec<f64>,
    is_rough: bool,
    magnitudes: Vec<f64>,
    state: Vec<f64>,
    next: Vec<f64>,
    slopes: [Vec<f64>; 7],
    length: f64,
    steps: usize,
    /// The time reached at the last look at the pace.
    checkpoint: f64,
    /// For each state, its largest move in a step that was taken although it missed the tolerance.
    doubts: Vec<(f64, At, Mode)>,
    margins: Vec<Margin>,
    /// Each path requirement's excess and its rate, at the start and at the end of a step.
    motion: [Vec<f64>; 2],
    sides: Vec<f64>,
    samples: Vec<Sample>,
    /// Steps between two recorded samples.
    thinning: usize,
}

impl<'a> Pass<'a> {
    fn new(dynamics: &'a dyn Dynamics, problem: &'a Problem, tolerance: f64, floors: Vec<f64>) -> Self {
        let state: Vec<f64> = problem.initial_state.iter().copied().chain([0.0]).collect();
        let requirements = problem.path.len() + problem.end.len();
        Self {
            dynamics,
            problem,
            tolerance,
            floors,
            is_rough: false,
            magnitudes: state.iter().map(|value| value.abs()).collect(),
            doubts: vec![(0.0, At::default(), Mode::FIRST); state.len()],
            next: state.clone(),
            slopes: std::array::from_fn(|_| state.clone()),
            state,
            length: problem.horizon / FEWEST_STEPS,
            steps: 0,
            checkpoint: 0.0,
            margins: vec![Margin { excess: f64::NEG_INFINITY, time: 0.0, size: 0.0 }; requirements],
            motion: std::array::from_fn(|_| vec![0.0; 2 * problem.path.len()]),
            sides: vec![0.0; 2 * requirements + 1],
            samples: Vec::new(),
            thinning: 1,
        }
    }

    fn run(&mut self, plan: &Plan, record: bool) -> Result<Simulation, Failure> {
        let (problem, schedule) = (self.problem, &plan.schedule);
        let mut last = (At::default(), Mode::FIRST);
        for run in schedule.runs() {
            let jumps = &problem.jumps[problem.jumps.partition_point(|&jump| jump <= run.start)..];
            let mut from = run.start;
            for &to in jumps.iter().take_while(|&&jump| jump < run.end).chain([&run.end]) {
                self.piece(run.mode, from, to, record, from == run.start)?;
                last = (At::within(from, to, 1.0), run.mode);
                from = to;
            }
        }
        // Such steps pass a mild singularity, but they would also leap over a pole.
        let is_pole = |&state: &usize| self.doubts[state].0 > POLE * self.magnitudes[state];
        if let Some(state) = (0..self.state.len()).find(is_pole).filter(|_| !self.is_rough) {
            let (_, at, mode) = self.doubts[state];
            return Err(Failure::Escapes(state, self.sample(at, mode)));
        }
        let end = self.sample(At::end(problem.horizon), last.1);
        let (path, count) = (problem.path.len(), problem.end.len());
        self.dynamics.values(Sparse::End, end.mode, end.at, &end.state, &mut self.sides);
        if !self.sides[..=count].iter().all(|value| value.is_finite())
            || !(self.state[problem.states()] + self.sides[count]).is_finite()
        {
            return Err(Failure::NotFinite(Sparse::End, end));
        }
        for (index, (margin, requirement)) in self.margins[path..].iter_mut().zip(&problem.end).enumerate() {
            let excess = if requirement.is_equality { self.sides[index].abs() } else { self.sides[index] };
            *margin = Margin { excess, time: problem.horizon, size: margin.size.max(self.sides[count + 1 + index]) };
        }
        self.samples.extend(record.then_some(Sample { at: At { time: problem.horizon, ..last.0 }, ..end }));
        Ok(Simulation {
            running_cost: self.state[problem.states()],
            final_cost: self.sides[count],
            uncertainty: None,
            switching_cost: switching_cost(problem, schedule),
            final_state: self.state[..problem.states()].into(),
            path: self.margins[..path].into(),
            end: self.margins[path..].into(),
            period: Vec::new(),
            bounds: Vec::new(),
            rules: check_rules(problem, plan),
            samples: std::mem::take(&mut self.samples),
        })
    }

    fn sample(&self, at: At, mode: Mode) -> Sample {
        Sample { at, mode, state: self.state.clone() }
    }

    /// Integrates across a stretch with one mode and no jump.
    fn piece(&mut self, mode: Mode, from: f64, to: f64, record: bool, starts_run: bool) -> Result<(), Failure> {
        let horizon = self.problem.horizon;
        let mut at = At::within(from, to, 0.0);
        self.dynamics.values(Sparse::Rates, mode, at, &self.state, &mut self.slopes[0]);
        if !is_finite(&self.slopes[0]) {
            return Err(Failure::NotFinite(Sparse::Rates, self.sample(at, mode)));
        }
        self.watch(mode, at)?;
        let mut first_fault: Option<Sample> = None;
        let shortest = horizon * if self.is_rough { 1e-10 } else { 1e-14 };
        let (mut forced, mut tries, has_jumps) = (0, 0, self.dynamics.has_jumps());
        while at.time < to {
            let length = self.length.min(horizon / FEWEST_STEPS * if self.is_rough { 5.0 } else { 1.0 });
            let end = if at.time + 1.01 * length >= to { to } else { at.time + length };
            let length = end - at.time;
            let error = self.attempt(mode, at, length).unwrap_or_else(|fault| {
                first_fault.get_or_insert(fault);
                f64::INFINITY
            });
            let is_short = length < 1.5 * SLIDING_STEP * horizon;
            tries = if length > 30.0 * SLIDING_STEP * horizon { 0 } else { tries + usize::from(is_short) };
            let slides = has_jumps && tries > SLIDING_TRIES && is_short && error.is_finite() && self.moves_little();
            let (error, wanted) = match slides {
                true => (1.0, SLIDING_STEP * horizon),
                false => (error, length * (0.9 * error.powf(-0.2)).clamp(0.2, 5.0)),
            };
            self.length = if end == to && error <= 1.0 { wanted.max(self.length) } else { wanted }.max(shortest);
            self.keep_pace(at, mode, end == to && error <= 1.0)?;
            if error > 1.0 && length > 1.5 * shortest {
                continue;
            }
            // At a singular start, as of `sqrt` from 0, no step is accurate in relative terms; a few tiny ones pass it.
            forced = if error > 1.0 { forced + 1 } else { 0 };
            if !error.is_finite() || forced > 2000 {
                return Err(self.breakdown(at, mode, first_fault));
            }
            for (doubt, (next, now)) in
                self.doubts.iter_mut().zip(self.next.iter().zip(&self.state)).filter(|_| forced > 0)
            {
                *doubt = if (next - now).abs() > doubt.0 { ((next - now).abs(), at, mode) } else { *doubt };
            }
            if record {
                self.record(at, mode, starts_run && at.time == from);
            }
            std::mem::swap(&mut self.state, &mut self.next);
            self.slopes.swap(0, 6);
            self.magnitudes.iter_mut().zip(&self.state).for_each(|(size, value)| *size = size.max(value.abs()));
            self.watch(mode, At { time: end, ..at })?;
            self.watch_between(mode, at, length);
            at.time = end;
        }
        Ok(())
    }

    /// Whether the step just tried is like chatter, and not like the start of an unstable integration.
    fn moves_little(&self) -> bool {
        let moves = self.next.iter().zip(&self.state).map(|(next, now)| (next - now).abs());
        moves.zip(&self.magnitudes).all(|(moved, size)| moved <= 100.0 * SLIDING_STEP * size)
    }

    /// Gives up early when the pace so far could not reach the horizon in time.
    fn keep_pace(&mut self, at: At, mode: Mode, ends_piece: bool) -> Result<(), Failure> {
        const STRETCH: usize = 20_000;
        self.steps += usize::from(!ends_piece);
        if !ends_piece && self.steps.is_multiple_of(STRETCH) {
            let pace = (at.time - self.checkpoint) / STRETCH as f64;
            let allowed =
                limits::SIMULATION_STEPS.min((limits::SIMULATION_STEPS * 100 / self.state.len()).max(5 * STRETCH));
            let hopeless = self.steps > STRETCH && self.problem.horizon - at.time > 20.0 * pace * allowed as f64;
            if hopeless || self.steps >= allowed {
                return Err(Failure::Stiff(pace, self.sample(at, mode)));
            }
            self.checkpoint = at.time;
        }
        Ok(())
    }

    fn breakdown(&self, at: At, mode: Mode, first_fault: Option<Sample>) -> Failure {
        let growth = |state: usize| self.slopes[0][state] / self.state[state] * self.problem.horizon;
        let fastest = (0..self.problem.states())
            .filter(|&state| growth(state).is_finite())
            .max_by(|&a, &b| growth(a).total_cmp(&growth(b)));
        let is_huge = |state: &usize| self.state[*state].abs() > 1e60;
        let is_soaring = |state: &usize| growth(*state) > 1e9 && self.state[*state].abs() >= self.magnitudes[*state];
        match ((0..self.problem.states()).find(is_huge).or(fastest.filter(is_soaring)), first_fault) {
            (Some(state), _) => Failure::Escapes(state, self.sample(at, mode)),
            (None, Some(fault)) => Failure::NotFinite(Sparse::Rates, fault),
            (None, None) => Failure::Stiff(self.length, self.sample(at, mode)),
        }
    }

    /// Tries a step into `next`, and returns its error over the tolerance.
    fn attempt(&mut self, mode: Mode, start: At, length: f64) -> Result<f64, Sample> {
        for stage in 1..7 {
            if !self.stage(mode, start, length, (PLACES[stage], WEIGHTS[stage]), stage) {
                return self.attempt_cautiously(mode, start, length);
            }
        }
        Ok(self.error(length, &ERROR))
    }

    /// Heun's method has no negative weights, so it stays where `sqrt` of a growing state is defined.
    fn attempt_cautiously(&mut self, mode: Mode, start: At, length: f64) -> Result<f64, Sample> {
        if self.stage(mode, start, length, (1.0, &[1.0]), 1) && self.stage(mode, start, length, (1.0, &[0.5, 0.5]), 6) {
            return Ok(self.error(length, &[-0.5, 0.5]));
        }
        Err(Sample { at: At { time: start.time + length, ..start }, mode, state: self.next.clone() })
    }

    fn stage(&mut self, mode: Mode, start: At, length: f64, (place, weights): (f64, &[f64]), stage: usize) -> bool {
        self.next.copy_from_slice(&self.state);
        for (weight, slope) in weights.iter().zip(&self.slopes) {
            self.next.iter_mut().zip(slope).for_each(|(value, slope)| *value += length * weight * slope);
        }
        let at = At { time: start.time + place * length, ..start };
        self.dynamics.values(Sparse::Rates, mode, at, &self.next, &mut self.slopes[stage]);
        is_finite(&self.slopes[stage]) && is_finite(&self.next)
    }

    fn error(&self, length: f64, weights: &[f64]) -> f64 {
        let relative = |state: usize| {
            let error: f64 = weights.iter().zip(&self.slopes).map(|(weight, slope)| weight * slope[state]).sum();
            let floor = if self.is_rough {
                1e-3 * self.magnitudes[state]
            } else {
                self.floors[state].max(1e-4 * self.magnitudes[state])
            };
            (length * error).abs() / (self.state[state].abs().max(self.next[state].abs()) + floor + 1e-290)
        };
        (0..self.state.len()).map(relative).fold(0.0, f64::max) / self.tolerance
    }

    /// Notes the requirements at the current state.
    fn watch(&mut self, mode: Mode, at: At) -> Result<(), Failure> {
        let (path, end) = (self.problem.path.len(), self.problem.end.len());
        if path > 0 && !self.is_rough {
            self.dynamics.values(Sparse::Path, mode, at, &self.state, &mut self.sides);
            for (index, margin) in self.margins[..path].iter_mut().enumerate() {
                let excess = self.sides[index];
                if excess.is_nan() || excess == f64::INFINITY {
                    return Err(Failure::NotFinite(Sparse::Path, Sample { at, mode, state: self.state.clone() }));
                }
                if excess.is_finite() {
                    margin.size = margin.size.max(self.sides[path + index]);
                }
                if excess > margin.excess {
                    (margin.excess, margin.time) = (excess, at.time);
                }
            }
            self.motion.swap(0, 1);
            self.dynamics.path_motion(mode, at, &self.state, &self.slopes[0], &mut self.motion[1]);
        }
        if end > 0 && !self.is_rough {
            self.dynamics.values(Sparse::End, mode, at, &self.state, &mut self.sides);
            for (margin, side) in
                self.margins[path..].iter_mut().zip(&self.sides[end + 1..]).filter(|(_, side)| side.is_finite())
            {
                margin.size = margin.size.max(*side);
            }
        }
        Ok(())
    }

    /// Notes the requirements' peaks inside the step just taken.
    fn watch_between(&mut self, mode: Mode, start: At, length: f64) {
        let path = self.problem.path.len();
        if path > 0 && !self.is_rough {
            let (states, rates) = ([&self.next[..], &self.state], [&self.slopes[6][..], &self.slopes[0]]);
            Stride { mode, start, length, states, rates }.watch(self.dynamics, &self.motion, &mut self.margins[..path]);
        }
    }

    fn record(&mut self, at: At, mode: Mode, starts_run: bool) {
        if starts_run || self.steps.is_multiple_of(self.thinning) {
            self.samples.push(self.sample(at, mode));
        }
        let room = (RECORDED_VALUES / (self.state.len() + 8)).max(64);
        if self.samples.len() > room && self.thinning < 1 << 20 {
            let mut count = 0;
            self.samples.dedup_by(|next, kept| {
                count += 1;
                count % 2 == 1 && next.mode == kept.mode
            });
            self.thinning *= 2;
        }
    }
}

fn is_finite(values: &[f64]) -> bool {
    values.iter().all(|value| value.is_finite())
}
