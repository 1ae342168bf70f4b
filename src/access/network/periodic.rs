//! One cell's standing grants: for all its vehicles at a periodic allocation, or for arrivals.
//!
//! A problem has one period, so the cell poses one for each period of its classes, the shortest
//! first. The vehicles of other periods are fixed in it, at every subframe on which they fall.

use super::cell::Cell;
use super::posing::{CellView, Demand, Entry, Frame, Posed};
use super::rounds::Round;
use super::{Accounts, Downlink, Moment, Network, Occasion};
use crate::Result;
use crate::allocator::{Allocation, MessageTiming};
use crate::application::traffic::TrafficKind;
use crate::base::units::{NS_PER_MS, ns_to_ms, ns_to_s};
use crate::radio::grid::{Copies, Resource};

/// One cell's part in a round of standing grants.
pub(super) struct Answer {
    pub view: CellView,
    /// By member: its new grants, if it gets any.
    pub grants: Vec<Option<Copies>>,
    /// By member; empty if no message needs any.
    pub bridging: Vec<Option<Box<Copies>>>,
    pub solved: Vec<(Posed, Allocation)>,
    pub solve_s: f64,
}

impl Network<'_> {
    /// Grants for the cell's `arrivals`, which ascend, or for all its vehicles.
    pub(super) fn allocate(
        &self,
        round: &Round,
        cell: &mut Cell,
        arrivals: Option<&[usize]>,
    ) -> Result<Answer> {
        let (now, view) = (round.now, self.view(round, cell.number));
        // A message is sent from where its sender was in the step of its birth, which lies back.
        let lag_ns =
            (self.world.settings.mobility.step_ms * NS_PER_MS + self.periods.changeover_ns) / 2;
        let from_ns = self.effect_ns(now.time_ns, arrivals.is_none());
        let to_ns = self.effect_ns(cell.next_allocation_ns, true);
        let in_force_s =
            [from_ns, to_ns].map(|time_ns| ns_to_s(time_ns.saturating_sub(now.time_ns + lag_ns)));
        let is_served = |vehicle: usize| {
            self.is_own(cell.number, vehicle)
                && arrivals.is_none_or(|new| new.binary_search(&vehicle).is_ok())
        };
        let is_served: Vec<bool> = view.vehicles.iter().map(|&it| is_served(it)).collect();
        let grants = vec![None; view.vehicles.len()];
        let mut answer =
            Answer { view, grants, bridging: Vec::new(), solved: Vec::new(), solve_s: 0.0 };
        for period_slots in self.periods.distinct_slots() {
            let view = &answer.view;
            let slots_of =
                |member: usize| self.periods.of(now.fleet.classes[view.vehicles[member]]).slots;
            let members = (0..view.vehicles.len())
                .filter(|&it| is_served[it] && slots_of(it) == period_slots);
            if members.clone().next().is_none() {
                continue;
            }
            let slots = cell.slots_within(0..period_slots);
            let frame = Frame { slots: &slots, period_slots: Some(period_slots), in_force_s };
            let posed = view.pose(now, &self.terms, &frame, |member, entries| {
                let (vehicle, own_slots) = (view.vehicles[member], slots_of(member));
                let is_fixed = own_slots != period_slots || !self.is_own(cell.number, vehicle);
                // A slower vehicle that is about to be served will make way.
                let current = match is_served[member] && own_slots > period_slots {
                    true => &Copies::default(),
                    false => self.grants_after(&answer, cell.number, member),
                };
                for first_slot in (0..period_slots).step_by(own_slots as usize) {
                    let turn =
                        |it: Resource| Resource { slot: first_slot + it.slot % period_slots, ..it };
                    entries.extend(Entry::for_copies(
                        now,
                        vehicle,
                        current.map(|it| it.map(turn)),
                        is_fixed,
                    ));
                }
                self.standing_demand(round, vehicle, own_slots.min(period_slots))
            });
            let entries = arrivals
                .map(|_| members.clone().flat_map(|it| posed.entries_of(it)).collect::<Vec<_>>());
            let (allocation, solve_s) =
                cell.ask(self.make_allocator, &posed.problem, entries.as_deref())?;
            for member in members.filter(|_| !allocation.verdict.skipped).collect::<Vec<_>>() {
                answer.grants[member] = Some(posed.granted(member, &allocation, &slots));
            }
            answer.solve_s += solve_s;
            answer.solved.push((posed, allocation));
        }
        self.bridge(round, cell, &mut answer, arrivals.is_none())?;
        Ok(answer)
    }

    /// A member's grants, with what the cell has decided so far.
    pub(super) fn grants_after<'s>(
        &'s self,
        answer: &'s Answer,
        cell: usize,
        member: usize,
    ) -> &'s Copies {
        let believed = || self.believed_grants(cell, answer.view.vehicles[member]);
        answer.grants[member].as_ref().unwrap_or_else(believed)
    }

    /// What a problem says of a vehicle whose every entry stands for one turn in so many slots.
    pub(super) fn standing_demand(&self, round: &Round, vehicle: usize, slots: u64) -> Demand {
        let (world, class) = (self.world, round.now.fleet.classes[vehicle]);
        let (pattern, period) = (&world.patterns[usize::from(class)], self.periods.of(class));
        let holder = round.holders.of(vehicle);
        let interval_ns = match pattern.kind {
            TrafficKind::Cam => pattern.usual_gap_ns().max(holder.last_gap_ns),
            _ => pattern.usual_gap_ns(),
        };
        let birth_ns = match period.may_synchronise {
            true => Some(world.settings.allocation.delay_ms * NS_PER_MS),
            false => holder.last_birth_ns.filter(|_| period.has_steady_phase),
        };
        Demand {
            size: world.largest_size(class.into()),
            duty: ((slots * world.grid().slot_ns) as f64 / interval_ns as f64).min(1.0),
            timing: MessageTiming {
                birth_ms: birth_ns.map(|birth_ns| ns_to_ms(birth_ns % period.period_ns)),
                interval_ms: ns_to_ms(interval_ns),
                deadline_ms: ns_to_ms(period.longest_wait_ns),
            },
        }
    }

    /// Sends the cell's answer on its way. `in_all_cells` is the number of vehicles that they know.
    pub(super) fn apply(
        &mut self,
        now: &Moment,
        accounts: &mut Accounts,
        (cell, occasion): (usize, Occasion),
        mut answer: Answer,
        in_all_cells: usize,
    ) {
        let mut downlinks = Vec::new();
        for (member, &vehicle) in answer.view.vehicles.iter().enumerate() {
            let Some(grants) = answer.grants[member] else { continue };
            self.reports.add_quality(vehicle, &answer.view.measured[member]);
            let bridging = answer.bridging.get_mut(member).and_then(Option::take);
            downlinks.push(Downlink { bridging, ..Downlink::new(vehicle, cell, occasion, grants) });
        }
        let is_periodic = occasion == Occasion::Allocation;
        self.send(now.time_ns, self.effect_ns(now.time_ns, is_periodic), downlinks);
        if !is_periodic {
            return;
        }
        let is_counted = now.is_allocation_counted();
        accounts.record.solve_s += if is_counted { answer.solve_s } else { 0.0 };
        for (posed, allocation) in answer.solved {
            if is_counted {
                let classes = posed.classes(now, &answer.view);
                accounts.record.add_allocation(&posed.problem, &allocation, &classes);
            }
            if is_counted && !allocation.verdict.skipped {
                accounts.record.allocations.other_cells_share_sum +=
                    1.0 - posed.free_members() as f64 / in_all_cells as f64;
            }
            accounts.problems.push((cell, posed.problem));
        }
    }
}
