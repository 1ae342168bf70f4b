//! A message in every period, at the vehicle's own phase.

use std::ops::Range;

use super::{Kinematics, Messages, TrafficModel};
use crate::base::random::Key;

pub(super) struct Periodic {
    period_ns: u64,
    next_ns: u64,
}

impl Periodic {
    pub fn new(period_ns: u64, now_ns: u64, key: Key) -> Self {
        Self { period_ns, next_ns: now_ns + key.below(period_ns as usize) as u64 }
    }

    /// The message times before `end_ns` that have not been returned yet.
    #[inline]
    pub fn times_ns(&mut self, end_ns: u64) -> impl Iterator<Item = u64> {
        std::iter::from_fn(move || {
            let time_ns = Some(self.next_ns).filter(|&time_ns| time_ns < end_ns)?;
            self.next_ns += self.period_ns;
            Some(time_ns)
        })
    }
}

impl TrafficModel for Periodic {
    fn run(&mut self, span_ns: Range<u64>, _: &Kinematics, messages: &mut Messages) {
        self.times_ns(span_ns.end).for_each(|time_ns| messages.add(time_ns));
    }
}
