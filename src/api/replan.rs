//! Planning again, after a plan has been followed for a while.

use super::case::Changes;
use super::model::Model;
use super::past::TIME_TOLERANCE;
use super::solution::Solution;
use super::solver::Solver;
use super::table::Table;
use crate::diagnostic::{Code, Diagnostic, Error, short};
use crate::integrate::simulate;
use crate::system::Problem;

impl Solution {
    /// Plans again, from the `state` that is measured when this plan has been followed for the time `elapsed`.
    ///
    /// It solves [`Self::model_after`], with new data for some tables, from a warm start and with this solve's settings.
    pub fn replan(&self, elapsed: f64, state: &[f64], tables: &[(&str, Table)]) -> Result<Solution, Error> {
        let model = self.changed_after(elapsed, state, Changes::of_tables(tables))?;
        Solver::new(&model).settings(self.settings.clone()).warm_start(self, elapsed).solve()
    }

    /// The model of this plan as it stands after `elapsed`, which is its time 0.
    ///
    /// It starts from `state`, and knows what each switch has been doing, for how long, and how many changes count toward
    /// each `max_switches`: those less than one horizon old. Its `t`, its tables and its `start` have run on. New rows for
    /// a table that is read at `t` count from the new time 0.
    pub fn model_after(&self, elapsed: f64, state: &[f64]) -> Result<Model, Error> {
        self.changed_after(elapsed, state, Changes::default())
    }

    pub(crate) fn changed_after(&self, elapsed: f64, state: &[f64], mut changes: Changes) -> Result<Model, Error> {
        let model = self.own_model()?;
        self.check_time("`elapsed`", elapsed)?;
        model.check_state(state)?;
        check_resumable(&self.problem, elapsed).map_err(|mistake| model.checked().sources.attach(mistake))?;
        let mut case = (*model.case).clone();
        case.past = case.past.followed_by(&self.problem, &self.outcome.plan.schedule, elapsed);
        case.now.get_or_insert_default().time += elapsed;
        if let Some(clock) = &model.checked().dataset.clock {
            changes.start = Some(clock.rfc3339(elapsed));
        }
        model.in_case(case, Some(state), &changes)
    }

    /// The state that this plan leads to at a time from 0 to its horizon. It stands in for what cannot be measured.
    pub fn state_at(&self, time: f64) -> Result<Vec<f64>, Error> {
        let model = self.own_model()?;
        self.check_time("the time", time)?;
        if time <= TIME_TOLERANCE * self.horizon() {
            return Ok(self.initial_state().into());
        }
        let problem = Problem { longest_horizon: Some(self.horizon()), ..(*self.problem).clone() };
        let mut state = simulate(&*model.compiled, &problem, &self.outcome.plan.shifted(0.0, time), false)
            .map_err(|failure| Solver::new(model).refused(&problem, &failure.into()))?
            .final_state;
        model.compiled.check()?;
        state.truncate(problem.true_states());
        Ok(state)
    }

    fn own_model(&self) -> Result<&Model, Diagnostic> {
        self.model.as_ref().ok_or_else(|| {
            Diagnostic::new(Code::Unsupported, "this solution is of a `System`, and not of a model")
                .advise("give the system its new state, and use `Solver::warm_start`")
        })
    }

    fn check_time(&self, what: &str, time: f64) -> Result<(), Diagnostic> {
        if (0.0..=self.horizon() * (1.0 + TIME_TOLERANCE)).contains(&time) {
            return Ok(());
        }
        let message = format!("{what} is {}, and the plan runs from 0 to {}", short(time), short(self.horizon()));
        Err(Diagnostic::new(Code::BadSetting, message)
            .advise("count it from this plan's own time 0, in the model's unit"))
    }
}

/// Refuses the statements that a plan from a measured state at this time could not keep.
fn check_resumable(problem: &Problem, elapsed: f64) -> Result<(), Diagnostic> {
    if let Some(period) = &problem.period {
        return Err(Diagnostic::new(Code::Unsupported, "a periodic plan cannot go on from a measured state")
            .at(period.span, "the solver chooses where these states start")
            .advise("for control, state where they must end with `final require`"));
    }
    let Some(slot) = problem.slot else { return Ok(()) };
    let nearest = (elapsed / slot.length).round() * slot.length;
    if (elapsed - nearest).abs() <= TIME_TOLERANCE * problem.horizon {
        return Ok(());
    }
    let next = (elapsed / slot.length).ceil() * slot.length;
    Err(Diagnostic::new(Code::BadSetting, format!("`elapsed` is {}, which lies inside a slot", short(elapsed)))
        .at(slot.span, "a plan starts where a slot does")
        .advise(format!("plan from the next one, at {}", short(next))))
}
