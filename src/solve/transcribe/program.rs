//! An iterate as a program for the optimiser, with the trials that its steps lead to.

use std::borrow::Cow;

use super::inputs::InputBounds;
use super::iterate::{Iterate, initial_point};
use super::linearise::{Bracket, Linearisation, Workspace};
use super::multipliers::Costates;
use super::scaling::Scaling;
use super::sites::Survey;
use super::stage::Shape;
use super::timing::Timing;
use super::unknowns::{Anchor, Block, Unknowns};
use crate::integrate::{Mesh, Ode, Stepper};
use crate::optimise::{Merit, Quadratic, Solution};
use crate::system::numeric::{add_scaled, between};
use crate::system::{At, Sparse};

pub struct Transcription<'a> {
    pub ode: Ode<'a>,
    /// For the horizon of `now`. A change takes effect from the next trial.
    pub mesh: Cow<'a, Mesh>,
    pub scaling: Cow<'a, Scaling>,
    pub now: Iterate,
    /// As of the last [`Self::update_costates`].
    pub costates: Costates,
    /// What the events' times must keep.
    pub timing: Timing,
    pub brackets: Vec<Bracket>,
    trial: Iterate,
    /// The trial's edges, in the order of `now`'s stages.
    trial_edges: Vec<f64>,
    /// How far each unknown of the trial is from `now`.
    changes: Vec<f64>,
    unknowns: Unknowns,
    time_unit: f64,
    workspace: Workspace,
    stepper: Stepper,
    survey: Survey,
    input_bounds: InputBounds,
}

impl<'a> Transcription<'a> {
    /// With no scaling, it takes one from the iterate's own trajectory.
    pub fn new(
        ode: Ode<'a>,
        mesh: Cow<'a, Mesh>,
        scaling: Option<&'a Scaling>,
        iterate: Iterate,
        timing: Timing,
    ) -> Self {
        let mut program = Self {
            mesh,
            scaling: scaling.map_or(Cow::Owned(Scaling::default()), Cow::Borrowed),
            trial: Iterate::new(Vec::new(), Default::default(), Vec::new(), Default::default()),
            now: iterate,
            costates: Costates::default(),
            timing,
            brackets: Vec::new(),
            trial_edges: Vec::new(),
            changes: Vec::new(),
            unknowns: Unknowns::default(),
            time_unit: 0.0,
            workspace: Workspace::default(),
            stepper: ode.stepper(),
            survey: Survey::new(&ode),
            input_bounds: InputBounds::new(&ode),
            ode,
        };
        program.follow();
        program
    }

    /// Finds the trajectory and the merit, after the decisions in `now` or the mesh have been changed.
    pub fn follow(&mut self) {
        let (ode, now) = (&self.ode, &mut self.now);
        if self.mesh.horizon() != now.schedule.horizon && ode.problem.longest_horizon.is_some() {
            self.mesh = Cow::Owned(self.mesh.stretched(ode, now.schedule.horizon));
        }
        now.join_lines(ode);
        (0..now.stages.len()).for_each(|stage| clamp_inputs(ode, now, stage, &mut self.input_bounds));
        now.follow(ode, &self.mesh, &mut self.stepper);
        if let Cow::Owned(scaling) = &mut self.scaling {
            *scaling = Scaling::along(ode, &now.trajectory);
        }
        now.measure(ode, &self.scaling, &mut self.survey, self.timing.price);
    }

    pub fn update_costates(&mut self) {
        self.now.multipliers.costates(&self.ode, &self.now.trajectory, &mut self.stepper, &mut self.costates);
    }

    /// Brings the trajectory's blends and sites up to date, after shares were reordered or ones of 0 were added.
    pub fn update_blends(&mut self) {
        let Iterate { stages, trajectory, .. } = &mut self.now;
        trajectory.blends.iter_mut().zip(&*stages).for_each(|(blend, stage)| *blend = stage.blend(self.ode.problem));
        if !self.now.sites.is_empty() {
            self.now.survey(&self.ode, &self.scaling, &mut self.survey, self.timing.price);
        }
    }

