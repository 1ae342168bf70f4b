//! The built-in solver of one group: local search for an allocation, branch and price for proof.

use super::budget::Budget;
use super::choices::Choices;
use super::group::Group;
use super::local::{LocalSearch, Seats, sum_rate_mbps};
use super::tree::Tree;
use super::{Outcome, screen};

pub(super) fn solve(group: &Group, choices: &Choices, budget: &mut Budget) -> Outcome {
    if !screen::clusters_fit(group, choices) {
        return Outcome::Infeasible;
    }
    let bound_mbps = choices.ceiling_mbps();
    let is_provable = root_steps(group) <= budget.left();
    let patience = group.len() * if is_provable { 4 } else { 200 };
    let mut local = LocalSearch::new(group, choices);
    if local.seat_everyone(patience, budget) {
        local.improve(sweeps(group), bound_mbps, budget);
        let seats = local.seats();
        if !is_provable || bound_mbps <= budget.cutoff_mbps(sum_rate_mbps(&seats)) {
            return Outcome::Solved { seats, bound_mbps };
        }
    } else if !is_provable {
        return Outcome::Unknown { bound_mbps };
    }
    Tree::new(group, choices, local).search(budget)
}

/// For a group with no solution: as many vehicles as local search can serve within Types I to IV.
pub(super) fn serve_most(group: &Group, choices: &Choices, budget: &mut Budget) -> Seats {
    let mut local = LocalSearch::new(group, choices);
    local.seat_everyone(4 * group.len(), budget);
    let seats = local.seats();
    let best_mbps = seats.iter().zip(&choices.best_mbps).filter(|(seat, _)| seat.is_some());
    local.improve(sweeps(group), best_mbps.map(|(_, mbps)| mbps).sum(), budget);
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
