//! All settings of one scenario, and the checks that span more than one table.

use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::presentation::{FigureSettings, OverlaySettings, PublishedRates};
use super::snapshot::SnapshotSettings;
use crate::allocator::problem::check_clusters;
use crate::allocator::{AllocationSettings, Surplus, exact, registry};
use crate::buildings::BuildingsSettings;
use crate::class::{self, Class};
use crate::clustering::ClusteringSettings;
use crate::grid::GridSettings;
use crate::metrics::MetricsSettings;
use crate::mobility::{MobilitySettings, Model};
use crate::radio::RadioSettings;
use crate::units::seconds_to_ms;
use crate::{Error, Result, input, limits};

/// The most points in the chart of PRR over time.
const TIME_BINS: u64 = 100;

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
    /// The allocators to compare. `docs/allocators.md` describes each.
    #[schemars(length(min = 1))]
    pub allocators: Vec<String>,
    pub mobility: MobilitySettings,
    pub buildings: Option<BuildingsSettings>,
    pub grid: GridSettings,
    #[schemars(length(min = 1, max = limits::CLASSES))]
    pub class: Vec<Class>,
    pub radio: RadioSettings,
    pub clustering: ClusteringSettings,
    pub allocation: AllocationSettings,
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
            grid: GridSettings::default(),
            class: vec![Class::default()],
            radio: RadioSettings::default(),
            clustering: ClusteringSettings::default(),
            allocation: AllocationSettings::default(),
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
}

impl Settings {
    pub fn duration_ms(&self) -> u64 {
        seconds_to_ms(self.duration_s)
    }

    /// Rounded up to a window's start.
    pub fn warmup_ms(&self) -> u64 {
        seconds_to_ms(self.warmup_s).next_multiple_of(self.grid.window_ms())
    }

    /// The time between two updates of the positions: whole windows.
    pub fn step_ms(&self) -> u64 {
        (self.mobility.step_ms / self.grid.window_ms()).max(1) * self.grid.window_ms()
    }

