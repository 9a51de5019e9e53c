//! `msd simulate` against closed forms and published figures.

use serde_json::Value;

use crate::support::{Folder, assert_close, bundled, numbers};

fn simulate(model: &str, schedule: &str) -> Value {
    let folder = Folder::new();
    folder.write("model.msd", model);
    folder.write("plan.csv", schedule);
    folder.msd(&["simulate", "model.msd", "--schedule", "plan.csv", "--json"]).json()
}

/// The final state, then the cost.
#[track_caller]
fn agrees(model: &str, schedule: &str, wanted: &[f64]) {
    let result = simulate(model, schedule);
    assert_close(model, &[numbers(&result["final_state"]), numbers(&result["cost"])].concat(), wanted, 1e-8);
}

#[test]
fn published_schedules_have_their_costs() {
    let fishing = bundled("fishing.msd");
    let switch = fishing.split("\nswitch ").nth(1).unwrap().split(' ').next().unwrap();
    let open = format!("start,end,{switch}\n0,2.61213,0\n2.61213,4.34089,1\n4.34089,12,0");
    assert_close("fishing", &numbers(&simulate(&fishing, &open)["cost"]), &[1.382755], 1e-6);
    let pair = simulate(&bundled("linear_pair.msd"), "start,end,mode\n0,0.2648665,first\n0.2648665,1,second");
    assert_close("linear_pair", &numbers(&pair["cost"]), &[5.254543], 1e-6);
}

#[test]
fn a_linear_system() {
    let model = "state x = [1, 0]; mode turn { let A = [[0, -2], [2, 0]] }; mode fade { let A = [[-1, 0], [0, -1]] }
        x' = A * x; cost dot(x, x); final cost 3 * x[1]; horizon 4";
    let (angle, shrink) = (2.0 * 2.7_f64, (-1.3_f64).exp());
    let cost = 2.7 + (1.0 - shrink * shrink) / 2.0 + 3.0 * shrink * angle.cos();
    agrees(model, "start,end,mode\n0,2.7,turn\n2.7,4,fade", &[shrink * angle.cos(), shrink * angle.sin(), cost]);
}

#[test]
fn a_hold_table() {
    let model = "table p = hold([0, 0.7, 1.9, 3], [2, -1, 4, 4]); state x = 0; switch u in {0, 1}
        x' = p(t) - x; cost u * p(t); horizon 3";
    let settle = |x: f64, (level, time): (f64, f64)| level + (x - level) * (-time).exp();
    let end = [(2.0, 0.7), (-1.0, 1.2), (4.0, 1.1)].into_iter().fold(0.0, settle);
    agrees(model, "start,end,u\n0,1,0\n1,3,1", &[end, -0.9 + 4.4]);
}

#[test]
fn a_linear_table() {
    let model = "table p = linear([0.5, 1.5, 3], [1, 3, 0]); state x = 0; switch u in {0, 1}
        x' = p(t) - x; cost u * p(t)^2; horizon 3";
    let follow =
        |x: f64, (from, slope, time): (f64, f64, f64)| from + slope * (time - 1.0) + (x - from + slope) * (-time).exp();
    let end = [(1.0, 0.0, 0.5), (1.0, 2.0, 1.0), (3.0, -2.0, 1.5)].into_iter().fold(0.0, follow);
    agrees(model, "start,end,u\n0,3,1", &[end, 0.5 + 13.0 / 3.0 + 4.5]);
}

#[test]
fn steps_end_on_every_jump_in_time() {
    let cases = [
        ("if t < 5 then 1 else 3", 5.0 + 3.0 * 45.0),
        ("if 7.001 <= t <= 7.002 then 1000 else 0", 1.0),
        ("mod(t, 24)", 2.0 * 288.0 + 2.0),
        ("floor(t / 7)", 7.0 * 21.0 + 7.0),
        ("if sin(pi * t) > 0.5 then 1 else 0", 25.0 * 2.0 / 3.0),
        ("abs(t - 10.3)", (10.3 * 10.3 + 39.7 * 39.7) / 2.0),
        ("p(mod(t, 24))", 2.0 * (6.0 + 18.0 * 5.0) + 2.0),
        ("p(t / 3 + 1)", 15.0 + 35.0 * 5.0),
        ("if t > 1 then (t - 1)^1.5 else 0", 49.0_f64.powf(2.5) / 2.5),
    ];
    for (rate, integral) in cases {
        let model = format!(
            "table p = hold([0, 6, 24], [1, 5, 5]); state x = 0; switch u in {{0, 1}}; x' = {rate}; cost u; horizon 50"
        );
        agrees(&model, "start,end,u\n0,50,1", &[integral, 50.0]);
    }
}

/// With `x = t` until 2, and `x = 4 - t` from then to 3.
#[test]
fn requirements_and_rules_are_judged_as_written() {
    let cases = [
        ("require 0 <= x < 2", ""),
        ("require x <= 1.99999", ""),
        ("require x <= 1.9999", "requirement-broken"),
        ("require (x - 0.777)^2 >= 1e-3", "requirement-broken"),
        ("require [x, -x] <= [2, 0]", ""),
        ("require [x, -x] <= [2, -0.5]", "requirement-broken"),
        ("require not x > 1.5", "requirement-broken"),
        ("final require x == 1", ""),
        ("final require x >= 1.1", "requirement-broken"),
        ("require u == 1 or x >= 1", ""),
        ("require u == -1 or x >= 1", "requirement-broken"),
        ("require u <= if t >= 2 then -1 else 1", ""),
        ("require u <= if t >= 1.9 then -1 else 1", "rule-broken"),
        ("min_dwell 2", ""),
        ("min_dwell 2.1 for u = 1", "rule-broken"),
        ("min_dwell 2.1 for u = 1; previous u = 1 for 0.1", ""),
        ("max_dwell 1 for u = -1", ""),
        ("max_dwell 1 for u", "rule-broken"),
        ("max_switches 0 for u = 1", ""),
        ("max_switches 0 for u = 1; previous u = -1", "rule-broken"),
        ("forbid u = -1 → u = 1", ""),
        ("forbid u = 1 -> u = -1", "rule-broken"),
    ];
    for (statement, wanted) in cases {
        let model = format!("state x = 0; switch u in {{-1, 1}}; x' = u; cost x; horizon 3; {statement}");
        let result = simulate(&model, "start,end,u\n0,2,1\n2,3,-1");
        let codes = result["diagnostics"].as_array().unwrap().iter().map(|found| found["code"].as_str().unwrap());
        assert_eq!(codes.collect::<String>(), wanted, "{statement}");
    }
}

#[test]
fn a_state_that_is_only_rounding_error_counts_as_zero() {
    let is_valid = |rate: &str| {
        let model = format!(
            "state big = 0.1; state x = 0; switch u in {{0, 1}}; big' = 0; x' = {rate}
            require x <= 0; final require x == 0; cost u; horizon 10"
        );
        simulate(&model, "start,end,u\n0,10,0")["valid"] == true
    };
    assert!(is_valid("3 * big - 0.3 + u"));
    assert!(!is_valid("3 * big - 0.3 + 1e-13 + u"));
    // A state in tiny units is no rounding error.
    assert!(!is_valid("1e-20 * big + u"));
}
