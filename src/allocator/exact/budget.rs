//! Counts the work done, and widens the gap that ends the search as the work grows.

use super::ExactSettings;

/// The relative gap that the status `optimal` promises.
pub(crate) const OPTIMAL_GAP: f64 = 1e-4;
/// The gap at the start. It only absorbs rounding, so that small problems are solved exactly.
const OUTRIGHT_GAP: f64 = 1e-7;
/// Lets a bound meet a sum rate of 0.
const ROUNDING_MBPS: f64 = 1e-9;

/// Whether the bound proves the sum rate optimal.
pub(super) fn is_optimal(sum_rate_mbps: f64, bound_mbps: f64) -> bool {
    bound_mbps <= sum_rate_mbps * (1.0 + OPTIMAL_GAP) + ROUNDING_MBPS
}

/// The work that a search may do, and has done. It is counted in steps, which are weighted so that
/// each takes about a nanosecond.
#[derive(Debug, Clone)]
pub(super) struct Budget {
    spent: u64,
    limit: u64,
    proof_limit: u64,
    gap: f64,
    /// Every gap is multiplied by this.
    gap_scale: f64,
}

impl Budget {
    pub fn new(settings: &ExactSettings) -> Self {
        Self {
            spent: 0,
            limit: (settings.budget_msteps * 1e6) as u64,
            proof_limit: (settings.proof_msteps * 1e6) as u64,
            gap: settings.gap,
            gap_scale: 1.0,
        }
    }

    #[inline]
    pub fn spend(&mut self, steps: usize) {
        self.spent += steps as u64;
    }

    pub fn spent(&self) -> u64 {
        self.spent
    }

    pub fn left(&self) -> u64 {
        self.limit.saturating_sub(self.spent)
    }

    #[inline]
    pub fn is_spent(&self) -> bool {
        self.spent >= self.limit
    }

    /// Runs a task with at most 1 / `parts` of the remaining budget.
    pub fn with_part<T>(&mut self, parts: u64, task: impl FnOnce(&mut Self) -> T) -> T {
        let mut part = Self { spent: 0, limit: self.left() / parts, ..*self };
        let result = task(&mut part);
        self.spent += part.spent;
        result
    }

    /// Scales the gap, for a search in which the sum rate is only this share of the objective.
    pub fn narrow_gap(&mut self, share: f64) {
        self.gap_scale = share;
    }

    /// The gap to aim for, which widens as work is spent.
    pub fn gap(&self) -> f64 {
        if self.spent < self.proof_limit / 32 {
            self.gap.min(OUTRIGHT_GAP)
        } else if self.spent < self.proof_limit {
            // A little less, so that a rounding error cannot turn `optimal` into `feasible`.
            self.gap.min(OPTIMAL_GAP - OUTRIGHT_GAP)
        } else {
            self.gap
        }
    }

    /// The gap for a solver that takes only one. It proves optimality, unless `proof_msteps` is 0.
    #[cfg(feature = "highs")]
    pub fn final_gap(&self) -> f64 {
        Self { spent: self.proof_limit.saturating_sub(1), ..*self }.gap()
    }

    /// The bound at or below which a node need not be searched, once this sum rate has been found.
    pub fn cutoff_mbps(&self, sum_rate_mbps: f64) -> f64 {
        sum_rate_mbps * (1.0 + self.gap_scale * self.gap()) + ROUNDING_MBPS
    }
}
