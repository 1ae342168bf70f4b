//! A few pictures of one run, for the allocation chart, the map and the replay.

use serde::{Deserialize, Serialize};

use super::record::Outcome;
use crate::allocator::check::Conflict;
use crate::grid::Grant;

/// Windows spread evenly over a run, or the one allocation of a snapshot.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Sample {
    pub frames: Vec<Frame>,
}

/// One window. Of a large scenario it holds the vehicles nearest to one place; the numbers in
/// `clusters`, `conflicts` and `losses` are places in `vehicles`.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Frame {
    pub time_ms: u64,
    /// All vehicles on the road, shown or not.
    pub on_road: usize,
    pub vehicles: Vec<ShownVehicle>,
    pub clusters: Vec<Vec<usize>>,
    pub conflicts: Vec<(Conflict, usize, usize)>,
    /// An even selection of the window's losses in range: (sender, receiver, cause).
    pub losses: Vec<(usize, usize, Outcome)>,
    /// All losses in range among the shown vehicles, selected or not.
    pub lost: usize,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct ShownVehicle {
    /// The user's text.
    pub name: String,
    pub class: usize,
    /// None in a snapshot.
    pub position_m: Option<[f32; 2]>,
    pub grant: Option<Grant>,
}
