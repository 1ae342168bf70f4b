//! Checks that a table with no header can have the columns time, id, x and y, in that order.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::columns::{ID, TIME, X, Y};
use crate::base::space::length;
use crate::input::calendar::CalendarTime;
use crate::input::{Rows, number, quoted};
use crate::road::mobility::trace::tracks::Tracks;
use crate::{Error, Result};

/// How many rows are looked at.
const ROWS: usize = 20_000;
/// Fewer values than this show no pattern.
const ENOUGH: usize = 5;
/// Traffic does not keep accelerating this hard, in m/s².
const IMPLAUSIBLE_MPS2: f64 = 6.0;
/// Unix times from 2001 to 2096, in seconds.
const UNIX_TIMES_S: std::ops::Range<f64> = 1e9..4e9;

/// The first four columns, if all are numbers.
type Numbers = [f64; 4];

/// Refuses a table whose second column is evidently the time.
pub(super) fn check_columns(table: &mut dyn Rows, path: &Path) -> Result<()> {
    let mut rows: Vec<Numbers> = Vec::new();
    while rows.len() < ROWS && table.next_row()? {
        let id = table.text(ID);
        let is_clock =
            |text: &str| text.matches(':').count() == 2 && text.split(':').all(number::is_number);
        if id.contains(':') && (is_clock(id) || CalendarTime::parse(id).is_some()) {
            return Err(table.fault(refusal(&format!("{} is a time, not an id", quoted(id)))));
        }
        let value = |column| number::parse("", table.text(column), table.decimal_mark()).ok();
        let [Some(time), Some(id), Some(x), Some(y)] = [TIME, ID, X, Y].map(value) else { break };
        rows.push([time, id, x, y]);
    }
    if rows.len() >= ENOUGH && (ids_look_like_times(&rows) || moves_only_when_swapped(&rows)) {
        return Err(refusal("its second column behaves as the time, and its first as the id")
            .at(path.display()));
    }
    Ok(())
}

/// Refuses a table in which hardly any id comes twice, although time goes on.
pub(super) fn check_ids(tracks: &Tracks, path: &Path) -> Result<()> {
    let (vehicles, samples) = tracks.counts();
    if vehicles >= ENOUGH as u64 && tracks.spans_time() && 2 * samples < 3 * vehicles {
        return Err(refusal("most values of its second column come once, so they are not ids")
            .at(path.display()));
    }
    Ok(())
}

fn refusal(reason: &str) -> Error {
    Error::input(format!("the table has no header, and cannot be time, id, x and y: {reason}"))
        .help("add a first line that names the columns, such as id,time,x,y")
}

/// The rows that share a value in the column `key`, each group in the file's order.
fn groups(rows: &[Numbers], key: usize) -> impl Iterator<Item = Vec<Numbers>> {
    let mut groups: FxHashMap<u64, Vec<Numbers>> = FxHashMap::default();
    rows.iter().for_each(|row| groups.entry(row[key].to_bits()).or_default().push(*row));
    groups.into_values()
}

/// Whether the first column has whole numbers, and the second has Unix times or fractions that rise
/// in even steps.
fn ids_look_like_times(rows: &[Numbers]) -> bool {
    let is_unix =
        |value: f64| UNIX_TIMES_S.contains(&value) || UNIX_TIMES_S.contains(&(value / 1e3));
    if rows.iter().any(|row| row[TIME].fract() != 0.0 || is_unix(row[TIME])) {
        return false;
    }
    let steps: Vec<f64> = groups(rows, TIME)
        .flat_map(|group| {
            group.windows(2).map(|pair| pair[1][ID] - pair[0][ID]).collect::<Vec<_>>()
        })
        .collect();
    let is_even = steps.iter().all(|step| (step - steps[0]).abs() < 1e-6);
    // SUMO names the vehicles of flow 0 as 0.0, 0.1 and so on, but those never reach 1.0.
    let passes_a_whole = rows.iter().any(|row| row[ID].floor() != rows[0][ID].floor());
    let rises = steps.len() >= ENOUGH && steps.iter().all(|&step| step > 0.0 && step < 1e6);
    rises
        && (rows.iter().all(|row| is_unix(row[ID]))
            || (is_even && passes_a_whole && steps[0] < 1.0))
}

/// Whether vehicles jerk about as the columns stand, and drive smoothly with the first two swapped.
fn moves_only_when_swapped(rows: &[Numbers]) -> bool {
    let as_assumed = median_acceleration(rows, TIME, ID);
    let swapped = median_acceleration(rows, ID, TIME);
    as_assumed.zip(swapped).is_some_and(|(as_assumed, swapped)| {
        as_assumed > IMPLAUSIBLE_MPS2 && swapped < 0.25 * IMPLAUSIBLE_MPS2
    })
}

fn median_acceleration(rows: &[Numbers], time: usize, id: usize) -> Option<f64> {
    let mut sizes = Vec::new();
    for group in groups(rows, id) {
        for [a, b, c] in group.array_windows() {
            let speed = |from: &Numbers, to: &Numbers, axis| {
                (to[axis] - from[axis]) / (to[time] - from[time])
            };
            let change = [X, Y].map(|axis: usize| speed(b, c, axis) - speed(a, b, axis));
            sizes.push(length(change) / (0.5 * (c[time] - a[time])).abs());
        }
    }
    sizes.retain(|size| size.is_finite());
    sizes.sort_by(f64::total_cmp);
    sizes.get(sizes.len() / 2).copied().filter(|_| sizes.len() >= ENOUGH)
}
