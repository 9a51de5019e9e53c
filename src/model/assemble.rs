//! Puts a checked model together from its statements.

use rustc_hash::FxHashMap;

use super::definition::Override;
use super::expander::Expander;
use super::scope::{Declared, Scope, declared_twice};
use super::{Checked, Equations, Parsed, Variant, in_order};
use crate::diagnostic::{Code, Diagnostic, Error, Sources, Span, short};
use crate::symbolic::{Depends, Id};
use crate::syntax::ast::{Limit, StatementKind as Kind};
use crate::system::Problem;

pub fn assemble(parsed: &Parsed, overrides: &[String]) -> Result<Checked, Error> {
    let mut sources = Sources::new(parsed.source.clone());
    let mut mistakes = parsed.mistakes.clone();
    // Past a limit the text was not read to its end, so nothing more can be said of it.
    if mistakes.len() > crate::limits::DIAGNOSTICS || mistakes.iter().any(|mistake| mistake.kind() == Code::TooLarge) {
        return Err(Error { diagnostics: in_order(mistakes, &sources) });
    }
    let scope = Scope::new(&parsed.statements, &mut mistakes);
    let read =
        |text: &String| Override::read(text, &scope, &mut sources).map_err(|mistake| mistakes.extend(mistake)).ok();
    let overrides: Vec<Override> = overrides.iter().filter_map(read).collect();
    let mut expander = Expander::new(&scope, &sources, &parsed.data, mistakes);
    for set in &overrides {
        expander.overrides.entry(&set.name).or_default().push(set);
    }

    let modes = expander.modes();
    expander.declarations();
    let variants = expander.variants();
    let mut equations = Equations::default();
    let requirements = expander.requirements(&mut equations);
    equations.end.push(expander.final_cost());
    let mut problem =
        Problem { horizon: expander.horizon(), path: requirements.path, end: requirements.end, ..Problem::default() };
    let has_modes = modes.is_ok();
    if let Ok(modes) = modes {
        problem.modes = modes;
        expander.rules(&mut problem);
    }
    let solver = expander.solver_block();
    expander.check_unexpanded();
    expander.check_essentials();
    problem.initial_state = expander.initial_state.clone();

    let mut lets = Vec::new();
    if !expander.has_errors() {
        (equations.rates, lets) = expander.merge(&variants);
        if expander.structure(&equations, &requirements.conditions, &mut problem).is_ok() {
            expander.check_start(&equations, &variants, &problem);
            expander.check_instants(&equations, &requirements.conditions, &problem);
        }
    } else if has_modes && requirements.conditions.is_empty() && expander.has_sound_values() {
        problem.modes.form_groups(Vec::new(), 1.0);
        expander.check_start(&Equations::default(), &variants, &problem);
    }
    if !expander.has_errors() && expander.afford(0.0, Span::default()).is_ok() {
        expander.lint(&equations, &requirements.conditions, &variants, &problem);
    }
    let failed = expander.has_errors();
    let Expander { graph, names, diagnostics, .. } = expander;
    let diagnostics = in_order(diagnostics, &sources);
    if failed {
        return Err(Error { diagnostics });
    }
    Ok(Checked { sources, graph, names, equations, variants, lets, problem, solver, warnings: diagnostics })
}

