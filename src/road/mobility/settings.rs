//! The `[mobility]` table of a config.

use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::trace::TraceSettings;
use crate::base::limits;
use crate::base::random::Stream;
use crate::base::space::Point;
use crate::base::units::kmh_to_mps;
use crate::input::sumo::Configuration;
use crate::road::frame::location::RelationKeys;
use crate::{Error, Result};

/// Where the vehicles are and how they move. Each model reads its own keys.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct MobilitySettings {
    /// The model. If it is not given, `sumo` means `sumo`, `path` means `trace`, `positions_m` means
    /// `static`, and `blocks` means `manhattan`.
    pub model: Model,
    /// How often positions are updated.
    #[schemars(range(min = 1, max = 60_000))]
    pub step_ms: u64,
    /// The share of the vehicles that carry a radio. The others neither send nor count as
    /// receivers.
    #[schemars(range(min = 0, max = 1))]
    pub equipped_share: f64,
    /// `highway`: the length of the road.
    #[schemars(range(min = 10, max = limits::COORDINATE_M))]
    pub length_m: f64,
    /// `highway`: whether the road's ends are joined. If not, a vehicle that leaves at one end
    /// re-enters at the other, and distances do not wrap.
    pub ring: bool,
    /// `highway`, `manhattan`: lanes in each direction.
    #[schemars(range(min = 1, max = 20))]
    pub lanes_per_direction: usize,
    /// `highway`, `manhattan`: the width of a lane.
    #[schemars(range(min = 0, max = 50))]
    pub lane_width_m: f64,
    /// `highway`, `manhattan`: vehicles per km of road, all lanes together.
    #[schemars(range(min = 0, max = 10_000))]
    pub density_per_km: f64,
    /// `highway`, `manhattan`: the mean speed.
    #[schemars(range(min = 0, max = 1000))]
    pub speed_kmh: f64,
    /// `highway`, `manhattan`: the standard deviation of the vehicles' speeds; by default a
    /// tenth of the mean.
    #[schemars(range(min = 0, max = 300))]
    pub speed_spread_kmh: Option<f64>,
    /// `manhattan`: the number of blocks from west to east and from south to north.
    #[schemars(inner(range(min = 1, max = 10_000)))]
    pub blocks: [usize; 2],
    /// `manhattan`: the size of a block, between the centres of its streets.
    #[schemars(inner(range(min = 10, max = 10_000)))]
    pub block_m: [f64; 2],
    /// `manhattan`: the chance of turning at a crossing, half of it to either side.
    #[schemars(range(min = 0, max = 1))]
    pub turn_probability: f64,
    /// `static`: each vehicle's `[x, y]`.
    #[schemars(length(max = limits::VEHICLES))]
    pub positions_m: Vec<Point>,
    /// `sumo`: a `.sumocfg`, which each run simulates live. It starts only with `--allow-external`.
    pub sumo: Option<PathBuf>,
    /// `sumo`: whether the buildings in the scenario's polygon files weaken links, if there is no
    /// `[buildings]`.
    pub sumo_buildings: bool,
    /// `sumo`: the longest wait for SUMO to load the scenario, or to answer.
    #[schemars(range(min = 0.01, max = 1e6))]
    pub sumo_timeout_s: f64,
    /// The SUMO network that the trace was made on. Its projection brings a map, sites, roadside
    /// units or holes in degrees to vehicles in metres, or the other way round.
    pub network_path: Option<PathBuf>,
    /// In place of a network: the longitude and latitude at which x and y in metres are 0.
    #[schemars(inner(range(min = -180, max = 180)))]
    pub origin_deg: Option<Point>,
    #[serde(flatten)]
    pub trace: TraceSettings,
    /// Those that the applications add to a highway.
    #[serde(skip)]
    pub platoons: Vec<super::Platoons>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Model {
    Highway,
    Manhattan,
    Static,
    Trace,
    Sumo,
}

impl Model {
    /// Whether vehicles come and go, with the names and types that SUMO or a file gives them.
    pub fn is_imported(self) -> bool {
        matches!(self, Self::Trace | Self::Sumo)
    }
}

