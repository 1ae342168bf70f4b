//! What cells tell each other over the backhaul.

use std::collections::VecDeque;

use super::reports::Motion;
use super::{Moment, Sites};
use crate::radio::grid::Copies;
use crate::road::fleet::Turnover;

/// One vehicle, as its cell last described it.
#[derive(Debug, Clone)]
pub(super) struct News {
    pub cell: usize,
    pub motion: Motion,
    pub grants: Copies,
}

pub(super) struct Exchange {
    delay_ns: u64,
    /// Oldest first: when it arrives, and the vehicle. No news means that a cell has let it go.
    in_transit: VecDeque<(u64, u32, Option<Box<News>>)>,
    /// By vehicle.
    arrived: Vec<Option<Box<News>>>,
}

/// The vehicles that one cell has told of, and how far from its site the farthest is.
#[derive(Default, Clone)]
pub(super) struct Told {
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

    pub fn tell(&mut self, now_ns: u64, vehicle: usize, news: Option<News>) {
        self.in_transit.push_back((now_ns + self.delay_ns, vehicle as u32, news.map(Box::new)));
    }

    pub fn catch_up(&mut self, now_ns: u64) {
        while let Some((_, vehicle, news)) =
            self.in_transit.pop_front_if(|(due_ns, ..)| *due_ns <= now_ns)
        {
            self.arrived[vehicle as usize] = news;
        }
    }

    pub fn of(&self, vehicle: usize) -> Option<&News> {
        self.arrived[vehicle].as_deref()
    }

    pub fn by_cell(&self, now: &Moment, sites: &Sites) -> Vec<Told> {
        let mut by_cell = vec![Told::default(); sites.positions_m.len()];
        for (vehicle, news) in self.arrived.iter().enumerate() {
            let Some(News { cell, motion, .. }) = news.as_deref() else { continue };
            let told = &mut by_cell[*cell];
            told.vehicles.push((vehicle, *motion));
            told.radius_m = told
                .radius_m
                .max(sites.distance_m(*cell, motion.position_at(now.time_ns, now.fleet.plane)));
        }
        by_cell
    }
}

/// The vehicles that other cells have told of, within `radius_m` of this cell's site.
pub(super) fn border_vehicles<'a>(
    now: &'a Moment,
    sites: &'a Sites,
    by_cell: &'a [Told],
    (cell, radius_m): (usize, f64),
) -> impl Iterator<Item = (usize, Motion)> {
    let is_neighbour = move |&(other, told): &(usize, &Told)| {
        other != cell
            && sites.distance_m(cell, sites.positions_m[other]) <= radius_m + told.radius_m
    };
    let told = by_cell
        .iter()
        .enumerate()
        .filter(is_neighbour)
        .flat_map(|(_, told)| told.vehicles.iter().copied());
    told.filter(move |(_, motion)| {
        sites.distance_m(cell, motion.position_at(now.time_ns, now.fleet.plane)) <= radius_m
    })
}
