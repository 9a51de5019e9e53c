//! One run through a plan at one tolerance.

use super::breakdown::{Doubts, Pace, explain};
use super::chatter::Chatter;
use super::field::Field;
use super::margins::{self, Margins};
use super::method::{Method, Shapes};
use super::peaks::Stride;
use super::pieces::Piece;
use super::record::Record;
use super::rounding;
use super::step::{Attempt, Step, is_finite};
use super::tolerance::Tolerance;
use crate::system::{At, Dynamics, Failure, Plan, Problem, Sample, Simulation, Sparse, check_rules, switching_cost};

/// No step is longer than the horizon over this, so that a short event is not stepped over: when rough, and else.
const FEWEST_STEPS: [f64; 2] = [40.0, 200.0];
/// The shortest explicit step, as a share of the horizon: when rough, and else.
const SHORTEST: [f64; 2] = [1e-10, 1e-14];
/// Right after a jump an implicit step may be far shorter, since time is counted from there.
const SHORTEST_IMPLICIT: f64 = 1e-40;
/// At a singular start, as of `sqrt` from 0, no step is accurate in relative terms. Up to so many tiny ones pass it.
const MOST_FORCED: usize = 2000;
/// A step is shortened at most so often to stay short of a surface. The distance may jump itself.
const MOST_OVERSHOOTS: usize = 60;
/// The caller is asked whether to go on after about so many numbers have been stepped.
const NUMBERS_BETWEEN_ASKING: usize = 20_000;

/// What all passes through one plan share.
pub struct Course<'a> {
    pub dynamics: &'a dyn Dynamics,
    pub problem: &'a Problem,
    pub plan: &'a Plan,
    pub pieces: Vec<Piece>,
    pub shapes: Shapes,
}

/// Why a pass ended early.
pub enum Halt {
    Failed(Failure),
    Stopped,
}

impl From<Failure> for Halt {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

pub struct Pass<'a> {
    course: &'a Course<'a>,
    pub tolerance: Tolerance,
    pub step: Step,
    /// Steps tried, whether taken or not.
    tries: usize,
    field: Field<'a>,
    method: Method<'a>,
    /// The length that the error control would try next.
    length: f64,
    /// A rough pass watches no requirement.
    margins: Option<Margins<'a>>,
    record: Option<Record>,
    doubts: Doubts,
    pace: Pace,
    /// Is told the share of the horizon that is done, and says whether to go on.
    goes_on: &'a dyn Fn(f64) -> bool,
}

/// Where a pass stands within a piece.
struct Leg {
    piece: Piece,
    /// From the piece's start, where times are finer than on the clock.
    elapsed: f64,
    /// The longest step that meets no surface.
    clearance: f64,
    chatter: Chatter,
    first_fault: Option<Sample>,
    /// Steps on end that were taken although they missed the tolerance.
    forced: usize,
}

impl<'a> Pass<'a> {
    /// `magnitudes` are from an earlier pass. Without them this is the rough one.
    pub fn new(
        course: &'a Course,
        relative: f64,
        magnitudes: Option<&[f64]>,
        goes_on: &'a dyn Fn(f64) -> bool,
    ) -> Self {
        let problem = course.problem;
        let mut state = [&course.plan.initial_state[..], &[0.0]].concat();
        course.plan.inputs.write(0.0, 0.0, &mut state[problem.input_range()]);
        let (width, row) = (state.len(), || vec![0.0; problem.states() + 1]);
        Self {
            course,
            tolerance: Tolerance::new(relative, magnitudes, &state, problem.true_states()),
            step: Step { start: At::default(), length: 0.0, state, next: row(), rate: row(), next_rate: row() },
            tries: 0,
            field: Field::new(course.dynamics, problem, course.pieces[0].mode),
            method: Method::new(&course.shapes, width),
            length: 2.0 * problem.horizon / FEWEST_STEPS[1],
            margins: magnitudes.map(|_| Margins::new(course.dynamics, problem)),
            record: None,
            doubts: Doubts::new(width),
            pace: Pace::default(),
            goes_on,
        }
    }

    /// Goes through to the horizon.
    pub fn follow(&mut self) -> Result<(), Halt> {
        self.course.pieces.iter().try_for_each(|&piece| self.cross(piece))
    }

