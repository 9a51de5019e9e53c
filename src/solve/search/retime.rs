//! The best times for a given sequence of modes, as a program for Newton's method.

use std::borrow::Cow;
use std::ops::Range;

use super::Search;
use super::contacts::{EventSite, Motion};
use super::plan::{Event, Plan, without_run};
use super::rules::SHORTEST_RUN;
use super::timing::{Link, Timing};
use super::track::Tracking;
use crate::integrate::Stepper;
use crate::solve::blend::dot;
use crate::solve::mesh::Mesh;
use crate::solve::newton::{Costates, Duals, Merit, Program, Quadratic, Step, Tangent, block_room};
use crate::solve::task::Task;
use crate::solve::trajectory::Trajectory;
use crate::system::{At, Mode, Sparse};

/// A plan with its trajectory. The merit's cost includes the price of switching.
#[derive(Clone, Debug)]
pub struct Candidate {
    pub plan: Plan,
    pub merit: Merit,
    pub trajectory: Trajectory,
    pub motion: Motion,
    pub duals: Duals,
}

/// The cost has a kink where a switch meets a jump in time. There a switch looks at one side in each iteration.
#[derive(Clone, Copy, PartialEq)]
enum View {
    /// Jumps are ignored, as suits many small ones.
    Across,
    Downhill,
    Later,
    Earlier,
}

pub struct Retiming<'a> {
    search: &'a Search<'a>,
    mesh: Cow<'a, Mesh>,
    pub now: Candidate,
    trial: Candidate,
    /// The trial's times, in the order of `now`'s events.
    times: Vec<f64>,
    timing: Timing,
    /// The time that an unknown of 1 stands for.
    unit: f64,
    /// Each block's events, and the point of `now` at which it starts.
    blocks: Vec<(Range<usize>, usize)>,
    view: View,
    is_at_a_jump: bool,
    has_shrunk: bool,
    costates: Costates,
    tangent: Tangent<'a>,
    stepper: Stepper,
}

impl<'a> Retiming<'a> {
    /// None if no times make the plan keep the rules.
    pub fn new(search: &'a Search<'a>, plan: Plan, duals: Duals) -> Option<Self> {
        let task = search.task;
        let now = Candidate {
            plan,
            merit: Merit::BLOWN,
            trajectory: Trajectory::start(task),
            motion: Motion::default(),
            duals: Duals::default(),
        };
        let view =
            if task.problem.jumps.len() > 6 * (now.plan.events.len() + 4) { View::Across } else { View::Downhill };
        let (tangent, stepper) = (Tangent::new(task), Stepper::new(task.problem.states()));
        let (times, timing, unit, blocks, is_at_a_jump, has_shrunk, costates) = Default::default();
        let mut retiming = Self {
            search,
            mesh: Cow::Borrowed(&search.mesh),
            trial: now.clone(),
            now,
            times,
            timing,
            unit,
            blocks,
            view,
            is_at_a_jump,
            has_shrunk,
            costates,
            tangent,
            stepper,
        };
        retiming.now.duals = duals;
        retiming.set_mesh(&search.mesh);
        retiming.adopt(retiming.now.plan.clone()).then_some(retiming)
    }

    /// Takes effect from the next trial. Blocks start on the mesh, so it gains points where events are crowded.
    pub fn set_mesh(&mut self, mesh: &'a Mesh) {
        let crowds =
            self.now.plan.events.chunks_exact(6).filter(|few| mesh.between(few[0].time, few[5].time).is_empty());
        let points: Vec<f64> = crowds.map(|few| 0.5 * (few[2].time + few[3].time)).collect();
        self.mesh = if points.len() < 4 { Cow::Borrowed(mesh) } else { Cow::Owned(mesh.with_points(points)) };
    }

    /// In an unstable system, takes the times that keep the plan near `reference`, if they are better.
    pub fn track(&mut self, reference: &Trajectory) {
        if !self.search.relaxation.is_unstable {
            return;
        }
        let tracking = Tracking { task: self.search.task, mesh: &self.mesh, plan: &self.now.plan, reference };
        let Some(times) = tracking.times(&self.timing) else { return };
        self.follow(times);
        if self.trial.merit.beats(&self.now.merit, 0.0) {
            self.accept();
        }
    }

