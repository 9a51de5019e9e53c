//! The compiled state and costate sweeps beside the same sweeps written in Rust.

use divan::{Bencher, black_box};
use modesched::Model;
use modesched::benching::Sweeps;

use crate::native::{Native, sweep_costate, sweep_state};

const STEPS: usize = 1000;
const SWEEPS: [&str; 4] = ["state_compiled", "state_rust", "costate_compiled", "costate_rust"];

#[divan::bench(args = SWEEPS, sample_count = 2000)]
fn fishing(bencher: Bencher, sweep: &str) {
    time(bencher, sweep, crate::native::Fishing);
}

#[divan::bench(args = SWEEPS, sample_count = 2000)]
fn double_tank(bencher: Bencher, sweep: &str) {
    time(bencher, sweep, crate::native::DoubleTank);
}

#[divan::bench(args = SWEEPS, sample_count = 500)]
fn heated_rod(bencher: Bencher, sweep: &str) {
    time(bencher, sweep, crate::native::HeatedRod::default());
}

fn time<const W: usize, N: Native<W>>(bencher: Bencher, sweep: &str, native: N) {
    let model = Model::from_text(N::TEXT).unwrap();
    let mut compiled = Sweeps::in_last_mode(&model);
    let times: Vec<f64> = (0..=STEPS).map(|step| model.horizon() * step as f64 / STEPS as f64).collect();
    let (mut states, mut costates) = (vec![[0.0; W]; STEPS + 1], vec![[0.0; W]; STEPS + 1]);
    states[0][..W - 1].copy_from_slice(model.initial_state());
    costates[STEPS][W - 1] = 1.0;

    // A ratio means something only if both sides do the same work.
    let (mut own_states, mut own_costates) = (states.clone(), costates.clone());
    compiled.state(&times, states.as_flattened_mut());
    compiled.costate(&times, states.as_flattened(), costates.as_flattened_mut());
    sweep_state(&native, &times, &mut own_states);
    sweep_costate(&native, &times, &own_states, &mut own_costates);
    for (found, expected) in
        states[STEPS].iter().chain(&costates[0]).zip(own_states[STEPS].iter().chain(&own_costates[0]))
    {
        assert!((found - expected).abs() <= 1e-9 * expected.abs(), "compiled code gives {found}, and Rust {expected}");
    }

    let times = black_box(&times);
    match sweep {
        "state_compiled" => bencher.bench_local(|| compiled.state(times, black_box(states.as_flattened_mut()))),
        "state_rust" => bencher.bench_local(|| sweep_state(&native, times, black_box(&mut states))),
        "costate_compiled" => bencher
            .bench_local(|| compiled.costate(times, states.as_flattened(), black_box(costates.as_flattened_mut()))),
        _ => bencher.bench_local(|| sweep_costate(&native, times, &states, black_box(&mut costates))),
    }
}
