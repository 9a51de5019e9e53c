//! Where a model's data come from: files on the disk or in memory, rows that a program gives, and the moment of time 0.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use super::given::Given;
use super::placed::Placed;
use super::read::read_table;
use super::request::Request;
use crate::diagnostic::{Code, Diagnostic};
use crate::input::clock::{Clock, is_now, this_minute};
use crate::input::text::read_bytes;
use crate::input::zone::local_text;
use crate::limits;

/// A clone is cheap, and shares what has been read: each file is read once, however often the model is checked.
#[derive(Clone, Default)]
pub struct Data {
    pub folder: PathBuf,
    /// By the names that the model gives them.
    files: Arc<Mutex<BTreeMap<String, Arc<[u8]>>>>,
    is_in_memory: bool,
    start: Option<String>,
    is_start_now: bool,
    /// What `start "now"` meant when it was first read.
    now: Arc<OnceLock<f64>>,
    given: BTreeMap<String, Arc<Given>>,
    /// By statement, with the clock that each was placed on.
    placed: Arc<Mutex<FxHashMap<String, PlacedOn>>>,
}

type PlacedOn = (Option<Clock>, Arc<Placed>);

fn locked<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Data {
    pub fn in_folder(folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into(), ..Self::default() }
    }

    /// Never touches the disk.
    pub fn from_files(files: Vec<(String, Arc<[u8]>)>) -> Self {
        Self { files: Arc::new(Mutex::new(files.into_iter().collect())), is_in_memory: true, ..Self::default() }
    }

    /// Every file that has been read so far.
    pub fn files(&self) -> Vec<(String, Arc<[u8]>)> {
        locked(&self.files).clone().into_iter().collect()
    }

    /// Replaces the moment of `start`, and keeps its zone. `now` is fixed by this call.
    pub fn with_start(&self, moment: &str) -> Self {
        let fresh = Self { now: Arc::default(), ..self.clone() };
        Self { start: Some(fresh.settled(moment, true)), is_start_now: is_now(moment), ..fresh }
    }

    /// A moment that stays the same however often the model is checked. `now` can be settled only in a zone.
    pub fn settled(&self, moment: &str, has_zone: bool) -> String {
        if is_now(moment) && has_zone {
            format!("{}Z", local_text(*self.now.get_or_init(this_minute)))
        } else {
            moment.into()
        }
    }

    pub fn start(&self) -> Option<&str> {
        self.start.as_deref()
    }

    /// Then the offset in [`Self::start`] says nothing of the user's zone.
    pub fn is_start_now(&self) -> bool {
        self.is_start_now
    }

    pub fn with_table(&self, name: &str, rows: Given) -> Self {
        let mut changed = self.clone();
        changed.given.insert(name.into(), Arc::new(rows));
        changed
    }

    pub fn given(&self) -> &BTreeMap<String, Arc<Given>> {
        &self.given
    }

    /// Where a file of the model is, unless it is in memory.
    pub fn path(&self, file: &str) -> Option<PathBuf> {
        (!self.is_in_memory).then(|| self.folder.join(file))
    }

    pub fn table(&self, request: &Request, clock: Option<&Clock>) -> Result<Arc<Placed>, Diagnostic> {
        let (line, mut placed) = (request.line(), locked(&self.placed));
        if let Some((_, table)) = placed.get(&line).filter(|known| known.0.as_ref() == clock) {
            return Ok(table.clone());
        }
        let name = self.folder.join(&request.file).display().to_string();
        let table = Arc::new(read_table(&self.bytes(&request.file)?, &name, request, clock)?);
        placed.insert(line, (clock.cloned(), table.clone()));
        Ok(table)
    }

    fn bytes(&self, file: &str) -> Result<Arc<[u8]>, Diagnostic> {
        let mut files = locked(&self.files);
        if let Some(bytes) = files.get(file) {
            return Ok(bytes.clone());
        }
        let path = self.path(file).ok_or_else(|| {
            Diagnostic::new(Code::File, format!("`{file}` is not among the files that came with the model"))
                .advise("read the model from its folder again")
        })?;
        Ok(files.entry(file.into()).or_insert(read_bytes(&path, limits::DATA_BYTES)?.into()).clone())
    }
}
