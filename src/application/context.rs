//! All that one application's code can ask and do in a run, by the ids of its stations.

#![allow(
    missing_docs,
    reason = "`Station` documents these calls, and only the Python package sees them"
)]

use std::ops::Range;
use std::sync::Arc;

use super::measure::Samples;
use super::view::{RoadView, Vehicle};
use crate::base::random::Key;
use crate::base::units::ns_to_s;
use crate::road::mobility::{Command, Platoons};
use crate::{Error, Result};

/// Delays are capped at this, which is longer than any run.
const LONGEST_DELAY_S: f64 = 1e7;
const RADAR_RANGE_M: f64 = 250.0;
/// Commands beyond this speed or acceleration are mistakes, and would throw a vehicle off any map.
const FASTEST_MPS: f64 = 300.0;
const HARDEST_MPS2: f64 = 100.0;

/// One application's code for all its stations. The host runs every kind of application through
/// this trait.
pub trait Hosted: Send {
    /// Called when the vehicles have moved. `members` are the ids of the stations that run the
    /// application now, in ascending order.
    fn step(&mut self, context: &mut Context, members: &[u32]) -> Result<()>;

    /// Called with the timers that have run out, each as a station's id and the timer's number.
    fn timers(&mut self, context: &mut Context, timers: &[(u32, u64)]) -> Result<()>;

    /// Called when a message has arrived. `receivers` are indices into [`Context::station_ids`],
    /// and may include stations that do not run the application.
    fn receive(&mut self, context: &mut Context, message: &Heard, receivers: &[u32]) -> Result<()>;

    /// Called when no further copy of the message with this number will arrive.
    fn release(&mut self, message: u64);
}

/// A message that has arrived.
#[derive(Debug, Clone)]
pub struct Heard {
    /// The sender as it was at the message's birth.
    pub sender: Vehicle,
    pub flow: Arc<str>,
    pub birth_s: f64,
    pub received_s: f64,
    /// What [`Context::send`] returned, if the message is of this application.
    pub number: Option<u64>,
}

/// An application's settings, which stay the same throughout a run.
pub(super) struct Setup {
    pub key: Key,
    pub period_ns: u64,
    pub only_listens: bool,
    pub step_ns: u64,
    pub largest_bytes: u64,
    pub counted_ns: Range<u64>,
    pub range_m: f64,
    pub platoons: Vec<Platoons>,
}

/// Something that a station has asked for, to be done at a later time or at once.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Task {
    Timer(u64),
    Send { number: u64, bytes: Option<u64> },
}

/// An application's access to the run. It borrows nothing, so code on another thread can work on a
/// clone and hand that back.
#[derive(Clone)]
pub struct Context {
    pub(super) time_ns: u64,
    pub(super) road: Arc<RoadView>,
    pub(super) setup: Arc<Setup>,
    pub(super) samples: Samples,
    messages: u64,
    /// Each task with its time and its station's id. After each call, the host takes the tasks, the
    /// commands and the fault.
    pub(super) tasks: Vec<(u64, u32, Task)>,
    pub(super) commands: Vec<(u32, Command)>,
    fault: Option<Error>,
}

impl Context {
    pub(super) fn new(road: Arc<RoadView>, setup: Arc<Setup>, samples: Samples) -> Self {
        let (tasks, commands) = Default::default();
        Self { time_ns: 0, road, setup, samples, messages: 0, tasks, commands, fault: None }
    }

    /// Returns an error for the first bad argument since this was last called.
    #[inline]
    pub fn take_fault(&mut self) -> Result<()> {
        self.fault.take().map_or(Ok(()), Err)
    }

    fn refuse(&mut self, cause: String, help: impl Into<String>) {
        self.fault.get_or_insert_with(|| Error::input(cause).help(help));
    }

    pub fn time_s(&self) -> f64 {
        ns_to_s(self.time_ns)
    }

    pub fn period_s(&self) -> f64 {
        ns_to_s(self.setup.period_ns)
    }

    pub fn step_s(&self) -> f64 {
        ns_to_s(self.setup.step_ns)
    }

    pub fn largest_bytes(&self) -> u64 {
        self.setup.largest_bytes
    }

    /// Whether the present time is after the warm-up and before the run's end.
    #[inline]
    pub fn is_counted(&self) -> bool {
        self.setup.counted_ns.contains(&self.time_ns)
    }

    pub fn warmup_s(&self) -> f64 {
        ns_to_s(self.setup.counted_ns.start)
    }

    pub fn range_m(&self) -> f64 {
        self.setup.range_m
    }

