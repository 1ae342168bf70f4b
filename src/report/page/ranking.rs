//! The tables that the page leads with.

use super::escape;
use crate::report::comparison::{self, Column};
use crate::report::results::{Results, Scenario};
use crate::report::text;
use crate::report::totals::Totals;

/// With more scenarios than this, their tables start folded.
const MOST_OPEN: usize = 4;
/// With more than this, so does the list of them.
const MOST_LISTED: usize = 12;

pub(super) fn section(results: &Results) -> String {
    let is_contest = results.scenarios.len() > 1 && results.allocators.len() > 1;
    let open = if results.scenarios.len() <= MOST_OPEN { " open" } else { "" };
    let details = |scenario: &Scenario| {
        let note = |note: &String| format!("<p class=\"note\">{}</p>\n", escape(note));
        format!(
            "<details{open}>\n<summary><b>{}</b>: {}</summary>\n{}{}</details>\n",
            escape(results.title_of(scenario.plan)),
            comparison::basis(scenario),
            table(&[comparison::columns(scenario), further_columns(scenario)].concat()),
            comparison::proof_notes(scenario).iter().map(note).collect::<String>(),
        )
    };
    let overall = if is_contest { table(&overall_columns(results)) } else { String::new() };
    let each: String = results.scenarios.iter().map(details).collect();
    if results.scenarios.len() <= MOST_LISTED {
        return overall + &each;
    }
    format!("{overall}<details>\n<summary>Each scenario's ranking</summary>\n{each}</details>")
}

/// What the terminal has no room for.
fn further_columns(scenario: &Scenario) -> Vec<Column> {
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
    let columns = [
        Column::of_cells("paired, minus the best", &behind),
        Column::of_cells("range at 90\u{a0}% (m)", &ranges),
        Column::figures("reassignments per vehicle (1/s)", ranking, reassignments),
        Column::figures("solve time (ms)", ranking, solve_time),
    ];
    columns.into_iter().filter(|column| column.cells.iter().any(|cell| cell != "-")).collect()
}

/// The allocators by their mean place over the scenarios. Equal figures share a place.
fn overall_columns(results: &Results) -> Vec<Column> {
    let places = |name: &str| -> Vec<usize> {
        let place = |scenario: &Scenario| {
            let score = |totals| scenario.criterion().of(totals).map(|score| score.value);
            let own = score(scenario.allocators.iter().find(|it| it.name() == name)?)?;
            Some(1 + scenario.allocators.iter().filter(|&it| score(it) > Some(own)).count())
        };
        results.scenarios.iter().filter_map(place).collect()
    };
    let mean = |places: &[usize]| places.iter().sum::<usize>() as f64 / places.len() as f64;
    let mut rows: Vec<_> = results.allocators.iter().map(|&name| (name, places(name))).collect();
    rows.retain(|(_, places)| !places.is_empty());
    rows.sort_by(|a, b| mean(&a.1).total_cmp(&mean(&b.1)));
    let wins = |places: &[usize]| places.iter().filter(|&&place| place == 1).count();
    vec![
        Column::words("allocator", &rows, |(name, _)| (*name).to_owned()),
        Column::figures("mean place", &rows, |(_, places)| format!("{:.2}", mean(places))),
        Column::figures("best in", &rows, |(_, it)| format!("{} of {}", wins(it), it.len())),
    ]
}

fn table(columns: &[Column]) -> String {
    let row = |tag: &str, text: &dyn Fn(&Column) -> &str| {
        let cell = |column: &Column| {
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
