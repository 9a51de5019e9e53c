//! The switching rules as the search uses them: by variable and value, one change at a time.

use crate::system::{Mode, Problem, Rule, RuleKind};

/// A dwell below this share of the horizon does not keep the search from chattering.
const SLIGHT_DWELL: f64 = 5e-4;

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

/// A partial schedule keeps a count for each cap and then, with a `sequence`, how much of that it has used.
#[derive(Clone)]
pub struct Rules<'a> {
    pub problem: &'a Problem,
    pub values: Vec<Vec<ValueRules>>,
    pub caps: Vec<u32>,
    /// The digits of the `sequence`.
    pub order: Option<&'a [usize]>,
    pub slot: Option<f64>,
}

impl<'a> Rules<'a> {
    /// Only the windows hold.
    pub fn none(problem: &'a Problem) -> Self {
        let free = ValueRules { least: 0.0, most: f64::INFINITY, price: 0.0, caps: Vec::new(), not_after: Vec::new() };
        let values = problem.modes.variables.iter().map(|variable| vec![free.clone(); variable.values.len()]).collect();
        Self { problem, values, caps: Vec::new(), order: None, slot: None }
    }

    pub fn of(problem: &'a Problem) -> Self {
        Self::with(problem, &problem.rules)
    }

    /// These rules, with the problem's sequence and slot.
    pub fn with(problem: &'a Problem, rules: &[Rule]) -> Self {
        let Self { mut values, mut caps, .. } = Self::none(problem);
        let slot = problem.slot.map(|slot| slot.length);
        values.iter_mut().flatten().for_each(|value| value.least = slot.unwrap_or(0.0));
        for rule in rules {
            for (variable, values) in values.iter_mut().enumerate() {
                for (_, value) in values.iter_mut().enumerate().filter(|(digit, _)| rule.scope.covers(variable, *digit))
                {
                    match rule.kind {
                        RuleKind::MinDwell(least) => value.least = value.least.max(least),
                        RuleKind::MaxDwell(most) => value.most = value.most.min(most),
                        RuleKind::SwitchCost(price) => value.price += price,
                        RuleKind::MaxSwitches(_) => value.caps.push(caps.len()),
                        RuleKind::NotAfter(digit) => value.not_after.push(digit),
                    }
                }
            }
            if let RuleKind::MaxSwitches(most) = rule.kind {
                caps.push(u32::try_from(most).unwrap_or(u32::MAX));
            }
        }
        Self { problem, values, caps, order: problem.sequence.as_ref().map(|sequence| &sequence.modes[..]), slot }
    }

    pub fn all(&self) -> impl Iterator<Item = &ValueRules> {
        self.values.iter().flatten()
    }

    /// How many counts a partial schedule keeps.
    pub fn counts(&self) -> usize {
        self.caps.len() + usize::from(self.order.is_some())
    }

    /// Whether any sequence, with any times, keeps them and costs nothing.
    pub fn are_idle(&self) -> bool {
        let is_free = |value: &ValueRules| {
            value.least == 0.0 && value.most >= f64::MAX && value.price == 0.0 && value.not_after.is_empty()
        };
        self.counts() == 0 && self.all().all(is_free)
    }

    /// Whether they keep every variable from switching as often as the search could make it.
    pub fn limit_chatter(&self) -> bool {
        let limits = |value: &ValueRules| {
            value.price > 0.0 || !value.caps.is_empty() || value.least > SLIGHT_DWELL * self.problem.horizon
        };
        self.values.iter().skip(usize::from(self.order.is_some())).all(|values| values.iter().any(limits))
    }

    pub fn dwell(&self, variable: usize, digit: usize, start: f64) -> Dwell {
        let value = &self.values[variable][digit];
        Dwell { free_from: start + value.least, due: start + value.most }
    }

    /// Counts one change and returns its price, unless it is forbidden, out of order or past a cap.
    #[inline(always)]
    pub fn change(&self, variable: usize, from: usize, to: usize, counts: &mut [u32]) -> Option<f64> {
        self.keep_order(variable, to, counts)?;
        self.change_at_start(variable, from, to, counts)
    }

    /// The same for a change at time 0, which the `sequence` does not see.
    #[inline(always)]
    pub fn change_at_start(&self, variable: usize, from: usize, to: usize, counts: &mut [u32]) -> Option<f64> {
        let value = &self.values[variable][to];
        value.caps.iter().for_each(|&cap| counts[cap] += 1);
        (value.caps.iter().all(|&cap| counts[cap] <= self.caps[cap]) && !value.not_after.contains(&from))
            .then_some(value.price)
    }

    fn keep_order(&self, variable: usize, digit: usize, counts: &mut [u32]) -> Option<()> {
        if let Some(order) = self.order.filter(|_| variable == 0) {
            let used = &mut counts[self.caps.len()];
            *used += 1 + order[*used as usize..].iter().position(|&next| next == digit)? as u32;
        }
        Some(())
    }

    /// Starts in `mode`: writes each variable's run, counts the changes from `previous`, and returns their price.
    pub fn begin(&self, mode: Mode, dwells: &mut Vec<Dwell>, counts: &mut [u32]) -> Option<f64> {
        let mut price = 0.0;
        for (number, (variable, previous)) in
            self.problem.modes.variables.iter().zip(&self.problem.previous).enumerate()
        {
            let (digit, resolution) = (variable.digit(mode), self.problem.resolution());
            let mut dwell = self.dwell(number, digit, 0.0);
            self.keep_order(number, digit, counts)?;
            if let Some(previous) = previous {
                let mut served = self.dwell(number, previous.digit, -previous.duration.unwrap_or(0.0));
                served.free_from = previous.duration.map_or(0.0, |_| served.free_from);
                if let Some(slot) = self.slot {
                    let is_ruled = self.has_least_dwell(number, previous.digit);
                    served.free_from =
                        if is_ruled { ((served.free_from - resolution) / slot).ceil() * slot } else { 0.0 };
                    served.due = ((served.due + resolution) / slot).floor() * slot;
                }
                if previous.digit == digit {
                    dwell = served;
                } else if served.free_from <= resolution {
                    price += self.change_at_start(number, previous.digit, digit, counts)?;
                } else {
                    return None;
                }
            }
            dwells.push(dwell);
        }
        Some(price)
    }

    fn has_least_dwell(&self, variable: usize, digit: usize) -> bool {
        self.problem
            .rules
            .iter()
            .any(|rule| matches!(rule.kind, RuleKind::MinDwell(_)) && rule.scope.covers(variable, digit))
    }
}
