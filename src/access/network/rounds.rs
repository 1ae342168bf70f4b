//! The cells' rounds of work: hearing reports or requests, posing problems, and sending answers.
//!
//! In a round, every cell uses only what was known before it. So the cells work in parallel, and
//! their results are applied afterwards in the cells' order. A cell may pose several problems, each
//! after the last one's answer.

use std::sync::Arc;

use rayon::prelude::*;

use super::exchange::{Announced, NeighbourVehicles, border_vehicles};
use super::periodic::StandingTask;
use super::posing::{CellView, Posed};
use super::reports::Motion;
use super::requests::RequestTask;
use super::{Accounts, Downlink, Moment, Network, Occasion};
use crate::access::standing::StandingGrants;
use crate::access::{CellProblem, Timed};
use crate::allocator::Allocation;
use crate::base::units::NS_PER_MS;
use crate::radio::Background;
use crate::radio::grid::Copies;

pub(super) struct Round {
    pub time_ns: u64,
    /// The cells' tasks in order, each with the problem that waits for its answer.
    tasks: Vec<(Task, Option<Posed>)>,
}

/// One cell's part in a round.
pub(super) enum Task {
    Standing(StandingTask),
    Requests(RequestTask),
}

/// What is known at the start of a round, from which all cells work.
pub(super) struct RoundKnowledge {
    /// By cell: its own vehicles whose reports it has, ascending.
    own: Vec<Vec<(usize, Motion)>>,
    /// By cell: the vehicles that it has announced to the others.
    shared: Vec<NeighbourVehicles>,
    background: Option<Arc<Background>>,
}

