//! A problem as one program in stages, for both relaxing and retiming.
//!
//! A stage has a duration, shares of the modes, and inputs. The whole has free values and an initial state. Each of
//! these is fixed or unknown: the relaxation frees the shares, retiming frees the durations, and both free the rest.

mod inputs;
mod iterate;
mod linearise;
mod multipliers;
mod program;
mod rows;
mod scaling;
mod schedule;
mod sites;
mod stage;
mod timing;
mod unknowns;

pub use inputs::{InputBounds, best_inputs};
pub use iterate::{Iterate, initial_point};
pub use linearise::Bracket;
pub use multipliers::Costates;
pub use program::Transcription;
pub use scaling::Scaling;
pub use schedule::{Event, Lane, Schedule, without_run};
pub use stage::{Edge, FEW_OPTIONS, OWN_INPUTS, Shape, Share, Stage, stage_at};
pub use timing::{Link, SHORTEST_RUN, Tail, Timing};
