//! The medium: the log of all recent transmissions, step by step.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::Scene;
use super::Waveform;
use super::emission::PowerSpread;
use super::link::Modulation;
use super::listening::SenderBlock;
use super::lumps::LumpedPowers;
use crate::base::space::TILE;

/// The weight of the last step in the running mean of the load.
const LOAD_SMOOTHING: f32 = 0.2;
/// Each thread of `fill_blocks` gets at least this many transmissions, on average.
const LEAST_SHARE: usize = 128;

/// Names a message: the step in which it was born, and its place among that step's messages.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct MessageId {
    pub step: u32,
    pub index: u32,
}

impl MessageId {
    /// The id of another technology's energy, which carries no message.
    pub const FOREIGN: Self = Self { step: u32::MAX, index: 0 };
    /// The id of an acknowledgement frame.
    pub const ACKNOWLEDGEMENT: Self = Self { step: u32::MAX, index: 1 };
}

/// One copy of one message, on the air.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Transmission {
    pub start_ns: u64,
    pub airtime_ns: u32,
    /// Bit k is set for subchannel k.
    pub mask: u32,
    /// The sender's place in the scene.
    pub place: u32,
    /// See [`Scene::transmission_key`].
    pub key: u32,
    /// The transmit power, as a multiple of `radio.tx_power_dbm`.
    pub power: f32,
    pub needed_sinr: f32,
    pub modulation: Modulation,
    pub message: MessageId,
    /// Which copy of the message this is, counted from 0.
    pub copy: u8,
}

impl Transmission {
    #[inline]
    pub fn end_ns(&self) -> u64 {
        self.start_ns + u64::from(self.airtime_ns)
    }

    /// Whether this is another technology's energy, on which no receiver locks.
    #[inline]
    pub fn is_foreign(&self) -> bool {
        self.message == MessageId::FOREIGN
    }

    /// The share of this transmission's airtime that `other` overlaps.
    #[inline]
    pub fn share_overlapped_by(&self, other: &Self) -> f32 {
        let end_ns = self.end_ns().min(other.end_ns());
        end_ns.saturating_sub(self.start_ns.max(other.start_ns)) as f32 / self.airtime_ns as f32
    }
}

/// What the sidelink control message of a transmission announces.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Control {
    /// The reservation interval; 0 if nothing is reserved for the next message.
    pub interval_slots: u32,
    pub priority: u8,
    /// Other copies of the message: their distance in slots, and their subchannels. An empty mask
    /// means no copy.
    pub other_copies: [(i16, u32); 2],
}

/// For each tile, a linked list of its transmissions, the latest first, as indices into
/// [`StepLog::sent`]. Carrier sense looks back only a few frames, and the end of `sent` is still in
/// the processor's cache.
#[derive(Debug, Default)]
pub(super) struct TileChains {
    /// By tile: its latest transmission.
    latest: Vec<Option<u32>>,
    /// By transmission: the one before it from the same tile.
    earlier: Vec<Option<u32>>,
}

impl TileChains {
    /// The tile's transmissions, the latest first.
    #[inline]
    pub fn of_tile(&self, tile: usize) -> impl Iterator<Item = usize> {
        let earlier = |&sent: &u32| self.earlier[sent as usize];
        std::iter::successors(self.latest[tile], earlier).map(|sent| sent as usize)
    }
}

/// The transmissions that start in one step of the engine.
#[derive(Debug)]
pub(crate) struct StepLog {
    pub scene: Arc<Scene>,
    pub span_ns: Range<u64>,
    /// The transmissions, in order of time.
    pub(super) sent: Vec<Transmission>,
    /// The transmissions by their senders' tiles, if a scheme senses slots.
    pub(super) blocks: Vec<Vec<SenderBlock>>,
    /// The transmissions chained by their senders' tiles, if a scheme senses frames.
    pub(super) chains: TileChains,
    /// The powers of the lumped senders. Worked out when the step ends, if a scheme senses slots.
    pub(super) lumped: LumpedPowers,
    /// The longest airtime in this step and all earlier ones.
    pub(super) longest_airtime_ns: u32,
}

impl StepLog {
    pub fn slots(&self) -> Range<u64> {
        let slot_ns = self.scene.channel.grid.slot_ns;
        self.span_ns.start / slot_ns..self.span_ns.end / slot_ns
    }

    /// What a transmission of this step announced. This is kept only if a scheme senses slots.
    #[cfg(any(test, feature = "internals"))]
    pub(super) fn control_of(&self, sent: &Transmission) -> Control {
        let mut blocks = self.blocks[sent.place as usize / TILE].iter();
        blocks.find_map(|block| block.control_of(sent)).expect("each transmission is in a block")
    }

    pub(super) fn resources(&self) -> usize {
        self.slots().count() * self.scene.channel.grid.subchannels
    }
}

pub(crate) struct Medium {
    /// The steps that have ended, oldest first and without a gap up to the open one.
    closed: VecDeque<Arc<StepLog>>,
    open: StepLog,
    is_sensed: bool,
    /// The control messages of the latest transmissions, which are in no block yet.
    pending: Vec<Control>,
    spread: PowerSpread,
    load: f32,
}

