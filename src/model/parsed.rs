//! A model's statements, kept so that it can be checked again with other values.

use std::sync::Arc;

use super::assemble::assemble;
use super::checked::Checked;
use super::now::Now;
use super::survey::Survey;
use crate::diagnostic::{Code, Diagnostic, Error, Source};
use crate::input::Data;
use crate::syntax::ast::{Statement, StatementKind as Kind};
use crate::syntax::parse_model;

/// Room for `limits::EXPANSION_DEPTH` levels. Only the pages that are touched take memory.
pub const STACK_BYTES: usize = 256 << 20;

/// A model that has been read, but not yet given its `--set` values.
pub struct Parsed {
    source: Arc<Source>,
    statements: Vec<Statement>,
    mistakes: Vec<Diagnostic>,
}

impl Parsed {
    /// Parses a model, and checks nothing yet.
    pub fn new(source: Arc<Source>) -> Result<Self, Error> {
        let (statements, mistakes) = with_deep_stack(|| parse_model(&source))?;
        Ok(Self { source, statements, mistakes })
    }

    /// Checks the model with each `NAME=VALUE` of `overrides` in force, for a plan that may start later than its time 0.
    pub fn check(&self, data: &Data, now: Option<&Now>, overrides: &[String]) -> Result<Checked, Error> {
        with_deep_stack(|| assemble(&self.source, &self.statements, self.mistakes.clone(), data, now, overrides, None))?
    }

    /// Whether `--set` can give this name a value.
    pub fn declares(&self, name: &str) -> bool {
        self.statements.iter().any(|statement| match &statement.kind {
            Kind::Param(definition) | Kind::State(definition) => &*definition.name.text == name,
            Kind::Free(free) => &*free.name.text == name,
            _ => false,
        })
    }
}

/// Every diagnostic of a model, and what is known of it in spite of them. It needs a stack of [`STACK_BYTES`].
pub fn survey(
    source: &Arc<Source>,
    statements: &[Statement],
    mistakes: Vec<Diagnostic>,
    data: &Data,
) -> (Vec<Diagnostic>, Survey) {
    let mut survey = Survey::default();
    let checked = assemble(source, statements, mistakes, data, None, &[], Some(&mut survey));
    (checked.map_or_else(|error| error.diagnostics, |checked| checked.warnings), survey)
}

/// The caller's stack may be too small for deep nesting. A call inside another shares its stack.
pub fn with_deep_stack<T>(work: impl FnOnce() -> T) -> Result<T, Error> {
    if stacker::remaining_stack().is_some_and(|left| left > STACK_BYTES - (1 << 20)) {
        return Ok(work());
    }
    // Asked first, since `grow` would panic.
    std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(STACK_BYTES + (1 << 20)).map_err(|error| {
        Diagnostic::new(Code::TooLarge, format!("cannot reserve memory to read the model: {error}"))
            .advise("raise the limit on virtual memory")
    })?;
    Ok(stacker::grow(STACK_BYTES, work))
}
