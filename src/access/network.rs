//! The network behind mode 3: cells, reports, signalling and handover.
//!
//! Vehicles attach to sites and report to them. Each cell poses problems from those reports, which
//! the run's owner has an allocator solve, and sends the grants down. This file keeps track of who is
//! attached where and of what is on its way, and [`periodic`] and [`requests`] do the allocating.

mod border;
mod bridging;
mod cell;
mod exchange;
mod periodic;
mod posing;
mod reports;
mod requests;
mod rounds;
mod scoring;
mod settings;
mod sites;

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use self::border::Borders;
pub(crate) use self::border::backhaul_note;
use self::cell::Cell;
use self::exchange::Exchange;
use self::posing::SharedRadio;
use self::reports::Reports;
pub(crate) use self::requests::Request;
use self::rounds::Round;
pub(crate) use self::scoring::Scoring;
pub(crate) use self::settings::{Coordination, Fallback, NetworkSettings};
pub(crate) use self::sites::Sites;
use super::Outbox;
use super::accounts::{Accounts, CellCounts, PeriodicProblem};
use super::standing::{GrantPeriods, StandingGrants};
use crate::access::World;
use crate::base::random::{Key, Purpose, Stream};
use crate::base::units::{NS_PER_MS, ns_to_s};
use crate::radio::Medium;
use crate::radio::grid::Copies;
use crate::road::fleet::{Fleet, Turnover};

/// The true state of the run at one moment.
#[derive(Clone, Copy)]
pub(crate) struct Moment<'a> {
    pub time_ns: u64,
    pub world: &'a World,
    pub fleet: &'a Fleet<'a>,
    pub medium: &'a Medium,
    pub outbox: &'a Outbox,
}

impl Moment<'_> {
    /// The site's counts. `None` without `[network]`, and outside the counted time.
    fn cell_counts<'c>(
        &self,
        accounts: &'c mut Accounts,
        site: Option<usize>,
    ) -> Option<&'c mut CellCounts> {
        accounts.network.as_mut().filter(|_| self.is_counted())?.cells.get_mut(site?)
    }

    fn is_counted(&self) -> bool {
        self.world.settings.counted_ns().contains(&self.time_ns)
    }

    /// An allocation counts if its period reaches past the warm-up.
    fn is_allocation_counted(&self) -> bool {
        let (settings, counted_ns) = (&self.world.settings, self.world.settings.counted_ns());
        self.time_ns + settings.allocation.period_ms * NS_PER_MS > counted_ns.start
            && self.time_ns < counted_ns.end
    }
}

/// Why a vehicle is sent grants.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Occasion {
    /// A periodic allocation. All vehicles of the cell change over at once.
    Allocation,
    /// The vehicle has just attached.
    Admission,
    /// The vehicle asked for the message with this ticket. An answer without grants stands for one
    /// that never came.
    Request(u64),
}

/// Grants on their way to one vehicle. A standing grant's slot is counted within the period.
#[derive(Debug, Clone)]
pub(crate) struct Downlink {
    pub vehicle: u32,
    pub grants: Copies,
    /// Bridging grants, for one message that the standing `grants` would make late.
    pub bridging: Option<Box<Copies>>,
    pub occasion: Occasion,
    cell: usize,
    /// The downlink's sequence number among those sent to the vehicle.
    number: u32,
}

impl Downlink {
    fn new(vehicle: usize, cell: usize, occasion: Occasion, grants: Copies) -> Self {
        Self { vehicle: vehicle as u32, grants, bridging: None, occasion, cell, number: 0 }
    }
}

#[derive(Debug, Clone, Default)]
struct Subscriber {
    /// The serving site; `None` out of coverage.
    site: Option<usize>,
    /// The end of the vehicle's last handover.
    reachable_from_ns: u64,
    /// The grants last sent to the vehicle, whether or not they have arrived.
    grants: Copies,
    /// How many downlinks have been sent to the vehicle, and the number of the newest that has
    /// arrived.
    downlinks: u32,
    newest_arrived: u32,
    /// The vehicle's first message has shown when in the period its messages come, and its grants
    /// must be fitted to that phase.
    has_new_phase: bool,
}

pub(crate) struct Network<'a> {
    world: &'a World,
    settings: NetworkSettings,
    shared_radio: SharedRadio,
    periods: GrantPeriods,
    allocation_period_ns: u64,
    cells: Vec<Cell>,
    /// The earliest of the cells' next allocations.
    next_allocation_ns: u64,
    /// One entry for each vehicle.
    subscribers: Vec<Subscriber>,
    reports: Reports,
    exchange: Option<Exchange>,
    borders: Option<Borders>,
    /// When vehicles that no cell knows next try to report.
    admissions_ns: BTreeSet<u64>,
    /// The pending requests, by the time of their scheduling opportunity.
    requests: BTreeMap<u64, Vec<Request>>,
    /// The grants on their way, by their time of arrival.
    downlinks: BTreeMap<u64, Vec<Downlink>>,
    loss_key: Key,
    /// The round that waits for allocations.
    round: Option<Round>,
}

