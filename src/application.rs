//! What makes messages and reacts to them.
//!
//! An [`Application`] runs on each station. It has timers, is told what its station receives, sends
//! messages with a payload, and may command its vehicle. What it measures is compared between the
//! allocators as the PRR is. `docs/applications.md` is the manual.
//!
//! ```
//! use sidelink::application::{Application, Keys, Measure, Received, Station};
//! use sidelink::{Config, Experiment, Result};
//!
//! /// Tells its neighbours its speed, and measures how old theirs are when they arrive.
//! struct Beacon;
//!
//! impl Application for Beacon {
//!     type Payload = f64;
//!     const MEASURES: &[Measure] = &[Measure::mean("age_ms").less_is_better()];
//!
//!     fn start(&mut self, station: &mut Station<f64>) -> Result<()> {
//!         let phase_s = station.period_s() * station.random();
//!         station.set_timer(phase_s, 0);
//!         Ok(())
//!     }
//!
//!     fn timer(&mut self, station: &mut Station<f64>, _: u64) -> Result<()> {
//!         station.send(station.vehicle().speed_mps);
//!         station.set_timer(station.period_s(), 0);
//!         Ok(())
//!     }
//!
//!     fn receive(&mut self, station: &mut Station<f64>, message: &Received<f64>) -> Result<()> {
//!         station.measure("age_ms", 1e3 * (message.received_s - message.birth_s));
//!         Ok(())
//!     }
//! }
//!
//! let config = Config::parse(
//!     "duration_s = 2\nallocators = ['csma']\nmobility.length_m = 300\n\
//!      application = [{ kind = 'beacon', period_ms = 100 }]",
//! )?;
//! # let folder = tempfile::tempdir().unwrap();
//! Experiment::new(config).application("beacon", |_: &Keys| Ok(Beacon)).run(&folder)?;
//! # Ok::<(), sidelink::Error>(())
//! ```

pub(crate) mod context;
pub(crate) mod host;
mod instances;
mod keys;
pub(crate) mod kinds;
pub(crate) mod measure;
mod perception;
mod platoon;
pub(crate) mod reaction;
pub(crate) mod settings;
mod station;
pub(crate) mod traffic;
mod view;
mod warning;

pub use self::keys::Keys;
pub use self::measure::Measure;
pub use self::station::{Received, Station, Truth};
pub use self::view::Vehicle;
use crate::Result;

/// The code of one station. Each station has its own instance, from when it enters the road until
/// it leaves. An error from any method ends the experiment, with its finished runs kept.
#[allow(unused_variables, reason = "the names document the defaults' arguments")]
pub trait Application: Send + Sized + 'static {
    /// What the application's messages carry. Their size on the air does not depend on the payload.
    type Payload: Send + 'static;

    /// The measures that the application reports. If this is empty, any name is accepted, and
    /// reports the mean of its samples.
    const MEASURES: &[Measure] = &[];

    /// Called when the station has entered the road.
    fn start(&mut self, station: &mut Station<Self::Payload>) -> Result<()> {
        Ok(())
    }

    /// Called when a timer has run out. `timer` is the number that [`Station::set_timer`] was
    /// given.
    fn timer(&mut self, station: &mut Station<Self::Payload>, timer: u64) -> Result<()> {
        Ok(())
    }

    /// Called when the station has received a message of this application, or of a flow that it
    /// `listens` to.
    fn receive(
        &mut self,
        station: &mut Station<Self::Payload>,
        message: &Received<Self::Payload>,
    ) -> Result<()> {
        Ok(())
    }

    /// Called when the vehicles have moved, as they do every `mobility.step_ms`.
    fn step(&mut self, station: &mut Station<Self::Payload>) -> Result<()> {
        Ok(())
    }

    /// Measures what the station cannot know. It is called after each step after the warm-up, and
    /// can change nothing in the run.
    fn observe(&self, truth: &mut Truth<Self>) -> Result<()> {
        Ok(())
    }
}
