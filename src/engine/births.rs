//! The messages that are still to be born, in order of time.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::router::Router;
use crate::Result;
use crate::access::{Batch, Cause, Message, Outbox, World};
use crate::application::reaction::Outgoing;
use crate::application::traffic::{Applications, Birth};
use crate::base::cache::PRELOADED;
use crate::base::random::Key;
use crate::radio::{DueMessage, Medium, MessageId, Scene};
use crate::road::class::Maker;
use crate::road::fleet::{Fleet, Turnover};

pub(super) struct Births<'a> {
    world: &'a World,
    traffic: Applications<'a>,
    /// Whether a step has a batch even if nothing in it is counted, since stations react in it.
    keeps_all_batches: bool,
    steps: u32,
    /// The traffic models' messages of this step, each with its sender.
    messages: Vec<(u32, Message)>,
    /// The messages still to be born, the next one last. Each entry has the time from the step's
    /// start in its upper 32 bits, and the index into `messages` in its lower.
    order: Vec<u64>,
    /// The index in `order` from which the messages have been preloaded into the cache.
    preloaded_from: usize,
    start_ns: u64,
    /// By time of birth: messages that applications have made, or hand over later than they were
    /// due. An entry without a message says that the sender is ready for the next in its queue.
    later: BTreeMap<u64, Vec<(u32, Option<Message>)>>,
    /// By the sender's id: how many messages its application has made.
    made: FxHashMap<u32, u32>,
    /// The applications' payloads, by step and then by the index of a message's first part.
    payloads: BTreeMap<u32, BTreeMap<u32, u64>>,
}

impl<'a> Births<'a> {
    pub fn new(world: &'a World, key: Key, reacts: bool) -> Self {
        Self {
            world,
            traffic: Applications::new(&world.patterns, key),
            keeps_all_batches: reacts
                || world.patterns.iter().any(|it| it.maker == Maker::Application),
            steps: 0,
            messages: Vec::new(),
            order: Vec::new(),
            preloaded_from: 0,
            start_ns: 0,
            later: BTreeMap::new(),
            made: FxHashMap::default(),
            payloads: BTreeMap::new(),
        }
    }

    pub fn follow(&mut self, turnover: &Turnover, outbox: &mut Outbox) {
        self.traffic.follow(turnover);
        for messages in self.later.values_mut() {
            let gone = messages.extract_if(.., |(sender, _)| !turnover.renumber(sender));
            gone.filter_map(|it| it.1).for_each(|message| outbox.close(&message, Cause::Expired));
        }
    }

    /// Makes the traffic models' messages of a step, and opens their batch.
    pub fn begin_step(
        &mut self,
        fleet: &Fleet,
        scene: &Arc<Scene>,
        span_ns: Range<u64>,
        router: &Router,
        outbox: &mut Outbox,
    ) -> Result<()> {
        let (step, tick_ns) = (self.steps, self.world.tick_ns());
        let gap_end_ns = |sender: usize| router.of(fleet.classes[sender]).gap_end_ns(sender);
        let stations = scene.index.order().iter().copied();
        let senders = stations.chain(fleet.stations() as u32..fleet.len() as u32);
        self.messages.clear();
        for birth in self.traffic.births(fleet, senders, span_ns.clone(), gap_end_ns)? {
            let birth = Birth { time_ns: birth.time_ns - birth.time_ns % tick_ns, ..birth };
            let first = MessageId { step, index: self.messages.len() as u32 };
            self.messages
                .extend(parts(self.world, fleet, birth, first).map(|it| (birth.vehicle, it)));
        }
        let in_order =
            |(index, (_, it)): (u64, &(u32, Message))| (it.birth_ns - span_ns.start) << 32 | index;
        self.order.extend((0..).zip(&self.messages).map(in_order));
        self.order.sort_unstable_by(|a, b| b.cmp(a));
        (self.steps, self.start_ns) = (step + 1, span_ns.start);
        self.preloaded_from = self.order.len();
        if self.keeps_all_batches || self.world.settings.counted_part_ns(span_ns.clone()) > 0 {
            let mut batch = Batch::new(step, span_ns, Arc::clone(scene), self.messages.len());
            for &(sender, message) in &self.messages {
                add_to(&mut batch, self.world, fleet, sender as usize, message);
            }
            outbox.add_batch(batch);
        }
        Ok(())
    }

    /// Makes an application's message. On a grid it is born at the start of the next slot.
    pub fn make(
        &mut self,
        now_ns: u64,
        fleet: &Fleet,
        sender: usize,
        outgoing: &Outgoing,
        outbox: &mut Outbox,
    ) -> Result<()> {
        let class = usize::from(fleet.classes[sender]);
        let (pattern, bytes) = (&self.world.patterns[class], outgoing.bytes);
        let sizes =
            (0..).zip(&pattern.sizes_bytes).filter(|&(_, &size)| bytes.is_none_or(|it| it <= size));
        let Some((size, _)) = sizes.min_by_key(|&(_, &size)| bytes.map(|_| size)) else {
            let cause = format!(
                "allows {} bytes, and a message has {}",
                pattern.largest_bytes(),
                bytes.unwrap_or(0)
            );
            return Err(self.world.settings.class[class].fault(
                "packet_bytes",
                cause,
                "raise it, or list the sizes in sizes_bytes",
            ));
        };
        let (made, time_ns) = (
            self.made.entry(fleet.ids[sender]).or_default(),
            now_ns.next_multiple_of(self.world.tick_ns()),
        );
        let birth = Birth { time_ns, vehicle: sender as u32, number: *made, size };
        *made = made.wrapping_add(1);
        let batch = outbox.newest_batch().expect("every step has a batch where applications send");
        let first = MessageId { step: batch.step, index: batch.due.len() as u32 };
        self.payloads.entry(first.step).or_default().insert(first.index, outgoing.payload);
        for message in parts(self.world, fleet, birth, first) {
            add_to(batch, self.world, fleet, sender, message);
            self.later.entry(time_ns).or_default().push((birth.vehicle, Some(message)));
        }
        Ok(())
    }

