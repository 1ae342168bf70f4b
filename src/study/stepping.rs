//! A run that waits for each decision, so that a policy can learn from what follows.
//!
//! An [`Environment`] starts episodes. In an [`Episode`] you are the network's allocator; in an
//! [`AgentEpisode`] you pick each vehicle's resources from what it has sensed; and in a
//! [`SelectionEpisode`] you are the selector of mode 4 or 2. An episode is the run
//! of an experiment with the same seed and number, so the same answers give the same counts.
//!
//! ```
//! use sidelink::Config;
//! use sidelink::allocator::built_in;
//! use sidelink::stepping::Environment;
//!
//! let config = Config::parse("duration_s = 2\nmobility.length_m = 500")?;
//! let mut episode = Environment::new(&config, None)?.start(7, 0)?;
//! let (mut allocator, mut prrs) = (built_in("ordered")?, Vec::new());
//! while let Some(turn) = episode.turn() {
//!     let allocation = allocator.allocate(&turn.problem, &mut turn.rng)?;
//!     prrs.extend(episode.step(allocation)?.all.prr());
//! }
//! assert_eq!(prrs.len(), 4);
//! # Ok::<(), sidelink::Error>(())
//! ```

mod environment;
mod episodes;
mod period;
mod selections;
#[cfg(test)]
mod tests;

pub use self::environment::Environment;
pub use self::episodes::{AgentEpisode, Episode, Turn};
pub use self::period::{Period, Tally};
pub use self::selections::SelectionEpisode;
pub use super::experiment::cosimulation::{Cosimulation, Reception};
pub use crate::access::{AgentPolicy, Observation};
