//! Collective perception: each station tells the others what its sensors see, under the rules of
//! ETSI TS 103 324 for which vehicles go into a message. The sizes are those of TR 103 562.

use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::settings::KeyFault;
use super::{Application, Measure, Received, Station, Truth, Vehicle};
use crate::Result;
use crate::base::space::length;
use crate::road::class::{MessageSettings, TrafficKind};

pub(super) const KIND: &str = "perception";

const HEADER_BYTES: u64 = 121;
/// The size of an object's entry, and of the sensor's description.
const ENTRY_BYTES: u64 = 35;
/// More entries than fit in 1100 bytes go into a further message.
const MOST_ENTRIES: u64 = 27;
/// An object is included again once its position, speed or heading has changed by more than these
/// thresholds.
const MOVE_M: f64 = 4.0;
const SPEED_CHANGE_MPS: f64 = 0.5;
/// The cosine of 4 degrees.
const TURN_COSINE: f64 = 0.997_564_050_259_824_2;
/// An object and the sensor's description are also included again after a second. The margin covers
/// the rounding of times.
const REPEAT_S: f64 = 1.0 - 1e-6;
/// A station knows an object for this long after it was seen. That outlasts the second between two
/// reports of a parked vehicle, with their delay.
const KNOWN_S: f64 = 1.5;
/// Measuring more often would cost much and add nothing.
const OBSERVED_EVERY_S: f64 = 0.1;

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(super) struct PerceptionKeys {
    /// `perception`: how far a station's sensors see, all round.
    #[schemars(range(min = 0, max = 2000))]
    sensor_range_m: f64,
}

impl Default for PerceptionKeys {
    fn default() -> Self {
        Self { sensor_range_m: 150.0 }
    }
}

/// Fills in the defaults of the application's flow. `packet_bytes` is the size of the largest
/// message.
pub(super) fn fill_in(messages: &mut MessageSettings) {
    messages.traffic.get_or_insert(TrafficKind::Periodic.into());
    messages.period_ms.get_or_insert(100.0);
    messages.queue_messages.get_or_insert(8);
    let fitting =
        messages.packet_bytes.map(|bytes| bytes.saturating_sub(HEADER_BYTES) / ENTRY_BYTES);
    let entries = 1..=fitting.unwrap_or(MOST_ENTRIES).min(100);
    messages
        .sizes_bytes
        .get_or_insert_with(|| entries.map(|it| HEADER_BYTES + it * ENTRY_BYTES).collect());
}

pub(super) fn validate(messages: &MessageSettings) -> Result<(), KeyFault> {
    let least_bytes = HEADER_BYTES + ENTRY_BYTES;
    match &messages.sizes_bytes {
        Some(sizes) if sizes.iter().all(|&bytes| bytes < least_bytes) => Err(KeyFault {
            key: if sizes.is_empty() { "packet_bytes" } else { "sizes_bytes" },
            cause: "leaves no room for an object".into(),
            help: format!("allow {least_bytes} bytes at least"),
        }),
        _ => Ok(()),
    }
}

pub(super) struct Report {
    seen_s: f64,
    object_ids: Vec<u32>,
}

pub(super) struct Perception {
    keys: PerceptionKeys,
    /// By id: when each object last went into a message, and its state then.
    included: FxHashMap<u32, (f64, Vehicle)>,
    sensor_described_s: f64,
    /// By id: when each object was last seen, here or by a station that has reported it.
    seen_s: FxHashMap<u32, f64>,
    is_observed: bool,
}

impl Perception {
    pub fn new(keys: PerceptionKeys) -> Self {
        let (included, seen_s) = Default::default();
        Self { keys, included, sensor_described_s: f64::NEG_INFINITY, seen_s, is_observed: false }
    }

    fn is_due(&self, object: &Vehicle, station: &Station<Report>) -> bool {
        self.included.get(&object.id).is_none_or(|(_, then)| {
            length(station.offset_m(then.position_m, object.position_m)) > MOVE_M
                || (object.speed_mps - then.speed_mps).abs() > SPEED_CHANGE_MPS
                || object.heading[0] * then.heading[0] + object.heading[1] * then.heading[1]
                    < TURN_COSINE
        })
    }
}

impl Application for Perception {
    type Payload = Report;

    const MEASURES: &[Measure] = &[
        Measure::mean("object_awareness").more_is_better(),
        Measure::mean("object_age_ms").less_is_better(),
        Measure::mean("message_bytes"),
    ];

    fn start(&mut self, station: &mut Station<Report>) -> Result<()> {
        let phase_s = station.period_s() * station.random();
        station.set_timer(phase_s, 0);
        Ok(())
    }

    fn timer(&mut self, station: &mut Station<Report>, _: u64) -> Result<()> {
        let now_s = station.time_s();
        self.included.retain(|_, (then_s, _)| now_s - *then_s < REPEAT_S);
        self.seen_s.retain(|_, then_s| now_s - *then_s <= KNOWN_S);
        let mut objects = station.sense(self.keys.sensor_range_m);
        self.seen_s.extend(objects.iter().map(|object| (object.id, now_s)));
        objects.retain(|object| self.is_due(object, station));
        self.included.extend(objects.iter().map(|object| (object.id, (now_s, *object))));
        let describes_sensor = now_s - self.sensor_described_s >= REPEAT_S;
        if describes_sensor {
            self.sensor_described_s = now_s;
        }
        let of_sensor = describes_sensor.then_some(None);
        let entries: Vec<_> =
            of_sensor.into_iter().chain(objects.iter().map(|it| Some(it.id))).collect();
        let fitting = station.largest_bytes().saturating_sub(HEADER_BYTES) / ENTRY_BYTES;
        for entries in entries.chunks(fitting.max(1) as usize) {
            let bytes = HEADER_BYTES + ENTRY_BYTES * entries.len() as u64;
            station.send_sized(
                Report { seen_s: now_s, object_ids: entries.iter().flatten().copied().collect() },
                bytes,
            );
            station.measure("message_bytes", bytes as f64);
        }
        station.set_timer(station.period_s(), 0);
        Ok(())
    }

    fn receive(&mut self, _: &mut Station<Report>, message: &Received<Report>) -> Result<()> {
        let Some(report) = message.payload else { return Ok(()) };
        for &id in report.object_ids.iter().chain([&message.sender.id]) {
            let seen_s = self.seen_s.entry(id).or_insert(report.seen_s);
            *seen_s = seen_s.max(report.seen_s);
        }
        Ok(())
    }

    fn step(&mut self, station: &mut Station<Report>) -> Result<()> {
        let round = |time_s: f64| (time_s / OBSERVED_EVERY_S + 1e-6).floor();
        self.is_observed = round(station.time_s()) > round(station.time_s() - station.step_s());
        Ok(())
    }

    fn observe(&self, truth: &mut Truth<Self>) -> Result<()> {
        if !self.is_observed {
            return Ok(());
        }
        let (own, now_s) = (truth.own(), truth.time_s());
        for object in truth
            .vehicles_within(own.position_m, truth.range_m())
            .iter()
            .filter(|it| it.id != own.id)
        {
            let age_s = self
                .seen_s
                .get(&object.id)
                .map(|then_s| now_s - then_s)
                .filter(|&it| it <= KNOWN_S);
            truth.measure("object_awareness", f64::from(age_s.is_some()));
            if let Some(age_s) = age_s {
                truth.measure("object_age_ms", 1e3 * age_s);
            }
        }
        Ok(())
    }
}