    pub fn simulate(&mut self, record: bool) -> Result<Simulation, Halt> {
        self.record = record.then(Record::default);
        self.follow()?;
        let (Course { dynamics, problem, plan, .. }, magnitudes) = (self.course, &self.tolerance.magnitudes);
        self.doubts.pole(&self.step.state, magnitudes).map_or(Ok(()), Err)?;
        let end = self.sample(At::end(problem.horizon));
        let mut margins = self.margins.take().unwrap_or_else(|| Margins::new(*dynamics, problem));
        let final_cost = margins.finish(&end)?;
        let mut samples = self.record.take().map_or(Vec::new(), |record| record.samples);
        samples.extend(record.then(|| self.sample(At { time: problem.horizon, ..self.step.start })));
        let mut simulation = Simulation {
            running_cost: end.state[problem.states()],
            final_cost,
            switching_cost: switching_cost(problem, &plan.schedule),
            uncertainty: None,
            final_state: end.state[..problem.states()].into(),
            path: margins.path,
            end: margins.end,
            period: margins::of_period(problem, &end.state, magnitudes),
            bounds: margins::of_bounds(problem, plan),
            rules: check_rules(problem, plan),
            samples,
        };
        rounding::allow_for(*dynamics, problem, plan, magnitudes, &mut simulation);
        Ok(simulation)
    }

    fn sample(&self, at: At) -> Sample {
        Sample { at, mode: self.field.mode, state: self.step.state.clone() }
    }

    /// Of two values, the one for a rough pass or the other.
    fn pick(&self, values: [f64; 2]) -> f64 {
        values[usize::from(!self.tolerance.is_rough())]
    }

    fn cross(&mut self, piece: Piece) -> Result<(), Halt> {
        let (horizon, span) = (self.course.problem.horizon, piece.to - piece.from);
        self.enter(piece)?;
        // Pieces that are about as short as the longest step, as slots are, need no cutting.
        let longest = Some(horizon / self.pick(FEWEST_STEPS)).filter(|longest| span > 2.0 * longest).unwrap_or(span);
        let chatter = Chatter::new(horizon);
        let mut leg = Leg { piece, elapsed: 0.0, clearance: 0.0, chatter, first_fault: None, forced: 0 };
        while leg.elapsed < span {
            let has_jumped;
            (has_jumped, leg.clearance) = self.field.settle(&mut self.step, &self.tolerance);
            if has_jumped || leg.elapsed == 0.0 {
                self.method.restart(&self.field);
            }
            self.find_step(&mut leg, longest)?;
            self.take_step(&mut leg, longest)?;
        }
        Ok(())
    }

    /// Sets the mode and the inputs, and takes the first rates.
    fn enter(&mut self, piece: Piece) -> Result<(), Failure> {
        let (inputs, at) = (&self.course.plan.inputs, At::within(piece.from, piece.to, 0.0));
        let values = &mut self.step.state[self.course.problem.input_range()];
        inputs.write(piece.from, at.phase, values);
        inputs.write(piece.to, at.phase, &mut self.field.slopes);
        for (slope, first) in self.field.slopes.iter_mut().zip(&*values) {
            *slope = (*slope - first) / (piece.to - piece.from);
        }
        (self.field.mode, self.step.start) = (piece.mode, at);
        self.field.rates(at, &self.step.state, &mut self.step.rate);
        if !is_finite(&self.step.rate) {
            return Err(Failure::NotFinite(Sparse::Rates, self.sample(at)));
        }
        self.margins.as_mut().map_or(Ok(()), |margins| margins.watch(piece.mode, at, &self.step.state))
    }

    fn shortest(&self, leg: &Leg) -> f64 {
        let horizon = self.course.problem.horizon;
        match self.method.is_implicit() {
            true => SHORTEST[1] * leg.elapsed + SHORTEST_IMPLICIT * horizon,
            false => self.pick(SHORTEST) * horizon,
        }
    }

