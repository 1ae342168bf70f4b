//! The largest inputs that are accepted. `docs/config.md` lists them for users.

/// Vehicles on the road at one time, or in one problem.
pub(crate) const VEHICLES: usize = 1_000_000;
/// Slots in a period of the grid.
pub(crate) const SUBFRAMES: usize = 1_000;
/// Subchannels in a subframe: one bit each in a `u32`.
pub(crate) const SUBCHANNELS: usize = 32;
/// The distance of any coordinate from the origin.
pub(crate) const COORDINATE_M: f64 = 1e8;
/// Scenarios × allocators × replications.
pub(crate) const RUNS: u64 = 1_000_000;
/// Named scenarios × combinations of the sweep.
pub(crate) const SCENARIOS: usize = 1_000;
pub(crate) const CLASSES: usize = 64;
/// Flows and applications, beside each class's own flow.
pub(crate) const FLOWS: usize = 15;
/// The classes, and each pair of a further flow and a class that sends it.
pub(crate) const SENDER_CLASSES: usize = 255;
/// The parts into which one message may be split.
pub(crate) const PARTS: usize = 64;
pub(crate) const GROUP_SIZE: usize = 256;
pub(crate) const DISTANCE_BINS: usize = 2_000;
/// Vehicles × resources, where every capacity is held in memory at once.
pub(crate) const CAPACITIES: u64 = 100_000_000;
/// Vehicles × resources, where capacities are not all held in memory.
pub(crate) const VEHICLE_RESOURCES: u64 = 2_000_000_000;
/// Copies of one message, the first included.
pub(crate) const COPIES: usize = 4;
/// Messages of all vehicles together in one simulated second.
pub(crate) const MESSAGES_PER_S: f64 = 2e7;
pub(crate) const SITES: usize = 10_000;
pub(crate) const ROADSIDE_UNITS: usize = 10_000;
pub(crate) const VARIANTS: usize = 200;
pub(crate) const THREADS: usize = 1_024;
