//! Algorithm 1 exactly as printed, kept so that users can see why it needs another reading.

use super::{clusters_by_size, knapsack};
use crate::Result;
use crate::allocator::{Allocation, Allocator, Grant, Problem, Stream};
use crate::radio::grid::low_bits;

/// The `mikp-literal` allocator. Each cluster draws subframes for all its members, so a later
/// cluster overrules an earlier one. The cap is q, and a vehicle for which nothing fits gets
/// nothing.
pub(crate) struct MikpLiteral;

impl Allocator for MikpLiteral {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        let mut grants = problem.fixed_grants();
        let mut subframes: Vec<usize> = (0..problem.subframes()).collect();
        // Copies are served in order, so the grants of later ones are about to be replaced.
        let may_use = |vehicle: usize, subframe: usize, grants: &[Option<Grant>]| {
            let stands = |copy: usize| copy < vehicle || problem.is_fixed(copy);
            let subframe_of = |copy: usize| Some(grants[copy].filter(|_| stands(copy))?.subframe());
            problem.may_use_beside(vehicle, subframe, subframe_of)
        };
        for cluster in clusters_by_size(problem) {
            let (fixed, free): (Vec<usize>, Vec<usize>) =
                cluster.iter().partition(|&&vehicle| problem.is_fixed(vehicle));
            let held: Vec<usize> =
                fixed.iter().filter_map(|&vehicle| Some(grants[vehicle]?.subframe())).collect();
            rng.shuffle(&mut subframes);
            let mut left: Vec<usize> =
                subframes.iter().copied().filter(|subframe| !held.contains(subframe)).collect();
            for vehicle in free {
                let drawn = left.iter().position(|&it| may_use(vehicle, it, &grants));
                grants[vehicle] = drawn.map(|place| left.remove(place)).and_then(|subframe| {
                    let free = free_of_hidden_partners(problem, &grants, vehicle, subframe);
                    let cap_mbps = problem.demand_mbps(vehicle);
                    knapsack::fullest(problem, vehicle, subframe, free, cap_mbps)
                });
            }
        }
        Ok(Allocation::from_grants(grants))
    }
}

fn free_of_hidden_partners(
    problem: &Problem,
    grants: &[Option<Grant>],
    vehicle: usize,
    subframe: usize,
) -> u32 {
    let topology = &problem.topology;
    let met = topology.clusters_of(vehicle).iter().flat_map(|&cluster| topology.meeting(cluster));
    let taken = met.flat_map(|&cluster| &topology.clusters()[cluster]).filter_map(|&other| {
        grants[other].filter(|grant| {
            grant.subframe() == subframe && topology.are_hidden_partners(vehicle, other)
        })
    });
    taken.fold(low_bits(problem.subchannels()), |free, grant| free & !grant.mask())
}
