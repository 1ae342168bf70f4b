//! What one allocation adds to a run's accounts.

use statrs::statistics::Statistics;

use super::Accounts;
use crate::allocator::check::check_with_rates;
use crate::allocator::exact::OPTIMAL_GAP;
use crate::allocator::{Allocation, Problem, Status};

impl Accounts {
    /// Counts one allocation. `classes` has the class of each vehicle of the problem.
    pub fn add_allocation(&mut self, problem: &Problem, allocation: &Allocation, classes: &[u8]) {
        let (counts, verdict) = (&mut self.allocations, allocation.verdict);
        counts.total += 1;
        counts.unknown_fields.extend(allocation.unknown_fields.iter().cloned());
        counts.infeasible += u64::from(verdict.infeasible_as_posed);
        counts.relaxed += u64::from(verdict.relaxed_epsilon_mbps.is_some());
        let has_gap = verdict.proved_gap.is_some_and(|gap| gap > OPTIMAL_GAP);
        counts.unproved +=
            u64::from(has_gap || matches!(verdict.status, Status::Feasible | Status::Unknown));
        counts.nearest += u64::from(verdict.served_in_nearest.is_some());
        counts.clipped += u64::from(verdict.is_clipped);
        counts.bounded += u64::from(verdict.proved_gap.is_some());
        counts.proved_gap_sum += verdict.proved_gap.unwrap_or(0.0);
        counts.fell_back += u64::from(verdict.fell_back);
        counts.skipped += u64::from(verdict.skipped);
        let sends = |&&it: &&usize| !problem.is_fixed(it) || problem.current_grant(it).is_some();
        let overflows =
            |members: &Vec<usize>| members.iter().filter(sends).count() > problem.subframes();
        counts.overflowed += u64::from(problem.clusters().iter().any(overflows));
        if verdict.skipped {
            return;
        }
        let rates_mbps = allocation.rates_mbps(problem);
        counts.violations += check_with_rates(problem, allocation, &rates_mbps);

        let mut by_class: Vec<Vec<f64>> = vec![Vec::new(); self.rates.len()];
        // A further copy carries the same bits again, and a fixed entry is another cell's.
        for vehicle in problem.free_vehicles().filter(|&it| problem.copy_number(it) == 0) {
            let (class, rate_mbps) = (usize::from(classes[vehicle]), rates_mbps[vehicle]);
            let is_served = allocation.grants()[vehicle].is_some();
            by_class[class].push(rate_mbps);
            self.rates[class].served += u64::from(is_served);
            self.rates[class].in_window +=
                u64::from(is_served && problem.admits(vehicle, rate_mbps));
            counts.sum_rate_sum_mbps += rate_mbps;
        }
        for (class, rates_mbps) in
            self.rates.iter_mut().zip(&by_class).filter(|(_, rates)| !rates.is_empty())
        {
            class.allocations += 1;
            class.requests += rates_mbps.len() as u64;
            class.mean_sum_mbps += rates_mbps.iter().sum::<f64>() / rates_mbps.len() as f64;
            class.max_sum_mbps += Statistics::max(rates_mbps);
            class.min_sum_mbps += Statistics::min(rates_mbps);
            class.std_sum_mbps += if rates_mbps.len() > 1 { rates_mbps.std_dev() } else { 0.0 };
        }
    }
}
