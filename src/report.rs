//! Tables, charts and the page, from stored results alone. `docs/results.md` defines every figure.
//!
//! The runs are folded into `Results`, from which each output is made in memory and then written.

mod charts;
mod comparison;
mod coverage;
mod fallback_labels;
mod figure;
mod files;
mod key_words;
mod looks;
mod map_area;
mod measures;
mod page;
mod paper_table;
pub(crate) mod plan;
mod print;
mod results;
mod search;
mod selection;
pub(crate) mod settings;
mod tables;
mod terminal;
mod text;
mod totals;
mod view;
mod warnings;

use std::fmt;
use std::path::Path;

pub(crate) use files::{is_output, written_files};
pub(crate) use measures::check_measure;
pub(crate) use paper_table::check_tables;
pub(crate) use print::check_figures;
use results::{Load, Results};
pub(crate) use selection::check_labels;
pub(crate) use text::{choices, some_of};
use totals::Totals;

use crate::Result;
use crate::allocator::Violations;
use crate::report::plan::Plan;

/// What an experiment found. It displays as a short table that compares the allocators and says
/// where the files are.
#[derive(Debug, Clone)]
pub struct Report {
    rows: Vec<SummaryRow>,
    warnings: Vec<String>,
    table: String,
}

impl Report {
    /// One row for each scenario and allocator, in the order of `summary.csv`.
    pub fn rows(&self) -> &[SummaryRow] {
        &self.rows
    }

    /// What to know before trusting the figures, a line each.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.table)
    }
}

/// The main figures of one allocator in one scenario. Counts are summed over the runs.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SummaryRow {
    /// The scenario's name, with its swept values.
    pub scenario: String,
    /// The allocator's name.
    pub allocator: String,
    /// The runs that the figures come from.
    pub runs: u64,
    /// Pairs of a message and another vehicle in range.
    pub due: u64,
    /// The number of those pairs in which the message arrived.
    pub received: u64,
    /// The packet reception ratio, `received / due`; `None` if nothing was due.
    pub prr: Option<f64>,
    /// The half-width of the PRR's 95 % interval; `None` for a single run.
    pub prr_ci95: Option<f64>,
    /// The sum of all vehicles' granted rates, as a mean over the allocations.
    pub sum_rate_mbps: Option<f64>,
    /// The number of allocations made, including skipped ones.
    pub allocations: u64,
    /// The number of allocations proved to have no solution at the configured ε.
    pub infeasible: u64,
    /// Violations of Types I to IV.
    pub violations: Violations,
    /// A one-sided 95 % bound on 1 − PRR, even if nothing was lost; `None` if nothing was due.
    pub loss_upper95: Option<f64>,
}

impl SummaryRow {
    fn new(totals: &Totals) -> Self {
        let in_range = &totals.in_range;
        Self {
            scenario: totals.scenario.name.clone(),
            allocator: totals.name().to_owned(),
            runs: totals.run_count(),
            due: in_range.outcomes.due(),
            received: in_range.received(),
            prr: in_range.outcomes.prr(),
            prr_ci95: in_range.prr().and_then(|prr| prr.ci95),
            sum_rate_mbps: totals.sum_rate_mbps().map(|rate| rate.value),
            allocations: totals.allocations.total,
            infeasible: totals.allocations.infeasible,
            violations: totals.allocations.violations,
            loss_upper95: totals.loss_upper95(),
        }
    }
}

/// The same report as [`write`] gives, without its files.
pub(crate) fn summarise(plan: &Plan, load: &Load) -> Result<Report> {
    let results = Results::fold(plan, load)?;
    let (warnings, table) = (warnings::all(&results), terminal::table(&results, &[], &[], None));
    Ok(Report { rows: results.totals().map(SummaryRow::new).collect(), warnings, table })
}

/// Writes every table, chart and the page into `folder`, and removes those of an earlier report
/// that no longer apply. `load` gives the record of a (scenario, allocator, run), or `None` if that
/// run is missing.
pub(crate) fn write(folder: &Path, plan: &Plan, load: &Load) -> Result<Report> {
    let results = Results::fold(plan, load)?;
    let remarked = fallback_labels::remarked(&results);
    let results = remarked.as_ref().map_or(Ok(results), |plan| Results::fold(plan, load))?;
    let mut warnings = warnings::all(&results);
    let draw = || rayon::join(|| print::all(&results), || charts::standard(&results));
    let (mut files, (figures, standard)) = rayon::join(|| tables::all(&results), draw);
    let (mut charts, notes) = figures?;
    warnings.extend(notes);
    let (mut paper_tables, notes) = paper_table::all(&results)?;
    warnings.extend(notes);
    let mut may_write = |what: String, names: Vec<String>| {
        let foreign = files::foreign(folder, names);
        warnings.extend(foreign.iter().map(|name| {
            format!(
                "{what}: it is not written, since {name} is not from a report; rename one of them"
            )
        }));
        foreign.is_none()
    };
    charts.retain(|chart| may_write(format!("figure {}", chart.stem), chart.file_names()));
    paper_tables.retain(|[latex, markdown]| {
        may_write(format!("table {}", latex.name), vec![latex.name.clone(), markdown.name.clone()])
    });
    let table = terminal::table(&results, &charts, &paper_tables, Some(folder));
    files.extend(paper_tables.into_iter().flatten());
    charts.extend(standard?);
    files.push(page::file(&results, &charts, &warnings));
    files.extend(charts.into_iter().flat_map(charts::Chart::into_files));
    files::replace(folder, &files)?;
    Ok(Report { rows: results.totals().map(SummaryRow::new).collect(), warnings, table })
}

#[cfg(test)]
mod tests;
