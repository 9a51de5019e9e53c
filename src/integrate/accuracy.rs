//! The error that a mesh may leave.

/// A step may leave at least this share of the error in the cost, however short it is.
const LEAST_SHARE: f64 = 0.02;

#[derive(Clone, Copy)]
pub struct Accuracy<'a> {
    /// In one step, as a fraction of each state's range.
    pub state: f64,
    /// Over the horizon, in the cost, with the costates that turn errors in the states into cost.
    pub cost: Option<(f64, &'a [f64])>,
}

impl<'a> Accuracy<'a> {
    /// The error in the cost that one step may leave, and the costate at a point. The step covers a share of the
    /// horizon, and stands for so many steps.
    pub(super) fn of_step(&self, share: f64, steps: usize, point: usize, width: usize) -> Option<(f64, &'a [f64])> {
        let share = share.max(LEAST_SHARE / steps as f64);
        self.cost.map(|(allowed, costates)| (allowed * share, &costates[point * width..][..width]))
    }
}
