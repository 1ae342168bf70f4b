//! Reads `radio.gains_path`.

use std::path::Path;

use indexmap::IndexSet;
use rayon::prelude::*;

use super::{Pair, PairGains};
use crate::input::{Column, Layout, Rows, limits, number, open_rows, quoted};
use crate::road::mobility::trace::TimeFormat;
use crate::{Error, Result};

const TIME: usize = 0;
const FROM: usize = 1;
const TO: usize = 2;
const GAIN: usize = 3;
#[rustfmt::skip]
const COLUMNS: [Column<'static>; 4] = [
    Column {
        names: &["time_s", "time", "t_s", "t", "timestamp_s", "timestamp", "time_ms", "t_ms", "timestamp_ms"],
        meaning: "the time in seconds",
    },
    Column {
        names: &["from", "from_id", "tx", "tx_id", "sender", "sender_id", "transmitter", "source", "src"],
        meaning: "the sender's name",
    },
    Column {
        names: &["to", "to_id", "rx", "rx_id", "receiver", "receiver_id", "destination", "dst", "target"],
        meaning: "the receiver's name",
    },
    Column {
        names: &["gain_db", "path_gain_db", "channel_gain_db", "gain", "path_gain", "loss_db", "path_loss_db"],
        meaning: "the gain in dB",
    },
];
const LAYOUT: Layout<'static> =
    Layout { columns: &COLUMNS, required: 4, unnamed: 4, textual: &[FROM, TO] };
/// Stands for a link with no path at all, and for any gain below it.
const NO_PATH_DB: f64 = -400.0;
/// The file is a series of snapshots if this share of the gaps between two rows of a link are
/// within a tenth of their median, and there are at least `LEAST_STEADY_GAPS` gaps.
const STEADY_SHARE: f64 = 0.8;
const LEAST_STEADY_GAPS: usize = 4;

#[derive(Clone, Copy)]
struct GainRow {
    /// The lower and the higher station number, and whether the higher one sends.
    link: (u32, u32, bool),
    time_us: i64,
    gain_db: f32,
    /// The row's index in the table, from 0.
    index: u32,
}

impl PairGains {
    /// Reads the file. `hold_s` is `radio.gains_hold_s`.
    pub fn read(path: &Path, hold_s: Option<f64>) -> Result<Self> {
        let mut gains = Self {
            names: IndexSet::default(),
            has_float_names: false,
            pairs: Vec::new(),
            times_us: Vec::new(),
            gains_db: Vec::new(),
            span_us: [i64::MAX, i64::MIN],
            rhythm_us: None,
            has_hold: hold_s.is_some(),
            notes: Vec::new(),
        };
        let (mut table, mut rows) = (open_rows(path, LAYOUT)?, Vec::new());
        for index in 0.. {
            if !table.next_row()? {
                break;
            }
            rows.extend(gains.row(&*table, index).map_err(|error| table.fault(error))?);
        }
        if rows.iter().all(|row| row.gain_db.is_nan()) {
            return Err(Error::input("the table has no gain between two stations")
                .at(path.display())
                .help("add rows of time_s, from, to and gain_db"));
        }
        gains.notes.extend(table.note_on_summaries("radio.gains_path"));
        rows.par_sort_unstable_by_key(|row| (row.link, row.time_us, row.index));
        rows.dedup_by_key(|row| (row.link, row.time_us, row.gain_db.to_bits()));
        let clash = |[a, b]: &&[GainRow; 2]| (a.link, a.time_us) == (b.link, b.time_us);
        if let Some([first, second]) = rows.array_windows().find(clash) {
            return refuse_repeat(path, first.index, second.index);
        }
        let is_float =
            |name: &str| name.strip_suffix(".0").is_some_and(|it| it.parse::<u64>().is_ok());
        gains.has_float_names = gains.names.iter().all(|name| is_float(name));
        gains.rhythm_us = rhythm_us(&rows);
        gains.lay_out(&rows, hold_s.map(|hold_s| (hold_s * 1e6).round() as i64));
        Ok(gains)
    }

    /// Parses the current row. Returns `None` for a station's link to itself, which a full matrix
    /// has.
    fn row(&mut self, table: &dyn Rows, index: u32) -> Result<Option<GainRow>> {
        if index as usize == limits::GAIN_ROWS {
            return Err(Error::input(format!("the table passes the limit of {index} rows"))
                .help("keep fewer times, or leave out the pairs that are far apart"));
        }
        let unit_s = if table.name(TIME).is_some_and(|it| it.ends_with("ms")) { 1e-3 } else { 1.0 };
        let format = TimeFormat { mark: table.decimal_mark(), unit_s, ..TimeFormat::SECONDS };
        let time_us = format.parse_us(table.text(TIME))?;
        let (from, to) = (self.enter(table, FROM)?, self.enter(table, TO)?);
        if from == to {
            return Ok(None);
        }
        self.span_us = [self.span_us[0].min(time_us), self.span_us[1].max(time_us)];
        let link = (from.min(to), from.max(to), from > to);
        Ok(Some(GainRow { link, time_us, gain_db: gain_db(table)? as f32, index }))
    }

