//! When a vehicle has a message, how large it is, and by when it must be sent.
//!
//! Each model is one file with a [`TrafficModel`]. Draws are keyed by the vehicle and the number
//! of the message, so every allocator meets the same messages, unless congestion control delays CAMs.

mod aperiodic;
mod cam;
mod jitter;
mod periodic;

use std::ops::Range;

use crate::base::random::Key;
use crate::base::space::{Plane, Point};
use crate::road::class::{Maker, Pattern, SizeOrder, TrafficKind};
use crate::road::fleet::{Fleet, Turnover};

/// Where a vehicle is at the start of a span of time, and how it moves.
#[derive(Debug, Clone, Copy)]
struct Kinematics {
    plane: Plane,
    position_m: Point,
    speed_mps: f64,
    heading: Point,
}

/// One vehicle's application.
trait TrafficModel: Send + Sync {
    /// Calls `make` with the time of each message in the span, in order. Spans follow each other.
    fn run(&mut self, span_ns: Range<u64>, vehicle: &Kinematics, make: &mut dyn FnMut(u64));

    /// Congestion control will pass no message before this time. A model may wait for that.
    fn learn_gap_end(&mut self, _end_ns: u64) {}
}

fn start(pattern: &Pattern, now_ns: u64, vehicle: &Kinematics, key: Key) -> Box<dyn TrafficModel> {
    let model: Box<dyn TrafficModel> = match pattern.kind {
        TrafficKind::Periodic | TrafficKind::None => {
            Box::new(periodic::Periodic::new(pattern.period_ns, now_ns, key))
        }
        TrafficKind::Aperiodic => Box::new(aperiodic::Aperiodic::new(pattern, now_ns, key)),
        TrafficKind::Cam => Box::new(cam::Cam::new(pattern.period_ns, now_ns, vehicle, key)),
    };
    match pattern.jitter_ns {
        0 => model,
        most_ns => Box::new(jitter::Jittered::new(model, most_ns, key.with(u64::MAX))),
    }
}

/// The independent draws of one vehicle's application.
enum TrafficDraw {
    Timing,
    Size,
}

/// A message as its application makes it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Birth {
    pub time_ns: u64,
    /// The sender's place in the fleet.
    pub vehicle: u32,
    /// Counts the sender's messages, from 0.
    pub number: u32,
    /// The place of its size in [`Pattern::sizes_bytes`].
    pub size: u8,
}

#[derive(Default)]
struct Application {
    model: Option<Box<dyn TrafficModel>>,
    made: u32,
}

/// The applications of all vehicles.
pub(crate) struct Applications<'a> {
    /// By class.
    patterns: &'a [Pattern],
    key: Key,
    by_vehicle: Vec<Application>,
}

impl<'a> Applications<'a> {
    pub fn new(patterns: &'a [Pattern], key: Key) -> Self {
        Self { patterns, key, by_vehicle: Vec::new() }
    }

    pub fn follow(&mut self, turnover: &Turnover) {
        turnover.apply(&mut self.by_vehicle);
    }

    /// The messages of a span, vehicle by vehicle in the given order. `gap_end_ns` gives the time
    /// until which congestion control holds a vehicle back.
    pub fn births(
        &mut self,
        fleet: &Fleet,
        order: impl Iterator<Item = u32>,
        span_ns: Range<u64>,
        gap_end_ns: impl Fn(usize) -> u64,
    ) -> Vec<Birth> {
        let mut births = Vec::with_capacity(fleet.len());
        let stale_s = crate::base::units::ns_to_s(span_ns.start - fleet.moved_ns);
        for vehicle in order {
            let (place, traffic) = (vehicle as usize, &fleet.traffic);
            let Application { model, made } = &mut self.by_vehicle[place];
            let pattern = &self.patterns[usize::from(fleet.classes[place])];
            if !fleet.is_present(place) || pattern.maker != Maker::TrafficModel {
                *model = None;
                continue;
            }
            let (speed_mps, heading) = (traffic.speeds_mps[place], traffic.headings[place]);
            let position_m = [0, 1]
                .map(|axis| traffic.positions_m[place][axis] + stale_s * speed_mps * heading[axis]);
            let kinematics = Kinematics { plane: fleet.plane, position_m, speed_mps, heading };
            let key = |draw: TrafficDraw| self.key.with(traffic.ids[place]).with(draw as u32);
            let model = model.get_or_insert_with(|| {
                start(pattern, span_ns.start, &kinematics, key(TrafficDraw::Timing))
            });
            model.learn_gap_end(gap_end_ns(place));
            model.run(span_ns.clone(), &kinematics, &mut |time_ns| {
                let size = match (pattern.sizes_bytes.len(), pattern.size_order) {
                    (1, _) => 0,
                    (sizes, SizeOrder::Cycle) => {
                        (key(TrafficDraw::Size).below(sizes) + *made as usize) % sizes
                    }
                    (sizes, SizeOrder::Random) => key(TrafficDraw::Size).with(*made).below(sizes),
                };
                births.push(Birth { time_ns, vehicle, number: *made, size: size as u8 });
                *made = made.wrapping_add(1);
            });
        }
        births
    }
}
