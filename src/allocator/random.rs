//! The baseline that knows nothing.

use super::{Allocation, Allocator, Grant, Problem, Stream};
use crate::Result;

/// Draws a subframe and a run of adjacent subchannels for each vehicle, at every allocation.
pub(super) struct Random;

impl Allocator for Random {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        let mut grants = problem.fixed_grants();
        for vehicle in problem.free_vehicles() {
            let subframe = if problem.is_restricted(vehicle) {
                let subframe_of = |copy: usize| grants[copy].map(Grant::subframe);
                let is_usable =
                    |&subframe: &usize| problem.can_carry(vehicle, subframe, subframe_of);
                let usable: Vec<usize> = (0..problem.subframes()).filter(is_usable).collect();
                if usable.is_empty() {
                    continue;
                }
                usable[rng.below(usable.len())]
            } else {
                rng.below(problem.subframes())
            };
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
