//! Reads `radio.path_loss_table`.

use std::path::Path;

use crate::input::number;
use crate::input::{Column, Layout, Rows, limits, open_rows};
use crate::{Error, Result};

const DISTANCE: usize = 0;
const CLEAR: usize = 1;
const BLOCKED: usize = 2;
#[rustfmt::skip]
const COLUMNS: [Column<'static>; 3] = [
    Column {
        names: &["distance_m", "distance", "dist_m", "dist", "d_m", "d", "range_m", "distance_km", "d_km"],
        meaning: "the distance in m",
    },
    Column {
        names: &["loss_db", "path_loss_db", "pl_db", "los_loss_db", "los_db", "attenuation_db", "loss", "path_loss", "pl"],
        meaning: "the loss in dB",
    },
    Column {
        names: &["blocked_loss_db", "blocked_path_loss_db", "blocked_db", "nlos_loss_db", "nlos_db", "blocked_loss"],
        meaning: "the loss behind buildings in dB",
    },
];
const FARTHEST_M: f64 = 1e8;
const MOST_LOSS_DB: f64 = 1000.0;
/// A logarithmic scale has no 0 m, so a row at 0 m is moved here.
const ZERO_STANDS_AT_M: f64 = 1.0;

/// Each curve is (distance in m, loss in dB), by strictly ascending distance above 0.
#[derive(Debug)]
pub(crate) struct LossRows {
    /// The curve in line of sight, with at least two rows.
    pub clear: Vec<(f64, f64)>,
    /// The curve behind buildings: empty, or with at least two rows.
    pub blocked: Vec<(f64, f64)>,
    pub note: Option<String>,
}

impl LossRows {
    pub fn read(path: &Path) -> Result<Self> {
        let layout = Layout { columns: &COLUMNS, required: 2, unnamed: 3, textual: &[] };
        let (mut table, mut count) = (open_rows(path, layout)?, 0);
        let mut curves: [Vec<(f64, f64, String)>; 2] = Default::default();
        while table.next_row()? {
            count += 1;
            if count > limits::CURVE_POINTS {
                let cause = format!("the table passes the limit of {} rows", limits::CURVE_POINTS);
                return Err(table.fault(Error::input(cause).help("keep fewer rows")));
            }
            let (distance_m, losses_db) = row(&*table).map_err(|error| table.fault(error))?;
            for (curve, loss_db) in curves.iter_mut().zip(losses_db) {
                curve.extend(loss_db.map(|loss_db| (distance_m, loss_db, table.whereabouts())));
            }
        }
        let [clear, blocked] = curves.map(|rows| curve(rows).map_err(|it| it.at(path.display())));
        let (clear, blocked) = (clear?, blocked?);
        if clear.len() < 2 || blocked.len() == 1 {
            let name = COLUMNS[if clear.len() < 2 { CLEAR } else { BLOCKED }].names[0];
            return Err(Error::input(format!("the table needs {name} at two distances at least"))
                .at(path.display())
                .help("add rows, from the nearest distance that matters to the farthest"));
        }
        Ok(Self { clear, blocked, note: table.note_on_summaries("the table of path loss") })
    }
}

/// The distance, and the loss of each curve that has one in this row.
fn row(table: &dyn Rows) -> Result<(f64, [Option<f64>; 2])> {
    let name = |column| table.name(column).unwrap_or_default();
    let within = |column, scale: f64, most: f64, remedy: &str| {
        let value = number::parse(name(column), table.text(column), table.decimal_mark())?;
        if (0.0..=most).contains(&(scale * value)) {
            return Ok(scale * value);
        }
        let cause = format!("{} = {value} is not from 0 to {}", name(column), most / scale);
        Err(Error::input(cause).help(remedy))
    };
    let unit_m = if name(DISTANCE).ends_with("km") { 1000.0 } else { 1.0 };
    let distance_m = within(DISTANCE, unit_m, FARTHEST_M, "give the distance in metres")?;
    let loss_db = |column| {
        let text = table.text(column);
        // A formula gives minus infinity at 0 m.
        if number::is_missing(text) || distance_m == 0.0 && number::is_infinite(text) {
            return Ok(None);
        }
        let remedy = "give a loss in dB, which is positive, and not a gain or a received power";
        within(column, 1.0, MOST_LOSS_DB, remedy).map(Some)
    };
    Ok((distance_m, [loss_db(CLEAR)?, loss_db(BLOCKED)?]))
}

/// Sorts the rows, and refuses two losses at one distance. Each row's text says where it is in the
/// file.
fn curve(mut rows: Vec<(f64, f64, String)>) -> Result<Vec<(f64, f64)>> {
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    rows.dedup_by(|a, b| (a.0, a.1) == (b.0, b.1));
    if let Some([first, second]) = rows.array_windows().find(|[a, b]| a.0 == b.0) {
        let cause = format!("{} and {} give two losses at {} m", first.2, second.2, first.0);
        return Err(Error::input(cause).help(
            "give one mean loss for each distance; for a step, use two distances a little apart",
        ));
    }
    let mut rows: Vec<_> = rows.into_iter().map(|(distance_m, db, _)| (distance_m, db)).collect();
    if let [(nearest_m @ 0.0, _), (next_m, _), ..] = &mut rows[..] {
        *nearest_m = ZERO_STANDS_AT_M.min(0.5 * *next_m);
    }
    Ok(rows)
}
