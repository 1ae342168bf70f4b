//! The local search within a group of up to [`TILE`] vehicles, while all others keep their grants.
//!
//! It keeps a table of what every resource would cost every member, so pricing a move is a look-up.

use rustc_hash::FxHashMap;

use super::LEAST_SAVING;
use super::batch::PairCosts;
use super::forecast::{Forecast, Neighbourhood};
use crate::allocator::{Grant, Problem};
use crate::base::space::TILE;
use crate::base::vector::{Lanes, vectorised};
use crate::radio::grid::{low_bits, set_bits};

/// The passes over one group. After these, regrouping gains more than a further pass would.
const MOST_PASSES: usize = 2;

/// Working memory, reused from group to group. A *lane* is a member's index in the group.
#[derive(Default)]
pub(super) struct GroupSearch {
    prices: ResourcePrices,
    /// By lane: the costs between that member and all members.
    pairs: Vec<PairCosts>,
    members: Vec<Member>,
    reassignment_cost: f32,
}

/// Where a run of adjacent subchannels starts.
#[derive(Clone, Copy)]
struct RunStart {
    subframe: usize,
    /// `subframe * subchannels + subchannel`.
    resource: usize,
}

#[derive(Clone, Copy)]
struct Member {
    place: RunStart,
    /// The place of its current grant, which it can keep with no signalling.
    current: Option<RunStart>,
    width: usize,
}

/// What each member would pay for a subframe, and for a resource.
#[derive(Default)]
struct ResourcePrices {
    subchannels: usize,
    subframes: Vec<Lanes<f32>>,
    resources: Vec<Lanes<f32>>,
}

/// Two grants overlap by the number of their common subchannels times the weights of both widths.
/// That makes the overlap of two equal grants 1.
fn width_weight(width: usize) -> f32 {
    if width == 1 { 1.0 } else { 1.0 / (width as f32).sqrt() }
}

impl ResourcePrices {
    /// Adds the costs of a sender on `grant` if `sign` is 1, and removes them if it is -1.
    fn add(&mut self, costs: &PairCosts, is_near: bool, grant: Grant, sign: f32) {
        if is_near {
            add_scaled(&mut self.subframes[grant.subframe()], &costs.subframe, sign);
        }
        for subchannel in grant.subchannels() {
            add_scaled(
                &mut self.resources[grant.subframe() * self.subchannels + subchannel],
                &costs.overlap,
                sign * width_weight(grant.width()),
            );
        }
    }

    #[inline(always)]
    fn of(&self, lane: usize, place: RunStart, width: usize) -> f32 {
        let overlaps = match &self.resources[place.resource..][..width] {
            [only] => only[lane],
            several => {
                width_weight(width) * several.iter().map(|resource| resource[lane]).sum::<f32>()
            }
        };
        self.subframes[place.subframe][lane] + overlaps
    }

    /// Every lane's cheapest place for this width.
    fn cheapest(&self, width: usize) -> Lanes<RunStart> {
        cheapest_first_resources(self, width).map(|first| RunStart {
            subframe: (first / self.subchannels as u32) as usize,
            resource: first as usize,
        })
    }

    /// None unless the grant is a run of this width.
    fn place_of(&self, grant: Option<Grant>, width: usize) -> Option<RunStart> {
        let (subframe, first) = (grant?.subframe(), grant?.subchannels().next()?);
        (grant?.mask() >> first == low_bits(width))
            .then_some(RunStart { subframe, resource: subframe * self.subchannels + first })
    }

    fn grant_at(&self, place: RunStart, width: usize) -> Grant {
        Grant::adjacent(place.subframe, place.resource - place.subframe * self.subchannels, width)
    }
}

impl GroupSearch {
    pub fn new(reassignment_cost: f32) -> Self {
        Self { reassignment_cost, ..Self::default() }
    }

    /// The members' new grants, and the receptions that these should save in each period.
    pub fn improve(
        &mut self,
        problem: &Problem,
        forecast: &Forecast,
        group: &Neighbourhood,
        grants: &[Option<Grant>],
    ) -> (Vec<Grant>, f32) {
        let held: Vec<Option<Grant>> =
            group.members.iter().map(|&vehicle| grants[vehicle as usize]).collect();
        self.price_outsiders(problem, forecast, group, grants);
        self.add_map_costs(forecast, group.members, grants);
        self.place_members(problem, group.members, &held);
        let saving = (0..MOST_PASSES).map(|_| self.pass()).take_while(|&saving| saving > 0.0).sum();
        (
            self.members
                .iter()
                .map(|member| self.prices.grant_at(member.place, member.width))
                .collect(),
            saving,
        )
    }

