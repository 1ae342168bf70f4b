//! The ranking of one scenario's allocators as rows of text, for the terminal and the page.

use super::results::{Measure, ScenarioTotals};
use super::totals::{Totals, rate_statistics_mbps};
use super::{measures, text};
use crate::metrics::record::Outcome;
use crate::metrics::statistics::{Estimate, share};

/// Where weak signals cause this share of an allocator's losses, the PRR hides what it decides.
const MOSTLY_WEAK: f64 = 0.8;
/// The loss that safety applications ask for, against which a run without any is measured.
const RELIABLE_LOSS: f64 = 1e-5;

/// A column of a ranking.
#[derive(Clone)]
pub(super) struct RankingColumn {
    pub heading: String,
    /// Figures are set flush right, words flush left.
    pub is_figure: bool,
    /// One cell for each allocator, best first.
    pub cells: Vec<String>,
}

impl RankingColumn {
    pub fn figures<T>(heading: &str, rows: &[T], cell: impl Fn(&T) -> String) -> Self {
        let cells = rows.iter().map(|row| text::visible(&cell(row))).collect();
        Self { heading: text::visible(heading), is_figure: true, cells }
    }

    pub fn has_figures(&self) -> bool {
        self.cells.iter().any(|cell| cell != "-")
    }

    pub fn of_cells(heading: &str, cells: &[String]) -> Self {
        Self::figures(heading, cells, String::clone)
    }

    pub fn words<T>(heading: &str, rows: &[T], cell: impl Fn(&T) -> String) -> Self {
        Self { is_figure: false, ..Self::figures(heading, rows, cell) }
    }
}

/// What the figures rest on: `5 runs, 200 vehicles, PRR within 300 m`.
pub(super) fn basis(scenario: &ScenarioTotals) -> String {
    let runs = scenario.allocators.iter().map(Totals::run_count);
    let (fewest, most) = (runs.clone().min().unwrap_or(0), runs.max().unwrap_or(0));
    let from = if fewest < most { format!("{fewest} to ") } else { String::new() };
    let mut parts = vec![from + &text::counted(most, "run")];
    let vehicles = scenario.allocators.iter().find_map(Totals::mean_vehicles);
    parts.extend(vehicles.map(|mean| text::counted(mean.round() as u64, "vehicle")));
    parts.push(if scenario.plan.snapshot {
        "mean rates in Mbps".to_owned()
    } else {
        format!("PRR within {} m", text::number(scenario.plan.range_m))
    });
    parts.extend((most > 1).then(|| "± 95 % interval".into()));
    let is_alike = scenario.plan.differing_keys.is_empty();
    parts.join(", ") + if is_alike { "" } else { "; their messages differ" }
}

/// The main columns: reception, or for a snapshot the rate of each class.
pub(super) fn columns(scenario: &ScenarioTotals) -> Vec<RankingColumn> {
    let ranking = &scenario.ranking();
    let names = RankingColumn::words("allocator", ranking, |totals| totals.label().to_owned());
    let measured = |heading, measure: Measure| {
        let estimates = ranking.iter().map(|totals| measure.of(totals));
        RankingColumn::of_cells(heading, &text::estimates(estimates, measure.decimals()))
    };
    if !scenario.plan.snapshot {
        let cause = RankingColumn::words("main cause of loss", ranking, main_cause);
        let mean = |heading, decimals, estimate: fn(&Totals) -> Option<Estimate>| {
            RankingColumn::figures(heading, ranking, |totals| {
                text::figure(estimate(totals).map(|it| it.value), decimals)
            })
        };
        let latency = mean("latency (ms)", 1, |totals| totals.latency_mean_ms());
        let goodput = mean("goodput (kbps)", 1, |totals| totals.goodput_kbps());
        let recorded = [latency, goodput].into_iter().filter(RankingColumn::has_figures);
        let mut prr = measured("PRR", Measure::Prr);
        put_bounds(&mut prr, ranking, |totals| totals.prr_bound_words());
        return [names, prr]
            .into_iter()
            .chain(conflict_column(ranking))
            .chain(recorded)
            .chain([cause])
            .collect();
    }
    let classes = scenario.plan.classes.iter().enumerate().map(|(index, class)| {
        RankingColumn::figures(&class.name, ranking, |totals| {
            let rates =
                totals.class_rates().nth(index).and_then(|(_, it)| rate_statistics_mbps(it));
            text::figure(rates.map(|[mean, ..]| mean), 2)
        })
    });
    let in_window = RankingColumn::figures("in window", ranking, in_window);
    [names, measured("sum rate", Measure::SumRate)]
        .into_iter()
        .chain(classes)
        .chain([in_window])
        .collect()
}

/// A column for each measure of the scenario's applications, in the order of the ranking.
pub(super) fn application_columns(scenario: &ScenarioTotals) -> Vec<RankingColumn> {
    let (ranking, names) =
        (scenario.ranking(), measures::of_applications(scenario.allocators.iter()));
    let column = |&name: &&str| {
        let estimates = ranking.iter().map(|totals| totals.measure(name));
        let cells = text::estimates(estimates, Measure::Named(name).decimals());
        RankingColumn::of_cells(&measures::label(name, &names), &cells)
    };
    names.iter().map(column).collect()
}

/// Puts a bound in place of each figure that rests on no loss at all, since an interval of 0 would
/// mislead.
fn put_bounds(
    column: &mut RankingColumn,
    ranking: &[&Totals],
    bound: fn(&Totals) -> Option<String>,
) {
    for (cell, totals) in column.cells.iter_mut().zip(ranking) {
        bound(totals).into_iter().for_each(|words| *cell = words);
    }
}

