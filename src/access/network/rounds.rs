//! What the cells' rounds of work have in common: hearing reports, and sending answers.
//!
//! In a round, every cell goes by what was known before it. So the cells work in parallel, and
//! their results are applied afterwards in the cells' order.

use std::sync::Arc;

use rayon::prelude::*;

use super::cell::Cell;
use super::exchange::{Announced, NeighbourVehicles, border_vehicles};
use super::posing::CellView;
use super::reports::Motion;
use super::{Accounts, Downlink, Moment, Network, Occasion};
use crate::Result;
use crate::access::standing::StandingGrants;
use crate::base::units::NS_PER_MS;
use crate::radio::Background;
use crate::radio::grid::Copies;

/// What all cells of a round go by.
pub(super) struct Round<'a> {
    pub now: &'a Moment<'a>,
    pub holders: &'a StandingGrants,
    /// By cell: its own vehicles whose reports it has, ascending.
    own: Vec<Vec<(usize, Motion)>>,
    /// By cell: what it has told the others.
    shared: Vec<NeighbourVehicles>,
    background: Option<Arc<Background>>,
}

impl Network<'_> {
    /// Vehicles report to the cells whose allocation is due, and unknown ones to any cell. With
    /// standing grants, the cells then answer.
    pub(super) fn hear_reports(
        &mut self,
        now: &Moment,
        holders: &StandingGrants,
        accounts: &mut Accounts,
    ) -> Result<()> {
        let is_due: Vec<bool> =
            self.cells.iter().map(|cell| cell.next_allocation_ns <= now.time_ns).collect();
        let mut arrivals = vec![Vec::new(); self.cells.len()];
        for vehicle in (0..now.fleet.len()).filter(|&vehicle| now.fleet.is_present(vehicle)) {
            let Some(cell) = self.cell_of(vehicle).filter(|_| self.reaches(vehicle, now.time_ns))
            else {
                continue;
            };
            let is_new = self.needs_admission(vehicle);
            if (is_new || is_due[cell]) && self.reports.collect(now, vehicle) {
                self.subscribers[vehicle].has_new_phase = false;
                accounts
                    .cell(now, self.subscribers[vehicle].site)
                    .into_iter()
                    .for_each(|counts| counts.reports += 1);
                arrivals[cell].extend(is_new.then_some(vehicle));
                self.cells[cell].view = None;
            }
        }
        for (cell, _) in self.cells.iter_mut().zip(&is_due).filter(|(_, is_due)| **is_due) {
            cell.schedule_allocation(now.time_ns, self.allocation_period_ns);
        }
        // The messages that are left at the run's end go out on the grants that stand.
        let next_ns = self.cells.iter().map(|cell| cell.next_allocation_ns).min();
        let end_ns = self.world.settings.counted_ns().end;
        self.next_allocation_ns = next_ns.filter(|&next_ns| next_ns < end_ns).unwrap_or(u64::MAX);
        let has_work = is_due.contains(&true) || arrivals.iter().any(|new| !new.is_empty());
        if self.world.settings.has_dynamic_grants() || !has_work {
            return Ok(());
        }
        let round = self.round(now, holders);
        let own = &round.own;
        let answers = self.in_each_cell(|network, cell| {
            let arrivals = (!is_due[cell.number]).then_some(arrivals[cell.number].as_slice());
            let is_idle = own[cell.number].is_empty() || arrivals.is_some_and(<[usize]>::is_empty);
            (!is_idle).then(|| network.allocate(&round, cell, arrivals)).transpose()
        })?;
        let in_all_cells: usize = own.iter().map(Vec::len).sum();
        for (cell, answer) in answers.into_iter().enumerate() {
            let Some(answer) = answer else { continue };
            let occasion = if is_due[cell] { Occasion::Allocation } else { Occasion::Admission };
            self.apply(now, accounts, (cell, occasion), answer, in_all_cells);
        }
        Ok(())
    }

    /// Of several errors, this gives the first cell's.
    pub(super) fn in_each_cell<T: Send>(
        &mut self,
        work: impl Fn(&Self, &mut Cell) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut cells = std::mem::take(&mut self.cells);
        let results: Vec<Result<T>> = cells.par_iter_mut().map(|cell| work(self, cell)).collect();
        self.cells = cells;
        results.into_iter().collect()
    }

    pub(super) fn round<'r>(&self, now: &'r Moment, holders: &'r StandingGrants) -> Round<'r> {
        let mut own = vec![Vec::new(); self.cells.len()];
        for vehicle in 0..now.fleet.len() {
            if let Some((cell, report)) = self.cell_of(vehicle).zip(self.reports.of(vehicle)) {
                own[cell].push((vehicle, report.motion));
            }
        }
        let exchange = self.exchange.as_ref().zip(self.world.sites.as_ref());
        Round {
            now,
            holders,
            own,
            shared: exchange.map_or(Vec::new(), |(exchange, sites)| exchange.by_cell(now, sites)),
            background: Background::before(now.time_ns, now.medium),
        }
    }

    pub(super) fn is_own(&self, cell: usize, vehicle: usize) -> bool {
        self.cell_of(vehicle) == Some(cell) && self.reports.of(vehicle).is_some()
    }

    pub(super) fn view(&self, round: &Round, cell: usize) -> CellView {
        let now = round.now;
        let mut known = round.own[cell].clone();
        if let Some(sites) = self.world.sites.as_ref().filter(|_| self.exchange.is_some()) {
            let from_site_m = |(_, motion): &(usize, Motion)| {
                sites.distance_m(cell, motion.position_at(now.time_ns, now.fleet.plane))
            };
            let radius_m =
                known.iter().map(from_site_m).fold(0.0, f64::max) + self.settings.exchange_range_m;
            let others = border_vehicles(now, sites, &round.shared, (cell, radius_m));
            known.extend(others.filter(|&(vehicle, _)| !self.is_own(cell, vehicle)));
            known.sort_unstable_by_key(|&(vehicle, _)| vehicle);
        }
        CellView::new(now, &self.reports, known, round.background.as_ref())
    }

    /// The grants that a cell believes a vehicle to have.
    pub(super) fn believed_grants(&self, cell: usize, vehicle: usize) -> &Copies {
        const NONE: &Copies = &[None; _];
        if self.is_own(cell, vehicle) {
            return &self.subscribers[vehicle].grants;
        }
        self.exchange
            .as_ref()
            .and_then(|exchange| exchange.of(vehicle))
            .map_or(NONE, |announced| &announced.grants)
    }

    /// When grants that are decided now take effect. Periodic allocations always do so at the same
    /// point of the period, to which synchronised applications keep.
    pub(super) fn effect_ns(&self, now_ns: u64, is_periodic: bool) -> u64 {
        let decided_ns =
            if is_periodic { now_ns.next_multiple_of(self.periods.changeover_ns) } else { now_ns };
        decided_ns + self.world.settings.allocation.delay_ms * NS_PER_MS
    }

    pub(super) fn send(&mut self, now_ns: u64, effect_ns: u64, mut downlinks: Vec<Downlink>) {
        for downlink in &mut downlinks {
            let (vehicle, cell, grants) =
                (downlink.vehicle as usize, downlink.cell, downlink.grants);
            let subscriber = &mut self.subscribers[vehicle];
            subscriber.grants = grants;
            subscriber.downlinks += 1;
            downlink.number = subscriber.downlinks;
            if let Some((exchange, report)) = self.exchange.as_mut().zip(self.reports.of(vehicle)) {
                exchange.tell(
                    now_ns,
                    vehicle,
                    Some(Announced { cell, motion: report.motion, grants }),
                );
            }
        }
        // A vehicle in handover hears of its standing grants when it is back.
        let back_ns =
            |downlink: &Downlink| self.subscribers[downlink.vehicle as usize].reachable_from_ns;
        let is_late = |downlink: &mut Downlink| {
            back_ns(downlink) > effect_ns && !matches!(downlink.occasion, Occasion::Request(_))
        };
        for downlink in downlinks.extract_if(.., is_late) {
            let back_ns = back_ns(&downlink);
            let late = Downlink { occasion: Occasion::Admission, bridging: None, ..downlink };
            self.downlinks.entry(back_ns).or_default().push(late);
        }
        self.downlinks.entry(effect_ns).or_default().append(&mut downlinks);
    }
}
