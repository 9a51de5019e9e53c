//! What the rules and the windows ask of a sequence's times.

use super::rules::{Dwell, Rules};
use crate::solve::transcribe::{Link, SHORTEST_RUN, Schedule, Tail, Timing};
use crate::system::Mode;

impl Rules<'_> {
    /// Whether a schedule keeps them once no time moves by more than `slack`.
    pub fn nearly_hold(&self, schedule: &Schedule, slack: f64) -> bool {
        self.timing(schedule).is_some_and(|timing| {
            let mut times = schedule.times();
            timing.project(&mut times, false);
            times.iter().zip(&schedule.events).all(|(time, event)| (time - event.time).abs() <= slack)
        })
    }

    /// None if no times can make the schedule's sequence valid.
    pub fn timing(&self, schedule: &Schedule) -> Option<Timing> {
        let (modes, mut timing) = (&self.problem.modes, Timing::new(schedule.events.len()));
        let (mut counts, mut dwells, mut mode) = (vec![0; self.counts()], Vec::new(), schedule.first);
        (timing.price, timing.slot) = (self.begin(mode, &mut dwells, &mut counts)?, self.slot);
        let opening = dwells.clone();
        // Each variable's first event and its latest.
        let mut changes: Vec<Option<[usize; 2]>> = vec![None; modes.variables.len()];
        for (later, event) in schedule.events.iter().enumerate() {
            let before = mode;
            mode = event.apply(modes, mode);
            for &variable in &modes.groups[event.group].variables {
                let [from, to] = [before, mode].map(|mode| modes.variables[variable].digit(mode));
                if from == to {
                    continue;
                }
                timing.price += self.change(variable, from, to, &mut counts)?;
                let Dwell { free_from, due } = std::mem::replace(&mut dwells[variable], self.dwell(variable, to, 0.0));
                let [_, latest] = changes[variable].get_or_insert([later; 2]);
                if *latest < later {
                    timing.link(Link { earlier: std::mem::replace(latest, later), later, least: free_from, most: due });
                }
            }
        }
        let is_ring = self.problem.period.is_some();
        for (variable, (changes, Dwell { free_from, due })) in changes.into_iter().zip(dwells).enumerate() {
            let Some([first, event]) = changes else {
                timing.bound_horizon(0.0, if is_ring && due.is_finite() { 0.0 } else { due });
                continue;
            };
            let [from, to] = [mode, schedule.first].map(|mode| modes.variables[variable].digit(mode));
            if is_ring && from == to {
                timing.tails.push(Tail { event, first: Some(first), least: free_from, most: due });
                continue;
            }
            timing.bound(first, opening[variable].free_from, opening[variable].due);
            timing.price += if is_ring { self.change_at_start(variable, from, to, &mut counts)? } else { 0.0 };
            timing.end_between(event, if is_ring { free_from } else { 0.0 }, due);
        }
        self.keep_runs(schedule, mode, &mut timing)?;
        timing.tighten(schedule.horizon).then_some(timing)
    }

    /// Keeps each group's events in order, and its runs in their windows.
    fn keep_runs(&self, schedule: &Schedule, last_mode: Mode, timing: &mut Timing) -> Option<()> {
        let (modes, shortest) = (&self.problem.modes, SHORTEST_RUN * schedule.horizon);
        let mut began: Vec<Option<usize>> = vec![None; modes.groups.len()];
        for (later, event) in schedule.events.iter().enumerate().filter(|(_, event)| event.from != event.to) {
            self.fit_window(schedule, event.group, event.from, [began[event.group], Some(later)], timing)?;
            match began[event.group].replace(later) {
                Some(earlier) => timing.link(Link { earlier, later, least: shortest, most: f64::INFINITY }),
                None => timing.bound(later, shortest, f64::INFINITY),
            }
        }
        for (group, &began) in began.iter().enumerate() {
            self.fit_window(schedule, group, modes.option_of(group, last_mode)?, [began, None], timing)?;
            began.inspect(|&event| timing.end_between(event, shortest, f64::INFINITY));
        }
        Some(())
    }

    /// Keeps a run, between two events or the horizon's ends, within the allowed stretch that holds most of it.
    fn fit_window(
        &self,
        schedule: &Schedule,
        group: usize,
        option: usize,
        [start, end]: [Option<usize>; 2],
        timing: &mut Timing,
    ) -> Option<()> {
        let (barred, horizon) = (&self.problem.modes.groups[group].barred[option], schedule.horizon);
        if barred.is_empty() {
            return Some(());
        }
        let [from, to] =
            [(start, 0.0), (end, horizon)].map(|(event, own)| event.map_or(own, |event| schedule.events[event].time));
        let gap = |place: usize| {
            let open = place.checked_sub(1).map_or(0.0, |before| barred[before].1);
            (open, barred.get(place).map_or(f64::INFINITY, |next| next.0))
        };
        let near = barred.partition_point(|barred| barred.1 <= from).saturating_sub(1)
            ..=barred.len().min(barred.partition_point(|barred| barred.0 < to) + 1);
        let fits = |&(open, close): &(f64, f64)| {
            open < close.min(horizon) && (start.is_some() || open == 0.0) && (end.is_some() || close >= horizon)
        };
        let overlap = |&(open, close): &(f64, f64)| close.min(to) - open.max(from);
        let (open, close) = near.map(gap).filter(fits).max_by(|a, b| overlap(a).total_cmp(&overlap(b)))?;
        [start, end].into_iter().flatten().for_each(|event| timing.bound(event, open, close));
        timing.bound_horizon(0.0, if end.is_none() { close } else { f64::INFINITY });
        Some(())
    }
}
