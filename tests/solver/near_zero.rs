//! A relaxed cost counts as about zero only when it is, and rules are optimised even then.

use modesched::Status;

use crate::support::{Cases, GAP, close, ensure, no_worse, solve};

#[test]
fn huge_costs_of_constant_modes_do_not_make_the_optimum_look_like_zero() {
    let mut cases = Cases::default();
    for horizon in [2.0, 3.0, 6.0] {
        let text = format!("state x = 0.1\nswitch u in {{-1, 1}}\nx' = 5 * x + u\ncost x^2 + 0.1\nhorizon {horizon}");
        // With u = -1, x = 0.2 - 0.1 exp(5 t) reaches 0 at ln 2 / 5.
        let optimum = 0.1 * horizon + 0.008 * 2f64.ln() - 0.005;
        cases.check(&format!("horizon {horizon}"), &text, || {
            let solution = solve(&text)?;
            close("the relaxed cost", solution.relaxed_cost().unwrap_or(f64::NAN), optimum, 2e-4)?;
            // Over 30 time constants, rounding errors alone throw an open-loop schedule off.
            if horizon == 6.0 && solution.status() == Status::Stalled {
                return Ok(());
            }
            ensure!(solution.status() == Status::Solved, "the status is {:?}", solution.status());
            no_worse(solution.cost(), optimum, GAP)
        });
    }
}

#[test]
fn perfect_tracking_under_a_dwell_gets_the_least_ripple() {
    // Runs of 0.1 make a triangle wave of height 0.05, which costs 0.05^2 / 3 in each unit of time. The first run
    // must last 0.1 too, which adds less than 0.1^2 for 0.3.
    let text = "state x = 0\nswitch u in {-1, 1}\nx' = u\ncost x^2\nmin_dwell 0.1\nhorizon 10";
    let bound = 10.0 * 0.05f64.powi(2) / 3.0 + 0.3 * 0.1f64.powi(2) / 3.0;
    Cases::default().check("triangle wave", text, || no_worse(solve(text)?.cost(), bound, GAP));
}

#[test]
fn a_short_transient_in_a_long_horizon_is_not_about_zero() {
    // Going from 1 to 0 costs 1/3, and staying there within 0.1% of that would take over 15,000 switches.
    let solution = solve("state x = 1\nswitch u in {-1, 1}\nx' = u\ncost x^2\nhorizon 100").unwrap();
    assert_eq!(solution.status(), Status::Stalled);
    assert!(solution.cost() < 1.0, "{}", solution.cost());
}

#[test]
fn gains_and_losses_that_cancel_are_about_zero() {
    let solution = solve("state x = 1\nswitch u in {-1, 1}\nx' = u\ncost x^2 - 1 / 9\nhorizon 3").unwrap();
    assert_eq!(solution.status(), Status::Solved);
    assert!(solution.cost() < 1e-3 && solution.switches() < 50, "{} in {}", solution.cost(), solution.switches());
}
