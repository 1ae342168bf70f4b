//! The figures that a `[[table]]` can give, and who leads in each.

use std::ops::RangeInclusive;

use crate::application::measure::Better::{self, Less, More};
use crate::metrics::record::{AWARENESS, TRACKING_ERROR};
use crate::metrics::statistics::{Estimate, Spread, share};
use crate::report::charts::prr_label;
use crate::report::measures;
use crate::report::results::Measure;
use crate::report::search::{Finding, target_label};
use crate::report::text;
use crate::report::totals::{InRun, Totals, conflict_share};
use crate::report::view::View;

/// The columns with which every table begins.
pub(super) const ROW_NAMES: [&str; 2] = ["scenario", "allocator"];

#[derive(Clone)]
pub(super) struct Column<'a> {
    /// The column's name, as in the CSV files if they have it.
    pub name: &'a str,
    heading: &'static str,
    content: Content,
}

#[derive(Clone)]
enum Content {
    Figure {
        of: fn(&Totals) -> Option<Estimate>,
        decimals: RangeInclusive<usize>,
        /// Which way is better, and how to read the figure from one run; `None` if allocators are
        /// not ranked by it.
        contest: Option<(Better, InRun)>,
    },
    /// The measure that has the column's name.
    Named,
    LossBound,
    Search,
    Tuned,
}

#[derive(Clone, Default, PartialEq)]
pub(super) struct Cell {
    pub text: String,
    /// The interval, such as `± 0.01` or `[1, 2]`; empty if there is none.
    pub interval: String,
    pub is_best: bool,
    /// Whether the cell gives a bound, because no loss was seen.
    pub is_bound: bool,
}

impl Cell {
    pub fn words(text: String) -> Self {
        Self { text, ..Self::default() }
    }

    pub fn missing() -> Self {
        Self::words("-".into())
    }
}

const fn ranked(
    name: &'static str,
    heading: &'static str,
    decimals: RangeInclusive<usize>,
    of: fn(&Totals) -> Option<Estimate>,
    contest: (Better, InRun),
) -> Column<'static> {
    Column { name, heading, content: Content::Figure { of, decimals, contest: Some(contest) } }
}

const fn plain(
    name: &'static str,
    heading: &'static str,
    decimals: usize,
    of: fn(&Totals) -> Option<Estimate>,
) -> Column<'static> {
    let decimals = RangeInclusive::new(decimals, decimals);
    Column { name, heading, content: Content::Figure { of, decimals, contest: None } }
}

fn bare(value: Option<f64>) -> Option<Estimate> {
    Some(Estimate { value: value?, ci95: None })
}

#[rustfmt::skip]
pub(super) static COLUMNS: [Column; 27] = [
    ranked("prr", "PRR", 4..=6, |it| it.in_range.prr(), (More, |run| run.in_range.prr())),
    ranked("loss", "Loss ratio", 4..=7, |it| it.in_range.losses.all.share(),
        (Less, |run| share(run.in_range.lost(), run.in_range.due()))),
    ranked("conflict_loss", "Loss to conflicts", 4..=7, |it| it.in_range.losses.conflicts.share(),
        (Less, |run| conflict_share(run.in_range))),
    Column { name: "loss_upper95", heading: "Loss, 95 % upper bound", content: Content::LossBound },
    Column { name: "search", heading: "", content: Content::Search },
    Column { name: "tuned", heading: "Tuned to", content: Content::Tuned },
    ranked("range90_m", "Range at 90 % PRR (m)", 0..=1, |it| Some(it.range90()?.distance_m), (More, |run| run.range90_m)),
    ranked("latency_mean_ms", "Mean latency (ms)", 1..=3, |it| it.latency_mean_ms(), (Less, |run| run.latency_mean_ms)),
    ranked("goodput_kbps", "Goodput (kbps)", 1..=3, |it| it.goodput_kbps(), (More, |run| run.goodput_kbps)),
    ranked("information_age_mean_ms", "Mean information age (ms)", 1..=3, |it| it.information_age_mean_ms(),
        (Less, |run| run.information_age_mean_ms)),
    ranked("sum_rate_mbps", "Sum rate (Mbps)", 1..=3, |it| it.sum_rate_mbps(), (More, |run| run.sum_rate_mbps)),
    Column::of_measure(AWARENESS),
    Column::of_measure(TRACKING_ERROR),
    plain("copies_per_message", "Copies per message", 2, |it| bare(it.copies_per_message())),
    plain("busy_ratio", "Channel busy ratio", 3, |it| it.busy_ratio()),
    plain("reassignments_per_vehicle_s", "Reassignments per vehicle (1/s)", 3, |it| it.reassignments_per_vehicle_s()),
    plain("reassignments_per_s", "Reassignments (1/s)", 1, |it| it.reassignments_per_s()),
    plain("latency_p99_ms", "99 % latency (ms)", 1, |it| bare(it.latency_p99_ms())),
    plain("information_age_p99_ms", "99 % information age (ms)", 0,
        |it| bare(it.information_age_ms.quantile(0.99).map(|ms| ms as f64))),
    plain("inter_reception_mean_ms", "Mean inter-reception time (ms)", 1, |it| bare(it.inter_reception_ms.mean())),
    plain("inter_reception_p99_ms", "99 % inter-reception time (ms)", 0,
        |it| bare(it.inter_reception_ms.quantile(0.99).map(|ms| ms as f64))),
    plain("jain_index", "Jain's index", 4, |it| bare(it.jain_index())),
    plain("sender_prr_p5", "PRR of the worst 5 % of senders", 3, |it| bare(it.sender_prr_p5())),
    plain("messages_per_vehicle_s", "Messages per vehicle (1/s)", 2, |it| bare(it.messages_per_vehicle_s())),
    plain("subchannels_per_message", "Subchannels per message", 2, |it| bare(it.subchannels_per_message())),
    plain("vehicles", "Vehicles", 0, |it| bare(it.mean_vehicles())),
    plain("runs", "Runs", 0, |it| bare(Some(it.run_count() as f64))),
];

