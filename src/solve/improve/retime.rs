//! Gives schedules their best times.

use std::borrow::Cow;

use super::retiming::Retiming;
use super::search::{Search, TIE};
use super::staging::Times;
use crate::integrate::{Mesh, breaks};
use crate::optimise::Sqp;
use crate::solve::transcribe::{Edge, Iterate, Schedule};

/// A switch within this share of the horizon of a jump or a window's edge is moved onto it.
const HAIR: f64 = 1e-5;

impl Search<'_> {
    /// A schedule as it is, but with valid times. None if there are none, or it blows up.
    pub fn evaluate(&self, schedule: Schedule, near: Option<&Iterate>) -> Option<Iterate> {
        Retiming::new(self, schedule, near, if self.rules.slot.is_some() { Times::OnSlots } else { Times::Free })?
            .candidate()
    }

    /// A schedule with its best times. It gives up early if the cost will stay above `cutoff`; but with no `near`
    /// candidate to fall back on, only once it meets the requirements.
    pub fn retime(&self, schedule: Schedule, near: Option<&Iterate>, cutoff: f64) -> Option<Iterate> {
        let as_given = self.rules.slot.and_then(|_| self.on_slots(schedule.clone(), near, cutoff));
        let mut retiming = Retiming::new(self, schedule, near, Times::Free)?;
        retiming.known =
            near.filter(|near| near.merit.is_feasible() && cutoff <= near.merit.cost && self.rules.slot.is_none());
        retiming.regulate(&near.unwrap_or(&self.relaxation.iterate).trajectory);
        retiming.converge(&mut Sqp::default(), self.tolerance, cutoff, near.is_none());
        let free = retiming.candidate();
        let Some(slot) = self.rules.slot else { return free };
        let is_promising = free.as_ref().is_some_and(|free| free.merit.is_feasible() && free.merit.cost <= cutoff);
        let best =
            self.better(as_given, free.and_then(|free| self.on_slots(free.schedule.clone(), Some(&free), cutoff)));
        best.map(|best| if is_promising { self.slide(best, slot) } else { best })
    }

    /// Retimes schedules side by side, giving up on those that will not beat `rival`, and returns the best.
    pub fn best_of(&self, schedules: Vec<Schedule>, rival: Option<&Iterate>) -> Option<Iterate> {
        let cutoff = rival
            .filter(|rival| rival.merit.is_feasible())
            .map_or(f64::INFINITY, |rival| rival.merit.cost.max(self.target));
        let retimed = self.task.map(schedules, |schedule| self.retime(schedule, rival, cutoff));
        retimed.into_iter().flatten().reduce(|a, b| self.preferred(a, b))
    }

    /// The candidate retimed closely, on a finer mesh if one is given. Feedback carries it across, since in an unstable
    /// system the same times would lead elsewhere.
    pub fn polish(&self, candidate: &Iterate, finer: Option<&Mesh>, tolerance: f64) -> Option<Iterate> {
        if let Some(finer) =
            finer.filter(|_| self.relaxation.is_unstable && !self.has_inputs() || candidate.schedule.events.is_empty())
        {
            return Self { mesh: finer.clone(), ..self.clone() }.polish(candidate, None, tolerance);
        }
        let (mut retiming, mut sqp) = (Retiming::resume(self, candidate.clone())?, Sqp::default());
        retiming.regulate(&candidate.trajectory);
        if let Some(finer) = finer {
            let finer = finer.over(self.task, candidate.schedule.horizon).into_owned();
            sqp.steer(&mut retiming, self.tolerance, |retiming| retiming.program.mesh = Cow::Owned(finer));
        }
        retiming.converge(&mut sqp, tolerance, f64::INFINITY, true);
        retiming.candidate()
    }

    /// Moves switches that are a hair from a jump or a window's edge onto it, unless that does harm.
    pub fn snapped(&self, candidate: Iterate) -> Iterate {
        let (horizon, mut snapped) = (candidate.schedule.horizon, candidate.clone());
        let edges = breaks(self.task, horizon);
        let edges = &edges[1..edges.len() - 1];
        for stage in 1..snapped.stages.len() {
            let (Edge::Event(event), time) = (snapped.stages[stage - 1].edge, snapped.stages[stage].start) else {
                continue;
            };
            let near = edges.get(edges.partition_point(|&edge| edge < time - HAIR * horizon));
            if let Some(&edge) = near.filter(|&&edge| edge < time + HAIR * horizon) {
                snapped.schedule.events[event].time = edge;
            }
        }
        if snapped.schedule.times() == candidate.schedule.times() {
            return candidate;
        }
        let snapped = self.evaluate(snapped.schedule, Some(&candidate));
        let snapped = if self.has_inputs() {
            snapped.and_then(|snapped| self.polish(&snapped, None, self.tolerance))
        } else {
            snapped
        };
        snapped.filter(|snapped| !candidate.merit.beats(&snapped.merit, TIE * self.tolerance)).unwrap_or(candidate)
    }
}
