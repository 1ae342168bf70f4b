//! The back-off of EDCA: IEEE 802.11-2020, clause 10.23.2.
//!
//! The first slot boundary lies an AIFS after the channel has become idle. At each boundary a vehicle
//! counts one slot down, or sends if it has none left.

use std::ops::Range;

use crate::base::random::Key;
use crate::radio::FrameReport;

/// The times of one access category.
#[derive(Clone, Copy)]
pub(super) struct EdcaTiming {
    slot_ns: u64,
    pub sifs_ns: u64,
    aifs_ns: u64,
    /// EIFS less DIFS: a SIFS, and an acknowledgement at the lowest rate.
    error_wait_ns: u64,
    /// How long a frame has been on the air before others notice it.
    pub assessment_ns: u64,
    cw: u32,
}

impl EdcaTiming {
    /// From the characteristics of the OFDM physical layer in IEEE 802.11, by channel width.
    pub fn new(channel_mhz: f64, aifsn: u64, cw: u32) -> Self {
        let [slot_us, sifs_us, assessment_us, acknowledgement_us] = match channel_mhz as u32 {
            5 => [21, 64, 16, 176],
            20 => [9, 16, 4, 44],
            _ => [13, 32, 8, 88],
        };
        Self {
            slot_ns: 1000 * slot_us,
            sifs_ns: 1000 * sifs_us,
            aifs_ns: 1000 * (sifs_us + aifsn * slot_us),
            error_wait_ns: 1000 * (sifs_us + acknowledgement_us),
            assessment_ns: 1000 * assessment_us,
            cw,
        }
    }

    /// The window doubles with each failure, up to CWmax: the next category's window for voice and
    /// video, and 1023 for the others.
    pub fn after_failures(self, failures: u8) -> Self {
        let most = if self.cw < 15 { 2 * self.cw + 1 } else { 1023 };
        Self { cw: (((self.cw + 1) << failures) - 1).min(most), ..self }
    }

