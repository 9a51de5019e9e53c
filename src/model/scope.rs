//! Which statement declares each name, at the top level and in each mode.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::{Code, Diagnostic, Span};
use crate::syntax::ast::{Decision, Definition, Expr, Name, Start, Statement, StatementKind as Kind, Switch};

#[derive(Clone, Copy)]
pub enum Declared<'a> {
    Param(&'a Definition),
    State(&'a Definition),
    Let(&'a Definition),
    Function(&'a [Name], &'a Expr),
    Table(&'a Expr),
    Switch(&'a Switch),
    Input(&'a Decision),
    Free(&'a Decision),
}

impl Declared<'_> {
    pub fn keyword(self) -> &'static str {
        match self {
            Self::Param(_) => "param",
            Self::State(_) => "state",
            Self::Let(_) => "let",
            Self::Function(..) => "fn",
            Self::Table(_) => "table",
            Self::Switch(_) => "switch",
            Self::Input(_) => "input",
            Self::Free(_) => "free",
        }
    }

    pub fn noun(self) -> &'static str {
        if matches!(self, Self::Free(_)) { "free value" } else { self.keyword() }
    }
}

#[derive(Clone, Copy)]
pub struct Declaration<'a> {
    pub name: &'a Name,
    pub what: Declared<'a>,
}

pub struct NamedMode<'a> {
    pub name: &'a Name,
    pub body: &'a [Statement],
    pub lets: FxHashMap<&'a str, Declaration<'a>>,
}

#[derive(Default)]
pub struct Scope<'a> {
    pub statements: &'a [Statement],
    pub globals: FxHashMap<&'a str, Declaration<'a>>,
    /// Every declaration that counts, in the order of the text.
    pub declarations: Vec<Declaration<'a>>,
    pub modes: Vec<NamedMode<'a>>,
    pub mode_numbers: FxHashMap<&'a str, usize>,
    /// For each name that a mode defines, the first such mode.
    pub local_lets: FxHashMap<&'a str, usize>,
    pub start: Option<&'a Start>,
    /// Words of statements that have their own diagnostic. Nothing is reported missing that they may have declared.
    pub doubtful: FxHashSet<&'a str>,
}

pub fn declared_twice(what: &str, first: Span, second: Span) -> Diagnostic {
    Diagnostic::new(Code::DeclaredTwice, format!("{what} is declared twice"))
        .at(second, "declared again here")
        .at(first, "first declared here")
        .advise("rename or remove one of them")
}

impl<'a> Scope<'a> {
    pub fn new(statements: &'a [Statement], mistakes: &mut Vec<Diagnostic>) -> Self {
        let mut scope = Self { statements, ..Self::default() };
        for statement in statements {
            match &statement.kind {
                Kind::Mode { name, body } => scope.add_mode(name, body, mistakes),
                _ => scope.add_global(statement, mistakes),
            }
        }
        for mode in &scope.modes {
            let clashes = mode.lets.iter().filter_map(|(name, local)| Some((local.name, scope.globals.get(name)?)));
            let clashes = clashes.filter(|(_, global)| !matches!(global.what, Declared::Let(_)));
            let switch =
                scope.globals.get(&*mode.name.text).filter(|global| matches!(global.what, Declared::Switch(_)));
            for (name, global) in clashes.chain(switch.map(|switch| (mode.name, switch))) {
                let (first, second) = (name.span.min(global.name.span), name.span.max(global.name.span));
                mistakes.push(declared_twice(&format!("`{}`", name.text), first, second));
            }
        }
        scope
    }

    fn add_global(&mut self, statement: &'a Statement, mistakes: &mut Vec<Diagnostic>) {
        let (name, what) = match &statement.kind {
            Kind::Param(definition) => (&definition.name, Declared::Param(definition)),
            Kind::State(definition) => (&definition.name, Declared::State(definition)),
            Kind::Let(definition) => (&definition.name, Declared::Let(definition)),
            Kind::Function { name, parameters, body } => (name, Declared::Function(parameters, body)),
            Kind::Table { name, value } => (name, Declared::Table(value)),
            Kind::Switch(switch) => (&switch.name, Declared::Switch(switch)),
            Kind::Input(input) => (&input.name, Declared::Input(input)),
            Kind::Free(free) => (&free.name, Declared::Free(free)),
            Kind::Start(start) => {
                let first = self.start.get_or_insert(start).moment.span;
                return mistakes
                    .extend((first != start.moment.span).then(|| declared_twice("`start`", first, start.moment.span)));
            }
            Kind::Unreadable { words } => return self.doubtful.extend(words.iter().map(|word| &**word)),
            _ => return,
        };
        if let Some(first) = self.globals.get(&*name.text) {
            self.doubtful.extend([&*name.text, what.keyword()]);
            return mistakes.push(declared_twice(&format!("`{}`", name.text), first.name.span, name.span));
        }
        if let Declared::Function(parameters, _) = what {
            let mut seen: FxHashMap<&str, Span> = FxHashMap::default();
            for parameter in parameters {
                let first = seen.insert(&parameter.text, parameter.span);
                mistakes
                    .extend(first.map(|first| declared_twice(&format!("`{}`", parameter.text), first, parameter.span)));
            }
        }
        self.globals.insert(&name.text, Declaration { name, what });
        self.declarations.push(Declaration { name, what });
    }

