//! The paper's exact formulation: the highest sum rate under Types I to IV, with proof.
//!
//! Each connected [`group`] of clusters is solved alone. Its admissible grants are listed
//! ([`choices`]), plainly infeasible cases are ruled out ([`screen`]), a [`local`] search finds an
//! allocation, and branch and price ([`tree`]) proves it best or finds a better one. A group
//! too large for that is bounded by its [`parts`], and one with no solution gets the [`nearest`].
//! `docs/exact.md` describes the method.

mod assignment;
mod basis;
mod branching;
mod budget;
mod choices;
mod cliques;
mod crowding;
mod findings;
mod group;
#[cfg(feature = "highs")]
mod highs;
mod local;
mod native;
mod nearest;
mod parts;
mod policy;
mod pricing;
pub(crate) mod program;
mod relaxation;
mod screen;
mod settings;
mod simplex;
#[cfg(test)]
pub(super) mod tests;
mod tree;

pub(crate) use budget::OPTIMAL_GAP;
pub(crate) use group::MAX_SUBCHANNELS;
pub(crate) use policy::Policy;
pub(crate) use settings::ExactSettings;

use assignment::Chosen;
use budget::Budget;
use choices::Choices;
use findings::Findings;
use group::Group;

use super::settings::OnInfeasible;
use super::{Allocation, Allocator, Problem, Status, Stream, check, mikp};
use crate::Result;

/// If more than this share of the (vehicle, subframe) pairs reach the capped rate, the sum rate
/// hardly tells allocations apart.
const CLIPPED_SHARE: f64 = 0.9;

/// What a search found out about one group.
#[derive(Debug)]
enum GroupOutcome {
    Solved { chosen: Chosen, bound_mbps: f64 },
    Infeasible,
    Unknown { bound_mbps: f64 },
}

/// The `exact` allocator.
pub(crate) struct Exact {
    settings: ExactSettings,
    policy: Option<Policy>,
}

impl Exact {
    /// With no `policy`, the allocator solves each problem as posed, and gives no grants unless it
    /// can serve everyone.
    pub fn new(settings: &ExactSettings, policy: Option<Policy>) -> Self {
        Self { settings: settings.clone(), policy }
    }
}

impl Allocator for Exact {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        let settings = &self.settings;
        let on_infeasible = self.policy.as_ref().map(|policy| policy.on_infeasible);
        let mut findings = Findings::new(problem);
        let (mut unsolved, mut clipped, mut places) = (Vec::new(), 0, 0);
        for group in group::groups(problem) {
            let group = group?;
            let sampled = choices::clipped_places(problem, &group);
            (clipped, places) = (clipped + sampled[0], places + sampled[1]);
            let posed_mbps = problem.epsilon_mbps;
            let outcome = solve(settings, problem, &group, posed_mbps, &mut Budget::new(settings))?;
            findings.infeasible_as_posed |= matches!(outcome, GroupOutcome::Infeasible);
            match (&outcome, on_infeasible) {
                (GroupOutcome::Solved { .. }, _) => findings.add(&group, posed_mbps, outcome),
                (_, Some(OnInfeasible::Fail)) => {
                    return Err(policy::failure(problem, &group, &outcome));
                }
                (_, Some(OnInfeasible::Relax)) => match policy::relax(settings, problem, &group)? {
                    Some((epsilon_mbps, solved)) => findings.add(&group, epsilon_mbps, solved),
                    None => unsolved.push(group),
                },
                (GroupOutcome::Unknown { .. }, _) => findings.add(&group, posed_mbps, outcome),
                (GroupOutcome::Infeasible, _) => break,
            }
        }
        if let Some(policy) = self.policy.as_mut().filter(|_| !unsolved.is_empty()) {
            policy.serve_most(settings, problem, &unsolved, &mut findings, rng)?;
        }
        let mut allocation = if !unsolved.is_empty() && findings.is_partial() {
            findings.conclude_partial()
        } else {
            findings.conclude(self.policy.is_some())
        };
        allocation.verdict.is_clipped = clipped as f64 > CLIPPED_SHARE * places as f64;
        Ok(with_copies_in_span(problem, allocation, rng))
    }
}

/// The formulation does not limit the time between a message's copies, so `mikp` places afresh the
/// copies that are too far from an earlier one, or too near. The bound still holds, but the optimum
/// is not proved.
fn with_copies_in_span(problem: &Problem, solved: Allocation, rng: &mut Stream) -> Allocation {
    let mut grants = solved.grants.clone();
    let mut moved = Vec::new();
    for copy in problem.free_vehicles() {
        let earlier = |other: usize| Some(grants[other].filter(|_| other < copy)?.subframe());
        if grants[copy].is_some_and(|it| !problem.may_use_beside(copy, it.subframe(), earlier)) {
            grants[copy] = None;
            moved.push(copy);
        }
    }
    if moved.is_empty() {
        return solved;
    }
    let mut allocation = mikp::serve_around(problem, &moved, grants, rng);
    let holds = !solved.verdict.fell_back && check(problem, &allocation).is_none();
    allocation.verdict = solved.verdict;
    allocation.verdict.status = if holds { Status::Feasible } else { Status::Heuristic };
    allocation.verdict.fell_back = !holds;
    allocation.verdict.served_in_nearest = None;
    let bound_mbps = solved.verdict.bound_mbps.filter(|_| holds);
    allocation.verdict.proved_gap =
        bound_mbps.map(|it| findings::gap(allocation.sum_rate_mbps(problem), it));
    allocation
}

/// Solves one group at one ε.
fn solve(
    settings: &ExactSettings,
    problem: &Problem,
    group: &Group,
    epsilon_mbps: f64,
    budget: &mut Budget,
) -> Result<GroupOutcome> {
    if !choices::everyone_has_a_choice(problem, group, epsilon_mbps)
        || screen::oversized_clique(group).is_some()
    {
        return Ok(GroupOutcome::Infeasible);
    }
    let choices = Choices::new(problem, group, epsilon_mbps)?;
    match settings.backend {
        #[cfg(feature = "highs")]
        settings::Backend::Highs => highs::solve(group, &choices, budget),
        _ => settings.validate().map(|()| native::solve(group, &choices, budget)),
    }
}
