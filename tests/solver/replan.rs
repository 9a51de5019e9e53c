//! Solving one compiled model again with other numbers.

use modesched::Solver;

use crate::cases::text;
use crate::rules;
use crate::support::{Cases, GAP, ensure, no_worse, read};

#[test]
fn a_warm_replan_compiles_nothing_and_is_as_good_as_a_cold_solve() {
    let mut cases = Cases::default();
    let problems = [
        (text("fishing", &[]), vec![("prey", 0.52), ("predator", 0.68)]),
        (text("fishing", &["min_dwell 0.5"]), vec![("prey", 0.52)]),
        (text("double_tank", &[]), vec![("target", 2.9)]),
        (text("heat_pump", &[]), vec![("room", 20.7)]),
    ];
    for (text, values) in problems {
        cases.check(&format!("{values:?}"), &text, || {
            let mut model = read(&text)?;
            let first = model.solve().map_err(|error| error.to_string())?;
            let compiled = model.kernels_compiled();
            ensure!(compiled > 0, "the first solve compiled nothing");
            model.set(&values).map_err(|error| error.to_string())?;
            let warm = Solver::new(&model).warm_start(&first, 0.0).solve().map_err(|error| error.to_string())?;
            ensure!(model.kernels_compiled() == compiled, "{compiled} kernels became {}", model.kernels_compiled());
            ensure!(warm.cost() != first.cost(), "the new values changed nothing");
            rules::valid(&text, &warm)?;
            no_worse(warm.cost(), model.solve().map_err(|error| error.to_string())?.cost(), GAP)
        });
    }
}
