//! One solve's choices, and the call that makes it.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use super::findings::Findings;
use super::model::Model;
use super::solution::Solution;
use super::system::{Adapter, System};
use super::warm::{carried_over, has_decisions_of};
use crate::diagnostic::{Code, Diagnostic, Error};
use crate::settings::Settings;
use crate::solve::{self, Observer, Outcome, Progress, Refusal, Request, Tradeoff};
use crate::system::{Dynamics, Plan, Problem};

#[derive(Clone, Copy)]
enum Subject<'a> {
    Model(&'a Model),
    System(&'a dyn System),
}

/// Solves a model or a [`System`], with settings, a warm start, an observer or a way to cancel.
#[must_use]
#[derive(Clone)]
pub struct Solver<'a> {
    subject: Subject<'a>,
    settings: Settings,
    start: Option<Plan>,
    warm: Option<(&'a Solution, f64)>,
    observer: Option<Observer<'a>>,
    cancel: Option<&'a AtomicBool>,
}

impl Model {
    /// Finds a schedule with the model's own settings. [`Solver`] offers more choices.
    pub fn solve(&self) -> Result<Solution, Error> {
        Solver::new(self).solve()
    }
}

impl<'a> Solver<'a> {
    /// A solver for a model.
    pub fn new(model: &'a Model) -> Self {
        Self::of(Subject::Model(model))
    }

    /// A solver for a system written in Rust.
    pub fn for_system(system: &'a dyn System) -> Self {
        Self::of(Subject::System(system))
    }

    fn of(subject: Subject<'a>) -> Self {
        Self { subject, settings: Settings::default(), start: None, warm: None, observer: None, cancel: None }
    }

    /// These settings win over the model's own.
    pub fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Starts from an earlier solution of the same model, whose time `elapsed` is now time 0.
    ///
    /// The search stays near that solution, which makes it several times faster. The inputs and the free values start
    /// from there too. If the model's modes, inputs or free values are no longer the same, it is a cold solve.
    pub fn warm_start(self, earlier: &'a Solution, elapsed: f64) -> Self {
        Self { warm: Some((earlier, elapsed)), ..self }
    }

    /// Calls `observer` after each step of the optimiser.
    pub fn observe(self, observer: &'a (dyn Fn(&Progress) + Sync)) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// Stops soon after `flag` becomes true, with the best schedule so far.
    pub fn cancel_on(self, flag: &'a AtomicBool) -> Self {
        Self { cancel: Some(flag), ..self }
    }

    pub(crate) fn start_from(self, plan: Option<Plan>) -> Self {
        Self { start: plan, ..self }
    }

    /// Finds a schedule. Stopping at a limit, or with no valid schedule, is a [`crate::Status`] and not an error.
    pub fn solve(&self) -> Result<Solution, Error> {
        self.timed(solve::solve, true)
    }

    /// The verified cost and the broken rules of a given schedule.
    pub(crate) fn assess(&self, plan: Plan) -> Result<Solution, Error> {
        self.timed(|request| solve::assess(request, plan), false)
    }

    pub(crate) fn tradeoff(&self) -> Result<Tradeoff, Error> {
        self.run(solve::tradeoff).map(|(tradeoff, _)| tradeoff)
    }

    fn model(&self) -> Option<&'a Model> {
        match self.subject {
            Subject::Model(model) => Some(model),
            Subject::System(_) => None,
        }
    }

    fn findings<'p>(&'p self, problem: &'p Problem) -> Findings<'p> {
        Findings { model: self.model().map(Model::checked), problem }
    }

    pub(super) fn refused(&self, problem: &Problem, refusal: &Refusal) -> Error {
        Error { diagnostics: self.findings(problem).of_refusal(refusal) }
    }

    fn timed(
        &self,
        work: impl FnOnce(Request) -> Result<Outcome, Refusal>,
        was_searched: bool,
    ) -> Result<Solution, Error> {
        let compiling = || self.model().map_or(0.0, |model| model.compiled.cache.seconds());
        let (started, before) = (Instant::now(), compiling());
        let (outcome, problem) = self.run(work)?;
        // Solves that share the model's code may have compiled some of it meanwhile.
        let elapsed = started.elapsed().as_secs_f64();
        let compiled = (compiling() - before).min(elapsed);
        let (compiling, solving) = (compiled + self.model().map_or(0.0, |model| model.seconds), elapsed - compiled);
        Ok(Solution { compiling, solving, ..self.solution(outcome, problem, was_searched) })
    }

    pub(crate) fn solution(&self, outcome: Outcome, problem: Arc<Problem>, was_searched: bool) -> Solution {
        let problem = match problem.decided(&outcome.plan) {
            Cow::Owned(decided) => Arc::new(decided),
            Cow::Borrowed(_) => problem.clone(),
        };
        let diagnostics = self.findings(&problem).of_outcome(&outcome, was_searched);
        let (model, settings) = (self.model().cloned(), self.settings.clone());
        Solution { outcome, problem, diagnostics, model, settings, compiling: 0.0, solving: 0.0 }
    }

    fn run<T>(&self, work: impl FnOnce(Request) -> Result<T, Refusal>) -> Result<(T, Arc<Problem>), Error> {
        if let Some((name, range)) = self.settings.out_of_range() {
            return Err(Diagnostic::new(Code::BadSetting, format!("`{name}` is out of range"))
                .advise(format!("give {range}"))
                .into());
        }
        if self.warm.is_some_and(|(_, elapsed)| !(0.0..f64::INFINITY).contains(&elapsed)) {
            return Err(Diagnostic::new(Code::BadSetting, "`elapsed` is out of range")
                .advise("give a number from 0 up")
                .into());
        }
        let adapter: Adapter;
        let (dynamics, problem, settings): (&dyn Dynamics, Arc<Problem>, Settings) = match self.subject {
            Subject::Model(model) => {
                (&*model.compiled, model.problem.clone(), self.settings.or(&model.checked().solver.settings))
            }
            Subject::System(system) => {
                adapter = Adapter::new(system);
                (&adapter, Arc::new(adapter.problem()?), self.settings.clone())
            }
        };
        let warm = self.warm.filter(|(earlier, _)| has_decisions_of(&earlier.problem, &problem));
        let shifted = warm.map(|(earlier, elapsed)| carried_over(earlier, elapsed, dynamics, &problem));
        let result = work(Request {
            dynamics,
            problem: &problem,
            settings: &settings,
            start: self.start.as_ref().or(shifted.as_ref()),
            warm: warm.and_then(|(earlier, elapsed)| Some((earlier.outcome.relaxation.as_deref()?, elapsed))),
            observer: self.observer,
            cancel: self.cancel,
        });
        if let Subject::Model(model) = self.subject {
            model.compiled.check()?;
        }
        match result {
            Ok(result) => Ok((result, problem)),
            Err(refusal) => Err(self.refused(&problem, &refusal)),
        }
    }
}
