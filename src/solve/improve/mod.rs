//! From the relaxation to a verified schedule. Each file uses only those named before it.
//!
//! `search` ranks candidates. `staging` lays out a schedule's stages, `regulator` holds an unstable system, `retiming`
//! is the program for the best times, and `retime` and `slots` solve it. `moves` changes a sequence, `grow` finds the
//! number of switches, `whole_sequence` tries all stages of a `sequence`, and `explore` puts these together. `line_fit` and
//! `inputs` give the inputs their last form, and `verify` brings the result to agree with the simulation, with a
//! `back_off` if it must. `best` does all of that in order.

mod back_off;
mod best;
mod explore;
mod grow;
mod inputs;
mod line_fit;
mod moves;
mod regulator;
mod retime;
mod retiming;
mod search;
mod slots;
mod staging;
mod verify;
mod whole_sequence;

pub use best::{Found, best_schedule, search_widths, searching};
pub use search::Search;
pub use verify::Verified;