impl Network<'_> {
    /// Works through the rounds that are due now, until cells have problems to be solved.
    pub fn problems(
        &mut self,
        now: &Moment,
        holders: &StandingGrants,
        accounts: &mut Accounts,
    ) -> Option<Vec<CellProblem>> {
        loop {
            let mut round = self.round.take().or_else(|| self.begin_round(now, accounts))?;
            let pose = |(task, waiting): &mut (Task, Option<Posed>)| {
                let (cell, (posed, arrivals)) = match task {
                    Task::Standing(task) => {
                        (task.cell, self.next_standing_problem(now, holders, task)?)
                    }
                    Task::Requests(task) => {
                        (task.cell, (self.next_request_problem(now, task)?, None))
                    }
                };
                Some(CellProblem {
                    cell,
                    problem: Arc::clone(&waiting.insert(posed).problem),
                    arrivals,
                })
            };
            let problems: Vec<CellProblem> = round.tasks.par_iter_mut().filter_map(pose).collect();
            if !problems.is_empty() {
                self.round = Some(round);
                return Some(problems);
            }
            for (task, _) in round.tasks {
                match task {
                    Task::Standing(task) => self.send_standing_grants(now, accounts, task),
                    Task::Requests(task) => self.send_dynamic_grants(now, accounts, task),
                }
            }
        }
    }

    /// Hands the cells an allocation for each of the last [problems](Network::problems).
    pub fn take_allocations(&mut self, allocations: Vec<Timed<Allocation>>) {
        let tasks = self.round.iter_mut().flat_map(|round| &mut round.tasks);
        let waiting = tasks.filter_map(|(task, posed)| Some((task, posed.take()?)));
        for ((task, posed), allocation) in waiting.zip(allocations) {
            match task {
                Task::Standing(task) => task.take(posed, allocation),
                Task::Requests(task) => task.take(&posed, allocation),
            }
        }
    }

    /// Starts the next round that is due now, or returns `None` if there is none.
    fn begin_round(&mut self, now: &Moment, accounts: &mut Accounts) -> Option<Round> {
        self.exchange.iter_mut().for_each(|exchange| exchange.catch_up(now.time_ns));
        let tasks =
            if self.admissions_ns.remove(&now.time_ns) | (self.next_allocation_ns <= now.time_ns) {
                self.hear_reports(now, accounts)
            } else {
                let requests = self.requests.remove(&now.time_ns)?;
                self.hear_requests(now, requests, accounts)
            };
        Some(Round {
            time_ns: now.time_ns,
            tasks: tasks.into_iter().map(|it| (it, None)).collect(),
        })
    }

    /// Vehicles report to the cells whose allocation is due, and unknown ones to any cell. With
    /// standing grants, the cells then have to answer.
    fn hear_reports(&mut self, now: &Moment, accounts: &mut Accounts) -> Vec<Task> {
        let is_due: Vec<bool> =
            self.cells.iter().map(|cell| cell.next_allocation_ns <= now.time_ns).collect();
        let mut arrivals = vec![Vec::new(); self.cells.len()];
        for vehicle in (0..now.fleet.len()).filter(|&vehicle| now.world.serves(now.fleet, vehicle))
        {
            let Some(cell) = self.cell_of(vehicle).filter(|_| self.reaches(vehicle, now.time_ns))
            else {
                continue;
            };
            let is_new = self.needs_admission(vehicle);
            if (is_new || is_due[cell]) && self.reports.collect(now, vehicle) {
                self.subscribers[vehicle].has_new_phase = false;
                now.cell_counts(accounts, self.subscribers[vehicle].site)
                    .into_iter()
                    .for_each(|counts| counts.reports += u64::from(vehicle < now.fleet.stations()));
                arrivals[cell].extend(is_new.then_some(vehicle));
                self.cells[cell].view = None;
            }
        }
        for (cell, _) in self.cells.iter_mut().zip(&is_due).filter(|(_, is_due)| **is_due) {
            cell.schedule_allocation(now.time_ns, self.allocation_period_ns);
        }
        // The messages that are left at the run's end go out on the current grants.
        let next_ns = self.cells.iter().map(|cell| cell.next_allocation_ns).min();
        let end_ns = self.world.settings.counted_ns().end;
        self.next_allocation_ns = next_ns.filter(|&next_ns| next_ns < end_ns).unwrap_or(u64::MAX);
        let has_work = is_due.contains(&true) || arrivals.iter().any(|new| !new.is_empty());
        if self.world.settings.has_dynamic_grants() || !has_work {
            return Vec::new();
        }
        let knowledge = self.knowledge(now);
        let in_all_cells: usize = knowledge.own.iter().map(Vec::len).sum();
        let task = |(cell, arrivals): (usize, Vec<usize>)| {
            let arrivals = (!is_due[cell]).then_some(arrivals);
            if knowledge.own[cell].is_empty() || arrivals.as_ref().is_some_and(Vec::is_empty) {
                return None;
            }
            let view = self.view(now, &knowledge, cell);
            Some(Task::Standing(self.standing_task(now, cell, view, arrivals, in_all_cells)))
        };
        arrivals.into_par_iter().enumerate().filter_map(task).collect()
    }

    pub(super) fn knowledge(&self, now: &Moment) -> RoundKnowledge {
        let mut own = vec![Vec::new(); self.cells.len()];
        for vehicle in 0..now.fleet.len() {
            if let Some((cell, report)) = self.cell_of(vehicle).zip(self.reports.of(vehicle)) {
                own[cell].push((vehicle, report.motion));
            }
        }
        let exchange = self.exchange.as_ref().zip(self.world.sites.as_ref());
        RoundKnowledge {
            own,
            shared: exchange.map_or(Vec::new(), |(exchange, sites)| exchange.by_cell(now, sites)),
            background: Background::before(now.time_ns, now.medium),
        }
    }

    pub(super) fn is_own(&self, cell: usize, vehicle: usize) -> bool {
        self.cell_of(vehicle) == Some(cell) && self.reports.of(vehicle).is_some()
    }

    pub(super) fn view(&self, now: &Moment, knowledge: &RoundKnowledge, cell: usize) -> CellView {
        let mut known = knowledge.own[cell].clone();
        if let Some(sites) = self.world.sites.as_ref().filter(|_| self.exchange.is_some()) {
            let from_site_m = |(_, motion): &(usize, Motion)| {
                sites.distance_m(cell, motion.position_at(now.time_ns, now.fleet.plane))
            };
            let radius_m =
                known.iter().map(from_site_m).fold(0.0, f64::max) + self.settings.exchange_range_m;
            let others = border_vehicles(now, sites, &knowledge.shared, (cell, radius_m));
            known.extend(others.filter(|&(vehicle, _)| !self.is_own(cell, vehicle)));
            known.sort_unstable_by_key(|&(vehicle, _)| vehicle);
        }
        CellView::new(now, &self.reports, known, knowledge.background.as_ref())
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
    /// point of the period, with which synchronised applications align.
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
                exchange.announce(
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
