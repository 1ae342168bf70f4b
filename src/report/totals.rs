//! The runs of one allocator in one scenario, added up, and the figures that follow from them.

mod bounds;
mod measures;
mod messages;
mod network;

use messages::MessageTotals;
use network::NetworkTotals;

use crate::metrics::record::{
    AllocationCounts, Awareness, ClassRates, Outcome, Outcomes, Reception, RunRecord,
};
use crate::metrics::sample::{Frame, Sample};
use crate::metrics::statistics::losses::Losses;
use crate::metrics::statistics::{Estimate, Histogram, Spread, ratio};
use crate::report::plan::{PlannedAllocator, PlannedClass, PlannedScenario};

/// The PRR down to which a distance counts as within reach.
const RELIABLE_PRR: f64 = 0.9;

pub(super) struct Totals<'a> {
    pub scenario: &'a PlannedScenario,
    pub allocator: &'a PlannedAllocator,
    /// The runs that were found, ascending.
    pub runs: Vec<RunFigures>,
    pub in_range: Pooled,
    by_distance: Vec<Pooled>,
    by_time: Vec<Pooled>,
    pub inter_reception_ms: Histogram,
    pub information_age_ms: Histogram,
    awareness: Awareness,
    tracking_error_cm: Histogram,
    pub busy_percent: Histogram,
    busy_ratio_sum: f64,
    pub sender_prr_permille: Histogram,
    sender_prr_sum: f64,
    sender_prr_square_sum: f64,
    rates: Vec<ClassRates>,
    pub allocations: AllocationCounts,
    /// `None` if the runs did not follow each message, as in snapshots and in runs of the first
    /// format.
    pub messages: Option<MessageTotals>,
    pub network: Option<NetworkTotals>,
    /// The sampled periods of the first run, for charts and the replay.
    pub sample: Sample,
}

/// Picks one of the histograms.
pub(super) type HistogramOf = for<'a> fn(&'a Totals) -> &'a Histogram;

/// Picks one figure of a run.
pub(super) type InRun = fn(&RunFigures) -> Option<f64>;

/// The few figures that are kept of every run.
pub(super) struct RunFigures {
    pub run: u64,
    pub vehicles: u64,
    pub vehicle_s: f64,
    /// `vehicle_s` without the classes that have their own allocator.
    pub served_vehicle_s: f64,
    pub in_range: Outcomes,
    /// The outcomes in range in the first quarter and in the second half of the counted time.
    pub early_and_late: Option<[Outcomes; 2]>,
    room_for_bursts: f64,
    pub information_age_mean_ms: Option<f64>,
    pub sum_rate_mbps: Option<f64>,
    pub range90_m: Option<f64>,
    pub busy_ratio: Option<f64>,
    pub latency_mean_ms: Option<f64>,
    pub goodput_kbps: Option<f64>,
    /// The named measures, by their full names.
    measures: Vec<(String, f64)>,
    pub reassignments: u64,
    pub solve_s: f64,
    pub wall_s: f64,
}

/// Outcomes summed over the runs, and how their shares varied between them.
#[derive(Debug, Clone, Default)]
pub(super) struct Pooled {
    pub outcomes: Outcomes,
    run_prr: Spread,
    pub losses: Losses,
}

/// A span of distance in m, or of time in s.
pub(super) struct Bin<'a> {
    pub from: f64,
    pub to: f64,
    pub pooled: &'a Pooled,
}

/// How far the PRR stays at 90 % or more.
pub(super) struct Reach {
    pub distance_m: Estimate,
    /// Whether the data end, or break off, before the PRR has fallen.
    pub is_lower_bound: bool,
}

impl Pooled {
    fn add(&mut self, outcomes: Outcomes) {
        self.outcomes += outcomes;
        if let Some(prr) = outcomes.prr() {
            self.run_prr.add(prr);
        }
        self.losses.add(outcomes);
    }

    pub fn received(&self) -> u64 {
        self.outcomes.of(Outcome::Received)
    }

