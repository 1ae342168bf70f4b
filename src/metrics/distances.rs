//! Counts outcomes by distance, a tile at a time.

use super::record::Outcomes;
use crate::base::limits::COPIES;
use crate::base::space::TILE;
use crate::base::vector::{Lanes, min, vectorised, whole_part};
use crate::radio::MetricsSettings;
use crate::radio::{Delivery, Outcome};

/// Counters for each bin: one for each outcome, rounded up to a power of two.
const PER_BIN: usize = 8;

/// One message's outcomes at the receivers in range.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct InRange {
    counts: [u32; 6],
    /// How many receivers got the message only by its second copy, by its third, and so on.
    by_later_copy: [u32; COPIES - 1],
    /// How many receivers in range have no building between them and the sender.
    pub line_of_sight: u32,
}

impl InRange {
    pub fn outcomes(&self) -> Outcomes {
        Outcomes(self.counts.map(u64::from))
    }

    /// How many receivers got the message by each copy.
    pub fn by_copy(&self) -> impl Iterator<Item = u64> {
        let first =
            self.counts[Outcome::Received as usize] - self.by_later_copy.iter().sum::<u32>();
        [first].into_iter().chain(self.by_later_copy).map(u64::from)
    }
}

#[derive(Clone, Copy)]
struct Edges {
    range_m: f32,
    max_distance_m: f32,
    bin_m: f32,
    bins: u32,
}

/// One thread's counts for one step.
pub(super) struct DistanceCounter {
    edges: Edges,
    has_copies: bool,
    /// The bins, and then a spare bin for each lane, for receivers past the last bin. With a single
    /// spare bin, each far lane's addition would wait for the one before.
    counts: Vec<u64>,
}

impl DistanceCounter {
    pub fn new(settings: &MetricsSettings, has_copies: bool) -> Self {
        let edges = Edges {
            range_m: settings.range_m as f32,
            max_distance_m: settings.max_distance_m() as f32,
            bin_m: settings.bin_m as f32,
            bins: settings.bins() as u32,
        };
        Self { edges, has_copies, counts: vec![0; (settings.bins() + TILE) * PER_BIN] }
    }

    pub fn count(&mut self, delivery: &Delivery, in_range: &mut InRange) {
        let mut counters = [0; TILE];
        let packed = classify(&self.edges, delivery, &mut counters);
        let counts = self.counts.as_mut_slice();
        for counter in counters {
            counts[counter as usize] += 1;
        }
        let bytes = packed.map(u32::to_le_bytes);
        in_range
            .counts
            .iter_mut()
            .zip(bytes.as_flattened())
            .for_each(|(sum, &more)| *sum += u32::from(more));
        if delivery.clear_lanes != 0 {
            let lanes = delivery.lanes_within(self.edges.range_m);
            in_range.line_of_sight += (lanes & delivery.clear_lanes).count_ones();
        }
        if self.has_copies {
            for (&copy, &distance_m) in delivery.copies.iter().zip(&delivery.distances_m) {
                if copy > 0 && distance_m < self.edges.range_m {
                    in_range.by_later_copy[usize::from(copy) - 1] += 1;
                }
            }
        }
    }

    /// Moves the counts into `by_distance`.
    pub fn drain(&mut self, by_distance: &mut [Outcomes]) {
        for (total, counts) in by_distance.iter_mut().zip(self.counts.chunks_exact(PER_BIN)) {
            *total += Outcomes(std::array::from_fn(|outcome| counts[outcome]));
        }
        self.counts.fill(0);
    }
}

vectorised! {
    /// Finds each lane's counter. Returns the counts in range, one byte for each outcome.
    fn classify(edges: &Edges, delivery: &Delivery, counters: &mut Lanes<u32>) -> [u32; 2] {
        let Edges { range_m, max_distance_m, bin_m, bins } = *edges;
        let (mut first_four, mut others) = (0, 0);
        for lane in 0..TILE {
            let (distance_m, outcome) = (delivery.distances_m[lane], delivery.outcomes[lane] as u32);
            let bin = whole_part(min(distance_m / bin_m, (bins - 1) as i32 as f32));
            let bin = if distance_m < max_distance_m { bin } else { bins + lane as u32 };
            counters[lane] = bin * PER_BIN as u32 + outcome;
            let one = u32::from(distance_m < range_m) << (8 * (outcome & 3));
            first_four += if outcome < 4 { one } else { 0 };
            others += if outcome < 4 { 0 } else { one };
        }
        [first_four, others]
    }
}
