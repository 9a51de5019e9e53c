//! The corners of the switching rules, on problems whose optimum can be read off.

use modesched::{Model, Status};

use crate::cases::text;
use crate::rules::{self, pieces};
use crate::support::{Cases, GAP, close, no_worse, solve};

/// A pump that is wanted on from the first of `flips`, off from the second, and so on.
/// The cost is 1 plus the time for which it is not as wanted.
fn pump(flips: &[f64], horizon: f64, rules: &str) -> String {
    let wanted: String =
        flips.iter().enumerate().map(|(flip, time)| format!("if t < {time} then {} else ", flip % 2)).collect();
    format!(
        "state wrong = 1\nswitch pump in {{0, 1}}\nlet wanted = {wanted}{}\nwrong' = (pump - wanted)^2\n\
         final cost wrong\nhorizon {horizon}\n{rules}\n",
        flips.len() % 2
    )
}

#[track_caller]
fn expect(text: &str, time_wrong: f64, switches: Option<usize>) {
    let solution = solve(text).unwrap();
    let verdict =
        rules::valid(text, &solution).and_then(|()| close("the cost", solution.cost(), 1.0 + time_wrong, GAP));
    assert_eq!(verdict, Ok(()), "\n{text}\n{:?}", pieces(&solution));
    assert!(switches.is_none_or(|switches| switches == solution.switches()), "\n{text}\n{:?}", pieces(&solution));
}

#[test]
fn a_dwell_that_divides_the_horizon_exactly_loses_no_run() {
    // Tenths do not add up exactly in binary.
    expect(&pump(&[0.1, 0.2, 0.3, 0.4, 0.5, 0.6], 0.7, "min_dwell 0.1"), 0.0, Some(6));
}

#[test]
fn equal_dwell_limits_that_divide_the_horizon_fix_every_time() {
    let text = text("fishing", &["min_dwell 1.2", "max_dwell 1.2"]);
    let solution = solve(&text).unwrap();
    rules::valid(&text, &solution).unwrap();
    assert_eq!(solution.switches(), 9);
}

#[test]
fn a_dwell_longer_than_the_horizon_leaves_the_best_constant_mode() {
    expect(&pump(&[1.0], 4.0, "min_dwell 10"), 1.0, Some(0));
}

#[test]
fn a_dwell_longer_than_the_horizon_still_allows_a_last_run() {
    expect(&pump(&[1.0, 3.5], 4.0, "min_dwell 10 for pump = 1"), 0.5, Some(1));
}

#[test]
fn the_horizon_may_cut_the_last_run_short() {
    expect(&pump(&[3.7], 4.0, "min_dwell 1"), 0.0, Some(1));
}

#[test]
fn the_first_run_is_not_excused() {
    expect(&pump(&[0.7], 4.0, "min_dwell 1"), 0.3, Some(1));
}

#[test]
fn dwell_served_before_time_zero_counts() {
    for (served, time_wrong) in [(" for 0.25", 0.75), (" for 1", 0.0), (" for 2", 0.0), ("", 0.0)] {
        expect(&pump(&[3.0], 4.0, &format!("min_dwell 1\nprevious pump = 1{served}")), time_wrong, Some(2));
    }
}

#[test]
fn time_served_before_zero_counts_toward_a_max_dwell() {
    let rules = "max_dwell 1 for pump = 1\nmin_dwell 0.5 for pump = 0\nprevious pump = 1 for 0.75";
    expect(&pump(&[0.0, 1.0], 2.0, rules), 0.5, None);
}

#[test]
fn leaving_the_previous_value_at_time_zero_is_paid_for() {
    expect(&pump(&[0.0], 1.0, "previous pump = 0\nswitch_cost 0.4"), 0.4, Some(1));
    expect(&pump(&[0.0], 1.0, "previous pump = 0\nswitch_cost 1.5"), 1.0, Some(0));
}

