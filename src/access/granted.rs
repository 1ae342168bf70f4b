//! Vehicles that follow the network's grants: mode 3 in LTE, and mode 1 in NR.
//!
//! A standing grant repeats in every period, and a message takes the next one after its birth.
//! A dynamic grant is for one message, which asks for it. A vehicle without a grant stays silent,
//! or hands its message to the fallback scheme.
//!
//! When the network moves a standing grant to later in the period, a periodic message may find no
//! turn before the next one is due. To avoid that, the application then *synchronises*: from that
//! change on, it makes its messages at the point of the period at which grants change.

use super::agenda::{Agenda, Entry};
use super::{Access, Cause, Now, earliest, sensing, standing};
use crate::Result;
use crate::access::network::{Downlink, Factory, Network, NetworkSettings, Occasion, Request};
use crate::application::class;
use crate::base::cache::{PRELOADED, preload};
use crate::base::random::{Purpose, Stream};
use crate::base::units::{NS_PER_MS, ns_to_ms, ns_to_s};
use crate::engine::world::World;
use crate::metrics::record::{CellCounts, NetworkCounts};
use crate::radio::Control;
use crate::radio::grid::Copies;
use crate::radio::link::Framing;
use crate::road::fleet::Turnover;
use crate::study::config::Settings;

#[derive(Debug, Clone, Copy, Default)]
struct GrantedStation {
    /// Standing grants, by their slot in the period.
    grants: Copies,
    has_been_answered: bool,
    /// Whether the fallback has its present message.
    is_falling_back: bool,
}

pub(super) struct Granted<'a> {
    world: &'a World,
    network: Network<'a>,
    is_dynamic: bool,
    /// By class.
    may_synchronise: Vec<bool>,
    controls: Vec<Control>,
    stations: Vec<GrantedStation>,
    /// By vehicle. It is apart from the stations, as every birth asks for it alone.
    is_synchronised: Vec<bool>,
    agenda: Agenda,
    fallback: Option<Box<dyn Access + 'a>>,
    /// Those whose message is about to be offered to the fallback.
    falling_back: Vec<u32>,
}

impl<'a> Granted<'a> {
    pub fn new(world: &'a World, run: u64, make_allocator: &'a Factory<'a>) -> Self {
        let (settings, grid, is_dynamic) =
            (&world.settings, world.grid(), world.settings.has_dynamic_grants());
        let key = Stream::derive(settings.seed, run, Purpose::Fallback).key();
        Self {
            world,
            network: Network::new(world, run, make_allocator),
            is_dynamic,
            may_synchronise: standing::may_synchronise(world),
            controls: standing::controls(world, !is_dynamic),
            stations: Vec::new(),
            is_synchronised: Vec::new(),
            agenda: Agenda::new(grid.slot_ns),
            fallback: settings
                .network
                .as_ref()
                .and_then(|network| sensing::fallback(world, network, key)),
            falling_back: Vec::new(),
        }
    }

    /// Whether the vehicle has a standing grant, or can ask for a dynamic one.
    fn is_served(&self, vehicle: usize, now_ns: u64) -> bool {
        if self.is_dynamic {
            self.network.reaches(vehicle, now_ns)
        } else {
            self.stations[vehicle].grants[0].is_some()
        }
    }

    /// Decides anew how the vehicle's message will be sent, if it has one.
    fn plan(&mut self, now: &mut Now, vehicle: usize) {
        let is_served = self.is_served(vehicle, now.time_ns);
        let cause = if is_served || self.fallback.is_some() {
            Cause::Expired
        } else if self.network.is_covered(vehicle) {
            Cause::NoGrant
        } else {
            Cause::Uncovered
        };
        let Some(waiting) = now.outbox.replan(vehicle, cause) else { return };
        let (ticket, message, station) =
            (waiting.ticket, waiting.message, &mut self.stations[vehicle]);
        station.is_falling_back = !is_served && self.fallback.is_some();
        if station.is_falling_back {
            self.falling_back.push(vehicle as u32);
        } else if self.is_dynamic {
            let request = Request {
                vehicle: vehicle as u32,
                ticket,
                size: message.size,
                deadline_ns: message.deadline_ns,
            };
            self.network.request(now.time_ns, request);
        } else {
            let turns =
                standing::next_turns(&station.grants, now.slot(), self.world.grid().slots as u64);
            self.agenda.add_copies(vehicle, ticket, &turns);
        }
    }

    fn offer_to_fallback(&mut self, now: &mut Now) {
        if let Some(fallback) = self.fallback.as_mut().filter(|_| !self.falling_back.is_empty()) {
            fallback.offer(now, &self.falling_back);
            self.falling_back.clear();
        }
    }

    fn receive(&mut self, now: &mut Now, Downlink { vehicle, grants, occasion, .. }: Downlink) {
        let (vehicle, station) = (vehicle as usize, &mut self.stations[vehicle as usize]);
        if let Occasion::Request(ticket) = occasion {
            if now.outbox.with_ticket(vehicle, ticket).is_some() && grants[0].is_none() {
                now.outbox.replan(vehicle, Cause::NoGrant);
            }
            return self.agenda.add_copies(vehicle, ticket, &grants);
        }
        let has_been_answered = std::mem::replace(&mut station.has_been_answered, true);
        let before = std::mem::replace(&mut station.grants, grants);
        if before == grants {
            return;
        }
        let is_reassigned = before[0].is_some() && grants[0].is_some() && now.is_counted();
        now.accounts.record.allocations.reassignments += u64::from(is_reassigned);
        let is_changeover = has_been_answered && occasion == Occasion::Allocation;
        if is_changeover && self.may_synchronise[usize::from(now.fleet.classes[vehicle])] {
            self.is_synchronised[vehicle] = true;
            now.outbox.renew(vehicle, now.time_ns);
            station.is_falling_back = false;
        }
        if !station.is_falling_back {
            self.plan(now, vehicle);
        }
    }
}

