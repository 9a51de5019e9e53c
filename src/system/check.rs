//! Checks a schedule against the switching rules. It reads the rules as written, and shares no code with the search.

use super::order::Arrange;
use super::plan::Plan;
use super::problem::{Problem, Rule, RuleKind, Scope, Sequence, Slot};
use super::schedule::Timeline;
use crate::diagnostic::Span;

/// Lengths are compared to this fraction of the horizon, which forgives rounding in a file.
const TIME_TOLERANCE: f64 = 1e-9;

/// How a schedule fares under one rule, or one requirement on switches.
#[derive(Clone, Debug)]
pub struct RuleReport {
    pub span: Span,
    /// The time or the count to spare; negative when broken, None when nothing comes near the rule.
    pub margin: Option<f64>,
    pub breaches: Vec<Breach>,
}

#[derive(Clone, Copy, Debug)]
pub struct Breach {
    pub time: f64,
    /// In time, or in changes.
    pub size: f64,
    pub finding: Finding,
}

#[derive(Clone, Copy, Debug)]
pub enum Finding {
    TooShort {
        variable: usize,
        digit: usize,
        length: f64,
    },
    TooLong {
        variable: usize,
        digit: usize,
        length: f64,
    },
    TooMany {
        count: usize,
    },
    Forbidden {
        variable: usize,
        from: usize,
        to: usize,
    },
    Barred,
    /// The named mode with this digit comes where the sequence has no place left for it.
    OutOfSequence {
        digit: usize,
    },
    ChangeBetweenSlots,
    InputMovesInSlot {
        input: usize,
    },
}

/// A stretch in which one variable keeps one value.
#[derive(Clone, Copy)]
struct Stay {
    variable: usize,
    digit: usize,
    start: f64,
    /// With any time served before 0.
    length: f64,
    /// The value before, if the stay begins with a change.
    follows: Option<usize>,
    /// The horizon cuts it short, or it began long ago.
    may_be_short: bool,
}

fn stays(problem: &Problem, schedule: &Timeline) -> Vec<Stay> {
    let mut stays: Vec<Stay> = Vec::new();
    for (variable, previous) in problem.previous.iter().enumerate() {
        let first = stays.len();
        stays.extend(previous.map(|previous| Stay {
            variable,
            digit: previous.digit,
            start: 0.0,
            length: previous.duration.unwrap_or(0.0),
            follows: None,
            may_be_short: previous.duration.is_none(),
        }));
        for run in schedule.of(&problem.modes.variables[variable]).runs() {
            let is_last = run.end >= schedule.horizon() && problem.period.is_none();
            match stays[first..].last_mut() {
                Some(before) if before.digit == run.mode => {
                    before.length += run.length();
                    before.may_be_short |= is_last;
                }
                before => {
                    let follows = before.map(|before| before.digit);
                    stays.push(Stay {
                        variable,
                        digit: run.mode,
                        start: run.start,
                        length: run.length(),
                        follows,
                        may_be_short: is_last,
                    });
                }
            }
        }
        if problem.period.is_some() {
            close_ring(&mut stays, first);
        }
        // What ended at time 0 is past mending, however long it lasted.
        if let (Some(previous), Some(past)) = (previous, stays.get_mut(first))
            && problem.modes.variables[variable].digit(schedule.mode_at(0.0)) != previous.digit
        {
            past.start = f64::NEG_INFINITY;
        }
    }
    stays.arrange_by(|a, b| a.start.total_cmp(&b.start));
    stays
}

/// Joins one variable's last stay to its first. A stay that fills the ring never ends.
fn close_ring(stays: &mut Vec<Stay>, first: usize) {
    match &mut stays[first..] {
        [only] => (only.length, only.may_be_short) = (f64::INFINITY, true),
        [head, .., tail] if head.digit == tail.digit => {
            tail.length += head.length;
            stays.remove(first);
        }
        [head, .., tail] => head.follows = Some(tail.digit),
        [] => {}
    }
}

fn covered<'a>(rule: &'a Rule, stays: &'a [Stay]) -> impl Iterator<Item = &'a Stay> {
    stays.iter().filter(|stay| rule.scope.covers(stay.variable, stay.digit))
}

pub fn switching_cost(problem: &Problem, schedule: &Timeline) -> f64 {
    let mut starts: Vec<Vec<usize>> =
        problem.modes.variables.iter().map(|variable| vec![0; variable.values.len()]).collect();
    for stay in stays(problem, schedule).iter().filter(|stay| stay.follows.is_some()) {
        starts[stay.variable][stay.digit] += 1;
    }
    let count = |scope: Scope| match scope {
        Scope::All => starts.iter().flatten().sum(),
        Scope::Variable(variable) => starts[variable].iter().sum(),
        Scope::Value(variable, digit) => starts[variable][digit],
    };
    let cost = |rule: &Rule| match rule.kind {
        RuleKind::SwitchCost(price) => price * count(rule.scope) as f64,
        _ => 0.0,
    };
    problem.rules.iter().map(cost).fold(0.0, |total, cost| total + cost)
}