    /// Tries steps until one is good enough to take.
    fn find_step(&mut self, leg: &mut Leg, longest: f64) -> Result<(), Halt> {
        let (left, mut overshoots) = (leg.piece.to - leg.piece.from - leg.elapsed, 0);
        loop {
            let (shortest, free) = (self.shortest(leg), self.length.min(longest));
            let length = if 1.01 * free >= left { left } else { free };
            self.step.length = if leg.chatter.is_on { length } else { length.min(leg.clearance) };
            let attempt = self.attempt(leg)?;
            let length = self.step.length;
            let is_watched = attempt.error.is_finite() && !leg.chatter.is_on && overshoots < MOST_OVERSHOOTS;
            if let Some(share) = is_watched.then(|| self.field.overshoot(&self.step)).flatten() {
                (leg.clearance, overshoots) = (share * length, overshoots + 1);
                continue;
            }
            // A step that was cut short says nothing against a longer one.
            let kept =
                if length < self.length && attempt.error <= 1.0 && attempt.growth >= 1.0 { self.length } else { 0.0 };
            self.length = (attempt.growth * length).max(kept).max(shortest);
            if attempt.error <= 1.0 {
                leg.forced = 0;
                return Ok(());
            }
            if length > 1.5 * shortest || self.method.changes_at_impasse(&self.field, &self.step, attempt) {
                self.length = self.length.max(self.shortest(leg));
                continue;
            }
            leg.forced += 1;
            if !attempt.error.is_finite() || leg.forced > MOST_FORCED {
                let (problem, magnitudes) = (self.course.problem, &self.tolerance.magnitudes);
                return Err(explain(problem, &self.step, leg.piece.mode, magnitudes, leg.first_fault.take()).into());
            }
            self.doubts.note(&self.step, leg.piece.mode);
            return Ok(());
        }
    }

    fn attempt(&mut self, leg: &mut Leg) -> Result<Attempt, Halt> {
        let (problem, time) = (self.course.problem, self.step.start.time);
        self.tries += 1;
        if self.tries.is_multiple_of(NUMBERS_BETWEEN_ASKING / self.field.width + 1)
            && !(self.goes_on)(time / problem.horizon)
        {
            return Err(Halt::Stopped);
        }
        let ends_piece = self.step.length >= leg.piece.to - leg.piece.from - leg.elapsed;
        if let Some(pace) = (!ends_piece).then(|| self.pace.is_too_slow(problem, time)).flatten() {
            return Err(Failure::Stiff(pace, self.sample(self.step.start)).into());
        }
        let attempt = self.method.attempt(&mut self.field, &mut self.step, &self.tolerance);
        if attempt.is_faulty && leg.first_fault.is_none() {
            leg.first_fault =
                Some(Sample { at: self.step.at(1.0), mode: leg.piece.mode, state: self.step.next.clone() });
        }
        let crossings = self.field.surfaces.as_ref().map(|surfaces| surfaces.crossings);
        let may_chatter = crossings.is_some() || self.course.dynamics.has_jumps();
        if may_chatter
            && leg.chatter.excuses(&self.step, crossings, &self.tolerance.magnitudes)
            && attempt.error.is_finite()
            && attempt.error > 1.0
        {
            return Ok(Attempt { error: 1.0, growth: leg.chatter.length / self.step.length, ..attempt });
        }
        Ok(attempt)
    }

    fn take_step(&mut self, leg: &mut Leg, longest: f64) -> Result<(), Failure> {
        let (step, Piece { mode, from, to, starts_run }) = (&self.step, leg.piece);
        let (is_first, left) = (leg.elapsed == 0.0, to - from - leg.elapsed);
        if let Some(record) = &mut self.record {
            record.note(mode, step.start, &step.state, starts_run && is_first);
        }
        leg.elapsed = if step.length >= left { to - from } else { leg.elapsed + step.length };
        let end = At { time: if step.length >= left { to } else { to.min(from + leg.elapsed) }, ..step.start };
        if let Some(margins) = &mut self.margins {
            margins.watch(mode, end, &step.next)?;
            let (states, tangents) = (step.ends(), self.method.tangents(step));
            let goes_on = !is_first && !self.method.is_implicit() && self.field.surfaces.is_none();
            margins.watch_between(&Stride { mode, start: step.start, length: step.length, states, tangents, goes_on });
        }
        self.method.accept(&self.field, step, leg.forced == 0, longest, &self.tolerance);
        self.tolerance.note(&step.next);
        let step = &mut self.step;
        std::mem::swap(&mut step.state, &mut step.next);
        std::mem::swap(&mut step.rate, &mut step.next_rate);
        step.start = end;
        Ok(())
    }
}
