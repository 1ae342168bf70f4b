//! The only checker of the paper's four constraint types. No allocator uses it to decide.

use std::ops::AddAssign;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Allocation, Problem};
use crate::radio::grid::Grant;

/// About this many grants are worth checking on another thread.
const GRANTS_PER_TASK: usize = 2048;

/// How often an allocation breaks each type of constraint.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Violations {
    /// Vehicles that are unserved, or whose rate is outside their rate window.
    pub type1: u64,
    /// Pairs of one cluster that send in the same subframe.
    pub type2: u64,
    /// Vehicles with subchannels in more than one subframe.
    pub type3: u64,
    /// Pairs of hidden partners that share a subchannel of a subframe.
    pub type4: u64,
}

impl Violations {
    /// Whether all four types hold.
    pub fn is_none(&self) -> bool {
        *self == Self::default()
    }
}

impl AddAssign for Violations {
    fn add_assign(&mut self, other: Self) {
        self.type1 += other.type1;
        self.type2 += other.type2;
        self.type3 += other.type3;
        self.type4 += other.type4;
    }
}

/// Counts the violations of Types I to IV. A fixed vehicle has its current grant, and counts only
/// where it conflicts with one that is not fixed.
///
/// # Panics
/// If a grant lies outside the problem's grid.
pub fn check(problem: &Problem, allocation: &Allocation) -> Violations {
    check_with_rates(problem, allocation, &allocation.rates_mbps(problem))
}

/// [`check`], for a caller that has the allocation's rates already.
pub(crate) fn check_with_rates(
    problem: &Problem,
    allocation: &Allocation,
    rates_mbps: &[f64],
) -> Violations {
    let satisfied = |vehicle: usize| {
        allocation.grants[vehicle].is_some() && problem.admits(vehicle, rates_mbps[vehicle])
    };
    let mut dispersed: Vec<usize> =
        allocation.dispersed.iter().map(|&(holder, _)| holder).collect();
    dispersed.retain(|&holder| !problem.is_fixed(holder));
    dispersed.sort_unstable();
    dispersed.dedup();
    let count_pairs = |subframes: &[SubframeSenders]| {
        let mut pairs = Violations::default();
        conflicts_in(problem, subframes, |conflict, _, _| match conflict {
            Conflict::SameSubframe => pairs.type2 += 1,
            Conflict::HiddenOverlap => pairs.type4 += 1,
        });
        pairs
    };
    let subframes_per_task =
        (GRANTS_PER_TASK * problem.subframes / problem.vehicles().max(1)).max(1);
    let pairs = (by_subframe(problem, allocation).par_chunks(subframes_per_task))
        .map(count_pairs)
        .reduce(Violations::default, |mut sum, more| {
            sum += more;
            sum
        });
    Violations {
        type1: problem.free_vehicles().filter(|&vehicle| !satisfied(vehicle)).count() as u64,
        type3: dispersed.len() as u64,
        ..pairs
    }
}

/// The two ways in which a pair of vehicles can conflict.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Conflict {
    /// Type II.
    SameSubframe,
    /// Type IV.
    HiddenOverlap,
}

/// Visits each conflicting pair, once for each subframe in which it conflicts.
pub(crate) fn for_each_conflict(
    problem: &Problem,
    allocation: &Allocation,
    visit: impl FnMut(Conflict, usize, usize),
) {
    conflicts_in(problem, &by_subframe(problem, allocation), visit);
}

/// The vehicles that send in one subframe.
type SubframeSenders = Vec<(usize, Grant)>;

fn by_subframe(problem: &Problem, allocation: &Allocation) -> Vec<SubframeSenders> {
    let mut subframes = vec![Vec::new(); problem.subframes];
    for (vehicle, grant) in allocation.grants_in_force(problem) {
        subframes[grant.subframe()].push((vehicle, grant));
    }
    subframes
}

fn conflicts_in(
    problem: &Problem,
    subframes: &[SubframeSenders],
    mut visit: impl FnMut(Conflict, usize, usize),
) {
    let topology = &*problem.topology;
    let mut visit = |conflict, a: usize, b: usize| {
        if !(problem.is_fixed(a) && problem.is_fixed(b)) {
            visit(conflict, a, b);
        }
    };
    // By cluster: its members among the subframe's senders so far, as indices into `senders`.
    let mut senders_in: Vec<Vec<usize>> = vec![Vec::new(); topology.clusters().len()];
    for senders in subframes {
        let mut judged_against = vec![usize::MAX; senders.len()];
        for (place, &(vehicle, grant)) in senders.iter().enumerate() {
            let own = topology.clusters_of(vehicle);
            let mut is_new =
                |earlier: usize| std::mem::replace(&mut judged_against[earlier], place) != place;
            for &earlier in own.iter().flat_map(|&cluster| &senders_in[cluster]) {
                if is_new(earlier) {
                    visit(Conflict::SameSubframe, senders[earlier].0, vehicle);
                }
            }
            for &met in own.iter().flat_map(|&cluster| topology.meeting(cluster)) {
                for &earlier in &senders_in[met] {
                    if is_new(earlier) && senders[earlier].1.overlaps(grant) {
                        visit(Conflict::HiddenOverlap, senders[earlier].0, vehicle);
                    }
                }
            }
            own.iter().for_each(|&cluster| senders_in[cluster].push(place));
        }
        for &cluster in senders.iter().flat_map(|&(vehicle, _)| topology.clusters_of(vehicle)) {
            senders_in[cluster].clear();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each trio is two clusters that share their middle vehicle, all on one resource.
    #[test]
    fn a_problem_that_is_split_over_threads_has_every_pair_counted_once() {
        let (trios, subframes) = (GRANTS_PER_TASK, 7);
        let vehicles = 3 * trios;
        let clusters = (0..vehicles).filter(|first| first % 3 < 2).map(|it| vec![it, it + 1]);
        let capacities = vec![vec![1.0; subframes]; vehicles];
        let problem =
            Problem::new(subframes, 1, 0.0, vec![1.0; vehicles], clusters.collect(), capacities);
        let grants = (0..vehicles).map(|vehicle| Some(Grant::new(vehicle / 3 % subframes, [0])));
        let found = check(&problem.unwrap(), &Allocation::from_grants(grants.collect()));
        let trios = trios as u64;
        assert_eq!(found, Violations { type1: 0, type2: 2 * trios, type3: 0, type4: trios });
    }
}
