//! Sum-up rounding, with real-valued switching times.
//!
//! Each option runs up a debt while it is owed a share and not active. The first debt to pass a threshold is served.

use super::ripple::with_least_ripple;
use crate::integrate::{Ode, Trajectory};
use crate::solve::relaxation::Relaxation;
use crate::solve::sequence::Rules;
use crate::solve::transcribe::{Lane, Schedule, Stage};
use crate::system::Sparse;

/// The ratio between the thresholds that are first tried against the rules.
const STRIDE: f64 = 1.3;

/// So many strides are tried, and the last is then halved so often.
const STRIDES: [usize; 2] = [36, 6];
/// Bisections of the threshold, from the horizon down to that over the second number for each event.
const BISECTIONS: [usize; 2] = [14, 200];
/// A group's debts count at least this share of the most urgent one's.
const LEAST_URGENCY: f64 = 0.3;
/// In thresholds: the shortest run, and the debt that the next pure stretch may inherit.
const SHORTEST: f64 = 0.05;
const FORGIVEN: f64 = 0.3;

pub struct Rounding<'a> {
    rules: Rules<'a>,
    /// For each group, the lowest threshold that suits its rules.
    floors: Vec<f64>,
    stages: Vec<Stage>,
    /// For each group, how much its debts count against the threshold.
    urgencies: Vec<f64>,
    /// Then retiming cannot be left to mend a run that is far too long.
    is_unstable: bool,
}

/// A group that moves the states less may chatter more slowly.
fn urgencies(ode: &Ode, trajectory: &Trajectory) -> Vec<f64> {
    let modes = &ode.problem.modes;
    if modes.groups.len() == 1 {
        return vec![1.0];
    }
    let (extents, point) = (trajectory.extents(), trajectory.steps() / 2);
    let urgency = |group: usize| {
        let [low, high] = [0, modes.groups[group].options.len() - 1].map(|option| {
            let (mode, mut rates) =
                (modes.with_option(modes.first_allowed(), group, option), vec![0.0; trajectory.width]);
            ode.dynamics.values(Sparse::Rates, mode, trajectory.at(point, 0.0), trajectory.state(point), &mut rates);
            rates
        });
        let effect = |state: usize| ((high[state] - low[state]) / extents[state].0).powi(2);
        (0..ode.problem.true_states()).map(effect).filter(|effect| effect.is_finite()).sum::<f64>().powf(0.25)
    };
    let urgencies: Vec<f64> = (0..modes.groups.len()).map(urgency).collect();
    let largest = urgencies.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    urgencies.into_iter().map(|urgency| (urgency / largest).max(LEAST_URGENCY)).collect()
}

impl<'a> Rounding<'a> {
    /// The problem's horizon is the relaxation's.
    pub fn new(ode: &Ode<'a>, Relaxation { iterate, is_unstable, .. }: &Relaxation) -> Self {
        let (stages, urgencies) = (with_least_ripple(ode, iterate), urgencies(ode, &iterate.trajectory));
        let mut rounding =
            Self { rules: Rules::of(ode.problem), floors: Vec::new(), stages, urgencies, is_unstable: *is_unstable };
        rounding.floors = (0..rounding.urgencies.len()).map(|group| rounding.floor(group)).collect();
        rounding
    }

    fn floor(&self, group: usize) -> f64 {
        if self.rules.are_idle() {
            return 0.0;
        }
        let suits = |threshold: &f64| !self.rules.is_too_busy(group, &self.lane(group, *threshold, 0));
        let finer = std::iter::successors(Some(self.rules.problem.horizon), |threshold| Some(threshold / STRIDE))
            .take(STRIDES[0]);
        let Some(rough) = finer.take_while(suits).last() else { return self.rules.problem.horizon };
        // A whole stride would leave up to a quarter of a cap unused.
        let strides = std::iter::successors(Some(STRIDE.sqrt()), |stride| Some(stride.sqrt())).take(STRIDES[1]);
        strides.fold(rough, |floor, stride| Some(floor / stride).filter(suits).unwrap_or(floor))
    }

    /// A schedule with at most `events` events if there is one, and else the coarsest. Each `variant` starts its
    /// chattering in another phase.
    pub fn schedule(&self, events: usize, variant: usize) -> Schedule {
        let lanes = |threshold: f64| {
            (0..self.urgencies.len())
                .map(|group| self.lane(group, (threshold / self.urgencies[group]).max(self.floors[group]), variant))
                .collect::<Vec<Lane>>()
        };
        let count = |lanes: &[Lane]| lanes.iter().map(|lane| lane.len() - 1).sum::<usize>();
        let mut high = self.rules.problem.horizon;
        let mut low = high / (BISECTIONS[1] * (events + 1)) as f64;
        let mut best = lanes(high);
        for _ in 0..BISECTIONS[0] {
            let middle = (low * high).sqrt();
            match lanes(middle) {
                finer if count(&finer) <= events => (high, best) = (middle, finer),
                _ => low = middle,
            }
            if count(&best) == events && high < 1.2 * low {
                break;
            }
        }
        if !self.rules.are_idle() {
            best = best.into_iter().enumerate().map(|(group, lane)| self.rules.mended(group, lane)).collect();
        }
        Schedule::of_lanes(&self.rules.problem.modes, &best, self.rules.problem.horizon)
    }

