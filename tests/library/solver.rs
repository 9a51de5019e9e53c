//! Settings, warm starts, observing and cancelling.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use modesched::{Error, Method, Model, Progress, Settings, Solver, Status};

use crate::{TANK, assert_close, code};

#[test]
fn a_schedule_covers_the_horizon_and_gives_its_final_state() -> Result<(), Error> {
    let solution = Model::from_text(TANK)?.solve()?;
    let (mut time, mut x) = (0.0, 0.0);
    for stretch in solution.schedule() {
        assert!(stretch.start == time && stretch.end > time && stretch.mode.is_none() && stretch.switch("v").is_none());
        let u = stretch.switch("u").unwrap();
        (time, x) = (stretch.end, u + (x - u) * (time - stretch.end).exp());
    }
    assert_eq!((time, solution.switches()), (4.0, solution.schedule().len() - 1));
    assert_close(solution.final_state()[0], x, 1e-6);
    // The relaxed optimum fills the tank until ln 2, and then holds the level.
    assert_close(solution.relaxed_cost().unwrap(), 0.25 * 2f64.ln() - 0.125, 2e-4);
    Ok(())
}

#[test]
fn a_warm_start_later_in_time_compiles_nothing_and_meets_the_gap() -> Result<(), Error> {
    let mut model = Model::from_file(concat!(env!("CARGO_MANIFEST_DIR"), "/models/fishing.msd"))?;
    let first = model.solve()?;
    let compiled = model.kernels_compiled();
    model.set_initial_state(&[0.6, 0.56])?;
    let warm = Solver::new(&model).warm_start(&first, 0.5).solve()?;
    assert_eq!((warm.status(), model.kernels_compiled()), (Status::Solved, compiled));
    assert_close(warm.cost(), model.solve()?.cost(), 1e-3);
    Ok(())
}

#[test]
fn a_warm_start_is_the_earlier_schedule_moved_in_time() -> Result<(), Error> {
    let model = Model::from_text(TANK)?;
    let first = model.solve()?;
    let mut no_steps = Settings::default();
    (no_steps.method, no_steps.iterations) = (Some(Method::Armijo), Some(0));
    let moved = Solver::new(&model).settings(no_steps).warm_start(&first, 0.25).solve()?;
    assert_close(moved.schedule()[0].end, first.schedule()[0].end - 0.25, 1e-12);
    Ok(())
}

#[test]
fn an_unfitting_warm_start_still_gives_the_best_schedule() -> Result<(), Error> {
    let model = Model::from_text(TANK)?;
    let cold = model.solve()?;
    let other_modes = Model::from_text(&TANK.replace("{0, 1}", "{0, 1, 2}"))?.solve()?;
    let other_states =
        Model::from_text(&format!("{TANK}state y = 1\ny' = -x * y\ncost y\nrequire y >= 0.3"))?.solve()?;
    for (earlier, elapsed) in [(&other_modes, 0.0), (&other_states, 0.0), (&cold, 4.0), (&cold, 1e300)] {
        assert_close(Solver::new(&model).warm_start(earlier, elapsed).solve()?.cost(), cold.cost(), 1e-3);
    }
    Ok(())
}

#[test]
fn numbers_out_of_range_are_errors() -> Result<(), Error> {
    let model = Model::from_text(TANK)?;
    let mut settings = Settings::default();
    settings.alpha = Some(2.0);
    assert_eq!(code(Solver::new(&model).settings(settings).solve()), "bad-setting");
    for elapsed in [-1.0, f64::NAN] {
        assert_eq!(code(Solver::new(&model).warm_start(&model.solve()?, elapsed).solve()), "bad-setting");
    }
    Ok(())
}

#[test]
fn an_observer_sees_the_whole_history() -> Result<(), Error> {
    let (model, seen) = (Model::from_text(TANK)?, Mutex::new(Vec::new()));
    let facts = |step: &Progress| (step.stage, step.iteration, step.cost);
    let solution = Solver::new(&model).observe(&|step| seen.lock().unwrap().push(facts(step))).solve()?;
    let seen = seen.into_inner().unwrap();
    assert!(seen.len() > 1 && seen.iter().enumerate().all(|(place, step)| step.1 == place));
    assert_eq!(seen, solution.history().iter().map(facts).collect::<Vec<_>>());
    Ok(())
}

#[test]
fn cancelling_keeps_the_steps_taken() -> Result<(), Error> {
    let (model, cancel) = (Model::from_text(&format!("{TANK}solver {{ method = armijo }}"))?, AtomicBool::new(false));
    let observer = |step: &Progress| cancel.store(step.iteration == 3, Relaxed);
    let solution = Solver::new(&model).observe(&observer).cancel_on(&cancel).solve()?;
    assert_eq!((solution.status(), solution.history().len(), solution.is_valid()), (Status::Interrupted, 4, true));
    assert_close(solution.cost(), solution.history()[3].cost, 1e-3);
    Ok(())
}

#[test]
fn no_valid_schedule_is_a_status_and_an_escape_is_an_error() -> Result<(), Error> {
    let solution = Model::from_text(&format!("{TANK}final require x >= 2"))?.solve()?;
    assert_eq!((solution.status(), solution.is_valid()), (Status::Infeasible, false));
    assert_eq!(solution.diagnostics()[0].code(), "requirement-broken");
    assert_eq!(code(Model::from_text(&TANK.replace("u - x", "1 + u + x^2"))?.solve()), "diverges");
    Ok(())
}