    fn draw_slots(&self, key: Key) -> u64 {
        key.below(self.cw as usize + 1) as u64
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Backoff {
    /// The vehicle has yet to take in the frames from this time on. Its receiver was free then.
    pub listening_from_ns: u64,
    /// The end of the last busy span, or a time since which the channel is taken to be idle.
    idle_from_ns: u64,
    /// After a damaged frame, the AIFS starts no earlier than this.
    error_wait_end_ns: u64,
    slots_left: u64,
    /// When the frame that is to be sent was handed over.
    ready_ns: u64,
    /// Whether a back-off has been drawn for that frame.
    has_drawn: bool,
}

impl Backoff {
    /// For a vehicle that has not sent lately. Unless it then finds a frame on the air, its slot
    /// boundaries are the multiples of a slot.
    pub fn new(ready_ns: u64, longest_frame_ns: u64, timing: &EdcaTiming) -> Self {
        let idle_from_ns = (ready_ns - ready_ns % timing.slot_ns).saturating_sub(timing.aifs_ns);
        Self {
            // Far enough back to know which frame the receiver was locked on.
            listening_from_ns: idle_from_ns
                .saturating_sub(timing.error_wait_ns + 3 * longest_frame_ns),
            idle_from_ns,
            error_wait_end_ns: 0,
            slots_left: 0,
            ready_ns,
            has_drawn: false,
        }
    }

    /// A vehicle backs off after each of its own frames, whether or not it has another.
    pub fn after_own_frame(end_ns: u64, timing: &EdcaTiming, key: Key) -> Self {
        Self {
            listening_from_ns: end_ns,
            idle_from_ns: end_ns,
            error_wait_end_ns: 0,
            slots_left: timing.draw_slots(key),
            ready_ns: end_ns,
            has_drawn: true,
        }
    }

    /// The back-off [after its own frame](Self::after_own_frame), as it stands for the next one.
    pub fn for_next_frame(self, ready_ns: u64) -> Self {
        Self { ready_ns, has_drawn: ready_ns <= self.idle_from_ns, ..self }
    }

    fn first_boundary_ns(&self, timing: &EdcaTiming) -> u64 {
        self.idle_from_ns.max(self.error_wait_end_ns) + timing.aifs_ns
    }

    /// When the vehicle sends, if the channel stays idle.
    pub fn turn_ns(&self, timing: &EdcaTiming) -> u64 {
        let first_ns = self.first_boundary_ns(timing);
        let slots_until_ready = self.ready_ns.saturating_sub(first_ns).div_ceil(timing.slot_ns);
        first_ns + self.slots_left.max(slots_until_ready) * timing.slot_ns
    }

    /// Counts down the boundaries before a busy span, and waits for its end. A frame that finds the
    /// channel busy and no back-off running draws one. A span may be given again without effect.
    pub fn freeze(&mut self, busy_ns: Range<u64>, timing: &EdcaTiming, key: Key) {
        if busy_ns.end <= self.idle_from_ns {
            return;
        }
        let idle_ns = busy_ns.start.saturating_sub(self.first_boundary_ns(timing));
        self.slots_left = self.slots_left.saturating_sub(idle_ns.div_ceil(timing.slot_ns));
        if busy_ns.contains(&self.ready_ns) && self.slots_left == 0 && !self.has_drawn {
            (self.slots_left, self.has_drawn) = (timing.draw_slots(key), true);
        }
        self.idle_from_ns = busy_ns.end;
    }

    /// A damaged frame makes the next wait an EIFS, and a decoded one cancels that.
    pub fn end_reception(&mut self, end_ns: u64, report: FrameReport, timing: &EdcaTiming) {
        match report {
            FrameReport::Decoded => self.error_wait_end_ns = 0,
            FrameReport::Damaged => self.error_wait_end_ns = end_ns + timing.error_wait_ns,
            FrameReport::Unread => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::Stream;

    const US: u64 = 1000;

    /// Best effort in 10 MHz: slots of 13 µs, and an AIFS of 110.
    fn best_effort() -> (EdcaTiming, Key) {
        (EdcaTiming::new(10.0, 6, 15), Stream::new(1).key())
    }

    #[test]
    fn on_a_channel_that_has_long_been_idle_a_frame_goes_at_the_next_boundary() {
        let (timing, _) = best_effort();
        assert_eq!(Backoff::new(1301 * US, 0, &timing).turn_ns(&timing), 1313 * US);
    }

    #[test]
    fn a_frame_that_comes_within_the_aifs_waits_for_its_end_and_draws_nothing() {
        let (timing, key) = best_effort();
        let mut backoff = Backoff::new(1000 * US, 0, &timing);
        backoff.freeze(500 * US..950 * US, &timing, key);
        assert_eq!(backoff.turn_ns(&timing), (950 + 110) * US);
    }

    #[test]
    fn a_back_off_counts_one_slot_at_the_end_of_the_aifs() {
        let (timing, key) = best_effort();
        let mut backoff = Backoff { slots_left: 7, ..Backoff::after_own_frame(0, &timing, key) };
        // The boundaries at 110, 123, 136 and 149 µs pass, so three slots are left.
        backoff.freeze(155 * US..600 * US, &timing, key);
        assert_eq!(backoff.turn_ns(&timing), (600 + 110 + 3 * 13) * US);
        // A frame within the AIFS takes none.
        backoff.freeze(700 * US..900 * US, &timing, key);
        assert_eq!(backoff.turn_ns(&timing), (900 + 110 + 3 * 13) * US);
    }

    #[test]
    fn a_damaged_frame_adds_a_sifs_and_an_acknowledgement() {
        let (timing, key) = best_effort();
        let mut backoff = Backoff { slots_left: 2, ..Backoff::after_own_frame(0, &timing, key) };
        backoff.freeze(50 * US..600 * US, &timing, key);
        backoff.end_reception(600 * US, FrameReport::Damaged, &timing);
        assert_eq!(backoff.turn_ns(&timing), (600 + 32 + 88 + 110 + 2 * 13) * US);
    }
}
