//! A run on a road: the event loop and its handlers.
//!
//! Nothing in a run depends on what is received, since schemes sense for themselves. So the
//! messages of earlier steps are received and counted on other threads while the next step runs.

use std::sync::Arc;

use super::births::Births;
use super::log::ProblemLog;
use super::queue::{Event, Queue};
use super::recorder::Recorder;
use super::settlement::{SettledMessage, Settlement};
use super::{Logs, Run};
use crate::Result;
use crate::access::network::{Accounts, Factory};
use crate::access::{self, Access, Batch, Now, Outbox};
use crate::allocator::Problem;
use crate::base::random::{Key, Purpose};
use crate::base::units::NS_PER_MS;
use crate::engine::world::World;
use crate::metrics::LinkPath;
use crate::metrics::record::RunRecord;
use crate::radio::{Medium, Scene};
use crate::road::fleet::Fleet;
use crate::road::mobility::Source;

/// A longer mobility step is cut into steps of this length, which bounds the memory.
const LONGEST_STEP_NS: u64 = 100 * NS_PER_MS;
/// A vehicle that leaves the road has at most this long to send its last message.
const LONGEST_LINGER_NS: u64 = 2000 * NS_PER_MS;
/// More than the longest frame, which a later one may have to know of.
const FRAME_MARGIN_NS: u64 = 25 * NS_PER_MS;

/// The record, and the number of links that were worked out for it. The run goes on past its end,
/// with the vehicles standing still, until every counted message has been sent or dropped.
pub(super) fn run(run: Run, source: &Source) -> Result<(RunRecord, u64)> {
    let end_ns = run.world.settings.counted_ns().end;
    let mut fleet = empty_fleet(&run, source)?;
    let mut simulation = Simulation::new(&run, &fleet);
    let mut recorder = Recorder::new(&run, source);
    let (mut now_ns, (problem_log, message_logs)) = (0, run.logs.parts());
    loop {
        let step_ns = simulation.step(now_ns, &mut fleet)?;
        let finished: Vec<Batch> =
            std::iter::from_fn(|| simulation.outbox.take_finished(now_ns)).collect();
        let logs: Vec<_> = simulation.medium.closed().iter().cloned().collect();
        let shown = simulation.shown_problems.clone();
        let is_over = now_ns >= end_ns && simulation.outbox.oldest_batch().is_none();
        let (simulated, recorded) = rayon::join(
            || {
                if is_over {
                    Ok(())
                } else {
                    simulation.run_step(now_ns, step_ns, &fleet, problem_log, &mut |_| {})
                }
            },
            || {
                finished.iter().try_for_each(|batch| {
                    recorder.record(batch, &logs, &fleet, &shown, message_logs)
                })
            },
        );
        simulated.and(recorded)?;
        if is_over {
            let record =
                RunRecord { vehicles: fleet.distinct_vehicles(), ..simulation.accounts.record };
            return Ok(recorder.finish(record));
        }
        (run.on_progress)(step_ns.min(end_ns.saturating_sub(now_ns)) / NS_PER_MS)?;
        now_ns += step_ns;
    }
}

/// The same run for a policy that learns. It records nothing. Before each question to the allocator
/// or policy, and at the end, `tell` has had the time and every message that is over by then.
pub(crate) fn run_settling(
    world: &World,
    number: u64,
    make_allocator: &Factory,
    tell: &dyn Fn(u64, &[SettledMessage]),
) -> Result<()> {
    let (logs, link_path) = (&mut Logs::default(), LinkPath::Vector);
    let run = Run { world, number, make_allocator, logs, link_path, on_progress: &|_| Ok(()) };
    let mut fleet = empty_fleet(&run, world.source.as_ref().expect("it is no snapshot"))?;
    let (mut simulation, mut settlement) = (Simulation::new(&run, &fleet), Settlement::new(world));
    let mut now_ns = 0;
    loop {
        let step_ns = simulation.step(now_ns, &mut fleet)?;
        while let Some(batch) = simulation.outbox.take_finished(now_ns) {
            tell(now_ns, &settlement.finish(&batch, &simulation.medium, now_ns));
        }
        if now_ns >= world.settings.counted_ns().end && simulation.outbox.oldest_batch().is_none() {
            return Ok(());
        }
        simulation.run_step(now_ns, step_ns, &fleet, &mut ProblemLog::default(), &mut |now| {
            let settle = |batch| settlement.settle(batch, now.medium, now.time_ns);
            tell(now.time_ns, &now.outbox.batches().flat_map(settle).collect::<Vec<_>>());
        })?;
        now_ns += step_ns;
    }
}

