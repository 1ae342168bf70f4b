//! Mode 4 of LTE and mode 2 of NR: each vehicle picks its resources by sensing, and keeps them a
//! while.
//!
//! This file decides when a vehicle selects (TS 36.321 §5.14.1.1, TS 38.321 §5.22.1). [`outlook`]
//! holds what it has sensed, and [`survey`] decides what it selects, unless a user's [`selector`] does.

mod asking;
mod foresight;
mod interval;
mod outlook;
mod rules;
pub mod selector;
mod settings;
mod standard;
mod survey;

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use rayon::prelude::*;

use self::asking::Asking;
pub(crate) use self::asking::{MakeSelector, SelectorSource};
use self::foresight::Foresight;
use self::interval::MessageGap;
use self::outlook::Search;
use self::rules::{Release, Rules};
use self::selector::Terms;
pub(crate) use self::settings::{Mode2Settings, Mode4Settings};
pub(super) use self::standard::check_technology;
use self::survey::Survey;
use super::agenda::{Agenda, Entry};
use super::journal::Decision;
use super::outbox::Waiting;
use super::{
    Access, Answer, Cause, Message, Now, Question, Scheme, Supply, draws, earliest, feedback, keys,
};
use crate::Result;
use crate::access::network::{Fallback, NetworkSettings, Scoring};
use crate::access::{AllocationSettings, World};
use crate::base::cache::{PRELOADED, preload};
use crate::base::random::{Key, Purpose, Stream};
use crate::base::units::{NS_PER_MS, ms_to_ns};
use crate::radio::grid::{Copies, Resource, Technology};
use crate::radio::link::{Framing, TxParameters};
use crate::radio::{Control, Heard};
use crate::road::fleet::Turnover;

/// A reservation that has gone unused for this long is released.
const UNUSED_NS: u64 = 1000 * NS_PER_MS;
/// A thread takes at least this many of a slot's selections, or it would cost more than it saves.
const LEAST_SHARE: usize = 4;

pub(crate) const MODE4: Scheme = Scheme {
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
        let rules = Rules::mode4(world, &world.settings.allocation.mode4);
        Box::new(Sensing::new(rules, draws(world, run), Asking::new(world, run)).scored(world))
    },
};

const RESERVES: keys::Condition =
    (|it| !it.allocation.mode2.is_dynamic(), "with dynamic scheduling");

pub(crate) const MODE2: Scheme = Scheme {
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
        let rules = Rules::mode2(world, &world.settings.allocation.mode2);
        Box::new(Sensing::new(rules, draws(world, run), Asking::new(world, run)).scored(world))
    },
};

/// The scheme of the vehicles that the network does not serve.
pub(super) fn fallback(
    world: &World,
    network: &NetworkSettings,
    run: u64,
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
    let key = Stream::derive(world.settings.seed, run, Purpose::Fallback).key();
    Some(Box::new(Sensing::new(rules, key, Asking::new(world, run))))
}

/// The key that names the selector of this scheme or of its fallback, and that name, if one is set.
pub(crate) fn named_selector<'a>(
    scheme: &Scheme,
    allocation: &'a AllocationSettings,
    network: Option<&NetworkSettings>,
) -> Option<(String, &'a str)> {
    let mode = if scheme.is_network() { network?.fallback_scheme()? } else { scheme.name };
    let settings = match mode {
        "mode4" => &allocation.mode4.common,
        "mode2" => &allocation.mode2.common,
        _ => return None,
    };
    Some((format!("allocation.{mode}.selector"), settings.selector.as_deref()?))
}

/// The most candidates in a selection window of the world's scheme.
pub(crate) fn most_candidates(world: &World) -> usize {
    let (allocation, grid) = (&world.settings.allocation, world.grid());
    let is_lte = grid.technology == Technology::Lte;
    let t2_ms = if is_lte { allocation.mode4.common.t2_ms } else { allocation.mode2.common.t2_ms };
    let deadline_ns = world.patterns.iter().map(|pattern| pattern.deadline_ns).max().unwrap_or(0);
    (ms_to_ns(t2_ms).min(deadline_ns) / grid.slot_ns + 1) as usize * grid.subchannels
}

/// Why a vehicle surveys its candidates.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Trigger {
    /// The vehicle's message has no resources.
    Need,
    /// A re-evaluation, or a check for pre-emption.
    Check,
    /// The selector asked to be called at this message.
    Reminder,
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
    /// The resources of the vehicle's present or last message, in order of time.
    resources: Copies,
    /// The reselection counter: how many more messages will use these resources and their repeats.
    /// At 0 they are released.
    counter: u32,
    /// Whether the vehicle has sent on the resources, and so announced them.
    is_announced: bool,
    last_used_slot: u64,
    /// The interval at which the resources repeat, in slots; 0 if they do not.
    interval: u64,
    gap: MessageGap,
}

