//! The local search within a group of up to [`TILE`] vehicles, while all others keep their grants.
//!
//! It keeps a table of what every resource would cost every member, so pricing a move is a look-up.

use rustc_hash::FxHashMap;

use super::LEAST_SAVING;
use super::batch::PairCosts;
use super::forecast::{Forecast, Neighbourhood};
use crate::allocator::{Grant, Problem};
use crate::base::random::Key;
use crate::base::space::TILE;
use crate::base::vector::{Lanes, vectorised};
use crate::radio::grid::{low_bits, set_bits};

/// The passes over one group. After these, regrouping gains more than a further pass would.
const MOST_PASSES: usize = 2;
/// The cost of a subframe that a vehicle may not use: more than any number of lost receptions.
const BARRED_COST: f32 = 1e6;
/// The scale of the random costs that break ties: too few lost receptions to be worth a move.
const TIE_COST: f32 = LEAST_SAVING;
/// Ties go to an early subframe, but all within a span of this length are equally likely. A finer
/// preference would crowd the first slots after each round of requests.
const TIE_SPAN_MS: f64 = 10.0;

/// Working memory, reused from group to group. A *lane* is a member's index in the group.
#[derive(Default)]
pub(super) struct GroupSearch {
    prices: ResourcePrices,
    /// By lane: the costs between that member and all members.
    pairs: Vec<PairCosts>,
    members: Vec<Member>,
    reassignment_cost: f32,
    /// If given, this key breaks ties at random. Cells that place single messages at the same
    /// moment would otherwise all pick the same free resource.
    tie_key: Option<Key>,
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
    /// The place of the member's current grant, which it can keep with no signalling.
    current: Option<RunStart>,
    width: usize,
}

/// What each member would pay for a subframe, and for a resource.
#[derive(Default)]
struct ResourcePrices {
    subchannels: usize,
    subframes: Vec<Lanes<f32>>,
    resources: Vec<Lanes<f32>>,
    /// By subframe: [`BARRED_COST`] or 0. It is kept apart, since it would swamp the other costs.
    barred: Vec<Lanes<f32>>,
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
        self.subframes[place.subframe][lane] + self.barred[place.subframe][lane] + overlaps
    }

    fn add_tie_costs(&mut self, problem: &Problem, key: Key) {
        let span = |subframe: usize| (problem.subframe_start_ms(subframe) / TIE_SPAN_MS).floor();
        for (subframe, costs) in self.subframes.iter_mut().enumerate() {
            let drawn = key.with(0u32).with(subframe as u32).uniform();
            *costs = [TIE_COST * (span(subframe) + drawn) as f32; TILE];
        }
        for (resource, costs) in (0u32..).zip(&mut self.resources) {
            *costs = [0.001 * TIE_COST * key.with(1u32).with(resource).uniform() as f32; TILE];
        }
    }

    /// Every lane's cheapest place for this width.
    fn cheapest(&self, width: usize) -> Lanes<RunStart> {
        cheapest_first_resources(self, width).map(|first| RunStart {
            subframe: (first / self.subchannels as u32) as usize,
            resource: first as usize,
        })
    }

    /// Where the grant starts, or `None` unless it is a run of this width.
    fn place_of(&self, grant: Option<Grant>, width: usize) -> Option<RunStart> {
        let (subframe, first) = (grant?.subframe(), grant?.subchannels().next()?);
        (grant?.mask() >> first == low_bits(width))
            .then_some(RunStart { subframe, resource: subframe * self.subchannels + first })
    }

    fn grant_at(&self, place: RunStart, width: usize) -> Grant {
        Grant::adjacent(place.subframe, place.resource - place.subframe * self.subchannels, width)
    }
}

/// The subframes of a group's members and of everyone else, while the group is searched.
struct Placing<'a> {
    problem: &'a Problem,
    members: &'a [u32],
    grants: &'a [Option<Grant>],
    /// Each member's subframe, by lane.
    subframes: Lanes<Option<usize>>,
}

impl Placing<'_> {
    fn lane_of(&self, vehicle: usize) -> Option<usize> {
        self.members.iter().position(|&member| member as usize == vehicle)
    }

    /// Works out again which subframes the member may not use.
    fn bar(&self, lane: usize, barred: &mut [Lanes<f32>]) {
        let (problem, vehicle) = (self.problem, self.members[lane] as usize);
        if !problem.is_restricted(vehicle) {
            return;
        }
        let subframe_of = |sibling: usize| match self.lane_of(sibling) {
            Some(lane) => self.subframes[lane],
            None => self.grants[sibling].map(Grant::subframe),
        };
        let taken: Vec<(usize, Option<usize>)> =
            problem.siblings(vehicle).map(|sibling| (sibling, subframe_of(sibling))).collect();
        let taken_by = |sibling: usize| taken.iter().find(|it| it.0 == sibling)?.1;
        for (subframe, costs) in barred.iter_mut().enumerate() {
            let is_usable = problem.may_use_beside(vehicle, subframe, taken_by);
            costs[lane] = if is_usable { 0.0 } else { BARRED_COST };
        }
    }

    /// Notes the member's new subframe, which changes what the other vehicles of its station may use.
    fn put(&mut self, lane: usize, subframe: usize, barred: &mut [Lanes<f32>]) {
        self.subframes[lane] = Some(subframe);
        for sibling in self.problem.siblings(self.members[lane] as usize) {
            self.lane_of(sibling).into_iter().for_each(|lane| self.bar(lane, barred));
        }
    }
}

