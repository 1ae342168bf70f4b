//! Branch and price: splits on whether a vehicle sends in a subframe, until the bounds meet.
//!
//! Subchannels need no branching. Once each vehicle has one subframe, all patterns of a subframe
//! hold the same vehicles, and the best of them is at least as good as their mix.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::rc::Rc;

use super::Outcome;
use super::branching::{Branching, Decision, Places};
use super::budget::Budget;
use super::choices::Choices;
use super::group::Group;
use super::local::LocalSearch;
use super::relaxation::{Bound, Pattern, Relaxation};
use super::seating::{Seats, sum_rate_mbps};
use super::simplex::Snapshot;

/// A node is split once its bound can fall by no more than this share of the way to the cutoff.
const SLACK: f64 = 0.1;
/// Rounding gets one part in this many of the work.
const ROUNDING_PARTS: u64 = 10;
const ROUNDING_SWEEPS: usize = 4;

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
    branching: Branching,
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
            branching: Branching::new(group),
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
            if self.is_settled(&node.bound, budget) {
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
        let places = Places::new(self.group, self.choices, &node.decisions, budget)?;
        if let Some(start) = node.start.take() {
            self.relaxation.restore(&start, budget);
        }
        self.relaxation.restrict(places, budget);
        let (inherited_mbps, cutoff_mbps) = (node.bound.mbps, self.cutoff()(budget));
        let split = self.find_split(&mut node.bound, budget);
        if let Some(&last) = node.decisions.last() {
            self.branching.learn(last, inherited_mbps - node.bound.mbps.max(cutoff_mbps));
        }
        let Some(decision) = split else {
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

    /// Tightens the bound and rounds the mix. `None` if nothing more is to be done in the node.
    fn find_split(&mut self, bound: &mut Bound, budget: &mut Budget) -> Option<Decision> {
        // With no allocation in hand, the cutoff is too far away to measure the slack by.
        let loose = if self.best.is_some() { SLACK } else { SLACK / 100.0 };
        for slack in [loose, 0.0] {
            self.relaxation.tighten(bound, self.cutoff(), slack, budget);
            if self.is_settled(bound, budget) {
                return None;
            }
            let split = self.branching.split(self.relaxation.mix(), self.relaxation.places());
            self.round(split.is_none(), bound.mbps, budget);
            if self.is_settled(bound, budget) {
                return None;
            }
            if split.is_some() {
                return split;
            }
        }
        self.relaxation.places().any_split()
    }

    /// A bound up to this holds nothing worth finding.
    fn cutoff(&self) -> impl Fn(&Budget) -> f64 + use<> {
        let (best_mbps, floor_mbps) = (self.best.as_ref().map(|best| best.1), self.floor_mbps);
        move |budget| best_mbps.map_or(floor_mbps, |mbps| budget.cutoff_mbps(mbps))
    }

    fn is_settled(&self, bound: &Bound, budget: &Budget) -> bool {
        budget.is_spent() || bound.mbps <= self.cutoff()(budget)
    }

    fn close(&mut self, node: &Node) {
        if node.bound.mbps > self.floor_mbps {
            self.closed_mbps = self.closed_mbps.max(node.bound.mbps);
        }
    }

    /// Makes an allocation of the mix's largest patterns. Unless the mix is whole, local search
    /// has to complete it, which gets a fixed share of the work.
    fn round(&mut self, is_whole: bool, bound_mbps: f64, budget: &mut Budget) {
        let before = budget.spent();
        if !is_whole && self.rounding_steps > before / ROUNDING_PARTS {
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
            self.local.improve(ROUNDING_SWEEPS, bound_mbps, budget);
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
