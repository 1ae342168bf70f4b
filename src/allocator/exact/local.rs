//! Local search: finds a conflict-free allocation, then raises its sum rate. It proves nothing.

use std::collections::VecDeque;

use super::budget::Budget;
use super::choices::{Choice, Choices};
use super::group::Group;
use super::seating::{Scoring, Seating, Seats, sum_rate_mbps};
use crate::random::Stream;

/// The most moves in one chain of evictions.
const CHAIN_MOVES: usize = 8;
/// The cost of evicting a vehicle that has to stay.
const PINNED: f64 = 1e30;
/// The most that a chain may lose at first, and that an eviction is reckoned to cost, in units of
/// the mean shortfall from a vehicle's highest rate.
const HEAT: f64 = 1.5;
const EVICTION: f64 = 7.0;

pub(super) struct LocalSearch<'a> {
    choices: &'a Choices,
    seating: Seating<'a>,
    /// Its own stream, so that the answer depends on the problem alone.
    rng: Stream,
    /// Those whom the current chain has unseated, and what they had.
    unseated: Vec<(usize, Choice)>,
}

impl<'a> LocalSearch<'a> {
    /// Starts from the current grants that are still choices. Reports describe the interference
    /// under those grants, so they stay truer the fewer vehicles move.
    pub fn new(group: &'a Group, choices: &'a Choices, budget: &mut Budget) -> Self {
        let mut seating = Seating::new(group, choices);
        for (vehicle, &grant) in group.current_grants.iter().enumerate() {
            if let Some(choice) = grant.and_then(|grant| choices.find(vehicle, grant)) {
                seating.take(vehicle, choice, budget);
            }
        }
        // Groups that drew alike would break ties alike, and so jam each other on the air.
        let seed = group.vehicles.iter().min().map_or(0, |&first| first as u64);
        Self { choices, seating, rng: Stream::new(seed), unseated: Vec::new() }
    }

    pub fn seats(&self) -> Seats {
        self.seating.seats()
    }

    /// Goes on from these seats.
    pub fn adopt(&mut self, seats: &[Option<Choice>]) {
        self.seating.adopt(seats);
    }

    /// Seats as many as it can, until `patience` moves in a row seat no more, and says whether
    /// that is everyone. Each move makes a vehicle dearer to evict, so the hard cases come to stay.
    pub fn seat_everyone(&mut self, patience: usize, budget: &mut Budget) -> bool {
        let mut fullest = self.seats();
        let waits = |&v: &usize| fullest[v].is_none() && !self.choices.of(v).is_empty();
        let mut waiting: VecDeque<usize> = (0..fullest.len()).filter(waits).collect();
        let (mut fewest, mut idle) = (waiting.len(), 0);
        while idle < patience
            && !budget.is_spent()
            && let Some(vehicle) = waiting.pop_front()
        {
            self.squeeze_in(vehicle, budget);
            waiting.extend(self.seating.evicted.iter().map(|&(victim, _)| victim));
            idle += 1;
            if waiting.len() < fewest {
                (fewest, idle) = (waiting.len(), 0);
                fullest = self.seats();
            }
        }
        self.adopt(&fullest);
        !fullest.contains(&None)
    }

    /// The cheapest evictions count first, then a narrow grant, and the rate only breaks ties.
    fn squeeze_in(&mut self, vehicle: usize, budget: &mut Budget) {
        let per_mbps = 0.001 / (1.0 + self.choices.best_mbps[vehicle]);
        let scoring = Scoring { per_mbps, per_subchannel: 0.1, per_eviction: 1.0, barred: None };
        let choice = self.seating.best_move(vehicle, scoring, f64::MIN, &mut self.rng, budget);
        self.seating.take(vehicle, choice.expect("a vehicle that waits has a choice"), budget);
        self.seating.eviction_cost[vehicle] += self.rng.uniform();
    }

