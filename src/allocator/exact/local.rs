//! Local search: finds a conflict-free allocation, then raises its sum rate. It proves nothing.

use std::collections::VecDeque;

use super::assignment::{Assignment, Chosen, MoveWeights, served, sum_rate_mbps};
use super::budget::Budget;
use super::choices::{Choice, Choices};
use super::group::Group;
use crate::base::random::Stream;

/// The most moves in one chain of evictions.
const CHAIN_MOVES: usize = 8;
/// The cost of evicting a vehicle that has to stay.
const PINNED: f64 = 1e30;
/// The most sum rate that a chain may lose at the start of annealing. The unit is the mean
/// *shortfall*: how far a vehicle's rate is below that of its best choice.
const START_TEMPERATURE: f64 = 1.5;
/// The most that an eviction is assumed to cost, in mean shortfalls.
const EVICTION_COST: f64 = 7.0;

/// The search for the most vehicles ends after this many moves for each pair of a vehicle and a
/// subframe, if none of them served a further one.
const PATIENCE_PER_PLACE: usize = 4;
/// Each round of exchanges tries this many moves for each unserved vehicle.
const EXCHANGES: usize = 20;

pub(super) struct LocalSearch<'a> {
    choices: &'a Choices,
    assignment: Assignment<'a>,
    /// The search has its own stream, so that the answer depends on the problem alone.
    rng: Stream,
    /// The vehicles that the current chain has moved or evicted, each with its earlier choice.
    displaced: Vec<(usize, Choice)>,
}

impl<'a> LocalSearch<'a> {
    /// Starts from the current grants, where they are still admissible. The reported capacities
    /// were measured under those grants, so they stay more accurate if few vehicles move.
    pub fn new(group: &'a Group, choices: &'a Choices, budget: &mut Budget) -> Self {
        let mut assignment = Assignment::new(group, choices);
        for (vehicle, &grant) in group.current_grants.iter().enumerate() {
            if let Some(choice) = grant.and_then(|grant| choices.find(vehicle, grant)) {
                assignment.take(vehicle, choice, budget);
            }
        }
        // With one seed, all groups would break ties the same way and interfere with each other.
        let seed = group.vehicles.iter().min().map_or(0, |&first| first as u64);
        Self { choices, assignment, rng: Stream::new(seed), displaced: Vec::new() }
    }

    pub fn chosen(&self) -> Chosen {
        self.assignment.chosen()
    }

    /// Continues the search from these choices.
    pub fn adopt(&mut self, chosen: &[Option<Choice>]) {
        self.assignment.adopt(chosen);
    }

    /// Serves as many vehicles as it can, and returns whether that is all of them. It gives up after
    /// `patience` moves in a row without progress. A vehicle costs more to evict each time that it
    /// has to be placed, so those that are hard to place end up keeping their choices.
    pub fn serve_everyone(&mut self, patience: usize, budget: &mut Budget) -> bool {
        let mut fullest = self.chosen();
        let mut waiting = VecDeque::from(self.waiting());
        let (mut fewest, mut idle) = (waiting.len(), 0);
        while idle < patience
            && !budget.is_spent()
            && let Some(vehicle) = waiting.pop_front()
        {
            self.serve_by_evicting(vehicle, budget);
            waiting.extend(self.assignment.evicted.iter().map(|&(victim, _)| victim));
            idle += 1;
            if waiting.len() < fewest {
                (fewest, idle) = (waiting.len(), 0);
                fullest = self.chosen();
            }
        }
        self.adopt(&fullest);
        !fullest.contains(&None)
    }

