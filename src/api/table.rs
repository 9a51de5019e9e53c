//! New data for a model's table.

use std::sync::Arc;

use crate::input::{Given, GivenTimes};

/// Rows that take the place of a table's own. Whether it is `hold` or `linear` stays as the model says.
///
/// The rows are checked when they are given to a model. A clone shares them.
#[derive(Clone, Debug)]
pub struct Table(pub(crate) Arc<Given>);

impl Table {
    /// Rows whose times are in the model's own unit.
    pub fn new(times: impl Into<Vec<f64>>, values: impl Into<Vec<f64>>) -> Self {
        Self::of(GivenTimes::Plain, times.into(), values.into())
    }

    /// Rows whose times are seconds since 1970 in UTC. They are placed on the clock of the model's `start`; without
    /// one, the first row is time 0.
    pub fn dated(unix_seconds: impl Into<Vec<f64>>, values: impl Into<Vec<f64>>) -> Self {
        Self::of(GivenTimes::Instants, unix_seconds.into(), values.into())
    }

    pub(crate) fn of(kind: GivenTimes, times: Vec<f64>, values: Vec<f64>) -> Self {
        Self(Arc::new(Given { times, values, kind }))
    }
}
