//! A bound for a group that is too large for branch and price, by cutting it into parts.
//!
//! Each *part* is some members of one cluster. Without the conflicts between parts, each is an
//! assignment of vehicles to subframes, which the Hungarian method solves exactly.

use pathfinding::prelude::{Matrix, kuhn_munkres};

use super::budget::Budget;
use super::choices::Choices;
use super::group::Group;

/// The Hungarian method takes whole numbers, so worths are rounded up to this unit.
const UNIT_MBPS: f64 = 1e-7;

/// An upper bound on the sum, over the vehicles that an allocation serves, of rate plus
/// `bonus_mbps`.
pub(super) fn bound_mbps(
    group: &Group,
    choices: &Choices,
    bonus_mbps: impl Fn(usize) -> f64,
    budget: &mut Budget,
) -> f64 {
    let worth_mbps = |vehicle: usize, rate_mbps: f64| (rate_mbps + bonus_mbps(vehicle)).max(0.0);
    let of_part = |part: Vec<usize>| {
        let apart_mbps: f64 = part.iter().map(|&it| worth_mbps(it, choices.best_mbps[it])).sum();
        if budget.is_spent() {
            return apart_mbps;
        }
        let units = |(member, subframe): (usize, usize)| {
            let best = choices.at(part[member], subframe).first();
            best.map_or(0, |it| (worth_mbps(part[member], it.rate_mbps) / UNIT_MBPS).ceil() as i64)
        };
        let mut worths = Matrix::from_fn(part.len(), group.subframes, units);
        if part.len() > group.subframes {
            worths = worths.transposed();
        }
        budget.spend(2 * worths.rows * worths.rows * worths.columns);
        apart_mbps.min(kuhn_munkres(&worths).0 as f64 * UNIT_MBPS)
    };
    parts(group).into_iter().map(of_part).sum()
}

/// Cuts the group into parts, each time taking the cluster that has the most vehicles left.
fn parts(group: &Group) -> Vec<Vec<usize>> {
    let (mut left, mut is_taken) = (group.clusters.clone(), vec![false; group.len()]);
    let next = || {
        let largest = (0..left.len()).max_by_key(|&cluster| left[cluster].len())?;
        let part = left.swap_remove(largest);
        part.iter().for_each(|&vehicle| is_taken[vehicle] = true);
        left.iter_mut().for_each(|members| members.retain(|&vehicle| !is_taken[vehicle]));
        (!part.is_empty()).then_some(part)
    };
    std::iter::from_fn(next).collect()
}
