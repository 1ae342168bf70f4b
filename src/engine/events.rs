//! The event loop within a run's steps, and a short handler for each event.

use std::ops::Range;

use super::deciders::Deciders;
use super::deliveries::Delivered;
use super::queue::{Event, Queue};
use super::recorder::Finished;
use super::system::System;
use crate::Result;
use crate::access::accounts::Accounts;
use crate::access::{Question, World};
use crate::application::reaction::{Arrival, Outgoing, Reactions};
use crate::base::units::NS_PER_MS;
use crate::road::fleet::Fleet;

/// A longer mobility step is cut into steps of this length, which bounds the memory.
const LONGEST_STEP_NS: u64 = 100 * NS_PER_MS;

/// All of a simulation that changes within a step.
pub(super) struct EventLoop<'a> {
    world: &'a World,
    pub now_ns: u64,
    pub is_within_step: bool,
    queue: Queue,
    /// One for each technology. The first has the scheme that is being compared.
    pub systems: Vec<System<'a>>,
    pub reactions: Option<Box<dyn Reactions + 'a>>,
    /// Whether there are any events but steps, births and access.
    reacts: bool,
}

impl<'a> EventLoop<'a> {
    pub fn new(
        world: &'a World,
        run: u64,
        fleet: &Fleet,
        reactions: Option<Box<dyn Reactions + 'a>>,
    ) -> Self {
        let listens_to = |flow| reactions.as_ref().is_some_and(|it| it.listens_to(flow));
        let start = |worlds: &Vec<&'a World>| System::new(worlds, run, fleet, listens_to);
        let systems: Vec<System> = world.by_technology().iter().map(start).collect();
        let reacts = reactions.is_some() || systems.len() > 1 || systems[0].reacts();
        Self {
            world,
            now_ns: 0,
            is_within_step: false,
            queue: Queue::default(),
            systems,
            reactions,
            reacts,
        }
    }

    /// The handler of [`Event::Step`]. Returns the span of the step that begins.
    pub fn move_vehicles(&mut self, fleet: &mut Fleet) -> Result<Range<u64>> {
        let (settings, now_ns) = (&self.world.settings, self.now_ns);
        let move_ns = settings.mobility.step_ms * NS_PER_MS;
        let has_moved = now_ns.is_multiple_of(move_ns) && now_ns < settings.counted_ns().end;
        if has_moved && let Some(reactions) = &mut self.reactions {
            reactions.take_commands().into_iter().try_for_each(|(id, it)| fleet.command(id, it))?;
        }
        if has_moved && let Some(turnover) = fleet.advance(now_ns)? {
            self.systems.iter_mut().for_each(|system| system.follow(&turnover));
        }
        let span_ns = now_ns..now_ns + (move_ns - now_ns % move_ns).min(LONGEST_STEP_NS);
        self.systems.iter_mut().for_each(|it| it.open_step(fleet, span_ns.clone(), has_moved));
        Ok(span_ns)
    }

    /// Takes what has finished since the last step, with one entry for each system.
    pub fn take_finished(&mut self) -> Vec<Finished> {
        let Self { systems, reactions, now_ns, .. } = self;
        let of_system = |system: &mut System| {
            let batches = system.take_finished(*now_ns);
            for payload in batches.iter().flat_map(|batch| system.births.take_payloads(batch.step))
            {
                reactions.iter_mut().for_each(|reactions| reactions.release(payload));
            }
            let mut problems = system.router.accounts().map(|it| std::mem::take(&mut it.problems));
            let of_first_scheme = problems.next().unwrap_or_default();
            problems.for_each(drop);
            Finished {
                batches,
                logs: system.medium.closed().iter().cloned().collect(),
                problems: of_first_scheme,
            }
        };
        systems.iter_mut().map(of_system).collect()
    }

    pub fn is_over(&self) -> bool {
        let end_ns = self.world.settings.counted_ns().end;
        let mut batches = self.systems.iter().flat_map(|system| system.outbox.batches());
        self.now_ns >= end_ns && batches.all(|batch| batch.span_ns.start >= end_ns)
    }

    pub fn begin_step(&mut self, fleet: &Fleet, span_ns: Range<u64>) -> Result<()> {
        self.queue.schedule(Event::Step, Some(span_ns.end));
        self.systems.iter_mut().try_for_each(|system| system.begin_step(fleet, span_ns.clone()))?;
        self.is_within_step = true;
        self.react(fleet, |reactions, now_ns, out| reactions.step(now_ns, fleet, out))
    }

