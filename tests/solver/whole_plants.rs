//! Many switches on one supply: the listed plants, their growth, and their limits.

use std::path::Path;

use modesched::{Model, Status};
use serde_json::Value;

use crate::cases::{catalogue, text};
use crate::support::{Cases, Verdict, close, ensure, msd, no_worse, number, solve};

fn run(text: &str, flags: &[&str]) -> Verdict<Value> {
    let (code, result) = msd("run", text, flags)?;
    ensure!(code == 0 && result["valid"] == true, "exit code {code}, status {}", result["status"]);
    Ok(result)
}

#[test]
fn the_listed_plants_reach_their_cost_and_nearly_their_bound() {
    let mut cases = Cases::default();
    for case in catalogue().plant {
        let text = case.text();
        cases.check(&case.name(), &text, || {
            let solution = solve(&text)?;
            ensure!(solution.status() == Status::Solved, "the status is {:?}", solution.status());
            no_worse(solution.cost(), case.best, case.tolerance.unwrap())?;
            let (bound, known) = (solution.lower_bound().ok_or("there is no bound")?, case.bound.unwrap());
            ensure!(bound >= 0.95 * known && bound <= case.best, "the bound is {bound}, and HiGHS has {known}");
            Ok(())
        });
    }
}

#[test]
fn generated_plants_reach_the_optimum_that_highs_has_proved() {
    let mut cases = Cases::default();
    for case in catalogue().proved {
        cases.check(&case.model, "", || {
            let path = Path::new("tests/models/plants").join(format!("{}.msd", case.model));
            let solution = Model::from_file(path).and_then(|model| model.solve()).map_err(|error| error.to_string())?;
            ensure!(
                solution.is_valid() && solution.lower_bound().is_some_and(|bound| bound <= case.best),
                "a false bound"
            );
            close("the cost", solution.cost(), case.best, 0.005)
        });
    }
}

#[test]
fn plain_switches_get_the_answer_of_an_array() {
    let array = text("twelve_jobs", &[]);
    let (head, _) = array.split_once("state done").unwrap();
    let each = |line: &dyn Fn(usize) -> String| (1..=12).map(line).collect::<Vec<String>>();
    let draw = each(&|i| format!("power[{i}] * job{i}")).join(" + ");
    let statements = each(&|i| {
        format!(
            "state done{i} = 0\nswitch job{i} in {{0, 1}}\ndone{i}' = job{i}\nfinal require done{i} >= needed[{i}]\n\
             previous job{i} = 0\nmax_switches {} for job{i} = 1\n",
            1 + i % 2
        )
    });
    let plain = format!(
        "{head}{}require {draw} <= 10\ncost price(t) * ({draw})\nmin_dwell 0.5\nhorizon 24",
        statements.concat()
    );
    let (array, plain) = (solve(&array).unwrap(), solve(&plain).unwrap());
    close("the cost", plain.cost(), array.cost(), 1e-9).unwrap();
    assert_eq!(plain.switches(), array.switches());
}

#[test]
fn work_grows_no_faster_than_rooms_and_days() {
    let work = |flags: &[&str]| number(&run(&text("zones", &[]), flags).unwrap()["work"]["steps"]).unwrap();
    let one = work(&[]);
    assert!(work(&["--set", "n=60"]) < 5.0 * one);
    assert!(work(&["--set", "days=4"]) < 4.0 * one);
}

#[test]
fn the_search_does_not_gain_by_passing_a_bound_within_its_tolerance() {
    for rooms in ["n=10", "n=16"] {
        let violation = number(&run(&text("zones", &[]), &["--set", rooms]).unwrap()["violation"]).unwrap();
        assert!(violation < 1e-6, "{rooms}: {violation}");
    }
}

#[test]
fn a_plant_is_the_same_on_any_number_of_threads() {
    for model in ["zones", "home"] {
        let [one, two] = ["1", "2"].map(|threads| run(&text(model, &[]), &["--threads", threads]).unwrap());
        assert_eq!([&one["cost"], &one["schedule"]], [&two["cost"], &two["schedule"]]);
    }
}

#[test]
fn a_soft_bound_takes_the_work_of_a_hard_one() {
    let hard = text("zones", &[]);
    let soft =
        hard.replace("require 20 <= room <= 23", "require room <= 23\ncost 50 * sum(i in 1..n, max(20 - room[i], 0))");
    let [hard, soft] = [hard, soft].map(|text| run(&text, &[]).unwrap());
    assert!(number(&soft["work"]["steps"]).unwrap() < 2.0 * number(&hard["work"]["steps"]).unwrap());
    no_worse(number(&soft["cost"]).unwrap(), number(&hard["cost"]).unwrap(), 0.01).unwrap();
    assert!(soft["lower_bound"].is_f64());
}

#[test]
fn pumps_whose_flow_follows_the_level_come_near_their_relaxed_cost() {
    let towers = "table price = hold(\"models/week.csv\", \"hour\", \"price\")\nparam n = 1\nstate level[i in 1..n] = 3\n\
                  switch pump[i in 1..n] in {0, 1}\nlevel[i in 1..n]' = 1.5 * sqrt(1 - level[i] / 9) * pump[i] - 0.4\n\
                  require 1 <= level <= 6\nfinal require level >= 3\ncost price(t) * sum(i in 1..n, pump[i])\nhorizon 24\n";
    // Alike and apart, so twenty of them can cost no less than twenty times one that blends.
    let relaxed = 20.0 * solve(towers).unwrap().relaxed_cost().unwrap();
    let cost = number(&run(&format!("{towers}slot 0.25\nmin_dwell 0.5"), &["--set", "n=20"]).unwrap()["cost"]).unwrap();
    assert!(cost > relaxed && cost < 1.03 * relaxed, "{cost} against {relaxed}");
}

#[test]
fn a_thousand_switches_are_scheduled() {
    let text = "state done[i in 1..1000] = 0\nswitch job[i in 1..1000] in {0, 1}\ndone' = job\nfinal require done >= 1\n\
                let running = sum(i in 1..1000, job[i])\nrequire running <= 250\ncost floor(t) * running\nslot 1\nhorizon 6";
    let solution = solve(text).unwrap();
    close("the cost", solution.cost(), 250.0 * (1.0 + 2.0 + 3.0), 1e-9).unwrap();
    close("the bound", solution.lower_bound().unwrap(), solution.cost(), 1e-3).unwrap();
}

#[test]
fn a_time_limit_of_zero_still_keeps_the_rules() {
    let (_, result) = msd("run", &text("zones", &[]), &["--set", "n=60", "--time-limit", "0"]).unwrap();
    let codes: Vec<&Value> = result["diagnostics"].as_array().unwrap().iter().map(|found| &found["code"]).collect();
    assert!(result["cost"].is_f64() && codes.iter().all(|code| *code != "rule-broken"), "{codes:?}");
    assert_eq!(result["status"], if result["valid"] == true { "time_limit" } else { "infeasible" });
}
