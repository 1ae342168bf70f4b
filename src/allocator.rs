//! Resource allocation: the problem, the constraint check, and the allocators.

mod allocation;
pub(crate) mod check;
pub(crate) mod exact;
pub mod export;
pub mod matrices;
pub(crate) mod mikp;
mod occupancy;
mod problem;
pub(crate) mod problem_file;
mod settings;
mod topology;

pub use allocation::{Allocation, Status};
pub use check::{Violations, check};
pub use problem::{Problem, Surplus};

pub use crate::grid::Grant;
pub use crate::random::Stream;

use crate::Result;

/// A network-assisted (mode 3) allocator. Each run gets an instance of its own.
pub trait Allocator: Send {
    /// Decides every vehicle's grant until the next allocation.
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
