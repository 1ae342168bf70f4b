//! A discrete-event simulator that compares V2X sidelink resource allocators: the network's
//! (LTE mode 3, NR mode 1) with each other, and with modes 4 and 2 and IEEE 802.11p.
//!
//! Most studies need only the `sidelink` command and a TOML file. Use this crate to run them from
//! Rust, or to write an allocator, an access [`scheme`] or a [`traffic`] model. The manual is the folder `docs` of the source, where
//! `glossary.md` explains the terms and `config.md` lists the keys.
//!
//! # Running an experiment
//!
//! An [`Experiment`] runs a [`Config`], writes its tables and charts into a folder, and returns a
//! [`Report`] with the main figures. Here the packet reception ratio (PRR) is the share of
//! messages that reach the vehicles within 300 m.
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
//!
//! # The life of a run
//!
//! **Before.** The config's scenarios and sweeps are expanded, and every key and input file is
//! checked. A mistake is an [`Error`] that names its line and a remedy, and nothing is written.
//! What is left is a list of runs: scenarios × allocators × replications. Those that the folder
//! already holds are skipped, and threads share out the rest.
//!
//! **During.** A run has a clock that counts nanoseconds, and moves from event to event.
//!
//! ```text
//! mobility ─► traffic ─► access ─► radio ─► metrics
//!                         ▲  ▲       │
//!                         │  └───────┘ sensing
//!                      network ─► allocator
//! ```
//!
//! 1. *Mobility.* Every 100 ms by default, vehicles move, enter and leave.
//! 2. *Traffic.* A vehicle's application makes a message, with a size and a deadline.
//! 3. *Access.* A scheme decides when to send it. In modes 4 and 2 and in 802.11p the vehicle
//!    senses the channel and chooses. In modes 3 and 1 it waits for its grant.
//! 4. *Network.* Grants come from here. Every 500 ms by default, vehicles report to their cell,
//!    which poses a [`Problem`](allocator::Problem) to its [`Allocator`](allocator::Allocator).
//!    The answer, an [`Allocation`](allocator::Allocation), takes effect after a signalling delay.
//! 5. *Radio.* Each transmission goes into a log. Path loss, buildings, shadowing, fading and the
//!    other transmissions in that log give its SINR at each receiver, and a decoder the verdict.
//! 6. *Metrics.* Each pair of a message and a vehicle near it counts once, as received or as lost
//!    to one cause. A message that was never sent counts as lost.
//!
//! **After.** The run is stored at once, so an experiment that is stopped can go on later. When all
//! are done, the tables, the charts and the page are drawn from the stored runs alone.
//!
//! # What you can rely on
//!
//! - Run n of every allocator meets the same vehicles, messages and channel.
//! - The same config and seed give the same results on any number of threads.
//! - An allocator of yours is told all that a built-in one is told.
//!
//! To take a run's decisions one at a time, as a learning agent does, see [`stepping`].
//!
//! # An allocator of your own
//!
//! Implement [`Allocator`](allocator::Allocator), and give it a name with
//! [`Experiment::allocator`]. This one deals out the slots in turn:
//!
//! ```
//! use sidelink::allocator::{Allocation, Allocator, Grant, Problem, Stream};
//! use sidelink::{Config, Experiment};
//!
//! struct InTurn;
//!
//! impl Allocator for InTurn {
//!     fn allocate(&mut self, problem: &Problem, _: &mut Stream) -> sidelink::Result<Allocation> {
//!         let mut allocation = Allocation::empty(problem);
//!         for vehicle in 0..problem.vehicles() {
//!             let slot = vehicle % problem.subframes();
//!             allocation.grant(vehicle, Grant::new(slot, 0..problem.width(vehicle)));
//!         }
//!         Ok(allocation)
//!     }
//! }
//!
//! // 100 vehicles on 100 slots, so no two send at once.
//! let config = Config::parse(r#"
//!     allocators = ["in-turn", "random"]
//!     duration_s = 2
//!     mobility = { length_m = 1000, density_per_km = 100 }
//! "#)?;
//! # let folder = tempfile::tempdir().unwrap();
//! let report = Experiment::new(config).allocator("in-turn", || InTurn).run(&folder)?;
//! let [in_turn, random] = report.rows() else { unreachable!() };
//! assert!(in_turn.prr > random.prr);
//! # Ok::<(), sidelink::Error>(())
//! ```

mod access;
pub mod allocator;
pub mod application;
mod base;
#[doc(hidden)]
pub mod cli;
mod engine;
mod input;
mod metrics;
mod radio;
mod report;
mod road;
mod study;

/// A whole access scheme of your own. Implement [`AccessScheme`](scheme::AccessScheme), and give it
/// a name with [`Experiment::scheme`]. `examples/aloha.rs` is a short one.
pub mod scheme {
    pub use crate::access::own::{
        AccessScheme, Air, Frame, Message, Reservation, SensedSlot, Transmission, Vehicle,
    };
}

/// A traffic model of your own. Implement [`TrafficModel`](traffic::TrafficModel), and give it a
/// name with [`Experiment::traffic`]. `examples/bursts.rs` is a short one.
pub mod traffic {
    pub use crate::road::class::traffic::{Kinematics, Messages, Sender, TrafficModel};
}

pub use access::sensing::selector;
pub use base::error::{Error, Result};
pub use report::{Report, SummaryRow};
pub use study::config::Config;
#[doc(hidden)]
pub use study::embedding;
pub use study::embedding::{BuiltIns, OwnRun, redraw};
pub use study::experiment::Experiment;
pub use study::stepping;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub use study::{benchmarking, fuzzing};
