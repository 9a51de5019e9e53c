//! From a linear model to a plant on slots, and from that to a mixed-integer program.

pub mod automaton;
pub mod costs;
pub mod discrete;
pub mod discretise;
pub mod draft;
mod flow;
pub mod milp;
pub mod plant;
mod scale;
pub mod total;
mod uneven;