    pub fn prr(&self) -> Option<Estimate> {
        self.run_prr.around(self.outcomes.prr())
    }

    pub fn share(&self, outcome: Outcome) -> Option<f64> {
        ratio(self.outcomes.of(outcome) as f64, self.outcomes.due() as f64)
    }
}

impl Bin<'_> {
    pub fn middle(&self) -> f64 {
        0.5 * (self.from + self.to)
    }
}

impl<'a> Totals<'a> {
    pub fn new(scenario: &'a PlannedScenario, allocator: &'a PlannedAllocator) -> Self {
        let classes = scenario.classes_of(allocator);
        Self {
            scenario,
            allocator,
            runs: Vec::new(),
            in_range: Pooled::default(),
            by_distance: Vec::new(),
            by_time: Vec::new(),
            inter_reception_ms: Histogram::default(),
            information_age_ms: Histogram::default(),
            awareness: Awareness::default(),
            tracking_error_cm: Histogram::default(),
            busy_percent: Histogram::default(),
            busy_ratio_sum: 0.0,
            sender_prr_permille: Histogram::default(),
            sender_prr_sum: 0.0,
            sender_prr_square_sum: 0.0,
            rates: vec![ClassRates::default(); classes.len()],
            allocations: AllocationCounts::default(),
            messages: None,
            network: None,
            sample: Sample::default(),
        }
    }

    pub fn add(&mut self, run: u64, mut record: RunRecord) {
        if self.allocator.is_gridless {
            (record.allocations, record.rates) = Default::default();
        }
        let room_for_bursts = record.room_for_bursts(self.allocator.burst_s());
        let measures = record.all_measures().map(|(name, value)| (name.into(), value)).collect();
        let reception = record.reception.unwrap_or_default();
        let mut ages_ms = Histogram::default();
        ages_ms.add(reception.information_age_ms.iter().copied());
        let reach = reach_m(self.scenario, reception.by_distance.iter().map(Outcomes::prr));
        let busy_samples: u64 = reception.busy_ratio.iter().sum();
        let messages = reception.messages.as_ref();
        self.runs.push(RunFigures {
            run,
            vehicles: record.vehicles,
            vehicle_s: record.vehicle_s,
            served_vehicle_s: record.vehicle_s - record.pinned_vehicle_s,
            in_range: reception.in_range,
            early_and_late: early_and_late(&reception.by_time).map(|parts| parts.map(total)),
            room_for_bursts,
            information_age_mean_ms: ages_ms.mean(),
            sum_rate_mbps: mean_sum_rate_mbps(&record.allocations),
            range90_m: reach.map(|(distance_m, _)| distance_m),
            busy_ratio: ratio(reception.busy_ratio_sum, busy_samples as f64),
            latency_mean_ms: messages.and_then(|counts| {
                let received = counts.latency_us.iter().map(|&(_, count)| count).sum();
                messages::mean_ms(counts.latency_sum_us, received)
            }),
            goodput_kbps: messages
                .and_then(|it| messages::kbps(it.received_bytes, record.vehicle_s)),
            measures,
            reassignments: record.allocations.reassignments,
            solve_s: record.solve_s,
            wall_s: record.wall_s,
        });
        self.add_reception(reception);
        self.rates.iter_mut().zip(&record.rates).for_each(|(sum, more)| add_rates(sum, more));
        add_allocations(&mut self.allocations, &record.allocations);
        if let Some(counts) = record.network {
            self.network.get_or_insert_default().add(&counts);
        }
        if let Some(sample) = record.sample.filter(|_| self.sample.frames.is_empty()) {
            self.sample = sample;
        }
    }

