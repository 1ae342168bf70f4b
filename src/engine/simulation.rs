//! A run on a road, as a plain value. Its owner advances it, and gets control back at a given time,
//! at a question, or at the end. Experiments and stepped episodes drive this same loop.
//!
//! Nothing in a run waits for the counted receptions. The messages of earlier steps are therefore
//! received and counted on other threads while the next step runs.

use super::deciders::Deciders;
use super::events::EventLoop;
use super::recorder::Recorder;
use crate::Result;
use crate::access::{Answer, Question, World};
use crate::application::reaction::Reactions;
use crate::base::units::NS_PER_MS;
use crate::metrics::record::RunRecord;
use crate::road::fleet::Fleet;
use crate::road::mobility::{Mobility, Source};

/// A vehicle that leaves the road has at most this long to send its last message.
const LONGEST_LINGER_NS: u64 = 2000 * NS_PER_MS;

/// Why a simulation has stopped advancing.
pub(crate) enum Halt {
    Time,
    /// The run goes on once it has [the answer](Simulation::answer).
    Question(Question),
    /// Every counted message has been sent or dropped. For that, a run goes on past its duration
    /// with the vehicles standing still.
    End,
}

pub(crate) struct Simulation<'a> {
    fleet: Fleet<'a>,
    events: EventLoop<'a>,
    recorder: Recorder<'a>,
}

impl<'a> Simulation<'a> {
    /// Run number `run` of the world, at time 0.
    pub fn new(
        world: &'a World,
        source: &Source,
        run: u64,
        recorder: Recorder<'a>,
        reactions: Option<Box<dyn Reactions + 'a>>,
    ) -> Result<Self> {
        let patterns = world.with_others().flat_map(|world| &world.patterns);
        let longest_deadline_ns = patterns.map(|pattern| pattern.deadline_ns).max().unwrap_or(0);
        let lingers_ns = (longest_deadline_ns + world.grid().period_ns()).min(LONGEST_LINGER_NS);
        let fleet = Fleet::new(world.settings.fleet_inputs(), source, run, lingers_ns)?;
        Ok(Self { events: EventLoop::new(world, run, &fleet, reactions), fleet, recorder })
    }

    /// Takes the vehicles from `mobility` instead of the source. Call this before advancing.
    pub fn moved_by(mut self, mobility: Box<dyn Mobility>) -> Self {
        self.fleet.set_mobility(mobility);
        self
    }

    pub fn now_ns(&self) -> u64 {
        self.events.now_ns
    }

    /// Runs up to the first step that begins at `until_ns` or later. Without `deciders`, it also
    /// stops at each question.
    pub fn advance(&mut self, until_ns: u64, mut deciders: Option<&mut Deciders>) -> Result<Halt> {
        let Self { fleet, events, recorder } = self;
        loop {
            let question = if events.is_within_step {
                events.run_step(fleet, deciders.as_deref_mut())?
            } else if events.now_ns >= until_ns {
                return Ok(Halt::Time);
            } else {
                let span_ns = events.move_vehicles(fleet)?;
                let finished = events.take_finished();
                events
                    .systems
                    .iter_mut()
                    .for_each(|it| recorder.drain_journal(&mut it.outbox.journal));
                if events.is_over() {
                    return recorder.add(finished, fleet).map(|()| Halt::End);
                }
                // The events stay on this thread, where the benchmark times them.
                let mut added = Ok(());
                let question = rayon::in_place_scope(|scope| {
                    scope.spawn(|_| added = recorder.add(finished, fleet));
                    events.begin_step(fleet, span_ns)?;
                    events.run_step(fleet, deciders.as_deref_mut())
                });
                added.and(question)?
            };
            if let Some(question) = question {
                return Ok(Halt::Question(question));
            }
        }
    }

    /// Answers the question at which the run has halted.
    pub fn answer(&mut self, answer: Answer) {
        let (router, mut shared) = self.events.systems[0].schemes(self.events.now_ns, &self.fleet);
        let (access, mut now) = router.first(&mut shared);
        access.answer(&mut now, answer);
    }

    /// The recorder, once it has counted every message that has been sent or dropped by now.
    pub fn recorder_so_far(&mut self) -> &mut Recorder<'a> {
        for system in &self.events.systems {
            let logs: Vec<_> = system.medium.logs().collect();
            for batch in system.outbox.batches() {
                self.recorder.count_early(batch, &logs, self.events.now_ns);
            }
        }
        &mut self.recorder
    }

    /// The record, the number of links that were worked out for it, and the logs.
    pub fn finish(self) -> (RunRecord, u64, super::Logs) {
        let vehicles = self.fleet.distinct_vehicles();
        let measures = self.events.reactions.iter().flat_map(|it| it.measures()).collect();
        self.recorder.finish(RunRecord { vehicles, measures, ..self.events.finish().into() })
    }
}
