//! Round robin by position, time first: the best that can be done on an evenly filled road.

use super::reuse::MaxReuse;
use super::{Allocation, Allocator, Grant, Problem, Stream};
use crate::Result;
use crate::space::Point;

/// Neighbours along the road get successive subframes, and each round of subframes moves on to
/// the next subchannel.
pub(super) struct Ordered;

impl Allocator for Ordered {
    fn allocate(&mut self, problem: &Problem, _: &mut Stream) -> Result<Allocation> {
        let widths: Vec<usize> =
            (0..problem.vehicles()).map(|vehicle| problem.width(vehicle)).collect();
        Ok(Allocation::from_grants(round_robin(problem, &widths)))
    }

    /// There is no gap in the order for a newcomer, so it gets the clearest place.
    fn admit(
        &mut self,
        problem: &Problem,
        arrivals: &[usize],
        rng: &mut Stream,
    ) -> Result<Allocation> {
        if problem.context.positions_m.is_empty() {
            return self.allocate(problem, rng);
        }
        MaxReuse.admit(problem, arrivals, rng)
    }
}

pub(super) fn round_robin(problem: &Problem, widths: &[usize]) -> Vec<Option<Grant>> {
    let (vehicles, subframes) = (problem.vehicles(), problem.subframes());
    let (turns, rounds_per_cycle) =
        ring_cycle(problem, widths.iter().sum()).unwrap_or((vehicles, usize::MAX));
    let mut grants = vec![None; vehicles];
    // For each subframe, its next subchannel and the cycle that this belongs to.
    let mut next = vec![(0, 0); subframes];
    for (rank, vehicle) in along_the_road(problem).into_iter().enumerate() {
        let turn = rank * turns / vehicles;
        let (subframe, cycle, width) =
            (turn % subframes, turn / subframes / rounds_per_cycle, widths[vehicle]);
        let (first, last_cycle) = next[subframe];
        let first =
            if cycle == last_cycle && first + width <= problem.subchannels() { first } else { 0 };
        grants[vehicle] = Some(Grant::adjacent(subframe, first, width));
        next[subframe] = (first + width, cycle);
    }
    grants
}

/// On a ring the order meets its own start, where a part of a round would put the same resource
/// close together. So the turns are stretched to whole, equal cycles: (turns, rounds in a cycle).
fn ring_cycle(problem: &Problem, subchannels_asked: usize) -> Option<(usize, usize)> {
    let (vehicles, subframes) = (problem.vehicles(), problem.subframes());
    problem.context.ring_m.filter(|_| vehicles > 0)?;
    let most_rounds = (problem.subchannels() * vehicles / subchannels_asked).max(1);
    let cycles = vehicles.div_ceil(most_rounds * subframes);
    let rounds = vehicles.div_ceil(cycles * subframes);
    Some((cycles * rounds * subframes, rounds))
}

/// The vehicles by their place along the direction in which they are most spread out; by number
/// if the problem has no positions.
pub(super) fn along_the_road(problem: &Problem) -> Vec<usize> {
    let positions_m = &problem.context.positions_m;
    if positions_m.is_empty() {
        return (0..problem.vehicles()).collect();
    }
    let axis =
        if problem.context.ring_m.is_some() { [1.0, 0.0] } else { principal_axis(positions_m) };
    let mut places: Vec<(f64, usize)> =
        positions_m.iter().map(|[x, y]| x * axis[0] + y * axis[1]).zip(0..).collect();
    places.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    places.into_iter().map(|(_, vehicle)| vehicle).collect()
}

fn principal_axis(points: &[Point]) -> Point {
    let mean = [0, 1]
        .map(|axis| points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64);
    let moment = |a: usize, b: usize| {
        points.iter().map(|p| (p[a] - mean[a]) * (p[b] - mean[b])).sum::<f64>()
    };
    let angle_rad = 0.5 * (2.0 * moment(0, 1)).atan2(moment(0, 0) - moment(1, 1));
    [angle_rad.cos(), angle_rad.sin()]
}
