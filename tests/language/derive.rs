//! `msd derive`, and derivatives at kinks and at the edge of a function's domain.

use serde_json::json;

use crate::support::{assert_close, bundled, msd, numbers};

const PLANT: &str = "param k_on = 2; param Ω = 3; state x = 1; state θ1 = 0.5; switch u in {0, 1}
    table p = linear([0, 2], [1, 2]); let flow = k_on * sqrt(x)
    x' = u - flow + x / 3 + p(x)
    θ1' = -Ω^2 * sin(θ1) + exp(-x) + max(x - 2, 0)^2
    cost 2 * x^3 / 9 + log(x) * u; horizon 2";

#[test]
fn formulas_read_as_a_person_would_write_them() {
    insta::assert_snapshot!("double_tank", msd("derive", &bundled("double_tank.msd"), &[]).stdout);
    insta::assert_snapshot!("plant", msd("derive", PLANT, &[]).stdout);
    insta::assert_snapshot!("plant_in_latex", msd("derive", PLANT, &["--latex"]).stdout);
}

#[test]
fn a_large_shared_part_is_named_once() {
    let part = "exp(sin(x) * cos(y) + x * y^3 + tanh(x - y))";
    let model =
        format!("state x = 1; state y = 1; switch u in {{0, 1}}; x' = u * {part}; y' = {part}; cost y; horizon 1");
    assert_eq!(msd("derive", &model, &[]).stdout.matches("exp(").count(), 1);
}

#[test]
fn json_has_the_numbers_at_the_start() {
    let document = msd("derive", &bundled("double_tank.msd"), &["--json"]).json();
    let (high, slope) = (&document["modes"][1], 0.5 / 2.0_f64.sqrt());
    assert!(document["states"] == json!(["upper", "lower"]) && high["mode"] == "high");
    let found = ["f", "dfdx", "L", "dLdx"].map(|field| numbers(&high[field])).concat();
    assert_close("high", &found, &[2.0 - 2.0_f64.sqrt(), 0.0, -slope, 0.0, slope, -slope, 2.0, 0.0, -4.0], 1e-15);
}

#[test]
fn a_kink_takes_the_slope_of_its_active_branch() {
    for (rate, start, slope) in [
        ("sqrt(max(x, 0))", -1.0, 0.0),
        ("sqrt(max(x, 0))", 0.0, 0.0),
        ("sqrt(max(x, 0))", 4.0, 0.25),
        ("max(x, 0)^1.5", -1.0, 0.0),
        ("if x > 0 then x * log(x) else 2 * x", -1.0, 2.0),
        ("if x > 0 then 1 / x else 3 * x", 0.0, 3.0),
        ("abs(x)", -2.0, -1.0),
        ("min(x^2, 3 * x)", 4.0, 3.0),
        ("sign(x) * sqrt(abs(x))", 0.0, 0.0),
        ("mod(x, 3)", 4.0, 1.0),
    ] {
        let model = format!("state x = {start}; switch u in {{0, 1}}; x' = u + ({rate}); cost x; horizon 1");
        assert_close(rate, &numbers(&msd("derive", &model, &["--json"]).json()["modes"][0]["dfdx"]), &[slope], 1e-15);
    }
}

#[test]
fn empty_tanks_have_finite_derivatives_and_descend() {
    let guarded = bundled("empty_tanks.msd");
    let plain = guarded.replace("max(level, 0)", "level");
    assert_ne!(plain, guarded);
    for model in [guarded, plain] {
        for mode in msd("derive", &model, &["--json"]).json()["modes"].as_array().unwrap() {
            assert!(numbers(&mode["dfdx"]).iter().all(|slope| slope.is_finite()));
        }
        let descent = msd("run", &model, &["--json", "--method", "armijo", "--iterations", "30"]).json();
        let (first, last) = (numbers(&descent["history"][0]["cost"])[0], numbers(&descent["cost"])[0]);
        assert!(last < 0.7 * first, "from {first} to {last}");
        let best = msd("run", &model, &["--json"]).json();
        assert!(best["status"] == "solved" && numbers(&best["cost"])[0] <= 1.002 * last, "{}", best["cost"]);
    }
}

const DECIDED: &str = "free k in [1, 3]; input u in [0, 1] near 0.25; state x = 2 * k; param half = k / 2
    x' = u^2 * x - half * x; cost k * u + x^2; horizon 1";

#[test]
fn inputs_and_free_values_have_their_own_derivatives() {
    insta::assert_snapshot!("decided", msd("derive", DECIDED, &[]).stdout);
    assert!(msd("derive", DECIDED, &["--latex"]).stdout.contains("\\frac{\\partial x'}{\\partial u}"));
    let document = msd("derive", DECIDED, &["--json"]).json();
    assert!(
        document["states"] == json!(["x"]) && document["inputs"] == json!(["u"]) && document["free"] == json!(["k"])
    );
    assert_eq!(document["guess"], json!({"k": 2.0, "u": 0.25}));
    let found =
        ["f", "dfdx", "dfdu", "dfdp", "L", "dLdx", "dLdu", "dLdp"].map(|field| numbers(&document["modes"][0][field]));
    assert_close("decided", &found.concat(), &[-3.75, -0.9375, 2.0, -2.0, 16.5, 8.0, 2.0, 0.25], 1e-15);
}

#[test]
fn set_fixes_a_free_value() {
    let document = msd("derive", DECIDED, &["--json", "--set", "k=1"]).json();
    assert_eq!(document["free"], json!([]));
    assert_close("fixed", &numbers(&document["modes"][0]["f"]), &[-0.875], 1e-15);
}
