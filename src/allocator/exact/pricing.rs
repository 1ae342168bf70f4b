//! The best use of one subframe when each vehicle has a price: its rate less its price counts.
//!
//! This is Russian doll search. The kinds of vehicle are in order along the group, and the problem
//! is solved for the last kind, the last two, and so on, each answer bounding the later searches.

use super::budget::Budget;
use super::choices::{Choice, Choices};
use super::group::Group;

/// In place of a mask: no subchannel is left, as a cluster mate sends.
const CLOSED: u16 = u16::MAX;

/// A choice that is worth more than its vehicle's price.
#[derive(Debug, Clone, Copy)]
struct Offer {
    profit_mbps: f64,
    vehicle: usize,
    choice: Choice,
}

pub(super) struct Pricing<'a> {
    group: &'a Group,
    choices: &'a Choices,
    /// Kind by kind: [`CLOSED`] where the two are mates, or hidden partners, and otherwise 0.
    mates: Vec<u16>,
    hidden: Vec<u16>,
    /// For each kind, the most profitable first.
    offers: Vec<Vec<Offer>>,
    /// For each mask, its place among the offers being gathered.
    place_of_mask: Vec<usize>,
    /// The best profit from each kind on.
    best_from_mbps: Vec<f64>,
    /// For each kind, the first later one that is not its mate.
    next_stranger: Vec<usize>,
    /// For each depth of the search, the subchannels that each kind may not use.
    barred: Vec<u16>,
    path: Vec<(usize, Choice)>,
    best: Vec<(usize, Choice)>,
    best_mbps: f64,
}

impl<'a> Pricing<'a> {
    pub fn new(group: &'a Group, choices: &'a Choices) -> Self {
        let kinds = group.kinds.len();
        let (mut mates, mut hidden) = (vec![0; kinds * kinds], vec![0; kinds * kinds]);
        for (index, kind) in group.kinds.iter().enumerate() {
            for (table, others) in [(&mut mates, &kind.mates), (&mut hidden, &kind.hidden)] {
                for &other in others {
                    table[index * kinds + group.kind_of[other as usize]] = CLOSED;
                }
            }
        }
        let next_stranger =
            |kind| (kind..kinds).find(|later| mates[kind * kinds + later] == 0).unwrap_or(kinds);
        Self {
            group,
            choices,
            next_stranger: (0..kinds).map(next_stranger).collect(),
            mates,
            hidden,
            offers: vec![Vec::new(); kinds],
            place_of_mask: vec![0; 1 << group.subchannels],
            best_from_mbps: vec![0.0; kinds + 1],
            barred: vec![0; kinds * (kinds + 1)],
            path: Vec::new(),
            best: Vec::new(),
            best_mbps: 0.0,
        }
    }

    /// The highest profit and who makes it, among the vehicles that `allowed` lets in. `None` if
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
        for kind in (0..self.group.kinds.len()).rev() {
            self.gather_offers(kind, subframe, prices_mbps, allowed, budget);
            self.extend_with(kind, 0.0, budget);
            self.best_from_mbps[kind] = self.best_mbps;
        }
        (!budget.is_spent()).then_some((self.best_mbps, &self.best))
    }

    /// Keeps an offer only if none on a subset of its subchannels is as profitable.
    fn gather_offers(
        &mut self,
        kind: usize,
        subframe: usize,
        prices_mbps: &[f64],
        allowed: &[bool],
        budget: &mut Budget,
    ) {
        let offers = &mut self.offers[kind];
        offers.clear();
        let members = self.group.kinds[kind].members.clone();
        let mut steps = 10 + 4 * members.len();
        for vehicle in members.filter(|&vehicle| allowed[vehicle]) {
            for &choice in self.choices.at(vehicle, subframe) {
                let profit_mbps = choice.rate_mbps - prices_mbps[vehicle];
                if profit_mbps <= 0.0 {
                    break;
                }
                steps += 4;
                let offer = Offer { profit_mbps, vehicle, choice };
                let place = &mut self.place_of_mask[usize::from(choice.mask)];
                match offers.get_mut(*place).filter(|rival| rival.choice.mask == choice.mask) {
                    Some(rival) if rival.profit_mbps >= profit_mbps => {}
                    Some(rival) => *rival = offer,
                    None => {
                        *place = offers.len();
                        offers.push(offer);
                    }
                }
            }
        }
        budget.spend(steps + 20 * offers.len());
        offers.sort_unstable_by(|a, b| b.profit_mbps.total_cmp(&a.profit_mbps));
        let mut kept = 0;
        for index in 0..offers.len() {
            let offer = offers[index];
            if offers[..kept].iter().all(|better| better.choice.mask & !offer.choice.mask != 0) {
                offers[kept] = offer;
                kept += 1;
            }
        }
        offers.truncate(kept);
    }

    /// Tries each offer of the kind on the end of the path, and then all later kinds.
    fn extend_with(&mut self, kind: usize, profit_mbps: f64, budget: &mut Budget) {
        let kinds = self.group.kinds.len();
        let depth = self.path.len();
        let barred = self.barred[depth * kinds + kind];
        let stranger = self.next_stranger[kind];
        for index in 0..self.offers[kind].len() {
            let offer = self.offers[kind][index];
            let profit_mbps = profit_mbps + offer.profit_mbps;
            budget.spend(3);
            if profit_mbps + self.best_from_mbps[stranger] <= self.best_mbps || budget.is_spent() {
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
            self.bar(kind, offer.choice.mask, depth);
            budget.spend(20 + (kinds - stranger) / 2);
            for later in stranger..kinds {
                if profit_mbps + self.best_from_mbps[later] <= self.best_mbps {
                    break;
                }
                if self.barred[(depth + 1) * kinds + later] != CLOSED {
                    self.extend_with(later, profit_mbps, budget);
                }
            }
            self.path.pop();
        }
    }

    /// Works out what is barred at the next depth, once the kind sends on `mask`.
    fn bar(&mut self, kind: usize, mask: u16, depth: usize) {
        let kinds = self.group.kinds.len();
        let later = self.next_stranger[kind]..kinds;
        let (now, next) = self.barred[depth * kinds..].split_at_mut(kinds);
        let mates = &self.mates[kind * kinds..][later.clone()];
        let hidden = &self.hidden[kind * kinds..][later.clone()];
        let pairs = next[later.clone()].iter_mut().zip(&now[later]);
        for ((next, now), (mate, hidden)) in pairs.zip(mates.iter().zip(hidden)) {
            *next = now | mate | (hidden & mask);
        }
    }
}
