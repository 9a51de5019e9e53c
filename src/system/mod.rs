//! What the solver knows of a switched system: its equations behind a trait, its modes, rules and schedules, and how
//! to integrate and check them. Nothing here knows the language.

mod check;
mod dynamics;
mod modes;
mod peaks;
mod problem;
mod schedule;
mod simulate;
mod sweep;

pub use check::{Breach, Finding, RuleReport, check_rules, switching_cost};
pub use dynamics::{At, Dynamics, Entries, Sparse};
pub use modes::{Intervals, Mode, Modes, Restriction, Variable};
pub use peaks::hermite_peak;
pub use problem::{Previous, Problem, Requirement, Rule, RuleKind, Scope};
pub use schedule::{Run, Timeline};
pub use simulate::{Failure, Margin, Sample, Simulation, simulate};
pub use sweep::{Field, Integrator, LANES, Pure, STAGES, Stepper};
