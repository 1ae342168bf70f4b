//! What one vehicle heard in one window, worked out after the fact.
//!
//! Draws are keyed, so this agrees with [`super::reception`]. Sensing therefore stores nothing
//! for each vehicle, and costs nothing until a vehicle has to choose.

use super::Air;
use super::air::{SILENT, Senders};
use super::channel::{Links, link};
use super::fading::Fading;
use super::scene::Antenna;
use crate::grid::{Grant, set_bits};
use crate::space::TILE;
use crate::vector::{Lanes, vectorised};

/// A decoded control message that reserves its resources again.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reservation {
    pub grant: Grant,
    pub after_windows: usize,
    /// The received power on each subchannel, on average.
    pub power: f32,
}

/// The n-th subchannel on which each of a tile's senders puts power.
#[derive(Debug, Clone)]
pub(super) struct Layer {
    /// Of the transmit power; 0 for a lane that has no n-th subchannel.
    shares: Lanes<f32>,
    subchannels: Lanes<u8>,
    resources: Lanes<u16>,
    /// Whether it is granted, and not only leaked into.
    is_granted: Lanes<bool>,
}

/// A vehicle as it was in one window.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Listener {
    tile: usize,
    antenna: Antenna,
    sent: [Option<Grant>; 2],
}

impl Listener {
    /// None if it was not on the road. `likely_vehicle` is where to look first.
    #[inline]
    pub fn find(air: &Air, id: u32, likely_vehicle: usize) -> Option<Self> {
        let slot = air.scene.slot_of_id(id, likely_vehicle)?;
        Some(Self { tile: slot / TILE, antenna: air.scene.antennas[slot], sent: air.sent(slot) })
    }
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
    /// With a `control_sinr`, it also decodes the reservations that reach that SINR and the
    /// sensitivity.
    pub fn listen(&mut self, air: &Air, listener: &Listener, control_sinr: Option<f32>) {
        let &Listener { tile, ref antenna, sent } = listener;
        let (scene, channel) = (&air.scene, &air.scene.channel);
        self.deaf_subframes.clear();
        self.deaf_subframes.extend(sent.into_iter().flatten().map(Grant::subframe));
        self.reservations.clear();
        self.powers.clear();
        self.powers.extend_from_slice(air.lumped(tile));
        let resources = channel.grid.subframes * channel.grid.subchannels;
        self.powers.resize(resources + TILE, 0.0);
        let mut links = Links::EMPTY;
        for &near in &scene.surroundings[tile].near_tiles {
            let lanes = &scene.tiles[near];
            for senders in &air.outboxes[near].copies {
                link(channel, &lanes.spot(antenna), antenna.key, lanes, &senders.keys, &mut links);
                let mut signals = [0.0; TILE];
                let layers = senders.layers.get_or_init(|| layers(air, senders));
                add_layers(&channel.fading, layers, &links, &mut self.powers, &mut signals);
                if control_sinr.is_some() {
                    self.note_reservations(air, near, senders, &signals);
                }
            }
        }
        self.powers.truncate(resources);
        if let Some(sinr) = control_sinr {
            self.drop_undecoded(channel.grid.subchannels, sinr);
        }
    }

    /// Notes those above the sensitivity, whatever the interference.
    fn note_reservations(
        &mut self,
        air: &Air,
        tile: usize,
        senders: &Senders,
        signals: &Lanes<f32>,
    ) {
        for lane in set_bits(lanes_from(signals, air.scene.channel.mean.sensitivity)) {
            let after_windows = usize::from(air.outboxes[tile].reserved_windows[lane]);
            if after_windows > 0 && senders.subframes[lane] != SILENT {
                let grant = Grant::from_mask(senders.subframes[lane].into(), senders.masks[lane]);
                self.reservations.push(Reservation {
                    grant,
                    after_windows,
                    power: signals[lane] / grant.width() as f32,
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

fn layers(air: &Air, senders: &Senders) -> Vec<Layer> {
    let grid = &air.scene.channel.grid;
    // Each idle lane has a place of its own past the grid, so that none waits for another.
    let resources = std::array::from_fn(|lane| (grid.subframes * grid.subchannels + lane) as u16);
    let (idle, mut layers) = (
        Layer { shares: [0.0; _], subchannels: [0; _], resources, is_granted: [false; _] },
        Vec::new(),
    );
    for (lane, (&mask, &subframe)) in senders.masks.iter().zip(&senders.subframes).enumerate() {
        for (nth, subchannel) in set_bits(air.spread(mask)).enumerate() {
            if nth == layers.len() {
                layers.reserve_exact(1);
                layers.push(idle.clone());
            }
            let layer = &mut layers[nth];
            layer.shares[lane] = air.share(mask, subchannel);
            layer.subchannels[lane] = subchannel as u8;
            layer.resources[lane] = (usize::from(subframe) * grid.subchannels + subchannel) as u16;
            layer.is_granted[lane] = mask >> subchannel & 1 == 1;
        }
    }
    layers
}

vectorised! {
    /// Adds to the power on each resource, and to each lane's power on its own grant.
    fn add_layers(fading: &Fading, layers: &[Layer], links: &Links, powers: &mut [f32], signals: &mut Lanes<f32>) {
        for layer in layers {
            let mut faded = fading.gains(&links.keys, |lane| layer.subchannels[lane].into());
            for lane in 0..TILE {
                faded[lane] *= links.powers[lane] * layer.shares[lane];
                signals[lane] += faded[lane] * f32::from(layer.is_granted[lane]);
            }
            for lane in 0..TILE {
                powers[usize::from(layer.resources[lane])] += faded[lane];
            }
        }
    }

    /// One bit for each lane with at least this power.
    fn lanes_from(powers: &Lanes<f32>, least: f32) -> u64 {
        let mut lanes = 0;
        for lane in 0..TILE {
            lanes |= u64::from(powers[lane] >= least) << lane;
        }
        lanes
    }
}
