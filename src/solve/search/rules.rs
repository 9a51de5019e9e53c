//! The switching rules as the search uses them: by variable and value.

use super::plan::Plan;
use super::timing::{Link, Timing};
use crate::system::{Mode, Problem, Rule, RuleKind};

/// No run is shorter than this share of the horizon, so one that a rule needs between two others stays there.
pub const SHORTEST_RUN: f64 = 1e-7;

#[derive(Clone, Debug)]
pub struct ValueRules {
    pub least: f64,
    pub most: f64,
    pub price: f64,
    /// The caps that a start of this value counts toward.
    pub caps: Vec<usize>,
    /// The values that it may not follow.
    pub not_after: Vec<usize>,
}

/// A variable's current run.
#[derive(Clone, Copy, Debug)]
pub struct Dwell {
    /// The earliest and the latest time at which it may end.
    pub free_from: f64,
    pub due: f64,
}

#[derive(Clone)]
pub struct Rules<'a> {
    pub problem: &'a Problem,
    pub values: Vec<Vec<ValueRules>>,
    pub caps: Vec<u32>,
}

impl<'a> Rules<'a> {
    pub fn new(problem: &'a Problem, rules: &[Rule]) -> Self {
        let free = ValueRules { least: 0.0, most: f64::INFINITY, price: 0.0, caps: Vec::new(), not_after: Vec::new() };
        let mut values: Vec<Vec<ValueRules>> =
            problem.modes.variables.iter().map(|variable| vec![free.clone(); variable.values.len()]).collect();
        let mut caps = Vec::new();
        for rule in rules {
            let all = values.iter_mut().enumerate().flat_map(|(variable, values)| {
                values.iter_mut().enumerate().map(move |(digit, value)| (variable, digit, value))
            });
            for (_, _, value) in all.filter(|(variable, digit, _)| rule.scope.covers(*variable, *digit)) {
                match rule.kind {
                    RuleKind::MinDwell(least) => value.least = value.least.max(least),
                    RuleKind::MaxDwell(most) => value.most = value.most.min(most),
                    RuleKind::SwitchCost(price) => value.price += price,
                    RuleKind::MaxSwitches(_) => value.caps.push(caps.len()),
                    RuleKind::NotAfter(digit) => value.not_after.push(digit),
                }
            }
            if let RuleKind::MaxSwitches(most) = rule.kind {
                caps.push(u32::try_from(most).unwrap_or(u32::MAX));
            }
        }
        Self { problem, values, caps }
    }

    pub fn all(&self) -> impl Iterator<Item = &ValueRules> {
        self.values.iter().flatten()
    }

    /// Whether any sequence, with any times, keeps them and costs nothing.
    pub fn are_idle(&self) -> bool {
        self.caps.is_empty()
            && self.all().all(|value| {
                value.least == 0.0 && value.most >= f64::MAX && value.price == 0.0 && value.not_after.is_empty()
            })
    }

    /// Whether they keep every variable from switching as often as the search could make it.
    pub fn limit_chatter(&self) -> bool {
        let limits = |value: &ValueRules| {
            value.price > 0.0 || !value.caps.is_empty() || value.least > 5e-4 * self.problem.horizon
        };
        self.values.iter().all(|values| values.iter().any(limits))
    }

    pub fn dwell(&self, variable: usize, digit: usize, start: f64) -> Dwell {
        let value = &self.values[variable][digit];
        Dwell { free_from: start + value.least, due: start + value.most }
    }

    /// Counts one change and returns its price, unless it is forbidden or past a cap.
    pub fn change(&self, variable: usize, from: usize, to: usize, counts: &mut [u32]) -> Option<f64> {
        let value = &self.values[variable][to];
        for &cap in &value.caps {
            counts[cap] += 1;
        }
        (value.caps.iter().all(|&cap| counts[cap] <= self.caps[cap]) && !value.not_after.contains(&from))
            .then_some(value.price)
    }

    /// Starts in `mode`: writes each variable's run, counts the changes from `previous`, and returns their price.
    pub fn begin(&self, mode: Mode, dwells: &mut Vec<Dwell>, counts: &mut [u32]) -> Option<f64> {
        let mut price = 0.0;
        for (number, (variable, previous)) in
            self.problem.modes.variables.iter().zip(&self.problem.previous).enumerate()
        {
            let mut dwell = self.dwell(number, variable.digit(mode), 0.0);
            if let Some(previous) = previous {
                let mut served = self.dwell(number, previous.digit, -previous.duration.unwrap_or(0.0));
                served.free_from = previous.duration.map_or(0.0, |_| served.free_from);
                if previous.digit == variable.digit(mode) {
                    dwell = served;
                } else if served.free_from <= self.problem.resolution() {
                    price += self.change(number, previous.digit, variable.digit(mode), counts)?;
                } else {
                    return None;
                }
            }
            dwells.push(dwell);
        }
        Some(price)
    }

