//! The two back ends check each other.

use proptest::prelude::*;

use super::*;
use crate::allocator::exact::settings::Backend;
use crate::input::testing::seeded;

fn highs() -> ExactSettings {
    ExactSettings { backend: Backend::Highs, ..ExactSettings::default() }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn highs_equals_brute_force(seed: u64) {
        let (problem, optimum_mbps) = solved_small_problem(seed);
        let answer = solve(&problem, &highs());
        prop_assert_eq!(answer.status(), optimum_mbps.map_or(Status::Infeasible, |_| Status::Optimal));
        let optimum_mbps = optimum_mbps.unwrap_or(0.0);
        prop_assert!((answer.sum_rate_mbps(&problem) - optimum_mbps).abs() <= 1e-4 * optimum_mbps);
    }

    #[test]
    fn both_back_ends_agree_beyond_the_reach_of_brute_force(seed: u64) {
        let mut rng = Stream::new(seed);
        let (subframes, mut vehicles) = (4 + rng.below(5), (0..20).collect::<Vec<usize>>());
        let cluster = |_| {
            rng.shuffle(&mut vehicles);
            vehicles[..subframes - rng.below(3)].to_vec()
        };
        let clusters = (0..4).map(cluster).collect();
        let problem = faded_problem(clusters, [subframes, 3 + rng.below(2)], 15.0, seed);
        let problem = either_surplus(problem, &mut rng);
        let (ours, theirs) = (solve(&problem, &ExactSettings::default()), solve(&problem, &highs()));
        prop_assert_eq!(ours.status(), theirs.status());
        for (bounding, other) in [(&ours, &theirs), (&theirs, &ours)] {
            prop_assert!(bounding.bound_mbps().unwrap_or(0.0) >= other.sum_rate_mbps(&problem) - 1e-6);
        }
    }
}

#[test]
fn highs_claims_no_proof_when_it_has_no_budget() {
    let problem = faded_problem(road(4, 12, 8), [12, 4], 13.0, 3);
    let optimum_mbps = solve(&problem, &ExactSettings::default()).sum_rate_mbps(&problem);
    let answer = solve(&problem, &ExactSettings { budget_msteps: 0.0, ..highs() });
    assert!(matches!(answer.status(), Status::Unknown | Status::Feasible));
    assert!(answer.bound_mbps().unwrap() >= optimum_mbps);
}
