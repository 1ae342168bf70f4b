//! Far senders, which count in groups: each of a group's senders with the group's mean power.

use rayon::prelude::*;

use super::Scene;
use super::links::{Links, link};
use super::scene::{Antenna, Tile};
use super::surroundings::Surroundings;
use crate::base::random::Key;
use crate::base::space::{Index, Node, Plane, TILE};
use crate::base::vector::{Lanes, scramble, vectorised};
use crate::road::buildings::Obstruction;

/// The number of sampled links from which a lump's mean power is taken.
const SAMPLED_LINKS: usize = 16;
/// A group is in open view if at least this many sampled links are clear of buildings.
const OPEN_LINKS: usize = SAMPLED_LINKS / 4;

/// Samples of the links between one tile and groups of senders. They are real links, with their
/// streets, heights, buildings and shadowing, so their mean needs no model of its own.
pub(super) struct Samples<'a> {
    scene: &'a Scene,
    receivers: &'a [Antenna],
    key: u32,
}

impl<'a> Samples<'a> {
    pub fn new(scene: &'a Scene, tile: usize, key: Key) -> Self {
        Self { scene, receivers: scene.antennas_of(tile), key: key.halves().0 }
    }

    /// The sampled links, with senders spread evenly over the node. Each is a sender, a receiver
    /// and a key.
    fn links(&self, node: &Node) -> impl Iterator<Item = (&'a Antenna, &'a Antenna, u32)> {
        let (senders, receivers) =
            (&self.scene.antennas[self.scene.places_of(node)], self.receivers);
        let key = scramble(self.key.wrapping_add(node.first_tile as u32));
        let spread = |nth: usize, bits: u32, count: usize| {
            ((nth as u64) << 16 | u64::from(bits & 0xffff)) * count as u64
                / (SAMPLED_LINKS << 16) as u64
        };
        (0..SAMPLED_LINKS).map(move |nth| {
            // An odd factor pairs each part of the tile with one part of the node.
            let of_tile = (7 * nth + key as usize % SAMPLED_LINKS) % SAMPLED_LINKS;
            let bits = scramble(key.wrapping_add(nth as u32));
            (
                &senders[spread(nth, bits, senders.len()) as usize],
                &receivers[spread(of_tile, bits >> 16, receivers.len()) as usize],
                bits,
            )
        })
    }

    fn obstruction(&self, from: &Antenna, to: &Antenna) -> Obstruction {
        let buildings = self.scene.channel.buildings.as_ref();
        buildings.map_or(Obstruction::CLEAR, |it| it.between(from.position_m, to.position_m))
    }

    /// Whether the buildings leave a good part of the node in view.
    pub fn are_open(&self, node: &Node) -> bool {
        let mut clear =
            self.links(node).filter(|(from, to, _)| !self.obstruction(from, to).is_obstructed());
        clear.nth(OPEN_LINKS - 1).is_some()
    }

    /// Gives each lump its mean power, to which the `street_senders` add nothing.
    pub fn fill_mean_powers(&self, lumps: &mut [(usize, f32)], street_senders: &[(usize, u64)]) {
        let (scene, origin) = (self.scene, Antenna::default());
        let is_street_sender = |place: usize| {
            (street_senders.binary_search_by_key(&(place / TILE), |&(tile, _)| tile))
                .is_ok_and(|found| street_senders[found].1 >> (place % TILE) & 1 == 1)
        };
        let (mut links, mut offsets) = (Links::EMPTY, Tile::new(Plane::OPEN, [0.0; 2], []));
        let mut drawn = Vec::with_capacity(TILE);
        for lumps in lumps.chunks_mut(TILE / SAMPLED_LINKS) {
            // Far senders are seldom in the cache, and are fetched faster by a loop of their own.
            drawn.clear();
            for &(node, _) in lumps.iter() {
                let links = self.links(&scene.index.nodes()[node]);
                drawn.extend(links.map(|(from, to, key)| (*from, to, key)));
            }
            // Each lane holds one link, moved so that its receiver is at the origin.
            offsets.clear();
            let (mut obstructions, mut weights): (Lanes<_>, Lanes<_>) =
                ([Obstruction::CLEAR; _], [0.0; _]);
            for &(ref from, to, key) in &drawn {
                obstructions[offsets.len] = self.obstruction(from, to);
                weights[offsets.len] =
                    f32::from(!is_street_sender(from.place as usize)) / SAMPLED_LINKS as f32;
                offsets.push(&Antenna {
                    position_m: scene.index.plane.offset_m(to.position_m, from.position_m),
                    key,
                    height: from.height + to.height,
                    streets: from.streets | to.streets,
                    ..*from
                });
            }
            let obstructions = scene.channel.buildings.as_ref().map(|_| &obstructions);
            let spot = offsets.spot(&origin);
            link(&scene.channel, &spot, 0, &offsets, &offsets.keys, obstructions, &mut links);
            let sampled = links.powers.chunks(SAMPLED_LINKS).zip(weights.chunks(SAMPLED_LINKS));
            for ((_, mean), (powers, weights)) in lumps.iter_mut().zip(sampled) {
                *mean = powers.iter().zip(weights).map(|(power, weight)| power * weight).sum();
            }
        }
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

    /// The lumped powers at a tile, slot by slot and subchannel by subchannel. Empty if nobody is
    /// lumped.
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
