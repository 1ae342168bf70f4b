//! The user's `[[table]]`s: chosen figures of each allocator, for LaTeX and Markdown.

mod columns;
mod markup;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::columns::{COLUMNS, Cell, Column, ROW_NAMES};
use self::markup::Grid;
use super::files::ReportFile;
use super::measures::{self, check_measure};
use super::plan::Plan;
use super::print::check_name;
use super::results::Results;
use super::selection::Picks;
use super::text::{self, choices};
use super::totals::Totals;
use super::view::View;
use crate::metrics::record::names_measure;
use crate::{Error, Result};

const MOST_TABLES: usize = 200;

/// One table for a paper, as `docs/figures.md` describes. Repeat `[[table]]` for each.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct TableSettings {
    /// The name of its `.tex` and `.md` files. It must be given.
    pub name: String,
    /// The figures to give for each allocator, such as `prr`, `latency_mean_ms` or `search`.
    #[schemars(length(min = 1, max = 32))]
    pub columns: Vec<String>,
    /// The allocators to show, in this order; by default all.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub allocators: Vec<String>,
    /// The named scenarios to show, in this order; by default all.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub scenarios: Vec<String>,
    /// The values to show of swept keys, written as under `[sweep]`; by default all.
    #[serde(skip_serializing_if = "toml::Table::is_empty")]
    #[schemars(with = "serde_json::Map<String, serde_json::Value>")]
    pub values: toml::Table,
    /// Your own text for names and columns in this table, over that of `[labels]`.
    #[serde(skip_serializing_if = "toml::Table::is_empty")]
    #[schemars(with = "serde_json::Map<String, serde_json::Value>")]
    pub labels: toml::Table,
}

impl Default for TableSettings {
    fn default() -> Self {
        let (name, allocators, scenarios, values, labels) = Default::default();
        Self { name, columns: vec!["prr".into()], allocators, scenarios, values, labels }
    }
}

/// The names that a label can give a heading for.
pub(super) fn column_names() -> impl Iterator<Item = &'static str> {
    COLUMNS.iter().map(|column| column.name).chain(ROW_NAMES)
}

/// Checks tables against a plan, so that a mistake shows before anything is simulated.
pub(crate) fn check_tables(plan: &Plan, tables: &[TableSettings]) -> Result<()> {
    if tables.len() > MOST_TABLES {
        return Err(Error::setting("table", format!("has {} entries", tables.len()))
            .help(format!("the limit is {MOST_TABLES}")));
    }
    for (index, table) in tables.iter().enumerate() {
        let earlier = tables[..index].iter().map(|other| other.name.as_str());
        check_name(&format!("table[{index}].name"), &table.name, "table", earlier)?;
        resolve(plan, index, table)?;
    }
    Ok(())
}

fn resolve<'a, 't>(
    plan: &'a Plan,
    index: usize,
    table: &'t TableSettings,
) -> Result<(Vec<Column<'t>>, Picks<'a>)> {
    let at = format!("table[{index}]");
    let fault = |cause: String| Error::setting(format!("{at}.columns"), cause);
    let declared = measures::declared(plan);
    let column = |name: &'t String| {
        // The search's figure may also be named as its column in search.csv is.
        let known =
            COLUMNS.iter().find(|it| it.name == if name == "value" { "search" } else { name });
        match known {
            None if name.contains('.') || declared.iter().any(|it| names_measure(name, it)) => {
                check_measure(plan, &format!("{at}.columns"), name)
                    .map(|()| Column::of_measure(name))
            }
            None => {
                let own = declared.iter().copied().filter(|it| it.contains('.'));
                Err(fault(format!("has {name:?}, which is not a column"))
                    .help(choices(name, COLUMNS.iter().map(|column| column.name).chain(own))))
            }
            Some(column) if column.name == "search" && plan.search().is_none() => {
                Err(fault(format!("has {name:?}, but the study searches nothing"))
                    .help("add a [search], or remove the column"))
            }
            Some(column) => Ok(column.clone()),
        }
    };
    let figures = table.columns.iter().filter(|name| !ROW_NAMES.contains(&name.as_str()));
    let picks =
        Picks::all(plan).narrowed(&table.allocators, &table.scenarios, &table.values, &at)?;
    Ok((figures.map(column).collect::<Result<_>>()?, picks.labelled(&table.labels, &at)?))
}

