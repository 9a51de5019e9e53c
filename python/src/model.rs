//! A model, and what can be asked of it.

use std::collections::BTreeMap;
use std::path::PathBuf;

use modesched::Error;
use modesched::binding::{self, Setting, Times, Zone};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::call::{Stop, released, watched};
use crate::solution::Solution;

/// A file's name and text.
pub type Text = (String, String);
/// Each `NAME=VALUE`; each table's name, kind of times, times and values; and the moment of `start`.
pub type Changes = (Vec<String>, Vec<(String, String, PyBackedBytes, PyBackedBytes)>, Option<String>);
pub type Settings = BTreeMap<String, NumberOrWord>;

#[derive(FromPyObject)]
pub enum NumberOrWord {
    #[pyo3(annotation = "float")]
    Number(f64),
    #[pyo3(annotation = "str")]
    Word(String),
}

#[derive(IntoPyObject)]
enum NameOrOffset {
    Name(String),
    Offset(i32),
}

pub fn settings_of(given: Settings) -> Result<modesched::Settings, Error> {
    binding::settings(given.into_iter().map(|(name, value)| match value {
        NumberOrWord::Number(number) => (name, Setting::Number(number)),
        NumberOrWord::Word(word) => (name, Setting::Word(word)),
    }))
}

pub fn changes_of((set, tables, start): Changes) -> binding::Changes {
    let numbers = |bytes: &[u8]| bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect();
    let tables = tables.into_iter().map(|(name, kind, times, values)| {
        let kind = match kind.as_str() {
            "instants" => Times::Instants,
            "local" => Times::Local,
            _ => Times::Model,
        };
        (name, binding::table(kind, numbers(&times), numbers(&values)))
    });
    binding::Changes { set, tables: tables.collect(), start }
}

#[pyclass(frozen, module = "modesched._native")]
pub struct Model(pub modesched::Model);

#[pymethods]
impl Model {
    #[staticmethod]
    fn from_file(py: Python, path: PathBuf, changes: Changes) -> PyResult<Self> {
        released(py, || binding::from_file(&path, changes_of(changes)).map(Self))
    }

    #[staticmethod]
    fn from_text(py: Python, text: String, folder: PathBuf, changes: Changes) -> PyResult<Self> {
        released(py, || binding::from_text(&text, &folder, changes_of(changes)).map(Self))
    }

    #[staticmethod]
    fn unpack(py: Python, sources: &[u8], case: &str, like: Option<&Self>) -> PyResult<Self> {
        released(py, || binding::unpack(sources, case, like.map(|like| &like.0)).map(Self))
    }

    fn pack(&self, py: Python) -> PyResult<(Vec<u8>, String)> {
        released(py, || Ok(binding::pack(&self.0)))
    }

    fn changed(&self, py: Python, changes: Changes) -> PyResult<Self> {
        released(py, || binding::changed(&self.0, changes_of(changes)).map(Self))
    }

    fn name(&self) -> &str {
        binding::name(&self.0)
    }

    fn initial_state(&self) -> Vec<(&String, f64)> {
        self.0.states().iter().zip(self.0.initial_state().iter().copied()).collect()
    }

    fn horizon(&self) -> f64 {
        self.0.horizon()
    }

    fn tables(&self) -> Vec<&str> {
        self.0.tables()
    }

    fn is_start_a_moment(&self) -> bool {
        binding::is_start_a_moment(&self.0)
    }

    fn has_choices(&self) -> bool {
        binding::has_choices(&self.0)
    }

    fn has_named_modes(&self) -> bool {
        binding::has_named_modes(&self.0)
    }

    fn clock(&self) -> Option<(f64, NameOrOffset)> {
        binding::start(&self.0).map(|(seconds, zone)| match zone {
            Zone::Named(name) => (seconds, NameOrOffset::Name(name)),
            Zone::Offset(offset) => (seconds, NameOrOffset::Offset(offset)),
        })
    }

    fn unit(&self) -> Option<f64> {
        binding::unit(&self.0)
    }

    fn warnings(&self, py: Python) -> PyResult<Option<String>> {
        match self.0.warnings() {
            [] => Ok(None),
            warnings => released(py, || Ok(Some(binding::diagnostics(warnings)))),
        }
    }

    fn kernels_compiled(&self) -> usize {
        self.0.kernels_compiled()
    }

    fn solve(
        &self,
        py: Python,
        settings: Settings,
        warm: Option<(Bound<Solution>, f64)>,
        initial: Option<Text>,
        stop: Option<&Stop>,
    ) -> PyResult<(Solution, bool)> {
        let (model, warm) = (self.0.clone(), warm.map(|(earlier, elapsed)| (earlier.get().0.clone(), elapsed)));
        watched(py, stop, move |stop| {
            let warm = warm.as_ref().map(|(earlier, elapsed)| (&**earlier, *elapsed));
            binding::solve(&model, settings_of(settings)?, warm, initial, stop).map(Solution::from)
        })
    }

    #[staticmethod]
    fn after(
        py: Python,
        earlier: &Solution,
        elapsed: f64,
        state: Vec<f64>,
        changes: Changes,
        resets_counts: bool,
    ) -> PyResult<Self> {
        released(py, || earlier.0.model_after(elapsed, &state, changes_of(changes), resets_counts).map(Self))
    }

    fn simulate(&self, py: Python, schedule: Option<Text>, inputs: Option<Text>) -> PyResult<Solution> {
        released(py, || binding::simulate(&self.0, schedule, inputs).map(Solution::from))
    }

    fn restore(&self, py: Python, document: &str) -> PyResult<Solution> {
        released(py, || binding::restore(&self.0, document).map(Solution::from))
    }

    fn tradeoff(&self, py: Python, settings: Settings) -> PyResult<(String, Vec<Option<Solution>>, bool)> {
        let model = self.0.clone();
        let ((document, points), is_interrupted) =
            watched(py, None, move |stop| binding::tradeoff(&model, settings_of(settings)?, stop))?;
        Ok((document, points.into_iter().map(|point| point.map(Solution::from)).collect(), is_interrupted))
    }
}
