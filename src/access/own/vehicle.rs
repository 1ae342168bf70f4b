//! What a user's scheme may see and do at one vehicle.

use std::ops::Range;

use crate::access::{Now, feedback};
use crate::allocator::MessageBudget;
use crate::base::random::Stream;
use crate::radio::grid::low_bits;
use crate::radio::link::TxParameters;
use crate::radio::{Control, Heard};
use crate::{Error, Result};

/// What is kept for each vehicle, beside the user's state.
pub(super) struct Radio {
    rng: Stream,
    /// The ticket of the message that was last offered. Congestion control may be holding a newer
    /// message.
    pub ticket: Option<u64>,
    pub wake_ns: Option<u64>,
    sending_until_ns: u64,
}

impl Radio {
    pub fn new(rng: Stream) -> Self {
        Self { rng, ticket: None, wake_ns: None, sending_until_ns: 0 }
    }
}

/// One vehicle or roadside unit at one moment. Each of its further flows counts as a vehicle of its
/// own, on the same radio. All times count from the start of the run.
pub struct Vehicle<'a> {
    pub(super) now: Now<'a>,
    pub(super) index: usize,
    pub(super) radio: &'a mut Radio,
    pub(super) heard: &'a mut Heard,
    pub(super) sensing_ns: u64,
    pub(super) is_woken: bool,
}

/// A message that waits to be sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// Counts the vehicle's messages, from 0.
    pub number: u64,
    /// When the message was made. On a grid, this is the start of a slot.
    pub birth_ns: u64,
    /// The time by which each copy must end.
    pub deadline_ns: u64,
    /// The usual time between the vehicle's messages.
    pub interval_ns: u64,
    /// The priority; 1 is the most urgent.
    pub priority: u8,
    /// The size of the message, or of this part of it.
    pub bytes: u64,
    /// A message that is too large for one transmission is offered in parts. This counts them from 0.
    pub part: usize,
    /// The number of parts of the message.
    pub parts: usize,
    /// The number of adjacent subchannels that the message needs; 1 for a frame.
    pub width: usize,
    /// How long one copy is on the air.
    pub airtime_ns: u64,
    /// How many more times the message may be sent. This starts at `class.copies`.
    pub copies_left: usize,
    /// The time from the start of one copy until the next may start, so that any feedback has come.
    /// Once feedback confirms a message, the vehicle no longer has it.
    pub copy_gap_ns: u64,
}

/// How one copy of a message is sent.
#[derive(Debug, Clone, PartialEq)]
pub struct Transmission {
    subchannels: Range<usize>,
    reservation_slots: u32,
    tx: TxParameters,
}

impl Transmission {
    /// Sends on these subchannels of the slot that starts now. A message that does not fit them is
    /// lost.
    pub fn on(subchannels: Range<usize>) -> Self {
        Self { subchannels, reservation_slots: 0, tx: TxParameters::default() }
    }

    /// Sends a frame on the whole channel.
    pub fn frame() -> Self {
        Self::on(0..1)
    }

    /// Sets the power, to 0.01 dB. It may not exceed the power of the vehicle's class.
    #[must_use]
    pub fn with_tx_power_dbm(self, tx_power_dbm: f64) -> Self {
        Self { tx: self.tx.with_power_dbm(tx_power_dbm), ..self }
    }

    /// Sets the MCS. This needs a grid, and a vehicle whose class has an MCS.
    #[must_use]
    pub fn with_mcs(self, mcs: usize) -> Self {
        Self { tx: self.tx.with_mcs(mcs), ..self }
    }

    /// Announces that the same subchannels will be used again this many slots later. Others
    /// [sense](Vehicle::sense_slots) the reservation, but it binds nobody.
    #[must_use]
    pub fn reserving(self, interval_slots: u32) -> Self {
        Self { reservation_slots: interval_slots, ..self }
    }
}

