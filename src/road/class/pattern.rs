//! A class's traffic, with every default worked out.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::base::units::{bytes_in_subframe, ms_to_ns, ns_to_ms};
use crate::road::class::{Class, fault};

/// T_CheckCamGen of ETSI EN 302 637-2.
const CAM_CHECK_MS: f64 = 100.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum TrafficKind {
    Periodic,
    Aperiodic,
    Cam,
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
    fn keys(self) -> Class {
        use {SizeOrder::*, TrafficKind::*};
        let steps = |first: u64, last: u64, step: usize| (first..=last).step_by(step).collect();
        let (traffic, period_ms, deadline_ms, sizes_bytes, size_order) = match self {
            Self::Periodic1 => (Periodic, 100.0, None, vec![300, 190, 190, 190, 190], Cycle),
            Self::Periodic2 => (Periodic, 10.0, None, vec![1200, 800, 800, 800, 800], Random),
            Self::Periodic3 => (Periodic, 30.0, None, steps(30_000, 60_000, 10_000), Random),
            Self::Aperiodic1 => (Aperiodic, 100.0, Some(50.0), steps(200, 2000, 200), Random),
            Self::Aperiodic2 => (Aperiodic, 20.0, Some(10.0), steps(10_000, 30_000, 4000), Random),
        };
        Class {
            traffic: Some(traffic),
            period_ms: Some(period_ms),
            deadline_ms,
            sizes_bytes: Some(sizes_bytes),
            size_order: Some(size_order),
            ..Class::default()
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Pattern {
    pub kind: TrafficKind,
    /// The gap between messages, its mean, or the time between a CAM's checks.
    pub period_ns: u64,
    pub min_gap_ns: u64,
    pub deadline_ns: u64,
    /// Never empty.
    pub sizes_bytes: Vec<u64>,
    pub size_order: SizeOrder,
    pub priority: u8,
    pub copies: usize,
}

impl Pattern {
    pub fn new(
        class: &Class,
        default_period_ms: f64,
        epsilon_mbps: f64,
        default_copies: usize,
    ) -> Self {
        let preset = class.preset.map(Preset::keys).unwrap_or_default();
        let kind = class.traffic.or(preset.traffic).unwrap_or(TrafficKind::Periodic);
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
            period_ns: ms_to_ns(period_ms),
            min_gap_ns: ms_to_ns(class.min_gap_ms.unwrap_or(period_ms / 2.0)),
            deadline_ns: ms_to_ns(
                class.deadline_ms.or(preset.deadline_ms).unwrap_or(default_deadline_ms),
            ),
            sizes_bytes,
            size_order: class.size_order.or(preset.size_order).unwrap_or(SizeOrder::Cycle),
            priority: class.priority,
            copies: class.copies.unwrap_or(default_copies),
        }
    }

    pub fn largest_bytes(&self) -> u64 {
        self.sizes_bytes.iter().copied().max().unwrap_or(0)
    }

    /// How long a message can wait: until its deadline, or until the next is certain to come.
    pub fn lifetime_ns(&self) -> u64 {
        match self.kind {
            TrafficKind::Periodic => self.deadline_ns.min(self.period_ns),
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

    /// `number` and `class` are those that the pattern was made from.
    pub fn validate(&self, number: usize, class: &Class, epsilon_mbps: f64) -> Result<()> {
        if self.largest_bytes() == 0 {
            let cause = format!(
                "= {} less ε = {epsilon_mbps} leaves a message of no bytes",
                class.rate_mbps()
            );
            return Err(fault(
                number,
                "rate_mbps",
                cause,
                "set packet_bytes, or lower allocation.epsilon_mbps",
            ));
        }
        if self.kind == TrafficKind::Aperiodic && self.min_gap_ns > self.period_ns {
            let [least_ms, mean_ms] = [self.min_gap_ns, self.period_ns].map(ns_to_ms);
            let cause = format!("= {least_ms} is more than the mean gap of {mean_ms} ms");
            return Err(fault(
                number,
                "min_gap_ms",
                cause,
                "lower it, or raise period_ms, which includes it",
            ));
        }
        Ok(())
    }
}
