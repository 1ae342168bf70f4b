//! All settings of one scenario, and the defaults that depend on more than one table.

use std::ops::Range;
use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::presentation::{FigureSettings, OverlaySettings, PublishedRates};
use super::snapshot::SnapshotSettings;
use crate::access::CongestionSettings;
use crate::access::clustering::ClusteringSettings;
use crate::access::network::NetworkSettings;
use crate::allocator::{AllocationSettings, GrantPeriod, Surplus};
use crate::application::class::Class;
use crate::application::traffic::Pattern;
use crate::base::limits;
use crate::base::units::{NS_PER_MS, ns_to_ms, seconds_to_ms};
use crate::metrics::MetricsSettings;
use crate::radio::grid::{Grid, GridSettings};
use crate::radio::{DecoderModel, RadioSettings};
use crate::road::buildings::BuildingsSettings;
use crate::road::fleet::RoadsideSettings;
use crate::road::mobility::{MobilitySettings, Model};

/// The most points in the chart of PRR over time.
const TIME_BINS: u64 = 100;
const SHORTEST_TIME_BIN_MS: u64 = 100;

/// A sidelink experiment.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(title = "sidelink config")]
pub(crate) struct Settings {
    /// The experiment's title, and its folder under `output`; by default the config file's name.
    pub name: Option<String>,
    /// With the run's number, it decides every random draw.
    pub seed: u64,
    /// Independent replications of each scenario and allocator.
    #[schemars(range(min = 1, max = limits::RUNS))]
    pub runs: u64,
    /// Simulated time, the warm-up included. In a trace it counts from the first vehicle.
    #[schemars(range(min = 0.001, max = 1e7))]
    pub duration_s: f64,
    /// The time at the start in which nothing is counted.
    #[schemars(range(min = 0, max = 1e7))]
    pub warmup_s: f64,
    /// The allocators and variants to compare. `docs/allocators.md` describes each.
    #[schemars(length(min = 1))]
    pub allocators: Vec<String>,
    pub mobility: MobilitySettings,
    pub buildings: Option<BuildingsSettings>,
    #[schemars(length(max = limits::ROADSIDE_UNITS))]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub roadside: Vec<RoadsideSettings>,
    pub grid: GridSettings,
    #[schemars(length(min = 1, max = limits::CLASSES))]
    pub class: Vec<Class>,
    pub radio: RadioSettings,
    pub clustering: ClusteringSettings,
    pub allocation: AllocationSettings,
    pub network: Option<NetworkSettings>,
    pub congestion: CongestionSettings,
    pub metrics: MetricsSettings,
    pub snapshot: Option<SnapshotSettings>,
    pub output: OutputSettings,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub overlay: Vec<OverlaySettings>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub published: Vec<PublishedRates>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub figure: Vec<FigureSettings>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            name: None,
            seed: 1,
            runs: 1,
            duration_s: 10.0,
            warmup_s: 1.0,
            allocators: vec!["mikp".into(), "random".into()],
            mobility: MobilitySettings::default(),
            buildings: None,
            roadside: Vec::new(),
            grid: GridSettings::default(),
            class: vec![Class::default()],
            radio: RadioSettings::default(),
            clustering: ClusteringSettings::default(),
            allocation: AllocationSettings::default(),
            network: None,
            congestion: CongestionSettings::default(),
            metrics: MetricsSettings::default(),
            snapshot: None,
            output: OutputSettings::default(),
            overlay: Vec::new(),
            published: Vec::new(),
            figure: Vec::new(),
        }
    }
}

/// Further files for each run, for your own analysis. They can be large.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct OutputSettings {
    /// Whether to write each periodic problem under `problems`, as `sidelink allocate` reads it.
    pub save_problems: bool,
    /// Whether to write a row under `logs` for each message after the warm-up.
    pub log_transmissions: bool,
    /// Whether to write a row under `logs` for each pair of such a message and a vehicle near it.
    pub log_receptions: bool,
    /// The form of those two logs. Parquet is much smaller, and has the same columns.
    pub log_format: crate::engine::LogFormat,
}

impl Settings {
    pub fn duration_ms(&self) -> u64 {
        seconds_to_ms(self.duration_s)
    }

    pub fn warmup_ms(&self) -> u64 {
        seconds_to_ms(self.warmup_s)
    }

    /// A message counts if it is due in this time.
    pub fn counted_ns(&self) -> Range<u64> {
        self.warmup_ms() * NS_PER_MS..self.duration_ms() * NS_PER_MS
    }

    /// How much of a span lies in the time that counts.
    pub fn counted_part_ns(&self, span_ns: Range<u64>) -> u64 {
        let counted_ns = self.counted_ns();
        span_ns.end.min(counted_ns.end).saturating_sub(span_ns.start.max(counted_ns.start))
    }

