//! The tables that the page leads with: an overview, and each scenario's ranking.

use super::lead::Lead;
use super::table::{self, Cell};
use super::{escape, overview};
use crate::report::comparison::{self, RankingColumn};
use crate::report::results::{Results, ScenarioTotals};
use crate::report::totals::Totals;
use crate::report::{coverage, text};

/// With more scenarios than this, their tables start folded.
const MOST_OPEN: usize = 6;
/// With more scenarios than this, the list of them starts folded too.
const MOST_LISTED: usize = 12;

/// The section with the rankings. `titles` has each scenario's title.
pub(super) fn section(results: &Results, titles: &[String]) -> String {
    let open = if results.scenarios.len() <= MOST_OPEN { " open" } else { "" };
    let details = |(number, (scenario, title)): (usize, (&ScenarioTotals, &String))| {
        let note = |note: &String| format!("<p class=\"note\">{}</p>\n", escape(note));
        let notes = [coverage_notes(scenario), comparison::notes(scenario)].concat();
        let lead = Lead::of(scenario);
        let has_winner = lead.as_ref().is_some_and(|lead| lead.winner().is_some());
        let columns = [
            comparison::columns(scenario),
            comparison::application_columns(scenario),
            further_columns(scenario),
        ]
        .concat();
        format!(
            "<details{open}>\n<summary><b>{}</b>: {}{}</summary>\n{}{}</details>\n",
            escape(title),
            comparison::basis(scenario),
            lead.map(|it| format!("<span class=\"lead\">{}</span>", escape(&it.sentence())))
                .unwrap_or_default(),
            table::html(&format!("ranking-{number}"), &rows(&columns, has_winner)),
            notes.iter().map(note).collect::<String>(),
        )
    };
    let overall =
        if results.scenarios.len() > 1 { overview::table(results, titles) } else { String::new() };
    let each: String = (1..).zip(results.scenarios.iter().zip(titles)).map(details).collect();
    if results.scenarios.len() <= MOST_LISTED {
        return overall + &each;
    }
    format!("{overall}<details>\n<summary>Each scenario's ranking</summary>\n{each}</details>")
}

/// One line if all allocators that have sites have the same coverage, and else one for each.
fn coverage_notes(scenario: &ScenarioTotals) -> Vec<String> {
    let with_sites =
        scenario.allocators.iter().filter_map(|it| Some((it, coverage::statement(it)?)));
    let statements: Vec<_> = with_sites.collect();
    match statements.as_slice() {
        [(_, first), rest @ ..] if rest.iter().all(|(_, other)| other == first) => {
            vec![format!("Coverage: {first}")]
        }
        all => all.iter().map(|(it, text)| format!("Coverage of {}: {text}", it.label())).collect(),
    }
}

/// The columns that the terminal has no room for.
fn further_columns(scenario: &ScenarioTotals) -> Vec<RankingColumn> {
    let (ranking, measure) = (&scenario.ranking(), scenario.criterion());
    let behind = ranking
        .iter()
        .enumerate()
        .map(|(place, totals)| measure.difference(totals, ranking[0]).mean().filter(|_| place > 0));
    let behind = text::estimates(behind, measure.decimals());
    let reaches: Vec<_> = ranking.iter().map(|totals| totals.range90()).collect();
    let mut ranges = text::estimates(reaches.iter().map(|it| Some(it.as_ref()?.distance_m)), 0..=1);
    for (range, reach) in ranges.iter_mut().zip(&reaches) {
        if reach.as_ref().is_some_and(|reach| reach.is_lower_bound) {
            range.insert_str(0, "≥ ");
        }
    }
    let reassignments = |&totals: &&Totals| {
        text::figure(totals.reassignments_per_vehicle_s().map(|it| it.value), 2)
    };
    let solve_time = |&totals: &&Totals| text::figure(totals.solve_ms_per_allocation(), 3);
    let latency_p99 = |&totals: &&Totals| text::figure(totals.latency_p99_ms(), 1);
    let columns = [
        RankingColumn::of_cells("paired, minus the best", &behind),
        RankingColumn::of_cells("range at 90\u{a0}% (m)", &ranges),
        RankingColumn::figures("99\u{a0}% latency (ms)", ranking, latency_p99),
        RankingColumn::figures("reassignments per vehicle (1/s)", ranking, reassignments),
        RankingColumn::figures("solve time (ms)", ranking, solve_time),
    ];
    columns.into_iter().filter(RankingColumn::has_figures).collect()
}

/// The headings, and then a row for each allocator, best first.
fn rows(columns: &[RankingColumn], has_winner: bool) -> Vec<Vec<Cell>> {
    let cell = |row: usize, column: &RankingColumn| Cell {
        text: row.checked_sub(1).map_or(&column.heading, |place| &column.cells[place]).clone(),
        is_figure: column.is_figure,
        is_best: has_winner && row == 1,
    };
    let rows = 0..=columns.first().map_or(0, |column| column.cells.len());
    rows.map(|row| columns.iter().map(|column| cell(row, column)).collect()).collect()
}
