//! Stiff models against closed forms.

use modesched::Method;

use crate::support::{Cases, GAP, close, no_worse, read, settings};

const HORIZON: f64 = 2.0;

/// What opening the valve `left` before the horizon, and for good, adds to the cost. The system is linear, so these add.
fn opening(speed: f64, left: f64) -> f64 {
    let lag = (speed * (1.0 - (-left).exp()) - (1.0 - (-speed * left).exp()) / speed) / (speed - 1.0);
    0.5 * left - (left - lag)
}

#[test]
fn a_stiff_model_is_solved_by_either_method() {
    let mut cases = Cases::default();
    for speed in [1e2, 1e3, 1e4, 1e6, 1e9] {
        let text = format!(
            "state flow = 0\nstate level = 0\nswitch valve in {{0, 1}}\nflow' = {speed} * (valve - flow)\n\
             level' = flow - level\ncost 0.5 * valve - level\nhorizon {HORIZON}\n"
        );
        for method in [Method::Auto, Method::Armijo] {
            cases.check(&format!("speed {speed:e}, {method:?}"), &text, || {
                let model = read(&text)?;
                let solver = modesched::Solver::new(&model).settings(settings(|chosen| chosen.method = Some(method)));
                let solution = solver.solve().map_err(|error| error.to_string())?;
                let open = |from: f64, to: f64| opening(speed, HORIZON - from) - opening(speed, HORIZON - to);
                let schedule = solution.schedule();
                let opened = schedule.iter().filter(|stretch| stretch.switch("valve") == Some(1.0));
                close("the cost", solution.cost(), opened.map(|run| open(run.start, run.end)).sum(), 1e-6)?;
                // The valve pays until the level's step response has no time left to reach a half.
                no_worse(solution.cost(), open(0.0, HORIZON - (2.0 * speed / (speed - 1.0)).ln()), GAP)
            });
        }
    }
}

#[test]
fn stiffness_that_sets_in_after_the_start_is_followed() {
    // Robertson's reactions. The catalyst should be high while c is far below its target.
    let text = "state a = 1\nstate b = 0\nstate c = 0\nswitch u in {1, 2}\na' = -0.04 * u * a + 1e4 * b * c\n\
                b' = 0.04 * u * a - 1e4 * b * c - 3e7 * b^2\nc' = 3e7 * b^2\ncost (c - 0.1)^2 + 0.001 * u\nhorizon 6";
    let solution = read(text).unwrap().solve().unwrap();
    assert_eq!(solution.status(), modesched::Status::Solved);
    assert_eq!(solution.schedule().iter().map(|run| run.switch("u").unwrap()).collect::<Vec<f64>>(), [2.0, 1.0]);
}

#[test]
fn a_pole_in_the_cost_is_refused_and_a_mild_singularity_is_integrated() {
    let falling = "state x = 1\nswitch u in {1, 2}\nx' = -u\nhorizon 5\n";
    let error = read(&format!("{falling}cost 1 / x^2")).unwrap().solve().unwrap_err();
    assert!(error.diagnostics()[0].message().contains("the cost escapes to infinity"), "{error}");
    // The integral of sqrt(|x|) from x = 1 to -4 at speed 1.
    let solution = read(&format!("{falling}cost sqrt(abs(x))\nmax_switches 0")).unwrap().solve().unwrap();
    close("the cost", solution.cost(), 6.0, 1e-6).unwrap();
}
