//! The fast path: what the vehicles of one tile receive.
//!
//! Tiles do not depend on each other, so threads share them out freely. Within a tile the order
//! of every sum is fixed. This file has what [`slots`] and [`frames`] have in common.

pub(super) mod frames;
pub(super) mod heard;
mod slots;

use rayon::prelude::*;

use super::air::AirEntry;
use super::decoder::Decoded;
use super::delivery::lanes_with;
use super::inspection::{Comparison, Inspection};
use super::links::Links;
use super::{Air, Channel, Delivery, Outcome, Transmission, Wanted, WantedBy, Waveform};
use crate::base::space::{Bounds, TILE};
use crate::base::vector::{Lanes, max, vectorised};
use crate::radio::grid::set_bits;

const NOT_DELIVERED: u32 = u32::MAX;

/// What a tile made of one copy of a message, beside its outcomes.
#[derive(Debug, Clone)]
pub(crate) struct CopyHeard {
    /// The lanes that decoded the copy, or on a grid at least its control message.
    pub noticed_lanes: u64,
    /// The copy's SINR over the SINR needed. Combined copies are received once these add up to 1.
    pub margins: Lanes<f32>,
}

/// Works out the receptions of one tile after another, and reuses its memory.
#[derive(Default)]
pub(crate) struct Receivers {
    /// Every wanted message that is due at the tile.
    pub deliveries: Vec<Delivery>,
    /// When [stations](WantedBy::Stations) want them: for each delivery, its last copy.
    pub last_copies: Vec<CopyHeard>,
    /// The number of links worked out one by one so far.
    pub links_evaluated: u64,
    /// If set, this is shown each copy once that has been judged.
    pub(super) inspection: Option<Inspection>,
    /// The step whose messages are delivered, and each one's place in `deliveries`.
    step: u32,
    delivery_of: Vec<u32>,
    /// The number of the one copy that is delivered; `None` if all are.
    only_copy: Option<u8>,
    /// The tiles that the delivered messages come from.
    source_tiles: Vec<usize>,
    /// For each delivery whose copies are combined: the sum of their margins so far. Empty if no
    /// copies are combined.
    margins: Vec<Option<Lanes<f32>>>,
    /// By slot: the entries of the air that matter here, and the subchannels on which they do.
    entries: Vec<Vec<u32>>,
    wanted_subchannels: Vec<u32>,
    /// The links of each transmission on the air. `signals` has its power on each subchannel.
    links: Vec<Links>,
    signals: Vec<Lanes<f32>>,
    /// The total power on each subchannel.
    totals: Vec<Lanes<f32>>,
}

impl Receivers {
    /// Fills `deliveries` for one tile. The air must hold all copies that are to count.
    pub fn receive(&mut self, air: &Air, wanted: &Wanted, tile: usize) {
        self.open_deliveries(air, wanted, tile);
        if self.deliveries.is_empty() {
            return;
        }
        match air.scene.channel.waveform {
            Waveform::Slots => self.receive_slots(air, tile),
            Waveform::Frames(_) => self.receive_frames(air, tile),
        }
        self.deliveries.iter().for_each(|done| self.delivery_of[done.message] = NOT_DELIVERED);
        if wanted.has_parts {
            wanted.join_parts(&mut self.deliveries);
        }
    }

    /// Lists the messages that are due at this tile, all as unserved until they are sent.
    fn open_deliveries(&mut self, air: &Air, wanted: &Wanted, tile: usize) {
        let (scene, around) = (&air.scene, &air.surroundings[tile]);
        let (lanes, here) = (&scene.tiles[tile], scene.index.bounds(tile));
        let (receiving, horizon_m, only_copy) = match wanted.by {
            WantedBy::Metrics => (lanes.counted, air.horizon_m, None),
            WantedBy::Stations { copy } => (lanes.present, f64::INFINITY, Some(copy)),
        };
        (self.step, self.only_copy) = (wanted.step, only_copy);
        self.deliveries.clear();
        self.delivery_of.resize(wanted.due.len(), NOT_DELIVERED);
        // The margin covers the rounding of positions.
        let reaches = |other: &Bounds| {
            horizon_m.is_infinite() || other.gap_m(here, scene.index.plane) <= horizon_m + 0.01
        };
        let sources = around.near_tiles.iter().chain(around.street_senders.iter().map(|it| &it.0));
        self.source_tiles.clear();
        self.source_tiles.extend(sources.filter(|&&source| reaches(scene.index.bounds(source))));
        for message in self.source_tiles.iter().flat_map(|&source| wanted.sent_from(source)) {
            let due = &wanted.due[message];
            let antenna = &scene.antennas[due.sender_place as usize];
            let addressed = due.addressed_lanes(tile) & receiving;
            if addressed == 0 || !reaches(&Bounds::point(antenna.position_m)) {
                continue;
            }
            self.delivery_of[message] = self.deliveries.len() as u32;
            let delivery = self.deliveries.push_mut(Delivery::unserved(message, tile));
            lanes.fill_distances_m(antenna, &mut delivery.distances_m);
            set_bits(lanes.present & !addressed)
                .for_each(|it| delivery.distances_m[it] = f32::INFINITY);
            delivery.clear_lanes = scene.clear_lanes(due.sender_place as usize, tile);
        }
        self.margins.clear();
        if wanted.needs_margins {
            let sums = |it: &Delivery| wanted.due[it.message].is_combined.then_some([0.0; TILE]);
            self.margins.extend(self.deliveries.iter().map(sums));
        }
        self.last_copies.clear();
        if only_copy.is_some() {
            let unheard = CopyHeard { noticed_lanes: 0, margins: [0.0; TILE] };
            self.last_copies.resize(self.deliveries.len(), unheard);
        }
    }