    fn price_outsiders(
        &mut self,
        problem: &Problem,
        forecast: &Forecast,
        group: &Neighbourhood,
        grants: &[Option<Grant>],
    ) {
        let prices = &mut self.prices;
        prices.subchannels = problem.subchannels();
        for (rows, count) in [
            (&mut prices.subframes, problem.subframes()),
            (&mut prices.resources, problem.subframes() * problem.subchannels()),
        ] {
            rows.clear();
            rows.resize(count, [0.0; TILE]);
        }
        let members = group.members;
        let (lanes, mut costs) = (forecast.batch(members), PairCosts::NONE);
        forecast.outsiders(group).for_each(|(other, is_near)| {
            if let Some(grant) = grants[other as usize] {
                forecast.price(&lanes, other, is_near, &mut costs);
                prices.add(&costs, is_near, grant, 1.0);
            }
        });
        self.pairs.resize(members.len(), PairCosts::NONE);
        for (lane, (&vehicle, costs)) in members.iter().zip(&mut self.pairs).enumerate() {
            forecast.price(&lanes, vehicle, true, costs);
            (costs.subframe[lane], costs.overlap[lane]) = (0.0, 0.0);
            // A radio cannot send two copies in one subframe, so one of them would be lost.
            let lost_copy = 100.0 * (1.0 + forecast.listeners(vehicle as usize));
            for copy in problem.other_copies(vehicle as usize) {
                match (members.iter().position(|&member| member as usize == copy), grants[copy]) {
                    (Some(copy_lane), _) => costs.subframe[copy_lane] = lost_copy,
                    (None, Some(grant)) => prices.subframes[grant.subframe()][lane] += lost_copy,
                    (None, None) => {}
                }
            }
        }
    }

    fn add_map_costs(&mut self, forecast: &Forecast, members: &[u32], grants: &[Option<Grant>]) {
        let lanes: FxHashMap<u32, usize> = members.iter().copied().zip(0..).collect();
        for (lane, &vehicle) in members.iter().enumerate() {
            for cost in forecast.map_costs(vehicle) {
                if let Some(&other) = lanes.get(&cost.other) {
                    self.pairs[lane].subframe[other] += cost.subframe;
                    self.pairs[lane].overlap[other] += cost.overlap;
                } else if let Some(grant) = grants[cost.other as usize] {
                    self.prices.subframes[grant.subframe()][lane] += cost.subframe;
                    let first = grant.subframe() * self.prices.subchannels;
                    for subchannel in grant.subchannels() {
                        self.prices.resources[first + subchannel][lane] +=
                            width_weight(grant.width()) * cost.overlap;
                    }
                }
            }
        }
    }

    /// Members keep the grants that they hold. The others then take their cheapest, one by one.
    fn place_members(&mut self, problem: &Problem, members: &[u32], held: &[Option<Grant>]) {
        let (prices, width_of) =
            (&mut self.prices, |lane: usize| problem.width(members[lane] as usize));
        let kept: Vec<Option<RunStart>> =
            (0..members.len()).map(|lane| prices.place_of(held[lane], width_of(lane))).collect();
        for (lane, grant) in
            (0..members.len()).filter_map(|lane| Some((lane, kept[lane].and(held[lane])?)))
        {
            prices.add(&self.pairs[lane], true, grant, 1.0);
        }
        self.members.clear();
        for (lane, &vehicle) in members.iter().enumerate() {
            let width = width_of(lane);
            let place = kept[lane].unwrap_or_else(|| {
                let place = prices.cheapest(width)[lane];
                prices.add(&self.pairs[lane], true, prices.grant_at(place, width), 1.0);
                place
            });
            let current = prices.place_of(problem.current_grant(vehicle as usize), width);
            self.members.push(Member { place, current, width });
        }
    }