    /// The number of the station in this column. A new name gets the next number.
    fn enter(&mut self, table: &dyn Rows, column: usize) -> Result<u32> {
        let name = table.text(column).trim();
        if let Some(number) = self.names.get_index_of(name) {
            return Ok(number as u32);
        }
        let (cause, remedy) = if name.is_empty() {
            (format!("{} is empty", COLUMNS[column].meaning), "name it, or delete the row")
        } else if name.len() > limits::NAME_BYTES {
            let cause =
                format!("{} passes the limit of {} bytes", quoted(name), limits::NAME_BYTES);
            (cause, "use the names that the vehicles have")
        } else if self.names.len() == limits::GAIN_STATIONS {
            let cause = format!("the table passes the limit of {} names", limits::GAIN_STATIONS);
            (cause, "keep only the stations of the run")
        } else {
            return Ok(self.names.insert_full(name.into()).0 as u32);
        };
        Err(Error::input(cause).help(remedy))
    }

    /// Stores the sorted rows, and ends each gain that is not renewed in time.
    fn lay_out(&mut self, rows: &[GainRow], hold_us: Option<i64>) {
        self.pairs.resize_with(self.names.len(), Vec::new);
        let mut absences = 0u64;
        for of_link in rows.chunk_by(|a, b| a.link == b.link) {
            let ((lower, other, is_back), first) = (of_link[0].link, self.times_us.len() as u32);
            for (place, row) in of_link.iter().enumerate() {
                let next_us = of_link.get(place + 1).map(|next| next.time_us);
                let lasts_us = match (hold_us, self.rhythm_us) {
                    (Some(hold_us), _) => {
                        next_us.is_none_or(|it| it > row.time_us + hold_us).then_some(hold_us)
                    }
                    // A link is absent from a snapshot if the file goes on without it.
                    (None, Some(gap_us)) => {
                        let silent_until_us = next_us.unwrap_or(self.span_us[1] + gap_us);
                        (silent_until_us - row.time_us > gap_us + gap_us / 2).then_some(gap_us)
                    }
                    (None, None) => None,
                };
                self.times_us.push(row.time_us);
                self.gains_db.push(row.gain_db);
                if let Some(lasts_us) = lasts_us.filter(|_| !row.gain_db.is_nan()) {
                    self.times_us.push(row.time_us + lasts_us);
                    self.gains_db.push(f32::NAN);
                    absences += 1;
                }
            }
            let pairs = &mut self.pairs[lower as usize];
            if pairs.last().is_none_or(|pair| pair.other != other) {
                pairs.push(Pair { other, rows: [0..0, 0..0] });
            }
            pairs.last_mut().expect("it was just added").rows[usize::from(is_back)] =
                first..self.times_us.len() as u32;
        }
        if let Some(gap_us) = self.rhythm_us.filter(|_| hold_us.is_none() && absences > 0) {
            self.notes.push(format!(
                "radio.gains_path lists its pairs every {} s, and one that drops out ({absences} in \
                 all) follows radio.path_loss meanwhile; radio.gains_hold_s keeps its gain for longer",
                gap_us as f64 / 1e6
            ));
        }
    }
}

/// The current row's gain, or NaN if the cell has no value.
fn gain_db(table: &dyn Rows) -> Result<f64> {
    let (name, text) = (table.name(GAIN).unwrap_or_default(), table.text(GAIN).trim());
    if number::is_missing(text) {
        return Ok(f64::NAN);
    }
    let value = match text.parse::<f64>() {
        Ok(infinite) if infinite.is_infinite() => infinite,
        _ => number::parse(name, text, table.decimal_mark())?,
    };
    let (gain_db, remedy) = match name.contains("loss") {
        true => (-value, "give a loss in dB, which is positive, or head the column gain_db"),
        false => {
            (value, "give a gain in dB, which is negative; if these are losses, head them loss_db")
        }
    };
    if gain_db > 0.0 {
        return Err(Error::input(format!("{name} = {value} would amplify the signal")).help(remedy));
    }
    Ok(gain_db.max(NO_PATH_DB))
}

fn rhythm_us(rows: &[GainRow]) -> Option<i64> {
    let of_one_link = rows.array_windows().filter(|[a, b]| a.link == b.link);
    let mut gaps_us: Vec<i64> = of_one_link.map(|[a, b]| b.time_us - a.time_us).collect();
    if gaps_us.len() < LEAST_STEADY_GAPS {
        return None;
    }
    let middle = gaps_us.len() / 2;
    let median_us = *gaps_us.select_nth_unstable(middle).1;
    let steady = gaps_us.iter().filter(|&gap_us| (gap_us - median_us).abs() <= median_us / 10);
    (steady.count() as f64 >= STEADY_SHARE * gaps_us.len() as f64).then_some(median_us)
}

/// Refuses two rows for one link and time. It reads the file again, to say where they are.
fn refuse_repeat<T>(path: &Path, first: u32, second: u32) -> Result<T> {
    let (mut table, mut earlier) = (open_rows(path, LAYOUT)?, String::new());
    for index in 0..=second {
        if table.next_row()? && index == first {
            earlier = table.whereabouts();
        }
    }
    let [from, to] = [FROM, TO].map(|column| quoted(table.text(column)));
    let cause = format!("the link from {from} to {to} has another gain at this time in {earlier}");
    Err(table.fault(Error::input(cause).help(
        "give one row for each link and time; if the rows are rays, add up their powers first",
    )))
}
