//! The baseline that knows nothing.

use super::{Allocation, Allocator, Grant, Problem, Stream};
use crate::Result;

/// Draws a subframe and a run of adjacent subchannels for each vehicle, at every allocation.
pub(super) struct Random;

impl Allocator for Random {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        let mut grants = problem.fixed_grants();
        for vehicle in problem.free_vehicles() {
            grants[vehicle] = draw(problem, vehicle, &grants, rng);
        }
        Ok(Allocation::from_grants(grants))
    }

    /// An arrival draws again if its station already sends another flow in the subframe.
    fn admit(
        &mut self,
        problem: &Problem,
        arrivals: &[usize],
        rng: &mut Stream,
    ) -> Result<Allocation> {
        let (drawn, mut grants) = (self.allocate(problem, rng)?.grants, problem.current_grants());
        let arrivals = arrivals.iter().copied().filter(|&vehicle| !problem.is_fixed(vehicle));
        arrivals.clone().for_each(|vehicle| grants[vehicle] = None);
        for vehicle in arrivals {
            let kept =
                drawn[vehicle].filter(|it| can_carry(problem, vehicle, it.subframe(), &grants));
            grants[vehicle] = kept.or_else(|| draw(problem, vehicle, &grants, rng));
        }
        Ok(Allocation::from_grants(grants))
    }
}

fn can_carry(problem: &Problem, vehicle: usize, subframe: usize, grants: &[Option<Grant>]) -> bool {
    problem.can_carry(vehicle, subframe, |other| grants[other].map(Grant::subframe))
}

fn draw(
    problem: &Problem,
    vehicle: usize,
    grants: &[Option<Grant>],
    rng: &mut Stream,
) -> Option<Grant> {
    let subframe = if problem.is_restricted(vehicle) {
        let is_usable = |&subframe: &usize| can_carry(problem, vehicle, subframe, grants);
        let usable: Vec<usize> = (0..problem.subframes()).filter(is_usable).collect();
        (!usable.is_empty()).then(|| usable[rng.below(usable.len())])?
    } else {
        rng.below(problem.subframes())
    };
    let width = problem.width(vehicle);
    Some(Grant::adjacent(subframe, rng.below(problem.subchannels() - width + 1), width))
}
