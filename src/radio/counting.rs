//! The `[metrics]` table of a config.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::base::limits;
use crate::base::space::{DEFAULT_RANGE_M, Point};
use crate::road::frame::Places;
use crate::road::mobility::Source;
use crate::road::mobility::trace::Projection;
use crate::{Error, Result};

/// What is counted.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct MetricsSettings {
    /// The summary counts receivers closer than this to the sender.
    #[schemars(range(min = 0.001, max = 100_000))]
    pub range_m: f64,
    /// The table and chart of PRR against distance end here; by default at 500 m, or at
    /// `range_m` if that is more.
    #[schemars(range(min = 0.001, max = 100_000))]
    pub max_distance_m: Option<f64>,
    /// The width of a distance bin.
    #[schemars(range(min = 0.001, max = 100_000))]
    pub bin_m: f64,
    /// `[x_min, y_min, x_max, y_max]` in the coordinates of the vehicles. Only receivers inside it
    /// or on its edge count, while vehicles outside still send and interfere.
    #[schemars(inner(range(min = -limits::COORDINATE_M, max = limits::COORDINATE_M)))]
    pub area: Option<[f64; 4]>,
    /// A loss to interference is a `hidden_node` if the strongest interferer's mean power at the
    /// sender is below this, in every technology. The default is the default sensitivity.
    #[schemars(range(min = -200, max = 0))]
    pub hidden_below_dbm: f64,
    /// Inter-reception time and information age are followed for about this many senders, drawn
    /// at random. Each costs memory and time in proportion to its neighbours.
    #[schemars(range(min = 0, max = limits::VEHICLES))]
    pub timed_senders: usize,
    /// A subchannel of a subframe counts as busy above this received power.
    #[schemars(range(min = -200, max = 0))]
    pub busy_threshold_dbm: f64,
}

impl Default for MetricsSettings {
    fn default() -> Self {
        Self {
            range_m: DEFAULT_RANGE_M,
            max_distance_m: None,
            bin_m: 25.0,
            area: None,
            hidden_below_dbm: -90.5,
            timed_senders: 64,
            busy_threshold_dbm: -94.0,
        }
    }
}

impl MetricsSettings {
    pub fn max_distance_m(&self) -> f64 {
        self.max_distance_m.unwrap_or(self.range_m.max(500.0))
    }

    /// The distance from which nothing is counted.
    pub fn horizon_m(&self) -> f64 {
        self.max_distance_m().max(self.range_m)
    }

    pub fn bins(&self) -> usize {
        ((self.max_distance_m() / self.bin_m - 1e-9).ceil() as usize).max(1)
    }

    /// The corners of `area`, in the vehicles' metres. It must meet the road.
    pub fn area_m(&self, source: &Source) -> Result<Option<[Point; 2]>> {
        let Some(area) = self.area else { return Ok(None) };
        let places = Places::in_config("corners", &|_| "metrics.area".into());
        let [low, high] = source.frame().rectangles_m(places, &[area], &mut Vec::new())?[0];
        let [road_low, road_high] = source.bounds_m();
        if (0..2).all(|axis| low[axis] <= road_high[axis] && road_low[axis] <= high[axis]) {
            return Ok(Some([low, high]));
        }
        let [[x_min, y_min], [x_max, y_max]] = [road_low, road_high];
        let cause = format!("= {area:?} holds no vehicle, so nothing would be counted");
        Err(Error::setting("metrics.area", cause).help(match source.projection() {
            Projection::Metres => {
                format!("the vehicles are within [{x_min:.0}, {y_min:.0}, {x_max:.0}, {y_max:.0}]")
            }
            _ => "the trace is in degrees, so write [west, south, east, north]".into(),
        }))
    }

    pub fn validate(&self) -> Result<()> {
        if let Some(area @ [x_min, y_min, x_max, y_max]) = self.area
            && !(x_min <= x_max && y_min <= y_max)
        {
            return Err(Error::setting("metrics.area", format!("= {area:?} is not a rectangle"))
                .help("write [x_min, y_min, x_max, y_max]"));
        }
        if self.bins() > limits::DISTANCE_BINS {
            return Err(Error::setting(
                "metrics.bin_m",
                format!("= {} makes {} bins", self.bin_m, self.bins()),
            )
            .help(format!(
                "the limit is {}: widen the bins, or lower max_distance_m",
                limits::DISTANCE_BINS
            )));
        }
        Ok(())
    }
}
