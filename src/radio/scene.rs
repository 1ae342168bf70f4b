//! Where the vehicles are, laid out for the link loop.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::links::{Links, link};
use super::pair_gains::ListedLinks;
use super::surroundings::Surroundings;
use super::{Channel, Medium};
use crate::base::limits::COPIES;
use crate::base::random::Key;
use crate::base::space::{Index, Node, Plane, Point, TILE};
use crate::base::vector::{Lanes, min, vectorised};
use crate::road::buildings::{Obstruction, Obstructions, Site};
use crate::road::fleet::{ALONG_X, ALONG_Y, Fleet};

/// Positions are rounded to 2⁻¹⁰ m. Single precision then holds every offset up to 16 km exactly,
/// so a distance does not depend on the tile from which it is seen.
const STEPS_PER_M: f64 = 1024.0;

/// The independent families of draws that the channel's key yields, beside one for each id.
#[derive(Clone, Copy)]
pub(super) enum SceneDraw {
    Transmission,
    ReportedLink,
    ReportedFading,
    LumpSample,
}

impl SceneDraw {
    pub fn key(self, channel_key: Key) -> Key {
        channel_key.with(u64::MAX - 1 - self as u64)
    }
}

/// A vehicle, as the radio knows it.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Antenna {
    pub position_m: Point,
    /// The place in the scene. A sender from another scene has one past the last.
    pub place: u32,
    pub id: u32,
    /// The vehicle's random key, which is the same all run long.
    pub key: u32,
    /// See [`super::shadowing`].
    pub progress: u32,
    /// See [`super::path_loss::Propagation::height_term`].
    pub height: f32,
    pub streets: u8,
    /// False for one that has left the road and only finishes sending, or is of another technology.
    pub is_present: bool,
    /// Whether the vehicle counts as a receiver: it is on the road, and within `metrics.area`.
    pub is_counted: bool,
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
    pub places: Lanes<u32>,
    /// The scene's tile from which all these antennas come, if there is just one.
    home: Option<usize>,
    origin_m: Point,
    plane: Plane,
    ring_m: f32,
    pub len: usize,
    /// One bit for each lane whose vehicle is on the road.
    pub present: u64,
    /// One bit for each lane whose vehicle counts as a receiver.
    pub counted: u64,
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
            places: [0; _],
            home: None,
            origin_m: near_m.map(f64::round),
            plane,
            ring_m: plane.ring_m as f32,
            len: 0,
            present: 0,
            counted: 0,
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
        self.places[lane] = antenna.place;
        let home = Some(antenna.place as usize / TILE);
        self.home = home.filter(|_| lane == 0 || self.home == home);
        self.present |= u64::from(antenna.is_present) << lane;
        self.counted |= u64::from(antenna.is_counted) << lane;
        self.len += 1;
    }

    /// Call this after changing `places`, which may then lie in several of the scene's tiles.
    pub fn forget_home(&mut self) {
        self.home = None;
    }

    pub fn clear(&mut self) {
        (self.len, self.present, self.counted) = (0, 0, 0);
    }

    #[inline]
    pub fn spot(&self, antenna: &Antenna) -> Spot {
        let [x_m, y_m] =
            self.plane.offset_m(self.origin_m, antenna.position_m).map(|part| part as f32);
        let Antenna { key, progress, height, streets, .. } = *antenna;
        Spot { x_m, y_m, key, progress, height, streets: streets.into() }
    }

    /// The absolute offset between the spot and a lane, the short way round a ring.
    #[inline(always)]
    pub fn offset_m(&self, spot: &Spot, lane: usize) -> (f32, f32) {
        let dx_m = (self.x_m[lane] - spot.x_m).abs();
        (min(dx_m, self.ring_m - dx_m), (self.y_m[lane] - spot.y_m).abs())
    }

    /// Writes the antenna's distance to each lane, or infinity if the lane has no vehicle on the
    /// road.
    #[inline]
    pub fn fill_distances_m(&self, antenna: &Antenna, distances_m: &mut Lanes<f32>) {
        fill_distances_m(self, &self.spot(antenna), distances_m);
        crate::radio::grid::set_bits(!self.present)
            .for_each(|lane| distances_m[lane] = f32::INFINITY);
    }
}

