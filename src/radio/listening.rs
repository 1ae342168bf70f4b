//! What one vehicle heard, worked out after the fact.
//!
//! Draws are keyed, so this agrees with [`super::reception`]. Sensing therefore stores nothing
//! for each vehicle, and costs nothing until a vehicle has to choose.

use super::emission::PowerSpread;
use super::fading::Fading;
use super::links::Links;
use super::scene::{Antenna, Tile, lanes_in_street};
use super::{Control, Medium, Scene, StepLog, Transmission};
use crate::base::cache::preload;
use crate::base::space::TILE;
use crate::base::vector::{Lanes, bit_at, lanes_from, vectorised};
use crate::radio::grid::{Resource, set_bits};

/// Up to a tile's worth of transmissions from one tile, in order of time.
#[derive(Debug, Clone)]
pub(super) struct SenderBlock {
    antennas: Tile,
    keys: Lanes<u32>,
    layers: Vec<Layer>,
    /// One bit for each lane whose control message announces anything.
    announcing: u64,
    details: Vec<SentDetails>,
}

#[derive(Debug, Clone, Copy)]
struct SentDetails {
    slot: u64,
    mask: u32,
    control: Control,
}

/// The n-th subchannel on which each transmission of a block puts power.
#[derive(Debug, Clone)]
struct Layer {
    /// The power, as a multiple of `radio.tx_power_dbm`; 0 for a lane with no n-th subchannel.
    powers: Lanes<f32>,
    subchannels: Lanes<u8>,
    /// The resource's index within the step, slot by slot and subchannel by subchannel.
    resources: Lanes<u16>,
    /// Whether the subchannel is granted, and not only leaked into.
    is_granted: Lanes<bool>,
}

impl SenderBlock {
    pub fn new(scene: &Scene, tile: usize) -> Self {
        Self {
            antennas: Tile::new(scene.index.plane, scene.index.bounds(tile).centre_m, []),
            keys: [0; _],
            layers: Vec::new(),
            announcing: 0,
            details: Vec::with_capacity(TILE),
        }
    }

    pub fn is_full(&self) -> bool {
        self.details.len() == TILE
    }

    /// Adds a transmission. The step begins with `first_slot`, and has `resources` resources.
    pub fn push(
        &mut self,
        scene: &Scene,
        spread: &PowerSpread,
        sent: &Transmission,
        control: Control,
        (first_slot, resources): (u64, usize),
    ) {
        let (lane, grid) = (self.details.len(), &scene.channel.grid);
        let Transmission { start_ns, mask, place, .. } = *sent;
        self.antennas.push(&scene.antennas[place as usize]);
        self.keys[lane] = sent.key;
        self.announcing |=
            u64::from(control.interval_slots != 0 || control.other_copies[0].1 != 0) << lane;
        self.details.push(SentDetails { slot: start_ns / grid.slot_ns, mask, control });
        let slot = (start_ns / grid.slot_ns - first_slot) as usize;
        for (nth, subchannel) in set_bits(spread.reach(mask)).enumerate() {
            if nth == self.layers.len() {
                // Each idle lane gets a dummy resource of its own past the step's last, so that the
                // additions do not wait for each other.
                let resources = std::array::from_fn(|lane| (resources + lane) as u16);
                self.layers.reserve_exact(1);
                self.layers.push(Layer {
                    powers: [0.0; _],
                    subchannels: [0; _],
                    resources,
                    is_granted: [false; _],
                });
            }
            let layer = &mut self.layers[nth];
            layer.powers[lane] = sent.power * spread.share(sent, subchannel);
            layer.subchannels[lane] = subchannel as u8;
            layer.resources[lane] = (slot * grid.subchannels + subchannel) as u16;
            layer.is_granted[lane] = mask >> subchannel & 1 == 1;
        }
    }

    #[cfg(any(test, feature = "internals"))]
    pub fn control_of(&self, sent: &Transmission) -> Option<Control> {
        let is_it =
            |&lane: &usize| (self.antennas.places[lane], self.keys[lane]) == (sent.place, sent.key);
        (0..self.details.len()).find(is_it).map(|lane| self.details[lane].control)
    }

