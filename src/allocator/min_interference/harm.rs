//! What two vehicles in one subframe cost each other, as tables over their distance.

use std::sync::Arc;

use crate::radio::{Channel, LinkBudget};
use crate::space::length;

/// A cell is a float's exponent and 7 bits more: 0.4 % of the distance at most, with no root taken.
const SHIFT: u32 = 23 - 7;
/// From 2 m to 131 km.
pub(super) const CELLS: usize = 32 << 7;
const FIRST_CELL: u32 = 4f32.to_bits() >> SHIFT;
/// Interference is worked out at every so many cells, and interpolated between.
const KNOT_CELLS: usize = 16;
/// Listeners are taken as spread evenly over this many distances from the sender.
const RINGS: usize = 12;
/// The cosines of their bearings from the interferer's. Roads are straight, so many are in line.
const BEARINGS: [f64; 6] = [1.0, 0.92, 0.38, -0.38, -0.92, -1.0];
/// A share of listeners that is not worth looking for.
const NEGLIGIBLE: f32 = 2e-5;
/// Listeners are weighed against an interferer that takes this share of them.
const TYPICAL_LOSS: f32 = 0.005;
/// Interferers add up, so each is priced on top of this much from the others, over the noise.
const BACKGROUND: f32 = 5.0;
/// Listeners fade out over this share of the range, or each that crossed it would move grants.
pub(super) const SOFT_EDGE: f64 = 0.1;
/// One more subchannel must bring this share of the listeners, as it crowds everyone else.
const WORTH_A_SUBCHANNEL: f32 = 0.02;

pub(super) type Table = Box<[f32; CELLS]>;

/// The cell of a squared distance.
#[inline(always)]
pub(super) fn cell(square_m2: f32) -> u32 {
    (square_m2.to_bits() >> SHIFT).clamp(FIRST_CELL, FIRST_CELL + CELLS as u32 - 1) - FIRST_CELL
}

fn distance_m(cell: usize) -> f64 {
    f64::from(f32::from_bits((FIRST_CELL + cell as u32) << SHIFT | 1 << (SHIFT - 1))).sqrt()
}

/// One size of message, and how it suffers.
pub(super) struct Harm {
    /// The message's bytes, and the width that its class asks for.
    asked: (u64, usize),
    pub width: usize,
    budget: LinkBudget,
    /// The share of its listeners that it loses to a sender on its own subchannels.
    pub overlap: Table,
    /// The same for one on the next subchannel, by in-band emission.
    leak: Table,
    /// How much a listener at this distance counts, against one of evenly spread listeners. The
    /// far ones that can still hear are the first to be lost.
    pub frailty: Table,
}

/// The tables for each size of message met so far.
pub(super) struct Harms {
    channel: Arc<Channel>,
    pub range_m: f64,
    pub kinds: Vec<Harm>,
}

impl Harms {
    pub fn new(channel: Arc<Channel>, range_m: f64) -> Self {
        Self { channel, range_m, kinds: Vec::new() }
    }

    /// The place in `kinds` for such a message.
    pub fn kind_of(&mut self, packet_bytes: u64, least_width: usize, subchannels: usize) -> usize {
        let fits =
            |harm: &Harm| harm.asked == (packet_bytes, least_width) && harm.width <= subchannels;
        self.kinds.iter().position(fits).unwrap_or_else(|| {
            let width = self.width_needed(packet_bytes, least_width, subchannels);
            let budget = LinkBudget::new(&self.channel, packet_bytes, width);
            let (overlap, leak) =
                (self.table(&budget, 1.0), self.table(&budget, self.channel.adjacent_leak()));
            let frailty = self.frailty(&budget, &overlap);
            self.kinds.push(Harm {
                asked: (packet_bytes, least_width),
                width,
                budget,
                overlap,
                leak,
                frailty,
            });
            self.kinds.len() - 1
        })
    }

