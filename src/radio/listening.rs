//! What one vehicle heard in one window, worked out after the fact.
//!
//! Draws are keyed, so this agrees with [`super::reception`]. Sensing therefore stores nothing
//! for each vehicle, and costs nothing until a vehicle has to choose.

use super::air::{SILENT, Senders};
use super::channel::{Links, link};
use super::decoder::Sums;
use super::fading::Fading;
use super::{Air, Outcome};
use crate::grid::{Grant, set_bits};
use crate::space::TILE;

/// A decoded message that reserves its resources again.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reservation {
    pub grant: Grant,
    pub after_windows: usize,
    /// The received power on each subchannel, on average.
    pub power: f32,
}

/// A transmission that is strong enough to try to decode.
struct Candidate {
    grant: Grant,
    slot: usize,
    power: f32,
    link_key: u32,
}

/// The result of listening, whose memory is reused from window to window.
#[derive(Default)]
pub(crate) struct Heard {
    /// The power on each resource, without the noise. Meaningless in `deaf_subframes`.
    pub powers: Vec<f32>,
    /// Where the listener was sending.
    pub deaf_subframes: Vec<usize>,
    pub reservations: Vec<Reservation>,
    candidates: Vec<Candidate>,
}

impl Heard {
    /// Listens as the vehicle in `slot`, and decodes too if `for_reservations`.
    pub fn listen(&mut self, air: &Air, slot: usize, for_reservations: bool) {
        let (scene, grid) = (&air.scene, &air.scene.channel.grid);
        self.deaf_subframes.clear();
        self.deaf_subframes.extend(air.sent(slot).into_iter().flatten().map(Grant::subframe));
        self.powers.clear();
        self.powers.extend_from_slice(air.lumped(slot / TILE));
        self.powers.resize(grid.subframes * grid.subchannels, 0.0);
        let listener = &scene.antennas[slot];
        let mut links = Links::EMPTY;
        for &near in &scene.surroundings[slot / TILE].near_tiles {
            let lanes = &scene.tiles[near];
            for senders in &air.outboxes[near].copies {
                link(
                    &scene.channel,
                    &lanes.spot(listener),
                    listener.key,
                    lanes,
                    &senders.keys,
                    &mut links,
                );
                self.add_powers(air, senders, &links);
                if for_reservations {
                    self.note_candidates(air, near, senders, &links);
                }
            }
        }
        self.decode_candidates(air);
    }

    fn add_powers(&mut self, air: &Air, senders: &Senders, links: &Links) {
        let channel = &air.scene.channel;
        let width = channel.grid.subchannels;
        let is_plain = channel.emission.is_none() && matches!(channel.fading, Fading::None);
        let powers = self.powers.as_mut_slice();
        for lane in 0..TILE {
            let (mask, first) = (senders.masks[lane], usize::from(senders.subframes[lane]) * width);
            // The common case is worth a shortcut: this loop is most of the cost of sensing.
            if is_plain && mask != 0 && mask & (mask - 1) == 0 {
                powers[first + mask.trailing_zeros() as usize] += links.powers[lane];
                continue;
            }
            for subchannel in set_bits(air.spread(mask)) {
                powers[first + subchannel] +=
                    faded(air, links.powers[lane], links.keys[lane], mask, subchannel);
            }
        }
    }

    fn note_candidates(&mut self, air: &Air, tile: usize, senders: &Senders, links: &Links) {
        // No fading lifts a signal by more than this.
        let headroom = if matches!(air.scene.channel.fading, Fading::None) { 1.0 } else { 20.0 };
        let floor = air.scene.channel.mean.sensitivity / headroom;
        for lane in (0..TILE)
            .filter(|&lane| links.powers[lane] >= floor && senders.subframes[lane] != SILENT)
        {
            self.candidates.push(Candidate {
                grant: Grant::from_mask(senders.subframes[lane].into(), senders.masks[lane]),
                slot: tile * TILE + lane,
                power: links.powers[lane],
                link_key: links.keys[lane],
            });
        }
    }

    fn decode_candidates(&mut self, air: &Air) {
        let channel = &air.scene.channel;
        self.reservations.clear();
        for Candidate { grant, slot, power, link_key } in self.candidates.drain(..) {
            let outbox = &air.outboxes[slot / TILE];
            let after_windows = usize::from(outbox.reserved_windows[slot % TILE]);
            if after_windows == 0 || self.deaf_subframes.contains(&grant.subframe()) {
                continue;
            }
            let rule = channel.decoder.rule(grant.width() as u32, outbox.efficiencies[slot % TILE]);
            let totals = &self.powers[grant.subframe() * channel.grid.subchannels..];
            let sums = grant.subchannels().fold(Sums::default(), |sums, subchannel| {
                rule.add(
                    sums,
                    faded(air, power, link_key, grant.mask(), subchannel),
                    totals[subchannel],
                )
            });
            if rule.judge(sums, channel.mean.sensitivity, link_key) == Outcome::Received {
                self.reservations.push(Reservation {
                    grant,
                    after_windows,
                    power: sums.signal / grant.width() as f32,
                });
            }
        }
    }
}

#[inline]
fn faded(air: &Air, power: f32, link_key: u32, mask: u32, subchannel: usize) -> f32 {
    power * air.share(mask, subchannel) * air.scene.channel.fading.gain(link_key, subchannel)
}