    /// Handles the events up to the next step, or up to a question that nobody here can answer.
    pub fn run_step(
        &mut self,
        fleet: &Fleet,
        mut deciders: Option<&mut Deciders>,
    ) -> Result<Option<Question>> {
        loop {
            self.schedule(fleet);
            let (now_ns, event) = self.queue.next().expect("a step is always scheduled");
            self.now_ns = now_ns;
            match event {
                Event::Deliveries => self.deliver(fleet)?,
                Event::Step => {
                    self.is_within_step = false;
                    return Ok(None);
                }
                Event::Foreign => {
                    self.systems.iter_mut().for_each(|it| it.add_foreign(now_ns, fleet))
                }
                Event::Feedback => {
                    self.systems.iter_mut().for_each(|it| it.give_feedback(now_ns, fleet))
                }
                Event::Timers => {
                    self.react(fleet, |it, now_ns, out| it.wake(now_ns, fleet, out))?
                }
                Event::Births => self.systems.iter_mut().for_each(|it| it.offer_due(now_ns, fleet)),
                Event::Access => {
                    for system in &mut self.systems {
                        let (router, mut shared) = system.schemes(now_ns, fleet);
                        if let Some(question) = router.wake(&mut shared, deciders.as_deref_mut())? {
                            return Ok(Some(question));
                        }
                    }
                }
            }
        }
    }

    /// Passes on the transmissions and freed senders of the last event, and plans the next event of
    /// each kind.
    fn schedule(&mut self, fleet: &Fleet) {
        for number in 0..self.systems.len() {
            let system = &mut self.systems[number];
            system.births.follow_queues(self.now_ns, &mut system.outbox);
            let world = system.world;
            for sent in system.take_sent() {
                let others = self.systems.iter_mut().enumerate().filter(|it| it.0 != number);
                others.for_each(|(_, other)| other.add_interference(&sent, world, fleet));
            }
        }
        let Self { queue, systems, reactions, now_ns, .. } = self;
        systems.iter_mut().for_each(|system| system.medium.fill_blocks());
        let mut schedule = |event, next_ns: fn(&System<'a>) -> Option<u64>| {
            queue.schedule(event, systems.iter().filter_map(next_ns).min());
        };
        schedule(Event::Births, |system| system.births.next_ns());
        schedule(Event::Access, |system| system.router.next_wake_ns());
        if self.reacts {
            schedule(Event::Deliveries, System::next_delivery_ns);
            schedule(Event::Foreign, System::next_foreign_ns);
            schedule(Event::Feedback, System::next_feedback_ns);
            let timer_ns = reactions.as_ref().and_then(|reactions| reactions.next_timer_ns());
            queue.schedule(Event::Timers, timer_ns.map(|timer_ns| timer_ns.max(*now_ns)));
        }
    }

    fn deliver(&mut self, fleet: &Fleet) -> Result<()> {
        for number in 0..self.systems.len() {
            for Delivered { copy, receivers, .. } in
                self.systems[number].deliver(self.now_ns, fleet)
            {
                if receivers.is_empty() {
                    continue;
                }
                let arrival = Arrival {
                    sender_id: copy.station_id,
                    flow: self.world.settings.class[usize::from(copy.message.class)].origin.flow,
                    birth_ns: copy.message.birth_ns,
                    received_ns: copy.sent.end_ns(),
                    payload: self.systems[number].births.payload_of(&copy.message),
                    receivers: &receivers,
                };
                self.react(fleet, |it, now_ns, out| it.receive(now_ns, fleet, &arrival, out))?;
            }
        }
        Ok(())
    }

    /// Calls the applications, and makes the messages that they send.
    fn react(
        &mut self,
        fleet: &Fleet,
        call: impl FnOnce(&mut dyn Reactions, u64, &mut Vec<Outgoing>) -> Result<()>,
    ) -> Result<()> {
        let (Some(reactions), mut sent) = (&mut self.reactions, Vec::new()) else { return Ok(()) };
        call(reactions.as_mut(), self.now_ns, &mut sent)?;
        for outgoing in sent {
            let sender = fleet
                .sender_id(outgoing.station_id, outgoing.flow)
                .and_then(|id| fleet.index_of(id));
            let serves = |system: &&mut System| {
                sender.is_some_and(|it| {
                    system.world.channel.is_used_by[usize::from(fleet.classes[it])]
                })
            };
            match (sender, self.systems.iter_mut().find(serves)) {
                (Some(sender), Some(System { births, outbox, .. })) if fleet.is_present(sender) => {
                    births.make(self.now_ns, fleet, sender, &outgoing, outbox)?;
                }
                _ => reactions.release(outgoing.payload),
            }
        }
        Ok(())
    }

    /// The accounts of the scheme that is being compared, with the rates that the others granted.
    pub fn finish(mut self) -> Accounts {
        let mut all = self.systems.iter_mut().flat_map(|system| system.router.accounts());
        let mut accounts =
            std::mem::replace(all.next().expect("a run has a scheme"), Accounts::new(0));
        for other in all {
            let rates = accounts.rates.iter_mut().zip(&other.rates);
            rates
                .filter(|(_, theirs)| theirs.allocations > 0)
                .for_each(|(own, theirs)| *own = theirs.clone());
        }
        accounts.rates.truncate(self.world.settings.station_classes());
        accounts
    }
}
