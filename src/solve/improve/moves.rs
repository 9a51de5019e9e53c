//! Descent in schedule space: runs are inserted where the insertion gradient is most negative, and removed, replaced
//! or exchanged; each result is retimed.

use rustc_hash::FxHashSet;

use super::search::Search;
use crate::integrate::Trajectory;
use crate::solve::sequence::OVERDUE;
use crate::solve::transcribe::{FEW_OPTIONS, Iterate, Lane, Schedule, without_run};
use crate::system::Run;
use crate::system::order::Arrange;

/// Moves are tried this many at a time, whatever the number of threads, so that the result does not depend on it.
const BATCH: usize = 4;
/// Of each kind of move, about this many are listed; and pairs of a removal and an insertion, up to the second rank.
const LISTED: [usize; 2] = [24, 8];
/// A new run takes this share of the run that it falls in, or of a typical run at either end of the horizon.
const INSERTED: [f64; 2] = [0.2, 0.1];
/// Insertions shrink to at least the first share. Where the Armijo rule does not apply, to the second.
const SHRUNK: [f64; 2] = [0.02, 0.25];
/// A run that lasts this share of its greatest dwell is held by it.
const BINDING: f64 = 0.999;
/// A move that gains this share of the cost adds so many batches to the budget, up to the third number of budgets.
const STILL_GAINING: (f64, usize, usize) = (3e-4, 8, 3);

/// Another option for a group during some time, which `run.mode` holds.
#[derive(Clone, Copy)]
pub struct Insertion {
    group: usize,
    run: Run<usize>,
    /// The insertion gradient there.
    slope: f64,
    /// The place in the lane of the run that it falls in.
    host: usize,
}

fn inserted(lane: &Lane, run: Run<usize>, horizon: f64) -> Lane {
    let after = lane[lane.partition_point(|own| own.0 <= run.end).max(1) - 1].1;
    let earlier = lane.iter().copied().filter(|own| own.0 < run.start).chain([(run.start, run.mode)]);
    let later = lane.iter().copied().filter(|own| own.0 > run.end);
    earlier.chain((run.end < horizon).then_some((run.end, after))).chain(later).collect()
}

