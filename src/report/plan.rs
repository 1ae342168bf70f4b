//! What an experiment consists of: with the stored runs, all that a report is drawn from.
//! These types are part of the result store's format.

use serde::{Deserialize, Serialize};

pub(crate) use super::paper_table::TableSettings;
use crate::application::measure::Better;
use crate::metrics::record::{AWARENESS, TRACKING_ERROR, names_measure};
use crate::metrics::statistics::crossing::Probe;
use crate::report::settings::{FigureSettings, PublishedRates};

/// An experiment's plan. Every string in it may be the user's text.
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
    /// The user's tables for print.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tables: Vec<TableSettings>,
    /// The user's text for names, in all figures and tables.
    #[serde(default, skip_serializing_if = "toml::Table::is_empty")]
    pub labels: toml::Table,
    /// The tunings, searches and numbers of runs that are still to be decided, a line each.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub undecided: Vec<String>,
    /// What the user should know about the config and its input files.
    pub notes: Vec<String>,
    /// The resolved config, as TOML.
    pub config: String,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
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
    /// Whether the vehicles come from a trace, whose traffic may change with time.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_traced: bool,
    /// Whether every run has the same traffic, from a file.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_replayed: bool,
    /// Whether `[precision]` has decided the number of runs.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_precision: bool,
    /// The loss that the runs should show each allocator to be under or over.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub loss_below: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub search: Option<PlannedSearch>,
    /// The keys in which the scenario's allocators' messages differ.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub differing_keys: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PlannedSearch {
    pub key: String,
    pub range: [f64; 2],
    /// For each end, whether the key can go no further.
    pub is_at_limit: [bool; 2],
    #[serde(rename = "prr")]
    pub target: f64,
    pub at_m: Option<f64>,
    /// The measure that is to reach the target, if not the PRR.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub measure: Option<String>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PlannedAllocator {
    pub name: String,
    /// A hash of all that decides this allocator's results in this scenario. It names the runs.
    pub fingerprint: String,
    /// For a variant: the allocator that it is a variant of.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub variant_of: Option<String>,
    /// What charts and rankings call the allocator, if not by its name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// The allocator's slots in a period and its subchannels, if they are not the scenario's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub grid: Option<[usize; 2]>,
    /// The allocator's classes, if they are not the scenario's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub classes: Option<Vec<PlannedClass>>,
    /// The names of its `[[flow]]`s and `[[application]]`s, whose flows follow those of the classes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub further_flows: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub applications: Vec<PlannedApplication>,
    /// Whether the scheme sends frames at any moment, as 802.11p does, and so has no grants, rates
    /// or clusters.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_gridless: bool,
    /// Whether this is a user's policy with which the vehicles pick their own resources.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_agents: bool,
    /// Allocators of a scenario that have the same number send the same messages.
    #[serde(default)]
    pub message_set: usize,
    /// `None` in a folder of the first release.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub conduct: Option<Conduct>,
    /// Each key that was tuned, with the value chosen.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tuned: Vec<(String, String)>,
    /// What the scenario's search has measured for this allocator.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub probes: Vec<Probe>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PlannedApplication {
    pub name: String,
    /// The full names of the measures that the application declares. With none, it may report any.
    pub measures: Vec<(String, Option<Better>)>,
}

/// How an allocator works under its settings: what a report needs to name the cause of what it sees.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Conduct {
    pub settling: Settling,
    /// How long a burst of losses is assumed to last.
    pub burst_s: f64,
    /// Why messages go unsent for each reason, and what would help.
    pub if_expired: String,
    pub if_overtaken: String,
    pub if_oversized: String,
    pub if_uncovered: String,
}

/// The time after which a run has forgotten how it began.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Settling {
    pub time_s: f64,
    /// Why a short run may look steady while it is still far from settled, if it may.
    pub slow_cause: Option<SlowCause>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum SlowCause {
    KeptReservations,
    AdaptiveControl,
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

impl Plan {
    pub fn applications(&self) -> impl Iterator<Item = &PlannedApplication> + Clone {
        self.scenarios.iter().flat_map(|it| &it.allocators).flat_map(|it| &it.applications)
    }

    /// The search of the first scenario that has one. All have the same key.
    pub fn search(&self) -> Option<&PlannedSearch> {
        self.scenarios.iter().find_map(|scenario| scenario.search.as_ref())
    }
}

impl PlannedScenario {
    /// The classes of one of its allocators.
    pub fn classes_of<'a>(&'a self, allocator: &'a PlannedAllocator) -> &'a [PlannedClass] {
        allocator.classes.as_ref().unwrap_or(&self.classes)
    }
}

impl PlannedAllocator {
    /// Which way a measure improves, if that is known.
    pub fn better(&self, measure: &str) -> Option<Better> {
        let own = self.applications.iter().flat_map(|it| &it.measures);
        let common = [(AWARENESS, Some(Better::More)), (TRACKING_ERROR, Some(Better::Less))];
        let mut all = own.map(|(name, better)| (name.as_str(), *better)).chain(common);
        all.find(|(name, _)| names_measure(measure, name))?.1
    }

    /// What charts and rankings call the allocator.
    pub fn label(&self) -> &str {
        self.label.as_deref().unwrap_or(&self.name)
    }

    /// How long a burst of losses is assumed to last.
    pub fn burst_s(&self) -> f64 {
        self.conduct.as_ref().map_or(1.0, |conduct| conduct.burst_s)
    }

    /// The allocator that does the work: itself, unless it is a variant.
    pub fn kind(&self) -> &str {
        self.variant_of.as_deref().unwrap_or(&self.name)
    }
}
