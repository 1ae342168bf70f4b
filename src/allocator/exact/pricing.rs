//! The pricing problem of column generation: the most profitable pattern for one subframe, where a
//! vehicle's profit is its rate minus its price.
//!
//! This is Russian doll search. The cohorts lie in order along the group. The problem is solved
//! for the last cohort, then the last two, and so on, and each answer bounds the later searches.

use super::budget::Budget;
use super::choices::{Choice, Choices};
use super::group::Group;

/// The mask that bars all subchannels, as a cluster mate in the subframe does.
const CLOSED: u16 = u16::MAX;

/// A choice that is worth more than its vehicle's price.
#[derive(Debug, Clone, Copy)]
struct PricedChoice {
    profit_mbps: f64,
    vehicle: usize,
    choice: Choice,
}

pub(super) struct Pricing<'a> {
    group: &'a Group,
    choices: &'a Choices,
    /// For each pair of cohorts: [`CLOSED`] if they are cluster mates, and otherwise 0.
    mates: Vec<u16>,
    /// For each pair of cohorts: [`CLOSED`] if they are hidden partners, and otherwise 0.
    hidden: Vec<u16>,
    /// Each cohort's profitable choices, with the most profitable first.
    candidates: Vec<Vec<PricedChoice>>,
    /// For each mask, its index among the candidates being gathered.
    place_of_mask: Vec<usize>,
    /// By cohort: the highest profit that it and all later cohorts can make together.
    best_from_mbps: Vec<f64>,
    /// For each cohort, the first later one that is not its mate.
    next_non_mate: Vec<usize>,
    /// For each depth of the search, the subchannels that each cohort may not use.
    barred: Vec<u16>,
    path: Vec<(usize, Choice)>,
    best: Vec<(usize, Choice)>,
    best_mbps: f64,
}

impl<'a> Pricing<'a> {
    pub fn new(group: &'a Group, choices: &'a Choices) -> Self {
        let cohorts = group.cohorts.len();
        let (mut mates, mut hidden) = (vec![0; cohorts * cohorts], vec![0; cohorts * cohorts]);
        for (index, cohort) in group.cohorts.iter().enumerate() {
            for (table, others) in [(&mut mates, &cohort.mates), (&mut hidden, &cohort.hidden)] {
                for &other in others {
                    table[index * cohorts + group.cohort_of[other as usize]] = CLOSED;
                }
            }
        }
        let next_non_mate = |cohort| {
            (cohort..cohorts).find(|later| mates[cohort * cohorts + later] == 0).unwrap_or(cohorts)
        };
        Self {
            group,
            choices,
            next_non_mate: (0..cohorts).map(next_non_mate).collect(),
            mates,
            hidden,
            candidates: vec![Vec::new(); cohorts],
            place_of_mask: vec![0; 1 << group.subchannels],
            best_from_mbps: vec![0.0; cohorts + 1],
            barred: vec![0; cohorts * (cohorts + 1)],
            path: Vec::new(),
            best: Vec::new(),
            best_mbps: 0.0,
        }
    }

    /// The highest profit and its pattern, among the vehicles that are `allowed`. `None` if
    /// the budget ends first.
    pub fn best_pattern(
        &mut self,
        subframe: usize,
        prices_mbps: &[f64],
        allowed: &[bool],
        budget: &mut Budget,
    ) -> Option<(f64, &[(usize, Choice)])> {
        self.best.clear();
        self.best_mbps = 0.0;
        for cohort in (0..self.group.cohorts.len()).rev() {
            self.gather_candidates(cohort, subframe, prices_mbps, allowed, budget);
            self.extend_with(cohort, 0.0, budget);
            self.best_from_mbps[cohort] = self.best_mbps;
        }
        (!budget.is_spent()).then_some((self.best_mbps, &self.best))
    }

    /// Lists the cohort's profitable choices. A choice is dropped if another on a subset of its
    /// subchannels is as profitable.
    fn gather_candidates(
        &mut self,
        cohort: usize,
        subframe: usize,
        prices_mbps: &[f64],
        allowed: &[bool],
        budget: &mut Budget,
    ) {
        let candidates = &mut self.candidates[cohort];
        candidates.clear();
        let members = self.group.cohorts[cohort].members.clone();
        let mut steps = 10 + 4 * members.len();
        for vehicle in members.filter(|&vehicle| allowed[vehicle]) {
            for &choice in self.choices.at(vehicle, subframe) {
                let profit_mbps = choice.rate_mbps - prices_mbps[vehicle];
                if profit_mbps <= 0.0 {
                    break;
                }
                steps += 4;
                let offer = PricedChoice { profit_mbps, vehicle, choice };
                let place = &mut self.place_of_mask[usize::from(choice.mask)];
                match candidates.get_mut(*place).filter(|rival| rival.choice.mask == choice.mask) {
                    Some(rival) if rival.profit_mbps >= profit_mbps => {}
                    Some(rival) => *rival = offer,
                    None => {
                        *place = candidates.len();
                        candidates.push(offer);
                    }
                }
            }
        }
        budget.spend(steps + 20 * candidates.len());
        candidates.sort_unstable_by(|a, b| b.profit_mbps.total_cmp(&a.profit_mbps));
        let mut kept = 0;
        for index in 0..candidates.len() {
            let offer = candidates[index];
            if candidates[..kept].iter().all(|better| better.choice.mask & !offer.choice.mask != 0)
            {
                candidates[kept] = offer;
                kept += 1;
            }
        }
        candidates.truncate(kept);
    }

    /// Tries each candidate of the cohort on the end of the path, and then all later cohorts.
    fn extend_with(&mut self, cohort: usize, profit_mbps: f64, budget: &mut Budget) {
        let cohorts = self.group.cohorts.len();
        let depth = self.path.len();
        let barred = self.barred[depth * cohorts + cohort];
        let non_mate = self.next_non_mate[cohort];
        for index in 0..self.candidates[cohort].len() {
            let offer = self.candidates[cohort][index];
            let profit_mbps = profit_mbps + offer.profit_mbps;
            budget.spend(3);
            if profit_mbps + self.best_from_mbps[non_mate] <= self.best_mbps || budget.is_spent() {
                break;
            }
            if offer.choice.mask & barred != 0 {
                continue;
            }
            self.path.push((offer.vehicle, offer.choice));
            if profit_mbps > self.best_mbps {
                self.best_mbps = profit_mbps;
                self.best.clone_from(&self.path);
            }
            self.bar(cohort, offer.choice.mask, depth);
            budget.spend(20 + (cohorts - non_mate) / 2);
            for later in non_mate..cohorts {
                if profit_mbps + self.best_from_mbps[later] <= self.best_mbps {
                    break;
                }
                if self.barred[(depth + 1) * cohorts + later] != CLOSED {
                    self.extend_with(later, profit_mbps, budget);
                }
            }
            self.path.pop();
        }
    }

    /// Works out what is barred at the next depth, once the cohort sends on `mask`.
    fn bar(&mut self, cohort: usize, mask: u16, depth: usize) {
        let cohorts = self.group.cohorts.len();
        let later = self.next_non_mate[cohort]..cohorts;
        let (now, next) = self.barred[depth * cohorts..].split_at_mut(cohorts);
        let mates = &self.mates[cohort * cohorts..][later.clone()];
        let hidden = &self.hidden[cohort * cohorts..][later.clone()];
        let pairs = next[later.clone()].iter_mut().zip(&now[later]);
        for ((next, now), (mate, hidden)) in pairs.zip(mates.iter().zip(hidden)) {
            *next = now | mate | (hidden & mask);
        }
    }
}
