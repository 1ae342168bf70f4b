//! Branch and price: splits on whether a vehicle sends in a subframe, until the bounds meet.
//!
//! Subchannels need no branching. Once each vehicle has one subframe, all patterns of a subframe
//! hold the same vehicles, and the best of them is at least as good as their mix.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::rc::Rc;

use super::Outcome;
use super::budget::Budget;
use super::choices::Choices;
use super::group::Group;
use super::local::{LocalSearch, Seats, sum_rate_mbps};
use super::relaxation::{Bound, Pattern, Relaxation, TRACE};
use super::simplex::Snapshot;

#[derive(Debug, Clone, Copy)]
struct Decision {
    vehicle: usize,
    subframe: usize,
    sends: bool,
}

/// The allocations that follow some decisions. Nodes are ordered by their bounds.
struct Node {
    decisions: Vec<Decision>,
    bound: Bound,
    /// Where the parent's relaxation ended, unless it is still there.
    start: Option<Rc<Snapshot<Pattern>>>,
}

pub(super) struct Tree<'a> {
    group: &'a Group,
    choices: &'a Choices,
    local: LocalSearch<'a>,
    relaxation: Relaxation<'a>,
    open: BinaryHeap<Node>,
    /// The best allocation so far, and its sum rate.
    best: Option<(Seats, f64)>,
    /// A bound below this proves that a node holds no solution.
    floor_mbps: f64,
    /// The highest bound of a node that was closed although it may hold solutions.
    closed_mbps: f64,
    /// Steps that went into rounding.
    rounding_steps: u64,
}

impl<'a> Tree<'a> {
    /// Starts from where the local search is.
    pub fn new(group: &'a Group, choices: &'a Choices, local: LocalSearch<'a>) -> Self {
        let seats = local.seats();
        let mut relaxation = Relaxation::new(group, choices);
        relaxation.learn(&seats);
        let bound = Bound { prices_mbps: choices.best_mbps.clone(), mbps: choices.ceiling_mbps() };
        let mut tree = Self {
            group,
            choices,
            local,
            relaxation,
            open: BinaryHeap::from([Node { decisions: Vec::new(), bound, start: None }]),
            best: None,
            floor_mbps: choices.floor_mbps() * (1.0 - 1e-9) - 1e-6,
            closed_mbps: f64::NEG_INFINITY,
            rounding_steps: 0,
        };
        tree.offer(seats);
        tree
    }

    /// Dives from the open node with the highest bound, again and again.
    pub fn search(mut self, budget: &mut Budget) -> Outcome {
        while let Some(mut node) = self.open.pop() {
            if budget.is_spent() || node.bound.mbps <= self.cutoff_mbps(budget) {
                self.close(&node);
                break;
            }
            while let Some(child) = self.expand(node, budget) {
                node = child;
            }
        }
        match self.best {
            Some((seats, mbps)) => {
                Outcome::Solved { seats, bound_mbps: self.closed_mbps.max(mbps) }
            }
            None if self.closed_mbps == f64::NEG_INFINITY => Outcome::Infeasible,
            None => Outcome::Unknown { bound_mbps: self.closed_mbps },
        }
    }

    /// Bounds the node, and closes or splits it. Returns the child to go on with.
    fn expand(&mut self, mut node: Node, budget: &mut Budget) -> Option<Node> {
        if let Some(start) = node.start.take() {
            self.relaxation.restore(&start, budget);
        }
        let allowed = self.allowed(&node.decisions, budget)?;
        self.relaxation.restrict(allowed.clone(), budget);
        let mut slack = 0.1;
        let decision = loop {
            let cutoff_mbps = self.cutoff_mbps(budget);
            let slack_now = if self.best.is_some() { slack } else { slack / 100.0 };
            self.relaxation.tighten(&mut node.bound, cutoff_mbps, slack_now, budget);
            if node.bound.mbps <= cutoff_mbps || budget.is_spent() {
                break None;
            }
            let decision = self.most_useful_split();
            self.round(decision.is_none(), node.bound.mbps, budget);
            if node.bound.mbps <= self.cutoff_mbps(budget) {
                break None;
            }
            if decision.is_some() || slack == 0.0 {
                break decision.or_else(|| self.any_split(&allowed));
            }
            slack = 0.0;
        };
        let Some(decision) = decision else {
            self.close(&node);
            return None;
        };
        let mut other = node.decisions.clone();
        other.push(Decision { sends: false, ..decision });
        let start = Some(Rc::new(self.relaxation.snapshot()));
        self.open.push(Node { decisions: other, bound: node.bound.clone(), start });
        node.decisions.push(decision);
        Some(node)
    }