impl GroupSearch {
    pub fn new(reassignment_cost: f32, tie_key: Option<Key>) -> Self {
        Self { reassignment_cost, tie_key, ..Self::default() }
    }

    /// The members' new grants, and the receptions that these should save in each period.
    pub fn improve(
        &mut self,
        problem: &Problem,
        forecast: &Forecast,
        group: &Neighbourhood,
        grants: &[Option<Grant>],
    ) -> (Vec<Grant>, f32) {
        self.price_outsiders(problem, forecast, group, grants);
        self.add_map_costs(forecast, group.members, grants);
        let placing =
            &mut Placing { problem, members: group.members, grants, subframes: [None; _] };
        self.place_members(placing);
        let passes = (0..MOST_PASSES).map(|_| self.pass(placing));
        let saving = passes.take_while(|&saving| saving > 0.0).sum();
        let grant = |member: &Member| self.prices.grant_at(member.place, member.width);
        (self.members.iter().map(grant).collect(), saving)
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
            (&mut prices.barred, problem.subframes()),
            (&mut prices.resources, problem.subframes() * problem.subchannels()),
        ] {
            rows.clear();
            rows.resize(count, [0.0; TILE]);
        }
        self.tie_key.into_iter().for_each(|key| prices.add_tie_costs(problem, key));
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
    fn place_members(&mut self, placing: &mut Placing) {
        let (problem, members) = (placing.problem, placing.members);
        let held: Vec<Option<Grant>> =
            members.iter().map(|&vehicle| placing.grants[vehicle as usize]).collect();
        let (prices, width_of) =
            (&mut self.prices, |lane: usize| problem.width(members[lane] as usize));
        let kept: Vec<Option<RunStart>> =
            (0..members.len()).map(|lane| prices.place_of(held[lane], width_of(lane))).collect();
        for (lane, grant) in
            (0..members.len()).filter_map(|lane| Some((lane, kept[lane].and(held[lane])?)))
        {
            prices.add(&self.pairs[lane], true, grant, 1.0);
            placing.subframes[lane] = Some(grant.subframe());
        }
        (0..members.len()).for_each(|lane| placing.bar(lane, &mut prices.barred));
        self.members.clear();
        for (lane, &vehicle) in members.iter().enumerate() {
            let width = width_of(lane);
            let place = kept[lane].unwrap_or_else(|| {
                let place = prices.cheapest(width)[lane];
                prices.add(&self.pairs[lane], true, prices.grant_at(place, width), 1.0);
                placing.put(lane, place.subframe, &mut prices.barred);
                place
            });
            let current = prices.place_of(problem.current_grant(vehicle as usize), width);
            self.members.push(Member { place, current, width });
        }
    }

    /// Makes each member's best move in turn, and returns the receptions saved.
    fn pass(&mut self, placing: &mut Placing) -> f32 {
        let mut cheapest: Vec<RunStart> = self.members.iter().map(|member| member.place).collect();
        for width in
            set_bits(self.members.iter().fold(0u64, |widths, member| widths | 1 << member.width))
        {
            let of_width = self.prices.cheapest(width);
            (0..self.members.len())
                .filter(|&lane| self.members[lane].width == width)
                .for_each(|lane| cheapest[lane] = of_width[lane]);
        }
        (0..self.members.len()).map(|lane| self.step(lane, &cheapest, placing)).sum()
    }

    /// The member moves to its cheapest place, or takes another member's. The displaced member then
    /// takes the place that came free, or its own cheapest.
    fn step(&mut self, lane: usize, cheapest: &[RunStart], placing: &mut Placing) -> f32 {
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
        for (lane, place) in std::iter::once((lane, place)).chain(displaced) {
            self.move_to(lane, place);
            placing.put(lane, place.subframe, &mut self.prices.barred);
        }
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
        for (subframe, barred) in prices.barred.iter().enumerate() {
            let mut for_subframe = prices.subframes[subframe];
            for lane in 0..TILE {
                for_subframe[lane] += barred[lane];
            }
            for first in subframe * prices.subchannels..=(subframe + 1) * prices.subchannels - width {
                let mut costs = for_subframe;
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
