//! What the solver found wrong, in the model's own words.

use rustc_hash::FxHashMap;

use crate::diagnostic::{Code, Diagnostic, Span, clipped, counted, rounded, short};
use crate::input::when;
use crate::limits;
use crate::model::Checked;
use crate::solve::{Outcome, Proof, Refusal, Shortfall, Status};
use crate::system::order::Arrange;
use crate::system::{Breach, Failure, Finding, Margin, Mode, Problem, Requirement};

/// Breaches listed for one rule.
const LISTED: usize = 10;
/// A free value is on a bound within this share of its range.
const ON_BOUND: f64 = 1e-5;

pub struct Findings<'a> {
    /// None for a system written in Rust.
    pub model: Option<&'a Checked>,
    pub problem: &'a Problem,
}

impl Findings<'_> {
    fn when(&self, time: f64) -> String {
        when(self.model.and_then(|model| model.dataset.clock.as_ref()), time)
    }

    /// "`pump = 1` lasts only 0.4 from t = 3: 0.6 too short"
    pub fn of_breach(&self, breach: &Breach) -> String {
        let (time, size) = (self.when(breach.time), short(breach.size));
        let value = |variable: usize, digit: usize| self.problem.modes.variables[variable].describe(digit);
        match breach.finding {
            Finding::TooShort { variable, digit, length } => {
                format!("`{}` lasts only {} from {time}: {size} too short", value(variable, digit), short(length))
            }
            Finding::TooLong { variable, digit, length } => {
                format!("`{}` lasts {} from {time}: {size} too long", value(variable, digit), short(length))
            }
            Finding::TooMany { count } => {
                let changes = counted(count, "such change", "such changes");
                format!("the schedule makes {changes}: {size} too many, from {time} on")
            }
            Finding::Forbidden { variable, from, to } => {
                format!("`{}` follows `{}` at {time}", value(variable, to), value(variable, from))
            }
            Finding::OutOfSequence { digit } => format!("`{}` comes out of order at {time}", value(0, digit)),
            Finding::ChangeBetweenSlots => {
                format!("the schedule changes at {time}, which is {size} from a slot's edge")
            }
            Finding::InputMovesInSlot { input } => {
                format!("`{}` changes within a slot at {time}", self.problem.inputs[input].name)
            }
            Finding::Barred => format!("a barred value is used for {size} from {time}"),
        }
    }

    fn attached(&self, diagnostics: impl IntoIterator<Item = Diagnostic>) -> Vec<Diagnostic> {
        let attach =
            |diagnostic: Diagnostic| self.model.map_or(diagnostic.clone(), |model| model.sources.attach(diagnostic));
        diagnostics.into_iter().take(limits::DIAGNOSTICS).map(attach).collect()
    }

    fn quote(&self, span: Span) -> String {
        self.model.map_or(String::new(), |model| model.sources.quote(span))
    }

    pub fn of_outcome(&self, outcome: &Outcome, was_searched: bool) -> Vec<Diagnostic> {
        let (simulation, mut found) = (&outcome.simulation, Vec::new());
        found.extend(outcome.proof.as_ref().map(|proof| self.of_proof(proof)));
        if let Some((spans, time)) = &outcome.contradiction {
            let clash = Diagnostic::new(
                Code::ContradictoryRules,
                format!("no schedule that keeps these rules was found beyond {}", self.when(*time)),
            );
            let clash = spans.iter().fold(clash, |clash, &span| clash.at(span, "cannot hold with the others"));
            found.push(clash.advise("loosen or remove one of them"));
        }
        for rule in simulation.rules.iter().filter(|_| outcome.contradiction.is_none()) {
            for (place, breach) in rule.breaches.iter().enumerate().take(LISTED) {
                let unlisted = rule.breaches.len() - place - 1;
                let label = if place + 1 == LISTED && unlisted > 0 {
                    format!("broken here, and {unlisted} more times")
                } else {
                    "this rule is broken".into()
                };
                let broken = Diagnostic::new(Code::RuleBroken, self.of_breach(breach)).at(rule.span, label);
                found.push(broken.advise("change the schedule there, or give it to `msd run --initial` to mend"));
            }
        }
        // Of a requirement on a vector, only the worst entry is shown.
        let mut worst: FxHashMap<(Span, bool), (&Requirement, &Margin)> = FxHashMap::default();
        let requirements = self.problem.path.iter().chain(&self.problem.end).zip(simulation.margins());
        for (requirement, margin) in requirements.filter(|(_, margin)| !margin.is_met()) {
            let kept = worst.entry((requirement.span, requirement.is_equality)).or_insert((requirement, margin));
            if margin.relative_excess() > kept.1.relative_excess() {
                *kept = (requirement, margin);
            }
        }
        let mut worst: Vec<(&Requirement, &Margin)> = worst.into_values().collect();
        worst.arrange_by_key(|(requirement, _)| (requirement.span, requirement.is_equality));
        for (requirement, margin) in worst {
            let entry = requirement.entry.map_or(String::new(), |entry| format!(" in entry {entry}"));
            let message = format!(
                "`{}` fails{entry} by {} at {}",
                self.quote(requirement.span),
                rounded(margin.excess, 4),
                self.when(margin.time)
            );
            let (label, help) = match was_searched {
                false => (
                    "this requirement is broken",
                    "change the schedule before that time, or give it to `msd run --initial` to mend",
                ),
                _ if outcome.was_cut_short => ("the search was stopped before it met this", "allow it more time"),
                _ => (
                    "no schedule that was found meets this",
                    "loosen it or the switching rules, strengthen the equipment, or make it a cost, as in `cost 100 * max(20 - room, 0)^2`",
                ),
            };
            let is_balance = self.is_balance(requirement.span);
            if is_balance
                && matches!(&outcome.proof, Some(Proof::Conflict { spans, .. }) if spans.contains(&requirement.span))
            {
                continue;
            }
            found.push(match is_balance && was_searched && !outcome.was_cut_short {
                true => Diagnostic::new(Code::BalanceBroken, message)
                    .at(requirement.span, "no inputs that were found keep this balance")
                    .advise("widen the inputs' bounds, or add an input for what is left over and give it a high cost"),
                false => Diagnostic::new(Code::RequirementBroken, message).at(requirement.span, label).advise(help),
            });
        }
        found.extend(self.of_decisions(outcome, was_searched));
        if let Some(uncertainty) = simulation.uncertainty {
            let message = format!(
                "the cost is uncertain by {} or more, since the system amplifies rounding errors",
                rounded(uncertainty, 1)
            );
            found.push(
                Diagnostic::new(Code::Sensitive, message).advise("shorten the horizon, and re-plan as the plant runs"),
            );
        }
        if let Some(gap) = outcome.gap().filter(|_| outcome.status == Status::Stalled) {
            let shortfall = outcome.shortfall.as_ref().unwrap_or(&Shortfall::Slight);
            let (gap, wanted) = (rounded(100.0 * gap, 3), short(100.0 * outcome.wanted_gap));
            let message = match shortfall {
                Shortfall::Unresolved => {
                    format!("the horizon holds too much detail to find the relaxed cost to the {wanted}% asked for")
                }
                _ => format!("the cost is {gap}% above the relaxed cost, and {wanted}% was asked for"),
            };
            found.push(self.with_cause(Diagnostic::new(Code::GapNotReached, message), shortfall));
        }
        self.attached(found)
    }

    /// A period that does not close, bounds that are broken, and free values that end on one.
    fn of_decisions(&self, outcome: &Outcome, was_searched: bool) -> Vec<Diagnostic> {
        let Outcome { plan, simulation, .. } = outcome;
        let (problem, mut found) = (self.problem, Vec::new());
        let drifts = problem.periodic().iter().zip(&simulation.period).filter(|(_, margin)| !margin.is_met());
        let worst = drifts.max_by(|a, b| a.1.relative_excess().total_cmp(&b.1.relative_excess()));
        if let Some(((&state, margin), period)) = worst.zip(problem.period.as_ref()) {
            let message = format!("{} ends {} from where it began", self.state(state), rounded(margin.excess, 4));
            found.push(Diagnostic::new(Code::RequirementBroken, message).at(period.span, "the period does not close").advise(match was_searched {
                true if outcome.was_cut_short => "the search was stopped early, so allow it more time",
                true => "loosen the rules or the requirements, or name only the states that can return: not a total that only grows",
                false => "give the state that the period starts from, as the `result.json` of a run does",
            }));
        }
        let bounds = problem.free.iter().chain(&problem.inputs).zip(&simulation.bounds).enumerate();
        for (place, (decision, margin)) in bounds.filter(|(_, (_, margin))| !margin.is_met()) {
            let message = format!(
                "`{}` leaves its bounds by {}{}",
                decision.name,
                rounded(margin.excess, 4),
                if place < problem.free.len() { String::new() } else { format!(" at {}", self.when(margin.time)) }
            );
            found.push(
                Diagnostic::new(Code::RequirementBroken, message)
                    .at(decision.span, "these bounds")
                    .advise("change its values, or the bounds"),
            );
        }
        for (free, &value) in problem
            .free
            .iter()
            .zip(&plan.initial_state[problem.free_range()])
            .filter(|_| was_searched && simulation.is_valid())
        {
            let size = Some(free.upper - free.lower).filter(|range| range.is_finite()).unwrap_or(value.abs().max(1.0));
            let mut sides = [("lower", free.lower), ("upper", free.upper)].into_iter().filter(|_| size > 0.0);
            if let Some((side, bound)) = sides.find(|(_, bound)| (value - bound).abs() <= ON_BOUND * size) {
                let on_bound = Diagnostic::new(
                    Code::OnBound,
                    format!("`{}` ends on its {side} bound, {}", free.name, short(bound)),
                );
                found.push(on_bound.at(free.span, "this range").advise("a wider range may give a lower cost"));
            }
        }
        found
    }

    fn is_balance(&self, span: Span) -> bool {
        self.problem.path.iter().any(|path| path.is_equality && path.span == span)
    }

    fn of_proof(&self, proof: &Proof) -> Diagnostic {
        match *proof {
            Proof::Conflict { ref spans, time } => {
                let has_balance = spans.iter().any(|&span| self.is_balance(span));
                let code = if has_balance { Code::BalanceBroken } else { Code::RequirementBroken };
                let (what, which) = match spans.len() {
                    1 => ("this requirement cannot be met", "it cannot hold"),
                    _ => ("these requirements conflict", "they cannot all hold"),
                };
                let conflict = Diagnostic::new(code, format!("no schedule exists: it is proved that {what}"));
                let labels = ["this"].into_iter().chain(std::iter::repeat("and this"));
                spans.iter().zip(labels).fold(conflict, |conflict, (&span, label)| conflict.at(span, label)).advise(
                    format!(
                        "{which} up to {}, even if switches could take values in between: loosen one",
                        self.when(time)
                    ),
                )
            }
            Proof::WholeSlots { span, state, below, above } => {
                let label =
                    format!("{} can end at {} or {}, but not between", self.state(state), short(below), short(above));
                let message = "no schedule exists: it is proved that this total cannot be made of whole slots";
                let total = Diagnostic::new(Code::RequirementBroken, message).at(span, label);
                (self.problem.slot.iter().fold(total, |total, slot| total.at(slot.span, "with this slot")))
                    .advise("ask for one of those totals, use `>=`, or choose a slot that divides it")
            }
        }
    }

    fn with_mode(&self, mode: Mode) -> String {
        let modes = &self.problem.modes;
        if modes.variables.is_empty() { String::new() } else { format!(" with `{}`", clipped(&modes.describe(mode))) }
    }

    fn state(&self, state: usize) -> String {
        self.model.map_or(format!("state {}", state + 1), |model| format!("`{}`", model.names.states[state]))
    }

    fn with_cause(&self, missed: Diagnostic, shortfall: &Shortfall) -> Diagnostic {
        match shortfall {
            Shortfall::Slight => missed.advise("the schedule is valid and its cost verified; accept it with a wider `--gap`"),
            Shortfall::Ripple => missed.advise(
                "only faster switching would come closer; state what the equipment allows with `min_dwell` or `switch_cost`, or give a wider `--gap`",
            ),
            Shortfall::Unresolved => missed.advise("the schedule is valid and its cost verified; shorten the horizon, and re-plan as the plant runs"),
            Shortfall::Wide => missed.advise(
                "the schedule is valid, but far from the best; if the system is unstable, shorten the horizon, or else give a start with `--initial`",
            ),
            Shortfall::Obstacle(failure) => self.of_refusal(&failure.clone().into()).iter().fold(missed, |missed, obstacle| {
                let (cause, advice) = (obstacle.message(), obstacle.help().unwrap_or_default());
                let missed = missed.advise(format!("a better schedule could not be simulated: {cause}; {advice}"));
                obstacle.labels().iter().fold(missed, |missed, (span, label)| missed.at(*span, label))
            }),
        }
    }

    pub fn of_refusal(&self, refusal: &Refusal) -> Vec<Diagnostic> {
        let horizon = self.problem.horizon;
        let stiff = |step: f64, place: String| {
            let message = format!(
                "the model is too stiff: {place}it needs steps of about {}, in a horizon of {}",
                rounded(step, 2),
                short(horizon)
            );
            Diagnostic::new(Code::Stiff, message).advise(
                "leave out any `--integrator`; replace a state that swings this fast by its mean in a `let`, or shorten the horizon",
            )
        };
        let diagnostic = match refusal {
            Refusal::Unkept(spans) => {
                return self.attached(spans.iter().map(|&span| {
                    Diagnostic::new(Code::Unsupported, format!("the Armijo method cannot keep `{}`", self.quote(span)))
                        .at(span, "the paper's algorithm has no such rule")
                        .advise("use `--method auto`, or remove the statement")
                }));
            }
            Refusal::Failure(Failure::NotFinite(function, sample)) => {
                self.model.and_then(|model| model.trace_fault(*function, sample)).unwrap_or_else(|| {
                    let message = format!(
                        "a value stops being finite at {}{}",
                        self.when(sample.at.time),
                        self.with_mode(sample.mode)
                    );
                    Diagnostic::new(Code::Fault, message)
                        .advise("guard each root, logarithm and division, and check for numbers near 1e308")
                })
            }
            Refusal::Failure(Failure::Escapes(state, sample)) => {
                let is_cost = *state == self.problem.states();
                let name = if is_cost { "the cost".into() } else { self.state(*state) };
                let message = format!(
                    "{name} escapes to infinity near {}{}",
                    self.when(rounded(sample.at.time, 4).parse().unwrap_or(sample.at.time)),
                    self.with_mode(sample.mode)
                );
                let escape = Diagnostic::new(Code::Diverges, message).advise(match is_cost {
                    true => {
                        "look for a division by something that passes through 0, and add a small number to the divisor"
                    }
                    false if self.problem.modes.variables.is_empty() => {
                        "check the signs in its rate and that the inputs can hold it, give them a start with `near`, or shorten the horizon"
                    }
                    false => "check the signs in its rate and that some mode can hold it, or shorten the horizon",
                });
                self.model
                    .filter(|_| !is_cost)
                    .and_then(|model| model.span_of_state(*state))
                    .into_iter()
                    .fold(escape, |escape, span| escape.at(span, "this state"))
            }
            Refusal::Failure(Failure::Stiff(step, sample)) => {
                stiff(*step, format!("at {} ", self.when(sample.at.time)))
            }
            Refusal::Stiff(step) => stiff(*step, String::new()),
            Refusal::UnstableStep(step) => Diagnostic::new(
                Code::Stiff,
                format!(
                    "the model is too stiff for a step of {}: the optimiser's integration blows up",
                    rounded(*step, 3)
                ),
            )
            .advise("leave out `--step` and `--integrator`, or give a shorter step"),
            Refusal::TooManySteps(step) => {
                let most = limits::STEPS.min(limits::TRAJECTORY_VALUES / (self.problem.states() + 1));
                Diagnostic::new(
                    Code::TooLarge,
                    format!(
                        "a step of {} divides the horizon into more than the {most} steps that fit",
                        rounded(*step, 3)
                    ),
                )
                .advise(format!(
                    "give a step above {}, or leave out `--step`",
                    rounded(1.01 * horizon / most as f64, 3)
                ))
            }
            &Refusal::Unbounded(entry) => {
                let mut decisions = self.problem.free.iter().chain(&self.problem.inputs);
                let unbounded = Diagnostic::new(Code::Unbounded, "the cost falls without bound");
                (decisions.nth(entry - self.problem.true_states()).into_iter())
                    .fold(unbounded, |unbounded, found| unbounded.at(found.span, format!("as `{}` grows ever larger", found.name)))
                    .advise("give it bounds, as in `in [-1, 1]`, or a cost that grows faster, such as its square")
            }
            &Refusal::Unlisted(span) => Diagnostic::new(Code::TooLarge, "these switches meet in too many combinations for this method")
                .at(span, "they meet here")
                .advise("keep the model linear but for `max`, `min` and `abs`, with a fixed horizon, and use `msd run` with the default method"),
            Refusal::DerivativesTooLarge => {
                Diagnostic::new(Code::TooLarge, "this model's second derivatives are too large for the default method")
                    .advise("use fewer states, or `--method armijo`, which needs only the costate")
            }
        };
        self.attached([diagnostic])
    }
}
