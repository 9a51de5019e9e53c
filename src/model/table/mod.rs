//! `table` and `start` statements. What a file means is for `crate::input` to say.

mod coverage;
mod options;
mod start;
mod statement;
