//! When a plan starts, if that is later than the model's time 0.

use rustc_hash::FxHashMap;

use crate::symbolic::Id;

#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Now {
    /// What `t` is at the plan's time 0.
    pub time: f64,
    /// Tables that were given new rows, and `t` then. If such a table is read along `t`, its rows count from there.
    pub renewed: Vec<(String, f64)>,
}

/// What an expansion has made of its [`Now`] so far.
#[derive(Default)]
pub struct Running {
    pub now: Option<Now>,
    /// The nodes of `Now::time` and of `t`.
    pub nodes: Option<(Id, Id)>,
    /// For each table that has been read, whether its rows count from the plan's time 0.
    pub is_moved: FxHashMap<u32, bool>,
}
