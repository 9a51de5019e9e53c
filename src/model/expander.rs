//! The state of an expansion, its budgets, and how it reports a mistake only once.

use rustc_hash::{FxHashMap, FxHashSet};

use super::checked::GivenRate;
use super::now::Running;
use super::overrides::Override;
use super::scope::{Declared, Scope};
use super::value::{Shape, Value};
use crate::diagnostic::{Code, Diagnostic, Sources, Span, short};
use crate::input::{Clock, Data, Placed};
use crate::limits;
use crate::symbolic::{Depends, Graph, Id, Names};
use crate::syntax::ast::{Expr, Name};
use crate::system::Modes;

/// A failure whose diagnostic has been recorded. What depends on it fails without another.
#[derive(Clone, Copy)]
pub struct Reported;

pub type Expanded<T> = Result<T, Reported>;

/// What an expression can see besides the model's declarations.
#[derive(Default)]
pub struct Context<'a> {
    /// Range variables and a function's arguments, innermost last.
    pub locals: Vec<(&'a str, Value)>,
    pub mode: Option<usize>,
    /// What is being expanded, if it must be a constant: `a param`, `an index`.
    pub constant: Option<&'static str>,
}

pub struct Expander<'a> {
    pub scope: &'a Scope<'a>,
    pub sources: &'a Sources,
    pub data: &'a Data,
    pub overrides: FxHashMap<&'a str, Vec<&'a Override>>,
    pub graph: Graph,
    pub names: Names,
    pub running: Running,
    /// Each true state's initial value.
    pub start: Vec<Id>,
    /// How many entries the free values and the inputs have.
    pub decided: usize,
    /// The named modes, and the switches so far.
    pub modes: Modes,
    pub has_faulty_switch: bool,
    pub context: Context<'a>,
    /// Each definition's value, by the place of its name and the mode that it was expanded in.
    pub values: FxHashMap<(Span, Option<usize>), Expanded<Value>>,
    pub tables: FxHashMap<Span, Expanded<u32>>,
    /// The graph's tables, each with the place of its name.
    pub placed: Vec<(Span, std::sync::Arc<Placed>)>,
    /// Once `start` has been read.
    pub clock: Option<Expanded<Option<Clock>>>,
    /// Each table that is read, with its argument there.
    pub table_reads: Vec<(u32, Id)>,
    pub given_rates: Vec<GivenRate>,
    /// The definitions being expanded, outermost first.
    pub active: Vec<&'a Name>,
    pub active_spans: FxHashSet<Span>,
    /// The formulas of functions, definitions and rates that have been expanded.
    pub expanded: FxHashSet<Span>,
    /// Keywords that an unfinished line took for names.
    pub swallowed: FxHashSet<String>,
    /// The least number of steps that a call takes, by the place of the function's body.
    pub call_steps: FxHashMap<Span, f64>,
    /// How many times an `if` with a known condition has dropped a branch.
    pub dropped_branches: usize,
    pub diagnostics: Vec<Diagnostic>,
    reported: FxHashSet<(Code, Option<Span>, Option<String>)>,
    pub depth: usize,
    pub steps: usize,
    pub jump_work: usize,
    exhausted: bool,
}

impl<'a> Expander<'a> {
    pub fn new(scope: &'a Scope<'a>, sources: &'a Sources, data: &'a Data, diagnostics: Vec<Diagnostic>) -> Self {
        Self {
            scope,
            sources,
            data,
            overrides: FxHashMap::default(),
            graph: Graph::default(),
            names: Names { params: vec!["pi".into()], ..Names::default() },
            running: Running::default(),
            placed: Vec::new(),
            clock: None,
            given_rates: Vec::new(),
            table_reads: Vec::new(),
            start: Vec::new(),
            decided: 0,
            modes: Modes::default(),
            has_faulty_switch: false,
            context: Context::default(),
            values: FxHashMap::default(),
            tables: FxHashMap::default(),
            active: Vec::new(),
            active_spans: FxHashSet::default(),
            expanded: FxHashSet::default(),
            swallowed: FxHashSet::default(),
            call_steps: FxHashMap::default(),
            dropped_branches: 0,
            diagnostics,
            reported: FxHashSet::default(),
            depth: 0,
            steps: 0,
            jump_work: 0,
            exhausted: false,
        }
    }

