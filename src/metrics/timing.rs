//! Inter-reception time and information age, for a sample of the senders.

use rustc_hash::FxHashMap;

use crate::units::NS_PER_MS;

/// Longer times are counted as this one, so that memory does not grow with the run.
const LONGEST_MS: u64 = 60_000;
const US_PER_MS: u64 = 1000;

/// One message at one receiver in range.
pub(crate) struct TimedArrival {
    pub sender: u32,
    pub receiver: u32,
    /// Counts the sender's messages.
    pub number: u32,
    pub birth_ns: u64,
    /// The end of the first copy that was received.
    pub received_ns: Option<u64>,
}

/// A sender and a receiver, since they last came within range.
struct Pair {
    next_number: u32,
    received_ns: Option<u64>,
    /// When the newest message received was born. Until there is one, when the first was.
    newest_birth_ns: u64,
    /// The age has been counted up to this time.
    counted_ns: u64,
}

#[derive(Default)]
pub(crate) struct Timing {
    pairs: FxHashMap<(u32, u32), Pair>,
    /// The number of each sender's last message.
    last_numbers: FxHashMap<u32, u32>,
    forget_at_len: usize,
    /// By the nearest ms.
    inter_reception: Vec<u64>,
    ages: AgeHistogram,
}

impl Timing {
    /// A sender's messages must come in order.
    pub fn add(
        &mut self,
        TimedArrival { sender, receiver, number, birth_ns, received_ns }: TimedArrival,
    ) {
        // A pair whose first message arrives is followed from then on, as it would have held an
        // earlier message had it been in range.
        let just_met = || Pair {
            next_number: number,
            received_ns: None,
            newest_birth_ns: birth_ns,
            counted_ns: received_ns.unwrap_or(birth_ns),
        };
        let pair = self.pairs.entry((sender, receiver)).or_insert_with(just_met);
        if pair.next_number != number {
            *pair = just_met();
        }
        pair.next_number = number.wrapping_add(1);
        let until_ns = received_ns.unwrap_or(birth_ns).max(pair.counted_ns);
        self.ages.add(
            [pair.counted_ns, until_ns].map(|time_ns| (time_ns - pair.newest_birth_ns) / 1000),
        );
        pair.counted_ns = until_ns;
        if let Some(now_ns) = received_ns {
            if let Some(before_ns) = pair.received_ns.replace(now_ns) {
                let gap_ms = ((now_ns.saturating_sub(before_ns) + NS_PER_MS / 2) / NS_PER_MS)
                    .min(LONGEST_MS);
                *grown_to(&mut self.inter_reception, gap_ms as usize) += 1;
            }
            pair.newest_birth_ns = birth_ns;
        }
    }

    /// Call after all arrivals of a sender's message, so that pairs which have parted are dropped.
    pub fn end_message(&mut self, sender: u32, number: u32) {
        self.last_numbers.insert(sender, number);
        if self.pairs.len() > self.forget_at_len {
            self.pairs.retain(|(sender, _), pair| {
                self.last_numbers.get(sender) == Some(&pair.next_number.wrapping_sub(1))
            });
            self.forget_at_len = 2 * self.pairs.len();
        }
    }

    /// Inter-reception times as (ms, count), and ages as (ms, µs spent at that age).
    pub fn finish(self) -> [Vec<(u64, u64)>; 2] {
        [self.inter_reception, self.ages.finish()]
            .map(|bins| (0..).zip(bins).filter(|&(_, count)| count > 0).collect())
    }
}

fn grown_to<T: Default + Clone>(bins: &mut Vec<T>, bin: usize) -> &mut T {
    if bin >= bins.len() {
        bins.resize(bin + 1, T::default());
    }
    &mut bins[bin]
}

/// The time spent at each age, by the nearest ms. An age rises evenly, so a stretch of time fills
/// a run of bins, which is noted by its two ends.
#[derive(Default)]
struct AgeHistogram {
    /// By bin: the µs that stretches spend in it beyond whole bins, and how many more end than begin.
    ends: Vec<(i64, i64)>,
}

impl AgeHistogram {
    fn add(&mut self, [from_us, to_us]: [u64; 2]) {
        for (age_us, sign) in [(from_us, -1), (to_us, 1)] {
            let shifted_us = age_us + US_PER_MS / 2;
            let bin = (shifted_us / US_PER_MS).min(LONGEST_MS);
            let (part_us, ending) = grown_to(&mut self.ends, bin as usize);
            *part_us += sign * (shifted_us - bin * US_PER_MS) as i64;
            *ending += sign;
        }
    }

    fn finish(self) -> Vec<u64> {
        let mut passing = 0;
        let time_us = |(part_us, ending): (i64, i64)| {
            passing -= ending;
            (part_us + passing * US_PER_MS as i64) as u64
        };
        self.ends.into_iter().map(time_us).collect()
    }
}