    /// Whether a plan keeps them once no time moves by more than `slack`.
    pub fn nearly_hold(&self, plan: &Plan, slack: f64) -> bool {
        self.timing(plan).is_some_and(|timing| {
            let mut times: Vec<f64> = plan.events.iter().map(|event| event.time).collect();
            timing.project(&mut times, self.problem.resolution());
            times.iter().zip(&plan.events).all(|(time, event)| (time - event.time).abs() <= slack)
        })
    }

    /// What the rules ask of a plan's times. None if no times can make its sequence valid.
    pub fn timing(&self, plan: &Plan) -> Option<Timing> {
        let (modes, horizon) = (&self.problem.modes, self.problem.horizon);
        let shortest = SHORTEST_RUN * horizon;
        let (mut counts, mut dwells) = (vec![0; self.caps.len()], Vec::new());
        let price = self.begin(plan.first, &mut dwells, &mut counts)?;
        let mut timing = Timing::new(plan.events.len(), shortest, horizon - shortest, price);
        // The event that began each variable's run, and each group's with a variable that it changed.
        let mut began: Vec<Option<usize>> = vec![None; modes.variables.len()];
        let mut group_began: Vec<Option<(usize, usize)>> = vec![None; modes.groups.len()];
        let mut mode = plan.first;
        for (later, event) in plan.events.iter().enumerate() {
            let (next, before) = (event.apply(modes, mode), group_began[event.group]);
            self.fit_window(plan, event.group, event.from, [before.map(|before| before.0), Some(later)], &mut timing)?;
            if let Some((earlier, variable)) = before {
                timing.link(Link { earlier, later, variable, least: shortest, most: f64::INFINITY });
            }
            for &variable in &modes.groups[event.group].variables {
                let [from, to] = [mode, next].map(|mode| modes.variables[variable].digit(mode));
                if from == to {
                    continue;
                }
                timing.price += self.change(variable, from, to, &mut counts)?;
                let Dwell { free_from, due } = std::mem::replace(&mut dwells[variable], self.dwell(variable, to, 0.0));
                match began[variable].replace(later) {
                    Some(earlier) => timing.link(Link { earlier, later, variable, least: free_from, most: due }),
                    None => timing.bound(later, free_from, due),
                }
                group_began[event.group] = Some((later, variable));
            }
            mode = next;
        }
        for (began, dwell) in began.iter().zip(&dwells) {
            match *began {
                Some(event) => timing.bound(event, horizon - dwell.due, horizon),
                None if dwell.due < horizon - self.problem.resolution() => return None,
                None => {}
            }
        }
        for (group, began) in group_began.iter().enumerate() {
            self.fit_window(
                plan,
                group,
                modes.option_of(group, mode)?,
                [began.map(|began| began.0), None],
                &mut timing,
            )?;
        }
        timing.tighten(10.0 * self.problem.resolution()).then_some(timing)
    }

    /// Keeps a run, between two events or the horizon's ends, within the allowed stretch that holds most of it.
    fn fit_window(
        &self,
        plan: &Plan,
        group: usize,
        option: usize,
        [start, end]: [Option<usize>; 2],
        timing: &mut Timing,
    ) -> Option<()> {
        let (barred, horizon) = (&self.problem.modes.groups[group].barred[option], self.problem.horizon);
        if barred.is_empty() {
            return Some(());
        }
        let (from, to) =
            (start.map_or(0.0, |event| plan.events[event].time), end.map_or(horizon, |event| plan.events[event].time));
        let gap = |place: usize| {
            (
                place.checked_sub(1).map_or(0.0, |before| barred[before].1),
                barred.get(place).map_or(horizon, |next| next.0),
            )
        };
        let near = barred.partition_point(|barred| barred.1 <= from).saturating_sub(1)
            ..=barred.len().min(barred.partition_point(|barred| barred.0 < to) + 1);
        let fits = |&(open, close): &(f64, f64)| {
            open < close && (start.is_some() || open == 0.0) && (end.is_some() || close == horizon)
        };
        let overlap = |&(open, close): &(f64, f64)| close.min(to) - open.max(from);
        let (open, close) = near.map(gap).filter(fits).max_by(|a, b| overlap(a).total_cmp(&overlap(b)))?;
        [start, end].into_iter().flatten().for_each(|event| timing.bound(event, open, close));
        Some(())
    }
}
