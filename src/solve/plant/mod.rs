//! The method for whole plants: many switches, on slots.

use super::outcome::{Outcome, Refusal};
use super::request::Request;

/// None if the general method suits the problem better.
pub fn solve(_request: Request) -> Option<Result<Outcome, Refusal>> {
    None
}

/// A cost that no valid schedule can beat, for a problem that the general method has solved.
pub fn lower_bound(_request: Request, _outcome: &Outcome) -> Option<f64> {
    None
}
