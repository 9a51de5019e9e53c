//! Ways to solve a model, and to report every failing case of a loop.

use std::panic::{AssertUnwindSafe, catch_unwind};

use modesched::{Model, Settings, Solution, Solver};
use serde_json::Value;

/// What a case gives back: nothing, or what is wrong.
pub type Verdict<T = ()> = Result<T, String>;

/// How far above its target a cost may be, relatively.
pub const GAP: f64 = 1e-3;

/// Like `assert!`, but fails only the case at hand.
macro_rules! ensure {
    ($holds:expr, $($message:tt)+) => {
        match $holds {
            true => {}
            false => return Err(format!($($message)+)),
        }
    };
}
pub(crate) use ensure;

/// Collects failing cases, and fails the test with all of them when it goes out of scope.
#[derive(Default)]
pub struct Cases {
    tried: usize,
    failures: Vec<String>,
}

impl Cases {
    pub fn check(&mut self, name: &str, text: &str, case: impl FnOnce() -> Verdict) {
        self.tried += 1;
        if let Err(failure) = catch_unwind(AssertUnwindSafe(case)).unwrap_or_else(|_| Err("it panicked".into())) {
            self.failures.push(format!("FAILED {name}: {failure}\n\n{text}"));
        }
    }
}

impl Drop for Cases {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            assert!(self.tried > 0, "there was no case to try");
            let (failed, tried) = (self.failures.len(), self.tried);
            assert!(failed == 0, "{failed} of {tried} cases failed\n\n{}", self.failures.join("\n\n"));
        }
    }
}

pub fn read(text: &str) -> Verdict<Model> {
    Model::from_text(text).map_err(|error| error.to_string())
}

pub fn settings(choose: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    choose(&mut settings);
    settings
}

pub fn solve(text: &str) -> Verdict<Solution> {
    solve_with(text, |_| {})
}

pub fn solve_with(text: &str, choose: impl FnOnce(&mut Settings)) -> Verdict<Solution> {
    Solver::new(&read(text)?).settings(settings(choose)).solve().map_err(|error| error.to_string())
}

/// Runs `msd COMMAND - --json FLAGS` on a model's text, for its exit code and its document.
pub fn msd(command: &str, text: &str, flags: &[&str]) -> Verdict<(i32, Value)> {
    let mut msd = assert_cmd::Command::new(env!("CARGO_BIN_EXE_msd"));
    let output = msd.args([command, "-", "--json"]).args(flags).write_stdin(text).output().unwrap();
    let document = serde_json::from_slice(&output.stdout)
        .map_err(|_| format!("`msd {command}` printed no JSON: {}", String::from_utf8_lossy(&output.stderr)))?;
    Ok((output.status.code().ok_or("a signal ended msd")?, document))
}

pub fn number(value: &Value) -> Verdict<f64> {
    value.as_f64().ok_or_else(|| format!("`{value}` is not a number"))
}

pub fn close(what: &str, found: f64, expected: f64, tolerance: f64) -> Verdict {
    ensure!(
        (found - expected).abs() <= tolerance * expected.abs(),
        "{what} is {found}, not {expected} ± {tolerance:e}"
    );
    Ok(())
}

pub fn no_worse(found: f64, target: f64, tolerance: f64) -> Verdict {
    let excess = (found - target) / target.abs();
    ensure!(found <= target + tolerance * target.abs(), "the cost {found} is {:.4}% above {target}", 100.0 * excess);
    Ok(())
}

#[test]
fn the_comparisons_reject_both_sides_and_nan() {
    assert!(close("x", -1.05, -1.0, 0.1).is_ok() && no_worse(-0.95, -1.0, 0.1).is_ok());
    assert!([0.8, 1.2, f64::NAN].iter().all(|&found| close("x", found, 1.0, 0.1).is_err()));
    assert!([-0.8, f64::NAN].iter().all(|&found| no_worse(found, -1.0, 0.1).is_err()));
}
