//! Vehicles that follow the network's grants: mode 3 in LTE, and mode 1 in NR.
//!
//! A [standing grant](super::standing) repeats in every period. A dynamic grant is for one message,
//! which asks for it, and asks again if no answer comes. A vehicle without a grant stays silent, or
//! hands its message to the fallback scheme.

use super::accounts::{CellCounts, NetworkCounts};
use super::journal::Decision;
use super::keys::{Condition, Keys, PERIODIC};
use super::network::{
    Coordination, Downlink, Fallback, Network, NetworkSettings, Occasion, Request,
};
use super::standing::{self, Change, GrantPeriods, StandingGrants};
use super::{Access, Answer, Cause, Now, Question, Scheme, Supply, earliest, sensing};
use crate::Result;
use crate::access::GrantPeriod;
use crate::access::World;
use crate::access::WorldSettings;
use crate::base::cache::PRELOADED;
use crate::base::units::{NS_PER_MS, ns_to_ms, ns_to_s};
use crate::radio::grid::{Copies, Technology};
use crate::radio::link::Framing;
use crate::road::fleet::Turnover;

/// A vehicle asks again only if a further failure would leave its fallback this long to choose in:
/// the shortest selection window of mode 4.
const FALLBACK_WINDOW_NS: u64 = 20 * NS_PER_MS;

/// The network's scheme. A config selects it by naming an allocator.
pub(crate) const NETWORK: Scheme = Scheme {
    name: "network",
    supply: Supply::Grants,
    has_grid: true,
    reads: KEYS,
    framing,
    notes,
    start: |world, run| Box::new(Granted::new(world, run)),
};

const ROAD: Condition = (|it| !it.is_snapshot, "in a snapshot, where nothing moves or is sent");
const STANDING: Condition = (|it| !it.allocation.has_dynamic_grants(), "with dynamic grants");
const COORDINATION: &str = "with this network.coordination";

#[rustfmt::skip]
const KEYS: &[Keys] = &[
    ("allocation", "grants delay_ms position_error_m report_loss_probability report_late_probability", &[ROAD]),
    ("allocation", "request_period_ms", &[ROAD, (|it| it.allocation.has_dynamic_grants(), "with standing grants")]),
    ("allocation", "grant_period", &[ROAD, STANDING]),
    ("allocation", "synchronise_messages", &[ROAD, STANDING, PERIODIC]),
    ("", "network", &[ROAD]),
    ("network", "backhaul_ms exchange_range_m", &[ROAD, (|it| it.network.is_some_and(|it| it.coordination == Coordination::Exchange), COORDINATION)]),
    ("network", "reuse_factor", &[ROAD, (|it| it.network.is_some_and(|it| it.coordination != Coordination::Central), COORDINATION)]),
    ("network", "fallback_pool_share", &[ROAD, (|it| it.network.is_some_and(|it| it.fallback != Fallback::Silent), "without a network.fallback")]),
];

struct Granted<'a> {
    world: &'a World,
    network: Network<'a>,
    is_dynamic: bool,
    /// The standing grants. With dynamic grants this holds none, and only sends what is planned.
    grants: StandingGrants,
    fallback: Option<Box<dyn Access + 'a>>,
    /// By vehicle: whether the fallback has its present message. Empty without a fallback.
    is_falling_back: Vec<bool>,
    /// The vehicles whose message is about to be offered to the fallback.
    falling_back: Vec<u32>,
}

impl<'a> Granted<'a> {
    pub fn new(world: &'a World, run: u64) -> Self {
        let (settings, is_dynamic) = (&world.settings, world.settings.has_dynamic_grants());
        let (periods, delay_ns) =
            (GrantPeriods::new(world), settings.allocation.delay_ms * NS_PER_MS);
        // LTE announces a standing grant from Release 15 on. NR never does (TS 38.321, 5.22.1.1).
        let is_announced = !is_dynamic && world.grid().technology == Technology::Lte;
        Self {
            world,
            network: Network::new(world, run, periods.clone()),
            is_dynamic,
            grants: StandingGrants::new(world, periods, delay_ns, is_announced),
            fallback: (settings.network.as_ref())
                .and_then(|network| sensing::fallback(world, network, run)),
            is_falling_back: Vec::new(),
            falling_back: Vec::new(),
        }
    }

    /// Whether the vehicle has a standing grant, or can ask for a dynamic one.
    fn is_served(&self, vehicle: usize, now_ns: u64) -> bool {
        if self.is_dynamic {
            self.network.reaches(vehicle, now_ns)
        } else {
            self.grants.of(vehicle).grants[0].is_some()
        }
    }

    fn cause_without_grant(&self, vehicle: usize) -> Cause {
        if self.network.is_covered(vehicle) { Cause::NoGrant } else { Cause::Uncovered }
    }

