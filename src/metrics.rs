//! What is measured, and what a finished run leaves behind.

mod counts;
mod distances;
mod meter;
pub(crate) mod record;
pub(crate) mod sample;
pub(crate) mod statistics;
mod timing;
mod tracking;

pub(crate) use counts::Counts;
pub(crate) use distances::InRange;
pub(crate) use meter::{LinkPath, Measured, Meter};
pub(crate) use timing::{TimedArrival, Timing};
