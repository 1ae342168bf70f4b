//! The tables of a config that decide what happens in a run, with every default worked out.

use std::ops::Range;

use crate::access::clustering::ClusteringSettings;
use crate::access::network::NetworkSettings;
use crate::access::{AllocationSettings, CoexistenceSettings, CongestionSettings};
use crate::allocator::Surplus;
use crate::allocator::snapshot::SnapshotSettings;
use crate::base::units::NS_PER_MS;
use crate::radio::grid::GridSettings;
use crate::radio::{MetricsSettings, RadioSettings};
use crate::road::class::{self, Class};
use crate::road::fleet::{FleetInputs, RoadsideSettings};
use crate::road::mobility::MobilitySettings;

/// The most points in the chart of PRR over time.
const TIME_BINS: u64 = 100;
const SHORTEST_TIME_BIN_MS: u64 = 100;

#[derive(Debug, Clone)]
pub(crate) struct WorldSettings {
    pub seed: u64,
    /// The run's length, including the warm-up.
    pub duration_ms: u64,
    pub warmup_ms: u64,
    pub target_range_m: f64,
    pub surplus: Surplus,
    pub mobility: MobilitySettings,
    pub roadside: Vec<RoadsideSettings>,
    pub grid: GridSettings,
    /// The classes, [with the flows](class::with_flows).
    pub class: Vec<Class>,
    /// By class: false for one that another scheme serves.
    pub is_served: Vec<bool>,
    pub coexistence: CoexistenceSettings,
    pub radio: RadioSettings,
    pub clustering: ClusteringSettings,
    pub allocation: AllocationSettings,
    pub network: Option<NetworkSettings>,
    pub congestion: CongestionSettings,
    pub metrics: MetricsSettings,
    pub snapshot: Option<SnapshotSettings>,
}

impl WorldSettings {
    /// A message counts if it is due in this time.
    pub fn counted_ns(&self) -> Range<u64> {
        self.warmup_ms * NS_PER_MS..self.duration_ms * NS_PER_MS
    }

    /// How much of a span lies in the time that counts.
    pub fn counted_part_ns(&self, span_ns: Range<u64>) -> u64 {
        let counted_ns = self.counted_ns();
        span_ns.end.min(counted_ns.end).saturating_sub(span_ns.start.max(counted_ns.start))
    }

    /// The width of a bin in the chart of PRR over time.
    pub fn time_bin_ms(&self) -> u64 {
        let counted_ms = self.duration_ms.saturating_sub(self.warmup_ms);
        counted_ms.div_ceil(TIME_BINS).max(1).next_multiple_of(SHORTEST_TIME_BIN_MS)
    }

    /// How many of the classes are those of stations, and not of further flows.
    pub fn station_classes(&self) -> usize {
        class::station_classes(&self.class)
    }

    /// Each class's traffic. One that another scheme serves has none here.
    pub fn patterns(&self) -> Vec<class::Pattern> {
        let pattern = |(class, &is_served): (&Class, &bool)| match is_served {
            true => self.allocation.pattern(class, &self.grid),
            false => class::Pattern::silent(self.grid.grid().period_ns()),
        };
        self.class.iter().zip(&self.is_served).map(pattern).collect()
    }

    pub fn has_mcs(&self) -> bool {
        class::has_mcs(&self.class)
    }

    pub fn has_dynamic_grants(&self) -> bool {
        self.allocation.has_dynamic_grants()
    }

    pub fn fleet_inputs(&self) -> FleetInputs<'_> {
        FleetInputs {
            seed: self.seed,
            mobility: &self.mobility,
            roadside: &self.roadside,
            classes: &self.class,
        }
    }
}
