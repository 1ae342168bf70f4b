//! One table of allocators by scenarios, with the best of each scenario in bold.

use super::escape;
use crate::metrics::statistics::ratio;
use crate::report::charts::prr_label;
use crate::report::results::{Measure, Results, ScenarioTotals};
use crate::report::selection::Picks;
use crate::report::text;
use crate::report::totals::Totals;
use crate::report::view::View;
use crate::study::config::FigureSettings;

/// With more scenarios than this, they are the rows.
const MOST_COLUMNS: usize = 6;

/// One allocator's figure in each scenario, as HTML, and its places where it has one.
struct Standing<'a> {
    name: &'a str,
    label: &'a str,
    cells: Vec<String>,
    places: Vec<usize>,
}

impl Standing<'_> {
    fn mean_place(&self) -> Option<f64> {
        ratio(self.places.iter().sum::<usize>() as f64, self.places.len() as f64)
    }
}

pub(super) fn table(results: &Results) -> String {
    let settings = FigureSettings::default();
    let view = View::new(results, &settings, Picks::all(results.plan));
    let heading = |text: &str| format!("<th>{}</th>", escape(text));
    let scenarios =
        results.scenarios.iter().map(|it| heading(&view.scenario_label(&it.allocators[0])));
    let mut rows = vec![
        [heading("")]
            .into_iter()
            .chain(scenarios)
            .chain([heading("mean place")])
            .collect::<Vec<_>>(),
    ];
    for standing in standings(results) {
        let place = format!("<td>{}</td>", text::figure(standing.mean_place(), 2));
        rows.push(
            [heading(standing.label)].into_iter().chain(standing.cells).chain([place]).collect(),
        );
    }
    if results.scenarios.len() > MOST_COLUMNS {
        rows = (0..rows[0].len())
            .map(|column| rows.iter().map(|row| row[column].clone()).collect())
            .collect();
    }
    let rows: String = rows.iter().map(|cells| format!("<tr>{}</tr>\n", cells.concat())).collect();
    format!(
        "<div class=\"table\"><table id=\"overview\">\n<caption>{}</caption>\n{rows}</table></div>\n",
        caption(results)
    )
}

/// The allocators by their mean place over the scenarios. Equal figures share a place.
fn standings<'a>(results: &'a Results) -> Vec<Standing<'a>> {
    let standing = |&name: &&'a str| {
        let label = results.totals().find(|it| it.name() == name).map_or(name, Totals::label);
        Standing { name, label, cells: Vec::new(), places: Vec::new() }
    };
    let mut standings: Vec<Standing> = results.allocators.iter().map(standing).collect();
    for scenario in &results.scenarios {
        let measure = scenario.criterion();
        let figures = text::estimates(
            scenario.allocators.iter().map(|it| measure.of(it)),
            measure.decimals(),
        );
        for standing in &mut standings {
            let index = scenario.allocators.iter().position(|it| it.name() == standing.name);
            let place = index.and_then(|index| place(scenario, &scenario.allocators[index]));
            let class = if place == Some(1) && scenario.allocators.len() > 1 {
                " class=\"best\""
            } else {
                ""
            };
            standing.cells.push(format!(
                "<td{class}>{}</td>",
                index.map_or("-", |it| figures[it].trim_end())
            ));
            standing.places.extend(place);
        }
    }
    let rank = |standing: &Standing| standing.mean_place().unwrap_or(f64::INFINITY);
    standings.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
    standings
}

/// Counts from 1.
fn place(scenario: &ScenarioTotals, totals: &Totals) -> Option<usize> {
    let score = |totals| scenario.criterion().of(totals).map(|score| score.value);
    let own = score(totals)?;
    Some(1 + scenario.allocators.iter().filter(|&it| score(it) > Some(own)).count())
}

fn caption(results: &Results) -> String {
    let has = |measure| results.scenarios.iter().any(|it| it.criterion() == measure);
    let prr = prr_label(results.totals().filter(|it| !it.scenario.snapshot));
    let figure = match (has(Measure::Prr), has(Measure::SumRate)) {
        (true, true) => format!("{prr}, or for a snapshot the sum rate in Mbps"),
        (true, false) => prr,
        (false, _) => "Sum rate in Mbps".to_owned(),
    };
    let has_intervals = results.totals().any(|totals| totals.run_count() > 1);
    format!(
        "{figure}{}. The best in each scenario is bold.",
        if has_intervals { ", ± 95 % interval" } else { "" }
    )
}
