//! Names that are not declared: what was probably meant, also in formulas that are never expanded.

use super::call::built_in;
use super::expander::{Expanded, Expander, Reported};
use super::scope::Declared;
use super::value::Shape;
use crate::diagnostic::{Code, Diagnostic, Span, clipped, nearest, quoted_list};
use crate::limits;
use crate::syntax::ast::{Expr, Name, StatementKind as Kind};

/// Functions that other languages have, and what to write for them.
const FOREIGN_FUNCTIONS: [(&[&str], &str); 12] = [
    (&["pow", "power"], "write a power as `a^b`"),
    (&["ceil"], "write `-floor(-x)`"),
    (&["round"], "write `floor(x + 0.5)`"),
    (&["norm"], "write `sqrt(dot(x, x))`"),
    (&["hypot"], "write `sqrt(a^2 + b^2)`"),
    (&["log2"], "write `log(x) / log(2)`"),
    (&["integral", "integrate"], "leave it out: a `cost` is integrated over time already"),
    (&["step", "heaviside"], "write `if t < 1 then 0 else 1`"),
    (&["ifelse", "if_else", "where"], "write `if condition then a else b`"),
    (&["sat", "clamp", "clip"], "write `min(max(x, low), high)`"),
    (&["zeros", "ones", "linspace"], "fill an array under a range, as in `state x[i in 1..n] = 0`"),
    (&["interp", "interp1"], "declare `table p = linear(times, values)`, then write `p(t)`"),
];

impl<'a> Expander<'a> {
    pub fn unknown<T>(&mut self, name: &str, span: Span, is_call: bool) -> Expanded<T> {
        let scope = self.scope;
        if scope.doubtful.contains(name) || self.is_exhausted() {
            return Err(Reported);
        }
        if let (Some(&defining), Some(mode)) = (scope.local_lets.get(name), self.context.mode) {
            let lacking = scope.modes.iter().filter(|mode| !mode.lets.contains_key(name));
            let lacking: Vec<&str> = lacking.map(|mode| &*mode.name.text).take(50).collect();
            let noun = if lacking.len() == 1 { "mode" } else { "modes" };
            let first_use = Diagnostic::new(
                Code::LetMissingInMode,
                format!("`{name}` is not defined in {noun} {}", quoted_list(&lacking)),
            )
            .at(scope.modes[mode].name.span, format!("this mode has no `let {name}`"))
            .at(span, "used here")
            .at(scope.modes[defining].lets[name].name.span, "another mode defines it")
            .advise(format!("add `let {name} = ...` to each mode, or give a default at the top level"));
            if !self.diagnostics.iter().any(|earlier| earlier.message() == first_use.message()) {
                self.diagnostics.push(first_use);
            }
            return Err(Reported);
        }
        if matches!(name, "cost" | "require" | "horizon") && self.sources.starts_line(span) {
            self.swallowed.insert(name.into());
            let message = format!("the line above ends too early, so this `{name}` is read as part of it");
            return self.fail(
                Code::Syntax,
                span,
                [&message, "not a new statement", "finish the line above: its last operator or `=` needs a value"],
            );
        }
        if !is_call && scope.mode_numbers.contains_key(name) {
            let help = format!("give each mode a value, as in `mode {name} {{ let flow = 1 }}`, and use that");
            return self.fail(Code::WrongKind, span, [&format!("`{name}` is a mode, not a value"), "a mode", &help]);
        }
        if !is_call && built_in().any(|function| function == name) {
            return self.uncalled(name, span);
        }
        let fits = |what: Declared| matches!(what, Declared::Function(..) | Declared::Table(_)) == is_call;
        let mut candidates: Vec<&str> = self.context.locals.iter().map(|(local, _)| *local).collect();
        candidates.extend(scope.declarations.iter().filter(|found| fits(found.what)).map(|found| &*found.name.text));
        if is_call {
            candidates.extend(built_in())
        } else {
            candidates.extend(["t", "pi"])
        }
        self.spend(candidates.len(), span)?;
        let name = clipped(name);
        let near = nearest(&name, candidates.iter().copied());
        let help = self.mend_name(&name, near, is_call);
        let kind = if is_call { "function" } else { "name" };
        self.fail(Code::UnknownName, span, [&format!("unknown {kind} `{name}`"), "not declared", &help])
    }