impl<'a> Network<'a> {
    pub fn new(world: &'a World, run: u64, periods: GrantPeriods) -> Self {
        let settings = NetworkSettings::or_ideal(world.settings.network.as_ref());
        let stream = |purpose| Stream::derive(world.settings.seed, run, purpose);
        let allocation_period_ns = border::allocation_period_ns(world, &periods);
        let has_faults = world.settings.allocation.has_report_faults();
        Self {
            world,
            shared_radio: SharedRadio::new(world),
            periods,
            allocation_period_ns,
            cells: Cell::all(world, &settings, allocation_period_ns),
            next_allocation_ns: 0,
            subscribers: Vec::new(),
            reports: Reports::new(has_faults.then(|| stream(Purpose::Reports).key())),
            exchange: (settings.coordination == Coordination::Exchange)
                .then(|| Exchange::new(settings.backhaul_ms * NS_PER_MS)),
            borders: Borders::new(world, &settings),
            admissions_ns: BTreeSet::new(),
            requests: BTreeMap::new(),
            downlinks: BTreeMap::new(),
            loss_key: stream(Purpose::GrantLoss).key(),
            round: None,
            settings,
        }
    }

    pub fn follow(&mut self, turnover: &Turnover) {
        turnover.apply(&mut self.subscribers);
        self.reports.follow(turnover);
        self.exchange.iter_mut().for_each(|exchange| exchange.follow(turnover));
        for requests in self.requests.values_mut() {
            requests.retain_mut(|request| turnover.renumber(&mut request.vehicle));
        }
        for downlinks in self.downlinks.values_mut() {
            downlinks.retain_mut(|downlink| turnover.renumber(&mut downlink.vehicle));
        }
        self.cells.iter_mut().for_each(|cell| cell.view = None);
    }

    fn cell_of_site(&self, site: usize) -> usize {
        if self.settings.coordination == Coordination::Central { 0 } else { site }
    }

    fn cell_of(&self, vehicle: usize) -> Option<usize> {
        self.subscribers[vehicle].site.map(|site| self.cell_of_site(site))
    }

    pub fn is_covered(&self, vehicle: usize) -> bool {
        self.subscribers[vehicle].site.is_some()
    }

    /// Whether the vehicle is covered, and not in the middle of a handover.
    pub fn reaches(&self, vehicle: usize, now_ns: u64) -> bool {
        self.is_covered(vehicle) && self.subscribers[vehicle].reachable_from_ns <= now_ns
    }

    fn needs_admission(&self, vehicle: usize) -> bool {
        self.reports.of(vehicle).is_none() || self.subscribers[vehicle].has_new_phase
    }

    /// Notes that the vehicle has made its first message. If it matters where in the period its
    /// standing grants lie, the vehicle asks for new ones.
    pub fn learn_phase(&mut self, vehicle: usize, class: u8) {
        let (period, copies) =
            (self.periods.of(class), self.world.patterns[usize::from(class)].copies);
        self.subscribers[vehicle].has_new_phase = period.has_steady_phase
            && !period.may_synchronise
            && (period.longest_wait_ns < period.period_ns || copies > 1);
    }

    /// Attaches each vehicle to its site for a step of `step_ns`. Returns the vehicles that lose
    /// their grants.
    pub fn attach(&mut self, now: &Moment, step_ns: u64, accounts: &mut Accounts) -> Vec<usize> {
        let serving = |(subscriber, &position_m): (&Subscriber, _)| {
            (self.world.sites.as_ref())
                .map_or(Some(0), |sites| sites.serving(position_m, subscriber.site, now.time_ns))
        };
        let positions_m = &now.fleet.traffic.positions_m;
        let sites: Vec<Option<usize>> =
            self.subscribers.par_iter().zip(positions_m).with_min_len(4096).map(serving).collect();
        let (mut released, mut is_anyone_unknown) = (Vec::new(), false);
        let counted_s =
            ns_to_s(self.world.settings.counted_part_ns(now.time_ns..now.time_ns + step_ns));
        for (vehicle, site) in sites.into_iter().enumerate() {
            if !self.world.serves(now.fleet, vehicle) {
                self.forget(now.time_ns, vehicle);
                continue;
            }
            if site != self.subscribers[vehicle].site
                && self.change_site(now, vehicle, site, accounts)
            {
                released.push(vehicle);
            }
            is_anyone_unknown |=
                self.needs_admission(vehicle) && self.reaches(vehicle, now.time_ns);
            if let Some(counts) =
                accounts.network.as_mut().filter(|_| vehicle < now.fleet.stations())
            {
                *site.map_or(&mut counts.uncovered_vehicle_s, |site| {
                    &mut counts.cells[site].vehicle_s
                }) += counted_s;
            }
        }
        if is_anyone_unknown {
            self.admissions_ns.insert(now.time_ns);
        }
        released
    }

