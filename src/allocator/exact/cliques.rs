//! Sets of vehicles that all conflict with each other, and so compete for the same room.

use super::budget::Budget;
use super::group::{Cohort, Group};

/// The maximal sets of cohorts of which every two are neighbours, as far as the budget lasts.
/// `neighbours` lists the vehicles next to a cohort. This is the Bron-Kerbosch method with a pivot.
pub(super) fn maximal_cliques(
    group: &Group,
    neighbours: impl Fn(&Cohort) -> Vec<u32>,
    budget: &mut Budget,
) -> Vec<Vec<usize>> {
    let adjacent = |(own, cohort): (usize, &Cohort)| {
        let mut others: Vec<usize> =
            neighbours(cohort).iter().map(|&vehicle| group.cohort_of[vehicle as usize]).collect();
        others.sort_unstable();
        others.dedup();
        others.retain(|&other| other != own);
        others
    };
    let adjacent = group.cohorts.iter().enumerate().map(adjacent).collect();
    let mut search = CliqueSearch { adjacent, clique: Vec::new(), found: Vec::new() };
    search.extend((0..group.cohorts.len()).collect(), Vec::new(), budget);
    search.found
}

struct CliqueSearch {
    /// Each cohort's neighbouring cohorts, in ascending order.
    adjacent: Vec<Vec<usize>>,
    clique: Vec<usize>,
    found: Vec<Vec<usize>>,
}

impl CliqueSearch {
    /// Finds the maximal cliques that extend `self.clique`. Both lists hold cohorts that are next
    /// to all of its members; those in `tried` have been searched already.
    fn extend(&mut self, mut candidates: Vec<usize>, mut tried: Vec<usize>, budget: &mut Budget) {
        budget.spend(100 + 8 * (candidates.len() + tried.len()) * (2 + candidates.len()));
        let reach = |&&cohort: &&usize| self.next_to(cohort, &candidates).count();
        let Some(&pivot) = candidates.iter().chain(&tried).max_by_key(reach) else {
            // Every later round of pricing reads the clique, so a long list must end the search.
            budget.spend(1000 * self.clique.len());
            return self.found.push(self.clique.clone());
        };
        for cohort in candidates.clone() {
            if self.are_adjacent(pivot, cohort) || budget.is_spent() {
                continue;
            }
            let [left, done] = [&candidates, &tried].map(|it| self.next_to(cohort, it).collect());
            self.clique.push(cohort);
            self.extend(left, done, budget);
            self.clique.pop();
            candidates.retain(|&other| other != cohort);
            tried.push(cohort);
        }
    }

    fn are_adjacent(&self, a: usize, b: usize) -> bool {
        self.adjacent[a].binary_search(&b).is_ok()
    }

    fn next_to(&self, cohort: usize, others: &[usize]) -> impl Iterator<Item = usize> {
        others.iter().copied().filter(move |&other| self.are_adjacent(cohort, other))
    }
}
