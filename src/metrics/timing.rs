//! Inter-reception time, information age, awareness and tracking error, for a sample of the senders.

use rustc_hash::FxHashMap;

use super::record::{Awareness, Reception};
use super::tracking::{Holding, Tracking};
use crate::base::units::NS_PER_MS;
use crate::road::fleet::Fleet;

/// Longer times are counted as this one, so that memory does not grow with the run.
const LONGEST_MS: u64 = 60_000;
const US_PER_MS: u64 = 1000;
/// A receiver is aware of a sender for this long after it has heard it.
const AWARE_NS: u64 = 1000 * NS_PER_MS;

/// One message at one receiver in range.
#[derive(Clone, Copy)]
pub(crate) struct TimedArrival {
    pub receiver: u32,
    /// The end of the first copy that was received.
    pub received_ns: Option<u64>,
}

/// A sender and a receiver, since they last came within range.
#[derive(Clone, Copy)]
struct Pair {
    receiver: u32,
    received_ns: Option<u64>,
    /// When the newest message received was born. Until one is received, when the pair's first
    /// message was born.
    newest_birth_ns: u64,
    /// The age has been counted up to this time.
    counted_ns: u64,
    /// When awareness starts to count. Earlier, it would depend on what arrived before the two met.
    settled_ns: u64,
}

#[derive(Default)]
struct TimedSender {
    next_number: u32,
    /// A pair for each receiver that was in range of the sender's last message, by ascending id.
    pairs: Vec<Pair>,
}

#[derive(Default)]
pub(crate) struct Timing {
    senders: FxHashMap<u32, TimedSender>,
    /// The counts of inter-reception times, by the nearest ms.
    inter_reception: Vec<u64>,
    ages: AgeHistogram,
    awareness: Awareness,
    tracking: Tracking,
    /// What the receivers held until the message at hand, each with the number of receivers.
    holdings: Vec<(Holding, u64)>,
}

impl Timing {
    /// Notes where the timed senders are. Call this at each step, with the start of the counted
    /// time and a test of senders' ids.
    pub fn note_motion(&mut self, fleet: &Fleet, first_ns: u64, is_timed: impl Fn(u32) -> bool) {
        self.tracking.note(fleet, first_ns, is_timed);
    }

    /// Adds a message with its arrivals. A sender's messages must come in order of `number`.
    pub fn add(&mut self, sender: u32, number: u32, birth_ns: u64, arrivals: &[TimedArrival]) {
        let before = self.senders.remove(&sender).filter(|it| it.next_number == number);
        let mut known = before.iter().flat_map(|it| &it.pairs).peekable();
        // Plain numbers sort fastest: the receiver in the upper half, the place in the lower.
        let mut order: Vec<u64> =
            (0..).zip(arrivals).map(|(place, it)| u64::from(it.receiver) << 32 | place).collect();
        order.sort_unstable();
        let follow = |&next: &u64| {
            let TimedArrival { receiver, received_ns } = arrivals[next as u32 as usize];
            while known.next_if(|pair| pair.receiver < receiver).is_some() {}
            // A pair whose first message arrives is followed from then on, as it would have held
            // an earlier message had it been in range.
            let just_met = Pair {
                receiver,
                received_ns: None,
                newest_birth_ns: birth_ns,
                counted_ns: received_ns.unwrap_or(birth_ns),
                settled_ns: birth_ns + AWARE_NS,
            };
            let pair = known.next_if(|pair| pair.receiver == receiver).map_or(just_met, |it| *it);
            self.advance(pair, birth_ns, received_ns)
        };
        let pairs = order.iter().map(follow).collect();
        self.senders.insert(sender, TimedSender { next_number: number.wrapping_add(1), pairs });
        self.tracking.add(sender, birth_ns, &self.holdings);
        self.holdings.clear();
    }

    /// Counts the pair's times up to one more message.
    #[inline]
    fn advance(&mut self, mut pair: Pair, birth_ns: u64, received_ns: Option<u64>) -> Pair {
        let until_ns = received_ns.unwrap_or(birth_ns).max(pair.counted_ns);
        self.ages.add(
            [pair.counted_ns, until_ns].map(|time_ns| (time_ns - pair.newest_birth_ns) / 1000),
        );
        let from_ns = pair.counted_ns.max(pair.settled_ns);
        self.awareness.followed_us += until_ns.saturating_sub(from_ns) / 1000;
        if let Some(heard_ns) = pair.received_ns {
            let aware_until_ns = until_ns.min(heard_ns + AWARE_NS);
            self.awareness.aware_us += aware_until_ns.saturating_sub(from_ns) / 1000;
            let held =
                Holding { birth_ns: pair.newest_birth_ns, span_ns: pair.counted_ns..until_ns };
            match self.holdings.iter_mut().find(|(other, _)| *other == held) {
                Some((_, receivers)) => *receivers += 1,
                None => self.holdings.push((held, 1)),
            }
        }
        pair.counted_ns = until_ns;
        if let Some(now_ns) = received_ns {
            if let Some(before_ns) = pair.received_ns.replace(now_ns) {
                let gap_ms = ((now_ns.saturating_sub(before_ns) + NS_PER_MS / 2) / NS_PER_MS)
                    .min(LONGEST_MS);
                *grown_to(&mut self.inter_reception, gap_ms as usize) += 1;
            }
            pair.newest_birth_ns = birth_ns;
        }
        pair
    }

    /// Adds these measurements to the other counts of a run.
    pub fn finish(self, counts: Reception) -> Reception {
        let [inter_reception_ms, information_age_ms] = [self.inter_reception, self.ages.finish()]
            .map(|bins| (0..).zip(bins).filter(|&(_, count)| count > 0).collect());
        let (awareness, tracking_error_cm) = (self.awareness, self.tracking.finish());
        Reception { inter_reception_ms, information_age_ms, awareness, tracking_error_cm, ..counts }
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