    /// Needs current costates.
    pub fn linearise(&mut self, quadratic: &mut Quadratic) {
        self.unknowns.lay_out(self.ode.problem, &self.now, &self.timing);
        self.time_unit = self.now.schedule.typical_run(&self.ode.problem.modes);
        let Self { ode, now: iterate, costates, unknowns, scaling, brackets, time_unit, workspace, stepper, .. } = self;
        Linearisation {
            ode,
            iterate,
            costates,
            unknowns,
            scaling,
            brackets,
            time_unit: *time_unit,
            horizon_slopes: Vec::new(),
        }
        .run(workspace, stepper, quadratic);
    }

    /// Follows a share of a solution, block by block. Each block's controls answer to where the trial has got to.
    pub fn attempt(&mut self, quadratic: &Quadratic, solution: &Solution, share: f64) -> Merit {
        let (ode, unknowns) = (self.ode, std::mem::take(&mut self.unknowns));
        self.trial.stages.clone_from(&self.now.stages);
        self.trial.schedule.clone_from(&self.now.schedule);
        self.changes.clear();
        self.changes.extend(
            quadratic.blocks.iter().flat_map(|block| &solution.change[block.controls()]).map(|change| share * change),
        );
        let Some(mesh) = self.move_start() else {
            self.unknowns = unknowns;
            return Merit::BLOWN;
        };
        let (mut is_in_order, mut deviations) = (true, Vec::new());
        for (block, own) in unknowns.blocks.iter().zip(&quadratic.blocks) {
            if block.states > 0 && self.deviate(block, &mut deviations) {
                solution.controls(own, share, &mut deviations);
                self.changes[block.controls.clone()].copy_from_slice(&deviations[block.states..]);
            }
            block.stages.clone().for_each(|stage| self.move_stage(&unknowns, stage));
            is_in_order &= self.trial.stages[block.stages.clone()].iter().all(|stage| stage.length() >= 0.0);
            for stage in block.stages.clone().filter(|_| is_in_order || block.stages.end < unknowns.stages.len()) {
                match self.trial.stages[stage].length() >= 0.0 {
                    true => self.trial.advance(&ode, mesh.as_ref().unwrap_or(&self.mesh), stage, &mut self.stepper),
                    false => self.step_back(stage),
                }
            }
        }
        let is_moved = self.project_times(&unknowns);
        self.unknowns = unknowns;
        self.trial_edges = self.trial.edges();
        if self.trial.stages.iter().any(|stage| stage.length() < 0.0) && ode.problem.inputs.is_empty() {
            self.trial.schedule.sort();
            self.trial.stages = self.trial.schedule.stages(&ode.problem.modes);
        }
        match is_in_order && !is_moved {
            true => self.trial.trajectory.finish(&ode),
            false => self.trial.follow(&ode, mesh.as_ref().unwrap_or(&self.mesh), &mut self.stepper),
        }
        self.trial.measure(&ode, &self.scaling, &mut self.survey, self.timing.price);
        self.trial.merit
    }

    /// The largest change that the last trial made in an input or a free value, in their units. With two bounds, that
    /// is at most 1.
    pub fn reach(&self) -> f64 {
        let (free, stages) = (self.ode.problem.free.len(), self.unknowns.stages.iter());
        let changes = stages.flat_map(|stage| &self.changes[stage.levels..stage.own.end]).chain(&self.changes[..free]);
        changes.fold(0.0, |reach, change| reach.max(change.abs()))
    }

