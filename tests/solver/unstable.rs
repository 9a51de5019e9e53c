//! Systems whose errors grow a thousandfold to a billionfold within the horizon.

use modesched::Status;

use crate::support::{Cases, GAP, Verdict, close, ensure, no_worse, solve};

const REACTOR: &str = "state c = 0.8\nstate T = 330\nswitch jacket in {280, 320}
let r = 7.2e10 * exp(-8750 / T) * c
c' = 1 - c - r\nT' = 350 - T + 209.2 * r + 2.092 * (jacket - T)
cost (T - 350)^2\n";

const CART: &str = "state x = 0\nstate v = 0\nstate a = 0.2\nstate w = 0\nswitch F in {-10, 10}
let push = (F + 0.1 * sin(a) * (0.5 * w^2 - 9.81 * cos(a))) / (1 + 0.1 * sin(a)^2)
x' = v\nv' = push\na' = w\nw' = (9.81 * sin(a) - push * cos(a)) / 0.5
cost x^2 + 10 * a^2 + 0.1 * v^2 + 0.1 * w^2\n";

const MAGNET: &str = "state z = 0.012\nstate v = 0\nstate i = 1.1\nswitch volts in {0, 24}
z' = v\nv' = 9.81 - 9.81e-4 * i^2 / z^2\ni' = (volts - 10 * i) / 0.1
cost 1e6 * (z - 0.01)^2\n";

fn solved_cost(text: &str) -> Verdict<f64> {
    let solution = solve(text)?;
    ensure!(solution.status() == Status::Solved, "the status is {:?}", solution.status());
    Ok(solution.cost())
}

#[test]
fn a_linear_system_is_held_for_twenty_time_constants_in_any_units() {
    // With u = -1, x = 1 - 0.4 exp(t) reaches 0.2 at ln 2, and holding it there is free.
    let (optimum, mut cases) = (0.64 * 2f64.ln() - 0.4, Cases::default());
    for (size, time) in [(1.0, 1.0), (1e-6, 1e6), (1e6, 1e-6)] {
        let text = format!(
            "state x = 0.6 * {size}\nswitch u in {{-1, 1}}\nx' = (x + u * {size}) / {time}
             cost (x / {size} - 0.2)^2 / {time}\nhorizon 20 * {time}"
        );
        cases.check(&format!("size {size}"), &text, || close("the cost", solved_cost(&text)?, optimum, GAP));
    }
}

#[test]
fn holding_a_plant_that_has_settled_for_longer_costs_next_to_nothing() {
    let mut cases = Cases::default();
    for (name, plant, short, long) in
        [("reactor", REACTOR, 2.0, 8.0), ("cart", CART, 3.0, 4.0), ("magnet", MAGNET, 0.1, 0.4)]
    {
        let cost = |horizon: f64| solved_cost(&format!("{plant}horizon {horizon}"));
        // The cart is still creeping home at 3, which adds 0.16%.
        cases.check(name, plant, || close("the cost", cost(long)?, cost(short)?, 3.0 * GAP));
    }
}

#[test]
fn a_cap_is_kept_where_every_coarse_schedule_escapes_to_infinity() {
    let mut cases = Cases::default();
    for (values, horizon) in [("-1, 1", 12), ("-1, 0.3, 1", 6)] {
        let text = format!(
            "state x = 0.17\nswitch u in {{{values}}}\nx' = 1.45 * x + 1.3 * u + 0.3 * x^3
             cost (x - 0.25)^2\nmax_switches 40\nhorizon {horizon}"
        );
        // Each period of a triangle wave takes two switches, and its mean square is a twelfth of its height's.
        let (drift, length): (f64, f64) = (1.45 * 0.25 + 0.3 * 0.25f64.powi(3), horizon.into());
        let height = length / 20.0 / (1.0 / (1.3 + drift) + 1.0 / (1.3 - drift));
        let bound = length * height.powi(2) / 12.0;
        cases.check(&format!("{values} for {horizon}"), &text, || no_worse(solved_cost(&text)?, bound, 0.0));
    }
}

#[test]
fn rounding_uses_the_whole_of_a_cap() {
    // The beam's own best starts with `u = -1`, and costs 2% more.
    let text = "state x = 0.17\nswitch u in {-1, 1}\nx' = 1.45 * x + 1.3 * u + 0.3 * x^3
                cost (x - 0.25)^2\nmax_switches 40\nhorizon 11";
    no_worse(solved_cost(text).unwrap(), 0.094267, GAP).unwrap();
}
