//! Reading a model, and changing its numbers.

use modesched::{Error, Model};

use crate::{TANK, assert_close, code};

#[test]
fn a_mistake_is_an_error_with_its_place() {
    let error = Model::from_text(&TANK.replace("x - target", "x - traget")).unwrap_err();
    let found = &error.diagnostics()[0];
    assert_eq!((found.code(), found.position(), found.is_error()), ("unknown-name", Some((6, 11)), true));
    assert!(found.help().unwrap().contains("`target`") && error.to_string().contains(found.message()));
    assert_eq!(code(Model::from_file("no such model.msd")), "file");
    assert_eq!(Model::from_text(&format!("{TANK}param idle = 1")).unwrap().warnings()[0].code(), "unused");
}

#[test]
fn set_gives_what_the_edited_text_gives_and_compiles_nothing() -> Result<(), Error> {
    let mut model = Model::from_text(TANK)?;
    model.solve()?;
    let compiled = model.kernels_compiled();
    model.set(&[("target", 0.9), ("end", 3.0)])?;
    model.set(&[("target", 0.7), ("x", 0.25)])?;
    assert_eq!((model.horizon(), model.initial_state()), (3.0, &[0.25][..]));
    let edited = Model::from_text(&TANK.replace("0.5", "0.7").replace('4', "3").replace("x = 0", "x = 0.25"))?;
    assert_close(model.solve()?.cost(), edited.solve()?.cost(), 1e-9);
    assert!(compiled > 0 && model.kernels_compiled() == compiled);
    Ok(())
}

#[test]
fn set_may_change_a_size() -> Result<(), Error> {
    let text = "param n = 2\nstate x[i in 1..n] = i\nswitch u in {0, 1}\nx' = -u * x\ncost dot(x, x)\nhorizon 1";
    let mut model = Model::from_text(text)?;
    let first = model.solve()?;
    model.set(&[("n", 3.0), ("x[2]", 0.0)])?;
    assert_eq!(model.states(), ["x[1]", "x[2]", "x[3]"]);
    let solution = modesched::Solver::new(&model).warm_start(&first, 0.0).solve()?;
    assert_close(solution.cost(), (1.0 + 9.0) * 0.5 * (1.0 - (-2f64).exp()), 1e-6);
    assert_close(solution.final_state()[2], 3.0 * (-1f64).exp(), 1e-6);
    Ok(())
}

#[test]
fn a_refused_change_leaves_the_model_as_it_was() -> Result<(), Error> {
    let mut model = Model::from_text(TANK)?;
    let before = model.solve()?.cost();
    assert_eq!(code(model.set(&[("target", 0.9), ("traget", 1.0)])), "unknown-name");
    assert_eq!(code(model.set(&[("target", f64::NAN)])), "not-finite");
    assert_eq!(code(model.set(&[("end", -1.0)])), "bad-horizon");
    assert_eq!(code(model.set_initial_state(&[1.0, 2.0])), "size-mismatch");
    assert_eq!(code(model.set_initial_state(&[f64::INFINITY])), "size-mismatch");
    model.set(&[])?;
    assert_eq!(model.solve()?.cost(), before);
    Ok(())
}

#[test]
fn a_given_initial_state_holds_until_it_is_set_again() -> Result<(), Error> {
    let mut model = Model::from_text(TANK)?;
    let untouched = model.clone();
    model.set_initial_state(&[2.0])?;
    model.set(&[("target", 0.0)])?;
    assert_close(model.solve()?.cost(), 2.0 * (1.0 - (-8f64).exp()), 1e-6);
    model.set(&[("x", 3.0)])?;
    assert_eq!((model.initial_state(), untouched.initial_state()), (&[3.0][..], &[0.0][..]));
    Ok(())
}

#[test]
fn threads_share_one_model() -> Result<(), Error> {
    let model = Model::from_text(TANK)?;
    let cost_for = |target: f64| {
        let mut own = model.clone();
        own.set(&[("target", target)]).and_then(|()| own.solve()).unwrap().cost()
    };
    let targets = [0.3, 0.4, 0.6, 0.7];
    let together = std::thread::scope(|scope| {
        targets.map(|target| scope.spawn(move || cost_for(target))).map(|thread| thread.join().unwrap())
    });
    assert_eq!(together, targets.map(cost_for));
    Ok(())
}
