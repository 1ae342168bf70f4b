//! What the engine needs of code that reacts: it has timers, hears what arrives, and sends.
//!
//! A flow is numbered as in [`Origin::flow`](crate::road::class::Origin::flow).

use super::measure::MeasureValue;
use crate::Result;
use crate::road::fleet::Fleet;
use crate::road::mobility::Command;

/// A message to be made now.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Outgoing {
    pub station_id: u32,
    pub flow: usize,
    /// The size, which is rounded up to one of the flow's sizes. The default is the flow's first
    /// size.
    pub bytes: Option<u64>,
    /// An opaque value that comes back with each arrival.
    pub payload: u64,
}

/// A message that has just reached stations which did not have it.
pub(crate) struct Arrival<'a> {
    /// The id of the sending station.
    pub sender_id: u32,
    pub flow: usize,
    pub birth_ns: u64,
    /// The end of the transmission. A frame of 802.11p is handed on at the next whole millisecond.
    pub received_ns: u64,
    /// The value of [`Outgoing::payload`]; `None` for a message of a traffic model.
    pub payload: Option<u64>,
    /// The receiving stations, as indices into the fleet.
    pub receivers: &'a [u32],
}

pub(crate) trait Reactions: Send {
    /// Whether `receive` is to be called for the flow. If so, each of the flow's transmissions is
    /// decoded as it ends.
    fn listens_to(&self, flow: usize) -> bool;

    /// Called at the start of each step, after vehicles have moved, come and gone.
    fn step(&mut self, _now_ns: u64, _fleet: &Fleet, _out: &mut Vec<Outgoing>) -> Result<()> {
        Ok(())
    }

    fn next_timer_ns(&self) -> Option<u64> {
        None
    }

    fn wake(&mut self, _now_ns: u64, _fleet: &Fleet, _out: &mut Vec<Outgoing>) -> Result<()> {
        Ok(())
    }

    fn receive(
        &mut self,
        now_ns: u64,
        fleet: &Fleet,
        arrival: &Arrival,
        out: &mut Vec<Outgoing>,
    ) -> Result<()>;

    /// Called when no further copy of the message with this payload will arrive.
    fn release(&mut self, _payload: u64) {}

    /// Takes the commands given since the vehicles last moved, each with its vehicle's id.
    fn take_commands(&mut self) -> Vec<(u32, Command)> {
        Vec::new()
    }

    /// The values of the run's measures, by name.
    fn measures(&self) -> Vec<MeasureValue> {
        Vec::new()
    }
}
