//! Which declaration each name in a text means. In a statement that cannot be read, its tokens decide.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::positions::bytes_of;
use super::tokens::{Kind as Lexeme, Token};
use crate::diagnostic::Span;
use crate::input::{OPTIONS, TIME_UNITS};
use crate::settings::Settings;
use crate::syntax::ast::{Choice, Expr, ExprKind, Name, Statement, StatementKind as Kind, Subscript};
use crate::syntax::words::{DECLARING, spelling};
use crate::system::order::Arrange;

pub struct Symbol {
    pub name: String,
    /// The keyword that declares it, or [`LOCAL`].
    pub keyword: &'static str,
    /// Each name that declares it, with its statement. A `let` may have one in each mode.
    pub declarations: Vec<[Range<usize>; 2]>,
}

/// Stands for the keyword of a range's variable or a function's argument.
pub const LOCAL: &str = "local";

#[derive(Default)]
pub struct Symbols {
    pub all: Vec<Symbol>,
    /// Each name in the text that has a symbol, with that symbol's number. Sorted.
    pub uses: Vec<(Range<usize>, usize)>,
}

impl Symbols {
    pub fn of(text: &str, statements: &[Statement], tokens: &[Token]) -> Self {
        let mut reader =
            Reader { text, tokens, symbols: Self::default(), names: FxHashMap::default(), locals: Vec::new() };
        let mut all: Vec<&Statement> = statements.iter().flat_map(Statement::with_body).collect();
        all.arrange_by_key(|statement| statement.span.start);
        all.iter().for_each(|statement| reader.declare_in(statement));
        all.iter().for_each(|statement| reader.read(statement));
        let mut symbols = reader.symbols;
        symbols.uses.arrange_by_key(|found| found.0.start);
        symbols.uses.dedup_by_key(|found| found.0.start);
        symbols
    }

    /// The name that touches an offset, and its symbol's number.
    pub fn at(&self, offset: usize) -> Option<(Range<usize>, usize)> {
        self.uses
            .get(self.uses.partition_point(|found| found.0.end < offset))
            .filter(|found| found.0.start <= offset)
            .cloned()
    }

    pub fn uses_of(&self, symbol: usize) -> impl Iterator<Item = Range<usize>> {
        self.uses.iter().filter(move |found| found.1 == symbol).map(|found| found.0.clone())
    }
}

struct Reader<'a> {
    text: &'a str,
    tokens: &'a [Token],
    symbols: Symbols,
    /// By name, and whether it is a mode's: those have names of their own.
    names: FxHashMap<(String, bool), usize>,
    /// The symbols of the ranges and arguments in scope, innermost last.
    locals: Vec<usize>,
}

