//! IEEE 802.11p: broadcast EDCA outside a BSS, with no acknowledgement and so no retry.
//!
//! A vehicle is not told of each frame. It wakes when its turn would come on an idle channel, looks
//! back at what it heard, and then either sends or works out its turn again.

mod backoff;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::backoff::{Backoff, EdcaTiming, busy_spans};
use super::{Access, Cause, CongestionControl, Now, Scheme};
use crate::base::random::Key;
use crate::base::units::NS_PER_MS;
use crate::engine::world::World;
use crate::radio::link::{FrameRate, Framing};
use crate::radio::{CarrierSense, Control, HeardFrame, Listener};
use crate::road::fleet::Turnover;
use crate::study::config::Settings;
use crate::{Error, Result};

/// Longer than any frame with any back-off after it.
const MEMORY_NS: u64 = 60 * NS_PER_MS;
/// AIFSN and CWmin of the access categories: voice, video, best effort and background.
const CATEGORIES: [(u64, u32); 4] = [(2, 3), (3, 7), (6, 15), (9, 15)];

pub(super) const SCHEME: Scheme = Scheme {
    name: "csma",
    framing,
    notes: |_| Vec::new(),
    start: |world, key| Box::new(Csma::new(world, key)),
};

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

fn framing(settings: &Settings) -> Result<Framing<'_>> {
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
            assessment_ns: EdcaTiming::new(channel_mhz, 0, 0).assessment_ns,
        },
    })
}

struct Csma {
    /// By class.
    timings: Vec<EdcaTiming>,
    detect: f32,
    energy: f32,
    key: Key,
    /// By vehicle; none unless it contends for the channel.
    backoffs: Vec<Option<Backoff>>,
    /// When each contending vehicle next looks at the channel.
    turns: BinaryHeap<Reverse<(u64, u32)>>,
    heard: Vec<HeardFrame>,
}

impl Csma {
    fn new(world: &World, key: Key) -> Self {
        let settings = &world.settings.allocation.csma;
        let timing = |pattern: &crate::application::traffic::Pattern| {
            let (aifsn, cw) = CATEGORIES[usize::from(pattern.priority - 1) / 2];
            EdcaTiming::new(
                world.grid().channel_mhz,
                settings.aifsn.unwrap_or(aifsn),
                settings.cw.unwrap_or(cw),
            )
        };
        Self {
            timings: world.patterns.iter().map(timing).collect(),
            detect: world.channel.over_noise(settings.detect_dbm),
            energy: world.channel.over_noise(settings.energy_dbm),
            key,
            backoffs: Vec::new(),
            turns: BinaryHeap::new(),
            heard: Vec::new(),
        }
    }

    fn contend(&mut self, now: &Now, vehicle: usize) {
        let (backoff, timing) =
            (Backoff::new(now.time_ns), &self.timings[usize::from(now.fleet.classes[vehicle])]);
        self.turns.push(Reverse((backoff.turn_ns(timing), vehicle as u32)));
        self.backoffs[vehicle] = Some(backoff);
    }

    fn take_turn(&mut self, now: &mut Now, vehicle: usize) {
        let has_message =
            |now: &Now| now.outbox.waiting(vehicle).is_some_and(|it| it.cause != Cause::Throttled);
        let Some(mut backoff) = self.backoffs[vehicle].take().filter(|_| has_message(now)) else {
            return;
        };
        let timing = &self.timings[usize::from(now.fleet.classes[vehicle])];
        self.heard.clear();
        let longest_ns = now.medium.longest_airtime_ns();
        // At its first look, a vehicle must also know which frame its receiver was locked on.
        let (since_ns, free_from_ns) = match backoff.was_frozen() {
            true => (backoff.idle_from_ns, backoff.idle_from_ns),
            false => (backoff.idle_from_ns.saturating_sub(2 * longest_ns), 0),
        };
        for listener in Listener::since(now.medium, vehicle, since_ns.saturating_sub(longest_ns)) {
            listener.add_frames(since_ns, &mut self.heard);
        }
        let key = self.key.with(now.time_ns).with(now.fleet.ids[vehicle]);
        for busy_ns in busy_spans(
            &mut self.heard,
            free_from_ns..now.time_ns,
            timing,
            [self.detect, self.energy],
        ) {
            backoff.freeze(busy_ns, timing, key);
        }
        if backoff.turn_ns(timing) > now.time_ns {
            self.turns.push(Reverse((backoff.turn_ns(timing), vehicle as u32)));
            self.backoffs[vehicle] = Some(backoff);
        } else if now.transmit(vehicle, 1, Control::default()).is_some() && has_message(now) {
            self.contend(now, vehicle);
        }
    }
}

impl Access for Csma {
    fn memory_ns(&self) -> Option<u64> {
        Some(MEMORY_NS)
    }

    fn follow(&mut self, turnover: &Turnover) {
        turnover.apply(&mut self.backoffs);
        let mut turns = std::mem::take(&mut self.turns).into_vec();
        turns.retain_mut(|Reverse((_, vehicle))| turnover.renumber(vehicle));
        self.turns = turns.into();
    }

    /// A message that replaces another inherits its back-off.
    fn offer(&mut self, now: &mut Now, vehicles: &[u32]) {
        for vehicle in vehicles.iter().map(|&vehicle| vehicle as usize) {
            if self.backoffs[vehicle].is_none() {
                self.contend(now, vehicle);
            }
        }
    }

    fn next_wake_ns(&self) -> Option<u64> {
        self.turns.peek().map(|Reverse((time_ns, _))| *time_ns)
    }

    fn wake(&mut self, now: &mut Now) -> Result<()> {
        while self.next_wake_ns().is_some_and(|time_ns| time_ns <= now.time_ns) {
            let Reverse((_, vehicle)) = self.turns.pop().expect("there is a next turn");
            self.take_turn(now, vehicle as usize);
        }
        Ok(())
    }
}
