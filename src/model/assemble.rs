//! Puts a checked model together from its statements.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::checked::{Checked, Equations, Variant};
use super::expander::Expander;
use super::now::Now;
use super::overrides::Override;
use super::scope::{Declared, Scope};
use super::survey::Survey;
use super::timing::longest;
use crate::diagnostic::{Code, Diagnostic, Error, Source, Sources, Span};
use crate::input::Data;
use crate::limits;
use crate::symbolic::{Depends, Id};
use crate::syntax::ast::{Limit, Statement, StatementKind as Kind};
use crate::system::Problem;
use crate::system::order::Arrange;

pub fn assemble(
    source: &Arc<Source>,
    statements: &[Statement],
    mut mistakes: Vec<Diagnostic>,
    data: &Data,
    now: Option<&Now>,
    overrides: &[String],
    survey: Option<&mut Survey>,
) -> Result<Checked, Error> {
    let mut sources = Sources::new(source.clone());
    // Past a limit the text was not read to its end, so nothing more can be said of it.
    if mistakes.len() > limits::DIAGNOSTICS || mistakes.iter().any(|mistake| mistake.kind() == Code::TooLarge) {
        return Err(Error { diagnostics: in_order(mistakes, &sources) });
    }
    let scope = Scope::new(statements, &mut mistakes);
    let read =
        |text: &String| Override::read(text, &scope, &mut sources).map_err(|mistake| mistakes.extend(mistake)).ok();
    let overrides: Vec<Override> = overrides.iter().filter_map(read).collect();
    let mut expander = Expander::new(&scope, &sources, data, mistakes);
    expander.running.now = now.cloned();
    for set in &overrides {
        expander.overrides.entry(&set.name).or_default().push(set);
    }

    let (mut equations, mut problem, mut fixed) = (Equations::default(), Problem::default(), Vec::new());
    let has_modes = expander.variables().is_ok();
    expander.declarations();
    let decisions = expander.place_decisions(&mut fixed);
    let variants = expander.variants();
    let ranges = expander.bound_decisions(&decisions, &mut equations, &mut problem);
    expander.start(&ranges, &mut equations, &mut problem);
    expander.frame(&mut problem);
    let truths = expander.requirements(&mut equations, &mut problem);
    equations.end.push(expander.final_cost());
    expander.end_at_horizon(&mut equations);
    if has_modes {
        problem.modes = expander.modes.clone();
        expander.rules(&mut problem);
    }
    let solver = expander.solver_block();
    expander.check_unexpanded();
    expander.check_essentials(&problem);

    let (mut lets, mut conditions) = (Vec::new(), Vec::new());
    if !expander.has_errors() {
        (equations.rates, lets) = expander.merge(&variants);
        if let Ok(found) = expander.structure(&truths, &mut equations, &mut problem) {
            conditions = found;
            expander.check_start(&equations, &variants, &problem);
            expander.check_instants(&equations, &conditions, &problem);
        }
    } else if has_modes && truths.is_empty() && expander.has_sound_values() {
        problem.modes.form_groups(Vec::new(), 1.0);
        expander.check_start(&Equations::default(), &variants, &problem);
    }
    let dataset = expander.check_tables(longest(&problem));
    if !expander.has_errors() && expander.afford(0.0, Span::default()).is_ok() {
        expander.lint(&equations, &conditions, &variants, &problem);
    }
    survey.into_iter().for_each(|survey| *survey = expander.survey());
    let failed = expander.has_errors();
    let Expander { graph, names, diagnostics, .. } = expander;
    let diagnostics = in_order(diagnostics, &sources);
    if failed {
        return Err(Error { diagnostics });
    }
    Ok(Checked {
        sources,
        graph,
        names,
        equations,
        variants,
        lets,
        fixed,
        problem,
        solver,
        dataset,
        warnings: diagnostics,
    })
}

/// In the order of the text, each tied to its source, and no more than a person would read.
fn in_order(mut diagnostics: Vec<Diagnostic>, sources: &Sources) -> Vec<Diagnostic> {
    diagnostics
        .arrange_by_key(|diagnostic| (diagnostic.text().is_some(), diagnostic.span().is_none(), diagnostic.span()));
    diagnostics.truncate(limits::DIAGNOSTICS);
    diagnostics.into_iter().map(|diagnostic| sources.attach(diagnostic)).collect()
}

impl Expander<'_> {
    /// Expands what belongs to no mode. States are numbered in the order of the text.
    fn declarations(&mut self) {
        for &declaration in &self.scope.declarations {
            match declaration.what {
                Declared::Param(_) | Declared::State(_) | Declared::Free(_) | Declared::Input(_) => {
                    drop(self.defined(declaration))
                }
                Declared::Table(value) => drop(self.table(declaration.name, value)),
                _ => {}
            }
        }
    }

    fn final_cost(&mut self) -> Id {
        let mut terms = Vec::new();
        for statement in self.scope.statements {
            let Kind::Cost { at_end: true, value } = &statement.kind else { continue };
            let term = |this: &mut Self| {
                let term = this.scalar(value, "a cost")?;
                this.refuse_final_input(&[term], value, "a final cost").map(|()| term)
            };
            let each = (0..self.scope.variants()).map(|mode| self.in_mode(mode, term));
            let Ok(each) = each.collect::<Result<Vec<Id>, _>>() else { continue };
            if each.iter().any(|&term| term != each[0] || self.graph.depends(term, Depends::CONTROL)) {
                self.report_switched_end(value.span, "a final cost");
            }
            terms.push(each[0]);
        }
        self.graph.sum(terms)
    }

    /// Whether a statement of this kind may be lost in one that has a mistake.
    pub fn may_have(&self, keyword: &str) -> bool {
        self.scope.doubtful.contains(keyword) || self.swallowed.contains(keyword)
    }

    /// Whether what has been expanded means what was written, whatever is wrong elsewhere.
    fn has_sound_values(&self) -> bool {
        let misleads = |mistake: &Diagnostic| matches!(mistake.kind(), Code::DeclaredTwice | Code::TooLarge);
        !self.is_exhausted()
            && self.decided == 0
            && self.scope.doubtful.is_empty()
            && !self.diagnostics.iter().any(misleads)
    }

    fn check_essentials(&mut self, problem: &Problem) {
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
        let has_state = scope.declared("state").next().is_some() || scope.doubtful.contains("state");
        let has_ring = !problem.rules.is_empty() || self.has_errors();
        if let Some(period) = problem.period.as_ref().filter(|_| !has_state && !has_ring) {
            self.report(
                Diagnostic::new(Code::NoState, "the model has no state to be periodic")
                    .at(period.span, "nothing ends where it began")
                    .advise("declare one with its rate, as in `state x = 1` and `x' = -x`, or remove `periodic`"),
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
