//! Descent in schedule space: runs are inserted where the insertion gradient is most negative, and removed, replaced
//! or exchanged; each result is retimed.

use rustc_hash::FxHashSet;

use super::plan::{Lane, Plan, without_run};
use super::{Candidate, Search};
use crate::integrate::Stepper;
use crate::solve::insertion::InsertionGradient;
use crate::solve::newton::Costates;
use crate::solve::trajectory::Trajectory;
use crate::system::Run;

/// Moves are tried this many at a time, whatever the number of threads, so that the result does not depend on it.
const BATCH: usize = 4;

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
    pub fn insertion_gradient(&self, candidate: &Candidate, group: Option<usize>) -> InsertionGradient {
        InsertionGradient::of_groups(self.task, &candidate.trajectory, &self.costates(candidate).after, group)
    }

    pub fn costates(&self, candidate: &Candidate) -> Costates {
        let mut costates = Costates::default();
        candidate.update_costates(self.task, &mut costates, &mut Stepper::new(self.task.problem.states()));
        costates
    }

    /// The best place in each run for each other option, the most promising first.
    pub fn insertions(&self, candidate: &Candidate) -> Vec<Insertion> {
        let (modes, horizon) = (&self.task.problem.modes, self.task.problem.horizon);
        let mut found: Vec<Insertion> = Vec::new();
        for (group, lane) in candidate.plan.lanes(modes).iter().enumerate() {
            let gradient = self.insertion_gradient(candidate, Some(group));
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
                    let length = (0.2 * (end - start)).max(self.least_dwell(group, own, option));
                    let from = (time - 0.5 * length).min(end - length).max(start);
                    let run = Run {
                        start: from,
                        end: if from + length >= end * (1.0 - 1e-12) { end } else { from + length },
                        mode: option,
                    };
                    let run = if time > start
                        && time < end
                        && (run.start == start || run.end == end)
                        && length < 0.5 * (end - start)
                    {
                        Run {
                            start: 0.5 * (time + start).max(2.0 * time - length),
                            end: 0.5 * (time + end).min(2.0 * time + length),
                            mode: option,
                        }
                    } else {
                        run
                    };
                    match found[first..].iter_mut().find(|other| other.run.mode == option) {
                        Some(other) if other.slope <= slope => {}
                        Some(other) => *other = Insertion { group, run, slope, host },
                        None => found.push(Insertion { group, run, slope, host }),
                    }
                }
            }
        }
        found.retain(|insertion| insertion.slope < 0.0);
        found.sort_by(|a, b| (a.slope * a.run.length()).total_cmp(&(b.slope * b.run.length())));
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

    /// The plan with up to `count` insertions in different runs. Without rules or requirements they are shortened by
    /// the Armijo rule, until the cost falls by a share of what their gradients promise.
    pub fn with_insertions(&self, candidate: &Candidate, count: usize) -> Option<Plan> {
        let (task, problem) = (self.task, self.task.problem);
        let mut hosts: FxHashSet<(usize, usize)> = FxHashSet::default();
        let chosen: Vec<Insertion> = self
            .insertions(candidate)
            .into_iter()
            .filter(|found| hosts.insert((found.group, found.host)))
            .take(count)
            .collect();
        let plan = |share: f64| {
            let mut lanes = candidate.plan.lanes(&problem.modes);
            for &Insertion { group, run, .. } in &chosen {
                let cut = (1.0 - share) * run.length();
                let before = if run.start == 0.0 {
                    0.0
                } else if run.end == problem.horizon {
                    cut
                } else {
                    0.5 * cut
                };
                lanes[group] = inserted(
                    &lanes[group],
                    Run { start: run.start + before, end: run.end - (cut - before), ..run },
                    problem.horizon,
                );
            }
            Plan::of_lanes(&problem.modes, &lanes)
        };
        let promised: f64 = chosen.iter().map(|insertion| insertion.slope * insertion.run.length()).sum();
        let (alpha, beta) = (task.settings.alpha.unwrap_or(0.5), task.settings.beta.unwrap_or(0.5));
        let descends = |&share: &f64| {
            let cost = Trajectory::of(task, &self.mesh, &plan(share).timeline(&problem.modes, problem.horizon)).cost;
            cost - candidate.trajectory.cost <= alpha * share * promised
        };
        let shares =
            std::iter::successors(Some(1.0), |share| Some(share * beta)).take(40).take_while(|&share| share > 0.02);
        let share = if self.rules.are_idle() && !problem.has_requirements() {
            shares.into_iter().find(descends).unwrap_or(0.02)
        } else {
            0.25
        };
        chosen.first().map(|_| plan(share))
    }

    /// The plan without one run, for each run; the likeliest to cost little first.
    pub fn removals(&self, plan: &Plan) -> impl Iterator<Item = Plan> {
        let (modes, horizon) = (&self.task.problem.modes, self.task.problem.horizon);
        let lanes = plan.lanes(modes);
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
        runs.sort_by(|a, b| a.0.total_cmp(&b.0));
        runs.into_iter()
            .take(24)
            .map(move |(_, group, run)| self.with_lane(&lanes, group, without_run(&lanes[group], run)))
    }

    fn with_lane(&self, lanes: &[Lane], group: usize, lane: Lane) -> Plan {
        let mut lanes = lanes.to_vec();
        lanes[group] = lane;
        Plan::of_lanes(&self.task.problem.modes, &lanes)
    }

    /// Moves that the insertion gradient does not see, since they pay by easing a dwell that binds: another run at either
    /// end, and a break in each run that lasts as long as it may.
    fn for_slack(&self, lanes: &[Lane]) -> Vec<Plan> {
        let (modes, horizon) = (&self.task.problem.modes, self.task.problem.horizon);
        let mut plans = Vec::new();
        for (group, lane) in lanes.iter().enumerate().filter(|_| !self.rules.are_idle()) {
            let broken = self.rules.broken_up(group, lane, 0.999);
            plans.extend((broken.len() > lane.len()).then(|| self.with_lane(lanes, group, broken)));
            for (own, is_first) in [(lane[0].1, true), (lane[lane.len() - 1].1, false)] {
                let near = own.saturating_sub(2)..modes.groups[group].options.len().min(own + 3);
                for mode in near.filter(|&option| option != own) {
                    let length = 0.1 * horizon / lane.len() as f64;
                    let (start, end) = if is_first { (0.0, length) } else { (horizon - length, horizon) };
                    plans.push(self.with_lane(lanes, group, inserted(lane, Run { start, end, mode }, horizon)));
                }
            }
        }
        plans
    }

    /// The plan if some times make it keep the rules, with its long runs broken up if that is what it takes.
    fn made_valid(&self, plan: Plan) -> Option<Plan> {
        if self.rules.timing(&plan).is_some() {
            return Some(plan);
        }
        let modes = &self.task.problem.modes;
        let broken = |(group, lane): (usize, &Lane)| self.rules.broken_up(group, lane, 1.0 + 1e-6);
        let broken = Plan::of_lanes(modes, &plan.lanes(modes).iter().enumerate().map(broken).collect::<Vec<Lane>>());
        (broken.events.len() > plan.events.len() && self.rules.timing(&broken).is_some()).then_some(broken)
    }

    /// The plans one move away that can keep the rules, with the kinds of move in turn.
    fn neighbours(&self, candidate: &Candidate) -> Vec<Plan> {
        let (modes, horizon) = (&self.task.problem.modes, self.task.problem.horizon);
        let (lanes, insertions, removals) =
            (candidate.plan.lanes(modes), self.insertions(candidate), Vec::from_iter(self.removals(&candidate.plan)));
        let insert = |lanes: &[Lane], found: &Insertion| {
            self.with_lane(lanes, found.group, inserted(&lanes[found.group], found.run, horizon))
        };
        let grown: Vec<Plan> = insertions.iter().take(24).map(|found| insert(&lanes, found)).collect();
        let pairs = (0..8).flat_map(|sum: usize| (0..=sum).map(move |first| (first, sum - first)));
        let moved: Vec<Plan> = pairs
            .filter_map(|(first, second)| Some(insert(&removals.get(first)?.lanes(modes), insertions.get(second)?)))
            .collect();
        let (mut replaced, mut exchanged) = (Vec::new(), Vec::new());
        for (group, lane) in lanes.iter().enumerate() {
            let options = modes.groups[group].options.len();
            for run in (0..lane.len()).step_by(lane.len().div_ceil(24)) {
                for option in (0..options)
                    .step_by(options.div_ceil(8))
                    .filter(|&option| option != lane[run].1 && (options > 2 || lane.len() == 1))
                {
                    let mut other = lane.clone();
                    other[run].1 = option;
                    replaced.push(self.with_lane(&lanes, group, other));
                }
                if let Some(&(middle, next)) = lane.get(run + 1) {
                    let (mut other, end) = (lane.clone(), lane.get(run + 2).map_or(horizon, |after| after.0));
                    (other[run].1, other[run + 1]) = (next, (lane[run].0 + end - middle, lane[run].1));
                    exchanged.push(self.with_lane(&lanes, group, other));
                }
            }
        }
        let kinds = [grown, removals, moved, replaced, exchanged, self.for_slack(&lanes)];
        let mut kinds = kinds.map(|plans| plans.into_iter().filter_map(|plan| self.made_valid(plan)).peekable());
        let mut plans = Vec::new();
        while kinds.iter_mut().any(|kind| kind.peek().is_some()) {
            plans.extend(kinds.iter_mut().filter_map(Iterator::next));
        }
        plans
    }

    /// Takes moves while one helps, the target is not met, and `budget` retimings last.
    pub fn descend(&self, mut best: Candidate, mut budget: usize) -> Candidate {
        let mut seen: FxHashSet<u64> = FxHashSet::default();
        let mut reserve = 3 * budget;
        'better: while !self.meets_target(&best) {
            let grain = self.task.problem.horizon / (best.plan.events.len() + 4) as f64;
            let mut plans = self.neighbours(&best).into_iter().filter(|plan| seen.insert(plan.fingerprint(grain)));
            while budget > 0 && self.task.stop().is_none() {
                let batch: Vec<Plan> = plans.by_ref().take(BATCH).collect();
                if batch.is_empty() {
                    break;
                }
                budget = budget.saturating_sub(batch.len());
                if let Some(better) = self
                    .best_of(batch, Some(&best))
                    .filter(|found| found.merit.beats(&best.merit, 2.0 * self.tolerance))
                {
                    // A search that still gains much goes on for longer.
                    if better.merit.beats(&best.merit, 3e-4 * best.merit.cost.abs()) {
                        let more = reserve.min(8 * BATCH);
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
