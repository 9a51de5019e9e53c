//! Rounds the relaxation's shares to about a given number of switches.
//!
//! Each option runs up a debt while it is owed a share and not active. The first debt to pass a threshold is served.

use super::plan::{Lane, Plan};
use super::rules::Rules;
use crate::solve::relax::{Cell, Relaxation, sharpened};
use crate::solve::task::Task;
use crate::system::Sparse;

/// The ratio between the thresholds that are first tried against the rules.
const STRIDE: f64 = 1.3;

pub struct Rounding<'a> {
    rules: Rules<'a>,
    /// For each group, the lowest threshold that suits its rules.
    floors: Vec<f64>,
    cells: Vec<Cell>,
    /// For each group, how much its debts count against the threshold.
    urgencies: Vec<f64>,
    /// Then retiming cannot be left to mend a run that is far too long.
    is_unstable: bool,
}

impl<'a> Rounding<'a> {
    pub fn new(task: &Task<'a>, relaxation: &Relaxation) -> Self {
        let (modes, trajectory) = (&task.problem.modes, &relaxation.trajectory);
        let mut urgencies = vec![1.0; modes.groups.len()];
        if modes.groups.len() > 1 {
            let (extents, point) = (trajectory.extents(), trajectory.steps() / 2);
            for (group, urgency) in urgencies.iter_mut().enumerate() {
                let [low, high] = [0, modes.groups[group].options.len() - 1].map(|option| {
                    let mut rates = vec![0.0; trajectory.width];
                    let mode = modes.with_option(modes.first_allowed(), group, option);
                    task.dynamics.values(
                        Sparse::Rates,
                        mode,
                        trajectory.at(point, 0.0),
                        trajectory.state(point),
                        &mut rates,
                    );
                    rates
                });
                let effect = |state: usize| ((high[state] - low[state]) / extents[state].0).powi(2);
                *urgency =
                    (0..trajectory.width - 1).map(effect).filter(|effect| effect.is_finite()).sum::<f64>().powf(0.25);
            }
            let largest = urgencies.iter().copied().fold(1e-100, f64::max);
            urgencies.iter_mut().for_each(|urgency| *urgency = (*urgency / largest).max(0.3));
        }
        let rules = Rules::new(task.problem, &task.problem.rules);
        let mut rounding = Self {
            rules,
            floors: Vec::new(),
            cells: sharpened(task, relaxation),
            urgencies,
            is_unstable: relaxation.is_unstable,
        };
        rounding.floors = (0..modes.groups.len()).map(|group| rounding.floor(task, group)).collect();
        rounding
    }

    fn floor(&self, task: &Task, group: usize) -> f64 {
        if self.rules.are_idle() {
            return 0.0;
        }
        let suits = |threshold: &f64| !self.rules.is_too_busy(group, &self.lane(task, group, *threshold, 0));
        let finer = std::iter::successors(Some(task.problem.horizon), |threshold| Some(threshold / STRIDE)).take(36);
        let Some(rough) = finer.take_while(suits).last() else { return task.problem.horizon };
        // A whole stride would leave up to a quarter of a cap unused.
        let strides = std::iter::successors(Some(STRIDE.sqrt()), |stride| Some(stride.sqrt())).take(6);
        strides.fold(rough, |floor, stride| Some(floor / stride).filter(suits).unwrap_or(floor))
    }

