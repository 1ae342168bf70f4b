//! What an experiment consists of: with the stored runs, all that a report is drawn from.
//! These types are part of the result store's format.

use serde::{Deserialize, Serialize};

use crate::study::config::{FigureSettings, PublishedRates};

/// Every string in here may be the user's text.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub name: String,
    pub seed: u64,
    pub scenarios: Vec<PlannedScenario>,
    /// The swept keys, in the config's order.
    pub sweep_keys: Vec<String>,
    /// The user's own curves for the PRR chart.
    pub overlays: Vec<Overlay>,
    /// Rates from elsewhere, to be drawn beside ours.
    pub published: Vec<PublishedRates>,
    /// The user's figures for print.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub figures: Vec<FigureSettings>,
    /// What the user should know about the config and its input files.
    pub notes: Vec<String>,
    /// The resolved config, as TOML.
    pub config: String,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PlannedScenario {
    /// The `scenario` column, unique: `default`, `city`, or `city mobility.density_per_km=100`.
    pub name: String,
    /// The name without its swept values.
    pub group: String,
    /// One for each of [`Plan::sweep_keys`], as written: `100`, `rayleigh`.
    pub swept: Vec<String>,
    pub allocators: Vec<PlannedAllocator>,
    pub runs: u64,
    /// A snapshot experiment sends nothing, so it has rates but no PRR.
    pub snapshot: bool,
    pub subframes: usize,
    pub subchannels: usize,
    pub epsilon_mbps: f64,
    pub classes: Vec<PlannedClass>,
    pub range_m: f64,
    pub bin_m: f64,
    pub max_distance_m: f64,
    pub warmup_s: f64,
    pub duration_s: f64,
    pub time_bin_s: f64,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PlannedAllocator {
    pub name: String,
    /// A hash of all that decides this allocator's results in this scenario. It names the runs.
    pub fingerprint: String,
    /// For a variant: the allocator that it is a variant of.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub variant_of: Option<String>,
    /// What charts and rankings call it, if not by its name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// Its slots in a period and its subchannels, if they are not the scenario's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub grid: Option<[usize; 2]>,
    /// Its classes, if they are not the scenario's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub classes: Option<Vec<PlannedClass>>,
    /// It sends frames at any moment, as 802.11p does, and so has no grants, rates or clusters.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_gridless: bool,
    /// It is a user's policy with which the vehicles pick their own resources.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_agents: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PlannedClass {
    pub name: String,
    pub target_mbps: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Overlay {
    pub label: String,
    /// (distance in m, PRR), by ascending distance.
    pub points: Vec<(f64, f64)>,
}

impl PlannedScenario {
    /// The classes of one of its allocators.
    pub fn classes_of<'a>(&'a self, allocator: &'a PlannedAllocator) -> &'a [PlannedClass] {
        allocator.classes.as_ref().unwrap_or(&self.classes)
    }
}

impl PlannedAllocator {
    /// What charts and rankings call it.
    pub fn label(&self) -> &str {
        self.label.as_deref().unwrap_or(&self.name)
    }

    /// The allocator that does the work: itself, unless it is a variant.
    pub fn kind(&self) -> &str {
        self.variant_of.as_deref().unwrap_or(&self.name)
    }
}
