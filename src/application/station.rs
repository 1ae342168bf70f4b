//! What an [`Application`](super::Application) is handed: its station, a message, or the truth.

use std::ops::Range;

use super::context::Context;
use super::instances::Instance;
use super::view::Vehicle;
use crate::base::space::length;

/// All that a station knows and can do. `P` is its application's payload.
///
/// A bad argument, such as a negative delay, ends the experiment with an error once the method that
/// gave it returns.
pub struct Station<'a, P> {
    pub(super) id: u32,
    pub(super) context: &'a mut Context,
    pub(super) draws: &'a mut u64,
    /// The payloads of the messages just sent, by their numbers.
    pub(super) sent: &'a mut Vec<(u64, P)>,
}

impl<P> Station<'_, P> {
    /// The station's id, as in [`Vehicle::id`].
    pub fn id(&self) -> u32 {
        self.id
    }

    /// The station's name in the trace or in SUMO, or else its id as text, or `roadside 0`.
    pub fn name(&self) -> &str {
        self.context.name(self.id)
    }

    /// The time since the run began.
    pub fn time_s(&self) -> f64 {
        self.context.time_s()
    }

    /// The application's `period_ms`, which is what the access schemes expect of its messages.
    pub fn period_s(&self) -> f64 {
        self.context.period_s()
    }

    /// The time between two moves, `mobility.step_ms`.
    pub fn step_s(&self) -> f64 {
        self.context.step_s()
    }

    /// The largest message that the application's `packet_bytes` or `sizes_bytes` allows.
    pub fn largest_bytes(&self) -> u64 {
        self.context.largest_bytes()
    }

    /// Where the station is now, and how it moves.
    pub fn vehicle(&self) -> Vehicle {
        self.context.vehicle(self.id).expect("only stations on the road are called")
    }

    /// The ids of the station's platoon on the built-in highway, from the leader back.
    pub fn platoon(&self) -> Option<Range<u32>> {
        self.context.platoon(self.id)
    }

    /// The shortest way from one place to another, which on a ring road may cross its seam.
    pub fn offset_m(&self, from_m: [f64; 2], to_m: [f64; 2]) -> [f64; 2] {
        self.context.offset_m(from_m, to_m)
    }

    /// The distance from the station to a place.
    pub fn distance_m(&self, to_m: [f64; 2]) -> f64 {
        length(self.offset_m(self.vehicle().position_m, to_m))
    }

    /// What sensors with this range see all round: the vehicles, with or without a radio, that no
    /// building and no other vehicle hides.
    pub fn sense(&self, range_m: f64) -> Vec<Vehicle> {
        self.context.sense(self.id, range_m)
    }

    /// One vehicle that a radar has locked on to, while it is within 250 m.
    pub fn radar(&self, target_id: u32) -> Option<Vehicle> {
        self.context.radar(self.id, target_id)
    }

    /// A number in `0.0..1.0`. A station's draws are the same under every allocator.
    pub fn random(&mut self) -> f64 {
        *self.draws += 1;
        self.context.draw(self.id, *self.draws)
    }

    /// Has [`Application::timer`](super::Application::timer) called once, with this number.
    pub fn set_timer(&mut self, delay_s: f64, timer: u64) {
        self.context.set_timer(self.id, delay_s, timer);
    }

    /// Queues a message of the application's `packet_bytes`, or of the first of its `sizes_bytes`.
    pub fn send(&mut self, payload: P) {
        self.sent.push((self.context.send(self.id, 0.0, None), payload));
    }

    /// Queues a message of the smallest of the application's sizes that holds `bytes`.
    pub fn send_sized(&mut self, payload: P, bytes: u64) {
        self.sent.push((self.context.send(self.id, 0.0, Some(bytes)), payload));
    }

    /// Has the vehicle reach and keep a speed; `None` hands it back to its driver.
    ///
    /// Commands act from the next move on. They need the built-in highway or a live SUMO, and a
    /// roadside unit ignores them.
    pub fn set_speed(&mut self, speed_mps: Option<f64>) {
        self.context.set_speed(self.id, speed_mps);
    }

    /// Has the vehicle accelerate until its next command, or brake if this is negative.
    pub fn accelerate(&mut self, acceleration_mps2: f64) {
        self.context.accelerate(self.id, acceleration_mps2);
    }

    /// Has the vehicle move this many lanes to the left, or to the right if this is negative.
    pub fn change_lane(&mut self, lanes_to_left: i32) {
        self.context.change_lane(self.id, lanes_to_left);
    }

    /// Has SUMO look for the quickest way to the destination, perhaps without the edge of this name.
    pub fn reroute(&mut self, avoiding: Option<&str>) {
        self.context.reroute(self.id, avoiding);
    }

    /// Adds a sample to a [measure](super::Measure). Samples during the warm-up are dropped.
    #[inline]
    pub fn measure(&mut self, name: &str, value: f64) {
        self.context.measure(name, value);
    }
}

