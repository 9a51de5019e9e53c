//! What the targets in `.fuzz/` call. Any bytes must give a result or a diagnostic, and never a panic or a hang.

use std::io::{Cursor, Write};
use std::path::Path;
use std::sync::{Arc, LazyLock};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::api::Model;
use crate::diagnostic::{Diagnostic, Source};
use crate::input::{Data, Fit, PlanReader, decode};
use crate::integrate::Stepper;
use crate::model::Parsed;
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
    let model = match Model::with_data(
        source,
        Data::in_folder(Path::new(env!("CARGO_MANIFEST_DIR")).join("models")),
        &overrides,
    ) {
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

/// Ways to ask for a file's rows. The first byte of a table's input picks one.
const STATEMENTS: [&str; 12] = [
    r#"hold("data", "time", "price")"#,
    r#"linear("data", "time", "price", hours)"#,
    r#"hold("data", "time", "price", hours, zone = "America/Santiago", gaps = skip, missing = -999)"#,
    r#"hold("data", 1, 2, minutes, stamps = end)"#,
    r#"hold("data", [1, 2], 3, hours, stamps = end, gaps = skip)"#,
    r#"linear("data", [1, 2, 3, 4], 5, days, year = typical)"#,
    r#"hold("data", "time", "price", hours, where = ["area", "a"], sheet = "Prices")"#,
    r#"hold("data", 1, 2, hours, where = [3, "a"], year = typical, stamps = end)"#,
    r#"hold("data", 1, 2, seconds, format = unix)"#,
    r#"hold("data", 1, 2, hours, format = serial)"#,
    r#"hold("data", 1, 2, hours, format = "%Y%m%d%H")"#,
    r#"hold("data", "time", "global_horizontal", hours)"#,
];

/// A data file of any kind, read with and without a `start`.
pub fn table(bytes: &[u8]) {
    let Some((&choice, bytes)) = bytes.split_first() else { return };
    let statement = STATEMENTS[usize::from(choice) % STATEMENTS.len()];
    for start in ["", r#"start "2026-10-25 00:00" in "Europe/Berlin""#] {
        let text = format!(
            "{start}\ntable p = {statement}; state x = 0; switch u in {{0, 1}}; x' = u; cost p(t) * x; horizon 6"
        );
        let data = Data::from_files(vec![("data".into(), bytes.into())]);
        match Parsed::new(Source::new("model", text)).and_then(|parsed| parsed.check(&data, None, &[])) {
            Ok(checked) => {
                let (times, values) = (&checked.graph.tables[0].knots, &checked.graph.tables[0].values);
                assert!(!times.is_empty() && times.len() == values.len());
                assert!(times.is_sorted_by(|a, b| a < b) && times.iter().chain(values).all(|value| value.is_finite()));
                checked.warnings.iter().for_each(inspect);
                crate::report::tables::lines(&checked.dataset, 6.0);
            }
            Err(error) => error.diagnostics().iter().for_each(inspect),
        }
    }
}

/// As [`table`], of an archive's parts, since a change to packed bytes would only fail their checksum.
/// Zero bytes set the parts apart, and the first line of each is its name.
pub fn workbook(bytes: &[u8]) {
    let Some((&choice, parts)) = bytes.split_first() else { return };
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    for part in parts.split(|&byte| byte == 0) {
        let (name, content) = part.split_at(part.iter().position(|&byte| byte == b'\n').unwrap_or(0));
        if archive.start_file(String::from_utf8_lossy(name), options).is_ok() {
            archive.write_all(content.trim_ascii_start()).expect("memory can be written");
        }
    }
    archive.finish().into_iter().for_each(|packed| table(&[&[choice], &packed.get_ref()[..]].concat()));
}

/// A plan in CSV or JSON, for the modes `low` and `high` and the switch `pump`. What follows a zero byte is its inputs.
pub fn schedule(bytes: &[u8]) {
    const TEXT: &str = "state x = 0; mode low { x' = 0 }; mode high { x' = pump }; switch pump in {0, 1}
        min_dwell 1; max_switches 3; require pump <= t";
    const ENDINGS: [&str; 2] = [
        "cost x; horizon 10; previous high for 0.5",
        "input u in [0, 1]; free T in [1, 10]; cost x + u; horizon T; periodic; start \"2026-10-25\" in \"Europe/Berlin\"",
    ];
    static MODELS: LazyLock<[Model; 2]> = LazyLock::new(|| {
        ENDINGS.map(|ending| Model::from_text(&format!("{TEXT}; {ending}")).expect("the model is valid"))
    });
    let files: Vec<Arc<Source>> = bytes.splitn(2, |&byte| byte == 0).map(source).collect();
    for (model, fit) in MODELS.iter().flat_map(|model| [(model, Fit::Cover), (model, Fit::Stretch)]) {
        let (problem, checked) = (&*model.problem, model.checked());
        let (names, clock) = (&checked.names.states, checked.dataset.clock.as_ref());
        match (PlanReader { problem, dynamics: &*model.compiled, names, clock, fit }).read(files.first(), files.get(1))
        {
            Ok((plan, _)) => {
                let (runs, times) = (plan.schedule.runs(), &plan.inputs.times);
                assert!(runs[0].start == 0.0 && plan.horizon() < 10.001);
                let is_allowed =
                    |mode| (0..problem.modes.groups.len()).all(|group| problem.modes.option_of(group, mode).is_some());
                assert!(runs.iter().all(|run| run.start < run.end && is_allowed(run.mode)));
                assert!(runs.windows(2).all(|pair| pair[0].end == pair[1].start && pair[0].mode != pair[1].mode));
                assert!(
                    problem.inputs.is_empty()
                        || times.is_sorted() && times[0] == 0.0 && times.last() == Some(&plan.horizon())
                );
                check_rules(&problem.decided(&plan), &plan);
            }
            Err(diagnostic) => inspect(&diagnostic),
        }
    }
}
