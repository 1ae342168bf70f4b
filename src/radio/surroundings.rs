//! Who can disturb a tile: the senders that are worked out link by link, and the lumps that hold
//! all others.
//!
//! A sender may be lumped if, at best, its mean power is a small share of what disturbs the tile
//! anyway. In a grid of streets, the best case is a corner unless its street runs through the tile.
//! A sender with a listed gain to the tile is never lumped, since distance says nothing about it.

use std::sync::Arc;

use rayon::prelude::*;

use super::Scene;
use super::lumps::Samples;
use super::scene::SceneDraw;
use super::streets::StreetsThrough;
use crate::base::space::{Node, length};

/// With no more tiles than this, lumping would save nothing.
const ALWAYS_EXACT_TILES: usize = 4;
/// A group is lumped as one if its diagonal is at most this share of its distance.
const LUMP_ANGLE: f64 = 0.6;

#[derive(Debug, Clone, Default)]
pub(super) struct Surroundings {
    /// Tiles whose senders are all worked out link by link, ascending.
    pub near_tiles: Vec<usize>,
    /// Other tiles, ascending, each with a bit for those of its senders that are worked out link by
    /// link because their street runs through this tile.
    pub street_senders: Vec<(usize, u64)>,
    /// Nodes of the index that hold the rest, each with the mean power of one of its senders here.
    pub lumps: Vec<(usize, f32)>,
    /// The distance of the nearest lump.
    lumped_from_m: f64,
}

impl Surroundings {
    /// The surroundings of each tile, with nobody lumped within `horizon_m`. The scene's own are
    /// reused where they meet that condition.
    pub fn of_tiles(scene: &Scene, horizon_m: f64) -> Arc<[Self]> {
        let holds = |known: &Self| known.lumped_from_m > horizon_m;
        let (known, tiles) = (&scene.surroundings, scene.tiles.len());
        if known.len() == tiles && known.iter().all(holds) {
            return Arc::clone(known);
        }
        let horizon_m = if tiles <= ALWAYS_EXACT_TILES { f64::INFINITY } else { horizon_m };
        let of_tile = |tile: usize| match known.get(tile).filter(|known| holds(known)) {
            Some(known) => known.clone(),
            None => Self::new(scene, tile, horizon_m),
        };
        (0..tiles).into_par_iter().with_min_len(8).map(of_tile).collect::<Vec<_>>().into()
    }

    /// Splits the whole index into near tiles and far lumps, after Barnes and Hut (1986).
    fn new(scene: &Scene, tile: usize, horizon_m: f64) -> Self {
        let (index, channel, here) = (&scene.index, &scene.channel, scene.index.bounds(tile));
        let faint = channel.faint_power(unavoidable_interference(scene, tile));
        let key = SceneDraw::LumpSample.key(scene.key).with(scene.moved_ns).with(tile as u64);
        let (mut near_tiles, mut lumps, mut lumped_from_m) = (vec![], vec![], f64::INFINITY);
        let samples = Samples::new(scene, tile, key);
        let is_faint = |node: &Node, gap_m: f64| {
            let is_screened = |traced_within_m| gap_m > traced_within_m && !samples.are_open(node);
            channel.best_power(gap_m, channel.has_streets) <= faint
                || channel.buildings.iter().any(|it| is_screened(it.settings.traced_within_m))
        };
        let listed_tiles = scene.listed.as_ref().map_or(Vec::new(), |it| it.partner_tiles(tile));
        let is_listed = |node: &Node| {
            let next = listed_tiles.partition_point(|&tile| tile < node.first_tile);
            listed_tiles.get(next).is_some_and(|&tile| tile < node.first_tile + node.tiles)
        };
        index.walk(&mut |number, node| {
            let gap_m = node.bounds.gap_m(here, index.plane);
            if gap_m > horizon_m
                && is_compact(node, gap_m)
                && !is_listed(node)
                && is_faint(node, gap_m)
            {
                lumps.push((number, 0.0));
                lumped_from_m = lumped_from_m.min(gap_m);
                return false;
            }
            if node.tiles == 1 {
                near_tiles.push(node.first_tile);
            }
            true
        });
        let mut found = Self { near_tiles, street_senders: Vec::new(), lumps, lumped_from_m };
        if channel.has_streets && !found.lumps.is_empty() {
            found.find_street_senders(scene, tile, faint);
        }
        samples.fill_mean_powers(&mut found.lumps, &found.street_senders);
        found
    }

    fn find_street_senders(&mut self, scene: &Scene, tile: usize, faint: f32) {
        let (index, streets) = (&scene.index, StreetsThrough::new(scene, tile));
        index.walk(&mut |_, node| {
            let gap_m = || node.bounds.gap_m(index.bounds(tile), index.plane);
            if !streets.may_reach(&node.bounds) || scene.channel.best_power(gap_m(), false) <= faint
            {
                return false;
            }
            if node.tiles == 1 && self.near_tiles.binary_search(&node.first_tile).is_err() {
                let senders = streets.members(scene.antennas_of(node.first_tile));
                self.street_senders.extend((senders != 0).then_some((node.first_tile, senders)));
            }
            true
        });
    }
}

fn is_compact(node: &Node, gap_m: f64) -> bool {
    node.tiles == 1 || 2.0 * length(node.bounds.half_size_m) <= LUMP_ANGLE * gap_m
}

/// The mean interference on a resource from all but the nearest senders. As many are left out as
/// could have a resource each, so no allocator can spare the tile much of the rest.
fn unavoidable_interference(scene: &Scene, tile: usize) -> f32 {
    let (index, here) = (&scene.index, scene.index.bounds(tile));
    let mut avoidable = scene.channel.strongest_power / scene.load;
    // Listed gains may be far below those of the path loss.
    if avoidable >= scene.antennas.len() as f32 || scene.listed.is_some() {
        return 0.0;
    }
    let mut groups = Vec::with_capacity(64);
    index.walk(&mut |_, node| {
        let is_group = is_compact(node, node.bounds.gap_m(here, index.plane));
        if is_group {
            let offset_m = index.plane.offset_m(here.centre_m, node.bounds.centre_m);
            groups.push((length(offset_m), offset_m, scene.places_of(node).len() as f32));
        }
        !is_group
    });
    groups.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut power = 0.0;
    for (_, offset_m, senders) in groups {
        if senders > avoidable {
            power += (senders - avoidable) * scene.channel.worst_power(offset_m);
        }
        avoidable = (avoidable - senders).max(0.0);
    }
    scene.load * power
}
