//! States that stick on a jump or slide along it, against closed forms.

use std::f64::consts::PI;

use crate::support::{at_most, close, simulate};

#[test]
fn a_block_stops_and_stays_however_its_friction_is_written() {
    let frictions = [
        "0.3 * sign(v)",
        "0.3 * sign(2 * v)",
        "(if v > 0 then 0.3 else if v < 0 then -0.3 else 0)",
        "0.1 * sign(v) - 0.2 * sign(-v / 3)",
        "0.1 * sign(v) + 0.2 * sign(v + v^3)",
        "step(v)\ntable step = hold([-9, 0], [-0.3, 0.3])",
        "0.3 - 0.6 * floor(v / 10)^2",
    ];
    for friction in frictions {
        let text =
            format!("switch u in {{-1, 0, 0.2, 1}}\nstate x = 0\nstate v = 0\nx' = v\ncost u^2\nv' = u - ({friction}");
        let text = if friction.contains('\n') { text.replacen("(step", "step", 1) } else { text + ")" };
        // Pushed, left to stop, pushed too weakly, pulled back, and left again.
        let found = simulate(&text, &[(1.0, 1.0), (0.0, 4.0), (0.2, 5.0), (-1.0, 5.5), (0.0, 8.0)]);
        close(found.state("x"), 0.75 * (0.35 + 0.49 / 0.6), 1e-8);
        close(found.state("v"), 0.0, 1e-12);
        at_most(found.steps, 300);
    }
}

#[test]
fn a_block_breaks_loose_when_the_force_has_grown() {
    let found = simulate("switch u in {0, 1}\nstate v = 0\nv' = u * t - sign(v)\ncost v", &[(1.0, 3.1)]);
    close(found.state("v"), 0.5 * 2.1f64.powi(2), 1e-8);
    close(found.cost(), 2.1f64.powi(3) / 6.0, 1e-8);
    at_most(found.steps, 300);
}

#[test]
fn a_spring_with_dry_friction_swings_until_it_sticks() {
    let text = "switch u in {0, 1}\nstate x = 1.05\nstate v = 0\nx' = v\nv' = -u * x - 0.1 * sign(v)\ncost x^2";
    let found = simulate(text, &[(1.0, 30.0)]);
    // Each half swing loses 0.2.
    close(found.state("x"), -0.05, 1e-6);
    assert_eq!(found.state("v"), 0.0);
    at_most(found.steps, 500);
}

#[test]
fn an_empty_tank_passes_on_what_flows_in() {
    let text = "switch u in {0, 0.4, 3}\nstate level = 1\nlet outflow = if level > 0 then 1 else 0\n\
                level' = u - outflow\ncost outflow^2\nrequire level >= 0";
    let found = simulate(text, &[(0.0, 2.0), (0.4, 4.0), (3.0, 5.0)]);
    close(found.state("level"), 2.0, 1e-9);
    // The mean of the squares on the two sides, and not the square of the mean.
    close(found.cost(), 1.0 + 0.8 + 1.0, 1e-9);
    assert_eq!(found.document["valid"], true);
    at_most(found.steps, 300);
}

#[test]
fn a_branch_need_not_be_defined_beyond_its_surface() {
    let text =
        "switch u in {0, 0.5}\nstate level = 1\nlevel' = u - (if level > 0 then 1 + sqrt(level) else 0)\ncost level";
    let found = simulate(text, &[(0.0, 1.0), (0.5, 2.0)]);
    close(found.cost(), 5.0 / 3.0 - 2.0 * 2f64.ln(), 1e-7);
    at_most(found.steps, 400);
}

#[test]
fn a_state_slides_along_a_curve_that_moves() {
    let text = "switch u in {0, 1}\nstate x = 2\nstate y = 0\nlet pull = sign(x^2 + y^2 - exp(t))\n\
                x' = -u * y - x * pull\ny' = u * x - y * pull\ncost x";
    let found = simulate(text, &[(1.0, 5.0)]);
    close(found.state("x"), 2.5f64.exp() * 5f64.cos(), 1e-7);
    close(found.state("y"), 2.5f64.exp() * 5f64.sin(), 1e-7);
    at_most(found.steps, 400);
}

#[test]
fn many_tanks_in_a_row_run_empty_one_by_one() {
    let text = "switch u in {0, 0.5}\nparam n = 30\nstate level[i in 1..n] = 1\n\
                let outflow[i in 1..n] = if level[i] > 0 then i else 0\n\
                level[i in 1..n]' = (if i > 1 then outflow[i - 1] else u) - outflow[i]\ncost outflow[n]";
    let found = simulate(text, &[(0.5, 4.0)]);
    close(found.cost(), 32.0, 1e-9);
    at_most(found.steps, 500);
}

#[test]
fn surfaces_that_meet_in_one_condition_share_their_corners() {
    let text = "switch u in {0, 1}\nstate x = 1\nstate y = 0.5\nx' = 0.5 * u - (if x > 0 then 1 else 0)\n\
                y' = 0.1 - (if x > 0 and y > 0 then 1 else 0)\ncost if y > 0 then 1 else 0";
    let found = simulate(text, &[(1.0, 4.0)]);
    // `y` arrives first. Its upper side has the share 0.1, and 0.2 once `x` has arrived too.
    close(found.cost(), 5.0 / 9.0 + 0.1 * (2.0 - 5.0 / 9.0) + 0.4, 1e-9);
    at_most(found.steps, 300);
}

#[test]
fn an_ideal_diode_blocks_in_a_stiff_circuit() {
    let text = "switch u in {0, 1}\nstate source = 0\nstate current = 0\nstate voltage = 0\nsource' = 1e10 * (u - source)\n\
                current' = source - voltage + (if current < 0 then 10 else 0)\nvoltage' = current\ncost voltage";
    let found = simulate(text, &[(1.0, 5.0), (0.0, 6.0)]);
    close(found.state("voltage"), 2.0, 1e-7);
    close(found.cost(), 12.0 - PI, 1e-7);
    at_most(found.steps, 800);
}

#[test]
fn jumps_that_come_ever_faster_are_outlasted() {
    let text = "switch u in {0, 1}\nstate x = 1\nstate v = 0\nx' = v\nv' = -2 * u * sign(x) - sign(v)\ncost x^2";
    let found = simulate(text, &[(1.0, 4.8)]);
    close(found.state("x"), 0.0, 1e-6);
    close(found.state("v"), 0.0, 1e-4);
}