    /// Fills `links[nth]` with a transmission's links to the tile, as both were when it was sent.
    #[inline]
    fn link(&mut self, air: &Air, sent: &AirEntry, tile: usize, nth: usize) {
        let ((scene, sender), lanes) = (air.sender(sent), air.tile_when_sent(sent, tile));
        scene.link(sender, sent.key, lanes, &lanes.keys, &mut self.links[nth]);
        self.links_evaluated += lanes.len as u64;
    }

    /// The place in `deliveries` of the message that a transmission carries.
    #[inline]
    fn delivery_for(&self, sent: &Transmission) -> Option<usize> {
        let is_wanted_copy = self.only_copy.is_none_or(|copy| copy == sent.copy);
        let delivery = (sent.message.step == self.step && is_wanted_copy)
            .then(|| self.delivery_of[sent.message.index as usize])?;
        (delivery != NOT_DELIVERED).then_some(delivery as usize)
    }

    /// Whether this copy's collisions are told from hidden nodes. The metrics give a lost message the
    /// cause of its first copy, and stations have no use for a cause.
    #[inline]
    fn names_causes(&self, sent: &Transmission) -> bool {
        sent.copy == 0 && self.only_copy.is_none()
    }

    fn blank(&self) -> Decoded {
        let is_compared = self.inspection.is_some() || !self.last_copies.is_empty();
        Decoded {
            outcomes: [Outcome::Received; TILE],
            margins: (!self.margins.is_empty()).then_some([0.0; TILE]),
            comparison: is_compared.then(|| Box::new(Comparison::BLANK)),
        }
    }

    /// Adds one copy's outcomes to its delivery. The lanes in `missed` were not listening to the
    /// copy.
    fn add_copy(
        &mut self,
        channel: &Channel,
        (delivery, sent): (usize, &Transmission),
        missed: u64,
        decoded: &mut Decoded,
    ) {
        let sums = self.margins.get_mut(delivery).and_then(Option::as_mut);
        if let Some((sums, margins)) = sums.zip(decoded.margins.as_mut()) {
            set_bits(missed).for_each(|lane| margins[lane] = 0.0);
            for ((sum, margin), outcome) in sums.iter_mut().zip(margins).zip(&mut decoded.outcomes)
            {
                *sum += *margin;
                *outcome = if *sum >= 1.0 { Outcome::Received } else { *outcome };
            }
        }
        if let Some(last) = self.last_copies.get_mut(delivery) {
            let has_control = channel.waveform == Waveform::Slots;
            let of_control =
                if has_control { decoded.control_lanes(channel, sent.mask) } else { 0 };
            last.noticed_lanes =
                (of_control | lanes_with(&decoded.outcomes, Outcome::Received)) & !missed;
            last.margins = decoded.margins.unwrap_or(last.margins);
        }
        self.deliveries[delivery].add_copy(sent.copy, &decoded.outcomes);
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

    /// Adds an interferer, whose power by subchannel is in `signals`.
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

    /// Marks each collision whose strongest interferer is hidden. With no interferer near, the
    /// blame goes to the lumped ones, which are hidden.
    fn name_hidden_nodes(blame: &Blame, outcomes: &mut Lanes<Outcome>) {
        for lane in 0..TILE {
            let is_hidden = (outcomes[lane] == Outcome::Collision) & (blame.hidden[lane] >= blame.heard[lane]);
            outcomes[lane] = if is_hidden { Outcome::HiddenNode } else { outcomes[lane] };
        }
    }
}