    /// Adds the power that is sent on each resource of the step.
    pub fn add_load(&self, load: &mut [f32]) {
        for layer in &self.layers {
            for (&resource, power) in layer.resources.iter().zip(layer.powers) {
                if let Some(sum) = load.get_mut(usize::from(resource)) {
                    *sum += power;
                }
            }
        }
    }
}

/// A vehicle as it was in one step.
#[derive(Clone, Copy)]
pub(crate) struct Listener<'a> {
    pub log: &'a StepLog,
    place: usize,
    antenna: &'a Antenna,
}

/// An 802.11p frame, as it arrived.
#[derive(Debug, Clone, Copy)]
pub(crate) struct HeardFrame {
    pub start_ns: u64,
    pub end_ns: u64,
    /// The received power, which is infinite for the listener's own frame.
    pub power: f32,
    /// The key of the link's draws.
    pub link_key: u32,
    /// Whether this is another technology's energy, which has no preamble.
    pub is_foreign: bool,
}

impl HeardFrame {
    pub fn is_own(&self) -> bool {
        self.power.is_infinite()
    }
}

impl<'a> Listener<'a> {
    /// The vehicle in each step that ends after `since_ns` and in which it was on the road, the
    /// latest first. `vehicle` is its index in the fleet now.
    pub fn since(medium: &'a Medium, vehicle: usize, since_ns: u64) -> impl Iterator<Item = Self> {
        let id = medium.scene().ids[vehicle];
        let logs = medium.logs().rev().take_while(move |log| log.span_ns.end > since_ns);
        logs.filter_map(move |log| {
            let place = log.scene.place_of_id(id, vehicle)?;
            Some(Self { log, place, antenna: &log.scene.antennas[place] })
        })
    }

    /// Fetches into the [cache](crate::base::cache) what these listeners will read first.
    pub fn preload(listeners: &[Self]) {
        preload(listeners.iter().map(|it| *it.antenna));
        let near_tiles = |it: &Self| it.log.scene.surroundings[it.place / TILE].near_tiles[0];
        preload(listeners.iter().map(near_tiles));
        preload(listeners.iter().map(|it| it.log.lumped.at(it.place / TILE).first().copied()));
    }

    /// Visits the tiles that are worked out link by link, with a bit for each sender that counts.
    #[inline]
    fn for_each_near_tile(&self, mut visit: impl FnMut(usize, u64)) {
        let scene = &self.log.scene;
        let around = &scene.surroundings[self.place / TILE];
        for &near in &around.near_tiles {
            visit(near, u64::MAX);
        }
        let width_m = scene.channel.settings.street_width_m;
        for &(far, senders) in &around.street_senders {
            let (tile, bounds) = (&scene.tiles[far], scene.index.bounds(far));
            let offset_m = scene.index.plane.offset_m(self.antenna.position_m, bounds.centre_m);
            if (0..2).any(|axis| offset_m[axis].abs() <= bounds.half_size_m[axis] + width_m)
                && lanes_in_street(tile, &tile.spot(self.antenna), width_m as f32) & senders != 0
            {
                visit(far, senders);
            }
        }
    }

