//! Who sends when. Every scheme is one implementation of [`Access`], and a line in [`SCHEMES`].
//!
//! The engine puts each new message in the [`Outbox`] and offers it to the scheme. The scheme asks
//! to be woken, and then sends through [`Now::transmit`]. It may sense the medium at any time.

pub(crate) mod accounts;
mod agenda;
pub(crate) mod agents;
#[cfg(test)]
#[expect(dead_code, reason = "an example for the manual")]
mod aloha;
mod batch;
pub(crate) mod clustering;
mod coexistence;
mod congestion;
mod csma;
pub(crate) mod feedback;
mod granted;
pub(crate) mod journal;
pub(crate) mod network;
mod now;
mod outbox;
mod question;
mod sensing;
mod settings;
pub(crate) mod standing;
mod world;

pub use self::agents::{AgentPolicy, Observation};
pub(crate) use self::batch::{Batch, Cause, Fate};
pub(crate) use self::coexistence::{CoexistenceMethod, CoexistenceSettings};
pub(crate) use self::congestion::{CongestionControl, CongestionSettings};
pub(crate) use self::csma::CsmaSettings;
pub(crate) use self::now::Now;
pub(crate) use self::outbox::{Message, Outbox, SentCopy};
pub(crate) use self::question::{Answer, CellProblem, Question, Timed};
pub(crate) use self::sensing::{Mode2Settings, Mode4Settings};
pub(crate) use self::settings::{AllocationSettings, GrantPeriod};
pub(crate) use self::world::{World, WorldSettings};
use crate::Result;
use crate::allocator::registry::{self, GoesBy};
use crate::base::random::{Key, Purpose, Stream};
use crate::radio::link::Framing;
use crate::road::fleet::Turnover;

/// An access scheme, for all vehicles of one run. Vehicles are indices into the fleet.
pub(crate) trait Access: Send {
    /// How far back it senses the medium; none if it never does.
    fn memory_ns(&self) -> Option<u64>;

    /// Vehicles have come or gone, and indices have changed.
    fn follow(&mut self, turnover: &Turnover);

    /// A step of this length begins. Vehicles may have moved.
    fn step(&mut self, _now: &mut Now, _step_ns: u64) {}

    /// These messages will be due in the step, each with its vehicle, and neighbours follow each
    /// other. This is only for doing work early: no vehicle may act on it.
    fn foresee(&mut self, _now: &mut Now, _messages: &[(u32, Message)]) {}

    /// When the application hands over a message that is due now; later if it keeps to the
    /// scheme's timing.
    fn birth_ns(&self, now_ns: u64, _vehicle: usize) -> u64 {
        now_ns
    }

    /// Until when congestion control keeps the vehicle from making a CAM.
    fn gap_end_ns(&self, _vehicle: usize) -> u64 {
        0
    }

    /// Each of these vehicles has a new message, in place of any that it had.
    fn offer(&mut self, now: &mut Now, vehicles: &[u32]);

    /// When it next has something to do. At that time, new messages are offered first.
    fn next_wake_ns(&self) -> Option<u64>;

    /// What it must ask the run's owner before it can be woken now. It is asked again after each
    /// answer, and until then [`Access::next_wake_ns`] stays now.
    fn question(&mut self, _now: &mut Now) -> Option<Question> {
        None
    }

    fn answer(&mut self, _now: &mut Now, _answer: Answer) {}

    fn wake(&mut self, now: &mut Now) -> Result<()>;
}

/// A scheme in which the vehicles decide.
pub(crate) struct Scheme {
    pub name: &'static str,
    /// How its messages go on the air. It refuses settings with which it cannot work.
    pub framing: fn(&WorldSettings) -> Result<Framing<'_>>,
    /// Warnings about settings that it simulates, but that its standard does not allow.
    pub notes: fn(&World) -> Vec<String>,
    start: fn(&World, Key) -> Box<dyn Access + '_>,
}

const SCHEMES: [Scheme; 3] = [sensing::MODE4, sensing::MODE2, csma::SCHEME];

/// All that a config's `allocators` can name: the network's allocators, and then the schemes.
pub(crate) fn names() -> impl Iterator<Item = &'static str> + Clone {
    registry::names().chain(SCHEMES.iter().map(|scheme| scheme.name))
}

/// Whether the allocator or scheme works only where vehicles have positions.
pub(crate) fn needs_positions(name: &str) -> bool {
    scheme(name).is_some() || registry::goes_by(name) == Some(GoesBy::Positions)
}

/// Whether clusters serve only to count its violations.
pub(crate) fn ignores_clusters(name: &str) -> bool {
    needs_positions(name) || registry::goes_by(name) == Some(GoesBy::Neither)
}

pub(crate) fn scheme(name: &str) -> Option<&'static Scheme> {
    SCHEMES.iter().find(|scheme| scheme.name == name)
}

/// How messages go on the air under a scheme, or with none under a network.
pub(crate) fn framing<'a>(
    scheme: Option<&Scheme>,
    settings: &'a WorldSettings,
) -> Result<Framing<'a>> {
    scheme.map_or_else(|| granted::framing(settings), |scheme| (scheme.framing)(settings))
}

/// Warnings about how a world's scheme or network is set up.
pub(crate) fn notes(world: &World) -> Vec<String> {
    world.scheme.map_or_else(|| granted::notes(world), |scheme| (scheme.notes)(world))
}

/// The access scheme of one run.
pub(crate) fn start(world: &World, run: u64) -> Box<dyn Access + '_> {
    let Some(scheme) = world.scheme else {
        return Box::new(granted::Granted::new(world, run));
    };
    let key = |purpose| Stream::derive(world.settings.seed, run, purpose).key();
    congestion::in_front_of(
        (scheme.start)(world, key(Purpose::Allocator)),
        world,
        key(Purpose::Congestion),
    )
}

/// The earlier of two times, of which either may be missing.
fn earliest(a_ns: Option<u64>, b_ns: Option<u64>) -> Option<u64> {
    a_ns.into_iter().chain(b_ns).min()
}
