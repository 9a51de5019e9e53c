//! Tells from a formula's form that writing it out would pass the budget, before any of that work is done.

use super::expander::{Expanded, Expander};
use super::scope::Declared;
use super::value::Value;
use crate::limits;
use crate::syntax::ast::{Expr, ExprKind};

impl<'a> Expander<'a> {
    /// Refuses a sum that cannot fit.
    pub fn forecast(&mut self, expr: &'a Expr) -> Expanded<()> {
        let steps = self.least_steps(expr, true, 0)?;
        // A range whose length changes from turn to turn is judged by its middle turn, which may be twice the mean.
        self.afford(steps / 2.0, expr.span)
    }

    /// The branches of an `if` count as nothing. Ranges count only where their ends can be worked out.
    fn least_steps(&mut self, expr: &'a Expr, has_ranges: bool, depth: usize) -> Expanded<f64> {
        let all = |this: &mut Self, parts: &mut dyn Iterator<Item = &'a Expr>| {
            parts.map(|part| this.least_steps(part, has_ranges, depth + 1)).sum::<Expanded<f64>>()
        };
        let inner = match &expr.kind {
            _ if depth > limits::EXPANSION_DEPTH => 0.0,
            ExprKind::Number(_) | ExprKind::Text(_) | ExprKind::Name(_) | ExprKind::Option(..) => 0.0,
            ExprKind::List(items) => all(self, &mut items.iter())?,
            ExprKind::Index(array, indices) => all(self, &mut [&**array].into_iter().chain(indices))?,
            ExprKind::Negate(inner) | ExprKind::Not(inner) => all(self, &mut [&**inner].into_iter())?,
            ExprKind::Chain(first, rest) => {
                all(self, &mut [&**first].into_iter().chain(rest.iter().map(|(_, operand)| operand)))?
            }
            ExprKind::If(parts) => all(self, &mut parts[..1].iter())?,
            ExprKind::Call(name, arguments) => all(self, &mut arguments.iter())? + self.body_steps(&name.text, depth),
            ExprKind::Sum(range, term) => match has_ranges.then(|| self.bounds(range)).transpose()? {
                Some((first, length)) if length > 0 => {
                    let middle = Value::number(self.graph.constant(first + (length / 2) as f64));
                    self.context.locals.push((&range.variable.text, middle));
                    let turn = self.least_steps(term, true, depth + 1);
                    self.context.locals.pop();
                    length as f64 * (1.0 + turn?)
                }
                _ => 0.0,
            },
        };
        Ok(1.0 + inner)
    }

    /// The least number of steps in one call of `name`, if it is one of the model's own functions.
    pub fn body_steps(&mut self, name: &str, depth: usize) -> f64 {
        let Some(Declared::Function(_, body)) = self.scope.globals.get(name).map(|found| found.what) else {
            return 0.0;
        };
        if let Some(&steps) = self.call_steps.get(&body.span) {
            return steps;
        }
        // A cycle ends here, and is reported when it is expanded.
        self.call_steps.insert(body.span, 0.0);
        let steps = self.least_steps(body, false, depth + 1).unwrap_or(0.0);
        self.call_steps.insert(body.span, steps);
        steps
    }
}
