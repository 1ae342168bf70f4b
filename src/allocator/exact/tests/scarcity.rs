//! What the policy makes of problems that have no solution.

use super::*;
use crate::Result;
use crate::allocator::exact::Policy;
use crate::allocator::mikp::{Mikp, Pairing};
use crate::allocator::settings::{OnInfeasible, Overflow};

fn allocate_with(
    settings: &ExactSettings,
    problem: &Problem,
    on_infeasible: OnInfeasible,
    overflow: Overflow,
) -> Result<Allocation> {
    let fallback = Box::new(Mikp { pairing: Pairing::Random });
    let policy = Policy { on_infeasible, overflow, fallback };
    Exact::new(settings, Some(policy)).allocate(problem, &mut Stream::new(1))
}

fn allocate(problem: &Problem, on_infeasible: OnInfeasible) -> Result<Allocation> {
    allocate_with(&ExactSettings::default(), problem, on_infeasible, Overflow::Share)
}

/// Vehicles that ask for 6 ± 1.6 Mbps, with these capacities in two subframes of one subchannel.
fn two_subframes(clusters: Vec<Vec<usize>>, capacity_mbps: &[[f64; 2]]) -> Problem {
    let rows = capacity_mbps.iter().map(|row| row.to_vec()).collect();
    Problem::new(2, 1, 1.6, vec![6.0; capacity_mbps.len()], clusters, rows).unwrap()
}

/// Both want subframe 0. Vehicle 1 can move once ε reaches 2.3, and vehicle 0 at 3.
fn rivals() -> Problem {
    two_subframes(vec![vec![0, 1]], &[[6.0, 3.0], [7.0, 3.7]])
}

#[test]
fn epsilon_is_widened_to_the_first_step_that_has_a_solution() {
    let answer = allocate(&rivals(), OnInfeasible::Relax).unwrap();
    assert_eq!(answer.rates_mbps(&rivals()), [6.0, 3.7]);
    assert_eq!(answer.status(), Status::Optimal);
    assert_eq!(answer.verdict.relaxed_epsilon_mbps, Some(2.4));
    assert!(answer.verdict.infeasible_as_posed && !answer.verdict.fell_back);
}

#[test]
fn a_solvable_group_keeps_its_windows_when_another_is_relaxed() {
    let problem = two_subframes(vec![vec![0, 1]], &[[6.0, 3.0], [7.0, 3.7], [5.0, 8.0]]);
    let answer = allocate(&problem, OnInfeasible::Relax).unwrap();
    assert_eq!(answer.rates_mbps(&problem), [6.0, 3.7, 5.0]);
    // At ε = 2.4 the lone vehicle could have had 8 Mbps.
    assert_eq!(answer.status(), Status::Feasible);
    assert!(answer.bound_mbps().unwrap() >= 6.0 + 3.7 + 8.0);
}

#[test]
fn relaxing_does_not_raise_the_rate_at_which_surplus_is_wasted() {
    let problem = two_subframes(vec![vec![0, 1]], &[[20.0, 1.0], [20.0, 3.7]]);
    let problem = problem.with_surplus(Surplus::Waste);
    let answer = allocate(&problem, OnInfeasible::Relax).unwrap();
    assert_eq!(answer.rates_mbps(&problem), [7.6, 3.7]);
    assert!((answer.bound_mbps().unwrap() - 11.3).abs() < 1e-5);
}

#[test]
fn past_the_last_step_a_vehicle_outside_its_window_still_gets_a_free_subframe() {
    let settings = ExactSettings { relax_steps: 1, ..ExactSettings::default() };
    let answer = allocate_with(&settings, &rivals(), OnInfeasible::Relax, Overflow::Share).unwrap();
    let found = check(&rivals(), &answer);
    assert_eq!([found.type1, found.type2], [1, 0]);
    assert!(answer.grants().iter().all(Option::is_some));
    assert_eq!((answer.status(), answer.bound_mbps()), (Status::Heuristic, None));
    assert_eq!(answer.rates_mbps(&rivals()), [3.0, 7.0]);
    assert!(answer.verdict.infeasible_as_posed && answer.verdict.served_in_nearest == Some(1));
}

#[test]
fn a_skipped_draw_holds_no_grants() {
    let answer = allocate(&rivals(), OnInfeasible::Skip).unwrap();
    assert_eq!((answer.status(), answer.grants()), (Status::Infeasible, &[None, None][..]));
    assert!(answer.verdict.skipped && answer.verdict.infeasible_as_posed);
}

#[test]
fn failing_names_the_cause_and_its_remedy() {
    let crowded = two_subframes(vec![vec![0, 1], vec![1, 2], vec![0, 2]], &[[6.0, 6.0]; 3]);
    let weak = two_subframes(vec![], &[[1.0, 1.0]]);
    for (problem, cause, remedy) in [
        (rivals(), "infeasible at ε = 1.6", "allocation.epsilon_mbps"),
        (crowded, "3 vehicles need a subframe each", "grid.subframes"),
        (weak, "within 1.6 Mbps of its demand", "allocation.epsilon_mbps"),
    ] {
        let message = allocate(&problem, OnInfeasible::Fail).unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains(remedy), "{message}");
    }
}

#[test]
fn an_overfull_cluster_overflows_while_another_group_is_solved_exactly() {
    let rows = [[6.0, 6.0], [6.0, 6.0], [6.0, 6.0], [7.5, 7.0], [7.4, 5.0]];
    let problem = two_subframes(vec![vec![0, 1, 2], vec![3, 4]], &rows);
    for (overflow, unserved, conflicts) in [(Overflow::Share, 0, 1), (Overflow::Silent, 1, 0)] {
        let settings = ExactSettings::default();
        let answer = allocate_with(&settings, &problem, OnInfeasible::Relax, overflow).unwrap();
        let found = check(&problem, &answer);
        assert_eq!([found.type1, found.type2], [unserved, conflicts]);
        assert_eq!(answer.rates_mbps(&problem)[3..], [7.0, 7.4]);
        assert!(answer.verdict.infeasible_as_posed && !answer.verdict.fell_back);
        assert_eq!(answer.verdict.served_in_nearest, Some(4));
        assert_eq!(answer.verdict.relaxed_epsilon_mbps, None);
    }
}

#[test]
fn an_empty_budget_is_never_taken_for_infeasibility() {
    let problem = faded_problem(road(2, 6, 4), [8, 3], 15.0, 1);
    let settings = ExactSettings { budget_msteps: 0.0, ..ExactSettings::default() };
    let with = |on_infeasible| allocate_with(&settings, &problem, on_infeasible, Overflow::Share);
    let relaxed = with(OnInfeasible::Relax).unwrap();
    assert!(relaxed.verdict.fell_back && !relaxed.verdict.infeasible_as_posed);
    assert!(relaxed.grants().iter().all(Option::is_some));
    let skipped = with(OnInfeasible::Skip).unwrap();
    assert!(skipped.verdict.skipped && !skipped.verdict.infeasible_as_posed);
    assert_eq!(skipped.status(), Status::Unknown);
    assert!(with(OnInfeasible::Fail).unwrap_err().to_string().contains("budget_msteps"));
}