/// A report for each rule, then for each restriction, then for the sequence and the slot where there is one.
pub fn check_rules(problem: &Problem, plan: &Plan) -> Vec<RuleReport> {
    let (schedule, tolerance) = (&plan.schedule, TIME_TOLERANCE * plan.horizon());
    let stays = stays(problem, schedule);
    let mut by_variable: Vec<Vec<Stay>> = vec![Vec::new(); problem.previous.len()];
    stays.iter().for_each(|stay| by_variable[stay.variable].push(*stay));
    let mut reports = Vec::new();
    for rule in &problem.rules {
        let mut report = RuleReport { span: rule.span, margin: None, breaches: Vec::new() };
        let stays = match rule.scope {
            Scope::All => &stays,
            Scope::Variable(variable) | Scope::Value(variable, _) => &by_variable[variable],
        };
        let changes: Vec<&Stay> = covered(rule, stays).filter(|stay| stay.follows.is_some()).collect();
        for &Stay { variable, digit, start, length, follows, may_be_short } in covered(rule, stays) {
            match rule.kind {
                RuleKind::MinDwell(least) if !may_be_short => {
                    report.note(length - least, tolerance, start, Finding::TooShort { variable, digit, length });
                }
                RuleKind::MaxDwell(most) if start >= 0.0 => {
                    report.note(most - length, tolerance, start, Finding::TooLong { variable, digit, length });
                }
                RuleKind::NotAfter(from) if follows == Some(from) => {
                    report.note(-1.0, 0.0, start, Finding::Forbidden { variable, from, to: digit });
                }
                _ => {}
            }
        }
        if let RuleKind::MaxSwitches(most) = rule.kind {
            let time = changes.get(most).map_or(0.0, |stay| stay.start);
            report.note(most as f64 - changes.len() as f64, 0.0, time, Finding::TooMany { count: changes.len() });
        }
        reports.push(report);
    }
    for restriction in &problem.modes.restrictions {
        let mut report = RuleReport { span: restriction.span, margin: None, breaches: Vec::new() };
        for run in schedule.map(|mode| problem.modes.combination_of(&restriction.variables, mode)).runs() {
            for &(from, to) in restriction.barred_times(&problem.modes, schedule.mode_at(run.start)) {
                let overlap = to.min(run.end) - from.max(run.start);
                if overlap > tolerance || overlap >= run.length() {
                    report.note(-overlap, 0.0, from.max(run.start), Finding::Barred);
                }
            }
        }
        reports.push(report);
    }
    reports.extend(problem.sequence.as_ref().map(|sequence| check_sequence(problem, sequence, schedule)));
    reports.extend(problem.slot.map(|slot| check_slot(slot, plan, tolerance)));
    reports
}

fn check_sequence(problem: &Problem, sequence: &Sequence, schedule: &Timeline) -> RuleReport {
    let mut report = RuleReport { span: sequence.span, margin: None, breaches: Vec::new() };
    let (named, mut order) = (schedule.of(&problem.modes.variables[0]), sequence.modes.iter());
    if let Some(run) = named.runs().iter().find(|run| !order.any(|&digit| digit == run.mode)) {
        report.note(-1.0, 0.0, run.start, Finding::OutOfSequence { digit: run.mode });
    }
    report
}

fn check_slot(Slot { length, span }: Slot, plan: &Plan, tolerance: f64) -> RuleReport {
    let mut report = RuleReport { span, margin: None, breaches: Vec::new() };
    let off_edge = |time: f64| (time - (time / length).round() * length).abs();
    for run in plan.schedule.runs().iter().filter(|run| off_edge(run.start) > tolerance) {
        report.note(-off_edge(run.start), 0.0, run.start, Finding::ChangeBetweenSlots);
    }
    for (point, &[from, to]) in plan.inputs.times.array_windows().enumerate() {
        let moved = plan.inputs.row(point).iter().zip(plan.inputs.row(point + 1)).position(|(a, b)| a != b);
        if let Some(input) = moved.filter(|_| to - from > tolerance || off_edge(from) > tolerance) {
            report.note(-(to - from).max(off_edge(from)), 0.0, from, Finding::InputMovesInSlot { input });
        }
    }
    report
}

impl RuleReport {
    fn note(&mut self, margin: f64, tolerance: f64, time: f64, finding: Finding) {
        if margin < -tolerance {
            self.breaches.push(Breach { time: time.max(0.0), size: -margin, finding });
        }
        let margin = if margin.abs() <= tolerance { 0.0 } else { margin };
        self.margin = Some(self.margin.map_or(margin, |least| least.min(margin)));
    }
}
