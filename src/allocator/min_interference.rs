//! The allocator that loses the fewest messages. `docs/allocators.md` explains the method.
//!
//! The *cost* of two senders that share a subframe is the number of receptions that they are
//! expected to lose by it. It follows from the chances of [`reception`], their distance
//! ([`loss_tables`]) and who listens to each ([`forecast`]), or from a map of gains
//! ([`map_costs`]). A local [`search`] lowers the sum of these costs, for one group of neighbours
//! after another. Groups far apart are searched at the same time ([`waves`]). A slower
//! search may then [`polish`] the answer.

mod batch;
mod forecast;
mod loss_tables;
mod map_costs;
mod polish;
mod reception;
mod search;
mod waves;

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::forecast::Forecast;
use self::loss_tables::TableCache;
use self::polish::Polished;
use self::search::GroupSearch;
use self::waves::into_waves;
use super::ordered::round_robin;
use super::reuse::senders;
use super::{Allocation, Allocator, Grant, Problem, Stream};
use crate::Result;
use crate::base::space::TILE;

/// A *sweep* is one pass over all vehicles. Before each, this many neighbouring groups are shuffled
/// together and split again. The number changes, because a good partner for a swap may be near or far.
const MIXED_GROUPS: [usize; 3] = [4, 2, 8];
/// The search goes on while a sweep saves this many receptions for each vehicle and period.
const LEAST_SWEEP_SAVING: f32 = 2e-4;
/// A move that saves fewer receptions than this in a period is not made.
const LEAST_SAVING: f32 = 1e-3;

/// The `min-interference` allocator.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct MinInterferenceSettings {
    /// A vehicle gets a new grant only if that is expected to save this many receptions in each
    /// period. Raise it for less signalling.
    #[schemars(range(min = 0, max = 1e6))]
    pub reassignment_cost: f64,
    /// The most passes over all vehicles in an allocation; the first may make six times as many.
    #[schemars(range(min = 1, max = 1000))]
    pub sweeps: usize,
    /// How much more a reception beside the sender counts than one at the target range. In between,
    /// the weight falls evenly. Raise it to keep the nearest neighbours out of one subframe.
    #[schemars(range(min = 1, max = 1000))]
    pub near_weight: f64,
    /// The passes of a second, slower search, which scores each move by every listener's whole
    /// SINR. It concerns standing grants. The default is 1 with `choose`, or with the gain map and
    /// no position error, and otherwise 0.
    #[schemars(range(min = 0, max = 100))]
    pub polish_sweeps: Option<usize>,
    /// What that search chooses for each vehicle beside the resource: any of `power`, `mcs` and
    /// `copies`. The class's power and copies are the most, and `mcs` needs a `class.mcs`.
    pub choose: Vec<Lever>,
}

/// Something that `min-interference` may choose for each vehicle.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Lever {
    /// The class's power, or 3, 6 or 10 dB less.
    Power,
    /// The sturdiest MCS for each width of grant.
    Mcs,
    /// From one copy to as many as the class has.
    Copies,
}

impl Default for MinInterferenceSettings {
    fn default() -> Self {
        Self {
            reassignment_cost: 0.015,
            sweeps: 5,
            near_weight: 1.0,
            polish_sweeps: None,
            choose: Vec::new(),
        }
    }
}

impl MinInterferenceSettings {
    pub(super) fn allocator(&self) -> Box<dyn Allocator> {
        Box::new(Polished::new(self))
    }

    /// Whether `choose` has a lever that classes with these properties can use.
    pub fn has_a_lever(&self, has_mcs: bool, has_blind_copies: bool) -> bool {
        self.choose.iter().any(|lever| match lever {
            Lever::Power => true,
            Lever::Mcs => has_mcs,
            Lever::Copies => has_blind_copies,
        })
    }
}

/// The search that lowers the sum of the costs between pairs of senders.
struct MinInterference {
    settings: MinInterferenceSettings,
    tables: TableCache,
}

impl Allocator for MinInterference {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        let free: Vec<usize> = problem.free_vehicles().collect();
        let grants = problem.current_grants();
        let is_first = !problem.has_one_off_grants()
            && free.iter().all(|&vehicle| grants[vehicle].is_none())
            && grants.iter().flatten().count() < free.len();
        if !is_first {
            return self.search(
                problem,
                &free,
                grants,
                self.settings.sweeps,
                LEAST_SWEEP_SAVING,
                rng,
            );
        }
        // On an even road, round robin is as good as can be, and no local search would find it.
        // Later allocations build on the first, so the first is searched for longer.
        let sweeps = 6 * self.settings.sweeps;
        self.search(problem, &free, round_robin(problem), sweeps, 0.1 * LEAST_SWEEP_SAVING, rng)
    }

    fn admit(
        &mut self,
        problem: &Problem,
        arrivals: &[usize],
        rng: &mut Stream,
    ) -> Result<Allocation> {
        let free: Vec<usize> = arrivals.iter().copied().filter(|&v| !problem.is_fixed(v)).collect();
        self.search(problem, &free, problem.current_grants(), 1, LEAST_SWEEP_SAVING, rng)
    }
}

