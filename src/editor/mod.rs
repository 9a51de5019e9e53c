//! Support for editors: the language server and the formatter. The library does not use it.
//!
//! Both read a text twice: with the front end of `msd check` for its meaning, and as [`tokens`] for its layout and for
//! what is only half typed.

mod align;
mod analysis;
mod completion;
mod diagnostics;
mod document;
mod fixes;
mod format;
mod hover;
mod manual;
mod navigation;
mod positions;
mod server;
mod symbols;
mod tokens;

pub use format::{format, with_line_ends_of};
pub use server::serve;
