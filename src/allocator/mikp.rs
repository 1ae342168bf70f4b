//! The paper's three-stage heuristic, with multiple independent knapsack problems.
//!
//! Abanto-Leon, Koppelaar and Heemstra de Groot, arXiv 1807.04829, Algorithm 1. `docs/exact.md`
//! says where this reading departs from the printed one, and why.

mod knapsack;
mod literal;
mod pairing;

pub(crate) use literal::MikpLiteral;
pub(crate) use pairing::Pairing;

use super::occupancy::Occupancy;
use super::{Allocation, Allocator, Grant, Problem, Stream};
use crate::Result;

/// Serves every vehicle that the grid has room for, but may miss its rate window.
pub(crate) struct Mikp {
    pub pairing: Pairing,
}

impl Allocator for Mikp {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        let mut occupancy = Occupancy::new(problem);
        for cluster in clusters_by_size(problem) {
            let waiting = cluster.iter().copied().filter(|&vehicle| occupancy.waits(vehicle));
            self.pairing.serve(waiting.collect(), &mut occupancy, rng);
        }
        serve_overflow(0..problem.vehicles(), &mut occupancy, rng);
        Ok(occupancy.into_allocation())
    }
}

/// Serves `arrivals` by the rules of `mikp`, around the current grants.
pub(crate) fn admit(problem: &Problem, arrivals: &[usize], rng: &mut Stream) -> Allocation {
    serve_around(problem, arrivals, problem.current_grants(), rng)
}

/// Serves `vehicles` afresh, around the others' `grants`.
pub(super) fn serve_around(
    problem: &Problem,
    vehicles: &[usize],
    mut grants: Vec<Option<Grant>>,
    rng: &mut Stream,
) -> Allocation {
    let free = vehicles.iter().copied().filter(|&vehicle| !problem.is_fixed(vehicle));
    free.clone().for_each(|vehicle| grants[vehicle] = None);
    let mut occupancy = Occupancy::with_grants(problem, grants);
    Pairing::Random.serve(free.clone().collect(), &mut occupancy, rng);
    serve_overflow(free, &mut occupancy, rng);
    occupancy.into_allocation()
}

/// Stage 1: the largest cluster first.
fn clusters_by_size(problem: &Problem) -> Vec<&[usize]> {
    let mut clusters: Vec<&[usize]> = problem.clusters().iter().map(Vec::as_slice).collect();
    clusters.sort_by_key(|members| std::cmp::Reverse(members.len()));
    clusters
}

/// Stage 3 in an open subframe, leaving a subchannel for each hidden partner that will need one.
fn best_grant(occupancy: &Occupancy, vehicle: usize, subframe: usize) -> Grant {
    let free = occupancy.free_subchannels(vehicle, subframe);
    let wanted = knapsack::choose(occupancy.problem(), vehicle, subframe, free, usize::MAX);
    let least = occupancy.problem().least_width(vehicle);
    if wanted.width() == least {
        return wanted;
    }
    let most =
        (free.count_ones() as usize).saturating_sub(occupancy.partners_in_need(vehicle, subframe));
    if wanted.width() <= most {
        return wanted;
    }
    knapsack::choose(occupancy.problem(), vehicle, subframe, free, most.max(least))
}

/// Serves the vehicles that found no conflict-free resource, if `overflow` allows it. They come
/// last, so that they take no such resource from anyone.
fn serve_overflow(
    vehicles: impl Iterator<Item = usize>,
    occupancy: &mut Occupancy,
    rng: &mut Stream,
) {
    let problem = occupancy.problem();
    if !problem.serves_overflow() {
        return;
    }
    for vehicle in vehicles {
        if occupancy.waits(vehicle)
            && let Some((subframe, free)) = occupancy.least_harm(vehicle, rng)
        {
            occupancy.grant(
                vehicle,
                knapsack::choose(problem, vehicle, subframe, free, problem.width(vehicle)),
            );
        }
    }
}
