//! How cells that exchange their grants avoid deciding on the same resource at the same time.
//!
//! News of a grant takes a while to reach the next cell. With standing grants, neighbours therefore
//! allocate in turn. Dynamic grants cannot wait for a turn, so near a border each cell has its own
//! share of the slots. Both methods use *colours*: cells of one colour are far enough apart to act
//! alike.

use super::{Coordination, NetworkSettings, Sites};
use crate::access::World;
use crate::access::standing::GrantPeriods;
use crate::base::space::Point;
use crate::base::units::NS_PER_MS;

const MOST_TURNS: u64 = 9;
/// More shares would cost more room than they save conflicts.
const MOST_SHARES: usize = 4;
/// A site has at most this many neighbours in a square grid.
const NEIGHBOURS: usize = 8;
/// Senders that are this many target ranges apart have no listener in common.
const REACH_RANGES: f64 = 2.0;
/// The cells compare their loads this often.
const LOAD_PERIOD_NS: u64 = 250 * NS_PER_MS;
/// A cell's share counts as full at this load, since grants never pack perfectly.
const FULL_LOAD: f64 = 0.8;
/// With a slower backhaul, most slots would have passed before they came round to the next cell.
const LONGEST_ROTATION_STEP_NS: u64 = 20 * NS_PER_MS;

/// The time between two periodic allocations of a cell. It is no shorter than the time between two
/// changeovers, since only the last allocation before each would take effect.
pub(super) fn allocation_period_ns(world: &World, periods: &GrantPeriods) -> u64 {
    let least_ns = if world.settings.has_dynamic_grants() { 0 } else { periods.changeover_ns };
    (world.settings.allocation.period_ms * NS_PER_MS).max(least_ns)
}

/// How many cells can allocate one after another in a period, each knowing the grants of the one
/// before.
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

/// The cells' shares of the slots near their borders. The busier they are, the fewer and larger the
/// shares, so cells of one colour come nearer to each other.
///
/// Where even half the slots are too few, the shares *rotate*, so that each cell can use what the
/// others have left free. A set of slots is a cell's for one step, and then nobody's for another,
/// while news of its grants travels.
pub(super) struct Borders {
    /// Each site's nearest other sites.
    neighbours: Vec<Vec<usize>>,
    /// Each site's colour when there is one colour, when there are two, and so on.
    colourings: Vec<Vec<usize>>,
    colours: usize,
    rotation_step_ns: u64,
    is_rotating: bool,
    /// By site: the share of all resources that its vehicles have lately asked for.
    loads: Vec<f64>,
    /// By site: the resources that its vehicles have asked for since `counted_from_ns`.
    asked: Vec<usize>,
    counted_from_ns: u64,
}

impl Borders {
    /// `None` if the cells need no shares.
    pub fn new(world: &World, settings: &NetworkSettings) -> Option<Self> {
        let needs_shares = world.settings.has_dynamic_grants()
            && settings.coordination == Coordination::Exchange
            && settings.parts() == 1;
        let sites = world.sites.as_ref().filter(|_| needs_shares)?;
        let (neighbours, count) = (neighbours(sites), sites.positions_m.len());
        let colours = fewest_colours(world, sites, &neighbours);
        Some(Self {
            neighbours,
            colourings: (1..=colours).map(|colours| sites.coloured(colours)).collect(),
            colours,
            rotation_step_ns: settings.backhaul_ms.max(world.settings.allocation.request_period_ms)
                * NS_PER_MS,
            is_rotating: false,
            loads: vec![0.0; count],
            asked: vec![0; count],
            counted_from_ns: 0,
        })
    }

    /// The number of shares: a cell owns one slot in this many.
    pub fn shares(&self) -> usize {
        if self.is_rotating { 2 * self.colours } else { self.colours }
    }

    /// Adds a request to the site's load. A resource is one subchannel of one slot.
    pub fn note_request(&mut self, site: usize, resources: usize) {
        self.asked[site] += resources;
    }

    /// Fits the number of shares to the load, if it is time to.
    pub fn update(&mut self, world: &World, now_ns: u64) {
        let elapsed_ns = now_ns - self.counted_from_ns;
        if elapsed_ns < LOAD_PERIOD_NS {
            return;
        }
        let resources =
            (elapsed_ns / world.grid().slot_ns) as f64 * world.grid().subchannels as f64;
        for (load, asked) in self.loads.iter_mut().zip(&mut self.asked) {
            *load = 0.5 * (*load + std::mem::take(asked) as f64 / resources);
        }
        self.counted_from_ns = now_ns;
        // The mean load is weighted by the load itself, so that empty cells do not count.
        let squares: f64 = self.loads.iter().map(|load| load * load).sum();
        let usual_load = squares / self.loads.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        self.colours = ((FULL_LOAD / usual_load) as usize).max(2).min(self.colourings.len());
        self.is_rotating = self.colours > 1
            && usual_load * self.colours as f64 > FULL_LOAD
            && self.rotation_step_ns <= LONGEST_ROTATION_STEP_NS;
    }

    /// Whether the site's cell owns the slot with this number among the network's.
    pub fn owns(&self, site: usize, rank: usize, now_ns: u64) -> bool {
        let (colour, step) =
            (self.colourings[self.colours - 1][site], now_ns / self.rotation_step_ns);
        let own = if self.is_rotating { 2 * colour + step as usize } else { colour };
        rank % self.shares() == own % self.shares()
    }

    /// Whether a vehicle of the site's cell keeps to the cell's share. It does within reach of
    /// another cell's vehicles, unless the share is too small and the neighbours are far less busy.
    pub fn applies(&self, world: &World, site: usize, position_m: Point) -> bool {
        let (Some(sites), others) = (&world.sites, &self.neighbours[site]) else { return false };
        let is_far_busier = others.iter().all(|&other| self.loads[site] > 4.0 * self.loads[other]);
        if is_far_busier && self.loads[site] * self.colours as f64 > FULL_LOAD {
            return false;
        }
        let limit_m = sites.distance_m(site, position_m) + 2.0 * reach_m(world);
        others.iter().any(|&other| sites.distance_m(other, position_m) < limit_m)
    }
}

fn reach_m(world: &World) -> f64 {
    REACH_RANGES * world.settings.target_range_m
}

/// Each site's nearest other sites, with the nearest first.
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

/// The fewest colours with which two cells of one colour are out of each other's reach. A cell is
/// taken to be as wide as the distance to the nearest site.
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