impl MinInterference {
    /// Improves the grants of `movable`, until a sweep saves less than `least_saving` for each
    /// vehicle.
    fn search(
        &mut self,
        problem: &Problem,
        movable: &[usize],
        mut grants: Vec<Option<Grant>>,
        sweeps: usize,
        least_saving: f32,
        rng: &mut Stream,
    ) -> Result<Allocation> {
        if movable.is_empty() {
            return Ok(Allocation::from_grants(grants));
        }
        let mut is_movable = vec![false; problem.vehicles()];
        movable.iter().for_each(|&vehicle| is_movable[vehicle] = true);
        let sending = senders(movable, &grants);
        let forecast = Forecast::new(problem, &sending, &is_movable, &mut self.tables)?;
        let mut order = forecast.order().to_vec();
        order.retain(|&vehicle| is_movable[vehicle as usize]);
        let reassignment_cost = self.settings.reassignment_cost as f32;
        let tie_key = problem.has_one_off_grants().then(|| rng.key());
        let new_search = || GroupSearch::new(reassignment_cost, tie_key);
        for &mixed in MIXED_GROUPS.iter().cycle().take(sweeps) {
            let vehicles = regrouped(&order, mixed, rng);
            let saved = sweep(problem, &forecast, &new_search, &vehicles, &mut grants);
            if saved <= least_saving * order.len() as f32 {
                break;
            }
        }
        leave_barred_subframes(problem, movable, &mut grants);
        Ok(Allocation::from_grants(grants))
    }
}

/// Improves the grants in groups of up to [`TILE`] vehicles. Returns the receptions that this
/// should save in each period.
fn sweep(
    problem: &Problem,
    forecast: &Forecast,
    new_search: &(impl Fn() -> GroupSearch + Sync),
    vehicles: &[u32],
    grants: &mut [Option<Grant>],
) -> f32 {
    let groups = vehicles.par_chunks(TILE).with_min_len(8).map(|it| forecast.neighbourhood(it));
    let mut saving = 0.0;
    for wave in into_waves(groups.collect(), forecast.tiles()) {
        let improve =
            |search: &mut GroupSearch, group| search.improve(problem, forecast, group, grants);
        let improved: Vec<_> = wave.par_iter().map_init(new_search, improve).collect();
        for (group, (new_grants, saved)) in wave.iter().zip(improved) {
            saving += saved;
            for (&vehicle, grant) in group.members.iter().zip(new_grants) {
                grants[vehicle as usize] = Some(grant);
            }
        }
    }
    saving
}

/// The search gives a high cost to a subframe that a vehicle [may not use](Problem::may_use), but
/// does not forbid it. A vehicle in one moves on to the next that it may use, or goes unserved.
fn leave_barred_subframes(problem: &Problem, movable: &[usize], grants: &mut [Option<Grant>]) {
    // All vehicles leave their barred subframes before any is placed again. Otherwise those with
    // nowhere to go would block the others.
    let (mut barred, mut is_settled) = (Vec::new(), false);
    while !std::mem::replace(&mut is_settled, true) {
        for &vehicle in movable.iter().rev() {
            if let Some(grant) =
                grants[vehicle].filter(|it| !problem.may_use(vehicle, it.subframe(), grants))
            {
                barred.push((vehicle, grant));
                (grants[vehicle], is_settled) = (None, false);
            }
        }
    }
    for (vehicle, grant) in barred.into_iter().rev() {
        let mut onward = (grant.subframe()..problem.subframes()).chain(0..grant.subframe());
        let subframe = onward.find(|&subframe| problem.may_use(vehicle, subframe, grants));
        grants[vehicle] = subframe.map(|subframe| Grant::from_mask(subframe, grant.mask()));
    }
}

/// Shuffles the order within stretches of `mixed` groups. The stretches start at a random group, so
/// that no two neighbours are always kept apart.
fn regrouped(order: &[u32], mixed: usize, rng: &mut Stream) -> Vec<u32> {
    let mut order = order.to_vec();
    let cut = (TILE * rng.below(mixed)).min(order.len());
    let (head, rest) = order.split_at_mut(cut);
    std::iter::once(head)
        .chain(rest.chunks_mut(mixed * TILE))
        .for_each(|stretch| rng.shuffle(stretch));
    order
}
