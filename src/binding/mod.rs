//! What the Python package in `python/` needs beyond the public library. Nothing here is promised.

#![allow(missing_docs)]

mod found;
mod models;
mod packing;
mod solving;
mod words;

pub use found::Found;
pub use models::{
    Times, Zone, changed, from_file, from_text, has_choices, has_named_modes, is_start_a_moment, name, start, table,
    unit,
};
pub use packing::{pack, unpack};
pub use solving::{read_text, restore, simulate, solve, tradeoff};
pub use words::{Setting, diagnostics, settings};

pub use crate::api::Changes;
pub use crate::cli::command_line_with as command_line;

pub const VERSION: &str = env!("CARGO_PKG_VERSION");
