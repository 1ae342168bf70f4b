//! Local search: finds a conflict-free allocation, then raises its sum rate. It proves nothing.
//!
//! Both stages make one move: a vehicle takes a choice, and evicts those who are in its way.

use std::collections::VecDeque;

use super::budget::Budget;
use super::choices::{Choice, Choices};
use super::group::Group;
use crate::random::Stream;

/// The most moves in one chain of evictions.
const CHAIN_MOVES: usize = 8;
/// The cost of evicting a vehicle that has to stay.
const PINNED: f64 = 1e30;
const NOBODY: u32 = u32::MAX;

/// A choice for each vehicle that has one, with no conflict among them.
pub(super) type Seats = Vec<Option<Choice>>;

pub(super) fn sum_rate_mbps(seats: &[Option<Choice>]) -> f64 {
    seats.iter().flatten().fold(0.0, |sum, choice| sum + choice.rate_mbps)
}

/// What the neighbours of the vehicle that moves hold in one subframe.
#[derive(Clone, Copy)]
struct Held {
    mates_cost: f64,
    hidden_mask: u16,
    /// The head of a list through `LocalSearch::next_hidden`.
    first_hidden: u32,
}

const NOTHING_HELD: Held = Held { mates_cost: 0.0, hidden_mask: 0, first_hidden: NOBODY };

/// How a move is scored: `rate × per_mbps − width × per_subchannel − evictions`.
#[derive(Clone, Copy)]
struct Scoring {
    per_mbps: f64,
    per_subchannel: f64,
    /// Scales `LocalSearch::eviction_cost`.
    per_eviction: f64,
    /// A choice that may not be taken.
    barred: Option<Choice>,
}

pub(super) struct LocalSearch<'a> {
    group: &'a Group,
    choices: &'a Choices,
    /// Its own stream, so that the answer depends on the problem alone.
    rng: Stream,
    /// A vehicle with no seat is in the subframe after the last, on no subchannel.
    seats: Vec<Choice>,
    eviction_cost: Vec<f64>,
    held: Vec<Held>,
    next_hidden: Vec<u32>,
    /// Those whom the last move evicted, and what they had.
    evicted: Vec<(usize, Choice)>,
}

impl<'a> LocalSearch<'a> {
    pub fn new(group: &'a Group, choices: &'a Choices) -> Self {
        Self {
            group,
            choices,
            rng: Stream::new(0),
            seats: vec![no_seat(group); group.len()],
            eviction_cost: vec![1.0; group.len()],
            held: vec![NOTHING_HELD; group.subframes + 1],
            next_hidden: vec![NOBODY; group.len()],
            evicted: Vec::new(),
        }
    }

    pub fn seats(&self) -> Seats {
        self.seats.iter().map(|&seat| (seat.mask != 0).then_some(seat)).collect()
    }

    /// Goes on from these seats.
    pub fn adopt(&mut self, seats: &[Option<Choice>]) {
        self.seats = seats.iter().map(|seat| seat.unwrap_or(no_seat(self.group))).collect();
    }

    /// Seats as many as it can, until `patience` moves in a row seat no more, and says whether
    /// that is everyone. Each eviction makes its victim dearer, so the hard cases come to stay.
    pub fn seat_everyone(&mut self, patience: usize, budget: &mut Budget) -> bool {
        let waits = |&v: &usize| self.seats[v].mask == 0 && !self.choices.of(v).is_empty();
        let mut waiting: VecDeque<usize> = (0..self.group.len()).filter(waits).collect();
        let (mut fewest, mut fullest) = (waiting.len(), self.seats.clone());
        self.eviction_cost.fill(1.0);
        let mut idle = 0;
        while idle < patience
            && !budget.is_spent()
            && let Some(vehicle) = waiting.pop_front()
        {
            let scoring = Scoring {
                per_mbps: 0.001 / (1.0 + self.choices.best_mbps[vehicle]),
                per_subchannel: 0.1,
                per_eviction: 1.0,
                barred: None,
            };
            let choice = self.best_move(vehicle, scoring, f64::NEG_INFINITY, budget);
            self.take(vehicle, choice.expect("a vehicle that waits has a choice"), budget);
            self.eviction_cost[vehicle] += self.rng.uniform();
            waiting.extend(self.evicted.iter().map(|&(victim, _)| victim));
            idle += 1;
            if waiting.len() < fewest {
                (fewest, idle) = (waiting.len(), 0);
                fullest.copy_from_slice(&self.seats);
            }
        }
        self.seats = fullest;
        self.seats.iter().all(|seat| seat.mask != 0)
    }

