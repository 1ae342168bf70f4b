//! The `ordered` allocator: round robin along the road. On an evenly filled road, it puts the users
//! of each resource as far apart as they can be.

use super::occupancy::Occupancy;
use super::reuse::{MaxReuse, NearbySenders, serve_farthest};
use super::{Allocation, Allocator, Grant, Problem, Stream, mikp};
use crate::Result;
use crate::base::space::Point;

/// If a subframe's users are this many target ranges apart on average, uneven traffic rarely
/// brings two of them within range.
const SAFE_SPACING_RANGES: f64 = 1.3;

/// Neighbours along the road get successive subframes, and each round of subframes moves on to
/// the next subchannel.
pub(super) struct Ordered;

impl Allocator for Ordered {
    /// A vehicle whose round-robin grant conflicts with a fixed neighbour is placed like a new arrival.
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        let mut grants = round_robin(problem);
        let displaced = displaced_by_fixed(problem, &grants);
        displaced.iter().for_each(|&vehicle| grants[vehicle] = None);
        if displaced.is_empty() {
            Ok(Allocation::from_grants(grants))
        } else if problem.context.positions_m.is_empty() {
            Ok(mikp::serve_around(problem, &displaced, grants, rng))
        } else {
            serve_farthest(problem, &displaced, grants, rng)
        }
    }

    /// The round robin leaves no gap for a new arrival, so `max-reuse` places it.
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

/// Deals out the subframes in turn to the vehicles that are not fixed, ignoring those that are. A
/// vehicle gets no grant if its turn is a subframe that it [may not use](Problem::may_use).
pub(super) fn round_robin(problem: &Problem) -> Vec<Option<Grant>> {
    let order = along_the_road(problem);
    let (vehicles, subframes) = (order.len(), problem.subframes());
    // On a ring, the end of the order lies next to its start, so an unfinished last round would
    // give neighbours the same subframe. If the ring is long enough, the vehicles are spread over
    // whole rounds instead, which leaves some subframes of each round empty.
    let rounds = vehicles.div_ceil(subframes);
    let needed_m = SAFE_SPACING_RANGES * problem.target_range_m() * rounds as f64;
    let has_room = problem.ring_m().is_some_and(|ring_m| ring_m >= needed_m);
    let turns = if has_room { rounds * subframes } else { vehicles };
    let mut users = vec![Vec::new(); subframes];
    for (rank, vehicle) in order.into_iter().enumerate() {
        users[rank * turns / vehicles % subframes].push(vehicle);
    }
    let mut grants = problem.fixed_grants();
    for (subframe, users) in users.iter().enumerate() {
        for (&vehicle, first) in users.iter().zip(first_subchannels(problem, users)) {
            if problem.may_use(vehicle, subframe, &grants) {
                grants[vehicle] = Some(Grant::adjacent(subframe, first, problem.width(vehicle)));
            }
        }
    }
    grants
}

/// The first subchannel of each user of one subframe. Each grant follows the one before, and starts
/// again at 0 when the subframe is full. On a ring, all such passes are made equally long, since a
/// short last one would put two users of subchannel 0 close together.
fn first_subchannels(problem: &Problem, users: &[usize]) -> Vec<usize> {
    let total_width: usize = users.iter().map(|&vehicle| problem.width(vehicle)).sum();
    let passes = problem.ring_m().map_or(0, |_| total_width.div_ceil(problem.subchannels()));
    let (mut width_to_come, mut next, mut last_pass) = (total_width, 0, usize::MAX);
    let first_of = |&vehicle: &usize| {
        let width = problem.width(vehicle);
        width_to_come -= width;
        let pass = width_to_come * passes / total_width;
        let first =
            if pass != last_pass || next + width > problem.subchannels() { 0 } else { next };
        (next, last_pass) = (first + width, pass);
        first
    };
    users.iter().map(first_of).collect()
}

/// The vehicles to serve that have no grant, or whose grant conflicts with a fixed vehicle. It
/// conflicts if the fixed one is the nearest other user of its subchannels, or uses its subframe
/// within the target range. Without positions, a conflict is a violation of Type II or IV.
fn displaced_by_fixed(problem: &Problem, grants: &[Option<Grant>]) -> Vec<usize> {
    let (fixed_grants, mut vehicles) = (problem.fixed_grants(), problem.free_vehicles().collect());
    let keep_if = |vehicles: &mut Vec<usize>, conflicts: &dyn Fn(usize, Grant) -> bool| {
        vehicles.retain(|&vehicle| grants[vehicle].is_none_or(|grant| conflicts(vehicle, grant)));
    };
    if fixed_grants.iter().all(Option::is_none) {
        keep_if(&mut vehicles, &|_, _| false);
    } else if problem.context.positions_m.is_empty() {
        let fixed = Occupancy::new(problem);
        keep_if(&mut vehicles, &|vehicle, grant| {
            grant.mask() & !fixed.conflict_free_subchannels(vehicle, grant.subframe()) != 0
        });
    } else {
        let senders = NearbySenders::new(problem, 0.0, &vehicles, grants);
        let range_m2 = problem.target_range_m().powi(2) as f32;
        keep_if(&mut vehicles, &|vehicle, grant| {
            let from_fixed = senders.clearance(vehicle, &fixed_grants);
            let fixed_m2 = from_fixed.of_grant(grant);
            from_fixed.of_subframe(grant.subframe()) < range_m2
                || fixed_m2.is_finite()
                    && fixed_m2 <= senders.clearance(vehicle, grants).of_grant(grant)
        });
    }
    vehicles
}

/// The vehicles that are not fixed, sorted along the direction in which the traffic is most spread
/// out. Without positions, they are sorted by number.
pub(super) fn along_the_road(problem: &Problem) -> Vec<usize> {
    let positions_m = &problem.context.positions_m;
    if positions_m.is_empty() {
        return problem.free_vehicles().collect();
    }
    let axis = if problem.ring_m().is_some() { [1.0, 0.0] } else { principal_axis(positions_m) };
    let place = |vehicle: usize| {
        let [x_m, y_m] = positions_m[vehicle];
        (x_m * axis[0] + y_m * axis[1], vehicle)
    };
    let mut places: Vec<(f64, usize)> = problem.free_vehicles().map(place).collect();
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
