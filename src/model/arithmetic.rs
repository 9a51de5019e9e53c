//! Operators on numbers, vectors and matrices.

use super::expander::{Expanded, Expander};
use super::value::{Shape, Value};
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::symbolic::{Binary, Depends, Id, Input, Unary};
use crate::syntax::ast::{Comparison, Expr, Operator};

/// What rewriting one node costs, in steps of expansion.
const WALK_STEPS: usize = 3;

type Operand<'v> = (&'v Value, Span);

impl<'a> Expander<'a> {
    pub fn chain(&mut self, first: &'a Expr, rest: &'a [(Operator, Expr)], span: Span) -> Expanded<Value> {
        let span_of = |place: usize| if place == 0 { first.span } else { rest[place - 1].1.span };
        let exprs = [first].into_iter().chain(rest.iter().map(|(_, operand)| operand));
        let kind = rest[0].0;
        let mut operands =
            self.all(exprs, if matches!(kind, Operator::And | Operator::Or) { Self::truths } else { Self::numbers })?;
        if matches!(kind, Operator::Add | Operator::Subtract) && operands.len() > 16 {
            for (operand, _) in
                operands[1..].iter_mut().zip(rest).filter(|(_, (operator, _))| *operator == Operator::Subtract)
            {
                *operand = self.map(operand, span, |this, id| this.graph.neg(id))?;
            }
            return self.add_up(&operands, span_of, span);
        }
        let mut result = operands[0].clone();
        for (place, (operator, operand)) in rest.iter().enumerate() {
            let (left, right) = ((&result, first.span.to(span_of(place))), (&operands[place + 1], operand.span));
            let span = first.span.to(operand.span);
            result = match *operator {
                Operator::Compare(comparison) => {
                    let before = (&operands[place], span_of(place));
                    let holds = self
                        .zip(before, right, before.1.to(operand.span), |this, a, b| this.compare(comparison, a, b))?;
                    let so_far = if place == 0 {
                        holds
                    } else {
                        self.entrywise(Binary::And, left, (&holds, operand.span), span)?
                    };
                    so_far.with_truth(true)
                }
                Operator::And => self.entrywise(Binary::And, left, right, span)?.with_truth(true),
                Operator::Or => self.entrywise(Binary::Or, left, right, span)?.with_truth(true),
                Operator::Add => self.entrywise(Binary::Add, left, right, span)?,
                Operator::Subtract => self.entrywise(Binary::Sub, left, right, span)?,
                Operator::Multiply => self.multiply(left, right, span)?,
                Operator::Divide | Operator::Power => self.by_number(*operator, left, right, span)?,
            };
        }
        Ok(result)
    }

    fn compare(&mut self, comparison: Comparison, a: Id, b: Id) -> Id {
        let [a, b] = self.stepwise([a, b]);
        match comparison {
            Comparison::Below => self.graph.binary(Binary::Less, a, b),
            Comparison::AtMost => self.graph.binary(Binary::LessEq, a, b),
            Comparison::Above => self.graph.binary(Binary::Less, b, a),
            Comparison::AtLeast => self.graph.binary(Binary::LessEq, b, a),
            Comparison::Equal => self.graph.binary(Binary::Equal, a, b),
            Comparison::Unequal => {
                let equal = self.graph.binary(Binary::Equal, a, b);
                self.graph.unary(Unary::Not, equal)
            }
        }
    }

    /// The operands of a jump. If time alone moves them, they read the step's phase, so a step sees one side only.
    pub fn stepwise<const N: usize>(&mut self, operands: [Id; N]) -> [Id; N] {
        let any = |on: Depends| operands.iter().any(|&operand| self.graph.depends(operand, on));
        if any(Depends::STATE) || !any(Depends::TIME) || self.is_over_budget() {
            return operands;
        }
        self.steps += WALK_STEPS * self.graph.reachable(&operands, |id| self.graph.depends(id, Depends::TIME)).len();
        let phase = self.graph.input(Input::Phase);
        let held = self.graph.substitute(&operands, Depends::TIME, |_| Some(phase));
        std::array::from_fn(|place| held[place])
    }

    /// A branch of an `if`, made safe at the ends of a step if time decides the condition.
    pub fn branch(&mut self, condition: Id, branch: Id) -> Id {
        let is_at_risk = self.graph.depends(condition, Depends::PHASE) && self.graph.depends(branch, Depends::FALLIBLE);
        if !is_at_risk || self.is_over_budget() {
            return branch;
        }
        let (safe, walked) = self.graph.inside_step(branch);
        self.steps += WALK_STEPS * walked;
        safe
    }

