//! From settings to the mobility of each run.

use std::sync::Arc;

use super::highway::Highway;
use super::manhattan::Manhattan;
use super::settings::Model;
use super::sumo::Scenario;
use super::trace::{Overview, Projection, Trace};
use super::{Corners, Mobility, MobilitySettings, NO_CORNERS, Traffic, including};
use crate::Result;
use crate::base::random::Stream;
use crate::base::space::{Plane, Point};
use crate::road::frame::{Frame, Relation};

/// A scenario's mobility, with its trace read and checked if it has one.
pub(crate) struct Source {
    settings: MobilitySettings,
    trace: Option<Arc<Trace>>,
    sumo: Option<Scenario>,
    duration_ms: u64,
    relation: Option<Relation>,
}

impl Source {
    /// `trace` is the trace that the settings name, if their model is a trace.
    pub fn new(
        settings: &MobilitySettings,
        duration_ms: u64,
        trace: Option<Arc<Trace>>,
        relation: Option<Relation>,
    ) -> Self {
        Self { settings: settings.clone(), trace, sumo: None, duration_ms, relation }
    }

    /// Has each run start SUMO with this scenario, whose network relates metres to degrees unless
    /// the config does.
    pub fn with_sumo(self, sumo: Option<Scenario>) -> Self {
        let relation = self.relation.or_else(|| sumo.as_ref()?.relation);
        Self { sumo, relation, ..self }
    }

    /// Fails if runs would start a program that the user has not allowed.
    pub fn check_permission(&self) -> Result<()> {
        self.sumo.iter().try_for_each(Scenario::check_permission)
    }

    /// Whether the vehicles are known only as each run goes.
    pub fn is_live(&self) -> bool {
        self.sumo.is_some()
    }

    fn overview(&self) -> Option<&Overview> {
        self.sumo.as_ref().map(|sumo| &sumo.overview).or(self.trace.as_deref().map(Trace::overview))
    }

    /// Reads the settings' files, for one source alone. See [`Trace::open`] for `types`.
    #[cfg(any(test, feature = "internals"))]
    pub fn open(settings: &MobilitySettings, duration_ms: u64, types: &[String]) -> Result<Self> {
        let trace = (settings.model == Model::Trace)
            .then(|| Trace::open(&settings.trace, duration_ms, types).map(Arc::new));
        Ok(Self::new(settings, duration_ms, trace.transpose()?, settings.relation_keys().read()?))
    }

    pub fn notes(&self) -> &[String] {
        let of_trace = self.trace.as_deref().map_or(&[][..], Trace::notes);
        self.sumo.as_ref().map_or(of_trace, |sumo| &sumo.notes)
    }

    /// The most vehicles on the road at one time; 0 if the source is live.
    pub fn peak_vehicles(&self) -> usize {
        self.trace.as_deref().map(Trace::peak_vehicles).or(self.settings.vehicles()).unwrap_or(0)
    }

    /// The types that occur anywhere in a trace, sorted, with those of its persons and containers.
    pub fn vehicle_types(&self) -> &[String] {
        let of_trace = self.trace.as_deref().map_or(&[][..], Trace::vehicle_types);
        self.sumo.as_ref().map_or(of_trace, |sumo| &sumo.vehicle_types)
    }

    /// The names of the run's vehicles; `None` if the source is live.
    pub fn names(&self) -> Option<Vec<String>> {
        let numbered = || Some((0..self.settings.vehicles()?).map(|id| id.to_string()).collect());
        self.trace.as_deref().map(Trace::names).or_else(numbered)
    }

    /// See [`Mobility::start_us`]; `None` if the source is live.
    pub fn start_us(&self) -> Option<i64> {
        (!self.is_live()).then(|| self.trace.as_deref().map_or(0, Trace::start_us))
    }

    /// False for a trace whose moving vehicles mostly head along neither x nor y.
    pub fn follows_axes(&self) -> bool {
        self.overview().is_none_or(Overview::follows_axes)
    }

