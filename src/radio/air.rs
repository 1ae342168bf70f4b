//! One window's transmissions.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Scene;
use super::listening::Layer;
use crate::grid::{Grant, low_bits, set_bits};
use crate::space::TILE;
use crate::vector::{Lanes, vectorised};

/// The subframe of a lane that sends nothing.
pub(super) const SILENT: u16 = u16::MAX;

/// A message that is due in this window.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Message {
    /// Where each copy goes out. With none, the sender is unserved.
    pub copies: [Option<Grant>; 2],
    /// Its bits, over what 1 bit/s/Hz carries in one subchannel of a subframe.
    pub efficiency: f32,
    /// After how many windows the sender announces to use these resources again; 0 for never.
    pub reserved_windows: u8,
}

/// One copy of the messages of a tile.
#[derive(Debug, Clone)]
#[repr(C, align(64))]
pub(super) struct Senders {
    pub keys: Lanes<u32>,
    pub masks: Lanes<u32>,
    pub subframes: Lanes<u16>,
    /// The same by subchannel, made when somebody first listens.
    pub layers: OnceLock<Vec<Layer>>,
}

/// What the vehicles of a tile have to say.
#[derive(Debug, Clone)]
pub(super) struct Outbox {
    /// One bit for each lane with a message.
    pub due: u64,
    pub efficiencies: Lanes<f32>,
    pub reserved_windows: Lanes<u8>,
    /// The second entry is there only if some lane sends twice.
    pub copies: Vec<Senders>,
}

#[derive(Debug)]
pub(crate) struct Air {
    pub scene: Arc<Scene>,
    pub start_ms: u64,
    pub(super) outboxes: Vec<Outbox>,
    /// With in-band emission, the spread of power for each grant mask in use.
    shares: FxHashMap<u32, Vec<f32>>,
    /// For each tile, the mean power of the lumped senders on each resource.
    lumped: Vec<Vec<f32>>,
}

impl Air {
    pub fn new(
        scene: &Arc<Scene>,
        start_ms: u64,
        message_of: impl Fn(usize) -> Option<Message> + Sync,
    ) -> Self {
        let tiles = (0..scene.tiles.len()).into_par_iter().with_min_len(8);
        let outboxes: Vec<Outbox> =
            tiles.map(|tile| fill_outbox(scene, tile, start_ms, &message_of)).collect();
        let mut shares = FxHashMap::default();
        if let Some(emission) = scene.channel.emission {
            let masks =
                outboxes.iter().flat_map(|outbox| &outbox.copies).flat_map(|senders| senders.masks);
            for mask in masks.filter(|&mask| mask != 0) {
                shares.entry(mask).or_insert_with(|| emission.shares(mask));
            }
        }
        let mut air =
            Self { scene: Arc::clone(scene), start_ms, outboxes, shares, lumped: Vec::new() };
        air.lumped = air.lump_far_senders();
        air
    }

    /// Where the vehicle in this slot sent its message, in order of time.
    pub fn sent(&self, slot: usize) -> [Option<Grant>; 2] {
        let (outbox, lane) = (&self.outboxes[slot / TILE], slot % TILE);
        [0, 1].map(|copy| {
            let senders =
                outbox.copies.get(copy).filter(|senders| senders.subframes[lane] != SILENT)?;
            Some(Grant::from_mask(senders.subframes[lane].into(), senders.masks[lane]))
        })
    }

    pub fn is_due(&self, slot: usize) -> bool {
        self.outboxes[slot / TILE].due >> (slot % TILE) & 1 == 1
    }

    /// The subchannels on which a grant of `mask` puts any power.
    #[inline]
    pub(super) fn spread(&self, mask: u32) -> u32 {
        if self.shares.is_empty() || mask == 0 {
            mask
        } else {
            low_bits(self.scene.channel.grid.subchannels)
        }
    }

    /// The share of the transmit power on one subchannel of that spread.
    #[inline]
    pub(super) fn share(&self, mask: u32, subchannel: usize) -> f32 {
        match (self.shares.is_empty(), mask & (mask - 1)) {
            (true, 0) => 1.0,
            (true, _) => 1.0 / mask.count_ones() as f32,
            (false, _) => self.shares[&mask][subchannel],
        }
    }

