//! The obstruction of every near pair at one moment, in blocks of one tile by another.
//!
//! A link is traced between its ends' *anchors*. An anchor stays where a vehicle was until the
//! vehicle has moved a set distance, so most links keep their value from the step before. A long
//! link changes less with each metre, so it uses anchors that are moved less often. The value
//! depends only on the anchors, and the anchors only on the traffic.

mod blocks;
mod retrace;
mod rows;

use std::sync::Arc;

use self::blocks::Blocks;
use self::retrace::Ends;
use self::rows::Row;
use super::{Buildings, BuildingsModel, Obstruction};
use crate::base::bits::set_bits;
use crate::base::space::{Point, TILE};
use crate::base::vector::Lanes;

/// The levels of link length: short, middling and long.
const LEVELS: usize = 3;
/// By level: how far a vehicle may be from its anchor, as a multiple of
/// `buildings.retrace_m`.
const SLACK: [f64; LEVELS] = [1.0, 4.0, 16.0];
/// The lengths from which a link is middling, and long.
const LENGTHS_M: [f64; 2] = [100.0, 400.0];

/// An antenna's position, and its place in the previous step's tiles.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Site {
    pub position_m: Point,
    /// `None` if the antenna is new at this step.
    pub place_before: Option<usize>,
}

/// One antenna's anchors, for short links first.
#[derive(Debug, Clone, Copy, Default)]
struct Anchors {
    points_m: [Point; LEVELS],
    are_outdoors: [bool; LEVELS],
    /// How many of the anchors, from the first, were moved at this step.
    moved: usize,
}

/// The stored blocks, whose type depends on the model of buildings.
#[derive(Debug)]
enum StoredBlocks {
    Blocked(Blocks<u64>),
    Losses(Blocks<Lanes<Obstruction>>),
}

/// The obstructions between antennas at one step. Antennas are identified by their places in the
/// tiles of a [`crate::base::space::Index`].
#[derive(Debug)]
pub(crate) struct Obstructions {
    pub buildings: Arc<Buildings>,
    anchors: Vec<Anchors>,
    stored: StoredBlocks,
}

impl Obstructions {
    /// Keeps a block for each tile with each of its `near_tiles`. Other links are traced when they
    /// are asked for, with the same result.
    pub fn new(
        buildings: &Arc<Buildings>,
        sites: &[Site],
        near_tiles: impl Fn(usize) -> Vec<usize>,
        before: Option<&Self>,
    ) -> Self {
        let follow = |site: &Site| {
            let old = before.zip(site.place_before).map(|(before, place)| before.anchors[place]);
            Anchors::following(buildings, site.position_m, old)
        };
        let anchors: Vec<Anchors> = sites.iter().map(follow).collect();
        let ends: Vec<Ends> = anchors.chunks(TILE).map(Ends::new).collect();
        let mut partners = vec![Vec::new(); ends.len()];
        for tile in 0..ends.len() {
            near_tiles(tile)
                .into_iter()
                .for_each(|near| partners[tile.min(near)].push(tile.max(near)));
        }
        for later in &mut partners {
            later.sort_unstable();
            later.dedup();
        }
        let stored = match (before.map(|before| &before.stored), buildings.settings.model) {
            (Some(StoredBlocks::Blocked(old)), _) => {
                StoredBlocks::Blocked(Blocks::new(buildings, sites, &ends, &partners, Some(old)))
            }
            (Some(StoredBlocks::Losses(old)), _) => {
                StoredBlocks::Losses(Blocks::new(buildings, sites, &ends, &partners, Some(old)))
            }
            (None, BuildingsModel::Blockage) => {
                StoredBlocks::Blocked(Blocks::new(buildings, sites, &ends, &partners, None))
            }
            (None, BuildingsModel::Walls) => {
                StoredBlocks::Losses(Blocks::new(buildings, sites, &ends, &partners, None))
            }
        };
        Self { buildings: Arc::clone(buildings), anchors, stored }
    }

