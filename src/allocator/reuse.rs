//! Two baselines that go by the distance to the nearest other user of a resource.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::context::runs_within;
use super::ordered::along_the_road;
use super::{Allocation, Allocator, Grant, Problem, Stream};
use crate::Result;
use crate::base::space::{Index, Point, TILE};
use crate::base::vector::min;

/// Each vehicle in turn finds the nearest user of every subframe, and takes the subframe in which
/// that user is farthest away. It then chooses its subchannels in the same way.
pub(super) struct MaxReuse;

impl Allocator for MaxReuse {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        // In a random order, a street grid loses six times as many messages.
        serve_farthest(problem, &along_the_road(problem), problem.fixed_grants(), rng)
    }

    fn admit(
        &mut self,
        problem: &Problem,
        arrivals: &[usize],
        rng: &mut Stream,
    ) -> Result<Allocation> {
        serve_farthest(problem, arrivals, problem.current_grants(), rng)
    }
}

/// Serves `vehicles` in turn by the rule of `max-reuse`, around the others' `grants`.
pub(super) fn serve_farthest(
    problem: &Problem,
    vehicles: &[usize],
    grants: Vec<Option<Grant>>,
    rng: &mut Stream,
) -> Result<Allocation> {
    problem.positions_for("max-reuse")?;
    let senders = NearbySenders::new(problem, 0.0, vehicles, &grants);
    Ok(senders.serve(vehicles, grants, |clearance, vehicle| {
        clearance.farthest(problem.width(vehicle), rng)
    }))
}

/// The `reuse-distance` allocator. A vehicle keeps its grant for as long as that keeps both
/// distances; otherwise it draws one that does.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct ReuseDistance {
    /// No two vehicles closer than this share a subchannel of a subframe. Where the grid cannot
    /// keep it, `allocation.overflow` decides.
    #[schemars(range(min = 0, max = 100_000))]
    pub distance_m: f64,
    /// Two vehicles closer than this share no subframe either, as far as the grid allows.
    #[schemars(range(min = 0, max = 100_000))]
    pub subframe_distance_m: f64,
}

impl Default for ReuseDistance {
    fn default() -> Self {
        Self { distance_m: 1000.0, subframe_distance_m: 300.0 }
    }
}

impl Allocator for ReuseDistance {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        self.admit(problem, &along_the_road(problem), rng)
    }

    fn admit(
        &mut self,
        problem: &Problem,
        arrivals: &[usize],
        rng: &mut Stream,
    ) -> Result<Allocation> {
        let radius_m = self.distance_m.max(self.subframe_distance_m);
        let grants = problem.current_grants();
        problem.positions_for("reuse-distance")?;
        let senders = NearbySenders::new(problem, radius_m, arrivals, &grants);
        Ok(senders.serve(arrivals, grants, |clearance, vehicle| {
            self.choose(problem, clearance, vehicle, rng)
        }))
    }
}

impl ReuseDistance {
    fn choose(
        &self,
        problem: &Problem,
        clearance: &Clearance,
        vehicle: usize,
        rng: &mut Stream,
    ) -> Option<Grant> {
        let [reuse_m2, subframe_m2] =
            [self.distance_m, self.subframe_distance_m].map(|m| (m * m) as f32);
        let is_usable = |grant: &Grant| clearance.may_use(grant.subframe());
        let is_allowed = |grant: &Grant| is_usable(grant) && clearance.of_grant(*grant) >= reuse_m2;
        let in_time = |grant: Grant| clearance.of_subframe(grant.subframe()).min(subframe_m2);
        let is_wide_enough = |grant: &Grant| {
            !problem.has_transport_blocks()
                || runs_within(grant.mask(), grant.width().max(problem.width(vehicle))).count() > 0
        };
        let current = problem.current_grant(vehicle).filter(is_allowed).filter(is_wide_enough);
        if current.is_some_and(|grant| in_time(grant) >= subframe_m2) {
            return current;
        }
        let mut allowed: Vec<Grant> = problem.adjacent_grants(vehicle).filter(is_allowed).collect();
        let best_m2 = allowed.iter().map(|&grant| in_time(grant)).fold(0.0, f32::max);
        allowed.retain(|&grant| in_time(grant) >= best_m2);
        if allowed.is_empty() {
            let farthest =
                |a: &Grant, b: &Grant| clearance.of_grant(*a).total_cmp(&clearance.of_grant(*b));
            return problem
                .adjacent_grants(vehicle)
                .filter(is_usable)
                .max_by(farthest)
                .filter(|_| problem.serves_overflow());
        }
        Some(
            current
                .filter(|grant| allowed.contains(grant))
                .unwrap_or_else(|| allowed[rng.below(allowed.len())]),
        )
    }
}

/// For one vehicle, the squared distance to the nearest other user of each resource.
pub(super) struct Clearance {
    subchannels: usize,
    square_m2: Vec<f32>,
    /// Whether the vehicle may use each subframe; empty if it may use all.
    is_usable: Vec<bool>,
}

impl Clearance {
    fn may_use(&self, subframe: usize) -> bool {
        self.is_usable.get(subframe).copied().unwrap_or(true)
    }

    pub fn of_subframe(&self, subframe: usize) -> f32 {
        self.square_m2[subframe * self.subchannels..][..self.subchannels]
            .iter()
            .copied()
            .fold(f32::INFINITY, min)
    }