    fn add_mode(&mut self, name: &'a Name, body: &'a [Statement], mistakes: &mut Vec<Diagnostic>) {
        match self.mode_numbers.get(&*name.text) {
            Some(&first) => {
                mistakes.push(declared_twice(&format!("mode `{}`", name.text), self.modes[first].name.span, name.span))
            }
            None => drop(self.mode_numbers.insert(&name.text, self.modes.len())),
        }
        let mut lets: FxHashMap<&str, Declaration> = FxHashMap::default();
        for statement in body {
            match &statement.kind {
                Kind::Let(definition) => {
                    let declaration = Declaration { name: &definition.name, what: Declared::Let(definition) };
                    let text = &*definition.name.text;
                    if let Some(first) = lets.get(text) {
                        mistakes.push(declared_twice(&format!("`{text}`"), first.name.span, definition.name.span));
                        continue;
                    }
                    lets.insert(text, declaration);
                    self.local_lets.entry(text).or_insert(self.modes.len());
                    self.declarations.push(declaration);
                }
                Kind::Rate(_) | Kind::Cost { at_end: false, .. } | Kind::Require { at_end: false, .. } => {}
                Kind::Unreadable { .. } => self.add_global(statement, mistakes),
                misplaced => {
                    mistakes.push(
                        Diagnostic::new(Code::Misplaced, format!("this cannot stand inside mode `{}`", name.text))
                            .at(statement.span, "move this out of the braces")
                            .advise(match misplaced {
                                Kind::Param(_) => "write `let` for a value that differs between modes".into(),
                                Kind::Input(_) => {
                                    "declare it at the top level; its bounds may use a `let` that each mode defines"
                                        .into()
                                }
                                Kind::Limit { .. } => {
                                    format!("write it at the top level, ending in `for {}`", name.text)
                                }
                                _ => "a mode holds only rates, `let`, `cost` and `require`".to_string(),
                            }),
                    );
                    match misplaced {
                        Kind::Param(Definition { name, .. })
                        | Kind::Function { name, .. }
                        | Kind::Table { name, .. } => {
                            self.doubtful.insert(&name.text);
                        }
                        Kind::State(Definition { name, .. }) => self.doubtful.extend([&*name.text, "state"]),
                        Kind::Switch(Switch { name, .. })
                        | Kind::Input(Decision { name, .. })
                        | Kind::Free(Decision { name, .. })
                        | Kind::Mode { name, .. } => self.doubtful.extend([&*name.text, "mode"]),
                        Kind::Horizon(_) => self.doubtful.extend(["horizon"]),
                        Kind::Cost { .. } => self.doubtful.extend(["cost"]),
                        _ => {}
                    }
                }
            }
        }
        self.modes.push(NamedMode { name, body, lets });
    }

    pub fn find(&self, name: &str, mode: Option<usize>) -> Option<Declaration<'a>> {
        mode.and_then(|mode| self.modes.get(mode)?.lets.get(name)).or_else(|| self.globals.get(name)).copied()
    }

    /// A mode's statements, or none in a model without named modes.
    pub fn body(&self, mode: usize) -> &'a [Statement] {
        self.modes.get(mode).map_or(&[], |mode| mode.body)
    }

    /// How many times the equations are expanded.
    pub fn variants(&self) -> usize {
        self.modes.len().max(1)
    }

    /// The declarations of one keyword, in the order of the text.
    pub fn declared(&self, keyword: &'static str) -> impl Iterator<Item = Declaration<'a>> {
        self.declarations.iter().copied().filter(move |found| found.what.keyword() == keyword)
    }
}
