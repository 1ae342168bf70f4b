//! The transmissions of a span of time, sorted by the tiles of one scene.
//!
//! That scene says who receives, and who is near enough to be worked out link by link. Each link
//! itself is that of the scene in which the transmission was sent.

use std::ops::{Deref, Range};
use std::sync::{Arc, OnceLock};

use super::emission::PowerSpread;
use super::lumps::LumpedPowers;
use super::scene::{Antenna, Tile};
use super::surroundings::Surroundings;
use super::{Scene, StepLog, Transmission, Waveform};
use crate::base::space::TILE;
use crate::base::units::ns_to_s;
use crate::radio::grid::set_bits;

/// A frame may be lost because its receiver was locked on an earlier one, and that lock may depend
/// on a frame before it. Such a chain is followed back for this many of the longest airtimes.
const CHAINED_FRAMES: u64 = 4;
/// A vehicle that seems faster than this has jumped, as from one end of a road to the other.
pub(super) const FASTEST_MPS: f64 = 200.0;

/// A transmission, with its `place` renumbered for the air's scene.
#[derive(Debug, Clone, Copy)]
pub(super) struct AirEntry {
    sent: Transmission,
    /// The scene in which the transmission was sent, as an index into [`Air::sending_scenes`].
    pub scene: u32,
    /// The sender's place in that scene. Places past the scene's last index [`Air::displaced`].
    place_then: u32,
}

impl Deref for AirEntry {
    type Target = Transmission;

    #[inline(always)]
    fn deref(&self) -> &Transmission {
        &self.sent
    }
}

#[derive(Debug)]
struct SendingScene {
    scene: Arc<Scene>,
    /// The squared distance that a vehicle can drive between this scene and the air's own.
    most_m2: f64,
    /// The air's own tiles as they were in this scene, each made when it is first needed.
    moved_tiles: Vec<OnceLock<Box<Tile>>>,
}

impl SendingScene {
    fn new(scene: &Arc<Scene>, own: &Scene) -> Self {
        let most_m = FASTEST_MPS * ns_to_s(scene.moved_ns.abs_diff(own.moved_ns));
        let moved_tiles = own.tiles.iter().map(|_| OnceLock::new()).collect();
        Self { scene: Arc::clone(scene), most_m2: most_m * most_m, moved_tiles }
    }

    /// Whether a vehicle can have driven between `here` and `place` in this scene.
    #[inline]
    fn has_driven(&self, here: &Antenna, place: usize) -> bool {
        let [dx_m, dy_m] =
            self.scene.index.plane.offset_m(here.position_m, self.scene.position_at(place));
        dx_m * dx_m + dy_m * dy_m <= self.most_m2
    }
}

#[derive(Debug)]
pub(crate) struct Air {
    pub scene: Arc<Scene>,
    pub(super) span_ns: Range<u64>,
    /// Nobody within this distance of a tile is lumped there.
    pub(super) horizon_m: f64,
    pub(super) surroundings: Arc<[Surroundings]>,
    pub(super) spread: PowerSpread,
    /// The scenes in which the transmissions were sent. The first is `scene` itself.
    sending_scenes: Vec<SendingScene>,
    /// Senders that jumped before they sent, at their positions in the air's own scene.
    displaced: Vec<Antenna>,
    /// The transmissions, sorted by their sender's tile and then by time.
    pub(super) sent: Vec<AirEntry>,
    /// For each entry of `sent`: its slot from the span's start, and the subchannels that it
    /// disturbs.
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
        // Lumped frames count by the slot, which must not depend on the span.
        let start_ns = span_ns.start - span_ns.start % scene.channel.grid.slot_ns;
        let mut air = Self {
            scene: Arc::clone(scene),
            sending_scenes: vec![SendingScene::new(scene, scene)],
            displaced: Vec::new(),
            span_ns: start_ns..span_ns.end,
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

    /// Reuses the moved tiles that an earlier air of the same scene has worked out.
    pub fn reuse(&mut self, earlier: Self) {
        debug_assert!(Arc::ptr_eq(&self.scene, &earlier.scene));
        for known in earlier.sending_scenes {
            let mut own = self.sending_scenes.iter_mut();
            if let Some(same) = own.find(|it| Arc::ptr_eq(&it.scene, &known.scene)) {
                *same = known;
            }
        }
    }

    /// Collects the span's transmissions from the logs, with a counting sort by tile.
    fn gather<'a>(&mut self, logs: impl Iterator<Item = &'a StepLog>) {
        let (scene, span_ns) = (Arc::clone(&self.scene), self.span_ns.clone());
        let mut found: Vec<(&Transmission, u32, u32, u32)> = Vec::new();
        for log in logs {
            let from_ns = span_ns.start.saturating_sub(match scene.channel.waveform {
                Waveform::Slots => 0,
                Waveform::Frames(_) => CHAINED_FRAMES * u64::from(log.longest_airtime_ns),
            });
            let [first, end] = [from_ns, span_ns.end]
                .map(|time_ns| log.sent.partition_point(|sent| sent.start_ns < time_ns));
            if first >= end {
                continue;
            }
            let known =
                self.sending_scenes.iter().position(|it| Arc::ptr_eq(&it.scene, &log.scene));
            let sending_scene = known.unwrap_or_else(|| {
                self.sending_scenes.push(SendingScene::new(&log.scene, &scene));
                self.sending_scenes.len() - 1
            });
            found.reserve(end - first);
            for sent in &log.sent[first..end] {
                let Some((place, tile)) = self.locate(&log.scene, sent.place as usize) else {
                    continue;
                };
                self.tile_starts[tile + 2] += 1;
                found.push((sent, sending_scene as u32, place as u32, tile as u32));
            }
        }
        for tile in 1..self.tile_starts.len() {
            self.tile_starts[tile] += self.tile_starts[tile - 1];
        }
        let Some(&(&any, ..)) = found.first() else { return };
        self.sent = vec![AirEntry { sent: any, scene: 0, place_then: 0 }; found.len()];
        self.resources = vec![(0, 0); found.len()];
        // Transmissions come slot by slot, which spares most divisions.
        let (mut last_start_ns, mut slot) = (span_ns.start, 0);
        for (sent, sending_scene, place, tile) in found {
            if sent.start_ns > last_start_ns {
                last_start_ns = sent.start_ns;
                slot = ((last_start_ns - span_ns.start) / scene.channel.grid.slot_ns) as u32;
            }
            let then = &self.sending_scenes[sending_scene as usize];
            let here = scene.antennas.get(place as usize).filter(|_| sending_scene != 0);
            let mut place_then = sent.place;
            if let Some(here) = here.filter(|here| !then.has_driven(here, sent.place as usize)) {
                place_then = (then.scene.stations() + self.displaced.len()) as u32;
                self.displaced.push(stranger_in(&then.scene, here));
            }
            let next = &mut self.tile_starts[tile as usize + 1];
            self.sent[*next] = AirEntry {
                sent: Transmission { place, ..*sent },
                scene: sending_scene,
                place_then,
            };
            self.resources[*next] = (slot, self.spread.reach(sent.mask));
            self.spread.learn(sent);
            *next += 1;
        }
    }