impl Default for MobilitySettings {
    fn default() -> Self {
        Self {
            model: Model::Highway,
            step_ms: 100,
            equipped_share: 1.0,
            length_m: 5000.0,
            ring: true,
            lanes_per_direction: 2,
            lane_width_m: 4.0,
            density_per_km: 100.0,
            speed_kmh: 70.0,
            speed_spread_kmh: None,
            blocks: [3, 3],
            block_m: [433.0, 250.0],
            turn_probability: 0.5,
            positions_m: Vec::new(),
            sumo: None,
            sumo_buildings: true,
            sumo_timeout_s: 60.0,
            network_path: None,
            origin_deg: None,
            trace: TraceSettings::default(),
            platoons: Vec::new(),
        }
    }
}

impl MobilitySettings {
    /// The number of vehicles; `None` for a trace or a SUMO scenario, whose files decide.
    pub fn vehicles(&self) -> Option<usize> {
        let road_m = match self.model {
            Model::Highway => self.length_m,
            Model::Manhattan => self.street_lengths_m().iter().sum(),
            Model::Static => return Some(self.positions_m.len()),
            Model::Trace | Model::Sumo => return None,
        };
        Some(
            (self.density_per_km * road_m / 1000.0).round() as usize
                + super::Platoons::vehicles(&self.platoons),
        )
    }

    /// The total length of the streets along x, and of those along y.
    pub(super) fn street_lengths_m(&self) -> [f64; 2] {
        [0, 1].map(|axis| {
            (self.blocks[axis] * (self.blocks[1 - axis] + 1)) as f64 * self.block_m[axis]
        })
    }

    pub fn speed_spread_kmh(&self) -> f64 {
        self.speed_spread_kmh.unwrap_or(self.speed_kmh / 10.0)
    }

    /// Draws a speed from a normal distribution, cut off at 0.
    pub(super) fn draw_speed_mps(&self, rng: &mut Stream) -> f64 {
        kmh_to_mps((self.speed_kmh + self.speed_spread_kmh() * rng.normal()).max(0.0))
    }

    /// The `.sumocfg`, if it is run live.
    pub fn sumo_in_use(&self) -> Option<&Path> {
        self.sumo.as_deref().filter(|_| self.model == Model::Sumo)
    }

    pub fn takes_sumo_buildings(&self) -> bool {
        self.model == Model::Sumo && self.sumo_buildings
    }

    /// The files that a live scenario names.
    pub fn sumo_inputs(&self) -> Result<Vec<PathBuf>> {
        self.sumo_in_use().map_or(Ok(Vec::new()), |path| Configuration::read(path)?.input_files())
    }

    pub fn relation_keys(&self) -> RelationKeys<'_> {
        RelationKeys {
            network_path: ("mobility.network_path", self.network_path.as_deref()),
            origin_deg: ("mobility.origin_deg", self.origin_deg),
        }
    }

    pub fn validate(&self) -> Result<()> {
        self.relation_keys().validate()?;
        let too_far = |point: &Point| point.iter().any(|part| part.abs() > limits::COORDINATE_M);
        if let Some(vehicle) = self.positions_m.iter().position(too_far) {
            return Err(Error::setting(
                format!("mobility.positions_m[{vehicle}]"),
                "is too far out",
            )
            .help(format!("the limit is {} m from the origin", limits::COORDINATE_M)));
        }
        match (self.model, self.vehicles()) {
            (Model::Trace, _) if self.trace.path.is_none() => {
                Err(Error::setting("mobility.model", "= \"trace\" needs a file")
                    .help("set mobility.path"))
            }
            (Model::Sumo, _) if self.sumo.is_none() => {
                Err(Error::setting("mobility.model", "= \"sumo\" needs a scenario")
                    .help("set mobility.sumo to a .sumocfg"))
            }
            (Model::Static, Some(0)) => {
                Err(Error::setting("mobility.positions_m", "lists no vehicle")
                    .help("give positions, such as positions_m = [[0, 0], [100, 0]]"))
            }
            (_, Some(count)) if count == 0 || count > limits::VEHICLES => Err(Error::setting(
                "mobility.density_per_km",
                format!("= {} puts {count} vehicles on this road", self.density_per_km),
            )
            .help(format!(
                "the limit is 1 to {} vehicles: change the density or the road's size",
                limits::VEHICLES
            ))),
            _ => Ok(()),
        }
    }
}