    pub fn station_ids(&self) -> &[u32] {
        &self.road.stations.ids
    }

    pub fn name(&self, station_id: u32) -> &str {
        self.road.index_of(station_id).map_or("", |station| &self.road.names[station])
    }

    pub fn is_roadside(&self, id: u32) -> bool {
        self.road.is_roadside(id)
    }

    pub fn platoon(&self, id: u32) -> Option<Range<u32>> {
        Platoons::seat_of(&self.setup.platoons, id).map(|seat| seat.members)
    }

    pub fn vehicle(&self, id: u32) -> Option<Vehicle> {
        self.road.vehicle(id, self.time_ns)
    }

    pub fn vehicles_within(&self, centre_m: [f64; 2], radius_m: f64) -> Vec<Vehicle> {
        self.road.within(centre_m, radius_m, self.time_ns)
    }

    pub fn sense(&self, id: u32, range_m: f64) -> Vec<Vehicle> {
        self.vehicle(id).map_or(Vec::new(), |it| self.road.visible(&it, range_m, self.time_ns))
    }

    pub fn radar(&self, id: u32, target_id: u32) -> Option<Vehicle> {
        let (own, target) = (self.vehicle(id)?, self.vehicle(target_id)?);
        let distance_m = self.road.plane.distance_m(own.position_m, target.position_m);
        (distance_m <= RADAR_RANGE_M).then_some(target)
    }

    pub fn offset_m(&self, from_m: [f64; 2], to_m: [f64; 2]) -> [f64; 2] {
        let plane = self.road.plane;
        plane.offset_m(plane.wrapped(from_m), plane.wrapped(to_m))
    }

    /// The station's uniform draw with this number.
    pub fn draw(&self, id: u32, number: u64) -> f64 {
        self.setup.key.with(id).with(number).uniform()
    }

    pub fn set_timer(&mut self, id: u32, delay_s: f64, timer: u64) {
        self.plan(id, delay_s, Task::Timer(timer));
    }

    /// Queues a message, and returns its number, which comes back with each arrival.
    pub fn send(&mut self, id: u32, delay_s: f64, bytes: Option<u64>) -> u64 {
        if self.setup.only_listens {
            self.refuse(
                "a message was sent, but traffic = \"none\" only listens".into(),
                "remove that key",
            );
        }
        self.messages += 1;
        self.plan(id, delay_s, Task::Send { number: self.messages, bytes });
        self.messages
    }

    fn plan(&mut self, id: u32, delay_s: f64, task: Task) {
        if delay_s >= 0.0 {
            let delay_ns = (1e9 * delay_s.min(LONGEST_DELAY_S)).round() as u64;
            self.tasks.push((self.time_ns + delay_ns, id, task));
        } else {
            self.refuse(
                format!("station {} asked for a delay of {delay_s} s", self.name(id)),
                "give 0 or more",
            );
        }
    }

    pub fn set_speed(&mut self, id: u32, speed_mps: Option<f64>) {
        match speed_mps.filter(|it| !(0.0..=FASTEST_MPS).contains(it)) {
            Some(speed_mps) => self.refuse(
                format!("vehicle {} was told to drive at {speed_mps} m/s", self.name(id)),
                format!("the limit is 0 to {FASTEST_MPS}"),
            ),
            None => self.command(id, Command::SetSpeed(speed_mps)),
        }
    }

    pub fn accelerate(&mut self, id: u32, acceleration_mps2: f64) {
        match acceleration_mps2.abs() <= HARDEST_MPS2 {
            true => self.command(id, Command::Accelerate(acceleration_mps2)),
            false => self.refuse(
                format!(
                    "vehicle {} was told to accelerate at {acceleration_mps2} m/s²",
                    self.name(id)
                ),
                format!("the limit is {HARDEST_MPS2} either way"),
            ),
        }
    }

    pub fn change_lane(&mut self, id: u32, lanes_to_left: i32) {
        self.command(id, Command::ChangeLane(lanes_to_left));
    }

    pub fn reroute(&mut self, id: u32, avoiding: Option<&str>) {
        self.command(id, Command::Reroute { avoiding: avoiding.map(String::from) });
    }

    fn command(&mut self, id: u32, command: Command) {
        if !self.is_roadside(id) {
            self.commands.push((id, command));
        }
    }

    #[inline]
    pub fn measure(&mut self, name: &str, value: f64) {
        if self.is_counted()
            && let Err(error) = self.samples.add(name, value)
        {
            self.fault.get_or_insert(error);
        }
    }
}
