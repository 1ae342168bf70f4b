//! What cells tell each other over the backhaul.

use std::collections::VecDeque;

use super::reports::Motion;
use super::{Moment, Sites};
use crate::radio::grid::Copies;
use crate::road::fleet::Turnover;

/// One vehicle, as its cell last described it.
#[derive(Debug, Clone)]
pub(super) struct Announced {
    pub cell: usize,
    pub motion: Motion,
    pub grants: Copies,
}

pub(super) struct Exchange {
    delay_ns: u64,
    /// The updates on their way, oldest first, as (time of arrival, vehicle, its state). `None`
    /// means that the cell has dropped the vehicle.
    in_transit: VecDeque<(u64, u32, Option<Box<Announced>>)>,
    /// The latest state that has arrived for each vehicle.
    arrived: Vec<Option<Box<Announced>>>,
}

/// The vehicles that one cell has announced, and how far from its site the farthest is.
#[derive(Default, Clone)]
pub(super) struct NeighbourVehicles {
    vehicles: Vec<(usize, Motion)>,
    radius_m: f64,
}

impl Exchange {
    pub fn new(delay_ns: u64) -> Self {
        Self { delay_ns, in_transit: VecDeque::new(), arrived: Vec::new() }
    }

    pub fn follow(&mut self, turnover: &Turnover) {
        turnover.apply(&mut self.arrived);
        self.in_transit.retain_mut(|(_, vehicle, _)| turnover.renumber(vehicle));
    }

    pub fn announce(&mut self, now_ns: u64, vehicle: usize, announced: Option<Announced>) {
        self.in_transit.push_back((
            now_ns + self.delay_ns,
            vehicle as u32,
            announced.map(Box::new),
        ));
    }

    pub fn catch_up(&mut self, now_ns: u64) {
        while let Some((_, vehicle, announced)) =
            self.in_transit.pop_front_if(|(due_ns, ..)| *due_ns <= now_ns)
        {
            self.arrived[vehicle as usize] = announced;
        }
    }

    pub fn of(&self, vehicle: usize) -> Option<&Announced> {
        self.arrived[vehicle].as_deref()
    }

    pub fn by_cell(&self, now: &Moment, sites: &Sites) -> Vec<NeighbourVehicles> {
        let mut by_cell = vec![NeighbourVehicles::default(); sites.positions_m.len()];
        for (vehicle, announced) in self.arrived.iter().enumerate() {
            let Some(Announced { cell, motion, .. }) = announced.as_deref() else { continue };
            let listed = &mut by_cell[*cell];
            listed.vehicles.push((vehicle, *motion));
            listed.radius_m = listed
                .radius_m
                .max(sites.distance_m(*cell, motion.position_at(now.time_ns, now.fleet.plane)));
        }
        by_cell
    }
}

/// The vehicles that other cells have announced, within `radius_m` of this cell's site.
pub(super) fn border_vehicles<'a>(
    now: &'a Moment,
    sites: &'a Sites,
    by_cell: &'a [NeighbourVehicles],
    (cell, radius_m): (usize, f64),
) -> impl Iterator<Item = (usize, Motion)> {
    let is_neighbour = move |&(other, listed): &(usize, &NeighbourVehicles)| {
        other != cell
            && sites.distance_m(cell, sites.positions_m[other]) <= radius_m + listed.radius_m
    };
    let listed = by_cell
        .iter()
        .enumerate()
        .filter(is_neighbour)
        .flat_map(|(_, listed)| listed.vehicles.iter().copied());
    listed.filter(move |(_, motion)| {
        sites.distance_m(cell, motion.position_at(now.time_ns, now.fleet.plane)) <= radius_m
    })
}
