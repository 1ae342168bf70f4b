//! A run on a road: the event loop and its handlers.
//!
//! A [`Simulation`] is a plain value. Its owner advances it, and gets control back at a given time,
//! at a question, or at the end. Experiments and stepped episodes drive this same loop.
//!
//! Schemes sense for themselves, so nothing waits for the counted receptions. The messages of
//! earlier steps are therefore received and counted on other threads while the next step runs.

use std::sync::Arc;

use super::births::Births;
use super::deciders::Deciders;
use super::queue::{Event, Queue};
use crate::Result;
use crate::access::World;
use crate::access::accounts::{Accounts, PeriodicProblem};
use crate::access::journal::Journal;
use crate::access::{self, Access, Answer, Batch, Now, Outbox, Question};
use crate::base::random::{Key, Purpose, Stream};
use crate::base::units::NS_PER_MS;
use crate::metrics::record::RunRecord;
use crate::radio::{Medium, Scene, StepLog};
use crate::road::fleet::Fleet;
use crate::road::mobility::Source;

/// A longer mobility step is cut into steps of this length, which bounds the memory.
const LONGEST_STEP_NS: u64 = 100 * NS_PER_MS;
/// A vehicle that leaves the road has at most this long to send its last message.
const LONGEST_LINGER_NS: u64 = 2000 * NS_PER_MS;
/// More than the longest frame, which a later one may have to know of.
const FRAME_MARGIN_NS: u64 = 25 * NS_PER_MS;

/// Why a simulation has stopped advancing.
pub(crate) enum Halt {
    Time,
    /// It goes on once it has [the answer](Simulation::answer).
    Question(Question),
    /// Every counted message has been sent or dropped. For that, a run goes on past its duration
    /// with the vehicles standing still.
    End,
}

/// Takes over what a run is done with, at the start of each step.
pub(crate) trait Accountant: Send {
    fn add(&mut self, finished: Finished, fleet: &Fleet) -> Result<()>;

    /// Says what the journal is to keep, and takes what it has.
    fn read(&mut self, _journal: &mut Journal) {}
}

/// What has come to an end since the last step began.
pub(crate) struct Finished {
    pub batches: Vec<Batch>,
    /// They reach from the first batch's step to the end of the last transmission.
    pub logs: Vec<Arc<StepLog>>,
    pub problems: Vec<PeriodicProblem>,
}

pub(crate) struct Simulation<'a, A> {
    fleet: Fleet<'a>,
    events: EventLoop<'a>,
    accountant: A,
}

impl<'a, A: Accountant> Simulation<'a, A> {
    /// Run number `run` of the world, at time 0.
    pub fn new(world: &'a World, source: &Source, run: u64, accountant: A) -> Result<Self> {
        let longest_deadline_ns =
            world.patterns.iter().map(|pattern| pattern.deadline_ns).max().unwrap_or(0);
        let lingers_ns = (longest_deadline_ns + world.grid().period_ns()).min(LONGEST_LINGER_NS);
        let fleet = Fleet::new(world.settings.fleet_inputs(), source, run, lingers_ns)?;
        Ok(Self { events: EventLoop::new(world, run, &fleet), fleet, accountant })
    }

    pub fn now_ns(&self) -> u64 {
        self.events.now_ns
    }

    /// Runs up to the first step that begins at `until_ns` or later. Without `deciders`, it also
    /// stops at each question.
    pub fn advance(&mut self, until_ns: u64, mut deciders: Option<&mut Deciders>) -> Result<Halt> {
        let Self { fleet, events, accountant } = self;
        loop {
            let question = if events.is_within_step {
                events.run_step(fleet, deciders.as_deref_mut())?
            } else if events.now_ns >= until_ns {
                return Ok(Halt::Time);
            } else {
                let step_ns = events.move_vehicles(fleet)?;
                let finished = events.take_finished();
                accountant.read(&mut events.outbox.journal);
                if events.is_over() {
                    return accountant.add(finished, fleet).map(|()| Halt::End);
                }
                let simulate = || {
                    events.begin_step(fleet, step_ns);
                    events.run_step(fleet, deciders.as_deref_mut())
                };
                let (question, added) = rayon::join(simulate, || accountant.add(finished, fleet));
                added.and(question)?
            };
            if let Some(question) = question {
                return Ok(Halt::Question(question));
            }
        }
    }

    /// Answers the question at which it has halted.
    pub fn answer(&mut self, answer: Answer) {
        let (access, mut now) = self.events.now(&self.fleet);
        access.answer(&mut now, answer);
    }

    /// The accountant, with what it has not been handed yet: the unfinished batches, and the medium.
    pub fn accounts_so_far(&mut self) -> (&mut A, impl Iterator<Item = &Batch>, &Medium) {
        (&mut self.accountant, self.events.outbox.batches(), &self.events.medium)
    }

    /// What the schemes have noted down, and the accountant.
    pub fn finish(self) -> (RunRecord, A) {
        let vehicles = self.fleet.distinct_vehicles();
        (RunRecord { vehicles, ..self.events.accounts.into() }, self.accountant)
    }
}

