//! Planning again: what is carried over, what is refused, and that nothing is compiled.

use modesched::{Model, Solution, Solver, Table};

use super::{TANK, assert_close, code};

/// The pump is wanted while the price is below 0.
const PUMP: &str = "table price = hold([0, 1, 100], [-1, 1, 1])\nstate x = 0\nswitch pump in {0, 1}\nx' = pump\n\
    cost pump * price(t)\nhorizon 6\n";

fn solved(text: &str) -> Solution {
    Model::from_text(text).unwrap().solve().unwrap()
}

fn price(times: &[f64], values: &[f64]) -> [(&'static str, Table); 1] {
    [("price", Table::new([times, &[100.0]].concat(), [values, &[values[values.len() - 1]]].concat()))]
}

#[track_caller]
fn assert_runs(plan: &Solution, expected: &[(f64, f64)]) {
    assert!(plan.is_valid(), "{:?}", plan.diagnostics());
    let schedule = plan.schedule();
    let runs: Vec<_> =
        schedule.iter().filter(|run| run.switch("pump") == Some(1.0)).map(|run| (run.start, run.end)).collect();
    let is_near =
        |(run, wanted): (&(f64, f64), &(f64, f64))| (run.0 - wanted.0).abs() + (run.1 - wanted.1).abs() < 0.02;
    assert!(runs.len() == expected.len() && runs.iter().zip(expected).all(is_near), "{runs:?} is not {expected:?}");
}

#[test]
fn a_run_serves_the_rest_of_its_dwell_across_several_plans() {
    let plan = solved(&format!("{PUMP}min_dwell 1 for pump = 1"));
    assert_runs(&plan, &[(0.0, 1.0)]);
    let plan = plan.replan(0.25, &[0.25], &price(&[0.0], &[5.0])).unwrap();
    assert_runs(&plan, &[(0.0, 0.75)]);
    let plan = plan.replan(0.5, &[0.75], &[]).unwrap();
    assert_runs(&plan, &[(0.0, 0.25)]);
    assert_eq!(plan.initial_state(), [0.75]);
    assert_runs(&plan.replan(0.25, &[1.0], &[]).unwrap(), &[]);
}

#[test]
fn a_longest_run_counts_the_time_before() {
    let plan = solved(&format!("{PUMP}max_dwell 2 for pump = 1\nmin_dwell 9 for pump = 0\nprevious pump = 1 for 0.5"));
    assert_runs(&plan.replan(0.5, &[0.5], &price(&[0.0], &[-1.0])).unwrap(), &[(0.0, 1.0)]);
}

#[test]
fn a_run_that_began_long_ago_has_served_its_dwell() {
    let plan = solved(&format!("{PUMP}min_dwell 3 for pump = 1\nprevious pump = 1"));
    assert_runs(&plan.replan(0.25, &[0.25], &price(&[0.0], &[5.0])).unwrap(), &[]);
}

#[test]
fn a_start_counts_until_it_is_a_horizon_old_or_the_counts_are_reset() {
    let plan = solved(&format!("{PUMP}max_switches 2 for pump = 1\nprevious pump = 0"));
    let two_chances = price(&[0.0, 1.0, 2.0, 3.0, 4.0], &[1.0, -1.0, 5.0, -3.0, 1.0]);
    let second = plan.replan(2.0, &[1.0], &two_chances).unwrap();
    assert_runs(&second, &[(3.0, 4.0)]);
    assert_runs(
        &second.replan(3.5, &[1.5], &price(&[0.0, 1.0, 2.0, 3.0], &[-1.0, 9.0, -1.0, 9.0])).unwrap(),
        &[(0.0, 1.0)],
    );
    assert_runs(&second.replan(4.5, &[2.0], &two_chances).unwrap(), &[(3.0, 4.0)]);

    let mut model = plan.model_after(2.0, &[1.0]).unwrap();
    model.set_tables(&two_chances).unwrap();
    model.reset_switch_counts();
    assert_runs(&model.solve().unwrap(), &[(1.0, 2.0), (3.0, 4.0)]);
}

#[test]
fn a_change_that_is_due_now_has_not_been_made() {
    let mut model = Model::from_text(&format!("{PUMP}switch_cost 0.25 for pump = 1\nslot 1")).unwrap();
    model.set_tables(&price(&[0.0, 2.0, 3.0], &[1.0, -1.0, 1.0])).unwrap();
    let plan = model.solve().unwrap().replan(2.0, &[0.0], &[]).unwrap();
    assert_runs(&plan, &[(0.0, 1.0)]);
    assert_close(plan.cost(), -0.75, 1e-6);
}

#[test]
fn time_runs_on_in_tables_formulas_and_windows_and_nothing_is_compiled() {
    let rest =
        "table price = hold([0, 3, 5, 100], [1, -1, 1, 1])\nstate x = 0\nswitch pump in {0, 1}\nx' = pump\nhorizon 6\n";
    for statements in [
        "cost pump * price(t)",
        "cost pump * price(mod(t, 50))",
        "cost pump * (price(t + 1) + 2 * price(t) + price(t - 1) - 0.5) * (if t < 3 or t > 5 then 9 else 1) + 9 * pump * price(t)",
        "cost pump * (t - 3) * (t - 5) * abs(price(0))",
        "cost -pump * abs(price(0))\nrequire pump <= if t >= 3 and t < 5 then 1 else 0",
    ] {
        let model = Model::from_text(&format!("{rest}{statements}")).unwrap();
        let first = model.solve().unwrap();
        assert_runs(&first, &[(3.0, 5.0)]);
        let compiled = model.kernels_compiled();
        let plan = first.replan(0.5, &[0.0], &[]).unwrap().replan(1.5, &[0.0], &[]).unwrap();
        assert_runs(&plan, &[(1.0, 3.0)]);
        assert_eq!(model.kernels_compiled(), compiled, "{statements}");
    }
}

#[test]
fn a_window_may_touch_the_end_of_a_later_plan() {
    let plan = solved(&format!("{PUMP}require t < 8 or x >= 0.5"));
    assert!(plan.replan(2.0, &[1.0], &[]).unwrap().is_valid());
}

#[test]
fn new_rows_count_from_now_only_where_the_table_is_read_at_t() {
    let text = "table price = hold([0, 100], [-1, -1])\ntable gain = linear([0, 100], [1, 1])\nstate x = 0\n\
        switch pump in {0, 1}\nx' = pump\ncost pump * price(t)\nfinal cost gain(x) / 1000\nhorizon 6";
    let [price] = price(&[0.0, 1.0, 2.0], &[1.0, -1.0, 1.0]);
    let plan = solved(text).replan(3.0, &[3.0], &[price, ("gain", Table::new([0.0, 100.0], [0.0, 100.0]))]).unwrap();
    assert_runs(&plan, &[(1.0, 2.0)]);
    assert_close(plan.cost(), -1.0 + 4.0 / 1000.0, 1e-4);
    assert_runs(&plan.replan(0.5, &[3.0], &[]).unwrap(), &[(0.5, 1.5)]);
}

#[test]
fn dated_tables_follow_the_start_as_it_runs_on() {
    let folder = tempfile::tempdir().unwrap();
    let rows = "time,price\n2026-10-24T22:00Z,1\n2026-10-25T02:00Z,-1\n2026-10-25T03:00Z,1\n2026-10-26T00:00Z,1\n";
    std::fs::write(folder.path().join("p.csv"), rows).unwrap();
    let text = PUMP.replace("[0, 1, 100], [-1, 1, 1]", "\"p.csv\", \"time\", \"price\", hours");
    let path = folder.path().join("m.msd");
    std::fs::write(&path, format!("start \"2026-10-25 00:00\" in \"Europe/Berlin\"\n{text}")).unwrap();
    let mut model = Model::from_file(path).unwrap();
    drop(folder);
    let plan = model.solve().unwrap();
    assert_runs(&plan, &[(4.0, 5.0)]);
    // Into the second of the two hours that are called 02:00.
    assert_runs(&plan.replan(3.5, &[0.0], &[]).unwrap(), &[(0.5, 1.5)]);
    let hours = [0.0, 2.0, 3.0, 30.0].map(|hour| 1_792_879_200.0 + 3600.0 * hour);
    assert_runs(
        &plan.replan(1.0, &[0.0], &[("price", Table::dated(hours, [1.0, -1.0, 1.0, 1.0]))]).unwrap(),
        &[(1.0, 2.0)],
    );
    model.set_start("2026-10-25 01:00").unwrap();
    assert_runs(&model.solve().unwrap(), &[(3.0, 4.0)]);
}

#[test]
fn new_table_data_compiles_nothing_and_a_mistake_changes_nothing() {
    let mut model = Model::from_text(PUMP).unwrap();
    model.solve().unwrap();
    let compiled = model.kernels_compiled();
    model.set_tables(&price(&[0.0, 2.0, 2.5], &[1.0, -1.0, 1.0])).unwrap();
    assert_eq!(code(model.set_tables(&[("prize", Table::new([0.0], [1.0]))])), "unknown-name");
    assert!(model.set_tables(&[("price", Table::new([0.0, 1.0], [1.0]))]).is_err());
    assert_runs(&model.solve().unwrap(), &[(2.0, 2.5)]);
    assert_eq!((model.kernels_compiled(), model.tables()), (compiled, vec!["price"]));
}

#[test]
fn the_planned_state_is_known_at_any_time() {
    let plan = solved("state x = 2\nswitch u in {0, 1}\nx' = u - x\ncost u\nhorizon 3");
    for time in [0.0, 0.7, 3.0] {
        assert_close(plan.state_at(time).unwrap()[0], 2.0 * (-time).exp(), 1e-7);
    }
    assert_eq!(code(plan.state_at(3.1)), "bad-setting");
}

#[test]
fn what_cannot_be_carried_over_is_refused() {
    let plan = solved(TANK);
    for elapsed in [-0.1, 4.1, f64::NAN] {
        assert_eq!(code(plan.replan(elapsed, &[0.0], &[])), "bad-setting");
    }
    assert_eq!(code(plan.replan(1.0, &[0.0, 1.0], &[])), "size-mismatch");
    assert_eq!(code(solved(&format!("{PUMP}slot 0.5")).replan(0.7, &[0.0], &[])), "bad-setting");
    assert_eq!(code(solved(&format!("{TANK}periodic\nmax_switches 2")).replan(1.0, &[0.0], &[])), "unsupported");
}

#[test]
fn a_sequence_goes_on_from_the_stage_that_it_has_reached() {
    let plan = solved(
        "table price = hold([0, 1, 100], [-1, 1, 1])\nstate x = 0\nmode early { cost price(t) }\nmode late { cost 0 }\n\
        x' = 1\nhorizon 6\nsequence early, late",
    );
    let plan = plan.replan(2.0, &[2.0], &price(&[0.0], &[-1.0])).unwrap();
    assert_eq!(plan.schedule().iter().map(|stretch| stretch.mode.as_deref()).collect::<Vec<_>>(), [Some("late")]);
}

const DASH: &str = "free T in [0.5, 10]\nfree lead in [0, 1]\nstate x = lead\ninput u in [0, 2]\nx' = u\n\
    final require x == 5\ncost 1\nhorizon T";

#[test]
fn a_solution_gives_all_that_was_decided() {
    let model = Model::from_text(DASH).unwrap();
    assert_eq!(
        (model.states(), model.inputs(), model.free_values()),
        (&["x".into()][..], vec!["u"], vec!["T", "lead"])
    );
    let plan = model.solve().unwrap();
    assert_close(plan.horizon(), 2.0, 1e-4);
    assert_eq!(plan.free_value("T"), Some(plan.horizon()));
    assert_eq!((plan.initial_state(), plan.final_state().len()), (&[plan.free_value("lead").unwrap()][..], 1));
    assert_close(plan.input_at("u", 1.0).unwrap(), 2.0, 1e-4);
    let points = plan.input("u").unwrap();
    assert_eq!((points[0].0, points[points.len() - 1].0), (0.0, plan.horizon()));
    assert_eq!((plan.input("x"), plan.free_value("u")), (None, None));
}

#[test]
fn a_measured_state_replaces_one_that_was_free() {
    let mut model = Model::from_text(DASH).unwrap();
    let first = model.solve().unwrap();
    let plan = first.replan(0.5, &[1.5], &[]).unwrap();
    assert_eq!(plan.initial_state(), [1.5]);
    assert_close(plan.horizon(), 1.75, 1e-4);
    model.set_initial_state(&[-1.0]).unwrap();
    assert_close(Solver::new(&model).warm_start(&first, 0.0).solve().unwrap().horizon(), 3.0, 1e-4);
}
