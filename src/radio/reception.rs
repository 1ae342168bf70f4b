//! The fast path: what the vehicles of one tile receive in one window.
//!
//! Tiles do not depend on each other, so threads share them out freely. Within a tile the order
//! of every sum is fixed.

use super::channel::{Links, link};
use super::decoder::{Arrival, decode};
use super::fading::add_faded;
use super::scene::distances_m;
use super::timetable::{Timetable, Transmission};
use super::{Air, Delivery, Outcome};
use crate::grid::{low_bits, set_bits};
use crate::space::{Bounds, TILE};
use crate::vector::{Lanes, max, vectorised};

const NOT_DELIVERED: u32 = u32::MAX;

/// The working memory for one tile after another.
#[derive(Default)]
pub(crate) struct Receivers {
    /// Every message that was due within the scene's horizon of the tile.
    pub deliveries: Vec<Delivery>,
    /// For each lane, how many resources were above the busy threshold, if one was given.
    pub busy_resources: Vec<u32>,
    /// Links worked out one by one, since this was made.
    pub links_evaluated: u64,
    timetable: Timetable,
    /// By slot: the place in `deliveries`.
    delivery_of: Vec<u32>,
    /// For each transmission of the subframe, and then for each of its subchannels.
    links: Vec<Links>,
    signals: Vec<Lanes<f32>>,
    /// By subchannel.
    totals: Vec<Lanes<f32>>,
}

impl Receivers {
    pub fn receive(&mut self, air: &Air, tile: usize, busy_above: Option<f32>) {
        let grid = &air.scene.channel.grid;
        self.open_deliveries(air, tile);
        self.busy_resources.clear();
        self.busy_resources.resize(air.scene.tiles[tile].len, 0);
        let mut timetable = std::mem::take(&mut self.timetable);
        timetable.fill(air, tile);
        for subframe in 0..grid.subframes {
            let on_air = timetable.subframe(subframe);
            // Only subchannels that carry a message for this tile need their interference.
            let wanted =
                on_air.iter().filter(|sent| self.delivery_of[sent.slot()] != NOT_DELIVERED);
            let needed = match busy_above {
                Some(_) => low_bits(grid.subchannels),
                None => wanted.fold(0, |needed, sent| needed | sent.mask),
            };
            if needed == 0 || on_air.is_empty() {
                continue;
            }
            self.add_up_powers(air, tile, subframe, on_air, needed);
            for place in 0..on_air.len() {
                if self.delivery_of[on_air[place].slot()] != NOT_DELIVERED {
                    self.deliver(air, tile, subframe, on_air, place);
                }
            }
            if let Some(threshold) = busy_above {
                count_busy(&self.totals, threshold, &mut self.busy_resources);
            }
        }
        self.timetable = timetable;
    }

    /// Lists the messages that are due at this tile, all as unserved until they are sent.
    fn open_deliveries(&mut self, air: &Air, tile: usize) {
        let scene = &air.scene;
        for done in self.deliveries.drain(..) {
            self.delivery_of[done.sender_slot] = NOT_DELIVERED;
        }
        self.delivery_of.resize(scene.antennas.len(), NOT_DELIVERED);
        let (here, lanes) = (scene.index.bounds(tile), &scene.tiles[tile]);
        let reaches = |other: &Bounds| other.gap_m(here, scene.index.plane) <= scene.horizon_m;
        for &near in scene.surroundings[tile]
            .near_tiles
            .iter()
            .filter(|&&near| reaches(scene.index.bounds(near)))
        {
            for sender_slot in set_bits(air.outboxes[near].due).map(|lane| near * TILE + lane) {
                let antenna = &scene.antennas[sender_slot];
                if !reaches(&Bounds::point(antenna.position_m)) {
                    continue;
                }
                self.delivery_of[sender_slot] = self.deliveries.len() as u32;
                let unserved = [Outcome::Unserved; TILE];
                let delivery = self.deliveries.push_mut(Delivery {
                    distances_m: [0.0; TILE],
                    outcomes: unserved,
                    by_later_copy: 0,
                    sender_slot,
                    tile,
                });
                distances_m(lanes, &lanes.spot(antenna), &mut delivery.distances_m);
                if near == tile {
                    delivery.distances_m[sender_slot % TILE] = f32::INFINITY;
                }
            }
        }
    }

