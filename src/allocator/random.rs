//! The baseline that knows nothing.

use super::{Allocation, Allocator, Grant, Problem, Stream};
use crate::Result;

/// Draws a subframe and a run of adjacent subchannels for each vehicle, at every allocation.
pub(super) struct Random;

impl Allocator for Random {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        let mut allocation = Allocation::empty(problem);
        let subframes = problem.subframes();
        for vehicle in 0..problem.vehicles() {
            let subframe = match problem.twin(vehicle).and_then(|twin| allocation.grants[twin]) {
                Some(first) if subframes > 1 => {
                    (first.subframe() + 1 + rng.below(subframes - 1)) % subframes
                }
                _ => rng.below(subframes),
            };
            let width = problem.width(vehicle);
            allocation.grant(
                vehicle,
                Grant::adjacent(subframe, rng.below(problem.subchannels() - width + 1), width),
            );
        }
        Ok(allocation)
    }

    fn admit(&mut self, problem: &Problem, _: &[usize], rng: &mut Stream) -> Result<Allocation> {
        self.allocate(problem, rng)
    }
}