fn empty_fleet<'a>(run: &Run<'a>, source: &Source) -> Result<Fleet<'a>> {
    let world = run.world;
    let longest_deadline_ns =
        world.patterns.iter().map(|pattern| pattern.deadline_ns).max().unwrap_or(0);
    let lingers_ns = (longest_deadline_ns + world.grid().period_ns()).min(LONGEST_LINGER_NS);
    Fleet::new(&world.settings, source, run.number, lingers_ns)
}

struct Simulation<'a> {
    world: &'a World,
    queue: Queue,
    channel_key: Key,
    births: Births<'a>,
    outbox: Outbox,
    access: Box<dyn Access + 'a>,
    medium: Medium,
    accounts: Accounts,
    /// By cell: the last periodic problem, whose clusters the sample run shows.
    shown_problems: Vec<Option<Arc<Problem>>>,
    is_sample: bool,
}

impl<'a> Simulation<'a> {
    fn new(run: &Run<'a>, fleet: &Fleet) -> Self {
        let (world, channel_key) = (run.world, run.stream(Purpose::Channel).key());
        let access = access::start(world, run.number, run.make_allocator);
        Self {
            world,
            queue: Queue::default(),
            channel_key,
            births: Births::new(world, run.stream(Purpose::Traffic).key()),
            outbox: Outbox::default(),
            medium: Medium::new(
                Arc::new(Scene::new(&world.channel, channel_key, fleet, None)),
                access.memory_ns().is_some(),
            ),
            access,
            accounts: Accounts { record: run.empty_record(), problems: Vec::new() },
            shown_problems: Vec::new(),
            is_sample: run.number == 0,
        }
    }

    /// The handler of [`Event::Step`]. Returns the length of the step that begins.
    fn step(&mut self, now_ns: u64, fleet: &mut Fleet) -> Result<u64> {
        let (settings, mut scene) = (&self.world.settings, Arc::clone(self.medium.scene()));
        let move_ns = settings.mobility.step_ms * NS_PER_MS;
        if now_ns.is_multiple_of(move_ns) && now_ns < settings.counted_ns().end {
            if let Some(turnover) = fleet.advance(now_ns)? {
                self.births.follow(&turnover, &mut self.outbox);
                self.outbox.follow(&turnover);
                self.access.follow(&turnover);
            }
            scene = Arc::new(Scene::new(
                &self.world.channel,
                self.channel_key,
                fleet,
                Some(&self.medium),
            ));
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

    /// Handles the events up to the next step.
    fn run_step(
        &mut self,
        start_ns: u64,
        step_ns: u64,
        fleet: &Fleet,
        problem_log: &mut ProblemLog,
        before_question: &mut dyn FnMut(&Now),
    ) -> Result<()> {
        let Self { world, queue, births, outbox, access, medium, accounts, .. } = self;
        births.begin_step(fleet, medium.scene(), start_ns..start_ns + step_ns, outbox);
        let mut now = Now { time_ns: start_ns, world, fleet, medium, outbox, accounts };
        access.step(&mut now, step_ns);
        access.foresee(&mut now, births.of_step());
        queue.schedule(Event::Step, Some(start_ns + step_ns));
        queue.schedule(Event::Births, births.next_ns());
        let mut born = Vec::new();
        loop {
            for (cell, problem) in now
                .accounts
                .problems
                .drain(..)
                .filter(|_| now.time_ns < world.settings.counted_ns().end)
            {
                problem_log.add(now.time_ns, world.sites.as_ref().map(|_| cell), &problem)?;
                if self.is_sample {
                    self.shown_problems.resize(self.shown_problems.len().max(cell + 1), None);
                    self.shown_problems[cell] = Some(Arc::new(problem));
                }
            }
            queue.schedule(Event::Access, access.next_wake_ns());
            let event;
            (now.time_ns, event) = queue.next().expect("a step is always scheduled");
            match event {
                Event::Step => return Ok(()),
                Event::Births => {
                    births.hand_over(now.time_ns, access.as_ref(), now.outbox, &mut born);
                    access.offer(&mut now, &born);
                    queue.schedule(Event::Births, births.next_ns());
                }
                Event::Access => {
                    if access.may_ask_at(now.time_ns) {
                        before_question(&now);
                    }
                    access.wake(&mut now)?;
                }
            }
        }
    }
}
