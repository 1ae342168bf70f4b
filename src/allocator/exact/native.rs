//! The built-in solver of one group: local search for an allocation, branch and price for proof.

use super::budget::Budget;
use super::choices::Choices;
use super::group::Group;
use super::local::LocalSearch;
use super::seating::{Seats, sum_rate_mbps};
use super::tree::Tree;
use super::{Outcome, screen};

pub(super) fn solve(group: &Group, choices: &Choices, budget: &mut Budget) -> Outcome {
    if !screen::may_be_feasible(group, choices) {
        return Outcome::Infeasible;
    }
    let bound_mbps = choices.ceiling_mbps();
    let mut local = LocalSearch::new(group, choices, budget);
    if root_steps(group) > budget.left() {
        return search_without_tree(group, local, bound_mbps, budget);
    }
    // The smaller the group, the sooner the tree is the quicker way.
    let patience = group.len() * (group.len() / 8).max(4);
    if budget.with_part(4, |part| local.seat_everyone(patience, part)) {
        local.improve(sweeps(group), bound_mbps, budget);
        let seats = local.seats();
        if bound_mbps <= budget.cutoff_mbps(sum_rate_mbps(&seats)) {
            return Outcome::Solved { seats, bound_mbps };
        }
    }
    Tree::new(group, choices, local).search(budget)
}

/// Anneals for ever longer, while that gains more than the gap.
fn search_without_tree(
    group: &Group,
    mut local: LocalSearch,
    bound_mbps: f64,
    budget: &mut Budget,
) -> Outcome {
    if !budget.with_part(3, |part| local.seat_everyone(usize::MAX, part)) {
        return Outcome::Unknown { bound_mbps };
    }
    let mut sweeps = sweeps(group) / 2;
    loop {
        let before_mbps = sum_rate_mbps(&local.seats());
        local.improve(sweeps, bound_mbps, budget);
        let seats = local.seats();
        if sum_rate_mbps(&seats) <= budget.cutoff_mbps(before_mbps) {
            return Outcome::Solved { seats, bound_mbps };
        }
        sweeps *= 2;
    }
}

/// For a group with no solution: as many vehicles as local search can serve within Types I to IV.
pub(super) fn serve_most(group: &Group, choices: &Choices, budget: &mut Budget) -> Seats {
    let mut local = LocalSearch::new(group, choices, budget);
    local.seat_everyone(4 * group.len(), budget);
    let seats = local.seats();
    let best_mbps = seats.iter().zip(&choices.best_mbps).filter(|(seat, _)| seat.is_some());
    local.improve(sweeps(group) / 2, best_mbps.map(|(_, mbps)| mbps).sum(), budget);
    local.seats()
}

/// About what it takes to bound the root of the tree, which is of no use until then.
fn root_steps(group: &Group) -> u64 {
    let (vehicles, rows) = (group.len() as u64, (group.len() + group.subframes) as u64);
    20 * vehicles * rows * rows
}

fn sweeps(group: &Group) -> usize {
    (group.len() / 4).clamp(4, 40)
}