    /// Decides how the vehicle's message will be sent, if it has one.
    #[inline]
    fn plan(&mut self, now: &mut Now, vehicle: usize) {
        let is_served = self.is_served(vehicle, now.time_ns);
        now.note(vehicle, || Decision::Planned {
            is_served,
            is_covered: self.network.is_covered(vehicle),
            is_standing: !self.is_dynamic,
            has_fallback: self.fallback.is_some(),
        });
        if let Some(is_falling_back) = self.is_falling_back.get_mut(vehicle) {
            *is_falling_back = false;
            if !is_served {
                return self.fall_back(now, vehicle);
            }
        }
        let cause = if is_served { Cause::Expired } else { self.cause_without_grant(vehicle) };
        if self.is_dynamic {
            self.request(now, vehicle, cause, now.time_ns);
        } else {
            self.grants.plan(now, vehicle, cause);
        }
    }

    /// Plans anew for a message whose grant is gone, unless the fallback has the message already.
    fn replan(&mut self, now: &mut Now, vehicle: usize) {
        if self.is_falling_back.get(vehicle) != Some(&true) {
            self.plan(now, vehicle);
        }
    }

    fn request(&mut self, now: &mut Now, vehicle: usize, cause: Cause, from_ns: u64) {
        let Some(waiting) = now.outbox.replan(vehicle, cause) else { return };
        // Asking in vain would only hold up the messages behind it.
        let answered_ns = self.answer_ns(from_ns) + self.world.grid().slot_ns;
        if now.outbox.has_queued(vehicle) && waiting.message.last_ns(self.world) < answered_ns {
            return now.outbox.finish(vehicle);
        }
        let (vehicle, ticket, message) = (vehicle as u32, waiting.ticket, waiting.message);
        self.network.request(from_ns, Request { vehicle, ticket, message });
    }

    /// When a request that is made from this time on is answered.
    fn answer_ns(&self, from_ns: u64) -> u64 {
        let allocation = &self.world.settings.allocation;
        from_ns.next_multiple_of(allocation.request_period_ms * NS_PER_MS)
            + allocation.delay_ms * NS_PER_MS
    }

    fn fall_back(&mut self, now: &mut Now, vehicle: usize) {
        if now.outbox.replan(vehicle, Cause::Expired).is_some() {
            self.is_falling_back[vehicle] = true;
            self.falling_back.push(vehicle as u32);
        }
    }

    fn offer_to_fallback(&mut self, now: &mut Now) {
        if let Some(fallback) = self.fallback.as_mut().filter(|_| !self.falling_back.is_empty()) {
            fallback.offer(now, &self.falling_back);
            self.falling_back.clear();
        }
    }

    fn receive(&mut self, now: &mut Now, downlink: Downlink) {
        let (vehicle, grants) = (downlink.vehicle as usize, downlink.grants);
        if let Occasion::Request(ticket) = downlink.occasion {
            return self.receive_answer(now, vehicle, ticket, &grants);
        }
        let is_changeover = downlink.occasion == Occasion::Allocation;
        let bridging = downlink.bridging.map_or(Copies::default(), |grants| *grants);
        let is_reassigned =
            self.grants.change(now, vehicle, Change { grants, bridging, is_changeover });
        now.accounts.allocations.reassignments += u64::from(is_reassigned && now.is_counted());
        if grants[0].is_none() {
            self.replan(now, vehicle);
        }
    }

    /// Handles the answer to a request. Empty `grants` mean that none came in time.
    fn receive_answer(&mut self, now: &mut Now, vehicle: usize, ticket: u64, grants: &Copies) {
        let Some(&waiting) = now.outbox.with_ticket(vehicle, ticket) else { return };
        now.note(vehicle, || Decision::Answered { grants: *grants });
        if grants[0].is_some() {
            return self.grants.plan_on(now, vehicle, Cause::Expired, grants);
        }
        let asked_ns = now.time_ns + 1;
        let left_ns = waiting.message.last_ns(self.world).saturating_sub(self.answer_ns(asked_ns));
        let cause = self.cause_without_grant(vehicle);
        if self.fallback.is_some() && left_ns < FALLBACK_WINDOW_NS {
            now.note(vehicle, || Decision::FellBack);
            self.fall_back(now, vehicle);
        } else if left_ns >= self.world.grid().slot_ns {
            self.request(now, vehicle, cause, asked_ns);
        } else if now.outbox.replan(vehicle, cause).is_some() && now.outbox.has_queued(vehicle) {
            now.outbox.finish(vehicle);
        }
    }
}

