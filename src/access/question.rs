//! What an access scheme asks of the run's owner, who has the allocators or the policy.

use std::sync::Arc;

use super::Observation;
use super::sensing::selector::{Choice, Selection};
use crate::allocator::{Allocation, Grant, Problem};

pub(crate) enum Question {
    /// At most one problem from each cell, in the cells' order. None depends on another's answer.
    Problems(Vec<CellProblem>),
    /// One observation for each agent.
    Choices(Vec<Observation>),
    /// The selections that vehicles make now in mode 4 or 2, with the ids of the whole fleet.
    Selections { selections: Vec<Selection>, sender_ids: Arc<[u32]> },
}

pub(crate) struct CellProblem {
    pub cell: usize,
    pub problem: Arc<Problem>,
    /// The vehicles to [admit](crate::allocator::Allocator::admit), or `None` to allocate all.
    pub arrivals: Option<Vec<usize>>,
}

/// The answer to a question, in the question's order. Each part must fit what was asked.
pub(crate) enum Answer {
    Allocations(Vec<Timed<Allocation>>),
    Choices(Timed<Vec<Vec<Grant>>>),
    Selected(Vec<Choice>),
}

/// A decision, and the wall-clock time that it took.
pub(crate) struct Timed<T> {
    pub value: T,
    pub solve_s: f64,
}

impl<T> Timed<T> {
    pub fn new(decide: impl FnOnce() -> crate::Result<T>) -> crate::Result<Self> {
        let start = std::time::Instant::now();
        Ok(Self { value: decide()?, solve_s: start.elapsed().as_secs_f64() })
    }
}
