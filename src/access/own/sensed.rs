//! What a vehicle under a user's scheme has sensed, which is what modes 4 and 2 and 802.11p use
//! too.

use std::ops::Range;

use super::Vehicle;
use crate::Result;
use crate::access::csma::assessment_ns;
use crate::base::units::ratio_to_db;
use crate::radio::Listener;

/// A control message is decoded from an SINR of 0 dB on, as by default in modes 4 and 2.
const CONTROL_SINR: f32 = 1.0;

/// A slot in which the vehicle listened.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SensedSlot {
    /// The slot's number, counted from the start of the run.
    pub slot: u64,
    /// By subchannel: all the power that arrived, with the noise.
    pub rssi_dbm: Vec<f64>,
    /// The reservations that the vehicle decoded in the slot.
    pub reservations: Vec<Reservation>,
}

/// Another vehicle's announcement that it will use its subchannels again.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Reservation {
    /// The subchannels on which the other vehicle sent, and will send again.
    pub subchannels: Range<usize>,
    /// The number of slots until it sends again.
    pub interval_slots: u32,
    /// The priority of its message; 1 is the most urgent.
    pub priority: u8,
    /// The mean power that arrived from it on one subchannel.
    pub power_dbm: f64,
}

/// Another vehicle's frame, as it arrived.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// When the frame is on the air. The end may be in the future.
    pub span_ns: Range<u64>,
    /// The received power, without the noise.
    pub power_dbm: f64,
}

impl Vehicle<'_> {
    /// The slots that lie within the last `span_ns`, oldest first, except those in which the
    /// vehicle sent or was not on the road.
    ///
    /// # Errors
    /// If the scheme sends frames, or the span is longer than its
    /// [`sensing_ns`](super::AccessScheme::sensing_ns).
    pub fn sense_slots(&mut self, span_ns: u64) -> Result<Vec<SensedSlot>> {
        let (since_ns, now) = (self.sensed_since_ns(span_ns, true)?, &self.now);
        let (grid, noise_dbm) = (now.world.grid(), now.world.channel.noise_dbm());
        let dbm = |over_noise: f32| noise_dbm + ratio_to_db(over_noise.into());
        let listeners: Vec<Listener> = Listener::since(now.medium, self.index, since_ns).collect();
        let (heard, mut sensed) = (&mut *self.heard, Vec::new());
        for (age, listener) in listeners.iter().enumerate().rev() {
            let in_step = listener.log.slots();
            let slots =
                in_step.start.max(since_ns.div_ceil(grid.slot_ns))..in_step.end.min(now.slot());
            if slots.is_empty() {
                continue;
            }
            heard.listen(listener, listeners.get(age + 1).filter(|_| age == 0), Some(CONTROL_SINR));
            for slot in slots.filter(|slot| !heard.own_slots.contains(slot)) {
                let powers = &heard.powers[(slot - in_step.start) as usize * grid.subchannels..];
                let announced = heard.announcements.iter().filter(|it| it.resource.slot == slot);
                let reservations = announced.map(|it| {
                    let first = it.resource.mask.trailing_zeros() as usize;
                    Reservation {
                        subchannels: first..first + it.resource.width(),
                        interval_slots: it.control.interval_slots,
                        priority: it.control.priority,
                        power_dbm: dbm(it.power),
                    }
                });
                let rssi_dbm = powers[..grid.subchannels].iter().map(|it| dbm(1.0 + it)).collect();
                sensed.push(SensedSlot { slot, rssi_dbm, reservations: reservations.collect() });
            }
        }
        Ok(sensed)
    }

    /// The frames that were on the air within the last `span_ns`, by their start; with 0, those that
    /// are on it now. A vehicle notices a frame only after the time of a clear channel assessment,
    /// and misses one throughout which it is sending itself.
    ///
    /// # Errors
    /// If the scheme sends in slots, or the span is longer than its
    /// [`sensing_ns`](super::AccessScheme::sensing_ns).
    pub fn sense_frames(&self, span_ns: u64) -> Result<Vec<Frame>> {
        let (since_ns, now) = (self.sensed_since_ns(span_ns, false)?, &self.now);
        let (started_ns, mut heard) =
            (since_ns.saturating_sub(now.medium.longest_airtime_ns()), Vec::new());
        for listener in Listener::since(now.medium, self.index, started_ns) {
            listener.add_frames(since_ns, &mut heard);
        }
        let (own, mut others): (Vec<_>, Vec<_>) = heard.into_iter().partition(|it| it.is_own());
        let assessment_ns = assessment_ns(now.world.grid().channel_mhz);
        others.retain(|it| {
            let listened_ns = it.end_ns.min(now.time_ns);
            let is_missed = own.iter().any(|own| {
                own.start_ns <= it.start_ns + assessment_ns && listened_ns <= own.end_ns
            });
            it.power > 0.0 && it.start_ns + assessment_ns <= now.time_ns && !is_missed
        });
        others.sort_by_key(|it| it.start_ns);
        let noise_dbm = now.world.channel.noise_dbm();
        let frames = others.iter().map(|it| Frame {
            span_ns: it.start_ns..it.end_ns,
            power_dbm: noise_dbm + ratio_to_db(it.power.into()),
        });
        Ok(frames.collect())
    }

    fn sensed_since_ns(&self, span_ns: u64, is_of_slots: bool) -> Result<u64> {
        if is_of_slots != self.now.world.has_grid() {
            let help = "use sense_slots with Air::Slots, and sense_frames with Air::Frames";
            return Err(self.fault("senses what is not on its air", help));
        } else if span_ns.max(1) > self.sensing_ns {
            let cause =
                format!("senses {span_ns} ns back, but its sensing_ns is {}", self.sensing_ns);
            return Err(self.fault(&cause, "return a longer time from sensing_ns"));
        }
        Ok(self.time_ns().saturating_sub(span_ns))
    }
}
