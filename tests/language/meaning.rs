//! Snippets and their numbers.

use std::f64::consts::{E, PI};

use modesched::Model;

use crate::support::{BASE, assert_close, files_in, msd, numbers};

/// An expression and its entries, with `DEFINITIONS` in scope.
const VALUES: &[(&str, &[f64])] = &[
    ("[2, 2., .5, 47e-6, 1E3, 1e+2, 1.e1, 1e−2]", &[2.0, 2.0, 0.5, 47e-6, 1e3, 100.0, 10.0, 0.01]),
    ("[1 + 2 * 3, (1 + 2) * 3, 7 - 2 - 1, 8 / 4 / 2, 8 / 4 * 2]", &[7.0, 9.0, 4.0, 1.0, 4.0]),
    (
        "[-2^2, 2^-1, 2^3^2, -2^-2, 2 * -3, 2^-1 * 4, --2, +2, 2**3]",
        &[-4.0, 0.5, 512.0, -0.25, -6.0, 2.0, 2.0, 2.0, 8.0],
    ),
    ("[3 − 1, 2 × 3, 2 · 3, 2·k, π, 1\u{a0}+\u{a0}1, 6 ÷ 4]", &[2.0, 6.0, 6.0, 1.0, PI, 2.0, 1.5]),
    ("[if 1 ≤ 1 then 1 else 0, if 1 ≥ 2 then 1 else 0, if 1 != 2 then 1 else 0]", &[1.0, 0.0, 1.0]),
    ("if 1 > 2 and 1 > 2 or 1 < 2 then 1 else 0", &[1.0]),
    ("if not 1 < 2 or 1 < 2 then 1 else 0", &[1.0]),
    ("if not 1 > 2 and 1 > 2 then 1 else 0", &[0.0]),
    ("[if 1 < 2 < 3 then 1 else 0, if 3 > 2 > 2 then 1 else 0]", &[1.0, 0.0]),
    ("if 1 < 2 then 1 else 2 + 3", &[1.0]),
    ("2 * if k > 1 then 1 else if k > 0 then 2 else 3", &[4.0]),
    ("[sqrt(9), exp(1), log(exp(2)), ln(exp(2)), log10(1000)]", &[3.0, E, 2.0, 2.0, 3.0]),
    ("[sin(pi / 6), cos(pi / 3), tan(pi / 4), asin(1), acos(-1), atan(1)]", &[0.5, 0.5, 1.0, PI / 2.0, PI, PI / 4.0]),
    ("[atan2(1, -1), sinh(ln(2)), cosh(ln(2)), tanh(ln(2))]", &[0.75 * PI, 0.75, 1.25, 0.6]),
    ("[abs(-2), sign(-2), sign(0), min(1, 2), max(1, 2, 3), floor(-1.5)]", &[2.0, -1.0, 0.0, 1.0, 3.0, -2.0]),
    ("[mod(25, 24), mod(-1, 24), mod(5.5, 2), mod(24, 24)]", &[1.0, 23.0, 1.5, 0.0]),
    ("[sum(i in 1..4, i^2), sum(i in 2..1, i), sum(i in -1..1, i + 1)]", &[30.0, 0.0, 3.0]),
    ("sum(i in 1..3, sum(j in 1..i, i * j))", &[25.0]),
    ("sum(k in 1..n - 1, k) + k", &[3.5]),
    ("sum(i in 1..2, A[i])", &[4.0, 6.0]),
    ("[dot(v, v), v[2], A[2, 1], A[1][2], w[n], (A * v)[2]]", &[61.0, 6.0, 3.0, 2.0, 1.0 / 3.0, 39.0]),
    ("A * v + 2 * v - v / 5", &[26.0, 49.8]),
    ("-(A + 2 * A) * v", &[-51.0, -117.0]),
    ("A * A", &[7.0, 10.0, 15.0, 22.0]),
    ("sqrt([4, 9]) + 1", &[3.0, 4.0]),
    ("shifted", &[0.0, 1.0, 0.5]),
    ("grid", &[11.0, 12.0, 13.0, 21.0, 22.0, 23.0]),
    ("[hypot(3, 4), hypot(hypot(3, 4), 12), twice(v)[1]]", &[5.0, 13.0, 10.0]),
    ("[steps(-1), steps(0), steps(1.9), steps(2), steps(9)]", &[1.0, 1.0, 1.0, 5.0, 5.0]),
    ("[ramp(-1), ramp(0.5), ramp(2), ramp(9)]", &[1.0, 2.0, 5.0, 5.0]),
    ("θ * ω_0", &[6.0]),
    ("1 +\n 2 # a comment\n\n - 4\n * 2", &[-5.0]),
    ("\n (1\n + 2) * [1,\n 2\n ]", &[3.0, 6.0]),
    ("if k > 1\n or k < 1\n then 1\n else 2", &[1.0]),
];

const DEFINITIONS: &str = "
    param w[i in 1..n] = 1 / i; param n = 3; param k = 0.5; param θ = 2; param ω_0 = 3
    param A = [[1, 2], [3, 4]]; param v = [5, 6]
    param shifted[i in 1..n] = if i > 1 then w[i - 1] else 0
    param grid[i in 1..2, j in 1..3] = 10 * i + j
    fn hypot(a, b) = sqrt(a^2 + b^2); fn twice(k) = 2 * k
    table steps = hold([0, 2], [1, 5]); table ramp = linear([0, 2], [1, 5])";

