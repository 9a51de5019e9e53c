//! A schedule as the changes of each switch, and the rows that keep them apart.

use super::super::lp::program::{ANY, Program, Range};
use crate::system::order::Arrange;
use crate::system::{Mode, Problem, RuleKind, Timeline};

/// Times closer than this share of a slot are one time. The simplex method leaves them no further apart.
const SAME: f64 = 4e-8;
/// Where no rule says more, a run keeps this share of a slot.
const SHORTEST: f64 = 0.25;

#[derive(Clone, Copy)]
pub struct Event {
    pub switch: usize,
    pub time: f64,
    /// Before and after.
    pub digits: [usize; 2],
}

/// By switch, and then by time.
pub struct Events {
    pub all: Vec<Event>,
    pub first: Mode,
}

impl Events {
    pub fn of(problem: &Problem, schedule: &Timeline) -> Self {
        let mut all = Vec::new();
        for (switch, variable) in problem.modes.variables.iter().enumerate() {
            let lane = schedule.of(variable);
            all.extend(lane.runs().array_windows().map(|[before, after]| Event {
                switch,
                time: after.start,
                digits: [before.mode, after.mode],
            }));
        }
        Self { all, first: schedule.runs()[0].mode }
    }

    pub fn by_time(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.all.len()).collect();
        order.arrange_by(|&a, &b| self.all[a].time.total_cmp(&self.all[b].time));
        order
    }

    /// Joins times that differ only by rounding, since a shared limit must not be passed for an instant.
    pub fn snap(&mut self, slot: f64) {
        let mut last = 0.0;
        for at in self.by_time() {
            let time = &mut self.all[at].time;
            let edge = (*time / slot).round() * slot;
            *time = [edge, last].into_iter().find(|near| (*time - near).abs() < SAME * slot).unwrap_or(*time);
            last = *time;
        }
    }

    pub fn schedule(&self, problem: &Problem) -> Timeline {
        let (order, mut starts) = (self.by_time(), vec![(0.0, self.first)]);
        for together in order.chunk_by(|&a, &b| self.all[a].time == self.all[b].time) {
            let changes = together.iter().map(|&at| (self.all[at].switch, self.all[at].digits[1]));
            starts.push((self.all[together[0]].time, problem.modes.changed(starts[starts.len() - 1].1, changes)));
        }
        Timeline::from_starts(starts, problem.horizon)
    }

    /// Asks that the time from one event to another stay in a range, unless moves of `reach` cannot leave it.
    ///
    /// Each end is an event or a fixed time. An event has two columns: its advance, which is negative, and its delay.
    pub fn keep_apart(
        &self,
        program: &mut Program,
        [from, to]: [Result<usize, f64>; 2],
        [low, high]: Range,
        reach: f64,
    ) {
        let time = |end: Result<usize, f64>| end.map_or_else(|time| time, |at| self.all[at].time);
        let room = [low, high].map(|end| end - time(to) + time(from));
        if (room[0] > -2.0 * reach || room[1] < 2.0 * reach) && (from.is_ok() || to.is_ok()) {
            let ends = [(from, -1.0), (to, 1.0)].into_iter().filter_map(|(end, sign)| Some((end.ok()?, sign)));
            program.add_row(
                ends.flat_map(|(at, sign)| [(2 * at, sign), (2 * at + 1, sign)]),
                [room[0].min(0.0), room[1].max(0.0)],
            );
        }
    }

    pub fn keep_dwells(&self, program: &mut Program, problem: &Problem, slot: f64, reach: f64) {
        let mut first = 0;
        for own in self.all.chunk_by(|a, b| a.switch == b.switch) {
            let switch = own[0].switch;
            let mut dwells = vec![ANY; problem.modes.variables[switch].values.len()];
            for (digit, [low, high]) in dwells.iter_mut().enumerate() {
                for rule in problem.rules.iter().filter(|rule| rule.scope.covers(switch, digit)) {
                    match rule.kind {
                        RuleKind::MinDwell(least) => *low = low.max(least),
                        RuleKind::MaxDwell(most) => *high = high.min(most),
                        _ => {}
                    }
                }
            }
            let mut opening = dwells[own[0].digits[0]];
            if let Some(previous) = problem.previous[switch].filter(|previous| previous.digit == own[0].digits[0]) {
                opening = previous.duration.map_or([0.0, opening[1]], |served| opening.map(|end| end - served));
            }
            let mut keep =
                |ends, [low, high]: Range| self.keep_apart(program, ends, [low.max(SHORTEST * slot), high], reach);
            keep([Err(0.0), Ok(first)], opening);
            (1..own.len()).for_each(|at| keep([Ok(first + at - 1), Ok(first + at)], dwells[own[at].digits[0]]));
            first += own.len();
            keep([Ok(first - 1), Err(problem.horizon)], [0.0, dwells[own[own.len() - 1].digits[1]][1]]);
        }
    }
}
