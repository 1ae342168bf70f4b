//! The episodes of a network's allocator and of agents.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::{Observation, Period};
use crate::access::World;
use crate::access::{Answer, CellProblem, Question, Timed};
use crate::allocator::{Allocation, Grant, Problem, Stream, mikp};
use crate::application::host::Host;
use crate::base::units::ns_to_s;
use crate::engine::{Halt, Recorder, Simulation, cell_stream, check_choices, checked};
use crate::{Error, Result};

self_cell::self_cell!(
    /// A simulation together with the world that it borrows.
    struct OwnedSimulation {
        owner: World,
        #[not_covariant]
        dependent: Simulation,
    }
);

/// A run that halts at each question.
pub(super) struct SteppedRun {
    simulation: OwnedSimulation,
    warmup_ns: u64,
}

impl SteppedRun {
    pub fn new(world: &World, seed: u64, run: u64) -> Result<Self> {
        // The warm-up decides only what is counted, and a policy needs its rewards from the first step.
        let (warmup_ns, mut world) = (world.settings.counted_ns().start, world.clone());
        world.change_settings(|it| (it.seed, it.warmup_ms) = (seed, 0));
        let simulation = OwnedSimulation::try_new(world, |world| {
            let source = world.source.as_ref().expect("it is no snapshot");
            Simulation::new(
                world,
                source,
                run,
                Recorder::for_learning(world, source),
                Host::start(world, run),
            )
        })?;
        Ok(Self { simulation, warmup_ns })
    }

    pub fn time_s(&self) -> f64 {
        ns_to_s(self.simulation.with_dependent(|_, simulation| simulation.now_ns()))
    }

    /// Gives the answer, if a question was open, and runs up to the next. Returns `None` at the
    /// run's end.
    pub fn next_question(&mut self, answer: Option<Answer>) -> Result<Option<Question>> {
        self.simulation.with_dependent_mut(|_, simulation| {
            answer.into_iter().for_each(|answer| simulation.answer(answer));
            Ok(match simulation.advance(u64::MAX, None)? {
                Halt::Question(question) => Some(question),
                Halt::Time | Halt::End => None,
            })
        })
    }

    /// The messages that have been sent or dropped since this was last called.
    pub fn take_period(&mut self) -> Period {
        let settled =
            self.simulation.with_dependent_mut(|_, it| it.recorder_so_far().take_counted());
        let mut period = Period::default();
        settled.iter().for_each(|message| period.add(message, self.warmup_ns));
        period
    }
}

pub(super) fn episode_is_over() -> Error {
    Error::input("the episode is over").help("start a new one")
}

/// What the network's allocator is given for one allocation.
#[derive(Debug)]
#[non_exhaustive]
pub struct Turn {
    /// The problem, as [`Allocator::allocate`](crate::allocator::Allocator::allocate) would get it.
    pub problem: Problem,
    /// The allocator's stream. Draw from it to repeat what an allocator does in an experiment.
    pub rng: Stream,
    /// The cell that asks, counted from 0. Cells that allocate at the same time ask in turn.
    pub cell: usize,
}

/// One run, in which you make each allocation. Vehicles that arrive between two allocations are
/// placed as [`Allocator::admit`](crate::allocator::Allocator::admit) places them by default.
pub struct Episode {
    run: SteppedRun,
    seed_and_number: (u64, u64),
    /// Each cell's stream, except the one that the present turn holds.
    streams: BTreeMap<usize, Stream>,
    /// The problems of the open question that come after the present turn, and the answers so far.
    unanswered: VecDeque<CellProblem>,
    answers: Vec<Timed<Allocation>>,
    turn: Option<Turn>,
}

impl Episode {
    pub(super) fn start(world: &World, seed: u64, run: u64) -> Result<Self> {
        let mut episode = Self {
            seed_and_number: (seed, run),
            run: SteppedRun::new(world, seed, run)?,
            streams: BTreeMap::new(),
            unanswered: VecDeque::new(),
            answers: Vec::new(),
            turn: None,
        };
        episode.turn = episode.next_turn()?;
        Ok(episode)
    }

    /// The allocation to make next; `None` when the run is over.
    pub fn turn(&mut self) -> Option<&mut Turn> {
        self.turn.as_mut()
    }

    /// The simulated time.
    pub fn time_s(&self) -> f64 {
        self.run.time_s()
    }

    /// Makes the allocation, and simulates up to the next one.
    ///
    /// # Errors
    /// If the run is over or fails; or if the allocation does not fit the problem, in which case
    /// the turn stands.
    pub fn step(&mut self, allocation: Allocation) -> Result<Period> {
        let turn = self.turn.as_ref().ok_or_else(episode_is_over)?;
        self.answers.push(Timed { value: checked(allocation, &turn.problem)?, solve_s: 0.0 });
        self.streams.extend(self.turn.take().map(|turn| (turn.cell, turn.rng)));
        self.turn = self.next_turn()?;
        Ok(self.run.take_period())
    }

    fn next_turn(&mut self) -> Result<Option<Turn>> {
        let (seed, number) = self.seed_and_number;
        loop {
            while let Some(CellProblem { cell, problem, arrivals }) = self.unanswered.pop_front() {
                let stream = self.streams.remove(&cell);
                let mut rng = stream.unwrap_or_else(|| cell_stream(seed, number, cell));
                let Some(arrivals) = arrivals else {
                    return Ok(Some(Turn { problem: Arc::unwrap_or_clone(problem), rng, cell }));
                };
                self.answers.push(Timed::new(|| Ok(mikp::admit(&problem, &arrivals, &mut rng)))?);
                self.streams.insert(cell, rng);
            }
            let answers = Some(std::mem::take(&mut self.answers)).filter(|it| !it.is_empty());
            match self.run.next_question(answers.map(Answer::Allocations))? {
                Some(Question::Problems(problems)) => self.unanswered = problems.into(),
                _ => return Ok(None),
            }
        }
    }
}

/// One run, in which you pick every vehicle's resources once in each `allocation.period_ms`. They
/// repeat in every period of the grid until the next choice.
pub struct AgentEpisode {
    run: SteppedRun,
    observations: Option<Vec<Observation>>,
}

impl AgentEpisode {
    pub(super) fn start(world: &World, seed: u64, run: u64) -> Result<Self> {
        let mut episode = Self { run: SteppedRun::new(world, seed, run)?, observations: None };
        episode.observe_after(None)?;
        Ok(episode)
    }

    /// An observation for each vehicle on the road, by ascending id; `None` when the run is over.
    pub fn observations(&self) -> Option<&[Observation]> {
        self.observations.as_deref()
    }

    /// The simulated time.
    pub fn time_s(&self) -> f64 {
        self.run.time_s()
    }

    /// Takes for each observation a grant for each copy of the message, and simulates up to the
    /// next choice. A vehicle without grants stays silent.
    ///
    /// # Errors
    /// If the run is over or fails; or if a choice does not fit, in which case the turn stands.
    pub fn step(&mut self, choices: Vec<Vec<Grant>>) -> Result<Period> {
        let observations = self.observations().ok_or_else(episode_is_over)?;
        check_choices(observations, &choices)?;
        self.observe_after(Some(Answer::Choices(Timed { value: choices, solve_s: 0.0 })))?;
        Ok(self.run.take_period())
    }

    fn observe_after(&mut self, answer: Option<Answer>) -> Result<()> {
        self.observations = None;
        if let Some(Question::Choices(observations)) = self.run.next_question(answer)? {
            self.observations = Some(observations);
        }
        Ok(())
    }
}