    /// Moves the free values and the periodic states. Returns the mesh for the new horizon, if it needs another; or None
    /// if no times suit that horizon.
    fn move_start(&mut self) -> Option<Option<Mesh>> {
        let (problem, trial) = (self.ode.problem, &mut self.trial);
        trial.start.clone_from(&self.now.start);
        let bounds =
            problem.free.iter().map(|free| (free.lower, free.upper)).chain(std::iter::repeat((f64::MIN, f64::MAX)));
        let entries = problem.free_range().chain(problem.periodic().iter().copied());
        for ((entry, (low, high)), change) in entries.zip(bounds).zip(&mut self.changes) {
            trial.start[entry] = (trial.start[entry] + *change * self.scaling.units[entry]).max(low).min(high);
            *change = (trial.start[entry] - self.now.start[entry]) / self.scaling.units[entry];
        }
        let horizon = initial_point(&self.ode, &mut trial.start);
        trial.trajectory.restart(0.0, &trial.start);
        if problem.longest_horizon.is_none() {
            return Some(None);
        }
        trial.schedule.horizon = horizon;
        (horizon > 0.0 && horizon.is_finite() && self.timing.tighten(horizon))
            .then(|| Some(self.mesh.stretched(&self.ode, horizon)))
    }

    /// Writes how far a block's state is from where it was, then zeros for its controls. False if it is not finite.
    fn deviate(&self, block: &Block, deviations: &mut Vec<f64>) -> bool {
        let (trial, now) = (&self.trial.trajectory, &self.now.trajectory);
        let states = trial.state(trial.steps()).iter().zip(now.state(now.steps_of(block.stages.start).start));
        deviations.clear();
        deviations.extend(states.take(block.states - block.carried.len()).map(|(new, old)| new - old));
        deviations.extend(block.carried.iter().map(|&unknown| self.changes[unknown]));
        deviations.resize(block.states + block.controls.len(), 0.0);
        deviations.iter().all(|deviation| deviation.is_finite())
    }

    /// Applies the changes in a stage's own unknowns, and notes what their bounds left of them.
    fn move_stage(&mut self, unknowns: &Unknowns, number: usize) {
        let (own, inputs) = (&unknowns.stages[number], self.ode.problem.inputs.len());
        if let Anchor::Event(event) = own.anchors[1]
            && let Some((unknown, _)) = unknowns.events[event].filter(|found| found.1 == number)
        {
            let (events, before) = (&mut self.trial.schedule.events, self.now.schedule.events[event].time);
            let time =
                self.timing.clamp(event, before + self.time_unit * self.changes[unknown], |other| events[other].time);
            (events[event].time, self.changes[unknown]) = (time, (time - before) / self.time_unit);
        }
        self.place_edges(unknowns, number);
        if own.levels > own.weights {
            self.trial.stages[number].shift(&self.changes[own.weights..own.levels]);
        }
        let (now, units) =
            (&self.now.stages[number], self.scaling.units.get(self.ode.problem.input_range()).unwrap_or(&[]));
        for ((line, kept), side) in now.lines(inputs).enumerate().flat_map(|line| [(line, 0), (line, 1)]) {
            let changes = &self.changes[unknowns.level(&self.now, inputs, (number, line, side))..];
            let levels = &mut self.trial.stages[number].levels[(2 * kept + side) * inputs..];
            levels
                .iter_mut()
                .zip(changes.iter().zip(units))
                .for_each(|(level, (change, unit))| *level += change * unit);
        }
        clamp_inputs(&self.ode, &mut self.trial, number, &mut self.input_bounds);
        let is_continued = self.now.stages.get(number + 1).is_some_and(|next| next.shape == Shape::Joined);
        for (line, kept) in now.lines(inputs).enumerate().filter(|_| is_continued) {
            let changes = &mut self.changes[unknowns.level(&self.now, inputs, (number, line, 1))..];
            for ((change, unit), place) in changes.iter_mut().zip(units).zip((2 * kept + 1) * inputs..) {
                *change = (self.trial.stages[number].levels[place] - now.levels[place]) / unit;
            }
        }
    }

    fn place_edges(&mut self, unknowns: &Unknowns, number: usize) {
        let (own, schedule) = (&unknowns.stages[number], &self.trial.schedule);
        if own.anchors.iter().any(|anchor| !matches!(anchor, Anchor::Fixed(_))) {
            let [from, to] = own.anchors.map(|anchor| match anchor {
                Anchor::Fixed(time) => time,
                Anchor::Event(event) => schedule.events[event].time,
                Anchor::Horizon => schedule.horizon,
            });
            let stage = &mut self.trial.stages[number];
            [stage.start, stage.end] = own.places.map(|place| between(from, to, place));
        }
    }

