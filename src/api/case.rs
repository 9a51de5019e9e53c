//! All that a caller has changed in a model since it was read.

use serde::{Deserialize, Serialize};

use super::past::Past;
use super::table::Table;
use crate::model::Now;

/// What to change in one step, so that the model is checked once.
#[derive(Clone, Debug, Default)]
pub struct Changes {
    /// Each as `NAME=VALUE`.
    pub set: Vec<String>,
    /// New rows, by the table's name.
    pub tables: Vec<(String, Table)>,
    /// As `--start` takes it.
    pub start: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Case {
    /// Each as `NAME=VALUE`. Of two that meet, the later wins.
    pub overrides: Vec<String>,
    #[serde(skip)]
    pub tables: Vec<(String, Table)>,
    /// Takes the place of the initial state that the text and the overrides give.
    pub state: Option<Vec<f64>>,
    /// None for a model that is never planned again, whose `t` then costs nothing more.
    pub now: Option<Now>,
    pub past: Past,
}

/// The `NAME` of `NAME=VALUE`, without spaces.
pub fn target_of(assignment: &str) -> String {
    assignment.split('=').next().unwrap_or_default().replace(' ', "")
}

impl Case {
    pub fn set(&mut self, assignments: &[String]) {
        let targets: rustc_hash::FxHashSet<String> = assignments.iter().map(|text| target_of(text)).collect();
        self.overrides.retain(|earlier| !targets.contains(&target_of(earlier)));
        self.overrides.extend_from_slice(assignments);
    }

    pub fn renew(&mut self, name: &str, table: &Table) {
        self.tables.retain(|(earlier, _)| earlier != name);
        self.tables.push((name.into(), table.clone()));
        if let Some(now) = &mut self.now {
            now.renewed.retain(|(earlier, _)| earlier != name);
            now.renewed.push((name.into(), now.time));
        }
    }
}

impl Changes {
    pub(crate) fn of_tables(tables: &[(&str, Table)]) -> Self {
        Self {
            tables: tables.iter().map(|(name, table)| (name.to_string(), table.clone())).collect(),
            ..Self::default()
        }
    }
}
