//! `modesched._native`: the Rust library in the plainest types that Python has. The package around it makes it native.

#![deny(unsafe_code)]

#[cfg(panic = "abort")]
compile_error!("a panic must unwind here, or it would take the interpreter down");

mod call;
mod model;
mod solution;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;
    use std::path::PathBuf;

    use modesched::binding;
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::call::Stop;
    use crate::call::{released, watched};
    #[pymodule_export]
    use crate::model::Model;
    use crate::model::{Settings, Text, settings_of};
    #[pymodule_export]
    use crate::solution::Solution;

    #[pymodule_init]
    fn init(module: &Bound<PyModule>) -> PyResult<()> {
        module.add("__version__", binding::VERSION)
    }

    #[pyfunction]
    fn command_line(py: Python, arguments: Vec<OsString>) -> PyResult<u8> {
        released(py, || Ok(binding::command_line(arguments)))
    }

    #[pyfunction]
    fn cores() -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
    }

    #[pyfunction]
    fn check_settings(py: Python, settings: Settings) -> PyResult<()> {
        released(py, || settings_of(settings).map(drop))
    }

    #[pyfunction]
    fn read_text(py: Python, path: PathBuf) -> PyResult<Text> {
        released(py, || binding::read_text(&path))
    }

    /// Panics where a solve would, since no input is known that makes one.
    #[pyfunction]
    fn rehearse_panic(py: Python) -> PyResult<()> {
        watched::<()>(py, None, |_| panic!("a rehearsal")).map(drop)
    }
}
