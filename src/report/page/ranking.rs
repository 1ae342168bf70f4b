//! The tables that the page leads with: an overview, and each scenario's ranking.

use super::{escape, overview};
use crate::report::comparison::{self, RankingColumn};
use crate::report::results::{Results, ScenarioTotals};
use crate::report::text;
use crate::report::totals::Totals;

/// With more scenarios than this, their tables start folded.
const MOST_OPEN: usize = 6;
/// With more than this, so does the list of them.
const MOST_LISTED: usize = 12;

pub(super) fn section(results: &Results) -> String {
    let open = if results.scenarios.len() <= MOST_OPEN { " open" } else { "" };
    let details = |scenario: &ScenarioTotals| {
        let note = |note: &String| format!("<p class=\"note\">{}</p>\n", escape(note));
        format!(
            "<details{open}>\n<summary><b>{}</b>: {}</summary>\n{}{}</details>\n",
            escape(results.title_of(scenario.plan)),
            comparison::basis(scenario),
            table(&[comparison::columns(scenario), further_columns(scenario)].concat()),
            comparison::proof_notes(scenario).iter().map(note).collect::<String>(),
        )
    };
    let overall =
        if results.scenarios.len() > 1 { overview::table(results) } else { String::new() };
    let each: String = results.scenarios.iter().map(details).collect();
    if results.scenarios.len() <= MOST_LISTED {
        return overall + &each;
    }
    format!("{overall}<details>\n<summary>Each scenario's ranking</summary>\n{each}</details>")
}

/// What the terminal has no room for.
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

fn table(columns: &[RankingColumn]) -> String {
    let row = |tag: &str, text: &dyn Fn(&RankingColumn) -> &str| {
        let cell = |column: &RankingColumn| {
            let class = if column.is_figure { " class=\"figure\"" } else { "" };
            // In proportional type, only a figure space pads by the width of a digit.
            let (padded, bare) = (text(column), text(column).trim_end());
            let padding = "&numsp;".repeat(padded.len() - bare.len());
            format!("<{tag}{class}>{}{padding}</{tag}>", escape(bare))
        };
        format!("<tr>{}</tr>\n", columns.iter().map(cell).collect::<String>())
    };
    let rows = 0..columns.first().map_or(0, |column| column.cells.len());
    format!(
        "<div class=\"table\"><table>\n<thead>{}</thead>\n<tbody>\n{}</tbody>\n</table></div>\n",
        row("th", &|column| &column.heading),
        rows.map(|index| row("td", &|column| &column.cells[index])).collect::<String>(),
    )
}
