//! What the targets in `fuzz/` call. Any bytes must give a result or a diagnostic, and never a panic or a hang.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use crate::Model;
use crate::diagnostic::{Diagnostic, Source};
use crate::input::{Fit, decode, read_schedule};
use crate::integrate::Stepper;
use crate::model::read_rows;
use crate::report::derivatives;
use crate::symbolic::Notation;
use crate::system::{Dynamics, Integrator, Sparse, check_rules};

/// Larger models would only make the fuzzer slow.
const COMPILED_OPERATIONS: usize = 3000;

fn source(bytes: &[u8]) -> Arc<Source> {
    Source::new("fuzz", decode(bytes))
}

fn inspect(diagnostic: &Diagnostic) {
    assert!(diagnostic.help().is_some(), "no help for: {diagnostic}");
    assert!(!diagnostic.to_string().is_empty());
}

/// A model, from its bytes to running its machine code. What follows a zero byte is a `--set` value.
pub fn model(bytes: &[u8]) {
    let mut parts = bytes.splitn(2, |&byte| byte == 0);
    let (source, overrides) = (source(parts.next().unwrap_or(bytes)), Vec::from_iter(parts.map(decode)));
    // A table may name only files of the bundled models' folder.
    if source.text.lines().any(|line| line.contains(['"', '“']) && line.contains(['/', '\\'])) {
        return;
    }
    let model = match Model::new(source, &Path::new(env!("CARGO_MANIFEST_DIR")).join("models"), &overrides) {
        Ok(model) => model,
        Err(error) => return error.diagnostics().iter().for_each(inspect),
    };
    model.warnings().iter().for_each(inspect);
    let (compiled, problem) = (&model.compiled, &model.problem);
    if model.checked().graph.size() > COMPILED_OPERATIONS || problem.modes.count() > 256 {
        return;
    }
    for notation in [Notation::Plain, Notation::Latex] {
        derivatives::formulas(model.checked(), notation).err().iter().for_each(inspect);
    }
    derivatives::numbers(&model).err().iter().for_each(inspect);
    let (mode, times) = (problem.modes.first_allowed(), [0.0, 1e-3 * problem.horizon]);
    let mut states = [&problem.initial_state[..], &[0.0]].concat().repeat(2);
    let (mut costates, mut stepper) = (vec![1.0; states.len()], Stepper::new(problem.states()));
    stepper.state(&**compiled, mode, Integrator::Euler, &times, &mut states);
    stepper.costate(&**compiled, mode, Integrator::Euler, &times, &states, &mut costates);
    let mut out = vec![0.0; 2 * (problem.path.len() + problem.end.len()) + 1];
    for function in [Sparse::Path, Sparse::End] {
        compiled.values(function, mode, Default::default(), &states, &mut out);
    }
    assert!(compiled.check().is_ok());
}

/// A CSV file with the columns `time` and `price`.
pub fn table(bytes: &[u8]) {
    for unit in [None, Some(3600.0)] {
        match read_rows(&source(bytes), ["time", "price"], unit) {
            Ok((times, values)) => {
                assert!(!times.is_empty() && times.len() == values.len());
                assert!(times.is_sorted_by(|a, b| a < b) && times.iter().chain(&values).all(|value| value.is_finite()));
            }
            Err(diagnostic) => inspect(&diagnostic),
        }
    }
}

/// A schedule in CSV or JSON, for the modes `low` and `high` and the switch `pump`.
pub fn schedule(bytes: &[u8]) {
    const TEXT: &str = "state x = 0; mode low { x' = 0 }; mode high { x' = pump }; switch pump in {0, 1}
        cost x; horizon 10; min_dwell 1; max_switches 3; previous high for 0.5; require pump <= t";
    static MODEL: LazyLock<Model> = LazyLock::new(|| Model::from_text(TEXT).expect("the model is valid"));
    for fit in [Fit::Cover, Fit::Stretch] {
        match read_schedule(&source(bytes), &MODEL.problem, fit) {
            Ok((schedule, _)) => {
                let runs = schedule.runs();
                assert!(runs[0].start == 0.0 && schedule.horizon() == 10.0);
                assert!(runs.iter().all(|run| run.start < run.end && MODEL.problem.modes.is_ever_allowed(run.mode)));
                assert!(runs.windows(2).all(|pair| pair[0].end == pair[1].start && pair[0].mode != pair[1].mode));
                check_rules(&MODEL.problem, &MODEL.problem.plan(schedule));
            }
            Err(diagnostic) => inspect(&diagnostic),
        }
    }
}
