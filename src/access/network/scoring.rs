//! Scores the resources that vehicles chose for themselves as an allocation is scored, so that
//! their rates and violations stand beside the network's.

use super::posing::{CellView, Demand, Terms};
use super::reports::Reports;
use super::{Accounts, Moment};
use crate::allocator::Allocation;
use crate::base::units::NS_PER_MS;
use crate::engine::world::World;
use crate::radio::Background;
use crate::radio::grid::Copies;
use crate::road::fleet::Turnover;

pub(crate) struct Scoring {
    terms: Terms,
    reports: Reports,
    next_ns: u64,
}

impl Scoring {
    pub fn new(world: &World) -> Self {
        Self { terms: Terms::new(world), reports: Reports::new(None), next_ns: 0 }
    }

    pub fn follow(&mut self, turnover: &Turnover) {
        self.reports.follow(turnover);
    }

    /// Does so once in each allocation period. `chosen` gives a vehicle's resources, in any period.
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
        let present = (0..now.fleet.len()).filter(|&vehicle| now.fleet.is_present(vehicle));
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
        let in_force_s = [0.0, crate::base::units::ns_to_s(period_ns)];
        let problem = view.problem(now, &self.terms, &slots, in_force_s, |vehicle| Demand {
            size: world.largest_size(now.fleet.classes[vehicle].into()),
            current: &resources[vehicle],
            is_fixed: false,
        });
        accounts.record.add_allocation(
            &problem,
            &Allocation::from_grants(problem.current_grants()),
            &view.classes,
        );
        accounts.problems.push((0, problem));
    }
}