impl SensingStation {
    /// Whether the standard stays on the present resources, after this survey.
    fn would_keep(
        &self,
        rules: &Rules,
        survey: &Survey,
        search: &Search,
        trigger: Trigger,
    ) -> bool {
        let must_go = |&resource: &Resource| match self.is_announced {
            true => survey.is_preempted(rules, search, resource),
            false => !survey.is_candidate(rules, search, resource),
        };
        match trigger {
            Trigger::Need => false,
            Trigger::Check => !self.resources.iter().flatten().any(must_go),
            Trigger::Reminder => true,
        }
    }
}

struct Sensing {
    rules: Arc<Rules>,
    key: Key,
    stations: Vec<SensingStation>,
    transmissions: Agenda,
    /// Re-evaluations and checks for pre-emption.
    checks: Agenda,
    /// Working memory, for each thread.
    workspaces: Vec<(Survey, Heard)>,
    /// The user's selector, or `None` where the standard selects.
    asking: Option<Asking>,
    foresight: Foresight,
    /// Scores the reservations as allocations. `None` in a fallback, and where nothing is reserved.
    scoring: Option<Scoring>,
}

impl Sensing {
    fn new(rules: Rules, key: Key, asking: Option<Asking>) -> Self {
        Self {
            key,
            stations: Vec::new(),
            transmissions: Agenda::new(rules.slot_ns),
            checks: Agenda::new(rules.slot_ns),
            workspaces: Vec::new(),
            asking,
            foresight: Foresight::default(),
            scoring: None,
            rules: Arc::new(rules),
        }
    }

    fn scored(self, world: &World) -> Self {
        Self { scoring: (!self.rules.intervals.is_empty()).then(|| Scoring::new(world)), ..self }
    }

    /// The search for a waiting message in the present slot, or `None` if its time is up.
    fn search(&self, now: &Now, vehicle: usize, waiting: &Waiting) -> Option<Search> {
        let gap = self.stations[vehicle].gap;
        let search = self.search_in(
            now.slot(),
            now.world,
            vehicle,
            (&waiting.message, waiting.queued_slots),
            gap,
        )?;
        Some(Search { copies: search.copies - usize::from(waiting.copies_sent), ..search })
    }

    /// The search for all copies of a message in any slot. T2 counts from when the message left its
    /// queue.
    fn search_in(
        &self,
        slot: u64,
        world: &World,
        vehicle: usize,
        (message, queued_slots): (&Message, u32),
        gap: MessageGap,
    ) -> Option<Search> {
        let (rules, pattern) = (&self.rules, &world.patterns[usize::from(message.class)]);
        let end = (message.last_ns(world) / rules.slot_ns)
            .min(message.birth_ns / rules.slot_ns + u64::from(queued_slots) + rules.t2 + 1);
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

    /// Moves the reservation on to its next turn, and returns whether the message can take that
    /// turn: it must fit, be sent in time, and hold up no others. A vehicle that has skipped a turn
    /// has lost its announcement, so it also selects anew if its messages now ask for another
    /// interval.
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
        let format = now.world.format_of(&waiting.message);
        let fits = match first.tx.mcs() {
            Some(_) => format.signal(first.width(), first.tx).is_some(),
            None => first.width() >= format.width,
        };
        fits && (first.slot + ahead + 1) * slot_ns <= waiting.message.last_ns(now.world)
            && unused_ns < UNUSED_NS
            && !now.outbox.has_queued(vehicle)
            && station.resources.iter().flatten().all(|it| now.world.is_sidelink_slot(it.slot))
            && (ahead <= interval
                || interval == self.rules.interval(waiting.message.class, station.gap)
                || self.asking.as_ref().is_some_and(|asking| asking.has_set_interval(vehicle)))
    }

    /// Draws whether a vehicle whose counter runs out in this slot keeps its resources. If it does,
    /// this returns the key for its new counter.
    fn draw_keep(&self, slot: u64, id: u32) -> Option<Key> {
        let key = self.key.with(slot).with(id).with(SensingDraw::Keep as u32);
        (key.uniform() < self.rules.settings.keep_probability).then(|| key.with(0u32))
    }

