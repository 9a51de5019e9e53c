//! Brings one group's lane nearer to its rules. Rounding and the moves know no rules, and retiming cannot change a
//! sequence that breaks them. Groups of several variables are left to the beam.

use super::rules::{Rules, ValueRules};
use crate::solve::transcribe::{Lane, without_run};

/// Retiming may stretch a run that has this share of its least dwell. A shorter one is better left out.
const WORTH_STRETCHING: f64 = 0.35;
/// A lane is too busy when more than one run in so many has less than this share of its least dwell.
const HURRIED: (usize, f64) = (5, 0.7);
/// A break lasts at least this share of the run that it ends, and one run gets at most so many.
const SHORTEST_BREAK: f64 = 0.01;
const MOST_BREAKS: f64 = 10_000.0;
/// A run is too long past this share of its greatest dwell, which forgives rounding.
pub const OVERDUE: f64 = 1.0 + 1e-6;

impl Rules<'_> {
    /// The rules of a group's option, if the group is one variable.
    fn of_option(&self, group: usize, option: usize) -> Option<&ValueRules> {
        let modes = &self.problem.modes;
        let [variable] = modes.groups[group].variables[..] else { return None };
        Some(&self.values[variable][modes.variables[variable].digit(modes.groups[group].options[option])])
    }

    /// Each run's length over its least dwell, but for the last, which the horizon may cut.
    fn served(&self, group: usize, lane: &Lane) -> Vec<f64> {
        let least = |option: usize| self.of_option(group, option).map_or(0.0, |value| value.least);
        lane.windows(2).map(|pair| (pair[1].0 - pair[0].0).max(f64::MIN_POSITIVE) / least(pair[0].1)).collect()
    }

    /// Whether a lane switches faster than its dwells allow in most places, or more often than a cap.
    pub fn is_too_busy(&self, group: usize, lane: &Lane) -> bool {
        let mut counts = vec![0; self.caps.len()];
        for value in lane[1..].iter().filter_map(|run| self.of_option(group, run.1)) {
            value.caps.iter().for_each(|&cap| counts[cap] += 1);
        }
        let hurried = self.served(group, lane).into_iter().filter(|&share| share < HURRIED.1).count();
        hurried > 1 + lane.len() / HURRIED.0 || counts.iter().zip(&self.caps).any(|(count, cap)| count > cap)
    }

    /// The lane without its runs that are far too short, and with those that are too long broken up.
    pub fn mended(&self, group: usize, mut lane: Lane) -> Lane {
        while let Some((run, _)) = (self.served(group, &lane).into_iter().enumerate())
            .filter(|&(_, share)| share < WORTH_STRETCHING)
            .min_by(|a, b| a.1.total_cmp(&b.1))
        {
            lane = without_run(&lane, run);
        }
        self.broken_up(group, &lane, self.problem.horizon, OVERDUE)
    }

    /// The lane with the shortest of breaks in each run that is longer than `share` of its greatest dwell.
    pub fn broken_up(&self, group: usize, lane: &Lane, horizon: f64, share: f64) -> Lane {
        let (found, mut broken) = (&self.problem.modes.groups[group], Lane::new());
        for (run, &(start, own)) in lane.iter().enumerate() {
            let end = lane.get(run + 1).map_or(horizon, |next| next.0);
            broken.push((start, own));
            let most = share * self.of_option(group, own).map_or(f64::INFINITY, |value| value.most);
            if end - start <= most {
                continue;
            }
            let others =
                (0..found.options.len()).filter(|&other| other != own && self.may_alternate(group, own, other));
            let Some(other) = others.min_by_key(|&other| (!found.allows(other, start, end), other.abs_diff(own)))
            else {
                continue;
            };
            let pause = self.of_option(group, other).map_or(0.0, |value| value.least).max(SHORTEST_BREAK * most);
            let pieces = ((end - start + pause) / (most + pause)).ceil().clamp(2.0, MOST_BREAKS);
            for piece in 1..pieces as usize {
                let resumes = start + (end - start + pause) * piece as f64 / pieces;
                broken.extend([((resumes - pause).max(start), other), (resumes.min(end), own)]);
            }
        }
        broken
    }

    fn may_alternate(&self, group: usize, first: usize, second: usize) -> bool {
        let modes = &self.problem.modes;
        modes.groups[group].variables.iter().all(|&variable| {
            let [a, b] =
                [first, second].map(|option| modes.variables[variable].digit(modes.groups[group].options[option]));
            !self.values[variable][a].not_after.contains(&b) && !self.values[variable][b].not_after.contains(&a)
        })
    }
}
