//! Mode 4 of LTE and mode 2 of NR: each vehicle picks its resources by sensing, and keeps them a
//! while.
//!
//! This file decides when a vehicle selects (TS 36.321 §5.14.1.1, TS 38.321 §5.22.1). [`outlook`]
//! holds what it has sensed, and [`selection`] decides what it selects.

mod foresight;
mod interval;
mod outlook;
mod rules;
mod selection;
mod settings;
mod standard;

use std::sync::OnceLock;
use std::time::Instant;

use rayon::prelude::*;

use self::foresight::Foresight;
use self::interval::MessageGap;
use self::outlook::Search;
use self::rules::{Release, Rules};
use self::selection::Selector;
pub(crate) use self::settings::{Mode2Settings, Mode4Settings};
pub(super) use self::standard::check_technology;
use super::agenda::{Agenda, Entry};
use super::journal::Decision;
use super::outbox::Waiting;
use super::{Access, Cause, Message, Now, Scheme, Supply, draws, earliest, feedback, keys};
use crate::Result;
use crate::access::World;
use crate::access::network::{Fallback, NetworkSettings, Scoring};
use crate::base::cache::{PRELOADED, preload};
use crate::base::random::Key;
use crate::base::units::NS_PER_MS;
use crate::radio::Control;
use crate::radio::grid::{Copies, Resource};
use crate::radio::link::{Framing, TxParameters};
use crate::road::fleet::Turnover;

/// A reservation that has gone unused for this long is released.
const UNUSED_NS: u64 = 1000 * NS_PER_MS;
/// With fewer selections in one slot, other threads would cost more than they save.
const PARALLEL_FROM: usize = 8;

pub(super) const MODE4: Scheme = Scheme {
    name: "mode4",
    supply: Supply::Reservations,
    has_grid: true,
    reads: &[
        ("allocation", "mode4", &[]),
        ("allocation.mode4", "retransmission_gap_ms", &[keys::COPIES]),
    ],
    framing: |settings| {
        check_technology("mode4", settings, "allocators")
            .map(|()| Framing::Slots(&settings.grid.nr))
    },
    notes: standard::mode4_notes,
    start: |world, run| {
        let key = draws(world, run);
        Box::new(
            Sensing::new(Rules::mode4(world, &world.settings.allocation.mode4), key).scored(world),
        )
    },
};

const RESERVES: keys::Condition =
    (|it| !it.allocation.mode2.is_dynamic(), "with dynamic scheduling");

pub(super) const MODE2: Scheme = Scheme {
    name: "mode2",
    supply: Supply::Reservations,
    has_grid: true,
    reads: &[
        ("allocation", "mode2", &[]),
        ("allocation.mode2", "reservation_ms keep_probability counter", &[RESERVES]),
        ("allocation.mode2", "resources_per_reservation", &[keys::COPIES]),
        ("class", "priority", &[]),
    ],
    framing: |settings| {
        check_technology("mode2", settings, "allocators")
            .map(|()| Framing::Slots(&settings.grid.nr))
    },
    notes: standard::mode2_notes,
    start: |world, run| {
        let key = draws(world, run);
        Box::new(
            Sensing::new(Rules::mode2(world, &world.settings.allocation.mode2), key).scored(world),
        )
    },
};

/// The scheme of the vehicles that the network does not serve.
pub(super) fn fallback(
    world: &World,
    network: &NetworkSettings,
    key: Key,
) -> Option<Box<dyn Access>> {
    let mut rules = match network.fallback {
        Fallback::Silent => return None,
        Fallback::Mode4 => Rules::mode4(world, &world.settings.allocation.mode4),
        Fallback::Mode2 => Rules::mode2(world, &world.settings.allocation.mode2),
    };
    if network.fallback_pool_share > 0.0 {
        let is_open = |slot| network.is_fallback_slot(slot) && world.is_sidelink_slot(slot as u64);
        rules.pool = (0..world.grid().slots).map(is_open).collect();
    }
    Some(Box::new(Sensing::new(rules, key)))
}

