//! Stage 3: which subchannels of its subframe a vehicle takes.

use std::ops::RangeInclusive;

use crate::allocator::context::runs_within;
use crate::allocator::problem::EDGE_MBPS;
use crate::allocator::{Grant, Problem, Surplus};
use crate::base::limits;
use crate::radio::grid::set_bits;

/// The table of sums is exact up to this size, which 12 subchannels cannot exceed.
const EXACT_SUMS: usize = 1 << 12;

/// Some subchannels as a mask, and the capacity that they give.
type Subset = (f64, u32);

/// Chooses a grant of at most `most` of the `free` subchannels, which must hold the vehicle's
/// narrowest grant.
pub(super) fn choose(
    problem: &Problem,
    vehicle: usize,
    subframe: usize,
    free: u32,
    most: usize,
) -> Grant {
    if free.count_ones() as usize == problem.least_width(vehicle) {
        return Grant::from_mask(subframe, free);
    }
    // A transport block carries its message on its own width, so more would be wasted too.
    let has_set_width = problem.has_transport_blocks() && problem.surplus() == Surplus::Waste;
    let most = if has_set_width { problem.width(vehicle) } else { most };
    let knapsack = Knapsack::new(problem, vehicle, subframe, free, most);
    let (demand_mbps, epsilon_mbps) = (problem.demand_mbps(vehicle), problem.epsilon_mbps());
    let mask = match problem.surplus() {
        Surplus::Waste => knapsack.fewest_reaching(demand_mbps - epsilon_mbps),
        Surplus::Forbid => knapsack
            .fullest(demand_mbps + epsilon_mbps)
            .unwrap_or_else(|| knapsack.weakest_narrowest()),
    };
    Grant::from_mask(subframe, mask)
}

/// The grant among the `free` subchannels with the highest rate up to the cap, if any is below it.
pub(super) fn fullest(
    problem: &Problem,
    vehicle: usize,
    subframe: usize,
    free: u32,
    cap_mbps: f64,
) -> Option<Grant> {
    let mask = Knapsack::new(problem, vehicle, subframe, free, usize::MAX).fullest(cap_mbps)?;
    Some(Grant::from_mask(subframe, mask))
}

/// One vehicle's choice in one subframe. The subchannels of a grant share the vehicle's power, so
/// their capacities depend on its width, and each width is a knapsack problem of its own.
struct Knapsack<'a> {
    problem: &'a Problem,
    vehicle: usize,
    reported_mbps: [f64; limits::SUBCHANNELS],
    free: u32,
    widths: RangeInclusive<usize>,
}

impl<'a> Knapsack<'a> {
    fn new(problem: &'a Problem, vehicle: usize, subframe: usize, free: u32, most: usize) -> Self {
        let widths = problem.least_width(vehicle)..=most.min(free.count_ones() as usize);
        Self {
            problem,
            vehicle,
            reported_mbps: problem.capacity_row(vehicle, subframe),
            free,
            widths,
        }
    }

    fn capacity_mbps(&self, width: usize) -> [f64; limits::SUBCHANNELS] {
        let mut row = self.reported_mbps;
        self.problem.rescale_to_width(self.vehicle, width, &mut row[..self.problem.subchannels()]);
        row
    }

    fn runs(&self, width: usize) -> impl Iterator<Item = Subset> + use<> {
        let capacity_mbps = self.capacity_mbps(width);
        runs_within(self.free, width)
            .map(move |run| (set_bits(run).map(|k| capacity_mbps[k]).sum(), run))
    }

    /// The grant of this width with the most capacity.
    fn best_of_width(&self, width: usize) -> Option<Subset> {
        if self.problem.has_transport_blocks() {
            return self.runs(width).max_by(|a, b| a.0.total_cmp(&b.0));
        }
        let capacity_mbps = self.capacity_mbps(width);
        (0..width).try_fold((0.0, 0), |(sum_mbps, mask): Subset, _| {
            let left = set_bits(self.free & !mask);
            let best = left.max_by(|&a, &b| capacity_mbps[a].total_cmp(&capacity_mbps[b]))?;
            Some((sum_mbps + capacity_mbps[best], mask | 1 << best))
        })
    }

    /// The narrowest grant that reaches the floor; if none does, the one that comes nearest.
    fn fewest_reaching(&self, floor_mbps: f64) -> u32 {
        let mut best: Subset = (f64::NEG_INFINITY, 0);
        for best_of_width in self.widths.clone().map_while(|width| self.best_of_width(width)) {
            if best_of_width.0 > best.0 {
                best = best_of_width;
            }
            if best.0 >= floor_mbps - EDGE_MBPS {
                break;
            }
        }
        best.1
    }

