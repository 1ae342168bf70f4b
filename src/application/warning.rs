//! A warning that spreads from its source over a circular area.
//!
//! Contention-based forwarding is that of ETSI EN 302 636-4-1: the farther a station is from the
//! last sender, the sooner it forwards, and it gives up if it hears another do so first.

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::settings::KeyFault;
use super::{Application, Measure, Received, Station, Truth};
use crate::Result;
use crate::base::error::suggest;
use crate::base::limits;
use crate::base::space::{Point, length};
use crate::road::class::MessageSettings;

pub(super) const KIND: &str = "warning";

/// TO_CBF_MAX, TO_CBF_MIN and DIST_MAX.
const LONGEST_WAIT_S: f64 = 0.1;
const SHORTEST_WAIT_S: f64 = 0.001;
const FARTHEST_M: f64 = 1000.0;
/// The number of the source's timer. Any other timer has the number of the event that is to be
/// forwarded.
const NEXT_EVENT: u64 = u64::MAX;

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(super) struct WarningKeys {
    /// `warning`: the number of the station that has an event every `period_ms`. Vehicles count from
    /// 0 as they appear.
    #[schemars(range(max = limits::VEHICLES))]
    source: u32,
    /// `warning`: that station's name in a trace or in SUMO, or `roadside 0`, in place of `source`.
    source_name: Option<String>,
    /// `warning`: the radius of the area around the event.
    #[schemars(range(min = 1, max = 100_000))]
    area_m: f64,
    /// `warning`: who passes it on. With `flooding` each station in the area does, at once.
    forwarding: Forwarding,
    /// `warning`: the most hops that it makes.
    #[schemars(range(min = 1, max = 255))]
    max_hops: u8,
    /// `warning`: how long after the event it is still passed on and counted.
    #[schemars(range(min = 1, max = 600_000))]
    validity_ms: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Forwarding {
    None,
    Flooding,
    Contention,
}

impl Default for WarningKeys {
    fn default() -> Self {
        Self {
            source: 0,
            source_name: None,
            area_m: 1000.0,
            forwarding: Forwarding::Contention,
            max_hops: 10,
            validity_ms: 1000.0,
        }
    }
}

impl WarningKeys {
    /// `names` are those of the run's `vehicles` and then of its roadside units.
    pub fn check_source(&self, names: &[String], vehicles: usize) -> Result<(), KeyFault> {
        match &self.source_name {
            Some(name) if !names.contains(name) => Err(KeyFault {
                key: "source_name",
                cause: format!("= {name:?} is no station that is on the road during the run"),
                help: suggest(name, names.iter().map(String::as_str)),
            }),
            None if self.source as usize >= vehicles => Err(KeyFault {
                key: "source",
                cause: format!("= {} is not one of the {vehicles} vehicles", self.source),
                help: "count from 0, or name a roadside unit as source_name = \"roadside 0\""
                    .into(),
            }),
            _ => Ok(()),
        }
    }

    /// A note if no event can end within the counted time.
    pub fn note(&self, counted_ms: f64) -> Option<String> {
        (counted_ms <= self.validity_ms).then(|| {
            format!(
                "a warning is measured once its validity_ms = {} are over, and only {counted_ms} ms are \
                 counted; raise duration_s",
                self.validity_ms
            )
        })
    }
}

/// Fills in the defaults of the application's flow.
pub(super) fn fill_in(messages: &mut MessageSettings) {
    messages.period_ms.get_or_insert(1000.0);
    messages.deadline_ms.get_or_insert(100.0);
    messages.packet_bytes.get_or_insert(300);
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Event {
    number: u64,
    time_s: f64,
    place_m: Point,
    /// The hops that this copy will have made when it arrives.
    hops: u8,
}

struct KnownEvent {
    event: Event,
    received_s: f64,
    is_waiting: bool,
}

pub(super) struct Warning {
    keys: WarningKeys,
    /// The events that the station knows, by number.
    known: BTreeMap<u64, KnownEvent>,
    events_made: u64,
    /// The source's events that are yet to be measured. From the first observation on, each has the
    /// other stations that were in its area.
    unmeasured: RefCell<VecDeque<(Event, Option<Vec<u32>>)>>,
}

impl Warning {
    pub fn new(keys: WarningKeys) -> Self {
        Self { keys, known: BTreeMap::new(), events_made: 0, unmeasured: RefCell::default() }
    }

    fn end_s(&self, event: &Event) -> f64 {
        event.time_s + self.keys.validity_ms / 1e3
    }

    fn stations_in_area(&self, event: &Event, truth: &Truth<Self>) -> Vec<u32> {
        let (own, elapsed_s) = (truth.own().id, truth.time_s() - event.time_s);
        let others = truth.stations().filter(|&id| id != own).filter_map(|id| truth.vehicle(id));
        let inside = others.filter(|it| {
            let then_m = [0, 1]
                .map(|axis| it.position_m[axis] - elapsed_s * it.speed_mps * it.heading[axis]);
            length(truth.offset_m(event.place_m, then_m)) <= self.keys.area_m
        });
        inside.map(|it| it.id).collect()
    }
}

impl Application for Warning {
    type Payload = Event;

    const MEASURES: &[Measure] =
        &[Measure::mean("reach").more_is_better(), Measure::mean("delay_mean_ms").less_is_better()];

    fn start(&mut self, station: &mut Station<Event>) -> Result<()> {
        let by_name = self.keys.source_name.as_ref().map(|name| name == station.name());
        if by_name.unwrap_or(station.id() == self.keys.source) {
            // Start from a number that is unused: others may still know the events of this
            // station's earlier stay on the road.
            self.events_made = (station.time_s() / station.period_s()).ceil() as u64;
            let phase_s = station.period_s() * station.random();
            station.set_timer(phase_s, NEXT_EVENT);
        }
        Ok(())
    }

    fn timer(&mut self, station: &mut Station<Event>, timer: u64) -> Result<()> {
        let time_s = station.time_s();
        if timer == NEXT_EVENT {
            let event = Event {
                number: self.events_made,
                time_s,
                place_m: station.vehicle().position_m,
                hops: 1,
            };
            self.events_made += 1;
            self.known
                .insert(event.number, KnownEvent { event, received_s: time_s, is_waiting: false });
            self.unmeasured.get_mut().push_back((event, None));
            station.send(event);
            station.set_timer(station.period_s(), NEXT_EVENT);
        } else if let Some(known) = self.known.get(&timer)
            && known.is_waiting
            && time_s < self.end_s(&known.event)
        {
            station.send(Event { hops: known.event.hops + 1, ..known.event });
        }
        Ok(())
    }

    fn receive(&mut self, station: &mut Station<Event>, message: &Received<Event>) -> Result<()> {
        let Some(&event) = message.payload.filter(|it| message.received_s <= self.end_s(it)) else {
            return Ok(());
        };
        let forwarding = self.keys.forwarding;
        if let Some(known) = self.known.get_mut(&event.number) {
            known.is_waiting &= forwarding != Forwarding::Contention;
            return Ok(());
        }
        let is_waiting = forwarding != Forwarding::None
            && event.hops < self.keys.max_hops
            && station.distance_m(event.place_m) <= self.keys.area_m;
        self.known
            .insert(event.number, KnownEvent { event, received_s: message.received_s, is_waiting });
        if is_waiting {
            let progress =
                station.distance_m(message.sender.position_m).min(FARTHEST_M) / FARTHEST_M;
            let wait_s = match forwarding {
                Forwarding::Contention => {
                    LONGEST_WAIT_S - (LONGEST_WAIT_S - SHORTEST_WAIT_S) * progress
                }
                _ => 0.0,
            };
            station
                .set_timer((message.received_s + wait_s - station.time_s()).max(0.0), event.number);
        }
        Ok(())
    }

    fn step(&mut self, station: &mut Station<Event>) -> Result<()> {
        // An event is measured at the first step after its end.
        let oldest_s = station.time_s() - self.keys.validity_ms / 1e3 - 2.0 * station.step_s();
        while self.known.first_key_value().is_some_and(|(_, it)| it.event.time_s < oldest_s) {
            self.known.pop_first();
        }
        Ok(())
    }

    fn observe(&self, truth: &mut Truth<Self>) -> Result<()> {
        let mut unmeasured = self.unmeasured.borrow_mut();
        unmeasured.retain(|(event, _)| event.time_s >= truth.warmup_s());
        for (event, stations) in unmeasured.iter_mut() {
            stations.get_or_insert_with(|| self.stations_in_area(event, truth));
        }
        let ended = unmeasured.partition_point(|(event, _)| self.end_s(event) < truth.time_s());
        for (event, stations) in unmeasured.drain(..ended) {
            for id in stations.into_iter().flatten() {
                let Some(other) = truth.application(id) else { continue };
                let known = other.known.get(&event.number);
                truth.measure("reach", f64::from(known.is_some()));
                if let Some(known) = known {
                    truth.measure("delay_mean_ms", 1e3 * (known.received_s - event.time_s));
                }
            }
        }
        Ok(())
    }
}