/// The independent draws of one vehicle in one slot.
enum SensingDraw {
    Ties,
    Choice,
    Counter,
    CounterUsed,
    Keep,
}

#[derive(Debug, Clone, Copy, Default)]
struct SensingStation {
    /// The resources of its present or last message, in order of time.
    resources: Copies,
    /// The messages that it will still send on them and their repeats. At 0 it has let them go.
    counter: u32,
    /// Whether it has sent on them, and so announced them.
    is_announced: bool,
    last_used_slot: u64,
    /// The interval at which they repeat, in slots; 0 if they do not.
    interval: u64,
    gap: MessageGap,
}

struct Sensing {
    rules: Rules,
    key: Key,
    stations: Vec<SensingStation>,
    transmissions: Agenda,
    /// Re-evaluations and checks for pre-emption.
    checks: Agenda,
    selector: Selector,
    foresight: Foresight,
    /// None in a fallback, and where nothing is reserved.
    scoring: Option<Scoring>,
}

impl Sensing {
    fn new(rules: Rules, key: Key) -> Self {
        Self {
            key,
            stations: Vec::new(),
            transmissions: Agenda::new(rules.slot_ns),
            checks: Agenda::new(rules.slot_ns),
            selector: Selector::default(),
            foresight: Foresight::default(),
            scoring: None,
            rules,
        }
    }

    fn scored(self, world: &World) -> Self {
        Self { scoring: (!self.rules.intervals.is_empty()).then(|| Scoring::new(world)), ..self }
    }

    /// The search for a waiting message, now. None if its time is up.
    fn search(&self, now: &Now, vehicle: usize, waiting: &Waiting) -> Option<Search> {
        let gap = self.stations[vehicle].gap;
        let search = self.search_in(now.slot(), now.world, vehicle, &waiting.message, gap)?;
        Some(Search { copies: search.copies - usize::from(waiting.copies_sent), ..search })
    }

    /// The same in any slot, for all copies of a message.
    fn search_in(
        &self,
        slot: u64,
        world: &World,
        vehicle: usize,
        message: &Message,
        gap: MessageGap,
    ) -> Option<Search> {
        let (rules, pattern) = (&self.rules, &world.patterns[usize::from(message.class)]);
        let end = (message.last_ns(world) / rules.slot_ns)
            .min(message.birth_ns / rules.slot_ns + rules.t2 + 1);
        let end = end.max(slot + 1);
        (end * rules.slot_ns <= message.deadline_ns).then(|| Search {
            vehicle,
            now: slot,
            window: (slot + rules.t1).min(end - 1)..end,
            width: world.format_of(message).width,
            copies: pattern.copies,
            least_gap: feedback::least_copy_gap(world, pattern),
            priority: pattern.priority,
            // Each part needs a resource of its own, so one that was reserved would go unused.
            interval: if world.format_of(message).parts > 1 {
                0
            } else {
                rules.interval(message.class, gap)
            },
        })
    }

    /// Moves the reservation on to its next turn. Returns whether the message can take that: it
    /// must fit, and be sent in time. A vehicle that has skipped a turn has lost its announcement,
    /// so it also selects anew if its messages now ask for another interval.
    fn can_keep(&mut self, now: &Now, vehicle: usize, waiting: &Waiting) -> bool {
        let (station, slot_ns) = (&mut self.stations[vehicle], self.rules.slot_ns);
        let interval = station.interval;
        let Some(first) = station.resources[0].filter(|_| station.counter > 0 && interval > 0)
        else {
            return false;
        };
        let ahead = now.slot().saturating_sub(first.slot).next_multiple_of(interval);
        station.resources.iter_mut().flatten().for_each(|resource| resource.slot += ahead);
        let unused_ns =
            (first.slot + ahead - station.last_used_slot).saturating_sub(interval) * slot_ns;
        first.width() >= now.world.format_of(&waiting.message).width
            && (first.slot + ahead + 1) * slot_ns <= waiting.message.last_ns(now.world)
            && unused_ns < UNUSED_NS
            && (ahead <= interval
                || interval == self.rules.interval(waiting.message.class, station.gap))
    }