fn conflict_column(ranking: &[&Totals]) -> Option<RankingColumn> {
    ranking.iter().map(|totals| totals.in_range.outcomes).find(|outcomes| {
        share(outcomes.of(Outcome::WeakSignal), outcomes.lost()) >= Some(MOSTLY_WEAK)
    })?;
    let cells =
        text::estimates(ranking.iter().map(|it| it.in_range.losses.conflicts.share()), 4..=6);
    let mut column = RankingColumn::of_cells("lost to conflicts", &cells);
    put_bounds(&mut column, ranking, |totals| {
        Some(format!(
            "< {}",
            text::bound(totals.lossless_bound(&totals.in_range.losses.conflicts)?)
        ))
    });
    Some(column)
}

/// The notes under a ranking, a line each.
pub(super) fn notes(scenario: &ScenarioTotals) -> Vec<String> {
    let tuned = |it: &Totals| Some(format!("{} is tuned to {}", it.label(), it.tuning_words()?));
    let all = || scenario.ranking().into_iter();
    let own = all().filter_map(tuned).chain(all().filter_map(loss_note));
    let reacting = all().filter(|it| !it.allocator.applications.is_empty()).count();
    let parting = (reacting > 1).then(|| {
        "applications react to what arrives: paired runs share their start and draws, and then part".into()
    });
    let replayed = (scenario.plan.is_replayed && scenario.plan.runs > 1).then(|| {
        "all runs replay the same traffic, so the intervals hold for that stretch alone; sweep mobility.start_s to vary it".into()
    });
    let own = own.map(|note| text::visible(&note));
    own.chain(proof_notes(scenario)).chain(parting).chain(replayed).collect()
}

/// A note on whether the loss is under a limit: the one that the user asked about, or else
/// `RELIABLE_LOSS` if the observed loss is below that.
fn loss_note(totals: &Totals) -> Option<String> {
    let (losses, upper95) = (&totals.in_range.losses.all, totals.loss_upper95()?);
    let (loss, asked) = (losses.share()?, totals.scenario.loss_below);
    let limit = asked.or((loss.value < RELIABLE_LOSS).then_some(RELIABLE_LOSS))?;
    let factor = totals.in_range.losses.factor_to_show_under(limit, totals.room_for_bursts());
    let verdict = if upper95 <= limit {
        format!("so it is under {limit:e}")
    } else if let Some(factor) = factor {
        let runs = (factor * totals.run_count() as f64).ceil();
        format!("and about {runs} such runs would show it under {limit:e}")
    } else if loss.ci95.is_some() && loss.low() > limit {
        return Some(format!("{}: its loss is over {limit:e}", totals.label()));
    } else {
        format!("and these runs do not tell whether it is under {limit:e}")
    };
    let seen = if losses.is_lossless() { " lost nothing" } else { "" };
    let bound = text::bound(upper95);
    Some(format!("{}{seen}: its loss is at most {bound} (95 %), {verdict}", totals.label()))
}

/// For each allocator that proves its answers, how often it could not give the one asked for.
fn proof_notes(scenario: &ScenarioTotals) -> Vec<String> {
    let note = |totals: &Totals| {
        let counts = &totals.allocations;
        let kinds = [
            (counts.infeasible, "infeasible"),
            (counts.relaxed, "relaxed"),
            (counts.unproved, "unproved"),
            (counts.fell_back, "fell back"),
        ];
        if totals.allocator.kind() != "exact" && kinds.iter().all(|&(count, _)| count == 0) {
            return None;
        }
        let part = |&(count, kind): &(u64, &str)| {
            Some(format!("{} {kind}", text::percent(share(count, counts.total)?)))
        };
        let parts = kinds.iter().map(part).collect::<Option<Vec<_>>>()?.join(", ");
        let allocations = text::counted(counts.total, "allocation");
        let gap = totals.proved_gap().map(|it| format!("; mean proved gap {:.2} %", 100.0 * it));
        let gap = gap.unwrap_or_default();
        Some(format!("{}, of {allocations}: {parts}{gap}", text::visible(totals.label())))
    };
    scenario.allocators.iter().filter_map(note).collect()
}

/// The commonest cause of loss, with its share of the losses. A message that was never sent counts
/// under its reason, and as `unserved` only if it had no grant to wait for.
fn main_cause(totals: &&Totals) -> String {
    let unsent = totals.messages.as_ref().map(|it| it.unsent).unwrap_or_default();
    let reasons = [
        ("expired", unsent.expired - unsent.overtaken),
        ("overtaken", unsent.overtaken),
        ("throttled", unsent.throttled),
        ("uncovered", unsent.uncovered),
        ("oversized", unsent.oversized),
    ];
    let explained: u64 = reasons.iter().map(|&(_, count)| count).sum();
    let causes = text::causes().map(|cause| {
        let elsewhere = if cause == Outcome::Unserved { explained } else { 0 };
        (text::outcome(cause), totals.in_range.outcomes.of(cause).saturating_sub(elsewhere))
    });
    let counts: Vec<_> = causes.chain(reasons.map(|(name, count)| (name.into(), count))).collect();
    let lost: u64 = counts.iter().map(|(_, count)| count).sum();
    match counts.iter().max_by_key(|(_, count)| count).filter(|_| lost > 0) {
        // Rounded down, so that 100 % means all.
        Some((name, count)) => format!("{name} ({} %)", 100 * count / lost),
        None => "-".to_owned(),
    }
}

fn in_window(totals: &&Totals) -> String {
    let (inside, requests) = totals.class_rates().fold((0, 0), |(inside, requests), (_, rates)| {
        (inside + rates.in_window, requests + rates.requests)
    });
    share(inside, requests).map_or_else(|| "-".to_owned(), text::percent)
}
