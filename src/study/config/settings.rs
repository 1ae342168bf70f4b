//! All settings of one scenario, and the defaults that depend on more than one table.

use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::presentation::OverlaySettings;
use super::questions::{PrecisionSettings, SearchSettings};
use crate::access::clustering::ClusteringSettings;
use crate::access::network::NetworkSettings;
use crate::access::{
    AllocationSettings, CoexistenceSettings, CongestionSettings, GrantPeriod, WorldSettings,
};
use crate::allocator::Surplus;
use crate::allocator::snapshot::SnapshotSettings;
use crate::application::settings::ApplicationSettings;
use crate::base::limits;
use crate::base::units::{ns_to_ms, seconds_to_ms};
use crate::engine::OutputSettings;
use crate::radio::MetricsSettings;
use crate::radio::grid::{Grid, GridSettings};
use crate::radio::{DecoderModel, RadioSettings};
use crate::report::plan::TableSettings;
use crate::report::settings::{FigureSettings, PublishedRates};
use crate::road::buildings::BuildingsSettings;
use crate::road::class::Pattern;
use crate::road::class::{self, Class, Flow};
use crate::road::fleet::RoadsideSettings;
use crate::road::mobility::{MobilitySettings, Model};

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
    /// Simulated time, the warm-up included unless that is `"auto"`. In a trace it counts from the
    /// first vehicle.
    #[schemars(range(min = 0.001, max = 1e7))]
    pub duration_s: f64,
    /// The time at the start in which nothing is counted. `"auto"` is long enough for the
    /// scenario's slowest scheme to settle, and `duration_s` then counts from its end.
    #[schemars(range(min = 0, max = 1e7))]
    pub warmup_s: f64,
    /// Whether the config says `warmup_s = "auto"`. A scenario's settings have its time filled in.
    #[serde(skip)]
    pub is_warmup_auto: bool,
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
    #[schemars(length(max = limits::FLOWS))]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub flow: Vec<Flow>,
    #[schemars(length(max = limits::FLOWS))]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub application: Vec<ApplicationSettings>,
    pub radio: RadioSettings,
    pub clustering: ClusteringSettings,
    pub allocation: AllocationSettings,
    pub network: Option<NetworkSettings>,
    pub congestion: CongestionSettings,
    pub coexistence: CoexistenceSettings,
    pub metrics: MetricsSettings,
    pub snapshot: Option<SnapshotSettings>,
    pub precision: Option<PrecisionSettings>,
    pub search: Option<SearchSettings>,
    pub output: OutputSettings,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub overlay: Vec<OverlaySettings>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub published: Vec<PublishedRates>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub figure: Vec<FigureSettings>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub table: Vec<TableSettings>,
    /// Your own text for an allocator, a scenario, a class, a swept or searched key, `"KEY=VALUE"` or
    /// a table's column, in all figures and tables.
    #[serde(skip_serializing_if = "toml::Table::is_empty")]
    #[schemars(with = "serde_json::Map<String, serde_json::Value>")]
    pub labels: toml::Table,
    /// What the classes' `allocator`s stand for, apart from the one that these settings are for.
    #[serde(skip)]
    pub pinned: Vec<super::Contender>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            name: None,
            seed: 1,
            runs: 1,
            duration_s: 10.0,
            warmup_s: 1.0,
            is_warmup_auto: false,
            allocators: vec!["mikp".into(), "random".into()],
            mobility: MobilitySettings::default(),
            buildings: None,
            roadside: Vec::new(),
            grid: GridSettings::default(),
            class: vec![Class::default()],
            flow: Vec::new(),
            application: Vec::new(),
            radio: RadioSettings::default(),
            clustering: ClusteringSettings::default(),
            allocation: AllocationSettings::default(),
            network: None,
            congestion: CongestionSettings::default(),
            coexistence: CoexistenceSettings::default(),
            metrics: MetricsSettings::default(),
            snapshot: None,
            precision: None,
            search: None,
            output: OutputSettings::default(),
            overlay: Vec::new(),
            published: Vec::new(),
            figure: Vec::new(),
            table: Vec::new(),
            labels: toml::Table::new(),
            pinned: Vec::new(),
        }
    }
}

impl Settings {
    pub fn duration_ms(&self) -> u64 {
        seconds_to_ms(self.duration_s)
    }

    pub fn warmup_ms(&self) -> u64 {
        seconds_to_ms(self.warmup_s)
    }

    /// The flows other than each class's own: those of `[[flow]]`, and then those of the
    /// applications.
    pub fn further_flows(&self) -> Vec<Flow> {
        let of_applications = self.application.iter().enumerate().map(|(place, it)| it.flow(place));
        self.flow.iter().cloned().chain(of_applications).collect()
    }

