//! The `[coexistence]` table of a config: how 802.11p and the sidelink share one channel.

use std::ops::Range;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::World;
use crate::base::units::{NS_PER_MS, ns_to_ms};
use crate::{Error, Result};

/// How 802.11p and LTE or NR share one channel, when `class.allocator` puts both on the road.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct CoexistenceSettings {
    /// With `none`, each only senses the other's energy. `time-split` is method A of ETSI TR 103 766:
    /// each has a fixed part of every superframe.
    pub method: CoexistenceMethod,
    /// The length of a superframe.
    #[schemars(range(min = 2, max = 1000))]
    pub superframe_ms: u64,
    /// The sidelink's part, with which a superframe starts; by default half.
    #[schemars(range(min = 1, max = 999))]
    pub sidelink_ms: Option<u64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum CoexistenceMethod {
    None,
    TimeSplit,
}

impl Default for CoexistenceSettings {
    fn default() -> Self {
        Self { method: CoexistenceMethod::None, superframe_ms: 10, sidelink_ms: None }
    }
}

/// The fixed parts of a superframe.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TimeSplit {
    superframe_ns: u64,
    sidelink_ns: u64,
}

impl CoexistenceSettings {
    pub fn time_split(&self) -> Option<TimeSplit> {
        (self.method == CoexistenceMethod::TimeSplit).then(|| TimeSplit {
            superframe_ns: self.superframe_ms * NS_PER_MS,
            sidelink_ns: self.sidelink_ms.unwrap_or(self.superframe_ms / 2) * NS_PER_MS,
        })
    }
}

impl TimeSplit {
    /// The times in which no frame of this length may start: the sidelink's parts, each with a guard
    /// before it. They begin with the first that ends after `from_ns`.
    pub fn closed_to_frames(self, from_ns: u64, frame_ns: u64) -> impl Iterator<Item = Range<u64>> {
        let starts_ns = (from_ns / self.superframe_ns..).map(move |it| it * self.superframe_ns);
        let spans = starts_ns.map(move |it| it.saturating_sub(frame_ns)..it + self.sidelink_ns);
        spans.filter(move |span| span.end > from_ns)
    }
}

impl World {
    /// Whether the world's grid must stay silent at this time, in 802.11p's part of a superframe.
    #[inline]
    pub fn is_kept_for_802_11p(&self, time_ns: u64) -> bool {
        let split = self.settings.coexistence.time_split().filter(|_| self.has_grid());
        split.is_some_and(|it| time_ns % it.superframe_ns >= it.sidelink_ns)
    }

    pub fn is_sidelink_slot(&self, slot: u64) -> bool {
        !self.is_kept_for_802_11p(slot * self.grid().slot_ns)
    }
}

/// Refuses a split in which the world's messages cannot be sent.
pub(super) fn check(world: &World) -> Result<()> {
    let Some(TimeSplit { superframe_ns, sidelink_ns }) = world.settings.coexistence.time_split()
    else {
        return Ok(());
    };
    let superframe_ms = ns_to_ms(superframe_ns);
    let longest_ns = world.formats.iter().flatten().map(|it| it.airtime_ns).max().unwrap_or(0);
    // An AIFS, a back-off and an ACK of 802.11p take up to half a millisecond.
    let needed_ns = if world.has_grid() { 1 } else { longest_ns + NS_PER_MS / 2 };
    if sidelink_ns + needed_ns > superframe_ns {
        let cause = format!(
            "= {} leaves too little of {superframe_ms} ms for a frame of 802.11p",
            ns_to_ms(sidelink_ns)
        );
        return Err(Error::setting("coexistence.sidelink_ms", cause)
            .help("lower it, or raise coexistence.superframe_ms"));
    }
    let periodic = world.patterns.iter().filter(|it| it.is_regular()).map(|it| it.period_ns);
    let mut periods_ns = periodic.chain([world.grid().period_ns()]).filter(|_| world.has_grid());
    match periods_ns.find(|period_ns| !period_ns.is_multiple_of(superframe_ns)) {
        None => Ok(()),
        Some(period_ns) => {
            let cause = format!(
                "= {superframe_ms} does not divide the period of {} ms, so a resource would not repeat in the sidelink's part",
                ns_to_ms(period_ns)
            );
            Err(Error::setting("coexistence.superframe_ms", cause)
                .help("use one that divides grid.subframes and each class.period_ms"))
        }
    }
}
