//! The nearest problem that has an answer: serve the most vehicles within Types I to IV, and among
//! the allocations that do, find the highest sum rate.

use super::assignment::{Chosen, served, sum_rate_mbps};
use super::budget::Budget;
use super::choices::{Choice, Choices};
use super::crowding::Crowding;
use super::group::Group;
use super::local::LocalSearch;
use super::tree::Tree;
use super::{ExactSettings, GroupOutcome, native, parts};

/// The bound on the sum rate is tried with these bonuses for being served, in mean rates. A bonus
/// keeps the bound from counting on allocations that serve fewer vehicles at higher rates.
const BONUSES: [f64; 2] = [0.0, 2.0];
/// Raising the rates and exchanging who is served take turns, at most this many times.
const MOST_TURNS: usize = 8;

/// An answer to the nearest problem, and what is proved of it.
pub(super) struct Nearest {
    pub chosen: Chosen,
    /// An upper bound on the number of vehicles served.
    pub most_served: usize,
    /// An upper bound on the sum rate of any allocation that serves at least as many as `chosen`.
    pub bound_mbps: f64,
}

/// Solves the group's nearest problem. The bounds and the search have separate budgets.
pub(super) fn solve(settings: &ExactSettings, group: &Group, choices: &Choices) -> Nearest {
    let (mut for_bounds, mut budget) = (Budget::new(settings), Budget::new(settings));
    let crowding = for_bounds.with_part(4, |part| Crowding::new(group, choices, part));
    let most_served = for_bounds.with_part(3, |part| crowding.most_served(part));
    let mut local = LocalSearch::new(group, choices, &mut budget);
    budget.with_part(2, |part| local.serve_most(most_served, part));
    let chosen = local.chosen();
    let bound_mbps = rate_bound_mbps(group, choices, &crowding, &chosen, &mut for_bounds);
    let mut nearest = Nearest { chosen, most_served, bound_mbps };
    budget.with_part(2, |part| nearest.raise_rates(group, local, part));
    nearest.branch(group, choices, &mut budget);
    nearest
}

fn rate_bound_mbps(
    group: &Group,
    choices: &Choices,
    crowding: &Crowding,
    chosen: &Chosen,
    budget: &mut Budget,
) -> f64 {
    let served = served(chosen) as f64;
    let with_bonus = |mean_rates: f64| {
        let bonus_mbps = mean_rates * sum_rate_mbps(chosen) / served.max(1.0);
        let worths: Vec<f64> =
            choices.best_mbps.iter().map(|it| (it + bonus_mbps).max(0.0)).collect();
        let tolls = budget.with_part(3, |part| crowding.tolls(&worths, part));
        let after_tolls = |vehicle: usize| bonus_mbps - tolls.by_vehicle[vehicle];
        tolls.on_all_room + parts::bound_mbps(group, choices, after_tolls, budget)
            - bonus_mbps * served
    };
    BONUSES.into_iter().map(with_bonus).fold(f64::INFINITY, f64::min)
}

impl Nearest {
    fn is_settled(&self, budget: &Budget) -> bool {
        served(&self.chosen) >= self.most_served
            && self.bound_mbps <= budget.cutoff_mbps(sum_rate_mbps(&self.chosen))
    }

    fn raise_rates(&mut self, group: &Group, mut local: LocalSearch, budget: &mut Budget) {
        for _ in 0..MOST_TURNS {
            let before_mbps = sum_rate_mbps(&self.chosen);
            local.improve(native::sweeps(group) / 2, self.bound_mbps, budget);
            local.exchange_served(budget);
            self.chosen = local.chosen();
            if self.is_settled(budget) || sum_rate_mbps(&self.chosen) <= before_mbps {
                return;
            }
        }
    }

    /// Branch and price, if the group is small enough. Each vehicle that is left out sends in a
    /// spare subframe of its own, and the real subframes earn a bonus that outweighs all rates.
    fn branch(&mut self, group: &Group, choices: &Choices, budget: &mut Budget) {
        let spares = group.len() - served(&self.chosen);
        if self.is_settled(budget)
            || native::root_steps(group.len(), group.subframes + spares) > budget.left()
        {
            return;
        }
        let bonus_mbps = 1.0 + choices.best_mbps.iter().map(|it| it.max(0.0)).sum::<f64>();
        let wider = group.with_spare_subframes(spares);
        let rewarded = choices.with_spare_subframes(spares, bonus_mbps);
        let mut unused = group.subframes..;
        let place = |(vehicle, choice): (usize, &Option<Choice>)| match choice {
            Some(choice) => rewarded.find(vehicle, choice.grant()),
            None => rewarded.at(vehicle, unused.next()?).first().copied(),
        };
        let start: Chosen = self.chosen.iter().enumerate().map(place).collect();
        let mut local = LocalSearch::new(&wider, &rewarded, budget);
        local.adopt(&start);
        // The gap is meant as a share of the rates alone.
        budget.narrow_gap(sum_rate_mbps(&self.chosen) / sum_rate_mbps(&start).max(1.0));
        let GroupOutcome::Solved { chosen, bound_mbps } =
            Tree::new(&wider, &rewarded, local).search(budget)
        else {
            return;
        };
        let real =
            chosen.iter().enumerate().map(|(vehicle, it)| choices.find(vehicle, (*it)?.grant()));
        self.chosen = real.collect();
        // The tolerance covers rounding: the rates of any allocation add up to less than a bonus.
        self.most_served = self.most_served.min((bound_mbps / bonus_mbps + 1e-9) as usize);
        self.bound_mbps =
            self.bound_mbps.min(bound_mbps - bonus_mbps * served(&self.chosen) as f64);
    }
}
