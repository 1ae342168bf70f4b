//! The built-in solver of one group: local search for an allocation, branch and price for proof.

use super::assignment::{Chosen, sum_rate_mbps};
use super::budget::Budget;
use super::choices::Choices;
use super::group::Group;
use super::local::LocalSearch;
use super::tree::Tree;
use super::{GroupOutcome, screen};

pub(super) fn solve(group: &Group, choices: &Choices, budget: &mut Budget) -> GroupOutcome {
    if !screen::may_be_feasible(group, choices) {
        return GroupOutcome::Infeasible;
    }
    let bound_mbps = choices.ceiling_mbps();
    let mut local = LocalSearch::new(group, choices, budget);
    if root_steps(group) > budget.left() {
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

/// For a group too large to bound. It anneals with twice as many sweeps each time, until a round
/// gains less than the gap.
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

/// For a group with no solution: as many vehicles as local search can serve within Types I to IV.
pub(super) fn serve_most(group: &Group, choices: &Choices, budget: &mut Budget) -> Chosen {
    let mut local = LocalSearch::new(group, choices, budget);
    local.serve_everyone(4 * group.len(), budget);
    let chosen = local.chosen();
    let best_mbps = chosen.iter().zip(&choices.best_mbps).filter(|(choice, _)| choice.is_some());
    local.improve(sweeps(group) / 2, best_mbps.map(|(_, mbps)| mbps).sum(), budget);
    local.chosen()
}

/// An estimate of the work to bound the root node. With a smaller budget, the tree proves nothing.
fn root_steps(group: &Group) -> u64 {
    let (vehicles, rows) = (group.len() as u64, (group.len() + group.subframes) as u64);
    20 * vehicles * rows * rows
}

fn sweeps(group: &Group) -> usize {
    (group.len() / 4).clamp(4, 40)
}
