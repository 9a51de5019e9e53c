//! A model that has been read and checked.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use rustc_hash::FxHashSet;

use super::case::{Case, Changes, target_of};
use super::table::Table;
use crate::diagnostic::{Code, Diagnostic, Error, Source, counted};
use crate::input::{Data, Fit, PlanReader, normalise, read_file};
use crate::jit::{CodeCache, Compiled};
use crate::limits;
use crate::model::{Checked, Now, Parsed, with_deep_stack};
use crate::system::{Decision, Problem};

/// A checked `.msd` model. Its machine code is made when first needed, and kept when its numbers or its tables change.
///
/// A clone is cheap and shares that code, and one model may be solved from several threads at once. After an error from
/// any method, the model is as it was.
#[derive(Clone)]
pub struct Model {
    parsed: Arc<Parsed>,
    /// With the case's tables and start.
    pub(crate) data: Data,
    pub(crate) case: Arc<Case>,
    pub(crate) compiled: Arc<Compiled>,
    /// The compiled model's problem, with the case's initial state and past.
    pub(crate) problem: Arc<Problem>,
    /// Spent reading and checking.
    pub(crate) seconds: f64,
}

impl Model {
    /// Reads a model. Its tables' files are found relative to it.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::file_with(path.as_ref(), &Changes::default())
    }

    /// Reads a model from its text. Its tables' files are found relative to the current folder.
    pub fn from_text(text: &str) -> Result<Self, Error> {
        Self::text_with(text, Path::new(""), &Changes::default())
    }

    pub(crate) fn file_with(path: &Path, changes: &Changes) -> Result<Self, Error> {
        Self::source_with(read_file(path, limits::MODEL_BYTES)?, path.parent().unwrap_or(Path::new("")), changes)
    }

    pub(crate) fn text_with(text: &str, folder: &Path, changes: &Changes) -> Result<Self, Error> {
        if text.len() > limits::MODEL_BYTES {
            let message = format!("the model is larger than {} MiB", limits::MODEL_BYTES >> 20);
            return Err(Diagnostic::new(Code::TooLarge, message).advise("keep long data in a CSV table").into());
        }
        Self::source_with(Source::new("model", normalise(text)), folder, changes)
    }

    fn source_with(source: Arc<Source>, folder: &Path, changes: &Changes) -> Result<Self, Error> {
        let mut case = Case { now: Some(Now::default()), ..Case::default() };
        let data = apply(changes, &Data::in_folder(folder), &mut case);
        Self::read(source, data, case, Arc::default())
    }

    /// For a command, which never plans again.
    pub(crate) fn with_data(source: Arc<Source>, data: Data, overrides: &[String]) -> Result<Self, Error> {
        Self::read(source, data, Case { overrides: overrides.into(), ..Case::default() }, Arc::default())
    }

    pub(crate) fn read(source: Arc<Source>, data: Data, case: Case, cache: Arc<CodeCache>) -> Result<Self, Error> {
        let started = Instant::now();
        with_deep_stack(|| Self::build(Arc::new(Parsed::new(source)?), data, case, cache, started))?
    }

    fn build(
        parsed: Arc<Parsed>,
        data: Data,
        case: Case,
        cache: Arc<CodeCache>,
        started: Instant,
    ) -> Result<Self, Error> {
        let compiled = Arc::new(Compiled::new(parsed.check(&data, case.now.as_ref(), &case.overrides)?, cache)?);
        // A start of `now` must stay the same moment in every case, and on every machine.
        let data = compiled.model.dataset.clock.iter().fold(data, |data, clock| data.with_start(&clock.rfc3339(0.0)));
        let mut problem = compiled.model.problem.clone();
        if let Some(state) = case.state.as_ref().filter(|state| state.len() == problem.true_states()) {
            problem.initial_state[..state.len()].copy_from_slice(state);
        }
        case.past.apply(&mut problem);
        let (case, problem, seconds) = (Arc::new(case), Arc::new(problem), started.elapsed().as_secs_f64());
        Ok(Self { parsed, data, case, compiled, problem, seconds })
    }

    pub(crate) fn checked(&self) -> &Checked {
        &self.compiled.model
    }

    pub(crate) fn plan_reader(&self, fit: Fit) -> PlanReader<'_> {
        let (names, clock) = (&self.checked().names.states, self.checked().dataset.clock.as_ref());
        PlanReader { problem: &self.problem, dynamics: &*self.compiled, names, clock, fit }
    }

    /// The same model, whose later changes start from these overrides in place of its own.
    pub(crate) fn holding(mut self, overrides: &[String]) -> Self {
        Arc::make_mut(&mut self.case).overrides = overrides.into();
        self
    }

    /// Whether `--set` could give this name a value.
    pub(crate) fn declares(&self, name: &str) -> bool {
        self.parsed.declares(name)
    }

    /// Whether, among the names of a sweep's case, `start` means the moment of time 0.
    pub(crate) fn is_start_a_moment(&self) -> bool {
        self.checked().dataset.clock.is_some() && !self.declares("start")
    }

    pub(crate) fn changed(&self, changes: &Changes) -> Result<Self, Error> {
        self.in_case((*self.case).clone(), None, changes)
    }

    /// The model in another case, from `state` if that is given, and then with `changes`.
    pub(crate) fn in_case(&self, mut case: Case, state: Option<&[f64]>, changes: &Changes) -> Result<Self, Error> {
        let started = Instant::now();
        let state = state.map(Vec::from).or(case.state.take());
        let has_free = |model: &Self| !model.problem.free.is_empty();
        // The solver works out an initial state from the free values, so with any it has to stand in the equations.
        let assignments = |state: &[f64]| -> Vec<String> {
            self.states().iter().zip(state).map(|(name, value)| format!("{name}={value:e}")).collect()
        };
        state.iter().filter(|_| has_free(self)).for_each(|state| case.set(&assignments(state)));
        case.state = None;
        let data = apply(changes, &self.data, &mut case);
        let mut model = Self::build(self.parsed.clone(), data, case, self.compiled.cache.clone(), started)?;
        if let Some(mut state) = state.filter(|_| !has_free(self) && model.states() == self.states()) {
            let targets: FxHashSet<String> = changes.set.iter().map(|text| target_of(text)).collect();
            for ((value, name), &given) in state.iter_mut().zip(self.states()).zip(model.initial_state()) {
                let whole = name.split('[').next().unwrap_or_default();
                if targets.contains(&name.replace(' ', "")) || targets.contains(whole) {
                    *value = given;
                }
            }
            model.start_at(state);
        }
        Ok(model)
    }

    fn start_at(&mut self, state: Vec<f64>) {
        Arc::make_mut(&mut self.problem).initial_state[..state.len()].copy_from_slice(&state);
        Arc::make_mut(&mut self.case).state = Some(state);
    }

    /// Gives params, initial states or free values new numbers, as `--set` does: `("target", 2.5)`, `("x[2]", 0.0)`.
    ///
    /// Nothing is compiled again unless a value changes the equations' form, as a size does.
    pub fn set(&mut self, values: &[(&str, f64)]) -> Result<(), Error> {
        if let Some((name, value)) = values.iter().find(|(_, value)| !value.is_finite()) {
            let message = format!("`{name}` cannot be {value}");
            return Err(Diagnostic::new(Code::NotFinite, message).advise("give a finite number").into());
        }
        let set = values.iter().map(|(name, value)| format!("{name}={value:e}")).collect();
        *self = self.changed(&Changes { set, ..Changes::default() })?;
        Ok(())
    }

    /// Replaces the data of some of [`Self::tables`]. Nothing is compiled again.
    pub fn set_tables(&mut self, tables: &[(&str, Table)]) -> Result<(), Error> {
        *self = self.changed(&Changes::of_tables(tables))?;
        Ok(())
    }

    /// Replaces the moment of `start`, as `--start` does: `"2026-10-25 06:00"`, `"now"`. Dated tables follow.
    pub fn set_start(&mut self, moment: &str) -> Result<(), Error> {
        *self = self.changed(&Changes { start: Some(moment.into()), ..Changes::default() })?;
        Ok(())
    }

    /// Starts later solves from this state, which has one number for each of [`Self::states`].
    ///
    /// It takes the place of initial values that use free values too. For a periodic state it is only a guess.
    pub fn set_initial_state(&mut self, state: &[f64]) -> Result<(), Error> {
        self.check_state(state)?;
        match self.problem.free.is_empty() {
            true => self.start_at(state.into()),
            false => *self = self.in_case((*self.case).clone(), Some(state), &Changes::default())?,
        }
        Ok(())
    }

    pub(crate) fn check_state(&self, state: &[f64]) -> Result<(), Diagnostic> {
        let states = self.states().len();
        if state.len() == states && state.iter().all(|value| value.is_finite()) {
            return Ok(());
        }
        let message = format!("the initial state must be {}", counted(states, "finite number", "finite numbers"));
        Err(Diagnostic::new(Code::SizeMismatch, message).advise("give one for each of the model's `states`"))
    }

    /// Gives each `max_switches` its whole cap again, in a model from [`crate::Solution::model_after`].
    pub fn reset_switch_counts(&mut self) {
        let case = Arc::make_mut(&mut self.case);
        case.past.forget_changes();
        let initial_state = self.problem.initial_state.clone();
        let mut problem = Problem { initial_state, ..self.compiled.model.problem.clone() };
        case.past.apply(&mut problem);
        self.problem = Arc::new(problem);
    }

    /// The states' names in order, with a vector's entries as `x[1]`, `x[2]`. Inputs and free values are not among them.
    pub fn states(&self) -> &[String] {
        &self.checked().names.states[..self.problem.true_states()]
    }

    /// The inputs' names.
    pub fn inputs(&self) -> Vec<&str> {
        names_of(&self.problem.inputs)
    }

    /// The names of the free values that are left to the solver.
    pub fn free_values(&self) -> Vec<&str> {
        names_of(&self.problem.free)
    }

    /// The tables' names.
    pub fn tables(&self) -> Vec<&str> {
        self.checked().graph.tables.iter().map(|table| table.name.as_str()).collect()
    }

    /// The state at time 0. Where the solver chooses it, this is only a guess.
    pub fn initial_state(&self) -> &[f64] {
        &self.problem.initial_state[..self.problem.true_states()]
    }

    /// The final time. Where the solver chooses it, this is only a guess.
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

/// Notes the changes in `case`, and gives the data with them.
fn apply(changes: &Changes, data: &Data, case: &mut Case) -> Data {
    case.set(&changes.set);
    let mut data = changes.start.as_ref().map_or_else(|| data.clone(), |moment| data.with_start(moment));
    for (name, table) in &changes.tables {
        case.renew(name, table);
        data = data.with_table(name, (*table.0).clone());
    }
    data
}

fn names_of(decisions: &[Decision]) -> Vec<&str> {
    decisions.iter().map(|decision| decision.name.as_str()).collect()
}

impl std::fmt::Debug for Model {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Model").field("name", &self.checked().sources.model().name).finish_non_exhaustive()
    }
}
