//! The event queue. Time is in whole ms, and never runs backwards.

use std::cmp::Reverse;

use priority_queue::PriorityQueue;

/// Events of the same moment happen in the order of these variants.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Event {
    /// Vehicles move, enter and leave.
    Move,
    /// All vehicles report, and the network clusters and allocates.
    Allocate,
    /// Vehicles that the network has not served yet report, and it fits them in.
    Admit,
    /// The oldest grants still on their way take effect. The number only tells events apart.
    Grant(u64),
    /// The subframes of one window are sent. Empty ones cost nothing.
    Window,
}

#[derive(Default)]
pub(super) struct Queue {
    events: PriorityQueue<Event, Reverse<(u64, Event)>, rustc_hash::FxBuildHasher>,
    now_ms: u64,
}

impl Queue {
    pub fn schedule(&mut self, time_ms: u64, event: Event) {
        assert!(time_ms >= self.now_ms, "{event:?} was scheduled in the past");
        let pending = self.events.push(event, Reverse((time_ms, event)));
        assert!(pending.is_none(), "{event:?} was pending already");
    }

    /// The next event before `end_ms`, and its time.
    pub fn next_before(&mut self, end_ms: u64) -> Option<(u64, Event)> {
        let (event, Reverse((time_ms, _))) =
            self.events.pop_if(|_, Reverse((time_ms, _))| *time_ms < end_ms)?;
        self.now_ms = time_ms;
        Some((time_ms, event))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn events_come_by_time_and_a_grant_takes_effect_before_its_window() {
        let mut queue = Queue::default();
        let expected = [
            (3, Event::Allocate),
            (5, Event::Move),
            (5, Event::Grant(0)),
            (5, Event::Grant(1)),
            (5, Event::Window),
        ];
        expected.iter().rev().for_each(|&(time_ms, event)| queue.schedule(time_ms, event));
        queue.schedule(6, Event::Admit);
        assert_eq!(std::iter::from_fn(|| queue.next_before(6)).collect::<Vec<_>>(), expected);
    }
}
