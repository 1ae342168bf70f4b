//! The local search among up to a tile of vehicles, while all others keep their grants.
//!
//! It holds what every resource would cost every member, so a move is priced by looking it up.

use super::LEAST_GAIN;
use super::layout::{Layout, PairCosts};
use crate::allocator::{Grant, Problem};
use crate::space::TILE;
use crate::vector::{Lanes, vectorised};

/// After this many, a new group gains more than another pass.
const MOST_PASSES: usize = 2;

/// Working memory, reused from group to group. A *lane* is a member's place in the group.
#[derive(Default)]
pub(super) struct Group {
    prices: Prices,
    /// By lane: the costs between that member and all members.
    pairs: Vec<PairCosts>,
    seats: Vec<Seat>,
    reassignment_cost: f32,
}

#[derive(Clone, Copy)]
struct Seat {
    grant: Grant,
    /// The grant that the vehicle could keep without being told.
    standing: Option<Grant>,
    width: usize,
}

/// What each member would pay for a subframe, and for a resource.
#[derive(Default)]
struct Prices {
    subchannels: usize,
    subframes: Vec<Lanes<f32>>,
    resources: Vec<Lanes<f32>>,
}

/// Two grants overlap by their common subchannels times this weight of each.
fn weight(width: usize) -> f32 {
    if width == 1 { 1.0 } else { 1.0 / (width as f32).sqrt() }
}

impl Prices {
    /// Takes in a sender on `grant` if `sign` is 1, and takes it out if it is -1.
    fn add(&mut self, costs: &PairCosts, is_near: bool, grant: Grant, sign: f32) {
        if is_near {
            add_scaled(&mut self.subframes[grant.subframe()], &costs.subframe, sign);
        }
        for subchannel in grant.subchannels() {
            add_scaled(
                &mut self.resources[grant.subframe() * self.subchannels + subchannel],
                &costs.overlap,
                sign * weight(grant.width()),
            );
        }
    }

    #[inline]
    fn of(&self, lane: usize, grant: Grant) -> f32 {
        let row = &self.resources[grant.subframe() * self.subchannels..];
        self.subframes[grant.subframe()][lane]
            + weight(grant.width())
                * grant.subchannels().map(|subchannel| row[subchannel][lane]).sum::<f32>()
    }

    /// Every lane's cheapest grant of this width.
    fn cheapest(&self, width: usize) -> impl Fn(usize) -> Grant + use<> {
        let (firsts, subchannels) = (cheapest_first_resources(self, width), self.subchannels);
        move |lane| {
            Grant::adjacent(
                firsts[lane] as usize / subchannels,
                firsts[lane] as usize % subchannels,
                width,
            )
        }
    }
}

impl Group {
    pub fn new(reassignment_cost: f32) -> Self {
        Self { reassignment_cost, ..Self::default() }
    }

    pub fn improve(
        &mut self,
        problem: &Problem,
        layout: &Layout,
        members: &[u32],
        grants: &mut [Option<Grant>],
    ) {
        for &vehicle in members {
            grants[vehicle as usize]
                .take_if(|grant| grant.width() != layout.widths[vehicle as usize]);
        }
        let held: Vec<Option<Grant>> =
            members.iter().map(|&vehicle| grants[vehicle as usize].take()).collect();
        self.price_outsiders(problem, layout, members, grants);
        self.seat_members(problem, layout, members, &held);
        for _ in 0..MOST_PASSES {
            if !self.pass() {
                break;
            }
        }
        for (&vehicle, seat) in members.iter().zip(&self.seats) {
            grants[vehicle as usize] = Some(seat.grant);
        }
    }

    /// The members have no grants here.
    fn price_outsiders(
        &mut self,
        problem: &Problem,
        layout: &Layout,
        members: &[u32],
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
        let (lanes, mut costs) = (layout.members(members), PairCosts::NONE);
        for (others, is_near) in layout.neighbours(members) {
            for (other, grant) in
                others.iter().filter_map(|&other| Some((other, grants[other as usize]?)))
            {
                layout.price(&lanes, other, is_near, &mut costs);
                prices.add(&costs, is_near, grant, 1.0);
            }
        }
        self.pairs.resize(members.len(), PairCosts::NONE);
        for (lane, (&vehicle, costs)) in members.iter().zip(&mut self.pairs).enumerate() {
            layout.price(&lanes, vehicle, true, costs);
            (costs.subframe[lane], costs.overlap[lane]) = (0.0, 0.0);
            // Two copies of a message in one subframe would be only one.
            let Some(twin) = problem.twin(vehicle as usize) else { continue };
            let lost_copy = 100.0 * (1.0 + layout.listeners(twin));
            match (members.iter().position(|&member| member as usize == twin), grants[twin]) {
                (Some(twins_lane), _) => costs.subframe[twins_lane] = lost_copy,
                (None, Some(grant)) => prices.subframes[grant.subframe()][lane] += lost_copy,
                (None, None) => {}
            }
        }
    }