    /// Simulated annealing over `sweeps` chains of evictions for each vehicle, which keeps everyone
    /// seated who is. It ends early if the sum rate comes close enough to the bound.
    pub fn improve(&mut self, sweeps: usize, bound_mbps: f64, budget: &mut Budget) {
        let seated: Vec<usize> =
            (0..self.group.len()).filter(|&vehicle| self.seats[vehicle].mask != 0).collect();
        self.eviction_cost.fill(1.0);
        let mut sum_mbps = sum_rate_mbps(&self.seats());
        let (mut best_mbps, mut best) = (sum_mbps, self.seats.clone());
        let mut undo = Vec::new();
        for sweep in 0..sweeps {
            if budget.is_spent() || bound_mbps <= budget.cutoff_mbps(best_mbps) {
                break;
            }
            let regret_mbps = seated.iter().map(|&vehicle| self.regret_mbps(vehicle)).sum::<f64>()
                / seated.len() as f64;
            let heat_mbps = 0.3 * regret_mbps * (1.0 - (sweep + 1) as f64 / sweeps as f64);
            for &vehicle in &seated {
                if self.regret_mbps(vehicle) == 0.0 {
                    continue;
                }
                let allowed_loss_mbps = heat_mbps * self.rng.uniform();
                let per_eviction = match sweep {
                    0 => PINNED,
                    _ => 2.0 * regret_mbps * self.rng.uniform(),
                };
                sum_mbps += self.chain(vehicle, per_eviction, allowed_loss_mbps, &mut undo, budget);
            }
            if sum_mbps > best_mbps {
                best_mbps = sum_mbps;
                best.copy_from_slice(&self.seats);
            }
        }
        self.seats = best;
    }

    fn regret_mbps(&self, vehicle: usize) -> f64 {
        self.choices.best_mbps[vehicle] - self.seats[vehicle].rate_mbps
    }

    /// Moves the vehicle, then whom it evicts, and so on. Returns the gain, having undone it all if
    /// somebody is left over or too much is lost.
    fn chain(
        &mut self,
        first: usize,
        per_eviction: f64,
        allowed_loss_mbps: f64,
        undo: &mut Vec<(usize, Choice)>,
        budget: &mut Budget,
    ) -> f64 {
        undo.clear();
        undo.push((first, std::mem::replace(&mut self.seats[first], no_seat(self.group))));
        // What would be gained if all who wait got their highest rate.
        let mut gain_mbps = self.choices.best_mbps[first] - undo[0].1.rate_mbps;
        let mut moved = 0;
        while moved < undo.len() && undo.len() <= CHAIN_MOVES {
            let (vehicle, before) = undo[moved];
            let best_mbps = self.choices.best_mbps[vehicle];
            let scoring = Scoring {
                per_mbps: 1.0,
                per_subchannel: 0.1 * per_eviction.min(best_mbps * 0.01),
                per_eviction,
                barred: Some(before),
            };
            let least =
                best_mbps - gain_mbps - allowed_loss_mbps - 2.0 * per_eviction.min(best_mbps);
            let Some(choice) = self.best_move(vehicle, scoring, least, budget) else { break };
            self.take(vehicle, choice, budget);
            self.eviction_cost[vehicle] = PINNED;
            gain_mbps -= best_mbps - choice.rate_mbps;
            for &(victim, had) in &self.evicted {
                gain_mbps += self.choices.best_mbps[victim] - had.rate_mbps;
            }
            undo.extend(&self.evicted);
            moved += 1;
        }
        let is_kept = moved == undo.len() && gain_mbps >= -allowed_loss_mbps;
        for &(vehicle, before) in undo.iter().rev() {
            self.eviction_cost[vehicle] = 1.0;
            if !is_kept {
                self.seats[vehicle] = before;
            }
        }
        if is_kept { gain_mbps } else { 0.0 }
    }

