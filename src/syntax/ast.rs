//! The syntax tree. Chains of one precedence are flat, so a long sum is not a deep tree.

use crate::diagnostic::Span;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: Box<str>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    Number(f64),
    Text(Box<str>),
    Name(Box<str>),
    List(Vec<Expr>),
    Index(Box<Expr>, Vec<Expr>),
    Call(Box<Name>, Vec<Expr>),
    Sum(Box<Range>, Box<Expr>),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// Operators of one precedence, applied from the left.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    If(Box<[Expr; 3]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Compare(Comparison),
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Below,
    AtMost,
    Above,
    AtLeast,
    Equal,
    Unequal,
}

/// `i in from..to`
#[derive(Debug)]
pub struct Range {
    pub variable: Name,
    pub from: Expr,
    pub to: Expr,
}

#[derive(Debug)]
pub enum Subscript {
    Range(Range),
    Single(Expr),
}

/// `name[subscripts] = value`
#[derive(Debug)]
pub struct Definition {
    pub name: Name,
    pub subscripts: Vec<Subscript>,
    pub value: Expr,
}

/// `high`, `pump` or `pump = 1`
#[derive(Debug)]
pub struct Choice {
    pub name: Name,
    pub value: Option<Expr>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    MinDwell,
    MaxDwell,
    MaxSwitches,
    SwitchCost,
}

#[derive(Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum StatementKind {
    Param(Definition),
    State(Definition),
    Let(Definition),
    Rate(Definition),
    Function {
        name: Name,
        parameters: Vec<Name>,
        body: Expr,
    },
    Table {
        name: Name,
        value: Expr,
    },
    Switch {
        name: Name,
        values: Vec<Expr>,
    },
    Mode {
        name: Name,
        body: Vec<Statement>,
    },
    Cost {
        at_end: bool,
        value: Expr,
    },
    Require {
        at_end: bool,
        condition: Expr,
    },
    Horizon(Expr),
    Initial(Vec<(Vec<Choice>, Option<Expr>)>),
    Solver(Vec<(Name, Expr)>),
    Limit {
        limit: Limit,
        amount: Expr,
        scope: Option<Choice>,
    },
    Forbid(Choice, Choice),
    Previous(Vec<Choice>, Option<Expr>),
    /// A statement with a syntax error. What it may have declared is not reported as missing.
    Unreadable {
        words: Vec<Box<str>>,
    },
}

impl Expr {
    /// Calls `visit` on each name that is not in `bound` and not the variable of a sum around it.
    pub fn free_names<'a>(&'a self, bound: &mut Vec<&'a str>, visit: &mut impl FnMut(&'a str, Span)) {
        match &self.kind {
            ExprKind::Number(_) | ExprKind::Text(_) => {}
            ExprKind::Name(name) if bound.contains(&&**name) => {}
            ExprKind::Name(name) => visit(name, self.span),
            ExprKind::List(items) => items.iter().for_each(|item| item.free_names(bound, visit)),
            ExprKind::Index(array, indices) => {
                [&**array].into_iter().chain(indices).for_each(|part| part.free_names(bound, visit))
            }
            ExprKind::Call(name, arguments) => {
                visit(&name.text, name.span);
                arguments.iter().for_each(|argument| argument.free_names(bound, visit));
            }
            ExprKind::Sum(range, term) => {
                range.from.free_names(bound, visit);
                range.to.free_names(bound, visit);
                bound.push(&range.variable.text);
                term.free_names(bound, visit);
                bound.pop();
            }
            ExprKind::Negate(inner) | ExprKind::Not(inner) => inner.free_names(bound, visit),
            ExprKind::Chain(first, rest) => {
                first.free_names(bound, visit);
                rest.iter().for_each(|(_, operand)| operand.free_names(bound, visit));
            }
            ExprKind::If(parts) => parts.iter().for_each(|part| part.free_names(bound, visit)),
        }
    }
}

impl Statement {
    /// Calls `visit` on each name that the statement reads, in branches not taken too.
    pub fn names_read<'a>(&'a self, visit: &mut impl FnMut(&'a str, Span)) {
        use StatementKind::*;
        let mut bound: Vec<&str> = Vec::new();
        let mut read: Vec<&Expr> = Vec::new();
        let values = |choices: &'a [Choice]| choices.iter().filter_map(|choice| choice.value.as_ref());
        match &self.kind {
            Param(definition) | State(definition) | Let(definition) | Rate(definition) => {
                for subscript in &definition.subscripts {
                    match subscript {
                        Subscript::Single(index) => index.free_names(&mut bound, visit),
                        Subscript::Range(range) => {
                            range.from.free_names(&mut bound, visit);
                            range.to.free_names(&mut bound, visit);
                            bound.push(&range.variable.text);
                        }
                    }
                }
                read.push(&definition.value);
            }
            Function { parameters, body, .. } => {
                bound.extend(parameters.iter().map(|parameter| &*parameter.text));
                read.push(body);
            }
            Table { value, .. } | Cost { value, .. } | Require { condition: value, .. } | Horizon(value) => {
                read.push(value)
            }
            Switch { values, .. } => read.extend(values),
            Mode { body, .. } => body.iter().for_each(|statement| statement.names_read(visit)),
            Initial(stretches) => {
                read.extend(stretches.iter().flat_map(|(choices, until)| values(choices).chain(until)))
            }
            Solver(settings) => read.extend(settings.iter().map(|(_, value)| value)),
            Limit { amount, scope, .. } => read.extend(values(scope.as_slice()).chain([amount])),
            Forbid(from, to) => read.extend(from.value.iter().chain(&to.value)),
            Previous(choices, time) => read.extend(values(choices).chain(time)),
            Unreadable { .. } => {}
        }
        read.iter().for_each(|expr| expr.free_names(&mut bound, visit));
    }
}
