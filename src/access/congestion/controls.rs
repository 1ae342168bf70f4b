//! The three controls, each for one vehicle.

use std::collections::VecDeque;

use crate::base::units::NS_PER_MS;

/// What a message asks of the channel.
#[derive(Debug, Clone, Copy)]
pub(super) struct ChannelLoad {
    /// The airtime of all the message's copies, scaled by their share of the channel's width.
    pub airtime_ns: f64,
    pub priority: u8,
}

pub(super) trait VehicleControl: Default + Send {
    /// Takes in the channel busy ratio of the last 100 ms.
    fn measure(&mut self, now_ns: u64, busy_ratio: f64);

    /// Called before the vehicle's first message. `phase`, from 0 to 1, is a draw of the vehicle's
    /// own.
    fn begin(&mut self, _now_ns: u64, _load: ChannelLoad, _phase: f64) {}

    /// The time from which a message may pass, or `None` if it is to be dropped.
    fn open_ns(&mut self, now_ns: u64, load: ChannelLoad) -> Option<u64>;

    fn pass(&mut self, now_ns: u64, load: ChannelLoad);

    /// Charges `extra` to the last message of its priority that passed, which took that much more
    /// than expected.
    fn correct(&mut self, extra: ChannelLoad);

    /// For a control that keeps a gap between messages: when the present gap ends.
    fn gap_end_ns(&self) -> Option<u64> {
        None
    }
}

/// ETSI TS 103 574: the share of the channel that a vehicle took in the last second, the channel
/// occupancy ratio (CR), may not exceed a limit that falls as the busy ratio rises.
#[derive(Default)]
pub(super) struct OccupancyLimit {
    busy_ratio: f64,
    /// Each message that has passed, with its time, oldest first.
    passed: VecDeque<(u64, ChannelLoad)>,
}

impl OccupancyLimit {
    const WINDOW_NS: u64 = 1000 * NS_PER_MS;

    /// The CR limit for this priority at the current busy ratio, from table 1 of the standard.
    fn limit(&self, priority: u8) -> f64 {
        let by_priority = match self.busy_ratio {
            ..=0.3 => [f64::INFINITY; 3],
            ..=0.65 => [f64::INFINITY, 0.03, 0.02],
            ..=0.8 => [0.02, 0.006, 0.004],
            _ => [0.02, 0.003, 0.002],
        };
        by_priority[usize::from(priority > 2) + usize::from(priority > 5)]
    }
}

impl VehicleControl for OccupancyLimit {
    fn measure(&mut self, _now_ns: u64, busy_ratio: f64) {
        self.busy_ratio = busy_ratio;
    }

    fn open_ns(&mut self, now_ns: u64, load: ChannelLoad) -> Option<u64> {
        while self
            .passed
            .pop_front_if(|(then_ns, _)| *then_ns + Self::WINDOW_NS <= now_ns)
            .is_some()
        {}
        // A priority's limit bounds the sum over it and all less urgent ones.
        let is_within = |priority: u8| {
            let counted = self.passed.iter().filter(|(_, passed)| passed.priority >= priority);
            let airtime_ns = load.airtime_ns + counted.map(|(_, it)| it.airtime_ns).sum::<f64>();
            airtime_ns <= self.limit(priority) * Self::WINDOW_NS as f64 + 1.0
        };
        (1..=load.priority).all(is_within).then_some(now_ns)
    }

    fn pass(&mut self, now_ns: u64, load: ChannelLoad) {
        self.passed.push_back((now_ns, load));
    }

    fn correct(&mut self, extra: ChannelLoad) {
        if let Some((_, last)) =
            self.passed.iter_mut().rfind(|(_, it)| it.priority == extra.priority)
        {
            last.airtime_ns += extra.airtime_ns;
        }
    }
}

/// ETSI TS 102 687, annex A: five states, each with a least time between messages. A measurement
/// moves the state by one at most.
#[derive(Default)]
pub(super) struct Reactive {
    state: usize,
    /// When the last message passed.
    last_ns: Option<u64>,
    last_airtime_ns: f64,
}

impl Reactive {
    /// Whether table A.2 applies, which is for short messages, and not A.1.
    fn is_short(&self) -> bool {
        self.last_ns.is_some() && self.last_airtime_ns <= 0.5 * NS_PER_MS as f64
    }
}

impl VehicleControl for Reactive {
    fn measure(&mut self, _now_ns: u64, busy_ratio: f64) {
        let edges = [0.3, 0.4, 0.5, if self.is_short() { 0.65 } else { 0.6 }];
        let wanted = edges.iter().filter(|&&edge| busy_ratio >= edge).count();
        self.state = wanted.clamp(self.state.saturating_sub(1), self.state + 1);
    }

    fn open_ns(&mut self, _now_ns: u64, _: ChannelLoad) -> Option<u64> {
        self.gap_end_ns()
    }

    fn pass(&mut self, now_ns: u64, load: ChannelLoad) {
        (self.last_ns, self.last_airtime_ns) = (Some(now_ns), load.airtime_ns);
    }

    fn correct(&mut self, extra: ChannelLoad) {
        self.last_airtime_ns += extra.airtime_ns;
    }

    fn gap_end_ns(&self) -> Option<u64> {
        let gaps_ms =
            if self.is_short() { [50, 100, 200, 250, 1000] } else { [100, 200, 400, 500, 1000] };
        Some(self.last_ns.map_or(0, |last_ns| last_ns + gaps_ms[self.state] * NS_PER_MS))
    }
}

