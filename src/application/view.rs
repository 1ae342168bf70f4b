//! The road as it was at the last move: who is where, and what a sensor would see.

use std::sync::{Arc, OnceLock};

use crate::base::space::{Bounds, Index, Plane, Point, length};
use crate::base::units::ns_to_s;
use crate::road::buildings::Buildings;
use crate::road::fleet::{Fleet, Turnover};
use crate::road::mobility::{Traffic, VEHICLE_LENGTH_M};

const VEHICLE_WIDTH_M: f64 = 1.8;

/// A vehicle or a roadside unit at one moment.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Vehicle {
    /// Vehicles are numbered from 0 as they first appear. Roadside units follow them.
    pub id: u32,
    /// The position, with x to the east and y to the north.
    pub position_m: [f64; 2],
    /// The speed, which is never negative.
    pub speed_mps: f64,
    /// The direction of travel, as a unit vector.
    pub heading: [f64; 2],
}

/// A copy of the road after one move. It borrows nothing, so code on another thread can be given
/// it.
pub(crate) struct RoadView {
    pub plane: Plane,
    pub moved_ns: u64,
    /// The stations in the fleet's order, including those that have just left the road.
    pub stations: Traffic,
    pub names: Arc<Vec<Arc<str>>>,
    is_present: Vec<bool>,
    /// The index of the first roadside unit in `stations`. All later stations are units too.
    first_unit: usize,
    unequipped: Traffic,
    buildings: Option<Arc<Buildings>>,
    /// All vehicles on the road, and a neighbour index over them. Made when first needed.
    bodies: OnceLock<(Vec<Vehicle>, Index)>,
}

impl RoadView {
    pub fn new(fleet: &Fleet, buildings: Option<Arc<Buildings>>, last: Option<&Self>) -> Self {
        let (count, all) = (fleet.stations(), &fleet.traffic);
        let stations = Traffic {
            ids: all.ids[..count].into(),
            positions_m: all.positions_m[..count].into(),
            speeds_mps: all.speeds_mps[..count].into(),
            headings: all.headings[..count].into(),
        };
        let names = match last {
            Some(last) if last.stations.ids == stations.ids => Arc::clone(&last.names),
            _ => {
                let mut known: Vec<_> =
                    last.iter().flat_map(|it| it.names.iter().cloned().map(Some)).collect();
                Turnover::between(last.map_or(&[], |it| &it.stations.ids), &stations.ids)
                    .apply(&mut known);
                let name =
                    |(known, &id): (Option<_>, _)| known.unwrap_or_else(|| fleet.name(id).into());
                Arc::new(known.into_iter().zip(&stations.ids).map(name).collect())
            }
        };
        Self {
            plane: fleet.plane,
            moved_ns: fleet.moved_ns,
            names,
            is_present: (0..count).map(|station| fleet.is_present(station)).collect(),
            first_unit: stations.ids.partition_point(|&id| fleet.roadside(id).is_none()),
            stations,
            unequipped: fleet.unequipped.clone(),
            buildings,
            bodies: OnceLock::new(),
        }
    }

    pub fn index_of(&self, station_id: u32) -> Option<usize> {
        self.stations.ids.binary_search(&station_id).ok()
    }

    pub fn is_roadside(&self, id: u32) -> bool {
        self.index_of(id).is_some_and(|station| station >= self.first_unit)
    }

    /// The vehicle with this id, with or without a radio, extrapolated in a straight line to this
    /// time.
    pub fn vehicle(&self, id: u32, time_ns: u64) -> Option<Vehicle> {
        let then = match self.index_of(id) {
            Some(station) => self.is_present[station].then(|| entry(&self.stations, station))?,
            None => entry(&self.unequipped, self.unequipped.ids.binary_search(&id).ok()?),
        };
        Some(self.moved_on(then, time_ns))
    }

    /// [`RoadView::vehicle`] for a station, even one that has just left the road.
    pub fn station(&self, id: u32, time_ns: u64) -> Option<Vehicle> {
        Some(self.moved_on(entry(&self.stations, self.index_of(id)?), time_ns))
    }

