//! A conflict-free allocation, and the one move of local search: a vehicle takes a choice, and
//! evicts those who are in its way.

use super::budget::Budget;
use super::choices::{Choice, Choices};
use super::group::Group;
use crate::random::Stream;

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
    /// The head of a list through `Seating::next_hidden`.
    first_hidden: u32,
}

const NOTHING_HELD: Held = Held { mates_cost: 0.0, hidden_mask: 0, first_hidden: NOBODY };

/// How a move is scored: `rate × per_mbps − width × per_subchannel − evictions`.
#[derive(Clone, Copy)]
pub(super) struct Scoring {
    pub per_mbps: f64,
    pub per_subchannel: f64,
    /// Scales `Seating::eviction_cost`.
    pub per_eviction: f64,
    /// A choice that may not be taken.
    pub barred: Option<Choice>,
}

pub(super) struct Seating<'a> {
    group: &'a Group,
    choices: &'a Choices,
    /// A vehicle with no seat is in the subframe after the last, on no subchannel.
    seats: Vec<Choice>,
    pub eviction_cost: Vec<f64>,
    /// Those whom the last move evicted, and what they had.
    pub evicted: Vec<(usize, Choice)>,
    held: Vec<Held>,
    next_hidden: Vec<u32>,
}

impl<'a> Seating<'a> {
    pub fn new(group: &'a Group, choices: &'a Choices) -> Self {
        Self {
            group,
            choices,
            seats: vec![no_seat(group); group.len()],
            eviction_cost: vec![1.0; group.len()],
            evicted: Vec::new(),
            held: vec![NOTHING_HELD; group.subframes + 1],
            next_hidden: vec![NOBODY; group.len()],
        }
    }

    pub fn seat(&self, vehicle: usize) -> Option<Choice> {
        Some(self.seats[vehicle]).filter(|seat| seat.mask != 0)
    }

    pub fn seats(&self) -> Seats {
        (0..self.seats.len()).map(|vehicle| self.seat(vehicle)).collect()
    }

    /// Evicts nobody: the caller sees to it that there is no conflict.
    pub fn set(&mut self, vehicle: usize, seat: Option<Choice>) {
        self.seats[vehicle] = seat.unwrap_or(no_seat(self.group));
    }

    /// Starts afresh from these seats.
    pub fn adopt(&mut self, seats: &[Option<Choice>]) {
        seats.iter().enumerate().for_each(|(vehicle, &seat)| self.set(vehicle, seat));
        self.eviction_cost.fill(1.0);
    }

    /// The best-scoring choice of a vehicle with no seat, if one scores above `least`.
    pub fn best_move(
        &mut self,
        vehicle: usize,
        scoring: Scoring,
        least: f64,
        rng: &mut Stream,
        budget: &mut Budget,
    ) -> Option<Choice> {
        let mut steps = self.survey(vehicle);
        let (mut best, mut best_score) = (None, least);
        let top = self.choices.best_mbps[vehicle] * scoring.per_mbps - scoring.per_subchannel;
        let start = rng.below(self.group.subframes);
        for subframe in (start..self.group.subframes).chain(0..start) {
            let held = self.held[subframe];
            let mates_cost = held.mates_cost * scoring.per_eviction;
            if top - mates_cost <= best_score {
                continue;
            }
            for &choice in self.choices.at(vehicle, subframe) {
                steps += 12;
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
    pub fn take(&mut self, vehicle: usize, choice: Choice, budget: &mut Budget) {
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
