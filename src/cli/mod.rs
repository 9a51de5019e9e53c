//! The `msd` command: it reads arguments, calls the library, and sends what [`crate::report`] makes to its place.

mod arguments;
mod command;
mod console;
mod editor;
mod example;
mod exit;
mod explain;
mod export;
pub(crate) mod folder;
mod inspect;
mod interrupt;
mod loading;
mod progress;
pub(crate) mod render;
mod solve;
mod sweep;
mod usage;

use std::ffi::OsString;
use std::process::ExitCode;
use std::sync::atomic::Ordering;

use clap::{CommandFactory, Parser};

use crate::diagnostic::Diagnostic;
use crate::report::json;
use command::{Arguments, Command};
use exit::Exit;

/// Runs `msd` on this process's arguments. It is public for the binary alone.
pub fn command_line() -> ExitCode {
    ExitCode::from(command_line_with(std::env::args_os().collect()))
}

/// The first argument is the program's name. Gives the exit code.
pub fn command_line_with(arguments: Vec<OsString>) -> u8 {
    interrupt::survive_size_limit();
    usage::WANTS_JSON.store(arguments.iter().any(|argument| argument == "--json"), Ordering::Relaxed);
    match Arguments::try_parse_from(arguments) {
        Ok(arguments) => dispatch(&arguments.command) as u8,
        Err(error) => usage::refuse(&error) as u8,
    }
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
    let exit = exit::of_failure(diagnostics);
    if wants_json { console::finish(&json::failure(diagnostics), exit) } else { exit }
}
