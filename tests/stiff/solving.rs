//! Stiff and large models are scheduled with no flag, in work that does not grow with their stiffness.

use serde_json::Value;

use crate::support::{at_most, close, number};

fn run(model: &str, flags: &[&str]) -> Value {
    let mut msd = assert_cmd::Command::new(env!("CARGO_BIN_EXE_msd"));
    let output = msd.args(["run", model, "--json"]).args(flags).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn steps(result: &Value) -> usize {
    number(&result["work"]["steps"]) as usize
}

/// A model of `tests/stiff/models` with some of its text replaced.
fn changed(model: &str, changes: &[(&str, &str)]) -> Value {
    let mut text = std::fs::read_to_string(format!("tests/stiff/models/{model}.msd")).unwrap();
    for (old, new) in changes {
        assert!(text.contains(old), "{old}");
        text = text.replace(old, new);
    }
    let file = tempfile::Builder::new().suffix(".msd").tempfile().unwrap();
    std::fs::write(&file, text).unwrap();
    run(file.path().to_str().unwrap(), &[])
}

#[test]
fn the_bundled_models_reach_their_cost() {
    for (model, best, most) in [("kinetics", 1.135838, 300_000), ("heated_plate", 8368.393, 4000)] {
        let result = run(&format!("models/{model}.msd"), &[]);
        assert_eq!(result["status"], "solved");
        close(number(&result["cost"]), best, 1e-3);
        at_most(steps(&result), most);
    }
}

#[test]
fn a_sensor_takes_the_same_work_however_fast() {
    for lag in ["1e-2", "1e-3", "1e-5", "1e-7", "1e-9"] {
        let result = run("models/fast_sensor.msd", &["--set", &format!("lag={lag}")]);
        close(number(&result["cost"]), 9.082303, 5e-3);
        at_most(steps(&result), 1_000_000);
    }
}

#[test]
fn a_chain_of_fast_lags_costs_what_the_tank_alone_does() {
    let (lagged, plain) =
        (changed("lags", &[]), changed("lags", &[("level' = lag[6]", "level' = valve"), ("1e-4", "1e5")]));
    close(number(&lagged["cost"]), number(&plain["cost"]), 0.01);
}

#[test]
fn a_snubber_hardly_changes_a_converter() {
    let ideal = [("current' = (node", "current' = (gate * supply"), ("stray = 20e-9", "stray = 1"), ("= 2e-9", "= 1")];
    close(number(&changed("snubber", &[])["cost"]), number(&changed("snubber", &ideal)["cost"]), 0.01);
}

#[test]
fn a_fine_wall_takes_the_steps_of_a_coarse_one() {
    let (fine, coarse) = (changed("wall", &[]), changed("wall", &[("n = 400", "n = 100")]));
    close(number(&fine["cost"]), number(&coarse["cost"]), 0.02);
    at_most(steps(&fine), 2 * steps(&coarse));
}

#[test]
fn implicit_steps_can_be_forced_and_serve_the_armijo_method() {
    let [usual, forced] = [&[][..], &["--integrator", "implicit"]].map(|flags| run("models/fishing.msd", flags));
    close(number(&forced["cost"]), number(&usual["cost"]), 1e-3);
    let result = run("models/kinetics.msd", &["--method", "armijo", "--iterations", "30"]);
    let first = number(&result["history"][0]["cost"]);
    assert!(number(&result["cost"]) < 0.5 * first, "{} from {first}", result["cost"]);
}
