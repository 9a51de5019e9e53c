//! On seeded random models, the machine code, the interpreter, dual numbers and printed formulas all agree.

mod direct;
mod dual;
mod formula;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod lanes;
mod lifetime;

use std::fmt::Write;

use super::tape::{Form, Tape};
use crate::Model;
use crate::integrate::Stepper;
use crate::symbolic::{Graph, Id, Interpreter, Notation, Point, Printer};
use crate::system::{At, Dynamics, Integrator, Mode, Sparse};
use dual::{Dual, INPUTS, STATES};
use formula::{DECLARATIONS, Formula, Place, Random};

const WIDTH: usize = STATES + 1;

struct Case {
    text: String,
    model: Model,
    /// `f`, then `L`, for each of two named modes.
    rates: [Vec<Formula>; 2],
    random: Random,
}

/// A point away from every kink, with the true values there.
struct Probe {
    mode: Mode,
    at: At,
    state: [f64; STATES],
    weights: [f64; WIDTH],
    rates: Vec<Dual>,
    size: f64,
}

impl Case {
    fn new(seed: u64, terms: usize, depth: usize) -> Self {
        let mut random = Random(seed);
        let mut formula = |depth: usize| {
            let terms = (0..terms).map(|_| Formula::with_room(&mut random, depth));
            terms.reduce(|sum, term| sum.infix('+', term)).unwrap()
        };
        let first: Vec<Formula> = (0..WIDTH).map(|_| formula(depth)).collect();
        // The second mode shares a rate, has one of its own, and has two of nearly the same form.
        let shared = formula(1);
        let second = vec![
            first[0].clone(),
            formula(depth),
            first[2].clone().infix('*', shared),
            first[3].clone().infix('-', formula(0)),
        ];
        let mut text = String::from(DECLARATIONS);
        for (name, rates) in [("one", &first), ("two", &second)] {
            let [a, b, c, cost] = std::array::from_fn(|row| &rates[row].text);
            writeln!(text, "mode {name} {{\nx' = [{a}, {b}, {c}]\ncost {cost}\n}}").unwrap();
        }
        let model = Model::from_text(&text).unwrap_or_else(|error| panic!("{error}\n{text}"));
        Self { text, model, rates: [first, second], random }
    }

    fn truth(&self, mode: Mode, time: f64, state: [f64; STATES]) -> Option<(Vec<Dual>, f64)> {
        let controls = self.model.problem.modes.controls(mode);
        let mut place = Place { state, time, switch: controls[1], size: 1.0, is_on_edge: false };
        let rates = self.rates[controls[0] as usize].iter().map(|rate| rate.at(&mut place)).collect();
        (!place.is_on_edge).then_some((rates, place.size))
    }

    fn probes(&mut self) -> Vec<Probe> {
        let modes = self.model.problem.modes.allowed();
        let probe = |mode: Mode| {
            let time = self.random.between(0.0, 1.0);
            let state = std::array::from_fn(|_| self.random.between(-1.5, 1.5));
            let weights = std::array::from_fn(|_| self.random.between(-1.0, 1.0));
            let (rates, size) = self.truth(mode, time, state)?;
            Some(Probe { mode, at: At { time, phase: time }, state, weights, rates, size })
        };
        modes.into_iter().filter_map(probe).collect()
    }