#[test]
fn expressions_have_their_values() {
    for (expression, wanted) in VALUES {
        let text = format!("{BASE}state y = {expression}\ny' = 0\n{DEFINITIONS}");
        let model = Model::from_text(&text).unwrap_or_else(|error| panic!("{expression}\n{error}"));
        assert_close(expression, &model.initial_state()[1..], wanted, 1e-14);
    }
}

/// A model without its horizon, and for each mode in turn its `f` and then its `L` at the start.
const EQUATIONS: &[(&str, &[f64])] = &[
    ("cost x; x' = u * k; param k = j + 1; switch u in {0, 1}; param j = 2; state x = 5", &[0.0, 5.0, 3.0, 5.0]),
    ("state x = 1; x' = 7; mode a { x' = 2 }; mode b; cost x", &[2.0, 1.0, 7.0, 1.0]),
    ("state x = 1; let q = 3; mode a { let q = 4 }; mode b; let r = 2 * q; x' = r; cost x", &[8.0, 1.0, 6.0, 1.0]),
    (
        "state x = 1; mode a { let q = 4 }\nmode b\n{\n let q = 5\n}\nfn f(y) = q * y; x' = f(2); cost q",
        &[8.0, 4.0, 10.0, 5.0],
    ),
    ("state x = 1; x' = 0; mode a { cost 10; cost 20 }; mode b; cost x; cost 2", &[0.0, 33.0, 0.0, 3.0]),
    ("state x = [1, 2]; x' = -x; mode a { x[2]' = 9 }; mode b; cost x[1]", &[-1.0, 9.0, 1.0, -1.0, -2.0, 1.0]),
    (
        "state x[i in 1..3] = i; x[1]' = u; x[i in 2..3]' = x[i - 1]; switch u in {-1, 4}; cost dot(x, x)",
        &[-1.0, 1.0, 2.0, 14.0, 4.0, 1.0, 2.0, 14.0],
    ),
    ("state cost = 2; cost' = state; switch state in {1, 3}; cost cost", &[1.0, 2.0, 3.0, 2.0]),
    ("state mode = [2]; mode[1]' = final; switch final in {1, 3}; cost(mode[1] + 1)^2", &[1.0, 9.0, 3.0, 9.0]),
    (
        "param e = 2; param gamma = 1.4; param pi = 3; fn sin(a) = 7; state x = 0; switch u in {0, 1}
      x' = e * gamma * pi * u; cost sin(x)",
        &[0.0, 7.0, 8.4, 7.0],
    ),
    ("state θ = 1; state ω = 2; θ′ = ω; ω’ = −u × θ; switch u in {1, 2}; cost θ", &[2.0, -1.0, 1.0, 2.0, -2.0, 1.0]),
    ("state x = -1; switch u in {0, 1}; x' = if x > 0 then sqrt(x) else u; cost max(x, 0)", &[0.0, 0.0, 1.0, 0.0]),
    (
        "state x = 0; switch a in {0, 1}; switch b in {0, 1}; require a + b <= 1; x' = a + 2 * b; cost x",
        &[0.0, 0.0, 1.0, 0.0, 2.0, 0.0],
    ),
    (
        "state x = 0; mode m { x' = s }; mode n { x' = 10 * s }; switch s in {1, 2}; cost x",
        &[1.0, 0.0, 10.0, 0.0, 2.0, 0.0, 20.0, 0.0],
    ),
];

#[test]
fn statements_make_their_equations() {
    for (text, wanted) in EQUATIONS {
        let output = msd("derive", &format!("{text}\nhorizon 1"), &["--json"]);
        assert_eq!(output.code, 0, "{text}\n{}", output.stderr);
        let document = output.json();
        let modes = document["modes"].as_array().unwrap().iter();
        let found: Vec<f64> = modes.flat_map(|mode| [numbers(&mode["f"]), numbers(&mode["L"])].concat()).collect();
        assert_close(text, &found, wanted, 1e-14);
    }
}

#[test]
fn set_overrides_a_value_and_what_depends_on_it() {
    let text = "param n = 2; param k = 1; param twice = 2 * k; param v = [1, 2]; state x[i in 1..n] = twice
        switch u in {0, 1}; x' = x + u + v[2]; cost x[1]; horizon 1";
    let cases: [(&[&str], &[f64]); 8] = [
        (&[], &[4.0, 4.0]),
        (&["k=2"], &[6.0, 6.0]),
        (&["k = n + 1", "n=3"], &[10.0, 10.0, 10.0]),
        (&["k=5", "k=2"], &[6.0, 6.0]),
        (&["x=[7, 8]"], &[9.0, 10.0]),
        (&["x[2]=0"], &[4.0, 2.0]),
        (&["x=i"], &[3.0, 4.0]),
        (&["v=−1"], &[1.0, 1.0]),
    ];
    for (values, wanted) in cases {
        let flags: Vec<&str> = values.iter().flat_map(|value| ["--set", value]).chain(["--json"]).collect();
        let document = msd("derive", text, &flags).json();
        assert_close(&values.join(" "), &numbers(&document["modes"][0]["f"]), wanted, 0.0);
    }
}

#[test]
fn every_bundled_model_is_free_of_warnings() {
    let paths = files_in("models", "msd");
    assert!(paths.len() >= 13);
    for path in paths {
        let model = Model::from_file(&path).unwrap_or_else(|error| panic!("{error}"));
        assert!(model.warnings().is_empty(), "{}", model.warnings()[0]);
    }
}
