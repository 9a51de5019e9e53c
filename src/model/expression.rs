//! Expands names, lists, indices, sums and `if`.

use super::expander::{Expanded, Expander, Reported};
use super::scope::Declared;
use super::value::{Shape, Value};
use crate::diagnostic::{Code, Span, clipped, counted, short};
use crate::limits;
use crate::symbolic::{Depends, Id, Unary};
use crate::syntax::ast::{Expr, ExprKind, Range};

impl<'a> Expander<'a> {
    pub fn expand(&mut self, expr: &'a Expr) -> Expanded<Value> {
        self.spend(1, expr.span)?;
        if self.depth > limits::EXPANSION_DEPTH {
            let message = format!("definitions lead into each other more than {} levels deep", limits::EXPANSION_DEPTH);
            return self.too_large(expr.span, &message);
        }
        self.depth += 1;
        let span = expr.span;
        let value = match &expr.kind {
            ExprKind::Number(number) => Ok(Value::number(self.graph.constant(*number))),
            ExprKind::Name(name) => self.named(name, span),
            ExprKind::Text(_) => {
                let help = "quotes are for the file and columns of a `table`; write a name without them";
                self.fail(Code::WrongKind, span, ["text is used as a number", "this is text", help])
            }
            ExprKind::Option(name, _) => {
                let help = "write it after the file, the columns and the unit, as in `hold(\"a.csv\", 1, 2, hours, zone = \"UTC\")`";
                self.fail(Code::BadTable, name.span, ["an option stands where a value is needed", "an option", help])
            }
            ExprKind::List(items) => {
                self.all(items, Self::numbers).and_then(|values| self.stack(&values, |place| items[place].span))
            }
            ExprKind::Index(array, indices) => self.index(array, indices),
            ExprKind::Call(name, arguments) => self.call(name, arguments, span),
            ExprKind::Sum(range, term) => self.sum(expr, range, term),
            ExprKind::Negate(inner) => {
                self.numbers(inner).and_then(|value| self.map(&value, span, |this, id| this.graph.neg(id)))
            }
            ExprKind::Not(inner) => {
                self.truths(inner).and_then(|value| self.map(&value, span, |this, id| this.graph.unary(Unary::Not, id)))
            }
            ExprKind::Chain(first, rest) => self.chain(first, rest, span),
            ExprKind::If(parts) => self.conditional(parts, span),
        };
        self.depth -= 1;
        value
    }