impl<'a> Column<'a> {
    pub const fn of_measure(name: &'a str) -> Self {
        Self { name, heading: "", content: Content::Named }
    }

    pub fn is_figure(&self) -> bool {
        !matches!(self.content, Content::Tuned)
    }

    pub fn heading(&self, view: &View) -> String {
        let shown = || view.totals.iter().copied();
        match (self.name, view.results.plan.search()) {
            ("prr", _) => prr_label(shown().filter(|it| !it.scenario.snapshot)),
            ("search", Some(search)) => {
                format!("{} {}", view.picks.key_label(&search.key), target_label(shown()))
            }
            _ if matches!(self.content, Content::Named) => {
                measures::label(self.name, &measures::of_applications(shown()))
            }
            _ => self.heading.into(),
        }
    }

    /// The column's cell for each allocator of a scenario.
    pub fn cells(&self, group: &[&Totals]) -> Vec<Cell> {
        let each = |cell: fn(&Totals) -> Option<Cell>| {
            group.iter().map(|totals| cell(totals).unwrap_or_else(Cell::missing)).collect()
        };
        match &self.content {
            Content::LossBound => each(|it| Some(Cell::words(text::bound(it.loss_upper95()?)))),
            Content::Tuned => each(|it| it.tuning_words().map(Cell::words)),
            Content::Search => each(|it| {
                let (text, interval) = it.finding()?.texts();
                Some(Cell { text, interval, ..Cell::default() })
            }),
            Content::Named => {
                let measure = Measure::Named(self.name);
                let texts =
                    text::estimates(group.iter().map(|it| measure.of(it)), measure.decimals());
                group.iter().zip(texts).map(|(totals, text)| self.figure(totals, &text)).collect()
            }
            Content::Figure { of, decimals, .. } => {
                let texts = text::estimates(group.iter().map(|it| of(it)), decimals.clone());
                group.iter().zip(texts).map(|(totals, text)| self.figure(totals, &text)).collect()
            }
        }
    }

    /// The cell of one figure. `text` is its estimate, which a bound may have to replace.
    fn figure(&self, totals: &Totals, text: &str) -> Cell {
        let (value, interval) = text.split_at(text.find('±').unwrap_or(text.len()));
        let pooled = &totals.in_range;
        let bound = match self.name {
            "prr" => totals.prr_bound_words(),
            "loss" => {
                totals.lossless_bound(&pooled.losses.all).map(|it| format!("< {}", text::bound(it)))
            }
            "conflict_loss" => totals
                .lossless_bound(&pooled.losses.conflicts)
                .map(|it| format!("< {}", text::bound(it))),
            "range90_m" if has_open_range(totals) => {
                return Cell::words(format!("≥ {}", value.trim()));
            }
            _ => None,
        };
        match bound {
            Some(text) => Cell { text, is_bound: true, ..Cell::default() },
            None => Cell {
                text: value.trim().into(),
                interval: interval.trim().into(),
                ..Cell::default()
            },
        }
    }

    /// The index of the allocator that beats each of the others beyond chance, if one does.
    pub fn leader(&self, group: &[&Totals]) -> Option<usize> {
        let beats = |one: &Totals, other: &Totals| match &self.content {
            Content::Figure { contest: Some((better, in_run)), .. } => {
                let is_known = self.name != "range90_m" || !has_open_range(other);
                is_known && is_clear_lead(one.minus(other, *in_run), *better)
            }
            Content::Named => one.allocator.better(self.name).is_some_and(|better| {
                is_clear_lead(Measure::Named(self.name).difference(one, other), better)
            }),
            Content::Search if one.better_in_search().is_some() => {
                let merits =
                    one.finding().map(Finding::merit).zip(other.finding().map(Finding::merit));
                one.run_count() > 1 && merits.is_some_and(|([least, ..], [.., most])| least > most)
            }
            _ => false,
        };
        // An allocator without the figure, as 802.11p is without a rate, is no rival.
        let cells = self.cells(group);
        let rivals: Vec<usize> =
            (0..group.len()).filter(|&it| cells[it] != Cell::missing()).collect();
        let leads =
            |&one: &usize| rivals.iter().all(|&it| it == one || beats(group[one], group[it]));
        rivals.iter().copied().find(leads).filter(|_| rivals.len() > 1)
    }
}

/// Whether the interval of a paired difference lies wholly on the better side of 0.
fn is_clear_lead(difference: Spread, better: Better) -> bool {
    let lead = difference.mean().filter(|it| it.ci95.is_some());
    lead.is_some_and(|it| if better == More { it.low() > 0.0 } else { it.high() < 0.0 })
}

/// Whether the data end before the PRR has fallen.
fn has_open_range(totals: &Totals) -> bool {
    totals.range90().is_some_and(|reach| reach.is_lower_bound)
}