impl<'a> Reader<'a> {
    fn tokens_in(&self, span: Span) -> &'a [Token] {
        let place = |offset: u32| self.tokens.partition_point(|token| token.range.start < offset as usize);
        &self.tokens[place(span.start)..place(span.end)]
    }

    fn declare_in(&mut self, statement: &Statement) {
        let whole = bytes_of(statement.span);
        if let Some((keyword, name)) = statement.declared() {
            self.declare(keyword, &name.text, bytes_of(name.span), whole);
        } else if let Kind::Unreadable { .. } = statement.kind {
            for [first, name] in self.tokens_in(statement.span).array_windows() {
                let keyword = DECLARING.into_iter().find(|&keyword| keyword == first.text(self.text));
                if let Some(keyword) = keyword.filter(|_| (first.kind, name.kind) == (Lexeme::Keyword, Lexeme::Name)) {
                    let whole = first.range.start..whole.end.max(name.range.end);
                    self.declare(keyword, &spelling(name.text(self.text)), name.range.clone(), whole);
                }
            }
        }
    }

    fn declare(&mut self, keyword: &'static str, name: &str, place: Range<usize>, statement: Range<usize>) {
        let all = &mut self.symbols.all;
        let symbol = match keyword {
            LOCAL => *self.locals.push_mut(all.len()),
            _ => *self.names.entry((name.into(), keyword == "mode")).or_insert(all.len()),
        };
        if symbol == all.len() {
            all.push(Symbol { name: name.into(), keyword, declarations: Vec::new() });
        }
        all[symbol].declarations.push([place.clone(), statement]);
        self.symbols.uses.push((place, symbol));
    }

    fn bind(&mut self, name: &Name, scope: Span) {
        self.declare(LOCAL, &name.text, bytes_of(name.span), bytes_of(scope));
    }

    fn global(&self, name: &str, is_mode: bool) -> Option<usize> {
        self.names.get(&(name.into(), is_mode)).copied()
    }

    fn value(&mut self, name: &str, span: Span) {
        let local = self.locals.iter().rev().copied().find(|&local| self.symbols.all[local].name == name);
        // The span of `(x)` or `+x` holds more than the name.
        let token = self.tokens_in(span).iter().find(|token| token.kind == Lexeme::Name);
        self.symbols
            .uses
            .extend(token.map(|token| token.range.clone()).zip(local.or_else(|| self.global(name, false))));
    }

    /// A name in a rule: a switch, or else a mode.
    fn choice(&mut self, name: &Name, may_be_switch: bool) {
        let value = self.global(&name.text, false);
        let switch = value.filter(|&found| may_be_switch && self.symbols.all[found].keyword == "switch");
        let symbol = switch.or_else(|| self.global(&name.text, true)).or(value);
        self.symbols.uses.extend(symbol.map(|symbol| (bytes_of(name.span), symbol)));
    }

    fn read(&mut self, statement: &Statement) {
        self.locals.clear();
        let choices: Vec<&Choice> = match &statement.kind {
            Kind::Limit { scope, .. } => scope.iter().collect(),
            Kind::Forbid(from, to) => vec![from, to],
            Kind::Previous(choices, _) => choices.iter().collect(),
            Kind::Initial(stretches) => stretches.iter().flat_map(|stretch| &stretch.0).collect(),
            _ => Vec::new(),
        };
        choices.into_iter().for_each(|choice| self.choice(&choice.name, true));
        match &statement.kind {
            Kind::Rate(rate) => self.value(&rate.name.text, rate.name.span),
            Kind::Periodic(states) => states.iter().for_each(|state| self.value(&state.name.text, state.name.span)),
            Kind::Sequence(modes) => modes.iter().for_each(|mode| self.choice(mode, false)),
            Kind::Function { parameters, .. } => parameters.iter().for_each(|name| self.bind(name, statement.span)),
            Kind::Table { value: Expr { kind: ExprKind::Call(_, arguments), .. }, .. } => return self.table(arguments),
            Kind::Solver(settings) => {
                let numbers = settings.iter().filter(|(name, _)| Settings::NUMBERS.contains(&&*name.text));
                return numbers.for_each(|(_, value)| self.expression(value));
            }
            Kind::Unreadable { .. } => {
                for token in self.tokens_in(statement.span).iter().filter(|token| token.kind == Lexeme::Name) {
                    let name = spelling(token.text(self.text));
                    let symbol = self.global(&name, false).or_else(|| self.global(&name, true));
                    self.symbols.uses.extend(symbol.map(|symbol| (token.range.clone(), symbol)));
                }
            }
            _ => {}
        }
        let outer = self.locals.len();
        statement.formulas(&mut |subscripts, formulas| {
            for subscript in subscripts {
                match subscript {
                    Subscript::Single(index) => self.expression(index),
                    Subscript::Range(range) => {
                        [&range.from, &range.to].into_iter().for_each(|end| self.expression(end));
                        self.bind(&range.variable, range.variable.span.to(range.to.span));
                    }
                }
            }
            formulas.iter().for_each(|formula| self.expression(formula));
            self.locals.truncate(outer);
        });
    }

    /// A unit and the words of an option are no names.
    fn table(&mut self, arguments: &[Expr]) {
        for (place, argument) in arguments.iter().enumerate() {
            let is_word = match &argument.kind {
                ExprKind::Name(word) => place > 2 && TIME_UNITS.iter().any(|unit| unit.0 == &**word),
                ExprKind::Option(name, _) => {
                    OPTIONS.iter().any(|option| option.name == &*name.text && !option.words.is_empty())
                }
                _ => false,
            };
            if !is_word {
                self.expression(argument);
            }
        }
    }

    fn expression(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Name(name) => self.value(name, expr.span),
            ExprKind::Call(name, _) => self.value(&name.text, name.span),
            ExprKind::Sum(range, term) => {
                [&range.from, &range.to].into_iter().for_each(|end| self.expression(end));
                self.bind(&range.variable, range.variable.span.to(range.to.span));
                self.expression(term);
                self.locals.pop();
                return;
            }
            _ => {}
        }
        expr.parts(&mut |part| self.expression(part));
    }
}
