//! The transmissions of a span of time, sorted by tile, as seen in one scene.

use std::ops::Range;
use std::sync::Arc;

use super::emission::PowerSpread;
use super::lumps::LumpedPowers;
use super::scene::Antenna;
use super::surroundings::Surroundings;
use super::{Scene, StepLog, Transmission, Waveform};
use crate::base::space::TILE;
use crate::base::units::NS_PER_MS;
use crate::radio::grid::set_bits;

/// No frame is longer, so one that started earlier has ended.
const LONGEST_FRAME_NS: u64 = 22 * NS_PER_MS;

/// A message whose receptions are to be worked out.
#[derive(Debug, Clone, Copy)]
pub(crate) struct DueMessage {
    pub sender_place: u32,
    /// False in the warm-up, and after the run's end.
    pub is_counted: bool,
}

#[derive(Debug)]
pub(crate) struct Air {
    pub scene: Arc<Scene>,
    pub(super) span_ns: Range<u64>,
    /// Nobody within this distance of a tile is lumped there.
    pub(super) horizon_m: f64,
    pub(super) surroundings: Arc<[Surroundings]>,
    pub(super) spread: PowerSpread,
    /// Tile by tile, and in each by time. Their places are those of this scene.
    pub(super) sent: Vec<Transmission>,
    /// For each of them, the slot from the span's start, and the subchannels that it disturbs.
    pub(super) resources: Vec<(u32, u32)>,
    tile_starts: Vec<usize>,
    /// Senders that this scene lacks. Their places follow those of the scene.
    strangers: Vec<Antenna>,
    pub(super) lumped: LumpedPowers,
}

impl Air {
    /// Takes from the `logs`, oldest first, all that is on the air in the span.
    pub fn new<'a>(
        scene: &Arc<Scene>,
        horizon_m: f64,
        span_ns: Range<u64>,
        logs: impl Iterator<Item = &'a StepLog>,
    ) -> Self {
        let mut air = Self {
            scene: Arc::clone(scene),
            span_ns,
            horizon_m,
            surroundings: Surroundings::of_tiles(scene, horizon_m),
            spread: PowerSpread::new(scene.channel.emission),
            sent: Vec::new(),
            resources: Vec::new(),
            tile_starts: vec![0; scene.tiles.len() + 2],
            strangers: Vec::new(),
            lumped: LumpedPowers::default(),
        };
        air.gather(logs);
        let resources = air.slots() * scene.channel.grid.subchannels;
        air.lumped = LumpedPowers::new(&scene.index, &air.surroundings, resources, |tile, load| {
            air.add_load(tile, load)
        });
        air
    }

    /// A counting sort by tile.
    fn gather<'a>(&mut self, logs: impl Iterator<Item = &'a StepLog>) {
        let (scene, span_ns) = (Arc::clone(&self.scene), self.span_ns.clone());
        // A frame of the span may be lost because its receiver was locked on an earlier one.
        let from_ns = match scene.channel.waveform {
            Waveform::Slots => span_ns.start,
            Waveform::Frames(_) => span_ns.start.saturating_sub(LONGEST_FRAME_NS),
        };
        let mut found: Vec<(&Transmission, u32, u32)> = Vec::new();
        for log in logs {
            let [first, end] = [from_ns, span_ns.end]
                .map(|time_ns| log.sent.partition_point(|sent| sent.start_ns < time_ns));
            found.reserve(end - first);
            for sent in &log.sent[first..end] {
                let Some((place, tile)) = self.locate(&log.scene, sent.place as usize) else {
                    continue;
                };
                self.tile_starts[tile + 2] += 1;
                found.push((sent, place as u32, tile as u32));
            }
        }
        for tile in 1..self.tile_starts.len() {
            self.tile_starts[tile] += self.tile_starts[tile - 1];
        }
        let Some(&(&any, ..)) = found.first() else { return };
        self.sent = vec![any; found.len()];
        self.resources = vec![(0, 0); found.len()];
        // Transmissions come slot by slot, which spares most divisions.
        let (mut last_start_ns, mut slot) = (span_ns.start, 0);
        for (sent, place, tile) in found {
            if sent.start_ns > last_start_ns {
                last_start_ns = sent.start_ns;
                slot = ((last_start_ns - span_ns.start) / scene.channel.grid.slot_ns) as u32;
            }
            let next = &mut self.tile_starts[tile as usize + 1];
            self.sent[*next] = Transmission { place, ..*sent };
            self.resources[*next] = (slot, self.spread.reach(sent.mask));
            self.spread.learn(sent);
            *next += 1;
        }
    }

    /// The place and tile, in this scene, of a sender in another.
    #[inline]
    fn locate(&mut self, then: &Arc<Scene>, place_then: usize) -> Option<(usize, usize)> {
        let place = if Arc::ptr_eq(then, &self.scene) {
            Some(place_then)
        } else if Arc::ptr_eq(&then.ids, &self.scene.ids) {
            Some(self.scene.place_of(then.vehicle_at(place_then)))
        } else {
            self.scene.place_of_id(then.id_at(place_then), then.vehicle_at(place_then))
        };
        place.map(|place| (place, place / TILE)).or_else(|| {
            let tile = self.scene.index.tile_near(then.position_at(place_then))?;
            let place = self.scene.antennas.len() + self.strangers.len();
            self.strangers.push(Antenna { place: place as u32, ..then.antennas[place_then] });
            Some((place, tile))
        })
    }

    /// A frame counts in the slot in which it starts, for its share of a slot's length.
    fn add_load(&self, tile: usize, load: &mut [f32]) {
        let grid = &self.scene.channel.grid;
        for entry in self.entries_of(tile) {
            let (sent, (slot, reach)) = (&self.sent[entry], self.resources[entry]);
            let power = sent.power * sent.airtime_ns as f32 / grid.slot_ns as f32;
            for subchannel in set_bits(reach).filter(|_| sent.start_ns >= self.span_ns.start) {
                load[slot as usize * grid.subchannels + subchannel] +=
                    power * self.spread.share(sent, subchannel);
            }
        }
    }

    pub(super) fn slots(&self) -> usize {
        (self.span_ns.end - self.span_ns.start).div_ceil(self.scene.channel.grid.slot_ns) as usize
    }

    /// The entries of `sent` that come from this tile.
    #[inline]
    pub(super) fn entries_of(&self, tile: usize) -> Range<usize> {
        self.tile_starts[tile]..self.tile_starts[tile + 1]
    }

    /// Shows `visit` each entry whose links to this tile are worked out one by one.
    #[inline]
    pub(super) fn for_each_near_entry(&self, tile: usize, mut visit: impl FnMut(usize)) {
        let around = &self.surroundings[tile];
        around.near_tiles.iter().for_each(|&near| self.entries_of(near).for_each(&mut visit));
        for &(far, senders) in &around.street_senders {
            let is_in_street =
                |&entry: &usize| senders >> (self.sent[entry].place % TILE as u32) & 1 == 1;
            self.entries_of(far).filter(is_in_street).for_each(&mut visit);
        }
    }

    #[inline]
    pub(super) fn antenna(&self, sent: &Transmission) -> &Antenna {
        let (place, known) = (sent.place as usize, &self.scene.antennas);
        known.get(place).unwrap_or_else(|| &self.strangers[place - known.len()])
    }

    /// Whether the sender of one transmission could hear the other's, by its mean power.
    #[inline]
    pub(super) fn is_audible(&self, other: &Transmission, at: &Transmission) -> bool {
        let least = self.scene.channel.audible / other.power;
        self.scene.reaches(self.antenna(other), self.antenna(at), least)
    }
}