/// The two files of each table, and what the user should know about them.
pub(super) fn all(results: &Results) -> Result<(Vec<[ReportFile; 2]>, Vec<String>)> {
    let (mut files, mut notes, figure) = (Vec::new(), Vec::new(), Default::default());
    for (index, table) in results.plan.tables.iter().enumerate() {
        let (columns, picks) = resolve(results.plan, index, table)?;
        let grid = grid(&View::new(results, &figure, picks), &columns);
        let figures = grid.headings.len() - columns.len()..grid.headings.len();
        for (column, place) in columns.iter().zip(figures) {
            if grid.groups.iter().flatten().all(|row| row[place] == Cell::missing()) {
                notes.push(text::visible(&format!(
                    "table {}: these results have nothing for its column {}",
                    table.name, column.name
                )));
            }
        }
        let file = |ending: &str, text: String| ReportFile {
            name: format!("{}.{ending}", table.name),
            bytes: text.into_bytes(),
        };
        files.push([file("tex", grid.latex()), file("md", grid.markdown())]);
    }
    Ok((files, notes))
}

/// A group of rows for each scenario, with a row for each allocator.
fn grid(view: &View, columns: &[Column]) -> Grid {
    let groups: Vec<&[&Totals]> =
        view.totals.chunk_by(|a, b| a.scenario.name == b.scenario.name).collect();
    let names =
        &[("scenario", "Scenario"), ("allocator", "Allocator")][usize::from(groups.len() < 2)..];
    let mut grid = Grid {
        headings: names.iter().map(|(name, usual)| view.picks.label_or(name, usual)).collect(),
        is_figure: vec![false; names.len()],
        ..Grid::default()
    };
    grid.headings.extend(columns.iter().map(|it| view.picks.label_or(it.name, &it.heading(view))));
    grid.is_figure.extend(columns.iter().map(|column| column.is_figure()));
    let mut differing_keys = Vec::new();
    for group in groups {
        let is_alike = group.iter().all(|it| it.has_messages_of(group[0]));
        let mut rows = vec![Vec::new(); group.len()];
        for (row, totals) in rows.iter_mut().zip(group) {
            row.extend((names.len() > 1).then(|| Cell::words(view.scenario_label(totals))));
            let mark = if is_alike { "" } else { " †" };
            row.push(Cell::words(view.allocator_label(totals) + mark));
        }
        for column in columns {
            // No leader is marked if the allocators send different messages.
            let best = column.leader(group).filter(|_| is_alike);
            for (place, cell) in column.cells(group).into_iter().enumerate() {
                rows[place].push(Cell { is_best: best == Some(place), ..cell });
            }
        }
        let keys = group[0].scenario.differing_keys.iter().filter(|_| !is_alike);
        differing_keys.extend(keys.map(String::as_str));
        grid.groups.push(rows);
    }
    let cells = || grid.groups.iter().flatten().flatten();
    let runs = view.totals.iter().map(|totals| totals.run_count());
    let (fewest, most) = (runs.clone().min().unwrap_or(0), runs.max().unwrap_or(0));
    let from = if fewest < most { format!("{fewest} to ") } else { String::new() };
    let notes = [
        (cells().any(|it| !it.interval.is_empty()))
            .then(|| format!("95 % intervals over {from}{}.", text::counted(most, "run"))),
        cells()
            .any(|cell| cell.is_best)
            .then(|| "Bold: the best, where it leads beyond chance.".into()),
        cells()
            .any(|cell| cell.is_bound)
            .then(|| "Where nothing was lost, a 95 % bound is given.".into()),
        (!differing_keys.is_empty()).then(|| {
            let keys = text::distinct(differing_keys.into_iter()).join(", ");
            format!("† Their messages differ in {keys}, so none is marked best.")
        }),
    ];
    grid.notes = notes.into_iter().flatten().collect();
    grid
}
