//! The keys of `[mobility]` that concern a trace.

use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::input::calendar::DateOrder;
use crate::road::mobility::Corners;
use crate::{Error, Result};

/// What a trace's x and y are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Coordinates {
    /// Tell from the column names and the movement, and stop if in doubt.
    Auto,
    /// Metres east and north.
    #[serde(alias = "meters")]
    Metres,
    /// Degrees of longitude and latitude, which are projected.
    Degrees,
}

/// What the point in an ns-2 `setdest` is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Setdest {
    /// Tell from the movement, for each node.
    Auto,
    /// Where the node starts to drive to, as ns-2 defines it.
    Destination,
    /// Where the node is at that time, as SUMO's `traceExporter.py` writes it.
    Position,
}

/// How a trace is read and cropped.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct TraceSettings {
    /// Trace: SUMO floating-car XML, CSV or Parquet, an ns-2 movement file, or a table of time,
    /// id, x and y. It may be compressed with gzip. The format is told from the content.
    pub path: Option<PathBuf>,
    /// Trace: the activity file of an ns-2 trace, which says when each node starts and stops.
    pub activity_path: Option<PathBuf>,
    /// Trace: what x and y are.
    pub coordinates: Coordinates,
    /// Trace, `sumo`: how long after the first vehicle the run starts.
    #[schemars(range(min = 0, max = 1e9))]
    pub start_s: f64,
    /// Trace, `sumo`: `[x_min, y_min, x_max, y_max]` in the trace's own coordinates. A vehicle takes part
    /// only while it is inside.
    pub area: Option<[f64; 4]>,
    /// Trace, `sumo`: whether SUMO's persons carry radios too.
    pub include_persons: bool,
    /// Trace: whether SUMO's containers carry radios too.
    pub include_containers: bool,
    /// Trace, `sumo`: a vehicle that would need more than this speed to reach its next position has
    /// teleported. It waits where it is, then jumps.
    #[schemars(range(min = 1, max = 1e9))]
    pub teleport_kmh: f64,
    /// Trace: a vehicle is off the road between two samples that are further apart than this.
    /// If unset, it is off the road in a gap that is long for that vehicle, and in which the trace
    /// lists others without it.
    #[schemars(range(min = 0.001, max = 1e9))]
    pub max_gap_s: Option<f64>,
    /// Trace: what the point in an ns-2 `setdest` is.
    pub setdest: Setdest,
    /// Trace: the frames in a second, for a table that counts frames in place of time.
    #[schemars(range(min = 0.001, max = 1e6))]
    pub frame_rate_hz: Option<f64>,
    /// Trace: whether a table's date such as 03/04/2021 has the day or the month first.
    pub date_order: DateOrder,
}

impl Default for TraceSettings {
    fn default() -> Self {
        Self {
            path: None,
            activity_path: None,
            coordinates: Coordinates::Auto,
            start_s: 0.0,
            area: None,
            include_persons: false,
            include_containers: false,
            teleport_kmh: 400.0,
            max_gap_s: None,
            setdest: Setdest::Auto,
            frame_rate_hz: None,
            date_order: DateOrder::Auto,
        }
    }
}

impl TraceSettings {
    /// The corners of `area`, in the trace's own coordinates.
    pub fn area_corners(&self) -> Option<Corners> {
        self.area.map(|[x_min, y_min, x_max, y_max]| [[x_min, y_min], [x_max, y_max]])
    }

    pub fn validate_area(&self) -> Result<()> {
        if let Some(area @ [x_min, y_min, x_max, y_max]) = self.area
            && !(x_min < x_max && y_min < y_max && area.iter().all(|side| side.is_finite()))
        {
            return Err(Error::setting("mobility.area", format!("= {area:?} is not a rectangle"))
                .help("write [x_min, y_min, x_max, y_max]"));
        }
        Ok(())
    }

    /// Checks what the schema cannot, and returns the trace's path.
    pub(super) fn validated_path(&self) -> Result<&Path> {
        self.validate_area()?;
        self.path.as_deref().ok_or_else(|| {
            Error::setting("mobility.path", "is missing, and a trace needs it")
                .help("add path = \"FILE\" to [mobility]")
        })
    }
}
