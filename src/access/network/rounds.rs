//! The cells' rounds of work: periodic allocations, admissions, and answers to requests.
//!
//! In a round, every cell goes by what was known before it. So the cells work in parallel, and
//! their results are applied afterwards in the cells' order.

use std::sync::Arc;

use rayon::prelude::*;

use super::cell::{Cell, granted};
use super::exchange::{News, Told, border_vehicles};
use super::posing::{CellView, Demand};
use super::reports::Motion;
use super::{Accounts, Downlink, Moment, Network, Occasion, Request};
use crate::Result;
use crate::allocator::{Allocation, Problem};
use crate::base::limits;
use crate::base::units::{NS_PER_MS, ns_to_s};
use crate::radio::Background;
use crate::radio::grid::Copies;

/// What all cells of a round go by.
struct Knowledge {
    /// By cell: its own vehicles whose reports it has, ascending.
    own: Vec<Vec<(usize, Motion)>>,
    told: Vec<Told>,
    background: Option<Arc<Background>>,
}

/// One cell's part in a round of standing grants.
struct Answer {
    view: CellView,
    problem: Problem,
    allocation: Allocation,
    solve_s: f64,
}

impl Network<'_> {
    /// Vehicles report to the cells whose allocation is due, and unknown ones to any cell. With
    /// standing grants, the cells then answer.
    pub(super) fn hear_reports(&mut self, now: &Moment, accounts: &mut Accounts) -> Result<()> {
        let is_due: Vec<bool> =
            self.cells.iter().map(|cell| cell.next_allocation_ns <= now.time_ns).collect();
        let mut arrivals = vec![Vec::new(); self.cells.len()];
        for vehicle in (0..now.fleet.len()).filter(|&vehicle| now.fleet.is_present(vehicle)) {
            let Some(cell) = self.cell_of(vehicle).filter(|_| self.reaches(vehicle, now.time_ns))
            else {
                continue;
            };
            let is_new = self.reports.of(vehicle).is_none();
            if (is_new || is_due[cell]) && self.reports.collect(now, vehicle) {
                accounts
                    .cell(now, self.subscribers[vehicle].site)
                    .into_iter()
                    .for_each(|counts| counts.reports += 1);
                arrivals[cell].extend(is_new.then_some(vehicle));
                self.cells[cell].view = None;
            }
        }
        let period_ns = self.world.settings.allocation.period_ms * NS_PER_MS;
        for (cell, _) in self.cells.iter_mut().zip(&is_due).filter(|(_, is_due)| **is_due) {
            cell.schedule_allocation(now.time_ns, period_ns);
        }
        // The messages that are left at the run's end go out on the grants that stand.
        let next_ns = self.cells.iter().map(|cell| cell.next_allocation_ns).min();
        let end_ns = self.world.settings.counted_ns().end;
        self.next_allocation_ns = next_ns.filter(|&next_ns| next_ns < end_ns).unwrap_or(u64::MAX);
        let has_work = is_due.contains(&true) || arrivals.iter().any(|new| !new.is_empty());
        if self.world.settings.has_dynamic_grants() || !has_work {
            return Ok(());
        }
        let knowledge = self.knowledge(now);
        let answers = self.in_each_cell(|network, number, cell| {
            let arrivals = (!is_due[number]).then_some(arrivals[number].as_slice());
            let is_idle =
                knowledge.own[number].is_empty() || arrivals.is_some_and(<[usize]>::is_empty);
            (!is_idle)
                .then(|| network.allocate(now, &knowledge, (number, cell), arrivals))
                .transpose()
        })?;
        let in_all_cells: usize = knowledge.own.iter().map(Vec::len).sum();
        for (number, answer) in answers.into_iter().enumerate() {
            let arrivals = (!is_due[number]).then_some(arrivals[number].as_slice());
            let has_rates = answer.as_ref().is_some_and(|it| !it.allocation.verdict.skipped);
            if has_rates && is_due[number] && now.is_allocation_counted() {
                accounts.record.allocations.other_cells_share_sum +=
                    1.0 - knowledge.own[number].len() as f64 / in_all_cells as f64;
            }
            answer
                .into_iter()
                .for_each(|answer| self.apply(now, accounts, number, answer, arrivals));
        }
        Ok(())
    }

    /// Of several errors, this gives the first cell's.
    fn in_each_cell<T: Send>(
        &mut self,
        work: impl Fn(&Self, usize, &mut Cell) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut cells = std::mem::take(&mut self.cells);
        let results: Vec<Result<T>> = cells
            .par_iter_mut()
            .enumerate()
            .map(|(number, cell)| work(self, number, cell))
            .collect();
        self.cells = cells;
        results.into_iter().collect()
    }

    fn knowledge(&self, now: &Moment) -> Knowledge {
        let mut own = vec![Vec::new(); self.cells.len()];
        for vehicle in 0..now.fleet.len() {
            if let Some((cell, report)) = self.cell_of(vehicle).zip(self.reports.of(vehicle)) {
                own[cell].push((vehicle, report.motion));
            }
        }
        let exchange = self.exchange.as_ref().zip(self.world.sites.as_ref());
        Knowledge {
            own,
            told: exchange.map_or(Vec::new(), |(exchange, sites)| exchange.by_cell(now, sites)),
            background: Background::before(now.time_ns, now.medium),
        }
    }

    fn is_own(&self, cell: usize, vehicle: usize) -> bool {
        self.cell_of(vehicle) == Some(cell) && self.reports.of(vehicle).is_some()
    }

    fn view(&self, now: &Moment, knowledge: &Knowledge, cell: usize) -> CellView {
        let mut known = knowledge.own[cell].clone();
        if let Some(sites) = self.world.sites.as_ref().filter(|_| self.exchange.is_some()) {
            let from_site_m = |(_, motion): &(usize, Motion)| {
                sites.distance_m(cell, motion.position_at(now.time_ns, now.fleet.plane))
            };
            let radius_m =
                known.iter().map(from_site_m).fold(0.0, f64::max) + self.settings.exchange_range_m;
            let others = border_vehicles(now, sites, &knowledge.told, (cell, radius_m));
            known.extend(others.filter(|&(vehicle, _)| !self.is_own(cell, vehicle)));
            known.sort_unstable_by_key(|&(vehicle, _)| vehicle);
        }
        CellView::new(now, &self.reports, known, knowledge.background.as_ref())
    }

    /// The grants that a cell believes a vehicle to have.
    fn believed_grants(&self, cell: usize, vehicle: usize) -> &Copies {
        const NONE: &Copies = &[None; _];
        if self.is_own(cell, vehicle) {
            return &self.subscribers[vehicle].grants;
        }
        self.exchange
            .as_ref()
            .and_then(|exchange| exchange.of(vehicle))
            .map_or(NONE, |news| &news.grants)
    }

    /// When grants that are decided now take effect. Periodic allocations always do so at the same
    /// point of the grid's period, to which synchronised applications keep.
    fn effect_ns(&self, now_ns: u64, is_periodic: bool) -> u64 {
        let decided_ns = if is_periodic {
            now_ns.next_multiple_of(self.world.grid().period_ns())
        } else {
            now_ns
        };
        decided_ns + self.world.settings.allocation.delay_ms * NS_PER_MS
    }

    fn allocate(
        &self,
        now: &Moment,
        knowledge: &Knowledge,
        (number, cell): (usize, &mut Cell),
        arrivals: Option<&[usize]>,
    ) -> Result<Answer> {
        let (world, view) = (self.world, self.view(now, knowledge, number));
        // A message is sent from where its sender was in the step of its birth, which lies back.
        let lag_ns = (world.settings.mobility.step_ms * NS_PER_MS + world.grid().period_ns()) / 2;
        let from_ns = self.effect_ns(now.time_ns, arrivals.is_none());
        let to_ns = self.effect_ns(cell.next_allocation_ns, true);
        let in_force_s =
            [from_ns, to_ns].map(|time_ns| ns_to_s(time_ns.saturating_sub(now.time_ns + lag_ns)));
        let problem = view.problem(now, &self.terms, &cell.slots, in_force_s, |vehicle| Demand {
            size: world.largest_size(now.fleet.classes[vehicle].into()),
            current: self.believed_grants(number, vehicle),
            is_fixed: !self.is_own(number, vehicle),
        });
        let entries = arrivals.map(|arrivals| {
            let members =
                arrivals.iter().filter_map(|vehicle| view.vehicles.binary_search(vehicle).ok());
            members.flat_map(|member| view.entries_of(member)).collect::<Vec<_>>()
        });
        let (allocation, solve_s) = cell.ask(self.make_allocator, &problem, entries.as_deref())?;
        Ok(Answer { view, problem, allocation, solve_s })
    }

    fn apply(
        &mut self,
        now: &Moment,
        accounts: &mut Accounts,
        cell: usize,
        answer: Answer,
        arrivals: Option<&[usize]>,
    ) {
        let Answer { view, problem, allocation, solve_s } = answer;
        let effect_ns = self.effect_ns(now.time_ns, arrivals.is_none());
        let occasion = if arrivals.is_none() { Occasion::Allocation } else { Occasion::Admission };
        let mut downlinks = Vec::new();
        for (member, &vehicle) in view.vehicles.iter().enumerate() {
            if !self.is_own(cell, vehicle)
                || arrivals.is_some_and(|new| new.binary_search(&vehicle).is_err())
            {
                continue;
            }
            self.reports.add_quality(vehicle, &view.measured[member]);
            if !allocation.verdict.skipped {
                let grants = granted(&view, member, &allocation, &self.cells[cell].slots);
                downlinks.push(Downlink { vehicle: vehicle as u32, grants, occasion, cell });
            }
        }
        self.send(now.time_ns, effect_ns, downlinks);
        if arrivals.is_none() {
            if now.is_allocation_counted() {
                accounts.record.add_allocation(&problem, &allocation, &view.classes);
                accounts.record.solve_s += solve_s;
            }
            accounts.problems.push((cell, problem));
        }
    }

    fn send(&mut self, now_ns: u64, effect_ns: u64, mut downlinks: Vec<Downlink>) {
        for &Downlink { vehicle, grants, cell, .. } in &downlinks {
            let (vehicle, subscriber) = (vehicle as usize, &mut self.subscribers[vehicle as usize]);
            subscriber.grants = grants;
            if let Some((exchange, report)) = self.exchange.as_mut().zip(self.reports.of(vehicle)) {
                exchange.tell(now_ns, vehicle, Some(News { cell, motion: report.motion, grants }));
            }
        }
        // A vehicle in handover hears of its grants when it is back.
        let back_ns =
            |downlink: &Downlink| self.subscribers[downlink.vehicle as usize].reachable_from_ns;
        for downlink in downlinks.extract_if(.., |downlink| back_ns(downlink) > effect_ns) {
            let late = Downlink { occasion: Occasion::Admission, ..downlink };
            self.downlinks.entry(back_ns(&downlink)).or_default().push(late);
        }
        self.downlinks.entry(effect_ns).or_default().append(&mut downlinks);
    }

    /// Dynamic grants: each cell places the messages that have asked since the last opportunity.
    pub(super) fn answer_requests(&mut self, now: &Moment, accounts: &mut Accounts) -> Result<()> {
        let mut by_cell = vec![Vec::new(); self.cells.len()];
        for request in std::mem::take(&mut self.requests) {
            let vehicle = request.vehicle as usize;
            let Some(cell) = self.cell_of(vehicle).filter(|_| self.reaches(vehicle, now.time_ns))
            else {
                continue;
            };
            // A vehicle that is not known yet reports with its request.
            if self.reports.of(vehicle).is_none() {
                self.cells[cell].view = None;
                if !self.reports.collect(now, vehicle) {
                    continue;
                }
            }
            accounts
                .cell(now, self.subscribers[vehicle].site)
                .into_iter()
                .for_each(|counts| counts.reports += 1);
            by_cell[cell].push(request);
        }
        let lacks_view =
            |(cell, requests): (&Cell, &Vec<Request>)| cell.view.is_none() && !requests.is_empty();
        let knowledge =
            self.cells.iter().zip(&by_cell).any(lacks_view).then(|| self.knowledge(now));
        let answers = self.in_each_cell(|network, number, cell| {
            if by_cell[number].is_empty() {
                return Ok((Vec::new(), 0.0));
            }
            let fresh = || network.view(now, knowledge.as_ref().expect("made for this"), number);
            let view = cell.view.take().unwrap_or_else(fresh);
            let answer =
                network.place_messages(now, (number, cell), &view, by_cell[number].clone());
            cell.view = Some(view);
            answer
        })?;
        for (downlinks, solve_s) in
            answers.into_iter().filter(|(downlinks, _)| !downlinks.is_empty())
        {
            accounts.record.solve_s += if now.is_counted() { solve_s } else { 0.0 };
            self.send(now.time_ns, self.effect_ns(now.time_ns, false), downlinks);
        }
        Ok(())
    }

    /// One problem for each class, the most pressing first. Its grid is the slots from the end of
    /// the signalling delay up to the class's earliest deadline.
    fn place_messages(
        &self,
        now: &Moment,
        (number, cell): (usize, &mut Cell),
        view: &CellView,
        mut requests: Vec<Request>,
    ) -> Result<(Vec<Downlink>, f64)> {
        let (world, grid) = (self.world, self.world.grid());
        let class_of = |request: &Request| usize::from(now.fleet.classes[request.vehicle as usize]);
        // Only a vehicle's newest request stands.
        requests.sort_by_key(|it| {
            (world.patterns[class_of(it)].deadline_ns, class_of(it), it.vehicle, !it.ticket)
        });
        requests.dedup_by_key(|request| request.vehicle);
        let (mut downlinks, mut total_s): (Vec<Downlink>, f64) = (Vec::new(), 0.0);
        for requests in requests.chunk_by(|a, b| class_of(a) == class_of(b)) {
            let first_ns = self.effect_ns(now.time_ns, false);
            let end_ns =
                requests.iter().map(|request| request.deadline_ns).min().unwrap_or(first_ns);
            let is_own = |slot: &u64| cell.slots.binary_search(&(slot % grid.slots as u64)).is_ok();
            let slots: Vec<u64> = (first_ns / grid.slot_ns..end_ns / grid.slot_ns)
                .filter(is_own)
                .take(limits::SUBFRAMES)
                .collect();
            if slots.len() < world.patterns[class_of(&requests[0])].copies {
                continue;
            }
            let in_force_s = [first_ns, end_ns].map(|time_ns| ns_to_s(time_ns - now.time_ns));
            let problem = view.problem(now, &self.terms, &slots, in_force_s, |vehicle| {
                let asking = requests
                    .binary_search_by_key(&(vehicle as u32), |request| request.vehicle)
                    .ok();
                let placed = downlinks.iter().find(|downlink| downlink.vehicle as usize == vehicle);
                let current = match (asking, placed) {
                    (Some(_), _) => &[None; _],
                    (None, Some(downlink)) => &downlink.grants,
                    (None, None) => self.believed_grants(number, vehicle),
                };
                let largest = || world.largest_size(now.fleet.classes[vehicle].into());
                Demand {
                    size: asking.map_or_else(largest, |at| requests[at].size.into()),
                    current,
                    is_fixed: asking.is_none(),
                }
            });
            let (allocation, solve_s) = cell.ask(self.make_allocator, &problem, None)?;
            total_s += solve_s;
            for &Request { vehicle, ticket, .. } in requests {
                let Ok(member) = view.vehicles.binary_search(&(vehicle as usize)) else { continue };
                let grants = granted(view, member, &allocation, &slots);
                downlinks.push(Downlink {
                    vehicle,
                    grants,
                    occasion: Occasion::Request(ticket),
                    cell: number,
                });
            }
        }
        Ok((downlinks, total_s))
    }
}
