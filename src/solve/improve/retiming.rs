//! The best times and inputs for a given sequence of modes, as a program for the optimiser.

use std::borrow::Cow;

use super::regulator::regulated_times;
use super::search::Search;
use super::staging::Times;
use crate::integrate::{Point, Trajectory};
use crate::optimise::{Goal, Merit, Program, Quadratic, Solution, Sqp};
use crate::solve::transcribe::{
    Bracket, Event, Iterate, Link, SHORTEST_RUN, Schedule, Stage, Timing, Transcription, best_inputs, without_run,
};
use crate::system::numeric::dot;
use crate::system::{At, Mode, Sparse};

/// With more jumps than this for each event and the second number more, they are ignored at first.
const MANY_JUMPS: [usize; 2] = [6, 4];
/// An event is at a jump within this share of a run or of the stretch between jumps, and leaves it by the second.
const AT_JUMP: [f64; 2] = [2e-3, 0.05];
/// A run has vanished below these shares of a typical one: if it has just collapsed, if no step helps, and always.
const VANISHED: [f64; 3] = [1e-3, 1e-4, 1e-5];
/// A run collapses when one step leaves less than this share of it.
const COLLAPSE: f64 = 0.1;
/// An event is on its way to a known one within this share of the runs beside that.
const NEARING: f64 = 0.2;
/// Iterations; and as many again at most, one for each jump.
const ITERATIONS: usize = 60;
/// Until feedback has tamed an unstable system's costates, the steps promise too little to give up on.
const UNSTABLE_PATIENCE: usize = 4;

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
    pub program: Transcription<'a>,
    /// Whether its stages stay as they are.
    is_frozen: bool,
    view: View,
    /// With inputs: the iterate before its events last crossed jumps.
    before_crossing: Option<Iterate>,
    /// A candidate that has its best times. There is no need to find it again.
    pub known: Option<&'a Iterate>,
}

impl<'a> Retiming<'a> {
    /// None if no times make the schedule keep the rules.
    pub fn new(search: &'a Search<'a>, schedule: Schedule, near: Option<&Iterate>, times: Times) -> Option<Self> {
        let (iterate, timing) = search.staged(schedule, near, times)?;
        Some(Self::of(search, iterate, timing, times == Times::OnSlots))
    }

    /// Goes on from a candidate, with the stages that its inputs have.
    pub fn resume(search: &'a Search<'a>, candidate: Iterate) -> Option<Self> {
        let timing = search.timing_of(&candidate)?;
        Some(Self::of(search, candidate, timing, search.has_inputs() || search.rules.slot.is_some()))
    }

    fn of(search: &'a Search<'a>, iterate: Iterate, timing: Timing, is_frozen: bool) -> Self {
        let has_many =
            search.task.problem.jumps.len() > MANY_JUMPS[0] * (iterate.schedule.events.len() + MANY_JUMPS[1]);
        let program =
            Transcription::new(search.task.ode, Cow::Borrowed(&search.mesh), Some(&search.scaling), iterate, timing);
        Self {
            search,
            program,
            is_frozen,
            view: if has_many { View::Across } else { View::Downhill },
            before_crossing: None,
            known: None,
        }
    }

    /// The iterate, unless it blows up.
    pub fn candidate(self) -> Option<Iterate> {
        let earlier = self.before_crossing.filter(|earlier| earlier.merit.beats(&self.program.now.merit, 0.0));
        Some(earlier.unwrap_or(self.program.now)).filter(|found| found.merit.cost.is_finite())
    }

    /// It gives up early if the cost will stay above `cutoff`; but if it `must_mend`, only once the requirements are met.
    pub fn converge(&mut self, sqp: &mut Sqp, tolerance: f64, cutoff: f64, must_mend: bool) {
        let (search, problem) = (self.search, self.search.task.problem);
        let has_times = !(self.program.now.schedule.events.is_empty() || self.is_frozen && search.rules.slot.is_some());
        if has_times || problem.true_states() < problem.states() || problem.period.is_some() {
            let relative = tolerance / search.tolerance * search.relative_tolerance();
            let goal = Goal {
                cutoff,
                patience: if search.relaxation.is_unstable { UNSTABLE_PATIENCE } else { 1 },
                must_mend,
                // An iteration on a large system is too dear to spend inside the gap.
                enough: if search.task.is_large() { search.target } else { f64::NEG_INFINITY },
                expected: Some((self.merit().cost - search.floor).abs().max(100.0 * tolerance)),
                ..Goal::new(tolerance, relative, ITERATIONS + problem.jumps.len().min(ITERATIONS))
            };
            search.task.minimise(sqp, self, goal);
        }
    }