impl Medium {
    pub fn new(scene: Arc<Scene>, is_sensed: bool) -> Self {
        let (spread, load) = (PowerSpread::new(scene.channel.emission), scene.load);
        let open = StepLog {
            scene,
            span_ns: 0..0,
            sent: Vec::new(),
            blocks: Vec::new(),
            chains: TileChains::default(),
            lumped: LumpedPowers::default(),
            longest_airtime_ns: 0,
        };
        Self { closed: VecDeque::new(), open, is_sensed, pending: Vec::new(), spread, load }
    }

    /// Where the vehicles are now.
    pub fn scene(&self) -> &Arc<Scene> {
        &self.open.scene
    }

    /// The mean power that a vehicle has lately put on a subchannel, as a multiple of
    /// `radio.tx_power_dbm`.
    pub(super) fn load(&self) -> f32 {
        self.load
    }

    /// Closes the step that has ended, and opens the next.
    pub fn begin_step(&mut self, scene: Arc<Scene>, span_ns: Range<u64>) {
        self.fill_blocks();
        let (mut blocks, mut chains) = (Vec::new(), TileChains::default());
        match scene.channel.waveform {
            _ if !self.is_sensed => {}
            Waveform::Slots => blocks.resize(scene.tiles.len(), Vec::new()),
            Waveform::Frames(_) => chains.latest.resize(scene.tiles.len(), None),
        }
        let sent = Vec::with_capacity(self.open.sent.len() * 9 / 8);
        let (lumped, longest_airtime_ns) = (LumpedPowers::default(), self.open.longest_airtime_ns);
        let open = StepLog { scene, span_ns, sent, blocks, chains, lumped, longest_airtime_ns };
        let mut ended = std::mem::replace(&mut self.open, open);
        if ended.span_ns.is_empty() {
            return;
        }
        let scene = &ended.scene;
        let energy_ns: f64 =
            ended.sent.iter().map(|it| f64::from(it.power * it.airtime_ns as f32)).sum();
        let shares = (scene.channel.grid.subchannels * scene.antennas.len().max(1)) as f64;
        let load = energy_ns / ((ended.span_ns.end - ended.span_ns.start) as f64 * shares);
        self.load += LOAD_SMOOTHING * (load as f32 - self.load);
        if self.is_sensed && scene.channel.waveform == Waveform::Slots {
            let add_load = |tile: usize, load: &mut [f32]| {
                ended.blocks[tile].iter().for_each(|block| block.add_load(load));
            };
            ended.lumped =
                LumpedPowers::new(&scene.index, &scene.surroundings, ended.resources(), add_load);
        }
        self.closed.push_back(Arc::new(ended));
    }

    /// Drops the steps that ended before this time.
    pub fn forget_before(&mut self, time_ns: u64) {
        while self.closed.pop_front_if(|log| log.span_ns.end < time_ns).is_some() {}
    }

    /// Logs a transmission. It must start in the open step, and no earlier than the last one.
    #[inline]
    pub fn send(&mut self, sent: Transmission, control: Control) {
        debug_assert!(self.open.span_ns.contains(&sent.start_ns));
        debug_assert!(self.open.sent.last().is_none_or(|last| last.start_ns <= sent.start_ns));
        self.open.sent.push(sent);
        self.open.longest_airtime_ns = self.open.longest_airtime_ns.max(sent.airtime_ns);
        let (tile, chains) = (sent.place as usize / TILE, &mut self.open.chains);
        if let Some(latest) = chains.latest.get_mut(tile) {
            chains.earlier.push(latest.replace(chains.earlier.len() as u32));
        }
        if !self.open.blocks.is_empty() {
            self.spread.learn(&sent);
            self.pending.push(control);
        }
    }

    /// Puts the latest transmissions into blocks, where they can be sensed. Call this after each
    /// slot's sending.
    pub fn fill_blocks(&mut self) {
        if self.pending.is_empty() {
            return;
        }
        let step = (self.open.slots().start, self.open.resources());
        let StepLog { scene, sent, blocks, .. } = &mut self.open;
        let latest = || sent[sent.len() - self.pending.len()..].iter().zip(&self.pending);
        let regions = (self.pending.len() / LEAST_SHARE).clamp(1, rayon::current_num_threads());
        let region_tiles = blocks.len().div_ceil(regions);
        let fill = |(region, blocks): (usize, &mut [Vec<SenderBlock>])| {
            for (sent, &control) in latest() {
                let tile = sent.place as usize / TILE;
                let Some(blocks) = blocks.get_mut(tile.wrapping_sub(region * region_tiles)) else {
                    continue;
                };
                if blocks.last().is_none_or(SenderBlock::is_full) {
                    blocks.reserve_exact(1);
                    blocks.push(SenderBlock::new(scene, tile));
                }
                let block = blocks.last_mut().expect("there is one with room");
                block.push(scene, &self.spread, sent, control, step);
            }
        };
        match regions {
            1 => fill((0, blocks)),
            _ => blocks.par_chunks_mut(region_tiles).enumerate().for_each(fill),
        }
        self.pending.clear();
    }

    /// The longest airtime of all transmissions so far.
    pub fn longest_airtime_ns(&self) -> u64 {
        self.open.longest_airtime_ns.into()
    }

    /// The steps that have ended, oldest first.
    pub fn closed(&self) -> &VecDeque<Arc<StepLog>> {
        &self.closed
    }

    /// All steps, oldest first.
    pub fn logs(&self) -> impl DoubleEndedIterator<Item = &StepLog> + Clone {
        self.closed.iter().map(Arc::as_ref).chain([&self.open])
    }
}