impl Search<'_> {
    /// The best place in each run for each other option, the most promising first.
    pub fn insertions(&self, candidate: &Iterate) -> Vec<Insertion> {
        let (modes, horizon) = (&self.task.problem.modes, candidate.schedule.horizon);
        let costates = candidate.costates(self.task);
        let mut found: Vec<Insertion> = Vec::new();
        for (group, lane) in candidate.schedule.lanes(modes).iter().enumerate() {
            let gradient = self.insertion_gradient(candidate, &costates, Some(group));
            let mut pieces = gradient.pieces.iter().peekable();
            for (host, &(start, own)) in lane.iter().enumerate() {
                let (first, end) = (found.len(), lane.get(host + 1).map_or(horizon, |next| next.0));
                while let Some(piece) = pieces.next_if(|piece| piece.run.start < end) {
                    let Some(option) = modes.option_of(group, piece.run.mode).filter(|&option| option != own) else {
                        continue;
                    };
                    // Next to a run of the same option, an insertion is only a change of timing.
                    let touches = |time: f64| {
                        time == start && host > 0 && lane[host - 1].1 == option
                            || time == end && lane.get(host + 1).is_some_and(|next| next.1 == option)
                    };
                    let middle = (0.5 * (piece.run.start + piece.run.end), 0.5 * (piece.slopes[0] + piece.slopes[1]));
                    let sites = [(piece.run.start, piece.slopes[0]), middle, (piece.run.end, piece.slopes[1])];
                    let Some((time, slope)) =
                        sites.into_iter().filter(|site| !touches(site.0)).min_by(|a, b| a.1.total_cmp(&b.1))
                    else {
                        continue;
                    };
                    let length = (INSERTED[0] * (end - start)).max(self.least_dwell(group, own, option));
                    let from = (time - 0.5 * length).min(end - length).max(start);
                    let (to, is_inner) = (
                        if from + length >= end * (1.0 - 1e-12) { end } else { from + length },
                        time > start && time < end,
                    );
                    // An insertion inside a run must not touch its ends.
                    let (from, to) = match is_inner && (from == start || to == end) && length < 0.5 * (end - start) {
                        true => {
                            (0.5 * (time + start).max(2.0 * time - length), 0.5 * (time + end).min(2.0 * time + length))
                        }
                        false => (from, to),
                    };
                    let run = Run { start: from, end: to, mode: option };
                    match found[first..].iter_mut().find(|other| other.run.mode == option) {
                        Some(other) if other.slope <= slope => {}
                        Some(other) => *other = Insertion { group, run, slope, host },
                        None => found.push(Insertion { group, run, slope, host }),
                    }
                }
            }
        }
        found.retain(|insertion| insertion.slope < 0.0);
        found.arrange_by(|a, b| (a.slope * a.run.length()).total_cmp(&(b.slope * b.run.length())));
        found
    }

    fn least_dwell(&self, group: usize, from: usize, to: usize) -> f64 {
        let modes = &self.task.problem.modes;
        let found = &modes.groups[group];
        let least = |&variable: &usize| {
            let [from, to] = [from, to].map(|option| modes.variables[variable].digit(found.options[option]));
            if from == to { 0.0 } else { self.rules.values[variable][to].least }
        };
        found.variables.iter().map(least).fold(0.0, f64::max)
    }

    /// The schedule with up to `count` insertions in different runs. Without rules or requirements they are shortened by
    /// the Armijo rule, until the cost falls by a share of what their gradients promise.
    pub fn with_insertions(&self, candidate: &Iterate, count: usize) -> Option<Schedule> {
        let (task, problem, horizon) = (self.task, self.task.problem, candidate.schedule.horizon);
        let mut hosts: FxHashSet<(usize, usize)> = FxHashSet::default();
        let chosen: Vec<Insertion> = self
            .insertions(candidate)
            .into_iter()
            .filter(|found| hosts.insert((found.group, found.host)))
            .take(count)
            .collect();
        let schedule = |share: f64| {
            let mut lanes = candidate.schedule.lanes(&problem.modes);
            for &Insertion { group, run, .. } in &chosen {
                let cut = (1.0 - share) * run.length();
                let before = if run.start == 0.0 {
                    0.0
                } else if run.end == horizon {
                    cut
                } else {
                    0.5 * cut
                };
                lanes[group] = inserted(
                    &lanes[group],
                    Run { start: run.start + before, end: run.end - (cut - before), ..run },
                    horizon,
                );
            }
            Schedule::of_lanes(&problem.modes, &lanes, horizon)
        };
        let promised: f64 = chosen.iter().map(|insertion| insertion.slope * insertion.run.length()).sum();
        let (alpha, beta) = (task.settings.alpha.unwrap_or(0.5), task.settings.beta.unwrap_or(0.5));
        let descends = |&share: &f64| {
            let cost = Trajectory::of(task, &self.mesh, &schedule(share).timeline(&problem.modes)).cost;
            cost - candidate.trajectory.cost <= alpha * share * promised
        };
        let shares = std::iter::successors(Some(1.0), |share| Some(share * beta))
            .take(40)
            .take_while(|&share| share > SHRUNK[0]);
        let share = if self.rules.are_idle() && !problem.has_requirements() && problem.true_states() == problem.states()
        {
            shares.into_iter().find(descends).unwrap_or(SHRUNK[0])
        } else {
            SHRUNK[1]
        };
        chosen.first().map(|_| schedule(share))
    }

    /// The schedule without one run, for each run; the likeliest to cost little first.
    pub fn removals(&self, schedule: &Schedule) -> impl Iterator<Item = Schedule> {
        let (modes, horizon) = (&self.task.problem.modes, schedule.horizon);
        let lanes = schedule.lanes(modes);
        let mut runs: Vec<(f64, usize, usize)> = Vec::new();
        for (group, lane) in lanes.iter().enumerate().filter(|(_, lane)| lane.len() > 1) {
            let length = |run: usize| lane.get(run + 1).map_or(horizon, |next| next.0) - lane[run].0;
            let shorter_neighbour = |run: usize| {
                [run.wrapping_sub(1), run + 1]
                    .into_iter()
                    .filter(|&other| other < lane.len())
                    .map(length)
                    .fold(horizon, f64::min)
            };
            runs.extend((0..lane.len()).map(|run| (length(run) * (length(run) + shorter_neighbour(run)), group, run)));
        }
        runs.arrange_by(|a, b| a.0.total_cmp(&b.0));
        runs.into_iter()
            .take(LISTED[0])
            .map(move |(_, group, run)| self.with_lane(&lanes, horizon, group, without_run(&lanes[group], run)))
    }

    fn with_lane(&self, lanes: &[Lane], horizon: f64, group: usize, lane: Lane) -> Schedule {
        let mut lanes = lanes.to_vec();
        lanes[group] = lane;
        Schedule::of_lanes(&self.task.problem.modes, &lanes, horizon)
    }

    /// Moves that the insertion gradient does not see, since they pay by easing a dwell that binds: another run at either
    /// end, and a break in each run that lasts as long as it may.
    fn for_slack(&self, lanes: &[Lane], horizon: f64) -> Vec<Schedule> {
        let (modes, mut schedules) = (&self.task.problem.modes, Vec::new());
        for (group, lane) in lanes.iter().enumerate().filter(|_| !self.rules.are_idle()) {
            let broken = self.rules.broken_up(group, lane, horizon, BINDING);
            schedules.extend((broken.len() > lane.len()).then(|| self.with_lane(lanes, horizon, group, broken)));
            for (own, is_first) in [(lane[0].1, true), (lane[lane.len() - 1].1, false)] {
                let near = own.saturating_sub(2)..modes.groups[group].options.len().min(own + 3);
                for mode in near.filter(|&option| option != own) {
                    let length = INSERTED[1] * horizon / lane.len() as f64;
                    let (start, end) = if is_first { (0.0, length) } else { (horizon - length, horizon) };
                    schedules.push(self.with_lane(
                        lanes,
                        horizon,
                        group,
                        inserted(lane, Run { start, end, mode }, horizon),
                    ));
                }
            }
        }
        schedules
    }

    /// The schedule if some times make it keep the rules, with its long runs broken up if that is what it takes.
    fn made_valid(&self, schedule: Schedule) -> Option<Schedule> {
        if self.rules.timing(&schedule).is_some() {
            return Some(schedule);
        }
        let modes = &self.task.problem.modes;
        let broken = |(group, lane): (usize, &Lane)| self.rules.broken_up(group, lane, schedule.horizon, OVERDUE);
        let broken = Schedule::of_lanes(
            modes,
            &schedule.lanes(modes).iter().enumerate().map(broken).collect::<Vec<Lane>>(),
            schedule.horizon,
        );
        (broken.events.len() > schedule.events.len() && self.rules.timing(&broken).is_some()).then_some(broken)
    }

    /// The schedules one move away that can keep the rules, with the kinds of move in turn.
    fn neighbours(&self, candidate: &Iterate) -> Vec<Schedule> {
        let (modes, horizon) = (&self.task.problem.modes, candidate.schedule.horizon);
        let (lanes, insertions, removals) = (
            candidate.schedule.lanes(modes),
            self.insertions(candidate),
            Vec::from_iter(self.removals(&candidate.schedule)),
        );
        let insert = |lanes: &[Lane], found: &Insertion| {
            self.with_lane(lanes, horizon, found.group, inserted(&lanes[found.group], found.run, horizon))
        };
        let grown: Vec<Schedule> = insertions.iter().take(LISTED[0]).map(|found| insert(&lanes, found)).collect();
        let pairs = (0..LISTED[1]).flat_map(|sum: usize| (0..=sum).map(move |first| (first, sum - first)));
        let moved: Vec<Schedule> = pairs
            .filter_map(|(first, second)| Some(insert(&removals.get(first)?.lanes(modes), insertions.get(second)?)))
            .collect();
        let (mut replaced, mut exchanged) = (Vec::new(), Vec::new());
        for (group, lane) in lanes.iter().enumerate() {
            let options = modes.groups[group].options.len();
            for run in (0..lane.len()).step_by(lane.len().div_ceil(LISTED[0])) {
                for option in (0..options)
                    .step_by(options.div_ceil(FEW_OPTIONS))
                    .filter(|&option| option != lane[run].1 && (options > 2 || lane.len() == 1))
                {
                    let mut other = lane.clone();
                    other[run].1 = option;
                    replaced.push(self.with_lane(&lanes, horizon, group, other));
                }
                if let Some(&(middle, next)) = lane.get(run + 1) {
                    let (mut other, end) = (lane.clone(), lane.get(run + 2).map_or(horizon, |after| after.0));
                    (other[run].1, other[run + 1]) = (next, (lane[run].0 + end - middle, lane[run].1));
                    exchanged.push(self.with_lane(&lanes, horizon, group, other));
                }
            }
        }
        let kinds = [grown, removals, moved, replaced, exchanged, self.for_slack(&lanes, horizon)];
        let mut kinds =
            kinds.map(|schedules| schedules.into_iter().filter_map(|schedule| self.made_valid(schedule)).peekable());
        let mut schedules = Vec::new();
        while kinds.iter_mut().any(|kind| kind.peek().is_some()) {
            schedules.extend(kinds.iter_mut().filter_map(Iterator::next));
        }
        schedules
    }

    /// Takes moves while one helps, the target is not met, and `budget` retimings last.
    pub fn descend(&self, mut best: Iterate, mut budget: usize) -> Iterate {
        let mut seen: FxHashSet<u64> = FxHashSet::default();
        let mut reserve = STILL_GAINING.2 * budget;
        'better: while !self.meets_target(&best) {
            let grain = best.schedule.grain();
            let mut schedules =
                self.neighbours(&best).into_iter().filter(|schedule| seen.insert(schedule.fingerprint(grain)));
            while budget > 0 && self.task.goes_on() {
                let batch: Vec<Schedule> = schedules.by_ref().take(BATCH).collect();
                if batch.is_empty() {
                    break;
                }
                budget = budget.saturating_sub(batch.len());
                if let Some(better) = self
                    .best_of(batch, Some(&best))
                    .filter(|found| found.merit.beats(&best.merit, 2.0 * self.tolerance))
                {
                    // A search that still gains much goes on for longer.
                    if better.merit.beats(&best.merit, STILL_GAINING.0 * best.merit.cost.abs()) {
                        let more = reserve.min(STILL_GAINING.1 * BATCH);
                        (budget, reserve) = (budget + more, reserve - more);
                    }
                    best = better;
                    self.note("insert", &best);
                    continue 'better;
                }
            }
            break;
        }
        best
    }
}
