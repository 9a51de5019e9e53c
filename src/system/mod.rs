//! A scheduling problem as data: its equations behind a trait, its decisions, rules and requirements; a plan; the rule
//! checker. Nothing here knows the language or a method.

mod abreast;
mod check;
mod dynamics;
mod integrator;
pub mod lanes;
pub mod linear;
mod mode;
mod modes;
pub mod numeric;
pub mod order;
mod plan;
mod problem;
mod schedule;
mod simulation;

pub use abreast::{LaneModes, Wide};
pub use check::{Breach, Finding, check_rules, switching_cost};
pub use dynamics::{At, Coupling, Dynamics, Entries, Sided, Sparse, Times, by_lanes};
pub use integrator::{Integrator, STAGES};
pub use mode::{Digit, Digits, Mode};
pub use modes::{Intervals, Modes, Restriction, Variable};
pub use plan::{Inputs, Plan};
pub use problem::{Decision, Period, Previous, Problem, Requirement, Rule, RuleKind, Scope, Sequence, Slot};
pub use schedule::{Run, Timeline};
pub use simulation::{Failure, Margin, Sample, Simulation};
