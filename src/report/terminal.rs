//! The short table that ends a run.

use std::path::Path;

use unicode_width::UnicodeWidthStr;

use super::charts::Chart;
use super::comparison::{self, RankingColumn};
use super::files::ReportFile;
use super::results::{Results, ScenarioTotals};
use super::search::{self, Finding};
use super::selection::Picks;
use super::{files, text};

/// Further scenarios are left to `summary.csv` once the table is this long.
const MOST_LINES: usize = 80;
const MEASURES_IN_LINE: usize = 3;

/// Each scenario's ranking, then where the files are. It ends without a line break.
pub(super) fn table(
    results: &Results,
    figures: &[Chart],
    tables: &[[ReportFile; 2]],
    folder: Option<&Path>,
) -> String {
    let mut lines = Vec::new();
    for (index, scenario) in results.scenarios.iter().enumerate() {
        if lines.len() >= MOST_LINES {
            let rest = text::counted((results.scenarios.len() - index) as u64, "more scenario");
            lines.push(format!("summary.csv and the page have {rest}."));
            break;
        }
        lines.extend(ranking(results, scenario));
        lines.extend(findings(results, scenario));
        lines.push(String::new());
    }
    let Some(folder) = folder else { return lines.join("\n").trim_end().into() };
    let shown = |path: &Path| text::visible(&path.display().to_string());
    lines.push(format!("Tables and charts: {}", shown(folder)));
    lines.push(format!("All on one page:   {}", shown(&folder.join(files::PAGE))));
    let pdf = |figure: &Chart| shown(&folder.join(format!("{}.pdf", figure.stem)));
    lines.extend(figures.iter().map(|figure| format!("Figure:            {}", pdf(figure))));
    let latex = |[latex, _]: &[ReportFile; 2]| shown(&folder.join(&latex.name));
    lines.extend(tables.iter().map(|table| format!("Table:             {}", latex(table))));
    lines.join("\n")
}

fn ranking(results: &Results, scenario: &ScenarioTotals) -> Vec<String> {
    let name = text::visible(results.title_of(scenario.plan));
    let (main, measured) =
        (comparison::columns(scenario), comparison::application_columns(scenario));
    let lines = |columns: &[RankingColumn]| {
        let mut rows = vec![String::new(); 1 + scenario.allocators.len()];
        main[..1].iter().chain(columns).for_each(|column| append(&mut rows, column));
        rows
    };
    let rows: Vec<String> =
        [&main[1..]].into_iter().chain(measured.chunks(MEASURES_IN_LINE)).flat_map(lines).collect();
    let notes = comparison::notes(scenario).into_iter().map(|note| format!("  {note}"));
    std::iter::once(format!("{name}: {}", comparison::basis(scenario)))
        .chain(rows.iter().map(|row| row.trim_end().to_owned()))
        .chain(notes)
        .collect()
}

/// What the scenario's search found, best first.
fn findings(results: &Results, scenario: &ScenarioTotals) -> Vec<String> {
    let mut found: Vec<(&str, Finding)> =
        scenario.allocators.iter().filter_map(|it| Some((it.label(), it.finding()?))).collect();
    let Some(search) = scenario.plan.search.as_ref().filter(|_| !found.is_empty()) else {
        return Vec::new();
    };
    found.sort_by(|a, b| b.1.merit()[1].total_cmp(&a.1.merit()[1]));
    let mut rows = vec![String::new(); 1 + found.len()];
    append(&mut rows, &RankingColumn::words("allocator", &found, |it| it.0.to_owned()));
    append(&mut rows, &RankingColumn::figures("value", &found, |it| it.1.texts().0));
    append(&mut rows, &RankingColumn::words("95 % interval", &found, |it| it.1.texts().1));
    let heading = format!(
        "{} at which the {} {} {}{}",
        text::visible(&Picks::all(results.plan).key_label(&search.key)),
        text::visible(&search::measure_label(scenario.allocators.iter())),
        if search.measure.is_some() { "reaches" } else { "falls to" },
        text::number(search.target),
        if scenario.plan.differing_keys.is_empty() { "" } else { "; their messages differ" },
    );
    [String::new(), heading]
        .into_iter()
        .chain(rows.iter().map(|row| row.trim_end().into()))
        .collect()
}

fn append(rows: &mut [String], column: &RankingColumn) {
    let cells = || std::iter::once(&column.heading).chain(&column.cells);
    let width = cells().map(|cell| cell.width()).max().unwrap_or(0);
    for (row, cell) in rows.iter_mut().zip(cells()) {
        let padding = &" ".repeat(width - cell.width());
        let (left, right) = if column.is_figure { (padding, cell) } else { (cell, padding) };
        row.extend(["  ", left, right]);
    }
}
