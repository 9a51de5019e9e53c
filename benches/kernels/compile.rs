//! From a model's text to machine code for its rates, derivatives and sweeps.

use divan::Bencher;
use modesched::{Model, benching};

use crate::native::{HeatedRod, Native};

fn time(bencher: Bencher, text: &str) {
    bencher.bench(|| {
        let model = Model::from_text(text).unwrap();
        benching::compile(&model);
        model
    });
}

#[divan::bench(args = [40, 200, 400, 2000], sample_count = 7)]
fn cells(bencher: Bencher, cells: usize) {
    let (before, after) = HeatedRod::TEXT.split_once("cells = 40").unwrap();
    time(bencher, &format!("{before}cells = {cells}{after}"));
}

/// A fishery with one switch for each boat.
#[divan::bench(args = [4, 12], sample_count = 50)]
fn switches(bencher: Bencher, count: usize) {
    let boats: String = (1..=count).map(|boat| format!("switch boat{boat} in {{0, 1}}\n")).collect();
    let catch: String = (1..=count).map(|boat| format!(" - {boat}e-2 * boat{boat} * prey")).collect();
    let text = format!(
        "state prey = 0.5\nstate predator = 0.7\n{boats}prey' = prey - prey * predator{catch}\n\
         predator' = prey * predator - predator\ncost (prey - 1)^2 + (predator - 1)^2\nhorizon 12"
    );
    time(bencher, &text);
}