#[test]
fn no_switches_leave_the_best_constant_mode_or_the_previous_one() {
    expect(&pump(&[1.0], 4.0, "max_switches 0"), 1.0, Some(0));
    expect(&pump(&[1.0], 4.0, "max_switches 0\nprevious pump = 0"), 3.0, Some(0));
}

#[test]
fn a_cap_on_starts_does_not_count_stops() {
    expect(&pump(&[0.0, 1.0, 2.0, 2.3, 3.0, 3.6], 5.0, "max_switches 1 for pump = 1"), 0.3, Some(3));
}

#[test]
fn max_dwell_limits_each_run_and_not_the_total() {
    expect(&pump(&[0.0], 4.0, "max_dwell 1 for pump = 1\nmin_dwell 0.5 for pump = 0"), 1.0, Some(4));
}

#[test]
fn two_switches_keep_their_own_dwells() {
    // Both are wanted for 0.6. The pump overruns by 0.2; the fan would overrun by 0.9, so it stays off.
    let fan = "switch fan in {0, 1}\ncost (fan - wanted)^2\nmin_dwell 0.8 for pump\nmin_dwell 1.5 for fan";
    expect(&pump(&[2.0, 2.6], 5.0, fan), 0.2 + 0.6, Some(2));
}

#[test]
fn a_window_that_leaves_less_than_a_dwell_goes_unused() {
    let rules = "require pump <= if t >= 0.8 and t < 2 then 0 else 1\nmin_dwell 1 for pump = 1";
    expect(&pump(&[0.0], 4.0, rules), 2.0, Some(1));
}

#[test]
fn a_forbidden_change_goes_through_the_value_between() {
    let text = "state wrong = 1\nswitch gear in {1, 2, 3}\nwrong' = abs(gear - (if t < 2 then 1 else 3))\n\
                final cost wrong\nhorizon 4\nforbid gear = 1 -> gear = 3\nmin_dwell 0.3\n";
    expect(text, 0.3, Some(2));
}

#[test]
fn rules_and_a_final_equality_hold_together() {
    // The shortest allowed burn gives 1 m/s: with a coast of 75 s and as long a braking, that arrives 25 s early.
    let text = text("thrusters", &["min_dwell 25 for thrust = 1", "max_switches 3"]);
    let solution = solve(&text).unwrap();
    rules::valid(&text, &solution).unwrap();
    no_worse(solution.cost(), 50.0 * 20.0 / 2200.0, GAP).unwrap();
}

#[test]
fn contradictory_rules_are_pointed_at() {
    let mut cases = Cases::default();
    for rules in [
        "min_dwell 2\nmax_dwell 1",
        "max_switches 2\nmax_dwell 1",
        "max_dwell 1\nforbid pump = 1 -> pump = 0",
        "previous pump = 1 for 0.1\nmin_dwell 1\nrequire pump <= if t >= 0.5 and t < 2 then 0 else 1",
        "max_dwell 1 for pump = 0\nrequire pump <= if t >= 1 and t < 3 then 0 else 1",
    ] {
        let text = pump(&[1.0], 4.0, rules);
        let first_rule = pump(&[1.0], 4.0, "").lines().count();
        cases.check(rules, &text, || {
            let diagnostics = match Model::from_text(&text).and_then(|model| model.solve()) {
                Ok(solution) if solution.status() == Status::Infeasible => solution.diagnostics().to_vec(),
                Ok(solution) => return Err(format!("the status is {:?}", solution.status())),
                Err(error) => error.diagnostics().to_vec(),
            };
            let clash = diagnostics.iter().find(|found| found.code() == "contradictory-rules");
            match clash.and_then(|clash| clash.position()) {
                Some((line, _)) if line >= first_rule => Ok(()),
                _ => Err(format!(
                    "no diagnostic points at the rules: {:?}",
                    Vec::from_iter(diagnostics.iter().map(|found| found.to_string()))
                )),
            }
        });
    }
}
