//! Which of a problem's vehicles are flows of one station, and whom their messages are for.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Problem;
use super::topology::Topology;

/// One vehicle's input to [`Problem::set_flows`].
#[derive(Debug, Clone)]
pub(crate) struct Flow {
    /// Any number that identifies the vehicle's radio.
    pub station: u32,
    /// The addressees, by their `station` numbers; `None` for a broadcast. Stations that are not in
    /// the problem are left out.
    pub addressees: Option<Vec<u32>>,
    /// See [`Problem::least_copy_gap`]. Both 0 and 1 mean that copies may follow each other.
    pub least_copy_gap: usize,
}

/// The vehicles' stations, addressees and copy gaps. Each list has an entry for each vehicle, or is
/// empty if all entries would be the default.
#[derive(Debug, Clone, Default)]
pub(crate) struct Flows {
    pub stations: Vec<usize>,
    /// Links each station's vehicles in a ring: the entry is the next one. Empty if `stations` is
    /// empty.
    next_of_station: Vec<usize>,
    pub addressees: Vec<Option<Vec<usize>>>,
    pub least_copy_gaps: Vec<usize>,
}

impl Problem {
    /// The vehicle that stands for this one's radio: the first of all the station's flows and
    /// copies. Two vehicles of one station cannot send in one subframe, and only the station listens.
    pub fn station(&self, vehicle: usize) -> usize {
        let listed = self.context.flows.stations.get(vehicle);
        listed.copied().unwrap_or_else(|| self.copies(vehicle).start)
    }

    /// The [stations](Problem::station) that the vehicle's message is for, in ascending order, or
    /// `None` for a broadcast. An addressee that the network does not know is left out.
    pub fn addressees(&self, vehicle: usize) -> Option<&[usize]> {
        self.context.flows.addressees.get(vehicle)?.as_deref()
    }

    /// The fewest slots from the start of one copy of the vehicle's message to the start of the
    /// next. It is 1 unless feedback has to arrive in between.
    pub fn least_copy_gap(&self, vehicle: usize) -> usize {
        self.context.flows.least_copy_gaps.get(vehicle).copied().unwrap_or(1)
    }

    /// Sets each vehicle's station, addressees and least copy gap, and puts all vehicles of a
    /// station in the same clusters, so that Type II keeps them apart. `flow_of` is asked for the
    /// first copy of each message, so the ids must be set already.
    pub(crate) fn set_flows(&mut self, flow_of: impl Fn(usize) -> Flow) {
        let messages = (0..self.vehicles()).filter(|&vehicle| self.is_first_copy(vehicle));
        let messages: Vec<(usize, Flow)> = messages.map(|first| (first, flow_of(first))).collect();
        let mut station_named = FxHashMap::default();
        for (first, flow) in &messages {
            station_named.entry(flow.station).or_insert(*first);
        }
        let mut flows = Flows::default();
        for (first, flow) in &messages {
            let station = station_named[&flow.station];
            let addressees = flow.addressees.as_ref().map(|names| {
                let known = names.iter().filter_map(|name| station_named.get(name).copied());
                Vec::from_iter(known.filter(|&other| other != station).collect::<BTreeSet<_>>())
            });
            let end = self.copies(*first).end;
            flows.stations.resize(end, station);
            flows.addressees.resize(end, addressees);
            flows.least_copy_gaps.resize(end, flow.least_copy_gap.max(1));
        }
        if station_named.len() == messages.len() {
            flows.stations.clear();
        }
        if flows.addressees.iter().all(Option::is_none) {
            flows.addressees.clear();
        }
        if flows.least_copy_gaps.iter().all(|&gap| gap == 1) {
            flows.least_copy_gaps.clear();
        }
        flows.next_of_station = flows.stations.clone();
        for (vehicle, &station) in flows.stations.iter().enumerate().rev() {
            if vehicle != station {
                flows.next_of_station[vehicle] = flows.next_of_station[station];
                flows.next_of_station[station] = vehicle;
            }
        }
        self.context.flows = Arc::new(flows);
        self.put_stations_in_the_same_clusters();
    }

    pub(crate) fn is_station(&self, vehicle: usize) -> bool {
        self.station(vehicle) == vehicle
    }

    pub(crate) fn has_addressees(&self) -> bool {
        !self.context.flows.addressees.is_empty()
    }

    /// The other vehicles of this one's station: its other copies, and the station's other flows.
    #[inline]
    pub(crate) fn siblings(&self, vehicle: usize) -> impl Iterator<Item = usize> {
        let ring = &self.context.flows.next_of_station;
        let copies = if ring.is_empty() { self.copies(vehicle) } else { 0..0 };
        let next = move |&of: &usize| {
            let next_copy = || if of + 1 == copies.end { copies.start } else { of + 1 };
            Some(ring.get(of).copied().unwrap_or_else(next_copy)).filter(|&next| next != vehicle)
        };
        std::iter::successors(next(&vehicle), next)
    }

    /// The vehicle and its [siblings](Problem::siblings).
    pub(crate) fn of_same_station(&self, vehicle: usize) -> impl Iterator<Item = usize> {
        std::iter::once(vehicle).chain(self.siblings(vehicle))
    }

    fn put_stations_in_the_same_clusters(&mut self) {
        if (0..self.vehicles()).all(|it| self.clusters_of(it) == self.clusters_of(self.station(it)))
        {
            return;
        }
        let with_siblings = |members: &Vec<usize>| {
            let all = members.iter().flat_map(|&vehicle| self.of_same_station(vehicle));
            Vec::from_iter(all.collect::<BTreeSet<_>>())
        };
        let clusters = self.clusters().iter().map(with_siblings).collect();
        self.topology = Arc::new(Topology::new(self.vehicles(), clusters));
    }
}
