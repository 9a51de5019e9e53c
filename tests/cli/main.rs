//! The `msd` command as people and scripts meet it, each test in an empty folder of its own.

mod support;

mod clock;
mod commands;
mod decisions;
mod failures;
mod files;
mod plants;
mod schedules;
#[cfg(unix)]
mod sparing;
mod stored;
mod summary;
#[cfg(target_os = "linux")]
mod terminal;
mod tradeoff;