/// All of a simulation that changes within a step.
struct EventLoop<'a> {
    world: &'a World,
    now_ns: u64,
    is_within_step: bool,
    queue: Queue,
    channel_key: Key,
    births: Births<'a>,
    outbox: Outbox,
    access: Box<dyn Access + 'a>,
    medium: Medium,
    accounts: Accounts,
}

impl<'a> EventLoop<'a> {
    fn new(world: &'a World, run: u64, fleet: &Fleet) -> Self {
        let key = |purpose| Stream::derive(world.settings.seed, run, purpose).key();
        let (channel_key, access) = (key(Purpose::Channel), access::start(world, run));
        let scene = Arc::new(Scene::new(&world.channel, channel_key, fleet, None));
        Self {
            world,
            now_ns: 0,
            is_within_step: false,
            queue: Queue::default(),
            channel_key,
            births: Births::new(world, key(Purpose::Traffic)),
            outbox: Outbox::default(),
            medium: Medium::new(scene, access.memory_ns().is_some()),
            access,
            accounts: Accounts::new(world.patterns.len()),
        }
    }

    /// The scheme, and what it may see and do.
    fn now<'n>(&'n mut self, fleet: &'n Fleet) -> (&'n mut (dyn Access + 'a), Now<'n>) {
        let Self { world, now_ns, outbox, access, medium, accounts, .. } = self;
        (access.as_mut(), Now { time_ns: *now_ns, world, fleet, medium, outbox, accounts })
    }

    /// The handler of [`Event::Step`]. Returns the length of the step that begins.
    fn move_vehicles(&mut self, fleet: &mut Fleet) -> Result<u64> {
        let (settings, now_ns) = (&self.world.settings, self.now_ns);
        let (move_ns, mut scene) =
            (settings.mobility.step_ms * NS_PER_MS, Arc::clone(self.medium.scene()));
        if now_ns.is_multiple_of(move_ns) && now_ns < settings.counted_ns().end {
            if let Some(turnover) = fleet.advance(now_ns)? {
                self.births.follow(&turnover, &mut self.outbox);
                self.outbox.follow(&turnover);
                self.access.follow(&turnover);
            }
            let channel = &self.world.channel;
            scene = Arc::new(Scene::new(channel, self.channel_key, fleet, Some(&self.medium)));
        }
        let step_ns = (move_ns - now_ns % move_ns).min(LONGEST_STEP_NS);
        self.outbox.expire(now_ns);
        let memory_ns = self.access.memory_ns().unwrap_or(0).max(self.world.grid().period_ns());
        let oldest_batch_ns =
            self.outbox.oldest_batch().map_or(now_ns, |batch| batch.span_ns.start);
        self.medium.forget_before(
            oldest_batch_ns.saturating_sub(FRAME_MARGIN_NS).min(now_ns.saturating_sub(memory_ns)),
        );
        self.medium.begin_step(scene, now_ns..now_ns + step_ns);
        Ok(step_ns)
    }

    fn take_finished(&mut self) -> Finished {
        Finished {
            batches: std::iter::from_fn(|| self.outbox.take_finished(self.now_ns)).collect(),
            logs: self.medium.closed().iter().cloned().collect(),
            problems: std::mem::take(&mut self.accounts.problems),
        }
    }

    fn is_over(&self) -> bool {
        self.now_ns >= self.world.settings.counted_ns().end && self.outbox.oldest_batch().is_none()
    }

    fn begin_step(&mut self, fleet: &Fleet, step_ns: u64) {
        let Self { world, now_ns, queue, births, outbox, access, medium, accounts, .. } = self;
        let span_ns = *now_ns..*now_ns + step_ns;
        queue.schedule(Event::Step, Some(span_ns.end));
        let mut now = Now { time_ns: *now_ns, world, fleet, medium, outbox, accounts };
        access.step(&mut now, step_ns);
        births.begin_step(fleet, now.medium.scene(), span_ns, access.as_ref(), now.outbox);
        access.foresee(&mut now, births.of_step());
        queue.schedule(Event::Births, births.next_ns());
        self.is_within_step = true;
    }

    /// Handles the events up to the next step, or up to a question that nobody here can answer.
    fn run_step(
        &mut self,
        fleet: &Fleet,
        mut deciders: Option<&mut Deciders>,
    ) -> Result<Option<Question>> {
        let mut born = Vec::new();
        loop {
            self.queue.schedule(Event::Access, self.access.next_wake_ns());
            let event;
            (self.now_ns, event) = self.queue.next().expect("a step is always scheduled");
            match event {
                Event::Step => {
                    self.is_within_step = false;
                    return Ok(None);
                }
                Event::Births => {
                    self.births.hand_over(self.now_ns, &*self.access, &mut self.outbox, &mut born);
                    self.queue.schedule(Event::Births, self.births.next_ns());
                    let (access, mut now) = self.now(fleet);
                    access.offer(&mut now, &born);
                }
                Event::Access => {
                    let (access, mut now) = self.now(fleet);
                    while let Some(question) = access.question(&mut now) {
                        let Some(deciders) = &mut deciders else { return Ok(Some(question)) };
                        access.answer(&mut now, deciders.answer(question)?);
                    }
                    access.wake(&mut now)?;
                }
            }
        }
    }
}