    #[track_caller]
    fn agree(&self, what: &str, found: &[f64], wanted: &[f64], size: f64) {
        let is_close =
            found.len() == wanted.len() && found.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= 1e-10 * size);
        assert!(is_close, "{what}: found {found:?}, wanted {wanted:?} in\n{}", self.text);
    }

    fn interpret(&self, graph: &Graph, roots: &[Id], probe: &Probe) -> Vec<f64> {
        let (mut interpreter, controls) =
            (Interpreter::new(graph, roots), self.model.problem.modes.controls(probe.mode));
        interpreter
            .run(graph, Point { time: probe.at.time, phase: probe.at.phase, state: &probe.state, controls: &controls });
        roots.iter().map(|&root| interpreter.value(graph, root)).collect()
    }

    fn check_kernels(&self, probe: &Probe) {
        let Probe { mode, at, state, weights, rates, size } = probe;
        let (compiled, function) = (&*self.model.compiled, Sparse::Rates);
        let values: Vec<f64> = rates.iter().map(|rate| rate.value).collect();
        let weighted =
            rates.iter().zip(weights).fold(Dual::default(), |sum, (&rate, &w)| sum + rate * Dual::constant(w));

        let mut out = vec![f64::NAN; WIDTH];
        compiled.values(function, *mode, *at, state, &mut out);
        self.agree("values", &out, &values, *size);
        let interpreted = self.interpret(&compiled.model.graph, &compiled.model.equations.rates, probe);
        self.agree("interpreted values", &out, &interpreted, *size);

        let entries = compiled.jacobian_entries(function);
        let mut out = vec![f64::NAN; WIDTH + entries.len()];
        compiled.jacobian(function, *mode, *at, state, &mut out);
        self.agree("the Jacobian's values", &out[..WIDTH], &values, *size);
        let slopes: Vec<f64> = rates.iter().flat_map(|rate| rate.slope).collect();
        self.agree("Jacobian", &dense(entries, &out[WIDTH..], WIDTH, INPUTS), &slopes, *size);
        let formulas = &compiled.first(function).unwrap().values;
        let interpreted = self.interpret(&compiled.graph(), formulas, probe);
        self.agree("interpreted Jacobian", &out[WIDTH..], &interpreted, *size);

        let entries = compiled.hessian_entries(function);
        let mut out = vec![f64::NAN; entries.len()];
        compiled.hessian(function, *mode, *at, state, weights, &mut out);
        let lower = |place: usize| (place / INPUTS, place % INPUTS);
        let curves: Vec<f64> =
            (0..INPUTS * INPUTS).map(lower).map(|(i, j)| if j <= i { weighted.curve[i][j] } else { 0.0 }).collect();
        let (found, time) = (dense(entries, &out, INPUTS, INPUTS), STATES * INPUTS);
        self.agree("Hessian", &found[..time], &curves[..time], *size);
        // A branch of an `if` on time reads a clock that runs slow by 1e-10, which each slope in time shows.
        self.agree("Hessian in time", &found[time..], &curves[time..], 10.0 * size);

        let mut out = vec![f64::NAN; STATES];
        compiled.pullback(*mode, *at, state, weights, &mut out);
        self.agree("pullback", &out, &weighted.slope[..STATES], *size);
    }

    /// One textbook step on dual numbers: the extended state after it, as a function of the state before.
    fn step(&self, mode: Mode, integrator: Integrator, ends: &[f64], start: &[f64]) -> Option<(Vec<Dual>, f64)> {
        let (length, mut size) = (ends[1] - ends[0], 1f64);
        let start: Vec<Dual> = (0..WIDTH).map(|place| Dual::input(place, start[place])).collect();
        let moved = |slopes: &[Dual], share: f64| -> Vec<Dual> {
            start.iter().zip(slopes).map(|(&from, &slope)| from + slope * Dual::constant(share * length)).collect()
        };
        let mut field = |share: f64, point: &[Dual]| {
            let (rates, largest) =
                self.truth(mode, ends[0] + share * length, std::array::from_fn(|i| point[i].value))?;
            size = size.max(largest);
            let composed = |rate: &Dual| Dual {
                value: rate.value,
                slope: std::array::from_fn(|j| (0..STATES).map(|i| rate.slope[i] * point[i].slope[j]).sum()),
                ..Dual::default()
            };
            Some(rates.iter().map(composed).collect::<Vec<Dual>>())
        };
        let k1 = field(0.0, &start)?;
        if integrator == Integrator::Euler {
            return Some((moved(&k1, 1.0), size));
        }
        let k2 = field(0.5, &moved(&k1, 0.5))?;
        let k3 = field(0.5, &moved(&k2, 0.5))?;
        let k4 = field(1.0, &moved(&k3, 1.0))?;
        let sum: Vec<Dual> = (0..WIDTH).map(|i| k1[i] + k2[i] + k2[i] + k3[i] + k3[i] + k4[i]).collect();
        Some((moved(&sum, 1.0 / 6.0), size))
    }

    /// Returns how many steps it could compare.
    fn check_sweeps(&self, probe: &Probe, integrator: Integrator) -> usize {
        let times = [0.0, 0.002, 0.003, 0.006].map(|offset| 0.99 * probe.at.time + offset);
        if self.model.problem.jumps.iter().any(|jump| (times[0]..=times[3]).contains(jump)) {
            return 0;
        }
        let (compiled, mut stepper) = (&self.model.compiled, Stepper::new(STATES));
        let (mut states, mut costates) = ([f64::NAN; 4 * WIDTH], [f64::NAN; 4 * WIDTH]);
        states[..WIDTH].copy_from_slice(&[&probe.state[..], &[0.25]].concat());
        costates[3 * WIDTH..].copy_from_slice(&[&probe.weights[..STATES], &[1.0]].concat());
        stepper.state(&**compiled, probe.mode, integrator, &times, &mut states);
        stepper.costate(&**compiled, probe.mode, integrator, &times, &states, &mut costates);
        let compared = (0..3).filter_map(|step| {
            let row = |rows: &[f64], number: usize| rows[number * WIDTH..][..WIDTH].to_vec();
            let (end, size) = self.step(probe.mode, integrator, &times[step..], &row(&states, step))?;
            // Where the rates change this fast, a step magnifies rounding without bound.
            let size = Some(size).filter(|&size| size < 1e4)?;
            let values: Vec<f64> = end.iter().map(|entry| entry.value).collect();
            self.agree("state sweep", &row(&states, step + 1), &values, size);
            let later = row(&costates, step + 1);
            let pulled: Vec<f64> = (0..WIDTH).map(|j| (0..WIDTH).map(|i| later[i] * end[i].slope[j]).sum()).collect();
            self.agree(
                "costate sweep",
                &row(&costates, step),
                &pulled,
                later.iter().fold(size, |size, p| size.max(p.abs())),
            );
            Some(())
        });
        compared.count()
    }
}

