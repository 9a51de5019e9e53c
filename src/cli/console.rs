//! Standard output and standard error. Neither a closed pipe nor a full disk is a crash.

use std::io::{self, IsTerminal, Write};

use terminal_size::terminal_size_of;

use super::exit::Exit;
use super::render;
use crate::diagnostic::{Code, Diagnostic};
use crate::report::Screen;

pub fn output_screen() -> Screen {
    screen(io::stdout().is_terminal(), || terminal_size_of(io::stdout()).map(|(width, _)| width.0))
}

fn error_screen() -> Screen {
    screen(io::stderr().is_terminal(), || terminal_size_of(io::stderr()).map(|(width, _)| width.0))
}

fn screen(is_terminal: bool, measure: impl FnOnce() -> Option<u16>) -> Screen {
    let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
    let stated = variable("COLUMNS").and_then(|columns| columns.parse().ok()).filter(|&columns| columns > 0);
    let width: Option<u16> = stated.or_else(|| is_terminal.then(measure).flatten());
    Screen {
        width: width.map(|width| usize::from(width).max(20)),
        has_colour: is_terminal && variable("NO_COLOR").is_none() && variable("TERM").as_deref() != Some("dumb"),
    }
}

pub fn diagnose(diagnostics: &[Diagnostic]) {
    if !diagnostics.is_empty() {
        let screen = error_screen();
        let text: String = diagnostics.iter().map(|diagnostic| render::render(diagnostic, screen)).collect();
        // Where standard error fails, there is nowhere left to say so.
        let _ = io::stderr().write_all(text.as_bytes());
    }
}

/// Prints clap's help or usage error. Clap's own printing has another rule for colour than the rest of `msd`.
pub fn print_clap(message: &clap::Error) -> io::Result<()> {
    let styled = message.render();
    let text = |screen: Screen| if screen.has_colour { styled.ansi().to_string() } else { styled.to_string() };
    if message.use_stderr() {
        io::stderr().write_all(text(error_screen()).as_bytes())
    } else {
        io::stdout().write_all(text(output_screen()).as_bytes())
    }
}

/// Prints a command's result, and gives `exit` unless that fails.
pub fn finish(text: &str, exit: Exit) -> Exit {
    conclude(io::stdout().write_all(text.as_bytes()), exit)
}

pub fn conclude(written: io::Result<()>, exit: Exit) -> Exit {
    match written.and_then(|()| io::stdout().flush()) {
        // A reader such as `head` has what it wants.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            diagnose(&[Diagnostic::new(Code::File, format!("cannot write to standard output: {error}"))
                .advise("free some space, or send the output elsewhere")]);
            Exit::Mistake
        }
        _ => exit,
    }
}