    /// The place and tile, in the air's scene, of a sender at `place_then` in the scene `then`.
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

    /// Adds the power that the tile sends on each resource to `load`. A frame counts in the slot in
    /// which it starts, weighted by its airtime over the slot's length.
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

    /// Calls `visit` for each entry whose links to this tile are worked out one by one.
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

    /// The sender, in the air's own scene.
    #[inline]
    pub(super) fn antenna(&self, sent: &AirEntry) -> &Antenna {
        let (place, known) = (sent.place as usize, &self.scene.antennas);
        known.get(place).unwrap_or_else(|| &self.strangers[place - known.len()])
    }

    /// The scene in which the transmission was sent, and its sender there.
    #[inline]
    pub(super) fn sender(&self, sent: &AirEntry) -> (&Scene, &Antenna) {
        let (then, place) =
            (&*self.sending_scenes[sent.scene as usize].scene, sent.place_then as usize);
        (then, then.antennas.get(place).unwrap_or_else(|| &self.displaced[place - then.stations()]))
    }

    /// A vehicle of the air's own scene, as it was when the transmission was sent. A vehicle that
    /// was not on the road then, or has jumped since, keeps its position in the air's scene.
    #[inline]
    pub(super) fn when_sent(&self, sent: &AirEntry, here: &Antenna) -> Antenna {
        if sent.scene == 0 {
            return *here;
        }
        let then = &self.sending_scenes[sent.scene as usize];
        let vehicle =
            self.scene.index.order().get(here.place as usize).map_or(0, |&it| it as usize);
        let place =
            then.scene.place_of_id(here.id, vehicle).filter(|&it| then.has_driven(here, it));
        place.map_or_else(|| stranger_in(&then.scene, here), |place| then.scene.antennas[place])
    }

    /// A whole tile of the air's own scene, as it was when the transmission was sent.
    #[inline]
    pub(super) fn tile_when_sent(&self, sent: &AirEntry, tile: usize) -> &Tile {
        match &self.sending_scenes[sent.scene as usize].moved_tiles[tile] {
            _ if sent.scene == 0 => &self.scene.tiles[tile],
            moved => moved.get_or_init(|| Box::new(self.move_tile(sent, tile))),
        }
    }

    /// Builds the tile for `tile_when_sent`. A vehicle without a place in the sending scene borrows
    /// a neighbour's place, by which the buildings in its way are looked up.
    fn move_tile(&self, sent: &AirEntry, tile: usize) -> Tile {
        let (index, places) = (&self.scene.index, self.sender(sent).0.antennas.len() as u32);
        let members = self.scene.antennas_of(tile).iter().map(|it| self.when_sent(sent, it));
        let mut moved = Tile::new(index.plane, index.bounds(tile).centre_m, members);
        let lanes = &mut moved.places[..moved.len];
        let neighbour = lanes.iter().copied().find(|&place| place < places).unwrap_or(0);
        lanes.iter_mut().filter(|place| **place >= places).for_each(|place| *place = neighbour);
        moved.forget_home();
        moved
    }

    /// Whether the sender of `at` could hear the transmission `other`, by its mean power.
    #[inline]
    pub(super) fn is_audible(&self, other: &AirEntry, at: &AirEntry) -> bool {
        let (scene, from) = self.sender(other);
        let to = match other.scene == at.scene {
            true => self.sender(at).1,
            false => &self.when_sent(other, self.antenna(at)),
        };
        scene.reaches(from, to, scene.channel.audible / other.power)
    }
}

fn stranger_in(scene: &Scene, antenna: &Antenna) -> Antenna {
    Antenna { place: scene.antennas.len() as u32, ..*antenna }
}