vectorised! {
    /// One bit for each lane that is in one street with the spot.
    pub(super) fn lanes_in_street(tile: &Tile, spot: &Spot, width_m: f32) -> u64 {
        let mut lanes = 0;
        for lane in 0..TILE {
            let ((dx_m, dy_m), streets) = (tile.offset_m(spot, lane), spot.streets | tile.streets[lane]);
            let is_shared = (dy_m <= width_m) & (streets & ALONG_X != 0) | (dx_m <= width_m) & (streets & ALONG_Y != 0);
            lanes |= u64::from(is_shared) << lane;
        }
        lanes
    }

    fn fill_distances_m(tile: &Tile, spot: &Spot, distances_m: &mut Lanes<f32>) {
        for lane in 0..TILE {
            let (dx_m, dy_m) = tile.offset_m(spot, lane);
            distances_m[lane] = (dx_m * dx_m + dy_m * dy_m).sqrt();
        }
    }
}

/// All stations at one moment. A *vehicle* is an index into the fleet's arrays. Its *place* is its
/// station's index when the tiles are laid end to end.
#[derive(Debug)]
pub(crate) struct Scene {
    pub channel: Arc<Channel>,
    /// The id of each vehicle. Scenes with the same vehicles share this list.
    pub ids: Arc<[u32]>,
    pub index: Index,
    pub(super) key: Key,
    /// When the positions were taken.
    pub(super) moved_ns: u64,
    /// See [`Medium::load`].
    pub(super) load: f32,
    places: Vec<u32>,
    /// By place.
    pub(super) antennas: Vec<Antenna>,
    pub(super) tiles: Vec<Tile>,
    pub(super) surroundings: Arc<[Surroundings]>,
    /// What the buildings put in the way of each link, if there are buildings.
    obstructions: Option<Obstructions>,
    /// The gains from `radio.gains_path`, if that is set.
    pub(super) listed: Option<ListedLinks>,
}

impl Scene {
    /// Takes the fleet's present positions. `key` is the root of all the run's channel draws, and
    /// the `medium` holds the previous scene.
    pub fn new(channel: &Arc<Channel>, key: Key, fleet: &Fleet, medium: Option<&Medium>) -> Self {
        let (plane, positions_m) = (fleet.plane, &fleet.traffic.positions_m[..fleet.stations()]);
        let index = Index::new(plane, positions_m);
        let antenna = |(place, &vehicle): (usize, &u32)| {
            let vehicle = vehicle as usize;
            let id = fleet.traffic.ids[vehicle];
            let (own_key, start) = key.with(id).halves();
            let class = usize::from(fleet.classes[vehicle]);
            let class_height = channel.class_heights[class];
            let is_present = fleet.is_present(vehicle) && channel.is_used_by[class];
            Antenna {
                position_m: positions_m[vehicle]
                    .map(|part| (part * STEPS_PER_M + 0.5).floor() / STEPS_PER_M),
                place: place as u32,
                id,
                key: own_key,
                progress: channel.shadowing.progress(fleet.driven_m[vehicle], start),
                height: (fleet.roadside(id).and_then(|unit| unit.antenna_height_m))
                    .map_or(class_height, |height_m| channel.height_term(height_m)),
                streets: if channel.has_streets {
                    fleet.streets(vehicle, channel.settings.street_width_m) as u8
                } else {
                    0
                },
                is_present,
                is_counted: is_present && channel.counts_at(positions_m[vehicle]),
            }
        };
        let antennas: Vec<Antenna> =
            index.order().par_iter().with_min_len(16 * TILE).enumerate().map(antenna).collect();
        let tiles = (antennas.par_chunks(TILE).with_min_len(8).enumerate())
            .map(|(tile, members)| {
                Tile::new(plane, index.bounds(tile).centre_m, members.iter().copied())
            })
            .collect();
        let mut places = index.slots();
        (places.len()..fleet.len()).for_each(|it| places.push(places[fleet.station_of(it)]));
        let mut scene = Self {
            channel: Arc::clone(channel),
            ids: Arc::clone(&fleet.ids),
            key,
            moved_ns: fleet.moved_ns,
            load: medium.map_or(channel.offered_load, Medium::load),
            places,
            listed: channel.pair_gains.as_ref().map(|it| ListedLinks::new(it, fleet, &antennas)),
            antennas,
            tiles,
            surroundings: Arc::default(),
            obstructions: None,
            index,
        };
        scene.surroundings = Surroundings::of_tiles(&scene, 0.0);
        scene.obstructions = scene.traced(medium.map(|medium| &**medium.scene()));
        scene
    }

