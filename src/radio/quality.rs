//! The channel quality that a vehicle reports: on each subchannel, the SINR of its weakest link
//! within its clusters. It can measure only links that it hears, unless it hears none.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::links::Links;
use super::scene::{Antenna, SceneDraw, Tile};
use super::{Air, Channel, Medium, Scene};
use crate::base::random::Key;
use crate::base::space::TILE;
use crate::base::vector::{Lanes, vectorised};
use crate::radio::grid::set_bits;

/// The last period before a report, in which vehicles measured interference.
#[derive(Debug)]
pub(crate) struct Background {
    air: Air,
    /// A timetable for each tile, made when first needed.
    timetables: Vec<OnceLock<Timetable>>,
}

/// The entries of the air that are near one tile. Slot s has `entries[starts[s]..starts[s + 1]]`.
#[derive(Debug)]
struct Timetable {
    starts: Vec<u32>,
    entries: Vec<u32>,
}

impl Timetable {
    /// Sorts the tile's near entries by slot, with a counting sort.
    fn new(air: &Air, tile: usize) -> Self {
        let slot_of = |entry: usize| air.resources[entry].0 as usize;
        let mut starts = vec![0; air.slots() + 2];
        air.for_each_near_entry(tile, |entry| starts[slot_of(entry) + 2] += 1);
        (1..starts.len()).for_each(|slot| starts[slot] += starts[slot - 1]);
        let mut entries = vec![0; starts[air.slots() + 1] as usize];
        air.for_each_near_entry(tile, |entry| {
            let next = &mut starts[slot_of(entry) + 1];
            entries[*next as usize] = entry as u32;
            *next += 1;
        });
        Self { starts, entries }
    }
}

impl Background {
    /// The period before `now_ns`, or `None` in the run's first period.
    pub fn before(now_ns: u64, medium: &Medium) -> Option<Arc<Self>> {
        let (scene, grid) = (medium.scene(), &medium.scene().channel.grid);
        let end_ns = now_ns / grid.slot_ns * grid.slot_ns;
        let air =
            Air::new(scene, 0.0, end_ns.checked_sub(grid.period_ns())?..end_ns, medium.logs());
        Some(Arc::new(Self {
            air,
            timetables: scene.tiles.iter().map(|_| OnceLock::new()).collect(),
        }))
    }

    /// Adds the mean power of those who sent in this slot of the period, from farther away than the
    /// vehicle's cluster mates.
    fn add_interference(&self, quality: &Quality, slot: usize, powers: &mut [f64]) {
        let (air, scene, tile) = (&self.air, &self.air.scene, quality.tile);
        let grid = &scene.channel.grid;
        let first = (air.span_ns.start / grid.slot_ns % grid.slots as u64) as usize;
        let slot = if slot >= first { slot - first } else { slot + grid.slots - first };
        let lumped = air.lumped.at(tile).iter().skip(slot * powers.len());
        powers.iter_mut().zip(lumped).for_each(|(power, &far)| *power += f64::from(far));
        let Timetable { starts, entries } =
            self.timetables[tile].get_or_init(|| Timetable::new(air, tile));
        for &entry in &entries[starts[slot] as usize..starts[slot + 1] as usize] {
            let (sent, own) = (&air.sent[entry as usize], &quality.antenna);
            let sender = air.antenna(sent);
            if scene.index.plane.distance_m(own.position_m, sender.position_m)
                > quality.mates_within_m.into()
            {
                let power = sent.power * scene.mean_power(sender, own);
                for subchannel in set_bits(air.spread.reach(sent.mask)) {
                    powers[subchannel] += f64::from(power * air.spread.share(sent, subchannel));
                }
            }
        }
    }
}

/// A summary of a vehicle's links to its cluster mates.
#[derive(Debug, Clone, Copy)]
pub(crate) struct WeakestLink {
    /// The bits of the power, which order as positive floats do, and [`UNHEARD`].
    rank: u32,
    farthest_m: f32,
}

/// Ranks a link below the sensitivity after all links that are heard.
const UNHEARD: u32 = 1 << 31;

/// The weakest link of each of `vehicles`, with its shadowing; `clusters` holds places in that
/// list. One that has no cluster mate reports a link of `lone_link_m`.
pub(crate) fn weakest_links(
    scene: &Scene,
    time_ns: u64,
    vehicles: &[usize],
    clusters: &[Vec<usize>],
    lone_link_m: f64,
) -> Vec<WeakestLink> {
    let key = SceneDraw::ReportedLink.key(scene.key).with(time_ns);
    let by_cluster: Vec<Vec<WeakestLink>> = clusters
        .par_iter()
        .with_min_len(16)
        .map(|members| {
            within_cluster(
                scene,
                key,
                &members.iter().map(|&place| vehicles[place]).collect::<Vec<_>>(),
            )
        })
        .collect();
    let mut weakest = vec![NO_LINK; vehicles.len()];
    for (&vehicle, link) in clusters.iter().flatten().zip(by_cluster.into_iter().flatten()) {
        weakest[vehicle] = weakest[vehicle].merged(link);
    }
    let lone = WeakestLink {
        rank: scene.channel.mean_power([lone_link_m, 0.0]).to_bits(),
        farthest_m: lone_link_m as f32,
    };
    weakest.into_iter().map(|link| if link.rank == NO_LINK.rank { lone } else { link }).collect()
}