    /// The grant with the most capacity up to the cap, and the narrowest among equals.
    fn fullest(&self, cap_mbps: f64) -> Option<u32> {
        let (free, widths) = (self.free, self.widths.clone());
        let fits = |subset: &Subset| subset.0 <= cap_mbps + EDGE_MBPS;
        let best = if self.problem.has_transport_blocks() {
            widths.flat_map(|width| self.runs(width)).filter(fits).max_by(fuller)
        } else if self.problem.subchannel_mhz().is_some() {
            let of_width = |w: usize| subset_sum(&self.capacity_mbps(w), free, w..=w, cap_mbps);
            widths.filter_map(of_width).max_by(fuller)
        } else {
            subset_sum(&self.reported_mbps, free, widths, cap_mbps)
        };
        best.map(|(_, mask)| mask)
    }

    /// Of the narrowest grants, the one with the least capacity. It is used where every grant is
    /// over the cap.
    fn weakest_narrowest(&self) -> u32 {
        self.runs(*self.widths.start()).min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |run| run.1)
    }
}

fn fuller(a: &Subset, b: &Subset) -> std::cmp::Ordering {
    a.0.total_cmp(&b.0).then(b.1.count_ones().cmp(&a.1.count_ones()))
}

/// The subset of one of these widths with the largest sum up to the cap, by the dynamic programme
/// over reachable sums.
fn subset_sum(
    capacity_mbps: &[f64],
    free: u32,
    widths: RangeInclusive<usize>,
    cap_mbps: f64,
) -> Option<Subset> {
    let mut sums: Vec<Subset> = Vec::with_capacity(32);
    sums.push((0.0, 0));
    for subchannel in set_bits(free) {
        for known in 0..sums.len() {
            let (sum_mbps, mask) = (sums[known].0 + capacity_mbps[subchannel], sums[known].1);
            if sum_mbps <= cap_mbps + EDGE_MBPS && (mask.count_ones() as usize) < *widths.end() {
                sums.push((sum_mbps, mask | 1 << subchannel));
            }
        }
        if sums.len() > EXACT_SUMS {
            // Sums within 0.1 % of the cap of each other are merged, which keeps the time
            // polynomial.
            let cell = |&(sum_mbps, mask): &Subset| {
                (mask.count_ones(), (1e3 * sum_mbps / cap_mbps) as u32)
            };
            sums.sort_by_key(cell);
            sums.dedup_by_key(|entry| cell(entry));
        }
    }
    sums.into_iter()
        .filter(|(_, mask)| widths.contains(&(mask.count_ones() as usize)))
        .max_by(fuller)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::Stream;

    #[test]
    fn both_rules_agree_with_enumeration_at_the_real_power_and_for_transport_blocks() {
        let mut rng = Stream::new(3);
        for _ in 0..3000 {
            let capacity: Vec<f64> = (0..7).map(|_| 0.01 + 8.0 * rng.uniform().powi(2)).collect();
            let (free, most, limit) =
                (1 + rng.below(127) as u32, 1 + rng.below(7), 14.0 * rng.uniform());
            let mut problem = Problem::new(1, 7, 0.0, vec![limit], vec![], vec![capacity]).unwrap();
            let (width, is_block) = (1 + rng.below(3), rng.below(3) == 0);
            problem.context.widths = vec![width];
            problem.context.transport_blocks = is_block;
            problem.context.subchannel_mhz = [None, Some(1.26)][rng.below(2)];
            let sum = |mask: u32| problem.granted_capacity_mbps(0, Grant::from_mask(0, mask));
            let is_run = |mask: u32| ((mask >> mask.trailing_zeros()) + 1).is_power_of_two();
            let subsets = (1..128u32)
                .filter(|mask| mask & !free == 0 && mask.count_ones() as usize <= most)
                .filter(|&mask| !is_block || is_run(mask) && mask.count_ones() as usize >= width);
            let knapsack = Knapsack::new(&problem, 0, 0, free, most);

            let fullest = subsets
                .clone()
                .filter(|&m| sum(m) <= limit)
                .max_by(|&a, &b| sum(a).total_cmp(&sum(b)));
            assert_eq!(knapsack.fullest(limit), fullest);

            let chosen = knapsack.fewest_reaching(limit);
            match subsets.clone().filter(|&m| sum(m) >= limit).map(u32::count_ones).min() {
                Some(fewest) => assert!(chosen.count_ones() == fewest && sum(chosen) >= limit),
                None => assert_eq!(sum(chosen), subsets.map(sum).fold(0.0, f64::max)),
            }
        }
    }

    #[test]
    fn thirty_two_subchannels_are_packed_to_within_a_few_per_cent() {
        let capacity: Vec<f64> = (0..32).map(|k| 1.0 + f64::from(k) / 37.0).collect();
        let (_, mask) = subset_sum(&capacity, u32::MAX, 1..=32, 20.0).unwrap();
        let sum: f64 = set_bits(mask).map(|k| capacity[k]).sum();
        assert!((19.4..=20.0 + EDGE_MBPS).contains(&sum), "{sum}");
    }
}