    #[inline]
    fn for_each_near_block(&self, mut visit: impl FnMut(&'a SenderBlock, u64)) {
        self.for_each_near_tile(|tile, senders| {
            self.log.blocks[tile].iter().for_each(|block| visit(block, senders));
        });
    }

    /// Works out the links from a block. Those not among `senders` are lumped, and get no power
    /// here.
    fn link(&self, block: &SenderBlock, senders: u64, links: &mut Links) {
        self.log.scene.link_inwards(
            self.antenna,
            self.antenna.key,
            &block.antennas,
            &block.keys,
            links,
        );
        if senders != u64::MAX {
            keep_senders(senders, &block.antennas.places, &mut links.powers);
        }
    }

    /// The key of the draws for the link from this transmission to the listener.
    pub fn link_key(&self, transmission_key: u32) -> u32 {
        transmission_key.wrapping_add(self.antenna.key)
    }

    /// `radio.tx_power_dbm` as it arrives from each of these vehicles, on one subchannel. `key` is
    /// for the draws that differ from one transmission to the next.
    pub fn powers_from(&self, vehicles: &[usize], key: u32, subchannel: usize) -> Vec<f32> {
        let (scene, mut links) = (&self.log.scene, Links::EMPTY);
        let mut powers = Vec::with_capacity(vehicles.len());
        for vehicles in vehicles.chunks(TILE) {
            let antennas = vehicles.iter().map(|&it| scene.antennas[scene.place_of(it)]);
            let tile = Tile::new(scene.index.plane, self.antenna.position_m, antennas);
            scene.link_inwards(self.antenna, self.link_key(key), &tile, &tile.keys, &mut links);
            let fading = |lane: usize| scene.channel.fading.gain(links.keys[lane], subchannel);
            powers.extend((0..tile.len).map(|lane| links.powers[lane] * fading(lane)));
        }
        powers
    }

    /// Adds the step's frames that end after `since_ns`. Lumped senders are too weak to matter.
    pub fn add_frames(&self, since_ns: u64, frames: &mut Vec<HeardFrame>) {
        let (log, scene) = (self.log, &*self.log.scene);
        #[cfg(any(test, feature = "internals"))]
        if scene.channel.is_sensed_plainly {
            return frames.extend(super::reference::sensing::frames(log, self.antenna, since_ns));
        }
        let started_ns = since_ns.saturating_sub(log.longest_airtime_ns.into());
        let mut near: Vec<&Transmission> = Vec::with_capacity(TILE);
        self.for_each_near_tile(|tile, senders| {
            let (first, latest_first) =
                (near.len(), log.chains.of_tile(tile).map(|it| &log.sent[it]));
            let recent = latest_first.take_while(|sent| sent.start_ns >= started_ns);
            near.extend(
                recent.filter(|it| it.end_ns() > since_ns && bit_at(senders, it.place) == 1),
            );
            near[first..].reverse();
        });
        for near in near.chunks(TILE) {
            let (mut links, mut keys) = (Links::EMPTY, [0; TILE]);
            let mut senders = Tile::new(scene.index.plane, self.antenna.position_m, []);
            for (sent, key) in near.iter().zip(&mut keys) {
                senders.push(&scene.antennas[sent.place as usize]);
                *key = sent.key;
            }
            scene.link_inwards(self.antenna, self.antenna.key, &senders, &keys, &mut links);
            frames.extend(near.iter().zip(links.powers).zip(links.keys).map(
                |((sent, power), link_key)| {
                    let power = scene.channel.fading.gain(link_key, 0) * (power * sent.power);
                    HeardFrame {
                        start_ns: sent.start_ns,
                        end_ns: sent.end_ns(),
                        power: if sent.place as usize == self.place {
                            f32::INFINITY
                        } else {
                            power
                        },
                        link_key,
                        is_foreign: sent.is_foreign(),
                    }
                },
            ));
        }
    }
}

/// A control message that was decoded.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Announcement {
    /// The resource on which the control message was sent.
    pub resource: Resource,
    pub control: Control,
    /// The mean received power per subchannel.
    pub power: f32,
}

/// What a vehicle heard in the slots of one step. The memory is reused from step to step.
#[derive(Default)]
pub(crate) struct Heard {
    /// The power on each resource of the step, without the noise. Meaningless in `own_slots`.
    pub powers: Vec<f32>,
    /// The slots in which the listener was sending.
    pub own_slots: Vec<u64>,
    pub announcements: Vec<Announcement>,
}

