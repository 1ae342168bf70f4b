//! Grants for the messages that a change of standing grants would make late.
//!
//! Say that a message is born at slot 30 and waits for slot 20 of the next period, and that its
//! grant moves to slot 80 in between. It would wait 150 ms. Its old resource may be another's by
//! then, so the cell fits in a *bridging grant* for that one message, as it fits in an arrival.

use super::periodic::StandingTask;
use super::posing::{Demand, Entry, Posed, ProblemSlots};
use super::{Moment, Network, Occasion};
use crate::access::standing::{StandingGrants, next_turns};
use crate::base::limits;
use crate::base::units::{ns_to_ms, ns_to_s};
use crate::radio::grid::{Copies, Resource};
use crate::road::class::TrafficKind;

/// A message that would miss both its old turn and its new one.
#[derive(Clone, Copy)]
struct Stranded {
    birth_ns: u64,
    /// The time by which the message must have been sent.
    last_ns: u64,
}

impl Network<'_> {
    /// The problem that places the task's stranded messages, or `None` if there are none.
    pub(super) fn pose_bridging(
        &self,
        now: &Moment,
        holders: &StandingGrants,
        task: &StandingTask,
    ) -> Option<Posed> {
        let (view, slot_ns) = (&task.view, self.world.grid().slot_ns);
        let is_periodic = task.occasion == Occasion::Allocation;
        let effect_ns = self.effect_ns(now.time_ns, is_periodic);
        let period_of = |vehicle: usize| self.periods.of(now.fleet.classes[vehicle]);
        let stranded = |(&vehicle, grants): (&usize, &Option<Copies>)| {
            // A synchronised application will make the message afresh.
            let renews = is_periodic && period_of(vehicle).may_synchronise;
            self.stranded(now, holders, vehicle, grants.as_ref().filter(|_| !renews)?, effect_ns)
        };
        let stranded: Vec<_> = view.vehicles.iter().zip(&task.grants).map(stranded).collect();
        let end_ns = stranded.iter().flatten().map(|it| it.last_ns).max()?;
        let first_slot = effect_ns / slot_ns;
        let end_slot = (end_ns / slot_ns).min(first_slot + limits::SUBFRAMES as u64);
        let slots = self.cells[task.cell].slots_within(first_slot..end_slot);
        if slots.is_empty() {
            return None;
        }
        let in_force_s = [effect_ns, end_ns].map(|time_ns| ns_to_s(time_ns - now.time_ns));
        let problem_slots =
            ProblemSlots { slots: &slots, period_slots: None, in_force_s, contested: &[] };
        Some(view.pose(now, &self.shared_radio, &problem_slots, |member, entries| {
            let (vehicle, period) = (view.vehicles[member], period_of(view.vehicles[member]));
            let Demand { size, duty, mut timing } =
                self.standing_demand(holders.of(vehicle), now.fleet.classes[vehicle], period.slots);
            timing.birth_ms = None;
            if let Some(Stranded { birth_ns, last_ns }) = stranded[member] {
                entries.extend(Entry::for_copies(now, vehicle, Copies::default(), false));
                timing.birth_ms = Some(problem_slots.time_ms(now, birth_ns));
                timing.deadline_ms = ns_to_ms(last_ns - birth_ns);
            }
            let turns = next_turns(self.grants_so_far(task, member), first_slot, period.slots);
            for later in (0..end_slot - first_slot).step_by(period.slots as usize) {
                let turns =
                    turns.map(|turn| turn.map(|it| Resource { slot: it.slot + later, ..it }));
                entries.extend(Entry::for_copies(now, vehicle, turns, true));
            }
            Demand { size, duty, timing }
        }))
    }

    /// The vehicle's message that the change to the `new` grants would strand, if any. The cell
    /// knows the waiting message, and the interval of those to come. A CAM may come at any check of
    /// its triggers, so room is kept for one.
    fn stranded(
        &self,
        now: &Moment,
        holders: &StandingGrants,
        vehicle: usize,
        new: &Copies,
        effect_ns: u64,
    ) -> Option<Stranded> {
        let old = &self.subscribers[vehicle].grants;
        if new[0].is_none() || new == old {
            return None;
        }
        let (class, slot_ns) = (now.fleet.classes[vehicle], self.world.grid().slot_ns);
        let (pattern, period) = (&self.world.patterns[usize::from(class)], self.periods.of(class));
        let first_turn_ns = |grants: &Copies, from_ns: u64| {
            let turns = next_turns(grants, from_ns / slot_ns, period.slots);
            turns.iter().flatten().map(|turn| turn.slot * slot_ns).min().unwrap_or(u64::MAX)
        };
        let waiting = now.outbox.waiting(vehicle).filter(|waiting| waiting.copies_sent == 0);
        let coming_ns = (holders.of(vehicle).last_birth_ns)
            .filter(|_| pattern.kind != TrafficKind::Aperiodic && effect_ns > now.time_ns)
            .map(|last_ns| effect_ns - 1 - (effect_ns - 1 - last_ns) % pattern.period_ns)
            .filter(|&birth_ns| birth_ns > now.time_ns);
        let births_ns = waiting.map(|it| it.message.birth_ns).into_iter().chain(coming_ns);
        let mut messages = births_ns
            .map(|birth_ns| Stranded { birth_ns, last_ns: birth_ns + pattern.lifetime_ns() });
        messages.find(|it| {
            first_turn_ns(old, it.birth_ns.max(now.time_ns)) >= effect_ns
                && (effect_ns + slot_ns..first_turn_ns(new, effect_ns) + slot_ns)
                    .contains(&it.last_ns)
        })
    }
}
