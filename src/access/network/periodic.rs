//! One cell's standing grants: for all its vehicles at a periodic allocation, or for arrivals.
//!
//! A problem has one period, so the cell poses one for each period of its classes, the shortest
//! first. The vehicles of other periods are fixed in it, at every subframe on which they fall.

use super::posing::{CellView, Demand, Entry, Posed, ProblemSlots};
use super::{Accounts, Downlink, Moment, Network, Occasion, PeriodicProblem};
use crate::access::Timed;
use crate::access::standing::{Holder, StandingGrants};
use crate::allocator::{Allocation, MessageTiming};
use crate::base::units::{NS_PER_MS, ns_to_ms, ns_to_s};
use crate::radio::grid::{Copies, Resource};
use crate::road::class::TrafficKind;

/// One cell's part in a round of standing grants.
pub(super) struct StandingTask {
    pub cell: usize,
    pub occasion: Occasion,
    pub view: CellView,
    /// By member: its new grants, once they are decided.
    pub grants: Vec<Option<Copies>>,
    /// By member: whether it is to get new grants.
    is_served: Vec<bool>,
    /// The grant periods still to be allocated, in slots, with the next one last.
    periods_left: Vec<u64>,
    /// Each member's bridging grants; `None` until the bridging problem has been posed.
    bridging: Option<Vec<Option<Box<Copies>>>>,
    solved: Vec<(Posed, Allocation)>,
    solve_s: f64,
    /// The number of vehicles that all cells know.
    in_all_cells: usize,
}

impl StandingTask {
    pub fn take(&mut self, posed: Posed, Timed { value: allocation, solve_s }: Timed<Allocation>) {
        self.solve_s += solve_s;
        let members =
            posed.free_members().filter(|&it| self.is_served[it] && !allocation.verdict.skipped);
        let granted = members.map(|member| (member, posed.granted(member, &allocation)));
        if let Some(bridging) = &mut self.bridging {
            bridging.resize(self.grants.len(), None);
            granted.for_each(|(member, grants)| bridging[member] = Some(Box::new(grants)));
        } else {
            granted.for_each(|(member, grants)| self.grants[member] = Some(grants));
            self.solved.push((posed, allocation));
        }
    }
}