    fn add_reception(&mut self, reception: Reception) {
        self.in_range.add(reception.in_range);
        add_bins(&mut self.by_distance, &reception.by_distance);
        add_bins(&mut self.by_time, &reception.by_time);
        self.inter_reception_ms.add(reception.inter_reception_ms);
        self.information_age_ms.add(reception.information_age_ms);
        self.awareness.followed_us += reception.awareness.followed_us;
        self.awareness.aware_us += reception.awareness.aware_us;
        self.tracking_error_cm.add(reception.tracking_error_cm);
        self.busy_percent.add((0..).zip(reception.busy_ratio));
        self.busy_ratio_sum += reception.busy_ratio_sum;
        self.sender_prr_permille.add((0..).zip(reception.sender_prr));
        self.sender_prr_sum += reception.sender_prr_sum;
        self.sender_prr_square_sum += reception.sender_prr_square_sum;
        if let Some(counts) = reception.messages {
            self.messages.get_or_insert_default().add(counts);
        }
    }

    /// The `allocator` column.
    pub fn name(&self) -> &'a str {
        &self.allocator.name
    }

    pub fn label(&self) -> &'a str {
        self.allocator.label()
    }

    /// The slots in a period, and the subchannels; `None` for a scheme without a grid.
    pub fn grid(&self) -> Option<[usize; 2]> {
        let shared = [self.scenario.subframes, self.scenario.subchannels];
        self.if_gridded(self.allocator.grid.unwrap_or(shared))
    }

    /// The mean proved gap, over the allocations that have one.
    pub fn proved_gap(&self) -> Option<f64> {
        ratio(self.allocations.proved_gap_sum, self.allocations.bounded as f64)
    }

    /// A figure about grants, or `None` for a scheme without a grid, which has no grants.
    pub fn if_gridded<T>(&self, figure: T) -> Option<T> {
        (!self.allocator.is_gridless).then_some(figure)
    }

    pub fn classes(&self) -> &'a [PlannedClass] {
        self.scenario.classes_of(self.allocator)
    }

    /// The period that stands for the sample run in a chart.
    pub fn still(&self) -> Option<&Frame> {
        self.sample.frames.get(self.sample.frames.len() / 2)
    }

    pub fn run_count(&self) -> u64 {
        self.runs.len() as u64
    }

    /// The sum of a figure over the runs.
    pub fn sum(&self, figure: impl Fn(&RunFigures) -> f64) -> f64 {
        self.runs.iter().map(figure).sum()
    }

    fn spread(&self, figure: impl Fn(&RunFigures) -> Option<f64>) -> Spread {
        self.runs.iter().filter_map(figure).collect()
    }

    /// This allocator's figure minus the other's, in each run for which both have it.
    pub fn minus(&self, other: &Totals, figure: impl Fn(&RunFigures) -> Option<f64>) -> Spread {
        self.spread(|run| {
            let twin = other.runs.binary_search_by_key(&run.run, |twin| twin.run).ok()?;
            Some(figure(run)? - figure(&other.runs[twin])?)
        })
    }

    /// Whether this allocator sends the same messages as another allocator of its scenario.
    pub fn has_messages_of(&self, other: &Totals) -> bool {
        self.allocator.message_set == other.allocator.message_set
    }

    /// The tuned keys, such as `class.mcs = 7, grid.subchannels = 2`; `None` unless the allocator
    /// was tuned.
    pub fn tuning_words(&self) -> Option<String> {
        let entries = self.allocator.tuned.iter().map(|(key, value)| format!("{key} = {value}"));
        Some(entries.collect::<Vec<_>>().join(", ")).filter(|words| !words.is_empty())
    }

    /// The length of one run after its warm-up.
    pub fn measured_s(&self) -> f64 {
        self.scenario.duration_s - self.scenario.warmup_s
    }

    /// An amount that was summed over the runs, for each second that they measured.
    pub fn per_s(&self, amount: f64) -> Option<f64> {
        ratio(amount, self.runs.len() as f64 * self.measured_s())
    }

    /// An amount that was summed over the runs, for each second that a vehicle was on the road.
    pub fn per_vehicle_s(&self, amount: f64) -> Option<f64> {
        ratio(amount, self.sum(|run| run.vehicle_s))
    }

    pub fn mean_vehicles(&self) -> Option<f64> {
        ratio(self.sum(|run| run.vehicles as f64), self.runs.len() as f64)
    }

    pub fn distance_bins(&self) -> impl Iterator<Item = Bin<'_>> + Clone {
        bins(&self.by_distance, 0.0, self.scenario.bin_m, self.scenario.max_distance_m)
    }

    pub fn time_bins(&self) -> impl Iterator<Item = Bin<'_>> + Clone {
        let PlannedScenario { warmup_s, time_bin_s, duration_s, .. } = *self.scenario;
        bins(&self.by_time, warmup_s, time_bin_s, duration_s)
    }

    pub fn class_rates(&self) -> impl Iterator<Item = (&PlannedClass, &ClassRates)> {
        self.classes().iter().zip(&self.rates)
    }

    pub fn sum_rate_mbps(&self) -> Option<Estimate> {
        self.spread(|run| run.sum_rate_mbps).around(mean_sum_rate_mbps(&self.allocations))
    }

    pub fn range90(&self) -> Option<Reach> {
        let prr = self.by_distance.iter().map(|pooled| pooled.outcomes.prr());
        let (distance_m, is_lower_bound) = reach_m(self.scenario, prr)?;
        let spread = self.spread(|run| run.range90_m.filter(|_| !is_lower_bound));
        Some(Reach { distance_m: spread.around(Some(distance_m))?, is_lower_bound })
    }

    pub fn busy_ratio(&self) -> Option<Estimate> {
        let pooled = ratio(self.busy_ratio_sum, self.busy_percent.total() as f64);
        self.spread(|run| run.busy_ratio).around(pooled)
    }

    pub fn information_age_mean_ms(&self) -> Option<Estimate> {
        self.spread(|run| run.information_age_mean_ms).around(self.information_age_ms.mean())
    }

    /// The PRR that the worst 5 % of the senders do not exceed.
    pub fn sender_prr_p5(&self) -> Option<f64> {
        Some(self.sender_prr_permille.quantile(0.05)? as f64 / 1e3)
    }

    /// Jain's index of the senders' PRRs: 1 if all fare alike, 1/n if one gets everything.
    pub fn jain_index(&self) -> Option<f64> {
        let senders = self.sender_prr_permille.total() as f64;
        ratio(self.sender_prr_sum.powi(2), senders * self.sender_prr_square_sum)
    }

    pub fn reassignments_per_s(&self) -> Option<Estimate> {
        self.reassignments_per(|_| self.measured_s())
    }

    pub fn reassignments_per_vehicle_s(&self) -> Option<Estimate> {
        self.reassignments_per(|run| run.served_vehicle_s)
    }

    fn reassignments_per(&self, time_s: impl Fn(&RunFigures) -> f64) -> Option<Estimate> {
        let pooled = ratio(self.allocations.reassignments as f64, self.sum(&time_s));
        let spread = self.spread(|run| ratio(run.reassignments as f64, time_s(run)));
        // Where each message gets its own resource, no grant stands that could be replaced.
        let has_standing_grants = self.allocations.total + self.allocations.reassignments > 0;
        spread.around(pooled.filter(|_| has_standing_grants && !self.scenario.snapshot))
    }

    pub fn solve_ms_per_allocation(&self) -> Option<f64> {
        ratio(1e3 * self.sum(|run| run.solve_s), self.allocations.total as f64)
    }
}

