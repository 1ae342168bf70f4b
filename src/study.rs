//! From a config to stored results: checking it, planning its runs, and running them.

mod applications;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod benchmarking;
pub(crate) mod config;
pub mod embedding;
pub(crate) mod experiment;
pub(crate) mod fitting;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod fuzzing;
mod registry;
mod selectors;
pub mod stepping;