    /// The width of a bin in the chart of PRR over time.
    pub fn time_bin_ms(&self) -> u64 {
        let counted_ms = self.duration_ms().saturating_sub(self.warmup_ms());
        counted_ms.div_ceil(TIME_BINS).max(1).next_multiple_of(SHORTEST_TIME_BIN_MS)
    }

    /// Each class's traffic.
    pub fn patterns(&self) -> Vec<Pattern> {
        self.class.iter().map(|class| self.pattern(class)).collect()
    }

    pub fn pattern(&self, class: &Class) -> Pattern {
        let copies = 1 + usize::from(self.allocation.retransmission);
        Pattern::new(class, self.grid.message_period_ms(), self.allocation.epsilon_mbps, copies)
    }

    pub fn has_mcs(&self) -> bool {
        self.class.iter().any(|class| class.mcs.is_some())
    }

    pub fn has_dynamic_grants(&self) -> bool {
        self.allocation.has_dynamic_grants()
    }

    pub fn decoder(&self) -> DecoderModel {
        let default = if self.has_mcs() { DecoderModel::Mcs } else { DecoderModel::Shannon };
        self.radio.decoder.unwrap_or(default)
    }

    pub(super) fn filled_grid_settings(&self) -> GridSettings {
        let shortest_ns = self.patterns().iter().map(Pattern::usual_gap_ns).min();
        self.grid.filled(ns_to_ms(shortest_ns.unwrap_or(u64::MAX)), self.has_mcs())
    }

    pub fn filled_grid(&self) -> Grid {
        self.filled_grid_settings().grid()
    }

    pub fn target_range_m(&self) -> f64 {
        self.allocation.target_range_m.unwrap_or(self.metrics.range_m)
    }

    pub fn surplus(&self) -> Surplus {
        self.allocation.surplus.unwrap_or(if self.snapshot.is_some() {
            Surplus::Forbid
        } else {
            Surplus::Waste
        })
    }

    /// The vehicles that the fixed clusters name.
    pub fn snapshot_vehicles(&self) -> usize {
        self.clustering
            .fixed
            .iter()
            .flatten()
            .flatten()
            .max()
            .map_or(0, |last| last.saturating_add(1))
    }

    pub fn uses(&self, allocator: &str) -> bool {
        self.allocators.iter().any(|name| name == allocator)
    }

    /// The files that decide results, each with its key.
    pub fn input_files(&self) -> Vec<(&'static str, &Path)> {
        let (trace, is_traced) = (&self.mobility.trace, self.mobility.model == Model::Trace);
        let files = [
            ("mobility.path", trace.path.as_deref().filter(|_| is_traced)),
            ("mobility.activity_path", trace.activity_path.as_deref().filter(|_| is_traced)),
            ("mobility.network_path", self.mobility.network_path.as_deref()),
            ("buildings.path", self.buildings.as_ref().map(|buildings| &*buildings.path)),
            (
                "buildings.network_path",
                self.buildings.as_ref().and_then(|it| it.network_path.as_deref()),
            ),
            ("network.path", self.network.as_ref().and_then(|network| network.path.as_deref())),
            ("radio.bler_table", self.radio.bler_table_in_use()),
        ];
        files.into_iter().filter_map(|(key, path)| Some((key, path?))).collect()
    }

    /// The same settings, with each default that depends on other keys written out.
    pub fn filled(&self) -> Self {
        let mut filled = self.clone();
        filled.allocation.surplus = Some(self.surplus());
        let has_set_period = self.grid.subframes.is_some();
        let grant_period = if has_set_period { GrantPeriod::Grid } else { GrantPeriod::Class };
        filled.allocation.grant_period.get_or_insert(grant_period);
        filled.allocation.target_range_m = Some(self.target_range_m());
        filled.mobility.speed_spread_kmh = Some(self.mobility.speed_spread_kmh());
        filled.metrics.max_distance_m = Some(self.metrics.max_distance_m());
        filled.grid = self.filled_grid_settings();
        filled.radio.decoder = Some(self.decoder());
        filled.radio.antenna_height_m = Some(self.radio.antenna_height_m());
        for (class, pattern) in filled.class.iter_mut().zip(self.patterns()) {
            class.name = Some(class.name());
            class.rate_mbps = Some(class.rate_mbps());
            class.period_ms = Some(ns_to_ms(pattern.period_ns));
            if class.sizes_bytes.is_none() && class.preset.is_none() {
                class.packet_bytes = Some(pattern.largest_bytes()).filter(|&bytes| bytes > 0);
            }
        }
        filled
    }
}
