//! A few pictures of one run, for the allocation chart, the map and the replay.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize, Serializer};

use super::record::CONFLICTS;
use crate::allocator::check::Conflict;
use crate::radio::Outcome;
use crate::radio::grid::{Grant, set_bits};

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
    /// The length of a ring road.
    #[serde(default)]
    pub ring_m: Option<f64>,
    /// Where the sites reach. `None` without sites, and in older runs.
    #[serde(default)]
    pub coverage: Option<Coverage>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Coverage {
    /// How far each site reaches, or `None` if there is no limit.
    pub reach_m: Option<f64>,
    /// The holes in the coverage, each as `[x0, y0, x1, y1]`.
    pub holes_m: Vec<[f64; 4]>,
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
    /// A selection of the window's losses in range, conflicts before others: (sender, receiver, cause).
    pub losses: Vec<(usize, usize, Outcome)>,
    /// All losses in range among the shown vehicles, selected or not.
    pub lost: usize,
    /// The losses of `lost`, by outcome. Older runs lack this field and all that follow.
    #[serde(default)]
    pub lost_by_cause: Vec<usize>,
    /// One for each of `losses`.
    #[serde(default)]
    pub loss_details: Vec<LossDetail>,
    /// Every copy of the shown vehicles' messages of this window, and the other transmissions
    /// that share a resource with one or interfere with one of `losses`.
    #[serde(default)]
    pub sendings: Vec<Sending>,
    /// The name and the position of each interferer that is not among `vehicles`.
    #[serde(default)]
    pub outsiders: Vec<(String, [f32; 2])>,
    /// The sites that do not work.
    #[serde(default)]
    pub sites_down: Vec<usize>,
}

/// One transmission. It is written as a list of its fields, since a frame has hundreds.
#[derive(Debug, Clone, Copy, Deserialize)]
pub(crate) struct Sending {
    /// The sender, as an index into the frame's `vehicles` followed by its `outsiders`.
    pub vehicle: usize,
    /// The start, from the frame's time. `None` where only a grant is known.
    pub start_us: Option<i64>,
    /// The slot, counted within the period.
    pub slot: usize,
    /// Bit k is set for subchannel k. It is 0 without a grid.
    pub mask: u32,
    /// For the first copy of a message of the window: how many receivers in range lost the message
    /// to a conflict.
    pub lost_to_conflicts: u32,
}

/// How a message was lost at one receiver. It is written as a list of its fields too.
#[derive(Debug, Clone, Deserialize)]
pub(crate) struct LossDetail {
    /// The message's sequence number among its sender's.
    pub message: u32,
    pub distance_m: u32,
    pub has_line_of_sight: bool,
    /// The index of the message's first copy in the frame's `sendings`, if it was sent.
    pub sending: Option<usize>,
    pub power_dbm: Option<f32>,
    pub sinr_db: Option<f32>,
    /// The strongest interferer's index in `sendings`, and its distance from the receiver in m. For
    /// a half-duplex loss it is the receiver's own transmission.
    pub interferer: Option<(usize, u32)>,
    /// Why the message was never sent.
    pub reason: Option<String>,
}

impl Serialize for Sending {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        (self.vehicle, self.start_us, self.slot, self.mask, self.lost_to_conflicts).serialize(out)
    }
}

impl Serialize for LossDetail {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let &Self { message, distance_m, has_line_of_sight, sending, power_dbm, sinr_db, .. } =
            self;
        let (interferer, reason) = (self.interferer, &self.reason);
        (message, distance_m, has_line_of_sight, sending, power_dbm, sinr_db, interferer, reason)
            .serialize(out)
    }
}

/// What happened on one subchannel of one slot of the period.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ResourceUse {
    /// The most vehicles that sent on the resource at once.
    pub senders: u32,
    pub lost_to_conflicts: u32,
}

impl Frame {
    /// The receptions in range that each vehicle's messages lost to conflicts.
    pub fn losses_by_vehicle(&self) -> Vec<u32> {
        // The first format kept only a selection of the losses.
        let mut selected = vec![0; self.vehicles.len()];
        for &(sender, ..) in self.losses.iter().filter(|loss| CONFLICTS.contains(&loss.2)) {
            selected.get_mut(sender).into_iter().for_each(|count| *count += 1);
        }
        let vehicles = self.vehicles.iter().zip(selected);
        vehicles.map(|(it, count)| it.lost_to_conflicts.unwrap_or(count)).collect()
    }

    /// The frame's transmissions. In a snapshot and in older runs, each vehicle's grant stands for
    /// them.
    pub fn sendings_or_grants(&self) -> Vec<Sending> {
        if !self.sendings.is_empty() {
            return self.sendings.clone();
        }
        let lost = self.losses_by_vehicle();
        let sending = |(vehicle, shown): (usize, &ShownVehicle)| {
            let (slot, mask) = shown.grant.map(|grant| (grant.subframe(), grant.mask()))?;
            Some(Sending { vehicle, start_us: None, slot, mask, lost_to_conflicts: lost[vehicle] })
        };
        self.vehicles.iter().enumerate().filter_map(sending).collect()
    }

    /// What happened on each resource in use, by slot of the period and subchannel.
    pub fn resources(&self) -> BTreeMap<(usize, usize), ResourceUse> {
        let mut resources = BTreeMap::<_, ResourceUse>::new();
        let mut at_once = BTreeMap::<_, u32>::new();
        for Sending { start_us, slot, mask, lost_to_conflicts, .. } in self.sendings_or_grants() {
            for subchannel in set_bits(mask) {
                let senders = at_once.entry((start_us, slot, subchannel)).or_default();
                *senders += 1;
                let used = resources.entry((slot, subchannel)).or_default();
                used.senders = used.senders.max(*senders);
                used.lost_to_conflicts += lost_to_conflicts;
            }
        }
        resources
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct ShownVehicle {
    /// The vehicle's name, which is the user's text and not yet escaped.
    pub name: String,
    pub class: usize,
    /// The position, or `None` in a snapshot.
    pub position_m: Option<[f32; 2]>,
    /// The resource on which the vehicle sent its first message of the window.
    pub grant: Option<Grant>,
    /// The receivers in range that lost the vehicle's messages to half duplex or interference.
    /// `None` in a snapshot, and in format 1.
    #[serde(default)]
    pub lost_to_conflicts: Option<u32>,
    #[serde(default)]
    pub is_roadside: bool,
}
