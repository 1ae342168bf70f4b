//! The fast path: what the vehicles of one tile receive.
//!
//! Tiles do not depend on each other, so threads share them out freely. Within a tile the order
//! of every sum is fixed. This file has what [`slots`] and [`frames`] have in common.

pub(super) mod frames;
pub(super) mod heard;
mod slots;

use rayon::prelude::*;

use super::decoder::Decoded;
use super::inspection::{Comparison, Inspection};
use super::links::Links;
use super::{Air, Delivery, DueMessage, Outcome, Transmission, Waveform};
use crate::base::space::{Bounds, TILE};
use crate::base::vector::{Lanes, max, vectorised};
use crate::radio::grid::set_bits;

const NOT_DELIVERED: u32 = u32::MAX;

/// The working memory for one tile after another.
#[derive(Default)]
pub(crate) struct Receivers {
    /// Every counted message from within the horizon of the tile.
    pub deliveries: Vec<Delivery>,
    /// Links worked out one by one, since this was made.
    pub links_evaluated: u64,
    /// Is shown each copy, once that has been judged.
    pub(super) inspection: Option<Inspection>,
    /// The step whose messages are delivered, and each one's place in `deliveries`.
    step: u32,
    delivery_of: Vec<u32>,
    /// The tiles that those messages come from.
    source_tiles: Vec<usize>,
    /// When copies are combined: for each delivery, the sum of their margins so far.
    margins: Vec<Lanes<f32>>,
    /// By slot: the entries of the air that matter here, and the subchannels on which they do.
    entries: Vec<Vec<u32>>,
    wanted_subchannels: Vec<u32>,
    /// For each transmission on the air, and then for each of its subchannels.
    links: Vec<Links>,
    signals: Vec<Lanes<f32>>,
    /// By subchannel.
    totals: Vec<Lanes<f32>>,
}

impl Receivers {
    /// `messages` are those born in `step`, by ascending place. The air must hold all their copies.
    pub fn receive(&mut self, air: &Air, step: u32, messages: &[DueMessage], tile: usize) {
        for done in self.deliveries.drain(..) {
            self.delivery_of[done.message] = NOT_DELIVERED;
        }
        if air.scene.tiles[tile].counted == 0 {
            return;
        }
        self.open_deliveries(air, step, messages, tile);
        match air.scene.channel.waveform {
            Waveform::Slots => self.receive_slots(air, tile),
            Waveform::Frames(_) => self.receive_frames(air, tile),
        }
    }

    /// Lists the messages that are due at this tile, all as unserved until they are sent.
    fn open_deliveries(&mut self, air: &Air, step: u32, messages: &[DueMessage], tile: usize) {
        let scene = &air.scene;
        let outside_area = scene.tiles[tile].present & !scene.tiles[tile].counted;
        self.step = step;
        self.delivery_of.resize(messages.len(), NOT_DELIVERED);
        let here = scene.index.bounds(tile);
        // The margin covers the rounding of positions.
        let reaches = |other: &Bounds| other.gap_m(here, scene.index.plane) <= air.horizon_m + 0.01;
        let near_tiles = air.surroundings[tile].near_tiles.iter();
        self.source_tiles.clear();
        self.source_tiles.extend(near_tiles.filter(|&&near| reaches(scene.index.bounds(near))));
        for &source in &self.source_tiles {
            let [first, end] = [source, source + 1].map(|tile| {
                messages.partition_point(|due| (due.sender_place as usize) < tile * TILE)
            });
            for (message, due) in messages.iter().enumerate().take(end).skip(first) {
                let antenna = &scene.antennas[due.sender_place as usize];
                if !due.is_counted || !reaches(&Bounds::point(antenna.position_m)) {
                    continue;
                }
                self.delivery_of[message] = self.deliveries.len() as u32;
                let delivery = self.deliveries.push_mut(Delivery::unserved(message, tile));
                scene.tiles[tile].fill_distances_m(antenna, &mut delivery.distances_m);
                set_bits(outside_area).for_each(|lane| delivery.distances_m[lane] = f32::INFINITY);
                delivery.clear_lanes = scene.clear_lanes(due.sender_place as usize, tile);
                if source == tile {
                    delivery.distances_m[due.sender_place as usize % TILE] = f32::INFINITY;
                }
            }
        }
        self.margins.clear();
        if scene.channel.settings.combine_copies {
            self.margins.resize(self.deliveries.len(), [0.0; TILE]);
        }
    }

