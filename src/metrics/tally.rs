//! Counts outcomes by distance, a tile at a time.

use super::MetricsSettings;
use super::record::Outcomes;
use crate::radio::{Delivery, Outcome};
use crate::space::TILE;
use crate::vector::{Lanes, min, vectorised, whole_part};

/// Counters for each bin: 8 for outcomes out of range, then 8 for those in range.
const PER_BIN: usize = 16;

#[derive(Clone, Copy)]
struct Edges {
    range_m: f32,
    max_distance_m: f32,
    bin_m: f32,
    bins: u32,
}

/// One thread's counts for one window.
pub(super) struct Tally {
    edges: Edges,
    /// The bins, and then one for each lane past the last bin. With a single one, every far lane
    /// would wait for the one before it.
    counts: Vec<u32>,
}

impl Tally {
    pub fn new(settings: &MetricsSettings) -> Self {
        let edges = Edges {
            range_m: settings.range_m as f32,
            max_distance_m: settings.max_distance_m() as f32,
            bin_m: settings.bin_m as f32,
            bins: settings.bins() as u32,
        };
        Self { edges, counts: vec![0; (settings.bins() + TILE) * PER_BIN] }
    }

    /// Returns how many of the tile are in range, and how many of those received the message.
    pub fn count(&mut self, delivery: &Delivery) -> (u32, u32) {
        let mut counters = [0; TILE];
        let in_range = classify(&self.edges, delivery, &mut counters);
        let counts = self.counts.as_mut_slice();
        for counter in counters {
            counts[counter as usize] += 1;
        }
        in_range
    }

    /// Moves the counts into `by_distance`, and returns those in range.
    pub fn drain(&mut self, by_distance: &mut [Outcomes]) -> Outcomes {
        let outcomes =
            |counts: &[u32]| Outcomes(std::array::from_fn(|outcome| counts[outcome].into()));
        let mut in_range = Outcomes::default();
        for (bin, counts) in self.counts.chunks_exact(PER_BIN).enumerate() {
            let (outside, inside) = counts.split_at(PER_BIN / 2);
            in_range += outcomes(inside);
            if let Some(total) = by_distance.get_mut(bin) {
                *total += outcomes(outside);
                *total += outcomes(inside);
            }
        }
        self.counts.fill(0);
        in_range
    }
}

vectorised! {
    fn classify(edges: &Edges, delivery: &Delivery, counters: &mut Lanes<u32>) -> (u32, u32) {
        let Edges { range_m, max_distance_m, bin_m, bins } = *edges;
        let (mut due, mut received) = (0, 0);
        for lane in 0..TILE {
            let (distance_m, outcome) = (delivery.distances_m[lane], delivery.outcomes[lane] as u32);
            let bin = whole_part(min(distance_m / bin_m, (bins - 1) as i32 as f32));
            let bin = if distance_m < max_distance_m { bin } else { bins + lane as u32 };
            let in_range = u32::from(distance_m < range_m);
            counters[lane] = bin * PER_BIN as u32 + in_range * (PER_BIN as u32 / 2) + outcome;
            due += in_range;
            received += in_range & u32::from(outcome == Outcome::Received as u32);
        }
        (due, received)
    }
}
