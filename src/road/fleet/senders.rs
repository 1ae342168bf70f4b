//! The senders of a station's further flows, and the groups within which messages are addressed.

use rustc_hash::FxHashMap;

use crate::base::limits;
use crate::road::class::{Class, station_classes};

/// A further sender's id has this bit, then the flow, and then its station's id in the lowest
/// `STATION_BITS`. So the ids ascend flow by flow, after those of all stations.
const FURTHER_BIT: u32 = 1 << 31;
const STATION_BITS: u32 = 27;
/// The ids of a trace's roadside units are too high for those bits, and are moved down to here.
const FIRST_UNIT: u32 = 1 << (STATION_BITS - 1);
const _: () = assert!(limits::FLOWS < 1 << (31 - STATION_BITS));

/// The id of a station's further sender. `further_flow` counts from the first flow that is not a
/// class's own.
pub(crate) fn sender_id(station_id: u32, further_flow: usize) -> u32 {
    let unit = station_id.checked_sub(super::FIRST_UNIT_IN_TRACE);
    FURTHER_BIT
        | (further_flow as u32) << STATION_BITS
        | unit.map_or(station_id, |it| FIRST_UNIT + it)
}

/// The station's id, and for a further sender its further flow.
pub(super) fn split_id(id: u32) -> (u32, Option<usize>) {
    if id < FURTHER_BIT {
        return (id, None);
    }
    let low = id % (1 << STATION_BITS);
    let station_id = low.checked_sub(FIRST_UNIT).map_or(low, |it| super::FIRST_UNIT_IN_TRACE + it);
    (station_id, Some(((id - FURTHER_BIT) >> STATION_BITS) as usize))
}

/// By further flow, and then by the class of a station: the class of its sender, if it has one.
pub(super) fn further_classes(classes: &[Class]) -> Vec<Vec<Option<u8>>> {
    let own = station_classes(classes);
    let mut by_flow: Vec<Vec<Option<u8>>> = Vec::new();
    for (number, class) in classes.iter().enumerate().skip(own) {
        by_flow.resize(class.origin.flow - own + 1, vec![None; own]);
        by_flow[class.origin.flow - own][class.origin.station_class] = Some(number as u8);
    }
    by_flow
}

/// What senders must have in common to be in one group.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct GroupKey {
    pub flow: usize,
    /// The `class.allocator`, so that no group spans two technologies.
    pub allocator: Option<String>,
    pub lane: i64,
    /// A group that the mobility makes, such as a platoon.
    pub convoy: Option<u32>,
}

/// The groups of addressees. A sender joins a group when it first appears, and stays in it.
#[derive(Default)]
pub(super) struct Groups {
    /// By group: the ids of its stations, in the order in which they joined.
    members: Vec<Vec<u32>>,
    /// The index of each sender's group, by the sender's id.
    group_of: FxHashMap<u32, usize>,
    newest: FxHashMap<GroupKey, usize>,
}

impl Groups {
    pub fn join(&mut self, sender_id: u32, key: impl FnOnce() -> GroupKey, size: usize) {
        if self.group_of.contains_key(&sender_id) {
            return;
        }
        let group = self.newest.entry(key()).or_insert(self.members.len());
        if self.members.get(*group).is_none_or(|members| members.len() == size) {
            *group = self.members.len();
            self.members.push(Vec::new());
        }
        self.members[*group].push(split_id(sender_id).0);
        self.group_of.insert(sender_id, *group);
    }

    pub fn members(&self, sender_id: u32) -> Option<&[u32]> {
        self.group_of.get(&sender_id).map(|&group| self.members[group].as_slice())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_senders_id_gives_back_its_station_and_flow_and_ids_ascend() {
        let stations = [0, 7, 999_999, super::super::FIRST_UNIT_IN_TRACE + 3];
        let pairs =
            [0, 1, limits::FLOWS - 1].into_iter().flat_map(|flow| stations.map(|it| (it, flow)));
        assert!(pairs.clone().all(|(it, flow)| split_id(sender_id(it, flow)) == (it, Some(flow))));
        assert!(
            stations.into_iter().chain(pairs.map(|(it, flow)| sender_id(it, flow))).is_sorted()
        );
    }
}
