//! A conflict-free allocation that may leave vehicles unserved, and the one move of local search:
//! a vehicle takes a choice, and evicts the vehicles whose choices conflict with it.

use super::budget::Budget;
use super::choices::{Choice, Choices};
use super::group::Group;
use crate::base::random::Stream;

const NOBODY: u32 = u32::MAX;

/// By vehicle: its choice, or `None` if it is unserved. No two of the choices conflict.
pub(super) type Chosen = Vec<Option<Choice>>;

pub(super) fn sum_rate_mbps(chosen: &[Option<Choice>]) -> f64 {
    chosen.iter().flatten().fold(0.0, |sum, choice| sum + choice.rate_mbps)
}

pub(super) fn served(chosen: &[Option<Choice>]) -> usize {
    chosen.iter().flatten().count()
}

/// How one subframe is used by the neighbours of the vehicle that is about to move.
#[derive(Clone, Copy)]
struct NeighbourUse {
    /// The cost of evicting all the vehicle's cluster mates from the subframe.
    mates_cost: f64,
    /// The subchannels that the vehicle's hidden partners use.
    hidden_mask: u16,
    /// The first hidden partner in the subframe. `Assignment::next_hidden` links each to the next.
    first_hidden: u32,
}

const UNUSED: NeighbourUse = NeighbourUse { mates_cost: 0.0, hidden_mask: 0, first_hidden: NOBODY };

/// How a move is scored: `rate × per_mbps − width × per_subchannel − evictions`.
#[derive(Clone, Copy)]
pub(super) struct MoveWeights {
    pub per_mbps: f64,
    pub per_subchannel: f64,
    /// Scales `Assignment::eviction_cost`.
    pub per_eviction: f64,
    /// A choice that may not be taken.
    pub barred: Option<Choice>,
}

pub(super) struct Assignment<'a> {
    group: &'a Group,
    choices: &'a Choices,
    /// Each vehicle's choice. An unserved vehicle is put in a spare subframe after the last, on no
    /// subchannel, which saves a test in the inner loops.
    chosen: Vec<Choice>,
    pub eviction_cost: Vec<f64>,
    /// The vehicles that the last move evicted, each with the choice that it lost.
    pub evicted: Vec<(usize, Choice)>,
    held: Vec<NeighbourUse>,
    next_hidden: Vec<u32>,
}

impl<'a> Assignment<'a> {
    pub fn new(group: &'a Group, choices: &'a Choices) -> Self {
        Self {
            group,
            choices,
            chosen: vec![no_choice(group); group.len()],
            eviction_cost: vec![1.0; group.len()],
            evicted: Vec::new(),
            held: vec![UNUSED; group.subframes + 1],
            next_hidden: vec![NOBODY; group.len()],
        }
    }

    pub fn choice_of(&self, vehicle: usize) -> Option<Choice> {
        Some(self.chosen[vehicle]).filter(|taken| taken.mask != 0)
    }

    pub fn chosen(&self) -> Chosen {
        (0..self.chosen.len()).map(|vehicle| self.choice_of(vehicle)).collect()
    }

    /// Sets the vehicle's choice without evicting anyone, so the caller must make sure that there
    /// is no conflict.
    pub fn set(&mut self, vehicle: usize, taken: Option<Choice>) {
        self.chosen[vehicle] = taken.unwrap_or(no_choice(self.group));
    }

    /// Starts afresh from these choices.
    pub fn adopt(&mut self, chosen: &[Option<Choice>]) {
        chosen.iter().enumerate().for_each(|(vehicle, &taken)| self.set(vehicle, taken));
        self.eviction_cost.fill(1.0);
    }

    /// The best-scoring choice of an unserved vehicle, if one scores above `least`.
    pub fn best_move(
        &mut self,
        vehicle: usize,
        weights: MoveWeights,
        least: f64,
        rng: &mut Stream,
        budget: &mut Budget,
    ) -> Option<Choice> {
        let mut steps = self.note_neighbours(vehicle);
        let (mut best, mut best_score) = (None, least);
        let top = self.choices.best_mbps[vehicle] * weights.per_mbps - weights.per_subchannel;
        let start = rng.below(self.group.subframes);
        for subframe in (start..self.group.subframes).chain(0..start) {
            let held = self.held[subframe];
            let mates_cost = held.mates_cost * weights.per_eviction;
            if top - mates_cost <= best_score {
                continue;
            }
            for &choice in self.choices.at(vehicle, subframe) {
                steps += 12;
                let mut score = choice.rate_mbps * weights.per_mbps - mates_cost;
                if score - weights.per_subchannel <= best_score {
                    break;
                }
                score -= f64::from(choice.mask.count_ones()) * weights.per_subchannel;
                if score > best_score && choice.mask & held.hidden_mask != 0 {
                    score -= self.hidden_cost(held, choice.mask) * weights.per_eviction;
                }
                if score > best_score && Some(choice) != weights.barred {
                    (best, best_score) = (Some(choice), score);
                }
            }
        }
        budget.spend(steps);
        best
    }

    /// Fills `held` with what the vehicle's neighbours use. Returns the steps of work that this took.
    fn note_neighbours(&mut self, vehicle: usize) -> usize {
        let cohort = self.group.cohort(vehicle);
        self.held.fill(UNUSED);
        for &mate in &cohort.mates {
            let held = &mut self.held[usize::from(self.chosen[mate as usize].subframe)];
            held.mates_cost += self.eviction_cost[mate as usize];
        }
        for &partner in &cohort.hidden {
            let taken = self.chosen[partner as usize];
            let held = &mut self.held[usize::from(taken.subframe)];
            held.hidden_mask |= taken.mask;
            self.next_hidden[partner as usize] = std::mem::replace(&mut held.first_hidden, partner);
        }
        40 + cohort.mates.len() + cohort.hidden.len() + 3 * self.group.subframes
    }

    fn hidden_cost(&self, held: NeighbourUse, mask: u16) -> f64 {
        let (mut cost, mut partner) = (0.0, held.first_hidden);
        while partner != NOBODY {
            if self.chosen[partner as usize].mask & mask != 0 {
                cost += self.eviction_cost[partner as usize];
            }
            partner = self.next_hidden[partner as usize];
        }
        cost
    }

    /// Gives the vehicle the choice, and lists in `evicted` the vehicles that conflicted with it.
    pub fn take(&mut self, vehicle: usize, choice: Choice, budget: &mut Budget) {
        let cohort = self.group.cohort(vehicle);
        self.evicted.clear();
        for (neighbours, mask) in [(&cohort.mates, u16::MAX), (&cohort.hidden, choice.mask)] {
            for &other in neighbours {
                let taken = &mut self.chosen[other as usize];
                if taken.subframe == choice.subframe && taken.mask & mask != 0 {
                    self.evicted
                        .push((other as usize, std::mem::replace(taken, no_choice(self.group))));
                }
            }
        }
        self.chosen[vehicle] = choice;
        budget.spend(30 + (cohort.mates.len() + cohort.hidden.len()) / 2);
    }
}

fn no_choice(group: &Group) -> Choice {
    Choice { rate_mbps: 0.0, subframe: group.subframes as u16, mask: 0 }
}