    /// Serves more vehicles of a group in which not all fit. A random unserved vehicle takes a
    /// choice that evicts one other at most, so the number served never falls, until it reaches
    /// `most`. Moves that gain nothing shift the gaps about, and so bring them together until a
    /// further vehicle fits.
    pub fn serve_most(&mut self, most: usize, budget: &mut Budget) {
        self.assignment.eviction_cost.fill(1.0);
        let weights =
            MoveWeights { per_mbps: 0.0, per_subchannel: 0.01, per_eviction: 1.0, barred: None };
        let (mut waiting, mut count) = (self.waiting(), served(&self.chosen()));
        let (patience, mut idle) = (PATIENCE_PER_PLACE * self.choices.places(), 0);
        while count < most && idle < patience && !waiting.is_empty() && !budget.is_spent() {
            idle += 1;
            let (place, rng) = (self.rng.below(waiting.len()), &mut self.rng);
            if let Some(choice) =
                self.assignment.best_move(waiting[place], weights, -1.5, rng, budget)
            {
                self.assignment.take(waiting.swap_remove(place), choice, budget);
                match self.assignment.evicted.first() {
                    Some(&(victim, _)) => waiting.push(victim),
                    None => (count, idle) = (count + 1, 0),
                }
            }
        }
    }

    /// Unserved vehicles take the places of served ones, where that does not lower the sum rate.
    pub fn exchange_served(&mut self, budget: &mut Budget) {
        // The bonus is more than any rate, so that no move evicts two vehicles.
        let bonus_mbps = 1.0 + self.choices.best_mbps.iter().copied().fold(0.0, f64::max);
        for (vehicle, choice) in self.chosen().into_iter().enumerate() {
            self.assignment.eviction_cost[vehicle] =
                bonus_mbps + choice.map_or(0.0, |it| it.rate_mbps);
        }
        let weights =
            MoveWeights { per_mbps: 1.0, per_subchannel: 1e-9, per_eviction: 1.0, barred: None };
        let (mut waiting, least) = (self.waiting(), -bonus_mbps - 1e-7);
        for _ in 0..EXCHANGES * waiting.len() {
            if waiting.is_empty() || budget.is_spent() {
                break;
            }
            let (place, rng) = (self.rng.below(waiting.len()), &mut self.rng);
            if let Some(choice) =
                self.assignment.best_move(waiting[place], weights, least, rng, budget)
            {
                self.assignment.eviction_cost[waiting[place]] = bonus_mbps + choice.rate_mbps;
                self.assignment.take(waiting.swap_remove(place), choice, budget);
                waiting.extend(self.assignment.evicted.iter().map(|&(victim, _)| victim));
            }
        }
        self.assignment.eviction_cost.fill(1.0);
    }

    /// The unserved vehicles that have a choice.
    fn waiting(&self) -> Vec<usize> {
        let waits = |&it: &usize| {
            self.assignment.choice_of(it).is_none() && !self.choices.of(it).is_empty()
        };
        (0..self.choices.best_mbps.len()).filter(waits).collect()
    }

    /// Serves the vehicle, and prefers the cheapest evictions, then the narrowest grant. The rate
    /// only breaks ties.
    fn serve_by_evicting(&mut self, vehicle: usize, budget: &mut Budget) {
        let per_mbps = 0.001 / (1.0 + self.choices.best_mbps[vehicle]);
        let weights =
            MoveWeights { per_mbps, per_subchannel: 0.1, per_eviction: 1.0, barred: None };
        let choice = self.assignment.best_move(vehicle, weights, f64::MIN, &mut self.rng, budget);
        self.assignment.take(vehicle, choice.expect("a vehicle that waits has a choice"), budget);
        self.assignment.eviction_cost[vehicle] += self.rng.uniform();
    }

    /// Simulated annealing, in which no served vehicle becomes unserved. Each sweep starts a chain of
    /// evictions from every vehicle with a shortfall. It ends early once the sum rate is near the bound.
    pub fn improve(&mut self, sweeps: usize, bound_mbps: f64, budget: &mut Budget) {
        let mut best = self.chosen();
        for sweep in 0..sweeps {
            if budget.is_spent() || bound_mbps <= budget.cutoff_mbps(sum_rate_mbps(&best)) {
                break;
            }
            // The first sweep evicts nobody, and only moves vehicles to unused resources.
            self.sweep((sweep > 0).then(|| 1.0 - (sweep + 1) as f64 / sweeps as f64), budget);
            let chosen = self.chosen();
            if sum_rate_mbps(&chosen) > sum_rate_mbps(&best) {
                best = chosen;
            }
        }
        self.adopt(&best);
    }