    /// Whether the vehicle's reservation will have run out when its next message comes.
    fn is_running_out(&self, now: &Now, vehicle: usize) -> bool {
        let station = &self.stations[vehicle];
        let is_last_turn = |first: Resource| {
            now.outbox.waiting(vehicle).is_some_and(|waiting| waiting.copies_sent == 0)
                && self.draw_keep(first.slot, now.fleet.ids[vehicle]).is_none()
        };
        station.resources[0].is_some_and(|first| {
            station.counter == 0 || station.counter == 1 && is_last_turn(first)
        })
    }

    /// Surveys the candidates of each search, and returns what `conclude` makes of them. `conclude`
    /// also gets the key for the standard's draw.
    fn survey_each<T: Send>(
        &mut self,
        now: &Now,
        searches: &[Search],
        conclude: impl Fn(&SensingStation, &mut Survey, &Search, Key) -> T + Sync,
    ) -> Vec<T> {
        let (medium, ids, slot_key) = (&*now.medium, &now.fleet.ids, self.key.with(now.slot()));
        let rules = &self.rules;
        let survey = |(survey, heard): &mut (Survey, Heard), search: &Search| {
            let foreseen = self.foresight.outlook(search);
            let key = |draw: SensingDraw| slot_key.with(ids[search.vehicle]).with(draw as u32);
            survey.make(rules, medium, search, foreseen, key(SensingDraw::Ties), heard);
            conclude(&self.stations[search.vehicle], survey, search, key(SensingDraw::Choice))
        };
        let threads = (searches.len() / LEAST_SHARE).clamp(1, rayon::current_num_threads());
        self.workspaces.resize_with(self.workspaces.len().max(threads), Default::default);
        let survey_share = |(share, workspace): (&[Search], &mut _)| -> Vec<T> {
            share.iter().map(|search| survey(workspace, search)).collect()
        };
        if threads == 1 {
            return survey_share((searches, &mut self.workspaces[0]));
        }
        let shares = searches.par_chunks(searches.len().div_ceil(threads));
        shares.zip(&mut self.workspaces).flat_map_iter(survey_share).collect()
    }

    /// Selects resources for those searches that need new ones.
    fn select(&mut self, now: &mut Now, searches: &[Search], trigger: Trigger) {
        if searches.is_empty() {
            return;
        }
        let start = Instant::now();
        match self.asking {
            Some(_) => self.ask(now, searches, trigger),
            None => self.select_by_standard(now, searches, trigger),
        }
        if now.is_counted() {
            now.accounts.solve_s += start.elapsed().as_secs_f64();
        }
    }

