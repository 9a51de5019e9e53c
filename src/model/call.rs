//! Calls of built-in functions, of the model's own, and of tables.

use super::expander::{Context, Expanded, Expander};
use super::scope::Declared;
use super::value::{Shape, Value};
use crate::diagnostic::{Code, Span, counted};
use crate::symbolic::{Binary, Id, Node, Unary};
use crate::syntax::ast::{Expr, Name};

pub fn built_in<'n>() -> impl Iterator<Item = &'n str> {
    let operators =
        Unary::FUNCTIONS.iter().map(|(name, _)| *name).chain(Binary::FUNCTIONS.iter().map(|(name, _)| *name));
    operators.chain(["mod", "dot", "sum"])
}

impl<'a> Expander<'a> {
    pub fn call(&mut self, name: &'a Name, arguments: &'a [Expr], span: Span) -> Expanded<Value> {
        let text = &*name.text;
        let is_local = self.context.locals.iter().any(|(local, _)| *local == text);
        let declaration = self.scope.find(text, self.context.mode);
        match declaration.map(|found| (found.name, found.what)) {
            Some((declared, Declared::Function(parameters, body))) if !is_local => {
                let values = self.all(arguments, Self::expand);
                let names: Vec<&str> = parameters.iter().map(|parameter| &*parameter.text).collect();
                self.count_arguments(text, &names, arguments, span)?;
                let steps = self.body_steps(text, 0);
                self.afford(steps, span)?;
                let context = Context { locals: names.into_iter().zip(values?).collect(), ..self.context };
                self.expanded.insert(body.span);
                self.guarded(declared, |this| this.within(context, |this| this.expand(body)))
            }
            Some((declared, Declared::Table(value))) if !is_local => {
                let (table, values) = (self.table(declared, value), self.all(arguments, Self::numbers));
                self.count_arguments(text, &["t"], arguments, span)?;
                let table = table?;
                self.map(&values?[0], span, |this, argument| this.look_up(table, argument))
            }
            None if !is_local && built_in().any(|function| function == text) => {
                self.call_built_in(text, arguments, span)
            }
            None if !is_local && matches!(text, "hold" | "linear") => {
                let help = format!("declare it as `table p = {text}(...)`, then write `p(t)`");
                self.fail(
                    Code::WrongKind,
                    name.span,
                    [&format!("`{text}` makes a table, not a value"), "needs a `table` statement", &help],
                )
            }
            None if !is_local && text != "t" && text != "pi" => {
                let unknown = self.unknown(text, name.span, true);
                self.all(arguments, Self::expand).and(unknown)
            }
            _ => {
                let is_state = declaration.is_some_and(|found| matches!(found.what, Declared::State(_)));
                let help = match built_in().any(|function| function == text) {
                    true => format!("this model's own `{text}` hides the built-in function: rename it"),
                    false if is_state => format!(
                        "write `{text}` alone for its value now, or at the end in a `final` statement; `{text}[1]` for an entry; `{text} * (...)` for a product"
                    ),
                    false => format!(
                        "write `{text}` alone for its value, `{text} * (...)` for a product, or `{text}[1]` for an entry"
                    ),
                };
                self.fail(
                    Code::WrongKind,
                    name.span,
                    [&format!("`{text}` is not a function"), "this is a value", &help],
                )
            }
        }
    }

    fn count_arguments(&mut self, name: &str, parameters: &[&str], arguments: &[Expr], span: Span) -> Expanded<()> {
        let given = arguments.len();
        if given == parameters.len() {
            return Ok(());
        }
        let message = format!("`{name}` takes {}", counted(parameters.len(), "argument", "arguments"));
        let has_comma = |pair: &[Expr]| {
            pair[0].span.end + 1 == pair[1].span.start && self.sources.quote(pair[1].span).starts_with(char::is_numeric)
        };
        let hint = if arguments.windows(2).any(has_comma) { "; decimals are written with a point" } else { "" };
        let help = format!("write `{name}({})`{hint}", parameters.join(", "));
        self.fail(Code::ArgumentCount, span, [&message, &format!("{given} given"), &help])
    }

    fn call_built_in(&mut self, name: &str, arguments: &'a [Expr], span: Span) -> Expanded<Value> {
        if name == "sum" {
            let help = "write it as in `sum(i in 1..n, x[i]^2)`";
            return self.fail(Code::ArgumentCount, span, ["`sum` takes a range and one term", "no range here", help]);
        }
        let values = self.all(arguments, Self::numbers);
        if let Some(&(_, operator)) = Unary::FUNCTIONS.iter().find(|(known, _)| *known == name) {
            self.count_arguments(name, &["x"], arguments, span)?;
            return self.map(&values?[0], span, |this, argument| this.apply(operator, argument));
        }
        let takes_more = matches!(name, "min" | "max") && arguments.len() > 2;
        self.count_arguments(name, &["a", "b"], if takes_more { &arguments[..2] } else { arguments }, span)?;
        let values = values?;
        let (a, b) = ((&values[0], arguments[0].span), (&values[1], arguments[1].span));
        match Binary::FUNCTIONS.iter().find(|(known, _)| *known == name) {
            Some(&(_, operator)) => {
                values.iter().zip(arguments).skip(1).try_fold(values[0].clone(), |so_far, (value, argument)| {
                    self.entrywise(operator, (&so_far, a.1), (value, argument.span), span)
                })
            }
            None if name == "mod" => self.zip(a, b, span, |this, a, b| {
                let ratio = this.graph.div(a, b);
                let turns = this.apply(Unary::Floor, ratio);
                let whole = this.graph.mul(b, turns);
                this.graph.sub(a, whole)
            }),
            None if a.0.shape == b.0.shape && matches!(a.0.shape, Shape::Vector(_)) => {
                self.spend(a.0.shape.count(), span)?;
                self.graph.span = span;
                Ok(Value::number(self.graph.dot(a.0.entries(), b.0.entries())))
            }
            None => {
                self.mismatch(a, b, "`dot` takes two vectors of one length", "give both the same number of entries")
            }
        }
    }

    fn apply(&mut self, operator: Unary, argument: Id) -> Id {
        let [argument] =
            if matches!(operator, Unary::Floor | Unary::Sign) { self.stepwise([argument]) } else { [argument] };
        self.graph.unary(operator, argument)
    }

    fn look_up(&mut self, table: u32, argument: Id) -> Id {
        let argument = self.among_rows(table, argument);
        self.table_reads.push((table, argument));
        let [held] = self.stepwise([argument]);
        let row = self.graph.build(Node::Locate(table, held));
        self.graph.build(Node::Lookup(
            table,
            row,
            if self.graph.tables[table as usize].linear { argument } else { held },
        ))
    }
}
