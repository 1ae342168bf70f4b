//! Stage 3: which subchannels of its subframe a vehicle takes.

use crate::allocator::problem::EDGE_MBPS;
use crate::allocator::{Grant, Problem, Surplus};
use crate::grid::set_bits;

/// The table of sums is exact up to this size, which 12 subchannels cannot exceed.
const EXACT_SUMS: usize = 1 << 12;

/// At least one and at most `most` of the `free` subchannels.
pub(super) fn choose(
    problem: &Problem,
    vehicle: usize,
    subframe: usize,
    free: u32,
    most: usize,
) -> Grant {
    if free.count_ones() == 1 {
        return Grant::from_mask(subframe, free);
    }
    let capacity_mbps = problem.capacity_row(vehicle, subframe);
    let (demand_mbps, epsilon_mbps) = (problem.demand_mbps(vehicle), problem.epsilon_mbps());
    let mask = match problem.surplus() {
        Surplus::Waste => fewest_reaching(&capacity_mbps, free, most, demand_mbps - epsilon_mbps),
        Surplus::Forbid => subset_sum(&capacity_mbps, free, most, demand_mbps + epsilon_mbps)
            .unwrap_or_else(|| nearest(&capacity_mbps, free, demand_mbps)),
    };
    Grant::from_mask(subframe, mask)
}

/// The non-empty subset with the largest sum up to the cap, by the dynamic programme over
/// reachable sums.
pub(super) fn subset_sum(
    capacity_mbps: &[f64],
    free: u32,
    most: usize,
    cap_mbps: f64,
) -> Option<u32> {
    let mut sums: Vec<(f64, u32)> = Vec::with_capacity(32);
    sums.push((0.0, 0));
    for subchannel in set_bits(free) {
        for known in 0..sums.len() {
            let (sum_mbps, mask) = (sums[known].0 + capacity_mbps[subchannel], sums[known].1);
            if sum_mbps <= cap_mbps + EDGE_MBPS && (mask.count_ones() as usize) < most {
                sums.push((sum_mbps, mask | 1 << subchannel));
            }
        }
        if sums.len() > EXACT_SUMS {
            // Sums within 0.1 % of the cap of each other are merged, which keeps it polynomial.
            let cell = |&(sum_mbps, mask): &(f64, u32)| {
                (mask.count_ones(), (1e3 * sum_mbps / cap_mbps) as u32)
            };
            sums.sort_by_key(cell);
            sums.dedup_by_key(|entry| cell(entry));
        }
    }
    let fewer_subchannels = |a: u32, b: u32| b.count_ones().cmp(&a.count_ones());
    let best =
        sums[1..].iter().max_by(|a, b| a.0.total_cmp(&b.0).then(fewer_subchannels(a.1, b.1)));
    best.map(|&(_, mask)| mask)
}

fn nearest(capacity_mbps: &[f64], free: u32, demand_mbps: f64) -> u32 {
    let miss_mbps = |subchannel: usize| (capacity_mbps[subchannel] - demand_mbps).abs();
    set_bits(free)
        .min_by(|&a, &b| miss_mbps(a).total_cmp(&miss_mbps(b)))
        .map_or(0, |best| 1 << best)
}

/// The best subchannels, until they reach the floor or no more would help.
fn fewest_reaching(capacity_mbps: &[f64], free: u32, most: usize, floor_mbps: f64) -> u32 {
    let (mut mask, mut sum_mbps) = (0u32, 0.0);
    while let Some(best) =
        set_bits(free & !mask).max_by(|&a, &b| capacity_mbps[a].total_cmp(&capacity_mbps[b]))
    {
        if mask != 0 && capacity_mbps[best] == 0.0 {
            break;
        }
        mask |= 1 << best;
        sum_mbps += capacity_mbps[best];
        if sum_mbps >= floor_mbps - EDGE_MBPS || mask.count_ones() as usize >= most {
            break;
        }
    }
    mask
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn both_rules_agree_with_enumeration() {
        let mut rng = Stream::new(3);
        for _ in 0..2000 {
            let capacity: Vec<f64> = (0..7).map(|_| 0.01 + 8.0 * rng.uniform()).collect();
            let (free, most, limit) =
                (1 + rng.below(127) as u32, 1 + rng.below(7), 14.0 * rng.uniform());
            let sum = |mask: u32| set_bits(mask).map(|k| capacity[k]).sum::<f64>();
            let subsets =
                (1..128u32).filter(|mask| mask & !free == 0 && mask.count_ones() as usize <= most);

            let fullest = subsets
                .clone()
                .filter(|&m| sum(m) <= limit)
                .max_by(|&a, &b| sum(a).total_cmp(&sum(b)));
            assert_eq!(subset_sum(&capacity, free, most, limit), fullest);

            let chosen = fewest_reaching(&capacity, free, most, limit);
            match subsets.clone().filter(|&m| sum(m) >= limit).map(u32::count_ones).min() {
                Some(fewest) => assert!(chosen.count_ones() == fewest && sum(chosen) >= limit),
                None => assert_eq!(sum(chosen), subsets.map(sum).fold(0.0, f64::max)),
            }
        }
    }

    #[test]
    fn thirty_two_subchannels_are_packed_to_within_a_few_per_cent() {
        let capacity: Vec<f64> = (0..32).map(|k| 1.0 + f64::from(k) / 37.0).collect();
        let mask = subset_sum(&capacity, u32::MAX, 32, 20.0).unwrap();
        let sum: f64 = set_bits(mask).map(|k| capacity[k]).sum();
        assert!((19.4..=20.0 + EDGE_MBPS).contains(&sum), "{sum}");
    }
}
