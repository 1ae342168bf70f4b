//! The `[buildings]` table of a config.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Building outlines, which weaken or block the links that cross them.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct BuildingsSettings {
    /// A SUMO polygon file or GeoJSON.
    pub path: PathBuf,
}
