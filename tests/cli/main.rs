//! The `msd` command as people and scripts meet it, each test in an empty folder of its own.

mod support;

mod commands;
mod failures;
mod files;
mod schedules;
mod stored;
mod summary;
#[cfg(target_os = "linux")]
mod terminal;
mod tradeoff;
