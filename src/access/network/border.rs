//! How cells that exchange their grants avoid deciding on the same resource at the same time.
//!
//! News of a grant takes a while to reach the next cell. With standing grants, neighbours therefore
//! allocate in turn. Dynamic grants cannot wait for a turn, so near a border each cell has its own
//! share of the slots. Both go by *colours*: cells of one colour are far enough apart to act alike.

use super::{Coordination, NetworkSettings, Sites};
use crate::access::World;
use crate::access::standing::GrantPeriods;
use crate::base::space::Point;
use crate::base::units::NS_PER_MS;

const MOST_TURNS: u64 = 9;
/// More shares would cost more room than they save conflicts.
const MOST_SHARES: usize = 4;
/// A site has at most so many neighbours in a square grid.
const NEIGHBOURS: usize = 8;
/// Senders that are so many target ranges apart have no listener in common.
const REACH_RANGES: f64 = 2.0;

/// The time between two periodic allocations of a cell. It is no shorter than the time between two
/// changeovers, since only the last allocation before each would take effect.
pub(super) fn allocation_period_ns(world: &World, periods: &GrantPeriods) -> u64 {
    let least_ns = if world.settings.has_dynamic_grants() { 0 } else { periods.changeover_ns };
    (world.settings.allocation.period_ms * NS_PER_MS).max(least_ns)
}

/// How many cells can allocate one after another in a period, each with the news of the one before.
fn turns(period_ns: u64, settings: &NetworkSettings) -> u64 {
    (period_ns / (settings.backhaul_ms.max(1) * NS_PER_MS)).clamp(1, MOST_TURNS)
}

/// By site: how long after the start of each allocation period its cell allocates.
pub(super) fn turns_ns(sites: &Sites, settings: &NetworkSettings, period_ns: u64) -> Vec<u64> {
    let is_exchanging = settings.coordination == Coordination::Exchange;
    let most = if is_exchanging { turns(period_ns, settings) } else { 1 };
    let turns = most.min(sites.positions_m.len() as u64);
    let turn_ns = period_ns / NS_PER_MS / turns * NS_PER_MS;
    sites.coloured(turns as usize).into_iter().map(|turn| turn as u64 * turn_ns).collect()
}

/// A warning if the backhaul is too slow for neighbours to take turns.
pub(crate) fn backhaul_note(world: &World, periods: &GrantPeriods) -> Option<String> {
    let (settings, sites) = (world.settings.network.as_ref()?, world.sites.as_ref()?);
    let needed = fewest_colours(world, sites, &neighbours(sites)) as u64;
    let is_slow = turns(allocation_period_ns(world, periods), settings) < needed;
    (settings.coordination == Coordination::Exchange && settings.parts() == 1 && is_slow).then(|| {
        format!(
            "with network.backhaul_ms = {}, neighbouring cells allocate before they have each other's \
             grants, so exchange gains little; raise allocation.period_ms to {}",
            settings.backhaul_ms,
            needed * settings.backhaul_ms
        )
    })
}

/// One cell's share of the slots near its border.
pub(super) struct Border {
    pub colour: usize,
    pub colours: usize,
    neighbours: Vec<usize>,
}

impl Border {
    /// By site; empty where cells need no shares.
    pub fn all(world: &World, settings: &NetworkSettings) -> Vec<Self> {
        let needs_shares = world.settings.has_dynamic_grants()
            && settings.coordination == Coordination::Exchange
            && settings.parts() == 1;
        let Some(sites) = world.sites.as_ref().filter(|_| needs_shares) else { return Vec::new() };
        let neighbours = neighbours(sites);
        let colours = fewest_colours(world, sites, &neighbours);
        let border = |(colour, neighbours)| Self { colour, colours, neighbours };
        sites.coloured(colours).into_iter().zip(neighbours).map(border).collect()
    }

    pub fn share(&self) -> f64 {
        1.0 / self.colours as f64
    }

    /// Whether a vehicle of the cell with this site is within reach of another cell's vehicles.
    pub fn is_near(&self, world: &World, site: usize, position_m: Point) -> bool {
        let Some(sites) = &world.sites else { return false };
        let limit_m = sites.distance_m(site, position_m) + 2.0 * reach_m(world);
        self.neighbours.iter().any(|&other| sites.distance_m(other, position_m) < limit_m)
    }
}

fn reach_m(world: &World) -> f64 {
    REACH_RANGES * world.settings.target_range_m
}

/// By site: the nearest others, the nearest first.
fn neighbours(sites: &Sites) -> Vec<Vec<usize>> {
    let nearest = |(site, &site_m): (usize, &Point)| {
        let others = (0..sites.positions_m.len()).filter(|&other| other != site);
        let mut others: Vec<(u64, usize)> =
            others.map(|other| (sites.distance_m(other, site_m).to_bits(), other)).collect();
        if others.len() > NEIGHBOURS {
            others.select_nth_unstable(NEIGHBOURS);
            others.truncate(NEIGHBOURS);
        }
        others.sort_unstable();
        others.into_iter().map(|(_, other)| other).collect()
    };
    sites.positions_m.iter().enumerate().map(nearest).collect()
}

/// The fewest with which two cells of one colour are out of each other's reach. A cell is taken to
/// be as wide as the distance to the nearest site.
fn fewest_colours(world: &World, sites: &Sites, neighbours: &[Vec<usize>]) -> usize {
    let suffice = |&count: &usize| {
        let colours = sites.coloured(count);
        neighbours.iter().enumerate().all(|(site, near)| {
            let apart_m = |other: usize| sites.distance_m(other, sites.positions_m[site]);
            let mut alike = near.iter().filter(|&&other| colours[other] == colours[site]);
            alike.all(|&other| apart_m(other) >= apart_m(near[0]) + reach_m(world))
        })
    };
    (1..MOST_SHARES).find(suffice).unwrap_or(MOST_SHARES)
}
