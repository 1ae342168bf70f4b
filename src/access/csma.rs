//! IEEE 802.11p: EDCA outside a BSS. Each flow contends on its own, in the access category of its
//! priority. Only unicast with feedback is acknowledged, and so retried.
//!
//! A vehicle is not told of each frame. It wakes when its turn would come on an idle channel, looks
//! back at what it heard, and then either sends or works out its turn again.

mod backoff;
mod carrier;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::backoff::{Backoff, EdcaTiming};
use self::carrier::{BusySpan, CarrierSensor};
use super::journal::Decision;
use super::outbox::Waiting;
use super::{Access, Cause, CongestionControl, Now, Scheme, Supply, draws, feedback};
use crate::access::World;
use crate::access::WorldSettings;
use crate::base::cache::preload;
use crate::base::random::Key;
use crate::base::units::NS_PER_MS;
use crate::radio::link::{FrameRate, Framing};
use crate::radio::{CarrierSense, Control, HeardFrame, Listener, Medium, MessageId, decode_heard};
use crate::road::fleet::Turnover;
use crate::{Error, Result};

/// How far back carrier sense looks: longer than any frame with any back-off after it.
const MEMORY_NS: u64 = 60 * NS_PER_MS;
/// The back-off after a vehicle's own frame is taken to be over within this time.
const OWN_BACKOFF_NS: u64 = 30 * NS_PER_MS;
/// The largest MSDU of IEEE 802.11.
const LARGEST_MESSAGE_BYTES: u64 = 2304;
/// AIFSN and CWmin of the access categories: voice, video, best effort and background.
const CATEGORIES: [(u64, u32); 4] = [(2, 3), (3, 7), (6, 15), (9, 15)];

pub(super) const SCHEME: Scheme = Scheme {
    name: "csma",
    supply: Supply::Contention,
    has_grid: false,
    reads: &[("allocation", "csma", &[]), ("class", "priority", &[HAS_CATEGORIES])],
    framing,
    notes,
    start: |world, run| Box::new(Csma::new(world, draws(world, run))),
};
const HAS_CATEGORIES: super::keys::Condition = (
    |it| it.allocation.csma.aifsn.is_none() || it.allocation.csma.cw.is_none(),
    "beside allocation.csma.aifsn and cw",
);

/// The `csma` scheme: IEEE 802.11p on all of `grid.channel_mhz`.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct CsmaSettings {
    /// One of the eight data rates, which in 10 MHz are 3, 4.5, 6, 9, 12, 18, 24 and 27.
    #[schemars(range(min = 1.5, max = 54))]
    pub rate_mbps: f64,
    /// The headers and checksum that a frame adds to its message.
    #[schemars(range(max = 1000))]
    pub overhead_bytes: u64,
    /// The slots in an arbitration interframe space. By default 2, 3, 6 and 9 for the priorities
    /// 1–2, 3–4, 5–6 and 7–8.
    #[schemars(range(min = 1, max = 15))]
    pub aifsn: Option<u64>,
    /// A back-off is drawn from 0 to this many slots. By default 3, 7, 15 and 15, in the same way.
    #[schemars(range(max = 1023))]
    pub cw: Option<u32>,
    /// A frame from this power on makes the channel busy, if the receiver is free to hear its preamble.
    #[schemars(range(min = -200, max = 0))]
    pub detect_dbm: f64,
    /// Any frames that add up to this power make it busy too.
    #[schemars(range(min = -200, max = 0))]
    pub energy_dbm: f64,
}

impl Default for CsmaSettings {
    fn default() -> Self {
        Self {
            rate_mbps: 6.0,
            overhead_bytes: 30,
            aifsn: None,
            cw: None,
            detect_dbm: -85.0,
            energy_dbm: -65.0,
        }
    }
}