impl Access for Granted<'_> {
    fn memory_ns(&self) -> Option<u64> {
        self.fallback.as_ref()?.memory_ns()
    }

    fn follow(&mut self, turnover: &Turnover) {
        turnover.apply(&mut self.stations);
        turnover.apply(&mut self.is_synchronised);
        self.network.follow(turnover);
        self.agenda.follow(turnover);
        self.fallback.iter_mut().for_each(|fallback| fallback.follow(turnover));
    }

    fn step(&mut self, now: &mut Now, step_ns: u64) {
        if let Some(sites) = self.world.sites.as_ref().filter(|_| now.time_ns == 0) {
            let cells = sites
                .positions_m
                .iter()
                .map(|&site_m| CellCounts { site_m, ..CellCounts::default() });
            now.accounts.record.network =
                Some(NetworkCounts { cells: cells.collect(), ..NetworkCounts::default() });
        }
        let (moment, accounts) = now.for_network();
        for vehicle in self.network.attach(&moment, step_ns, accounts) {
            self.stations[vehicle].grants = Copies::default();
            if !self.stations[vehicle].is_falling_back {
                self.plan(now, vehicle);
            }
        }
        self.offer_to_fallback(now);
        if let Some(counts) =
            now.accounts.record.network.as_mut().filter(|_| self.fallback.is_some())
        {
            let is_unserved = |&vehicle: &usize| {
                now.fleet.is_present(vehicle) && !self.is_served(vehicle, now.time_ns)
            };
            let counted_ns =
                self.world.settings.counted_part_ns(now.time_ns..now.time_ns + step_ns);
            counts.fallback_vehicle_s +=
                (0..now.fleet.len()).filter(is_unserved).count() as f64 * ns_to_s(counted_ns);
        }
    }

    #[inline]
    fn birth_ns(&self, now_ns: u64, vehicle: usize) -> u64 {
        if !self.is_synchronised[vehicle] {
            return now_ns;
        }
        let (period_ns, delay_ns) =
            (self.world.grid().period_ns(), self.world.settings.allocation.delay_ms * NS_PER_MS);
        (now_ns - delay_ns).next_multiple_of(period_ns) + delay_ns
    }

    fn offer(&mut self, now: &mut Now, vehicles: &[u32]) {
        for vehicles in vehicles.chunks(PRELOADED) {
            preload(vehicles.iter().map(|&vehicle| self.stations[vehicle as usize]));
            now.outbox.preload(vehicles.iter().copied());
            vehicles.iter().for_each(|&vehicle| self.plan(now, vehicle as usize));
        }
        self.offer_to_fallback(now);
    }

    fn next_wake_ns(&self) -> Option<u64> {
        let fallback_ns = self.fallback.as_ref().and_then(|fallback| fallback.next_wake_ns());
        earliest(Some(self.network.next_wake_ns()), earliest(self.agenda.next_ns(), fallback_ns))
    }

    fn may_ask_at(&self, time_ns: u64) -> bool {
        self.network.next_wake_ns() <= time_ns
    }

    fn wake(&mut self, now: &mut Now) -> Result<()> {
        if self.network.next_wake_ns() <= now.time_ns {
            let (moment, accounts) = now.for_network();
            let holds = |vehicle: usize, grants: &Copies| self.stations[vehicle].grants == *grants;
            for downlink in self.network.wake(&moment, accounts, holds)? {
                self.receive(now, downlink);
            }
            self.offer_to_fallback(now);
        }
        for entries in self.agenda.take(now.time_ns).chunks(PRELOADED) {
            now.preload_senders(entries);
            for &Entry { ticket, vehicle, mask } in entries {
                if let Some(waiting) = now.outbox.with_ticket(vehicle as usize, ticket) {
                    let control = self.controls[usize::from(waiting.message.class)];
                    now.transmit(vehicle as usize, mask, control);
                }
            }
        }
        self.fallback.as_mut().map_or(Ok(()), |fallback| fallback.wake(now))
    }
}

pub(super) fn framing(settings: &Settings) -> Result<Framing<'_>> {
    let (allocation, grid) = (&settings.allocation, settings.filled_grid());
    for (number, pattern) in
        settings.patterns().iter().enumerate().filter(|_| settings.snapshot.is_none())
    {
        let signalling_ms = allocation.delay_ms + allocation.request_period_ms;
        if settings.has_dynamic_grants()
            && pattern.deadline_ns
                < signalling_ms * NS_PER_MS + pattern.copies as u64 * grid.slot_ns
        {
            let cause = format!(
                "= {} leaves no time after the {signalling_ms} ms that a dynamic grant takes",
                ns_to_ms(pattern.deadline_ns)
            );
            return Err(class::fault(
                number,
                "deadline_ms",
                cause,
                "raise it, or lower allocation.delay_ms and allocation.request_period_ms",
            ));
        }
    }
    match settings
        .network
        .as_ref()
        .and_then(NetworkSettings::fallback_scheme)
        .and_then(super::scheme)
    {
        Some(fallback) => sensing::check_technology(fallback.name, settings, "network.fallback")
            .map(|()| Framing::Slots(&settings.grid.nr)),
        None => Ok(Framing::Slots(&settings.grid.nr)),
    }
}

pub(super) fn notes(world: &World) -> Vec<String> {
    if world.settings.has_dynamic_grants() {
        return Vec::new();
    }
    standing::notes(world, ", or set allocation.grants = \"dynamic\"")
}
