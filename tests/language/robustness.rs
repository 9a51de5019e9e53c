//! Damaged models and data give a diagnostic or a sound solution. The seeds are fixed, and the work is counted.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use modesched::{Model, Progress, Solver, Status};
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::support::{Folder, bundled, files_in};

/// Steps of the optimiser after which a solve is cancelled.
const STEPS: usize = 12;

const TOKENS: &[&str] = &[
    "(", ")", "[", "]", "{", "}", ",", ";", "\n", "'", "=", "==", "<=", "..", "^", "/", "-", "*", "\"", "#", "t",
    "if ", " then ", " else ", " for ", "sqrt", "log", "exp", "floor", "sign", "state ", "let ", "cost ", "require ",
    "final ", "é", "−", "\u{feff}", ":", "n/a", "\t", "input ", "free ", " near ", " in ", "periodic", "slot ",
];
const NUMBERS: &[&str] = &["0", "-1", "2", "0.5", "1e-300", "1e308", "-1e308", "1e-9", "30", "t", "(1 / t)", "1,5"];

struct Mutator(TestRng);

impl Mutator {
    fn new(seed: u8) -> Self {
        Self(TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]))
    }

    fn below(&mut self, count: usize) -> usize {
        self.0.next_u32() as usize % count
    }

    /// Changes, drops, repeats or swaps one to three words, numbers or signs.
    fn mutate(&mut self, text: &str) -> String {
        let text: String = text.split_inclusive('\n').filter(|line| !line.starts_with('#')).collect();
        let letters: Vec<char> = text.chars().collect();
        let is_word = |letter: &char| letter.is_alphanumeric() || "._".contains(*letter);
        let mut tokens: Vec<String> =
            letters.chunk_by(|a, b| is_word(a) && is_word(b)).map(String::from_iter).collect();
        for _ in 0..=self.below(3) {
            let (place, other) = (self.below(tokens.len()), self.below(tokens.len()));
            let next_number = (place..tokens.len()).find(|&place| tokens[place].parse::<f64>().is_ok());
            match (self.below(8), next_number) {
                (0, _) => tokens[place].clear(),
                (1, _) => tokens.swap(place, other),
                (2, _) => tokens[place] = tokens[other].clone(),
                (3, _) | (_, None) => tokens[place] += TOKENS[self.below(TOKENS.len())],
                (_, Some(number)) => tokens[number] = NUMBERS[self.below(NUMBERS.len())].into(),
            }
        }
        tokens.concat()
    }
}

/// Whether the model was solved, and not refused.
fn is_solved(path: &Path, wants_solution: bool) -> bool {
    let (steps, cancel) = (AtomicUsize::new(0), AtomicBool::new(false));
    let count = |_: &Progress| cancel.store(steps.fetch_add(1, Relaxed) >= STEPS, Relaxed);
    let solve = |model: Model| wants_solution.then(|| Solver::new(&model).observe(&count).cancel_on(&cancel).solve());
    match Model::from_file(path).and_then(|model| solve(model).transpose()) {
        Ok(Some(solution)) => {
            let figures = [solution.final_state(), &[solution.cost()], solution.relaxed_cost().as_slice()].concat();
            assert!(figures.iter().all(|figure| figure.is_finite()), "{figures:?}");
            assert!(solution.is_valid() || solution.status() != Status::Solved);
            assert!(solution.schedule().iter().all(|stretch| stretch.start < stretch.end));
            true
        }
        Ok(None) => false,
        Err(error) => {
            assert!(error.diagnostics().iter().any(|mistake| mistake.is_error()));
            assert!(error.diagnostics().iter().all(|mistake| mistake.help().is_some()), "{error}");
            false
        }
    }
}

fn attempt(path: &Path, input: &str, wants_solution: bool) -> usize {
    catch_unwind(AssertUnwindSafe(|| is_solved(path, wants_solution)))
        .unwrap_or_else(|_| panic!("with:\n{input}"))
        .into()
}

#[test]
fn mutated_models_are_checked() {
    let (folder, mut mutator) = (Folder::new(), Mutator::new(1));
    for data in ["winter_day.csv", "week.csv"] {
        folder.write(data, bundled(data));
    }
    for path in files_in("models", "msd") {
        // A small plate has the same text, and is read far sooner.
        let original = std::fs::read_to_string(path).unwrap().replace("across = 31", "across = 3");
        for _ in 0..150 {
            let text = mutator.mutate(&original);
            attempt(&folder.write("model.msd", &text), &text, false);
        }
    }
}

#[test]
fn mutated_models_are_solved_or_refused() {
    const MODELS: [&str; 2] = [
        "state x = 2; state y = 1\nmode low { x' = 1 - sqrt(x) }\nmode high { x' = 2 - sqrt(x) }\ny' = x / 2 - y^2
         cost 2 * (y - 1)^2; final cost log(1 + x); horizon 3; min_dwell 0.4\n",
        "param k = 0.5; state x = [1, 0]; switch u in {-1, 1}; table p = linear([0, 2], [1, 3])
         x' = [x[2], u * p(t) - k * x[1]]; require x[2] <= 0.9; cost dot(x, x); horizon 2; max_switches 3\n",
    ];
    let (folder, mut mutator) = (Folder::new(), Mutator::new(2));
    let mut solved = 0;
    for round in 0..300 {
        let text = mutator.mutate(MODELS[round % 2]);
        solved += attempt(&folder.write("model.msd", &text), &text, true);
    }
    assert!((30..270).contains(&solved), "{solved} were solved");
}

#[test]
fn mutated_data_is_solved_or_refused() {
    const FILES: [&str; 3] = [
        "time,price\n0,0.2\n1,0.45\n2,0.1\n3,0.3\n",
        "Tariff\ntime;note;price\n00:00;\"a; b\";0,2\n01:30;;0,45\n03:00;;0,1\n",
        "time,price\n2026-03-29T00:00+01:00,0.2\n2026-03-29T03:00+02:00,0.45\n2026-03-29T04:00+02:00,0.1\n",
    ];
    let (folder, mut mutator) = (Folder::new(), Mutator::new(3));
    let text = "table p = hold(\"data.csv\", \"time\", \"price\", hours); state x = 0; switch u in {0, 1}
        x' = u - x; cost p(t) * u - 0.5 * x; horizon 3";
    let (path, mut solved) = (folder.write("model.msd", text), 0);
    for round in 0..300 {
        let data = mutator.mutate(FILES[round % 3]);
        folder.write("data.csv", &data);
        solved += attempt(&path, &data, true);
    }
    assert!((30..270).contains(&solved), "{solved} were solved");
}

/// Each once made the solver hang or panic.
#[test]
fn past_findings_are_solved_or_refused() {
    let thrusters = bundled("thrusters.msd").replace("param force = ", "param force = 1e30 + ");
    let findings = [
        "state x = 2; state y = 1; mode low { x' = 1 - sqrt(x) }; mode high { x' = -1e308 - sqrt(x) }; y' = x / 2 - y^2
         cost 2 * (y - 1)^2; final cost log(1 + x); horizon 3; min_dwell 0.4",
        "state x = 2; state y = 1; mode low { x' = 1 - sqrt(x) }; mode high { x' = 2 - sqrt(x) }; y' = x / 2 - y^-1e308
         cost 2 * (y - 1)^2; final cost log(1 + x); horizon 3; min_dwell 0.4",
        &thrusters,
    ];
    for text in findings {
        attempt(&Folder::new().write("model.msd", text), text, true);
    }
}