    /// A plan with at most `events` events if there is one, and else the coarsest. Each `variant` starts its
    /// chattering in another phase.
    pub fn plan(&self, task: &Task, events: usize, variant: usize) -> Plan {
        let lanes = |threshold: f64| {
            (0..self.urgencies.len())
                .map(|group| {
                    self.lane(task, group, (threshold / self.urgencies[group]).max(self.floors[group]), variant)
                })
                .collect::<Vec<Lane>>()
        };
        let count = |lanes: &[Lane]| lanes.iter().map(|lane| lane.len() - 1).sum::<usize>();
        let mut high = task.problem.horizon;
        let mut low = high / (200 * (events + 1)) as f64;
        let mut best = lanes(high);
        for _ in 0..14 {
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
        Plan::of_lanes(&task.problem.modes, &best)
    }

    fn lane(&self, task: &Task, group: usize, threshold: f64, variant: usize) -> Lane {
        let pure = |cell: &Cell| {
            Some(&cell.shares[cell.places(group)]).filter(|shares| shares.len() == 1).map(|shares| shares[0].option)
        };
        let mut lane: Lane = Vec::new();
        // Long pure stretches are kept as they are, and what lies between them is rounded on its own.
        let (mut first, mut place) = (0, 0);
        for stretch in self.cells.chunk_by(|a, b| pure(a) == pure(b)) {
            if let Some(option) =
                pure(&stretch[0]).filter(|_| stretch[stretch.len() - 1].end - stretch[0].start > threshold)
            {
                self.chatter(task, group, &self.cells[first..place], (threshold, variant), Some(option), &mut lane);
                start(&mut lane, stretch[0].start, option);
                first = place + stretch.len();
            }
            place += stretch.len();
        }
        self.chatter(task, group, &self.cells[first..], (threshold, variant), None, &mut lane);
        lane
    }

    /// Rounds some cells. The option that comes `next` starts early enough to clear its debt.
    fn chatter(
        &self,
        task: &Task,
        group: usize,
        cells: &[Cell],
        (threshold, variant): (f64, usize),
        next: Option<usize>,
        lane: &mut Lane,
    ) {
        let found = &task.problem.modes.groups[group];
        let mut debts: Vec<(usize, f64)> = Vec::new();
        // What `next` is still owed up to the end, less all the time that is left. It rises to 0 as others are served.
        let mut slack: f64 =
            cells.iter().map(|cell| (next.map_or(0.0, |next| cell.weight(group, next)) - 1.0) * cell.length()).sum();
        let mut weights: Vec<f64> = Vec::new();
        for cell in cells {
            let shares = &cell.shares[cell.places(group)];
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
                    && cell.weight(group, option) == 0.0
                    && debts.iter().all(|debt| debt.0 != option || debt.1 <= 0.0)
            };
            if lane.is_empty() {
                start(lane, 0.0, shares[if variant % 2 == 1 { shares.len() - 1 } else { 0 }].option);
            } else if !found.allows(lane[lane.len() - 1].1, cell.start, cell.end)
                || self.is_unstable && is_spent(lane[lane.len() - 1].1)
                || variant % 2 == 1 && cell.start == cells[0].start && -slack > 2.0 * threshold
            {
                let active = lane[lane.len() - 1].1;
                start(
                    lane,
                    cell.start,
                    shares.iter().find(|share| share.option != active).map_or(active, |share| share.option),
                );
            }
            let mut time = cell.start;
            while time < cell.end {
                let active = lane[lane.len() - 1].1;
                let due = (0..debts.len()).filter(|&place| debts[place].0 != active && weights[place] > 0.0);
                let due = due.map(|place| {
                    (((threshold - debts[place].1) / weights[place]).max(0.05 * threshold), debts[place].0)
                });
                let (mut wait, mut option) =
                    due.fold((cell.end - time, active), |soonest, due| if due.0 < soonest.0 { due } else { soonest });
                if let Some(next) = next.filter(|&next| next != active && -slack <= wait) {
                    let end = cells[cells.len() - 1].end;
                    if found.allows(next, time - slack.min(0.0), end) {
                        return start(lane, time - slack.min(0.0), next);
                    }
                }
                if next == Some(active) && option != active && slack > -0.3 * threshold {
                    (wait, option) = (cell.end - time, active);
                }
                debts
                    .iter_mut()
                    .zip(&weights)
                    .for_each(|(debt, weight)| debt.1 += wait * (weight - f64::from(debt.0 == active)));
                slack += if next == Some(active) { 0.0 } else { wait };
                time = if option == active { cell.end } else { time + wait };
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
