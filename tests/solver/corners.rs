//! Optima that sit on a kink or a jump in the states, against closed forms.

use std::f64::consts::LN_2;

use modesched::Status;

use crate::support::{Cases, GAP, close, ensure, no_worse, solve};

const LAG: &str = "state x = 0\nswitch u in {0, 1}\nx' = u - x\nhorizon 3\n";
const CART: &str = "state x = 1\nstate v = 0\nswitch u in {-1, 0, 1}\nx' = v\n";

fn reaches(cases: &mut Cases, text: &str, optimum: f64) {
    cases.check("closed form", text, || {
        let solution = solve(text)?;
        ensure!(solution.status() == Status::Solved, "the status is {:?}", solution.status());
        close("the relaxed cost", solution.relaxed_cost().unwrap_or(f64::NAN), optimum, 2e-4)?;
        no_worse(solution.cost(), optimum, GAP)
    });
}

#[test]
fn a_state_rides_a_kink_however_it_is_written() {
    // Full on until x = 0.5 at ln 2, and then x stays there.
    let rise = 0.5 - 0.5 * LN_2;
    let mut cases = Cases::default();
    for distance in [
        "abs(x - 0.5)",
        "max(x - 0.5, 0.5 - x)",
        "max(x, 0.5) - min(x, 0.5)",
        "(if x < 0.5 then 0.5 - x else x - 0.5)",
        "away(x)\ntable away = linear([-1, 0.5, 2], [1.5, 0, 1.5])",
    ] {
        reaches(&mut cases, &format!("{LAG}cost 1 + {distance}"), 3.0 + rise);
    }
}

#[test]
fn a_kink_in_the_final_cost_acts_as_an_equality() {
    // Two burns of length b cover b (4 - b) = 1.
    let text = format!("{CART}v' = u\ncost abs(u)\nfinal cost 10 * abs(x) + 10 * abs(v)\nhorizon 4");
    reaches(&mut Cases::default(), &text, 2.0 * (2.0 - 3f64.sqrt()));
}

#[test]
fn a_jump_in_the_cost_is_seen() {
    // Heating pays only through the jump: on until 3 - ln(2 x(end)), when x can coast down to 0.5 by the horizon.
    let on = (1.0 + 0.5 * 3f64.exp()).ln();
    let text = format!("{LAG}cost (if x < 0.5 then 1 else 0) + 0.1 * u\nmax_switches 1");
    Cases::default().check("one switch", &text, || no_worse(solve(&text)?.cost(), LN_2 + 0.1 * on, GAP));
}

#[test]
fn dry_friction_that_sticks_is_simulated_truly() {
    // A push for 1 gives speed 0.7, which friction ends after 7 / 3 more; then the cart stays.
    let text = format!(
        "{CART}v' = u - 0.3 * sign(v)\nfinal cost -x\nhorizon 5\nrequire u <= if t < 1 then 1 else 0\nrequire u >= 0"
    );
    let cost = |push: f64| -1.0 - 0.5 * 0.7 * push * push * (1.0 + 7.0 / 3.0);
    Cases::default().check("one push", &text, || {
        let solution = solve(&text)?;
        close("the cost", solution.cost(), cost(solution.schedule()[0].end), 1e-6)?;
        no_worse(solution.cost(), cost(1.0), GAP)
    });
}

#[test]
fn a_root_that_bars_the_way_to_the_optimum_is_named() {
    let tank = "state h = 1\nmode drain { h' = -sqrt(h) }\nmode fill { h' = 0.5 }\ncost h\nhorizon 6";
    let solution = solve(tank).unwrap();
    let help = solution.diagnostics()[0].help().unwrap();
    assert!(help.contains("`sqrt(h)` got -") && help.contains("try `sqrt(max(h, 0))`"), "{help}");
    // It drains as (1 - t / 2)^2.
    reaches(&mut Cases::default(), &tank.replace("sqrt(h)", "sqrt(max(h, 0))"), 2.0 / 3.0);
}
