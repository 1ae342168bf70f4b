//! What became of the messages of all runs: their latency, their goodput and why some were not sent.

use super::{Bin, Pooled, Totals, add_bins, bins};
use crate::metrics::record::{BORDER_BIN_M, FlowCounts, MessageCounts, Outcome, Unsent};
use crate::metrics::statistics::{Estimate, Histogram, Spread, ratio, share};
use crate::report::plan::PlannedClass;

/// [`MessageCounts`], summed over the runs.
#[derive(Debug, Default)]
pub(in crate::report) struct MessageTotals {
    made: u64,
    sent: u64,
    copies_sent: u64,
    subchannel_sum: Option<u64>,
    received_bytes: u64,
    pub unsent: Unsent,
    pub latency_us: Histogram,
    latency_sum_us: u64,
    by_class: Vec<Pooled>,
    by_border: Vec<Pooled>,
    line_of_sight: Option<u64>,
    by_flow: Vec<FlowTotals>,
}

/// [`FlowCounts`], summed over the runs.
#[derive(Debug, Clone, Default)]
pub(in crate::report) struct FlowTotals {
    pub in_range: Pooled,
    pub made: u64,
    pub sent: u64,
    copies_sent: u64,
    latency_sum_us: u64,
    run_latency_ms: Spread,
}

impl FlowTotals {
    fn add(&mut self, counts: &FlowCounts) {
        self.in_range.add(counts.outcomes);
        self.made += counts.made;
        self.sent += counts.sent;
        self.copies_sent += counts.copies_sent;
        self.latency_sum_us += counts.latency_sum_us;
        if let Some(ms) = mean_ms(counts.latency_sum_us, counts.outcomes.of(Outcome::Received)) {
            self.run_latency_ms.add(ms);
        }
    }

    pub fn latency_mean_ms(&self) -> Option<Estimate> {
        self.run_latency_ms.around(mean_ms(self.latency_sum_us, self.in_range.received()))
    }

    pub fn copies_per_message(&self) -> Option<f64> {
        share(self.copies_sent, self.sent)
    }
}

impl MessageTotals {
    pub(super) fn add(&mut self, counts: MessageCounts) {
        let sum = |so_far: Option<u64>, more: Option<u64>| Some(so_far.unwrap_or(0) + more?);
        self.made += counts.made;
        self.sent += counts.sent;
        self.copies_sent += counts.copies_sent;
        self.by_flow.resize(self.by_flow.len().max(counts.by_flow.len()), FlowTotals::default());
        self.by_flow.iter_mut().zip(&counts.by_flow).for_each(|(sum, more)| sum.add(more));
        self.subchannel_sum = sum(self.subchannel_sum, counts.subchannel_sum);
        self.received_bytes += counts.received_bytes;
        self.unsent.expired += counts.unsent.expired;
        self.unsent.throttled += counts.unsent.throttled;
        self.unsent.uncovered += counts.unsent.uncovered;
        self.unsent.overtaken += counts.unsent.overtaken;
        self.unsent.oversized += counts.unsent.oversized;
        self.latency_us.add(counts.latency_us);
        self.latency_sum_us += counts.latency_sum_us;
        add_bins(&mut self.by_class, &counts.by_class);
        add_bins(&mut self.by_border, &counts.by_border);
        self.line_of_sight = sum(self.line_of_sight, counts.line_of_sight);
    }
}

impl Totals<'_> {
    pub fn latency_mean_ms(&self) -> Option<Estimate> {
        let messages = self.messages.as_ref()?;
        let pooled = mean_ms(messages.latency_sum_us, messages.latency_us.total());
        self.spread(|run| run.latency_mean_ms).around(pooled)
    }

    pub fn latency_p99_ms(&self) -> Option<f64> {
        Some(self.messages.as_ref()?.latency_us.quantile(0.99)? as f64 / 1e3)
    }

    /// The rate at which one vehicle receives from the senders in range.
    pub fn goodput_kbps(&self) -> Option<Estimate> {
        let pooled = kbps(self.messages.as_ref()?.received_bytes, self.sum(|run| run.vehicle_s));
        self.spread(|run| run.goodput_kbps).around(pooled)
    }

    pub fn messages_per_vehicle_s(&self) -> Option<f64> {
        self.per_vehicle_s(self.messages.as_ref()?.made as f64)
    }

    pub fn subchannels_per_message(&self) -> Option<f64> {
        let messages = self.messages.as_ref()?;
        self.if_gridded(share(messages.subchannel_sum?, messages.sent)?)
    }

    /// The mean number of copies of the messages that were sent.
    pub fn copies_per_message(&self) -> Option<f64> {
        let messages = self.messages.as_ref().filter(|it| it.copies_sent > 0)?;
        share(messages.copies_sent, messages.sent)
    }

    /// Each flow with its name. A class's own flow has the class's name.
    pub fn flows(&self) -> impl Iterator<Item = (&str, &FlowTotals)> {
        let own = self.classes().iter().map(|class| &class.name);
        let names = own.chain(&self.allocator.further_flows).map(String::as_str);
        names.zip(self.messages.iter().flat_map(|it| &it.by_flow))
    }

    pub fn line_of_sight_share(&self) -> Option<f64> {
        share(self.messages.as_ref()?.line_of_sight?, self.in_range.outcomes.due())
    }

    /// The outcomes in range, by the sender's class.
    pub fn class_outcomes(&self) -> impl Iterator<Item = (&PlannedClass, &Pooled)> {
        self.classes().iter().zip(self.messages.iter().flat_map(|it| &it.by_class))
    }

    /// The outcomes in range, by the sender's distance from a border between two cells.
    pub fn border_bins(&self) -> impl Iterator<Item = Bin<'_>> + Clone {
        let by_border = self.messages.as_ref().map_or(&[][..], |it| &it.by_border);
        bins(by_border, 0.0, BORDER_BIN_M, f64::INFINITY)
    }
}

pub(super) fn mean_ms(sum_us: u64, count: u64) -> Option<f64> {
    ratio(sum_us as f64 / 1e3, count as f64)
}

pub(super) fn kbps(bytes: u64, time_s: f64) -> Option<f64> {
    ratio(8.0 * bytes as f64 / 1e3, time_s)
}
