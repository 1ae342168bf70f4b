//! Round robin by position, time first: the best that can be done on an evenly filled road.

use super::reuse::MaxReuse;
use super::{Allocation, Allocator, Grant, Problem, Stream};
use crate::Result;
use crate::space::Point;

/// Ranges between two users of a subframe at which uneven traffic rarely brings them within one.
const ROOMY: f64 = 1.3;

/// Neighbours along the road get successive subframes, and each round of subframes moves on to
/// the next subchannel.
pub(super) struct Ordered {
    pub range_m: f64,
}

impl Allocator for Ordered {
    fn allocate(&mut self, problem: &Problem, _: &mut Stream) -> Result<Allocation> {
        let widths: Vec<usize> =
            (0..problem.vehicles()).map(|vehicle| problem.width(vehicle)).collect();
        Ok(Allocation::from_grants(round_robin(problem, &widths, self.range_m)))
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

pub(super) fn round_robin(problem: &Problem, widths: &[usize], range_m: f64) -> Vec<Option<Grant>> {
    let (vehicles, subframes) = (problem.vehicles(), problem.subframes());
    // On a ring the order meets its own start, where part of a round would give neighbours the
    // same subframe. Stretching it to whole rounds avoids that, if rounds stay well over the range.
    let rounds = vehicles.div_ceil(subframes);
    let has_room =
        problem.context.ring_m.is_some_and(|ring_m| ring_m >= ROOMY * range_m * rounds as f64);
    let turns = if has_room { rounds * subframes } else { vehicles };
    let mut users = vec![Vec::new(); subframes];
    for (rank, vehicle) in along_the_road(problem).into_iter().enumerate() {
        users[rank * turns / vehicles % subframes].push(vehicle);
    }
    let mut grants = vec![None; vehicles];
    for (subframe, users) in users.iter().enumerate() {
        // For the same reason, a ring has cycles of subchannels that are as equal as can be.
        let asked: usize = users.iter().map(|&vehicle| widths[vehicle]).sum();
        let cycles = if problem.context.ring_m.is_some() {
            asked.div_ceil(problem.subchannels())
        } else {
            0
        };
        let (mut left, mut first, mut last_cycle) = (asked, 0, usize::MAX);
        for &vehicle in users {
            left -= widths[vehicle];
            let cycle = left * cycles / asked;
            if cycle != last_cycle || first + widths[vehicle] > problem.subchannels() {
                first = 0;
            }
            grants[vehicle] = Some(Grant::adjacent(subframe, first, widths[vehicle]));
            (first, last_cycle) = (first + widths[vehicle], cycle);
        }
    }
    grants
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
