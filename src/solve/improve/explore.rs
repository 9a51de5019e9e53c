//! Finds the best schedule by the optimiser's own figures: by rounding, and where that is not enough by beam search and moves.

use rustc_hash::FxHashSet;

use super::grow::{FIRST_EVENTS, MANY_EVENTS};
use super::search::Search;
use crate::solve::round::Rounding;
use crate::solve::sequence::{Beam, keeping_rules};
use crate::solve::task::SMALL_WIDTH;
use crate::solve::transcribe::{Iterate, Schedule};
use crate::system::Timeline;

/// Stopped early, the relaxation so far is still worth a plain rounding, with this many events for each group.
const HASTY_EVENTS: usize = 32;
/// Without rules, rounding does better than a start whose excess is this many times the allowed one.
const FAR_START: f64 = 10.0;
/// Where even the relaxation breaks a requirement, more events than this are not worth trying.
const HOPELESS_EVENTS: usize = 40;
/// The effort of a warm solve. Below the second, only the quick steps are taken.
const LIGHT_EFFORT: [f64; 2] = [0.25, 0.5];
/// A beam has at least the first number of cells, and the second for each least dwell and each jump, up to the others.
const CELLS: [usize; 4] = [100, 4, 2400, 4000];
/// At full effort it is so wide, but at least the second number, and within the third times its steps.
const WIDTH: [usize; 3] = [100, 16, 600_000];
/// At full effort, so many of its schedules are retimed, and so many moves are tried on up to the third number of events.
const TRIES: [f64; 3] = [6.0, 32.0, 100.0];
/// The beam charges this share of what does not matter for each change.
const SURCHARGE: f64 = 0.1;
/// If its schedules break requirements, it runs again this much finer and wider, and with this much more penalty.
const SECOND_BEAM: (usize, f64) = (3, 30.0);
/// A schedule is far from the relaxation when this share of its cost lies above it. So many beams then follow its own costate.
const FAR: (f64, usize) = (0.02, 3);
/// They look for another sequence and leave its times to retiming, so they are this much wider, on this share of the cells.
const FAR_BEAM: (usize, f64) = (3, 0.7);