    /// Goes on from another plan, with its times made valid. False if they cannot be.
    fn adopt(&mut self, plan: Plan) -> bool {
        let Some(timing) = self.search.rules.timing(&plan) else { return false };
        (self.now.plan, self.timing) = (plan, timing);
        // The contacts' event numbers belong to the old plan.
        self.now.duals.path.iter_mut().for_each(|contact| contact.event = None);
        self.follow(self.now.plan.events.iter().map(|event| event.time).collect());
        self.accept();
        true
    }

    /// Makes the trial the plan at valid times near these.
    fn follow(&mut self, mut times: Vec<f64>) {
        self.timing.project(&mut times, self.tolerance());
        self.times = times;
        self.restart();
        self.finish(Vec::from_iter(0..self.times.len()), self.now.plan.first);
    }

    fn tolerance(&self) -> f64 {
        0.01 * self.search.task.problem.resolution()
    }

    fn restart(&mut self) {
        self.trial.trajectory.resume(&self.now.trajectory, 0.0);
    }

    /// Follows the trial through those of `waiting` that come before `until`, and on to that time.
    fn advance(&mut self, waiting: &mut Vec<usize>, mode: &mut Mode, until: f64) {
        let task = self.search.task;
        waiting.sort_by(|&a, &b| self.times[a].total_cmp(&self.times[b]));
        for event in waiting.drain(..waiting.partition_point(|&event| self.times[event] <= until)) {
            self.trial.trajectory.advance(task, &self.mesh, *mode, self.times[event], &mut self.stepper);
            *mode = self.now.plan.events[event].apply(&task.problem.modes, *mode);
        }
        self.trial.trajectory.advance(task, &self.mesh, *mode, until, &mut self.stepper);
    }

    fn finish(&mut self, mut waiting: Vec<usize>, mut mode: Mode) {
        let task = self.search.task;
        self.advance(&mut waiting, &mut mode, task.problem.horizon);
        let trial = &mut self.trial;
        trial.trajectory.finish(task);
        task.count_sweep(trial.trajectory.steps());
        trial.merit = self.search.yardstick.at_end(task, &trial.trajectory);
        trial.motion.measure(task, &trial.trajectory, &self.search.yardstick, &mut trial.merit);
        trial.merit.cost += self.timing.price;
    }

    fn accept(&mut self) {
        let (now, trial) = (&mut self.now, &mut self.trial);
        std::mem::swap(&mut now.trajectory, &mut trial.trajectory);
        std::mem::swap(&mut now.motion, &mut trial.motion);
        now.merit = trial.merit;
        now.plan.events.iter_mut().zip(&self.times).for_each(|(event, &time)| event.time = time);
        for contact in &mut now.duals.path {
            contact.at.time = contact.event.take().map_or(contact.at.time, |event| self.times[event]);
        }
        now.duals.path.sort_by(|a, b| a.at.time.total_cmp(&b.at.time));
        if !self.times.is_sorted() {
            now.plan.sort();
            self.timing = self.search.rules.timing(&now.plan).unwrap_or_else(|| std::mem::take(&mut self.timing));
        }
        self.unit = self.search.task.problem.horizon
            / (now.plan.events.len() / self.search.task.problem.modes.groups.len() + 1) as f64;
    }

    /// Drops the runs shorter than this share of a typical one, where the rules allow it at about the same times.
    fn drop_vanished(&mut self, share: f64) -> bool {
        let problem = self.search.task.problem;
        let shortest = (share * self.unit).max(3.0 * SHORTEST_RUN * problem.horizon);
        let mut lanes = self.now.plan.lanes(&problem.modes);
        let mut has_dropped = false;
        for group in 0..lanes.len() {
            for run in (0..lanes[group].len()).rev() {
                let lane = &lanes[group];
                if run >= lane.len()
                    || lane.len() == 1
                    || lane.get(run + 1).map_or(problem.horizon, |next| next.0) - lane[run].0 > shortest
                {
                    continue;
                }
                let shorter = without_run(lane, run);
                let kept = std::mem::replace(&mut lanes[group], shorter);
                if self.search.is_free
                    || self.search.rules.nearly_hold(&Plan::of_lanes(&problem.modes, &lanes), 3.0 * shortest)
                {
                    has_dropped = true;
                } else {
                    lanes[group] = kept;
                }
            }
        }
        if !has_dropped {
            return false;
        }
        // Even a vanished run can be what held an unstable system.
        let before = self.search.relaxation.is_unstable.then(|| self.now.trajectory.clone());
        let is_adopted = self.adopt(Plan::of_lanes(&problem.modes, &lanes));
        before.iter().for_each(|before| self.track(before));
        is_adopted
    }

