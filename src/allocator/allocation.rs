//! An allocator's answer.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Problem;
use crate::radio::grid::Grant;
use crate::radio::link::TxParameters;

/// What the allocator has proved about an allocation.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// Proved best, to a relative gap of 1e-4.
    Optimal,
    /// Types I to IV hold, and the bound caps the optimum.
    Feasible,
    /// Proved to have no solution.
    Infeasible,
    /// The search budget ran out with nothing found.
    Unknown,
    /// Nothing is claimed.
    #[default]
    Heuristic,
}

/// What the solver proved, and which fallbacks it used. Only `exact` fills this in.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(crate) struct SolverVerdict {
    /// The status at the ε that was used in the end.
    pub status: Status,
    pub bound_mbps: Option<f64>,
    /// The problem as posed was proved to have no solution.
    pub infeasible_as_posed: bool,
    /// The wider ε at which the grants were found.
    pub relaxed_epsilon_mbps: Option<f64>,
    /// Some grants come from `mikp`, as the exact search gave none or worse ones.
    pub fell_back: bool,
    /// Where not all vehicles fit: how many the search served within Types I to IV.
    pub served_in_nearest: Option<usize>,
    /// The proved limit on how far the answer falls short of the optimum, as a share of the
    /// optimum.
    pub proved_gap: Option<f64>,
    /// Nearly every subframe gives every vehicle its capped rate, so the sum rate hardly tells
    /// allocations apart.
    pub is_clipped: bool,
    /// The problem was skipped, and the allocation holds no new grants.
    pub skipped: bool,
}

/// A grant for each vehicle that is served.
#[derive(Debug, Clone, PartialEq)]
pub struct Allocation {
    pub(crate) grants: Vec<Option<Grant>>,
    /// Grants in further subframes, which break Type III.
    pub(crate) dispersed: Vec<(usize, Grant)>,
    pub(crate) verdict: SolverVerdict,
    /// The names of the unknown fields in an external program's answer, for a warning.
    pub(crate) unknown_fields: Vec<String>,
}

impl Allocation {
    /// An allocation that serves nobody yet.
    pub fn empty(problem: &Problem) -> Self {
        Self::from_grants(vec![None; problem.vehicles()])
    }

    /// Serves the vehicle with this grant, in place of any that it had.
    pub fn grant(&mut self, vehicle: usize, grant: Grant) {
        self.dispersed.retain(|&(holder, _)| holder != vehicle);
        self.grants[vehicle] = Some(grant);
    }

    /// Adds the grant's subchannels to those that the vehicle has. A second subframe breaks Type
    /// III: [`check`](super::check()) counts it, and a simulation sends the message in the first
    /// subframe given. Within a subframe, the power and the MCS are those given first.
    pub fn extend(&mut self, vehicle: usize, grant: Grant) {
        let first = self.grants[vehicle].get_or_insert(grant);
        let further = self.dispersed.iter_mut().filter(|(holder, _)| *holder == vehicle);
        let mut held = std::iter::once(first).chain(further.map(|(_, grant)| grant));
        match held.find(|held| held.subframe() == grant.subframe()) {
            Some(held) => {
                *held = Grant::from_mask(grant.subframe(), held.mask() | grant.mask())
                    .with_tx(held.tx())
            }
            None => self.dispersed.push((vehicle, grant)),
        }
    }

    /// Each vehicle's grant; `None` if it is unserved.
    pub fn grants(&self) -> &[Option<Grant>] {
        &self.grants
    }

    /// What the allocator proved.
    pub fn status(&self) -> Status {
        self.verdict.status
    }

    /// A proved cap on the best sum rate, if the allocator has one.
    pub fn bound_mbps(&self) -> Option<f64> {
        self.verdict.bound_mbps
    }

    /// Each vehicle's rate; 0 for a vehicle that is unserved or fixed.
    pub fn rates_mbps(&self, problem: &Problem) -> Vec<f64> {
        let rate_mbps = |(vehicle, grant): (usize, &Option<Grant>)| {
            let decided = grant.filter(|_| !problem.is_fixed(vehicle));
            decided.map_or(0.0, |grant| problem.rate_mbps(vehicle, grant))
        };
        let mut rates_mbps: Vec<f64> =
            self.grants.par_iter().enumerate().with_min_len(1024).map(rate_mbps).collect();
        for &(vehicle, grant) in self.dispersed.iter().filter(|(v, _)| !problem.is_fixed(*v)) {
            let total_mbps = rates_mbps[vehicle] + problem.granted_capacity_mbps(vehicle, grant);
            rates_mbps[vehicle] = problem.usable_mbps(vehicle, total_mbps);
        }
        rates_mbps
    }

    /// The sum of the vehicles' rates, which is the paper's objective.
    pub fn sum_rate_mbps(&self, problem: &Problem) -> f64 {
        self.rates_mbps(problem).iter().fold(0.0, |sum, rate| sum + rate)
    }

    pub(crate) fn from_grants(grants: Vec<Option<Grant>>) -> Self {
        Self {
            grants,
            dispersed: Vec::new(),
            verdict: SolverVerdict::default(),
            unknown_fields: Vec::new(),
        }
    }

    /// Why this is not a valid answer to the problem, or `None` if it is valid.
    pub(crate) fn fault(&self, problem: &Problem) -> Option<String> {
        if self.grants.len() != problem.vehicles() {
            return Some(format!(
                "{} grants for {} vehicles",
                self.grants.len(),
                problem.vehicles()
            ));
        }
        let (subframes, subchannels) = (problem.subframes(), problem.subchannels());
        let mut decided = self.all_grants().filter(|&(vehicle, _)| !problem.is_fixed(vehicle));
        decided.find_map(|(vehicle, grant)| {
            let cause = if !grant.fits(subframes, subchannels) {
                format!("is empty, or outside the grid of {subframes} subframes by {subchannels} subchannels")
            } else if let Some(gap) = problem.has_transport_blocks().then(|| grant.gap_fault()).flatten() {
                gap
            } else if grant.tx() == TxParameters::default() {
                return None;
            } else if let Some(budget) = problem.link_budget(vehicle) {
                budget.fault(grant.tx())?
            } else {
                "sets a power or an MCS, but the problem has no radio model to judge them by".into()
            };
            Some(format!("the grant of vehicle {vehicle} {cause}"))
        })
    }

    /// Every (vehicle, grant) that will be on the air. A fixed vehicle keeps its current grant.
    pub(crate) fn grants_in_force(
        &self,
        problem: &Problem,
    ) -> impl Iterator<Item = (usize, Grant)> {
        let fixed = (0..problem.context.fixed.len()).filter(|&vehicle| problem.is_fixed(vehicle));
        (self.all_grants().filter(|&(vehicle, _)| !problem.is_fixed(vehicle)))
            .chain(fixed.filter_map(|vehicle| Some((vehicle, problem.current_grant(vehicle)?))))
    }

    /// Every (vehicle, grant), dispersed ones included.
    pub(crate) fn all_grants(&self) -> impl Iterator<Item = (usize, Grant)> + '_ {
        let first = self.grants.iter().enumerate();
        first
            .filter_map(|(vehicle, grant)| Some((vehicle, (*grant)?)))
            .chain(self.dispersed.iter().copied())
    }
}