fn framing(settings: &WorldSettings) -> Result<Framing<'_>> {
    let (csma, channel_mhz) = (&settings.allocation.csma, settings.grid.channel_mhz);
    if settings.congestion.control == CongestionControl::CrLimit {
        return Err(Error::setting("congestion.control", "= \"cr-limit\" is for mode4 and mode2, and not for csma")
            .help("use \"reactive\" or \"adaptive\". To give each scheme its own control, set it in a [variant.NAME]"));
    }
    let rates = FrameRate::all(channel_mhz).ok_or_else(|| {
        Error::setting("grid.channel_mhz", format!("= {channel_mhz} is not a channel of 802.11p"))
            .help("use 5, 10 or 20, if need be in a [variant.NAME] for csma alone")
    })?;
    let rate = rates.into_iter().find(|rate| rate.mbps() == csma.rate_mbps).ok_or_else(|| {
        Error::setting(
            "allocation.csma.rate_mbps",
            format!("= {} is not a rate of 802.11p in {channel_mhz} MHz", csma.rate_mbps),
        )
        .help(format!("use one of {:?}", rates.map(FrameRate::mbps)))
    })?;
    Ok(Framing::Frames {
        rate,
        overhead_bytes: csma.overhead_bytes,
        sense: CarrierSense {
            detect_dbm: csma.detect_dbm.min(csma.energy_dbm),
            energy_dbm: csma.energy_dbm,
            assessment_ns: assessment_ns(channel_mhz),
        },
    })
}

/// How long a frame has been on the air before others notice it.
pub(super) fn assessment_ns(channel_mhz: f64) -> u64 {
    EdcaTiming::new(channel_mhz, 0, 0).assessment_ns
}

/// The short interframe space.
pub(super) fn sifs_ns(channel_mhz: f64) -> u64 {
    EdcaTiming::new(channel_mhz, 0, 0).sifs_ns
}

fn notes(world: &World) -> Vec<String> {
    let (settings, mut notes) = (&world.settings.allocation.csma, Vec::new());
    for (class, pattern) in world.settings.class.iter().zip(&world.patterns) {
        if pattern.largest_bytes() > LARGEST_MESSAGE_BYTES {
            notes.push(format!(
                "a message of {} bytes in class {:?} is simulated, but the standard allows only up to \
                 {LARGEST_MESSAGE_BYTES} in a frame of 802.11p",
                pattern.largest_bytes(),
                class.name()
            ));
        }
    }
    if settings.aifsn == Some(1) {
        notes.push(
            "allocation.csma.aifsn = 1 is simulated, but the standard allows only 2 or more".into(),
        );
    }
    if let Some(cw) = settings.cw.filter(|cw| !(cw + 1).is_power_of_two()) {
        notes.push(format!(
            "allocation.csma.cw = {cw} is simulated, but the standard allows only a power of two less one"
        ));
    }
    notes
}

#[derive(Debug, Clone, Copy, Default)]
enum CsmaStation {
    #[default]
    Idle,
    /// The station has a frame to send, and a turn in the queue.
    Contending(Backoff),
    /// The station has sent a frame, and drawn the back-off that follows it.
    HasSent(Backoff),
    /// The station has sent a frame of this message, and has a turn at the end of the ACK.
    AwaitingAck(MessageId),
}

struct Csma {
    /// By class.
    timings: Vec<EdcaTiming>,
    sensor: CarrierSensor,
    key: Key,
    /// By vehicle.
    stations: Vec<CsmaStation>,
    /// When each contending vehicle next looks at the channel, as (time, rank, vehicle). The rank
    /// is the priority, which orders a station's flows.
    turns: BinaryHeap<Reverse<(u64, u8, u32)>>,
    /// All frames are taken to need the same SINR.
    needed_sinr: f32,
    heard: Vec<HeardFrame>,
}

impl Csma {
    fn new(world: &World, key: Key) -> Self {
        let settings = &world.settings.allocation.csma;
        let timing = |pattern: &crate::road::class::Pattern| {
            let (aifsn, cw) = CATEGORIES[usize::from(pattern.priority - 1) / 2];
            EdcaTiming::new(
                world.grid().channel_mhz,
                settings.aifsn.unwrap_or(aifsn),
                settings.cw.unwrap_or(cw),
            )
        };
        Self {
            timings: world.patterns.iter().map(timing).collect(),
            sensor: CarrierSensor {
                detect: world.channel.over_noise(settings.detect_dbm),
                energy: world.channel.over_noise(settings.energy_dbm),
                assessment_ns: assessment_ns(world.grid().channel_mhz),
            },
            key,
            stations: Vec::new(),
            turns: BinaryHeap::new(),
            needed_sinr: (world.settings.is_served.iter().position(|&is_served| is_served))
                .and_then(|class| world.formats[class][0].needed_sinr(1))
                .unwrap_or(f32::MAX),
            heard: Vec::new(),
        }
    }

