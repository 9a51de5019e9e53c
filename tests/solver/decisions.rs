//! Inputs, free values, periods and sequences: the problems of `tests/decisions.toml`, and the rest of msd beside them.

use std::collections::BTreeMap;

use modesched::Status;
use serde::Deserialize;

use crate::cases::{catalogue, text};
use crate::rules;
use crate::support::{Cases, GAP, close, ensure, msd, no_worse, number, solve};

#[derive(Deserialize)]
struct Known {
    model: String,
    best: f64,
    scale: Option<f64>,
    points: Option<usize>,
    iterations: Option<u32>,
}

fn known() -> BTreeMap<String, Known> {
    toml::from_str(include_str!("../decisions.toml")).unwrap()
}

#[test]
fn the_bundled_problems_reach_their_best_cost() {
    let mut cases = Cases::default();
    for case in catalogue().decided {
        let text = case.text();
        cases.check(&case.name(), &text, || {
            let solution = solve(&text)?;
            ensure!(solution.status() == Status::Solved, "the status is {:?}", solution.status());
            close("the cost", solution.cost(), case.best, GAP)
        });
    }
}

#[test]
fn problems_from_the_literature_reach_their_published_cost() {
    let mut cases = Cases::default();
    for (name, case) in known() {
        cases.check(&name, &case.model, || {
            let (_, result) = msd("run", &case.model, &[])?;
            let (cost, status) = (number(&result["cost"])?, &result["status"]);
            ensure!(status == "solved", "the status is {status}, at a cost of {cost}");
            let allowed = GAP * case.scale.unwrap_or(case.best.abs());
            ensure!((cost - case.best).abs() <= allowed, "the cost is {cost}, not {}", case.best);
            let points = result["inputs"]["times"].as_array().map_or(0, Vec::len);
            ensure!(case.points.is_none_or(|most| points <= most), "the inputs take {points} points");
            let iterations = number(&result["work"]["newton_iterations"])?;
            ensure!(case.iterations.is_none_or(|most| iterations <= most.into()), "it took {iterations} iterations");
            Ok(())
        });
    }
}

#[test]
fn a_constant_input_is_two_points_and_a_jump_is_a_jump() {
    let steady = solve("state x = 0; input u; x' = u; final require x == 3; cost u^2; horizon 2").unwrap();
    let points = steady.input("u").unwrap();
    assert!(points.len() == 2 && points.iter().all(|point| (point.1 - 1.5).abs() < 1e-5), "{points:?}");

    let points = solve(&known()["double_integrator"].model).unwrap().input("u").unwrap();
    assert_eq!(points.iter().map(|point| point.1).collect::<Vec<_>>(), [-1.0, -1.0, 1.0, 1.0]);
    assert!(points[1].0 == points[2].0 && (points[1].0 - 1.0).abs() < 1e-4, "{points:?}");
}

#[test]
fn the_cost_is_that_of_the_inputs_as_they_are_written() {
    // With x' = u and a cost of u^2 + x at the end, straight lines integrate by hand.
    let solution = solve("state x = 0; input u; x' = u * t^2; final cost -x; cost u^2; horizon 2").unwrap();
    let of_line = |&[(from, first), (to, last)]: &[(f64, f64); 2]| {
        let rate = |time: f64, input: f64| input * input - input * time * time;
        let middle = rate(0.5 * (from + to), 0.5 * (first + last));
        (to - from) * (rate(from, first) + 4.0 * middle + rate(to, last)) / 6.0
    };
    let by_hand: f64 = solution.input("u").unwrap().array_windows().map(of_line).sum();
    close("the cost", solution.cost(), by_hand, 1e-9).unwrap();
    assert!(solution.cost() > -1.6 && solution.cost() < -1.6 * (1.0 - GAP), "{}", solution.cost());
}

fn engine(horizon: f64, fullest: f64) -> String {
    format!(
        "state level = 1\nswitch on in {{0, 1}}\ninput power in [0.5 * on, 3 * on]\nlevel' = power - 0.4\n\
         require 0 <= level <= {fullest}\nfinal require level >= 1\ncost on + power^2\nhorizon {horizon}\n"
    )
}