    /// Blocks start on points of the mesh, midway between two events.
    fn cut_into_blocks(&mut self) {
        let (problem, events) = (self.search.task.problem, &self.now.plan.events);
        let inputs = problem.states() + problem.modes.variables.len();
        let room = if events.len() <= 8 { 8 } else { block_room(inputs, events.len()).max(4) };
        self.blocks = vec![(0..events.len(), 0)];
        for (event, pair) in (1..).zip(events.windows(2)) {
            let (last, points) = (self.blocks.len() - 1, self.mesh.between(pair[0].time, pair[1].time));
            if event - self.blocks[last].0.start >= room && !points.is_empty() {
                self.blocks[last].0.end = event;
                self.blocks.push((event..events.len(), self.now.trajectory.nearest(points[points.len() / 2])));
            }
        }
    }

    /// The stretch between jumps in which an event may move, and the time at which its rates are taken.
    fn fence(&mut self, event: &Event, point: usize, modes: [Mode; 2]) -> ((f64, f64), At) {
        let (task, trajectory) = (self.search.task, &self.now.trajectory);
        let (jumps, horizon) = (&task.problem.jumps, task.problem.horizon);
        if self.view == View::Across || jumps.is_empty() {
            return ((0.0, horizon), trajectory.at(point, 0.0));
        }
        let stretch = |place: usize| {
            (place.checked_sub(1).map_or(0.0, |before| jumps[before]), jumps.get(place).copied().unwrap_or(horizon))
        };
        let within = |(from, to): (f64, f64)| At { time: event.time, phase: 0.5 * (from + to) };
        let mut place = jumps.partition_point(|&jump| jump <= event.time);
        let (from, to) = stretch(place);
        let near = 2e-3 * (to - from).min(self.unit);
        let earlier = if place > 0 && event.time - from < near {
            Some(place - 1)
        } else {
            (place < jumps.len() && to - event.time < near).then_some(place)
        };
        if let Some(earlier) = earlier {
            let mut rates = vec![0.0; trajectory.width];
            let mut slope = |place: usize| {
                let [before, after] = modes.map(|mode| {
                    task.dynamics.values(
                        Sparse::Rates,
                        mode,
                        within(stretch(place)),
                        trajectory.state(point),
                        &mut rates,
                    );
                    dot(&rates, &self.costates.after[point * trajectory.width..])
                });
                before - after
            };
            let is_later =
                self.view == View::Later || self.view == View::Downhill && -slope(earlier + 1) > slope(earlier);
            (place, self.is_at_a_jump) = (earlier + usize::from(is_later), true);
        }
        let (from, to) = stretch(place);
        ((from.min(event.time), to.max(event.time)), within((from, to)))
    }

    /// The rows that bound an event. `column_of` finds an earlier event, given a variable that it changed.
    fn push_timing_rows(
        &self,
        quadratic: &mut Quadratic,
        event: usize,
        fence: (f64, f64),
        column_of: impl Fn(usize, usize) -> usize,
    ) {
        // A little room keeps an interior where two rules pin an event.
        const ROOM: f64 = 1e-9;
        let (events, column) = (&self.now.plan.events, self.tangent.columns - 1);
        let (time, links, (low, high)) = (events[event].time, self.timing.links_to(event), self.timing.bounds[event]);
        let (low, high, horizon) = (low.max(fence.0), high.min(fence.1), self.search.task.problem.horizon);
        if links.is_empty() || low > 2.0 * SHORTEST_RUN * horizon {
            quadratic.push_row((low - time) / self.unit - ROOM, column, [-1.0], None);
        }
        if high < horizon * (1.0 - 2.0 * SHORTEST_RUN)
            || !events[event + 1..].iter().any(|later| later.group == events[event].group)
        {
            quadratic.push_row((time - high) / self.unit - ROOM, column, [1.0], None);
        }
        for link in links {
            let (first, apart) = (column_of(link.earlier, link.variable), time - events[link.earlier].time);
            let row = |sign: f64| {
                (first..=column).map(move |place| sign * (f64::from(place == column) - f64::from(place == first)))
            };
            quadratic.push_row((link.least - apart) / self.unit - ROOM, first, row(-1.0), None);
            if link.most < horizon {
                quadratic.push_row((apart - link.most) / self.unit - ROOM, first, row(1.0), None);
            }
        }
    }

