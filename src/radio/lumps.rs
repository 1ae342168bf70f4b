//! Far senders, which count in groups: each group with its mean power at the centre of a tile.

use std::sync::Arc;

use rayon::prelude::*;

use super::Channel;
use crate::space::{Index, length};
use crate::vector::vectorised;

/// With no more tiles than this, lumping would save nothing.
const ALWAYS_EXACT_TILES: usize = 4;
/// A group is lumped as one if its diagonal is at most this share of its distance.
const LUMP_ANGLE: f64 = 0.6;

/// Who can disturb a tile.
#[derive(Debug, Clone, Default)]
pub(super) struct Surroundings {
    /// Tiles whose senders are worked out link by link, ascending.
    pub near_tiles: Vec<usize>,
    /// Nodes of the index that hold all the others, each with one sender's mean power here.
    lumps: Vec<(usize, f32)>,
}

impl Surroundings {
    pub fn of_tiles(channel: &Channel, index: &Index, exact_within_m: f64) -> Arc<[Self]> {
        let exact_within_m =
            if index.tiles() <= ALWAYS_EXACT_TILES { f64::INFINITY } else { exact_within_m };
        let tiles = (0..index.tiles()).into_par_iter().with_min_len(8);
        tiles.map(|tile| Self::new(channel, index, tile, exact_within_m)).collect::<Vec<_>>().into()
    }

    /// Splits the whole index into near tiles and far lumps, after Barnes and Hut (1986).
    fn new(channel: &Channel, index: &Index, tile: usize, exact_within_m: f64) -> Self {
        let here = index.bounds(tile);
        let shadowing_gain = channel.shadowing.mean_ratio();
        let mut found = Self { near_tiles: Vec::with_capacity(16), lumps: Vec::with_capacity(32) };
        index.walk(&mut |number, node| {
            let gap_m = node.bounds.gap_m(here, index.plane);
            let is_compact =
                node.tiles == 1 || 2.0 * length(node.bounds.half_size_m) <= LUMP_ANGLE * gap_m;
            if gap_m > exact_within_m && is_compact {
                let offset_m = index.plane.offset_m(here.centre_m, node.bounds.centre_m);
                found.lumps.push((number, shadowing_gain * channel.mean_power(offset_m)));
                return false;
            }
            if node.tiles == 1 {
                found.near_tiles.push(node.first_tile);
            }
            true
        });
        found
    }
}

/// For each tile, the mean power of the lumped senders on each resource of a span of slots.
#[derive(Debug, Default)]
pub(super) struct LumpedPowers(Vec<Vec<f32>>);

impl LumpedPowers {
    /// `add_load` adds the power that a tile's senders put on each resource, as a multiple of
    /// `radio.tx_power_dbm`.
    pub fn new(
        index: &Index,
        surroundings: &[Surroundings],
        resources: usize,
        add_load: impl Fn(usize, &mut [f32]) + Sync,
    ) -> Self {
        if surroundings.iter().all(|around| around.lumps.is_empty()) {
            return Self::default();
        }
        let mut loads = vec![0.0; index.nodes().len() * resources];
        fill_loads(index, 0, &mut loads, resources, &add_load);
        let at_tile = |around: &Surroundings| {
            let mut powers = vec![0.0; resources];
            for &(node, power) in &around.lumps {
                add_scaled(&mut powers, &loads[node * resources..][..resources], power);
            }
            powers
        };
        Self(surroundings.par_iter().with_min_len(8).map(at_tile).collect())
    }

    /// Slot by slot, subchannel by subchannel; empty if nobody is lumped.
    #[inline]
    pub fn at(&self, tile: usize) -> &[f32] {
        self.0.get(tile).map_or(&[], Vec::as_slice)
    }
}

/// Fills the loads of a node and of all below it.
fn fill_loads(
    index: &Index,
    node: usize,
    loads: &mut [f32],
    resources: usize,
    add_load: &(impl Fn(usize, &mut [f32]) + Sync),
) {
    let (own, below) = loads.split_at_mut(resources);
    let Some([left, right]) = index.children(node) else {
        return add_load(index.nodes()[node].first_tile, own);
    };
    let (left_loads, right_loads) = below.split_at_mut((right - left) * resources);
    let mut fill_left = || fill_loads(index, left, left_loads, resources, add_load);
    let mut fill_right = || fill_loads(index, right, right_loads, resources, add_load);
    if index.nodes()[node].tiles >= 64 {
        rayon::join(fill_left, fill_right);
    } else {
        fill_left();
        fill_right();
    }
    add_scaled(own, left_loads, 1.0);
    add_scaled(own, right_loads, 1.0);
}

vectorised! {
    fn add_scaled(sums: &mut [f32], values: &[f32], scale: f32) {
        for (sum, value) in sums.iter_mut().zip(values) {
            *sum += scale * value;
        }
    }
}