impl Search<'_> {
    /// `first` is a first rounding, and `known` a candidate from an earlier search.
    pub fn explore(
        &self,
        rounding: &Rounding,
        first: Option<Iterate>,
        known: Option<Iterate>,
        constant: &Timeline,
    ) -> Option<Iterate> {
        let (task, modes) = (self.task, &self.task.problem.modes);
        if !modes.can_switch() {
            return self
                .retime(Schedule::of(modes, constant), None, f64::INFINITY)
                .inspect(|only| self.note("round", only));
        }
        let is_done =
            |best: &Option<Iterate>| best.as_ref().is_some_and(|best| self.meets_target(best)) || !task.goes_on();
        let mut best = self.evaluate(Schedule::of(modes, constant), None);
        if !task.goes_on() {
            best = self.better(best, self.evaluate(rounding.schedule(HASTY_EVENTS * modes.groups.len(), 0), None));
        }
        if is_done(&best) {
            return best;
        }
        let given = self.given();
        if task.warm.is_some() && is_done(&given) {
            return given;
        }
        best = self.better(self.better(best, given), known);
        if self.rules.are_idle() {
            let most = if self.relaxation.is_feasible() { usize::MAX } else { HOPELESS_EVENTS };
            best = self.better(best, self.grow(rounding, first.or_else(|| self.first_rounding(rounding)), most));
            if is_done(&best) {
                return best;
            }
        }
        best = self.search_sequences(rounding, best, if task.warm.is_some() { LIGHT_EFFORT[0] } else { 1.0 });
        let may_grow = |best: &Iterate| best.merit.is_feasible() && best.schedule.events.len() <= MANY_EVENTS;
        if self.rules.are_idle() && !is_done(&best) && best.as_ref().is_some_and(may_grow) {
            return self.grow(rounding, best, usize::MAX);
        }
        best.map(|best| if self.meets_target(&best) { self.prune(best, Some(rounding), None) } else { best })
    }

    /// The caller's schedule, retimed.
    fn given(&self) -> Option<Iterate> {
        let given = self.evaluate(Schedule::of(&self.task.problem.modes, &self.task.start?.schedule), None)?;
        let is_near = given.merit.cost - self.floor < FAR_START * (self.target - self.floor);
        let retimed = match (self.rules.are_idle(), self.task.warm.is_some()) {
            (true, true) => self.resume(given.schedule),
            (true, false) if !is_near => None,
            _ => self.retime(given.schedule, None, f64::INFINITY),
        };
        retimed.inspect(|given| self.note("search", given))
    }

    /// Beam search, rounding and moves, each from the best so far. `effort` scales the beam's width and the number of moves.
    pub fn search_sequences(&self, rounding: &Rounding, best: Option<Iterate>, effort: f64) -> Option<Iterate> {
        self.search_on(rounding, &self.first_beam(effort), best, effort)
    }

    /// Large systems get less of everything, since each step costs more.
    fn affordable(&self, effort: f64) -> f64 {
        effort * (SMALL_WIDTH as f64 / self.task.width() as f64).min(1.0)
    }

    /// The part of [`Self::search_sequences`] that needs no earlier candidate.
    pub fn first_beam(&self, effort: f64) -> Vec<Timeline> {
        self.beam(self.affordable(effort)).run().unwrap_or_default()
    }

    /// The rest of it.
    pub fn search_on(
        &self,
        rounding: &Rounding,
        found: &[Timeline],
        mut best: Option<Iterate>,
        effort: f64,
    ) -> Option<Iterate> {
        let effort = self.affordable(effort);
        let (beam, count) = (self.beam(effort), ((TRIES[0] * effort) as usize).max(2));
        best = self.best_among(found, count, best);
        best = self.with_whole_sequences(best);
        if !best.as_ref().is_some_and(|best| best.merit.is_feasible()) {
            let more = if self.relaxation.is_feasible() { SECOND_BEAM.0 } else { 1 };
            let second =
                Beam { cells: more * beam.cells, width: more * beam.width, strictness: SECOND_BEAM.1, ..beam.clone() };
            best = self.best_of_beam(&second, 2 * count, best);
        }
        if best.is_none() {
            let schedules = keeping_rules(self.task, &self.rules).unwrap_or_default();
            best = self.best_of(
                schedules.iter().map(|schedule| Schedule::of(&self.task.problem.modes, schedule)).collect(),
                None,
            );
        }
        if self.rules.are_idle() && best.as_ref().is_some_and(|best| best.schedule.events.len() > MANY_EVENTS) {
            return best;
        }
        let descend = |best: Iterate| {
            let moves = TRIES[1] * effort * (TRIES[2] / best.schedule.events.len() as f64).min(1.0);
            self.descend(best, moves as usize + 4)
        };
        let mut best = descend(self.best_of_roundings(rounding, best, effort)?);
        // Far from the relaxation its costate ranks badly, and the best schedule's own does better.
        for _ in 0..if effort < LIGHT_EFFORT[1] { 0 } else { FAR.1 } {
            if !self.is_open(&best) || best.merit.cost - self.floor < FAR.0 * best.merit.cost.abs() {
                break;
            }
            let (costates, width, cells) =
                (best.costates(self.task), FAR_BEAM.0 * beam.width, (FAR_BEAM.1 * beam.cells as f64) as usize);
            match self.best_of_beam(
                &Beam { lead: Some((&best.trajectory, &costates)), width, cells, ..beam.clone() },
                count / 2,
                Some(best.clone()),
            ) {
                Some(found) if found.merit.beats(&best.merit, 10.0 * self.tolerance) => best = descend(found),
                _ => break,
            }
        }
        Some(best)
    }

    /// Whether the rules keep a valid candidate from the target.
    fn is_open(&self, best: &Iterate) -> bool {
        best.merit.is_feasible() && !self.meets_target(best) && !self.rules.are_idle()
    }

    /// A beam guided by the relaxation.
    pub fn beam(&self, effort: f64) -> Beam<'_> {
        let (problem, [fewest, each, by_dwell, by_jumps]) = (self.task.problem, CELLS);
        let least =
            self.rules.all().map(|value| value.least).filter(|&least| least > 0.0).fold(f64::INFINITY, f64::min);
        let cells = ((each as f64 * problem.horizon / least) as usize)
            .clamp(fewest, by_dwell)
            .max((each * problem.jumps.len()).min(by_jumps));
        let width = ((WIDTH[0] as f64 * effort) as usize).min(WIDTH[2] / cells.max(self.mesh.steps())).max(WIDTH[1]);
        let surcharge = SURCHARGE * if self.rules.are_idle() { self.target - self.floor } else { self.tolerance };
        Beam {
            guide: Some(self.relaxation),
            surcharge,
            ..Beam::new(self.task, Some(&self.mesh), self.rules.clone(), cells, width)
        }
    }

    /// Retimes a beam's `count` most promising schedules that differ.
    pub fn best_of_beam(&self, beam: &Beam, count: usize, best: Option<Iterate>) -> Option<Iterate> {
        self.best_among(&beam.run().unwrap_or_default(), count, best)
    }

    fn best_among(&self, found: &[Timeline], count: usize, mut best: Option<Iterate>) -> Option<Iterate> {
        let found: Vec<Schedule> = found.iter().map(|found| Schedule::of(&self.task.problem.modes, found)).collect();
        // New sequences come first; then the same sequences at clearly other times.
        let mut seen: FxHashSet<u64> = FxHashSet::default();
        let mut chosen: Vec<&Schedule> = found
            .iter()
            .filter(|found| seen.insert(found.fingerprint(f64::INFINITY)))
            .take(count.div_ceil(2))
            .collect();
        let timed = |schedule: &Schedule| schedule.fingerprint(2.0 * schedule.grain());
        seen = chosen.iter().map(|schedule| timed(schedule)).collect();
        chosen.extend(found.iter().filter(|found| seen.insert(timed(found))).take(count - chosen.len()));
        for pair in chosen.chunks(2) {
            let found = self.best_of(pair.iter().copied().cloned().collect(), best.as_ref());
            best = self.better(best, found);
        }
        best.inspect(|best| self.note("search", best))
    }

    /// The beam's times lie on a grid, which hides sequences that need fine timing. Rounding finds those.
    fn best_of_roundings(&self, rounding: &Rounding, mut best: Option<Iterate>, effort: f64) -> Option<Iterate> {
        let (events, is_light) =
            (best.as_ref().map_or(FIRST_EVENTS, |best| best.schedule.events.len()), effort < LIGHT_EFFORT[1]);
        let counts = [events, events + 2, events.saturating_sub(2)].into_iter().take(if is_light { 1 } else { 3 });
        let rounded = counts.flat_map(|events| [0, 1].map(|variant| rounding.schedule(events, variant))).collect();
        best = self.better(self.best_of(rounded, best.as_ref()), best);
        // The beam ranks by a slope alone, so in an unstable system its number of switches is no guide.
        if self.relaxation.is_unstable && !self.rules.are_idle() && !is_light {
            let ladder = std::iter::successors(Some(FIRST_EVENTS), |events| {
                Some(events * 3 / 2).filter(|&next| next <= MANY_EVENTS)
            });
            let mut rounded: Vec<Schedule> = ladder.map(|events| rounding.schedule(events, 0)).collect();
            rounded.dedup_by_key(|schedule| schedule.events.len());
            best = self.better(self.best_of(rounded, best.as_ref()), best);
        }
        // With none, every schedule so far has blown up, and one with more switches may not.
        if best.as_ref().map_or(!self.rules.are_idle(), |best| self.is_open(best)) {
            best = self.better(best.clone(), self.grow(rounding, best, usize::MAX));
        }
        best
    }
}
