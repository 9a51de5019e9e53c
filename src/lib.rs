//! Optimal mode schedules for switched systems.
//!
//! A switched system follows one of several differential equations at a time. Write its states, modes and cost as a
//! [`Model`], and solve it to get a schedule with few switches and a verified cost.
//!
//! ```
//! use modesched::{Model, Solver};
//!
//! let mut model = Model::from_text(
//!     "param target = 0.5
//!      state level = 0
//!      switch valve in {0, 1}
//!      level' = valve - level
//!      cost (level - target)^2
//!      horizon 3",
//! )?;
//! let first = model.solve()?;
//! assert_eq!(first.schedule()[0].switch("valve"), Some(1.0));
//!
//! model.set(&[("target", 0.6)])?;
//! let second = Solver::new(&model).warm_start(&first, 0.0).solve()?;
//! assert!(second.cost() > first.cost());
//! # Ok::<(), modesched::Error>(())
//! ```

#![deny(unsafe_code)]
#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]

mod api;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod benching;
#[doc(hidden)]
pub mod binding;
mod cli;
mod diagnostic;
mod editor;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod fuzzing;
mod input;
mod integrate;
mod jit;
mod limits;
mod model;
mod optimise;
mod report;
mod settings;
mod solve;
mod symbolic;
mod syntax;
mod system;

pub use api::{Model, Solution, Solver, Stretch, System, Table};
#[doc(hidden)]
pub use cli::command_line;
pub use diagnostic::{Diagnostic, Error};
pub use settings::{Method, Select, Settings};
pub use solve::{Progress, Status};
pub use system::Integrator;

/// Makes the manual's Rust examples tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;
