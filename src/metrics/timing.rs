//! Inter-reception time and information age, for a sample of the senders.

use rustc_hash::FxHashMap;

use crate::radio::{Air, Delivery, Outcome};
use crate::space::TILE;

/// Longer times are counted as this one, so that memory does not grow with the run.
const LONGEST_MS: u64 = 60_000;

/// A sender and a receiver, since they last came within range.
struct Pair {
    next_due_ms: u64,
    received_at_ms: Option<u64>,
    /// When the newest message received was made; until there is one, when the two met.
    newest_made_ms: u64,
}

#[derive(Default)]
struct Histogram(Vec<u64>);

impl Histogram {
    fn add(&mut self, time_ms: u64) {
        let bin = time_ms.min(LONGEST_MS) as usize;
        if bin >= self.0.len() {
            self.0.resize(bin + 1, 0);
        }
        self.0[bin] += 1;
    }

    fn into_pairs(self) -> Vec<(u64, u64)> {
        (0..).zip(self.0).filter(|&(_, count)| count > 0).collect()
    }
}

#[derive(Default)]
pub(super) struct Timing {
    pairs: FxHashMap<(u32, u32), Pair>,
    forget_at_len: usize,
    inter_reception: Histogram,
    age: Histogram,
}

impl Timing {
    pub fn follow(&mut self, air: &Air, delivery: &Delivery, range_m: f32, period_windows: u64) {
        let (scene, start_ms) = (&air.scene, air.start_ms);
        let window_ms = scene.channel.grid.window_ms();
        let (sender, sent) = (scene.id_in(delivery.sender_slot), air.sent(delivery.sender_slot));
        for lane in (0..TILE).filter(|&lane| delivery.distances_m[lane] < range_m) {
            let just_met =
                || Pair { next_due_ms: start_ms, received_at_ms: None, newest_made_ms: start_ms };
            let pair = self
                .pairs
                .entry((sender, scene.id_in(delivery.tile * TILE + lane)))
                .or_insert_with(just_met);
            if pair.next_due_ms != start_ms {
                *pair = just_met();
            }
            pair.next_due_ms = start_ms + period_windows * window_ms;
            let copy = sent[(delivery.by_later_copy >> lane & 1) as usize];
            if let Some(grant) = copy.filter(|_| delivery.outcomes[lane] == Outcome::Received) {
                let now_ms = start_ms + grant.subframe() as u64;
                if let Some(before_ms) = pair.received_at_ms.replace(now_ms) {
                    self.inter_reception.add(now_ms - before_ms);
                }
                pair.newest_made_ms = start_ms;
            }
            for window in 1..=period_windows {
                self.age.add(start_ms + window * window_ms - pair.newest_made_ms);
            }
        }
        if self.pairs.len() > self.forget_at_len {
            self.pairs.retain(|_, pair| pair.next_due_ms >= start_ms);
            self.forget_at_len = 2 * self.pairs.len();
        }
    }

    /// Inter-reception times and ages, as (ms, count).
    pub fn finish(self) -> [Vec<(u64, u64)>; 2] {
        [self.inter_reception, self.age].map(Histogram::into_pairs)
    }
}