    pub fn map(&mut self, value: &Value, span: Span, mut change: impl FnMut(&mut Self, Id) -> Id) -> Expanded<Value> {
        self.spend(value.entries().len() - 1, span)?;
        self.graph.span = span;
        Ok(Value::new(value.shape, value.entries().iter().map(|&entry| change(self, entry))).with_truth(value.is_truth))
    }

    /// Combines entry with entry. A single number stands for every entry.
    pub fn zip(
        &mut self,
        a: Operand,
        b: Operand,
        span: Span,
        mut combine: impl FnMut(&mut Self, Id, Id) -> Id,
    ) -> Expanded<Value> {
        let shape = self.common_shape(a, b)?;
        self.spend(shape.count() - 1, span)?;
        self.graph.span = span;
        Ok(Value::new(shape, (0..shape.count()).map(|place| combine(self, a.0.entry(place), b.0.entry(place)))))
    }

    pub fn entrywise(&mut self, operator: Binary, a: Operand, b: Operand, span: Span) -> Expanded<Value> {
        self.zip(a, b, span, |this, a, b| this.graph.binary(operator, a, b))
    }

    fn common_shape(&mut self, a: Operand, b: Operand) -> Expanded<Shape> {
        match (a.0.shape, b.0.shape) {
            (Shape::Scalar, shape) | (shape, Shape::Scalar) => Ok(shape),
            (left, right) if left == right => Ok(left),
            _ => self.mismatch(a, b, "these sizes do not match", "give both the same number of entries"),
        }
    }

    pub fn mismatch<T>(&mut self, a: Operand, b: Operand, message: &str, help: &str) -> Expanded<T> {
        let mistake =
            Diagnostic::new(Code::SizeMismatch, message).at(b.1, b.0.shape.to_string()).at(a.1, a.0.shape.to_string());
        Err(self.report(mistake.advise(help)))
    }

    pub fn add_up(&mut self, terms: &[Value], span_of: impl Fn(usize) -> Span, span: Span) -> Expanded<Value> {
        let widest = terms.iter().position(|term| term.shape != Shape::Scalar).unwrap_or(0);
        for (place, term) in terms.iter().enumerate() {
            self.common_shape((&terms[widest], span_of(widest)), (term, span_of(place)))?;
        }
        let shape = terms[widest].shape;
        self.spend((shape.count() - 1) * terms.len(), span)?;
        self.graph.span = span;
        Ok(Value::new(
            shape,
            (0..shape.count()).map(|place| self.graph.sum(terms.iter().map(|term| term.entry(place)).collect())),
        ))
    }

    fn multiply(&mut self, a: Operand, b: Operand, span: Span) -> Expanded<Value> {
        let (inner, columns, shape) = match (a.0.shape, b.0.shape) {
            (Shape::Scalar, _) | (_, Shape::Scalar) => return self.entrywise(Binary::Mul, a, b, span),
            (Shape::Matrix(rows, inner), Shape::Vector(length)) if inner == length => (inner, 1, Shape::Vector(rows)),
            (Shape::Matrix(rows, inner), Shape::Matrix(length, columns)) if inner == length => {
                (inner, columns, Shape::Matrix(rows, columns))
            }
            (Shape::Matrix(..), _) => {
                return self.mismatch(
                    a,
                    b,
                    "these sizes cannot be multiplied",
                    "the matrix needs one column for each row on its right",
                );
            }
            (Shape::Vector(_), _) => {
                let help =
                    "write `dot(a, b)`, `dot(x, Q * x)`, or `a[i] * b[i]` under a range for a product entry by entry";
                return self.mismatch(a, b, "a vector can only be multiplied by a number", help);
            }
        };
        self.room_for(shape, span)?;
        let mut entries = Vec::with_capacity(shape.count());
        for place in 0..shape.count() {
            self.spend(inner, span)?;
            self.graph.span = span;
            let column: Vec<Id> = b.0.entries()[place % columns..].iter().step_by(columns).copied().collect();
            entries.push(self.graph.dot(&a.0.entries()[place / columns * inner..][..inner], &column));
        }
        Ok(Value::new(shape, entries))
    }

    fn by_number(&mut self, operator: Operator, a: Operand, b: Operand, span: Span) -> Expanded<Value> {
        let help = "write it entry by entry, as in `let q[i in 1..n] = a[i] / b[i]`";
        match operator {
            _ if b.0.shape != Shape::Scalar => {
                self.mismatch(a, b, "a divisor or an exponent must be a single number", help)
            }
            Operator::Divide => self.entrywise(Binary::Div, a, b, span),
            _ if matches!(a.0.shape, Shape::Matrix(..)) => {
                self.mismatch(a, b, "a matrix cannot be raised to a power", "write `A * A`")
            }
            _ => self.entrywise(Binary::Pow, a, b, span),
        }
    }
}
