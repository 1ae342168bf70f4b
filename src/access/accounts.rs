//! What a scheme notes down as it goes, beside its messages. The counts are part of the result
//! store's format.

mod rates;

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::allocator::{Problem, Violations};

pub(crate) struct Accounts {
    /// The rates granted to each class.
    pub rates: Vec<ClassRates>,
    pub allocations: AllocationCounts,
    /// None unless a network with `[network]` sites serves the run.
    pub network: Option<NetworkCounts>,
    /// Wall-clock time spent on the decisions that are counted.
    pub solve_s: f64,
    /// The periodic problems that the engine has not collected yet.
    pub problems: Vec<PeriodicProblem>,
}

impl Accounts {
    pub fn new(classes: usize) -> Self {
        Self {
            rates: vec![ClassRates::default(); classes],
            allocations: AllocationCounts::default(),
            network: None,
            solve_s: 0.0,
            problems: Vec::new(),
        }
    }
}

pub(crate) struct PeriodicProblem {
    pub time_ns: u64,
    pub cell: usize,
    pub problem: Arc<Problem>,
}

/// The signalling after the warm-up.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct NetworkCounts {
    /// The counts of each cell, in the order of the sites.
    pub cells: Vec<CellCounts>,
    /// Time without a usable grant in which vehicles chose for themselves, summed over them.
    pub fallback_vehicle_s: f64,
    /// Time outside the coverage of every working site, summed over the vehicles.
    pub uncovered_vehicle_s: f64,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct CellCounts {
    pub site_m: [f64; 2],
    /// Time in this cell, summed over the vehicles.
    pub vehicle_s: f64,
    /// Vehicles that came from another cell.
    pub handovers: u64,
    /// Reports and scheduling requests that reached the cell.
    pub reports: u64,
    /// Grants that the cell sent. A standing grant that stays the same is not sent again.
    pub grants: u64,
    /// Grants that were sent and never arrived.
    pub grants_lost: u64,
}

/// The rates granted to one class. Each statistic is taken over the class's vehicles within one
/// allocation, an unserved vehicle counting as 0, and summed here over the allocations.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ClassRates {
    /// Allocations that had a vehicle of the class: the divisor of the four sums.
    pub allocations: u64,
    pub mean_sum_mbps: f64,
    pub max_sum_mbps: f64,
    pub min_sum_mbps: f64,
    pub std_sum_mbps: f64,
    /// Pairs of a vehicle and an allocation: the divisor of the two counts.
    pub requests: u64,
    pub served: u64,
    pub in_window: u64,
}

/// Counts over the periodic allocations.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct AllocationCounts {
    /// All allocations, including skipped ones.
    pub total: u64,
    /// Problems proved to have no solution at the configured ε.
    pub infeasible: u64,
    /// Problems solved at a wider ε.
    pub relaxed: u64,
    /// Problems whose budget ran out before a proof.
    pub unproved: u64,
    /// Problems handed to `mikp`.
    pub fell_back: u64,
    /// Problems in which not all vehicles fitted, so `exact` served the most that it could.
    #[serde(default)]
    pub nearest: u64,
    /// Problems in which nearly all rates were at the highest that counts.
    #[serde(default)]
    pub clipped: u64,
    /// Problems with a proved gap. `proved_gap_sum` adds up those gaps.
    #[serde(default)]
    pub bounded: u64,
    #[serde(default)]
    pub proved_gap_sum: f64,
    /// Allocations that were dropped. They add nothing to rates or violations.
    pub skipped: u64,
    /// Problems in which a cluster had more vehicles than the window has subframes.
    pub overflowed: u64,
    pub violations: Violations,
    /// The sum rate, summed over the allocations that were not skipped.
    pub sum_rate_sum_mbps: f64,
    /// Over the same allocations, the sum of the share of the vehicles that were in other cells.
    #[serde(default)]
    pub other_cells_share_sum: f64,
    /// Times that a vehicle's grant was replaced by a different one.
    pub reassignments: u64,
    /// The unknown fields in any answer of an external program.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub unknown_fields: BTreeSet<String>,
}
