//! The two kinds of episode.

use std::sync::Arc;

use super::remote::{Asker, RemoteRun};
use super::{Observation, Period};
use crate::access::AgentPolicy;
use crate::access::network::checked;
use crate::allocator::{Allocation, Allocator, Grant, Problem, Stream};
use crate::engine::world::World;
use crate::{Error, Result, engine};

/// What the network's allocator is given for one allocation.
#[derive(Debug)]
#[non_exhaustive]
pub struct Turn {
    /// As [`Allocator::allocate`] would get it.
    pub problem: Problem,
    /// The allocator's stream. Draw from it to repeat what an [`Allocator`] does in an experiment.
    pub rng: Stream,
    /// The cell that asks, counted from 0. Cells that allocate at the same time ask in turn.
    pub cell: usize,
}

/// One run, in which you make each allocation. Vehicles that arrive between two are placed as
/// [`Allocator::admit`] places them by default.
pub struct Episode(RemoteRun<Turn, (Allocation, Stream)>);

impl Episode {
    pub(super) fn start(world: World, run: u64, warmup_ns: u64) -> Result<Self> {
        let remote = RemoteRun::start(warmup_ns, move |asker| {
            let make_allocator = || Ok(Box::new(Arc::clone(asker)) as Box<dyn Allocator>);
            engine::run_settling(&world, run, &make_allocator, &|ns, it| asker.note(ns, it))
        });
        remote.map(Self)
    }

    /// The allocation to make next; none when the run is over.
    pub fn turn(&mut self) -> Option<&mut Turn> {
        self.0.question.as_mut()
    }

    /// The simulated time.
    pub fn time_s(&self) -> f64 {
        self.0.time_s
    }

    /// Makes the allocation, and simulates up to the next one.
    ///
    /// # Errors
    /// If the run is over or fails; or if the allocation does not fit the problem, in which case
    /// the turn stands.
    pub fn step(&mut self, allocation: Allocation) -> Result<Period> {
        let turn = self.0.pending()?;
        self.0.answer((checked(allocation, &turn.problem)?, turn.rng.clone()))
    }
}

impl Allocator for Arc<Asker<Turn, (Allocation, Stream)>> {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        // Each cell's stream is the branch with its number.
        let cell = rng.branch_number() as usize;
        let allocation;
        (allocation, *rng) = self.ask(Turn { problem: problem.clone(), rng: rng.clone(), cell })?;
        Ok(allocation)
    }
}

/// One run, in which you pick every vehicle's resources once in each `allocation.period_ms`. They
/// repeat in every period of the grid until the next choice.
pub struct AgentEpisode(RemoteRun<Vec<Observation>, Vec<Vec<Grant>>>);

impl AgentEpisode {
    pub(super) fn start(mut world: World, run: u64, warmup_ns: u64) -> Result<Self> {
        let remote = RemoteRun::start(warmup_ns, move |asker| {
            let policy = Arc::clone(asker);
            world.policy = Some(Arc::new(move || Box::new(Arc::clone(&policy))));
            let no_allocator = || Err(Error::failure("agents have no network"));
            engine::run_settling(&world, run, &no_allocator, &|ns, it| asker.note(ns, it))
        });
        remote.map(Self)
    }

    /// One for each vehicle on the road, by ascending id; none when the run is over.
    pub fn observations(&self) -> Option<&[Observation]> {
        self.0.question.as_deref()
    }

    /// The simulated time.
    pub fn time_s(&self) -> f64 {
        self.0.time_s
    }

    /// Takes for each observation a grant for each copy of the message, and simulates up to the
    /// next choice. A vehicle without grants stays silent.
    ///
    /// # Errors
    /// If the run is over or fails; or if a choice does not fit, in which case the turn stands.
    pub fn step(&mut self, choices: Vec<Vec<Grant>>) -> Result<Period> {
        let observations = self.0.pending()?;
        if choices.len() != observations.len() {
            let (given, asked) = (choices.len(), observations.len());
            return Err(Error::input(format!("{given} choices for {asked} agents"))
                .help("give one for each observation"));
        }
        for (observation, grants) in observations.iter().zip(&choices) {
            if let Some(fault) = observation.choice_fault(grants) {
                return Err(Error::input(format!(
                    "the choice of agent {} {fault}",
                    observation.id
                )));
            }
        }
        self.0.answer(choices)
    }
}

impl AgentPolicy for Arc<Asker<Vec<Observation>, Vec<Vec<Grant>>>> {
    fn choose(&mut self, observations: Vec<Observation>) -> Result<Vec<Vec<Grant>>> {
        self.ask(observations)
    }
}
