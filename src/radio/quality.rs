//! The channel quality that a vehicle reports: on each subchannel, the SINR of its weakest link
//! within its clusters. It can measure only links that it hears, unless it hears none.

use std::sync::Arc;

use rayon::prelude::*;

use super::channel::{Links, link};
use super::scene::{Tile, distances_m};
use super::timetable::Timetable;
use super::{Air, Channel, Scene};
use crate::grid::set_bits;
use crate::random::Key;
use crate::space::{Point, TILE, length};
use crate::vector::{Lanes, vectorised};

/// The last window before a report, in which vehicles measured interference.
#[derive(Debug)]
pub(crate) struct Background {
    air: Arc<Air>,
    timetables: Vec<Timetable>,
}

impl Background {
    pub fn new(air: &Arc<Air>) -> Self {
        let timetable = |tile: usize| {
            let mut timetable = Timetable::default();
            timetable.fill(air, tile);
            timetable
        };
        let timetables =
            (0..air.scene.tiles.len()).into_par_iter().with_min_len(8).map(timetable).collect();
        Self { air: Arc::clone(air), timetables }
    }

    /// Adds the mean power of those who sent in the subframe from farther than `beyond_m`.
    fn add_interference(
        &self,
        quality: &Quality,
        tile: usize,
        subframe: usize,
        powers: &mut [f64],
    ) {
        let (air, scene) = (&self.air, &self.air.scene);
        let lumped = air.lumped(tile).iter().skip(subframe * powers.len());
        powers.iter_mut().zip(lumped).for_each(|(power, &far)| *power += f64::from(far));
        for sent in self.timetables[tile].subframe(subframe) {
            let offset_m = scene
                .index
                .plane
                .offset_m(quality.position_m, scene.antennas[sent.slot()].position_m);
            if length(offset_m) > f64::from(quality.mates_within_m) {
                let power = scene.channel.mean.power(offset_m);
                for subchannel in set_bits(air.spread(sent.mask)) {
                    powers[subchannel] += f64::from(power * air.share(sent.mask, subchannel));
                }
            }
        }
    }
}

/// A vehicle's links to its cluster mates, summed up.
#[derive(Debug, Clone, Copy)]
pub(crate) struct WeakestLink {
    /// The bits of the power, which order as positive floats do, and [`UNHEARD`].
    rank: u32,
    farthest_m: f32,
}

/// Puts a link below the sensitivity after all that are heard.
const UNHEARD: u32 = 1 << 31;

/// The weakest link of each of `vehicles`, with its shadowing; `clusters` holds places in that
/// list. One that has no cluster mate reports a link of `lone_link_m`.
pub(crate) fn weakest_links(
    scene: &Scene,
    time_ms: u64,
    vehicles: &[usize],
    clusters: &[Vec<usize>],
    lone_link_m: f64,
) -> Vec<WeakestLink> {
    let key = scene.key.with(u64::MAX - 2).with(time_ms);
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
        rank: scene.channel.mean.power([lone_link_m, 0.0]).to_bits(),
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
    let antenna = |&vehicle: &usize| scene.antennas[scene.slot_of(vehicle)];
    let mut weakest = vec![NO_LINK; members.len()];
    let (mut links, mut distances) = (Links::EMPTY, [0.0; TILE]);
    for (chunk, mates) in members.chunks(TILE).enumerate() {
        let lanes =
            Tile::new(scene.index.plane, antenna(&mates[0]).position_m, mates.iter().map(antenna));
        for (place, vehicle) in members.iter().enumerate() {
            let spot = lanes.spot(&antenna(vehicle));
            link(
                &scene.channel,
                &spot,
                key.with(scene.ids[*vehicle]).halves().0,
                &lanes,
                &lanes.keys,
                &mut links,
            );
            distances_m(&lanes, &spot, &mut distances);
            let own_lane = if place / TILE == chunk { place % TILE } else { TILE };
            weakest[place] = weakest[place].merged(weakest_lane(
                &links.powers,
                &distances,
                own_lane as u32,
                scene.channel.mean.sensitivity,
            ));
        }
    }
    weakest
}

vectorised! {
    fn weakest_lane(powers: &Lanes<f32>, distances_m: &Lanes<f32>, own_lane: u32, sensitivity: f32) -> WeakestLink {
        // Integers reduce in vector registers, where floats would not.
        let (mut rank, mut farthest_m) = (NO_LINK.rank, 0);
        for lane in 0..TILE {
            let is_mate = (distances_m[lane] < f32::INFINITY) & (lane as u32 != own_lane);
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
    /// Senders beyond this are interference.
    mates_within_m: f32,
    position_m: Point,
    fading_key: Key,
    background: Option<(Arc<Background>, usize)>,
}

impl Quality {
    /// The report assumes that the power is split over `width` subchannels.
    pub fn new(
        scene: &Scene,
        time_ms: u64,
        vehicle: usize,
        link: WeakestLink,
        width: usize,
        background: Option<&Arc<Background>>,
    ) -> Self {
        let position_m = scene.antennas[scene.slot_of(vehicle)].position_m;
        let tile_then = |background: &Background| {
            let then = &background.air.scene;
            then.slot_of_id(scene.ids[vehicle], vehicle)
                .map(|slot| slot / TILE)
                .or_else(|| then.index.tile_near(position_m))
        };
        Self {
            signal: f32::from_bits(link.rank & !UNHEARD) / width as f32,
            // The margin keeps the vehicle's own last message out of its interference.
            mates_within_m: link.farthest_m.max(50.0),
            position_m,
            fading_key: scene.key.with(u64::MAX - 3).with(time_ms).with(scene.ids[vehicle]),
            background: background
                .and_then(|background| Some((Arc::clone(background), tile_then(background)?))),
        }
    }

    /// Cluster mates are no interference: the allocation that follows keeps them apart.
    pub fn fill_sinr(&self, channel: &Channel, subframe: usize, sinr: &mut [f64]) {
        sinr.fill(1.0);
        if let Some((background, tile)) = &self.background {
            background.add_interference(self, *tile, subframe, sinr);
        }
        let link_key = self.fading_key.with(subframe as u64).halves().0;
        for (subchannel, disturbance) in sinr.iter_mut().enumerate() {
            *disturbance =
                f64::from(self.signal * channel.fading.gain(link_key, subchannel)) / *disturbance;
        }
    }
}
