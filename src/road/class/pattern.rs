//! A class's traffic, with every default worked out.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::base::units::{bytes_in_subframe, ms_to_ns, ns_to_ms};
use crate::road::class::traffic::{OwnTraffic, TrafficName};
use crate::road::class::{Cast, Class, Feedback, MessageSettings};

/// T_CheckCamGen of ETSI EN 302 637-2.
const CAM_CHECK_MS: f64 = 100.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum TrafficKind {
    Periodic,
    Aperiodic,
    Cam,
    None,
}

/// What makes a class's messages.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Maker {
    TrafficModel,
    Application,
    /// The class's stations only listen.
    Nobody,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SizeOrder {
    Cycle,
    Random,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub(crate) enum Preset {
    #[serde(rename = "tr37885-periodic-1")]
    Periodic1,
    #[serde(rename = "tr37885-periodic-2")]
    Periodic2,
    #[serde(rename = "tr37885-periodic-3")]
    Periodic3,
    #[serde(rename = "tr37885-aperiodic-1")]
    Aperiodic1,
    #[serde(rename = "tr37885-aperiodic-2")]
    Aperiodic2,
}

impl Preset {
    /// The models of TR 37.885, clause 6.1.5, as the keys that they stand for.
    fn keys(self) -> MessageSettings {
        use {
            SizeOrder::*,
            TrafficKind::{Aperiodic, Periodic},
        };
        let steps = |first: u64, last: u64, step: usize| (first..=last).step_by(step).collect();
        let (traffic, period_ms, deadline_ms, sizes_bytes, size_order) = match self {
            Self::Periodic1 => (Periodic, 100.0, None, vec![300, 190, 190, 190, 190], Cycle),
            Self::Periodic2 => (Periodic, 10.0, None, vec![1200, 800, 800, 800, 800], Random),
            Self::Periodic3 => (Periodic, 30.0, None, steps(30_000, 60_000, 10_000), Random),
            Self::Aperiodic1 => (Aperiodic, 100.0, Some(50.0), steps(200, 2000, 200), Random),
            Self::Aperiodic2 => (Aperiodic, 20.0, Some(10.0), steps(10_000, 30_000, 4000), Random),
        };
        MessageSettings {
            traffic: Some(traffic.into()),
            period_ms: Some(period_ms),
            deadline_ms,
            sizes_bytes: Some(sizes_bytes),
            size_order: Some(size_order),
            ..MessageSettings::default()
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Pattern {
    /// The kind of traffic that the schemes expect. It is never `TrafficKind::None`.
    pub kind: TrafficKind,
    pub maker: Maker,
    /// The user's traffic model, if one makes the messages.
    pub own: Option<OwnTraffic>,
    /// The gap between messages, its mean, or the time between a CAM's checks.
    pub period_ns: u64,
    pub min_gap_ns: u64,
    pub jitter_ns: u64,
    pub deadline_ns: u64,
    pub queue_messages: usize,
    /// The sizes that a message may have. There is at least one.
    pub sizes_bytes: Vec<u64>,
    pub size_order: SizeOrder,
    pub priority: u8,
    pub copies: usize,
    pub feedback: Feedback,
}

impl Pattern {
    pub fn new(
        class: &Class,
        default_period_ms: f64,
        epsilon_mbps: f64,
        default_copies: usize,
    ) -> Self {
        let preset = class.preset.map(Preset::keys).unwrap_or_default();
        let traffic = class.traffic.as_ref().or(preset.traffic.as_ref());
        let kind = traffic.map_or(TrafficKind::Periodic, TrafficName::kind);
        let own = traffic.and_then(TrafficName::own);
        let (kind, maker) = match (kind, class.origin.is_application) {
            (TrafficKind::None, _) => return Self::silent(ms_to_ns(default_period_ms)),
            (kind, true) => (kind, Maker::Application),
            (kind, false) => (kind, Maker::TrafficModel),
        };
        let default_period_ms =
            if kind == TrafficKind::Cam { CAM_CHECK_MS } else { default_period_ms };
        let period_ms = class.period_ms.or(preset.period_ms).unwrap_or(default_period_ms);
        let default_deadline_ms = if kind == TrafficKind::Cam { CAM_CHECK_MS } else { period_ms };
        let sizes_bytes = (class.sizes_bytes.clone())
            .or(class.packet_bytes.map(|bytes| vec![bytes]))
            .or(preset.sizes_bytes)
            .unwrap_or_else(|| vec![bytes_in_subframe(class.rate_mbps() - epsilon_mbps)]);
        Self {
            kind,
            maker,
            period_ns: ms_to_ns(period_ms),
            min_gap_ns: ms_to_ns(class.min_gap_ms.unwrap_or(if own.is_some() {
                0.0
            } else {
                period_ms / 2.0
            })),
            own,
            jitter_ns: ms_to_ns(class.jitter_ms.unwrap_or(0.0)),
            queue_messages: class.queue_messages.unwrap_or(1),
            deadline_ns: ms_to_ns(
                class.deadline_ms.or(preset.deadline_ms).unwrap_or(default_deadline_ms),
            ),
            sizes_bytes,
            size_order: class.size_order.or(preset.size_order).unwrap_or(SizeOrder::Cycle),
            priority: class.priority,
            copies: class.copies.unwrap_or(default_copies),
            feedback: class.feedback.unwrap_or(Feedback::None),
        }
    }

    /// The pattern of a class that sends nothing. It needs nothing from a grid with this period.
    pub fn silent(period_ns: u64) -> Self {
        Self {
            kind: TrafficKind::Periodic,
            maker: Maker::Nobody,
            own: None,
            period_ns,
            min_gap_ns: period_ns,
            jitter_ns: 0,
            deadline_ns: period_ns,
            queue_messages: 1,
            sizes_bytes: vec![1],
            size_order: SizeOrder::Cycle,
            priority: 8,
            copies: 1,
            feedback: Feedback::None,
        }
    }

    pub fn is_silent(&self) -> bool {
        self.maker == Maker::Nobody
    }

    pub fn has_feedback(&self) -> bool {
        self.feedback != Feedback::None
    }

    /// Whether the messages come at known points of a period.
    pub fn is_regular(&self) -> bool {
        self.kind != TrafficKind::Aperiodic && self.jitter_ns == 0
    }

    pub fn largest_bytes(&self) -> u64 {
        self.sizes_bytes.iter().copied().max().unwrap_or(0)
    }

    /// How long a message can wait: until its deadline, or until later ones must have pushed it out.
    pub fn lifetime_ns(&self) -> u64 {
        match self.kind {
            TrafficKind::Periodic => {
                self.deadline_ns.min(self.queue_messages as u64 * self.period_ns)
            }
            _ => self.deadline_ns,
        }
    }

    /// The mean time between messages; for a CAM, the shortest.
    pub fn usual_gap_ns(&self) -> u64 {
        match self.kind {
            TrafficKind::Cam => ms_to_ns(CAM_CHECK_MS).next_multiple_of(self.period_ns),
            _ => self.period_ns,
        }
    }

    /// Checks the pattern. `class` is the class that it was made from.
    pub fn validate(&self, class: &Class, epsilon_mbps: f64) -> Result<()> {
        if self.largest_bytes() == 0 {
            let cause = format!(
                "= {} less ε = {epsilon_mbps} leaves a message of no bytes",
                class.rate_mbps()
            );
            return Err(class.fault(
                "rate_mbps",
                cause,
                "set packet_bytes, or lower allocation.epsilon_mbps",
            ));
        }
        if self.kind == TrafficKind::Aperiodic && self.min_gap_ns > self.period_ns {
            let [least_ms, mean_ms] = [self.min_gap_ns, self.period_ns].map(ns_to_ms);
            let cause = format!("= {least_ms} is more than the mean gap of {mean_ms} ms");
            return Err(class.fault(
                "min_gap_ms",
                cause,
                "lower it, or raise period_ms, which includes it",
            ));
        }
        match (self.feedback, class.cast.unwrap_or(Cast::Broadcast)) {
            (Feedback::None, _) => Ok(()),
            (_, Cast::Broadcast) => Err(class.fault(
                "feedback",
                "is set, but nobody answers a broadcast",
                "set cast = \"groupcast\" or \"unicast\"",
            )),
            (Feedback::Ack, Cast::Groupcast) if class.group_size.is_none() => Err(class.fault(
                "feedback",
                "= \"ack\" needs a group whose members are known",
                "set group_size, or use \"nack\"",
            )),
            (Feedback::Nack, Cast::Unicast) => Err(class.fault(
                "feedback",
                "= \"nack\" is for groupcast",
                "use \"ack\", or cast = \"groupcast\" with group_size = 2",
            )),
            _ if self.copies == 1 => Err(class.fault(
                "feedback",
                "is set, but a message that is sent once cannot be repeated",
                "set copies to the most transmissions, such as 3",
            )),
            _ => Ok(()),
        }
    }
}