/// A class's mean, greatest and least rate and standard deviation, as means over the allocations.
pub(super) fn rate_statistics_mbps(rates: &ClassRates) -> Option<[f64; 4]> {
    let sums = [rates.mean_sum_mbps, rates.max_sum_mbps, rates.min_sum_mbps, rates.std_sum_mbps];
    (rates.allocations > 0).then(|| sums.map(|sum| sum / rates.allocations as f64))
}

pub(super) fn conflict_share(outcomes: Outcomes) -> Option<f64> {
    ratio(outcomes.lost_to_conflicts() as f64, outcomes.due() as f64)
}

/// The first quarter and the second half of the bins of time; `None` if they are too few to
/// compare.
pub(super) fn early_and_late(bins: &[Outcomes]) -> Option<[&[Outcomes]; 2]> {
    (bins.len() >= 8).then(|| [&bins[..bins.len() / 4], &bins[bins.len() / 2..]])
}

pub(super) fn total(bins: &[Outcomes]) -> Outcomes {
    let mut sum = Outcomes::default();
    bins.iter().for_each(|&bin| sum += bin);
    sum
}

/// The mean sum rate of all cells together. A cell's allocation counts as its share of a whole one.
fn mean_sum_rate_mbps(counts: &AllocationCounts) -> Option<f64> {
    let whole = counts.total.saturating_sub(counts.skipped) as f64 - counts.other_cells_share_sum;
    ratio(counts.sum_rate_sum_mbps, whole)
}

