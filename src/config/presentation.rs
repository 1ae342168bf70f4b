//! The tables of a config that change only how results are shown.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A curve of your own, laid over the PRR chart. Repeat `[[overlay]]` for each.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct OverlaySettings {
    /// A table with the columns `distance_m` and `prr`.
    pub path: PathBuf,
    /// The name in the legend; by default the file's.
    pub label: Option<String>,
    /// The column to draw, if it is not `prr`.
    pub column: Option<String>,
}

/// Rates from elsewhere, drawn beside a snapshot's own. Repeat `[[published]]` for each.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct PublishedRates {
    /// The allocator that they belong to.
    pub allocator: String,
    /// The name of the class.
    pub class: String,
    /// The mean rate.
    #[schemars(range(min = 0, max = 1e6))]
    pub mean_mbps: f64,
    /// The highest rate.
    #[schemars(range(min = 0, max = 1e6))]
    pub max_mbps: f64,
    /// The lowest rate.
    #[schemars(range(min = 0, max = 1e6))]
    pub min_mbps: f64,
    /// The standard deviation of the rate.
    #[schemars(range(min = 0, max = 1e6))]
    pub std_mbps: f64,
}

/// One figure for a paper. Repeat `[[figure]]` for each.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct FigureSettings {
    /// The name of its files.
    pub name: String,
}
