//! With default settings, every listed problem reaches its known cost.

use modesched::Status;

use crate::cases::{Free, catalogue, text};
use crate::rules;
use crate::support::{Cases, GAP, close, ensure, msd, no_worse, read, solve, solve_with};

fn reach_their_relaxed_cost(listed: &[Free]) {
    let mut cases = Cases::default();
    for case in listed {
        let text = text(&case.model, &[]);
        cases.check(&case.model, &text, || case.judge(&text, &solve(&text)?, 1.0));
    }
}

#[test]
fn free_cases_reach_their_relaxed_cost_with_few_switches() {
    reach_their_relaxed_cost(&catalogue().free);
}

#[test]
fn models_from_other_fields_reach_their_relaxed_cost() {
    reach_their_relaxed_cost(&catalogue().field);
}

#[test]
fn models_from_other_fields_have_no_warnings() {
    let mut cases = Cases::default();
    for case in catalogue().field {
        let text = text(&case.model, &[]);
        cases.check(&case.model, &text, || {
            read(&text)?.warnings().first().map_or(Ok(()), |warning| Err(warning.to_string()))
        });
    }
}

#[test]
fn ruled_cases_reach_the_best_known_cost() {
    let mut cases = Cases::default();
    for case in catalogue().ruled {
        let text = case.text();
        cases.check(&case.name(), &text, || {
            let solution = solve(&text)?;
            rules::valid(&text, &solution)?;
            no_worse(solution.cost(), case.best, GAP)
        });
    }
}

#[test]
fn a_wider_gap_buys_fewer_switches() {
    let text = text("double_tank", &[]);
    let [wide, narrow] = [2e-2, 2e-4].map(|gap| {
        let solution = solve_with(&text, |settings| settings.gap = Some(gap)).unwrap();
        no_worse(solution.cost(), solution.relaxed_cost().unwrap(), gap).unwrap();
        solution.switches()
    });
    assert!(wide < narrow, "{wide} switches for the wide gap, {narrow} for the narrow one");
}

fn heated_room(power: f64) -> String {
    format!(
        "state room = 20\nswitch heater in {{0, 1}}\nroom' = {power} * heater - 0.5 * (room - 5)\n\
         require room >= 18\ncost heater\nhorizon 6\n"
    )
}

#[test]
fn a_weak_heater_is_infeasible_and_the_diagnostic_says_when_and_by_how_much() {
    let solution = solve(&heated_room(5.0)).unwrap();
    assert_eq!(solution.status(), Status::Infeasible);
    assert!(!solution.is_valid());
    // Heating all the time breaks the bound least: the room falls as 15 + 5 exp(-t / 2).
    close("the last temperature", solution.final_state()[0], 15.0 + 5.0 * (-3.0f64).exp(), 1e-5).unwrap();
    let [proof, broken] = solution.diagnostics() else { panic!("{:?}", solution.diagnostics()) };
    assert!(proof.message().contains("proved") && broken.code() == "requirement-broken", "{proof}\n{broken}");
    assert_eq!(broken.position().map(|(line, _)| line), Some(4));
    assert!(broken.message().contains("2.751") && broken.message().contains("t = 6"), "{broken}");
}

#[test]
fn the_exit_code_tells_a_weak_heater_from_one_that_is_just_strong_enough() {
    let mut cases = Cases::default();
    for (power, expected) in [(5.0, 3), (6.6, 0)] {
        let text = heated_room(power);
        cases.check(&format!("power {power}"), &text, || {
            let (code, result) = msd("run", &text, &[])?;
            let status = &result["status"];
            ensure!(code == expected && (status == "infeasible") == (code == 3), "exit code {code}, status {status}");
            Ok(())
        });
    }
}

#[test]
fn the_result_is_the_same_for_any_number_of_threads() {
    let mut cases = Cases::default();
    let problems: [(&str, &[&str]); 6] = [
        ("double_tank", &[]),
        ("egerstedt", &[]),
        ("reactor", &[]),
        ("heat_pump", &[]),
        ("fishing", &["max_switches 4"]),
        ("three_tanks", &["min_dwell 0.5", "forbid fast -> bypass"]),
    ];
    for (model, extra) in problems {
        let text = text(model, extra);
        cases.check(model, &text, || {
            let result = |threads| {
                solve_with(&text, |settings| settings.threads = Some(threads))
                    .map(|found| (found.status(), found.cost(), found.relaxed_cost(), found.schedule()))
            };
            let alone = result(1)?;
            for threads in [2, 4] {
                let shared = result(threads)?;
                ensure!(shared == alone, "one thread gives {alone:?}, but {threads} give {shared:?}");
            }
            Ok(())
        });
    }
}
