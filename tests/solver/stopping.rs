//! A solve that is cut short, or that starts from a given schedule, still gives something safe to use.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use modesched::{Progress, Solution, Solver, Status};

use crate::cases::{catalogue, text};
use crate::rules::{self, as_initial, pieces};
use crate::support::{Cases, Verdict, ensure, msd, no_worse, number, read, solve_with};

/// The listed ruled cases, and some in which no constant mode keeps the rules.
fn ruled_problems() -> Vec<(String, String)> {
    let restless: [&[&str]; 2] = [
        &["max_dwell 2", "min_dwell 0.5", "max_switches 8"],
        &["max_dwell 3", "min_dwell 1", "forbid slow -> fast", "previous bypass for 0.4"],
    ];
    let restless = restless.map(|extra| (format!("three_tanks {extra:?}"), text("three_tanks", extra)));
    catalogue().ruled.iter().map(|case| (case.name(), case.text())).chain(restless).collect()
}

/// The rules always hold. Meeting a requirement on the states can take more time than there was.
fn is_safe(text: &str, solution: &Solution) -> Verdict {
    if text.contains("require") { rules::kept(text, solution) } else { rules::valid(text, solution) }
}

#[test]
fn a_time_limit_keeps_the_rules() {
    let mut cases = Cases::default();
    for (name, text) in ruled_problems() {
        for limit in [0.0, 0.003, 0.03] {
            cases.check(&format!("{name} within {limit} s"), &text, || {
                let solution = solve_with(&text, |settings| settings.time_limit = Some(limit))?;
                let expected = if solution.is_valid() { Status::TimeLimit } else { Status::Infeasible };
                ensure!(limit > 0.0 || solution.status() == expected, "the status is {:?}", solution.status());
                is_safe(&text, &solution)
            });
        }
    }
}

#[test]
fn cancelling_keeps_the_rules() {
    let mut cases = Cases::default();
    for (name, text) in ruled_problems() {
        for last in [0, 3, 20] {
            cases.check(&format!("{name} cancelled at step {last}"), &text, || {
                let (model, cancel) = (read(&text)?, AtomicBool::new(false));
                let observer = |progress: &Progress| cancel.store(progress.iteration >= last, Relaxed);
                let solver = Solver::new(&model).observe(&observer).cancel_on(&cancel);
                let solution = solver.solve().map_err(|error| error.to_string())?;
                // A later step may never come, or be the solve's last.
                ensure!(last > 0 || solution.status() == Status::Interrupted, "the status is {:?}", solution.status());
                is_safe(&text, &solution)
            });
        }
    }
}

#[test]
fn a_start_better_than_the_gap_asks_for_is_not_given_up() {
    let mut cases = Cases::default();
    for model in ["double_tank", "fishing", "egerstedt", "thrusters"] {
        let text = text(model, &[]).replace("initial", "#");
        cases.check(model, &text, || {
            let fine = solve_with(&text, |settings| settings.gap = Some(5e-4))?;
            rules::valid(&text, &fine)?;
            let restarted = text.clone() + &as_initial(&pieces(&fine));
            let coarse = solve_with(&restarted, |settings| settings.gap = Some(0.1))?;
            rules::valid(&text, &coarse)?;
            no_worse(coarse.cost(), fine.cost(), 1e-9)
        });
    }
}

#[test]
fn a_start_that_breaks_the_rules_is_not_returned_however_cheap() {
    let free = text("fishing", &[]);
    let start = as_initial(&pieces(&solve_with(&free, |_| {}).unwrap()));
    let ruled = text("fishing", &["max_switches 2", &start]);
    for limit in [None, Some(0.0)] {
        rules::valid(&ruled, &solve_with(&ruled, |settings| settings.time_limit = limit).unwrap()).unwrap();
    }
}

#[test]
fn the_initial_flag_is_a_start_too() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("start.csv");
    std::fs::write(&file, "start,end,fishing\n0,2.61213,0\n2.61213,4.34089,1\n4.34089,12,0\n").unwrap();
    let flags = ["--initial", file.to_str().unwrap(), "--time-limit", "0"];
    let (code, result) = msd("run", &text("fishing", &["max_switches 2"]), &flags).unwrap();
    assert_eq!(code, 0);
    no_worse(number(&result["cost"]).unwrap(), 1.382755, 1e-6).unwrap();
}
