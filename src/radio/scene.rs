//! Where the vehicles are, laid out for the link loop.

use std::sync::Arc;

use rayon::prelude::*;

use super::Channel;
use super::channel::{Links, link};
use super::lumps::Surroundings;
use crate::fleet::Fleet;
use crate::random::Key;
use crate::space::{Index, Plane, Point, TILE};
use crate::vector::{Lanes, min, vectorised};

/// Positions are rounded to 2⁻¹⁰ m. Single precision then holds every offset up to 16 km exactly,
/// so a distance does not depend on the tile from which it is seen.
const STEPS_PER_M: f64 = 1024.0;

/// The independent families of draws that the channel's key yields, beside one for each id.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Transmission,
    ReportedLink,
    ReportedFading,
}

impl Purpose {
    pub fn key(self, channel_key: Key) -> Key {
        channel_key.with(u64::MAX - 1 - self as u64)
    }
}

/// A vehicle, as the radio knows it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Antenna {
    pub position_m: Point,
    pub id: u32,
    /// Random, and the same all run long.
    pub key: u32,
    /// See [`super::shadowing`].
    pub progress: u32,
    /// See [`super::path_loss::Propagation::height_term`].
    pub height: f32,
    pub streets: u8,
    /// False for one that has left the road, and only finishes sending.
    pub is_present: bool,
}

/// An antenna in the coordinates of one tile.
#[derive(Debug, Clone, Copy)]
pub(super) struct Spot {
    x_m: f32,
    y_m: f32,
    pub key: u32,
    pub progress: u32,
    pub height: f32,
    pub streets: u32,
}

/// Antennas in parallel arrays. Coordinates are from the tile's own origin, so that single
/// precision is enough however large the map.
#[derive(Debug, Clone)]
#[repr(C, align(64))]
pub(super) struct Tile {
    x_m: Lanes<f32>,
    y_m: Lanes<f32>,
    pub keys: Lanes<u32>,
    pub progress: Lanes<u32>,
    pub heights: Lanes<f32>,
    pub streets: Lanes<u32>,
    origin_m: Point,
    plane: Plane,
    ring_m: f32,
    pub len: usize,
    /// One bit for each lane whose vehicle is on the road.
    pub present: u64,
}

impl Tile {
    pub fn new(plane: Plane, near_m: Point, antennas: impl IntoIterator<Item = Antenna>) -> Self {
        let mut tile = Self {
            x_m: [0.0; _],
            y_m: [0.0; _],
            keys: [0; _],
            progress: [0; _],
            heights: [0.0; _],
            streets: [0; _],
            origin_m: near_m.map(f64::round),
            plane,
            ring_m: plane.ring_m as f32,
            len: 0,
            present: 0,
        };
        antennas.into_iter().for_each(|antenna| tile.push(&antenna));
        tile
    }

    #[inline]
    pub fn push(&mut self, antenna: &Antenna) {
        let (spot, lane) = (self.spot(antenna), self.len);
        (self.x_m[lane], self.y_m[lane]) = (spot.x_m, spot.y_m);
        (self.keys[lane], self.progress[lane]) = (spot.key, spot.progress);
        (self.heights[lane], self.streets[lane]) = (spot.height, spot.streets);
        self.present |= u64::from(antenna.is_present) << lane;
        self.len += 1;
    }

    #[inline]
    pub fn spot(&self, antenna: &Antenna) -> Spot {
        let [x_m, y_m] =
            self.plane.offset_m(self.origin_m, antenna.position_m).map(|part| part as f32);
        let Antenna { key, progress, height, streets, .. } = *antenna;
        Spot { x_m, y_m, key, progress, height, streets: streets.into() }
    }

    /// Without sign, and the short way round a ring.
    #[inline(always)]
    pub fn offset_m(&self, spot: &Spot, lane: usize) -> (f32, f32) {
        let dx_m = (self.x_m[lane] - spot.x_m).abs();
        (min(dx_m, self.ring_m - dx_m), (self.y_m[lane] - spot.y_m).abs())
    }

    /// Infinite for lanes without a vehicle on the road.
    #[inline]
    pub fn fill_distances_m(&self, antenna: &Antenna, distances_m: &mut Lanes<f32>) {
        fill_distances_m(self, &self.spot(antenna), distances_m);
        crate::grid::set_bits(!self.present).for_each(|lane| distances_m[lane] = f32::INFINITY);
    }
}

vectorised! {
    fn fill_distances_m(tile: &Tile, spot: &Spot, distances_m: &mut Lanes<f32>) {
        for lane in 0..TILE {
            let (dx_m, dy_m) = tile.offset_m(spot, lane);
            distances_m[lane] = (dx_m * dx_m + dy_m * dy_m).sqrt();
        }
    }
}