    /// Whether a vehicle whose counter runs out in this slot keeps its resources, and a key for
    /// its new counter if so.
    fn kept(&self, slot: u64, id: u32) -> Option<Key> {
        let key = self.key.with(slot).with(id).with(SensingDraw::Keep as u32);
        (key.uniform() < self.rules.settings.keep_probability).then(|| key.with(0u32))
    }

    /// Whether the vehicle's reservation will have run out when its next message comes.
    fn is_running_out(&self, now: &Now, vehicle: usize) -> bool {
        let station = &self.stations[vehicle];
        let is_last_turn = |first: Resource| {
            now.outbox.waiting(vehicle).is_some_and(|waiting| waiting.copies_sent == 0)
                && self.kept(first.slot, now.fleet.ids[vehicle]).is_none()
        };
        station.resources[0].is_some_and(|first| {
            station.counter == 0 || station.counter == 1 && is_last_turn(first)
        })
    }

    /// Runs `decide` after a survey for each search, and takes the resources that it returns.
    fn select(
        &mut self,
        now: &mut Now,
        searches: &[Search],
        decide: impl Fn(&mut Selector, &Rules, &Search, &SensingStation, Key) -> Option<Copies> + Sync,
    ) {
        let (start, Self { rules, stations, key, selector, foresight, .. }) =
            (Instant::now(), &mut *self);
        let (medium, ids, slot_key) = (&*now.medium, &now.fleet.ids, key.with(now.slot()));
        let followed = searches.iter().map(|it| it.vehicle).find(|&it| now.is_followed(it));
        let tally = OnceLock::new();
        let decide = |selector: &mut Selector, (search, foreseen): (&Search, _)| {
            let key = slot_key.with(ids[search.vehicle]);
            selector.survey(rules, medium, search, foreseen, key.with(SensingDraw::Ties as u32));
            let choice = decide(
                selector,
                rules,
                search,
                &stations[search.vehicle],
                key.with(SensingDraw::Choice as u32),
            );
            if followed == Some(search.vehicle) {
                tally.get_or_init(|| selector.tally());
            }
            choice
        };
        let tasks: Vec<_> =
            searches.iter().map(|search| (search, foresight.take(search))).collect();
        let choices: Vec<Option<Copies>> = if searches.len() < PARALLEL_FROM {
            tasks.into_iter().map(|task| decide(selector, task)).collect()
        } else {
            tasks
                .into_par_iter()
                .with_min_len(PARALLEL_FROM / 2)
                .map_init(Selector::default, decide)
                .collect()
        };
        for (search, resources) in searches.iter().zip(choices) {
            let Some(resources) = resources else { continue };
            self.reserve(now, search, resources);
            now.note(search.vehicle, || Decision::Selected {
                window_slots: search.window.clone(),
                tally: *tally.get().expect("it is the followed vehicle"),
                resources,
                messages: if search.interval > 0 {
                    self.stations[search.vehicle].counter
                } else {
                    1
                },
            });
        }
        if now.is_counted() {
            now.accounts.solve_s += start.elapsed().as_secs_f64();
        }
    }

    fn reserve(&mut self, now: &mut Now, search: &Search, resources: Copies) {
        let key = |draw: SensingDraw| {
            self.key.with(search.now).with(now.fleet.ids[search.vehicle]).with(draw as u32)
        };
        let mut counter = self.rules.draw_counter(search.interval, key(SensingDraw::Counter));
        // Those on the road from the start are part-way through, or all would select in step.
        if search.now < search.interval {
            counter = 1 + key(SensingDraw::CounterUsed).below(counter as usize) as u32;
        }
        let station = SensingStation {
            resources,
            counter,
            is_announced: false,
            last_used_slot: search.now,
            interval: search.interval,
            ..self.stations[search.vehicle]
        };
        let before = std::mem::replace(&mut self.stations[search.vehicle], station);
        let is_reassigned =
            before.resources[0].is_some() && self.scoring.is_some() && now.is_counted();
        now.accounts.allocations.reassignments += u64::from(is_reassigned);
        self.plan(now, search.vehicle);
    }

