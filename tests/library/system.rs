//! A system written in Rust.

use modesched::{Error, Method, Model, Settings, Solver, Status, System};

use crate::{assert_close, code};

/// The paper's double tank, with a price on the upper level at the end.
#[derive(Clone)]
struct Tanks {
    inflows: Vec<f64>,
    start: Vec<f64>,
    horizon: f64,
    end_price: f64,
}

fn tanks() -> Tanks {
    Tanks { inflows: vec![1.0, 2.0], start: vec![2.0, 2.0], horizon: 20.0, end_price: 0.0 }
}

impl System for Tanks {
    fn modes(&self) -> Vec<String> {
        self.inflows.iter().map(|inflow| format!("inflow {inflow}")).collect()
    }

    fn initial_state(&self) -> Vec<f64> {
        self.start.clone()
    }

    fn horizon(&self) -> f64 {
        self.horizon
    }

    fn rates(&self, mode: usize, x: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&[self.inflows[mode] - x[0].sqrt(), x[0].sqrt() - x[1].sqrt(), 2.0 * (x[1] - 3.0).powi(2)]);
    }

    fn jacobian(&self, _: usize, x: &[f64], out: &mut [f64]) {
        assert!(out.len() == 6 && out.iter().all(|&entry| entry == 0.0));
        let [upper, lower] = [x[0], x[1]].map(|level| 0.5 / level.sqrt());
        (out[0], out[2], out[3], out[5]) = (-upper, upper, -lower, 4.0 * (x[1] - 3.0));
    }

    fn hessian(&self, _: usize, x: &[f64], weights: &[f64], out: &mut [f64]) {
        let [upper, lower] = [x[0], x[1]].map(|level| 0.25 * level.powf(-1.5));
        (out[0], out[3]) = ((weights[0] - weights[1]) * upper, weights[1] * lower + 4.0 * weights[2]);
    }

    fn final_cost(&self, x: &[f64], gradient: &mut [f64], hessian: &mut [f64]) -> f64 {
        (gradient[0], hessian[0]) = (2.0 * self.end_price * x[0], 2.0 * self.end_price);
        self.end_price * x[0] * x[0]
    }
}

#[test]
fn both_methods_near_the_papers_infimum() -> Result<(), Error> {
    let tanks = tanks();
    let solution = Solver::for_system(&tanks).solve()?;
    assert_eq!((solution.status(), solution.schedule()[0].mode.as_deref()), (Status::Solved, Some("inflow 2")));
    assert_close(solution.cost(), 4.7313, 1e-3);
    let mut settings = Settings::default();
    settings.method = Some(Method::Armijo);
    assert_close(Solver::for_system(&tanks).settings(settings).solve()?.cost(), 4.7313, 5e-3);
    Ok(())
}

#[test]
fn a_final_cost_counts_as_in_a_model() -> Result<(), Error> {
    let model = Model::from_text(&format!("{}final cost 0.5 * upper^2", include_str!("../../models/double_tank.msd")))?;
    let solution = Solver::for_system(&Tanks { end_price: 0.5, ..tanks() }).solve()?;
    assert_close(solution.cost(), model.solve()?.cost(), 1e-3);
    Ok(())
}

#[test]
fn a_system_that_makes_no_sense_is_an_error() {
    let cases = [
        (Tanks { inflows: vec![1.0], ..tanks() }, "single-mode"),
        (Tanks { start: vec![], ..tanks() }, "no-state"),
        (Tanks { start: vec![2.0, f64::NAN], ..tanks() }, "no-state"),
        (Tanks { horizon: 0.0, ..tanks() }, "bad-horizon"),
        (Tanks { start: vec![-1.0, 2.0], ..tanks() }, "fault"),
    ];
    for (tanks, expected) in cases {
        assert_eq!(code(Solver::for_system(&tanks).solve()), expected);
    }
}
