//! Problems as posed.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use proptest::prelude::*;

use super::*;
use crate::allocator::problem::Capacities;
use crate::input::testing::seeded;

fn with_budget(budget_msteps: f64) -> ExactSettings {
    ExactSettings { budget_msteps, ..ExactSettings::default() }
}

/// Whether every claim of the answer is true of a problem with this optimum.
fn assert_truthful(problem: &Problem, answer: &Allocation, optimum_mbps: Option<f64>) {
    let Some(optimum_mbps) = optimum_mbps else {
        return assert!(matches!(answer.status(), Status::Infeasible | Status::Unknown));
    };
    assert_ne!(answer.status(), Status::Infeasible);
    assert!(answer.bound_mbps().unwrap() >= optimum_mbps - 1e-8);
    if answer.status() == Status::Optimal {
        assert!(answer.sum_rate_mbps(problem) * (1.0 + 1e-4) >= optimum_mbps - 1e-8);
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn the_answer_equals_brute_force(seed: u64) {
        let (problem, optimum_mbps) = solved_small_problem(seed);
        let answer = solve(&problem, &ExactSettings::default());
        prop_assert_eq!(answer.status(), optimum_mbps.map_or(Status::Infeasible, |_| Status::Optimal));
        prop_assert!((answer.sum_rate_mbps(&problem) - optimum_mbps.unwrap_or(0.0)).abs() < 1e-6);
        assert_truthful(&problem, &answer, optimum_mbps);
    }

    #[test]
    fn no_budget_or_gap_makes_a_claim_false(seed: u64, budget_msteps in 0.0..0.03, gap in 0.0..0.3) {
        let (problem, optimum_mbps) = solved_small_problem(seed);
        let settings = ExactSettings { gap, proof_msteps: 0.0, ..with_budget(budget_msteps) };
        assert_truthful(&problem, &solve(&problem, &settings), optimum_mbps);
    }

    #[test]
    fn the_current_grants_do_not_change_the_optimum(seed: u64) {
        let (mut problem, optimum_mbps) = solved_small_problem(seed);
        let mut rng = Stream::new(seed);
        let (subframes, masks) = (problem.subframes(), (1 << problem.subchannels()) - 1);
        let grant = |vehicle| match problem.is_fixed(vehicle) {
            true => problem.current_grant(vehicle),
            false => Some(Grant::from_mask(rng.below(subframes), 1 + rng.below(masks) as u32)),
        };
        problem.context.current_grants = (0..problem.vehicles()).map(grant).collect();
        let answer = solve(&problem, &ExactSettings::default());
        prop_assert!((answer.sum_rate_mbps(&problem) - optimum_mbps.unwrap_or(0.0)).abs() < 1e-6);
        assert_truthful(&problem, &answer, optimum_mbps);
    }

    #[test]
    fn no_grant_holds_a_subchannel_that_adds_nothing(seed: u64) {
        let mut rng = Stream::new(seed);
        let problem = either_surplus(small_problem(&mut rng), &mut rng);
        let answer = solve(&problem, &ExactSettings::default());
        for (vehicle, grant) in answer.all_grants().filter(|(_, grant)| grant.width() > 1) {
            for dropped in grant.subchannels() {
                let rest = Grant::from_mask(grant.subframe(), grant.mask() & !(1 << dropped));
                prop_assert!(problem.rate_mbps(vehicle, rest) < problem.rate_mbps(vehicle, grant));
            }
        }
    }
}

#[test]
fn a_search_that_is_cut_short_brackets_what_a_long_one_finds() {
    let problem = faded_problem(road(4, 12, 8), [12, 4], 13.0, 3);
    let best = solve(&problem, &ExactSettings::default());
    assert_eq!(best.status(), Status::Optimal);
    let mut seen = Vec::new();
    for budget_msteps in [0.0, 0.01, 0.1, 1.0, 2.0, 3.0, 5.0] {
        let answer = solve(&problem, &with_budget(budget_msteps));
        assert_truthful(&problem, &answer, Some(best.sum_rate_mbps(&problem)));
        assert_eq!(answer, solve(&problem, &with_budget(budget_msteps)));
        seen.push(answer.status());
    }
    assert!(seen.contains(&Status::Unknown) && seen.contains(&Status::Feasible), "{seen:?}");
}

#[test]
fn the_unit_of_rate_does_not_change_the_optimum() {
    let problem = faded_problem(road(3, 10, 7), [10, 3], 15.0, 5);
    let optimum_mbps = solve(&problem, &ExactSettings::default()).sum_rate_mbps(&problem);
    assert!(optimum_mbps > 0.0);
    for scale in [1e-3, 1e4] {
        let vehicles = 0..problem.vehicles();
        let demands = vehicles.clone().map(|v| scale * problem.demand_mbps(v)).collect();
        let row =
            |v| (0..10).flat_map(|l| problem.capacity_mbps(v, l)).map(|c| scale * c).collect();
        let (clusters, rows) = (problem.clusters().to_vec(), vehicles.map(row).collect());
        let scaled = Problem::new(10, 3, 1.6 * scale, demands, clusters, rows).unwrap();
        let answer = solve(&scaled, &ExactSettings::default());
        assert_eq!(answer.status(), Status::Optimal);
        assert!((answer.sum_rate_mbps(&scaled) / scale / optimum_mbps - 1.0).abs() <= 1e-4);
    }
}

#[test]
fn a_rate_on_the_edge_of_its_window_is_inside() {
    for (capacity_mbps, is_inside) in [(4.5, true), (4.500_001, false), (1.3, true)] {
        // The two subchannels add up to 4.6, just above it, and 1.4.
        let rows = vec![vec![capacity_mbps, 0.1]];
        let problem = Problem::new(1, 2, 1.6, vec![3.0], vec![], rows).unwrap();
        let answer = solve(&problem, &ExactSettings::default());
        let uses_both = answer.grants()[0] == Some(Grant::new(0, [0, 1]));
        assert_eq!(uses_both, is_inside);
    }
}

#[test]
fn an_odd_ring_of_pairs_does_not_fit_in_two_subframes() {
    let ring = |size: usize| {
        let clusters = (0..size).map(|vehicle| vec![vehicle, (vehicle + 1) % size]).collect();
        let problem = Problem::new(2, 4, 0.0, vec![1.0; size], clusters, vec![vec![1.0; 8]; size]);
        solve(&problem.unwrap(), &ExactSettings::default()).status()
    };
    assert_eq!([ring(9), ring(10)], [Status::Infeasible, Status::Optimal]);
}

#[test]
fn separate_groups_with_nothing_to_choose_between_spread_over_the_subframes() {
    let rows = vec![vec![3.0; 100]; 100];
    let problem = Problem::new(100, 1, 0.0, vec![3.0; 100], road(50, 2, 2), rows).unwrap();
    let answer = solve(&problem, &ExactSettings::default());
    let used: BTreeSet<usize> = answer.all_grants().map(|(_, grant)| grant.subframe()).collect();
    // Uniform draws would use 100 × (1 − 1/e) = 63, give or take 3.
    assert!(used.len() > 50, "{used:?}");
}

#[test]
fn vehicles_keep_their_grants_unless_moving_gains_or_ends_a_conflict() {
    let mut rows = vec![vec![3.0; 20]; 5];
    rows[2][19] = 4.0;
    let mut problem = Problem::new(20, 1, 1.6, vec![3.0; 5], road(1, 5, 0), rows).unwrap();
    problem.context.current_grants = [7, 2, 11, 5, 5].map(|l| Some(Grant::new(l, [0]))).into();
    let answer = solve(&problem, &ExactSettings::default());
    let subframes: Vec<usize> = answer.all_grants().map(|(_, grant)| grant.subframe()).collect();
    assert_eq!(subframes[..3], [7, 2, 19]);
    assert_eq!(subframes[3..].iter().filter(|&&subframe| subframe == 5).count(), 1);
}

#[test]
fn hundreds_of_vehicles_on_a_crowded_road_are_served_without_conflict() {
    for surplus in [Surplus::Forbid, Surplus::Waste] {
        let problem = faded_problem(road(22, 85, 15), [100, 4], 12.0, 1).with_surplus(surplus);
        let answer = solve(&problem, &with_budget(60.0));
        assert!(answer.sum_rate_mbps(&problem) > 0.97 * answer.bound_mbps().unwrap());
    }
}

#[test]
fn capacities_are_read_once_to_search_and_the_granted_ones_again_to_add_up() {
    #[derive(Debug, Default)]
    struct Counting(AtomicUsize);
    impl Capacities for Counting {
        fn fill(&self, _: usize, _: usize, capacity_mbps: &mut [f64]) {
            self.0.fetch_add(1, Ordering::Relaxed);
            capacity_mbps.fill(3.0);
        }
    }
    let counting = Arc::new(Counting::default());
    let mut problem = faded_problem(road(2, 5, 3), [9, 4], 0.0, 1);
    problem.capacities = counting.clone();
    let answer =
        Exact::new(&ExactSettings::default(), None).allocate(&problem, &mut Stream::new(1));
    assert_eq!(answer.unwrap().status(), Status::Optimal);
    assert_eq!(counting.0.load(Ordering::Relaxed), 8 * 9 + 8);
}

#[test]
fn twelve_subchannels_are_solved_and_thirteen_refused() {
    let problem = |subchannels| faded_problem(road(2, 3, 2), [3, subchannels], 8.0, 1);
    assert_eq!(solve(&problem(12), &ExactSettings::default()).status(), Status::Optimal);
    let mut exact = Exact::new(&ExactSettings::default(), None);
    let error = exact.allocate(&problem(13), &mut Stream::new(1)).unwrap_err();
    assert!(error.is_bad_input() && error.to_string().contains("at most 12 subchannels"));
}

#[test]
fn the_highs_back_end_is_accepted_only_in_a_build_that_has_it() {
    let settings: ExactSettings = toml::from_str("backend = 'highs'").unwrap();
    assert_eq!(settings.validate().is_ok(), cfg!(feature = "highs"));
}