    /// Puts the vehicle's resources on the agenda, for its present message.
    fn plan(&mut self, now: &mut Now, vehicle: usize) {
        let Some(Waiting { ticket, message, .. }) = now.outbox.replan(vehicle, Cause::Expired)
        else {
            return;
        };
        let (station, entry) = (
            &self.stations[vehicle],
            Entry { ticket, vehicle: vehicle as u32, mask: 0, tx: TxParameters::default() },
        );
        for resource in station.resources.iter().flatten() {
            self.transmissions
                .add(resource.slot, Entry { mask: resource.mask, tx: resource.tx, ..entry });
        }
        let (Release::Nr { lead, reevaluates, preempts }, Some(first)) =
            (&self.rules.release, station.resources[0])
        else {
            return;
        };
        let (patterns, class) = (&now.world.patterns, usize::from(message.class));
        let may_be_preempted =
            || *preempts && patterns.iter().any(|other| other.priority < patterns[class].priority);
        let is_checked = if station.is_announced { may_be_preempted() } else { *reevaluates };
        // What was selected this late has seen all that a check could.
        let check_slot = first.slot.saturating_sub(*lead);
        if is_checked && (check_slot > now.slot() || station.is_announced) {
            self.checks.add(check_slot.max(now.slot()), entry);
        }
    }

    /// A more urgent flow of the same station has taken the slot, and would take its repeats too.
    fn give_way(&mut self, now: &mut Now, vehicle: usize, waiting: Waiting) {
        self.stations[vehicle].counter = 0;
        let Some(mut search) =
            self.search(now, vehicle, &waiting).filter(|_| waiting.copies_sent == 0)
        else {
            return;
        };
        search.window.start = search.window.start.max(search.now + 1);
        if !search.window.is_empty() {
            self.select(now, &[search], |selector, rules, search, _, key| {
                Some(selector.choose(rules, search, key))
            });
        }
    }

    fn transmit(&mut self, now: &mut Now, Entry { ticket, vehicle, mask, tx }: Entry) {
        let (vehicle, slot) = (vehicle as usize, now.slot());
        let Some(waiting) = now.outbox.with_ticket(vehicle, ticket) else { return };
        if now.is_sending(vehicle) {
            return self.give_way(now, vehicle, *waiting);
        }
        let class = usize::from(waiting.message.class);
        let interval = self.stations[vehicle].interval;
        if waiting.copies_sent == 0 {
            let counter = match self.stations[vehicle].counter {
                0 | 1 => (self.kept(slot, now.fleet.ids[vehicle]))
                    .map_or(0, |key| self.rules.draw_counter(interval, key)),
                counter => counter - 1,
            };
            let station = &mut self.stations[vehicle];
            (station.is_announced, station.last_used_slot, station.counter) = (true, slot, counter);
        }
        let station = &self.stations[vehicle];
        let mut control = Control {
            interval_slots: if station.counter > 0 { interval as u32 } else { 0 },
            priority: now.world.patterns[class].priority,
            ..Control::default()
        };
        // NR announces the next copies. LTE announces the other one, earlier or later.
        let is_lte = matches!(self.rules.release, Release::Lte { .. });
        let others = station.resources.iter().flatten().filter(|other| {
            (other.slot > slot || is_lte && other.slot < slot)
                && other.slot.abs_diff(slot) <= self.rules.copy_gap
        });
        for (announced, other) in
            control.other_copies.iter_mut().zip(others.take(self.rules.announced_copies))
        {
            *announced = (other.slot.wrapping_sub(slot) as i16, other.mask);
        }
        now.transmit(vehicle, mask, tx, control);
    }
}

impl Access for Sensing {
    fn memory_ns(&self) -> Option<u64> {
        let rules = &self.rules;
        let needed = if matches!(rules.release, Release::Lte { .. }) {
            rules.sensing
        } else {
            rules.longest_interval() + rules.copy_gap
        };
        Some(needed.min(rules.sensing) * rules.slot_ns)
    }

