//! Carrier sensing, and the back-off that freezes while the channel is busy.

use std::ops::Range;

use crate::base::random::Key;
use crate::radio::HeardFrame;

/// The times of one access category.
pub(super) struct EdcaTiming {
    slot_ns: u64,
    aifs_ns: u64,
    /// How long a frame has been on the air before others notice it.
    pub assessment_ns: u64,
    cw: u32,
}

impl EdcaTiming {
    /// From the characteristics of the OFDM physical layer in IEEE 802.11, by channel width.
    pub fn new(channel_mhz: f64, aifsn: u64, cw: u32) -> Self {
        let [slot_us, sifs_us, assessment_us] = match channel_mhz as u32 {
            5 => [21, 64, 16],
            20 => [9, 16, 4],
            _ => [13, 32, 8],
        };
        Self {
            slot_ns: 1000 * slot_us,
            aifs_ns: 1000 * (sifs_us + aifsn * slot_us),
            assessment_ns: 1000 * assessment_us,
            cw,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Backoff {
    /// The channel is taken to be idle from then on.
    pub idle_from_ns: u64,
    /// None until the channel has been found busy: on an idle one, a frame goes after an AIFS.
    slots_left: Option<u64>,
}

impl Backoff {
    pub fn new(now_ns: u64) -> Self {
        Self { idle_from_ns: now_ns, slots_left: None }
    }

    pub fn was_frozen(&self) -> bool {
        self.slots_left.is_some()
    }

    /// When the vehicle sends, if the channel stays idle.
    pub fn turn_ns(&self, timing: &EdcaTiming) -> u64 {
        self.idle_from_ns + timing.aifs_ns + self.slots_left.unwrap_or(0) * timing.slot_ns
    }

    /// Counts down the whole idle slots before a busy span, and waits for its end.
    pub fn freeze(&mut self, busy_ns: Range<u64>, timing: &EdcaTiming, key: Key) {
        if busy_ns.end <= self.idle_from_ns {
            return;
        }
        let idle_slots =
            busy_ns.start.saturating_sub(self.idle_from_ns + timing.aifs_ns) / timing.slot_ns;
        let drawn = || key.below(timing.cw as usize + 1) as u64;
        self.slots_left =
            Some(self.slots_left.map_or_else(drawn, |left| left.saturating_sub(idle_slots)));
        self.idle_from_ns = busy_ns.end;
    }
}

/// The spans, by their start, in which these frames make the channel busy, as far as a vehicle can
/// tell at the end of `listening_ns`. One frame does so from `detect` on, if it starts in that time
/// and while the receiver is not locked on another. Any frames together do so from `energy` on.
pub(super) fn busy_spans(
    frames: &mut Vec<HeardFrame>,
    listening_ns: Range<u64>,
    timing: &EdcaTiming,
    [detect, energy]: [f32; 2],
) -> Vec<Range<u64>> {
    frames.retain(|frame| frame.start_ns + timing.assessment_ns <= listening_ns.end);
    frames.sort_by_key(|frame| frame.start_ns);
    let mut locked_until_ns = listening_ns.start;
    let mut busy_until_ns = |nth: usize| {
        let frame = &frames[nth];
        let is_own = frame.power.is_infinite();
        if is_own || frame.power >= detect && frame.start_ns >= locked_until_ns {
            locked_until_ns = frame.end_ns;
            return Some(frame.end_ns);
        }
        // The sum of those that have started falls as they end. It lasts until the latest end at
        // which it is still enough.
        let started = || frames[..=nth].iter().filter(|other| other.end_ns > frame.start_ns);
        let is_enough = |&end_ns: &u64| {
            started().filter(|other| other.end_ns >= end_ns).map(|other| other.power).sum::<f32>()
                >= energy
        };
        is_enough(&0).then(|| started().map(|other| other.end_ns).filter(is_enough).max())?
    };
    (0..frames.len())
        .filter_map(|nth| Some(frames[nth].start_ns + timing.assessment_ns..busy_until_ns(nth)?))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::Stream;

    const US: u64 = 1000;

    fn frame(start_us: u64, end_us: u64, power: f32) -> HeardFrame {
        HeardFrame { start_ns: start_us * US, end_ns: end_us * US, power }
    }

    #[test]
    fn a_back_off_counts_only_whole_idle_slots_after_an_aifs() {
        let (timing, key) = (EdcaTiming::new(10.0, 6, 15), Stream::new(1).key());
        let mut backoff = Backoff::new(0);
        assert_eq!(backoff.turn_ns(&timing), 110 * US);
        backoff.slots_left = Some(7);
        // 110 µs of AIFS, then three slots and a bit: four are left after the frame and another AIFS.
        backoff.freeze(155 * US..600 * US, &timing, key);
        assert_eq!(backoff.turn_ns(&timing), (600 + 110 + 4 * 13) * US);
        // A frame within the AIFS takes none.
        backoff.freeze(700 * US..900 * US, &timing, key);
        assert_eq!(backoff.turn_ns(&timing), (900 + 110 + 4 * 13) * US);
    }

    #[test]
    fn the_channel_is_busy_by_a_preamble_or_by_energy_and_not_by_a_frame_that_has_only_just_begun()
    {
        let mut frames = vec![
            frame(0, 300, 6.0),
            frame(100, 500, 6.0),
            frame(600, 700, 25.0),
            frame(795, 990, 25.0),
        ];
        let spans =
            busy_spans(&mut frames, 0..800 * US, &EdcaTiming::new(10.0, 6, 15), [20.0, 10.0]);
        assert_eq!(spans, [108 * US..300 * US, 608 * US..700 * US]);
    }

    #[test]
    fn a_frame_whose_preamble_was_missed_counts_only_by_its_energy() {
        let busy_until_us = |power| {
            let mut frames = vec![frame(0, 300, 12.0), frame(200, 500, power)];
            let spans =
                busy_spans(&mut frames, 0..800 * US, &EdcaTiming::new(10.0, 6, 15), [10.0, 1000.0]);
            spans.last().unwrap().end / US
        };
        assert_eq!([900.0, 1100.0].map(busy_until_us), [300, 500]);
    }
}
