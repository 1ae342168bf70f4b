//! What every layer uses: errors, limits, units, seeded draws, vector arithmetic, the neighbour
//! index and atomic files.

pub(crate) mod atomic;
pub(crate) mod bits;
pub(crate) mod cache;
pub(crate) mod error;
pub(crate) mod escape;
pub(crate) mod limits;
pub(crate) mod memo;
pub(crate) mod random;
pub(crate) mod space;
pub(crate) mod units;
pub(crate) mod vector;