    /// The obstructions between near tiles, of which most are as they were in the scene `before`.
    fn traced(&self, before: Option<&Self>) -> Option<Obstructions> {
        let buildings = self.channel.buildings.as_ref()?;
        let site = |(antenna, &vehicle): (&Antenna, &u32)| Site {
            position_m: antenna.position_m,
            place_before: before.and_then(|it| it.place_of_id(antenna.id, vehicle as usize)),
        };
        let sites: Vec<Site> = self.antennas.iter().zip(self.index.order()).map(site).collect();
        let near = |tile: usize| {
            let mut near = self.index.tiles_within(self.index.bounds(tile), self.channel.horizon_m);
            near.extend(&self.surroundings[tile].near_tiles);
            near
        };
        let before = before.and_then(|scene| scene.obstructions.as_ref());
        Some(Obstructions::new(buildings, &sites, near, before))
    }

    /// The key of one copy of a part of a message. It leaves out when and where the copy is sent, so that
    /// every allocator meets the same channel.
    #[inline]
    pub fn transmission_key(&self, vehicle: usize, number: u32, part: u8, copy: u8) -> u32 {
        let message = u64::from(number) << 8 | (u64::from(part) * COPIES as u64 + u64::from(copy));
        SceneDraw::Transmission.key(self.key).with(self.ids[vehicle]).with(message).halves().0
    }

    /// The links from one antenna to a tile. `key` belongs to the antenna, and `lane_keys` to the tile.
    #[inline]
    pub(super) fn link(
        &self,
        antenna: &Antenna,
        key: u32,
        tile: &Tile,
        lane_keys: &Lanes<u32>,
        links: &mut Links,
    ) {
        self.modelled_link(antenna, key, tile, lane_keys, links);
        if let Some(listed) = &self.listed {
            listed.overwrite(antenna, true, tile, &self.channel, links);
        }
    }

    /// Like `link`, but from the tile to the antenna. Only listed gains can differ by direction.
    #[inline]
    pub(super) fn link_inwards(
        &self,
        antenna: &Antenna,
        key: u32,
        tile: &Tile,
        lane_keys: &Lanes<u32>,
        links: &mut Links,
    ) {
        self.modelled_link(antenna, key, tile, lane_keys, links);
        if let Some(listed) = &self.listed {
            listed.overwrite(antenna, false, tile, &self.channel, links);
        }
    }

    #[inline]
    fn modelled_link(
        &self,
        antenna: &Antenna,
        key: u32,
        tile: &Tile,
        lane_keys: &Lanes<u32>,
        links: &mut Links,
    ) {
        let (channel, spot) = (&self.channel, &tile.spot(antenna));
        match &self.obstructions {
            None => link(channel, spot, key, tile, lane_keys, None, links),
            Some(all) => {
                let found = self.obstructions_to(all, antenna, tile);
                link(channel, spot, key, tile, lane_keys, Some(&found), links);
            }
        }
    }

