//! Which mode follows which: the switching rules, and a search for sequences that keep them.

mod beam;
mod front;
mod mend;
mod rollout;
mod rules;
mod thin;
mod times;

pub use beam::{Beam, keeping_rules};
pub use mend::OVERDUE;
pub use rules::Rules;
