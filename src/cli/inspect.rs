//! `msd check` and `msd derive`: the commands that solve nothing.

use super::arguments::{Check, Derive};
use super::console;
use super::exit::Exit;
use super::loading::load;
use super::render::printable;
use crate::diagnostic::{Diagnostic, Error, counted};
use crate::report::{derivatives, json, tables};
use crate::symbolic::Notation;

pub fn check(arguments: &Check) -> Exit {
    let (mut all, mut read, mut verdicts) = (Vec::new(), Vec::new(), String::new());
    for path in &arguments.models {
        let model = load(path, &arguments.common);
        let diagnostics =
            model.as_ref().map_or_else(|error| error.diagnostics.clone(), |model| model.warnings().into());
        console::diagnose(&diagnostics);
        let errors = diagnostics.iter().filter(|diagnostic| diagnostic.is_error()).count();
        let verdict = if errors == 0 { "ok".into() } else { counted(errors, "error", "errors") };
        let warnings = match diagnostics.len() - errors {
            0 => String::new(),
            count => format!(", {}", counted(count, "warning", "warnings")),
        };
        verdicts += &format!("{}: {verdict}{warnings}\n", printable(&path.to_string_lossy()));
        if let Ok(model) = &model {
            let (dataset, problem) = (&model.checked().dataset, &model.problem);
            let lines = tables::lines(dataset, problem.longest_horizon.unwrap_or(problem.horizon));
            verdicts.extend(lines.iter().map(|line| format!("  {}\n", printable(line))));
            read.extend(dataset.tables.iter().map(|table| json::table(&path.to_string_lossy(), table)));
        }
        all.extend(diagnostics);
    }
    let exit = if all.iter().any(Diagnostic::is_error) { Exit::Mistake } else { Exit::Valid };
    console::finish(&if arguments.common.json { json::check(&all, read) } else { verdicts }, exit)
}

pub fn derive(arguments: &Derive) -> Result<Exit, Error> {
    let model = load(&arguments.subject.model, &arguments.subject.common)?;
    console::diagnose(model.warnings());
    let text = match (arguments.subject.common.json, arguments.latex) {
        (true, _) => derivatives::numbers(&model)?,
        (_, true) => derivatives::formulas(model.checked(), Notation::Latex)?,
        _ => derivatives::formulas(model.checked(), Notation::Plain)?,
    };
    Ok(console::finish(&text, Exit::Valid))
}
