//! Finds about the fewest switches that meet the gap. The excess over the relaxed cost falls as a power of their
//! number, which says how many to try next.

use rustc_hash::FxHashSet;

use super::search::Search;
use crate::solve::round::Rounding;
use crate::solve::transcribe::{Iterate, Schedule};

/// The first rounding has this many events for each group.
pub const FIRST_EVENTS: usize = 8;
/// No more events than the first number are tried, and the second more for each jump in time.
const MOST_EVENTS: [usize; 2] = [5000, 30];
/// The law's power until two tries give one, and its bounds.
const POWER: [f64; 3] = [2.6, 1.0, 5.0];
/// The law is aimed at this share of the allowed excess, and may multiply the events by the second number at once.
const AIM: [f64; 2] = [0.93, 4.0];
/// A try must lower the excess by this share. After so many that do not, growing ends.
const SETBACK: (f64, usize) = (0.02, 3);
/// Two tries give a power if their events differ by this factor.
const BASELINE: f64 = 1.15;
/// Tries at pruning.
const PRUNINGS: usize = 30;
/// A coarser rounding is tried if this share of the events, and at least the second number, seem to be spare.
const SPARE: [f64; 2] = [0.02, 2.5];
/// Past this many events, a run is taken out only if about one seems to be spare.
const SOME_EVENTS: usize = 24;
/// Events times states. A large model's retiming keeps several such matrices.
const MOST_SENSITIVITIES: usize = 10_000_000;
/// With this many events the law is trusted, and a single move gains too little to be worth a retiming.
pub const MANY_EVENTS: usize = 300;

/// An earlier try: its events, and its excess over the relaxed cost.
type Point = (f64, f64);

/// The number of events at which the excess should reach `allowed`.
fn events_for(allowed: f64, last: Point, other: Option<Point>) -> f64 {
    let slope = other.map(|other| (other.1 / last.1).ln() / (last.0 / other.0).ln()).filter(|slope| slope.is_finite());
    last.0 * (last.1 / allowed).powf(1.0 / slope.map_or(POWER[0], |slope| slope.clamp(POWER[1], POWER[2])))
}

