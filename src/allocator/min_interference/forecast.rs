//! Where the senders will be while their grants hold, who listens to each, and who is near whom.

use rayon::prelude::*;

use super::batch::{PairCosts, Sender, SenderBatch};
use super::loss_tables::{DistanceTable, LossTables, TableCache, reach_m};
use super::map_costs::{MappedCost, map_costs};
use crate::Result;
use crate::allocator::Problem;
use crate::base::space::{Index, Point, TILE, length};
use crate::radio::grid::set_bits;

/// Only a vehicle's nearest senders are priced: this many times as many as the grid has resources.
const NEIGHBOURS_PER_RESOURCE: usize = 3;
/// The least uncertainty that is assumed in the distance between two vehicles.
const LEAST_DRIFT_M: f64 = 2.5;
/// A vehicle may turn a corner while its grant holds. So the costs by the map are added to these
/// shares of the costs along an open street: for sharing a subframe, and for sharing subchannels.
const STREET_SUBFRAME_WEIGHT: f32 = 0.5;
const STREET_OVERLAP_WEIGHT: f32 = 0.02;
/// A wrong position may lie inside a building, where the map shows too little interference. So
/// `STREET_OVERLAP_WEIGHT` grows with the position error, by at most this. The value was found by
/// trial.
const OVERLAP_WEIGHT_FOR_ERROR: f32 = 0.08;
/// The position error at which the overlap weight stops growing.
const LARGE_ERROR_M: f32 = 30.0;

/// The senders as predicted for the time for which the grants will hold. They are sorted into
/// *tiles* of up to [`TILE`] neighbours. Vehicles that only listen are in no tile.
pub(super) struct Forecast {
    tables: LossTables,
    /// Each vehicle, as predicted for the middle of that time.
    senders: Vec<Sender>,
    index: Index,
    /// The senders, tile by tile.
    order: Vec<u32>,
    /// By vehicle: its index in `order`.
    ranks: Vec<u32>,
    subframe_costs: DistanceTable,
    subframe_reach_m: f64,
    overlap_reach_m: f64,
    /// By tile: the tiles whose senders are near enough to be priced against it.
    surroundings: Vec<Vec<usize>>,
    /// Each vehicle's costs from the gain map and from addressees; empty if the problem has
    /// neither.
    map_costs: Vec<Vec<MappedCost>>,
}

/// Up to [`TILE`] senders that are searched together, and the tiles of the senders around them.
pub(super) struct Neighbourhood<'m> {
    pub members: &'m [u32],
    pub own_tiles: Vec<usize>,
    /// The tiles near enough to be priced, in ascending order, including the members' own.
    pub seen: Vec<SeenTile>,
}

pub(super) struct SeenTile {
    pub tile: usize,
    /// One bit for each of the tile's senders that is not in the group.
    pub outsiders: u64,
    /// Whether the tile is near enough for a shared subframe to cost anything.
    pub is_near: bool,
}

impl Forecast {
    /// `sending` lists the vehicles that have a grant or are to get one, and is not empty.
    pub fn new(
        problem: &Problem,
        sending: &[usize],
        is_movable: &[bool],
        cache: &mut TableCache,
    ) -> Result<Self> {
        let [from_s, until_s] = problem.in_force_s().unwrap_or_default();
        let positions_m = positions_while_in_force(problem)?;
        let tables = cache.tables(problem, sending)?;
        let of_senders: Vec<Point> = sending.iter().map(|&vehicle| positions_m[vehicle]).collect();
        let index = Index::new(problem.plane(), &of_senders);
        let order: Vec<u32> = index.order().iter().map(|&at| sending[at as usize] as u32).collect();
        let mut ranks = vec![0; problem.vehicles()];
        (0..).zip(&order).for_each(|(rank, &vehicle)| ranks[vehicle as usize] = rank);
        let sender = |(vehicle, &position_m): (usize, &Point)| {
            let (kind, duty) = (tables.kind_of[vehicle], problem.duty(vehicle) as f32);
            let is_broadcast = problem.addressees(vehicle).is_none();
            Sender { position_m, kind, duty, is_broadcast, ..Sender::default() }
        };
        let mut senders: Vec<Sender> = positions_m.iter().enumerate().map(sender).collect();
        count_audiences(problem, &tables, &index, &order, &mut senders);

        let mean = |of: &dyn Fn(usize) -> f64| {
            sending.iter().map(|&vehicle| of(vehicle)).sum::<f64>() / sending.len() as f64
        };
        let speed_mps = mean(&|vehicle| length(problem.velocity_mps(vehicle).unwrap_or_default()));
        let drift_m = LEAST_DRIFT_M + 0.5 * speed_mps * (until_s - from_s);
        let broadcast_share = mean(&|vehicle| senders[vehicle].is_broadcast.into());
        let listeners =
            mean(&|vehicle| senders[vehicle].audience.size.into()) / broadcast_share.max(1e-9);
        let mut subframe_costs = tables.subframe_costs(drift_m as f32, listeners as f32);
        let mut mapped = Vec::new();
        if problem.has_gain_map() || problem.has_addressees() {
            let mut sends = vec![false; problem.vehicles()];
            sending.iter().for_each(|&vehicle| sends[vehicle] = true);
            mapped = map_costs(problem, &tables, &positions_m, [&sends, is_movable]);
        }
        if problem.has_gain_map() {
            subframe_costs.iter_mut().for_each(|cost| *cost *= STREET_SUBFRAME_WEIGHT);
            let doubt = (problem.position_error_m() as f32 / LARGE_ERROR_M).min(1.0);
            let overlap_weight = STREET_OVERLAP_WEIGHT + doubt * OVERLAP_WEIGHT_FOR_ERROR;
            senders.iter_mut().for_each(|sender| sender.audience.size *= overlap_weight);
        }
        let subframe_reach_m = reach_m(&subframe_costs);
        let neighbours = NEIGHBOURS_PER_RESOURCE * problem.subframes() * problem.subchannels();
        Ok(Self {
            surroundings: by_tile(&index, |tile| {
                index.surroundings(tile, subframe_reach_m, neighbours)
            }),
            overlap_reach_m: tables.overlap_reach_m(),
            map_costs: mapped,
            tables,
            senders,
            index,
            order,
            ranks,
            subframe_costs,
            subframe_reach_m,
        })
    }

