//! Runs `msd` on a model's text, and compares numbers.

use serde_json::Value;

/// What `msd simulate` found, and how many steps it took.
pub struct Simulated {
    pub document: Value,
    pub steps: usize,
}

impl Simulated {
    pub fn state(&self, name: &str) -> f64 {
        number(&self.document["final_state"][name])
    }

    pub fn cost(&self) -> f64 {
        number(&self.document["cost"])
    }
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("`{value}` is not a number"))
}

/// Simulates a model with the switch `u`, which takes each value until its time.
#[track_caller]
pub fn simulate(text: &str, runs: &[(f64, f64)]) -> Simulated {
    let (mut start, mut schedule) = (0.0, String::from("start,end,u\n"));
    for &(value, end) in runs {
        schedule += &format!("{start},{end},{value}\n");
        start = end;
    }
    simulate_file(&format!("{text}\nhorizon {start}\n"), "schedule.csv", &schedule)
}

#[track_caller]
pub fn simulate_file(text: &str, name: &str, schedule: &str) -> Simulated {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), schedule).unwrap();
    let mut msd = assert_cmd::Command::new(env!("CARGO_BIN_EXE_msd"));
    msd.current_dir(&folder).args(["simulate", "-", "--json", "--schedule", name, "--out", "out"]);
    let output = msd.write_stdin(text).output().unwrap();
    let Ok(trajectory) = std::fs::read_to_string(folder.path().join("out/trajectory.csv")) else {
        panic!("{}\n{text}", String::from_utf8_lossy(&output.stdout));
    };
    Simulated { document: serde_json::from_slice(&output.stdout).unwrap(), steps: trajectory.lines().count() - 2 }
}

/// Within a share of the expected value, or of 1 where that is 0.
#[track_caller]
pub fn close(found: f64, expected: f64, tolerance: f64) {
    let size = if expected == 0.0 { 1.0 } else { expected.abs() };
    assert!((found - expected).abs() <= tolerance * size, "{found} is not {expected} ± {tolerance:e}");
}

#[track_caller]
pub fn at_most(count: usize, most: usize) {
    assert!(count <= most, "{count} is more than {most}");
}
