//! A batch gives what the same steps give one by one, whose derivatives are checked against differences.

use crate::Model;
use crate::integrate::blend::Blend;
use crate::integrate::explicit::{Batch, Explicit};
use crate::integrate::scheme::{Course, Scheme, Step};
use crate::integrate::sensitivity::Sensitivity;
use crate::system::Integrator;

const UNKNOWNS: usize = 13;
/// Two whole batches and part of a third.
const STEPS: usize = 19;

/// A number between -1 and 1 with no pattern.
fn number(seed: usize) -> f64 {
    (seed as f64 * 12.9898).sin()
}

fn numbers(count: usize, seed: usize) -> Vec<f64> {
    (0..count).map(|place| number(seed + place * place)).collect()
}

#[track_caller]
fn assert_close(found: &[f64], wanted: &[f64], case: &str) {
    let size = wanted.iter().fold(1e-3, |size: f64, value| size.max(value.abs()));
    let agree = found.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() <= 1e-12 * size);
    assert!(agree && found.len() == wanted.len(), "{case}: found {found:?}, wanted {wanted:?}");
}

/// Stages of up to `most` terms, of which every other one has inputs of its own if `has_own_inputs`.
fn blends(model: &Model, times: &[f64], most: usize, has_own_inputs: bool) -> (Vec<u32>, Vec<Blend>) {
    let (modes, inputs) = (model.problem.modes.allowed(), model.problem.inputs.len());
    let stages: Vec<u32> = (0..STEPS as u32).map(|step| step / 3).collect();
    let blend = |stage: usize| {
        let count = 1 + stage % most;
        let weight = |term: usize| if term == 0 { 1.0 - 0.3 * (count - 1) as f64 } else { 0.3 };
        let lines = if has_own_inputs && !stage.is_multiple_of(4) { count } else { 1 };
        Blend {
            start: times[3 * stage],
            end: times[STEPS.min(3 * stage + 3)],
            terms: (0..count).map(|term| (modes[(stage + term) % modes.len()], weight(term))).collect(),
            inputs,
            lines: numbers(2 * lines * inputs, stage),
        }
    };
    (stages, (0..STEPS.div_ceil(3)).map(blend).collect())
}

fn sensitivity(course: &Course, step: usize, is_moving: bool) -> Sensitivity {
    let (mut found, blend) = (Sensitivity::default(), course.blend(step));
    found.reset(course.width - 1, UNKNOWNS);
    let stride = found.stride;
    let rows = |count: usize, seed: usize| -> Vec<f64> {
        (0..count * stride)
            .map(|place| if place % stride < UNKNOWNS { number(seed + 7 * place) } else { 0.0 })
            .collect()
    };
    (found.columns, found.is_moving, found.weights) = (UNKNOWNS, is_moving, 7);
    found.state.copy_from_slice(&rows(course.width, 1));
    for side in 0..2 {
        found.clocks[side] = if is_moving { rows(1, 2 + side) } else { vec![0.0; stride] };
        found.inputs[side] = rows(blend.lines.len() / 2, 4 + side);
    }
    found
}

fn compare(model: &Model, integrator: Integrator, most_terms: usize, has_own_inputs: bool, case: &str) {
    let (dynamics, width) = (&*model.compiled, model.problem.states() + 1);
    let mut times: Vec<f64> = (0..=STEPS).map(|point| 0.05 * (point as f64 + 0.4 * number(point))).collect();
    times[5] = times[4];
    let ((stages, blends), states) =
        (blends(model, &times, most_terms, has_own_inputs), numbers((STEPS + 1) * width, 3));
    let (true_states, times, states, stages, blends) =
        (model.problem.true_states(), &times[..], &states[..], &stages[..], &blends[..]);
    let course =
        Course { dynamics, integrator, true_states, compiles_costates: false, times, states, width, stages, blends };
    let (mut batch, mut single) = (Batch::new(), Explicit::new(width - 1));

    let (mut found, mut wanted) = (numbers(states.len(), 5), numbers(states.len(), 5));
    for step in (0..STEPS).rev() {
        assert_eq!(batch.sweep_back(&course, step..step + 1, &mut found), Some(step), "{case}");
        single.sweep_costate(
            course.field(step),
            &times[step..][..2],
            &states[step * width..],
            &mut wanted[step * width..],
        );
    }
    assert_close(&found, &wanted, case);

    batch.forget();
    let (costates, moves) = (wanted, |step: usize| step >= 8 && step % 3 != 1);
    for step in 0..STEPS {
        let [mut found, mut wanted] = [(); 2].map(|()| sensitivity(&course, step, moves(step)));
        batch.carry(&course, step, (&costates, &moves), &mut found).expect(case);
        let (state, costate) = (&states[step * width..][..width], &costates[(step + 1) * width..][..width]);
        single.differentiate(
            course.field(step),
            Step { ends: [times[step], times[step + 1]], state, costate },
            &mut wanted,
        );
        let parts = |of: &Sensitivity| {
            let lower = (0..UNKNOWNS).flat_map(|row| &of.hessian[row * of.stride..][..=row]).copied().collect();
            [of.state[..(width - 1 - model.problem.inputs.len()) * of.stride].to_vec(), of.gradient.clone(), lower]
        };
        for (found, wanted) in parts(&found).iter().zip(parts(&wanted)) {
            assert_close(found, &wanted, &format!("{case}, step {step}"));
        }
    }
}

#[test]
fn batches_equal_single_steps() {
    let texts = [
        "state x = 1; x' = u - x; cost x",
        "state x = 1; state y = 1; x' = u * x * y - x^3; y' = 1 + u; cost (x - u)^2 * y",
        "state x = 1; state y = 1; free k in [0, 1]; x' = sin(t * x) * u + k * y^2; y' = t^2 * k^2 - u * y; cost x * y * t",
        "state x = 1; input w in [-1, 1]; x' = u * w * x - w^2 * t; cost (x * w)^2 + u * w",
        "state x = 1; input w[i in 1..2] in [-1, 1]; x' = u * w[1] * w[2] + x^2 * w[2]; cost exp(x * u) + w[1]^2",
    ];
    for text in texts {
        let model = Model::from_text(&format!("switch u in {{0, 1, 2.5}}; {text}; horizon 1")).expect(text);
        for integrator in [Integrator::Euler, Integrator::Rk4] {
            for (terms, has_own_inputs) in [(1, false), (2, true), (3, false), (3, true)] {
                // Three lines of two inputs have too many columns.
                if model.problem.inputs.len() < 2 || terms < 3 || !has_own_inputs {
                    compare(&model, integrator, terms, has_own_inputs, &format!("{text}, {terms}, {has_own_inputs}"));
                }
            }
        }
    }
}
