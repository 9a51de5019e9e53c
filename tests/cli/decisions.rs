//! Inputs, free values and periods, in the files that are read and written.

use crate::support::{Folder, assert_close, csv_rows, number, svg_texts};

const CART: &str = "state x = 0\ninput push in [-1, 2]\nswitch on in {0, 1}\nx' = on * push\ncost push^2\nhorizon 4";
const RAMP_AND_JUMP: &str = "time,push\n0,0\n2,2\n2,-1\n4,-1";

fn cart() -> Folder {
    let folder = Folder::with_model(CART);
    folder.write("plan.csv", "start,on\n0,1\n3,0");
    folder.write("push.csv", RAMP_AND_JUMP);
    folder
}

#[test]
fn inputs_are_straight_lines_and_read_back_exactly() {
    let folder = cart();
    let result =
        folder.msd("simulate model.msd --schedule plan.csv --inputs push.csv --json --out out").exits(0).json();
    assert_close(number(&result["cost"]), 8.0 / 3.0 + 2.0, 1e-9);
    assert_close(number(&result["final_state"]["x"]), 1.0, 1e-9);
    assert_eq!(folder.read("out/inputs.csv").trim_end(), RAMP_AND_JUMP);
    assert_eq!(csv_rows(&folder.read("out/trajectory.csv"))[0], ["time", "x", "push", "on", "cost"]);
    for files in ["out/result.json", "out/schedule.csv --inputs out/inputs.csv"] {
        let again = folder.msd(&format!("simulate model.msd --json --schedule {files}")).exits(0).json();
        assert_eq!((&again["cost"], &again["inputs"]), (&result["cost"], &result["inputs"]));
    }
}

#[test]
fn a_schedule_may_hold_each_input_through_a_row() {
    let result = cart().fed("simulate model.msd --schedule - --json", "start,on,push\n0,1,2\n1,1,0.5").exits(0).json();
    assert_close(number(&result["final_state"]["x"]), 3.5, 1e-9);
}

#[test]
fn inputs_that_are_missing_short_or_out_of_bounds_are_named() {
    let folder = cart();
    folder.msd("simulate model.msd --schedule plan.csv").exits(1).complains("does not give `push`");
    folder.msd("simulate model.msd --inputs push.csv").exits(2).complains("`--schedule FILE` is needed");
    let with = |inputs: &str| folder.fed("simulate model.msd --schedule plan.csv --inputs -", inputs);
    with("time,push\n0,0\n3,0").exits(1).complains("do not cover the horizon");
    with("time,push\n0,0\n3,0\n2,0\n4,0").exits(1).complains("go back from t = 3 to 2");
    with("time,push\n0,0\n4,3").exits(3).prints("not valid").complains("push");
}

#[test]
fn an_input_has_its_line_in_the_summary_and_its_panel_in_the_plot() {
    let folder = cart();
    let summary = folder.msd("simulate model.msd --schedule plan.csv --inputs push.csv --out out").exits(0).stdout;
    let line = summary.lines().find(|line| line.starts_with("push ")).unwrap();
    assert!(line.contains("█▁") && line.ends_with("-1..2"), "{line}");
    let texts = svg_texts(&folder.read("out/plot.svg")).join("|");
    assert!(texts.contains("|push|") && texts.contains("what is allowed"), "{texts}");
}

#[test]
fn a_schedule_gives_a_free_final_time_and_set_gives_other_free_values() {
    let text =
        "free T in [1, 9]\nfree size in [1, 3]\nstate x = 0\nswitch on in {0, 1}\nx' = size * on\ncost x\nhorizon T";
    let (folder, plan) = (Folder::with_model(text), "start,end,on\n0,2,1\n2,5,0");
    folder.fed("simulate model.msd --schedule -", plan).exits(1).complains("--set size=");
    folder.fed("simulate model.msd --schedule - --set size=2 --out out", plan).exits(0).prints("T = 5");
    let again = folder.msd("simulate model.msd --schedule out/result.json --out again").exits(0);
    again.prints("cost 16 ").prints("Free values: T = 5, size = 2.");
    assert!(svg_texts(&folder.read("again/plot.svg")).contains(&"Free values: T = 5, size = 2.".into()));
}

#[test]
fn a_period_starts_where_its_result_says() {
    let folder = Folder::with_model("state x = 0\nperiodic\nswitch on in {0, 1}\nx' = on - x\ncost x\nhorizon 2");
    folder.fed("simulate model.msd --schedule -", "start,on\n0,1\n1,0").exits(3).complains("from where it began");
    let start = 1.0 / (1.0 + 1f64.exp());
    let plan = serde_json::json!({"initial_state": {"x": start}, "schedule": [
        {"start": 0, "end": 1, "switches": {"on": 1}}, {"start": 1, "end": 2, "switches": {"on": 0}}]});
    let ran = folder.fed("simulate model.msd --schedule -", &plan.to_string()).exits(0);
    ran.prints("cost 1 with 2 switches").prints("The period starts and ends at x = 0.268941.");
}
