//! Scores the resources that vehicles chose for themselves as an allocation is scored, so that
//! their rates and violations stand beside the network's.

use super::posing::{CellView, Demand, Entry, ProblemSlots, SharedRadio};
use super::reports::Reports;
use super::{Accounts, Moment, PeriodicProblem};
use crate::access::World;
use crate::allocator::{Allocation, MessageTiming};
use crate::base::units::{NS_PER_MS, ns_to_ms, ns_to_s};
use crate::radio::Background;
use crate::radio::grid::Copies;
use crate::road::fleet::Turnover;

pub(crate) struct Scoring {
    shared_radio: SharedRadio,
    reports: Reports,
    next_ns: u64,
}

impl Scoring {
    pub fn new(world: &World) -> Self {
        Self { shared_radio: SharedRadio::new(world), reports: Reports::new(None), next_ns: 0 }
    }

    pub fn follow(&mut self, turnover: &Turnover) {
        self.reports.follow(turnover);
    }

    /// Scores the choices once in each allocation period. `chosen` gives a vehicle's resources, in
    /// any period.
    pub fn step(
        &mut self,
        now: &Moment,
        accounts: &mut Accounts,
        chosen: impl Fn(usize) -> Copies,
    ) {
        if now.time_ns < self.next_ns {
            return;
        }
        let (world, period_ns) = (now.world, now.world.settings.allocation.period_ms * NS_PER_MS);
        self.next_ns = (now.time_ns + 1).next_multiple_of(period_ns);
        if !now.is_allocation_counted() || now.time_ns == 0 {
            return;
        }
        let present = (0..now.fleet.len()).filter(|&vehicle| world.serves(now.fleet, vehicle));
        let report = |vehicle: usize| {
            self.reports.collect(now, vehicle);
            Some((vehicle, self.reports.of(vehicle)?.motion))
        };
        let known: Vec<_> = present.filter_map(report).collect();
        if known.is_empty() {
            return;
        }
        let view = CellView::new(
            now,
            &self.reports,
            known,
            Background::before(now.time_ns, now.medium).as_ref(),
        );
        let slots: Vec<u64> = (0..world.grid().slots as u64).collect();
        let in_period = |mut copies: Copies| {
            copies.iter_mut().flatten().for_each(|resource| resource.slot %= slots.len() as u64);
            copies
        };
        let resources: Vec<Copies> = (0..now.fleet.len()).map(chosen).map(in_period).collect();
        let in_force_s = [0.0, ns_to_s(period_ns)];
        let problem_slots = ProblemSlots {
            slots: &slots,
            period_slots: Some(slots.len() as u64),
            in_force_s,
            contested: &[],
        };
        let posed = view.pose(now, &self.shared_radio, &problem_slots, |member, entries| {
            let vehicle = view.vehicles[member];
            entries.extend(Entry::for_copies(now, vehicle, resources[vehicle], false));
            let class = usize::from(now.fleet.classes[vehicle]);
            let (gap_ns, deadline_ns) =
                (world.patterns[class].usual_gap_ns(), world.patterns[class].deadline_ns);
            let [interval_ms, deadline_ms] = [gap_ns, deadline_ns].map(ns_to_ms);
            Demand {
                size: world.largest_size(class),
                duty: (world.grid().period_ns() as f64 / gap_ns as f64).min(1.0),
                timing: MessageTiming { birth_ms: None, interval_ms, deadline_ms },
            }
        });
        let chosen = Allocation::from_grants(posed.problem.current_grants());
        accounts.add_allocation(&posed.problem, &chosen, &posed.classes(now, &view));
        accounts.problems.push(PeriodicProblem {
            time_ns: now.time_ns,
            cell: 0,
            problem: posed.problem,
        });
    }
}
