//! The built-in solver of one group: local search for an allocation, branch and price for proof.

use super::assignment::sum_rate_mbps;
use super::budget::Budget;
use super::choices::Choices;
use super::group::Group;
use super::local::LocalSearch;
use super::tree::Tree;
use super::{GroupOutcome, parts, screen};

pub(super) fn solve(group: &Group, choices: &Choices, budget: &mut Budget) -> GroupOutcome {
    if !screen::may_be_feasible(group, choices) {
        return GroupOutcome::Infeasible;
    }
    let bound_mbps = choices.ceiling_mbps();
    let mut local = LocalSearch::new(group, choices, budget);
    if root_steps(group.len(), group.subframes) > budget.left() {
        let bound_mbps = budget.with_part(4, |it| parts::bound_mbps(group, choices, |_| 0.0, it));
        return search_without_tree(group, local, bound_mbps, budget);
    }
    // Branch and price is quick on a small group, so local search gives up sooner there.
    let patience = group.len() * (group.len() / 8).max(4);
    if budget.with_part(4, |part| local.serve_everyone(patience, part)) {
        local.improve(sweeps(group), bound_mbps, budget);
        let chosen = local.chosen();
        if bound_mbps <= budget.cutoff_mbps(sum_rate_mbps(&chosen)) {
            return GroupOutcome::Solved { chosen, bound_mbps };
        }
    }
    Tree::new(group, choices, local).search(budget)
}

/// Searches a group that is too large for branch and price. It anneals with twice as many sweeps
/// each time, until a round gains less than the gap.
fn search_without_tree(
    group: &Group,
    mut local: LocalSearch,
    bound_mbps: f64,
    budget: &mut Budget,
) -> GroupOutcome {
    if !budget.with_part(3, |part| local.serve_everyone(usize::MAX, part)) {
        return GroupOutcome::Unknown { bound_mbps };
    }
    let mut sweeps = sweeps(group) / 2;
    loop {
        let before_mbps = sum_rate_mbps(&local.chosen());
        local.improve(sweeps, bound_mbps, budget);
        let chosen = local.chosen();
        if sum_rate_mbps(&chosen) <= budget.cutoff_mbps(before_mbps) {
            return GroupOutcome::Solved { chosen, bound_mbps };
        }
        sweeps *= 2;
    }
}

/// An estimate of the work to bound the root node. With a smaller budget, the tree proves nothing.
pub(super) fn root_steps(vehicles: usize, subframes: usize) -> u64 {
    let rows = (vehicles + subframes) as u64;
    20 * vehicles as u64 * rows * rows
}

pub(super) fn sweeps(group: &Group) -> usize {
    (group.len() / 4).clamp(4, 40)
}