impl Expander<'_> {
    /// Expands what belongs to no mode. States are numbered in the order of the text.
    fn declarations(&mut self) {
        for &declaration in &self.scope.declarations {
            match declaration.what {
                Declared::Param(_) | Declared::State(_) => drop(self.defined(declaration)),
                Declared::Table(value) => drop(self.table(declaration.name, value)),
                _ => {}
            }
        }
    }

    fn final_cost(&mut self) -> Id {
        let mut terms = Vec::new();
        for statement in self.scope.statements {
            let Kind::Cost { at_end: true, value } = &statement.kind else { continue };
            let each = (0..self.scope.variants()).map(|mode| self.in_mode(mode, |this| this.scalar(value, "a cost")));
            let Ok(each) = each.collect::<Result<Vec<Id>, _>>() else { continue };
            if each.iter().any(|&term| term != each[0] || self.graph.depends(term, Depends::CONTROL)) {
                self.report_switched_end(value.span, "a final cost");
            }
            terms.push(each[0]);
        }
        self.graph.sum(terms)
    }

    /// NaN if it has a mistake.
    fn horizon(&mut self) -> f64 {
        let mut first: Option<Span> = None;
        let mut horizon = f64::NAN;
        for statement in self.scope.statements {
            let Kind::Horizon(value) = &statement.kind else { continue };
            if let Some(first) = first.replace(statement.span) {
                self.report(declared_twice("the horizon", first, statement.span));
            }
            horizon = self.constant(value, "the horizon").unwrap_or(f64::NAN);
            if !horizon.is_nan() && !(1e-100..=1e100).contains(&horizon) {
                let message = if horizon <= 0.0 {
                    "the horizon must be above 0"
                } else {
                    "the horizon must lie between 1e-100 and 1e100"
                };
                let label = format!("this is {}", short(horizon));
                let _ = self.fail::<()>(
                    Code::BadHorizon,
                    value.span,
                    [message, &label, "time starts at 0: give the final time, as in `horizon 10`"],
                );
            }
        }
        if first.is_none() && !self.may_have("horizon") {
            self.report(
                Diagnostic::new(Code::BadHorizon, "the model has no horizon")
                    .advise("add the final time, as in `horizon 10`"),
            );
        }
        horizon
    }

    /// Whether a statement of this kind may be lost in one that has a mistake.
    fn may_have(&self, keyword: &str) -> bool {
        self.scope.doubtful.contains(keyword) || self.swallowed.contains(keyword)
    }

    /// Whether what has been expanded means what was written, whatever is wrong elsewhere.
    fn has_sound_values(&self) -> bool {
        let misleads = |mistake: &Diagnostic| matches!(mistake.kind(), Code::DeclaredTwice | Code::TooLarge);
        !self.is_exhausted() && self.scope.doubtful.is_empty() && !self.diagnostics.iter().any(misleads)
    }

    fn check_essentials(&mut self) {
        let scope = self.scope;
        let mut statements = scope.statements.iter().chain(scope.modes.iter().flat_map(|mode| mode.body));
        let has_cost = statements.any(|statement| {
            matches!(statement.kind, Kind::Cost { .. } | Kind::Limit { limit: Limit::SwitchCost, .. })
        });
        if !has_cost && !self.may_have("cost") && !self.may_have("final") {
            self.report(
                Diagnostic::new(Code::NoCost, "the model has no cost")
                    .advise("say what to minimise, as in `cost (x - 1)^2` or `final cost x`"),
            );
        }
        let has_state = scope.declarations.iter().any(|found| matches!(found.what, Declared::State(_)));
        let lacks_a_name = self.diagnostics.iter().any(|mistake| mistake.kind() == Code::UnknownName);
        if !has_state && !scope.doubtful.contains("state") && !lacks_a_name {
            self.report(
                Diagnostic::new(Code::NoState, "the model has no state")
                    .advise("declare one with its rate, as in `state x = 1` and `x' = -x`"),
            );
        }
    }

    /// The rates and the `let` values of all modes at once.
    fn merge(&mut self, variants: &[Variant]) -> (Vec<Id>, Vec<(String, Id)>) {
        if let [only] = variants {
            return (only.rates.clone(), only.lets.clone());
        }
        let mut memo = FxHashMap::default();
        let column = |row: usize| variants.iter().map(|variant| variant.rates[row]).collect::<Vec<Id>>();
        let rates = (0..variants[0].rates.len()).map(|row| self.graph.merge(&column(row), &mut memo)).collect();
        let undefined = self.graph.constant(f64::NAN);
        let mut places: FxHashMap<&str, usize> = FxHashMap::default();
        let mut columns: Vec<(&str, Vec<Id>)> = Vec::new();
        for (mode, variant) in variants.iter().enumerate() {
            for (name, id) in &variant.lets {
                let place = *places.entry(name).or_insert(columns.len());
                if place == columns.len() {
                    if self.spend(variants.len(), self.graph.span_of(*id)).is_err() {
                        return (rates, Vec::new());
                    }
                    columns.push((name, vec![undefined; variants.len()]));
                }
                columns[place].1[mode] = *id;
            }
        }
        (rates, columns.into_iter().map(|(name, column)| (name.into(), self.graph.merge(&column, &mut memo))).collect())
    }
}
