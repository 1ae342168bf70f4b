//! The baseline that knows nothing.

use super::{Allocation, Allocator, Grant, Problem, Stream};
use crate::Result;

/// Draws a subframe and a run of adjacent subchannels for each vehicle, at every allocation.
pub(super) struct Random;

impl Allocator for Random {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        let mut grants = problem.fixed_grants();
        for vehicle in problem.free_vehicles() {
            let mut taken = problem.subframes_of_other_copies(vehicle, &grants);
            taken.sort_unstable();
            taken.dedup();
            if taken.len() == problem.subframes() {
                continue;
            }
            let drawn = rng.below(problem.subframes() - taken.len());
            let subframe = taken.iter().fold(drawn, |at, &taken| at + usize::from(taken <= at));
            let width = problem.width(vehicle);
            let first = rng.below(problem.subchannels() - width + 1);
            grants[vehicle] = Some(Grant::adjacent(subframe, first, width));
        }
        Ok(Allocation::from_grants(grants))
    }

    fn admit(&mut self, problem: &Problem, _: &[usize], rng: &mut Stream) -> Result<Allocation> {
        self.allocate(problem, rng)
    }
}
