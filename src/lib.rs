//! A discrete-event simulator that compares V2X sidelink resource allocators.
//!
//! An [`Experiment`] runs a [`Config`] and writes its tables and charts into a folder. To compare
//! an allocator of your own, implement [`allocator::Allocator`] and add it with
//! [`Experiment::allocator`].
//!
//! ```
//! use sidelink::{Config, Experiment};
//!
//! let config = Config::parse(r#"allocators = ["ordered", "random"]"#)?.set("duration_s", "2")?;
//! # let folder = tempfile::tempdir().unwrap();
//! let report = Experiment::new(config).run(&folder)?;
//! let [ordered, random] = report.rows() else { unreachable!() };
//! assert!(ordered.prr > random.prr);
//! # Ok::<(), sidelink::Error>(())
//! ```

mod access;
pub mod allocator;
mod atomic;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod benchmarking;
mod buildings;
mod class;
#[doc(hidden)]
pub mod cli;
mod clustering;
mod config;
#[doc(hidden)]
pub mod embedding;
mod engine;
mod error;
mod escape;
mod experiment;
mod fleet;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod fuzzing;
mod grid;
mod input;
mod limits;
mod link;
mod metrics;
mod mobility;
mod network;
mod plan;
mod radio;
mod random;
mod report;
mod space;
pub mod stepping;
mod traffic;
mod units;
mod vector;
mod world;

pub use config::Config;
pub use error::{Error, Result};
pub use experiment::Experiment;
pub use report::{Report, SummaryRow};
