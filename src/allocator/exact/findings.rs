//! Joins the groups' outcomes into one allocation and its verdict.

use super::assignment::{served, sum_rate_mbps};
use super::choices::RateWindow;
use super::group::Group;
use super::nearest::Nearest;
use super::{GroupOutcome, budget};
use crate::allocator::allocation::SolverVerdict;
use crate::allocator::{Allocation, Grant, Problem, Status};

/// What is known of the groups that have been searched so far.
pub(super) struct Findings<'a> {
    problem: &'a Problem,
    pub grants: Vec<Option<Grant>>,
    /// Each group's vehicles, its ε, and its bound at that ε.
    bounds: Vec<(Vec<usize>, f64, f64)>,
    /// The vehicles that the searches served within Types I to IV, and their sum rate.
    served: usize,
    served_mbps: f64,
    /// A proved upper bound on `served`.
    most_served: usize,
    pub infeasible_as_posed: bool,
    pub fell_back: bool,
}

/// The share of the bound by which a figure falls short of it. A mere rounding error counts as 0.
pub(super) fn gap(found: f64, bound: f64) -> f64 {
    if bound - found > 1e-9 * bound.max(1.0) { 1.0 - found / bound } else { 0.0 }
}

impl<'a> Findings<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let grants = problem.fixed_grants();
        Self {
            problem,
            grants,
            bounds: Vec::new(),
            served: 0,
            served_mbps: 0.0,
            most_served: 0,
            fell_back: false,
            infeasible_as_posed: false,
        }
    }

    pub fn add(&mut self, group: &Group, epsilon_mbps: f64, outcome: GroupOutcome) {
        if let GroupOutcome::Solved { chosen, .. } = &outcome {
            for (&vehicle, choice) in group.vehicles.iter().zip(chosen) {
                self.grants[vehicle] = choice.map(|choice| choice.grant());
            }
            self.served += served(chosen);
            self.served_mbps += sum_rate_mbps(chosen);
            self.most_served += served(chosen);
        }
        if let GroupOutcome::Solved { bound_mbps, .. } | GroupOutcome::Unknown { bound_mbps } =
            outcome
        {
            self.bounds.push((group.vehicles.clone(), epsilon_mbps, bound_mbps));
        }
    }

    pub fn add_nearest(&mut self, group: &Group, epsilon_mbps: f64, nearest: Nearest) {
        let Nearest { chosen, most_served, bound_mbps } = nearest;
        self.most_served += most_served.saturating_sub(served(&chosen));
        self.add(group, epsilon_mbps, GroupOutcome::Solved { chosen, bound_mbps });
    }

    /// The larger of the gaps in the number served and in their sum rate. Each group counts at the
    /// ε at which it was solved.
    fn proved_gap(&self) -> f64 {
        let bound_mbps = self.bounds.iter().map(|&(_, _, bound_mbps)| bound_mbps).sum();
        gap(self.served as f64, self.most_served as f64).max(gap(self.served_mbps, bound_mbps))
    }

    fn relaxed_epsilon_mbps(&self) -> Option<f64> {
        let used = self.bounds.iter().map(|&(_, epsilon_mbps, _)| epsilon_mbps);
        used.filter(|&epsilon_mbps| epsilon_mbps > self.problem.epsilon_mbps).reduce(f64::max)
    }

    /// A bound that holds at the widest ε used. A group solved at a narrower ε might do better at the
    /// widest, so its part of the bound is the sum of its rate windows' upper edges.
    fn bound_mbps(&self) -> f64 {
        let widest_mbps = self.relaxed_epsilon_mbps().unwrap_or(self.problem.epsilon_mbps);
        let top_mbps =
            |&vehicle: &usize| RateWindow::new(self.problem, vehicle, widest_mbps).top_mbps();
        self.bounds.iter().fold(0.0, |sum, (vehicles, epsilon_mbps, bound_mbps)| {
            let is_widest = *epsilon_mbps == widest_mbps;
            sum + if is_widest { *bound_mbps } else { vehicles.iter().map(top_mbps).sum() }
        })
    }

    /// Whether the searches' own grants do not serve everyone.
    pub fn is_partial(&self) -> bool {
        self.served < self.problem.free_vehicles().count()
    }

    /// The final allocation, where `mikp` placed some vehicles. It may break the constraints, so no
    /// bound applies to its sum rate.
    pub fn conclude_partial(self) -> Allocation {
        let verdict = SolverVerdict {
            infeasible_as_posed: self.infeasible_as_posed,
            relaxed_epsilon_mbps: self.relaxed_epsilon_mbps(),
            fell_back: self.fell_back,
            served_in_nearest: (!self.fell_back).then_some(self.served),
            proved_gap: (!self.fell_back).then(|| self.proved_gap()),
            ..SolverVerdict::default()
        };
        Allocation { verdict, ..Allocation::from_grants(self.grants) }
    }

    /// The final allocation. Unless everyone is served, nobody gets a grant, which counts as a
    /// skipped allocation if there is a policy.
    pub fn conclude(self, has_policy: bool) -> Allocation {
        let infeasible_as_posed = self.infeasible_as_posed;
        let mut verdict = SolverVerdict { infeasible_as_posed, ..SolverVerdict::default() };
        if self.problem.free_vehicles().any(|vehicle| self.grants[vehicle].is_none()) {
            verdict.status = if infeasible_as_posed { Status::Infeasible } else { Status::Unknown };
            verdict.bound_mbps = (!infeasible_as_posed).then(|| self.bound_mbps());
            verdict.skipped = has_policy;
            return Allocation { verdict, ..Allocation::from_grants(self.problem.fixed_grants()) };
        }
        let bound_mbps = self.bound_mbps();
        verdict.relaxed_epsilon_mbps = self.relaxed_epsilon_mbps();
        verdict.proved_gap = Some(self.proved_gap());
        let allocation = Allocation::from_grants(self.grants);
        let sum_rate_mbps = allocation.sum_rate_mbps(self.problem);
        let is_optimal = budget::is_optimal(sum_rate_mbps, bound_mbps);
        verdict.status = if is_optimal { Status::Optimal } else { Status::Feasible };
        // The bound may be the same rates added up in another order, and so be lower by a rounding
        // error.
        verdict.bound_mbps = Some(bound_mbps.max(sum_rate_mbps));
        Allocation { verdict, ..allocation }
    }
}
