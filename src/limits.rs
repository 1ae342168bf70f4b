//! The largest inputs that are accepted. `docs/limits.md` lists them for users.

/// Vehicles on the road at one time, or in one problem.
pub(crate) const VEHICLES: usize = 1_000_000;
/// Subframes in a window.
pub(crate) const SUBFRAMES: usize = 1_000;
/// Subchannels in a subframe: one bit each in a `u32`.
pub(crate) const SUBCHANNELS: usize = 32;
/// The distance of any coordinate from the origin.
pub(crate) const COORDINATE_M: f64 = 1e8;
