//! Who sends when. Every scheme is one implementation of [`Access`], and a [`Scheme`] that describes it.
//!
//! The engine puts each new message in the [`Outbox`] and offers it to the scheme. The scheme asks
//! to be woken, and then sends through [`Now::transmit`]. It may sense the medium at any time.

pub(crate) mod accounts;
mod agenda;
pub(crate) mod agents;
mod batch;
pub(crate) mod clustering;
mod coexistence;
mod congestion;
mod csma;
pub(crate) mod feedback;
mod granted;
pub(crate) mod journal;
pub(crate) mod keys;
pub(crate) mod network;
mod now;
mod outbox;
pub(crate) mod own;
mod question;
pub(crate) mod sensing;
mod settings;
pub(crate) mod standing;
mod world;

pub use self::agents::{AgentPolicy, Observation};
pub(crate) use self::batch::{Batch, Cause, Fate};
pub(crate) use self::coexistence::CoexistenceSettings;
pub(crate) use self::congestion::{CongestionControl, CongestionSettings};
pub(crate) use self::csma::CsmaSettings;
pub(crate) use self::granted::NETWORK;
pub(crate) use self::now::Now;
pub(crate) use self::outbox::{Message, Outbox, SentCopy};
pub(crate) use self::question::{Answer, CellProblem, Question, Timed};
pub(crate) use self::sensing::{Mode2Settings, Mode4Settings};
pub(crate) use self::settings::{AllocationSettings, GrantPeriod};
pub(crate) use self::world::{World, WorldSettings};
use crate::Result;
use crate::allocator::registry::{self, GoesBy};
use crate::base::random::{Key, Purpose, Stream};
use crate::radio::Medium;
use crate::radio::link::Framing;
use crate::road::fleet::Turnover;

/// An access scheme, for all vehicles of one run. Vehicles are indices into the fleet.
pub(crate) trait Access: Send {
    /// How far back the scheme senses the medium; `None` if it never does.
    fn memory_ns(&self) -> Option<u64>;

    /// Vehicles have come or gone, and indices have changed.
    fn follow(&mut self, turnover: &Turnover);

    /// A step of this length begins. Vehicles may have moved.
    fn step(&mut self, _now: &mut Now, _step_ns: u64) {}

    /// These messages will be due in the step, each with its vehicle, and neighbours follow each
    /// other. This is only for doing work early: no vehicle may act on it.
    fn foresee(&mut self, _now: &mut Now, _messages: &[(u32, Message)]) {}

    /// These vehicles will soon have a message, and their state can be fetched into the
    /// [cache](crate::base::cache). Only schemes without a grid are told, as their messages come singly.
    fn preload(&self, _medium: &Medium, _vehicles: &[u32]) {}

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

    /// When the scheme next has something to do. At that time, new messages are offered first.
    fn next_wake_ns(&self) -> Option<u64>;

    /// What the scheme must ask the run's owner before it can be woken now. This is called again
    /// after each answer, and until then [`Access::next_wake_ns`] stays now.
    fn question(&mut self, _now: &mut Now) -> Option<Question> {
        None
    }

    fn answer(&mut self, _now: &mut Now, _answer: Answer) {}

    fn wake(&mut self, now: &mut Now) -> Result<()>;
}

/// Describes an access scheme.
pub(crate) struct Scheme {
    pub name: &'static str,
    pub supply: Supply,
    /// False where frames may start at any moment, as in 802.11p.
    pub has_grid: bool,
    /// The keys that the scheme reads, beside those that every scheme does.
    pub reads: &'static [keys::Keys],
    /// How the scheme's messages go on the air. This refuses settings that it cannot work with.
    pub framing: fn(&WorldSettings) -> Result<Framing<'_>>,
    /// Warnings about settings that it simulates, but that its standard does not allow.
    pub notes: fn(&World) -> Vec<String>,
    /// Starts the scheme for the run with this number.
    start: fn(&World, u64) -> Box<dyn Access + '_>,
}

/// How a scheme's messages come by their resources.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Supply {
    /// From the allocator of the vehicle's cell.
    Grants,
    /// The vehicle senses, selects and reserves.
    Reservations,
    /// The vehicle waits for a free channel.
    Contention,
    /// A user's policy chooses for all vehicles, once in each `allocation.period_ms`.
    Policy,
    /// A user's scheme decides.
    OwnScheme,
}

impl Scheme {
    /// Whether cells allocate. Otherwise the vehicles decide, under congestion control.
    pub fn is_network(&self) -> bool {
        self.supply == Supply::Grants
    }
}

/// The schemes that need no allocator or policy, and so go by their own names in a config.
pub(crate) static SCHEMES: [Scheme; 3] = [sensing::MODE4, sensing::MODE2, csma::SCHEME];

/// The built-in names in a config's `allocators`: the network's allocators, and then the schemes.
pub(crate) fn names() -> impl Iterator<Item = &'static str> + Clone {
    registry::names().chain(SCHEMES.iter().map(|scheme| scheme.name))
}

/// Whether clusters serve only to count the violations of the built-in allocator or scheme.
pub(crate) fn ignores_clusters(name: &str) -> bool {
    let is_blind = |goes_by| matches!(goes_by, GoesBy::Positions | GoesBy::Neither);
    scheme(name).is_some()
        || registry::all().iter().any(|it| it.name == name && is_blind(it.goes_by))
}

pub(crate) fn scheme(name: &str) -> Option<&'static Scheme> {
    SCHEMES.iter().find(|scheme| scheme.name == name)
}

/// The access scheme of one run.
pub(crate) fn start(world: &World, run: u64) -> Box<dyn Access + '_> {
    let scheme = (world.scheme.start)(world, run);
    if world.scheme.is_network() {
        return scheme;
    }
    let key = Stream::derive(world.settings.seed, run, Purpose::Congestion).key();
    congestion::in_front_of(scheme, world, key)
}

/// The root of the vehicles' own draws in a run.
fn draws(world: &World, run: u64) -> Key {
    Stream::derive(world.settings.seed, run, Purpose::Allocator).key()
}

/// The earlier of two times, of which either may be missing.
fn earliest(a_ns: Option<u64>, b_ns: Option<u64>) -> Option<u64> {
    a_ns.into_iter().chain(b_ns).min()
}
