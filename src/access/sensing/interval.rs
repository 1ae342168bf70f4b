//! The reservation interval that a vehicle picks for its messages.

use std::ops::RangeInclusive;

use super::settings::SensingSettings;
use crate::base::units::{NS_PER_MS, ms_to_ns};
use crate::radio::grid::Technology;
use crate::road::class::{Pattern, TrafficKind};

/// Both standards allow these intervals, in steps of the first.
const LONG_MS: RangeInclusive<u64> = 100..=1000;

/// The longest interval of the standard that is no longer than the gap, or else its shortest.
pub(super) fn allowed_interval_ns(technology: Technology, gap_ns: u64) -> u64 {
    let gap_ms = (gap_ns / NS_PER_MS).min(*LONG_MS.end());
    NS_PER_MS
        * match technology {
            _ if LONG_MS.contains(&gap_ms) => gap_ms - gap_ms % LONG_MS.start(),
            Technology::Lte if gap_ms >= 50 => 50,
            Technology::Lte => 20,
            Technology::Nr => gap_ms.max(1),
        }
}

/// How the vehicles of one class pick their interval.
#[derive(Debug, Clone, Copy)]
pub(super) struct IntervalRule {
    technology: Technology,
    /// The interval of a vehicle that knows no better; 0 if resources are selected for each message.
    pub usual_ns: u64,
    /// Whether the gap between messages changes slowly, so that the last gap predicts the next.
    follows_gaps: bool,
}

impl IntervalRule {
    /// `is_gap_controlled` says whether congestion control sets the gaps between messages.
    pub fn new(
        technology: Technology,
        settings: &SensingSettings,
        is_gap_controlled: bool,
        pattern: &Pattern,
    ) -> Self {
        let follows_gaps = match pattern.kind {
            TrafficKind::Cam => true,
            // A control changes many vehicles' gaps at once. In mode 4 they would all select at
            // once too, from the same quietest resources.
            TrafficKind::Periodic => is_gap_controlled && technology == Technology::Nr,
            TrafficKind::Aperiodic | TrafficKind::None => false,
        };
        let allowed_ns = allowed_interval_ns(technology, pattern.usual_gap_ns());
        Self {
            technology,
            usual_ns: settings.reservation_ms.map_or(allowed_ns, ms_to_ns),
            follows_gaps: follows_gaps && settings.reservation_ms.is_none(),
        }
    }

    pub fn without_reservation(self) -> Self {
        Self { usual_ns: 0, follows_gaps: false, ..self }
    }

    /// The interval after this gap. Only gaps of 100 ms or more are followed, since each possible
    /// interval rules out slots for everyone who senses.
    pub fn pick_ns(&self, gap: MessageGap) -> u64 {
        match self.follows_gaps && gap.gap_ns >= LONG_MS.start() * NS_PER_MS {
            true => allowed_interval_ns(self.technology, gap.gap_ns).max(self.usual_ns),
            false => self.usual_ns,
        }
    }

    /// Every interval that [`Self::pick_ns`] may give, some more than once.
    pub fn possible_ns(self) -> impl Iterator<Item = u64> {
        let gap = |gap_ms| MessageGap { last_ns: None, gap_ns: gap_ms * NS_PER_MS };
        let gaps_ms = LONG_MS.step_by(*LONG_MS.start() as usize);
        gaps_ms.map(move |gap_ms| self.pick_ns(gap(gap_ms))).chain([self.usual_ns])
    }
}

/// The time between a vehicle's last two messages.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct MessageGap {
    last_ns: Option<u64>,
    /// The gap, which is 0 until the second message.
    gap_ns: u64,
}

impl MessageGap {
    pub fn with_message_at(self, time_ns: u64) -> Self {
        let gap_ns = self.last_ns.map_or(0, |last_ns| time_ns - last_ns);
        Self { last_ns: Some(time_ns), gap_ns }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_is_rounded_down_to_an_interval_of_the_standard() {
        let intervals_ms = |technology| {
            [10, 40, 99, 100, 290, 300, 5000]
                .map(|gap_ms| allowed_interval_ns(technology, gap_ms * NS_PER_MS) / NS_PER_MS)
        };
        assert_eq!(intervals_ms(Technology::Lte), [20, 20, 50, 100, 200, 300, 1000]);
        assert_eq!(intervals_ms(Technology::Nr), [10, 40, 99, 100, 200, 300, 1000]);
    }
}
