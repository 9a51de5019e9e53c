//! Puts a plan together from a file with its schedule and perhaps another with its inputs.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::value::RawValue;

use super::document::Document;
use super::inputs::{Points, csv_points, input_columns, json_points};
use super::schedule::{Rows, csv_rows, join, json_rows};
use super::times::{Fit, Frame, columns_among};
use crate::diagnostic::{Code, Diagnostic, Source, exact, quoted_list};
use crate::input::clock::Clock;
use crate::system::{At, Dynamics, Mode, Plan, Problem, Sparse, Timeline};

pub struct PlanReader<'a> {
    pub problem: &'a Problem,
    pub dynamics: &'a dyn Dynamics,
    /// Of all that the state holds.
    pub names: &'a [String],
    pub clock: Option<&'a Clock>,
    pub fit: Fit,
}

struct File<'a> {
    source: &'a Arc<Source>,
    /// None for CSV.
    document: Option<Document<'a>>,
}

impl<'a> File<'a> {
    fn open(source: &'a Arc<Source>) -> Result<Self, Diagnostic> {
        Ok(Self { source, document: Document::read(source).map_err(|mistake| mistake.within(source))? })
    }

    /// A part of a document that maps names to numbers.
    fn numbers(&self, part: fn(&Document<'a>) -> Option<&'a RawValue>) -> Result<BTreeMap<String, f64>, Diagnostic> {
        let Some((document, Some(part))) = self.document.as_ref().map(|document| (document, part(document))) else {
            return Ok(BTreeMap::new());
        };
        let form = r#"give each name a number, as in `{"size": 2.5}`"#;
        document.parse(part, "these values", form).map_err(|mistake| mistake.within(self.source))
    }
}

impl PlanReader<'_> {
    /// The plan, with a warning if part of it was cut. Where both files give the same thing, `inputs` wins.
    pub fn read(
        &self,
        schedule: Option<&Arc<Source>>,
        inputs: Option<&Arc<Source>>,
    ) -> Result<(Plan, Option<Diagnostic>), Diagnostic> {
        let (problem, frame) = (self.problem, Frame { clock: self.clock, fit: self.fit });
        let [schedule, inputs] = [schedule, inputs].map(|source| source.map(File::open).transpose());
        let (schedule, inputs) = (schedule?, inputs?);
        let rows = schedule
            .as_ref()
            .map(|file| self.rows(file, frame).map_err(|mistake| mistake.within(file.source)))
            .transpose()?;
        let files: Vec<&File> = schedule.iter().chain(&inputs).collect();
        let (initial_state, horizon) = self.start(&files, rows.as_ref().and_then(Rows::end))?;
        let shift = rows.as_ref().map_or(0.0, |rows| rows.shift);
        let (timeline, cut) = match rows.zip(schedule.as_ref()) {
            Some((rows, file)) => {
                let (timeline, cut) = join(rows, horizon, frame).map_err(|mistake| mistake.within(file.source))?;
                (timeline, cut.map(|warning| warning.within(file.source)))
            }
            None => (Timeline::constant(problem.modes.first_allowed(), horizon), None),
        };
        let mut plan = Plan { initial_state, ..problem.plan(timeline) };
        if let Some(file) = inputs.as_ref().filter(|_| problem.inputs.is_empty()) {
            return Err(Diagnostic::new(
                Code::BadSchedule,
                format!("`{}` gives inputs, but the model has none", file.source.name),
            )
            .advise("leave out `--inputs`"));
        }
        if let Some(file) = files.last().filter(|_| !problem.inputs.is_empty()) {
            let fitted = |points: Option<Points>| points.map(|points| points.fitted(horizon, frame)).transpose();
            match self
                .points(file, inputs.is_some(), frame, shift)
                .and_then(fitted)
                .map_err(|mistake| mistake.within(file.source))?
            {
                Some(inputs) => plan.inputs = inputs,
                None if self.fit == Fit::Stretch && inputs.is_none() => {}
                None => {
                    let message =
                        format!("`{}` does not give {}", file.source.name, quoted_list(&input_columns(problem)));
                    let help = "give a `result.json`, or add `--inputs inputs.csv`, with the column `time` and one for each input";
                    return Err(Diagnostic::new(Code::BadSchedule, message).advise(help));
                }
            }
        }
        Ok((plan, cut))
    }