/// All vehicles at one moment. A *vehicle* is an index into the fleet's arrays. Its *place* is its
/// index when the tiles are laid end to end.
#[derive(Debug)]
pub(crate) struct Scene {
    pub channel: Arc<Channel>,
    /// By vehicle. Scenes with the same vehicles share this list.
    pub ids: Arc<[u32]>,
    pub index: Index,
    pub(super) key: Key,
    places: Vec<u32>,
    /// By place.
    pub(super) antennas: Vec<Antenna>,
    pub(super) tiles: Vec<Tile>,
    pub(super) surroundings: Arc<[Surroundings]>,
}

impl Scene {
    /// `key` is the root of all the run's channel draws.
    pub fn new(channel: &Arc<Channel>, key: Key, fleet: &Fleet) -> Self {
        let (plane, positions_m) = (fleet.plane, &fleet.traffic.positions_m);
        let index = Index::new(plane, positions_m);
        let has_streets = channel.settings.has_street_grid();
        let antenna = |&vehicle: &u32| {
            let vehicle = vehicle as usize;
            let id = fleet.traffic.ids[vehicle];
            let (own_key, start) = key.with(id).halves();
            let class_height = channel.class_heights[usize::from(fleet.classes[vehicle])];
            Antenna {
                position_m: positions_m[vehicle]
                    .map(|part| (part * STEPS_PER_M + 0.5).floor() / STEPS_PER_M),
                id,
                key: own_key,
                progress: channel.shadowing.progress(fleet.driven_m[vehicle], start),
                height: (fleet.roadside(id).and_then(|unit| unit.antenna_height_m))
                    .map_or(class_height, |height_m| channel.height_term(height_m)),
                streets: if has_streets {
                    fleet.streets(vehicle, channel.settings.street_width_m) as u8
                } else {
                    0
                },
                is_present: fleet.is_present(vehicle),
            }
        };
        let antennas: Vec<Antenna> =
            index.order().par_iter().with_min_len(16 * TILE).map(antenna).collect();
        let tiles = (antennas.par_chunks(TILE).with_min_len(8).enumerate())
            .map(|(tile, members)| {
                Tile::new(plane, index.bounds(tile).centre_m, members.iter().copied())
            })
            .collect();
        Self {
            channel: Arc::clone(channel),
            ids: Arc::clone(&fleet.ids),
            key,
            places: index.slots(),
            antennas,
            tiles,
            surroundings: Surroundings::of_tiles(channel, &index, channel.exact_within_m),
            index,
        }
    }

    /// Surroundings in which nobody within this distance is lumped.
    pub(super) fn surroundings_out_to(&self, distance_m: f64) -> Arc<[Surroundings]> {
        if distance_m <= self.channel.exact_within_m {
            return Arc::clone(&self.surroundings);
        }
        Surroundings::of_tiles(&self.channel, &self.index, distance_m)
    }

    /// The key of one copy of a message. It leaves out when and where the copy is sent, so that
    /// every allocator meets the same channel.
    #[inline]
    pub fn transmission_key(&self, vehicle: usize, number: u32, copy: u8) -> u32 {
        let message = u64::from(number) << 8 | u64::from(copy);
        Purpose::Transmission.key(self.key).with(self.ids[vehicle]).with(message).halves().0
    }

    /// The links between one antenna and a tile. Either side may be the sender: `key` belongs to
    /// the antenna, and `lane_keys` to the tile.
    #[inline]
    pub(super) fn link(
        &self,
        antenna: &Antenna,
        key: u32,
        tile: &Tile,
        lane_keys: &Lanes<u32>,
        links: &mut Links,
    ) {
        link(&self.channel, &tile.spot(antenna), key, tile, lane_keys, links);
    }

    /// `radio.tx_power_dbm` as it arrives, without shadowing or fading.
    #[inline]
    pub(super) fn mean_power(&self, from: &Antenna, to: &Antenna) -> f32 {
        let offset_m = self.index.plane.offset_m(from.position_m, to.position_m);
        self.channel.mean_power_with(
            offset_m,
            from.height + to.height,
            (from.streets | to.streets).into(),
        )
    }

    #[inline]
    pub fn place_of(&self, vehicle: usize) -> usize {
        self.places[vehicle] as usize
    }

    /// None if no vehicle has this id here. `likely_vehicle` spares the search when it is right.
    #[inline]
    pub fn place_of_id(&self, id: u32, likely_vehicle: usize) -> Option<usize> {
        let vehicle = if self.ids.get(likely_vehicle) == Some(&id) {
            likely_vehicle
        } else {
            self.ids.binary_search(&id).ok()?
        };
        Some(self.place_of(vehicle))
    }

    pub fn id_at(&self, place: usize) -> u32 {
        self.antennas[place].id
    }

    pub fn vehicle_at(&self, place: usize) -> usize {
        self.index.order()[place] as usize
    }

    pub fn position_at(&self, place: usize) -> Point {
        self.antennas[place].position_m
    }

    pub fn is_present_at(&self, place: usize) -> bool {
        self.antennas[place].is_present
    }

    /// The vehicles on the road.
    pub fn present(&self) -> usize {
        self.tiles.iter().map(|tile| tile.present.count_ones() as usize).sum()
    }
}