    /// Works out each transmission's power at every lane, and the total on each needed subchannel.
    fn add_up_powers(
        &mut self,
        air: &Air,
        tile: usize,
        subframe: usize,
        on_air: &[Transmission],
        needed: u32,
    ) {
        let (scene, lanes) = (&air.scene, &air.scene.tiles[tile]);
        let width = scene.channel.grid.subchannels;
        if self.links.len() < on_air.len() {
            self.links.resize(on_air.len(), Links::EMPTY);
            self.signals.resize(on_air.len() * width, [0.0; TILE]);
            self.totals.resize(width, [0.0; TILE]);
        }
        for subchannel in set_bits(needed) {
            self.totals[subchannel]
                .fill(air.lumped(tile).get(subframe * width + subchannel).copied().unwrap_or(0.0));
        }
        for (place, sent) in on_air.iter().enumerate() {
            let spread = air.spread(sent.mask) & needed;
            if spread == 0 {
                continue;
            }
            let key = air.outboxes[sent.slot() / TILE].copies[sent.copy()].keys[sent.slot() % TILE];
            let links = &mut self.links[place];
            link(
                &scene.channel,
                &lanes.spot(&scene.antennas[sent.slot()]),
                key,
                lanes,
                &lanes.keys,
                links,
            );
            self.links_evaluated += lanes.len as u64;
            for subchannel in set_bits(spread) {
                let (signal, total) =
                    (&mut self.signals[place * width + subchannel], &mut self.totals[subchannel]);
                add_faded(
                    &scene.channel.fading,
                    subchannel,
                    air.share(sent.mask, subchannel),
                    links,
                    signal,
                    total,
                );
            }
        }
    }

    /// Decides the fate of the transmission at `place` at every lane.
    fn deliver(
        &mut self,
        air: &Air,
        tile: usize,
        subframe: usize,
        on_air: &[Transmission],
        place: usize,
    ) {
        let (channel, sent) = (&air.scene.channel, on_air[place]);
        let efficiency = air.outboxes[sent.slot() / TILE].efficiencies[sent.slot() % TILE];
        let arrival = Arrival {
            mask: sent.mask,
            efficiency,
            signals: &self.signals[place * channel.grid.subchannels..],
            totals: &self.totals,
            link_keys: &self.links[place].keys,
        };
        let mut outcomes = [Outcome::Received; TILE];
        decode(&channel.decoder, &arrival, channel.mean.sensitivity, &mut outcomes);
        let mut collides = false;
        for own in &air.outboxes[tile].copies {
            collides = mark_half_duplex(&own.subframes, subframe as u16, &mut outcomes);
        }
        if collides {
            self.mark_hidden_nodes(air, on_air, place, &mut outcomes);
        }
        self.deliveries[self.delivery_of[sent.slot()] as usize].add_copy(&outcomes);
    }

    /// A collision is a hidden node's if the sender cannot hear the strongest interferer, as it
    /// cannot hear the lumped ones.
    fn mark_hidden_nodes(
        &self,
        air: &Air,
        on_air: &[Transmission],
        place: usize,
        outcomes: &mut Lanes<Outcome>,
    ) {
        let (scene, sent) = (&air.scene, on_air[place]);
        let width = scene.channel.grid.subchannels;
        let [mut heard, mut hidden] = [[0.0; TILE]; 2];
        for (other_place, other) in on_air.iter().enumerate() {
            let overlap = air.spread(other.mask) & sent.mask;
            if overlap == 0 || other_place == place {
                continue;
            }
            let [here_m, there_m] =
                [sent, *other].map(|each| scene.antennas[each.slot()].position_m);
            let is_heard = scene.channel.is_heard(scene.index.plane.offset_m(here_m, there_m));
            keep_strongest(
                if is_heard { &mut heard } else { &mut hidden },
                &self.signals[other_place * width..],
                overlap,
            );
        }
        blame_hidden(&heard, &hidden, outcomes);
    }
}

vectorised! {
    /// Returns whether any collision is left.
    fn mark_half_duplex(own_subframes: &Lanes<u16>, subframe: u16, outcomes: &mut Lanes<Outcome>) -> bool {
        let mut collides = false;
        for lane in 0..TILE {
            outcomes[lane] = if own_subframes[lane] == subframe { Outcome::HalfDuplex } else { outcomes[lane] };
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

    fn blame_hidden(heard: &Lanes<f32>, hidden: &Lanes<f32>, outcomes: &mut Lanes<Outcome>) {
        for lane in 0..TILE {
            let is_hidden = (outcomes[lane] == Outcome::Collision) & (hidden[lane] >= heard[lane]);
            outcomes[lane] = if is_hidden { Outcome::HiddenNode } else { outcomes[lane] };
        }
    }

    fn count_busy(totals: &[Lanes<f32>], threshold: f32, busy_resources: &mut [u32]) {
        for total in totals {
            for (count, &power) in busy_resources.iter_mut().zip(total) {
                *count += u32::from(power + 1.0 > threshold);
            }
        }
    }
}