    /// The place in `deliveries` of the message that a transmission carries.
    #[inline]
    fn delivery_for(&self, sent: &Transmission) -> Option<usize> {
        let delivery = (sent.message.step == self.step)
            .then(|| self.delivery_of[sent.message.index as usize])?;
        (delivery != NOT_DELIVERED).then_some(delivery as usize)
    }

    fn blank(&self) -> Decoded {
        Decoded {
            outcomes: [Outcome::Received; TILE],
            margins: (!self.margins.is_empty()).then_some([0.0; TILE]),
            comparison: self.inspection.as_ref().map(|_| Box::new(Comparison::BLANK)),
        }
    }

    /// Adds one copy's outcomes to its delivery. The lanes in `missed` could not take it in.
    fn add_copy(&mut self, delivery: usize, copy: u8, missed: u64, decoded: &mut Decoded) {
        if let Some(margins) = &mut decoded.margins {
            set_bits(missed).for_each(|lane| margins[lane] = 0.0);
            for ((sum, margin), outcome) in
                self.margins[delivery].iter_mut().zip(margins).zip(&mut decoded.outcomes)
            {
                *sum += *margin;
                *outcome = if *sum >= 1.0 { Outcome::Received } else { *outcome };
            }
        }
        self.deliveries[delivery].add_copy(copy, &decoded.outcomes);
    }
}

/// For each place, the share of the air's span and subchannels in which it found the channel busy.
/// A slot's subchannel is busy above `threshold_dbm`, and a channel of frames by carrier sense.
pub(crate) fn busy_ratios(air: &Air, threshold_dbm: f64) -> Vec<f32> {
    let (scene, channel) = (&air.scene, &air.scene.channel);
    let of_tile = |receivers: &mut Receivers, tile: usize| match channel.waveform {
        Waveform::Slots => receivers.busy_slots(air, tile, channel.over_noise(threshold_dbm)),
        Waveform::Frames(sense) => receivers.busy_time(air, tile, &sense),
    };
    let tiles = (0..scene.tiles.len()).into_par_iter().with_min_len(4);
    let mut ratios =
        tiles.map_init(Receivers::default, of_tile).collect::<Vec<_>>().into_flattened();
    ratios.truncate(scene.antennas.len());
    ratios
}

/// Finds out, for each lane, whether the strongest interferer is one that the sender cannot hear.
struct Blame {
    heard: Lanes<f32>,
    hidden: Lanes<f32>,
}

impl Blame {
    const NOBODY: Self = Self { heard: [0.0; TILE], hidden: [0.0; TILE] };

    /// `signals` are the interferer's, by subchannel.
    #[inline]
    fn add(&mut self, is_audible: bool, signals: &[Lanes<f32>], overlap: u32) {
        keep_strongest(
            if is_audible { &mut self.heard } else { &mut self.hidden },
            signals,
            overlap,
        );
    }
}

vectorised! {
    fn has_collision(outcomes: &Lanes<Outcome>) -> bool {
        let mut collides = false;
        for lane in 0..TILE {
            collides |= outcomes[lane] == Outcome::Collision;
        }
        collides
    }

    fn keep_strongest(strongest: &mut Lanes<f32>, signals: &[Lanes<f32>], overlap: u32) {
        let mut powers = [0.0; TILE];
        for signal in set_bits(overlap).map(|subchannel| &signals[subchannel]) {
            for lane in 0..TILE {
                powers[lane] += signal[lane];
            }
        }
        for lane in 0..TILE {
            strongest[lane] = max(strongest[lane], powers[lane]);
        }
    }

    /// With no interferer near, the blame goes to the lumped ones, which are hidden.
    fn name_hidden_nodes(blame: &Blame, outcomes: &mut Lanes<Outcome>) {
        for lane in 0..TILE {
            let is_hidden = (outcomes[lane] == Outcome::Collision) & (blame.hidden[lane] >= blame.heard[lane]);
            outcomes[lane] = if is_hidden { Outcome::HiddenNode } else { outcomes[lane] };
        }
    }
}
