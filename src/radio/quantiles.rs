//! Draws from any distribution in a vector loop, by table.

use crate::base::space::TILE;
use crate::base::vector::{Lanes, uniform};

/// 512 cells for each halving of the probability, so rare events keep their resolution.
const SHIFT: u32 = 23 - 9;
/// The 24 halvings that [`uniform`] can reach fit, and a power of two spares the bounds check.
const CELLS: usize = 32 << 9;
const FIRST_CELL: u32 = (1f32.to_bits() >> SHIFT) - CELLS as u32;

/// A function of a uniform draw. A probability read from it is right to 0.1 % of itself.
#[derive(Debug, Clone)]
pub(super) struct Quantiles(Box<[f32; CELLS]>);

impl Quantiles {
    pub fn new(value_at: impl Fn(f64) -> f64) -> Self {
        Self(Box::new(std::array::from_fn(|cell| {
            let middle = f32::from_bits((FIRST_CELL + cell as u32) << SHIFT | 1 << (SHIFT - 1));
            value_at(middle.into()) as f32
        })))
    }

    #[inline(always)]
    pub fn draw(&self, bits: u32) -> f32 {
        self.0[cell(bits) as usize % CELLS]
    }

    /// A draw for each lane. There are two loops, or the look-ups would keep the hashing from being
    /// vectorised.
    #[inline(always)]
    pub fn draws(&self, bits_of_lane: impl Fn(usize) -> u32) -> Lanes<f32> {
        let (mut cells, mut values) = ([0; TILE], [0.0; TILE]);
        for (lane, place) in cells.iter_mut().enumerate() {
            *place = cell(bits_of_lane(lane));
        }
        for (value, cell) in values.iter_mut().zip(std::hint::black_box(&cells)) {
            *value = self.0[*cell as usize % CELLS];
        }
        values
    }
}

#[inline(always)]
fn cell(bits: u32) -> u32 {
    (uniform(bits).to_bits() >> SHIFT).wrapping_sub(FIRST_CELL)
}
