//! The exit codes.

use crate::diagnostic::{Code, Diagnostic};
use crate::solve::Status;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    Valid = 0,
    Mistake = 1,
    Usage = 2,
    NoSchedule = 3,
    Interrupted = 130,
}

pub fn of_status(status: Status, is_valid: bool) -> Exit {
    match status {
        Status::Interrupted => Exit::Interrupted,
        _ if is_valid => Exit::Valid,
        _ => Exit::NoSchedule,
    }
}

/// For a run that gave no result at all.
pub fn of_failure(diagnostics: &[Diagnostic]) -> Exit {
    let is_unsolved =
        |diagnostic: &Diagnostic| matches!(diagnostic.kind(), Code::Diverges | Code::Stiff | Code::Unbounded);
    if diagnostics.iter().any(is_unsolved) { Exit::NoSchedule } else { Exit::Mistake }
}