    /// How the user's coordinates become metres.
    pub fn projection(&self) -> Projection {
        self.trace.as_deref().map_or(Projection::Metres, Trace::projection)
    }

    pub fn frame(&self) -> Frame {
        Frame {
            projection: self.projection(),
            plane: self.plane(),
            vehicles_m: (self.is_live() || self.peak_vehicles() > 0).then(|| self.bounds_m()),
            relation: self.relation,
        }
    }

    /// The rectangle in which the vehicles are during the run.
    pub fn bounds_m(&self) -> Corners {
        let MobilitySettings { length_m, blocks, block_m, .. } = self.settings;
        let side_m = self.settings.lanes_per_direction as f64 * self.settings.lane_width_m;
        match (self.overview(), self.settings.model) {
            (Some(overview), _) => overview.bounds_m(),
            (_, Model::Highway) => [[0.0, -side_m], [length_m, side_m]],
            (_, Model::Manhattan) => {
                [[-side_m; 2], [0, 1].map(|axis| blocks[axis] as f64 * block_m[axis] + side_m)]
            }
            _ => self.settings.positions_m.iter().copied().fold(NO_CORNERS, including),
        }
    }

    /// Where the vehicles of one run are, at ten times that are spread over it. A live source
    /// gives points along its lanes.
    pub fn sampled_positions_m(&self) -> Result<Vec<Point>> {
        if let Some(sumo) = &self.sumo {
            return Ok(sumo.lane_points_m.clone());
        }
        let (mut mobility, mut positions_m) = (self.start(Stream::new(0))?, Vec::new());
        for tenth in 0..10 {
            positions_m.extend(mobility.at(self.duration_ms * tenth / 10)?.positions_m);
        }
        Ok(positions_m)
    }

    pub fn plane(&self) -> Plane {
        if self.settings.model == Model::Highway && self.settings.ring {
            Plane { ring_m: self.settings.length_m }
        } else {
            Plane::OPEN
        }
    }

    pub fn start(&self, mut rng: Stream) -> Result<Box<dyn Mobility>> {
        if let Some(sumo) = &self.sumo {
            let (seed, run) = rng.seed_and_run();
            return sumo.start(seed, run);
        }
        let vehicles = self.peak_vehicles() as u32;
        Ok(match (&self.trace, self.settings.model) {
            (Some(trace), _) => trace.play()?,
            (_, Model::Highway) => Box::new(Highway::new(&self.settings, vehicles, &mut rng)),
            (_, Model::Manhattan) => Box::new(Manhattan::new(&self.settings, vehicles, rng)),
            _ => {
                let mut parked = Traffic::default();
                for (id, &position_m) in (0..).zip(&self.settings.positions_m) {
                    parked.push(id, position_m, 0.0, [1.0, 0.0]);
                }
                Box::new(parked)
            }
        })
    }
}

/// The `static` model: the same traffic at every moment.
impl Mobility for Traffic {
    fn at(&mut self, _time_ms: u64) -> Result<Traffic> {
        Ok(self.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_highway_with_ends_keeps_its_vehicles_within_them_and_does_not_wrap_distances() {
        let settings = MobilitySettings { ring: false, length_m: 500.0, ..Default::default() };
        let source = Source::open(&settings, 60_000, &[]).unwrap();
        assert_eq!(source.plane().distance_m([1.0, 0.0], [499.0, 0.0]), 498.0);
        assert_eq!(source.bounds_m(), [[0.0, -8.0], [500.0, 8.0]]);
        let traffic = source.start(Stream::new(1)).unwrap().at(60_000).unwrap();
        assert_eq!(traffic.len(), 50);
        let bounds_m = traffic.positions_m.into_iter().fold(source.bounds_m(), including);
        assert_eq!(bounds_m, source.bounds_m());
    }
}
