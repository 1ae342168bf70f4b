//! The allocator that loses the fewest messages. `docs/allocators.md` explains the method.
//!
//! Two vehicles in one subframe cost an expected number of lost receptions, which follows from
//! their distance and how many listen to each ([`harm`]). A local search lowers the sum of these
//! costs, for one group of neighbours after another ([`group`]). Groups far apart are searched at
//! the same time ([`waves`]).

mod group;
mod harm;
mod layout;
mod waves;

use std::sync::Arc;

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::group::Group;
use self::harm::Harms;
use self::layout::Layout;
use self::waves::into_waves;
use super::ordered::round_robin;
use super::registry::Setup;
use super::{Allocation, Allocator, Grant, Problem, Stream};
use crate::Result;
use crate::space::TILE;

/// The vehicles of so many groups are mixed, sweep by sweep: good swaps are both near and far.
const MIXED_GROUPS: [usize; 3] = [4, 2, 8];
/// The search goes on while a sweep saves this many receptions for each vehicle and window.
const WORTH_A_SWEEP: f32 = 2e-4;
/// Gains below this are rounding errors.
const LEAST_GAIN: f32 = 1e-3;

/// The `min-interference` allocator.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct MinInterferenceSettings {
    /// A vehicle gets a new grant only if that is expected to save this many receptions in each
    /// window. Raise it for less signalling.
    #[schemars(range(min = 0, max = 1e6))]
    pub reassignment_cost: f64,
    /// The most passes over all vehicles in an allocation; the first may make six times as many.
    #[schemars(range(min = 1, max = 1000))]
    pub sweeps: usize,
}

impl Default for MinInterferenceSettings {
    fn default() -> Self {
        Self { reassignment_cost: 0.015, sweeps: 5 }
    }
}

pub(super) struct MinInterference {
    sweeps: usize,
    harms: Harms,
    /// When the grants take effect, and when the next ones do, from the time of the reports.
    horizon_s: [f64; 2],
    reassignment_cost: f32,
}

impl Allocator for MinInterference {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        let layout = Layout::new(problem, self.horizon_s, &mut self.harms)?;
        let mut grants = problem.current_grants();
        let is_first = grants.iter().all(Option::is_none);
        if is_first {
            // On an even road this is as good as can be, and no local search would find it.
            grants = round_robin(problem, &layout.widths, layout.range_m());
        }
        // The first allocation is the one that later ones build on.
        let worth = if is_first { 0.1 * WORTH_A_SWEEP } else { WORTH_A_SWEEP };
        for &mixed in MIXED_GROUPS.iter().cycle().take(self.sweeps * if is_first { 6 } else { 1 }) {
            let vehicles = regrouped(layout.order(), mixed, rng);
            let gain = sweep(problem, &layout, self.reassignment_cost, &vehicles, &mut grants);
            if gain <= worth * problem.vehicles() as f32 {
                break;
            }
        }
        Ok(Allocation::from_grants(grants))
    }

    fn admit(
        &mut self,
        problem: &Problem,
        arrivals: &[usize],
        _: &mut Stream,
    ) -> Result<Allocation> {
        let layout = Layout::new(problem, self.horizon_s, &mut self.harms)?;
        let mut arrivals: Vec<u32> = arrivals.iter().map(|&vehicle| vehicle as u32).collect();
        arrivals.sort_by_key(|&vehicle| layout.tile_of(vehicle));
        let mut grants = problem.current_grants();
        sweep(problem, &layout, self.reassignment_cost, &arrivals, &mut grants);
        Ok(Allocation::from_grants(grants))
    }
}

impl MinInterference {
    pub fn new(setup: &Setup) -> Self {
        let effect_ms = setup.settings.delay_ms.next_multiple_of(setup.channel.grid.window_ms());
        Self {
            sweeps: setup.settings.min_interference.sweeps,
            harms: Harms::new(Arc::clone(setup.channel), setup.range_m),
            horizon_s: [effect_ms, effect_ms + setup.settings.period_ms]
                .map(|time_ms| time_ms as f64 / 1000.0),
            reassignment_cost: setup.settings.min_interference.reassignment_cost as f32,
        }
    }
}

/// Improves the vehicles a tile's worth at a time. Returns the receptions that this should save in
/// each window.
fn sweep(
    problem: &Problem,
    layout: &Layout,
    reassignment_cost: f32,
    vehicles: &[u32],
    grants: &mut [Option<Grant>],
) -> f32 {
    let groups = vehicles.par_chunks(TILE).with_min_len(8).map(|group| layout.neighbourhood(group));
    let mut gain = 0.0;
    for wave in into_waves(groups.collect(), layout.tiles()) {
        let improve = |search: &mut Group, group| search.improve(problem, layout, group, grants);
        let improved: Vec<_> =
            wave.par_iter().map_init(|| Group::new(reassignment_cost), improve).collect();
        for (group, (new_grants, saved)) in wave.iter().zip(improved) {
            gain += saved;
            for (&vehicle, grant) in group.members.iter().zip(new_grants) {
                grants[vehicle as usize] = Some(grant);
            }
        }
    }
    gain
}

/// Mixes each stretch of the order, and cuts the stretches at other places each time.
fn regrouped(order: &[u32], mixed: usize, rng: &mut Stream) -> Vec<u32> {
    let mut order = order.to_vec();
    let cut = (TILE * rng.below(mixed)).min(order.len());
    let (head, rest) = order.split_at_mut(cut);
    std::iter::once(head)
        .chain(rest.chunks_mut(mixed * TILE))
        .for_each(|stretch| rng.shuffle(stretch));
    order
}