impl Network<'_> {
    /// The task of serving the cell's `arrivals`, given in ascending order, or else all its
    /// vehicles.
    pub(super) fn standing_task(
        &self,
        now: &Moment,
        cell: usize,
        view: CellView,
        arrivals: Option<Vec<usize>>,
        in_all_cells: usize,
    ) -> StandingTask {
        let is_served = |&vehicle: &usize| {
            self.is_own(cell, vehicle)
                && !self.world.patterns[usize::from(now.fleet.classes[vehicle])].is_silent()
                && arrivals.as_ref().is_none_or(|new| new.binary_search(&vehicle).is_ok())
        };
        StandingTask {
            cell,
            occasion: if arrivals.is_some() { Occasion::Admission } else { Occasion::Allocation },
            grants: vec![None; view.vehicles.len()],
            is_served: view.vehicles.iter().map(is_served).collect(),
            view,
            periods_left: self.periods.distinct_slots().into_iter().rev().collect(),
            bridging: None,
            solved: Vec::new(),
            solve_s: 0.0,
            in_all_cells,
        }
    }

    /// The task's next problem, with the entries to admit unless it is a periodic allocation.
    /// `None` when the task is done.
    pub(super) fn next_standing_problem(
        &self,
        now: &Moment,
        holders: &StandingGrants,
        task: &mut StandingTask,
    ) -> Option<(Posed, Option<Vec<usize>>)> {
        while let Some(period_slots) = task.periods_left.pop() {
            let has_period = |member: usize| {
                self.periods.of(now.fleet.classes[task.view.vehicles[member]]).slots == period_slots
            };
            let members = (0..task.grants.len()).filter(|&it| task.is_served[it] && has_period(it));
            if members.clone().next().is_some() {
                let posed = self.pose_period(now, holders, task, period_slots);
                let arrivals = (task.occasion == Occasion::Admission)
                    .then(|| members.flat_map(|member| posed.entries_of(member)).collect());
                return Some((posed, arrivals));
            }
        }
        if task.bridging.is_some() {
            return None;
        }
        task.bridging = Some(Vec::new());
        let posed = self.pose_bridging(now, holders, task)?;
        let arrivals = posed.problem.free_vehicles().collect();
        Some((posed, Some(arrivals)))
    }

    fn pose_period(
        &self,
        now: &Moment,
        holders: &StandingGrants,
        task: &StandingTask,
        period_slots: u64,
    ) -> Posed {
        let (cell, step_ns) =
            (&self.cells[task.cell], self.world.settings.mobility.step_ms * NS_PER_MS);
        // A message is sent from where its sender was at the start of the step.
        let lag_ns = step_ns / 2;
        let from_ns = self.effect_ns(now.time_ns, task.occasion == Occasion::Allocation);
        let to_ns = self.effect_ns(cell.next_allocation_ns, true);
        let in_force_s =
            [from_ns, to_ns].map(|time_ns| ns_to_s(time_ns.saturating_sub(now.time_ns + lag_ns)));
        let slots = &cell.slots_within(0..period_slots);
        let problem_slots =
            ProblemSlots { slots, period_slots: Some(period_slots), in_force_s, contested: &[] };
        task.view.pose(now, &self.shared_radio, &problem_slots, |member, entries| {
            let (vehicle, class) =
                (task.view.vehicles[member], now.fleet.classes[task.view.vehicles[member]]);
            let own_slots = self.periods.of(class).slots;
            let is_fixed = own_slots != period_slots || !self.is_own(task.cell, vehicle);
            // A vehicle with a longer period that is about to be served will make way.
            let current = match task.is_served[member] && own_slots > period_slots {
                true => &Copies::default(),
                false => self.grants_so_far(task, member),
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
            self.standing_demand(holders.of(vehicle), class, own_slots.min(period_slots))
        })
    }

    /// A member's grants, with what the cell has decided so far.
    pub(super) fn grants_so_far<'s>(&'s self, task: &'s StandingTask, member: usize) -> &'s Copies {
        let believed = || self.believed_grants(task.cell, task.view.vehicles[member]);
        task.grants[member].as_ref().unwrap_or_else(believed)
    }

    /// What a problem says of a vehicle whose every entry stands for one turn every `slots` slots.
    pub(super) fn standing_demand(&self, holder: &Holder, class: u8, slots: u64) -> Demand {
        let world = self.world;
        let (pattern, period) = (&world.patterns[usize::from(class)], self.periods.of(class));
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

    pub(super) fn send_standing_grants(
        &mut self,
        now: &Moment,
        accounts: &mut Accounts,
        task: StandingTask,
    ) {
        let (cell, occasion, mut bridging) =
            (task.cell, task.occasion, task.bridging.unwrap_or_default());
        let mut downlinks = Vec::new();
        for (member, &vehicle) in task.view.vehicles.iter().enumerate() {
            let Some(grants) = task.grants[member] else { continue };
            self.reports.add_quality(vehicle, &task.view.measured[member]);
            let bridging = bridging.get_mut(member).and_then(Option::take);
            downlinks.push(Downlink { bridging, ..Downlink::new(vehicle, cell, occasion, grants) });
        }
        let is_periodic = occasion == Occasion::Allocation;
        self.send(now.time_ns, self.effect_ns(now.time_ns, is_periodic), downlinks);
        if !is_periodic {
            return;
        }
        let is_counted = now.is_allocation_counted();
        accounts.solve_s += if is_counted { task.solve_s } else { 0.0 };
        for (posed, allocation) in task.solved {
            if is_counted {
                let classes = posed.classes(now, &task.view);
                accounts.add_allocation(&posed.problem, &allocation, &classes);
            }
            if is_counted && !allocation.verdict.skipped {
                accounts.allocations.other_cells_share_sum +=
                    1.0 - posed.free_members().count() as f64 / task.in_all_cells as f64;
            }
            accounts.problems.push(PeriodicProblem {
                time_ns: now.time_ns,
                cell,
                problem: posed.problem,
            });
        }
    }
}