    fn cutoff_mbps(&self, budget: &Budget) -> f64 {
        self.best.as_ref().map_or(self.floor_mbps, |&(_, mbps)| budget.cutoff_mbps(mbps))
    }

    fn close(&mut self, node: &Node) {
        if node.bound.mbps > self.floor_mbps {
            self.closed_mbps = self.closed_mbps.max(node.bound.mbps);
        }
    }

    /// Subframe by subframe, who may send in it; `None` if a vehicle is left with nowhere.
    fn allowed(&self, decisions: &[Decision], budget: &mut Budget) -> Option<Vec<bool>> {
        let (vehicles, subframes) = (self.group.len(), self.group.subframes);
        budget.spend(3 * vehicles * subframes);
        let mut allowed = Vec::with_capacity(vehicles * subframes);
        for subframe in 0..subframes {
            allowed.extend((0..vehicles).map(|v| !self.choices.at(v, subframe).is_empty()));
        }
        for &Decision { vehicle, subframe, sends } in decisions {
            if sends {
                (0..subframes).for_each(|other| allowed[other * vehicles + vehicle] = false);
                for &mate in &self.group.kind(vehicle).mates {
                    allowed[subframe * vehicles + mate as usize] = false;
                }
            }
            allowed[subframe * vehicles + vehicle] = sends;
        }
        let has_a_place = |vehicle: usize| allowed[vehicle..].iter().step_by(vehicles).any(|&a| a);
        (0..vehicles).all(has_a_place).then_some(allowed)
    }

    /// A vehicle and a subframe that the mix has not made up its mind about.
    fn most_useful_split(&self) -> Option<Decision> {
        let subframes = self.group.subframes;
        let mut shares = vec![0.0; self.group.len() * subframes];
        for (pattern, share) in self.relaxation.mix() {
            for &(vehicle, choice) in pattern {
                shares[vehicle * subframes + usize::from(choice.subframe)] += share;
            }
        }
        let target = 0.6;
        let power = 1.0;
        let merit = |index: usize| {
            let share: f64 = shares[index];
            let kind = self.group.kind(index / subframes);
            (share / target).min((1.0 - share) / (1.0 - target))
                * (kind.mates.len() as f64).powf(power)
        };
        let split =
            (0..shares.len()).filter(|&i| shares[i] > TRACE && shares[i] < 1.0 - 100.0 * TRACE);
        let index = split.max_by(|&a, &b| merit(a).total_cmp(&merit(b)))?;
        Some(Decision { vehicle: index / subframes, subframe: index % subframes, sends: true })
    }

    /// Keeps the search complete when rounding errors leave a gap under a whole-numbered mix.
    fn any_split(&self, allowed: &[bool]) -> Option<Decision> {
        let vehicles = self.group.len();
        (0..vehicles).find_map(|vehicle| {
            let mut places = (0..self.group.subframes).filter(|l| allowed[l * vehicles + vehicle]);
            places.nth(1).map(|subframe| Decision { vehicle, subframe, sends: true })
        })
    }

    /// Makes an allocation of the mix's largest patterns. Unless the mix is whole, local search
    /// has to complete it, which gets a fixed share of the work.
    fn round(&mut self, is_whole: bool, bound_mbps: f64, budget: &mut Budget) {
        let before = budget.spent();
        if !is_whole && self.rounding_steps as f64 > before as f64 * 0.2 {
            return;
        }
        let mut mix: Vec<(&Pattern, f64)> = self.relaxation.mix().collect();
        mix.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut seats: Seats = vec![None; self.group.len()];
        let mut is_used = vec![false; self.group.subframes];
        for (pattern, _) in mix {
            if !std::mem::replace(&mut is_used[usize::from(pattern[0].1.subframe)], true) {
                pattern
                    .iter()
                    .for_each(|&(vehicle, choice)| _ = seats[vehicle].get_or_insert(choice));
            }
        }
        self.local.adopt(&seats);
        if self.local.seat_everyone(2 * self.group.len(), budget) {
            self.local.improve(10, bound_mbps, budget);
            self.offer(self.local.seats());
        }
        self.rounding_steps += budget.spent() - before;
    }

    fn offer(&mut self, seats: Seats) {
        let mbps = sum_rate_mbps(&seats);
        let is_better = self.best.as_ref().is_none_or(|&(_, best_mbps)| mbps > best_mbps);
        if is_better && seats.iter().all(Option::is_some) {
            self.best = Some((seats, mbps));
        }
    }
}

impl Ord for Node {
    fn cmp(&self, other: &Self) -> Ordering {
        let deeper = self.decisions.len().cmp(&other.decisions.len());
        self.bound.mbps.total_cmp(&other.bound.mbps).then(deeper)
    }
}

impl PartialOrd for Node {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Node {}
