//! What a solve found.

use std::path::PathBuf;
use std::sync::Arc;

use modesched::binding::{self, Found};
use pyo3::prelude::*;

use crate::call::released;

#[pyclass(frozen, module = "modesched._native")]
pub struct Solution(pub Arc<Found>);

impl From<Found> for Solution {
    fn from(found: Found) -> Self {
        Self(Arc::new(found))
    }
}

#[pymethods]
impl Solution {
    fn headline(&self) -> (&'static str, f64, bool) {
        let solution = &self.0.solution;
        (solution.status().name(), solution.cost(), solution.is_valid())
    }

    fn document(&self, py: Python) -> PyResult<String> {
        released(py, || Ok(self.0.document()))
    }

    fn diagnostics(&self, py: Python) -> PyResult<String> {
        released(py, || Ok(binding::diagnostics(self.0.diagnostics())))
    }

    fn file(&self, py: Python, name: &str) -> PyResult<String> {
        released(py, || self.0.file(name))
    }

    fn save(&self, py: Python, folder: PathBuf, document: &str, read: Vec<PathBuf>) -> PyResult<()> {
        released(py, || self.0.save(&folder, document, &read))
    }

    fn state_at(&self, py: Python, time: f64) -> PyResult<Vec<f64>> {
        released(py, || self.0.solution.state_at(time))
    }
}