    #[inline]
    pub fn between(&self, a: usize, b: usize) -> Obstruction {
        let known = match &self.stored {
            StoredBlocks::Blocked(blocks) => blocks.row(a, b / TILE).map(|row| row.at(b % TILE)),
            StoredBlocks::Losses(blocks) => blocks.row(a, b / TILE).map(|row| row.at(b % TILE)),
        };
        known.unwrap_or_else(|| self.trace(a, b))
    }

    /// The obstructions from one antenna to the first `len` of these places. It is quickest if they
    /// are all in one near `tile`.
    #[inline]
    pub fn to_places(
        &self,
        place: usize,
        others: &Lanes<u32>,
        len: usize,
        tile: Option<usize>,
    ) -> Lanes<Obstruction> {
        let picked = |tile: usize| match &self.stored {
            StoredBlocks::Blocked(blocks) => blocks.row(place, tile).map(|row| row.picked(others)),
            StoredBlocks::Losses(blocks) => blocks.row(place, tile).map(|row| row.picked(others)),
        };
        tile.and_then(picked).unwrap_or_else(|| {
            let (mut found, mut left) =
                ([Obstruction::CLEAR; TILE], u64::MAX >> (TILE - len.max(1)));
            while left != 0 {
                let tile = others[left.trailing_zeros() as usize] as usize / TILE;
                let lanes = rows::lanes_in_tile(others, tile as u32) & left;
                match picked(tile) {
                    Some(known) => rows::copy_lanes(lanes, &known, &mut found),
                    None => set_bits(lanes)
                        .for_each(|it| found[it] = self.trace(place, others[it] as usize)),
                }
                left &= !lanes;
            }
            found
        })
    }

    /// One bit for each antenna of the tile that no building hides from this one.
    pub fn clear_lanes(&self, place: usize, tile: usize) -> u64 {
        let known = match &self.stored {
            StoredBlocks::Blocked(blocks) => blocks.row(place, tile).map(Row::obstructed_lanes),
            StoredBlocks::Losses(blocks) => blocks.row(place, tile).map(Row::obstructed_lanes),
        };
        !known.unwrap_or_else(|| {
            let others = tile * TILE..self.anchors.len().min((tile + 1) * TILE);
            others.map(|it| u64::from(self.trace(place, it).is_obstructed()) << (it % TILE)).sum()
        })
    }

    /// The level of the anchors that a link uses. It changes only when the last level's anchors
    /// move.
    #[inline]
    fn level(&self, a: usize, b: usize) -> usize {
        let [dx_m, dy_m] =
            self.buildings.plane.offset_m(self.anchors[a].points_m[2], self.anchors[b].points_m[2]);
        let square_m2 = dx_m * dx_m + dy_m * dy_m;
        LENGTHS_M.iter().map(|length_m| usize::from(square_m2 > length_m * length_m)).sum()
    }

    fn trace(&self, a: usize, b: usize) -> Obstruction {
        let level = self.level(a, b);
        self.buildings
            .between_standpoints(self.anchors[a].points_m[level], self.anchors[b].points_m[level])
    }
}

impl Anchors {
    /// Moves each anchor that the antenna has left too far behind, and those of all lower levels.
    fn following(buildings: &Buildings, position_m: Point, old: Option<Self>) -> Self {
        let (position_m, is_outdoors) = buildings.standpoint(position_m);
        let is_left = |level: usize| {
            old.is_none_or(|old| {
                buildings.plane.distance_m(old.points_m[level], position_m)
                    > SLACK[level] * buildings.settings.retrace_m
            })
        };
        let moved = (0..LEVELS).rfind(|&level| is_left(level)).map_or(0, |level| level + 1);
        let mut anchors = Self { moved, ..old.unwrap_or_default() };
        if moved > 0 {
            anchors.points_m[..moved].fill(position_m);
            anchors.are_outdoors[..moved].fill(is_outdoors);
        }
        anchors
    }
}
