//! How much an allocator may lose, where its runs lost little or nothing.

use super::Totals;
use crate::metrics::statistics::losses::RunLosses;
use crate::report::text;

impl Totals<'_> {
    /// How many bursts of the assumed size would take up all of the allocator's runs.
    pub fn room_for_bursts(&self) -> f64 {
        self.sum(|run| run.room_for_bursts)
    }

    pub fn loss_upper95(&self) -> Option<f64> {
        self.in_range.losses.upper95(self.room_for_bursts())
    }

    /// The upper bound on one kind of loss, such as that at one distance, if no such loss was seen.
    pub fn lossless_bound(&self, losses: &RunLosses) -> Option<f64> {
        losses.upper95(self.room_for_bursts()).filter(|_| losses.is_lossless())
    }

    /// A lower bound on the PRR, such as `> 0.99933`, if nothing was lost.
    pub fn prr_bound_words(&self) -> Option<String> {
        let (bound, decimals) = text::rounded_up(self.lossless_bound(&self.in_range.losses.all)?);
        Some(format!("> {}", text::figure(Some(1.0 - bound), decimals)))
    }
}
