//! The event queue. Time is in whole nanoseconds, and never runs backwards.
//!
//! An event stands for all that is due of its kind at one moment, so the queue stays a few entries
//! long however many vehicles there are. Within an event, things happen in the order in which they
//! were planned.

use std::cmp::Reverse;

use priority_queue::PriorityQueue;

/// Events of the same moment happen in the order of these variants.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Event {
    /// Transmissions that someone reacts to are decoded.
    Deliveries,
    /// Vehicles move, enter and leave, and finished messages are counted.
    Step,
    /// Another technology's transmissions reach into a new slot.
    Foreign,
    /// Addressees answer, and senders learn of it.
    Feedback,
    /// Applications are woken.
    Timers,
    /// Messages are handed to the schemes.
    Births,
    /// The access scheme signals, senses and sends.
    Access,
}

#[derive(Default)]
pub(super) struct Queue {
    events: PriorityQueue<Event, Reverse<(u64, Event)>, rustc_hash::FxBuildHasher>,
    now_ns: u64,
}

impl Queue {
    /// Sets when the event next happens, replacing its earlier time. `None` cancels the event.
    pub fn schedule(&mut self, event: Event, time_ns: Option<u64>) {
        let Some(time_ns) = time_ns else {
            self.events.remove(&event);
            return;
        };
        assert!(time_ns >= self.now_ns, "{event:?} was scheduled in the past");
        self.events.push(event, Reverse((time_ns, event)));
    }

    /// The next event, and its time.
    pub fn next(&mut self) -> Option<(u64, Event)> {
        let (_, Reverse(next)) = self.events.pop()?;
        self.now_ns = next.0;
        Some(next)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn events_come_by_time_and_a_message_is_born_before_its_slot_is_sent() {
        let mut queue = Queue::default();
        for (event, time_ns) in
            [(Event::Access, 2), (Event::Step, 9), (Event::Births, 5), (Event::Access, 5)]
        {
            queue.schedule(event, Some(time_ns));
        }
        let expected = [(5, Event::Births), (5, Event::Access), (9, Event::Step)];
        assert_eq!(std::iter::from_fn(|| queue.next()).collect::<Vec<_>>(), expected);
    }
}