    /// Moves the vehicle to another site, or out of coverage. Returns whether it has to give up its
    /// grants.
    fn change_site(
        &mut self,
        now: &Moment,
        vehicle: usize,
        site: Option<usize>,
        accounts: &mut Accounts,
    ) -> bool {
        let (cell_before, cell) = (self.cell_of(vehicle), site.map(|site| self.cell_of_site(site)));
        if cell != cell_before {
            self.forget(now.time_ns, vehicle);
        }
        let subscriber = &mut self.subscribers[vehicle];
        subscriber.site = site;
        let (Some(cell), Some(cell_before)) = (cell, cell_before) else {
            return cell_before.is_some();
        };
        let is_station = u64::from(vehicle < now.fleet.stations());
        now.cell_counts(accounts, site)
            .into_iter()
            .for_each(|counts| counts.handovers += is_station);
        let back_ns = now.time_ns + self.settings.handover_ms * NS_PER_MS;
        subscriber.reachable_from_ns = back_ns;
        if cell != cell_before {
            self.admissions_ns.insert(back_ns);
        } else if back_ns > now.time_ns && !self.world.settings.has_dynamic_grants() {
            // One allocator serves both sites, so the grants are good again after the interruption.
            let again = Downlink::new(vehicle, cell, Occasion::Admission, subscriber.grants);
            let downlink = Downlink { number: subscriber.downlinks, ..again };
            self.downlinks.entry(back_ns).or_default().push(downlink);
        }
        cell != cell_before || back_ns > now.time_ns
    }

    /// Has the vehicle's cell drop its report and its grants, and tell the other cells.
    fn forget(&mut self, now_ns: u64, vehicle: usize) {
        let Some(cell) = self.cell_of(vehicle).filter(|_| self.reports.of(vehicle).is_some())
        else {
            return;
        };
        self.reports.forget(vehicle);
        self.subscribers[vehicle].grants = Copies::default();
        self.cells[cell].view = None;
        self.exchange.iter_mut().for_each(|exchange| exchange.announce(now_ns, vehicle, None));
    }

    pub fn next_wake_ns(&self) -> u64 {
        let others = [
            self.round.as_ref().map(|round| &round.time_ns),
            self.admissions_ns.first(),
            self.requests.keys().next(),
            self.downlinks.keys().next(),
        ];
        others.into_iter().flatten().copied().fold(self.next_allocation_ns, u64::min)
    }

    /// Takes the downlinks that reach their vehicles now. `holders` has the grants that the
    /// vehicles hold so far.
    pub fn deliver_due(
        &mut self,
        now: &Moment,
        holders: &StandingGrants,
        accounts: &mut Accounts,
    ) -> Vec<Downlink> {
        let mut downlinks = self.downlinks.remove(&now.time_ns).unwrap_or_default();
        downlinks.retain_mut(|downlink| {
            let arrives = self.deliver(now, holders, downlink, accounts);
            if !arrives {
                downlink.grants = Copies::default();
            }
            arrives || matches!(downlink.occasion, Occasion::Request(_))
        });
        downlinks
    }

    /// Delivers one downlink, unless it is lost or stale. Returns whether the vehicle has its
    /// grants afterwards.
    fn deliver(
        &mut self,
        now: &Moment,
        holders: &StandingGrants,
        downlink: &Downlink,
        accounts: &mut Accounts,
    ) -> bool {
        let vehicle = downlink.vehicle as usize;
        if self.cell_of(vehicle) != Some(downlink.cell) || !self.reaches(vehicle, now.time_ns) {
            return false;
        }
        // An admission takes effect at once, and so may overtake an allocation that waits for its
        // changeover.
        let subscriber = &mut self.subscribers[vehicle];
        if downlink.number < subscriber.newest_arrived {
            return false;
        }
        subscriber.newest_arrived = downlink.number;
        if holders.of(vehicle).grants == downlink.grants {
            return true;
        }
        let draw = self.loss_key.with(now.time_ns).with(now.fleet.ids[vehicle]).uniform();
        let is_lost = draw < self.settings.grant_loss_probability;
        if let Some(counts) = now.cell_counts(accounts, subscriber.site) {
            counts.grants += 1;
            counts.grants_lost += u64::from(is_lost);
        }
        !is_lost
    }
}
