//! The one-pass compiler's code, for one point and for several at once, gives just what Cranelift's gives.

use super::Case;
use super::formula::Random;
use crate::jit::code::{MachineCode, Pools, Workshop};
use crate::jit::tape::{Form, Tape};
use crate::jit::{derive, direct};
use crate::system::lanes::Register;
use crate::system::numeric::LANES;
use crate::system::{At, Integrator};

/// Longer than any array that a tape here reads.
const LENGTH: usize = 4000;
const STEPS: usize = 3;

/// Among ordinary numbers, those at which an operator has a special case.
fn numbers(random: &mut Random, count: usize) -> Vec<Register> {
    const SPECIAL: [f64; 6] = [0.0, 1.0, -1.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
    let mut number = |lane: usize| match random.below(40) {
        choice if choice < SPECIAL.len() && lane >= LANES / 2 => SPECIAL[choice],
        _ => random.between(-1.5, 1.5),
    };
    let mut registers: Vec<Register> = (0..count).map(|_| std::array::from_fn(&mut number)).collect();
    // Wide code calls a function only once for lanes that agree.
    registers
        .iter_mut()
        .enumerate()
        .filter(|(place, _)| place % 3 != 1)
        .for_each(|(_, register)| register[2] = register[1]);
    registers
}

fn lane_of(registers: &[Register], lane: usize) -> Vec<f64> {
    registers.iter().map(|register| register[lane]).collect()
}

/// Returns how many of the outputs were finite.
fn compare(case: &mut Case, tape: Tape) -> usize {
    let [shared, modal, state, dual, times] =
        [LENGTH, LENGTH, 40, 40, STEPS + 1].map(|count| numbers(&mut case.random, count));
    let (form, tables, at) = (tape.form, &case.model.checked().graph.tables, [times[0], times[1]]);
    let start = if form == Form::Point {
        vec![[0.0; LANES]; tape.outputs]
    } else {
        dual[..(STEPS + 1) * tape.outputs].to_vec()
    };
    let run = |code: &MachineCode, lane: usize| {
        let [shared, modal, state, dual, times, mut out] =
            [&shared, &modal, &state, &dual, &times, &start].map(|all| lane_of(all, lane));
        let pools = Pools { shared: &shared, modal: &modal, tables };
        match form {
            Form::Point => code.evaluate(pools, At { time: at[0][lane], phase: at[1][lane] }, &state, &dual, &mut out),
            _ => code.sweep(pools, &times, &state, &mut out),
        }
        out
    };
    let [cranelift, own] =
        [MachineCode::straight(&tape, &mut Workshop::default()), MachineCode::direct(&tape)].map(Result::unwrap);
    let (wide, mut together) = (MachineCode::direct(&Tape { is_wide: true, ..tape }).unwrap(), start.clone());
    let pools = Pools { shared: shared.as_flattened(), modal: modal.as_flattened(), tables };
    match form {
        Form::Point => wide.evaluate_wide(pools, &at, [&state, &dual], &mut together),
        Form::Forward => wide.sweep_wide(pools, &times, &mut together),
        Form::Backward => {}
    }
    let compared = (0..LANES).map(|lane| {
        let wanted = run(&cranelift, lane);
        for found in [run(&own, lane), lane_of(&together, lane)].iter().take(if form == Form::Backward { 1 } else { 2 })
        {
            let agree =
                found.iter().zip(&wanted).all(|(found, wanted)| found == wanted || found.is_nan() && wanted.is_nan());
            assert!(agree, "{form:?}, lane {lane}: found {found:?}, wanted {wanted:?} in\n{}", case.text);
        }
        wanted.iter().filter(|value| value.is_finite()).count()
    });
    compared.sum()
}

#[test]
fn every_form_of_tape_agrees_with_cranelift() {
    let (mut finite, mut longest) = (0, 0);
    for seed in (4000..4150).filter(|_| direct::is_available()) {
        let mut case = Case::new(seed, if seed % 10 == 0 { 25 } else { 1 }, 1 + seed as usize % 4);
        let (mut graph, rates) = (case.model.checked().graph.clone(), case.model.checked().equations.rates.clone());
        let first = derive::jacobian(&mut graph, &rates, super::STATES).unwrap().values;
        let second = derive::hessian(&mut graph, &rates, super::STATES).unwrap().values;
        let step = derive::step(&mut graph, &rates, Integrator::Rk4);
        let pulled = derive::pullback(&mut graph, &step, step.len());
        let forms = [Form::Point, Form::Point, Form::Point, Form::Forward, Form::Backward];
        for (form, outputs) in forms.into_iter().zip([rates, first, second, step, pulled]) {
            let tape = Tape::record(&mut graph, form, &outputs).0;
            if direct::takes(&tape) && !outputs.is_empty() {
                longest = longest.max(tape.operations.len());
                finite += compare(&mut case, tape);
            }
        }
    }
    // The long ones have frames of several pages.
    assert!(!direct::is_available() || finite > 20_000 && longest > 3000, "{finite} numbers, {longest} operations");
}
