//! The vehicles' side of grants that repeat in every period, whoever chose them.
//!
//! A message takes its grant's first turn after its birth. When the grant moves, a waiting message
//! may find its new turn too late. A periodic application avoids that by *synchronising*: from that
//! change on, it makes its messages at the point of the period at which grants change. Any other
//! message takes the *bridging grant* that came for it, or else keeps the turn that it had.

mod periods;

pub(crate) use self::periods::{ClassPeriod, GrantPeriods};
use super::agenda::{Agenda, Entry};
use super::journal::Decision;
use super::{Cause, Message, Now};
use crate::access::World;
use crate::base::cache::{PRELOADED, preload};
use crate::base::units::ns_to_ms;
use crate::radio::Control;
use crate::radio::grid::{Copies, Resource};
use crate::road::class::Class;
use crate::road::class::{Pattern, TrafficKind};
use crate::road::fleet::Turnover;

/// One vehicle's grants, and the rhythm of its messages.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Holder {
    /// The grants, with their slots counted within the period.
    pub grants: Copies,
    pub last_birth_ns: Option<u64>,
    /// The time between the vehicle's last two messages; 0 until it has made two.
    pub last_gap_ns: u64,
    /// The ticket of the last message planned here. Another scheme may have taken it over since.
    ticket: u64,
    has_been_answered: bool,
}

/// New standing grants for one vehicle.
pub(super) struct Change {
    pub grants: Copies,
    /// Grants for the waiting message alone, with their slots counted from the run's start.
    pub bridging: Copies,
    /// Whether all vehicles around this one change their grants at this moment.
    pub is_changeover: bool,
}

pub(crate) struct StandingGrants {
    pub periods: GrantPeriods,
    /// How long after the start of a period grants change.
    changeover_delay_ns: u64,
    /// The control message of each class.
    controls: Vec<Control>,
    holders: Vec<Holder>,
    /// By vehicle: the period to which its messages are synchronised, or 0. This is kept apart from
    /// the holders, as every birth reads it alone.
    synchronised_periods_ns: Vec<u32>,
    agenda: Agenda,
}

impl StandingGrants {
    /// With `is_announced`, a control message reserves the next turn, so that vehicles that sense
    /// can avoid it.
    pub fn new(
        world: &World,
        periods: GrantPeriods,
        changeover_delay_ns: u64,
        is_announced: bool,
    ) -> Self {
        let control = |(pattern, period): (&Pattern, &ClassPeriod)| {
            let interval_slots = pattern.usual_gap_ns().div_ceil(period.period_ns) * period.slots;
            Control {
                interval_slots: if is_announced { interval_slots as u32 } else { 0 },
                priority: pattern.priority,
                ..Control::default()
            }
        };
        Self {
            controls: world.patterns.iter().zip(periods.iter()).map(control).collect(),
            periods,
            changeover_delay_ns,
            holders: Vec::new(),
            synchronised_periods_ns: Vec::new(),
            agenda: Agenda::new(world.grid().slot_ns),
        }
    }

    pub fn follow(&mut self, turnover: &Turnover) {
        turnover.apply(&mut self.holders);
        turnover.apply(&mut self.synchronised_periods_ns);
        self.agenda.follow(turnover);
    }

    #[inline]
    pub fn of(&self, vehicle: usize) -> &Holder {
        &self.holders[vehicle]
    }

    pub(super) fn has_been_answered(&self, vehicle: usize) -> bool {
        self.holders[vehicle].has_been_answered
    }

    /// Fetches the vehicles' grants into the [cache](crate::base::cache).
    pub(super) fn preload(&self, vehicles: &[u32]) {
        preload(vehicles.iter().map(|&vehicle| self.holders[vehicle as usize]));
    }

    /// When the application hands over a message that is due now.
    #[inline]
    pub(super) fn birth_ns(&self, now_ns: u64, vehicle: usize) -> u64 {
        match u64::from(self.synchronised_periods_ns[vehicle]) {
            0 => now_ns,
            period_ns => {
                let delay_ns = self.changeover_delay_ns;
                (now_ns - delay_ns).next_multiple_of(period_ns) + delay_ns
            }
        }
    }

