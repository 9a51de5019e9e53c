//! Lays out the stages of a schedule, with valid times and a first guess of its inputs.

use super::search::Search;
use crate::solve::transcribe::{Edge, Iterate, Schedule, Shape, Stage, Timing, stage_at};
use crate::system::Problem;
use crate::system::numeric::between;

/// One of the relaxation's edges is left out if it is within this share of its stage of a switch.
const CROWDED: f64 = 0.25;
/// A free horizon may pass a jump that is within this share of it.
const AT_END: f64 = 1e-4;
/// A stage's inputs are looked up this share of its length from its ends.
const INSIDE: f64 = 0.01;

/// Whether a schedule's switches may move.
#[derive(Clone, Copy, PartialEq)]
pub enum Times {
    Free,
    /// They stand on slots, and the inputs are constant in each.
    OnSlots,
}

impl Search<'_> {
    /// An iterate with the free values of `near`, or else of the relaxation. None if no times keep the rules.
    pub fn staged(&self, mut schedule: Schedule, near: Option<&Iterate>, times: Times) -> Option<(Iterate, Timing)> {
        let source = near.unwrap_or(&self.relaxation.iterate);
        schedule.stretch(source.schedule.horizon);
        let mut timing = self.rules.timing(&schedule)?;
        if !schedule.keep(&timing, times == Times::OnSlots) {
            timing = self.rules.timing(&schedule)?;
        }
        let mut stages = runs(self.task.problem, &schedule, times);
        if self.has_inputs() || times == Times::OnSlots {
            timing.keep_order(&stages, &schedule.times());
            timing.tighten(schedule.horizon).then_some(())?;
            schedule.keep(&timing, times == Times::OnSlots);
            stages = runs(self.task.problem, &schedule, times);
        }
        if self.has_inputs() {
            stages = stages.iter().flat_map(|run| self.divided(run, schedule.horizon, times)).collect();
            stages.iter_mut().for_each(|stage| self.guess_inputs(stage, source));
        }
        Some((Iterate::new(source.start.clone(), schedule, stages, source.multipliers.prices()), timing))
    }

    /// The timing of an iterate that keeps its stages.
    pub fn timing_of(&self, iterate: &Iterate) -> Option<Timing> {
        let mut timing = self.rules.timing(&iterate.schedule)?;
        if self.has_inputs() || self.rules.slot.is_some() {
            timing.keep_order(&iterate.stages, &iterate.schedule.times());
        }
        timing.tighten(iterate.schedule.horizon).then_some(timing)
    }

    /// A run in stages as long as the relaxation's.
    fn divided(&self, run: &Stage, horizon: f64, times: Times) -> Vec<Stage> {
        let relaxed = &self.relaxation.iterate;
        let (stretch, mut stages, mut start) = (horizon / relaxed.schedule.horizon, Vec::new(), run.start);
        let later = &relaxed.stages[relaxed.stages.partition_point(|stage| stretch * stage.end <= run.start)..];
        for stage in later.iter().take_while(|stage| times == Times::Free && stretch * stage.end < run.end) {
            let end = stretch * stage.end;
            if (end - run.start).min(run.end - end) > CROWDED * stretch * stage.length() {
                stages.push(Stage::pure(run.mode, std::mem::replace(&mut start, end), end, Edge::Between));
            }
        }
        let shape = if times == Times::OnSlots { Shape::Constant } else { Shape::Line };
        stages.push(Stage { start, shape, ..run.clone() });
        stages
    }

    /// From `near` where it is in the same mode, and else from the relaxation.
    fn guess_inputs(&self, stage: &mut Stage, near: &Iterate) {
        let (problem, inputs) = (self.task.problem, self.task.problem.inputs.len());
        stage.levels = vec![0.0; 2 * inputs];
        let ends = [(stage.start, INSIDE), (stage.end, 1.0 - INSIDE)];
        for ((time, place), levels) in ends.into_iter().zip(stage.levels.chunks_mut(inputs)) {
            let inside = between(stage.start, stage.end, place);
            let source =
                if stage_at(&near.stages, inside).mode == stage.mode { near } else { &self.relaxation.iterate };
            let stretch = source.schedule.horizon / near.schedule.horizon;
            stage_at(&source.stages, stretch * inside).write_inputs(&problem.modes, stage.mode, stretch * time, levels);
        }
    }
}

/// A stage up to each event and each time at which the inputs may jump. An event at such a time is held there.
fn runs(problem: &Problem, schedule: &Schedule, times: Times) -> Vec<Stage> {
    let mut runs = schedule.stages(&problem.modes);
    runs.iter_mut().filter(|_| times == Times::OnSlots).for_each(|run| run.edge = Edge::Fixed);
    if problem.inputs.is_empty() {
        return runs;
    }
    let last = schedule.horizon * (1.0 - if problem.longest_horizon.is_some() { AT_END } else { 1e-9 });
    let fixed: Vec<f64> = match problem.slot.filter(|_| times == Times::OnSlots) {
        Some(slot) => (1..).map(|edge| f64::from(edge) * slot.length).take_while(|&time| time < last).collect(),
        None => problem.jumps.iter().copied().take_while(|&time| time < last).collect(),
    };
    let (mut stages, mut fixed, resolution) = (Vec::<Stage>::new(), fixed.into_iter().peekable(), problem.resolution());
    for mut run in runs {
        while let Some(end) = fixed.next_if(|&time| time < run.end - resolution) {
            stages.push(Stage::pure(run.mode, std::mem::replace(&mut run.start, end), end, Edge::Fixed));
        }
        if fixed.next_if(|&time| time <= run.end + resolution).is_some() {
            run.edge = Edge::Fixed;
        }
        if run.length() > resolution || stages.last().is_none_or(|before| before.edge != Edge::Fixed) {
            stages.push(run);
        }
    }
    stages
}
