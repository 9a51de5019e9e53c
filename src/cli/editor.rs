//! `msd fmt` and `msd lsp`.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use serde_json::json;

use super::exit::Exit;
use super::loading::{is_standard_input, read};
use super::render::printable;
use super::usage::usage;
use super::{console, folder};
use crate::diagnostic::{Code, Diagnostic, Error};
use crate::input::{FORMAT, read_stream};
use crate::report::json;
use crate::{editor, limits};

const BYTE_ORDER_MARK: &str = "\u{feff}";

#[derive(Args)]
#[command(after_help = "Examples:\n  msd fmt tank.msd pump.msd\n  msd fmt --check *.msd\n  msd fmt - < tank.msd")]
pub struct Format {
    /// .msd files, or - to lay out standard input on standard output
    #[arg(required = true, value_name = "MODEL", value_hint = ValueHint::FilePath)]
    models: Vec<PathBuf>,
    /// Change nothing, and end with exit code 1 if a model would change
    #[arg(long)]
    check: bool,
    /// Print a JSON document, after a failure too
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub struct Serve {
    /// Some editors pass this to every server. It is what is done anyway.
    #[arg(long, hide = true)]
    stdio: bool,
}

pub fn format(arguments: &Format) -> Result<Exit, Error> {
    let is_filter = !arguments.check && arguments.models.iter().any(|path| is_standard_input(path));
    if is_filter && arguments.models.len() > 1 {
        return Ok(usage("`-` prints the model, so it must be the only one"));
    }
    let (mut changed, mut diagnostics, mut filtered) = (Vec::new(), Vec::new(), None);
    for path in &arguments.models {
        let done = laid_out(path).and_then(|(text, differs)| {
            if is_filter {
                filtered = Some(text);
            } else if differs && !arguments.check {
                replace(path, text)?;
            }
            Ok(differs)
        });
        match done {
            Ok(differs) => changed.extend(differs.then(|| path.to_string_lossy())),
            Err(error) => diagnostics.extend(error.diagnostics),
        }
    }
    console::diagnose(&diagnostics);
    let exit =
        if diagnostics.is_empty() && (changed.is_empty() || !arguments.check) { Exit::Valid } else { Exit::Mistake };
    let verdict = if arguments.check { "would change" } else { "changed" };
    let text = match arguments.json {
        true => json::text(
            &json!({"format": FORMAT, "changed": changed, "text": filtered, "diagnostics": json::diagnostics(&diagnostics)}),
        ),
        false => {
            filtered.unwrap_or_else(|| changed.iter().map(|name| format!("{}: {verdict}\n", printable(name))).collect())
        }
    };
    Ok(console::finish(&text, exit))
}

/// A model's new text, with its own line ends and byte order mark, and whether its layout has changed.
fn laid_out(path: &Path) -> Result<(String, bool), Error> {
    let stream: io::Result<Box<dyn Read>> = match is_standard_input(path) {
        true => Ok(Box::new(io::stdin().lock())),
        false => File::open(path).map(|file| Box::new(file) as Box<dyn Read>),
    };
    let (mut bytes, name) =
        (Vec::new(), if is_standard_input(path) { "<stdin>".into() } else { path.to_string_lossy() });
    let source = match stream.and_then(|stream| stream.take(limits::MODEL_BYTES as u64 + 1).read_to_end(&mut bytes)) {
        Ok(_) => read_stream(&bytes[..], &name, limits::MODEL_BYTES)?,
        // This says why it cannot be read.
        Err(_) => read(path, limits::MODEL_BYTES)?,
    };
    let text = editor::format(&source)?;
    let differs = text != source.text;
    if differs && text.contains(char::REPLACEMENT_CHARACTER) && std::str::from_utf8(&bytes).is_err() {
        let lossy = Diagnostic::new(Code::File, format!("`{name}` has bytes that are no text, and would lose them"));
        return Err(lossy.advise("save it as UTF-8").into());
    }
    // Without its zeros, UTF-16 shows its line ends as UTF-8 does.
    let original = String::from_utf8_lossy(&bytes).replace('\0', "");
    let mark = if original.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK } else { "" };
    Ok((editor::with_line_ends_of(&original, format!("{mark}{text}")), differs))
}

fn replace(path: &Path, text: String) -> Result<(), Diagnostic> {
    let name = path.file_name().and_then(|name| name.to_str()).ok_or_else(|| {
        Diagnostic::new(Code::File, format!("cannot write `{}`: its name is not UTF-8", path.display()))
            .advise("rename it")
    })?;
    folder::write_all(path.parent().unwrap_or(Path::new("")), &[(name, text)])
}

pub fn serve(_: &Serve) -> Result<Exit, Error> {
    Ok(if editor::serve() { Exit::Valid } else { Exit::Mistake })
}
