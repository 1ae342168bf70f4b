//! The plane that vehicles move in, and the index that finds their neighbours.

mod index;

pub(crate) use index::{Bounds, Index, Node, TILE};

/// The distance within which messages count, unless a config says otherwise.
pub(crate) const DEFAULT_RANGE_M: f64 = 300.0;

/// A position in metres, or a velocity in metres a second: x to the east, y to the north.
pub(crate) type Point = [f64; 2];

/// A plane, whose x axis may close into a ring.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Plane {
    /// The circumference; infinite for an open plane.
    pub ring_m: f64,
}

impl Plane {
    pub const OPEN: Self = Self { ring_m: f64::INFINITY };

    /// The shortest offset from one point to another. On a ring they must be within 1.5 turns.
    #[inline]
    pub fn offset_m(self, from: Point, to: Point) -> Point {
        let dx = to[0] - from[0];
        let wraps = dx.abs() > 0.5 * self.ring_m;
        [if wraps { dx - self.ring_m.copysign(dx) } else { dx }, to[1] - from[1]]
    }

    /// The same place, within one turn of a ring.
    #[inline]
    pub fn wrapped(self, [x_m, y_m]: Point) -> Point {
        let is_outside = self.ring_m.is_finite() && !(0.0..self.ring_m).contains(&x_m);
        [if is_outside { x_m.rem_euclid(self.ring_m) } else { x_m }, y_m]
    }

    #[inline]
    pub fn distance_m(self, a: Point, b: Point) -> f64 {
        length(self.offset_m(a, b))
    }
}

#[inline]
pub(crate) fn length([x, y]: Point) -> f64 {
    (x * x + y * y).sqrt()
}
