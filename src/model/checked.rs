//! A checked model: its equations as graph nodes, and its problem.

use std::path::PathBuf;

use crate::diagnostic::{Diagnostic, Sources, Span};
use crate::input::Dataset;
use crate::settings::Settings;
use crate::symbolic::{Graph, Id, Names};
use crate::system::{Problem, Sparse};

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
    /// The free values that `--set` has made constants.
    pub fixed: Vec<(String, f64)>,
    pub problem: Problem,
    pub solver: SolverBlock,
    pub dataset: Dataset,
    pub warnings: Vec<Diagnostic>,
}

/// A requirement on switches and time alone.
#[derive(Clone)]
pub struct Condition {
    pub span: Span,
    /// 1 where it is met, else 0.
    pub holds: Id,
    /// The same as inequalities, where it has that form.
    pub rows: Option<Vec<Row>>,
}

/// A requirement as a number.
#[derive(Clone, Copy)]
pub struct Row {
    /// At most 0 where it is met, or 0 for an equality. It is minus infinity while the requirement does not apply.
    pub excess: Id,
    /// The size of its larger side.
    pub side: Id,
    pub is_equality: bool,
    pub reads_state: bool,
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
    pub(super) body: Span,
}

/// The rate that a statement gives one entry of the state in one named mode.
#[derive(Clone, Copy)]
pub struct GivenRate {
    /// The state's name in that statement.
    pub name: Span,
    pub mode: usize,
    pub state: usize,
    pub value: Id,
}

/// The model's defaults for the flags of `msd run`. Paths are already joined to the model's folder.
#[derive(Clone, Default)]
pub struct SolverBlock {
    pub settings: Settings,
    pub initial: Option<PathBuf>,
    pub out: Option<PathBuf>,
}
