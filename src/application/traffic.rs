//! When a vehicle has a message, how large it is, and by when it must be sent.
//!
//! Each model is one file with a [`TrafficModel`]. Draws are keyed by the vehicle and the number
//! of the message, so every allocator meets the same messages, unless congestion control delays CAMs.

mod aperiodic;
mod cam;
mod jitter;
mod periodic;

use std::ops::Range;

use self::jitter::Jitter;
use crate::base::random::{Key, Purpose, Stream};
use crate::road::class::traffic::{Kinematics, Messages, Sender, TrafficModel};
use crate::road::class::{Maker, Pattern, SizeOrder, TrafficKind};
use crate::road::fleet::{Fleet, Turnover};
use crate::{Error, Result};

/// The model of the vehicle with this id.
fn start(
    pattern: &Pattern,
    (id, vehicle): (u32, &Kinematics),
    now_ns: u64,
    key: Key,
) -> Result<Box<dyn TrafficModel>> {
    if let Some(own) = &pattern.own {
        let (high, low) = key.halves();
        return own.start(Sender {
            id: id.into(),
            start_ns: now_ns,
            period_ns: pattern.period_ns,
            min_gap_ns: pattern.min_gap_ns,
            sizes_bytes: pattern.sizes_bytes.clone(),
            rng: Stream::derive(high.into(), low.into(), Purpose::Traffic),
        });
    }
    Ok(match pattern.kind {
        TrafficKind::Periodic | TrafficKind::None => {
            Box::new(periodic::Periodic::new(pattern.period_ns, now_ns, key))
        }
        TrafficKind::Aperiodic => Box::new(aperiodic::Aperiodic::new(pattern, now_ns, key)),
        TrafficKind::Cam => Box::new(cam::Cam::new(pattern.period_ns, now_ns, vehicle, key)),
    })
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
    /// The sender's index in the fleet.
    pub vehicle: u32,
    /// Counts the sender's messages, from 0.
    pub number: u32,
    /// The index of the message's size in [`Pattern::sizes_bytes`].
    pub size: u8,
}

#[derive(Default)]
struct Application {
    model: Option<Box<dyn TrafficModel>>,
    jitter: Option<Box<Jitter>>,
    made: u32,
}

/// The applications of all vehicles.
pub(crate) struct Applications<'a> {
    /// Each class's pattern.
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
    ) -> Result<Vec<Birth>> {
        let (mut births, mut messages) = (Vec::with_capacity(fleet.len()), Messages::default());
        let stale_s = crate::base::units::ns_to_s(span_ns.start - fleet.moved_ns);
        for vehicle in order {
            let (place, traffic) = (vehicle as usize, &fleet.traffic);
            let Application { model, jitter, made } = &mut self.by_vehicle[place];
            let pattern = &self.patterns[usize::from(fleet.classes[place])];
            if !fleet.is_present(place) || pattern.maker != Maker::TrafficModel {
                (*model, *jitter) = (None, None);
                continue;
            }
            let (speed_mps, heading) = (traffic.speeds_mps[place], traffic.headings[place]);
            let position_m = [0, 1]
                .map(|axis| traffic.positions_m[place][axis] + stale_s * speed_mps * heading[axis]);
            let kinematics = Kinematics { plane: fleet.plane, position_m, speed_mps, heading };
            let key = |draw: TrafficDraw| self.key.with(traffic.ids[place]).with(draw as u32);
            let id = traffic.ids[place];
            let model = match model {
                Some(model) => model,
                none => none.insert(start(
                    pattern,
                    (id, &kinematics),
                    span_ns.start,
                    key(TrafficDraw::Timing),
                )?),
            };
            model.learn_gap_end(gap_end_ns(place));
            model.run(span_ns.clone(), &kinematics, &mut messages);
            if let Some(own) = &pattern.own {
                messages.check(&span_ns, pattern.largest_bytes()).map_err(|(what, help)| {
                    Error::failure(format!(
                        "the traffic model {own:?} of vehicle {id} makes {what}"
                    ))
                    .help(help)
                })?;
            }
            if pattern.jitter_ns > 0 {
                let key = key(TrafficDraw::Timing).with(u64::MAX);
                jitter.get_or_insert_default().delay(
                    &mut messages,
                    span_ns.end,
                    pattern.jitter_ns,
                    key,
                );
            }
            for (time_ns, bytes) in messages.made.drain(..) {
                let size = size_of(pattern, bytes, *made, || key(TrafficDraw::Size));
                births.push(Birth { time_ns, vehicle, number: *made, size: size as u8 });
                *made = made.wrapping_add(1);
            }
        }
        Ok(births)
    }
}

/// The index of the size, among the pattern's sizes, of the message with this number, which may ask
/// for `bytes`.
#[inline]
fn size_of(pattern: &Pattern, bytes: Option<u64>, number: u32, key: impl Fn() -> Key) -> usize {
    let sizes_bytes = &pattern.sizes_bytes;
    match (sizes_bytes.len(), bytes, pattern.size_order) {
        (1, ..) => 0,
        (sizes, Some(bytes), _) => {
            let holding = (0..sizes).filter(|&size| sizes_bytes[size] >= bytes);
            holding.min_by_key(|&size| sizes_bytes[size]).unwrap_or(0)
        }
        (sizes, None, SizeOrder::Cycle) => (key().below(sizes) + number as usize) % sizes,
        (sizes, None, SizeOrder::Random) => key().with(number).below(sizes),
    }
}