    fn timing(&self, now: &Now, vehicle: usize) -> &EdcaTiming {
        &self.timings[usize::from(now.fleet.classes[vehicle])]
    }

    fn contend(&mut self, now: &Now, vehicle: usize) {
        let backoff = match self.stations[vehicle] {
            CsmaStation::HasSent(backoff)
                if now.time_ns < backoff.listening_from_ns + OWN_BACKOFF_NS =>
            {
                backoff.for_next_frame(now.time_ns)
            }
            _ => Backoff::new(
                now.time_ns,
                now.medium.longest_airtime_ns(),
                self.timing(now, vehicle),
            ),
        };
        self.await_turn(now, vehicle, backoff);
    }

    fn await_turn(&mut self, now: &Now, vehicle: usize, backoff: Backoff) {
        let turn_ns = backoff.turn_ns(self.timing(now, vehicle));
        self.look_again(now, vehicle, turn_ns, CsmaStation::Contending(backoff));
    }

    fn look_again(&mut self, now: &Now, vehicle: usize, time_ns: u64, state: CsmaStation) {
        let rank = if now.fleet.has_further_flows() { now.priority(vehicle as u32) } else { 0 };
        self.turns.push(Reverse((time_ns, rank, vehicle as u32)));
        self.stations[vehicle] = state;
    }

    /// Updates the back-off with all that the vehicle has heard since its last look.
    fn listen(&mut self, now: &Now, vehicle: usize, backoff: &mut Backoff, key: Key) {
        let since_ns = backoff.listening_from_ns;
        let started_ns = since_ns.saturating_sub(now.medium.longest_airtime_ns());
        self.heard.clear();
        for listener in Listener::since(now.medium, vehicle, started_ns) {
            listener.add_frames(since_ns, &mut self.heard);
        }
        let mut spans = self.sensor.busy_spans(&mut self.heard, since_ns..now.time_ns);
        if let Some(split) = now.world.settings.coexistence.time_split() {
            let exchange_ns = |Waiting { message, .. }: &Waiting| {
                let is_answered = now.world.patterns[usize::from(message.class)].has_feedback();
                now.world.format_of(message).airtime_ns
                    + u64::from(is_answered) * feedback::exchange_ns(now.world)
            };
            let closed = split
                .closed_to_frames(since_ns, now.outbox.waiting(vehicle).map_or(0, exchange_ns));
            let begun = closed.take_while(|span_ns| span_ns.start <= now.time_ns);
            spans.extend(begun.map(|span_ns| BusySpan { span_ns, locked_frame: None }));
            spans.sort_by_key(|busy| busy.span_ns.start);
        }
        let has_ended = |&frame: &usize| self.heard[frame].end_ns <= now.time_ns;
        let received: Vec<usize> =
            spans.iter().filter_map(|busy| busy.locked_frame).filter(has_ended).collect();
        let mut reports =
            decode_heard(&now.world.channel, self.needed_sinr, &self.heard, &received).into_iter();
        let timing = self.timing(now, vehicle);
        backoff.listening_from_ns =
            since_ns.max((now.time_ns + 1).saturating_sub(timing.assessment_ns));
        for busy in spans {
            backoff.freeze(busy.span_ns.clone(), timing, key);
            match busy.locked_frame.map(|_| reports.next()) {
                Some(Some(report)) => backoff.end_reception(busy.span_ns.end, report, timing),
                // The frame is still on the air, so the next look starts with it again.
                Some(None) => backoff.listening_from_ns = busy.span_ns.start - timing.assessment_ns,
                None => {}
            }
        }
    }

