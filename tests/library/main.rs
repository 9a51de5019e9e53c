//! The library, through its public interface alone.

mod model;
mod replan;
mod solver;
mod system;

use modesched::Error;

const TANK: &str = "param target = 0.5\nparam end = 4\nstate x = 0\nswitch u in {0, 1}\nx' = u - x\n\
    cost (x - target)^2\nhorizon end\n";

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * expected.abs(), "{found} is not {expected} ± {tolerance:e}");
}

#[track_caller]
fn code<T: std::fmt::Debug>(result: Result<T, Error>) -> &'static str {
    result.unwrap_err().diagnostics()[0].code()
}

#[test]
fn the_public_types_cross_threads() {
    fn crosses<T: Send + Sync + Clone + std::fmt::Debug + 'static>() {}
    crosses::<(modesched::Model, modesched::Solution, modesched::Settings, modesched::Progress, Error)>();
}

#[test]
fn the_comparison_rejects_both_sides_and_nan() {
    for wrong in [0.8, 1.2, f64::NAN] {
        assert!(std::panic::catch_unwind(|| assert_close(wrong, 1.0, 0.1)).is_err());
    }
}
