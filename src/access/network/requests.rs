//! Dynamic grants: at each opportunity, a cell places the messages that have asked since the last.

use rayon::prelude::*;

use super::border::Borders;
use super::posing::{CellView, Demand, Entry, Posed, ProblemSlots};
use super::rounds::Task;
use super::{Accounts, Downlink, Moment, Network, Occasion};
use crate::access::{Message, Timed, feedback};
use crate::allocator::{Allocation, MessageTiming};
use crate::base::limits;
use crate::base::units::{NS_PER_MS, ns_to_ms, ns_to_s};
use crate::radio::grid::Copies;
use crate::road::class::TrafficKind;

/// A message that may be overtaken is still offered slots over this span, times the number of cells
/// that share them. Fewer slots would cost more in conflicts than they save in waiting.
const LEAST_CHOICE_NS: u64 = 8 * NS_PER_MS;
/// Messages share a problem if that leaves each of them this share of its own slots.
const LEAST_SHARE_KEPT: f64 = 2.0 / 3.0;

/// A scheduling request for one message.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Request {
    pub vehicle: u32,
    /// The message's ticket, which comes back with the answer.
    pub ticket: u64,
    pub message: Message,
}

impl Request {
    fn answer(&self, cell: usize, grants: Copies) -> Downlink {
        Downlink::new(self.vehicle as usize, cell, Occasion::Request(self.ticket), grants)
    }
}

/// A request, and the slots that it is offered.
#[derive(Clone, Copy)]
struct Offer {
    request: Request,
    /// Whether the slots outside its cell's share are contested.
    is_at_border: bool,
    end_slot: u64,
}

/// One cell's part in a round of requests.
pub(super) struct RequestTask {
    pub cell: usize,
    /// The cell's view, which is handed back to the cell when the round is over.
    view: CellView,
    /// The requests that are still to be placed, with the most urgent first.
    offers: Vec<Offer>,
    /// The requests in the problem that is being solved, in ascending order of vehicle.
    asking: Vec<Request>,
    /// The answers so far, in ascending order of vehicle.
    answers: Vec<Downlink>,
    solve_s: f64,
}

impl RequestTask {
    pub fn take(&mut self, posed: &Posed, allocation: Timed<Allocation>) {
        self.solve_s += allocation.solve_s;
        self.answer_asking(|member| posed.granted(member, &allocation.value));
    }

    fn answer_asking(&mut self, grants_of: impl Fn(usize) -> Copies) {
        for request in self.asking.drain(..) {
            let member = self.view.vehicles.binary_search(&(request.vehicle as usize));
            self.answers
                .push(request.answer(self.cell, member.map(&grants_of).unwrap_or_default()));
        }
        self.answers.sort_by_key(|answer| answer.vehicle);
    }
}

