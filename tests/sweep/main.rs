//! `msd sweep`.

use std::process::{Command, Output};

use serde_json::{Value, json};
use tempfile::TempDir;

const TANK: &str = "param target = 0.5\nparam end = 4\nparam w = [1, 1]\nstate x = 0\nswitch u in {0, 1}\n\
    x' = w[1] * u - w[2] * x\ncost (x - target)^2\nhorizon end\nrequire x <= 2\nmin_dwell 0.5\n";

struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in [("tank.msd", TANK)].iter().chain(files) {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        Self(folder)
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_msd"));
        command.args(arguments.split(' ')).current_dir(self.0.path());
        command
    }

    #[track_caller]
    fn run(&self, arguments: &str, exit: i32) -> Output {
        let output = self.command(arguments).output().unwrap();
        assert_eq!(output.status.code(), Some(exit), "{}", String::from_utf8_lossy(&output.stderr));
        output
    }

    #[track_caller]
    fn json(&self, arguments: &str, exit: i32) -> Value {
        serde_json::from_slice(&self.run(&format!("{arguments} --json"), exit).stdout).unwrap()
    }
}

/// Reading fails unless every row is as wide as the header.
fn column(csv: &[u8], name: &str) -> Vec<String> {
    let mut reader = csv::Reader::from_reader(csv);
    let place = reader.headers().unwrap().iter().position(|header| header == name).unwrap();
    reader.records().map(|row| row.unwrap()[place].into()).collect()
}

/// Without what depends on the clock, or on what another case has compiled.
fn repeatable(mut result: Value) -> Value {
    result["seconds"].take();
    result["work"]["kernels"].take();
    result
}

#[test]
fn each_combination_is_the_single_run_in_order_for_any_number_of_threads() {
    let folder = Folder::with(&[]);
    let sweep = "sweep tank.msd --vary target=0.3,2/3 --vary end=6,1,3 --set x=0.1 --gap 0.01";
    let cases = folder.json(sweep, 0)["cases"].take();
    let mut costs = Vec::new();
    for (place, (target, end)) in
        ["0.3", "2/3"].iter().flat_map(|target| [6, 1, 3].map(|end| (target, end))).enumerate()
    {
        let single =
            folder.json(&format!("run tank.msd --set target={target} --set end={end} --set x=0.1 --gap 0.01"), 0);
        costs.push(single["cost"].as_f64().unwrap());
        assert_eq!(repeatable(cases[place]["result"].clone()), repeatable(single));
    }
    assert_eq!(
        [&cases[0]["set"], &cases[5]["set"]],
        [&json!({"target": 0.3, "end": 6}), &json!({"target": "2/3", "end": 3})]
    );
    let alone = folder.run(&format!("{sweep} --threads 1"), 0).stdout;
    assert_eq!(alone, folder.run(&format!("{sweep} --threads 5"), 0).stdout);
    assert_eq!(column(&alone, "cost").iter().map(|cost| cost.parse().unwrap()).collect::<Vec<f64>>(), costs);
}

#[test]
fn a_failed_case_is_a_row_with_its_message() {
    let folder = Folder::with(&[]);
    let csv = folder.run("sweep tank.msd --vary end=2,-1,3", 1).stdout;
    assert_eq!(column(&csv, "valid"), ["true", "false", "true"]);
    assert_eq!([&column(&csv, "status")[1], &column(&csv, "message")[1]], ["failed", "the horizon must be above 0"]);
    let failure = &folder.json("sweep tank.msd --vary end=2,-1", 1)["cases"][1]["result"];
    assert_eq!(failure, &folder.json("run tank.msd --set end=-1", 1));
    assert_eq!(column(&folder.run("sweep tank.msd --vary x=3,0", 3).stdout, "status")[0], "infeasible");
}

#[test]
fn a_model_whose_own_value_is_only_a_placeholder_is_swept() {
    let folder = Folder::with(&[("blank.msd", &TANK.replace("end = 4", "end = 0"))]);
    assert_eq!(column(&folder.run("sweep blank.msd --vary end=1,2", 0).stdout, "valid"), ["true", "true"]);
}