impl Access for Granted<'_> {
    fn memory_ns(&self) -> Option<u64> {
        self.fallback.as_ref()?.memory_ns()
    }

    fn follow(&mut self, turnover: &Turnover) {
        self.grants.follow(turnover);
        self.network.follow(turnover);
        if let Some(fallback) = &mut self.fallback {
            fallback.follow(turnover);
            turnover.apply(&mut self.is_falling_back);
        }
    }

    fn step(&mut self, now: &mut Now, step_ns: u64) {
        if let Some(sites) = self.world.sites.as_ref().filter(|_| now.time_ns == 0) {
            let cells = sites
                .positions_m
                .iter()
                .map(|&site_m| CellCounts { site_m, ..CellCounts::default() });
            now.accounts.network =
                Some(NetworkCounts { cells: cells.collect(), ..NetworkCounts::default() });
        }
        let (moment, accounts) = now.for_network();
        for vehicle in self.network.attach(&moment, step_ns, accounts) {
            self.grants.set(vehicle, Copies::default());
            self.replan(now, vehicle);
        }
        self.offer_to_fallback(now);
        if let Some(counts) = now.accounts.network.as_mut().filter(|_| self.fallback.is_some()) {
            // With dynamic grants, a covered vehicle falls back too when its requests fail.
            let uses_fallback = |&vehicle: &usize| {
                let has_failed = self.is_dynamic && self.is_falling_back[vehicle];
                self.world.serves(now.fleet, vehicle)
                    && (has_failed || !self.is_served(vehicle, now.time_ns))
            };
            let counted_ns =
                self.world.settings.counted_part_ns(now.time_ns..now.time_ns + step_ns);
            counts.fallback_vehicle_s += (0..now.fleet.stations()).filter(uses_fallback).count()
                as f64
                * ns_to_s(counted_ns);
        }
    }

    #[inline]
    fn birth_ns(&self, now_ns: u64, vehicle: usize) -> u64 {
        self.grants.birth_ns(now_ns, vehicle)
    }

    fn offer(&mut self, now: &mut Now, vehicles: &[u32]) {
        for vehicles in vehicles.chunks(PRELOADED) {
            self.grants.preload(vehicles);
            now.outbox.preload(vehicles.iter().copied());
            for vehicle in vehicles.iter().map(|&vehicle| vehicle as usize) {
                if self.grants.note_birth(vehicle, now.time_ns) && !self.is_dynamic {
                    self.network.learn_phase(vehicle, now.fleet.classes[vehicle]);
                }
                self.plan(now, vehicle);
            }
        }
        self.offer_to_fallback(now);
    }

    fn next_wake_ns(&self) -> Option<u64> {
        let fallback_ns = self.fallback.as_ref().and_then(|fallback| fallback.next_wake_ns());
        earliest(
            Some(self.network.next_wake_ns()),
            earliest(self.grants.next_wake_ns(), fallback_ns),
        )
    }

    fn question(&mut self, now: &mut Now) -> Option<Question> {
        let (moment, accounts) = now.for_network();
        self.network.problems(&moment, &self.grants, accounts).map(Question::Problems)
    }

    fn answer(&mut self, now: &mut Now, answer: Answer) {
        let Answer::Allocations(allocations) = answer else { unreachable!("cells pose problems") };
        let unknown = allocations.iter().flat_map(|it| &it.value.unknown_fields);
        now.accounts.allocations.unknown_fields.extend(unknown.cloned());
        self.network.take_allocations(allocations);
    }

    fn wake(&mut self, now: &mut Now) -> Result<()> {
        if self.network.next_wake_ns() <= now.time_ns {
            let (moment, accounts) = now.for_network();
            for downlink in self.network.deliver_due(&moment, &self.grants, accounts) {
                self.receive(now, downlink);
            }
            self.offer_to_fallback(now);
        }
        self.grants.send_due(now);
        self.fallback.as_mut().map_or(Ok(()), |fallback| fallback.wake(now))
    }
}

fn framing(settings: &WorldSettings) -> Result<Framing<'_>> {
    let (allocation, grid) = (&settings.allocation, settings.grid.grid());
    let classes = settings.class.iter().zip(settings.patterns());
    for (class, pattern) in classes.filter(|(_, it)| settings.snapshot.is_none() && !it.is_silent())
    {
        let signalling_ms = allocation.signalling_ms();
        if settings.has_dynamic_grants()
            && pattern.deadline_ns
                < signalling_ms * NS_PER_MS + pattern.copies as u64 * grid.slot_ns
        {
            let cause = format!(
                "= {} leaves no time after the {signalling_ms} ms that a dynamic grant takes",
                ns_to_ms(pattern.deadline_ns)
            );
            return Err(class.fault(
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

fn notes(world: &World) -> Vec<String> {
    if world.settings.has_dynamic_grants() {
        return Vec::new();
    }
    let periods = GrantPeriods::new(world);
    let mut notes =
        standing::notes(world, &periods, true, ", or set allocation.grants = \"dynamic\"");
    notes.extend(shared_period_note(world));
    notes.extend(super::network::backhaul_note(world, &periods));
    notes
}

/// A note if classes send at different rates, but all their grants repeat at the fastest one's.
fn shared_period_note(world: &World) -> Option<String> {
    let period_ns = world.grid().period_ns();
    let gaps_ns = world.patterns.iter().map(|pattern| pattern.usual_gap_ns());
    let is_mixed = gaps_ns.clone().min()? < 2 * period_ns && gaps_ns.max()? >= 2 * period_ns;
    (is_mixed && world.settings.allocation.grant_period == Some(GrantPeriod::Grid)).then(|| {
        format!(
            "every standing grant repeats at the grid's {} ms, so slower classes hold resources that \
             they seldom use; set allocation.grant_period = \"class\"",
            ns_to_ms(period_ns)
        )
    })
}
