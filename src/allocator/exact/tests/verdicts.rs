//! Files of problems, against the verdicts that HiGHS gave on them.

use std::path::Path;

use serde::Deserialize;

use super::*;
use crate::allocator::mikp::{Mikp, Pairing};
use crate::allocator::problem_file;

/// HiGHS proved its sum rates to this relative gap, and they are rounded to `ROUNDING_MBPS`.
const HIGHS_GAP: f64 = 1e-4;
const ROUNDING_MBPS: f64 = 1e-6;

#[derive(Deserialize)]
struct Known {
    id: String,
    status: Status,
    #[serde(default)]
    sum_rate_mbps: f64,
}

fn known_problems(folder: &str, set: &str) -> Vec<(Problem, Known)> {
    let stem = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).join(set);
    let answers = std::fs::read_to_string(stem.with_extension("answers.jsonl")).unwrap();
    let problems: Vec<_> = problem_file::read(&stem.with_extension("jsonl")).unwrap().collect();
    assert!(!problems.is_empty() && problems.len() == answers.lines().count(), "{set}");
    let pairs = problems.into_iter().zip(answers.lines()).map(|(posed, answer)| {
        let (posed, known) = (posed.unwrap(), serde_json::from_str::<Known>(answer).unwrap());
        assert_eq!(posed.id, known.id);
        (posed.problem, known)
    });
    pairs.collect()
}

/// Infeasibility has to be proved, and any other answer proved to be within `gap` of the optimum.
fn assert_agreement(folder: &str, set: &str, gap: f64) {
    for (problem, Known { id, status, sum_rate_mbps: known_mbps }) in known_problems(folder, set) {
        let answer = solve(&problem, &ExactSettings::default());
        if status == Status::Infeasible || gap <= HIGHS_GAP {
            assert_eq!(answer.status(), status, "{id}");
        }
        if status == Status::Optimal {
            let (found_mbps, bound_mbps) = (answer.sum_rate_mbps(&problem), answer.bound_mbps());
            let bound_mbps = bound_mbps.unwrap_or_else(|| panic!("{id} has no bound"));
            assert!(bound_mbps >= known_mbps - ROUNDING_MBPS, "{id}: the bound is too low");
            assert!(bound_mbps <= found_mbps * (1.0 + gap) + ROUNDING_MBPS, "{id}: too wide a gap");
            assert!(found_mbps <= known_mbps * (1.0 + HIGHS_GAP) + ROUNDING_MBPS, "{id}");
        }
    }
}

fn assert_agreement_on_each_set(folder: &str) {
    ["tiny", "paper", "tight"].iter().for_each(|set| assert_agreement(folder, set, HIGHS_GAP));
    ["wide", "chain"].iter().for_each(|set| assert_agreement(folder, set, 0.005));
}

fn assert_mikp_serves_all_without_conflict(folder: &str) {
    let problems = ["paper", "tight"].into_iter().flat_map(|set| known_problems(folder, set));
    for (problem, Known { id, .. }) in problems {
        for pairing in [Pairing::Random, Pairing::Ordered, Pairing::Greedy, Pairing::Matching] {
            for seed in 0..10 {
                let answer = Mikp { pairing }.allocate(&problem, &mut Stream::new(seed)).unwrap();
                let found = check(&problem, &answer);
                let unserved = answer.grants().iter().filter(|grant| grant.is_none()).count();
                let faults = [unserved as u64, found.type2, found.type3, found.type4];
                assert_eq!(faults, [0; 4], "{id}, {pairing:?}, seed {seed}");
            }
        }
    }
}

#[test]
fn exact_agrees_with_highs_on_the_bundled_problems() {
    assert_agreement_on_each_set("tests/problems");
}

#[test]
fn mikp_serves_all_of_the_bundled_intersections_without_conflict() {
    assert_mikp_serves_all_without_conflict("tests/problems");
}

#[test]
#[ignore = "needs ../shared"]
fn exact_agrees_with_highs_on_the_shared_problems() {
    assert_agreement_on_each_set("../shared/problems");
}

#[test]
#[ignore = "needs ../shared"]
fn mikp_serves_all_of_the_shared_intersections_without_conflict() {
    assert_mikp_serves_all_without_conflict("../shared/problems");
}
