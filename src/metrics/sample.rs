//! A few pictures of one run, for the allocation chart, the map and the replay.

use serde::{Deserialize, Serialize};

use crate::allocator::check::Conflict;
use crate::radio::Outcome;
use crate::radio::grid::Grant;

/// Windows spread evenly over a run, or the one allocation of a snapshot.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Sample {
    pub frames: Vec<Frame>,
    /// The outlines of the buildings near the shown vehicles, each a closed ring.
    #[serde(default)]
    pub outlines_m: Vec<Vec<[f32; 2]>>,
    /// The network's sites.
    #[serde(default)]
    pub sites_m: Vec<[f32; 2]>,
    #[serde(default)]
    pub loss_map: LossMap,
}

/// The whole run's pairs in range, by the square in which the sender was.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct LossMap {
    /// Square (i, j) starts at (i·`side_m`, j·`side_m`).
    pub side_m: f64,
    /// (i, j, due, lost), ascending, for the squares in which anything was due.
    pub squares: Vec<(i64, i64, u64, u64)>,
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

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct ShownVehicle {
    /// The user's text.
    pub name: String,
    pub class: usize,
    /// None in a snapshot.
    pub position_m: Option<[f32; 2]>,
    pub grant: Option<Grant>,
    /// The receivers in range that lost its message to half duplex or interference. None in a
    /// snapshot, and in format 1.
    #[serde(default)]
    pub lost_to_conflicts: Option<u32>,
    /// Whether it is a roadside unit.
    #[serde(default)]
    pub is_roadside: bool,
}
