//! Resource allocation: the problem, the constraint check, and the allocators.

mod allocation;
pub(crate) mod check;
mod context;
mod crowded_copies;
pub(crate) mod exact;
pub mod export;
pub(crate) mod external;
mod fixed;
pub(crate) mod flows;
pub mod matrices;
pub(crate) mod mikp;
mod min_interference;
mod occupancy;
mod ordered;
pub(crate) mod problem;
pub(crate) mod problem_file;
pub(crate) mod radio_model;
mod random;
pub(crate) mod registry;
mod reuse;
pub(crate) mod settings;
pub(crate) mod snapshot;
#[cfg(test)]
mod tests;
pub(crate) mod timing;
pub(crate) mod topology;

pub use allocation::{Allocation, Status};
pub use check::{Violations, check};
pub use problem::{Problem, Surplus};
pub use radio_model::{MessageBudget, RadioModel};
pub use registry::built_in;
pub use timing::MessageTiming;

pub use crate::base::random::Stream;
pub use crate::radio::grid::Grant;

use crate::Result;

/// A network-assisted (mode 3) allocator. Each run gets an instance of its own.
pub trait Allocator: Send {
    /// Decides every vehicle's grant until the next allocation. The answer for a vehicle that [is
    /// fixed](Problem::is_fixed) is ignored.
    ///
    /// For runs to repeat, all randomness must come from `rng`.
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation>;

    /// Serves vehicles that arrived since the last allocation. Only the grants of `arrivals` are
    /// taken from the answer: all others keep their [`Problem::current_grant`].
    ///
    /// By default they are placed as `mikp` would place them.
    fn admit(
        &mut self,
        problem: &Problem,
        arrivals: &[usize],
        rng: &mut Stream,
    ) -> Result<Allocation> {
        Ok(mikp::admit(problem, arrivals, rng))
    }
}