    pub fn time_bin_ms(&self) -> u64 {
        self.duration_ms()
            .saturating_sub(self.warmup_ms())
            .div_ceil(TIME_BINS)
            .max(1)
            .next_multiple_of(self.grid.window_ms())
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
            ("buildings.path", self.buildings.as_ref().map(|buildings| &*buildings.path)),
            ("radio.bler_table", self.radio.bler_table_in_use()),
        ];
        files.into_iter().filter_map(|(key, path)| Some((key, path?))).collect()
    }

    /// The same settings, with each default that depends on other keys written out.
    pub fn filled(&self) -> Self {
        let mut filled = self.clone();
        filled.allocation.surplus = Some(self.surplus());
        filled.allocation.target_range_m = Some(self.target_range_m());
        filled.mobility.speed_spread_kmh = Some(self.mobility.speed_spread_kmh());
        filled.metrics.max_distance_m = Some(self.metrics.max_distance_m());
        for class in &mut filled.class {
            class.name = Some(class.name());
            class.packet_bytes =
                Some(class.packet_bytes(self.allocation.epsilon_mbps)).filter(|&bytes| bytes > 0);
            class.period_ms = Some(class.period_windows(&self.grid) * self.grid.window_ms());
        }
        filled
    }

    /// Checks all that the schema cannot, without reading any file.
    pub fn validate(&self) -> Result<()> {
        self.grid.validate()?;
        class::validate(
            &self.class,
            &self.grid,
            self.snapshot.is_none().then_some(self.allocation.epsilon_mbps),
        )?;
        self.allocation.exact.validate()?;
        self.allocation.mode4.validate()?;
        let vehicles = match &self.snapshot {
            Some(snapshot) => Some(self.validate_snapshot(snapshot)?),
            None => self.validate_road()?,
        };
        if let Some(fixed) = &self.clustering.fixed {
            check_clusters("clustering.fixed", fixed, vehicles.unwrap_or(limits::VEHICLES))?;
        }
        if self.uses("fixed") {
            let needed =
                vehicles.map(|vehicles| vehicles << usize::from(self.allocation.retransmission));
            self.allocation.fixed.validate(self.grid.subframes, self.grid.subchannels, needed)?;
        }
        if self.uses("exact") && self.grid.subchannels > exact::MAX_SUBCHANNELS {
            let cause = format!(
                "= {} is more than the {} that `exact` takes",
                self.grid.subchannels,
                exact::MAX_SUBCHANNELS
            );
            return Err(Error::setting("grid.subchannels", cause)
                .help("use fewer, wider subchannels, or another allocator, such as `mikp`"));
        }
        if self.uses("external") {
            self.allocation.external.validate()?;
        }
        if let Some(twice) = (1..self.allocators.len())
            .find(|&place| self.allocators[..place].contains(&self.allocators[place]))
        {
            return Err(Error::setting(
                "allocators",
                format!("names {:?} twice", self.allocators[twice]),
            )
            .help("list it once; to try it with other settings, use [sweep] or [scenario.NAME]"));
        }
        let overlays = self
            .overlay
            .iter()
            .enumerate()
            .map(|(place, overlay)| (format!("overlay[{place}].path"), &*overlay.path));
        self.input_files()
            .into_iter()
            .map(|(key, path)| (key.into(), path))
            .chain(overlays)
            .try_for_each(require_file)
    }

    fn validate_road(&self) -> Result<Option<usize>> {
        self.mobility.validate()?;
        self.metrics.validate()?;
        if self.warmup_ms() >= self.duration_ms() {
            let cause = format!(
                "= {} leaves no window after warmup_s = {}",
                self.duration_s, self.warmup_s
            );
            return Err(Error::setting("duration_s", cause)
                .help("raise duration_s, which includes the warm-up, or lower warmup_s"));
        }
        if self.allocation.retransmission && self.grid.subframes < 2 {
            return Err(Error::setting("allocation.retransmission", "needs two subframes")
                .help("raise grid.subframes"));
        }
        self.check_size(self.mobility.vehicles().unwrap_or(0))?;
        Ok(self.mobility.vehicles())
    }

    fn validate_snapshot(&self, snapshot: &SnapshotSettings) -> Result<usize> {
        snapshot.validate()?;
        let vehicles = self.snapshot_vehicles();
        if vehicles == 0 || vehicles > limits::VEHICLES {
            return Err(Error::setting(
                "clustering.fixed",
                format!("must name 1 to {} vehicles for a snapshot", limits::VEHICLES),
            )
            .help("list the clusters, such as fixed = [[0, 1, 2], [2, 3]]"));
        }
        if let Some(name) = self.allocators.iter().find(|name| registry::needs_positions(name)) {
            return Err(Error::setting(
                "allocators",
                format!("names {name:?}, which needs the positions that a snapshot lacks"),
            )
            .help("leave it out, or remove [snapshot]"));
        }
        if self.allocation.retransmission {
            return Err(Error::setting(
                "allocation.retransmission",
                "is set, but a snapshot sends nothing",
            )
            .help("remove it"));
        }
        self.check_size(vehicles)?;
        Ok(vehicles)
    }

    /// Refuses a scenario whose tables by vehicle and resource would not fit in memory.
    pub fn check_size(&self, vehicles: usize) -> Result<()> {
        let resources = self.grid.subframes * self.grid.subchannels;
        let holds_all = self.snapshot.is_some() || self.uses("exact") || self.uses("external");
        let (limit, when) = if holds_all {
            (limits::CAPACITIES, " with exact, external or a snapshot")
        } else {
            (limits::VEHICLE_RESOURCES, "")
        };
        if vehicles as u64 * resources as u64 > limit {
            return Err(Error::setting(
                "grid.subframes",
                format!("gives {resources} resources for each of {vehicles} vehicles"),
            )
            .help(format!("the limit on their product is {limit}{when}: use fewer of either")));
        }
        Ok(())
    }
}

fn require_file((key, path): (String, &Path)) -> Result<()> {
    if input::is_bundled(path) || path.is_file() {
        return Ok(());
    }
    Err(Error::setting(key, format!("names {}, which is not a file", path.display()))
        .help("a relative path starts from the config's folder"))
}
