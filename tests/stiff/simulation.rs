//! The simulation of stiff systems against closed forms, in a number of steps that does not grow with stiffness.

use std::f64::consts::PI;

use crate::support::{at_most, close, number, simulate};

#[test]
fn a_lag_takes_the_same_steps_however_short() {
    for lag in [1e-2, 1e-4, 1e-6, 1e-9, 1e-13] {
        let text = format!("switch u in {{0, 1}}\nstate x = 0\nx' = (u - x) / {lag}\ncost (u - x)^2");
        let found = simulate(&text, &[(1.0, 5.0), (0.0, 10.0), (1.0, 15.0), (0.0, 20.0)]);
        // All of the cost arises in the four transients.
        close(found.cost(), 2.0 * lag, 1e-6);
        at_most(found.steps, 1300);
    }
}

#[test]
fn stiffness_in_one_mode_or_late_is_noticed() {
    for speed in ["1 + 1e8 * u", "exp(2 * t)"] {
        let text = format!("switch u in {{0, 1}}\nstate x = 0\nx' = cos(t) + ({speed}) * (sin(t) - x)\ncost x + 0 * u");
        let found = simulate(&text, &[(0.0, 4.0), (1.0, 7.0), (0.0, 9.0), (1.0, 12.0)]);
        close(found.state("x"), 12f64.sin(), 1e-7);
        close(found.cost(), 1.0 - 12f64.cos(), 1e-6);
        at_most(found.steps, 1200);
    }
}

#[test]
fn the_peak_of_a_fast_transient_is_seen() {
    let text =
        "switch u in {0, 1}\nstate x = 0\nstate v = 0\nx' = 1e8 * v\nv' = 1e8 * (u - x - v)\ncost x\nrequire x <= 1.1";
    let found = simulate(text, &[(0.0, 1.0), (1.0, 2.0), (0.0, 3.0), (1.0, 4.0)]);
    close(number(&found.document["violation"]), (-PI / 3f64.sqrt()).exp() - 0.1, 1e-5);
    at_most(found.steps, 2000);
}

#[test]
fn a_diode_with_a_tiny_resistance_holds_the_peak() {
    let text = "switch u in {0, 1}\nstate v = 0\nv' = 1e9 * max(u * sin(t) - v, 0) - 0.01\ncost v";
    let found = simulate(text, &[(1.0, 6.0)]);
    // It closes where the source falls as fast as the load drains.
    let closing = (-0.01f64).acos();
    close(found.state("v"), closing.sin() - 0.01 * (6.0 - closing), 1e-7);
    at_most(found.steps, 1000);
}

#[test]
fn a_fine_rod_decays_as_its_slowest_wave() {
    let text = "switch u in {0, 1}\nparam n = 1000\nstate x[i in 1..n] = sin(pi * i / (n + 1))\n\
                x[i in 1..n]' = u * (n + 1)^2 * ((if i > 1 then x[i - 1] else 0) - 2 * x[i] + (if i < n then x[i + 1] else 0))\n\
                cost x[1]";
    let found = simulate(text, &[(1.0, 0.1), (0.0, 0.2), (1.0, 0.3)]);
    let decay = (2.0 * 1001.0 * (PI / 2002.0).sin()).powi(2);
    close(found.state("x[500]"), (PI * 500.0 / 1001.0).sin() * (-0.2 * decay).exp(), 1e-7);
    at_most(found.steps, 600);
}
