//! Delays each message of another model by a uniform draw.

use std::ops::Range;

use super::{Kinematics, TrafficModel};
use crate::base::random::Key;

pub(super) struct Jittered {
    model: Box<dyn TrafficModel>,
    most_ns: u64,
    key: Key,
    /// The times of the messages that are still to come.
    pending_ns: Vec<u64>,
}

impl Jittered {
    pub fn new(model: Box<dyn TrafficModel>, most_ns: u64, key: Key) -> Self {
        Self { model, most_ns, key, pending_ns: Vec::new() }
    }
}

impl TrafficModel for Jittered {
    fn run(&mut self, span_ns: Range<u64>, vehicle: &Kinematics, make: &mut dyn FnMut(u64)) {
        let Self { model, most_ns, key, pending_ns } = self;
        model.run(span_ns.clone(), vehicle, &mut |time_ns| {
            pending_ns.push(time_ns + key.with(time_ns).below(*most_ns as usize) as u64);
        });
        pending_ns.sort_unstable();
        pending_ns.extract_if(.., |time_ns| *time_ns < span_ns.end).for_each(make);
    }

    fn learn_gap_end(&mut self, end_ns: u64) {
        self.model.learn_gap_end(end_ns);
    }
}
