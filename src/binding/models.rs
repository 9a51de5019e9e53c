//! Reading and changing a model, and what pandas must know of it.

use std::path::Path;

use crate::api::{Changes, Model, Table};
use crate::diagnostic::Error;
use crate::input::GivenTimes;

pub enum Times {
    Model,
    /// Seconds since 1970 in UTC.
    Instants,
    /// The same on the wall clock of the model's zone.
    Local,
}

pub enum Zone {
    Named(String),
    /// Seconds ahead of UTC.
    Offset(i32),
}

pub fn table(kind: Times, times: Vec<f64>, values: Vec<f64>) -> Table {
    let kind = match kind {
        Times::Model => GivenTimes::Plain,
        Times::Instants => GivenTimes::Instants,
        Times::Local => GivenTimes::Local,
    };
    Table::of(kind, times, values)
}

pub fn from_file(path: &Path, changes: Changes) -> Result<Model, Error> {
    Model::file_with(path, &changes)
}

pub fn from_text(text: &str, folder: &Path, changes: Changes) -> Result<Model, Error> {
    Model::text_with(text, folder, &changes)
}

pub fn changed(model: &Model, changes: Changes) -> Result<Model, Error> {
    model.changed(&changes)
}

pub fn name(model: &Model) -> &str {
    &model.checked().sources.model().name
}

/// Whether it has a mode or a switch.
pub fn has_choices(model: &Model) -> bool {
    !model.problem.modes.variables.is_empty()
}

pub fn has_named_modes(model: &Model) -> bool {
    model.problem.modes.named().is_some()
}

pub fn is_start_a_moment(model: &Model) -> bool {
    model.is_start_a_moment()
}

/// Time 0 in seconds since 1970.
pub fn start(model: &Model) -> Option<(f64, Zone)> {
    let clock = model.checked().dataset.clock.as_ref()?;
    let zone = clock.zone_name().map_or(Zone::Offset(clock.offset_seconds(0.0)), |name| Zone::Named(name.into()));
    Some((clock.unix_seconds(0.0), zone))
}

/// Seconds in one unit of the model's time.
pub fn unit(model: &Model) -> Option<f64> {
    let dataset = &model.checked().dataset;
    dataset.clock.as_ref().map(|clock| clock.unit).or_else(|| dataset.tables.iter().find_map(|table| table.seconds))
}
