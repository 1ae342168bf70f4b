//! The `[[figure]]` and `[[published]]` tables of a config.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toml::Table;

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

/// One figure for a paper, as `docs/figures.md` describes. Repeat `[[figure]]` for each.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct FigureSettings {
    /// The name of its SVG, PNG, PDF and CSV files. It must be given.
    pub name: String,
    /// The chart to draw.
    pub chart: String,
    /// For a chart of applications: the measures to show, such as `platoon.least_gap_m` or
    /// `awareness`; by default all of the applications'.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub measures: Vec<String>,
    /// The swept keys, or `scenario`, whose values are curves in one panel, as the allocators are.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub curves: Vec<String>,
    /// What gets a panel for each of its values: `allocator`, `scenario` or a swept key.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub panels: Vec<String>,
    /// The swept key on the x axis of a chart across the sweep; by default each in turn.
    pub x_key: Option<String>,
    /// The allocators to show, in this order; by default all.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub allocators: Vec<String>,
    /// The named scenarios to show, in this order; by default all.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub scenarios: Vec<String>,
    /// The values to show of swept keys, written as under `[sweep]`; by default all.
    #[serde(skip_serializing_if = "Table::is_empty")]
    #[schemars(with = "serde_json::Map<String, serde_json::Value>")]
    pub values: Table,
    /// The labels of the overlays to show; by default all.
    pub overlays: Option<Vec<String>>,
    /// Your own text for an allocator, a scenario, a class, a swept key, or `"KEY=VALUE"`.
    #[serde(skip_serializing_if = "Table::is_empty")]
    #[schemars(with = "serde_json::Map<String, serde_json::Value>")]
    pub labels: Table,
    /// A line above the figure; by default none.
    pub title: Option<String>,
    /// The label of the x axis; by default the chart's.
    pub x_label: Option<String>,
    /// The label of the y axis; by default the chart's.
    pub y_label: Option<String>,
    /// The ends of the x axis; by default it spans the data.
    pub x_range: Option<[f64; 2]>,
    /// The ends of the y axis; by default it spans the data.
    pub y_range: Option<[f64; 2]>,
    /// The scale of the x axis; by default the chart's.
    pub x_scale: Option<AxisScale>,
    /// The scale of the y axis; by default the chart's.
    pub y_scale: Option<AxisScale>,
    /// The legend's place: outside the panels, or in a corner of the first.
    pub legend: LegendPlace,
    /// Whether to draw bands and error bars.
    pub intervals: bool,
    /// The panels in a row; by default as many as have room.
    #[schemars(range(min = 1, max = 64))]
    pub columns: Option<usize>,
    /// The width. One column of an IEEE paper is 88 mm, and both are 181.
    #[schemars(range(min = 20, max = 600))]
    pub width_mm: f64,
    /// The height; by default it follows from the width.
    #[schemars(range(min = 15, max = 600))]
    pub height_mm: Option<f64>,
    /// The size of the text. Lines and markers scale with it.
    #[schemars(range(min = 4, max = 36))]
    pub font_pt: f64,
}

impl Default for FigureSettings {
    fn default() -> Self {
        Self {
            name: String::new(),
            chart: "prr".into(),
            measures: Vec::new(),
            curves: Vec::new(),
            panels: Vec::new(),
            x_key: None,
            allocators: Vec::new(),
            scenarios: Vec::new(),
            values: Table::new(),
            overlays: None,
            labels: Table::new(),
            title: None,
            x_label: None,
            y_label: None,
            x_range: None,
            y_range: None,
            x_scale: None,
            y_scale: None,
            legend: LegendPlace::Above,
            intervals: true,
            columns: None,
            width_mm: 88.0,
            height_mm: None,
            font_pt: 8.0,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum AxisScale {
    Linear,
    Log,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum LegendPlace {
    Above,
    Below,
    Right,
    TopLeft,
    TopRight,
    BottomLeft,
    BottomRight,
    None,
}
