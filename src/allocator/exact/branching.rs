//! Branching: the subframes that a node's decisions still allow, and which decision to take next.

use super::budget::Budget;
use super::choices::Choices;
use super::group::Group;
use super::relaxation::SubframePattern;

/// A share of the fractional solution above this counts as 1.
const WHOLE: f64 = 0.99;

/// A branching decision: that a vehicle sends in a subframe, or that it does not.
#[derive(Debug, Clone, Copy)]
pub(super) struct BranchDecision {
    pub vehicle: usize,
    pub subframe: usize,
    pub sends: bool,
}

/// The subframes in which each vehicle may still send.
pub(super) struct AllowedSubframes {
    vehicles: usize,
    /// Indexed by `subframe * vehicles + vehicle`.
    allowed: Vec<bool>,
}

impl AllowedSubframes {
    /// Allows each vehicle every subframe in which it has a choice.
    pub fn everywhere(group: &Group, choices: &Choices) -> Self {
        let mut allowed = Vec::with_capacity(group.len() * group.subframes);
        for subframe in 0..group.subframes {
            allowed.extend((0..group.len()).map(|v| !choices.at(v, subframe).is_empty()));
        }
        Self { vehicles: group.len(), allowed }
    }

    /// The subframes that the decisions allow, or `None` if they leave a vehicle with nowhere to
    /// send.
    pub fn new(
        group: &Group,
        choices: &Choices,
        decisions: &[BranchDecision],
        budget: &mut Budget,
    ) -> Option<Self> {
        let mut places = Self::everywhere(group, choices);
        let (vehicles, allowed) = (group.len(), &mut places.allowed);
        budget.spend(3 * allowed.len());
        for &BranchDecision { vehicle, subframe, sends } in decisions {
            if sends {
                allowed[vehicle..].iter_mut().step_by(vehicles).for_each(|place| *place = false);
                for &mate in &group.cohort(vehicle).mates {
                    allowed[subframe * vehicles + mate as usize] = false;
                }
            }
            allowed[subframe * vehicles + vehicle] = sends;
        }
        (0..vehicles).all(|vehicle| places.of(vehicle).next().is_some()).then_some(places)
    }

    /// For each vehicle, whether it may send in the subframe.
    pub fn in_subframe(&self, subframe: usize) -> &[bool] {
        &self.allowed[subframe * self.vehicles..][..self.vehicles]
    }

    /// Any decision that is still open. Rounding errors can leave a gap although the relaxation's
    /// solution is integral, and the search must then still be able to branch.
    pub fn any_split(&self) -> Option<BranchDecision> {
        (0..self.vehicles).find_map(|vehicle| {
            self.of(vehicle).nth(1).map(|subframe| BranchDecision {
                vehicle,
                subframe,
                sends: true,
            })
        })
    }

    fn of(&self, vehicle: usize) -> impl Iterator<Item = usize> {
        let own = self.allowed[vehicle..].iter().step_by(self.vehicles).enumerate();
        own.filter_map(|(subframe, &allowed)| allowed.then_some(subframe))
    }
}

/// The total by which some decisions have lowered the bound, and their number.
#[derive(Debug, Clone, Copy, Default)]
struct Pseudocost {
    drop_mbps: f64,
    decisions: f64,
}

/// The branching rule, which prefers vehicles whose decisions have lowered the bound before
/// (pseudocosts). Where many rates are equal, most decisions change nothing.
pub(super) struct Branching {
    subframes: usize,
    by_vehicle: Vec<Pseudocost>,
    overall: Pseudocost,
}

impl Branching {
    pub fn new(group: &Group) -> Self {
        Self {
            subframes: group.subframes,
            by_vehicle: vec![Pseudocost::default(); group.len()],
            overall: Pseudocost { drop_mbps: 1e-9, decisions: 1.0 },
        }
    }

    pub fn learn(&mut self, decision: BranchDecision, drop_mbps: f64) {
        for record in [&mut self.by_vehicle[decision.vehicle], &mut self.overall] {
            record.drop_mbps += drop_mbps.max(0.0);
            record.decisions += 1.0;
        }
    }

    /// Picks the decision to branch on: a vehicle and a subframe whose share in the fractional
    /// solution is between 0 and 1.
    pub fn split<'a>(
        &self,
        mix: impl Iterator<Item = (&'a SubframePattern, f64)>,
        places: &AllowedSubframes,
    ) -> Option<BranchDecision> {
        let mut shares = vec![0.0; self.by_vehicle.len() * self.subframes];
        for (pattern, share) in mix {
            for &(vehicle, choice) in pattern {
                shares[vehicle * self.subframes + usize::from(choice.subframe)] += share;
            }
        }
        let open = shares.iter().enumerate().filter(|&(_, &share)| share > 0.0 && share < WHOLE);
        let candidates = open.filter_map(|(index, &share): (usize, &f64)| {
            let (vehicle, subframe) = (index / self.subframes, index % self.subframes);
            places.of(vehicle).nth(1)?;
            let merit = share.min(1.0 - share) * self.expected_drop_mbps(vehicle);
            Some((merit, BranchDecision { vehicle, subframe, sends: true }))
        });
        candidates.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, decision)| decision)
    }

    /// The mean drop of the vehicle's decisions. The overall mean counts as one more of them, so a
    /// vehicle that has had none gets a fair estimate.
    fn expected_drop_mbps(&self, vehicle: usize) -> f64 {
        let own = self.by_vehicle[vehicle];
        (own.drop_mbps + self.overall.drop_mbps / self.overall.decisions) / (own.decisions + 1.0)
    }
}
