//! Solving `fishing` again from another initial state, against solving it from its text.

use divan::Bencher;
use modesched::{Model, Solution, Solver};

use crate::native::{Fishing, Native};

const MOVED: [f64; 2] = [0.52, 0.68];

fn solved() -> (Model, Solution) {
    let model = Model::from_text(Fishing::TEXT).unwrap();
    let solution = model.solve().unwrap();
    (model, solution)
}

fn replan(model: &mut Model, earlier: &Solution) -> Solution {
    model.set_initial_state(&MOVED).unwrap();
    Solver::new(model).warm_start(earlier, 0.0).solve().unwrap()
}

#[divan::bench(sample_count = 30)]
fn cold() -> (Model, Solution) {
    solved()
}

/// Shows how much of the gain is the warm start's, and how much comes from not compiling.
#[divan::bench(sample_count = 30)]
fn cold_but_compiled(bencher: Bencher) {
    let (model, _) = solved();
    bencher.bench_local(|| model.solve().unwrap());
}

#[divan::bench(sample_count = 30)]
fn warm(bencher: Bencher) {
    let (mut model, earlier) = solved();
    bencher.bench_local(|| replan(&mut model, &earlier));
}

pub fn print_kernels_compiled() {
    let (mut model, earlier) = solved();
    let cold = model.kernels_compiled();
    replan(&mut model, &earlier);
    println!("kernels compiled: {cold} cold, {} warm", model.kernels_compiled() - cold);
}
