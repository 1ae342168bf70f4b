//! Random problems, and brute force to judge the answers by.

#[cfg(feature = "highs")]
mod against_highs;
mod optimum;
mod scarcity;
mod verdicts;

use super::{Exact, ExactSettings};
use crate::allocator::{Allocation, Allocator, Grant, Problem, Status, Stream, Surplus, check};
use crate::base::units::{capacity_mbps, db_to_ratio};

/// Up to seven vehicles, with empty, repeated and odd clusters, and often ties and zeros.
pub(crate) fn small_problem(rng: &mut Stream) -> Problem {
    let (vehicles, subframes, subchannels) = (rng.below(8), 1 + rng.below(4), 1 + rng.below(3));
    let mut clusters: Vec<Vec<usize>> = Vec::new();
    for _ in 0..rng.below(6) {
        let mut members: Vec<usize> = (0..vehicles).collect();
        rng.shuffle(&mut members);
        members.truncate(rng.below(subframes + 1).max(2 * rng.below(2)));
        clusters.extend(vec![members; 1 + rng.below(5) / 4]);
    }
    let levels = [4, 12, 6000][rng.below(3)];
    let mut rate = || 6.0 * rng.below(levels) as f64 / levels as f64;
    let demand_mbps = (0..vehicles).map(|_| rate()).collect();
    let capacity_mbps =
        (0..vehicles).map(|_| (0..subframes * subchannels).map(|_| rate()).collect()).collect();
    let epsilon_mbps = [0.0, 1.5, 1.5, 3.0, 6.0][rng.below(5)];
    Problem::new(subframes, subchannels, epsilon_mbps, demand_mbps, clusters, capacity_mbps)
        .unwrap()
}

/// The paper's classes and ε, with SINRs from N(mean, 7²) dB.
fn faded_problem(clusters: Vec<Vec<usize>>, grid: [usize; 2], mean_db: f64, seed: u64) -> Problem {
    let mut rng = Stream::new(seed);
    let vehicles = clusters.iter().flatten().max().map_or(0, |last| last + 1);
    let demand_mbps = (0..vehicles).map(|_| 3.0 * (1 + rng.below(4)) as f64).collect();
    let mut capacity = |_| capacity_mbps(1.26, db_to_ratio(mean_db + 7.0 * rng.normal()));
    let rows = (0..vehicles).map(|_| (0..grid[0] * grid[1]).map(&mut capacity).collect());
    Problem::new(grid[0], grid[1], 1.6, demand_mbps, clusters, rows.collect()).unwrap()
}

/// Clusters of `size` vehicles, each `stride` further along a road.
fn road(clusters: usize, size: usize, stride: usize) -> Vec<Vec<usize>> {
    (0..clusters).map(|cluster| (cluster * stride..cluster * stride + size).collect()).collect()
}

fn solve(problem: &Problem, settings: &ExactSettings) -> Allocation {
    let allocation = Exact::new(settings, None).allocate(problem, &mut Stream::new(1)).unwrap();
    if matches!(allocation.status(), Status::Optimal | Status::Feasible) {
        assert!(check(problem, &allocation).is_none() && allocation.fault(problem).is_none());
        assert!(allocation.bound_mbps().unwrap() >= allocation.sum_rate_mbps(problem));
    } else {
        assert_eq!(allocation.grants(), problem.fixed_grants());
    }
    allocation
}

fn either_surplus(problem: Problem, rng: &mut Stream) -> Problem {
    problem.with_surplus([Surplus::Forbid, Surplus::Waste][rng.below(2)])
}

/// Adds what a simulation may: the real power, transport blocks and fixed vehicles.
fn add_context(problem: &mut Problem, rng: &mut Stream) {
    let (vehicles, subframes, subchannels) =
        (0..problem.vehicles(), problem.subframes, problem.subchannels);
    let context = &mut problem.context;
    context.widths = vehicles.clone().map(|_| 1 + rng.below(subchannels)).collect();
    context.subchannel_mhz = (rng.below(3) > 0).then_some(1.26);
    context.transport_blocks = rng.below(3) == 0;
    context.fixed = vehicles.clone().map(|_| rng.below(3) == 0).collect();
    let grant = |_| {
        let mask = rng.below(1 << subchannels) as u32;
        (mask != 0).then(|| Grant::from_mask(rng.below(subframes), mask))
    };
    context.current_grants = vehicles.map(grant).collect();
}

/// The highest sum rate of the vehicles from this one on, by trying every grant.
fn brute_force(problem: &Problem, vehicle: usize, placed: &mut [Option<Grant>]) -> Option<f64> {
    if vehicle == problem.vehicles() {
        return Some(0.0);
    }
    if problem.is_fixed(vehicle) {
        return brute_force(problem, vehicle + 1, placed);
    }
    let mut best_mbps = None;
    for subframe in 0..problem.subframes() {
        for mask in 1..1 << problem.subchannels() {
            let grant = Grant::from_mask(subframe, mask);
            let conflicts = |(other, held): (usize, &Option<Grant>)| {
                let Some(held) = held else { return false };
                held.subframe() == subframe && problem.topology.share_a_cluster(vehicle, other)
                    || held.overlaps(grant) && problem.topology.are_hidden_partners(vehicle, other)
            };
            let is_run = ((mask >> mask.trailing_zeros()) + 1).is_power_of_two();
            if problem.has_transport_blocks()
                && !(is_run && grant.width() >= problem.width(vehicle))
            {
                continue;
            }
            let rate_mbps = problem.rate_mbps(vehicle, grant);
            if problem.admits(vehicle, rate_mbps) && !placed.iter().enumerate().any(conflicts) {
                placed[vehicle] = Some(grant);
                let total_mbps =
                    brute_force(problem, vehicle + 1, placed).map(|rest| rest + rate_mbps);
                placed[vehicle] = None;
                best_mbps = if total_mbps > best_mbps { total_mbps } else { best_mbps };
            }
        }
    }
    best_mbps
}

/// A small problem and its optimum, drawn again until brute force is quick.
fn solved_small_problem(seed: u64) -> (Problem, Option<f64>) {
    let mut rng = Stream::new(seed);
    loop {
        let mut problem = either_surplus(small_problem(&mut rng), &mut rng);
        if rng.below(2) == 0 {
            add_context(&mut problem, &mut rng);
        }
        let admissible = |vehicle: usize| {
            let masks = 1..1 << problem.subchannels();
            let grants =
                masks.flat_map(|m| (0..problem.subframes()).map(move |l| Grant::from_mask(l, m)));
            grants
                .filter(|&g| problem.admits(vehicle, problem.rate_mbps(vehicle, g)))
                .count()
                .max(1)
        };
        if (0..problem.vehicles()).map(admissible).product::<usize>() < 1_000_000 {
            let optimum_mbps = brute_force(&problem, 0, &mut problem.fixed_grants());
            return (problem, optimum_mbps);
        }
    }
}
