//! Gaps of a fixed time plus an exponential one: 3GPP TR 37.885, clause 6.1.5.

use std::ops::Range;

use super::{Kinematics, Messages, Pattern, TrafficModel};
use crate::base::random::Key;

pub(super) struct Aperiodic {
    min_gap_ns: u64,
    mean_extra_ns: f64,
    key: Key,
    next_ns: u64,
}

impl Aperiodic {
    /// The first message comes as if the application had been running for ever.
    pub fn new(pattern: &Pattern, now_ns: u64, key: Key) -> Self {
        let Pattern { period_ns, min_gap_ns, .. } = *pattern;
        let mean_extra_ns = (period_ns - min_gap_ns) as f64;
        let mut model = Self { min_gap_ns, mean_extra_ns, key, next_ns: now_ns };
        let wait_ns = key.below(period_ns as usize) as u64;
        model.next_ns += if wait_ns < min_gap_ns { wait_ns } else { model.draw_gap_ns() };
        model
    }

    fn draw_gap_ns(&mut self) -> u64 {
        self.key = self.key.with(0u32);
        self.min_gap_ns + (-self.mean_extra_ns * (1.0 - self.key.uniform()).ln()) as u64
    }
}

impl TrafficModel for Aperiodic {
    fn run(&mut self, span_ns: Range<u64>, _: &Kinematics, messages: &mut Messages) {
        while self.next_ns < span_ns.end {
            messages.add(self.next_ns);
            self.next_ns += self.draw_gap_ns();
        }
    }
}
