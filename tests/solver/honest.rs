//! `solved` and `infeasible` mean what they say, whatever the horizon.

use modesched::Status;

use crate::cases::catalogue;
use crate::support::{Cases, GAP, close, ensure, no_worse, solve};

#[test]
fn the_listed_cases_reach_their_cost_and_claim_no_more() {
    let mut cases = Cases::default();
    for case in catalogue().honest {
        let text = case.text();
        cases.check(&case.name(), &text, || {
            let solution = solve(&text)?;
            let is_met = no_worse(solution.cost(), case.best, GAP).is_ok();
            let expected = if is_met { Status::Solved } else { Status::Stalled };
            ensure!(solution.status() == expected, "{:?} at a cost of {}", solution.status(), solution.cost());
            no_worse(solution.cost(), case.best, case.tolerance.unwrap_or(GAP))
        });
    }
}

/// The least cost of bringing `x' = pole * x + u` from `start` to 0 with `u = -1`, and of holding it there.
fn transient(pole: f64, start: f64) -> f64 {
    let slices = (0..10_000).map(|slice| start * (f64::from(slice) + 0.5) / 1e4);
    slices.map(|x| x * x / (1.0 - pole * x) * start / 1e4).sum()
}

#[test]
fn a_transient_is_never_taken_for_zero() {
    let mut cases = Cases::default();
    for (pole, horizon) in [-1.0, 0.0]
        .into_iter()
        .flat_map(|pole| [1.0, 10.0, 1e4].map(|horizon| (pole, horizon)))
        .chain([1.5, 10.0, 100.0].map(|horizon| (0.5, horizon)))
    {
        let text = format!("state x = 1\nswitch u in {{-1, 1}}\nx' = {pole} * x + u\ncost x^2\nhorizon {horizon}");
        cases.check(&format!("pole {pole}, horizon {horizon}"), &text, || {
            let (solution, optimum) = (solve(&text)?, transient(pole, 1.0));
            if solution.status() == Status::Solved {
                return close("the cost", solution.cost(), optimum, GAP);
            }
            ensure!(solution.status() == Status::Stalled && horizon > 10.0, "{:?}", solution.status());
            ensure!(!solution.diagnostics().is_empty(), "no reason is given");
            Ok(())
        });
    }
}
