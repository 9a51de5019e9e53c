//! A model that has been read and checked.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use crate::diagnostic::{Code, Diagnostic, Error, Source, counted};
use crate::input::{normalise, read_file};
use crate::jit::Compiled;
use crate::limits;
use crate::model::{Checked, Data, Parsed};
use crate::system::Problem;

/// A checked `.msd` model. Its machine code is made when first needed, and kept when its numbers change.
///
/// A clone is cheap and shares that code, and one model may be solved from several threads at once.
#[derive(Clone)]
pub struct Model {
    parsed: Arc<Parsed>,
    /// Each as `NAME=VALUE`.
    pub(crate) overrides: Vec<String>,
    pub(crate) compiled: Arc<Compiled>,
    /// The compiled model's problem, from the initial state in force.
    pub(crate) problem: Arc<Problem>,
    has_own_start: bool,
    /// Spent reading and checking.
    pub(crate) seconds: f64,
}

impl Model {
    /// Reads a model. Its tables' files are found relative to it.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Self::new(read_file(path, limits::MODEL_BYTES)?, path.parent().unwrap_or(Path::new("")), &[])
    }

    /// Reads a model from its text. Its tables' files are found relative to the current folder.
    pub fn from_text(text: &str) -> Result<Self, Error> {
        if text.len() > limits::MODEL_BYTES {
            let message = format!("the model is larger than {} MiB", limits::MODEL_BYTES >> 20);
            return Err(Diagnostic::new(Code::TooLarge, message).advise("keep long data in a CSV table").into());
        }
        Self::new(Source::new("model", normalise(text)), Path::new(""), &[])
    }

    pub(crate) fn new(source: Arc<Source>, folder: &Path, overrides: &[String]) -> Result<Self, Error> {
        Self::with_data(source, Data::in_folder(folder), overrides)
    }

    pub(crate) fn with_data(source: Arc<Source>, data: Data, overrides: &[String]) -> Result<Self, Error> {
        let started = Instant::now();
        let (parsed, checked) = Parsed::read(source, data, overrides)?;
        let compiled = Arc::new(Compiled::new(checked, Arc::default())?);
        let (problem, seconds) = (Arc::new(compiled.model.problem.clone()), started.elapsed().as_secs_f64());
        Ok(Self {
            parsed: Arc::new(parsed),
            overrides: overrides.into(),
            compiled,
            problem,
            has_own_start: false,
            seconds,
        })
    }

    pub(crate) fn checked(&self) -> &Checked {
        &self.compiled.model
    }

    /// Gives params or initial states new values, as `--set` does: `("target", 2.5)`, `("x[2]", 0.0)`.
    ///
    /// Nothing is compiled again unless a value changes the equations' form, as a size does. After an error the model
    /// is as it was.
    pub fn set(&mut self, values: &[(&str, f64)]) -> Result<(), Error> {
        let mut overrides = self.overrides.clone();
        for (name, value) in values {
            if !value.is_finite() {
                return Err(Diagnostic::new(Code::NotFinite, format!("`{name}` cannot be {value}"))
                    .advise("give a finite number")
                    .into());
            }
            overrides.retain(|earlier| earlier.split('=').next() != Some(name));
            overrides.push(format!("{name}={value:e}"));
        }
        let compiled = Compiled::new(self.parsed.check(&overrides)?, self.compiled.cache.clone())?;
        let mut problem = compiled.model.problem.clone();
        self.has_own_start &= compiled.model.names.states == self.states();
        if self.has_own_start {
            let is_set = |state: &str| {
                values.iter().any(|(name, _)| state == name.replace(' ', "") || state.split('[').next() == Some(name))
            };
            for (place, _) in self.states().iter().enumerate().filter(|(_, state)| !is_set(state)) {
                problem.initial_state[place] = self.problem.initial_state[place];
            }
        }
        (self.overrides, self.compiled, self.problem) = (overrides, Arc::new(compiled), Arc::new(problem));
        Ok(())
    }

    /// Starts later solves from this state, which has one number for each of [`Self::states`].
    pub fn set_initial_state(&mut self, state: &[f64]) -> Result<(), Error> {
        if state.len() != self.problem.states() || !state.iter().all(|value| value.is_finite()) {
            let message = format!(
                "the initial state must be {}",
                counted(self.problem.states(), "finite number", "finite numbers")
            );
            return Err(Diagnostic::new(Code::SizeMismatch, message)
                .advise("give one for each name in `Model::states`")
                .into());
        }
        Arc::make_mut(&mut self.problem).initial_state = state.into();
        self.has_own_start = true;
        Ok(())
    }

    /// The states' names in order, with a vector's entries as `x[1]`, `x[2]`.
    pub fn states(&self) -> &[String] {
        &self.checked().names.states[..self.problem.true_states()]
    }

    /// The state at time 0.
    pub fn initial_state(&self) -> &[f64] {
        &self.problem.initial_state[..self.problem.true_states()]
    }

    /// The final time.
    pub fn horizon(&self) -> f64 {
        self.problem.horizon
    }

    /// What is valid in the model, but probably not meant.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.checked().warnings
    }

    /// How many functions have been compiled to machine code for this model and its clones.
    pub fn kernels_compiled(&self) -> usize {
        self.compiled.cache.compiled()
    }
}

impl std::fmt::Debug for Model {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Model").field("name", &self.checked().sources.model().name).finish_non_exhaustive()
    }
}
