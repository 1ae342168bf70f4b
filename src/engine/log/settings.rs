//! The `[output]` table of a config.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::LogFormat;

/// Further files for each run, for your own analysis. They can be large.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct OutputSettings {
    /// Whether to write each periodic problem under `problems`, as `sidelink allocate` reads it.
    pub save_problems: bool,
    /// Whether to write a row under `logs` for each copy of a message after the warm-up.
    pub log_transmissions: bool,
    /// Whether to write a row under `logs` for each pair of such a message and a vehicle near it.
    pub log_receptions: bool,
    /// The form of those two logs. Parquet is much smaller, and has the same columns.
    pub log_format: LogFormat,
}