    /// Whether it has the same sequence, at much the same times, and is no better.
    fn is_nearing(&self, known: &Iterate) -> bool {
        let (now, events) = (&self.program.now, &known.schedule.events);
        let time = |place: usize| events.get(place).map_or(known.schedule.horizon, |event| event.time);
        let is_near = |(place, (own, other)): (usize, (&Event, &Event))| {
            let room = (other.time - if place > 0 { time(place - 1) } else { 0.0 }).min(time(place + 1) - other.time);
            (own.group, own.from, own.to) == (other.group, other.from, other.to)
                && (own.time - other.time).abs() < NEARING * room
        };
        now.schedule.events.len() == events.len()
            && !events.is_empty()
            && now.merit.cost >= known.merit.cost
            && now.schedule.events.iter().zip(events).enumerate().all(is_near)
    }

    /// In an unstable system, takes the times that keep the schedule near `reference`, if they are better.
    pub fn regulate(&mut self, reference: &Trajectory) {
        if !self.search.relaxation.is_unstable || self.search.has_inputs() || self.is_frozen {
            return;
        }
        let Transcription { ode, mesh, now, timing, .. } = &self.program;
        let Some(times) = regulated_times(ode, mesh, now, reference, timing) else { return };
        let (before, mut schedule) = (now.clone(), now.schedule.clone());
        schedule.set_times(&times);
        if self.adopt(schedule) && !self.merit().beats(&before.merit, 0.0) {
            self.adopt(before.schedule);
        }
    }

    /// Goes on from another schedule, with its times made valid. False if they cannot be.
    fn adopt(&mut self, schedule: Schedule) -> bool {
        let Some((iterate, timing)) = self.search.staged(schedule, Some(&self.program.now), Times::Free) else {
            return false;
        };
        let multipliers = std::mem::take(&mut self.program.now.multipliers);
        (self.program.now, self.program.timing) = (Iterate { multipliers, ..iterate }, timing);
        self.program.follow();
        true
    }

    /// Drops the runs shorter than this share of a typical one, where the rules allow it at about the same times.
    fn drop_vanished(&mut self, share: f64) -> bool {
        let (rules, modes, schedule) =
            (&self.search.rules, &self.search.task.problem.modes, &self.program.now.schedule);
        let (horizon, mut lanes, mut has_dropped) = (schedule.horizon, schedule.lanes(modes), false);
        let shortest = (share * schedule.typical_run(modes)).max(3.0 * SHORTEST_RUN * horizon);
        let is_free = rules.are_idle() && modes.groups.iter().flat_map(|group| &group.barred).all(Vec::is_empty);
        for group in (0..lanes.len()).filter(|_| !self.is_frozen) {
            for run in (0..lanes[group].len()).rev() {
                let lane = &lanes[group];
                if run >= lane.len()
                    || lane.len() == 1
                    || lane.get(run + 1).map_or(horizon, |next| next.0) - lane[run].0 > shortest
                {
                    continue;
                }
                let shorter = without_run(lane, run);
                let kept = std::mem::replace(&mut lanes[group], shorter);
                match is_free || rules.nearly_hold(&Schedule::of_lanes(modes, &lanes, horizon), 3.0 * shortest) {
                    true => has_dropped = true,
                    false => lanes[group] = kept,
                }
            }
        }
        // Even a vanished run can be what held an unstable system.
        let before = (has_dropped && self.search.relaxation.is_unstable).then(|| self.program.now.trajectory.clone());
        let is_adopted = has_dropped && self.adopt(Schedule::of_lanes(modes, &lanes, horizon));
        before.iter().for_each(|before| self.regulate(before));
        is_adopted
    }

    /// The stretch between two jumps, of which the later has this place.
    fn stretch(&self, place: usize) -> (f64, f64) {
        let jumps = &self.search.task.problem.jumps;
        (
            place.checked_sub(1).map_or(f64::NEG_INFINITY, |before| jumps[before]),
            jumps.get(place).copied().unwrap_or(f64::INFINITY),
        )
    }

    /// The place of the jump that a time is at, if any; and the shorter of a run and the time's stretch.
    fn jump_at(&self, time: f64) -> (Option<usize>, f64) {
        let (problem, schedule) = (self.search.task.problem, &self.program.now.schedule);
        let place = problem.jumps.partition_point(|&jump| jump <= time);
        let (from, to) = self.stretch(place);
        let room = (to.min(schedule.horizon) - from.max(0.0)).min(schedule.typical_run(&problem.modes));
        (
            if time - from < AT_JUMP[0] * room {
                Some(place - 1)
            } else {
                (to - time < AT_JUMP[0] * room).then_some(place)
            },
            room,
        )
    }

    /// How fast the cost falls as a switch between two modes moves from a jump: earlier, and later. Needs current costates.
    fn gains(&self, jump: usize, modes: [Mode; 2]) -> [f64; 2] {
        let Transcription { ode, now: Iterate { trajectory, .. }, costates, scaling, .. } = &self.program;
        let (time, mut rates) = (ode.problem.jumps[jump], vec![0.0; trajectory.width]);
        let point = trajectory.nearest(time);
        let costate = &costates.after[point * trajectory.width..][..trajectory.width];
        [(jump, 1.0), (jump + 1, -1.0)].map(|(place, sign)| {
            let (from, to) = self.stretch(place);
            let at = At { time, phase: 0.5 * (from.max(0.0) + to.min(trajectory.last_time())) };
            let [before, after] = modes.map(|mode| {
                let mut state = Point::from_slice(trajectory.state(point));
                let is_usable = ode.problem.inputs.is_empty()
                    || best_inputs(ode, mode, at, costate, [&scaling.units, &scaling.factors], &mut state);
                ode.dynamics.values(Sparse::Rates, mode, at, &state, &mut rates);
                if is_usable { dot(&rates, costate) } else { f64::INFINITY }
            });
            sign * (before - after)
        })
    }

