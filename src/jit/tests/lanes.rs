//! A tape in two-lane vectors, or rolled into loops, gives what the scalar tape gives.

use super::formula::Random;
use crate::Model;
use crate::jit::code::{FUNCTION_OPERATIONS, MachineCode, Pools, Workshop};
use crate::jit::tape::{Form, Tape};
use crate::jit::{derive, lanes, loops};
use crate::system::At;

/// The rate of an inner cell.
const RATES: [&str; 9] = [
    "p * (x[i - 1] - 2 * x[i] + x[i + 1]) / q^2 + u * i",
    "x[i - 1] * x[i] - x[i + 1]^3 / (1 + x[i]^2) - p * i * x[i] + u / i",
    "sqrt(x[i - 1]) - sqrt(x[i]) + t * u",
    "min(x[i - 1], x[i]) - max(x[i], p * x[i + 1]) + abs(x[i] - 1) - u",
    "-(x[i] * x[i + 1]) - p * x[i]^2 * x[i - 1]^-2 + exp(-x[i]) * u",
    "(x[i] - x[i - 1])^2 * (if x[i] > 1 then u else q) + p * x[i + 1] * x[i]",
    "x[n + 1 - i] * x[i] - x[1] * x[i]^2 + u",
    "sum(j in 1..9, sin(i * j) * x[j]) + x[i] * sum(j in 1..n, x[j]) + u",
    "sum(j in 1..9, x[j] * x[i] + t / j - q * x[j]^2) + u",
];

const COSTS: [&str; 3] = [
    "sum(i in 1..n, (x[i] - 0.5)^2)",
    "u + t + sum(i in 2..n, i * x[i] * x[i - 1] + x[i]^4)",
    "sqrt(sum(i in 1..n, x[i]^2)) + sum(i in 1..n, x[i])",
];

/// The rates, the Jacobian, the Hessian and the pullback, each with the lengths of its pools.
fn tapes(cells: usize, rate: &str, cost: &str) -> Vec<(Tape, [usize; 2])> {
    let text = format!(
        "param n = {cells}; param p = 0.7; param q = 1.3; state x[i in 1..n] = 1; switch u in {{0, 1}}
         x[1]' = p * u - x[1]; x[i in 2..n - 1]' = {rate}; x[n]' = q * x[n - 1]; cost {cost}; horizon 1"
    );
    let model = Model::from_text(&text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let (mut graph, rates) = (model.checked().graph.clone(), model.checked().equations.rates.clone());
    let first = derive::jacobian(&mut graph, &rates, cells).unwrap().values;
    let second = derive::hessian(&mut graph, &rates, cells).unwrap().values;
    let pulled = derive::pullback(&mut graph, &rates, cells);
    let record = |outputs: &Vec<_>| {
        let (tape, shared, modal) = Tape::record(&mut graph, Form::Point, outputs);
        (tape, [shared.len(), modal.len()])
    };
    [rates, first, second, pulled].iter().map(record).collect()
}

/// Every array is as long as it must be and no longer, so that reading past one is refused.
fn outputs(tape: &Tape, pools: [usize; 2], cells: usize) -> Vec<f64> {
    run(&MachineCode::straight(tape, &mut Workshop::default()).unwrap(), tape, pools, cells)
}

fn run(code: &MachineCode, tape: &Tape, [shared, modal]: [usize; 2], cells: usize) -> Vec<f64> {
    let mut random = Random(cells as u64);
    let [shared, modal, state, dual] =
        [shared, modal, cells, cells + 1].map(|length| Vec::from_iter((0..length).map(|_| random.between(0.5, 1.5))));
    let mut out = vec![f64::NAN; tape.outputs];
    let pools = Pools { shared: &shared, modal: &modal, tables: &[] };
    code.evaluate(pools, At { time: 0.3, phase: 0.3 }, &state, &dual, &mut out);
    out
}

#[test]
fn paired_tapes_equal_scalar_ones() {
    let (mut compared, mut split) = (0, 0);
    for (number, rate) in RATES.iter().enumerate() {
        let longest = if rate.contains("sum") { 61 } else { 401 };
        for (cells, cost) in [9, 12, 21, longest].into_iter().zip(COSTS.iter().cycle().skip(number)) {
            let cost = if cells > 100 { COSTS[number % 2] } else { cost };
            for (tape, pools) in tapes(cells, rate, cost) {
                let Some(paired) = lanes::paired(&tape) else { continue };
                let (found, wanted) = (outputs(&paired, pools, cells), outputs(&tape, pools, cells));
                let size = wanted.iter().fold(1.0, |size: f64, value| size.max(value.abs()));
                let agree = found.iter().zip(&wanted).all(|(found, wanted)| (found - wanted).abs() <= 1e-13 * size);
                assert!(agree, "{cells} cells, {rate}, {cost}: found {found:?}, wanted {wanted:?}");
                compared += 1;
                split += usize::from(paired.operations.len() > FUNCTION_OPERATIONS);
            }
        }
    }
    assert!(compared > 50 && split > 10, "only {compared} tapes were paired, and {split} of them were split");
}

#[test]
fn rolled_tapes_equal_straight_ones_and_do_not_grow() {
    let mut compared = 0;
    for (rate, cost) in RATES.iter().zip(COSTS.iter().cycle()) {
        let cells = if rate.contains("sum") || cost.contains("sqrt") { 110 } else { 701 };
        for (tape, pools) in tapes(cells, rate, cost).into_iter().filter(|(tape, _)| loops::rolled(tape).is_some()) {
            let code = MachineCode::compile(&tape, &mut None).unwrap();
            assert_eq!(run(&code, &tape, pools, cells), outputs(&tape, pools, cells), "{rate}, {cost}");
            compared += 1;
        }
    }
    assert!(compared > 12, "only {compared} tapes were rolled");
    for (tape, _) in tapes(10_000, RATES[0], COSTS[0]) {
        let size: usize = loops::rolled(&tape).unwrap().blocks.iter().map(|block| block.operations.len()).sum();
        assert!(size < 500, "{size} operations are left of {}", tape.operations.len());
    }
}

#[test]
fn diffusion_takes_about_half_the_arithmetic() {
    use crate::jit::tape::Operator::{Lane, Pair, Straddle};
    let tapes = tapes(100, RATES[0], COSTS[0]);
    for (tape, _) in [&tapes[0], &tapes[3]] {
        let paired = lanes::paired(tape).unwrap();
        let arithmetic = paired.operations.iter().filter(|found| !matches!(found.operator, Pair | Lane(_) | Straddle));
        assert!(arithmetic.count() * 100 < 56 * tape.operations.len());
    }
}