    /// Makes each member's best move in turn, and returns the receptions saved.
    fn pass(&mut self) -> f32 {
        let mut cheapest: Vec<RunStart> = self.members.iter().map(|member| member.place).collect();
        for width in
            set_bits(self.members.iter().fold(0u64, |widths, member| widths | 1 << member.width))
        {
            let of_width = self.prices.cheapest(width);
            (0..self.members.len())
                .filter(|&lane| self.members[lane].width == width)
                .for_each(|lane| cheapest[lane] = of_width[lane]);
        }
        (0..self.members.len()).map(|lane| self.step(lane, &cheapest)).sum()
    }

    /// The member moves to its cheapest place, or takes another member's. The displaced one then
    /// takes the place that came free, or its own cheapest.
    fn step(&mut self, lane: usize, cheapest: &[RunStart]) -> f32 {
        let (own, pairs) = (self.members[lane], &self.pairs[lane]);
        let paid = self.cost(lane, own.place);
        if paid <= LEAST_SAVING {
            return 0.0;
        }
        let mut best = (paid - self.cost(lane, cheapest[lane]), cheapest[lane], None);
        for (other, theirs) in
            self.members.iter().enumerate().filter(|(_, member)| member.width == own.width)
        {
            let own_saving =
                paid - self.cost(lane, theirs.place) + pairs.subframe[other] + pairs.overlap[other];
            // If a swap helps the pair, it helps at least one of them, so trying it from each
            // vehicle's side is enough.
            if own_saving <= 0.0 || other == lane {
                continue;
            }
            let between = |a: RunStart, b: RunStart| {
                if a.subframe != b.subframe {
                    return 0.0;
                }
                let common = own.width.saturating_sub(a.resource.abs_diff(b.resource));
                pairs.subframe[other] + common as f32 / own.width as f32 * pairs.overlap[other]
            };
            // The displaced member's cost table still counts this one at its old place.
            let before =
                own_saving + self.cost(other, theirs.place) - between(own.place, theirs.place);
            for new_place in [own.place, cheapest[other]] {
                let saving = before - self.cost(other, new_place) + between(own.place, new_place)
                    - between(theirs.place, new_place);
                if saving > best.0 {
                    best = (saving, theirs.place, Some((other, new_place)));
                }
            }
        }
        let (saving, place, displaced) = best;
        if saving <= LEAST_SAVING {
            return 0.0;
        }
        std::iter::once((lane, place))
            .chain(displaced)
            .for_each(|(lane, place)| self.move_to(lane, place));
        saving
    }

    #[inline(always)]
    fn cost(&self, lane: usize, place: RunStart) -> f32 {
        let member = &self.members[lane];
        let needs_new_grant =
            member.current.is_some_and(|current| current.resource != place.resource);
        self.prices.of(lane, place, member.width)
            + if needs_new_grant { self.reassignment_cost } else { 0.0 }
    }

    fn move_to(&mut self, lane: usize, place: RunStart) {
        let left = std::mem::replace(&mut self.members[lane].place, place);
        for (place, sign) in [(left, -1.0), (place, 1.0)] {
            self.prices.add(
                &self.pairs[lane],
                true,
                self.prices.grant_at(place, self.members[lane].width),
                sign,
            );
        }
    }
}

vectorised! {
    fn add_scaled(sums: &mut Lanes<f32>, values: &Lanes<f32>, scale: f32) {
        for lane in 0..TILE {
            sums[lane] += scale * values[lane];
        }
    }

    fn cheapest_first_resources(prices: &ResourcePrices, width: usize) -> Lanes<u32> {
        let (mut least, mut firsts) = ([f32::INFINITY; TILE], [0; TILE]);
        let weight = width_weight(width);
        for (subframe, for_subframe) in prices.subframes.iter().enumerate() {
            for first in subframe * prices.subchannels..=(subframe + 1) * prices.subchannels - width {
                let mut costs = *for_subframe;
                for resource in &prices.resources[first..first + width] {
                    for lane in 0..TILE {
                        costs[lane] += weight * resource[lane];
                    }
                }
                for lane in 0..TILE {
                    let is_cheaper = costs[lane] < least[lane];
                    firsts[lane] = if is_cheaper { first as u32 } else { firsts[lane] };
                    least[lane] = if is_cheaper { costs[lane] } else { least[lane] };
                }
            }
        }
        firsts
    }
}