/// ETSI TS 102 687, clause 5.4: a linear control of δ, the share of the time that a vehicle may send.
pub(super) struct Adaptive {
    duty: f64,
    smoothed_busy_ratio: f64,
    /// The first busy ratio of a pair, since δ is updated at every second measurement.
    first_of_two: Option<f64>,
    /// When the next message may pass.
    open_ns: u64,
    last_airtime_ns: f64,
}

impl Adaptive {
    const ALPHA: f64 = 0.016;
    const BETA: f64 = 0.0012;
    const TARGET_BUSY_RATIO: f64 = 0.68;
    const DUTY: [f64; 2] = [0.0006, 0.03];
    const OFFSET: [f64; 2] = [-0.000_25, 0.0005];
    const GAP_MS: [f64; 2] = [25.0, 1000.0];

    fn gap_ns(&self) -> f64 {
        let [least_ns, most_ns] = Self::GAP_MS.map(|gap_ms| gap_ms * NS_PER_MS as f64);
        (self.last_airtime_ns / self.duty).clamp(least_ns, most_ns)
    }
}

impl Default for Adaptive {
    fn default() -> Self {
        Self {
            duty: 0.5 * (Self::DUTY[0] + Self::DUTY[1]),
            smoothed_busy_ratio: 0.0,
            first_of_two: None,
            open_ns: 0,
            last_airtime_ns: 0.0,
        }
    }
}

impl VehicleControl for Adaptive {
    fn measure(&mut self, now_ns: u64, busy_ratio: f64) {
        let Some(first) = self.first_of_two.take() else {
            self.first_of_two = Some(busy_ratio);
            return;
        };
        self.smoothed_busy_ratio = 0.5 * self.smoothed_busy_ratio + 0.25 * (first + busy_ratio);
        let offset = (Self::BETA * (Self::TARGET_BUSY_RATIO - self.smoothed_busy_ratio))
            .clamp(Self::OFFSET[0], Self::OFFSET[1]);
        let gap_before_ns = self.gap_ns();
        self.duty = ((1.0 - Self::ALPHA) * self.duty + offset).clamp(Self::DUTY[0], Self::DUTY[1]);
        // As in annex B, only what is left of the wait is stretched. If all of it were, the
        // vehicles' messages would bunch up as δ falls.
        if let Some(left_ns) = self.open_ns.checked_sub(now_ns) {
            self.open_ns = now_ns + (left_ns as f64 * self.gap_ns() / gap_before_ns) as u64;
        }
    }

    /// Vehicles were not all switched on at once, so each starts part-way through a wait.
    fn begin(&mut self, now_ns: u64, load: ChannelLoad, phase: f64) {
        self.last_airtime_ns = load.airtime_ns;
        self.open_ns = now_ns + (phase * self.gap_ns()) as u64;
    }

    fn open_ns(&mut self, _now_ns: u64, _: ChannelLoad) -> Option<u64> {
        self.gap_end_ns()
    }

    fn pass(&mut self, now_ns: u64, load: ChannelLoad) {
        self.begin(now_ns, load, 1.0);
    }

    fn correct(&mut self, extra: ChannelLoad) {
        let gap_before_ns = self.gap_ns();
        self.last_airtime_ns += extra.airtime_ns;
        self.open_ns = self.open_ns.saturating_add_signed((self.gap_ns() - gap_before_ns) as i64);
    }

    fn gap_end_ns(&self) -> Option<u64> {
        Some(self.open_ns)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of a second's 100 messages pass, after a second at this busy ratio.
    fn passing<C: VehicleControl>(busy_ratio: f64, airtime_ms: f64, priority: u8) -> usize {
        let (mut control, load) =
            (C::default(), ChannelLoad { airtime_ns: 1e6 * airtime_ms, priority });
        let mut passes = |&nth: &u64| {
            let now_ns = nth * 10 * NS_PER_MS;
            if nth % 10 == 9 {
                control.measure(now_ns, busy_ratio);
            }
            let passes = control.open_ns(now_ns, load).is_some_and(|open_ns| open_ns <= now_ns);
            if passes {
                control.pass(now_ns, load);
            }
            passes
        };
        (0..400).filter(|nth| passes(nth)).filter(|&nth| nth >= 300).count()
    }

    #[test]
    fn the_occupancy_limit_is_that_of_the_table() {
        let cases = [(0.3, 8), (0.5, 2), (0.5, 5), (0.7, 5), (0.9, 5), (0.9, 6), (0.9, 1)];
        let passed = cases
            .map(|(busy_ratio, priority)| passing::<OccupancyLimit>(busy_ratio, 0.5, priority));
        assert_eq!(passed, [100, 100, 60, 12, 6, 4, 40]);
    }

    #[test]
    fn the_reactive_rates_are_those_of_the_two_tables() {
        assert_eq!(
            [0.1, 0.35, 0.55, 0.62].map(|ratio| passing::<Reactive>(ratio, 0.8, 5)),
            [10, 5, 2, 1]
        );
        assert_eq!(
            [0.1, 0.45, 0.62, 0.7].map(|ratio| passing::<Reactive>(ratio, 0.4, 5)),
            [20, 5, 4, 1]
        );
    }
}