#[test]
fn a_price_on_switching_leaves_the_fewest_runs_that_keep_an_input_at_its_best() {
    let mut cases = Cases::default();
    // At its best power of 1 the engine costs 0.8 for each unit of time. Three switches make two runs, with room for that.
    for (horizon, fullest, price) in [9.0, 10.0, 12.0].into_iter().flat_map(|horizon| {
        [(1.8, 0.01), (2.0, 0.03), (2.3, 0.01), (2.3, 0.03)].map(|(fullest, price)| (horizon, fullest, price))
    }) {
        let text = format!("{}switch_cost {price}\n", engine(horizon, fullest));
        let name = format!("horizon {horizon}, up to {fullest}, price {price}");
        cases.check(&name, &text, || no_worse(solve(&text)?.cost(), 0.8 * horizon + 3.0 * price, GAP));
    }
}

#[test]
fn every_rule_is_kept_beside_an_input() {
    let engine = engine(10.0, 2.0);
    let mut cases = Cases::default();
    // The engine is best at a power of 1, where 4 units cost 8. No rule here but the last two stands in the way of that.
    for (rule, best) in [
        ("min_dwell 1.5", 8.0),
        ("max_dwell 1 for on = 1", 8.0),
        ("max_switches 4", 8.0),
        ("previous on = 0 for 0.5\nmin_dwell 1", 8.0),
        ("slot 0.5", 8.0),
        ("require on <= if t > 4 and t < 6 then 0 else 1", 8.0),
        ("switch_cost 0.01", 8.03),
        ("max_switches 0", 12.5),
    ] {
        let text = format!("{engine}{rule}\n");
        cases.check(rule, &text, || {
            let solution = solve(&text)?;
            ensure!(solution.is_valid() && solution.cost() > 7.999, "{:?} at {}", solution.status(), solution.cost());
            rules::kept(&text, &solution)?;
            no_worse(solution.cost(), best, GAP)
        });
    }
}

#[test]
fn a_tradeoff_has_inputs_and_ends_at_the_best_cost() {
    let (code, result) = msd("tradeoff", &text("three_actuators", &[]), &[]).unwrap();
    let costs: Vec<f64> =
        result["points"].as_array().unwrap().iter().filter_map(|point| point["cost"].as_f64()).collect();
    assert!(code == 0 && costs.len() > 1 && costs.is_sorted_by(|more, less| less <= more), "{costs:?}");
    no_worse(costs[costs.len() - 1], 0.001830645, GAP).unwrap();
}

#[test]
fn a_cost_that_falls_without_bound_is_refused_however_slowly_it_falls() {
    for (decision, flags) in [
        ("free p in [1, inf]; input u in [0, 1]; cost x - log(p)", &[][..]),
        ("input u; cost x", &["--method", "armijo"]),
    ] {
        let (_, result) = msd("run", &format!("state x = 0; x' = u; horizon 1; {decision}"), flags).unwrap();
        assert_eq!(result["diagnostics"][0]["code"], "unbounded", "{decision}");
    }
}

#[test]
fn fixing_the_horizon_of_a_least_time_problem_brings_no_warning() {
    let (code, result) = msd("run", &known()["double_integrator"].model, &["--set", "T=3"]).unwrap();
    assert_eq!((code, result["diagnostics"].as_array().unwrap().len()), (0, 0), "{result}");
}

#[test]
fn a_divisor_may_change_its_sign_where_that_makes_no_pole() {
    // As in a nerve's gate, the numerator vanishes with it. At full speed `x` passes 0.
    let text = "state x = 1; input u in [0, 1]; x' = -u - 0.1 * x / (1 - exp(-x)); final cost x; horizon 3.1";
    let solution = solve(text).unwrap();
    assert!(solution.status() == Status::Solved && solution.cost() < -2.1, "{}", solution.cost());
}
