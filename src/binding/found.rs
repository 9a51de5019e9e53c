//! A solution with its model, in the forms that `msd` writes.

use crate::api::{Changes, Model, Solution};
use crate::diagnostic::{Diagnostic, Error};
use crate::report::{Files, Report, Seconds, Trace, json, sheets};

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

    /// The files of `--out`.
    pub fn files(&self) -> Result<Files, Error> {
        let report = self.report();
        Ok(report.files(&Trace::of(&report)?)?)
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