    fn select_by_standard(&mut self, now: &mut Now, searches: &[Search], trigger: Trigger) {
        let followed = searches.iter().map(|it| it.vehicle).find(|&it| now.is_followed(it));
        let (rules, tally) = (Arc::clone(&self.rules), OnceLock::new());
        let choices = self.survey_each(now, searches, |station, survey, search, key| {
            if followed == Some(search.vehicle) {
                tally.get_or_init(|| survey.tally());
            }
            (!station.would_keep(&rules, survey, search, trigger))
                .then(|| survey.draw(&rules, search, key))
        });
        for (search, resources) in searches.iter().zip(choices) {
            let Some(resources) = resources else { continue };
            self.reserve(now, search, resources, Terms::default());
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
    }

    fn reserve(&mut self, now: &mut Now, search: &Search, resources: Copies, terms: Terms) {
        let key = |draw: SensingDraw| {
            self.key.with(search.now).with(now.fleet.ids[search.vehicle]).with(draw as u32)
        };
        let interval = terms.interval.unwrap_or(search.interval);
        let drawn = || self.rules.draw_counter(interval, key(SensingDraw::Counter));
        let mut counter = terms.counter.unwrap_or_else(drawn);
        // Vehicles on the road from the start begin part-way through their counters, or all would
        // select in step.
        if search.now < interval {
            counter = 1 + key(SensingDraw::CounterUsed).below(counter as usize) as u32;
        }
        let station = SensingStation {
            resources,
            counter,
            is_announced: false,
            last_used_slot: search.now,
            interval,
            ..self.stations[search.vehicle]
        };
        let before = std::mem::replace(&mut self.stations[search.vehicle], station);
        let is_reassigned = before.resources[0].is_some()
            && self.scoring.is_some()
            && !terms.is_once
            && now.is_counted();
        now.accounts.allocations.reassignments += u64::from(is_reassigned);
        self.plan(now, search.vehicle);
    }

    /// Puts the vehicle's resources on the agenda for its present message. Returns an entry with
    /// the message's new ticket.
    fn plan_transmissions(&mut self, now: &mut Now, vehicle: usize) -> Option<Entry> {
        let ticket = now.outbox.replan(vehicle, Cause::Expired)?.ticket;
        let entry = Entry { ticket, vehicle: vehicle as u32, mask: 0, tx: TxParameters::default() };
        for resource in self.stations[vehicle].resources.iter().flatten() {
            self.transmissions
                .add(resource.slot, Entry { mask: resource.mask, tx: resource.tx, ..entry });
        }
        now.outbox.expect_turns(vehicle, self.stations[vehicle].resources.iter().flatten().count());
        Some(entry)
    }

    /// Plans the transmissions, and any re-evaluation or check for pre-emption before them.
    fn plan(&mut self, now: &mut Now, vehicle: usize) {
        let Some(entry) = self.plan_transmissions(now, vehicle) else { return };
        let station = &self.stations[vehicle];
        let (Release::Nr { lead, reevaluates, preempts }, Some(first)) =
            (&self.rules.release, station.resources[0])
        else {
            return;
        };
        let (patterns, class) = (&now.world.patterns, usize::from(now.fleet.classes[vehicle]));
        let may_be_preempted =
            || *preempts && patterns.iter().any(|other| other.priority < patterns[class].priority);
        let is_checked = if station.is_announced { may_be_preempted() } else { *reevaluates };
        // A selection this late has already seen all that a check could.
        let check_slot = first.slot.saturating_sub(*lead);
        if is_checked && (check_slot > now.slot() || station.is_announced) {
            self.checks.add(check_slot.max(now.slot()), entry);
        }
    }

    /// Gives up the resources, and selects anew if the message is unsent. A more urgent flow of the
    /// same station has taken the slot, and would take its repeats too.
    fn give_way(&mut self, now: &mut Now, vehicle: usize, waiting: Waiting) {
        self.stations[vehicle].counter = 0;
        let later = |search: Search| {
            let window = search.window.start.max(search.now + 1)..search.window.end;
            (waiting.copies_sent == 0 && !window.is_empty()).then_some(Search { window, ..search })
        };
        match self.search(now, vehicle, &waiting).and_then(later) {
            Some(search) => self.select(now, &[search], Trigger::Need),
            None => now.outbox.end_turn(vehicle),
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
                0 | 1 => (self.draw_keep(slot, now.fleet.ids[vehicle]))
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
        Some(self.rules.memory() * self.rules.slot_ns)
    }

    fn follow(&mut self, turnover: &Turnover) {
        turnover.apply(&mut self.stations);
        self.asking.iter_mut().for_each(|asking| asking.follow(turnover));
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
                .then(|| self.search_in(slot, now.world, vehicle, (message, 0), gap))?
        };
        let searches = messages.iter().filter_map(search).collect();
        self.foresight.sense(&self.rules, now.medium, searches);
        if now.is_counted() {
            now.accounts.solve_s += start.elapsed().as_secs_f64();
        }
    }

    fn offer(&mut self, now: &mut Now, vehicles: &[u32]) {
        let (mut searches, mut reminders) = (Vec::new(), Vec::new());
        preload(vehicles.iter().map(|&vehicle| self.stations[vehicle as usize]));
        for vehicle in vehicles.iter().map(|&vehicle| vehicle as usize) {
            let Some(&waiting) = now.outbox.waiting(vehicle) else { continue };
            let station = &mut self.stations[vehicle];
            station.gap = station.gap.with_message_at(now.time_ns);
            let is_reminded =
                self.asking.as_mut().is_some_and(|it| it.note_message(vehicle, station));
            if self.can_keep(now, vehicle, &waiting) {
                now.note(vehicle, || Decision::Kept { messages: self.stations[vehicle].counter });
                self.plan(now, vehicle);
                reminders
                    .extend(is_reminded.then(|| self.search(now, vehicle, &waiting)).flatten());
            } else {
                searches.extend(self.search(now, vehicle, &waiting));
            }
        }
        self.select(now, &searches, Trigger::Need);
        self.select(now, &reminders, Trigger::Reminder);
    }

    fn next_wake_ns(&self) -> Option<u64> {
        let asking_ns = self.asking.as_ref().and_then(Asking::next_wake_ns);
        earliest(self.transmissions.next_ns(), earliest(self.checks.next_ns(), asking_ns))
    }

    fn question(&mut self, now: &mut Now) -> Option<Question> {
        self.asking.as_mut()?.question(now)
    }

    fn answer(&mut self, now: &mut Now, answer: Answer) {
        let Answer::Selected(choices) = answer else { unreachable!("vehicles pose selections") };
        self.take_choices(now, &choices);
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
        self.select(now, &searches, Trigger::Check);
        if let Some(asking) = &mut self.asking {
            asking.take_failure()?;
            // An answer may be about this very slot.
            if asking.awaits_owner() {
                return Ok(());
            }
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