    /// A statement is expanded for each mode and each index, but its mistake is one mistake.
    pub fn report(&mut self, diagnostic: Diagnostic) -> Reported {
        let key = (diagnostic.kind(), diagnostic.span(), diagnostic.file().map(String::from));
        if !self.exhausted && self.reported.insert(key) {
            self.exhausted |= self.diagnostics.len() > limits::DIAGNOSTICS && diagnostic.is_error();
            self.diagnostics.push(diagnostic);
        }
        Reported
    }

    pub fn fail<T>(&mut self, code: Code, span: Span, [message, label, help]: [&str; 3]) -> Expanded<T> {
        Err(self.report(Diagnostic::new(code, message).at(span, label).advise(help)))
    }

    pub fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }

    pub fn is_exhausted(&self) -> bool {
        self.exhausted
    }

    /// For work that cannot fail midway: it may be skipped, since the next `afford` refuses the model.
    pub fn is_over_budget(&self) -> bool {
        self.steps > limits::EXPANSION_STEPS
    }

    /// Refuses work that would not fit in the budget, before it is begun.
    pub fn afford(&mut self, steps: f64, span: Span) -> Expanded<()> {
        if self.exhausted {
            return Err(Reported);
        }
        if self.steps as f64 + steps > limits::EXPANSION_STEPS as f64 {
            return self
                .too_large(span, &format!("written out, this model has more than {} terms", limits::EXPANSION_STEPS));
        }
        if self.graph.size() > limits::MODEL_OPERATIONS {
            return self.too_large(
                span,
                &format!("written out, this model has more than {} operations", limits::MODEL_OPERATIONS),
            );
        }
        Ok(())
    }

    pub fn spend(&mut self, steps: usize, span: Span) -> Expanded<()> {
        self.afford(steps as f64, span)?;
        self.steps += steps;
        Ok(())
    }

    pub fn too_large<T>(&mut self, span: Span, message: &str) -> Expanded<T> {
        let help = "use fewer entries or shorter ranges, and name what is used twice with `let`";
        Err(self.exhaust(Diagnostic::new(Code::TooLarge, message).at(span, "the limit is passed here").advise(help)))
    }

    /// Reports a limit past which nothing more is expanded.
    pub fn exhaust(&mut self, refusal: Diagnostic) -> Reported {
        self.report(refusal);
        self.exhausted = true;
        Reported
    }

    pub fn within<T>(&mut self, context: Context<'a>, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.context, context);
        let result = work(self);
        self.context = outer;
        result
    }

    pub fn in_mode<T>(&mut self, mode: usize, work: impl FnOnce(&mut Self) -> T) -> T {
        self.within(Context { mode: Some(mode), ..Context::default() }, work)
    }

    /// Numbers in any shape.
    pub fn numbers(&mut self, expr: &'a Expr) -> Expanded<Value> {
        let value = self.expand(expr)?;
        if value.is_truth {
            let text = self.sources.quote(expr.span);
            let help = format!(
                "write `(if {} then 1 else 0)`",
                text.strip_prefix('(').and_then(|text| text.strip_suffix(')')).unwrap_or(&text)
            );
            return self.fail(
                Code::TruthValue,
                expr.span,
                ["a truth value is used as a number", "this is true or false", &help],
            );
        }
        Ok(value)
    }

    pub fn truths(&mut self, expr: &'a Expr) -> Expanded<Value> {
        let value = self.expand(expr)?;
        if !value.is_truth {
            let help = format!("compare it with something, as in `{} > 0`", self.sources.quote(expr.span));
            return self.fail(
                Code::TruthValue,
                expr.span,
                ["a number is used as a condition", "this is a number", &help],
            );
        }
        Ok(value)
    }

    pub fn single(&mut self, value: Value, span: Span, what: &str) -> Expanded<Id> {
        if value.shape != Shape::Scalar {
            let (message, label) = (format!("{what} must be a single value"), format!("this is {}", value.shape));
            let help = match what {
                "the horizon" => "time starts at 0: give the final time alone, as in `horizon 10`",
                _ => "pick an entry, as in `x[1]`, or add them up with `sum` or `dot`",
            };
            return self.fail(Code::SizeMismatch, span, [&message, &label, help]);
        }
        Ok(value.entry(0))
    }

    pub fn scalar(&mut self, expr: &'a Expr, what: &str) -> Expanded<Id> {
        let value = self.numbers(expr)?;
        self.single(value, expr.span, what)
    }

    /// Numbers in any shape that depend on parameters and free values alone.
    pub fn settled(&mut self, expr: &'a Expr, what: &'static str) -> Expanded<Value> {
        let outer = self.context.constant.replace(what);
        let value = self.numbers(expr);
        self.context.constant = outer;
        let value = value?;
        match value.entries().iter().find(|&&entry| self.graph.known(entry).is_some_and(|known| !known.is_finite())) {
            Some(&entry) => Err(self.report_not_finite(entry, expr.span, what)),
            None => Ok(value),
        }
    }

    /// Numbers in any shape that depend on parameters alone.
    pub fn constants(&mut self, expr: &'a Expr, what: &'static str) -> Expanded<Value> {
        let value = self.settled(expr, what)?;
        if !self.any_depends(&value, Depends::FREE) {
            return Ok(value);
        }
        let (span, label) = self.bringer(expr, Depends::FREE, "a free value");
        let help = match what {
            "a switch's value" => "write `switch on in {0, 1}`, and multiply: `size * on`",
            "a table" => "scale the table where it is read, as in `size * shape(t)`",
            _ => "make it a `param`, and compare several values with `msd sweep`",
        };
        self.fail(Code::FreeNotAllowed, span, [&format!("{what} cannot depend on a free value"), &label, help])
    }

    pub fn any_depends(&self, value: &Value, on: Depends) -> bool {
        value.entries().iter().any(|&entry| self.graph.depends(entry, on))
    }

    /// The first name in a formula that brings in a kind of input, and a label for it.
    pub fn bringer(&self, expr: &'a Expr, kind: Depends, noun: &str) -> (Span, String) {
        let mut found = None;
        expr.free_names(&mut Vec::new(), &mut |name, span| {
            let Some(declaration) = self.scope.find(name, self.context.mode).filter(|_| found.is_none()) else {
                return;
            };
            let value =
                [self.context.mode, None].iter().find_map(|&mode| self.values.get(&(declaration.name.span, mode)));
            if value.is_some_and(|value| value.as_ref().is_ok_and(|value| self.any_depends(value, kind))) {
                let is_itself = matches!(declaration.what, Declared::Free(_) | Declared::Input(_));
                found = Some((span, format!("this {} {noun}", if is_itself { "is" } else { "depends on" })));
            }
        });
        found.unwrap_or((expr.span, format!("this depends on {noun}")))
    }

    pub fn known(&self, id: Id) -> f64 {
        self.graph.known(id).unwrap_or(f64::NAN)
    }

    pub fn constant(&mut self, expr: &'a Expr, what: &'static str) -> Expanded<f64> {
        let value = self.constants(expr, what)?;
        self.single(value, expr.span, what).map(|id| self.known(id))
    }

    /// A whole number, allowing for rounding as in `0.3 / 0.1`.
    pub fn whole(&mut self, expr: &'a Expr, what: &'static str) -> Expanded<f64> {
        let value = self.constant(expr, what)?;
        if (value - value.round()).abs() > 1e-9 {
            let (message, label) = (format!("{what} must be a whole number"), format!("this is {}", short(value)));
            return self.fail(Code::BadIndex, expr.span, [&message, &label, "round it down with `floor(...)`"]);
        }
        Ok(value.round())
    }
}
