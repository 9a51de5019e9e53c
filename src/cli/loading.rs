//! Reads a model and its plans, from files or from standard input.

use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::arguments::{Common, Subject};
use super::{console, progress};
use crate::api::Model;
use crate::diagnostic::{Diagnostic, Error, Source};
use crate::input::{Data, Fit, read_file, read_stream};
use crate::limits;
use crate::system::Plan;

pub fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

pub fn read(path: &Path, limit: usize) -> Result<Arc<Source>, Diagnostic> {
    if is_standard_input(path) {
        read_stream(std::io::stdin().lock(), "<stdin>", limit)
    } else {
        read_file(path, limit)
    }
}

/// The data of the model at `path`, with `--start` in force.
pub fn data(path: &Path, common: &Common) -> Data {
    let data = Data::in_folder(path.parent().unwrap_or(Path::new("")));
    common.start.as_ref().map_or(data.clone(), |moment| data.with_start(moment))
}

pub fn load(path: &Path, common: &Common) -> Result<Model, Error> {
    let source = read(path, limits::MODEL_BYTES)?;
    progress::during("reading the model", || Model::with_data(source, data(path, common), &common.set))
}

/// Warnings show at once, ahead of a solve that may be long.
///
/// The model lasts as long as the process, whose end frees its machine code sooner than dropping it would.
pub fn open(subject: &Subject) -> Result<ManuallyDrop<Model>, Error> {
    load(&subject.model, &subject.common).inspect(|model| console::diagnose(model.warnings())).map(ManuallyDrop::new)
}

/// A plan, with a warning if part of it was cut.
pub fn plan(
    model: &Model,
    schedule: Option<&Path>,
    inputs: Option<&Path>,
    fit: Fit,
) -> Result<(Plan, Option<Diagnostic>), Error> {
    let [schedule, inputs] = [schedule, inputs].map(|path| path.map(|path| read(path, limits::DATA_BYTES)).transpose());
    Ok(model.plan_reader(fit).read(schedule?.as_ref(), inputs?.as_ref())?)
}

/// The model at `path`, and its tables' files.
pub fn files_read(path: &Path, model: &Model) -> Vec<PathBuf> {
    [path.into()].into_iter().chain(model.checked().dataset.files.iter().cloned()).collect()
}
