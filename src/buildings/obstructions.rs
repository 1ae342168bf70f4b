//! The obstruction of every near pair at one moment, in blocks of one tile by another.
//!
//! A link is traced between its ends' *anchors*. An anchor stays where a vehicle was until the
//! vehicle has moved a set distance, so most links keep their value from the step before. A long
//! link changes less with each metre, so it uses anchors that are moved less often. The value
//! depends on the anchors alone, and they on the traffic alone.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Buildings, BuildingsModel, Obstruction};
use crate::grid::set_bits;
use crate::space::{Point, TILE};
use crate::vector::Lanes;

/// For short, middling and long links: how far a vehicle may be from its anchor, as a multiple of
/// `buildings.retrace_m`.
const SLACK: [f64; 3] = [1.0, 4.0, 16.0];
/// The lengths from which a link is middling, and long.
const LENGTHS_M: [f64; 2] = [100.0, 400.0];

/// An antenna, as buildings need to know it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Site {
    pub position_m: Point,
    /// Its place at the step before, if it was there.
    pub place_before: Option<usize>,
}

/// One antenna's anchors, for short links first.
#[derive(Debug, Clone, Copy)]
struct Anchors {
    points_m: [Point; 3],
    /// How many of them, from the first, were moved at this step.
    moved: usize,
}

/// For each antenna of one tile, its obstruction to each of another.
type Square = Lanes<Lanes<Obstruction>>;

/// A [`Square`] in as little memory as its values need.
#[derive(Debug)]
enum Block {
    Clear,
    /// One bit for each pair.
    Blocked(Box<Lanes<u64>>),
    Losses(Box<Square>),
}

/// Antennas are named by their places in the tiles of a [`crate::space::Index`].
#[derive(Debug)]
pub(crate) struct Obstructions {
    pub buildings: Arc<Buildings>,
    anchors: Vec<Anchors>,
    /// For each tile, the tiles near it in ascending order, each with its block.
    blocks: Vec<Vec<(usize, Block)>>,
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
        let anchors = |site: &Site| {
            let old =
                before.zip(site.place_before).map(|(before, place)| before.anchors[place].points_m);
            let is_left = |level: usize| {
                old.is_none_or(|old| {
                    buildings.plane.distance_m(old[level], site.position_m)
                        > SLACK[level] * buildings.settings.retrace_m
                })
            };
            let moved =
                (0..SLACK.len()).rfind(|&level| is_left(level)).map_or(0, |level| level + 1);
            let mut points_m = old.unwrap_or_default();
            points_m[..moved].fill(site.position_m);
            Anchors { points_m, moved }
        };
        let mut new = Self {
            buildings: Arc::clone(buildings),
            anchors: sites.iter().map(anchors).collect(),
            blocks: Vec::new(),
        };
        let tiles = sites.len().div_ceil(TILE);
        let ordered = |a: usize| near_tiles(a).into_iter().map(move |b| (a.min(b), a.max(b)));
        let mut pairs: Vec<_> = (0..tiles).flat_map(ordered).collect();
        pairs.sort_unstable();
        pairs.dedup();
        let both_ways = |&(rows, lanes): &(usize, usize)| {
            let square = new.square(rows, lanes, sites, before);
            let turned = std::array::from_fn(|row| std::array::from_fn(|lane| square[lane][row]));
            [square, turned].map(|square| Block::new(&square, buildings.settings.model))
        };
        let found: Vec<[Block; 2]> = pairs.par_iter().map(both_ways).collect();
        new.blocks.resize_with(tiles, Vec::new);
        for ((rows, lanes), [block, turned]) in pairs.into_iter().zip(found) {
            new.blocks[rows].push((lanes, block));
            if lanes != rows {
                new.blocks[lanes].push((rows, turned));
            }
        }
        new
    }

    #[inline]
    pub fn between(&self, a: usize, b: usize) -> Obstruction {
        match self.block(a / TILE, b / TILE) {
            Some(block) => block.at(a % TILE, b % TILE),
            None => self.trace(a, b, self.level(a, b)),
        }
    }

    /// From one antenna to each of a tile.
    #[inline]
    pub fn to_tile(&self, place: usize, tile: usize) -> Lanes<Obstruction> {
        match self.block(place / TILE, tile) {
            Some(block) => block.row(place % TILE),
            None => {
                let mut row = [Obstruction::CLEAR; TILE];
                for other in self.places_in(tile) {
                    row[other % TILE] = self.trace(place, other, self.level(place, other));
                }
                row
            }
        }
    }

    /// From one antenna to each of these, which mostly come tile by tile.
    pub fn to_places(&self, place: usize, others: &[u32]) -> Lanes<Obstruction> {
        let (mut found, mut lanes) = ([Obstruction::CLEAR; TILE], 0..0);
        for run in others.chunk_by(|a, b| *a as usize / TILE == *b as usize / TILE) {
            lanes = lanes.end..lanes.end + run.len();
            let pairs = found[lanes.clone()].iter_mut().zip(run.iter().map(|&it| it as usize));
            match self.block(place / TILE, run[0] as usize / TILE) {
                Some(block) => {
                    let row = block.row(place % TILE);
                    pairs.for_each(|(found, other)| *found = row[other % TILE]);
                }
                None => pairs.for_each(|(found, other)| *found = self.between(place, other)),
            }
        }
        found
    }

    /// One bit for each antenna of the tile that no building hides from this one.
    pub fn clear_lanes(&self, place: usize, tile: usize) -> u64 {
        !match self.block(place / TILE, tile) {
            Some(Block::Blocked(rows)) => rows[place % TILE],
            _ => obstructed_lanes(&self.to_tile(place, tile)),
        }
    }

    #[inline]
    fn block(&self, rows: usize, lanes: usize) -> Option<&Block> {
        let near = &self.blocks[rows];
        near.binary_search_by_key(&lanes, |&(tile, _)| tile).ok().map(|found| &near[found].1)
    }

    fn places_in(&self, tile: usize) -> std::ops::Range<usize> {
        tile * TILE..self.anchors.len().min((tile + 1) * TILE)
    }

    /// Which anchors a link uses. That changes only when the last of them are moved.
    #[inline]
    fn level(&self, a: usize, b: usize) -> usize {
        let [dx_m, dy_m] =
            self.buildings.plane.offset_m(self.anchors[a].points_m[2], self.anchors[b].points_m[2]);
        let square_m2 = dx_m * dx_m + dy_m * dy_m;
        LENGTHS_M.iter().map(|length_m| usize::from(square_m2 > length_m * length_m)).sum()
    }

    #[inline]
    fn trace(&self, a: usize, b: usize, level: usize) -> Obstruction {
        self.buildings.between(self.anchors[a].points_m[level], self.anchors[b].points_m[level])
    }

    /// Copies the links whose anchors have stayed, and traces the others.
    fn square(&self, rows: usize, lanes: usize, sites: &[Site], before: Option<&Self>) -> Square {
        let places = self.places_in(lanes);
        let lanes_with = |test: &dyn Fn(usize) -> bool| {
            places.clone().fold(0u64, |bits, place| bits | u64::from(test(place)) << (place % TILE))
        };
        let (all, moved) =
            (lanes_with(&|_| true), lanes_with(&|place| self.anchors[place].moved > 0));
        // The lanes come from a few tiles of the step before.
        let (mut origins, mut old_lanes) = (Vec::<(usize, u64)>::new(), [0; TILE]);
        for (lane, site) in sites[places.clone()].iter().enumerate() {
            let Some(old) = site.place_before else { continue };
            old_lanes[lane] = old % TILE;
            match origins.iter_mut().find(|(tile, _)| *tile == old / TILE) {
                Some((_, members)) => *members |= 1 << lane,
                None => origins.push((old / TILE, 1 << lane)),
            }
        }
        let mut square = [[Obstruction::CLEAR; TILE]; TILE];
        for a in self.places_in(rows) {
            let (row, mut copied) = (a % TILE, 0);
            for &(old_tile, members) in &origins {
                let Some((before, old)) = before.zip(sites[a].place_before) else { break };
                let Some(block) = before.block(old / TILE, old_tile) else { continue };
                let old_row = block.row(old % TILE);
                set_bits(members)
                    .for_each(|lane| square[row][lane] = old_row[old_lanes[lane] % TILE]);
                copied |= members;
            }
            let doubtful = if self.anchors[a].moved > 0 { all } else { moved | (all & !copied) };
            // Within a tile, each link is traced once, from its first end.
            let later = if lanes == rows { u64::MAX << row << 1 } else { u64::MAX };
            for lane in set_bits(doubtful & later) {
                let b = places.start + lane;
                let level = self.level(a, b);
                if copied >> lane & 1 == 0
                    || level < self.anchors[a].moved.max(self.anchors[b].moved)
                {
                    square[row][lane] = self.trace(a, b, level);
                }
            }
            if lanes == rows {
                (0..row).for_each(|lane| square[row][lane] = square[lane][row]);
            }
        }
        square
    }
}

