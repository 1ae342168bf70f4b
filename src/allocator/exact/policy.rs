//! What becomes of a group that has no solution as posed, or for which none was found.

use super::assignment::served;
use super::budget::Budget;
use super::choices::{Choices, everyone_has_a_choice};
use super::findings::Findings;
use super::group::Group;
use super::{ExactSettings, GroupOutcome, nearest, screen, solve};
use crate::allocator::settings::{OnInfeasible, Overflow};
use crate::allocator::{Allocator, Problem, Stream};
use crate::{Error, Result};

/// What `exact` does when it finds no allocation that serves everyone.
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
        let epsilon_mbps = widened_mbps(settings, problem, step);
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

fn widened_mbps(settings: &ExactSettings, problem: &Problem, step: usize) -> f64 {
    let widened_mbps = problem.epsilon_mbps + step as f64 * settings.relax_step_mbps;
    // Round, so that 1.6 + 2 × 0.4 reads 2.4.
    if step == 0 { problem.epsilon_mbps } else { (widened_mbps * 1e9).round() / 1e9 }
}

impl Policy {
    /// Solves the nearest problem of each group that no ε solved, at the narrowest ε that gives
    /// every vehicle a choice, if one does. The fallback then fits in those who are left out, as
    /// `overflow` says. It takes over a whole group only if it serves more within Types I to IV
    /// than the search did, or if most of the vehicles have no choice.
    pub(super) fn serve_most(
        &mut self,
        settings: &ExactSettings,
        problem: &Problem,
        unsolved: &[Group],
        findings: &mut Findings,
        rng: &mut Stream,
    ) -> Result<()> {
        let mut around = problem.clone();
        around.context.overflow = Overflow::Silent;
        let rival = self.fallback.allocate(&around, rng)?.grants;
        let mut left_out = Vec::new();
        for group in unsolved {
            let mut steps =
                (0..=settings.relax_steps).map(|it| widened_mbps(settings, problem, it));
            let epsilon_mbps = steps.find(|&it| everyone_has_a_choice(problem, group, it));
            let epsilon_mbps = epsilon_mbps.unwrap_or(problem.epsilon_mbps);
            let choices = Choices::new(problem, group, epsilon_mbps)?;
            let nearest = nearest::solve(settings, group, &choices);
            findings.infeasible_as_posed |= nearest.most_served < group.len();
            let is_rivals = |&vehicle: &usize| {
                rival[group.vehicles[vehicle]].is_some_and(|it| choices.find(vehicle, it).is_some())
            };
            let with_a_choice = choices.best_mbps.iter().filter(|it| it.is_finite()).count();
            if (0..group.len()).filter(is_rivals).count() > served(&nearest.chosen)
                || 2 * with_a_choice < group.len()
            {
                group.vehicles.iter().for_each(|&it| findings.grants[it] = rival[it]);
                findings.fell_back = true;
            } else {
                findings.add_nearest(group, epsilon_mbps, nearest);
            }
            left_out.extend(group.vehicles.iter().filter(|&&it| findings.grants[it].is_none()));
        }
        around.context.overflow = self.overflow;
        around.context.current_grants = findings.grants.clone();
        let admitted = self.fallback.admit(&around, &left_out, rng)?;
        left_out.into_iter().for_each(|it| findings.grants[it] = admitted.grants[it]);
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
