//! For each small count of states, the code made for it gives what the general code gives.

use super::{Leg, NARROW, Quadratic, Tangent};
use crate::solve::blend::Flow;
use crate::solve::task::{Request, Task};
use crate::system::{Integrator, Mode, Stepper};
use crate::{Model, Settings};

const BLENDS: [&[(Mode, f64)]; 3] = [&[(2, 1.0)], &[(0, 0.7), (3, 0.3)], &[(1, 0.5), (0, 0.2), (2, 0.3)]];
const TIMES: [f64; 4] = [0.1, 0.2, 0.25, 0.4];

fn for_each_case(check: impl Fn(&Task, &[(Mode, f64)])) {
    for count in 1..NARROW {
        let text = format!(
            "param n = {count}; state x[i in 1..n] = 0.2 * i; switch u in {{0, 1}}; switch v in {{0, 1}}; horizon 1
             x[i in 1..n]' = u * (1 + x[n + 1 - i]) / i - (1 + v / i) * x[i]^2 + sin(t) * x[1] * x[i]
             cost sum(i in 1..n, (x[i] - 0.4)^2 * (1 + v)) + x[1] * x[n]"
        );
        let model = Model::from_text(&text).unwrap();
        for integrator in [Integrator::Euler, Integrator::Rk4] {
            let settings = Settings { integrator: Some(integrator), ..Settings::default() };
            let (dynamics, problem) = (&*model.compiled, &model.problem);
            let (start, warm, observer, cancel) = Default::default();
            let task = Task::new(Request { dynamics, problem, settings: &settings, start, warm, observer, cancel });
            BLENDS.iter().for_each(|blend| check(&task, blend));
        }
    }
}

fn rows(task: &Task, seed: f64) -> Vec<f64> {
    (0..TIMES.len() * task.width()).map(|place| (seed + place as f64).sin()).collect()
}

#[track_caller]
fn agree(found: &[f64], wanted: &[f64]) {
    assert!(found.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 1e-12), "found {found:?}, wanted {wanted:?}");
}

#[test]
fn narrow_sweeps_equal_general_ones() {
    for_each_case(|task, blend| {
        let (flow, stepper) = (Flow::of(task, blend), &mut Stepper::new(task.problem.states()));
        let [mut found, mut states] = [0.0; 2].map(|seed| rows(task, seed));
        flow.sweep_state(&TIMES, &mut found, stepper);
        stepper.sweep_state(&flow, task.integrator, &TIMES, &mut states);
        agree(&found, &states);
        let [mut found, mut wanted] = [1.0; 2].map(|seed| rows(task, seed));
        flow.sweep_costate(&TIMES, &states, &mut found, stepper);
        stepper.sweep_costate(&flow, task.integrator, &TIMES, &states, &mut wanted);
        agree(&found, &wanted);
    });
}

#[test]
fn narrow_steps_of_the_sensitivities_equal_wide_ones() {
    for_each_case(|task, blend| {
        let (states, costates, width) = (rows(task, 0.0), rows(task, 1.0), task.width());
        if task.problem.states() + blend.len() - 1 > NARROW {
            return;
        }
        let [found, wanted] = [true, false].map(|is_narrow| {
            let (mut tangent, mut quadratic) = (Tangent::new(task), Quadratic::default());
            quadratic.open(0.0, 0, 0);
            tangent.open(&mut quadratic, 0.0, 0, blend.len() - 1);
            tangent.columns += blend.len() - 1;
            for (step, &ends) in TIMES.array_windows().enumerate() {
                let costates = [step, step + 1].map(|point| &costates[point * width..][..width]);
                let state = &states[step * width..][..width];
                match is_narrow {
                    true => tangent.step(ends, state, costates, blend),
                    false => tangent.wide_step(Leg { ends, state, costates, blend }),
                }
            }
            tangent.close(&mut quadratic, Some(&[]));
            [quadratic.gradient, quadratic.hessians, quadratic.maps].concat()
        });
        agree(&found, &wanted);
    });
}
