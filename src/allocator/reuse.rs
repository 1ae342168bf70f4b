//! Two baselines that go by the distance to the nearest other user of a resource.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::ordered::along_the_road;
use super::settings::Overflow;
use super::{Allocation, Allocator, Grant, Problem, Stream};
use crate::Result;
use crate::space::{Index, TILE};

/// Each vehicle in turn takes the subframe whose nearest user is farthest away, and in it the
/// subchannels whose nearest user is.
pub(super) struct MaxReuse;

impl Allocator for MaxReuse {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        let survey = Survey::new(problem, "max-reuse", 0.0, vec![None; problem.vehicles()])?;
        // In a random order, a street grid loses six times as many messages.
        let order = along_the_road(problem);
        Ok(survey.serve(&order, |clearance, vehicle| {
            Some(clearance.farthest(problem.width(vehicle), rng))
        }))
    }

    fn admit(
        &mut self,
        problem: &Problem,
        arrivals: &[usize],
        rng: &mut Stream,
    ) -> Result<Allocation> {
        let survey = Survey::new(problem, "max-reuse", 0.0, problem.current_grants())?;
        Ok(survey.serve(arrivals, |clearance, vehicle| {
            Some(clearance.farthest(problem.width(vehicle), rng))
        }))
    }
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
        let survey = Survey::new(problem, "reuse-distance", radius_m, problem.current_grants())?;
        Ok(survey
            .serve(arrivals, |clearance, vehicle| self.choose(problem, clearance, vehicle, rng)))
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
        let is_own = |grant: &Grant| Some(grant.subframe()) != clearance.twins_subframe;
        let is_allowed = |grant: &Grant| is_own(grant) && clearance.of_grant(*grant) >= reuse_m2;
        let in_time = |grant: Grant| clearance.of_subframe(grant.subframe()).min(subframe_m2);
        let current = problem.current_grant(vehicle).filter(is_allowed);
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
                .filter(is_own)
                .max_by(farthest)
                .filter(|_| problem.context.overflow == Overflow::Share);
        }
        Some(
            current
                .filter(|grant| allowed.contains(grant))
                .unwrap_or_else(|| allowed[rng.below(allowed.len())]),
        )
    }
}

/// For one vehicle, the squared distance to the nearest other user of each resource.
struct Clearance {
    subchannels: usize,
    square_m2: Vec<f32>,
    /// Where the other copy of its message is sent.
    twins_subframe: Option<usize>,
}

impl Clearance {
    fn of_subframe(&self, subframe: usize) -> f32 {
        self.square_m2[subframe * self.subchannels..][..self.subchannels]
            .iter()
            .copied()
            .fold(f32::INFINITY, crate::vector::min)
    }

    fn of_grant(&self, grant: Grant) -> f32 {
        grant
            .subchannels()
            .map(|k| self.square_m2[grant.subframe() * self.subchannels + k])
            .fold(f32::INFINITY, crate::vector::min)
    }

    /// Farthest in time, then in frequency; ties go to the first from a random start.
    fn farthest(&self, width: usize, rng: &mut Stream) -> Grant {
        fn best(count: usize, rng: &mut Stream, clearance_m2: impl Fn(usize) -> f32) -> usize {
            let start = rng.below(count);
            (start..count)
                .chain(0..start)
                .max_by_key(|&each| clearance_m2(each).to_bits())
                .unwrap_or(0)
        }
        let subframe = best(self.square_m2.len() / self.subchannels, rng, |subframe| {
            self.of_subframe(subframe)
        });
        let first = best(self.subchannels - width + 1, rng, |first| {
            self.of_grant(Grant::adjacent(subframe, first, width))
        });
        Grant::adjacent(subframe, first, width)
    }
}

/// The grants so far, and who is near whom.
struct Survey<'a> {
    problem: &'a Problem,
    index: Index,
    near_tiles: Vec<Vec<usize>>,
    grants: Vec<Option<Grant>>,
}

impl<'a> Survey<'a> {
    fn new(
        problem: &'a Problem,
        allocator: &str,
        radius_m: f64,
        grants: Vec<Option<Grant>>,
    ) -> Result<Self> {
        let index = Index::new(problem.plane(), problem.positions_for(allocator)?);
        // Beyond enough vehicles to fill the grid twice over, no resource gets any clearer.
        let crowd = 2 * problem.subframes() * problem.subchannels() + 2 * TILE;
        let near_tiles =
            (0..index.tiles()).map(|tile| index.surroundings(tile, radius_m, crowd)).collect();
        Ok(Self { problem, index, near_tiles, grants })
    }

    fn serve(
        mut self,
        vehicles: &[usize],
        mut choose: impl FnMut(&Clearance, usize) -> Option<Grant>,
    ) -> Allocation {
        let (problem, slots) = (self.problem, self.index.slots());
        let (positions_m, subchannels) = (&problem.context.positions_m, problem.subchannels());
        let mut clearance = Clearance {
            subchannels,
            square_m2: vec![0.0; problem.subframes() * subchannels],
            twins_subframe: None,
        };
        for &vehicle in vehicles {
            self.grants[vehicle] = None;
            clearance.twins_subframe =
                problem.twin(vehicle).and_then(|twin| self.grants[twin]).map(Grant::subframe);
            clearance.square_m2.fill(f32::INFINITY);
            for &other in self.near_tiles[slots[vehicle] as usize / TILE]
                .iter()
                .flat_map(|&tile| self.index.members(tile))
            {
                let Some(grant) = self.grants[other as usize] else { continue };
                let [dx_m, dy_m] =
                    self.index.plane.offset_m(positions_m[vehicle], positions_m[other as usize]);
                for subchannel in grant.subchannels() {
                    let nearest_m2 =
                        &mut clearance.square_m2[grant.subframe() * subchannels + subchannel];
                    *nearest_m2 =
                        crate::vector::min(*nearest_m2, (dx_m * dx_m + dy_m * dy_m) as f32);
                }
            }
            self.grants[vehicle] = choose(&clearance, vehicle);
        }
        Allocation::from_grants(self.grants)
    }
}
