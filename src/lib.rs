//! A discrete-event simulator that compares V2X sidelink resource allocators.
#![allow(dead_code)]

pub mod allocator;
mod atomic;
mod error;
mod experiment;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod fuzzing;
mod grid;
mod input;
mod limits;
mod metrics;
mod mobility;
mod radio;
mod random;
mod report;
mod space;
mod units;
mod vector;

pub use error::{Error, Result};
pub use report::{Report, SummaryRow};
