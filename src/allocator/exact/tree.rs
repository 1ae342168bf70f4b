//! Branch and price: splits on whether a vehicle sends in a subframe, until the bounds meet.
//!
//! Subchannels need no branching. Once each vehicle has one subframe, all patterns of a subframe
//! hold the same vehicles, and the best of them is at least as good as their mix.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::rc::Rc;

use super::GroupOutcome;
use super::assignment::{Chosen, sum_rate_mbps};
use super::branching::{AllowedSubframes, BranchDecision, Branching};
use super::budget::Budget;
use super::choices::Choices;
use super::group::Group;
use super::local::LocalSearch;
use super::relaxation::{Bound, Relaxation, SubframePattern};
use super::simplex::SavedBasis;

/// A node is split once its bound can fall by at most this share of its distance from the cutoff.
const SLACK: f64 = 0.1;
/// Rounding fractional solutions to allocations may take one part in this many of the work.
const ROUNDING_PARTS: u64 = 10;
const ROUNDING_SWEEPS: usize = 4;

/// All allocations that agree with some decisions. Nodes are ordered by their bounds.
struct BranchNode {
    decisions: Vec<BranchDecision>,
    bound: Bound,
    /// The basis at which the parent's relaxation ended. `None` if that is still the current basis.
    start: Option<Rc<SavedBasis<SubframePattern>>>,
}

pub(super) struct Tree<'a> {
    group: &'a Group,
    choices: &'a Choices,
    local: LocalSearch<'a>,
    relaxation: Relaxation<'a>,
    branching: Branching,
    open: BinaryHeap<BranchNode>,
    /// The best allocation so far, and its sum rate.
    best: Option<(Chosen, f64)>,
    /// A bound below this proves that a node holds no solution.
    floor_mbps: f64,
    /// The highest bound of a node that was closed although it may hold solutions.
    closed_mbps: f64,
    rounding_steps: u64,
}

impl<'a> Tree<'a> {
    /// Starts from the local search's allocation.
    pub fn new(group: &'a Group, choices: &'a Choices, local: LocalSearch<'a>) -> Self {
        let chosen = local.chosen();
        let mut relaxation = Relaxation::new(group, choices);
        relaxation.learn(&chosen);
        let bound = Bound { prices_mbps: choices.best_mbps.clone(), mbps: choices.ceiling_mbps() };
        let mut tree = Self {
            group,
            choices,
            local,
            relaxation,
            branching: Branching::new(group),
            open: BinaryHeap::from([BranchNode { decisions: Vec::new(), bound, start: None }]),
            best: None,
            floor_mbps: choices.floor_mbps() * (1.0 - 1e-9) - 1e-6,
            closed_mbps: f64::NEG_INFINITY,
            rounding_steps: 0,
        };
        tree.offer(chosen);
        tree
    }

    /// Takes the open node with the highest bound and searches depth first from it, until none is left.
    pub fn search(mut self, budget: &mut Budget) -> GroupOutcome {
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
            Some((chosen, mbps)) => {
                GroupOutcome::Solved { chosen, bound_mbps: self.closed_mbps.max(mbps) }
            }
            None if self.closed_mbps == f64::NEG_INFINITY => GroupOutcome::Infeasible,
            None => GroupOutcome::Unknown { bound_mbps: self.closed_mbps },
        }
    }

    /// Bounds the node, and closes or splits it. Returns the child to go on with.
    fn expand(&mut self, mut node: BranchNode, budget: &mut Budget) -> Option<BranchNode> {
        let places = AllowedSubframes::new(self.group, self.choices, &node.decisions, budget)?;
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
        other.push(BranchDecision { sends: false, ..decision });
        let start = Some(Rc::new(self.relaxation.saved_basis()));
        self.open.push(BranchNode { decisions: other, bound: node.bound.clone(), start });
        node.decisions.push(decision);
        Some(node)
    }

    /// Tightens the bound and rounds the mix. `None` if nothing more is to be done in the node.
    fn find_split(&mut self, bound: &mut Bound, budget: &mut Budget) -> Option<BranchDecision> {
        // Until an allocation is found, the cutoff is far too low, so the slack must be smaller.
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

    /// Returns a function that gives the bound at or below which a node need not be searched.
    fn cutoff(&self) -> impl Fn(&Budget) -> f64 + use<> {
        let (best_mbps, floor_mbps) = (self.best.as_ref().map(|best| best.1), self.floor_mbps);
        move |budget| best_mbps.map_or(floor_mbps, |mbps| budget.cutoff_mbps(mbps))
    }

    fn is_settled(&self, bound: &Bound, budget: &Budget) -> bool {
        budget.is_spent() || bound.mbps <= self.cutoff()(budget)
    }

    fn close(&mut self, node: &BranchNode) {
        if node.bound.mbps > self.floor_mbps {
            self.closed_mbps = self.closed_mbps.max(node.bound.mbps);
        }
    }

    /// Builds an allocation from the patterns with the largest shares. If the mix is fractional, local
    /// search has to complete it, so this is skipped once rounding has had its share of the work.
    fn round(&mut self, is_whole: bool, bound_mbps: f64, budget: &mut Budget) {
        let before = budget.spent();
        if !is_whole && self.rounding_steps > before / ROUNDING_PARTS {
            return;
        }
        let mut mix: Vec<(&SubframePattern, f64)> = self.relaxation.mix().collect();
        mix.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut chosen: Chosen = vec![None; self.group.len()];
        let mut is_used = vec![false; self.group.subframes];
        for (pattern, _) in mix {
            if !std::mem::replace(&mut is_used[usize::from(pattern[0].1.subframe)], true) {
                pattern
                    .iter()
                    .for_each(|&(vehicle, choice)| _ = chosen[vehicle].get_or_insert(choice));
            }
        }
        self.local.adopt(&chosen);
        if self.local.serve_everyone(2 * self.group.len(), budget) {
            self.local.improve(ROUNDING_SWEEPS, bound_mbps, budget);
            self.offer(self.local.chosen());
        }
        self.rounding_steps += budget.spent() - before;
    }

    fn offer(&mut self, chosen: Chosen) {
        let mbps = sum_rate_mbps(&chosen);
        let is_better = self.best.as_ref().is_none_or(|&(_, best_mbps)| mbps > best_mbps);
        if is_better && chosen.iter().all(Option::is_some) {
            self.best = Some((chosen, mbps));
        }
    }
}

impl Ord for BranchNode {
    fn cmp(&self, other: &Self) -> Ordering {
        let deeper = self.decisions.len().cmp(&other.decisions.len());
        self.bound.mbps.total_cmp(&other.bound.mbps).then(deeper)
    }
}

impl PartialOrd for BranchNode {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for BranchNode {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for BranchNode {}
