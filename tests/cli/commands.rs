//! Help, completions, the bundled examples and standard input.

use crate::support::{Folder, TANK};

const COMMANDS: [&str; 8] = ["run", "check", "derive", "simulate", "tradeoff", "example", "explain", "completions"];

#[test]
fn each_command_has_help_with_an_example() {
    let folder = Folder::empty();
    for command in COMMANDS {
        folder.msd("--help").exits(0).prints(&format!("\n  {command} "));
        let help = folder.msd(&format!("{command} --help")).exits(0).stdout;
        assert!(
            help.split_once("Example").is_some_and(|(_, rest)| rest.contains(&format!("msd {command} "))),
            "{help}"
        );
    }
    folder.msd("").exits(2).complains("Usage: msd");
    assert_eq!(folder.msd("--version").exits(0).stdout, format!("msd {}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
fn completions_know_the_commands_and_flags() {
    let folder = Folder::empty();
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        folder.msd(&format!("completions {shell}")).exits(0).prints("tradeoff").prints("time-limit");
    }
    folder.msd("completions dos").exits(2).complains("bash");
}

#[test]
fn each_listed_example_is_whole_in_an_empty_folder() {
    let list = Folder::empty().msd("example").exits(0).stdout;
    let models = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/models")).unwrap();
    let models = models.filter(|entry| entry.as_ref().unwrap().path().extension().is_some_and(|end| end == "msd"));
    assert_eq!(list.lines().count(), models.count());
    for line in list.lines() {
        let (name, about) = line.split_once(' ').unwrap();
        assert!(!about.trim().is_empty(), "{name} has no description");
        assert_eq!(Folder::with_example(name).msd(&format!("check {name}.msd")).exits(0).stderr, "");
    }
}

#[test]
fn an_example_never_overwrites_a_changed_file() {
    let folder = Folder::with_example("heat_pump");
    folder.msd("example heat_pump.msd").exits(0).prints("winter_day.csv is already here");
    folder.write("winter_day.csv", "my own prices");
    std::fs::remove_file(folder.path("heat_pump.msd")).unwrap();
    folder.msd("example heat_pump").exits(1).complains("`winter_day.csv` is already here, and differs");
    assert_eq!(Vec::from_iter(folder.contents(".")), [("winter_day.csv".into(), "my own prices".into())]);
}

#[test]
fn a_misspelt_example_gets_a_suggestion() {
    Folder::empty().msd("example heatpump").exits(2).complains("did you mean `heat_pump`?");
}

#[test]
fn a_dash_is_standard_input() {
    let folder = Folder::with_model(TANK);
    let from_file = folder.msd("run model.msd --json").exits(0);
    assert_eq!(folder.fed("run - --json", TANK).exits(0).json()["schedule"], from_file.json()["schedule"]);
    let simulated = folder.fed("simulate model.msd --schedule - --json", &from_file.stdout).exits(0);
    assert_eq!(simulated.json()["cost"], from_file.json()["cost"]);
    for command in ["check -", "derive -", "tradeoff - --gap 0.1"] {
        folder.fed(command, TANK).exits(0);
    }
    folder.fed("check -", &TANK.replace("u - x", "u - y")).exits(1).complains("<stdin>:3:10");
    for both in ["simulate - --schedule -", "run - --initial -"] {
        folder.fed(both, TANK).exits(2).complains("can come from standard input");
    }
}

#[test]
fn a_flag_wins_over_the_solver_block() {
    let folder = Folder::with_model(&format!("{TANK}solver {{ method = armijo; iterations = 2; out = \"own\" }}"));
    let steps = |flags: &str| folder.msd(&format!("run model.msd --json {flags}")).exits(0).json()["history"].clone();
    assert_eq!(steps("--iterations 4 --out other").as_array().unwrap().len(), 5);
    assert!(folder.path("other/plot.svg").exists() && !folder.path("own").exists());
    assert_eq!(steps("").as_array().unwrap().len(), 3);
    assert!(folder.path("own/plot.svg").exists());
}

#[test]
fn the_result_is_the_same_for_any_number_of_threads() {
    let folder = Folder::with_example("heat_pump");
    let solve = |threads| folder.msd(&format!("run heat_pump.msd --json --threads {threads}")).exits(0).json();
    let (one, three) = (solve(1), solve(3));
    assert_eq!((&one["schedule"], &one["cost"]), (&three["schedule"], &three["cost"]));
}

#[test]
fn explain_knows_each_status_and_names_codes_that_exist() {
    let folder = Folder::empty();
    for status in ["solved", "stalled", "iteration_limit", "time_limit", "interrupted", "infeasible", "failed"] {
        let text = folder.msd(&format!("explain {status}")).exits(0).stdout;
        assert!(text.contains(&format!("status `{status}`")), "{text}");
        for command in text.split('`').filter_map(|quoted| quoted.strip_prefix("msd explain ")) {
            folder.msd(&format!("explain {command}")).exits(0);
        }
    }
    folder.msd("explain infeasible").exits(0).prints("requirement-broken");
    folder.msd("explain infeasable").exits(2).complains("did you mean `infeasible`?");
}
