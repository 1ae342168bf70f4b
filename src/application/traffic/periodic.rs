//! A message in every period, at the vehicle's own phase.

use std::ops::Range;

use super::{Kinematics, TrafficModel};
use crate::base::random::Key;

pub(super) struct Periodic {
    period_ns: u64,
    next_ns: u64,
}

impl Periodic {
    pub fn new(period_ns: u64, now_ns: u64, key: Key) -> Self {
        Self { period_ns, next_ns: now_ns + key.below(period_ns as usize) as u64 }
    }
}

impl TrafficModel for Periodic {
    fn run(&mut self, span_ns: Range<u64>, _: &Kinematics, make: &mut dyn FnMut(u64)) {
        while self.next_ns < span_ns.end {
            make(self.next_ns);
            self.next_ns += self.period_ns;
        }
    }
}
