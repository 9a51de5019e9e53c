//! Finds about the fewest switches that meet the gap. The excess over the relaxed cost falls as a power of their
//! number, which says how many to try next.

use super::round::Rounding;
use super::{Candidate, Plan, Search};

/// The first rounding has this many events for each group.
const FIRST_EVENTS: usize = 8;
/// No more events than this are tried, and 30 more for each jump in time.
const MOST_EVENTS: usize = 5000;
/// Events times states. A large model's retiming keeps several such matrices.
const MOST_SENSITIVITIES: usize = 10_000_000;
/// With this many events the law is trusted, and a single move gains too little to be worth a retiming.
pub const MANY_EVENTS: usize = 300;

/// An earlier try: its events, and its excess over the relaxed cost.
type Point = (f64, f64);

/// The number of events at which the excess should reach `allowed`.
fn events_for(allowed: f64, last: Point, other: Option<Point>) -> f64 {
    let slope = other.map(|other| (other.1 / last.1).ln() / (last.0 / other.0).ln()).filter(|slope| slope.is_finite());
    last.0 * (last.1 / allowed).powf(1.0 / slope.map_or(2.6, |slope| slope.clamp(1.0, 5.0)))
}

impl Search<'_> {
    fn point(&self, candidate: &Candidate) -> Point {
        (
            candidate.plan.events.len() as f64 + 1.0,
            (candidate.merit.cost - self.floor).max(1e-3 * (self.target - self.floor)),
        )
    }

    pub fn first_rounding(&self, rounding: &Rounding) -> Option<Candidate> {
        let groups = self.task.problem.modes.groups.len();
        let plan = rounding.plan(self.task, FIRST_EVENTS * groups, 0);
        self.retime(plan, None, self.target).inspect(|candidate| self.note("round", candidate))
    }

    /// Retimes an earlier solve's plan, roughly. If that just misses the target, it needs one more run and not a new
    /// rounding.
    pub fn resume(&self, plan: Plan) -> Option<Candidate> {
        let rough = Self { tolerance: 10.0 * self.tolerance, ..self.clone() };
        let retimed = rough.retime(plan, None, self.target)?;
        let is_near =
            !self.meets_target(&retimed) && retimed.merit.cost - self.floor < 2.0 * (self.target - self.floor);
        let longer = is_near.then(|| self.with_insertions(&retimed, 1)).flatten();
        let grown = longer.and_then(|plan| rough.retime(plan, Some(&retimed), self.target));
        self.better(Some(retimed), grown)
    }

    /// Rounds ever finer until the target is met, or finer stops being better.
    pub fn grow(&self, rounding: &Rounding, first: Option<Candidate>, most: usize) -> Option<Candidate> {
        let (allowed, most) = (self.target - self.floor, most.min(MOST_EVENTS + 30 * self.task.problem.jumps.len()));
        let most = most.min(MOST_SENSITIVITIES / self.task.width());
        let mut asked = first.as_ref().map_or(FIRST_EVENTS, |first| first.plan.events.len());
        let (mut best, mut before, mut setbacks) = (first, None::<Point>, 0);
        while setbacks < 3
            && asked < most
            && self.task.stop().is_none()
            && !best.as_ref().is_some_and(|best| self.meets_target(best))
        {
            let last = best.as_ref().filter(|best| best.merit.is_feasible()).map(|best| self.point(best));
            let needed = last.map(|last| events_for(0.93 * allowed, last, before));
            // A gap that is out of reach is not worth thousands of switches.
            if asked > MANY_EVENTS && needed.is_some_and(|needed| needed > 1.5 * most as f64) {
                break;
            }
            let wanted = needed.zip(last).map_or(2.0 * asked as f64, |(needed, last)| needed.min(4.0 * last.0) - 1.0);
            asked = (wanted.ceil() as usize).max(asked + 1 + setbacks * asked / 4).min(most);
            let is_close = last.is_some_and(|last| asked as f64 <= last.0 + 1.0);
            let mut plans = vec![rounding.plan(self.task, asked, setbacks)];
            if let Some(best) = best.as_ref().filter(|best| (is_close || setbacks > 0) && best.merit.cost.is_finite()) {
                plans.extend(self.with_insertions(best, (asked.saturating_sub(best.plan.events.len()) / 2).max(1)));
            }
            let found = self
                .task
                .map(plans, |plan| self.retime(plan, None, self.target))
                .into_iter()
                .flatten()
                .reduce(|a, b| self.preferred(a, b));
            let gain = last.map_or(0.0, |last| 0.02 * last.1);
            match found.filter(|found| {
                best.as_ref().is_none_or(|best| found.merit.beats(&best.merit, gain) || self.meets_target(found))
            }) {
                Some(found) => {
                    self.note("round", &found);
                    asked = asked.max(found.plan.events.len());
                    (before, best) = (last.filter(|last| self.point(&found).0 > 1.15 * last.0).or(before), Some(found));
                }
                None => setbacks += 1,
            }
        }
        best.map(|best| if self.meets_target(&best) { self.prune(best, Some(rounding), before) } else { best })
    }

    /// Takes switches out of a schedule that meets the target, while it still does.
    pub fn prune(&self, mut best: Candidate, rounding: Option<&Rounding>, mut failed: Option<Point>) -> Candidate {
        let allowed = self.target - self.floor;
        // The most events of a rounding that has missed the target. One with no more is not retimed.
        let mut too_few = failed.map(|failed| failed.0 as usize - 1);
        for _ in 0..30 {
            let (last, events) = (self.point(&best), best.plan.events.len());
            if events == 0 || self.task.stop().is_some() {
                break;
            }
            let enough = events_for(0.93 * allowed, last, failed)
                .max(failed.map_or(0.5 * last.0, |failed| failed.0 + 1.0))
                - 1.0;
            let spare = events as f64 - enough;
            let coarser = rounding
                .filter(|_| spare > (0.02 * events as f64).max(2.5))
                .map(|rounding| rounding.plan(self.task, enough.ceil() as usize, 0));
            // Among many runs, one more or less is not worth a retiming.
            let count = if coarser.is_some() {
                1
            } else if events > MANY_EVENTS || events > 24 && spare < 1.5 {
                0
            } else {
                2
            };
            let coarser = coarser.filter(|plan| Some(plan.events.len()) > too_few);
            let rounded = coarser.as_ref().map(|plan| plan.events.len());
            let plans = coarser
                .into_iter()
                .chain(self.removals(&best.plan).take(count))
                .filter(|plan| plan.events.len() < events);
            let mut tried: Vec<Candidate> = Vec::new();
            for plan in plans {
                tried.extend(self.retime(plan, Some(&best), self.target));
                if tried.last().is_some_and(|found| self.meets_target(found)) {
                    break;
                }
                too_few = too_few.max(rounded);
            }
            let misses = tried
                .iter()
                .filter(|found| !self.meets_target(found) && found.plan.events.len() + 2 < events)
                .map(|found| self.point(found));
            let missed = misses.rev().find(|miss| failed.is_none_or(|failed| miss.0 > failed.0));
            failed = missed.or(failed);
            match tried.into_iter().filter(|found| self.meets_target(found)).reduce(|a, b| self.preferred(a, b)) {
                Some(found) => {
                    self.note("prune", &found);
                    failed = failed.filter(|failed| failed.0 < self.point(&found).0);
                    best = found;
                }
                None if missed.is_some() => {}
                None => break,
            }
        }
        best
    }
}
