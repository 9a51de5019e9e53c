//! The exit codes.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    Valid = 0,
    Mistake = 1,
    Usage = 2,
    NoSchedule = 3,
    Interrupted = 130,
}