    /// Notes a message's birth, and returns whether it is the vehicle's first.
    #[inline]
    pub(super) fn note_birth(&mut self, vehicle: usize, birth_ns: u64) -> bool {
        let holder = &mut self.holders[vehicle];
        let before_ns = holder.last_birth_ns.replace(birth_ns);
        holder.last_gap_ns = before_ns.map_or(0, |before_ns| birth_ns - before_ns);
        before_ns.is_none()
    }

    /// Sets the vehicle's grants, and leaves its waiting message as it is.
    pub(super) fn set(&mut self, vehicle: usize, grants: Copies) {
        self.holders[vehicle].grants = grants;
    }

    /// Plans the vehicle's message for its next turns. `cause` is recorded if it is never sent.
    #[inline]
    pub(super) fn plan(&mut self, now: &mut Now, vehicle: usize, cause: Cause) {
        let Some(waiting) = now.outbox.waiting(vehicle) else { return };
        let turns = self.turns(now, vehicle, &waiting.message);
        self.plan_on(now, vehicle, cause, &turns);
    }

    /// Plans the vehicle's message for these resources.
    #[inline]
    pub(super) fn plan_on(&mut self, now: &mut Now, vehicle: usize, cause: Cause, turns: &Copies) {
        let Some(waiting) = now.outbox.replan(vehicle, cause) else { return };
        self.holders[vehicle].ticket = waiting.ticket;
        now.outbox.expect_turns(vehicle, self.agenda.add_copies(vehicle, waiting.ticket, turns));
    }

    #[inline]
    fn turns(&self, now: &Now, vehicle: usize, message: &Message) -> Copies {
        let (grid, slots) = (now.world.grid(), self.periods.of(message.class).slots);
        let turns = next_turns(&self.holders[vehicle].grants, now.slot(), slots);
        if turns[1].is_none() {
            return turns;
        }
        let end_slot = message.last_ns(now.world) / grid.slot_ns;
        kept_together(turns, slots, grid.technology.copy_span_slots(), end_slot)
    }

    /// Takes the new grants, and moves the waiting message to them if that keeps it in time.
    /// Returns whether the vehicle has been reassigned, from one resource to another.
    pub(super) fn change(&mut self, now: &mut Now, vehicle: usize, change: Change) -> bool {
        let (holder, class) = (&mut self.holders[vehicle], now.fleet.classes[vehicle]);
        let has_been_answered = std::mem::replace(&mut holder.has_been_answered, true);
        let before = std::mem::replace(&mut holder.grants, change.grants);
        if before == change.grants {
            return false;
        }
        let place = |grant: Option<Resource>| grant.map(|it| (it.slot, it.mask));
        let has_moved = before.map(place) != change.grants.map(place);
        let (ticket, period) = (holder.ticket, self.periods.of(class));
        let (grants, period_ns) = (change.grants, period.period_ns);
        now.note(vehicle, || Decision::Granted { grants, period_ns });
        let renews =
            period.may_synchronise && has_been_answered && change.is_changeover && has_moved;
        // The allocator has placed the copies so that they follow a synchronised birth.
        if renews || period.may_synchronise && change.grants[1].is_some() {
            self.synchronised_periods_ns[vehicle] = period.period_ns as u32;
        }
        let unsent = now.outbox.with_ticket(vehicle, ticket).filter(|it| it.copies_sent == 0);
        if let Some(message) = unsent.map(|waiting| waiting.message) {
            let end_slot = message.last_ns(now.world) / now.world.grid().slot_ns;
            let is_in_time = |turns: &Copies| turns.iter().flatten().any(|it| it.slot < end_slot);
            if change.grants[0].is_none() {
                self.plan(now, vehicle, Cause::NoGrant);
            } else if renews {
                now.outbox.renew(vehicle, now.time_ns);
                self.plan(now, vehicle, Cause::Expired);
            } else if is_in_time(&self.turns(now, vehicle, &message)) {
                self.plan(now, vehicle, Cause::Expired);
            } else if is_in_time(&change.bridging) || before[0].is_none() {
                now.note(vehicle, || Decision::Bridged { grants: change.bridging });
                self.plan_on(now, vehicle, Cause::Expired, &change.bridging);
            }
        }
        has_been_answered && has_moved && before[0].is_some() && change.grants[0].is_some()
    }