    pub fn payload_of(&self, message: &Message) -> Option<u64> {
        let first = message.id.index - u32::from(message.part);
        self.payloads.get(&message.id.step)?.get(&first).copied()
    }

    pub fn take_payloads(&mut self, step: u32) -> impl Iterator<Item = u64> + use<> {
        self.payloads.remove(&step).unwrap_or_default().into_values()
    }

    /// This step's messages, each with its sender. Neighbouring senders follow each other.
    pub fn of_step(&self) -> &[(u32, Message)] {
        &self.messages
    }

    /// Plans for each sender that has just finished a message to get its next, in the next slot.
    #[inline]
    pub fn follow_queues(&mut self, now_ns: u64, outbox: &mut Outbox) {
        for sender in outbox.freed.drain(..) {
            let time_ns = (now_ns + 1).next_multiple_of(self.world.tick_ns());
            self.later.entry(time_ns).or_default().push((sender, None));
        }
    }

    pub fn next_ns(&self) -> Option<u64> {
        let due_ns = self.order.last().map(|next| self.start_ns + (next >> 32));
        due_ns.into_iter().chain(self.later.keys().next().copied()).min()
    }

    /// Every `PRELOADED` births, fetches what the next ones need into the
    /// [cache](crate::base::cache). On a grid, births come in groups, which `hand_over` fetches.
    pub fn preload_next(&mut self, router: &Router, medium: &Medium, outbox: &Outbox) {
        if self.world.has_grid() || self.order.len() > self.preloaded_from {
            return;
        }
        self.preloaded_from = self.order.len().saturating_sub(PRELOADED);
        let next =
            self.order[self.preloaded_from..].iter().map(|&it| self.messages[it as u32 as usize]);
        let (senders, messages): (Vec<u32>, Vec<Message>) = next.unzip();
        outbox.preload(senders.iter().copied());
        outbox.preload_fates(messages.iter().map(|message| message.id));
        router.preload(medium, &senders);
    }

    /// Puts the messages of this moment in the outbox, and fills `senders` with those that have a
    /// new message to send now, each once.
    pub fn hand_over(
        &mut self,
        now_ns: u64,
        router: &Router,
        outbox: &mut Outbox,
        senders: &mut Vec<u32>,
    ) {
        senders.clear();
        let mut born = self.later.remove(&now_ns).unwrap_or_default();
        let is_due = |next: &&u64| self.start_ns + (**next >> 32) == now_ns;
        let later = self.order.len() - self.order.iter().rev().take_while(is_due).count();
        // Collected, so that the processor waits for all their memory at once.
        let due: Vec<(u32, Message)> = self
            .order
            .drain(later..)
            .rev()
            .map(|next| self.messages[next as u32 as usize])
            .collect();
        born.reserve(due.len());
        for (sender, message) in due {
            let birth_ns = router.of(message.class).birth_ns(now_ns, sender as usize);
            let deadline_ns = message.deadline_ns + (birth_ns - now_ns);
            let list = if birth_ns == now_ns {
                &mut born
            } else {
                self.later.entry(birth_ns).or_default()
            };
            list.push((sender, Some(Message { birth_ns, deadline_ns, ..message })));
        }
        let first_ticket = outbox.next_ticket();
        for born in born.chunks(PRELOADED) {
            outbox.preload(born.iter().map(|&(sender, _)| sender));
            for &(sender, message) in born {
                let is_listed = outbox.has_ticket_from(sender as usize, first_ticket);
                let is_new = match message {
                    Some(message) => outbox.put(sender as usize, message, self.world),
                    None => outbox.promote(sender as usize, now_ns),
                };
                senders.extend((is_new && !is_listed).then_some(sender));
            }
        }
    }
}

/// The message of a birth, or its parts if it is split.
#[inline]
fn parts(
    world: &World,
    fleet: &Fleet,
    birth: Birth,
    first: MessageId,
) -> impl Iterator<Item = Message> + use<> {
    let (Birth { time_ns: birth_ns, number, size, .. }, class) =
        (birth, fleet.classes[birth.vehicle as usize]);
    let deadline_ns = birth_ns + world.patterns[usize::from(class)].deadline_ns;
    let message = Message { id: first, birth_ns, deadline_ns, number, class, size, part: 0 };
    (0..world.format_of(&message).parts as u8).map(move |part| Message {
        id: MessageId { index: first.index + u32::from(part), ..first },
        part,
        ..message
    })
}

/// Opens the message's account in the batch. The `fleet` must be that of the batch's scene.
#[inline]
fn add_to(batch: &mut Batch, world: &World, fleet: &Fleet, sender: usize, message: Message) {
    let (scene, class) = (&batch.scene, usize::from(message.class));
    let addressees =
        world.settings.class[class].addressed_group_size().and_then(|_| fleet.addressees(sender));
    let counted_ns = world.settings.counted_ns();
    let due = DueMessage {
        sender_place: scene.place_of(sender) as u32,
        is_counted: counted_ns.contains(&message.birth_ns) && counted_ns.start < batch.span_ns.end,
        part: message.part,
        is_combined: world.channel.settings.combine_copies
            || world.has_grid() && world.patterns[class].has_feedback(),
        addressee_places: addressees.map(|all| all.map(|it| scene.place_of(it) as u32).collect()),
    };
    batch.add(message, due);
}