    /// Simulated annealing, which keeps everyone seated who is. A sweep starts a chain of evictions
    /// from each vehicle that could do better. It ends early if the bound is close enough.
    pub fn improve(&mut self, sweeps: usize, bound_mbps: f64, budget: &mut Budget) {
        let mut best = self.seats();
        for sweep in 0..sweeps {
            if budget.is_spent() || bound_mbps <= budget.cutoff_mbps(sum_rate_mbps(&best)) {
                break;
            }
            // The first sweep only takes what is free.
            self.sweep((sweep > 0).then(|| 1.0 - (sweep + 1) as f64 / sweeps as f64), budget);
            let seats = self.seats();
            if sum_rate_mbps(&seats) > sum_rate_mbps(&best) {
                best = seats;
            }
        }
        self.adopt(&best);
    }

    fn sweep(&mut self, warmth: Option<f64>, budget: &mut Budget) {
        let vehicles = self.choices.best_mbps.len();
        let mean_mbps =
            (0..vehicles).map(|v| self.shortfall_mbps(v)).sum::<f64>() / vehicles as f64;
        budget.spend(10 * vehicles);
        for vehicle in 0..vehicles {
            if self.shortfall_mbps(vehicle) > 0.0 && !budget.is_spent() {
                let loss_mbps = HEAT * mean_mbps * warmth.unwrap_or(0.0) * self.rng.uniform();
                let per_eviction = warmth.map_or(PINNED, |_| {
                    EVICTION * mean_mbps * self.rng.uniform().max(f64::EPSILON)
                });
                self.chain(vehicle, per_eviction, loss_mbps, budget);
            }
        }
    }

    fn shortfall_mbps(&self, vehicle: usize) -> f64 {
        let seat = self.seating.seat(vehicle);
        seat.map_or(0.0, |seat| self.choices.best_mbps[vehicle] - seat.rate_mbps)
    }

    /// Moves the vehicle, then whom it evicts, and so on. Undoes it all if somebody is left over,
    /// or more than `loss_mbps` is lost.
    fn chain(&mut self, first: usize, per_eviction: f64, loss_mbps: f64, budget: &mut Budget) {
        // What is left to lose, if all who wait get their highest rate.
        let mut margin_mbps = loss_mbps + self.shortfall_mbps(first);
        self.unseated.clear();
        self.unseated.extend(self.seating.seat(first).map(|seat| (first, seat)));
        self.seating.set(first, None);
        let mut moved = 0;
        while moved < self.unseated.len()
            && self.unseated.len() <= CHAIN_MOVES
            && let Some(gain_mbps) = self.move_on(moved, per_eviction, margin_mbps, budget)
        {
            margin_mbps += gain_mbps;
            moved += 1;
        }
        let is_kept = moved == self.unseated.len() && margin_mbps >= 0.0;
        for &(vehicle, before) in self.unseated.iter().rev() {
            self.seating.eviction_cost[vehicle] = 1.0;
            if !is_kept {
                self.seating.set(vehicle, Some(before));
            }
        }
    }

    /// Gives one of the unseated a new seat, and returns what that adds to the margin.
    fn move_on(
        &mut self,
        index: usize,
        per_eviction: f64,
        margin_mbps: f64,
        budget: &mut Budget,
    ) -> Option<f64> {
        let (vehicle, before) = self.unseated[index];
        let best_mbps = &self.choices.best_mbps;
        let per_subchannel = 0.5 * per_eviction.min(0.01 * best_mbps[vehicle]);
        let scoring = Scoring { per_mbps: 1.0, per_subchannel, per_eviction, barred: Some(before) };
        let allowance_mbps = 2.0 * per_eviction.min(best_mbps[vehicle])
            + per_subchannel * f64::from(before.mask.count_ones());
        let least = best_mbps[vehicle] - margin_mbps - allowance_mbps;
        let choice = self.seating.best_move(vehicle, scoring, least, &mut self.rng, budget)?;
        self.seating.take(vehicle, choice, budget);
        self.seating.eviction_cost[vehicle] = PINNED;
        self.unseated.extend(&self.seating.evicted);
        let freed = self.seating.evicted.iter().map(|&(v, had)| best_mbps[v] - had.rate_mbps);
        Some(freed.sum::<f64>() - (best_mbps[vehicle] - choice.rate_mbps))
    }
}
