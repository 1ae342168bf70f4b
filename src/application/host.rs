//! Runs a scenario's applications for the engine: keeps their timers, tells each what it may know,
//! and passes on what it sends and commands.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::sync::Arc;

use super::context::{Context, Heard, Hosted, Setup, Task};
use super::kinds::Prepared;
use super::measure::{MeasureValue, Samples};
use super::reaction::{Arrival, Outgoing, Reactions};
use super::view::RoadView;
use crate::access::World;
use crate::base::random::{Key, Purpose, Stream};
use crate::base::units::{NS_PER_MS, ms_to_ns, ns_to_s};
use crate::road::fleet::Fleet;
use crate::road::mobility::Command;
use crate::{Error, Result};

/// The payload given to the engine holds the message's number in this many low bits, and the
/// application's index above them.
const NUMBER_BITS: u32 = 56;
/// The most wake-ups at one instant. Timers that keep setting timers without a delay would stop the
/// clock.
const MOST_WAKES_AT_ONCE: u32 = 1000;
/// The most views that are kept to look up where a sender was.
const MOST_VIEWS: usize = 256;

pub(crate) struct Host<'a> {
    world: &'a World,
    run: u64,
    prepared: &'a [Prepared],
    flow_names: Vec<Arc<str>>,
    /// The applications' state. It is empty until the first step, which brings the first view of
    /// the road.
    running: Vec<Running>,
    /// Past views of the road, with the newest last. They reach back to the birth of any message
    /// that may still arrive.
    views: VecDeque<Arc<RoadView>>,
    longest_deadline_ns: u64,
    agenda: BinaryHeap<Reverse<Entry>>,
    entries_made: u64,
    /// The time of the last wake-up, and how many there have been at that time.
    rounds: (u64, u32),
    commands: Vec<(u32, Command)>,
}

struct Running {
    code: Box<dyn Hosted>,
    context: Context,
    /// Whether the application listens to each flow.
    listens: Vec<bool>,
    members: Vec<u32>,
    jitter: Option<(Key, u64)>,
}

/// A task on the agenda. Entries with the same time are done in the order in which they were made.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    time_ns: u64,
    order: u64,
    application: usize,
    station_id: u32,
    task: Task,
}

/// Gives the world its applications, whose flows must be the last of the world's flows.
pub(crate) fn attach(world: &mut World, applications: Vec<Prepared>) {
    world.applications = Some(Arc::new(applications));
}

pub(crate) fn attached(world: &World) -> &[Prepared] {
    let any = world.applications.as_ref();
    any.map_or(&[], |it| it.downcast_ref::<Vec<Prepared>>().expect("only `attach` sets it"))
}

