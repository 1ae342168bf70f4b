//! The code that answers a run's questions as they come: an allocator for each cell, or a policy.

use rayon::prelude::*;

use crate::access::{AgentPolicy, Answer, CellProblem, Observation, Question, Timed};
use crate::allocator::{Allocation, Allocator, Grant, Problem, Stream};
use crate::base::random::Purpose;
use crate::{Error, Result};

/// Makes an instance of the allocator, for one cell of one run.
pub(crate) type Factory<'a> = dyn Fn() -> Result<Box<dyn Allocator>> + Sync + 'a;

pub(crate) struct Deciders<'a> {
    make_allocator: Box<dyn Fn() -> Result<Box<dyn Allocator>> + Send + Sync + 'a>,
    /// Each cell's allocator and random stream, made when the cell first asks.
    cells: Vec<Option<(Box<dyn Allocator>, Stream)>>,
    seed: u64,
    run: u64,
    policy: Option<Box<dyn AgentPolicy>>,
}

impl<'a> Deciders<'a> {
    pub fn new(
        (seed, run): (u64, u64),
        make_allocator: impl Fn() -> Result<Box<dyn Allocator>> + Send + Sync + 'a,
        policy: Option<Box<dyn AgentPolicy>>,
    ) -> Self {
        Self { make_allocator: Box::new(make_allocator), cells: Vec::new(), seed, run, policy }
    }

    pub fn answer(&mut self, question: Question) -> Result<Answer> {
        match (question, &mut self.policy) {
            (Question::Problems(problems), _) => self.allocate(&problems).map(Answer::Allocations),
            (Question::Choices(observations), Some(policy)) => {
                let choices = Timed::new(|| policy.choose(observations.clone()))?;
                check_choices(&observations, &choices.value).map(|()| Answer::Choices(choices))
            }
            (Question::Choices(_), None) => Err(Error::failure("the agents have no policy")),
            (Question::Selections { .. }, _) => {
                Err(Error::failure("the vehicles have no selector"))
            }
        }
    }

    /// Solves the cells' problems in parallel. Of several errors, this returns the first cell's.
    fn allocate(&mut self, problems: &[CellProblem]) -> Result<Vec<Timed<Allocation>>> {
        let Self { make_allocator, cells, seed, run, .. } = self;
        let needed = problems.last().map_or(0, |last| last.cell + 1);
        cells.resize_with(cells.len().max(needed), || None);
        let mut asking = problems.iter().peekable();
        let tasks: Vec<_> = (cells.iter_mut().enumerate())
            .filter_map(|(number, cell)| Some((cell, asking.next_if(|it| it.cell == number)?)))
            .collect();
        let solve = |(cell, asked): (&mut Option<_>, &CellProblem)| {
            let (allocator, rng): &mut (Box<dyn Allocator>, Stream) = match cell {
                Some(made) => made,
                none => none.insert((make_allocator()?, cell_stream(*seed, *run, asked.cell))),
            };
            let solved = Timed::new(|| match &asked.arrivals {
                Some(arrivals) => allocator.admit(&asked.problem, arrivals, rng),
                None => allocator.allocate(&asked.problem, rng),
            })?;
            Ok(Timed { value: checked(solved.value, &asked.problem)?, ..solved })
        };
        tasks.into_par_iter().map(solve).collect::<Vec<_>>().into_iter().collect()
    }
}

/// The stream that a cell's allocator draws from.
pub(crate) fn cell_stream(seed: u64, run: u64, cell: usize) -> Stream {
    Stream::derive(seed, run, Purpose::Allocator).branch(cell as u64)
}

/// Refuses choices that do not fit the agents.
pub(crate) fn check_choices(observations: &[Observation], choices: &[Vec<Grant>]) -> Result<()> {
    if choices.len() != observations.len() {
        let (given, asked) = (choices.len(), observations.len());
        return Err(Error::input(format!("{given} choices for {asked} agents"))
            .help("give one for each observation"));
    }
    observations.iter().zip(choices).try_for_each(|(agent, grants)| {
        let fault = |fault| Err(Error::input(format!("the choice of agent {} {fault}", agent.id)));
        agent.choice_fault(grants).map_or(Ok(()), fault)
    })
}

/// Refuses an answer that does not fit its problem, as a user's own allocator may give.
pub(crate) fn checked(allocation: Allocation, problem: &Problem) -> Result<Allocation> {
    match allocation.fault(problem) {
        None => Ok(allocation),
        Some(fault) => Err(Error::failure(format!("the allocator answered wrongly: {fault}"))
            .help(
                "start from Allocation::empty(problem), and count subframes and subchannels from 0",
            )),
    }
}
