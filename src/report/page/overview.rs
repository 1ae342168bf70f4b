//! One table of allocators by scenarios, with each lead that is beyond chance in bold.

use super::lead::Lead;
use super::table::{self, Cell};

use crate::metrics::statistics::ratio;
use crate::report::charts::prr_label;
use crate::report::results::{Measure, Results, ScenarioTotals};
use crate::report::text;
use crate::report::totals::Totals;

/// With more scenarios than this, the scenarios are the table's rows.
const MOST_COLUMNS: usize = 6;

/// One allocator's figure in each scenario, and its rank in each scenario that gives it one.
struct Standing<'a> {
    name: &'a str,
    label: &'a str,
    cells: Vec<Cell>,
    places: Vec<usize>,
}

impl Standing<'_> {
    fn mean_place(&self) -> Option<f64> {
        ratio(self.places.iter().sum::<usize>() as f64, self.places.len() as f64)
    }
}

/// The overview table. `titles` has each scenario's title.
pub(super) fn table(results: &Results, titles: &[String]) -> String {
    let headings = titles.iter().map(String::as_str).chain(["mean place"]);
    let is_turned = results.scenarios.len() > MOST_COLUMNS;
    let corner = Cell::words(if is_turned { "scenario" } else { "allocator" });
    let mut rows = vec![[corner].into_iter().chain(headings.map(Cell::words)).collect::<Vec<_>>()];
    for standing in standings(results) {
        let place = Cell::figure(&text::figure(standing.mean_place(), 2));
        rows.push([vec![Cell::words(standing.label)], standing.cells, vec![place]].concat());
    }
    if is_turned {
        rows = (0..rows[0].len())
            .map(|column| rows.iter().map(|row| row[column].clone()).collect())
            .collect();
    }
    rows[0][1..].iter_mut().for_each(|heading| heading.is_figure = true);
    format!("<p class=\"note\">{}</p>\n{}", caption(results), table::html("overview", &rows))
}

/// The allocators by their mean rank over the scenarios. Equal figures share a rank.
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
        let winner = Lead::of(scenario).and_then(|lead| lead.winner());
        for standing in &mut standings {
            let index = scenario.allocators.iter().position(|it| it.name() == standing.name);
            let place = index.and_then(|index| place(scenario, &scenario.allocators[index]));
            let cell = Cell::figure(index.map_or("-", |it| figures[it].trim_end()));
            standing.cells.push(Cell { is_best: winner == Some(standing.name), ..cell });
            standing.places.extend(place);
        }
    }
    let rank = |standing: &Standing| standing.mean_place().unwrap_or(f64::INFINITY);
    standings.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
    standings
}

/// The allocator's rank in the scenario, counted from 1.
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
    let keys = results.scenarios.iter().flat_map(|it| &it.plan.differing_keys);
    let keys = text::distinct(keys.map(String::as_str)).join(", ");
    format!(
        "{figure}{}. Bold marks a lead over all others that is beyond chance.{}",
        if has_intervals { ", ± 95 % interval" } else { "" },
        if keys.is_empty() {
            keys
        } else {
            format!(" The allocators' messages differ, in {}.", super::escape(&keys))
        }
    )
}