impl<'a> Host<'a> {
    /// The host for one run, or `None` if the world has no applications.
    pub fn start(world: &'a World, run: u64) -> Option<Box<dyn Reactions + 'a>> {
        let prepared = attached(world);
        if prepared.is_empty() {
            return None;
        }
        let mut flow_names: Vec<Arc<str>> = Vec::new();
        for class in &world.settings.class {
            flow_names.extend((class.origin.flow == flow_names.len()).then(|| class.name().into()));
        }
        let patterns = world.with_others().flat_map(|world| &world.patterns);
        Some(Box::new(Self {
            world,
            run,
            prepared,
            flow_names,
            running: Vec::new(),
            views: VecDeque::new(),
            longest_deadline_ns: patterns.map(|it| it.deadline_ns).max().unwrap_or(0),
            agenda: BinaryHeap::new(),
            entries_made: 0,
            rounds: (0, 0),
            commands: Vec::new(),
        }))
    }

    fn flow_of(&self, application: usize) -> usize {
        self.flow_names.len() - self.prepared.len() + application
    }

    fn is_told(&self, application: usize, flow: usize) -> bool {
        let listens = &self.prepared[application].listens;
        flow == self.flow_of(application) || listens.iter().any(|it| **it == *self.flow_names[flow])
    }

    fn launch(&self, application: usize, road: &Arc<RoadView>) -> Running {
        let (settings, prepared) = (&self.world.settings, &self.prepared[application]);
        let class = settings.class.iter().find(|it| it.origin.flow == self.flow_of(application));
        let class = class.expect("each application has a flow");
        let pattern = settings.allocation.pattern(class, &settings.grid);
        // Keyed by the name, so that adding another application leaves this one's draws alone.
        let root = Stream::derive(settings.seed, self.run, Purpose::Applications).key();
        let key = prepared.name.bytes().fold(root, Key::with);
        let setup = Setup {
            key,
            period_ns: class.period_ms.map_or(pattern.period_ns, ms_to_ns),
            only_listens: pattern.is_silent(),
            step_ns: settings.mobility.step_ms * NS_PER_MS,
            largest_bytes: pattern.largest_bytes(),
            counted_ns: settings.counted_ns(),
            range_m: settings.metrics.range_m,
            platoons: settings.mobility.platoons.clone(),
        };
        Running {
            code: (prepared.start)(),
            context: Context::new(
                Arc::clone(road),
                Arc::new(setup),
                Samples::new(&prepared.measures),
            ),
            listens: (0..self.flow_names.len())
                .map(|flow| self.is_told(application, flow))
                .collect(),
            members: Vec::new(),
            jitter: (pattern.jitter_ns > 0).then(|| (key.with(u64::MAX), pattern.jitter_ns)),
        }
    }

    /// Calls one application, and collects the timers, messages and commands that it has asked for.
    fn call(
        &mut self,
        application: usize,
        now_ns: u64,
        out: &mut Vec<Outgoing>,
        method: impl FnOnce(&mut dyn Hosted, &mut Context, &[u32]) -> Result<()>,
    ) -> Result<()> {
        let flow = self.flow_of(application);
        let Running { code, context, members, jitter, .. } = &mut self.running[application];
        context.time_ns = now_ns;
        method(code.as_mut(), context, members).and_then(|()| context.take_fault()).map_err(
            |error| {
                error.during(format_args!(
                    "in the application {}, at {} s",
                    self.prepared[application].name,
                    ns_to_s(now_ns)
                ))
            },
        )?;
        self.commands.append(&mut context.commands);
        for (mut time_ns, station_id, task) in context.tasks.drain(..) {
            if let (Task::Send { .. }, Some((key, most_ns))) = (task, *jitter) {
                time_ns += key.with(station_id).with(time_ns).below(most_ns as usize) as u64;
            }
            match task {
                Task::Send { number, bytes } if time_ns == now_ns => {
                    out.push(Outgoing {
                        station_id,
                        flow,
                        bytes,
                        payload: payload(application, number),
                    });
                }
                _ => {
                    self.entries_made += 1;
                    self.agenda.push(Reverse(Entry {
                        time_ns,
                        order: self.entries_made,
                        application,
                        station_id,
                        task,
                    }));
                }
            }
        }
        Ok(())
    }

    /// Updates which stations run the application. The timers of stations that have left are
    /// dropped, so that none reaches the new instance of a station that returns.
    fn follow_members(&mut self, application: usize, fleet: &Fleet) {
        let (flow, classes) = (self.flow_of(application), &self.world.settings.class);
        let runs_it = |&sender: &usize| {
            classes[usize::from(fleet.classes[sender])].origin.flow == flow
                && fleet.is_present(sender)
        };
        let senders = (fleet.stations()..fleet.len()).filter(runs_it);
        let members: Vec<u32> = senders.map(|sender| fleet.ids[fleet.station_of(sender)]).collect();
        let running = &mut self.running[application];
        let has_left = |id: &u32| members.binary_search(id).is_err();
        if members != running.members && running.members.iter().any(has_left) {
            self.agenda.retain(|Reverse(it)| {
                it.application != application
                    || !matches!(it.task, Task::Timer(_))
                    || !has_left(&it.station_id)
            });
        }
        running.members = members;
    }
}

fn payload(application: usize, number: u64) -> u64 {
    (application as u64) << NUMBER_BITS | number
}

fn split(payload: u64) -> (usize, u64) {
    ((payload >> NUMBER_BITS) as usize, payload % (1 << NUMBER_BITS))
}

impl Reactions for Host<'_> {
    fn listens_to(&self, flow: usize) -> bool {
        (0..self.prepared.len()).any(|application| self.is_told(application, flow))
    }