fn dense(entries: &[(u32, u32)], values: &[f64], rows: usize, columns: usize) -> Vec<f64> {
    let mut matrix = vec![0.0; rows * columns];
    for (&(row, column), value) in entries.iter().zip(values) {
        matrix[row as usize * columns + column as usize] += value;
    }
    matrix
}

#[test]
fn kernels_equal_the_interpreter_and_dual_numbers() {
    let mut compared = 0;
    for seed in 0..300 {
        let mut case = Case::new(seed, 1, 1 + seed as usize % 4);
        compared += case.probes().iter().map(|probe| case.check_kernels(probe)).count();
    }
    assert!(compared > 1000, "only {compared} points were away from a kink");
}

#[test]
fn a_tape_split_into_several_functions_gives_the_same() {
    let mut compared = 0;
    for seed in 1000..1006 {
        let mut case = Case::new(seed, 150, 3);
        let checked = case.model.checked();
        let operations =
            Tape::record(&mut checked.graph.clone(), Form::Point, &checked.equations.rates).0.operations.len();
        assert!(operations > 2 * super::code::FUNCTION_OPERATIONS, "only {operations} operations");
        compared += case.probes().iter().map(|probe| case.check_kernels(probe)).count();
    }
    assert!(compared > 20, "only {compared} points were away from a kink");
}

#[test]
fn both_sweeps_equal_textbook_steps_whether_compiled_whole_or_not() {
    let mut compared = [0, 0];
    for seed in 2000..2060 {
        let mut case = Case::new(seed, 1 + seed as usize % 2 * 5, 3);
        for probe in case.probes() {
            for integrator in [Integrator::Euler, Integrator::Rk4] {
                compared[usize::from(case.model.compiled.is_small)] += case.check_sweeps(&probe, integrator);
            }
        }
    }
    assert!(compared.iter().all(|&steps| steps > 200), "only {compared:?} steps were away from a kink");
}

#[test]
fn a_printed_formula_parses_back_to_the_same_values() {
    let mut compared = 0;
    for seed in 3000..3400 {
        let mut case = Case::new(seed, 1, 1 + seed as usize % 5);
        // A table's slope is printed as `ramp'(x)`, which a model cannot say.
        let has_slopes = !case.text.contains("ramp(");
        let probes = case.probes();
        let checked = case.model.checked();
        let (mut graph, mut roots) = (checked.graph.clone(), checked.variants[0].rates.clone());
        for rate in roots.clone().into_iter().filter(|_| has_slopes) {
            roots.extend(graph.state_gradient(&[(Id::ONE, rate)]).into_iter().map(|(_, slope)| slope));
        }
        let printer = Printer::new(&graph, &checked.names, Notation::Plain, &roots, &[]);
        let mut text = format!("{DECLARATIONS}param now = 0; mode one; mode two; x' = 0; cost 0\n");
        printer.definitions().for_each(|(name, formula)| writeln!(text, "let {name} = {formula}").unwrap());
        let formulas: Vec<String> = roots.iter().map(|&root| printer.formula(root)).collect();
        writeln!(text, "let printed = [{}]", formulas.join(",\n")).unwrap();
        let reread = Model::from_text(&text).unwrap_or_else(|error| panic!("{error}\n{text}"));
        let lets = &reread.checked().lets;
        let printed: Vec<Id> = lets[lets.len() - roots.len()..].iter().map(|(_, id)| *id).collect();
        // The formulas of the second named mode are not the ones printed.
        for probe in probes.iter().filter(|probe| case.model.problem.modes.variables[0].digit(probe.mode) == 0) {
            let found = case.interpret(&reread.checked().graph, &printed, probe);
            case.agree(&text, &found, &case.interpret(&graph, &roots, probe), probe.size);
            compared += 1;
        }
    }
    assert!(compared > 600, "only {compared} points were away from a kink");
}