impl Vehicle<'_> {
    /// A number that stays with the vehicle.
    pub fn id(&self) -> u64 {
        self.now.fleet.ids[self.index].into()
    }

    /// The id of the vehicle whose radio it uses, which differs only for a further flow.
    pub fn station_id(&self) -> u64 {
        self.now.fleet.ids[self.now.fleet.station_of(self.index)].into()
    }

    /// The present time.
    pub fn time_ns(&self) -> u64 {
        self.now.time_ns
    }

    /// The position (east, north) at the last mobility step.
    pub fn position_m(&self) -> [f64; 2] {
        self.now.fleet.traffic.positions_m[self.index]
    }

    /// The velocity (east, north).
    pub fn velocity_mps(&self) -> [f64; 2] {
        self.now.fleet.traffic.velocity_mps(self.index)
    }

    /// The length of a slot of the grid. Slot n starts at n times this.
    pub fn slot_ns(&self) -> u64 {
        self.now.world.grid().slot_ns
    }

    /// The subchannels in a slot; 1 for frames.
    pub fn subchannels(&self) -> usize {
        self.now.world.grid().subchannels
    }

    /// The vehicle's own seeded stream. What other vehicles draw does not change it.
    pub fn rng(&mut self) -> &mut Stream {
        &mut self.radio.rng
    }

    /// The message that waits to be sent. `None` once its last copy is sent, it is dropped, or no
    /// copy could end by its deadline.
    pub fn message(&self) -> Option<Message> {
        let world = self.now.world;
        let waiting = self.now.outbox.with_ticket(self.index, self.radio.ticket?)?;
        let (message, format) = (&waiting.message, world.format_of(&waiting.message));
        let pattern = &world.patterns[usize::from(message.class)];
        (self.time_ns() + format.airtime_ns <= message.deadline_ns).then(|| Message {
            number: message.number.into(),
            birth_ns: message.birth_ns,
            deadline_ns: message.deadline_ns,
            interval_ns: pattern.usual_gap_ns(),
            priority: pattern.priority,
            bytes: format.bytes,
            part: message.part.into(),
            parts: format.parts,
            copy_gap_ns: match (world.has_grid(), pattern.has_feedback()) {
                (true, _) => feedback::least_copy_gap(world, pattern) * self.slot_ns(),
                (false, true) => format.airtime_ns + feedback::exchange_ns(world),
                (false, false) => format.airtime_ns,
            },
            width: format.width,
            airtime_ns: format.airtime_ns,
            copies_left: pattern.copies - usize::from(waiting.copies_sent),
        })
    }

    /// The power that the message may have, and the SINR that it needs by width and MCS.
    pub fn budget(&self) -> Option<&MessageBudget> {
        let waiting = self.now.outbox.with_ticket(self.index, self.radio.ticket?)?;
        Some(&self.now.world.format_of(&waiting.message).budget)
    }

    /// Has the scheme woken for this vehicle at that time. A vehicle has one timer, so this takes
    /// the place of an earlier request.
    ///
    /// # Errors
    /// If the time has passed, or is the present one and the vehicle has just been woken.
    pub fn wake_at(&mut self, time_ns: u64) -> Result<()> {
        if time_ns < self.time_ns() + u64::from(self.is_woken) {
            let cause = format!("asks to be woken at {time_ns} ns");
            return Err(self.fault(&cause, "give a later time, counted from the start of the run"));
        }
        self.radio.wake_ns = Some(time_ns);
        Ok(())
    }

    /// Sends the next copy of the message, starting now. Returns the time at which the copy ends.
    /// Returns `None` if there is no message, if the message does not fit (it is then lost), or if
    /// another flow is using the radio (the message then goes on waiting).
    ///
    /// # Errors
    /// If the subchannels are not in the grid, no slot starts now, the vehicle is still sending,
    /// or its class does not allow the power or the MCS.
    pub fn send(&mut self, transmission: Transmission) -> Result<Option<u64>> {
        let Transmission { subchannels, reservation_slots, tx } = transmission;
        if subchannels.is_empty() || subchannels.end > self.subchannels() {
            let cause = format!("sends on the subchannels {subchannels:?}");
            return Err(self.fault(&cause, &format!("use some of 0..{}", self.subchannels())));
        } else if !self.time_ns().is_multiple_of(self.now.world.tick_ns()) {
            return Err(self.fault("sends within a slot", "wake at a multiple of slot_ns()"));
        } else if self.time_ns() < self.radio.sending_until_ns {
            return Err(self.fault("sends two things at once", "wait until the first has ended"));
        }
        let Some(Message { priority, .. }) = self.message() else { return Ok(None) };
        if let Some(fault) = self.budget().and_then(|budget| budget.fault(tx)) {
            return Err(self
                .fault(&format!("sends a copy that {fault}"), "keep within the vehicle's budget"));
        }
        let control = Control { interval_slots: reservation_slots, priority, ..Control::default() };
        let mask = low_bits(subchannels.len()) << subchannels.start;
        let end_ns = self.now.transmit(self.index, mask, tx, control);
        self.radio.sending_until_ns = end_ns.unwrap_or(0);
        Ok(end_ns)
    }

    /// Gives up the message's remaining copies. If none was sent, it counts as expired.
    pub fn drop_message(&mut self) {
        if self.message().is_some() {
            self.now.outbox.finish(self.index);
        }
    }

    pub(super) fn fault(&self, cause: &str, help: &str) -> Error {
        let (id, time_ns) = (self.id(), self.time_ns());
        Error::failure(format!("at {time_ns} ns, the scheme of vehicle {id} {cause}")).help(help)
    }
}