    pub fn tiles(&self) -> usize {
        self.index.tiles()
    }

    /// All senders, sorted so that neighbours are near each other in the list.
    pub fn order(&self) -> &[u32] {
        &self.order
    }

    /// What the map and the addressees add to the costs of [`Forecast::price`], for a vehicle that may move.
    pub fn map_costs(&self, vehicle: u32) -> &[MappedCost] {
        self.map_costs.get(vehicle as usize).map_or(&[], Vec::as_slice)
    }

    pub fn batch(&self, members: &[u32]) -> SenderBatch {
        SenderBatch::new(self.index.plane, &self.senders, members)
    }

    pub fn neighbourhood<'m>(&self, members: &'m [u32]) -> Neighbourhood<'m> {
        let ranks = members.iter().map(|&vehicle| self.ranks[vehicle as usize] as usize);
        let mut own: Vec<usize> = ranks.clone().map(|rank| rank / TILE).collect();
        own.sort_unstable();
        own.dedup();
        let mut around: Vec<usize> =
            own.iter().flat_map(|&tile| &self.surroundings[tile]).copied().collect();
        around.sort_unstable();
        around.dedup();
        let seen = |tile: usize| {
            let gaps_m = own.iter().map(|&own| {
                self.index.bounds(own).gap_m(self.index.bounds(tile), self.index.plane)
            });
            let gap_m = gaps_m.fold(f64::INFINITY, f64::min);
            (gap_m <= self.overlap_reach_m.max(self.subframe_reach_m)).then(|| SeenTile {
                tile,
                outsiders: u64::MAX >> (TILE - self.index.members(tile).len()),
                is_near: gap_m <= self.subframe_reach_m,
            })
        };
        let mut tiles: Vec<SeenTile> = around.into_iter().filter_map(seen).collect();
        for rank in ranks {
            let place = tiles.partition_point(|seen| seen.tile < rank / TILE);
            tiles[place].outsiders &= !(1 << (rank % TILE));
        }
        Neighbourhood { members, own_tiles: own, seen: tiles }
    }

    /// The senders around a group, each with whether its tile [is near](SeenTile::is_near).
    pub fn outsiders(&self, group: &Neighbourhood) -> impl Iterator<Item = (u32, bool)> {
        group.seen.iter().flat_map(|seen| {
            let vehicles = &self.order[seen.tile * TILE..];
            set_bits(seen.outsiders).map(move |lane| (vehicles[lane], seen.is_near))
        })
    }

    /// Writes the costs between each sender of the batch and `other`. It leaves `costs.subframe` as
    /// it was unless `is_near`.
    pub fn price(&self, batch: &SenderBatch, other: u32, is_near: bool, costs: &mut PairCosts) {
        let subframe_costs = is_near.then_some(&self.subframe_costs);
        batch.price(&self.tables, subframe_costs, &self.senders[other as usize], costs);
    }
}

/// Every vehicle's position in the middle of the time for which the grants will hold, if it drives
/// on at its reported velocity.
pub(super) fn positions_while_in_force(problem: &Problem) -> Result<Vec<Point>> {
    let [from_s, until_s] = problem.in_force_s().unwrap_or_default();
    let time_s = 0.5 * (from_s + until_s);
    let ahead = |(vehicle, now_m): (usize, &Point)| {
        let velocity_mps = problem.velocity_mps(vehicle).unwrap_or_default();
        problem.plane().wrapped([0, 1].map(|axis| now_m[axis] + time_s * velocity_mps[axis]))
    };
    Ok(problem.positions_for("min-interference")?.iter().enumerate().map(ahead).collect())
}

/// Fills in the audience of each broadcast. A station is one listener, whatever it sends.
fn count_audiences(
    problem: &Problem,
    tables: &LossTables,
    index: &Index,
    order: &[u32],
    senders: &mut [Sender],
) {
    let listeners = (0..senders.len()).filter(|&vehicle| problem.is_station(vehicle));
    let listeners_m: Vec<Point> = listeners.map(|vehicle| senders[vehicle].position_m).collect();
    let listeners = Index::new(index.plane, &listeners_m);
    let audiences = by_tile(index, |tile| {
        let near = listeners.tiles_within(index.bounds(tile), tables.street.listeners_within_m());
        let near = near.into_iter().flat_map(|tile| listeners.members(tile));
        SenderBatch::new(index.plane, senders, &order[tile * TILE..][..index.members(tile).len()])
            .audiences(tables, near.map(|&listener| listeners_m[listener as usize]))
    });
    for (&vehicle, &audience) in order.iter().zip(audiences.as_flattened()) {
        if senders[vehicle as usize].is_broadcast {
            senders[vehicle as usize].audience = audience;
        }
    }
}

/// The result of `of_tile` for each tile.
fn by_tile<T: Send>(index: &Index, of_tile: impl Fn(usize) -> T + Send + Sync) -> Vec<T> {
    (0..index.tiles()).into_par_iter().with_min_len(8).map(of_tile).collect()
}
