//! Runs a user's [`AccessScheme`] as an [`Access`]. It keeps each vehicle's state and timer, so the
//! user's code never sees the fleet's indices.

mod sensed;
mod vehicle;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

pub use self::sensed::{Frame, Reservation, SensedSlot};
use self::vehicle::Radio;
pub use self::vehicle::{Message, Transmission, Vehicle};
use super::{Access, Now, Scheme, Supply, World, WorldSettings, csma};
use crate::base::random::{Purpose, Stream};
use crate::radio::Heard;
use crate::radio::link::Framing;
use crate::road::fleet::Turnover;
use crate::{Error, Result};

/// How transmissions go on the air.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Air {
    /// On subchannels of the config's grid, for one slot.
    Slots,
    /// As 802.11p frames on the whole channel, at any moment. `allocation.csma` gives their rate,
    /// their overhead and the power from which a receiver locks on one.
    Frames,
}

/// Decides when and where vehicles send. Each run gets an instance of its own.
///
/// An error from either method ends the experiment. For runs to repeat, all randomness must come
/// from [`Vehicle::rng`].
pub trait AccessScheme: Send + 'static {
    /// What the scheme keeps for each vehicle, from the vehicle's first message until it leaves the
    /// road.
    type State: Default + Send;

    /// How the scheme's transmissions go on the air.
    const AIR: Air = Air::Slots;

    /// How far back a vehicle can sense. The medium's log is kept that long, and by default not at all.
    fn sensing_ns(&self) -> u64 {
        0
    }

    /// Called when the vehicle has a new [message](Vehicle::message), in place of any that it had.
    /// A queued message is offered once the one before it is done.
    fn offer(&mut self, vehicle: &mut Vehicle, state: &mut Self::State) -> Result<()>;

    /// Called when the time given to [`Vehicle::wake_at`] has come. Messages of that moment are
    /// offered first.
    fn wake(&mut self, vehicle: &mut Vehicle, state: &mut Self::State) -> Result<()>;
}

/// Starts a user's scheme for the run with this number.
pub(crate) type SchemeFactory = Arc<dyn Fn(&World, u64) -> Box<dyn Access> + Send + Sync>;

const ON_SLOTS: Scheme = Scheme {
    name: "own",
    supply: Supply::OwnScheme,
    has_grid: true,
    reads: &[("class", "priority", &[])],
    framing: |settings| check(settings).map(|()| Framing::Slots(&settings.grid.nr)),
    notes: |_| Vec::new(),
    start: |world, run| world.own_scheme.as_ref().expect("the registry adds it")(world, run),
};

const ON_FRAMES: Scheme = Scheme {
    name: "own on frames",
    has_grid: false,
    reads: &[
        ("class", "priority", &[]),
        ("allocation.csma", "rate_mbps overhead_bytes detect_dbm energy_dbm", &[]),
    ],
    framing: |settings| check(settings).and_then(|()| (csma::SCHEME.framing)(settings)),
    ..ON_SLOTS
};

fn check(settings: &WorldSettings) -> Result<()> {
    settings.coexistence.time_split().map_or(Ok(()), |_| {
        Err(Error::setting("coexistence", "splits the time, which binds only the built-in schemes")
            .help("remove the split, and let your scheme keep to its own part of the time"))
    })
}

pub(crate) fn describe<S: AccessScheme>(
    make: impl Fn() -> S + Send + Sync + 'static,
) -> (&'static Scheme, SchemeFactory) {
    let start = move |world: &World, run| {
        Box::new(OwnScheme {
            scheme: make(),
            draws: Stream::derive(world.settings.seed, run, Purpose::Allocator),
            vehicles: Vec::new(),
            calls: BinaryHeap::new(),
            heard: Heard::default(),
        }) as Box<dyn Access>
    };
    (if S::AIR == Air::Slots { &ON_SLOTS } else { &ON_FRAMES }, Arc::new(start))
}

/// A call to the user's scheme. Calls at the same moment are made in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Call {
    Offer,
    Wake,
}

struct OwnScheme<S: AccessScheme> {
    scheme: S,
    /// The stream from which each vehicle gets its own, by its id.
    draws: Stream,
    /// Each vehicle's state; `None` before its first message.
    vehicles: Vec<Option<(Radio, S::State)>>,
    /// The pending calls, each with its time and the vehicle's id. A wake-up that has been replaced
    /// stays, and is skipped.
    calls: BinaryHeap<Reverse<(u64, Call, u32)>>,
    /// Working memory.
    heard: Heard,
}

impl<S: AccessScheme> Access for OwnScheme<S> {
    fn memory_ns(&self) -> Option<u64> {
        Some(self.scheme.sensing_ns()).filter(|&sensing_ns| sensing_ns > 0)
    }

    fn follow(&mut self, turnover: &Turnover) {
        turnover.apply(&mut self.vehicles);
    }

    /// Only queues the calls. The user's code is called from `wake`, which can pass on its errors.
    fn offer(&mut self, now: &mut Now, vehicles: &[u32]) {
        for vehicle in vehicles.iter().map(|&vehicle| vehicle as usize) {
            let (id, ticket) =
                (now.fleet.ids[vehicle], now.outbox.waiting(vehicle).map(|it| it.ticket));
            let first = || (Radio::new(self.draws.branch(id.into())), S::State::default());
            self.vehicles[vehicle].get_or_insert_with(first).0.ticket = ticket;
            self.calls.push(Reverse((now.time_ns, Call::Offer, id)));
        }
    }

    fn next_wake_ns(&self) -> Option<u64> {
        self.calls.peek().map(|Reverse((time_ns, ..))| *time_ns)
    }

    fn wake(&mut self, now: &mut Now) -> Result<()> {
        while self.next_wake_ns().is_some_and(|time_ns| time_ns <= now.time_ns) {
            let Reverse((time_ns, call, id)) = self.calls.pop().expect("there is a next call");
            let Some(index) = now.fleet.index_of(id) else { continue };
            let Some((radio, state)) = &mut self.vehicles[index] else { continue };
            if call == Call::Wake && radio.wake_ns.take_if(|it| *it == time_ns).is_none() {
                continue;
            }
            let (before_ns, sensing_ns) = (radio.wake_ns, self.scheme.sensing_ns());
            let (now, heard, is_woken) = (now.reborrow(), &mut self.heard, call == Call::Wake);
            let mut vehicle = Vehicle { now, index, radio, heard, sensing_ns, is_woken };
            match call {
                Call::Offer => self.scheme.offer(&mut vehicle, state)?,
                Call::Wake => self.scheme.wake(&mut vehicle, state)?,
            }
            let new_ns = radio.wake_ns.filter(|_| radio.wake_ns != before_ns);
            self.calls.extend(new_ns.map(|time_ns| Reverse((time_ns, Call::Wake, id))));
        }
        Ok(())
    }
}