    fn rows(&self, file: &File, frame: Frame) -> Result<Rows, Diagnostic> {
        match &file.document {
            Some(document) => json_rows(document, &self.problem.modes, frame),
            None => csv_rows(file.source, &self.problem.modes, &input_columns(self.problem), frame),
        }
    }

    fn points(&self, file: &File, is_for_inputs: bool, frame: Frame, shift: f64) -> Result<Option<Points>, Diagnostic> {
        let names = input_columns(self.problem);
        let has_some = || {
            !columns_among(file.source, &["start".into()], &Vec::from_iter(names.iter().map(String::as_str))).is_empty()
        };
        match &file.document {
            Some(document) => json_points(document, self.problem, shift),
            None if is_for_inputs || has_some() => csv_points(file.source, self.problem, frame).map(Some),
            None => Ok(None),
        }
    }

    /// The state at time 0 and the horizon. `end` is where the schedule ends.
    fn start(&self, files: &[&File], end: Option<f64>) -> Result<(Vec<f64>, f64), Diagnostic> {
        let (problem, mut state) = (self.problem, self.problem.initial_state.clone());
        let (mut free, mut initial) = (BTreeMap::new(), BTreeMap::new());
        for file in files {
            free.extend(file.numbers(|document| document.free)?);
            initial.extend(file.numbers(|document| document.initial_state)?);
        }
        let mut horizon = problem.horizon;
        if !problem.free.is_empty() {
            let (guessed, _) = self.decided(&state);
            for (place, decision) in problem.free_range().zip(&problem.free) {
                let as_horizon = end.filter(|&end| self.is_horizon(&state, place, end));
                state[place] = match free.get(&decision.name).copied().or(as_horizon) {
                    Some(value) if self.fit == Fit::Stretch => value.max(decision.lower).min(decision.upper),
                    Some(value) => value,
                    None if self.fit == Fit::Stretch => state[place],
                    None => {
                        let help = format!(
                            "give a `result.json`, or fix it with `--set {}={}`",
                            decision.name,
                            exact(state[place])
                        );
                        let message = format!("the plan does not give the free value `{}`", decision.name);
                        return Err(Diagnostic::new(Code::BadSchedule, message).advise(help));
                    }
                };
            }
            let decided;
            (decided, horizon) = self.decided(&state);
            let is_within = horizon > 0.0 && horizon <= problem.longest_horizon.unwrap_or(horizon) * (1.0 + 1e-6);
            if !is_within || decided.iter().any(|value| !value.is_finite()) {
                let message = format!(
                    "the plan's free values give a horizon of {}, or a state, that the model does not allow",
                    exact(horizon)
                );
                return Err(
                    Diagnostic::new(Code::BadSchedule, message).advise("keep each free value within its bounds")
                );
            }
            // The caller may have set a state that no free value bears on.
            (0..problem.true_states())
                .filter(|&place| decided[place] != guessed[place])
                .for_each(|place| state[place] = decided[place]);
        }
        for &place in problem.periodic() {
            state[place] = initial.get(&self.names[place]).copied().unwrap_or(state[place]);
        }
        Ok((state, horizon))
    }

    /// The state at time 0 and the horizon, as the free values in `state` make them.
    fn decided(&self, state: &[f64]) -> (Vec<f64>, f64) {
        let mut start = vec![0.0; state.len() + 1];
        self.dynamics.values(Sparse::Start, Mode::FIRST, At::default(), state, &mut start);
        let horizon = start.pop().unwrap_or(f64::NAN);
        (start, horizon)
    }

    /// Whether this free value is the final time, which a schedule's end then gives.
    fn is_horizon(&self, state: &[f64], place: usize, end: f64) -> bool {
        let follows = |time: f64| {
            let mut state = state.to_vec();
            state[place] = time;
            self.decided(&state).1 == time
        };
        self.problem.longest_horizon.is_some() && follows(end) && follows(0.5 * end)
    }
}