    /// Without inputs, each event may move between two jumps.
    fn brackets(&self) -> Vec<Bracket> {
        let jumps = &self.search.task.problem.jumps;
        let bracket = |[before, after]: &[Stage; 2]| {
            let jump = self.jump_at(before.end).0;
            let is_later = |jump: usize| {
                let [earlier, later] = self.gains(jump, [before.mode, after.mode]);
                self.view == View::Later || self.view == View::Downhill && later > earlier
            };
            let place = jump.map_or_else(
                || jumps.partition_point(|&jump| jump <= before.end),
                |jump| jump + usize::from(is_later(jump)),
            );
            let (low, high) = self.stretch(place);
            Bracket { low, high, is_at_jump: jump.is_some() }
        };
        let is_needed = !jumps.is_empty() && self.view != View::Across && !self.search.has_inputs();
        self.program.now.stages.array_windows().take(if is_needed { usize::MAX } else { 0 }).map(bracket).collect()
    }

    /// With inputs, a jump is an edge that no event passes. This takes those that would gain to its other side, and holds
    /// the others on it. It also lets a free horizon pass jumps. False if nothing changed, or the last try gained nothing.
    fn cross_jumps(&mut self) -> bool {
        let (problem, merit) = (self.search.task.problem, self.merit());
        let has_gained =
            self.before_crossing.as_ref().is_none_or(|earlier| merit.beats(&earlier.merit, self.search.tolerance));
        if problem.jumps.is_empty() || self.is_frozen || !has_gained {
            return false;
        }
        self.program.update_costates();
        let (now, mut schedule) = (self.program.now.clone(), self.program.now.schedule.clone());
        for (event, runs) in schedule.events.iter_mut().zip(now.schedule.stages(&problem.modes).array_windows::<2>()) {
            if let (Some(jump), room) = self.jump_at(event.time) {
                let (time, [earlier, later]) =
                    (problem.jumps[jump], self.gains(jump, runs.each_ref().map(|run| run.mode)));
                let is_open = |gain: f64, has_tried: bool| gain > 0.0 && !has_tried;
                let side = if is_open(later, event.time > time) {
                    1.0
                } else {
                    -f64::from(is_open(earlier, event.time < time))
                };
                event.time = time + side * AT_JUMP[1] * room;
            }
        }
        let has_changed = schedule.times() != now.schedule.times() || problem.longest_horizon.is_some();
        schedule.sort();
        self.before_crossing = Some(now);
        has_changed && self.adopt(schedule)
    }
}

impl Program for Retiming<'_> {
    fn merit(&self) -> Merit {
        self.program.now.merit
    }

    fn is_abandoned(&self) -> bool {
        !self.search.task.goes_on() || self.known.is_some_and(|known| self.is_nearing(known))
    }

    fn linearise(&mut self, quadratic: &mut Quadratic) {
        self.program.update_costates();
        self.program.brackets = self.brackets();
        self.program.linearise(quadratic);
    }

    fn attempt(&mut self, quadratic: &Quadratic, solution: &Solution, share: f64) -> Merit {
        self.program.attempt(quadratic, solution, share)
    }

    fn reach(&self) -> f64 {
        self.program.reach()
    }

    fn conclude(&mut self, quadratic: &Quadratic, solution: &Solution, moved: bool) {
        let (cost, times) = (self.merit().cost, self.program.now.schedule.times());
        let is_reordered = self.program.conclude(quadratic, solution, moved);
        if !moved {
            return;
        }
        if is_reordered && let Some(timing) = self.search.timing_of(&self.program.now) {
            self.program.timing = timing;
        }
        if cost - self.merit().cost > self.search.tolerance && self.view != View::Across {
            self.view = View::Downhill;
        }
        let events = &self.program.now.schedule.events;
        let collapses = |link: &Link| {
            events[link.later].time - events[link.earlier].time < COLLAPSE * (times[link.later] - times[link.earlier])
        };
        self.drop_vanished(if self.program.timing.links.iter().any(collapses) { VANISHED[0] } else { VANISHED[2] });
    }

    fn reconsider(&mut self) -> bool {
        if self.drop_vanished(VANISHED[1]) {
            return true;
        }
        self.view = match self.view {
            _ if self.search.has_inputs() => return self.cross_jumps(),
            View::Across => View::Downhill,
            View::Downhill if self.program.brackets.iter().any(|bracket| bracket.is_at_jump) => View::Later,
            View::Later => View::Earlier,
            _ => return false,
        };
        true
    }
}
