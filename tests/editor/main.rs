//! `msd lsp`, `msd fmt` and the editors' files. `.ci/editors` adds a real editor and a real highlighter.

mod answers;
mod client;
mod fixes;
mod formatting;
mod highlighting;
mod models;
mod session;