    /// The lumped power at a tile on each resource; empty if nobody is lumped.
    #[inline]
    pub(super) fn lumped(&self, tile: usize) -> &[f32] {
        self.lumped.get(tile).map_or(&[], Vec::as_slice)
    }

    fn lump_far_senders(&self) -> Vec<Vec<f32>> {
        let scene = &self.scene;
        if scene.surroundings.iter().all(|around| around.lumps.is_empty()) {
            return Vec::new();
        }
        let resources = scene.channel.grid.subframes * scene.channel.grid.subchannels;
        let mut loads = vec![0.0; scene.index.nodes().len() * resources];
        self.fill_loads(0, &mut loads, resources);
        let at_tile = |around: &super::scene::Surroundings| {
            let mut powers = vec![0.0; resources];
            for &(node, power) in &around.lumps {
                add_scaled(&mut powers, &loads[node * resources..][..resources], power);
            }
            powers
        };
        scene.surroundings.par_iter().with_min_len(8).map(at_tile).collect()
    }

    /// For a node and all below it, the number of senders' worth of power on each resource.
    fn fill_loads(&self, node: usize, loads: &mut [f32], resources: usize) {
        let index = &self.scene.index;
        let (own, below) = loads.split_at_mut(resources);
        let Some([left, right]) = index.children(node) else {
            let width = self.scene.channel.grid.subchannels;
            for senders in &self.outboxes[index.nodes()[node].first_tile].copies {
                for (&mask, &subframe) in senders.masks.iter().zip(&senders.subframes) {
                    for subchannel in set_bits(self.spread(mask)) {
                        own[usize::from(subframe) * width + subchannel] +=
                            self.share(mask, subchannel);
                    }
                }
            }
            return;
        };
        let (left_loads, right_loads) = below.split_at_mut((right - left) * resources);
        if index.nodes()[node].tiles >= 64 {
            rayon::join(
                || self.fill_loads(left, left_loads, resources),
                || self.fill_loads(right, right_loads, resources),
            );
        } else {
            self.fill_loads(left, left_loads, resources);
            self.fill_loads(right, right_loads, resources);
        }
        add_scaled(own, left_loads, 1.0);
        add_scaled(own, right_loads, 1.0);
    }
}

fn fill_outbox(
    scene: &Scene,
    tile: usize,
    start_ms: u64,
    message_of: impl Fn(usize) -> Option<Message>,
) -> Outbox {
    let nobody =
        || Senders { keys: [0; _], masks: [0; _], subframes: [SILENT; _], layers: OnceLock::new() };
    let mut outbox =
        Outbox { due: 0, efficiencies: [0.0; _], reserved_windows: [0; _], copies: vec![nobody()] };
    let window_key = scene.key.with(u64::MAX - 1).with(start_ms);
    for (lane, &vehicle) in scene.index.members(tile).iter().enumerate() {
        let Some(message) = message_of(vehicle as usize) else { continue };
        outbox.due |= 1 << lane;
        outbox.efficiencies[lane] = message.efficiency;
        outbox.reserved_windows[lane] = message.reserved_windows;
        let grants = match message.copies {
            // One radio sends one thing at a time.
            [Some(a), Some(b)] if a.subframe() == b.subframe() => [Some(a), None],
            [Some(a), Some(b)] if a.subframe() > b.subframe() => [Some(b), Some(a)],
            [None, second] => [second, None],
            in_order => in_order,
        };
        // The key leaves out the subframe, so that every allocator meets the same channel.
        let keys: [u32; 2] = window_key.with(scene.ids[vehicle as usize]).halves().into();
        for (copy, grant) in grants.into_iter().flatten().enumerate() {
            if copy == outbox.copies.len() {
                outbox.copies.push(nobody());
            }
            let senders = &mut outbox.copies[copy];
            senders.keys[lane] = keys[copy];
            senders.masks[lane] = grant.mask();
            senders.subframes[lane] = grant.subframe() as u16;
        }
    }
    outbox
}

vectorised! {
    fn add_scaled(sums: &mut [f32], values: &[f32], scale: f32) {
        for (sum, value) in sums.iter_mut().zip(values) {
            *sum += scale * value;
        }
    }
}