fn obstructed_lanes(row: &Lanes<Obstruction>) -> u64 {
    (0..TILE).fold(0, |bits, lane| bits | u64::from(row[lane].is_obstructed()) << lane)
}

impl Block {
    fn new(square: &Square, model: BuildingsModel) -> Self {
        match model {
            _ if square.as_flattened().iter().all(|each| !each.is_obstructed()) => Self::Clear,
            BuildingsModel::Blockage => {
                Self::Blocked(Box::new(square.each_ref().map(obstructed_lanes)))
            }
            BuildingsModel::Walls => Self::Losses(Box::new(*square)),
        }
    }

    #[inline]
    fn at(&self, row: usize, lane: usize) -> Obstruction {
        match self {
            Self::Clear => Obstruction::CLEAR,
            Self::Blocked(rows) => Obstruction((rows[row] >> lane & 1) as u16),
            Self::Losses(square) => square[row][lane],
        }
    }

    #[inline]
    fn row(&self, row: usize) -> Lanes<Obstruction> {
        match self {
            Self::Clear => [Obstruction::CLEAR; TILE],
            Self::Blocked(rows) => {
                // Sixteen bits at a time, a form that the compiler turns into vector instructions.
                let mut lanes = [Obstruction::CLEAR; TILE];
                for (part, sixteen) in lanes.as_chunks_mut::<16>().0.iter_mut().enumerate() {
                    let bits = (rows[row] >> (16 * part)) as u16;
                    *sixteen =
                        std::array::from_fn(|lane| Obstruction(u16::from(bits & 1 << lane != 0)));
                }
                lanes
            }
            Self::Losses(square) => square[row],
        }
    }
}
