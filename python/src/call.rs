//! Calls into the library: other Python threads run meanwhile, Ctrl-C is heard, and a panic becomes an exception.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use modesched::{Error, binding};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;

/// How long Ctrl-C may go unheard.
const WATCH_INTERVAL: Duration = Duration::from_millis(25);
/// What a program's main thread has on Linux, so that whatever `msd` solves is solved here.
const STACK_BYTES: usize = 8 << 20;

/// Stops the solves that were given it.
#[pyclass(frozen, module = "modesched._native")]
#[derive(Default)]
pub struct Stop(Arc<AtomicBool>);

#[pymethods]
impl Stop {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn set(&self) {
        self.0.store(true, Relaxed);
    }
}

/// Does work that ends soon, without the interpreter's lock.
pub fn released<T: Send>(py: Python, work: impl FnOnce() -> Result<T, Error> + Send) -> PyResult<T> {
    raised(py, py.detach(|| catch_unwind(AssertUnwindSafe(work))))
}

/// Does work that may be long on another thread, while this one lets Python handle its signals. With the result comes
/// whether Ctrl-C stopped it. Any other exception from a signal's handler stops it too, and is raised.
pub fn watched<T: Send + 'static>(
    py: Python,
    stop: Option<&Stop>,
    work: impl FnOnce(&AtomicBool) -> Result<T, Error> + Send + 'static,
) -> PyResult<(T, bool)> {
    let flag = stop.map_or_else(Arc::default, |stop| stop.0.clone());
    let (seen, (sender, receiver)) = (flag.clone(), mpsc::channel());
    let solve = move || drop(sender.send(catch_unwind(AssertUnwindSafe(|| work(&seen)))));
    thread::Builder::new().name("modesched".into()).stack_size(STACK_BYTES).spawn(solve)?;

    let (receiver, mut signal) = (Mutex::new(receiver), None::<PyErr>);
    let result = loop {
        match py.detach(|| receiver.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(WATCH_INTERVAL)) {
            Ok(result) => break result,
            Err(RecvTimeoutError::Disconnected) => break Err(Box::new("the solve ended with no result")),
            Err(RecvTimeoutError::Timeout) => {}
        }
        if let Err(raised) = py.check_signals() {
            flag.store(true, Relaxed);
            // A second Ctrl-C does not wait. The thread owns all that it uses, and ends by itself.
            if signal.is_some() {
                return Err(raised);
            }
            signal = Some(raised);
        }
    };
    match (result, signal) {
        (result, None) => Ok((raised(py, result)?, false)),
        (Ok(Ok(found)), Some(signal)) if signal.is_instance_of::<PyKeyboardInterrupt>(py) => Ok((found, true)),
        (_, Some(signal)) => Err(signal),
    }
}

fn raised<T>(py: Python, result: thread::Result<Result<T, Error>>) -> PyResult<T> {
    let (maker, argument) = match result {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => ("read_error", binding::diagnostics(error.diagnostics())),
        Err(panic) => {
            let reason = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            ("InternalError", format!("a fault in modesched, not in the model: {}", reason.unwrap_or("a panic")))
        }
    };
    Err(PyErr::from_value(py.import("modesched._errors")?.call_method1(maker, (argument,))?))
}
