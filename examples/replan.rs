//! Plans a heat pump's next day, follows the plan for an hour, measures the house and plans again.
//!
//! The house is not the model: it leaks more, its pump is weaker and the weather is colder than the forecast.
//! Run it with `cargo run --release --example replan`.

use std::f64::consts::TAU;

use modesched::{Error, Model, Solution};

const MODEL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/replan.msd");
const HOURS: u32 = 24;

#[derive(Clone, Copy)]
struct House {
    room: f64,
    slab: f64,
    pump: f64,
    /// Hours for which the pump has been as it is.
    since: f64,
}

impl House {
    const AT_MIDNIGHT: Self = Self { room: 20.5, slab: 23.0, pump: 0.0, since: 10.0 };

    /// Lives through the first `hours` of a plan that was made at `now`.
    fn follow(&mut self, plan: &Solution, now: f64, hours: f64) {
        // A change that is due at the very end is left to the next plan.
        for stretch in plan.schedule().iter().filter(|stretch| stretch.start < hours - 1e-9) {
            let pump = stretch.switch("pump").expect("the model has a pump");
            let length = stretch.end.min(hours) - stretch.start;
            self.since = if pump == self.pump { self.since + length } else { length };
            self.pump = pump;
            let steps = (length * 3600.0).ceil();
            for step in 0..steps as u32 {
                self.advance(now + stretch.start + length * f64::from(step) / steps, length / steps);
            }
        }
    }

    fn advance(&mut self, hour: f64, step: f64) {
        let outside = 1.5 - 3.5 * (TAU * (hour - 3.5) / 24.0).cos();
        let cop = 3.3 - 0.08 * (self.slab - outside - 20.0);
        let floor_heat = 0.9 * (self.slab - self.room);
        self.room += step * (floor_heat - 0.22 * (self.room - outside)) / 2.5;
        self.slab += step * (3.0 * cop * self.pump - floor_heat) / 6.0;
    }
}

/// Calls `each_hour` with the hour, the house as it was measured then, and the plan made from that.
fn control(model: &Model, mut each_hour: impl FnMut(f64, &House, &Solution)) -> Result<(), Error> {
    let (mut house, mut plan) = (House::AT_MIDNIGHT, model.solve()?);
    for now in (0..HOURS).map(f64::from) {
        each_hour(now, &house, &plan);
        house.follow(&plan, now, 1.0);
        plan = plan.replan(1.0, &[house.room, house.slab], &[])?;
    }
    Ok(())
}

fn main() -> Result<(), Error> {
    let model = Model::from_file(MODEL)?;
    println!("hour   room   slab  pump  planned cost  status");
    control(&model, |now, house, plan| {
        let House { room, slab, pump, .. } = house;
        println!("{now:4}  {room:5.2}  {slab:5.2}  {pump:4}  {:12.3}  {}", plan.cost(), plan.status().name());
    })?;
    println!("{HOURS} plans from {} compiled functions", model.kernels_compiled());
    Ok(())
}

#[test]
fn replanning_keeps_the_house_warm_where_one_plan_does_not() -> Result<(), Error> {
    let model = Model::from_file(MODEL)?;
    let (mut compiled, mut last) = (Vec::new(), House::AT_MIDNIGHT);
    let mut unwatched = House::AT_MIDNIGHT;
    unwatched.follow(&model.solve()?, 0.0, f64::from(HOURS - 1));
    control(&model, |now, house, plan| {
        assert!(plan.is_valid(), "at {now}: {:?}", plan.diagnostics());
        assert!(house.room > 19.5, "at {now} the room is at {}", house.room);
        let first = &plan.schedule()[0];
        let run = house.since + if first.switch("pump") == Some(house.pump) { first.end } else { 0.0 };
        assert!(run > 0.5 + 0.5 * house.pump - 1e-6, "at {now} the plan ends a run after {run}");
        compiled.push(model.kernels_compiled());
        last = *house;
    })?;
    assert!(unwatched.room < 19.5 && last.room > 19.5, "{} and {}", unwatched.room, last.room);
    assert!(compiled.iter().all(|&count| count == compiled[0]), "{compiled:?}");
    Ok(())
}
