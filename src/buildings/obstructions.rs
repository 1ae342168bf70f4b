//! The obstruction of every near pair at one moment, in blocks of one tile by another.
//!
//! A link is traced between its ends' *anchors*. An anchor stays where a vehicle was until the
//! vehicle has moved a set distance, so most links keep their value from the step before. A long
//! link changes less with each metre, so it uses anchors that are moved less often. The value
//! depends on the anchors alone, and they on the traffic alone.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Buildings, BuildingsModel, Obstruction};
use crate::space::{Index, Point, TILE};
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

/// Antennas are named by their places in the tiles of an [`Index`].
#[derive(Debug)]
pub(crate) struct Obstructions {
    pub buildings: Arc<Buildings>,
    anchors: Vec<Anchors>,
    /// For each tile, the tiles near it in ascending order, each with its block.
    blocks: Vec<Vec<(usize, Block)>>,
}

impl Obstructions {
    /// Keeps a block for each two tiles that are within `kept_within_m`. Other links are traced
    /// when they are asked for, with the same result.
    pub fn new(
        buildings: &Arc<Buildings>,
        index: &Index,
        sites: &[Site],
        kept_within_m: f64,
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
        let pairs = near_pairs(index, kept_within_m);
        let both_ways = |&(rows, lanes): &(usize, usize)| {
            let square = new.square(rows, lanes, sites, before);
            let turned = std::array::from_fn(|row| std::array::from_fn(|lane| square[lane][row]));
            [square, turned].map(|square| Block::new(&square, buildings.settings.model))
        };
        let found: Vec<[Block; 2]> = pairs.par_iter().map(both_ways).collect();
        new.blocks.resize_with(index.tiles(), Vec::new);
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
        let mut square = [[Obstruction::CLEAR; TILE]; TILE];
        for a in self.places_in(rows) {
            // The lanes come from few tiles of the step before, so the last one's row is kept.
            let mut old_row: Option<(usize, Option<Lanes<Obstruction>>)> = None;
            for b in self.places_in(lanes).filter(|&b| lanes != rows || b > a) {
                let moved = self.anchors[a].moved.max(self.anchors[b].moved);
                let mut kept = None;
                if let (Some(before), Some(old_a), Some(old_b)) =
                    (before, sites[a].place_before, sites[b].place_before)
                    && (moved == 0 || self.level(a, b) >= moved)
                {
                    if old_row.as_ref().is_none_or(|(tile, _)| *tile != old_b / TILE) {
                        let block = before.block(old_a / TILE, old_b / TILE);
                        old_row = Some((old_b / TILE, block.map(|block| block.row(old_a % TILE))));
                    }
                    kept = old_row.as_ref().and_then(|(_, row)| Some(row.as_ref()?[old_b % TILE]));
                }
                let found = kept.unwrap_or_else(|| self.trace(a, b, self.level(a, b)));
                square[a % TILE][b % TILE] = found;
                if lanes == rows {
                    square[b % TILE][a % TILE] = found;
                }
            }
        }
        square
    }
}

/// Each pair of tiles within this distance, once, in ascending order.
fn near_pairs(index: &Index, within_m: f64) -> Vec<(usize, usize)> {
    let mut pairs = Vec::new();
    for tile in 0..index.tiles() {
        index.walk(&mut |_, node| {
            let is_near = node.first_tile + node.tiles > tile
                && node.bounds.gap_m(index.bounds(tile), index.plane) <= within_m;
            if is_near && node.tiles == 1 {
                pairs.push((tile, node.first_tile));
            }
            is_near
        });
    }
    pairs
}

impl Block {
    fn new(square: &Square, model: BuildingsModel) -> Self {
        let bits = |row: &Lanes<Obstruction>| {
            (0..TILE).fold(0, |bits, lane| bits | u64::from(row[lane].is_obstructed()) << lane)
        };
        match model {
            _ if square.as_flattened().iter().all(|each| !each.is_obstructed()) => Self::Clear,
            BuildingsModel::Blockage => Self::Blocked(Box::new(square.each_ref().map(bits))),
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
