//! What one vehicle heard in one window, worked out after the fact.
//!
//! Draws are keyed, so this agrees with [`super::reception`]. Sensing therefore stores nothing
//! for each vehicle, and costs nothing until a vehicle has to choose.

use super::Air;
use super::air::{SILENT, Senders};
use super::channel::{Links, link};
use super::fading::Fading;
use crate::grid::{Grant, set_bits};
use crate::space::TILE;
use crate::vector::{Lanes, vectorised};

/// No fading draw lifts a signal by more than this.
const FADING_HEADROOM: f32 = 40.0;

/// A decoded control message that reserves its resources again.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reservation {
    pub grant: Grant,
    pub after_windows: usize,
    /// The received power on each subchannel, on average.
    pub power: f32,
}

/// The result of listening, whose memory is reused from window to window.
#[derive(Default)]
pub(crate) struct Heard {
    /// The power on each resource, without the noise. Meaningless in `deaf_subframes`.
    pub powers: Vec<f32>,
    /// Where the listener was sending.
    pub deaf_subframes: Vec<usize>,
    pub reservations: Vec<Reservation>,
}

impl Heard {
    /// Listens as the vehicle in `slot`. With a `control_sinr`, it also decodes the reservations
    /// that reach that SINR and the sensitivity.
    pub fn listen(&mut self, air: &Air, slot: usize, control_sinr: Option<f32>) {
        let (scene, grid) = (&air.scene, &air.scene.channel.grid);
        self.deaf_subframes.clear();
        self.deaf_subframes.extend(air.sent(slot).into_iter().flatten().map(Grant::subframe));
        self.reservations.clear();
        self.powers.clear();
        self.powers.extend_from_slice(air.lumped(slot / TILE));
        // One place more takes in the lanes that are silent.
        self.powers.resize(grid.subframes * grid.subchannels + 1, 0.0);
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
                if control_sinr.is_some() {
                    self.note_reservations(air, near, senders, &links);
                }
            }
        }
        self.powers.pop();
        if let Some(sinr) = control_sinr {
            self.drop_undecoded(grid.subchannels, sinr);
        }
    }

    fn add_powers(&mut self, air: &Air, senders: &Senders, links: &Links) {
        let channel = &air.scene.channel;
        let powers = self.powers.as_mut_slice();
        // The common case is worth a shortcut: this loop is much of the cost of sensing.
        if senders.are_narrow && channel.emission.is_none() {
            let faded = fade_narrow(&channel.fading, senders, links);
            for (&resource, power) in
                senders.first_resources.iter().zip(faded.as_ref().unwrap_or(&links.powers))
            {
                powers[usize::from(resource)] += power;
            }
            return;
        }
        for lane in 0..TILE {
            let (mask, first) = (
                senders.masks[lane],
                usize::from(senders.subframes[lane]) * channel.grid.subchannels,
            );
            for subchannel in set_bits(air.spread(mask)) {
                powers[first + subchannel] += faded(air, links, lane, mask, subchannel);
            }
        }
    }

    /// Notes those above the sensitivity, whatever the interference.
    fn note_reservations(&mut self, air: &Air, tile: usize, senders: &Senders, links: &Links) {
        let channel = &air.scene.channel;
        let headroom = if matches!(channel.fading, Fading::None) { 1.0 } else { FADING_HEADROOM };
        for lane in set_bits(lanes_from(&links.powers, channel.mean.sensitivity / headroom)) {
            let after_windows = usize::from(air.outboxes[tile].reserved_windows[lane]);
            if after_windows == 0 || senders.subframes[lane] == SILENT {
                continue;
            }
            let grant = Grant::from_mask(senders.subframes[lane].into(), senders.masks[lane]);
            let signal: f32 = grant
                .subchannels()
                .map(|subchannel| faded(air, links, lane, grant.mask(), subchannel))
                .sum();
            if signal >= channel.mean.sensitivity {
                self.reservations.push(Reservation {
                    grant,
                    after_windows,
                    power: signal / grant.width() as f32,
                });
            }
        }
    }

    fn drop_undecoded(&mut self, subchannels: usize, control_sinr: f32) {
        self.reservations.retain(|&Reservation { grant, power, .. }| {
            let totals = &self.powers[grant.subframe() * subchannels..];
            let total = grant.subchannels().map(|subchannel| totals[subchannel]).sum::<f32>()
                / grant.width() as f32;
            power >= control_sinr * (1.0 + total - power)
                && !self.deaf_subframes.contains(&grant.subframe())
        });
    }
}

#[inline]
fn faded(air: &Air, links: &Links, lane: usize, mask: u32, subchannel: usize) -> f32 {
    links.powers[lane]
        * air.share(mask, subchannel)
        * air.scene.channel.fading.gain(links.keys[lane], subchannel)
}

vectorised! {
    /// One bit for each lane with at least this power.
    fn lanes_from(powers: &Lanes<f32>, least: f32) -> u64 {
        let mut lanes = 0;
        for lane in 0..TILE {
            lanes |= u64::from(powers[lane] >= least) << lane;
        }
        lanes
    }

    /// The powers of senders on one subchannel each; none if there is no fading.
    fn fade_narrow(fading: &Fading, senders: &Senders, links: &Links) -> Option<Lanes<f32>> {
        if matches!(fading, Fading::None) {
            return None;
        }
        let mut powers = links.powers;
        for lane in 0..TILE {
            // A power of two keeps its bit's place in the exponent of a float.
            let subchannel = ((senders.masks[lane] as i32 as f32).to_bits() >> 23).wrapping_sub(127) % 32;
            powers[lane] *= fading.gain(links.keys[lane], subchannel as usize);
        }
        Some(powers)
    }
}
