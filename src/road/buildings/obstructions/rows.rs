//! The obstructions between one antenna and a tile, in as little memory as the model needs.

use crate::base::bits::set_bits;
use crate::base::space::TILE;
use crate::base::vector::{Lanes, bit_at, vectorised};
use crate::road::buildings::Obstruction;

/// The obstructions between one antenna and a tile. `u64` has a bit for each lane, which is all
/// that the model `blockage` needs.
pub(super) trait Row: Copy + Send + Sync {
    const CLEAR: Self;

    /// The values for these places of the tile.
    fn picked(&self, places: &Lanes<u32>) -> Lanes<Obstruction>;

    fn at(&self, lane: usize) -> Obstruction;

    /// Gives the value to each of these lanes.
    fn set(&mut self, lanes: u64, value: Obstruction);

    fn obstructed_lanes(&self) -> u64;

    /// The same links, seen from their other ends.
    fn transposed(rows: &Lanes<Self>) -> Lanes<Self>;
}

impl Row for u64 {
    const CLEAR: Self = 0;

    #[inline]
    fn picked(&self, places: &Lanes<u32>) -> Lanes<Obstruction> {
        picked_bits(*self, places)
    }

    #[inline]
    fn at(&self, lane: usize) -> Obstruction {
        Obstruction((self >> lane & 1) as u16)
    }

    #[inline]
    fn set(&mut self, lanes: u64, value: Obstruction) {
        *self = *self & !lanes | if value.is_obstructed() { lanes } else { 0 };
    }

    #[inline]
    fn obstructed_lanes(&self) -> u64 {
        *self
    }

    /// Transposes the bit matrix: swaps two quarters of the square, then two of each quarter, and
    /// so on.
    fn transposed(rows: &Lanes<Self>) -> Lanes<Self> {
        let (mut rows, mut low) = (*rows, u64::MAX);
        for side in [32, 16, 8, 4, 2, 1] {
            low ^= low << side;
            for square in rows.chunks_exact_mut(2 * side) {
                let (upper, lower) = square.split_at_mut(side);
                for (upper, lower) in upper.iter_mut().zip(lower) {
                    let differing = (*upper >> side ^ *lower) & low;
                    (*upper, *lower) = (*upper ^ differing << side, *lower ^ differing);
                }
            }
        }
        rows
    }
}

impl Row for Lanes<Obstruction> {
    const CLEAR: Self = [Obstruction::CLEAR; TILE];

    #[inline]
    fn picked(&self, places: &Lanes<u32>) -> Self {
        std::array::from_fn(|lane| self[places[lane] as usize % TILE])
    }

    #[inline]
    fn at(&self, lane: usize) -> Obstruction {
        self[lane]
    }

    #[inline]
    fn set(&mut self, lanes: u64, value: Obstruction) {
        set_bits(lanes).for_each(|lane| self[lane] = value);
    }

    #[inline]
    fn obstructed_lanes(&self) -> u64 {
        (0..TILE).fold(0, |bits, lane| bits | u64::from(self[lane].is_obstructed()) << lane)
    }

    fn transposed(rows: &Lanes<Self>) -> Lanes<Self> {
        std::array::from_fn(|row| std::array::from_fn(|lane| rows[lane][row]))
    }
}

vectorised! {
    pub(super) fn lanes_in_tile(places: &Lanes<u32>, tile: u32) -> u64 {
        let mut lanes = 0;
        for lane in 0..TILE {
            lanes |= u64::from(places[lane] / TILE as u32 == tile) << lane;
        }
        lanes
    }

    pub(super) fn copy_lanes(lanes: u64, from: &Lanes<Obstruction>, to: &mut Lanes<Obstruction>) {
        for lane in 0..TILE {
            to[lane] = if bit_at(lanes, lane as u32) == 1 { from[lane] } else { to[lane] };
        }
    }

    fn picked_bits(row: u64, places: &Lanes<u32>) -> Lanes<Obstruction> {
        let mut found = [Obstruction::CLEAR; TILE];
        for lane in 0..TILE {
            found[lane] = Obstruction(bit_at(row, places[lane]) as u16);
        }
        found
    }
}
