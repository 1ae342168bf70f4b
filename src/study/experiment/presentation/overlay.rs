//! Reads an overlay: a table of PRR by distance, or one curve of another experiment's `prr.csv`.

use std::path::Path;

use crate::base::escape::inert;
use crate::input::{Column, Layout, Rows, Table, Text, limits, read_curve};
use crate::report::choices;
use crate::report::plan::Overlay;
use crate::study::config::OverlaySettings;
use crate::{Error, Result};

/// A point of the file, and the curve that it belongs to.
struct OverlayRow {
    line: u64,
    distance_m: f64,
    prr: f64,
    /// The point's scenario and allocator; empty where the table has no such column.
    curve: [String; 2],
}

pub(super) fn read_all(all: &[OverlaySettings]) -> Result<Vec<Overlay>> {
    all.iter().enumerate().map(|(index, settings)| read(index, settings)).collect()
}

fn read(index: usize, settings: &OverlaySettings) -> Result<Overlay> {
    let path = &settings.path;
    let names = settings.column.as_deref().map_or(vec!["prr", "pdr"], |column| vec![column]);
    let prr = Column { names: &names, meaning: "the PRR" };
    let mut rows = match binned_rows(path, prr)? {
        Some(rows) => rows,
        None => plain_rows(path, prr)?,
    };
    for (place, (key, wanted)) in
        [("scenario", &settings.scenario), ("allocator", &settings.allocator)]
            .into_iter()
            .enumerate()
    {
        keep_one(&mut rows, place, wanted.as_deref(), &format!("overlay[{index}].{key}"))?;
    }
    if let Some(row) = rows
        .iter()
        .find(|row| !(0.0..=1e6).contains(&row.distance_m) || !(0.0..=1.0).contains(&row.prr))
    {
        return Err(Error::input(format!(
            "a PRR of {} at {} m is out of range",
            row.prr, row.distance_m
        ))
        .at_line(path, row.line)
        .help("give distances in metres from 0, and PRRs from 0 to 1 or with a % sign"));
    }
    rows.sort_by(|a, b| a.distance_m.total_cmp(&b.distance_m));
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let label = settings.label.clone().unwrap_or_else(|| match rows[0].curve[1].as_str() {
        "" => stem.into(),
        allocator => format!("{allocator}, from {stem}.csv"),
    });
    Ok(Overlay { label, points: rows.iter().map(|row| (row.distance_m, row.prr)).collect() })
}

fn plain_rows(path: &Path, prr: Column) -> Result<Vec<OverlayRow>> {
    let distance =
        Column { names: &["distance_m", "distance", "dist", "d"], meaning: "the distance in m" };
    let points = read_curve(path, &distance, &prr)?.into_iter();
    Ok(points
        .map(|it| OverlayRow {
            line: it.line,
            distance_m: it.x,
            prr: it.y,
            curve: Default::default(),
        })
        .collect())
}

/// The middles of the bins that have a PRR; `None` if the table has no bins of distance.
fn binned_rows(path: &Path, prr: Column) -> Result<Option<Vec<OverlayRow>>> {
    let column = |names, meaning| Column { names, meaning };
    let columns = [
        column(&["from_m"], "the start of a bin in m"),
        column(&["to_m"], "the end of a bin in m"),
        column(&["scenario"], "the scenario"),
        column(&["allocator"], "the allocator"),
        prr,
    ];
    let mut text = Text::open(path)?;
    text.limit_to_small_file();
    let layout = Layout { columns: &columns, required: 2, unnamed: 2, textual: &[2, 3] };
    let Some(mut table) = Table::new(text, layout).ok().filter(Table::has_header) else {
        return Ok(None);
    };
    if table.name(4).is_none() {
        return Err(Error::input(format!("the table has no column {}", prr.names[0]))
            .at(path.display())
            .help("name the column to draw with overlay.column"));
    }
    let mut rows = Vec::new();
    while table.next_row()? {
        let text = table.source();
        let number = |column| table.number(column).map_err(|error| text.fault(error));
        if table.text(4).is_empty() {
            continue;
        }
        if rows.len() == limits::CURVE_POINTS {
            let cause = format!("the table passes the limit of {} points", limits::CURVE_POINTS);
            return Err(text.fault(Error::input(cause).help("keep fewer rows")));
        }
        let (distance_m, curve) =
            (0.5 * (number(0)? + number(1)?), [2, 3].map(|it| table.text(it).to_owned()));
        rows.push(OverlayRow { line: text.line(), distance_m, prr: number(4)?, curve });
    }
    if rows.is_empty() {
        return Err(Error::input("the table has no row with a PRR")
            .at(path.display())
            .help("use the prr.csv of an experiment that sends messages"));
    }
    Ok(Some(rows))
}

/// Keeps the rows of one scenario, or of one allocator. At least one row stays.
fn keep_one(
    rows: &mut Vec<OverlayRow>,
    place: usize,
    wanted: Option<&str>,
    key: &str,
) -> Result<()> {
    let names: indexmap::IndexSet<&str> =
        rows.iter().map(|row| row.curve[place].as_str()).collect();
    let Some(wanted) = wanted else {
        if names.len() == 1 {
            return Ok(());
        }
        return Err(
            Error::setting(key, "is missing, and the table has several").help(choices("", names))
        );
    };
    // The crate's own tables escape a name that looks like a spreadsheet formula.
    let is_wanted = |name: &str| name == wanted || name == inert(wanted);
    if !names.iter().any(|name| is_wanted(name)) {
        let help = match names[0] {
            "" => {
                "remove the key: it picks a curve from a table with such a column and bins".into()
            }
            _ => choices(wanted, names),
        };
        return Err(Error::setting(key, format!("= {wanted:?} is not in the table")).help(help));
    }
    rows.retain(|row| is_wanted(&row.curve[place]));
    Ok(())
}
