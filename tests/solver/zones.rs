//! Requirements that hold only in a zone of the states, and windows that meet.

use crate::support::{Cases, GAP, close, ensure, msd, no_worse, number, solve};

const CAR: &str = "state s = 0\nstate v = 0\nswitch u in {-1, 0, 1}\ns' = v\nv' = u\nfinal cost -s\nhorizon 10\n";
const LIMITS: [&str; 2] = ["require v <= if s > 4 and s < 7 then 1 else 100", "require min(s - 4, 7 - s, v - 1) <= 0"];

#[test]
fn a_breach_at_the_edge_of_a_zone_is_measured_truly() {
    let (mut cases, folder) = (Cases::default(), tempfile::tempdir().unwrap());
    let file = folder.path().join("plan.csv");
    // At speed 1 from s = 0.5, the zone ends at t = 7.5. Speeding up from 7.45 leaves it at sqrt(1 + 2 * 0.05).
    std::fs::write(&file, "start,end,u\n0,1,1\n1,7.45,0\n7.45,10,1\n").unwrap();
    let (speed, ridge) = (1.1f64.sqrt() - 1.0, 4.1f64.sqrt() - 2.0);
    for (limit, breach) in LIMITS.into_iter().zip([speed, ridge]) {
        let text = format!("{CAR}{limit}");
        cases.check(limit, &text, || {
            let (code, result) = msd("simulate", &text, &["--schedule", file.to_str().unwrap()])?;
            ensure!(code == 3, "the schedule passes");
            close("the violation", number(&result["violation"])?, breach, 1e-4)
        });
    }
}

#[test]
fn a_speed_limit_by_place_is_kept_at_no_loss() {
    // Up to sqrt(4.5) and down to 1 at s = 4, three at that speed, then full power.
    let left = 10.0 - (2.0 * 4.5f64.sqrt() - 1.0) - 3.0;
    let best = -(7.0 + left + 0.5 * left * left);
    let mut cases = Cases::default();
    for rule in ["", "\nmin_dwell 0.5"] {
        let text = format!("{CAR}{}{rule}", LIMITS[0]);
        cases.check(rule, &text, || {
            let solution = solve(&text)?;
            ensure!(solution.is_valid(), "the status is {:?}", solution.status());
            ensure!(solution.cost() > best * (1.0 + 1e-3), "{} is too good to be true", solution.cost());
            no_worse(solution.cost(), best, GAP)
        });
    }
}

#[test]
fn windows_that_meet_up_to_rounding_do_not_contradict_a_dwell() {
    let text = "table load = linear([0, 5, 8, 12], [40, 35, 110, 90])\nlet sun = 80 * max(0, sin(pi * (t - 6) / 12))\n\
                state charge = 100\nswitch big in {0, 60, 100}\nswitch small in {0, 50}\n\
                let power = big + small + sun - load(t)\ncharge' = power\nrequire -60 <= power <= 60\n\
                cost 0.22 * big + 0.33 * small - 0.01 * charge\nmin_dwell 1\nhorizon 12";
    assert!(solve(text).unwrap().is_valid());
}