fn bins(
    bins: &[Pooled],
    start: f64,
    width: f64,
    end: f64,
) -> impl Iterator<Item = Bin<'_>> + Clone {
    let edge = move |index: usize| (start + index as f64 * width).min(end);
    let bin = move |(index, pooled)| Bin { from: edge(index), to: edge(index + 1), pooled };
    bins.iter().enumerate().map(bin)
}

/// Where the PRR first falls below 90 %, and whether that is only a lower bound. The curve is
/// interpolated between the middles of neighbouring bins, but never across an empty bin.
fn reach_m(
    scenario: &PlannedScenario,
    prr_by_bin: impl Iterator<Item = Option<f64>>,
) -> Option<(f64, bool)> {
    let edge_m = |bin: usize| (bin as f64 * scenario.bin_m).min(scenario.max_distance_m);
    let middle_m = |bin: usize| 0.5 * (edge_m(bin) + edge_m(bin + 1));
    let mut last_good = None;
    for (bin, prr) in prr_by_bin.enumerate().filter_map(|(bin, prr)| Some((bin, prr?))) {
        match last_good {
            _ if prr >= RELIABLE_PRR => last_good = Some((bin, prr)),
            Some((good, good_prr)) if good + 1 == bin => {
                let part = (good_prr - RELIABLE_PRR) / (good_prr - prr);
                return Some((middle_m(good) + part * (middle_m(bin) - middle_m(good)), false));
            }
            None if bin == 0 => return Some((0.0, false)),
            _ => break,
        }
    }
    last_good.map(|(bin, _)| (edge_m(bin + 1), true))
}

fn add_bins(sums: &mut Vec<Pooled>, bins: &[Outcomes]) {
    sums.resize(sums.len().max(bins.len()), Pooled::default());
    sums.iter_mut().zip(bins).for_each(|(sum, &outcomes)| sum.add(outcomes));
}

fn add_rates(sum: &mut ClassRates, more: &ClassRates) {
    sum.allocations += more.allocations;
    sum.mean_sum_mbps += more.mean_sum_mbps;
    sum.max_sum_mbps += more.max_sum_mbps;
    sum.min_sum_mbps += more.min_sum_mbps;
    sum.std_sum_mbps += more.std_sum_mbps;
    sum.requests += more.requests;
    sum.served += more.served;
    sum.in_window += more.in_window;
}

fn add_allocations(sum: &mut AllocationCounts, more: &AllocationCounts) {
    sum.total += more.total;
    sum.infeasible += more.infeasible;
    sum.relaxed += more.relaxed;
    sum.unproved += more.unproved;
    sum.fell_back += more.fell_back;
    sum.nearest += more.nearest;
    sum.clipped += more.clipped;
    sum.bounded += more.bounded;
    sum.proved_gap_sum += more.proved_gap_sum;
    sum.skipped += more.skipped;
    sum.overflowed += more.overflowed;
    sum.violations += more.violations;
    sum.sum_rate_sum_mbps += more.sum_rate_sum_mbps;
    sum.other_cells_share_sum += more.other_cells_share_sum;
    sum.reassignments += more.reassignments;
    sum.unknown_fields.extend(more.unknown_fields.iter().cloned());
}
