//! Live SUMO: each run starts the user's SUMO, and steps it over TraCI.
//!
//! `scenario` reads what can be known from the files alone, so that checking a config starts no
//! program. `process` starts and ends SUMO, `traci` is the wire format, and `session` steps and
//! commands it. The steps are played by the rules of a trace, so a run equals its trace's replay.

mod process;
mod scenario;
mod session;
#[cfg(test)]
mod tests;
mod traci;

pub(crate) use scenario::Scenario;

use self::session::Session;
use super::trace::stepwise::StepwiseReplay;
use super::{Command, Mobility, Traffic};
use crate::Result;

/// SUMO's seeds for two runs in a row are this far apart.
const SEED_STRIDE: u64 = 1_000_003;

struct LiveSumo {
    session: Session,
    replay: StepwiseReplay,
}

/// SUMO's seed for a run. The first run has the config's own seed, so that its traffic is easy to
/// make again by hand.
fn sumo_seed(seed: u64, run: u64) -> u64 {
    seed.wrapping_add(run.wrapping_mul(SEED_STRIDE)) % (1 << 31)
}

impl Scenario {
    pub fn start(&self, seed: u64, run: u64) -> Result<Box<dyn Mobility>> {
        self.check_permission()?;
        let mut session = Session::start(self, sumo_seed(seed, run))?;
        let replay = StepwiseReplay::new(&mut session, &self.settings.trace, &self.wanted_types)?;
        Ok(Box::new(LiveSumo { session, replay }))
    }
}

impl Mobility for LiveSumo {
    fn at(&mut self, time_ms: u64) -> Result<Traffic> {
        self.replay.at(&mut self.session, time_ms)
    }

    fn start_us(&self) -> i64 {
        self.replay.start_us
    }

    fn name(&self, id: u32) -> String {
        self.replay.name(id)
    }

    fn vehicle_type(&self, id: u32) -> Option<&str> {
        self.replay.vehicle_type(id)
    }

    fn command(&mut self, id: u32, command: Command) -> Result<()> {
        self.session.command(self.replay.mover(id), command)
    }
}