impl Search<'_> {
    fn point(&self, candidate: &Iterate) -> Point {
        (
            candidate.schedule.events.len() as f64 + 1.0,
            (candidate.merit.cost - self.floor).max(1e-3 * (self.target - self.floor)),
        )
    }

    fn first_events(&self) -> usize {
        FIRST_EVENTS * self.task.problem.modes.groups.len()
    }

    pub fn first_rounding(&self, rounding: &Rounding) -> Option<Iterate> {
        let schedule = rounding.schedule(self.first_events(), 0);
        self.retime(schedule, None, self.target).inspect(|candidate| self.note("round", candidate))
    }

    /// Retimes an earlier solve's schedule, roughly. If that just misses the target, it needs one more run and not a new
    /// rounding.
    pub fn resume(&self, schedule: Schedule) -> Option<Iterate> {
        let rough = Self { tolerance: 10.0 * self.tolerance, ..self.clone() };
        let retimed = rough.retime(schedule, None, self.target)?;
        let is_near =
            !self.meets_target(&retimed) && retimed.merit.cost - self.floor < 2.0 * (self.target - self.floor);
        let longer = is_near.then(|| self.with_insertions(&retimed, 1)).flatten();
        let grown = longer.and_then(|schedule| rough.retime(schedule, Some(&retimed), self.target));
        self.better(Some(retimed), grown)
    }

    /// Rounds ever finer until the target is met, or finer stops being better.
    pub fn grow(&self, rounding: &Rounding, first: Option<Iterate>, most: usize) -> Option<Iterate> {
        let (allowed, most) =
            (self.target - self.floor, most.min(MOST_EVENTS[0] + MOST_EVENTS[1] * self.task.problem.jumps.len()));
        let most = most.min(MOST_SENSITIVITIES / self.task.width());
        // Retiming may have dropped most runs of a first try that breaks the requirements. Fewer would not keep them.
        let fewest =
            |first: &Iterate| if first.merit.is_feasible() || !self.rules.are_idle() { 0 } else { self.first_events() };
        let mut asked = first.as_ref().map_or(FIRST_EVENTS, |first| first.schedule.events.len().max(fewest(first)));
        let (mut best, mut before, mut setbacks) = (first, None::<Point>, 0);
        let mut tried = FxHashSet::default();
        while setbacks < SETBACK.1
            && asked < most
            && self.task.goes_on()
            && !best.as_ref().is_some_and(|best| self.meets_target(best))
        {
            let last = best.as_ref().filter(|best| best.merit.is_feasible()).map(|best| self.point(best));
            let needed = last.map(|last| events_for(AIM[0] * allowed, last, before));
            let wanted =
                needed.zip(last).map_or(2.0 * asked as f64, |(needed, last)| needed.min(AIM[1] * last.0) - 1.0);
            asked = (wanted.ceil() as usize).max(asked + 1 + setbacks * asked / 4).min(most);
            let is_close = last.is_some_and(|last| asked as f64 <= last.0 + 1.0);
            let mut schedules = vec![rounding.schedule(asked, setbacks)];
            if let Some(best) = best.as_ref().filter(|best| (is_close || setbacks > 0) && best.merit.cost.is_finite()) {
                schedules
                    .extend(self.with_insertions(best, (asked.saturating_sub(best.schedule.events.len()) / 2).max(1)));
            }
            // After a setback the same insertions can come up again.
            schedules.retain(|schedule| tried.insert(schedule.fingerprint(self.task.problem.resolution())));
            let found = self
                .task
                .map(schedules, |schedule| self.retime(schedule, None, self.target))
                .into_iter()
                .flatten()
                .reduce(|a, b| self.preferred(a, b));
            let gain = last.map_or(0.0, |last| SETBACK.0 * last.1);
            match found.filter(|found| {
                best.as_ref().is_none_or(|best| found.merit.beats(&best.merit, gain) || self.meets_target(found))
            }) {
                Some(found) => {
                    self.note("round", &found);
                    asked = asked.max(found.schedule.events.len());
                    (before, best) =
                        (last.filter(|last| self.point(&found).0 > BASELINE * last.0).or(before), Some(found));
                }
                None => setbacks += 1,
            }
        }
        best.map(|best| if self.meets_target(&best) { self.prune(best, Some(rounding), before) } else { best })
    }

    /// Takes switches out of a schedule that meets the target, while it still does.
    pub fn prune(&self, mut best: Iterate, rounding: Option<&Rounding>, mut failed: Option<Point>) -> Iterate {
        let allowed = self.target - self.floor;
        // The most events of a rounding that has missed the target. One with no more is not retimed.
        let mut too_few = failed.map(|failed| failed.0 as usize - 1);
        for _ in 0..PRUNINGS {
            let (last, events) = (self.point(&best), best.schedule.events.len());
            if events == 0 || !self.task.goes_on() {
                break;
            }
            let enough = events_for(AIM[0] * allowed, last, failed)
                .max(failed.map_or(0.5 * last.0, |failed| failed.0 + 1.0))
                - 1.0;
            let spare = events as f64 - enough;
            let coarser = rounding
                .filter(|_| spare > (SPARE[0] * events as f64).max(SPARE[1]))
                .map(|rounding| rounding.schedule(enough.ceil() as usize, 0));
            // Among many runs, one more or less is not worth a retiming.
            let count = if coarser.is_some() {
                1
            } else if events > MANY_EVENTS || (events > SOME_EVENTS || self.task.is_large()) && spare < 1.5 {
                0
            } else {
                2
            };
            let coarser = coarser.filter(|schedule| Some(schedule.events.len()) > too_few);
            let rounded = coarser.as_ref().map(|schedule| schedule.events.len());
            let schedules = coarser
                .into_iter()
                .chain(self.removals(&best.schedule).take(count))
                .filter(|schedule| schedule.events.len() < events);
            let mut tried: Vec<Iterate> = Vec::new();
            for schedule in schedules {
                tried.extend(self.retime(schedule, Some(&best), self.target));
                if tried.last().is_some_and(|found| self.meets_target(found)) {
                    break;
                }
                too_few = too_few.max(rounded);
            }
            let misses = tried
                .iter()
                .filter(|found| !self.meets_target(found) && found.schedule.events.len() + 2 < events)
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