    /// Where two events have passed each other, one Euler step back keeps the state good enough for feedback.
    fn step_back(&mut self, number: usize) {
        let (stage, trajectory) = (&self.trial.stages[number], &mut self.trial.trajectory);
        let (last, mut rates) = (trajectory.steps(), vec![0.0; trajectory.width]);
        self.ode.dynamics.values(
            Sparse::Rates,
            stage.mode,
            At::within(stage.start, stage.end, 0.0),
            trajectory.state(last),
            &mut rates,
        );
        add_scaled(&mut trajectory.states[last * rates.len()..], stage.length(), &rates);
        trajectory.times[last] = stage.end;
    }

    /// Makes the trial's times keep every bound. True if that moved some.
    fn project_times(&mut self, unknowns: &Unknowns) -> bool {
        let (clamped, mut times) = (self.trial.schedule.times(), self.trial.schedule.times());
        self.timing.project(&mut times, false);
        if times != clamped {
            self.trial.schedule.set_times(&times);
            (0..unknowns.stages.len()).for_each(|stage| self.place_edges(unknowns, stage));
            return true;
        }
        false
    }

    /// Takes a solution's multipliers and, if `moved`, the last trial. Returns whether that changed the events' order.
    pub fn conclude(&mut self, quadratic: &Quadratic, solution: &Solution, moved: bool) -> bool {
        let starts: Vec<f64> =
            self.unknowns.blocks.iter().map(|block| self.now.stages[block.stages.start].start).collect();
        self.now.multipliers.take(&self.ode, quadratic, solution, &self.workspace.rows.contacts, &starts);
        if moved {
            let edges = self.now.edges();
            if edges != self.trial_edges {
                self.now.multipliers.follow_edges(&edges, &self.trial_edges);
            }
            std::mem::swap(&mut self.now, &mut self.trial);
            std::mem::swap(&mut self.now.multipliers, &mut self.trial.multipliers);
            if self.now.schedule.horizon != self.trial.schedule.horizon {
                self.mesh = Cow::Owned(self.mesh.stretched(&self.ode, self.now.schedule.horizon));
            }
        }
        moved && !self.trial_edges.is_sorted()
    }
}

/// Keeps a stage's inputs within their bounds and its shape. Inputs that several modes share keep only constant bounds.
fn clamp_inputs(ode: &Ode, Iterate { start, stages, .. }: &mut Iterate, number: usize, bounds: &mut InputBounds) {
    let (problem, inputs) = (ode.problem, ode.problem.inputs.len());
    if inputs == 0 {
        return;
    }
    let (earlier, stage) = stages[..=number].split_at_mut(number);
    let stage = &mut stage[0];
    let (is_own, is_shared) = (stage.has_own_inputs(inputs), stage.free_weights() > 0);
    for (line, levels) in stage.levels.chunks_exact_mut(2 * inputs).enumerate() {
        let mode = if is_own { problem.modes.groups[0].options[line] } else { stage.mode };
        for side in 0..2 {
            let own = &mut levels[if stage.shape == Shape::Constant { 0 } else { side * inputs }..][..inputs];
            match is_shared && !is_own {
                true => own
                    .iter_mut()
                    .zip(&problem.inputs)
                    .for_each(|(level, input)| *level = level.max(input.lower).min(input.upper)),
                false => bounds.clamp(ode, mode, At::within(stage.start, stage.end, side as f64), start, own),
            }
        }
        match (stage.shape, earlier.last()) {
            (Shape::Constant, _) => levels.copy_within(..inputs, inputs),
            (Shape::Joined, Some(before)) => {
                levels[..inputs].copy_from_slice(&before.levels[(2 * line + 1) * inputs..][..inputs])
            }
            _ => {}
        }
    }
}
