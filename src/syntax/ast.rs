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
    /// `zone = "UTC"`. It stands only among the arguments of a table's `hold` or `linear`.
    Option(Box<Name>, Box<Expr>),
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

/// `name[subscripts] in [lower, upper] near guess`, after `input` or `free`
#[derive(Debug)]
pub struct Decision {
    pub name: Name,
    pub subscripts: Vec<Subscript>,
    pub bounds: Option<Box<[Expr; 2]>>,
    pub near: Option<Expr>,
}

/// `name[subscripts] in {values}`
#[derive(Debug)]
pub struct Switch {
    pub name: Name,
    pub subscripts: Vec<Subscript>,
    pub values: Vec<Expr>,
}

/// `start "2026-10-25 00:00" in "Europe/Berlin"`. The texts have no quotes, and their spans do.
#[derive(Debug)]
pub struct Start {
    pub moment: Name,
    pub zone: Option<Name>,
}

/// `high`, `pump`, `pump = 1` or `pump[i in 1..n] = 1`
#[derive(Debug)]
pub struct Choice {
    pub name: Name,
    pub subscripts: Vec<Subscript>,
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
    Switch(Switch),
    Input(Decision),
    Free(Decision),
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
    Slot(Expr),
    Start(Start),
    Sequence(Vec<Name>),
    /// The states that end where they began, with no values. None stands for all.
    Periodic(Vec<Choice>),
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
    /// Calls `visit` on each expression directly within this one.
    pub fn parts<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        match &self.kind {
            ExprKind::Number(_) | ExprKind::Text(_) | ExprKind::Name(_) => {}
            ExprKind::List(items) | ExprKind::Call(_, items) => items.iter().for_each(visit),
            ExprKind::Index(array, indices) => [&**array].into_iter().chain(indices).for_each(visit),
            ExprKind::Sum(range, term) => [&range.from, &range.to, term].into_iter().for_each(visit),
            ExprKind::Negate(inner) | ExprKind::Not(inner) | ExprKind::Option(_, inner) => visit(inner),
            ExprKind::Chain(first, rest) => {
                [&**first].into_iter().chain(rest.iter().map(|link| &link.1)).for_each(visit)
            }
            ExprKind::If(parts) => parts.iter().for_each(visit),
        }
    }

    /// Calls `visit` on each name that is not in `bound` and not the variable of a sum around it.
    pub fn free_names<'a>(&'a self, bound: &mut Vec<&'a str>, visit: &mut impl FnMut(&'a str, Span)) {
        match &self.kind {
            ExprKind::Name(name) if !bound.contains(&&**name) => visit(name, self.span),
            ExprKind::Call(name, _) => visit(&name.text, name.span),
            ExprKind::Sum(range, term) => {
                range.from.free_names(bound, visit);
                range.to.free_names(bound, visit);
                bound.push(&range.variable.text);
                term.free_names(bound, visit);
                bound.pop();
                return;
            }
            _ => {}
        }
        self.parts(&mut |part| part.free_names(bound, visit));
    }
}

impl Statement {
    /// The keyword of a declaration, and the name that it declares.
    pub fn declared(&self) -> Option<(&'static str, &Name)> {
        use StatementKind::*;
        Some(match &self.kind {
            Param(definition) => ("param", &definition.name),
            State(definition) => ("state", &definition.name),
            Let(definition) => ("let", &definition.name),
            Function { name, .. } => ("fn", name),
            Table { name, .. } => ("table", name),
            Mode { name, .. } => ("mode", name),
            Switch(switch) => ("switch", &switch.name),
            Input(input) => ("input", &input.name),
            Free(free) => ("free", &free.name),
            _ => return None,
        })
    }

    /// The statement, and those in its braces.
    pub fn with_body(&self) -> impl Iterator<Item = &Statement> {
        let body = if let StatementKind::Mode { body, .. } = &self.kind { &body[..] } else { &[] };
        [self].into_iter().chain(body)
    }

    /// Calls `visit` on each group of formulas in the statement, with the subscripts whose ranges they may read.
    pub fn formulas<'a>(&'a self, visit: &mut dyn FnMut(&[&'a Subscript], &[&'a Expr])) {
        use StatementKind::*;
        let mut group = |subscripts: &'a [Subscript], formulas: Vec<&'a Expr>| {
            visit(&subscripts.iter().collect::<Vec<_>>(), &formulas);
        };
        match &self.kind {
            Param(definition) | State(definition) | Let(definition) | Rate(definition) => {
                group(&definition.subscripts, vec![&definition.value])
            }
            Input(decision) | Free(decision) => {
                let bounds = decision.bounds.iter().flat_map(|bounds| bounds.iter());
                group(&decision.subscripts, bounds.chain(&decision.near).collect())
            }
            Switch(switch) => group(&switch.subscripts, switch.values.iter().collect()),
            Function { body: value, .. }
            | Table { value, .. }
            | Cost { value, .. }
            | Require { condition: value, .. }
            | Horizon(value)
            | Slot(value) => group(&[], vec![value]),
            Solver(settings) => group(&[], settings.iter().map(|(_, value)| value).collect()),
            Limit { amount, scope: None, .. } => group(&[], vec![amount]),
            Limit { amount, scope: Some(scope), .. } => {
                group(&scope.subscripts, scope.value.iter().chain([amount]).collect())
            }
            Periodic(states) => states.iter().for_each(|state| group(&state.subscripts, Vec::new())),
            Previous(choices, time) => {
                choices.iter().for_each(|choice| group(&choice.subscripts, choice.value.iter().chain(time).collect()))
            }
            Initial(stretches) => {
                for (choices, until) in stretches {
                    choices.iter().for_each(|choice| group(&choice.subscripts, choice.value.iter().collect()));
                    group(&[], until.iter().collect());
                }
            }
            Forbid(from, to) => visit(
                &from.subscripts.iter().chain(&to.subscripts).collect::<Vec<_>>(),
                &from.value.iter().chain(&to.value).collect::<Vec<_>>(),
            ),
            Mode { .. } | Start(_) | Sequence(_) | Unreadable { .. } => {}
        }
    }

    /// Calls `visit` on each name that the statement reads, in branches not taken too.
    pub fn names_read<'a>(&'a self, visit: &mut impl FnMut(&'a str, Span)) {
        let parameters = match &self.kind {
            StatementKind::Mode { body, .. } => return body.iter().for_each(|statement| statement.names_read(visit)),
            StatementKind::Function { parameters, .. } => &parameters[..],
            _ => &[],
        };
        self.formulas(&mut |subscripts, formulas| {
            let mut bound: Vec<&str> = parameters.iter().map(|parameter| &*parameter.text).collect();
            for subscript in subscripts {
                match subscript {
                    Subscript::Single(index) => index.free_names(&mut bound, visit),
                    Subscript::Range(range) => {
                        range.from.free_names(&mut bound, visit);
                        range.to.free_names(&mut bound, visit);
                        bound.push(&range.variable.text);
                    }
                }
            }
            formulas.iter().for_each(|formula| formula.free_names(&mut bound, visit));
        });
    }
}