impl Network<'_> {
    /// The cell hears the request at the first scheduling opportunity from `from_ns` on.
    pub fn request(&mut self, from_ns: u64, request: Request) {
        let period_ns = self.world.settings.allocation.request_period_ms * NS_PER_MS;
        self.requests.entry(from_ns.next_multiple_of(period_ns)).or_default().push(request);
    }

    /// Makes a task for each cell that hears requests. A request that no cell hears gets an empty
    /// answer at once.
    pub(super) fn hear_requests(
        &mut self,
        now: &Moment,
        mut requests: Vec<Request>,
        accounts: &mut Accounts,
    ) -> Vec<Task> {
        requests.retain(|it| now.outbox.with_ticket(it.vehicle as usize, it.ticket).is_some());
        self.borders.iter_mut().for_each(|borders| borders.update(self.world, now.time_ns));
        let mut by_cell = vec![Vec::new(); self.cells.len()];
        for request in requests {
            match self.hear_request(now, request.vehicle as usize, accounts) {
                Some(cell) => {
                    let copies = self.world.patterns[usize::from(request.message.class)].copies;
                    let resources = copies * self.world.format_of(&request.message).width;
                    self.borders.iter_mut().for_each(|it| it.note_request(cell, resources));
                    by_cell[cell].push(request);
                }
                None => (self.downlinks.entry(now.time_ns).or_default())
                    .push(request.answer(0, Copies::default())),
            }
        }
        let asked = by_cell.into_iter().enumerate().filter(|(_, requests)| !requests.is_empty());
        let asked: Vec<_> =
            asked.map(|(cell, it)| (cell, self.cells[cell].view.take(), it)).collect();
        let knowledge =
            asked.iter().any(|(_, view, _)| view.is_none()).then(|| self.knowledge(now));
        let task = |(cell, view, requests): (usize, Option<CellView>, Vec<Request>)| {
            let fresh = || self.view(now, knowledge.as_ref().expect("made for this"), cell);
            let view = view.unwrap_or_else(fresh);
            let offers = self.offers(now, cell, &requests);
            let (asking, answers) = (Vec::new(), Vec::new());
            Task::Requests(RequestTask { cell, view, offers, asking, answers, solve_s: 0.0 })
        };
        asked.into_par_iter().map(task).collect()
    }

    pub(super) fn send_dynamic_grants(
        &mut self,
        now: &Moment,
        accounts: &mut Accounts,
        task: RequestTask,
    ) {
        self.cells[task.cell].view = Some(task.view);
        accounts.solve_s += if now.is_counted() { task.solve_s } else { 0.0 };
        self.send(now.time_ns, self.effect_ns(now.time_ns, false), task.answers);
    }

    /// The cell that hears the vehicle's request, if any. A vehicle that the cell does not know yet
    /// reports with its request.
    fn hear_request(
        &mut self,
        now: &Moment,
        vehicle: usize,
        accounts: &mut Accounts,
    ) -> Option<usize> {
        let cell = self.cell_of(vehicle).filter(|_| self.reaches(vehicle, now.time_ns))?;
        if self.reports.of(vehicle).is_none() {
            self.reports.collect(now, vehicle).then_some(())?;
            self.cells[cell].view = None;
        }
        if let Some(counts) = now.cell_counts(accounts, self.subscribers[vehicle].site) {
            counts.reports += 1;
        }
        Some(cell)
    }

    /// Offers slots to each request. Requests at the border come first, and then those whose slots
    /// end soonest.
    fn offers(&self, now: &Moment, cell: usize, requests: &[Request]) -> Vec<Offer> {
        let slot_ns = self.world.grid().slot_ns;
        let first_slot = self.effect_ns(now.time_ns, false) / slot_ns;
        let offer = |&request: &Request| {
            let report = self.reports.of(request.vehicle as usize);
            let position_m = report.map(|it| it.motion.position_at(now.time_ns, now.fleet.plane));
            let borders = (self.borders.as_ref())
                .filter(|it| position_m.is_some_and(|at_m| it.applies(self.world, cell, at_m)));
            let (is_at_border, sharers) = (borders.is_some(), borders.map_or(1, Borders::shares));
            let least_ns = (sharers * self.settings.parts()) as u64 * LEAST_CHOICE_NS;
            let has_queued = now.outbox.has_queued(request.vehicle as usize);
            let end_ns = self.end_ns(&request.message, first_slot * slot_ns + least_ns, has_queued);
            Offer { request, is_at_border, end_slot: (end_ns / slot_ns).max(first_slot) }
        };
        let mut offers: Vec<Offer> = requests.iter().map(offer).collect();
        offers.sort_by_key(|it| (!it.is_at_border, it.end_slot, it.request.vehicle));
        offers
    }

    /// A problem for the next messages that are offered about the same slots, all of which are in
    /// time for each of them. `None` when the task is done.
    pub(super) fn next_request_problem(
        &self,
        now: &Moment,
        task: &mut RequestTask,
    ) -> Option<Posed> {
        let first_slot = self.effect_ns(now.time_ns, false) / self.world.grid().slot_ns;
        loop {
            let &Offer { is_at_border, end_slot, .. } = task.offers.first()?;
            let joins = |it: &&Offer| {
                let [kept, own] = [end_slot, it.end_slot].map(|end| (end - first_slot) as f64);
                it.is_at_border == is_at_border && kept >= LEAST_SHARE_KEPT * own
            };
            let together = task.offers.iter().take_while(joins).count();
            task.asking.extend(task.offers.drain(..together).map(|offer| offer.request));
            task.asking.sort_by_key(|request| request.vehicle);
            let end_slot = end_slot.min(first_slot + limits::SUBFRAMES as u64);
            let slots = self.cells[task.cell].slots_within(first_slot..end_slot);
            if !slots.is_empty() {
                return Some(self.pose_requests(now, task, &slots, is_at_border));
            }
            task.answer_asking(|_| Copies::default());
        }
    }

    /// The end of the slots that a message is offered: its deadline, or the moment from which the
    /// next message may overtake it, whichever is first. The latter is never taken to be before
    /// `not_before_ns` plus the time for feedback on the copies, and is exactly that if other
    /// messages are queued behind.
    fn end_ns(&self, message: &Message, not_before_ns: u64, has_queued: bool) -> u64 {
        let pattern = &self.world.patterns[usize::from(message.class)];
        let least_gap_ns = match pattern.kind {
            TrafficKind::Aperiodic => pattern.min_gap_ns,
            _ => pattern.usual_gap_ns(),
        };
        let copies_slots =
            (pattern.copies as u64 - 1) * feedback::least_copy_gap(self.world, pattern);
        let feedback_ns =
            u64::from(pattern.has_feedback()) * copies_slots * self.world.grid().slot_ns;
        let free_ns = if has_queued { 0 } else { least_gap_ns.saturating_sub(pattern.jitter_ns) };
        message
            .last_ns(self.world)
            .min((message.birth_ns + free_ns).max(not_before_ns + feedback_ns))
    }

    fn pose_requests(
        &self,
        now: &Moment,
        task: &RequestTask,
        slots: &[u64],
        is_at_border: bool,
    ) -> Posed {
        let (world, cell) = (self.world, &self.cells[task.cell]);
        let mut contested = Vec::new();
        let owns = |&slot: &u64| {
            let owned = self.borders.as_ref().zip(cell.rank(slot));
            owned.is_some_and(|(borders, rank)| borders.owns(task.cell, rank, now.time_ns))
        };
        if is_at_border && slots.iter().any(owns) {
            contested.extend(slots.iter().map(|slot| !owns(slot)));
        }
        let in_force_s = [slots[0], slots[slots.len() - 1] + 1]
            .map(|slot| ns_to_s(slot * world.grid().slot_ns - now.time_ns));
        let problem_slots =
            ProblemSlots { slots, period_slots: None, in_force_s, contested: &contested };
        task.view.pose(now, &self.shared_radio, &problem_slots, |member, entries| {
            let (vehicle, number) = (task.view.vehicles[member], task.view.vehicles[member] as u32);
            let asking = task.asking.binary_search_by_key(&number, |it| it.vehicle).ok();
            let message = asking.map(|at| task.asking[at].message);
            let current = match task.answers.binary_search_by_key(&number, |it| it.vehicle) {
                _ if asking.is_some() => Copies::default(),
                Ok(at) => task.answers[at].grants,
                Err(_) => *self.believed_grants(task.cell, vehicle),
            };
            entries.extend(Entry::for_copies(now, vehicle, current, asking.is_none()));
            let class = usize::from(now.fleet.classes[vehicle]);
            let pattern = &world.patterns[class];
            Demand {
                size: message.map_or_else(|| world.largest_size(class), |it| it.size.into()),
                duty: 1.0,
                timing: MessageTiming {
                    birth_ms: message.map(|it| problem_slots.time_ms(now, it.birth_ns)),
                    interval_ms: ns_to_ms(pattern.usual_gap_ns()),
                    deadline_ms: ns_to_ms(pattern.lifetime_ns()),
                },
            }
        })
    }
}
