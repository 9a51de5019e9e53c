//! Machine code by tape, so that a model with other numbers compiles nothing.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Instant;

use rustc_hash::FxHashMap;

use super::code::{MachineCode, Workshop};
use super::tape::Tape;

/// A parameter that sets a size gives new tapes for each value. Past this many the cache starts again.
const CAPACITY: usize = 256;

/// After more operations than this, the workshop holds too much memory to keep.
const KEEPS_WORKSHOP: usize = 200;

#[derive(Default)]
pub struct CodeCache {
    codes: Mutex<FxHashMap<Tape, Arc<MachineCode>>>,
    spare: Mutex<Option<Box<Workshop>>>,
    compiled: AtomicUsize,
    nanoseconds: AtomicU64,
    failure: OnceLock<String>,
}

impl CodeCache {
    /// None if the system refused, as it does without memory or the right to run new code. See [`Self::failure`].
    pub(super) fn code(&self, tape: Tape) -> Option<Arc<MachineCode>> {
        let codes = || self.codes.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(code) = codes().get(&tape) {
            return Some(code.clone());
        }
        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let mut workshop = spare().take();
        let compiled = MachineCode::compile(&tape, &mut workshop);
        let code = Arc::new(compiled.map_err(|reason| self.failure.set(reason)).ok()?);
        *spare() = workshop.filter(|_| tape.operations.len() <= KEEPS_WORKSHOP);
        self.compiled.fetch_add(1, Relaxed);
        let mut codes = codes();
        if codes.len() >= CAPACITY {
            codes.clear();
        }
        codes.insert(tape, code.clone());
        Some(code)
    }

    pub(super) fn timed<T>(&self, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.nanoseconds.fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
        result
    }

    /// How many kernels have been compiled.
    pub fn compiled(&self) -> usize {
        self.compiled.load(Relaxed)
    }

    /// The time spent deriving and compiling, on all threads.
    pub fn seconds(&self) -> f64 {
        self.nanoseconds.load(Relaxed) as f64 * 1e-9
    }

    /// Why a kernel could not be compiled. Such a kernel writes NaN, so no result can rest on it.
    pub fn failure(&self) -> Option<&str> {
        self.failure.get().map(String::as_str)
    }
}