    fn follow(&mut self, turnover: &Turnover) {
        turnover.apply(&mut self.stations);
        self.transmissions.follow(turnover);
        self.checks.follow(turnover);
        self.scoring.iter_mut().for_each(|scoring| scoring.follow(turnover));
    }

    fn step(&mut self, now: &mut Now, _step_ns: u64) {
        if let Some(scoring) = &mut self.scoring {
            let (moment, accounts) = now.for_network();
            scoring.step(&moment, accounts, |vehicle| self.stations[vehicle].resources);
        }
    }

    fn foresee(&mut self, now: &mut Now, messages: &[(u32, Message)]) {
        let start = Instant::now();
        let search = |(vehicle, message): &(u32, Message)| {
            let (vehicle, slot) = (*vehicle as usize, message.birth_ns / self.rules.slot_ns);
            let gap = self.stations[vehicle].gap.with_message_at(message.birth_ns);
            (!self.rules.intervals.is_empty() && self.is_running_out(now, vehicle))
                .then(|| self.search_in(slot, now.world, vehicle, message, gap))?
        };
        let searches = messages.iter().filter_map(search);
        self.foresight = Foresight::new(&self.rules, now.medium, searches);
        if now.is_counted() {
            now.accounts.solve_s += start.elapsed().as_secs_f64();
        }
    }

    fn offer(&mut self, now: &mut Now, vehicles: &[u32]) {
        let mut searches = Vec::new();
        preload(vehicles.iter().map(|&vehicle| self.stations[vehicle as usize]));
        for vehicle in vehicles.iter().map(|&vehicle| vehicle as usize) {
            let Some(&waiting) = now.outbox.waiting(vehicle) else { continue };
            let station = &mut self.stations[vehicle];
            station.gap = station.gap.with_message_at(now.time_ns);
            if self.can_keep(now, vehicle, &waiting) {
                now.note(vehicle, || Decision::Kept { messages: self.stations[vehicle].counter });
                self.plan(now, vehicle);
            } else {
                searches.extend(self.search(now, vehicle, &waiting));
            }
        }
        if !searches.is_empty() {
            self.select(now, &searches, |selector, rules, search, _, key| {
                Some(selector.choose(rules, search, key))
            });
        }
    }

    fn next_wake_ns(&self) -> Option<u64> {
        earliest(self.transmissions.next_ns(), self.checks.next_ns())
    }

    fn wake(&mut self, now: &mut Now) -> Result<()> {
        let due = self.checks.take(now.time_ns);
        let search = |Entry { ticket, vehicle, .. }: Entry| {
            let mut search = self.search(
                now,
                vehicle as usize,
                now.outbox.with_ticket(vehicle as usize, ticket)?,
            )?;
            search.interval = self.stations[vehicle as usize].interval;
            // The window must hold the resources that are checked.
            for resource in self.stations[vehicle as usize].resources.iter().flatten() {
                search.window = search.window.start.min(resource.slot)
                    ..search.window.end.max(resource.slot + 1);
                search.width = resource.width();
            }
            Some(search)
        };
        let searches: Vec<Search> = due.into_iter().filter_map(search).collect();
        if !searches.is_empty() {
            self.select(now, &searches, |selector, rules, search, station, key| {
                let must_go = |&resource: &_| match station.is_announced {
                    true => selector.is_preempted(rules, search, resource),
                    false => !selector.is_candidate(rules, search, resource),
                };
                station
                    .resources
                    .iter()
                    .flatten()
                    .any(must_go)
                    .then(|| selector.choose(rules, search, key))
            });
        }
        for entries in now.most_urgent_first(self.transmissions.take(now.time_ns)).chunks(PRELOADED)
        {
            preload(entries.iter().map(|entry| self.stations[entry.vehicle as usize]));
            now.preload_senders(entries);
            entries.iter().for_each(|&entry| self.transmit(now, entry));
        }
        Ok(())
    }
}