#[test]
fn text_stays_text_and_numbers_stay_numbers() {
    let folder = Folder::with(&[("cases.csv", "target\n=1+1\n-0.5\n-end\n@SUM(A1)\n\"a\"\"b,c\"\n")]);
    let csv = folder.run("sweep tank.msd --cases cases.csv --vary w=[1,2]", 1).stdout;
    assert_eq!(column(&csv, "target"), ["'=1+1", "-0.5", "'-end", "'@SUM(A1)", "a\"b,c"]);
    assert_eq!(column(&csv, "w")[1], "[1,2]");
    assert_eq!(column(&csv, "valid"), ["false", "true", "true", "false", "false"]);
}

#[test]
fn a_name_that_a_result_has_too_gets_its_own_column() {
    let folder = Folder::with(&[("named.msd", &TANK.replace("target", "status"))]);
    assert_eq!(column(&folder.run("sweep named.msd --vary status=0.2", 0).stdout, "set status"), ["0.2"]);
}

#[test]
fn cases_come_from_a_spreadsheets_file_and_an_empty_cell_keeps_the_models_value() {
    let folder = Folder::with(&[("cases.csv", "\u{feff}target;w[2];\r\n0,25;2;\r\n;;\r\n;1,5;\r\n")]);
    let cases = folder.json("sweep tank.msd --cases cases.csv", 0)["cases"].take();
    let given: Vec<&Value> = cases.as_array().unwrap().iter().map(|case| &case["set"]).collect();
    assert_eq!(given, [&json!({"target": 0.25, "w[2]": 2}), &json!({"w[2]": 1.5})]);
}

#[test]
fn a_mistake_in_the_cases_as_a_whole_solves_nothing() {
    let folder =
        Folder::with(&[("wide.csv", "target\n1\n0,5\n"), ("bare.csv", "target\n"), ("blank.csv", ",x\n1,2\n")]);
    for (arguments, exit, words) in [
        ("--vary targt=1,2", 1, "did you mean `target`"),
        ("--cases wide.csv", 1, "wide.csv:3:1"),
        ("--cases bare.csv", 1, "has no case"),
        ("--cases blank.csv", 1, "not headed by a name"),
        ("--vary target=1,,2", 2, "a value is missing"),
        ("--vary target=1 --vary target=2", 2, "varied twice"),
        ("--gap 0.1", 2, "--vary"),
    ] {
        let output = folder.run(&format!("sweep tank.msd {arguments}"), exit);
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.stdout.is_empty() && said.contains(words), "{arguments}: {said}");
    }
}

#[test]
fn the_start_can_be_varied_and_free_values_get_columns() {
    let model = "start \"2026-01-01 00:00\" in \"UTC\"\ntable load = hold(\"load.csv\", \"time\", \"load\", hours)\n\
        free size in [0, 9]\ncost (size - load(t))^2\nhorizon 2";
    let load = "time,load\n2026-01-01 00:00,1\n2026-01-02 00:00,3\n2026-01-03 00:00,3\n";
    let folder = Folder::with(&[("size.msd", model), ("load.csv", load)]);
    let csv = folder.run("sweep size.msd --vary start=2026-01-01T00:00,2026-01-02T00:00", 0).stdout;
    let sizes: Vec<f64> = column(&csv, "size").iter().map(|size| size.parse().unwrap()).collect();
    assert!((sizes[0] - 1.0).abs() < 1e-4 && (sizes[1] - 3.0).abs() < 1e-4, "{sizes:?}");
}

#[cfg(unix)]
#[test]
fn an_interrupted_sweep_keeps_what_it_has_finished() {
    use std::io::{BufRead, BufReader, Read};

    const CASES: usize = 20_000;
    let rows: String = (0..CASES).map(|case| format!("{}\n", 0.2 + 1e-5 * case as f64)).collect();
    let folder = Folder::with(&[("cases.csv", &format!("target\n{rows}"))]);
    let mut sweep =
        folder.command("sweep tank.msd --cases cases.csv").stdout(std::process::Stdio::piped()).spawn().unwrap();
    let (mut output, mut csv) = (BufReader::new(sweep.stdout.take().unwrap()), String::new());
    (0..3).for_each(|_| assert!(output.read_line(&mut csv).unwrap() > 0));
    assert!(Command::new("sh").arg("-c").arg(format!("kill -INT {}", sweep.id())).status().unwrap().success());
    output.read_to_string(&mut csv).unwrap();
    assert_eq!(sweep.wait().unwrap().code(), Some(130));
    let statuses = column(csv.as_bytes(), "status");
    assert_eq!(statuses.len(), CASES);
    assert_eq!([&statuses[0], &statuses[1], &statuses[CASES - 1]], ["solved", "solved", "interrupted"]);
}