    fn take_turn(&mut self, now: &mut Now, vehicle: usize) {
        let key = self.key.with(now.time_ns).with(now.fleet.ids[vehicle]);
        let (mut backoff, message) = match (
            std::mem::take(&mut self.stations[vehicle]),
            unthrottled_message(now, vehicle),
        ) {
            (CsmaStation::Contending(backoff), Some(waiting)) => (backoff, waiting.message),
            (CsmaStation::AwaitingAck(id), waiting) => {
                let failures =
                    waiting.filter(|it| it.message.id == id).map_or(0, |it| it.copies_sent);
                return self.back_off(now, vehicle, now.time_ns, failures, key);
            }
            _ => return,
        };
        self.listen(now, vehicle, &mut backoff, key);
        let turn_ns = backoff.turn_ns(self.timing(now, vehicle));
        now.note(vehicle, || Decision::Listened { turn_ns });
        if turn_ns > now.time_ns {
            self.await_turn(now, vehicle, backoff);
        } else if now.is_sending(vehicle) {
            self.back_off(now, vehicle, now.sending_until_ns(vehicle), 0, key);
        } else if let Some(end_ns) =
            now.transmit(vehicle, 1, Default::default(), Control::default())
        {
            if now.world.patterns[usize::from(message.class)].has_feedback() {
                let id = now.outbox.just_sent.last().map_or(message.id, |copy| copy.message.id);
                let answered_ns = end_ns + feedback::exchange_ns(now.world);
                self.look_again(now, vehicle, answered_ns, CsmaStation::AwaitingAck(id));
            } else {
                self.back_off(now, vehicle, end_ns, 0, key);
            }
        }
    }

    /// Draws the back-off that follows a frame of its station. Each failure doubles the window.
    fn back_off(&mut self, now: &Now, vehicle: usize, end_ns: u64, failures: u8, key: Key) {
        let timing = self.timing(now, vehicle).after_failures(failures);
        self.stations[vehicle] =
            CsmaStation::HasSent(Backoff::after_own_frame(end_ns, &timing, key.with(0u32)));
        if unthrottled_message(now, vehicle).is_some() {
            self.contend(now, vehicle);
        }
    }
}

/// The vehicle's message, unless congestion control holds it.
fn unthrottled_message(now: &Now, vehicle: usize) -> Option<Waiting> {
    now.outbox.waiting(vehicle).filter(|it| it.cause != Cause::Throttled).copied()
}

impl Access for Csma {
    fn memory_ns(&self) -> Option<u64> {
        Some(MEMORY_NS)
    }

    fn follow(&mut self, turnover: &Turnover) {
        turnover.apply(&mut self.stations);
        let mut turns = std::mem::take(&mut self.turns).into_vec();
        turns.retain_mut(|Reverse((.., vehicle))| turnover.renumber(vehicle));
        self.turns = turns.into();
    }

    fn preload(&self, medium: &Medium, vehicles: &[u32]) {
        preload(vehicles.iter().map(|&vehicle| self.stations[vehicle as usize]));
        let listener = |&vehicle: &u32| Listener::since(medium, vehicle as usize, 0).next();
        Listener::preload(&vehicles.iter().filter_map(listener).collect::<Vec<_>>());
    }

    /// A message that replaces another inherits its back-off.
    fn offer(&mut self, now: &mut Now, vehicles: &[u32]) {
        for vehicle in vehicles.iter().map(|&vehicle| vehicle as usize) {
            if !matches!(
                self.stations[vehicle],
                CsmaStation::Contending(_) | CsmaStation::AwaitingAck(_)
            ) {
                self.contend(now, vehicle);
            }
        }
    }

    fn next_wake_ns(&self) -> Option<u64> {
        self.turns.peek().map(|Reverse((time_ns, ..))| *time_ns)
    }

    fn wake(&mut self, now: &mut Now) -> Result<()> {
        while self.next_wake_ns().is_some_and(|time_ns| time_ns <= now.time_ns) {
            let Reverse((.., vehicle)) = self.turns.pop().expect("there is a next turn");
            self.take_turn(now, vehicle as usize);
        }
        Ok(())
    }
}