    fn lane(&self, group: usize, threshold: f64, variant: usize) -> Lane {
        let pure = |stage: &Stage| {
            Some(&stage.shares[stage.places(group)]).filter(|shares| shares.len() == 1).map(|shares| shares[0].option)
        };
        let mut lane: Lane = Vec::new();
        // Long pure stretches are kept as they are, and what lies between them is rounded on its own.
        let (mut first, mut place) = (0, 0);
        for stretch in self.stages.chunk_by(|a, b| pure(a) == pure(b)) {
            if let Some(option) =
                pure(&stretch[0]).filter(|_| stretch[stretch.len() - 1].end - stretch[0].start > threshold)
            {
                self.chatter(group, &self.stages[first..place], (threshold, variant), Some(option), &mut lane);
                start(&mut lane, stretch[0].start, option);
                first = place + stretch.len();
            }
            place += stretch.len();
        }
        self.chatter(group, &self.stages[first..], (threshold, variant), None, &mut lane);
        lane
    }

    /// Rounds some stages. The option that comes `next` starts early enough to clear its debt.
    fn chatter(
        &self,
        group: usize,
        stages: &[Stage],
        (threshold, variant): (f64, usize),
        next: Option<usize>,
        lane: &mut Lane,
    ) {
        let found = &self.rules.problem.modes.groups[group];
        let mut debts: Vec<(usize, f64)> = Vec::new();
        // What `next` is still owed up to the end, less all the time that is left. It rises to 0 as others are served.
        let mut slack: f64 = stages
            .iter()
            .map(|stage| (next.map_or(0.0, |next| stage.weight(group, next)) - 1.0) * stage.length())
            .sum();
        let mut weights: Vec<f64> = Vec::new();
        for stage in stages {
            let shares = &stage.shares[stage.places(group)];
            for share in shares {
                if !debts.iter().any(|debt| debt.0 == share.option) {
                    debts.push((share.option, 0.0));
                }
            }
            weights.clear();
            weights.extend(
                debts
                    .iter()
                    .map(|debt| shares.iter().find(|share| share.option == debt.0).map_or(0.0, |share| share.weight)),
            );
            // Time given to an option that has no share any more is never taken back.
            let is_spent = |option: usize| {
                shares.len() > 1
                    && stage.weight(group, option) == 0.0
                    && debts.iter().all(|debt| debt.0 != option || debt.1 <= 0.0)
            };
            if lane.is_empty() {
                start(lane, 0.0, shares[if variant % 2 == 1 { shares.len() - 1 } else { 0 }].option);
            } else if !found.allows(lane[lane.len() - 1].1, stage.start, stage.end)
                || self.is_unstable && is_spent(lane[lane.len() - 1].1)
                || variant % 2 == 1 && stage.start == stages[0].start && -slack > 2.0 * threshold
            {
                let active = lane[lane.len() - 1].1;
                start(
                    lane,
                    stage.start,
                    shares.iter().find(|share| share.option != active).map_or(active, |share| share.option),
                );
            }
            let mut time = stage.start;
            while time < stage.end {
                let active = lane[lane.len() - 1].1;
                let due = (0..debts.len()).filter(|&place| debts[place].0 != active && weights[place] > 0.0);
                let due = due.map(|place| {
                    (((threshold - debts[place].1) / weights[place]).max(SHORTEST * threshold), debts[place].0)
                });
                let (mut wait, mut option) =
                    due.fold((stage.end - time, active), |soonest, due| if due.0 < soonest.0 { due } else { soonest });
                if let Some(next) = next.filter(|&next| next != active && -slack <= wait) {
                    let end = stages[stages.len() - 1].end;
                    if found.allows(next, time - slack.min(0.0), end) {
                        return start(lane, time - slack.min(0.0), next);
                    }
                }
                if next == Some(active) && option != active && slack > -FORGIVEN * threshold {
                    (wait, option) = (stage.end - time, active);
                }
                debts
                    .iter_mut()
                    .zip(&weights)
                    .for_each(|(debt, weight)| debt.1 += wait * (weight - f64::from(debt.0 == active)));
                slack += if next == Some(active) { 0.0 } else { wait };
                time = if option == active { stage.end } else { time + wait };
                start(lane, time, option);
            }
        }
    }
}

fn start(lane: &mut Lane, time: f64, option: usize) {
    if lane.last().is_some_and(|last| last.0 >= time && last.1 != option) {
        lane.pop();
    }
    if lane.last().is_none_or(|last| last.1 != option) {
        lane.push((if lane.is_empty() { 0.0 } else { time }, option));
    }
}
