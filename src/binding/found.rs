//! A solution with its model, in the forms that `msd` writes.

use std::path::{Path, PathBuf};

use crate::api::{Changes, Model, Solution};
use crate::cli::folder;
use crate::diagnostic::{Diagnostic, Error};
use crate::report::{Report, Seconds, Trace, file_names, json, sheets};

pub struct Found {
    pub solution: Solution,
    pub(super) model: Model,
    /// False for a schedule that the user gave.
    pub(super) was_searched: bool,
}

impl Found {
    fn report(&self) -> Report<'_> {
        let seconds = Seconds::new(self.solution.compiling, self.solution.solving);
        Report::new(&self.model, &self.solution, seconds, self.was_searched)
    }

    pub fn document(&self) -> String {
        json::result(&self.report()).to_string()
    }

    pub fn diagnostics(&self) -> impl Iterator<Item = &Diagnostic> {
        self.model.warnings().iter().chain(self.solution.diagnostics())
    }

    /// `schedule.csv`, `inputs.csv`, `trajectory.csv`, or else the plot.
    pub fn file(&self, name: &str) -> Result<String, Error> {
        let report = self.report();
        let text = match name {
            "schedule.csv" => sheets::schedule(&json::result(&report)),
            "inputs.csv" => sheets::inputs(&json::result(&report)),
            "trajectory.csv" => sheets::trajectory(&report, &Trace::of(&report)?),
            _ => report.plot(&Trace::of(&report)?),
        };
        // The `let` values and the bounds need kernels of their own.
        self.model.compiled.check()?;
        Ok(text)
    }

    /// Writes the files of `--out`, with this document. `read` has the files of a given plan, which are spared too.
    pub fn save(&self, out: &Path, document: &str, read: &[PathBuf]) -> Result<(), Error> {
        let report = self.report();
        let read = [read, &self.model.checked().dataset.files].concat();
        folder::spare(out, &file_names(&self.model.problem), &read)?;
        let document = serde_json::from_str(document).unwrap_or_else(|_| json::result(&report));
        Ok(folder::write_all_unshielded(out, &report.files(&document, &Trace::of(&report)?)?)?)
    }

    pub fn model_after(
        &self,
        elapsed: f64,
        state: &[f64],
        changes: Changes,
        resets_counts: bool,
    ) -> Result<Model, Error> {
        let mut model = self.solution.changed_after(elapsed, state, changes)?;
        if resets_counts {
            model.reset_switch_counts();
        }
        Ok(model)
    }
}
