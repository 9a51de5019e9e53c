//! The implicit steps' order, their factors, and both kinds of steps' derivatives against differences.

use faer::c64;

use super::factors::Factors;
use super::matrix::Matrices;
use super::pattern::Pattern;
use super::steps::Implicit;
use crate::Model;
use crate::integrate::blend::{Blend, Field};
use crate::integrate::explicit::Explicit;
use crate::integrate::scheme::{Scheme, Step};
use crate::integrate::sensitivity::Sensitivity;
use crate::system::{Dynamics, Integrator, Problem};

fn model(text: &str) -> Model {
    Model::from_text(&format!("switch u in {{0, 1}}\n{text}\nhorizon 1"))
        .unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn parts(model: &Model) -> (&dyn Dynamics, &Problem, Implicit) {
    let (dynamics, problem) = (&*model.compiled, &*model.problem);
    (dynamics, problem, Implicit::new(&Matrices::default(), dynamics, problem.true_states(), problem.states()))
}

fn field<'a>(dynamics: &'a dyn Dynamics, problem: &Problem, blend: &'a Blend) -> Field<'a> {
    Field { dynamics, integrator: Integrator::Implicit, blend, states: problem.states(), compiles_costates: false }
}

/// The extended state at time 1, after even steps with the switch on.
fn follow(text: &str, steps: usize) -> Vec<f64> {
    let model = model(text);
    let ((dynamics, problem, mut scheme), width) = (parts(&model), model.problem.states() + 1);
    let times: Vec<f64> = (0..=steps).map(|step| step as f64 / steps as f64).collect();
    let (blend, mut states) = (Blend::pure(problem.modes.allowed()[1], 0.0, 1.0), problem.initial_state.clone());
    states.resize(times.len() * width, 0.0);
    scheme.sweep_state(field(dynamics, problem, &blend), &times, &mut states);
    states.split_off(steps * width)
}

#[test]
fn the_order_is_three() {
    let errors = [20, 40].map(|steps| {
        let found = follow("state x = 1\nx' = -2 * u * t * x^2\ncost x", steps);
        [found[0] - 0.5, found[1] - std::f64::consts::FRAC_PI_4]
    });
    for (coarse, fine) in errors[0].iter().zip(errors[1]) {
        assert!((7.0..9.5).contains(&(coarse / fine)), "{errors:?}");
    }
}

#[test]
fn a_lag_of_any_length_settles_without_overshoot() {
    for power in -4..60 {
        let speed = 1.6f64.powi(power);
        let left = follow(&format!("state x = 1\nx' = -{speed} * u * x\ncost x"), 1)[0];
        assert!(left >= -1e-15 && left <= (-speed).exp() + 0.18f64.min(20.0 / speed), "{left} at {speed}");
    }
}

#[test]
fn newton_finds_the_stages_of_diodes_and_reactions() {
    let cases = [
        ("x' = 1e9 * max(u - x, 0) - 0.01", 1.0),
        ("x' = 1e9 * max(u * (1 - t) - x, 0) - 0.01", 0.94),
        ("x' = 1e9 * (u - 1e-12 * exp(x / 0.025))", 0.690_775_5),
        ("x' = 1e12 * (0.25 * u - x^2) + 1e6 * x", 0.5),
        ("x' = 1e9 * (0.1 * u - sqrt(x))", 0.01),
    ];
    for (rate, expected) in cases {
        let found = follow(&format!("state x = 0\n{rate}\ncost x"), 4)[0];
        assert!((found - expected).abs() < 2e-2 * expected, "{found} for {rate}");
    }
}

/// Two states, a free value, the step's two times, a weight, and an input's two ends on each of two lines.
const POINT: [f64; 10] = [0.7, 0.4, 1.3, 0.2, 0.5, 0.35, 0.3, 0.8, 0.6, 0.1];
const COSTATE: [f64; 5] = [0.9, -0.6, 0.0, 0.0, 1.0];

/// `COSTATE . step`, with its gradient and the lower triangle of its Hessian, and the costate at the start.
fn differentiate(
    model: &Model,
    point: [f64; 10],
    lines: usize,
    integrator: Integrator,
) -> (f64, Vec<f64>, Vec<Vec<f64>>, Vec<f64>) {
    let ((dynamics, problem, implicit), ends) = (parts(model), [point[3], point[4]]);
    let mut scheme: Box<dyn Scheme> =
        if integrator == Integrator::Implicit { Box::new(implicit) } else { Box::new(Explicit::new(problem.states())) };
    let terms = problem.modes.allowed().into_iter().zip([1.0 - point[5], point[5]]).collect();
    let blend = Blend { start: ends[0], end: ends[1], terms, inputs: 1, lines: point[6..][..2 * lines].into() };
    let (field, mut states) =
        (Field { integrator, ..field(dynamics, problem, &blend) }, [&point[..3], &[0.0; 7]].concat());
    scheme.sweep_state(field, &ends, &mut states);
    let mut costates = COSTATE.repeat(2);
    scheme.sweep_costate(field, &ends, &states, &mut costates);

    let mut found = Sensitivity::default();
    found.reset(4, POINT.len());
    let stride = found.stride;
    (found.columns, found.is_moving, found.weights) = (POINT.len(), true, 5);
    (0..3).for_each(|entry| found.state[entry * (stride + 1)] = 1.0);
    for side in 0..2 {
        found.clocks[side][3 + side] = 1.0;
        found.inputs[side] = vec![0.0; lines * stride];
        (0..lines).for_each(|line| found.inputs[side][line * stride + 6 + 2 * line + side] = 1.0);
    }
    scheme.differentiate(field, Step { ends, state: &states[..5], costate: &COSTATE }, &mut found);
    let slope = |column: usize| {
        found.gradient[column] + COSTATE[0] * found.state[column] + COSTATE[1] * found.state[stride + column]
    };
    let hessian = (0..POINT.len()).map(|row| found.hessian[row * stride..][..=row].into()).collect();
    let value = states[5..].iter().zip(COSTATE).map(|(state, costate)| state * costate).sum();
    (value, (0..POINT.len()).map(slope).collect(), hessian, costates)
}

#[test]
fn derivatives_agree_with_differences() {
    use Integrator::{Euler, Implicit, Rk4};
    const NUDGE: f64 = 1e-4;
    let rates = [
        "x' = speed * (u * w * k + sin(t) - x - x^3 * (1 + u))\ny' = x * y * w - k * y^2 + u * t",
        "x' = speed * (u * w * k + sin(t) - x * (1 + u))\ny' = x - y + u * t * w^2",
        "x' = speed * (u * w * k + sin(t) - x + y)\ny' = x - y + u * t * w^2",
    ];
    let cases =
        [(Implicit, 2.0, 1), (Implicit, 30.0, 2), (Implicit, 1e7, 2), (Rk4, 1.0, 1), (Rk4, 1.0, 2), (Euler, 1.0, 2)];
    for (rates, (integrator, speed, lines)) in rates.iter().flat_map(|rates| cases.map(|case| (rates, case))) {
        let model = model(&format!(
            "param speed = {speed}\nstate x = 0\nstate y = 0\nfree k in [0, 2]\ninput w in [0, 1]\n{rates}\ncost (x - t)^2 * (1 + u) + y * w * k"
        ));
        let (_, gradient, hessian, costate) = differentiate(&model, POINT, lines, integrator);
        let agree = |found: f64, expected: f64, what: String| {
            assert!(
                (found - expected).abs() <= 2e-6 * (1.0 + expected.abs()),
                "{what}: {found} is not {expected} at {speed} in\n{rates}"
            );
        };
        for column in 0..POINT.len() {
            let [low, high] = [-NUDGE, NUDGE].map(|nudge| {
                let mut point = POINT;
                point[column] += nudge;
                differentiate(&model, point, lines, integrator)
            });
            agree(gradient[column], (high.0 - low.0) / (2.0 * NUDGE), format!("slope {column}"));
            for (row, found) in hessian.iter().enumerate().skip(column) {
                agree(found[column], (high.1[row] - low.1[row]) / (2.0 * NUDGE), format!("curvature {row}, {column}"));
            }
        }
        (0..3).for_each(|entry| agree(costate[entry], gradient[entry], format!("costate {entry}")));
        agree(costate[3], gradient[6..].iter().sum(), "the input's costate".into());
    }
}

/// A grid with random couplings, some of them one-way, and with a diagonal of about this size.
fn grid(side: u32, diagonal: f64, is_symmetric: bool) -> (Vec<(u32, u32)>, Vec<f64>) {
    let noise = |row: u32, column: u32| f64::from((row * 7919 + column * 104_729) % 1013) / 1013.0 + 0.1;
    let mut entries = Vec::new();
    for row in 0..side * side {
        let near = [row.checked_sub(side), row.checked_sub(1), Some(row), Some(row + 1), Some(row + side)];
        let is_kept =
            |&column: &u32| column < side * side && (is_symmetric || column == row || noise(row, column) > 0.3);
        entries.extend(near.into_iter().flatten().filter(is_kept).map(|column| (row, column)));
    }
    let value = |&(row, column): &(u32, u32)| match is_symmetric {
        _ if row == column => -diagonal,
        true => noise(row.min(column), row.max(column)),
        false => noise(row, column),
    };
    let values = entries.iter().map(value).collect();
    (entries, values)
}

#[test]
fn factors_solve_symmetric_unsymmetric_and_pivoted_systems() {
    for side in [2, 5, 24] {
        // With a diagonal of -1 the shift of 1 leaves no pivot there.
        for (diagonal, is_symmetric) in [(4.0, true), (4.0, false), (-1.0, true), (-1.0, false)] {
            let ((entries, values), size) = (grid(side, diagonal, is_symmetric), (side * side) as usize);
            let (pattern, mut factors) = (Pattern::new(&entries, size), Factors::<f64>::default());
            let case = format!("{size} states, diagonal {diagonal}, symmetric: {is_symmetric}");
            let image = |solution: &[f64], is_transposed: bool| {
                let mut image = solution.to_vec();
                for (&(row, column), value) in entries.iter().zip(&values) {
                    let (row, column) = if is_transposed { (column, row) } else { (row, column) };
                    image[row as usize] -= value * solution[column as usize];
                }
                image
            };
            let solution = |seed: usize| Vec::from_iter((0..size).map(|state| ((state * (seed + 3)) as f64).sin()));
            let check = |found: &[f64], seed: usize, is_transposed: bool| {
                let misses = image(found, is_transposed).into_iter().zip(image(&solution(seed), is_transposed));
                assert!(misses.into_iter().all(|(found, wanted)| (found - wanted).abs() < 1e-8), "{case}");
            };
            if !factors.factor(&pattern, 1.0, &values) {
                assert!(diagonal < 0.0 && side < 24, "{case}");
                continue;
            }
            let (mut plain, mut transposed) = (image(&solution(0), false), image(&solution(0), true));
            factors.solve(&mut plain);
            factors.solve_transposed(&mut transposed);
            check(&plain, 0, false);
            check(&transposed, 0, true);
            for used in [3, 19] {
                let sides: Vec<Vec<f64>> = (0..24).map(|seed| image(&solution(seed), false)).collect();
                let mut matrix = Vec::from_iter((0..size * 24).map(|place| sides[place % 24][place / 24]));
                factors.solve_columns(&mut matrix, [24, used], &mut Default::default());
                (0..used)
                    .for_each(|seed| check(&Vec::from_iter(matrix[seed..].iter().step_by(24).copied()), seed, false));
            }
        }
    }
}

#[test]
fn complex_factors_solve_a_grid() {
    let ((entries, values), shift) = (grid(24, 4.0, false), c64::new(1.0, -2.0));
    let solution = Vec::from_iter((0..576).map(|state| c64::new(f64::from(state).sin(), f64::from(state).cos())));
    let (mut vector, mut factors) = (Vec::from_iter(solution.iter().map(|entry| shift * entry)), Factors::default());
    entries.iter().zip(&values).for_each(|(at, value)| vector[at.0 as usize] -= value * solution[at.1 as usize]);
    assert!(factors.factor(&Pattern::new(&entries, 576), shift, &values));
    factors.solve(&mut vector);
    assert!(vector.iter().zip(&solution).all(|(found, wanted)| (found - wanted).l1_norm() < 1e-10));
}