    /// Notes `event` as the last one of each variable that it changes.
    fn note_last(&self, event: usize, last: &mut [Option<usize>]) {
        let (modes, found) = (&self.search.task.problem.modes, self.now.plan.events[event]);
        let group = &modes.groups[found.group];
        for &variable in &group.variables {
            if modes.variables[variable].digit(group.options[found.from])
                != modes.variables[variable].digit(group.options[found.to])
            {
                last[variable] = Some(event);
            }
        }
    }
}

impl Program for Retiming<'_> {
    const COUNTS_WORST: bool = true;

    fn merit(&self) -> Merit {
        self.now.merit
    }

    fn linearise(&mut self, quadratic: &mut Quadratic) {
        let (task, yardstick) = (self.search.task, &self.search.yardstick);
        let (modes, width) = (&task.problem.modes, task.width());
        self.now.update_costates(task, &mut self.costates, &mut self.stepper);
        self.cut_into_blocks();
        self.is_at_a_jump = false;
        quadratic.clear();
        let mut last: Vec<Option<usize>> = vec![None; modes.variables.len()];
        let (mut mode, mut contacts) = (self.now.plan.first, 0);
        for number in 0..self.blocks.len() {
            let (mut events, first_point) = self.blocks[number].clone();
            let end_point = self.blocks.get(number + 1).map_or(self.now.trajectory.steps(), |next| next.1);
            self.tangent.open(quadratic, self.now.trajectory.times[first_point], last.len(), events.len());
            let (inputs, first_event) = (self.tangent.columns, events.start);
            let column_of = |event: usize, variable: usize| {
                event.checked_sub(first_event).map_or(width - 1 + variable, |place| inputs + place)
            };
            for point in first_point..end_point {
                let reached = self.costates.points.partition_point(|&place| place <= point).max(contacts);
                self.tangent.add_contacts(&self.now.duals.path[contacts..reached], self.now.trajectory.state(point));
                contacts = reached;
                let mut is_first = true;
                while !events.is_empty() && self.now.plan.events[events.start].time <= self.now.trajectory.times[point]
                {
                    let (number, event) = (events.start, self.now.plan.events[events.start]);
                    let pair = [mode, event.apply(modes, mode)];
                    let (fence, at) = self.fence(&event, point, pair);
                    let (state, after) =
                        (self.now.trajectory.state(point), &self.costates.after[point * width..][..width]);
                    let before = if is_first { &self.costates.before[point * width..][..width] } else { after };
                    self.tangent.switch(at, state, [before, after], pair, self.unit);
                    let site = EventSite { number, group: event.group, modes: pair, at, state, unit: self.unit };
                    Motion::push_event_rows(task, &mut self.tangent, quadratic, yardstick, site);
                    self.push_timing_rows(quadratic, number, fence, column_of);
                    self.note_last(number, &mut last);
                    (mode, events.start, is_first) = (pair[1], number + 1, false);
                }
                let (now, costates) = (&self.now, &self.costates);
                Motion::step_with_rows(task, &mut self.tangent, quadratic, yardstick, (now, point), |tangent| {
                    let ends =
                        [&costates.after[point * width..][..width], &costates.before[(point + 1) * width..][..width]];
                    tangent.step(
                        [now.trajectory.times[point], now.trajectory.times[point + 1]],
                        now.trajectory.state(point),
                        ends,
                        &[(mode, 1.0)],
                    );
                });
            }
            if number + 1 < self.blocks.len() {
                let carried: Vec<Option<usize>> = last
                    .iter()
                    .enumerate()
                    .map(|(variable, event)| event.map(|event| column_of(event, variable)))
                    .collect();
                self.tangent.close(quadratic, Some(&carried));
            }
        }
        let state = self.now.trajectory.state(self.now.trajectory.steps());
        self.tangent.add_contacts(&self.now.duals.path[contacts..], state);
        self.tangent.finish(quadratic, state, &self.now.duals.end_weights(task), yardstick);
        task.count_sweep(self.now.trajectory.steps());
    }

    fn attempt(&mut self, quadratic: &Quadratic, step: &Step, share: f64) -> Merit {
        let states = self.search.task.problem.states();
        let changes = quadratic.blocks.iter().flat_map(|block| &step.change[block.controls()]);
        self.times.clear();
        self.times.extend(
            self.now.plan.events.iter().zip(changes).map(|(event, change)| event.time + share * self.unit * change),
        );
        self.restart();
        let mut last: Vec<Option<usize>> = vec![None; self.search.task.problem.modes.variables.len()];
        let (mut waiting, mut mode, mut reached, mut is_consistent) = (Vec::new(), self.now.plan.first, 0.0, true);
        let mut unknowns: Vec<f64> = Vec::new();
        for (number, block) in quadratic.blocks.iter().enumerate() {
            let (events, point) = self.blocks[number].clone();
            let start = self.now.trajectory.times[point];
            // Feedback needs the state at the block's start, with the same events before it as now.
            let is_between = waiting.iter().all(|&event: &usize| self.times[event] < start)
                && self.times[events.clone()].iter().all(|&time| time > start);
            if number > 0 && is_between {
                self.advance(&mut waiting, &mut mode, start);
                let (new, old) =
                    (self.trial.trajectory.state(self.trial.trajectory.steps()), self.now.trajectory.state(point));
                let moved = |event: usize| (self.times[event] - self.now.plan.events[event].time) / self.unit;
                unknowns.clear();
                unknowns.extend(
                    (0..states)
                        .map(|state| new[state] - old[state])
                        .chain(last.iter().map(|event| event.map_or(0.0, moved))),
                );
                unknowns.resize(block.width, 0.0);
                step.controls(block, share, &mut unknowns);
                for (event, change) in events.clone().zip(&unknowns[block.inputs..]) {
                    self.times[event] = (self.now.plan.events[event].time + self.unit * change).max(start);
                }
                reached = start;
            }
            for event in events {
                self.times[event] = self.timing.clamp(event, self.times[event], &self.times);
                is_consistent &= self.times[event] >= reached;
                self.note_last(event, &mut last);
                waiting.push(event);
            }
        }
        let (clamped, tolerance) = (self.times.clone(), self.tolerance());
        self.timing.project(&mut self.times, tolerance);
        if !is_consistent || clamped != self.times {
            self.restart();
            (waiting, mode) = (Vec::from_iter(0..self.times.len()), self.now.plan.first);
        }
        self.finish(waiting, mode);
        self.trial.merit
    }

    fn conclude(&mut self, quadratic: &Quadratic, step: &Step, moved: bool) {
        self.now.duals.take(self.search.task, quadratic, step);
        if moved {
            let apart = |link: &Link, time: &dyn Fn(usize) -> f64| time(link.later) - time(link.earlier);
            let collapses = |link: &Link| {
                apart(link, &|event| self.times[event]) < 0.1 * apart(link, &|event| self.now.plan.events[event].time)
            };
            self.has_shrunk = self.timing.links.iter().any(collapses);
            if self.now.merit.cost - self.trial.merit.cost > self.search.tolerance && self.view != View::Across {
                self.view = View::Downhill;
            }
            self.accept();
            self.drop_vanished(if self.has_shrunk { 1e-3 } else { 1e-5 });
        }
    }

    fn reconsider(&mut self) -> bool {
        if self.drop_vanished(1e-4) {
            return true;
        }
        self.view = match self.view {
            View::Across => View::Downhill,
            View::Downhill if self.is_at_a_jump => View::Later,
            View::Later => View::Earlier,
            _ => return false,
        };
        true
    }
}

impl Candidate {
    pub fn update_costates(&self, task: &Task, costates: &mut Costates, stepper: &mut Stepper) {
        self.duals.costates(task, &self.trajectory, costates, |mode, times, states, costates| {
            task.sweep_costate(mode, times, states, costates, stepper);
        });
    }
}