    fn obstructions_to(
        &self,
        all: &Obstructions,
        from: &Antenna,
        tile: &Tile,
    ) -> Lanes<Obstruction> {
        let (place, places) = (from.place as usize, &tile.places[..tile.len]);
        if place >= self.antennas.len() {
            let to = |&place: &u32| self.obstruction(from, &self.antennas[place as usize]);
            return std::array::from_fn(|lane| places.get(lane).map_or(Obstruction::CLEAR, to));
        }
        all.to_places(place, &tile.places, tile.len, tile.home)
    }

    fn obstruction(&self, from: &Antenna, to: &Antenna) -> Obstruction {
        let [a, b] = [from, to].map(|antenna| antenna.place as usize);
        match &self.obstructions {
            None => Obstruction::CLEAR,
            Some(all) if a.max(b) < self.antennas.len() => all.between(a, b),
            Some(all) => all.buildings.between(from.position_m, to.position_m),
        }
    }

    /// One bit for each lane of the tile that no building hides from this place; none without
    /// buildings.
    #[inline]
    pub(super) fn clear_lanes(&self, place: usize, tile: usize) -> u64 {
        self.obstructions.as_ref().map_or(0, |all| all.clear_lanes(place, tile))
    }

    /// `radio.tx_power_dbm` as it arrives, without shadowing or fading.
    #[inline]
    pub(super) fn mean_power(&self, from: &Antenna, to: &Antenna) -> f32 {
        (self.listed_power(from, to))
            .unwrap_or_else(|| self.mean_power_behind(from, to, self.obstruction(from, to)))
    }

    #[inline]
    fn listed_power(&self, from: &Antenna, to: &Antenna) -> Option<f32> {
        let [gain_db, _] = self.listed.as_ref()?.gains_db(from, to)?;
        Some(self.channel.power_after(-gain_db))
    }

    /// Whether the mean power is at least `least`. No ray is traced if the distance alone decides.
    #[inline]
    pub(super) fn reaches(&self, from: &Antenna, to: &Antenna, least: f32) -> bool {
        if let Some(power) = self.listed_power(from, to) {
            return power >= least;
        }
        self.mean_power_behind(from, to, Obstruction::CLEAR) >= least
            && (self.obstructions.is_none() || self.mean_power(from, to) >= least)
    }

    #[inline]
    fn mean_power_behind(&self, from: &Antenna, to: &Antenna, obstruction: Obstruction) -> f32 {
        let offset_m = self.index.plane.offset_m(from.position_m, to.position_m);
        let streets = (from.streets | to.streets).into();
        self.channel.mean_power_with(offset_m, from.height + to.height, streets, obstruction)
    }

    #[inline]
    pub(super) fn places_of(&self, node: &Node) -> Range<usize> {
        node.first_tile * TILE..self.antennas.len().min((node.first_tile + node.tiles) * TILE)
    }

    #[inline]
    pub(super) fn antennas_of(&self, tile: usize) -> &[Antenna] {
        &self.antennas[tile * TILE..][..self.tiles[tile].len]
    }

    #[inline]
    pub fn place_of(&self, vehicle: usize) -> usize {
        self.places[vehicle] as usize
    }

    /// The place of the vehicle with this id, if it is here. A right `likely_vehicle` spares the
    /// search.
    #[inline]
    pub fn place_of_id(&self, id: u32, likely_vehicle: usize) -> Option<usize> {
        let vehicle = if self.ids.get(likely_vehicle) == Some(&id) {
            likely_vehicle
        } else {
            self.ids.binary_search(&id).ok()?
        };
        Some(self.place_of(vehicle))
    }

    /// The number of places.
    pub fn stations(&self) -> usize {
        self.antennas.len()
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

    /// Whether the vehicle counts as a receiver.
    pub fn is_counted_at(&self, place: usize) -> bool {
        self.antennas[place].is_counted
    }

    /// The number of vehicles on the road.
    pub fn present(&self) -> usize {
        self.tiles.iter().map(|tile| tile.present.count_ones() as usize).sum()
    }
}