    /// The cost of sharing a subframe: two receptions if the two are in range, and what leaks.
    /// `blur_m` is how much a distance may change while the grants hold.
    pub fn subframe_table(&self, blur_m: f64, listeners: f32) -> Table {
        Box::new(std::array::from_fn(|cell| {
            let in_range = self.in_range(distance_m(cell), blur_m);
            let heard = |harm: &Harm| {
                if in_range > 0.0 {
                    in_range * harm.budget.chance(self.power(distance_m(cell)), 0.0)
                } else {
                    0.0
                }
            };
            let sum: f32 =
                self.kinds.iter().map(|harm| heard(harm) + listeners * harm.leak[cell]).sum();
            2.0 * sum / self.kinds.len() as f32
        }))
    }

    /// The distance beyond which a table's costs do not matter.
    pub fn reach_m(table: &Table) -> f64 {
        table.iter().rposition(|&cost| cost > NEGLIGIBLE).map_or(0.0, distance_m)
    }

    /// The narrowest grant with which noise alone takes hardly more listeners than with any.
    fn width_needed(&self, packet_bytes: u64, least_width: usize, subchannels: usize) -> usize {
        let reached = |width: usize| {
            let budget = LinkBudget::new(&self.channel, packet_bytes, width);
            let share =
                self.rings_m().map(|ring_m| budget.chance(self.power(ring_m), 0.0)).sum::<f32>()
                    / RINGS as f32;
            share - WORTH_A_SUBCHANNEL * width as f32
        };
        (least_width..=subchannels)
            .rev()
            .max_by(|&a, &b| reached(a).total_cmp(&reached(b)))
            .unwrap_or(least_width)
    }

    fn table(&self, budget: &LinkBudget, coupling: f32) -> Table {
        if coupling == 0.0 {
            return Box::new([0.0; CELLS]);
        }
        let lost = |apart_m: f64| {
            let on_ring = |ring_m: f64| {
                let signal = self.power(ring_m);
                let from_interferer_m = |cosine: f64| {
                    length([apart_m - ring_m * cosine, ring_m * (1.0 - cosine * cosine).sqrt()])
                };
                let left: f32 = BEARINGS
                    .iter()
                    .map(|&cosine| {
                        budget.chance(
                            signal,
                            BACKGROUND + coupling * self.power(from_interferer_m(cosine)),
                        )
                    })
                    .sum();
                budget.chance(signal, BACKGROUND) - left / BEARINGS.len() as f32
            };
            (self.rings_m().map(on_ring).sum::<f32>() / RINGS as f32).max(0.0)
        };
        let knots: Vec<f32> =
            (0..=CELLS).step_by(KNOT_CELLS).map(|cell| lost(distance_m(cell))).collect();
        Box::new(std::array::from_fn(|cell| {
            let (knot, ahead) = (cell / KNOT_CELLS, (cell % KNOT_CELLS) as f32 / KNOT_CELLS as f32);
            knots[knot] + ahead * (knots[knot + 1] - knots[knot])
        }))
    }

    fn frailty(&self, budget: &LinkBudget, overlap: &Table) -> Table {
        let interference = self
            .power(overlap.iter().rposition(|&lost| lost > TYPICAL_LOSS).map_or(0.0, distance_m));
        let lost = |distance_m: f64| {
            budget.chance(self.power(distance_m), 0.0)
                - budget.chance(self.power(distance_m), interference)
        };
        let mean = (self.rings_m().map(lost).sum::<f32>() / RINGS as f32).max(NEGLIGIBLE);
        Box::new(std::array::from_fn(|cell| {
            let in_range = self.in_range(distance_m(cell), SOFT_EDGE * self.range_m);
            in_range * lost(distance_m(cell).min(self.range_m)).max(0.0) / mean
        }))
    }

    /// From 1 to 0 over `blur_m` to either side of the range.
    fn in_range(&self, distance_m: f64, blur_m: f64) -> f32 {
        (0.5 + (self.range_m - distance_m) / (2.0 * blur_m)).clamp(0.0, 1.0) as f32
    }

    fn rings_m(&self) -> impl Iterator<Item = f64> {
        (0..RINGS).map(|ring| (ring as f64 + 0.5) / RINGS as f64 * self.range_m)
    }

    fn power(&self, distance_m: f64) -> f32 {
        self.channel.mean.power([distance_m, 0.0])
    }
}