    /// Goes on past a mistake, so that one run finds them all.
    pub fn all<T>(
        &mut self,
        exprs: impl IntoIterator<Item = &'a Expr>,
        mut expand: impl FnMut(&mut Self, &'a Expr) -> Expanded<T>,
    ) -> Expanded<Vec<T>> {
        let mut failed = false;
        let values =
            exprs.into_iter().filter_map(|expr| expand(self, expr).inspect_err(|_| failed = true).ok()).collect();
        if failed { Err(Reported) } else { Ok(values) }
    }

    fn named(&mut self, name: &'a str, span: Span) -> Expanded<Value> {
        let local = self.context.locals.iter().rev().find(|(local, _)| *local == name).map(|(_, value)| value.clone());
        let declaration = if local.is_some() { None } else { self.scope.find(name, self.context.mode) };
        let is_modal = self.context.mode.is_none() && self.scope.local_lets.contains_key(name);
        let value = match (local, declaration) {
            (Some(value), _) => value,
            _ if is_modal => return self.not_constant(name, span, "this changes with the mode"),
            (_, Some(declaration)) => match declaration.what {
                Declared::State(_) if self.context.constant.is_some() => {
                    return self.not_constant(name, span, "this is a state");
                }
                Declared::Input(_) if self.context.constant.is_some() => {
                    return self.not_constant(name, span, "this is an input");
                }
                Declared::Switch(_) if self.context.constant.is_some() => {
                    return self.not_constant(name, span, "this changes over time");
                }
                Declared::Function(..) | Declared::Table(_) => return self.uncalled(name, span),
                _ => self.defined(declaration)?,
            },
            _ if name == "t" => Value::number(self.time()),
            _ if name == "pi" => Value::number(self.graph.param(0, std::f64::consts::PI)),
            _ => return self.unknown(name, span, false),
        };
        if self.context.constant.is_some()
            && (value.shape == Shape::Scalar
                || !matches!(declaration.map(|found| found.what), Some(Declared::Param(_) | Declared::Free(_))))
        {
            self.spend(value.entries().len() / 16, span)?;
            if self.any_depends(&value, Depends::CHANGING) {
                return self.not_constant(name, span, "this changes over time");
            }
        }
        Ok(value)
    }

    fn not_constant<T>(&mut self, name: &str, span: Span, label: &str) -> Expanded<T> {
        let what = self.context.constant.unwrap_or("a constant");
        let help = match what {
            "a param" => "write `let` in place of `param` for something that changes",
            _ => "use numbers and params here",
        };
        self.fail(Code::NotConstant, span, [&format!("{what} cannot depend on `{}`", clipped(name)), label, help])
    }

    pub fn uncalled<T>(&mut self, name: &str, span: Span) -> Expanded<T> {
        let is_table = self.scope.globals.get(name).is_some_and(|found| matches!(found.what, Declared::Table(_)));
        let (kind, argument) = if is_table { ("table", "t") } else { ("function", "...") };
        let message = format!("`{name}` is a {kind}, not a value");
        self.fail(Code::WrongKind, span, [&message, "needs an argument", &format!("write `{name}({argument})`")])
    }

    /// Numbers as a vector, or vectors as the rows of a matrix.
    pub fn stack(&mut self, items: &[Value], span_of: impl Fn(usize) -> Span) -> Expanded<Value> {
        let first = items.first().map_or(Shape::Scalar, |first| first.shape);
        if let Some(odd) = items.iter().position(|item| item.shape != first) {
            let label = format!("this is {}, but the first is {first}", items[odd].shape);
            return self.fail(
                Code::SizeMismatch,
                span_of(odd),
                ["the rows differ in size", &label, "give every row the same number of entries"],
            );
        }
        let Some(shape) = first.stacked(items.len()) else {
            let help = "use a vector or a matrix";
            return self.fail(
                Code::SizeMismatch,
                span_of(0),
                ["an array has at most two indices", "this is already a matrix", help],
            );
        };
        self.room_for(shape, span_of(0))?;
        let is_truth = items.first().is_some_and(|first| first.is_truth);
        Ok(Value::new(shape, items.iter().flat_map(|item| item.entries()).copied()).with_truth(is_truth))
    }

    pub fn room_for(&mut self, shape: Shape, span: Span) -> Expanded<()> {
        if shape.count() > limits::ARRAY_ENTRIES {
            return self.too_large(span, &format!("this array has more than {} entries", limits::ARRAY_ENTRIES));
        }
        self.spend(shape.count(), span)
    }

    fn index(&mut self, array: &'a Expr, indices: &'a [Expr]) -> Expanded<Value> {
        let value = self.expand(array).inspect_err(|_| self.check_names(indices, None))?;
        let numbers = self.all(indices, |this, index| this.whole(index, "an index"));
        let (mut offset, mut shape) = (0, value.shape);
        for (index, number) in indices.iter().zip(numbers?) {
            (offset, shape) = self.pick((offset, shape), number, array.span, index.span)?;
        }
        self.spend(shape.count() - 1, array.span)?;
        Ok(Value::new(shape, value.entries()[offset..][..shape.count()].iter().copied()).with_truth(value.is_truth))
    }

    /// Narrows a part of an array, given by its offset and shape, to item number `index`.
    pub fn pick(
        &mut self,
        (offset, shape): (usize, Shape),
        index: f64,
        array: Span,
        span: Span,
    ) -> Expanded<(usize, Shape)> {
        let Some((length, item)) = shape.split() else {
            let message = format!("`{}` has no entries for this index to pick from", self.sources.quote(array));
            return self.fail(Code::BadIndex, span, [&message, "one index too many", "remove this index"]);
        };
        let is_low = index < 1.0;
        if is_low || index > length as f64 {
            let size = if item == Shape::Scalar {
                counted(length, "entry", "entries")
            } else {
                counted(length, "row", "rows")
            };
            let message = format!("index {} is out of range: `{}` has {size}", short(index), self.sources.quote(array));
            let help = match self.context.locals.last() {
                Some((variable, _))
                    if self.sources.quote(span).contains(variable) && !self.sources.quote(span).contains("..") =>
                {
                    let (array, index) = (self.sources.quote(array), self.sources.quote(span));
                    let guard = if is_low { format!("{index} >= 1") } else { format!("{index} <= {length}") };
                    format!("indices run from 1 to {length}; guard the edge: `if {guard} then {array}[{index}] else 0`")
                }
                _ => format!("indices run from 1 to {length}"),
            };
            return self.fail(Code::BadIndex, span, [&message, &format!("this is {}", short(index)), &help]);
        }
        Ok((offset + (index as usize - 1) * item.count(), item))
    }

    /// A range's first value and its length.
    pub fn bounds(&mut self, range: &'a Range) -> Expanded<(f64, usize)> {
        let ends = self.all([&range.from, &range.to], |this, end| this.whole(end, "the end of a range"))?;
        let length = (ends[1] - ends[0] + 1.0).max(0.0);
        let span = range.from.span.to(range.to.span);
        if length > limits::EXPANSION_STEPS as f64 {
            let message =
                format!("this range has {} values, and the limit is {}", short(length), limits::EXPANSION_STEPS);
            return self.too_large(span, &message);
        }
        self.afford(length, span)?;
        Ok((ends[0], length as usize))
    }

    /// Does `work` for each value of a range, with its variable in scope.
    pub fn each(&mut self, range: &'a Range, mut work: impl FnMut(&mut Self, f64) -> Expanded<()>) -> Expanded<()> {
        let (first, length) = self.bounds(range)?;
        let (mut cheapest, mut before, dropped) = (usize::MAX, self.steps, self.dropped_branches);
        for step in 0..length {
            // A hopeless range shows after a few turns, unless an `if` tells turns apart. The margin allows for turns
            // that grow cheaper.
            if step == 4 && self.dropped_branches == dropped {
                self.afford(cheapest as f64 * length as f64 / 8.0, range.from.span.to(range.to.span))?;
            }
            let index = first + step as f64;
            self.spend(1, range.variable.span)?;
            self.context.locals.push((&range.variable.text, Value::number(self.graph.constant(index))));
            let result = work(self, index);
            self.context.locals.pop();
            result?;
            (cheapest, before) = (cheapest.min(self.steps - before), self.steps);
        }
        Ok(())
    }

    fn sum(&mut self, whole: &'a Expr, range: &'a Range, term: &'a Expr) -> Expanded<Value> {
        let (_, length) = self.bounds(range).inspect_err(|_| self.check_names([term], Some(&range.variable.text)))?;
        // A short inner sum has been forecast with the outer one.
        if length > 64 || self.context.locals.is_empty() {
            self.forecast(whole).inspect_err(|_| self.check_names([term], Some(&range.variable.text)))?;
        }
        let mut terms: Vec<Value> = Vec::new();
        self.each(range, |this, _| this.numbers(term).map(|value| terms.push(value)))?;
        if terms.is_empty() {
            return Ok(Value::number(Id::ZERO));
        }
        self.add_up(&terms, |_| term.span, whole.span)
    }

    fn conditional(&mut self, [condition, yes, no]: &'a [Expr; 3], span: Span) -> Expanded<Value> {
        let truth = self.truths(condition).and_then(|value| self.single(value, condition.span, "a condition"));
        let truth = truth.inspect_err(|_| self.check_names([yes, no], None))?;
        if let Some(known) = self.graph.known(truth) {
            self.dropped_branches += 1;
            return self.expand(if known != 0.0 { yes } else { no });
        }
        let first = self.expand(yes);
        let second = match &first {
            Ok(first) if first.is_truth => self.truths(no),
            Ok(_) => self.numbers(no),
            Err(_) => self.expand(no),
        };
        let (first, second) = (first?, second?);
        let chosen = self.zip((&first, yes.span), (&second, no.span), span, |this, a, b| {
            let [a, b] = [a, b].map(|branch| this.branch(truth, branch));
            this.graph.select(truth, a, b)
        })?;
        Ok(chosen.with_truth(first.is_truth))
    }
}
