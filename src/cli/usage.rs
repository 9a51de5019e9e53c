//! Wrong usage, and the help and version texts that clap hands back as errors too.

use std::sync::atomic::{AtomicBool, Ordering};

use super::exit::Exit;
use super::{console, render};
use crate::diagnostic::{Code, Diagnostic};
use crate::report::json;

/// Whether `--json` is among the arguments, which may not have parsed.
pub static WANTS_JSON: AtomicBool = AtomicBool::new(false);

pub fn refuse(error: &clap::Error) -> Exit {
    let written = console::print_clap(error);
    if !error.use_stderr() {
        return console::conclude(written, Exit::Valid);
    }
    if !WANTS_JSON.load(Ordering::Relaxed) {
        return Exit::Usage;
    }
    let text = error.to_string();
    let words: Vec<&str> = text.split("\n\n").take(1).flat_map(str::split_whitespace).collect();
    let message = words.join(" ");
    let mistake = Diagnostic::new(Code::BadSetting, message.trim_start_matches("error: ")).advise("see `msd --help`");
    console::finish(&json::failure(&[mistake]), Exit::Usage)
}

pub fn usage(message: &str) -> Exit {
    refuse(&clap::Error::raw(clap::error::ErrorKind::InvalidValue, format!("{}\n", render::printable(message))))
}