    /// Those without a grant come last, and take the cheapest.
    fn seat_members(
        &mut self,
        problem: &Problem,
        layout: &Layout,
        members: &[u32],
        held: &[Option<Grant>],
    ) {
        for (costs, grant) in
            self.pairs.iter().zip(held).filter_map(|(costs, grant)| Some((costs, (*grant)?)))
        {
            self.prices.add(costs, true, grant, 1.0);
        }
        self.seats.clear();
        for (lane, &vehicle) in members.iter().enumerate() {
            let width = layout.widths[vehicle as usize];
            let grant = held[lane].unwrap_or_else(|| {
                let grant = self.prices.cheapest(width)(lane);
                self.prices.add(&self.pairs[lane], true, grant, 1.0);
                grant
            });
            self.seats.push(Seat {
                grant,
                standing: problem.current_grant(vehicle as usize),
                width,
            });
        }
    }

    /// Gives each member its best step, and says whether any took one.
    fn pass(&mut self) -> bool {
        let mut cheapest: Vec<Grant> = self.seats.iter().map(|seat| seat.grant).collect();
        let widths = self.seats.iter().fold(0u64, |widths, seat| widths | 1 << seat.width);
        for width in crate::grid::set_bits(widths) {
            let of_lane = self.prices.cheapest(width);
            (0..self.seats.len())
                .filter(|&lane| self.seats[lane].width == width)
                .for_each(|lane| cheapest[lane] = of_lane(lane));
        }
        (0..self.seats.len()).fold(false, |moved, lane| self.step(lane, &cheapest) | moved)
    }

    /// The member moves to its cheapest grant, or takes another member's. That one then swaps, or
    /// moves to its own cheapest.
    fn step(&mut self, lane: usize, cheapest: &[Grant]) -> bool {
        let own = self.seats[lane];
        let paid = self.cost(lane, own.grant);
        let mut best = (paid - self.cost(lane, cheapest[lane]), cheapest[lane], None);
        for (other, theirs) in self
            .seats
            .iter()
            .enumerate()
            .filter(|&(other, theirs)| other != lane && theirs.width == own.width)
        {
            let between = |ours: Grant, theirs: Grant| self.between(lane, other, ours, theirs);
            let taking = paid - self.cost(lane, theirs.grant) + between(theirs.grant, theirs.grant);
            // Of two who gain together one gains alone, and that one finds the step.
            if taking <= 0.0 {
                continue;
            }
            let before = taking + self.cost(other, theirs.grant) - between(own.grant, theirs.grant);
            for refuge in [own.grant, cheapest[other]] {
                let gain = before - self.cost(other, refuge) + between(own.grant, refuge)
                    - between(theirs.grant, refuge);
                if gain > best.0 {
                    best = (gain, theirs.grant, Some((other, refuge)));
                }
            }
        }
        let (gain, grant, displaced) = best;
        if gain > LEAST_GAIN {
            std::iter::once((lane, grant))
                .chain(displaced)
                .for_each(|(lane, grant)| self.reseat(lane, grant));
        }
        gain > LEAST_GAIN
    }

    #[inline]
    fn cost(&self, lane: usize, grant: Grant) -> f32 {
        let is_news = self.seats[lane].standing.is_some_and(|standing| standing != grant);
        self.prices.of(lane, grant) + if is_news { self.reassignment_cost } else { 0.0 }
    }

    /// For two members of one width.
    #[inline]
    fn between(&self, lane: usize, other: usize, ours: Grant, theirs: Grant) -> f32 {
        if ours.subframe() != theirs.subframe() {
            return 0.0;
        }
        let overlap =
            (ours.mask() & theirs.mask()).count_ones() as f32 / self.seats[lane].width as f32;
        self.pairs[lane].subframe[other] + overlap * self.pairs[lane].overlap[other]
    }

    fn reseat(&mut self, lane: usize, grant: Grant) {
        let left = std::mem::replace(&mut self.seats[lane].grant, grant);
        self.prices.add(&self.pairs[lane], true, left, -1.0);
        self.prices.add(&self.pairs[lane], true, grant, 1.0);
    }
}

vectorised! {
    fn add_scaled(sums: &mut Lanes<f32>, values: &Lanes<f32>, scale: f32) {
        for lane in 0..TILE {
            sums[lane] += scale * values[lane];
        }
    }

    fn cheapest_first_resources(prices: &Prices, width: usize) -> Lanes<u32> {
        let (mut least, mut firsts) = ([f32::INFINITY; TILE], [0; TILE]);
        let weight = weight(width);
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
