//! The `msd` command: it reads arguments, calls the library, and sends what [`crate::report`] makes to its place.

mod arguments;
mod command;
mod console;
mod editor;
mod example;
mod exit;
mod explain;
mod export;
mod folder;
mod inspect;
mod progress;
mod render;
mod solve;
mod sweep;

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{CommandFactory, Parser};

use crate::diagnostic::{Code, Diagnostic, Error, Source};
use crate::input::{read_file, read_stream};
use crate::report::json;
use crate::{Model, limits};
use command::{Arguments, Command};
use exit::Exit;

/// Runs `msd` on this process's arguments. It is public for the binary alone.
pub fn command_line() -> ExitCode {
    let exit = match Arguments::try_parse() {
        Ok(arguments) => dispatch(&arguments.command),
        Err(error) => refuse(&error),
    };
    ExitCode::from(exit as u8)
}

fn dispatch(command: &Command) -> Exit {
    let (result, wants_json) = match command {
        Command::Run(run) => (solve::run(run), run.subject.common.json),
        Command::Simulate(simulate) => (solve::simulate(simulate), simulate.subject.common.json),
        Command::Check(check) => (Ok(inspect::check(check)), check.common.json),
        Command::Derive(derive) => (inspect::derive(derive), derive.subject.common.json),
        Command::Tradeoff(tradeoff) => (solve::tradeoff(tradeoff), tradeoff.subject.common.json),
        Command::Sweep(sweep) => (sweep::run(sweep), sweep.subject.common.json),
        Command::Export(export) => (export::run(export), export.subject.common.json),
        Command::Fmt(format) => (editor::format(format), false),
        Command::Lsp(serve) => (editor::serve(serve), false),
        Command::Example { name: None } => (Ok(example::list()), false),
        Command::Example { name: Some(name) } => (example::write(name), false),
        Command::Completions { shell } => (Ok(completions(*shell)), false),
        Command::Explain { code } => (Ok(explain::explain(code.as_deref())), false),
    };
    result.unwrap_or_else(|error| fail(error.diagnostics(), wants_json))
}

fn completions(shell: clap_complete::Shell) -> Exit {
    // Into memory first: the generator panics when a write fails.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "msd", &mut script);
    console::finish(&String::from_utf8_lossy(&script), Exit::Valid)
}

fn fail(diagnostics: &[Diagnostic], wants_json: bool) -> Exit {
    console::diagnose(diagnostics);
    let is_unsolved = diagnostics.iter().any(|diagnostic| matches!(diagnostic.kind(), Code::Diverges | Code::Stiff));
    let exit = if is_unsolved { Exit::NoSchedule } else { Exit::Mistake };
    if wants_json { console::finish(&json::failure(diagnostics), exit) } else { exit }
}

/// Clap hands back `--help` and `--version` as errors too.
fn refuse(error: &clap::Error) -> Exit {
    let written = console::print_clap(error);
    if !error.use_stderr() {
        return console::conclude(written, Exit::Valid);
    }
    if !std::env::args_os().any(|argument| argument == "--json") {
        return Exit::Usage;
    }
    let text = error.to_string();
    let words: Vec<&str> = text.split("\n\n").take(1).flat_map(str::split_whitespace).collect();
    let message = words.join(" ");
    let mistake = Diagnostic::new(Code::BadSetting, message.trim_start_matches("error: ")).advise("see `msd --help`");
    console::finish(&json::failure(&[mistake]), Exit::Usage)
}

fn usage(message: &str) -> Exit {
    refuse(&clap::Error::raw(clap::error::ErrorKind::InvalidValue, format!("{}\n", render::printable(message))))
}

fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn read(path: &Path, limit: usize) -> Result<Arc<Source>, Diagnostic> {
    if is_standard_input(path) {
        read_stream(std::io::stdin().lock(), "<stdin>", limit)
    } else {
        read_file(path, limit)
    }
}

fn load(path: &Path, overrides: &[String]) -> Result<Model, Error> {
    Model::new(read(path, limits::MODEL_BYTES)?, path.parent().unwrap_or(Path::new("")), overrides)
}
