//! Stage 2: which vehicle of a cluster sends in which subframe.

use pathfinding::prelude::{Matrix, kuhn_munkres};

use super::best_grant;
use crate::allocator::occupancy::Occupancy;
use crate::base::random::Stream;

/// The paper's second stage, and the three others that its footnote names.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Pairing {
    /// Any open subframe.
    Random,
    /// The first open subframe.
    Ordered,
    /// Each vehicle in turn takes the open subframe that suits it best.
    Greedy,
    /// The assignment that suits the cluster as a whole best.
    Matching,
}

impl Pairing {
    /// Grants each of the vehicles a conflict-free place, as far as there are any.
    pub(super) fn serve(
        self,
        mut vehicles: Vec<usize>,
        occupancy: &mut Occupancy,
        rng: &mut Stream,
    ) {
        if vehicles.is_empty() {
            return;
        }
        if !matches!(self, Self::Ordered) {
            rng.shuffle(&mut vehicles);
        }
        let matched = match self {
            Self::Matching => best_matching(&vehicles, occupancy),
            _ => Vec::new(),
        };
        for (place, vehicle) in vehicles.into_iter().enumerate() {
            let subframe = match self {
                Self::Random => occupancy.random_open_subframe(vehicle, rng),
                Self::Ordered => occupancy.open_subframes(vehicle).next(),
                Self::Greedy => best_subframe(occupancy, vehicle),
                // The matching knows nothing of the span within which a message's copies must lie.
                Self::Matching => match matched.get(place) {
                    Some(&subframe) if occupancy.is_open(vehicle, subframe) => Some(subframe),
                    Some(_) if !occupancy.problem().is_restricted(vehicle) => None,
                    _ => best_subframe(occupancy, vehicle),
                },
            };
            if let Some(subframe) = subframe {
                occupancy.grant(vehicle, best_grant(occupancy, vehicle, subframe));
            }
        }
    }
}

/// The rate that stage 3 would give, in bit/s. What is above the cap counts against it.
fn worth_bps(occupancy: &Occupancy, vehicle: usize, subframe: usize) -> i64 {
    let problem = occupancy.problem();
    let rate_mbps = problem.rate_mbps(vehicle, best_grant(occupancy, vehicle, subframe));
    let cap_mbps = problem.demand_mbps(vehicle) + problem.epsilon_mbps();
    (1e6 * if rate_mbps <= cap_mbps + 1e-9 { rate_mbps } else { cap_mbps - rate_mbps }) as i64
}

fn best_subframe(occupancy: &Occupancy, vehicle: usize) -> Option<usize> {
    occupancy
        .open_subframes(vehicle)
        .min_by_key(|&subframe| -worth_bps(occupancy, vehicle, subframe))
}

/// A subframe for each of the first L vehicles, by the Hungarian method. It serves as many as can
/// be served; the others are matched to subframes that are not open.
fn best_matching(vehicles: &[usize], occupancy: &Occupancy) -> Vec<usize> {
    /// The worth of a subframe that is not open. It outweighs any rate, and a thousand times it
    /// still fits an `i64`.
    const CLOSED: i64 = -(1 << 50);
    let subframes = occupancy.problem().subframes();
    let mut worth = Matrix::new(vehicles.len().min(subframes), subframes, CLOSED);
    for (row, &vehicle) in vehicles.iter().take(subframes).enumerate() {
        for subframe in occupancy.open_subframes(vehicle) {
            worth[(row, subframe)] = worth_bps(occupancy, vehicle, subframe);
        }
    }
    kuhn_munkres(&worth).1
}
