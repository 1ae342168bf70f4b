//! The `[allocation]` table of a config.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{CsmaSettings, Mode2Settings, Mode4Settings};
use crate::allocator::Surplus;
use crate::allocator::registry::Setup;
use crate::allocator::settings::{
    ExactSettings, ExternalSettings, FixedSettings, MinInterferenceSettings, OnInfeasible,
    Overflow, ReuseDistance,
};
use crate::radio::grid::GridSettings;
use crate::road::class::{Class, Pattern};

/// What every network-assisted allocator works under, and a table for each that has settings.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct AllocationSettings {
    /// A `standing` grant repeats in every period until the next allocation. A `dynamic` one is
    /// for one message, which asks for it.
    pub grants: Grants,
    /// When a standing grant repeats: at the period of its `class`, or at that of the `grid`. By
    /// default `grid` if `grid.subframes` is given, and otherwise `class`.
    pub grant_period: Option<GrantPeriod>,
    /// The time between two allocations, and between a vehicle's reports.
    #[schemars(range(min = 1, max = 1e9))]
    pub period_ms: u64,
    /// The time from a report or a request to its grant.
    #[schemars(range(min = 0, max = 60_000))]
    pub delay_ms: u64,
    /// With dynamic grants: the time between two opportunities to ask.
    #[schemars(range(min = 1, max = 1000))]
    pub request_period_ms: u64,
    /// Whether a periodic application moves its messages to the moment at which grants change, once
    /// its own has changed. If not, a message that its new grant would make late gets one of its own.
    pub synchronise_messages: bool,
    /// Whether allocators are offered a map of the mean gain between places, buildings included.
    pub gain_map: bool,
    /// The range that allocators aim to serve; by default `metrics.range_m`.
    #[schemars(range(min = 0.001, max = 100_000))]
    pub target_range_m: Option<f64>,
    /// How far a rate may be from its class's target, ε.
    #[schemars(range(min = 0, max = 10_000))]
    pub epsilon_mbps: f64,
    /// Capacity above q + ε: `forbid` counts it as a violation, as the paper does, and `waste`
    /// leaves it unused. By default `waste` on a road, and `forbid` in snapshots and problem files.
    pub surplus: Option<Surplus>,
    /// Vehicles for which no conflict-free resource is left: `share` serves them where they do
    /// least harm, and `silent` leaves them unserved.
    pub overflow: Overflow,
    /// A problem that `exact` proves to have no solution: `relax` widens ε step by step and then
    /// serves as many vehicles as fit, `skip` drops the allocation, and `fail` stops the experiment.
    pub on_infeasible: OnInfeasible,
    /// Whether a message is sent twice, in every class that does not give its `copies`.
    pub retransmission: bool,
    /// The standard deviation of the error in each coordinate of a reported position.
    #[schemars(range(min = 0, max = 10_000))]
    pub position_error_m: f64,
    /// The chance that a report never reaches the network, which then goes by an older one.
    #[schemars(range(min = 0, max = 1))]
    pub report_loss_probability: f64,
    /// The chance that a report which is not lost misses its allocation, and serves the next.
    #[schemars(range(min = 0, max = 1))]
    pub report_late_probability: f64,
    pub exact: ExactSettings,
    pub min_interference: MinInterferenceSettings,
    pub reuse_distance: ReuseDistance,
    pub mode4: Mode4Settings,
    pub mode2: Mode2Settings,
    pub csma: CsmaSettings,
    pub fixed: FixedSettings,
    pub external: ExternalSettings,
}

impl Default for AllocationSettings {
    fn default() -> Self {
        Self {
            grants: Grants::Standing,
            grant_period: None,
            period_ms: 500,
            delay_ms: 20,
            request_period_ms: 5,
            synchronise_messages: true,
            gain_map: false,
            target_range_m: None,
            epsilon_mbps: 1.6,
            surplus: None,
            overflow: Overflow::Share,
            on_infeasible: OnInfeasible::Relax,
            retransmission: false,
            position_error_m: 0.0,
            report_loss_probability: 0.0,
            report_late_probability: 0.0,
            exact: ExactSettings::default(),
            min_interference: MinInterferenceSettings::default(),
            reuse_distance: ReuseDistance::default(),
            mode4: Mode4Settings::default(),
            mode2: Mode2Settings::default(),
            csma: CsmaSettings::default(),
            fixed: FixedSettings::default(),
            external: ExternalSettings::default(),
        }
    }
}

impl AllocationSettings {
    /// What the built-in allocators are made from.
    pub fn setup(&self, handles_infeasible: bool) -> Setup {
        Setup {
            exact: self.exact.clone(),
            min_interference: self.min_interference.clone(),
            reuse_distance: self.reuse_distance.clone(),
            fixed: self.fixed.clone(),
            external: self.external.clone(),
            overflow: self.overflow,
            on_infeasible: handles_infeasible.then_some(self.on_infeasible),
        }
    }

    /// The class's traffic, of which the grid and this table give defaults.
    pub fn pattern(&self, class: &Class, grid: &GridSettings) -> Pattern {
        let copies = 1 + usize::from(self.retransmission);
        Pattern::new(class, grid.message_period_ms(), self.epsilon_mbps, copies)
    }

    pub fn has_dynamic_grants(&self) -> bool {
        self.grants == Grants::Dynamic
    }

    /// The longest time from a message's birth to its dynamic grant.
    pub fn signalling_ms(&self) -> u64 {
        self.delay_ms + self.request_period_ms
    }

    pub fn has_report_faults(&self) -> bool {
        self.position_error_m + self.report_loss_probability + self.report_late_probability > 0.0
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Grants {
    Standing,
    Dynamic,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum GrantPeriod {
    Class,
    Grid,
}
