//! Dynamic grants: at each opportunity, a cell places the messages that have asked since the last.

use std::ops::Range;

use super::cell::Cell;
use super::posing::{CellView, Demand, Entry, Frame};
use super::{Accounts, Downlink, Moment, Network, Occasion};
use crate::Result;
use crate::access::Message;
use crate::access::standing::StandingGrants;
use crate::allocator::MessageTiming;
use crate::application::traffic::TrafficKind;
use crate::base::limits;
use crate::base::units::{NS_PER_MS, ns_to_ms, ns_to_s};
use crate::radio::grid::Copies;

/// A message that may be overtaken still gets this long a choice of slots, for each cell that
/// shares them. Fewer slots would cost more in conflicts than they save in waiting.
const LEAST_CHOICE_NS: u64 = 8 * NS_PER_MS;
/// Messages share a problem if that leaves each of them this share of its own slots.
const LEAST_SHARE_KEPT: f64 = 2.0 / 3.0;

/// A scheduling request for one message.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Request {
    pub vehicle: u32,
    /// Comes back with the answer.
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

impl Network<'_> {
    /// The cell hears the request at the first scheduling opportunity from `from_ns` on.
    pub fn request(&mut self, from_ns: u64, request: Request) {
        let period_ns = self.world.settings.allocation.request_period_ms * NS_PER_MS;
        self.requests.entry(from_ns.next_multiple_of(period_ns)).or_default().push(request);
    }

    /// Every request gets an answer. One that no cell hears gets an empty answer at once.
    pub(super) fn answer_requests(
        &mut self,
        now: &Moment,
        holders: &StandingGrants,
        mut requests: Vec<Request>,
        accounts: &mut Accounts,
    ) -> Result<()> {
        requests.retain(|it| now.outbox.with_ticket(it.vehicle as usize, it.ticket).is_some());
        let mut by_cell = vec![Vec::new(); self.cells.len()];
        for request in requests {
            match self.hear_request(now, request.vehicle as usize, accounts) {
                Some(cell) => by_cell[cell].push(request),
                None => (self.downlinks.entry(now.time_ns).or_default())
                    .push(request.answer(0, Copies::default())),
            }
        }
        let lacks_view = |cell: &Cell| cell.view.is_none() && !by_cell[cell.number].is_empty();
        let round = self.cells.iter().any(lacks_view).then(|| self.round(now, holders));
        let answers = self.in_each_cell(|network, cell| {
            if by_cell[cell.number].is_empty() {
                return Ok((Vec::new(), 0.0));
            }
            let fresh = || network.view(round.as_ref().expect("made for this"), cell.number);
            let view = cell.view.take().unwrap_or_else(fresh);
            let answer = network.place_messages(now, cell, &view, &by_cell[cell.number]);
            cell.view = Some(view);
            answer
        })?;
        for (downlinks, solve_s) in answers.into_iter().filter(|(sent, _)| !sent.is_empty()) {
            accounts.record.solve_s += if now.is_counted() { solve_s } else { 0.0 };
            self.send(now.time_ns, self.effect_ns(now.time_ns, false), downlinks);
        }
        Ok(())
    }

    /// The cell that hears the vehicle. One that it does not know yet reports with its request.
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
        if let Some(counts) = accounts.cell(now, self.subscribers[vehicle].site) {
            counts.reports += 1;
        }
        Some(cell)
    }

    /// Poses a problem for each set of messages with about the same slots, the most pressing first.
    /// Every subframe of a problem is in time for all its messages.
    fn place_messages(
        &self,
        now: &Moment,
        cell: &mut Cell,
        view: &CellView,
        requests: &[Request],
    ) -> Result<(Vec<Downlink>, f64)> {
        let slot_ns = self.world.grid().slot_ns;
        let first_slot = self.effect_ns(now.time_ns, false) / slot_ns;
        let shares_border =
            cell.border.as_ref().is_some_and(|it| self.load(now, view, cell.number) <= it.share());
        let offer = |&request: &Request| {
            let report = self.reports.of(request.vehicle as usize).filter(|_| shares_border);
            let position_m = report.map(|it| it.motion.position_at(now.time_ns, now.fleet.plane));
            let is_at_border = position_m.is_some_and(|at_m| cell.is_at_border(self.world, at_m));
            let sharers =
                if is_at_border { cell.border.as_ref().map_or(1, |it| it.colours) } else { 1 };
            let least_ns = (sharers * self.settings.parts()) as u64 * LEAST_CHOICE_NS;
            let end_ns = self.end_ns(&request.message, first_slot * slot_ns + least_ns);
            Offer { request, is_at_border, end_slot: (end_ns / slot_ns).max(first_slot) }
        };
        let mut offers: Vec<Offer> = requests.iter().map(offer).collect();
        offers.sort_by_key(|it| (!it.is_at_border, it.end_slot, it.request.vehicle));
        let (mut downlinks, mut total_s, mut rest) = (Vec::new(), 0.0, offers.as_mut_slice());
        while let Some(&Offer { is_at_border, end_slot, .. }) = rest.first() {
            let joins = |it: &&Offer| {
                let [kept, own] = [end_slot, it.end_slot].map(|end| (end - first_slot) as f64);
                it.is_at_border == is_at_border && kept >= LEAST_SHARE_KEPT * own
            };
            let together;
            (together, rest) = rest.split_at_mut(rest.iter().take_while(joins).count());
            together.sort_by_key(|it| it.request.vehicle);
            let window = first_slot..end_slot.min(first_slot + limits::SUBFRAMES as u64);
            total_s += self.place_together(now, cell, view, (together, window), &mut downlinks)?;
        }
        Ok((downlinks, total_s))
    }

    /// The end of the slots that a message is offered: its deadline, or the moment from which the
    /// next message may overtake it, though that is not taken to be before `not_before_ns`.
    fn end_ns(&self, message: &Message, not_before_ns: u64) -> u64 {
        let pattern = &self.world.patterns[usize::from(message.class)];
        let least_gap_ns = match pattern.kind {
            TrafficKind::Aperiodic => pattern.min_gap_ns,
            _ => pattern.usual_gap_ns(),
        };
        message.last_ns(self.world).min((message.birth_ns + least_gap_ns).max(not_before_ns))
    }

    /// The share of all resources that the cell's own vehicles need.
    fn load(&self, now: &Moment, view: &CellView, cell: usize) -> f64 {
        let (world, grid) = (self.world, self.world.grid());
        let mut counts = vec![0; world.patterns.len()];
        for &vehicle in view.vehicles.iter().filter(|&&vehicle| self.is_own(cell, vehicle)) {
            counts[usize::from(now.fleet.classes[vehicle])] += 1;
        }
        let needed = counts.into_iter().zip(&world.patterns).zip(&world.formats).map(
            |((count, pattern), formats)| {
                let width =
                    formats.iter().map(|it| it.width).sum::<usize>() as f64 / formats.len() as f64;
                (count * pattern.copies) as f64 * width * grid.slot_ns as f64
                    / pattern.usual_gap_ns() as f64
            },
        );
        needed.sum::<f64>() / grid.subchannels as f64
    }

    /// Adds an answer for each of the offers, which ascend by vehicle. Returns the allocator's time.
    fn place_together(
        &self,
        now: &Moment,
        cell: &mut Cell,
        view: &CellView,
        (offers, window): (&[Offer], Range<u64>),
        downlinks: &mut Vec<Downlink>,
    ) -> Result<f64> {
        let (world, slots) = (self.world, cell.slots_within(window.clone()));
        if slots.is_empty() {
            downlinks
                .extend(offers.iter().map(|it| it.request.answer(cell.number, Copies::default())));
            return Ok(0.0);
        }
        downlinks.sort_by_key(|downlink| downlink.vehicle);
        let in_force_s = [window.start, window.end]
            .map(|slot| ns_to_s(slot * world.grid().slot_ns - now.time_ns));
        let frame = Frame { slots: &slots, period_slots: None, in_force_s };
        let mut posed = view.pose(now, &self.terms, &frame, |member, entries| {
            let (vehicle, number) = (view.vehicles[member], view.vehicles[member] as u32);
            let asking = offers.binary_search_by_key(&number, |it| it.request.vehicle).ok();
            let message = asking.map(|at| offers[at].request.message);
            let current = match downlinks.binary_search_by_key(&number, |it| it.vehicle) {
                _ if asking.is_some() => Copies::default(),
                Ok(at) => downlinks[at].grants,
                Err(_) => *self.believed_grants(cell.number, vehicle),
            };
            entries.extend(Entry::for_copies(now, vehicle, current, asking.is_none()));
            let class = usize::from(now.fleet.classes[vehicle]);
            let pattern = &world.patterns[class];
            Demand {
                size: message.map_or_else(|| world.largest_size(class), |it| it.size.into()),
                duty: 1.0,
                timing: MessageTiming {
                    birth_ms: message.map(|it| frame.time_ms(now, it.birth_ns)),
                    interval_ms: ns_to_ms(pattern.usual_gap_ns()),
                    deadline_ms: ns_to_ms(pattern.lifetime_ns()),
                },
            }
        });
        if offers[0].is_at_border && slots.iter().any(|&slot| cell.owns_at_border(slot)) {
            let contested = slots.iter().map(|&slot| !cell.owns_at_border(slot));
            posed.problem.context.schedule.contested = contested.collect();
        }
        let (allocation, solve_s) = cell.ask(self.make_allocator, &posed.problem, None)?;
        downlinks.extend(offers.iter().map(|Offer { request, .. }| {
            let member = view.vehicles.binary_search(&(request.vehicle as usize));
            let grants = member.map(|member| posed.granted(member, &allocation, &slots));
            request.answer(cell.number, grants.unwrap_or_default())
        }));
        Ok(solve_s)
    }
}
