//! Puts a schedule's switches on slots, and moves them a slot at a time while that helps.

use super::retiming::Retiming;
use super::search::{Search, TIE};
use super::staging::Times;
use crate::optimise::Sqp;
use crate::solve::transcribe::{Iterate, Schedule};

/// Passes over the events.
const PASSES: usize = 8;

impl Search<'_> {
    /// The schedule on the nearest slots, with its best inputs and free values.
    pub fn on_slots(&self, schedule: Schedule, near: Option<&Iterate>, cutoff: f64) -> Option<Iterate> {
        let mut retiming = Retiming::new(self, schedule, near, Times::OnSlots)?;
        retiming.converge(&mut Sqp::default(), self.tolerance, cutoff, false);
        retiming.candidate()
    }

    /// Moves one event, or both ends of a run, or every event from one on.
    pub fn slide(&self, mut best: Iterate, slot: f64) -> Iterate {
        for _ in 0..PASSES {
            let before = best.merit;
            for event in (0..best.schedule.events.len()).take_while(|_| self.task.goes_on()) {
                for (count, step) in [1, 2, usize::MAX].into_iter().flat_map(|count| [(count, slot), (count, -slot)]) {
                    let (mut schedule, group) = (best.schedule.clone(), best.schedule.events[event].group);
                    let moved = schedule.events[event..].iter_mut().filter(|other| other.group == group);
                    moved.take(count).for_each(|event| event.time += step);
                    schedule.sort();
                    let cutoff = if best.merit.is_feasible() { best.merit.cost } else { f64::INFINITY };
                    let found = self.on_slots(schedule, Some(&best), cutoff);
                    best = found.filter(|found| found.merit.beats(&best.merit, TIE * self.tolerance)).unwrap_or(best);
                }
            }
            if !best.merit.beats(&before, TIE * self.tolerance) {
                break;
            }
        }
        best
    }
}