    pub fn of_grant(&self, grant: Grant) -> f32 {
        grant
            .subchannels()
            .map(|k| self.square_m2[grant.subframe() * self.subchannels + k])
            .fold(f32::INFINITY, min)
    }

    /// The subframe with the most clearance, and then its subchannels with the most. A random start breaks ties.
    fn farthest(&self, width: usize, rng: &mut Stream) -> Option<Grant> {
        let mut from_random_start = |count: usize| {
            let start = rng.below(count);
            (start..count).chain(0..start)
        };
        let subframe = from_random_start(self.square_m2.len() / self.subchannels)
            .filter(|&subframe| self.may_use(subframe))
            .max_by_key(|&subframe| self.of_subframe(subframe).to_bits())?;
        from_random_start(self.subchannels - width + 1)
            .map(|first| Grant::adjacent(subframe, first, width))
            .max_by_key(|&grant| self.of_grant(grant).to_bits())
    }
}

/// Finds the senders near a vehicle. Vehicles that only listen are left out.
pub(super) struct NearbySenders<'a> {
    problem: &'a Problem,
    /// The senders' numbers in the problem, ascending, and their positions.
    vehicles: Vec<usize>,
    positions_m: Vec<Point>,
    index: Index,
    ranks: Vec<u32>,
    near_tiles: Vec<Vec<usize>>,
}

impl<'a> NearbySenders<'a> {
    /// The senders are those with a grant and those who are `to_serve`. The problem must have positions.
    pub fn new(
        problem: &'a Problem,
        radius_m: f64,
        to_serve: &[usize],
        grants: &[Option<Grant>],
    ) -> Self {
        let everyone_m = &problem.context.positions_m;
        let vehicles = senders(to_serve, grants);
        let positions_m: Vec<Point> = vehicles.iter().map(|&vehicle| everyone_m[vehicle]).collect();
        let index = Index::new(problem.plane(), &positions_m);
        // Two grids' worth of neighbours use nearly every resource, so farther senders hardly matter.
        let crowd = 2 * problem.subframes() * problem.subchannels() + 2 * TILE;
        let near_tiles =
            (0..index.tiles()).map(|tile| index.surroundings(tile, radius_m, crowd)).collect();
        Self { problem, vehicles, positions_m, ranks: index.slots(), index, near_tiles }
    }

    /// The other senders around one of them that have one of `grants`, each with its grant and
    /// its squared distance.
    #[inline]
    fn around(
        &self,
        vehicle: usize,
        grants: &[Option<Grant>],
    ) -> impl Iterator<Item = (Grant, f32)> {
        let own = self.vehicles.partition_point(|&sender| sender < vehicle);
        let tiles = &self.near_tiles[self.ranks[own] as usize / TILE];
        let others = tiles.iter().flat_map(|&tile| self.index.members(tile)).map(|&it| it as usize);
        others.filter_map(move |other| {
            let grant = grants[self.vehicles[other]].filter(|_| other != own)?;
            let [dx_m, dy_m] =
                self.index.plane.offset_m(self.positions_m[own], self.positions_m[other]);
            Some((grant, (dx_m * dx_m + dy_m * dy_m) as f32))
        })
    }

    /// The squared distance from one of the senders to the nearest other that overlaps `grant`.
    pub fn nearest_m2(&self, vehicle: usize, grant: Grant, grants: &[Option<Grant>]) -> f32 {
        let sharers = self.around(vehicle, grants).filter(|(theirs, _)| theirs.overlaps(grant));
        sharers.map(|(_, square_m2)| square_m2).fold(f32::INFINITY, min)
    }

    /// The clearance of one of the senders from the others that have one of `grants`.
    pub fn clearance(&self, vehicle: usize, grants: &[Option<Grant>]) -> Clearance {
        let (problem, subchannels) = (self.problem, self.problem.subchannels());
        let mut square_m2 = vec![f32::INFINITY; problem.subframes() * subchannels];
        self.around(vehicle, grants).for_each(|(grant, apart_m2)| {
            for subchannel in grant.subchannels() {
                let nearest_m2 = &mut square_m2[grant.subframe() * subchannels + subchannel];
                *nearest_m2 = min(*nearest_m2, apart_m2);
            }
        });
        let checked = if problem.is_restricted(vehicle) { problem.subframes() } else { 0 };
        let is_usable = (0..checked).map(|it| problem.may_use(vehicle, it, grants)).collect();
        Clearance { subchannels, square_m2, is_usable }
    }

    fn serve(
        &self,
        vehicles: &[usize],
        mut grants: Vec<Option<Grant>>,
        mut choose: impl FnMut(&Clearance, usize) -> Option<Grant>,
    ) -> Allocation {
        for &vehicle in vehicles.iter().filter(|&&vehicle| !self.problem.is_fixed(vehicle)) {
            grants[vehicle] = choose(&self.clearance(vehicle, &grants), vehicle);
        }
        Allocation::from_grants(grants)
    }
}

/// The vehicles that have a grant or are to get one, in ascending order.
pub(super) fn senders(to_serve: &[usize], grants: &[Option<Grant>]) -> Vec<usize> {
    let mut sends: Vec<bool> = grants.iter().map(Option::is_some).collect();
    to_serve.iter().for_each(|&vehicle| sends[vehicle] = true);
    (0..grants.len()).filter(|&vehicle| sends[vehicle]).collect()
}
