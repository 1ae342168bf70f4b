//! What a vehicle's receiver made of the frames that it heard: when the channel was busy, and which
//! frames it began to receive.

use std::ops::Range;

use crate::radio::{CAPTURE_NS, HeardFrame};

/// The thresholds of carrier sense. Powers are in units of the noise.
pub(super) struct CarrierSensor {
    /// One frame makes the channel busy from this power on, if the receiver is free when it starts.
    pub detect: f32,
    /// Any frames together make the channel busy from this power on.
    pub energy: f32,
    /// How long a frame has been on the air before others notice it.
    pub assessment_ns: u64,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct BusySpan {
    pub span_ns: Range<u64>,
    /// The index of the frame that the receiver locked on. `None` for energy alone, and for the
    /// vehicle's own frame.
    pub locked_frame: Option<usize>,
}

impl CarrierSensor {
    /// The busy spans in order of their start, as far as a vehicle can tell at the end of
    /// `listening_ns`. Its receiver is free at the start of that time. This also sorts `frames`,
    /// and drops those that are too recent to be noticed.
    pub fn busy_spans(
        &self,
        frames: &mut Vec<HeardFrame>,
        listening_ns: Range<u64>,
    ) -> Vec<BusySpan> {
        frames.retain(|frame| frame.start_ns + self.assessment_ns <= listening_ns.end);
        frames.sort_by_key(|frame| frame.start_ns);
        let mut locked_until_ns = listening_ns.start;
        let span = |nth: usize| {
            let frame = &frames[nth];
            let is_detected = frame.power >= self.detect
                && !frame.is_foreign
                && frame.start_ns >= locked_until_ns;
            let (end_ns, locked_frame) = if frame.is_own() || is_detected {
                let at_once = frames[nth..]
                    .iter()
                    .take_while(|it| it.start_ns <= frame.start_ns + CAPTURE_NS);
                let (strongest, locked) = (nth..)
                    .zip(at_once)
                    .filter(|it| !it.1.is_foreign)
                    .max_by(|a, b| a.1.power.total_cmp(&b.1.power))?;
                locked_until_ns = locked.end_ns;
                (locked.end_ns, Some(strongest).filter(|_| !locked.is_own()))
            } else {
                (self.energy_end_ns(&frames[..=nth], frame.start_ns)?, None)
            };
            Some(BusySpan { span_ns: frame.start_ns + self.assessment_ns..end_ns, locked_frame })
        };
        (0..frames.len()).filter_map(span).collect()
    }

    /// Until when the summed power of the started frames keeps the channel busy. The sum falls as
    /// frames end, so this is the latest end up to which it still reaches the threshold.
    fn energy_end_ns(&self, started: &[HeardFrame], now_ns: u64) -> Option<u64> {
        let on_air = || started.iter().filter(|frame| frame.end_ns > now_ns);
        let is_enough = |&end_ns: &u64| {
            on_air().filter(|frame| frame.end_ns >= end_ns).map(|frame| frame.power).sum::<f32>()
                >= self.energy
        };
        is_enough(&0).then(|| on_air().map(|frame| frame.end_ns).filter(is_enough).max())?
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const US: u64 = 1000;

    fn spans(frames: &[(u64, u64, f32)], detect: f32, energy: f32) -> Vec<BusySpan> {
        let frame = |&(start_us, end_us, power): &(u64, u64, f32)| HeardFrame {
            start_ns: start_us * US,
            end_ns: end_us * US,
            power,
            link_key: 0,
            is_foreign: false,
        };
        let sensor = CarrierSensor { detect, energy, assessment_ns: 8 * US };
        sensor.busy_spans(&mut frames.iter().map(frame).collect(), 0..800 * US)
    }

    #[test]
    fn the_channel_is_busy_by_a_preamble_or_by_energy_and_not_by_a_frame_that_has_only_just_begun()
    {
        let frames = [(0, 300, 6.0), (100, 500, 6.0), (600, 700, 25.0), (795, 990, 25.0)];
        let expected = [
            BusySpan { span_ns: 108 * US..300 * US, locked_frame: None },
            BusySpan { span_ns: 608 * US..700 * US, locked_frame: Some(2) },
        ];
        assert_eq!(spans(&frames, 20.0, 10.0), expected);
    }

    #[test]
    fn a_frame_whose_preamble_was_missed_counts_only_by_its_energy() {
        let busy_until_us = |power| {
            let spans = spans(&[(0, 300, 12.0), (200, 500, power)], 10.0, 1000.0);
            spans.last().unwrap().span_ns.end / US
        };
        assert_eq!([900.0, 1100.0].map(busy_until_us), [300, 500]);
    }

    #[test]
    fn of_frames_that_start_together_the_receiver_takes_the_strongest() {
        let spans = spans(&[(0, 300, 12.0), (2, 500, 50.0)], 10.0, 1000.0);
        assert_eq!(spans, [BusySpan { span_ns: 8 * US..500 * US, locked_frame: Some(1) }]);
    }
}
