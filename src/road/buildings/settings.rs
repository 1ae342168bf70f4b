//! The `[buildings]` table of a config.

use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::base::space::Point;
use crate::road::frame::location::RelationKeys;
use crate::road::mobility::MobilitySettings;
use crate::road::mobility::trace::Coordinates;
use crate::{Error, Result};

/// Building outlines, which weaken or block the links that cross them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct BuildingsSettings {
    /// A SUMO polygon file or GeoJSON, in metres or degrees. It may be compressed with gzip. A
    /// `.sumocfg` stands for its polygon files, and that of `mobility.sumo` is the default.
    #[serde(skip_serializing_if = "is_unset")]
    pub path: PathBuf,
    /// What a building does to a link that crosses it.
    pub model: BuildingsModel,
    /// `walls`: the loss at each crossing of an outline.
    #[schemars(range(min = 0, max = 100))]
    pub wall_db: f64,
    /// `walls`: the loss for each metre inside a building.
    #[schemars(range(min = 0, max = 100))]
    pub inside_db_per_m: f64,
    /// The types of polygon that are buildings. `building` also takes `building.yes` and the
    /// like, but for open roofs, and `*` takes all. In a file of nothing but buildings it takes the
    /// untyped ones too, and `building.*` does not.
    #[schemars(length(min = 1, max = 1000))]
    pub types: Vec<String>,
    /// What a building does to the links of a vehicle that is inside its outline.
    pub inside: Inside,
    /// What the file's x and y are.
    pub coordinates: Coordinates,
    /// As `mobility.network_path`, which it overrides for the map.
    pub network_path: Option<PathBuf>,
    /// As `mobility.origin_deg`, which it overrides for the map.
    #[schemars(inner(range(min = -180, max = 180)))]
    pub origin_deg: Option<Point>,
    /// How far a vehicle may move before its short links are traced anew; for links over 100 m it
    /// is 4 times this, and over 400 m 16 times. 0 traces each link at each step.
    #[schemars(range(min = 0, max = 100))]
    pub retrace_m: f64,
    /// Senders within this distance are traced link by link. Farther ones count in groups, each
    /// with the mean of a sample of rays, unless a quarter of those rays are clear.
    #[schemars(range(min = 100, max = 1e8))]
    pub traced_within_m: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum BuildingsModel {
    /// A loss for each wall and each metre inside, added to the path loss in line of sight.
    Walls,
    /// Any crossing selects the path loss's own formula for no line of sight.
    Blockage,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Inside {
    /// Nothing: the vehicle is under a roof, or on a road that passes through. Within 2 m of an
    /// outer wall, it is taken to stand just outside.
    Open,
    /// The same as to any other link.
    Walled,
}

impl Default for BuildingsSettings {
    /// The losses are those of Sommer, Eckhoff, German and Dressler, WONS 2011.
    fn default() -> Self {
        Self {
            path: PathBuf::new(),
            model: BuildingsModel::Walls,
            wall_db: 9.0,
            inside_db_per_m: 0.4,
            types: vec!["building".into()],
            inside: Inside::Open,
            coordinates: Coordinates::Auto,
            network_path: None,
            origin_deg: None,
            retrace_m: 1.0,
            traced_within_m: 1000.0,
        }
    }
}

fn is_unset(path: &Path) -> bool {
    path.as_os_str().is_empty()
}

impl BuildingsSettings {
    /// These settings, with the live scenario's own polygons if they name no file.
    pub fn or_of_scenario(&self, mobility: &MobilitySettings) -> Self {
        let scenario = mobility.sumo_in_use().filter(|_| is_unset(&self.path));
        Self { path: scenario.unwrap_or(&self.path).into(), ..self.clone() }
    }

    pub fn given_path(&self) -> Option<&Path> {
        Some(&*self.path).filter(|path| !is_unset(path))
    }

    /// Checks what the schema cannot. `is_free_space` says whether the path loss is that of free
    /// space.
    pub fn validate(&self, is_free_space: bool) -> Result<()> {
        if self.model == BuildingsModel::Blockage && is_free_space {
            let cause =
                "= \"blockage\" needs a formula for no line of sight, and free-space has none";
            return Err(Error::setting("buildings.model", cause)
                .help("use \"walls\", or another radio.path_loss, such as \"tr37885-urban\""));
        }
        self.validate_map()
    }

    pub(super) fn validate_map(&self) -> Result<()> {
        if is_unset(&self.path) {
            return Err(Error::setting("buildings", "needs a file")
                .help("set buildings.path to a SUMO polygon file or to GeoJSON"));
        }
        self.relation_keys().validate()
    }

    pub fn relation_keys(&self) -> RelationKeys<'_> {
        RelationKeys {
            network_path: ("buildings.network_path", self.network_path.as_deref()),
            origin_deg: ("buildings.origin_deg", self.origin_deg),
        }
    }

    /// The same map and rules, with the default losses and shortcuts.
    pub fn with_default_physics(&self) -> Self {
        let Self { path, types, inside, coordinates, network_path, origin_deg, .. } = self.clone();
        Self { path, types, inside, coordinates, network_path, origin_deg, ..Self::default() }
    }
}
