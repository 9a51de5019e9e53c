//! `msd export`.

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;

use super::arguments::Subject;
use super::exit::Exit;
use super::render::printable;
use super::{console, folder, loading, progress};
use crate::diagnostic::{Code, Diagnostic, Error, counted};
use crate::input::FORMAT;
use crate::report::json;
use crate::solve::{Unexportable, write_mps};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    pub subject: Subject,
    /// Write the mixed-integer program here in free MPS format; `-` is standard output
    #[arg(long, value_name = "FILE")]
    mps: PathBuf,
}

pub fn run(arguments: &Arguments) -> Result<Exit, Error> {
    let (subject, path) = (&arguments.subject, &arguments.mps);
    let model = loading::open(subject)?;
    let checked = model.checked();
    let line = |span| checked.sources.model().position(span).0;
    let write = || write_mps(&*model.compiled, &model.problem, &checked.names.states, &line);
    let mps = progress::during("writing the program", write).map_err(|why| checked.sources.attach(refusal(why)))?;
    let mut document = json!({"format": FORMAT, "columns": mps.columns, "integers": mps.integers, "rows": mps.rows, "diagnostics": []});
    let summary = if loading::is_standard_input(path) {
        document["mps"] = subject.common.json.then_some(mps.text.as_str()).into();
        mps.text
    } else {
        save(path, mps.text, &loading::files_read(&subject.model, &model))?;
        document["file"] = path.to_string_lossy().into();
        let [columns, rows] = [counted(mps.columns, "column", "columns"), counted(mps.rows, "row", "rows")];
        format!("wrote {}: {columns} ({} integer), {rows}\n", printable(&path.to_string_lossy()), mps.integers)
    };
    Ok(console::finish(&if subject.common.json { json::text(&document) } else { summary }, Exit::Valid))
}

fn save(path: &Path, text: String, read: &[PathBuf]) -> Result<(), Diagnostic> {
    let Some(name) = path.file_name().and_then(|name| name.to_str()) else {
        let message = format!("cannot write `{}`: it is not the name of a file", path.display());
        return Err(Diagnostic::new(Code::File, message).advise("give a name such as `plant.mps`"));
    };
    let parent = path.parent().unwrap_or(Path::new(""));
    folder::spare(parent, &[name], read)?;
    folder::write_all(parent, &[(name, text)])
}

fn refusal(why: Unexportable) -> Diagnostic {
    let unsupported = |what: &str| Diagnostic::new(Code::Unsupported, format!("cannot export a model {what}"));
    match why {
        Unexportable::NoSlot => unsupported("without `slot`")
            .advise("a mixed-integer program decides once in each slot: add a line such as `slot 0.25`"),
        Unexportable::FreeHorizon => unsupported("with a free horizon").advise("fix the free value with `--set`"),
        Unexportable::NotLinear(span) => {
            let help = "rates, costs and requirements must be linear in the states, inputs and free values; \
                `max`, `min` and `abs` may stand where they are convex. `msd run` solves the model as it is";
            let refusal = unsupported("that is not linear").advise(help);
            span.into_iter().fold(refusal, |refusal, span| refusal.at(span, "this has no linear form"))
        }
        Unexportable::Unbounded => {
            unsupported("in which a requirement that a mode turns on can be broken without limit")
                .advise("give each input and free value constant bounds")
        }
        Unexportable::Sequence(span) => unsupported("whose sequence names a mode twice")
            .at(span, "stated here")
            .advise("give each stage a mode of its own"),
        Unexportable::TooLarge => Diagnostic::new(Code::TooLarge, "the program would have too many columns")
            .advise("use longer slots or a shorter horizon"),
        Unexportable::NoSteps => unsupported("that is very stiff, or has a number that is not finite in some slot")
            .advise("replace the fastest states by their steady values, or let `msd run` find the number"),
    }
}
