//! What becomes of a group that has no solution as posed, or for which none was found.

use super::budget::Budget;
use super::choices::{Choices, everyone_has_a_choice};
use super::group::Group;
use super::{ExactSettings, GroupOutcome, native, screen, solve};
use crate::allocator::settings::{OnInfeasible, Overflow};
use crate::allocator::{Allocator, Grant, Problem, Stream};
use crate::{Error, Result};

/// How `exact` goes on where it has no allocation to give.
pub(crate) struct Policy {
    pub on_infeasible: OnInfeasible,
    pub overflow: Overflow,
    pub fallback: Box<dyn Allocator>,
}

/// Widens ε step by step, on one budget for all steps. Returns the first ε that is solved.
pub(super) fn relax(
    settings: &ExactSettings,
    problem: &Problem,
    group: &Group,
) -> Result<Option<(f64, GroupOutcome)>> {
    if screen::oversized_clique(group).is_some() {
        return Ok(None);
    }
    let mut budget = Budget::new(settings);
    let mut step = 1;
    while step <= settings.relax_steps {
        let widened_mbps = problem.epsilon_mbps + step as f64 * settings.relax_step_mbps;
        // 1.6 + 2 × 0.4 should read 2.4.
        let epsilon_mbps = (widened_mbps * 1e9).round() / 1e9;
        match budget.with_part(2, |half| solve(settings, problem, group, epsilon_mbps, half))? {
            solved @ GroupOutcome::Solved { .. } => return Ok(Some((epsilon_mbps, solved))),
            GroupOutcome::Infeasible => step += 1,
            // The next step would be about as hard, and there is less work left for it.
            GroupOutcome::Unknown { .. } => {
                step += (settings.relax_steps - step).div_ceil(2).max(1)
            }
        }
    }
    Ok(None)
}

impl Policy {
    /// Serves the groups that no ε solved. Either local search serves as many as it can and the
    /// fallback fits in the rest, or the fallback serves the whole group: whichever leaves fewer
    /// vehicles unserved or in conflict.
    pub(super) fn fall_back(
        &mut self,
        settings: &ExactSettings,
        problem: &Problem,
        unsolved: &[Group],
        grants: &mut [Option<Grant>],
        rng: &mut Stream,
    ) -> Result<()> {
        let mut left_over = Vec::new();
        for group in unsolved {
            let choices = Choices::new(problem, group, problem.epsilon_mbps)?;
            let chosen = native::serve_most(group, &choices, &mut Budget::new(settings));
            for (&vehicle, choice) in group.vehicles.iter().zip(chosen) {
                grants[vehicle] = choice.map(|choice| choice.grant());
                left_over.extend(choice.is_none().then_some(vehicle));
            }
        }
        let mut problem = problem.clone();
        problem.context.overflow = self.overflow;
        let afresh = self.fallback.allocate(&problem, rng)?;
        problem.context.current_grants = grants.to_vec();
        let admitted = self.fallback.admit(&problem, &left_over, rng)?;
        left_over.iter().for_each(|&vehicle| grants[vehicle] = admitted.grants[vehicle]);
        for group in unsolved {
            let unserved_or_in_conflict = |grants: &[Option<Grant>]| {
                group.unserved_or_in_conflict(
                    &group.vehicles.iter().map(|&v| grants[v]).collect::<Vec<_>>(),
                )
            };
            if unserved_or_in_conflict(&afresh.grants) < unserved_or_in_conflict(grants) {
                group.vehicles.iter().for_each(|&v| grants[v] = afresh.grants[v]);
            }
        }
        Ok(())
    }
}

/// The error of `on_infeasible = "fail"`.
pub(super) fn failure(problem: &Problem, group: &Group, outcome: &GroupOutcome) -> Error {
    let (epsilon, subframes) = (problem.epsilon_mbps, problem.subframes);
    let (cause, remedy) = if matches!(outcome, GroupOutcome::Unknown { .. }) {
        let cause = "its budget ended with none found and none ruled out";
        (cause.to_owned(), "raise allocation.exact.budget_msteps")
    } else if let Some(size) = screen::oversized_clique(group) {
        let cause = format!("{size} vehicles need a subframe each, and there are {subframes}");
        (cause, "raise grid.subframes or make the clusters smaller")
    } else if !everyone_has_a_choice(problem, group, epsilon) {
        let cause = format!("no grant brings one vehicle within {epsilon} Mbps of its demand");
        (cause, "raise allocation.epsilon_mbps")
    } else {
        let cause = format!("the problem is infeasible at ε = {epsilon} Mbps");
        (cause, "raise allocation.epsilon_mbps or enlarge the grid")
    };
    Error::failure(format!("`exact` has no allocation: {cause}"))
        .help(format!("{remedy}, or set allocation.on_infeasible to \"relax\" or \"skip\""))
}