const NO_LINK: WeakestLink = WeakestLink { rank: u32::MAX, farthest_m: 0.0 };

impl WeakestLink {
    fn merged(self, other: Self) -> Self {
        Self { rank: self.rank.min(other.rank), farthest_m: self.farthest_m.max(other.farthest_m) }
    }
}

fn within_cluster(scene: &Scene, key: Key, members: &[usize]) -> Vec<WeakestLink> {
    let antenna = |&vehicle: &usize| scene.antennas[scene.place_of(vehicle)];
    let mut weakest = vec![NO_LINK; members.len()];
    let (mut links, mut distances) = (Links::EMPTY, [0.0; TILE]);
    for mates in members.chunks(TILE) {
        let lanes =
            Tile::new(scene.index.plane, antenna(&mates[0]).position_m, mates.iter().map(antenna));
        for (place, vehicle) in members.iter().enumerate() {
            let own = antenna(vehicle);
            scene.link(&own, key.with(own.id).halves().0, &lanes, &lanes.keys, &mut links);
            lanes.fill_distances_m(&own, &mut distances);
            weakest[place] = weakest[place].merged(weakest_lane(
                &links.powers,
                &distances,
                &lanes.places,
                own.place,
                scene.channel.sensitivity,
            ));
        }
    }
    weakest
}

vectorised! {
    fn weakest_lane(powers: &Lanes<f32>, distances_m: &Lanes<f32>, places: &Lanes<u32>, own_place: u32, sensitivity: f32) -> WeakestLink {
        // Integers reduce in vector registers, where floats would not.
        let (mut rank, mut farthest_m) = (NO_LINK.rank, 0);
        for lane in 0..TILE {
            let is_mate = (distances_m[lane] < f32::INFINITY) & (places[lane] != own_place);
            let own_rank = powers[lane].to_bits() | if powers[lane] < sensitivity { UNHEARD } else { 0 };
            rank = rank.min(if is_mate { own_rank } else { NO_LINK.rank });
            farthest_m = farthest_m.max(if is_mate { distances_m[lane].to_bits() } else { 0 });
        }
        WeakestLink { rank, farthest_m: f32::from_bits(farthest_m) }
    }
}

/// One vehicle's report, from which the SINR of any resource is worked out on demand.
#[derive(Debug, Clone)]
pub(crate) struct Quality {
    signal: f32,
    /// Senders beyond this distance count as interference.
    mates_within_m: f32,
    antenna: Antenna,
    tile: usize,
    fading_key: Key,
    background: Option<Arc<Background>>,
}

impl Quality {
    /// `power` is what the vehicle would put on one subchannel, as a multiple of
    /// `radio.tx_power_dbm`. The background must have been taken in this scene.
    pub fn new(
        scene: &Scene,
        time_ns: u64,
        vehicle: usize,
        link: WeakestLink,
        power: f32,
        background: Option<&Arc<Background>>,
    ) -> Self {
        let place = scene.place_of(vehicle);
        Self {
            signal: f32::from_bits(link.rank & !UNHEARD) * power,
            // Vehicles this near are never interference, which covers the vehicle's own messages.
            mates_within_m: link.farthest_m.max(50.0),
            antenna: scene.antennas[place],
            tile: place / TILE,
            fading_key: SceneDraw::ReportedFading
                .key(scene.key)
                .with(time_ns)
                .with(scene.ids[vehicle]),
            background: background.cloned(),
        }
    }

    /// Fills in each subchannel's SINR for a slot of the period. Cluster mates are no interference,
    /// since the allocation that follows keeps them apart.
    pub fn fill_sinr(&self, channel: &Channel, slot: usize, sinr: &mut [f64]) {
        sinr.fill(1.0);
        if let Some(background) = &self.background {
            background.add_interference(self, slot, sinr);
        }
        let link_key = self.fading_key.with(slot as u64).halves().0;
        for (subchannel, disturbance) in sinr.iter_mut().enumerate() {
            *disturbance =
                f64::from(self.signal * channel.fading.gain(link_key, subchannel)) / *disturbance;
        }
    }
}
