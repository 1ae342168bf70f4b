//! The messages that are still to be born, in order of time.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use crate::access::World;
use crate::access::{Access, Batch, Cause, Fate, Message, Outbox};
use crate::application::traffic::{Applications, Birth};
use crate::base::cache::PRELOADED;
use crate::base::random::Key;
use crate::radio::{DueMessage, MessageId, Scene};
use crate::road::fleet::{Fleet, Turnover};

pub(super) struct Births<'a> {
    world: &'a World,
    applications: Applications<'a>,
    steps: u32,
    /// This step's messages, each with its vehicle.
    messages: Vec<(u32, Message)>,
    /// Those still to come, the next one last: the time from the step's start in the upper half,
    /// and the place in `messages` in the lower.
    order: Vec<u64>,
    start_ns: u64,
    /// Messages that their applications hand over later than they were due.
    postponed: BTreeMap<u64, Vec<(u32, Message)>>,
}

impl<'a> Births<'a> {
    pub fn new(world: &'a World, key: Key) -> Self {
        let applications = Applications::new(&world.patterns, key);
        Self {
            world,
            applications,
            steps: 0,
            messages: Vec::new(),
            order: Vec::new(),
            start_ns: 0,
            postponed: BTreeMap::new(),
        }
    }

    pub fn follow(&mut self, turnover: &Turnover, outbox: &mut Outbox) {
        self.applications.follow(turnover);
        for messages in self.postponed.values_mut() {
            for (_, message) in messages.extract_if(.., |(vehicle, _)| !turnover.renumber(vehicle))
            {
                outbox.close(&message, Cause::Expired);
            }
        }
    }

    /// Makes the messages of a step, and opens their batch if any part of the step is counted.
    pub fn begin_step(
        &mut self,
        fleet: &Fleet,
        scene: &Arc<Scene>,
        span_ns: Range<u64>,
        access: &dyn Access,
        outbox: &mut Outbox,
    ) {
        let (world, step, tick_ns) = (self.world, self.steps, self.world.tick_ns());
        let message = |(index, Birth { time_ns, vehicle, number, size }): (u32, Birth)| {
            let (class, birth_ns) = (fleet.classes[vehicle as usize], time_ns - time_ns % tick_ns);
            let deadline_ns = birth_ns + world.patterns[usize::from(class)].deadline_ns;
            (
                vehicle,
                Message {
                    id: MessageId { step, index },
                    birth_ns,
                    deadline_ns,
                    number,
                    class,
                    size,
                },
            )
        };
        let gap_end_ns = |vehicle| access.gap_end_ns(vehicle);
        let births =
            self.applications.births(fleet, scene.index.order(), span_ns.clone(), gap_end_ns);
        self.messages.clear();
        self.messages.extend((0..).zip(births).map(message));
        self.order.extend(
            (0..)
                .zip(&self.messages)
                .map(|(index, (_, it))| (it.birth_ns - span_ns.start) << 32 | index),
        );
        self.order.sort_unstable_by(|a, b| b.cmp(a));
        (self.steps, self.start_ns) = (step + 1, span_ns.start);
        if world.settings.counted_part_ns(span_ns.clone()) == 0 {
            return;
        }
        let counted_ns = world.settings.counted_ns();
        let due = |(vehicle, message): &(u32, Message)| DueMessage {
            sender_place: scene.place_of(*vehicle as usize) as u32,
            is_counted: counted_ns.contains(&message.birth_ns),
        };
        outbox.add_batch(Batch {
            step,
            span_ns,
            scene: Arc::clone(scene),
            due: self.messages.iter().map(due).collect(),
            fates: self.messages.iter().map(|&(_, message)| Fate::new(message)).collect(),
            on_air_ns: None,
            open: self.messages.len(),
        });
    }

    /// Each with its vehicle, in the order of the scene's places.
    pub fn of_step(&self) -> &[(u32, Message)] {
        &self.messages
    }

    pub fn next_ns(&self) -> Option<u64> {
        let due_ns = self.order.last().map(|next| self.start_ns + (next >> 32));
        due_ns.into_iter().chain(self.postponed.keys().next().copied()).min()
    }

    /// Puts the messages of this moment in the outbox, and lists their vehicles, each once.
    pub fn hand_over(
        &mut self,
        now_ns: u64,
        access: &dyn Access,
        outbox: &mut Outbox,
        vehicles: &mut Vec<u32>,
    ) {
        vehicles.clear();
        let mut born = self.postponed.remove(&now_ns).unwrap_or_default();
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
        for (vehicle, message) in due {
            match access.birth_ns(now_ns, vehicle as usize) {
                birth_ns if birth_ns == now_ns => born.push((vehicle, message)),
                birth_ns => {
                    let later = Message {
                        birth_ns,
                        deadline_ns: message.deadline_ns + (birth_ns - now_ns),
                        ..message
                    };
                    self.postponed.entry(birth_ns).or_default().push((vehicle, later));
                }
            }
        }
        for born in born.chunks(PRELOADED) {
            outbox.preload(born.iter().map(|&(vehicle, _)| vehicle));
            for &(vehicle, message) in born {
                if outbox.put(vehicle as usize, message).is_none_or(|old| old.birth_ns < now_ns)
                    || !vehicles.contains(&vehicle)
                {
                    vehicles.push(vehicle);
                }
            }
        }
    }
}