    /// The classes, and then one for each further flow and each class that sends it.
    pub fn sender_classes(&self) -> Vec<Class> {
        class::with_flows(&self.class, &self.further_flows())
    }

    /// The traffic of each of the [sender classes](Self::sender_classes).
    pub fn patterns(&self) -> Vec<Pattern> {
        self.sender_classes().iter().map(|class| self.pattern(class)).collect()
    }

    pub fn pattern(&self, class: &Class) -> Pattern {
        self.allocation.pattern(class, &self.grid)
    }

    pub fn has_mcs(&self) -> bool {
        class::has_mcs(&self.sender_classes())
    }

    pub fn has_dynamic_grants(&self) -> bool {
        self.allocation.has_dynamic_grants()
    }

    pub fn decoder(&self) -> DecoderModel {
        let default = if self.has_mcs() { DecoderModel::Mcs } else { DecoderModel::Shannon };
        self.radio.decoder.unwrap_or(default)
    }

    pub(super) fn filled_grid_settings(&self) -> GridSettings {
        let patterns = self.patterns();
        let shortest_ns = patterns.iter().map(Pattern::usual_gap_ns).min();
        let has_feedback = patterns.iter().any(Pattern::has_feedback);
        self.grid.filled(ns_to_ms(shortest_ns.unwrap_or(u64::MAX)), self.has_mcs(), has_feedback)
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

    /// Configs of earlier releases refer to a class with no name or rate by the default rate.
    pub(super) fn name_class_by_rate_if_referred_to(&mut self) {
        let name = format!("{} Mbps", Class::default().rate_mbps());
        let is_referred_to = self.roadside.iter().any(|unit| unit.class.as_ref() == Some(&name))
            || self.published.iter().any(|rates| rates.class == name)
            || self.figure.iter().any(|figure| figure.labels.contains_key(&name));
        if is_referred_to && self.class.iter().all(|class| class.name() != name) {
            let unnamed =
                self.class.iter_mut().find(|it| it.name.is_none() && it.rate_mbps.is_none());
            unnamed.into_iter().for_each(|class| class.name = Some(name.clone()));
        }
    }

    pub fn uses(&self, allocator: &str) -> bool {
        self.allocators.iter().chain(self.pinned_names()).any(|name| name == allocator)
    }

    /// The files that decide results, each with its key.
    pub fn input_files(&self) -> Vec<(&'static str, &Path)> {
        let (trace, is_traced) = (&self.mobility.trace, self.mobility.model == Model::Trace);
        let files = [
            ("mobility.path", trace.path.as_deref().filter(|_| is_traced)),
            ("mobility.activity_path", trace.activity_path.as_deref().filter(|_| is_traced)),
            ("mobility.sumo", self.mobility.sumo_in_use()),
            ("mobility.network_path", self.mobility.network_path.as_deref()),
            ("buildings.path", self.buildings.as_ref().and_then(BuildingsSettings::given_path)),
            (
                "buildings.network_path",
                self.buildings.as_ref().and_then(|it| it.network_path.as_deref()),
            ),
            ("network.path", self.network.as_ref().and_then(|network| network.path.as_deref())),
            ("radio.path_loss_table", self.radio.path_loss_table_in_use()),
            ("radio.gains_path", self.radio.gains_path.as_deref()),
            ("radio.bler_table", self.radio.bler_table_in_use()),
        ];
        files.into_iter().filter_map(|(key, path)| Some((key, path?))).collect()
    }

    /// The part of the settings that the simulation sees.
    pub fn of_world(&self) -> WorldSettings {
        let filled = self.filled();
        let class = filled.sender_classes();
        WorldSettings {
            seed: self.seed,
            duration_ms: self.duration_ms(),
            warmup_ms: self.warmup_ms(),
            target_range_m: self.target_range_m(),
            surplus: self.surplus(),
            mobility: filled.mobility,
            roadside: filled.roadside,
            grid: filled.grid,
            is_served: self.served_by(None),
            class,
            radio: filled.radio,
            clustering: filled.clustering,
            allocation: filled.allocation,
            network: filled.network,
            congestion: filled.congestion,
            coexistence: filled.coexistence,
            metrics: filled.metrics,
            snapshot: filled.snapshot,
        }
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
        filled.application = self.application.iter().map(ApplicationSettings::filled).collect();
        for flow in &mut filled.flow {
            let alone = Class { messages: flow.messages.clone(), ..Class::default() };
            flow.messages.period_ms = Some(ns_to_ms(self.pattern(&alone).period_ns));
        }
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