    fn sweep(&mut self, temperature: Option<f64>, budget: &mut Budget) {
        let vehicles = self.choices.best_mbps.len();
        let mean_mbps =
            (0..vehicles).map(|v| self.shortfall_mbps(v)).sum::<f64>() / vehicles as f64;
        budget.spend(10 * vehicles);
        for vehicle in 0..vehicles {
            if self.shortfall_mbps(vehicle) > 0.0 && !budget.is_spent() {
                let loss_mbps =
                    START_TEMPERATURE * mean_mbps * temperature.unwrap_or(0.0) * self.rng.uniform();
                let per_eviction = temperature.map_or(PINNED, |_| {
                    EVICTION_COST * mean_mbps * self.rng.uniform().max(f64::EPSILON)
                });
                self.chain(vehicle, per_eviction, loss_mbps, budget);
            }
        }
    }

    fn shortfall_mbps(&self, vehicle: usize) -> f64 {
        let choice = self.assignment.choice_of(vehicle);
        choice.map_or(0.0, |choice| self.choices.best_mbps[vehicle] - choice.rate_mbps)
    }

    /// Moves the vehicle, then the vehicles that it evicts, and so on. The whole chain is undone if
    /// one is left unserved, or if the sum rate falls by more than `loss_mbps`.
    fn chain(&mut self, first: usize, per_eviction: f64, loss_mbps: f64, budget: &mut Budget) {
        // How much more the chain may lose, assuming that each evicted vehicle gets its best rate.
        let mut margin_mbps = loss_mbps + self.shortfall_mbps(first);
        self.displaced.clear();
        self.displaced.extend(self.assignment.choice_of(first).map(|choice| (first, choice)));
        self.assignment.set(first, None);
        let mut moved = 0;
        while moved < self.displaced.len()
            && self.displaced.len() <= CHAIN_MOVES
            && let Some(gain_mbps) = self.move_on(moved, per_eviction, margin_mbps, budget)
        {
            margin_mbps += gain_mbps;
            moved += 1;
        }
        let is_kept = moved == self.displaced.len() && margin_mbps >= 0.0;
        for &(vehicle, before) in self.displaced.iter().rev() {
            self.assignment.eviction_cost[vehicle] = 1.0;
            if !is_kept {
                self.assignment.set(vehicle, Some(before));
            }
        }
    }

    /// Gives one displaced vehicle a new choice, and returns what that adds to the margin.
    fn move_on(
        &mut self,
        index: usize,
        per_eviction: f64,
        margin_mbps: f64,
        budget: &mut Budget,
    ) -> Option<f64> {
        let (vehicle, before) = self.displaced[index];
        let best_mbps = &self.choices.best_mbps;
        let per_subchannel = 0.5 * per_eviction.min(0.01 * best_mbps[vehicle]);
        let weights =
            MoveWeights { per_mbps: 1.0, per_subchannel, per_eviction, barred: Some(before) };
        let allowance_mbps = 2.0 * per_eviction.min(best_mbps[vehicle])
            + per_subchannel * f64::from(before.mask.count_ones());
        let least = best_mbps[vehicle] - margin_mbps - allowance_mbps;
        let choice = self.assignment.best_move(vehicle, weights, least, &mut self.rng, budget)?;
        self.assignment.take(vehicle, choice, budget);
        self.assignment.eviction_cost[vehicle] = PINNED;
        self.displaced.extend(&self.assignment.evicted);
        let freed = self.assignment.evicted.iter().map(|&(v, had)| best_mbps[v] - had.rate_mbps);
        Some(freed.sum::<f64>() - (best_mbps[vehicle] - choice.rate_mbps))
    }
}
