//! How often one vehicle is sampled, so that its gaps are judged by its own usual rate.

/// Two gaps within this ratio are the same but for jitter.
const SAME: f32 = 1.1;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Rhythm {
    pub gaps: u32,
    /// The sum of the logarithms of the gaps in seconds.
    pub log_sum: f64,
    latest_s: f32,
    /// The longest gap that came twice in a row.
    repeated_s: f32,
}

impl Rhythm {
    pub fn add(&mut self, gap_s: f64) {
        self.gaps = self.gaps.saturating_add(1);
        self.log_sum += gap_s.ln();
        let before_s = std::mem::replace(&mut self.latest_s, gap_s as f32);
        let (shorter_s, longer_s) = (before_s.min(self.latest_s), before_s.max(self.latest_s));
        if longer_s <= SAME * shorter_s {
            self.repeated_s = self.repeated_s.max(longer_s);
        }
    }

    /// The vehicle's usual gap, leaving out the one that is being judged. A vehicle with no steady
    /// rate of its own is given at least that of the whole trace.
    pub fn usual_s(&self, judged_s: f64, whole_trace_s: f64) -> f64 {
        let steady_s = if self.repeated_s > 0.0 { self.repeated_s.into() } else { whole_trace_s };
        if self.gaps < 2 {
            return steady_s;
        }
        ((self.log_sum - judged_s.ln()) / f64::from(self.gaps - 1)).exp().max(steady_s)
    }
}