    fn mend_name(&self, name: &str, near: Option<&str>, is_call: bool) -> String {
        if let Some((_, help)) = FOREIGN_FUNCTIONS.iter().find(|(names, _)| is_call && names.contains(&name)) {
            return help.to_string();
        }
        if let Some(entry) = self.entry_meant(name) {
            return format!("did you mean `{entry}`?");
        }
        match (near, name) {
            (None, _) if self.context.constant == Some("a switch's value") => {
                "a switch takes numbers, as in `{0, 1}`; for named choices, write `mode on` and `mode off`".into()
            }
            (_, "time") => "the time is `t`".into(),
            (_, "e") => "write `exp(x)` for e to the power x".into(),
            (_, "horizon") => "name it, as in `param T = 10` and `horizon T`, and use `T`".into(),
            (_, "mode") => "give each mode a value, as in `mode on { let flow = 1 }`, and use that".into(),
            (Some(candidate), _) => format!("did you mean `{candidate}`?"),
            (None, _) if is_call => format!("declare it, as in `fn {name}(x) = ...`"),
            (None, "inf" | "Inf" | "infinity") => "leave out a bound that is infinite, or write a large number".into(),
            (None, "i" | "j") if self.context.constant == Some("an index") => {
                format!("give it a range, as in `x[{name} in 1..n]' = ...` or `sum({name} in 1..n, ...)`")
            }
            (None, _) => format!("declare it, as in `param {name} = 1` or `state {name} = 0`"),
        }
    }

    /// `x[2]` for `x2` or `x_2`, where `x` is a vector.
    pub fn entry_meant(&self, name: &str) -> Option<String> {
        let stem = name.trim_end_matches(|letter: char| letter.is_ascii_digit());
        let (index, stem) = (name[stem.len()..].parse::<usize>().ok()?, stem.trim_end_matches('_'));
        let value = self.values.get(&(self.scope.globals.get(stem)?.name.span, None))?.as_ref().ok()?;
        matches!(value.shape, Shape::Vector(_)).then(|| format!("{stem}[{index}]"))
    }

    fn check_name(&mut self, name: &str, span: Span) {
        let is_known = matches!(name, "t" | "pi")
            || self.scope.globals.contains_key(name)
            || self.scope.local_lets.contains_key(name)
            || self.context.locals.iter().any(|(local, _)| *local == name)
            || built_in().any(|function| function == name);
        if self.spend(1, span).is_ok() && !is_known {
            let _ = self.unknown::<()>(name, span, self.sources.is_followed_by(span, '('));
        }
    }

    /// Finds what can still be found in formulas that another mistake keeps from being expanded.
    pub fn check_names(&mut self, exprs: impl IntoIterator<Item = &'a Expr>, bound: Option<&'a str>) {
        for expr in exprs {
            expr.free_names(&mut Vec::from_iter(bound), &mut |name, span| self.check_name(name, span));
        }
    }

    /// Checks each function that is never called, and each default that every mode replaces.
    pub fn check_unexpanded(&mut self) {
        let scope = self.scope;
        for statement in scope.statements.iter().chain(scope.modes.iter().flat_map(|mode| mode.body)) {
            let body = match &statement.kind {
                Kind::Function { body, .. } => body,
                Kind::Let(definition) | Kind::Rate(definition) | Kind::Param(definition) | Kind::State(definition) => {
                    &definition.value
                }
                _ => continue,
            };
            if !self.expanded.contains(&body.span) {
                statement.names_read(&mut |name, span| self.check_name(name, span));
            }
        }
        for declaration in &scope.declarations {
            if let Declared::Function(parameters, body) = declaration.what {
                self.check_recursion(declaration.name, parameters, body);
            }
        }
    }

    fn check_recursion(&mut self, function: &'a Name, parameters: &'a [Name], body: &'a Expr) {
        if self.expanded.contains(&body.span) || self.active.len() > limits::EXPANSION_DEPTH {
            return;
        }
        let _ = self.guarded(function, |this| {
            let mut used = Vec::new();
            let mut bound = parameters.iter().map(|parameter| &*parameter.text).collect();
            body.free_names(&mut bound, &mut |name, _| used.extend(this.scope.globals.get(name).copied()));
            for declaration in used {
                if let Declared::Function(parameters, body) = declaration.what {
                    this.check_recursion(declaration.name, parameters, body);
                }
            }
            Ok(())
        });
        self.expanded.insert(body.span);
    }
}