    fn moved_on(&self, then: Vehicle, time_ns: u64) -> Vehicle {
        let driven_m = then.speed_mps * (ns_to_s(time_ns) - ns_to_s(self.moved_ns));
        let position_m = [0, 1].map(|axis| then.position_m[axis] + driven_m * then.heading[axis]);
        Vehicle { position_m: self.plane.wrapped(position_m), ..then }
    }

    /// The vehicles within a radius, by ascending id. Roadside units are left out.
    pub fn within(&self, centre_m: Point, radius_m: f64, time_ns: u64) -> Vec<Vehicle> {
        let (bodies, index) = self.bodies.get_or_init(|| {
            let equipped = (0..self.first_unit).filter(|&it| self.is_present[it]);
            let others = (0..self.unequipped.len()).map(|it| entry(&self.unequipped, it));
            let bodies: Vec<_> =
                equipped.map(|it| entry(&self.stations, it)).chain(others).collect();
            let positions_m: Vec<Point> = bodies.iter().map(|it| it.position_m).collect();
            (bodies, Index::new(self.plane, &positions_m))
        });
        if bodies.is_empty() {
            return Vec::new();
        }
        // The index has the positions of the last move, and nothing on a road is faster than this.
        const FASTEST_MPS: f64 = 300.0;
        let reach_m = radius_m + FASTEST_MPS * ns_to_s(time_ns.abs_diff(self.moved_ns));
        let centre_m = self.plane.wrapped(centre_m);
        let tiles = index.tiles_within(&Bounds::point(centre_m), reach_m).into_iter();
        let near = tiles
            .flat_map(|tile| index.members(tile))
            .map(|&it| self.moved_on(bodies[it as usize], time_ns));
        let mut found: Vec<_> =
            near.filter(|it| self.plane.distance_m(centre_m, it.position_m) <= radius_m).collect();
        found.sort_unstable_by_key(|it| it.id);
        found
    }

    /// The vehicles within a range whose middles no building and no other vehicle hides. A roadside
    /// unit looks over vehicles.
    pub fn visible(&self, from: &Vehicle, range_m: f64, time_ns: u64) -> Vec<Vehicle> {
        let mut near = self.within(from.position_m, range_m, time_ns);
        near.retain(|it| it.id != from.id);
        let body =
            |it: &Vehicle| (it.id, self.plane.offset_m(from.position_m, it.position_m), it.heading);
        let is_low = !self.is_roadside(from.id);
        let bodies: Vec<_> = near.iter().filter(|_| is_low).map(body).collect();
        near.retain(|target| {
            let sight_m = self.plane.offset_m(from.position_m, target.position_m);
            let end_m = [0, 1].map(|axis| from.position_m[axis] + sight_m[axis]);
            !bodies
                .iter()
                .any(|&(id, at_m, heading)| id != target.id && blocks(at_m, heading, sight_m))
                && self
                    .buildings
                    .iter()
                    .all(|it| !it.between(from.position_m, end_m).is_obstructed())
        });
        near
    }
}

fn entry(traffic: &Traffic, index: usize) -> Vehicle {
    Vehicle {
        id: traffic.ids[index],
        position_m: traffic.positions_m[index],
        speed_mps: traffic.speeds_mps[index],
        heading: traffic.headings[index],
    }
}

/// Whether the line from the origin to `sight_m` passes right through a vehicle's body. A body that
/// holds an end of the line does not count, since the built-in roads let vehicles overlap.
fn blocks(centre_m: Point, [east, north]: Point, sight_m: Point) -> bool {
    let aside = centre_m[0] * sight_m[1] - centre_m[1] * sight_m[0];
    if aside.abs() > VEHICLE_LENGTH_M * length(sight_m) {
        return false;
    }
    let (mut enters, mut leaves) = (f64::NEG_INFINITY, f64::INFINITY);
    for (axis, size_m) in [([east, north], VEHICLE_LENGTH_M), ([-north, east], VEHICLE_WIDTH_M)] {
        let along = |point: Point| point[0] * axis[0] + point[1] * axis[1];
        let [a, b] = [-0.5, 0.5].map(|side| (along(centre_m) + side * size_m) / along(sight_m));
        (enters, leaves) = (enters.max(a.min(b)), leaves.min(a.max(b)));
    }
    0.0 < enters && enters < leaves && leaves < 1.0
}
