//! Finds the column that names the vehicles. A database's `id` numbers the rows, or the recordings.

use std::hash::BuildHasher;
use std::path::Path;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::columns::{DATE, ID, ID_NAMES, TIME, TraceTable, X, Y};
use crate::Result;
use crate::input::{Rows, number};

/// How many ids must recur before a column is accepted.
const ENOUGH_RETURNS: usize = 2_000;
/// After this many changes of the time, a column in which no id recurs is judged too.
const ENOUGH_TIMES: usize = 100_000;
/// The most rows that are examined: enough for every vehicle to appear twice in the largest trace
/// allowed.
const MOST_ROWS: usize = 2 * crate::base::limits::VEHICLES;

/// How the values of a column behave.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Behaviour {
    NamesVehicles,
    NeverRepeats,
    /// A value is in several places at one time.
    IsShared,
}

/// The table, read with the first of its id columns that behaves as one. If none does, the first
/// is left for the reader to refuse.
pub(super) fn choose<'a>(path: &'a Path, notes: &mut Vec<String>) -> Result<TraceTable<'a>> {
    let (preferred, mut candidates) = (TraceTable::new(path, ID_NAMES), Vec::new());
    let rows = preferred.open()?;
    if !rows.has_header() || rows.name(TIME) == Some("timestep_time") {
        return Ok(preferred);
    }
    let mut names = ID_NAMES;
    while let Ok(rows) = TraceTable::new(path, names).open()
        && let Some(place) = names.iter().position(|&name| Some(name) == rows.name(ID))
        && rows.has_header()
    {
        candidates.push(&names[place..=place]);
        names = &names[place + 1..];
        if names.is_empty() {
            break;
        }
    }
    if candidates.len() < 2 {
        return Ok(preferred);
    }
    let mut rejected = None;
    for names in candidates {
        let table = TraceTable::new(path, names);
        let reason = match behaviour(&mut *table.open()?)? {
            Behaviour::NeverRepeats => "has each value once",
            Behaviour::IsShared => "has one value in several places at once",
            Behaviour::NamesVehicles => {
                notes.extend(rejected.map(|(other, reason)| {
                    format!(
                        "the trace's column {other} {reason}, so {} names the vehicles",
                        names[0]
                    )
                }));
                return Ok(table);
            }
        };
        rejected.get_or_insert((names[0], reason));
    }
    Ok(preferred)
}

/// Judges the id column by the first rows. Texts are compared by their hashes, which saves memory.
fn behaviour(rows: &mut dyn Rows) -> Result<Behaviour> {
    let (mut ids, mut seen) = (FxHashSet::default(), FxHashMap::default());
    let (mut count, mut returns, mut clashes) = (0, 0, 0);
    let (mut times, mut latest_time) = (0, 0);
    while returns + clashes < ENOUGH_RETURNS
        && times < ENOUGH_TIMES
        && count < MOST_ROWS
        && rows.next_row()?
    {
        if number::is_missing(rows.text(ID)) {
            continue;
        }
        count += 1;
        let [id, time, position] = [[ID, ID], [DATE, TIME], [X, Y]]
            .map(|columns| FxBuildHasher.hash_one(columns.map(|column| rows.text(column))));
        times += usize::from(std::mem::replace(&mut latest_time, time) != time);
        match seen.insert((id, time), position) {
            Some(earlier) => clashes += usize::from(earlier != position),
            None => returns += usize::from(!ids.insert(id)),
        }
    }
    // A few clashes are faults of the file, which the reader reports.
    Ok(match returns {
        _ if 10 * clashes > returns => Behaviour::IsShared,
        0 => Behaviour::NeverRepeats,
        _ => Behaviour::NamesVehicles,
    })
}
