//! Follows one message through a run, for `sidelink explain`.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use crate::access::journal::DecisionEntry;
use crate::access::{Batch, Fate, World};
use crate::base::space::Point;
use crate::radio::Air;
use crate::radio::inspection::{PairReception, Pairs, inspect};
use crate::road::fleet::Fleet;

/// All that a run has shown of a sender and one of its messages.
#[derive(Default)]
pub(crate) struct Story {
    pub sender: String,
    pub number: u32,
    /// The names of all senders that made a counted message.
    pub senders: BTreeSet<String>,
    /// The numbers of the sender's counted messages.
    pub counted: Option<RangeInclusive<u32>>,
    /// The decisions about all the sender's messages, in order of time.
    pub decisions: Vec<DecisionEntry>,
    pub found: Option<FoundMessage>,
}

pub(crate) struct FoundMessage {
    pub fate: Fate,
    pub position_m: Point,
    /// The message's receptions, each with the receiver's name, nearest first.
    pub receptions: Vec<(String, PairReception)>,
    /// The distance from the sender to each vehicle on the road at the message's birth, by name.
    pub distances_m: BTreeMap<String, f64>,
    pub interferer_names: BTreeMap<u32, String>,
}

impl Story {
    pub fn new(sender: &str, number: u32) -> Self {
        Self { sender: sender.into(), number, ..Self::default() }
    }

    pub(super) fn add(&mut self, world: &World, batch: &Batch, fleet: &Fleet, air: &Air) {
        let horizon_m = world.settings.metrics.horizon_m() as f32;
        for message in batch.counted() {
            let name = fleet.name(batch.sender_id(message, world));
            let number = batch.fates[message].message.number;
            if name == self.sender {
                let (first, last) =
                    self.counted.take().map_or((number, number), |it| it.into_inner());
                self.counted = Some(first.min(number)..=last.max(number));
                if number == self.number && self.found.is_none() {
                    self.found = Some(FoundMessage::new(batch, message, fleet, air, horizon_m));
                }
            }
            self.senders.insert(name);
        }
    }
}

impl FoundMessage {
    fn new(batch: &Batch, message: usize, fleet: &Fleet, air: &Air, horizon_m: f32) -> Self {
        let scene = &batch.scene;
        let name_at = |place: usize| fleet.name(scene.id_at(place));
        let asked = (0..scene.index.tiles()).map(|tile| Pairs { message, tile, lanes: u64::MAX });
        let mut pairs = inspect(air, batch.messages(), asked, |pair| pair);
        pairs.retain(|pair| pair.distance_m < horizon_m);
        pairs.sort_by(|a, b| a.distance_m.total_cmp(&b.distance_m));
        let interferers = pairs.iter().flat_map(|it| &it.copies).flat_map(|it| &it.interferers);
        let interferer_names =
            interferers.map(|it| (it.sent.sender_id, fleet.name(it.sent.sender_id))).collect();
        let present = (0..scene.stations()).filter(|&place| scene.is_present_at(place));
        let position_m = scene.position_at(batch.due[message].sender_place as usize);
        let distance_m = |place| scene.index.plane.distance_m(position_m, scene.position_at(place));
        Self {
            fate: *batch.deciding_fate(message),
            position_m,
            receptions: pairs.into_iter().map(|it| (name_at(it.receiver_place), it)).collect(),
            distances_m: present.map(|place| (name_at(place), distance_m(place))).collect(),
            interferer_names,
        }
    }
}