    fn step(&mut self, now_ns: u64, fleet: &Fleet, out: &mut Vec<Outgoing>) -> Result<()> {
        if fleet.moved_ns != now_ns {
            return Ok(());
        }
        let (buildings, last) = (self.world.channel.buildings.clone(), self.views.back());
        let road = Arc::new(RoadView::new(fleet, buildings, last.map(Arc::as_ref)));
        let is_needless = |next: &Arc<RoadView>| next.moved_ns + self.longest_deadline_ns < now_ns;
        while self.views.get(1).is_some_and(is_needless) || self.views.len() >= MOST_VIEWS {
            self.views.pop_front();
        }
        self.views.push_back(Arc::clone(&road));
        if self.running.is_empty() {
            self.running = (0..self.prepared.len()).map(|it| self.launch(it, &road)).collect();
        }
        for application in 0..self.running.len() {
            self.running[application].context.road = Arc::clone(&road);
            self.follow_members(application, fleet);
            self.call(application, now_ns, out, |code, context, members| {
                code.step(context, members)
            })?;
        }
        Ok(())
    }

    fn next_timer_ns(&self) -> Option<u64> {
        self.agenda.peek().map(|next| next.0.time_ns)
    }

    fn wake(&mut self, now_ns: u64, _: &Fleet, out: &mut Vec<Outgoing>) -> Result<()> {
        self.rounds = (now_ns, if self.rounds.0 == now_ns { self.rounds.1 + 1 } else { 0 });
        let mut timers = vec![Vec::new(); self.running.len()];
        while self.next_timer_ns().is_some_and(|time_ns| time_ns <= now_ns) {
            let Some(Reverse(Entry { application, station_id, task, .. })) = self.agenda.pop()
            else {
                break;
            };
            match task {
                Task::Timer(timer) => timers[application].push((station_id, timer)),
                Task::Send { number, bytes } => {
                    let (flow, payload) = (self.flow_of(application), payload(application, number));
                    out.push(Outgoing { station_id, flow, bytes, payload });
                }
            }
        }
        let is_stuck = self.rounds.1 > MOST_WAKES_AT_ONCE;
        for (application, timers) in timers.iter().enumerate().filter(|(_, it)| !it.is_empty()) {
            self.call(application, now_ns, out, |code, context, _| match is_stuck {
                true => Err(Error::input(
                    "timers keep setting timers without a delay, so no time passes",
                )
                .help("give them a delay above 0")),
                false => code.timers(context, timers),
            })?;
        }
        Ok(())
    }

    fn receive(
        &mut self,
        now_ns: u64,
        _: &Fleet,
        arrival: &Arrival,
        out: &mut Vec<Outgoing>,
    ) -> Result<()> {
        let at_birth =
            self.views.partition_point(|it| it.moved_ns <= arrival.birth_ns).saturating_sub(1);
        // A message that is queued at the very end of a step is born in the next.
        let mut views = self.views.range(at_birth..).chain(self.views.range(..at_birth).rev());
        let Some(sender) = views.find_map(|it| it.station(arrival.sender_id, arrival.birth_ns))
        else {
            return Ok(());
        };
        for application in 0..self.running.len() {
            if self.running[application].listens[arrival.flow] {
                let heard = Heard {
                    sender,
                    flow: Arc::clone(&self.flow_names[arrival.flow]),
                    birth_s: ns_to_s(arrival.birth_ns),
                    received_s: ns_to_s(arrival.received_ns),
                    number: arrival
                        .payload
                        .map(split)
                        .filter(|it| it.0 == application)
                        .map(|it| it.1),
                };
                self.call(application, now_ns, out, |code, context, _| {
                    code.receive(context, &heard, arrival.receivers)
                })?;
            }
        }
        Ok(())
    }

    fn release(&mut self, payload: u64) {
        let (application, number) = split(payload);
        self.running[application].code.release(number);
    }

    fn take_commands(&mut self) -> Vec<(u32, Command)> {
        std::mem::take(&mut self.commands)
    }

    fn measures(&self) -> Vec<MeasureValue> {
        let all = self.running.iter().zip(self.prepared);
        all.flat_map(|(running, prepared)| running.context.samples.values(&prepared.name)).collect()
    }
}
