//! Where the vehicles are, laid out for the link loop.

use std::sync::Arc;

use rayon::prelude::*;

use super::Channel;
use crate::random::Key;
use crate::space::{Index, Plane, Point, TILE, length};
use crate::vector::{Lanes, min, vectorised};

/// With no more tiles than this, lumping would save nothing.
const ALWAYS_EXACT_TILES: usize = 4;
/// A group is lumped as one if its diagonal is at most this share of its distance.
const LUMP_ANGLE: f64 = 0.6;

/// A vehicle, as the radio knows it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Antenna {
    pub position_m: Point,
    /// Random, and the same all run long.
    pub key: u32,
    /// See [`super::shadowing`].
    pub progress: u32,
}

/// An antenna in the coordinates of one tile.
#[derive(Debug, Clone, Copy)]
pub(super) struct Spot {
    x_m: f32,
    y_m: f32,
    pub key: u32,
    pub progress: u32,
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
    origin_m: Point,
    plane: Plane,
    ring_m: f32,
    pub len: usize,
}

impl Tile {
    pub fn new(plane: Plane, near_m: Point, antennas: impl Iterator<Item = Antenna>) -> Self {
        // A whole-numbered origin keeps whole-numbered distances exact, at a bin's edge too.
        let origin_m = near_m.map(f64::round);
        let ring_m = plane.ring_m as f32;
        let mut tile = Self {
            x_m: [0.0; _],
            y_m: [0.0; _],
            keys: [0; _],
            progress: [0; _],
            origin_m,
            plane,
            ring_m,
            len: 0,
        };
        for (lane, antenna) in antennas.enumerate() {
            let spot = tile.spot(&antenna);
            (tile.x_m[lane], tile.y_m[lane]) = (spot.x_m, spot.y_m);
            (tile.keys[lane], tile.progress[lane]) = (spot.key, spot.progress);
            tile.len = lane + 1;
        }
        tile
    }

    #[inline]
    pub fn spot(&self, antenna: &Antenna) -> Spot {
        let [x_m, y_m] =
            self.plane.offset_m(self.origin_m, antenna.position_m).map(|part| part as f32);
        Spot { x_m, y_m, key: antenna.key, progress: antenna.progress }
    }

    /// Without sign, and the short way round a ring.
    #[inline(always)]
    pub fn offset_m(&self, spot: &Spot, lane: usize) -> (f32, f32) {
        let dx_m = (self.x_m[lane] - spot.x_m).abs();
        (min(dx_m, self.ring_m - dx_m), (self.y_m[lane] - spot.y_m).abs())
    }
}

vectorised! {
    /// Infinite for lanes without a vehicle.
    pub(super) fn distances_m(tile: &Tile, spot: &Spot, distances_m: &mut Lanes<f32>) {
        for lane in 0..distances_m.len() {
            let (dx_m, dy_m) = tile.offset_m(spot, lane);
            let distance_m = (dx_m * dx_m + dy_m * dy_m).sqrt();
            distances_m[lane] = if (lane as u32) < tile.len as u32 { distance_m } else { f32::INFINITY };
        }
    }
}

/// Who can disturb a tile.
#[derive(Debug, Clone, Default)]
pub(super) struct Surroundings {
    /// Tiles whose senders are worked out link by link.
    pub near_tiles: Vec<usize>,
    /// Nodes of the index that hold all the others, each with one sender's mean power here.
    pub lumps: Vec<(usize, f32)>,
}

/// All vehicles at one moment. A *vehicle* is a place in the traffic's arrays; its *slot* is its
/// place in the tiles.
#[derive(Debug)]
pub(crate) struct Scene {
    pub channel: Arc<Channel>,
    pub ids: Vec<u32>,
    pub index: Index,
    /// Outcomes are worked out to this distance.
    pub(super) horizon_m: f64,
    pub(super) key: Key,
    slots: Vec<u32>,
    /// By slot.
    pub(super) antennas: Vec<Antenna>,
    pub(super) tiles: Vec<Tile>,
    pub(super) surroundings: Vec<Surroundings>,
}

impl Scene {
    /// `key` is the root of all the run's channel draws.
    pub fn new(
        channel: &Arc<Channel>,
        key: Key,
        horizon_m: f64,
        plane: Plane,
        ids: &[u32],
        positions_m: &[Point],
        driven_m: &[f64],
    ) -> Self {
        let index = Index::new(plane, positions_m);
        let antenna = |&vehicle: &u32| {
            let vehicle = vehicle as usize;
            let (own_key, start) = key.with(ids[vehicle]).halves();
            let progress = channel.shadowing.progress(driven_m[vehicle], start);
            Antenna { position_m: positions_m[vehicle], key: own_key, progress }
        };
        let antennas: Vec<Antenna> =
            index.order().par_iter().with_min_len(16 * TILE).map(antenna).collect();
        let exact_within_m = if index.tiles() <= ALWAYS_EXACT_TILES {
            f64::INFINITY
        } else {
            channel.exact_within_m.max(horizon_m)
        };
        let (tiles, surroundings) = (antennas.par_chunks(TILE).with_min_len(8).enumerate())
            .map(|(tile, members)| {
                let lanes = Tile::new(plane, index.bounds(tile).centre_m, members.iter().copied());
                (lanes, survey(channel, &index, tile, exact_within_m))
            })
            .unzip();
        let slots = index.slots();
        Self {
            channel: Arc::clone(channel),
            ids: ids.to_vec(),
            index,
            horizon_m,
            key,
            slots,
            antennas,
            tiles,
            surroundings,
        }
    }

    pub fn slot_of(&self, vehicle: usize) -> usize {
        self.slots[vehicle] as usize
    }

    /// None if no vehicle has this id here. `likely_vehicle` spares the search when it is right.
    pub fn slot_of_id(&self, id: u32, likely_vehicle: usize) -> Option<usize> {
        let vehicle = if self.ids.get(likely_vehicle) == Some(&id) {
            likely_vehicle
        } else {
            self.ids.binary_search(&id).ok()?
        };
        Some(self.slot_of(vehicle))
    }

    pub fn id_in(&self, slot: usize) -> u32 {
        self.ids[self.vehicle_in(slot)]
    }

    pub fn vehicle_in(&self, slot: usize) -> usize {
        self.index.order()[slot] as usize
    }
}

/// Splits the whole index into near tiles and far lumps, after Barnes and Hut (1986).
fn survey(channel: &Channel, index: &Index, tile: usize, exact_within_m: f64) -> Surroundings {
    let here = index.bounds(tile);
    let shadowing_gain = channel.shadowing.mean_ratio();
    let mut found =
        Surroundings { near_tiles: Vec::with_capacity(16), lumps: Vec::with_capacity(32) };
    index.walk(&mut |number, node| {
        let gap_m = node.bounds.gap_m(here, index.plane);
        let is_compact =
            node.tiles == 1 || 2.0 * length(node.bounds.half_size_m) <= LUMP_ANGLE * gap_m;
        if gap_m > exact_within_m && is_compact {
            let offset_m = index.plane.offset_m(here.centre_m, node.bounds.centre_m);
            found.lumps.push((number, shadowing_gain * channel.mean.power(offset_m)));
            return false;
        }
        if node.tiles == 1 {
            found.near_tiles.push(node.first_tile);
        }
        true
    });
    found
}