    /// The best-scoring choice of a vehicle with no seat, if one scores above `least`.
    fn best_move(
        &mut self,
        vehicle: usize,
        scoring: Scoring,
        least: f64,
        budget: &mut Budget,
    ) -> Option<Choice> {
        let mut steps = self.survey(vehicle);
        let (mut best, mut best_score) = (None, least);
        let top = self.choices.best_mbps[vehicle] * scoring.per_mbps - scoring.per_subchannel;
        let start = self.rng.below(self.group.subframes);
        for subframe in (start..self.group.subframes).chain(0..start) {
            let held = self.held[subframe];
            let mates_cost = held.mates_cost * scoring.per_eviction;
            if top - mates_cost <= best_score {
                continue;
            }
            for &choice in self.choices.at(vehicle, subframe) {
                steps += 8;
                let mut score = choice.rate_mbps * scoring.per_mbps - mates_cost;
                if score - scoring.per_subchannel <= best_score {
                    break;
                }
                score -= f64::from(choice.mask.count_ones()) * scoring.per_subchannel;
                if score > best_score && choice.mask & held.hidden_mask != 0 {
                    score -= self.hidden_cost(held, choice.mask) * scoring.per_eviction;
                }
                if score > best_score && Some(choice) != scoring.barred {
                    (best, best_score) = (Some(choice), score);
                }
            }
        }
        budget.spend(steps);
        best
    }

    /// Fills `held` for the vehicle, and returns the steps that a move takes before any choice.
    fn survey(&mut self, vehicle: usize) -> usize {
        let kind = self.group.kind(vehicle);
        self.held.fill(NOTHING_HELD);
        for &mate in &kind.mates {
            let held = &mut self.held[usize::from(self.seats[mate as usize].subframe)];
            held.mates_cost += self.eviction_cost[mate as usize];
        }
        for &partner in &kind.hidden {
            let seat = self.seats[partner as usize];
            let held = &mut self.held[usize::from(seat.subframe)];
            held.hidden_mask |= seat.mask;
            self.next_hidden[partner as usize] = std::mem::replace(&mut held.first_hidden, partner);
        }
        40 + kind.mates.len() + kind.hidden.len() + 3 * self.group.subframes
    }

    fn hidden_cost(&self, held: Held, mask: u16) -> f64 {
        let (mut cost, mut partner) = (0.0, held.first_hidden);
        while partner != NOBODY {
            if self.seats[partner as usize].mask & mask != 0 {
                cost += self.eviction_cost[partner as usize];
            }
            partner = self.next_hidden[partner as usize];
        }
        cost
    }

    /// Seats the vehicle, and lists in `evicted` those who were in its way.
    fn take(&mut self, vehicle: usize, choice: Choice, budget: &mut Budget) {
        let kind = self.group.kind(vehicle);
        self.evicted.clear();
        for (neighbours, mask) in [(&kind.mates, u16::MAX), (&kind.hidden, choice.mask)] {
            for &other in neighbours {
                let seat = &mut self.seats[other as usize];
                if seat.subframe == choice.subframe && seat.mask & mask != 0 {
                    self.evicted
                        .push((other as usize, std::mem::replace(seat, no_seat(self.group))));
                }
            }
        }
        self.seats[vehicle] = choice;
        budget.spend(30 + (kind.mates.len() + kind.hidden.len()) / 2);
    }
}

fn no_seat(group: &Group) -> Choice {
    Choice { rate_mbps: 0.0, subframe: group.subframes as u16, mask: 0 }
}
