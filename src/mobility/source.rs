//! From settings to the mobility of each run.

use super::highway::Highway;
use super::manhattan::Manhattan;
use super::settings::Model;
use super::trace::Trace;
use super::{Mobility, MobilitySettings, Traffic};
use crate::Result;
use crate::random::Stream;
use crate::space::Plane;

/// A scenario's mobility, with its trace read and checked if it has one.
pub(crate) struct Source {
    settings: MobilitySettings,
    trace: Option<Trace>,
}

impl Source {
    pub fn open(settings: &MobilitySettings, duration_ms: u64) -> Result<Self> {
        let trace =
            (settings.model == Model::Trace).then(|| Trace::open(&settings.trace, duration_ms));
        Ok(Self { settings: settings.clone(), trace: trace.transpose()? })
    }

    pub fn notes(&self) -> &[String] {
        self.trace.as_ref().map_or(&[], Trace::notes)
    }

    /// The most vehicles on the road at one time.
    pub fn peak_vehicles(&self) -> usize {
        self.trace.as_ref().map(Trace::peak_vehicles).or(self.settings.vehicles()).unwrap_or(0)
    }

    pub fn plane(&self) -> Plane {
        if self.settings.model == Model::Highway {
            Plane { ring_m: self.settings.length_m }
        } else {
            Plane::OPEN
        }
    }

    pub fn start(&self, mut rng: Stream) -> Result<Box<dyn Mobility>> {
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