    pub(super) fn next_wake_ns(&self) -> Option<u64> {
        self.agenda.next_ns()
    }

    /// Sends what is planned for the slot that starts now.
    pub(super) fn send_due(&mut self, now: &mut Now) {
        for entries in now.most_urgent_first(self.agenda.take(now.time_ns)).chunks(PRELOADED) {
            now.preload_senders(entries);
            for &Entry { ticket, vehicle, mask, tx } in entries {
                if let Some(waiting) = now.outbox.with_ticket(vehicle as usize, ticket) {
                    let control = self.controls[usize::from(waiting.message.class)];
                    now.transmit(vehicle as usize, mask, tx, control);
                }
            }
        }
    }
}

/// Each grant's first turn from `slot` on, in a period that is `slots` long.
#[inline]
pub(super) fn next_turns(grants: &Copies, slot: u64, slots: u64) -> Copies {
    let period_start = slot - slot % slots;
    let next = |grant: Resource| {
        let this_period = period_start + grant.slot;
        Resource {
            slot: if this_period < slot { this_period + slots } else { this_period },
            ..grant
        }
    };
    grants.map(|grant| grant.map(next))
}

/// Keeps a message's copies within `span_slots` of each other.
///
/// A message that is born between its copies' turns would have them nearly a period apart. It waits
/// for the next whole set if that ends before `end_slot`, and otherwise takes what is left of this
/// set. Turns that cannot fit the span in any order stay as they are.
fn kept_together(turns: Copies, period_slots: u64, span_slots: u64, end_slot: u64) -> Copies {
    let mut sorted: Vec<Resource> = turns.into_iter().flatten().collect();
    sorted.sort_unstable();
    let is_start = |&at: &usize| sorted[at - 1].slot + period_slots - sorted[at].slot <= span_slots;
    let are_apart = sorted[sorted.len() - 1].slot - sorted[0].slot > span_slots;
    let Some(start) = (1..sorted.len()).find(is_start).filter(|_| are_apart) else { return turns };
    if sorted[start - 1].slot + period_slots < end_slot {
        sorted[..start].iter_mut().for_each(|turn| turn.slot += period_slots);
    } else {
        sorted.truncate(start);
    }
    std::array::from_fn(|copy| sorted.get(copy).copied())
}

/// A warning for each class whose messages cannot all have a turn in time. With `knows_births`,
/// grants are placed after the births, where those are steady. Each warning ends with `remedy`.
pub(super) fn notes(
    world: &World,
    periods: &GrantPeriods,
    knows_births: bool,
    remedy: &str,
) -> Vec<String> {
    let classes = world.settings.class.iter().zip(&world.patterns).zip(periods.iter());
    let note = |((class, pattern), period): ((&Class, &Pattern), &ClassPeriod)| {
        let is_placed = knows_births && period.has_steady_phase;
        let too_short = if pattern.usual_gap_ns() < period.period_ns {
            "period"
        } else if pattern.deadline_ns < period.period_ns && !is_placed {
            "deadline"
        } else if pattern.kind == TrafficKind::Aperiodic && pattern.min_gap_ns < period.period_ns {
            "least gap"
        } else {
            return None;
        };
        Some(format!(
            "a standing grant comes once in {} ms, too seldom for the {too_short} of class {:?}, so \
             many of its messages will expire; lower grid.subframes{remedy}",
            ns_to_ms(period.period_ns),
            class.name()
        ))
    };
    let served = classes.zip(&world.settings.is_served).filter(|(_, is_served)| **is_served);
    served.filter_map(|(class, _)| note(class)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kept(slots: [u64; 2], end_slot: u64) -> Vec<u64> {
        let turns = std::array::from_fn(|copy| Some(Resource::new(*slots.get(copy)?, 1)));
        kept_together(turns, 100, 15, end_slot).iter().flatten().map(|turn| turn.slot).collect()
    }

    #[test]
    fn a_message_born_between_its_copies_never_sends_them_a_period_apart() {
        assert_eq!(kept([195, 103], 300), [203, 195]);
        assert_eq!(kept([195, 103], 200), [103]);
        assert_eq!(kept([103, 118], 200), [103, 118]);
        assert_eq!(kept([103, 150], 200), [103, 150]);
    }
}