/// A message that a station has received. A station gets each message once, however many copies
/// arrive.
#[derive(Debug)]
#[non_exhaustive]
pub struct Received<'a, P> {
    /// The sender as it was at the message's birth, which a real message's header gives too.
    pub sender: Vehicle,
    /// The name of the application, class or flow that the message belongs to.
    pub flow: &'a str,
    /// When the sender queued it; on a grid, at the start of the next slot.
    pub birth_s: f64,
    /// The end of the copy that completed the message.
    pub received_s: f64,
    /// What the sender passed to `send`; `None` for a message of another flow, which the
    /// application `listens` to.
    pub payload: Option<&'a P>,
}

/// The whole road as it really is, for measuring alone. `A` is the application.
pub struct Truth<'a, A> {
    pub(super) id: u32,
    pub(super) context: &'a mut Context,
    /// Each station's instance, by the station's index.
    pub(super) instances: &'a [Option<Instance<A>>],
}

impl<'a, A> Truth<'a, A> {
    /// The station whose instance is observing.
    pub fn own(&self) -> Vehicle {
        self.context.vehicle(self.id).expect("only stations on the road are called")
    }

    /// The time since the run began.
    pub fn time_s(&self) -> f64 {
        self.context.time_s()
    }

    /// The time from which measures count.
    pub fn warmup_s(&self) -> f64 {
        self.context.warmup_s()
    }

    /// The config's `metrics.range_m`.
    pub fn range_m(&self) -> f64 {
        self.context.range_m()
    }

    /// The vehicle with this id, with or without a radio, if it is on the road.
    pub fn vehicle(&self, id: u32) -> Option<Vehicle> {
        self.context.vehicle(id)
    }

    /// The vehicles within a radius, with or without a radio, by ascending id.
    pub fn vehicles_within(&self, centre_m: [f64; 2], radius_m: f64) -> Vec<Vehicle> {
        self.context.vehicles_within(centre_m, radius_m)
    }

    /// The ids of all stations that run the application, roadside units too.
    pub fn stations(&self) -> impl Iterator<Item = u32> {
        let all = self.context.station_ids().iter().zip(self.instances);
        all.filter(|(_, instance)| instance.is_some()).map(|(&id, _)| id)
    }

    /// A station's instance, while it is on the road.
    pub fn application(&self, id: u32) -> Option<&'a A> {
        Some(&self.instances[self.context.road.index_of(id)?].as_ref()?.application)
    }

    /// As [`Station::offset_m`].
    pub fn offset_m(&self, from_m: [f64; 2], to_m: [f64; 2]) -> [f64; 2] {
        self.context.offset_m(from_m, to_m)
    }

    /// Adds a sample to a [measure](super::Measure).
    pub fn measure(&mut self, name: &str, value: f64) {
        self.context.measure(name, value);
    }
}