impl Heard {
    /// Works out what the listener heard in its step. With a `control_sinr`, this also decodes the
    /// control messages that reach that SINR and the sensitivity.
    ///
    /// A step that is still open has no lumped powers yet, so they are taken from the step
    /// `before`.
    pub fn listen(
        &mut self,
        listener: &Listener,
        before: Option<&Listener>,
        control_sinr: Option<f32>,
    ) {
        let (log, channel) = (listener.log, &*listener.log.scene.channel);
        #[cfg(any(test, feature = "internals"))]
        if channel.is_sensed_plainly {
            return *self = super::reference::sensing::listen(log, listener.antenna, control_sinr);
        }
        let (slots, subchannels) = (log.slots(), channel.grid.subchannels);
        let resources = slots.clone().count() * subchannels;
        let lumped = [Some(listener), before]
            .into_iter()
            .flatten()
            .map(|it| it.log.lumped.at(it.place / TILE));
        self.powers.clear();
        self.powers
            .extend(lumped.into_iter().find(|powers| !powers.is_empty()).unwrap_or_default());
        self.powers.resize(resources + TILE, 0.0);
        self.own_slots.clear();
        for block in &log.blocks[listener.place / TILE] {
            let lanes = lanes_of(listener.place as u32, &block.antennas.places);
            // The slot comes from the layer, which is about to be read anyway, unlike the details.
            let own = set_bits(lanes).take_while(|&lane| lane < block.details.len());
            let slot = |lane: usize| block.layers[0].resources[lane] / subchannels as u16;
            self.own_slots.extend(own.map(|lane| slots.start + u64::from(slot(lane))));
        }
        self.announcements.clear();
        let mut links = Links::EMPTY;
        listener.for_each_near_block(|block, senders| {
            listener.link(block, senders, &mut links);
            let mut signals = control_sinr.map(|_| [0.0; TILE]);
            add_layers(
                &channel.fading,
                &block.layers,
                block.details.len(),
                &links,
                &mut self.powers,
                signals.as_mut(),
            );
            if let Some(signals) = &signals {
                for lane in set_bits(block.announcing & lanes_from(signals, channel.sensitivity)) {
                    let SentDetails { slot, mask, control } = block.details[lane];
                    let resource = Resource::new(slot, mask);
                    let power = signals[lane] / resource.width() as f32;
                    self.announcements.push(Announcement { resource, control, power });
                }
            }
        });
        self.powers.truncate(resources);
        if let Some(sinr) = control_sinr {
            self.drop_undecoded(slots.start, subchannels, sinr);
        }
    }

    fn drop_undecoded(&mut self, first_slot: u64, subchannels: usize, control_sinr: f32) {
        self.announcements.retain(|&Announcement { resource, power, .. }| {
            let totals = &self.powers[(resource.slot - first_slot) as usize * subchannels..];
            let total = set_bits(resource.mask).map(|subchannel| totals[subchannel]).sum::<f32>()
                / resource.width() as f32;
            power >= control_sinr * (1.0 + total - power)
                && !self.own_slots.contains(&resource.slot)
        });
    }
}

vectorised! {
    /// Adds to the power on each resource, and to each lane's power on its own subchannels.
    fn add_layers(fading: &Fading, layers: &[Layer], len: usize, links: &Links, powers: &mut [f32], signals: Option<&mut Lanes<f32>>) {
        let mut signals = signals;
        for layer in layers {
            let mut faded = fading.gains(&links.keys, |lane| layer.subchannels[lane].into());
            for lane in 0..TILE {
                faded[lane] *= links.powers[lane] * layer.powers[lane];
            }
            if let Some(signals) = &mut signals {
                for lane in 0..TILE {
                    signals[lane] += faded[lane] * f32::from(layer.is_granted[lane]);
                }
            }
            for lane in 0..len.min(TILE) {
                powers[usize::from(layer.resources[lane])] += faded[lane];
            }
        }
    }

    fn keep_senders(senders: u64, places: &Lanes<u32>, powers: &mut Lanes<f32>) {
        for lane in 0..TILE {
            powers[lane] = if bit_at(senders, places[lane]) == 1 { powers[lane] } else { 0.0 };
        }
    }

    fn lanes_of(place: u32, places: &Lanes<u32>) -> u64 {
        let mut lanes = 0;
        for lane in 0..TILE {
            lanes |= u64::from(places[lane] == place) << lane;
        }
        lanes
    }
}
