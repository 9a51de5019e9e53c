//! Syntax tree to checked model: names, shapes, modes, tables, requirements and rules.
//!
//! Definitions are expanded when first needed, once for each named mode. The modes' equations are then merged into one
//! set that reads the mode's number as an input.

mod arithmetic;
mod assemble;
mod call;
mod definition;
mod expander;
mod expression;
mod fault;
mod forecast;
mod instant;
pub mod linear;
mod lint;
mod names;
mod rates;
mod requirement;
mod rules;
mod scope;
mod solver_block;
mod structure;
mod table;
mod value;

use std::path::PathBuf;
use std::sync::Arc;

pub use table::Data;
#[cfg(feature = "internals")]
pub use table::read_rows;

use crate::diagnostic::{Code, Diagnostic, Error, Source, Sources, Span};
use crate::limits;
use crate::settings::Settings;
use crate::symbolic::{Graph, Id, Names};
use crate::syntax::ast::Statement;
use crate::syntax::parse_model;
use crate::system::{Problem, Sparse};

/// Room for `limits::EXPANSION_DEPTH` levels. Only the pages that are touched take memory.
const STACK_BYTES: usize = 256 << 20;

/// A model that has been read, but not yet given its `--set` values.
pub struct Parsed {
    source: Arc<Source>,
    statements: Vec<Statement>,
    mistakes: Vec<Diagnostic>,
    data: Data,
}

/// A model with no mistake in it.
pub struct Checked {
    pub sources: Sources,
    pub graph: Graph,
    pub names: Names,
    pub equations: Equations,
    /// One for each named mode, or one in all.
    pub variants: Vec<Variant>,
    /// Each entry of each `let`, for all modes at once. It is NaN in a mode that does not define it.
    pub lets: Vec<(String, Id)>,
    pub problem: Problem,
    pub solver: SolverBlock,
    pub warnings: Vec<Diagnostic>,
}

/// The equations of all modes at once.
#[derive(Clone, Default)]
pub struct Equations {
    /// `f`, then `L`.
    pub rates: Vec<Id>,
    /// The excess of each requirement that holds at all times.
    pub path: Vec<Id>,
    /// The excess of each final requirement, then the final cost.
    pub end: Vec<Id>,
    /// The state at time 0, then the horizon.
    pub start: Vec<Id>,
    /// The size of each requirement's larger side.
    pub path_sides: Vec<Id>,
    pub end_sides: Vec<Id>,
}

impl Equations {
    pub fn outputs(&self, function: Sparse) -> &[Id] {
        match function {
            Sparse::Rates => &self.rates,
            Sparse::Path => &self.path,
            Sparse::End => &self.end,
            Sparse::Start => &self.start,
        }
    }

    pub fn sides(&self, function: Sparse) -> &[Id] {
        match function {
            Sparse::Rates | Sparse::Start => &[],
            Sparse::Path => &self.path_sides,
            Sparse::End => &self.end_sides,
        }
    }
}

/// The equations of one named mode, as written.
#[derive(Default)]
pub struct Variant {
    /// `f`, then `L`.
    pub rates: Vec<Id>,
    pub lets: Vec<(String, Id)>,
    /// The text inside the mode's braces.
    body: Span,
}

/// The model's defaults for the flags of `msd run`. Paths are already joined to the model's folder.
#[derive(Clone, Default)]
pub struct SolverBlock {
    pub settings: Settings,
    pub initial: Option<PathBuf>,
    pub out: Option<PathBuf>,
}

impl Parsed {
    /// Parses a model, and checks it as [`Self::check`] does.
    pub fn read(source: Arc<Source>, data: Data, overrides: &[String]) -> Result<(Self, Checked), Error> {
        with_deep_stack(|| {
            let (statements, mistakes) = parse_model(&source);
            let parsed = Self { source, statements, mistakes, data };
            assemble::assemble(&parsed, overrides).map(|checked| (parsed, checked))
        })?
    }

    /// Checks the model with each `NAME=VALUE` of `overrides` in force.
    pub fn check(&self, overrides: &[String]) -> Result<Checked, Error> {
        with_deep_stack(|| assemble::assemble(self, overrides))?
    }
}

/// The caller's stack may be too small for deep nesting.
fn with_deep_stack<T>(work: impl FnOnce() -> T) -> Result<T, Error> {
    // Asked first, since `grow` would panic.
    std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(STACK_BYTES + (1 << 20)).map_err(|error| {
        Diagnostic::new(Code::TooLarge, format!("cannot reserve memory to read the model: {error}"))
            .advise("raise the limit on virtual memory")
    })?;
    Ok(stacker::grow(STACK_BYTES, work))
}

/// In the order of the text, each tied to its source, and no more than a person would read.
fn in_order(mut diagnostics: Vec<Diagnostic>, sources: &Sources) -> Vec<Diagnostic> {
    diagnostics.sort_by_key(|diagnostic| (diagnostic.text().is_some(), diagnostic.span().is_none(), diagnostic.span()));
    diagnostics.truncate(limits::DIAGNOSTICS);
    diagnostics.into_iter().map(|diagnostic| sources.attach(diagnostic)).collect()
}
