//! A user's gains for pairs of stations over time, as from a ray tracer.
//!
//! A listed gain stands for the path loss, the buildings and the shadowing of its link. `file` reads
//! the rows, and `links` lays out those of one moment for a scene.

mod file;
mod links;

use std::ops::Range;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

pub(super) use links::ListedLinks;

use crate::input::quoted;
use crate::road::mobility::{MobilitySettings, Model, Source};

/// Times in single precision are a little off, so a row holds from this long before its time.
const EARLY_US: i64 = 500;
const NAMES_SHOWN: usize = 5;

#[derive(Debug)]
pub(crate) struct PairGains {
    /// The stations' names. A station's *number* is its index here.
    names: IndexSet<Box<str>, FxBuildHasher>,
    /// Whether every name is like `3.0`, as whole numbers are after a table of floats.
    has_float_names: bool,
    /// The listed pairs, by the lower of their two station numbers.
    pairs: Vec<Vec<Pair>>,
    /// The time of each row. The rows of one link lie together, in order of time.
    times_us: Vec<i64>,
    /// The gain of each row. NaN marks the time from which a link is no longer listed.
    gains_db: Vec<f32>,
    /// The first and the last time in the file.
    span_us: [i64; 2],
    /// The time between two rows of a link, if that is steady.
    rhythm_us: Option<i64>,
    /// Whether `radio.gains_hold_s` says when a gain ends.
    has_hold: bool,
    notes: Vec<String>,
}

#[derive(Debug)]
struct Pair {
    /// The higher of the two station numbers.
    other: u32,
    /// The rows from the lower-numbered station to the higher, and the rows for the way back.
    rows: [Range<u32>; 2],
}

impl PairGains {
    fn number_of(&self, name: &str) -> Option<usize> {
        let as_float = || self.names.get_index_of(&*format!("{name}.0"));
        self.names.get_index_of(name).or_else(|| self.has_float_names.then(as_float)?)
    }

    /// The gain of one direction at this time, and whether it has a gain within `margin_us` of
    /// then.
    fn at(&self, rows: &Range<u32>, time_us: i64, margin_us: i64) -> (Option<f32>, bool) {
        let rows = rows.start as usize..rows.end as usize;
        let (times_us, gains_db) = (&self.times_us[rows.clone()], &self.gains_db[rows]);
        let next = times_us.partition_point(|&row_us| row_us <= time_us + EARLY_US);
        let latest = next.checked_sub(1);
        let gain_db = latest.map(|row| gains_db[row]).filter(|gain_db| !gain_db.is_nan());
        let is_close =
            |row: usize| times_us.get(row).is_some_and(|it| (it - time_us).abs() <= margin_us);
        (gain_db, gain_db.is_some() || is_close(next) || latest.is_some_and(is_close))
    }

    /// What the user should know about the file, and about how it meets these stations.
    pub fn notes(
        &self,
        source: &Source,
        mobility: &MobilitySettings,
        roadside_units: usize,
        duration_ms: u64,
    ) -> Vec<String> {
        let mut notes = self.notes.clone();
        if let Some(vehicles) = source.names() {
            let units = (0..roadside_units).map(|unit| format!("roadside {unit}"));
            notes
                .extend(self.note_on_names(&vehicles.into_iter().chain(units).collect::<Vec<_>>()));
        }
        notes.extend(source.start_us().and_then(|it| self.note_on_span(it, duration_ms)));
        if self.rhythm_us.is_some_and(|it| it + EARLY_US < 1000 * mobility.step_ms as i64) {
            notes.push(format!(
                "radio.gains_path changes more often than every mobility.step_ms = {}, at which its \
                 gains are taken; lower that key to use all rows",
                mobility.step_ms
            ));
        }
        if matches!(mobility.model, Model::Highway | Model::Manhattan) {
            notes.push(
                "radio.gains_path gives pairs the same gains in every run, but this mobility.model \
                 places them at random; name the trace that the gains were made for in mobility.path"
                    .into(),
            );
        }
        notes
    }

    fn note_on_names(&self, stations: &[String]) -> Option<String> {
        let mut is_known = vec![false; self.names.len()];
        stations.iter().filter_map(|it| self.number_of(it)).for_each(|it| is_known[it] = true);
        let unknown = self.names.iter().zip(is_known).filter(|(_, is_known)| !is_known);
        let unknown: Vec<&str> = unknown.map(|(name, _)| &**name).collect();
        let some = |names: &mut dyn Iterator<Item = &str>| {
            names.take(NAMES_SHOWN).map(quoted).collect::<Vec<_>>().join(", ")
        };
        (!unknown.is_empty()).then(|| {
            format!(
                "{} of the {} names in radio.gains_path are of no station in the run, so their rows \
                 have no effect: such as {}, where the stations have names like {}",
                unknown.len(),
                self.names.len(),
                some(&mut unknown.iter().copied()),
                some(&mut stations.iter().map(String::as_str))
            )
        })
    }

    fn note_on_span(&self, start_us: i64, duration_ms: u64) -> Option<String> {
        let ([first_us, last_us], end_us) = (self.span_us, start_us + 1000 * duration_ms as i64);
        let ends_early = self.rhythm_us.is_some_and(|it| last_us + it + EARLY_US < end_us);
        let consequence = if first_us > start_us + EARLY_US {
            "until its first row, every pair follows radio.path_loss"
        } else if ends_early || first_us < last_us && last_us < start_us {
            match self.has_hold {
                true => "after its end, the last gains stand for radio.gains_hold_s",
                false => "after its end, the last gains stand",
            }
        } else {
            return None;
        };
        let [first_s, last_s, start_s, end_s] =
            [first_us, last_us, start_us, end_us].map(|time_us| time_us as f64 / 1e6);
        Some(format!(
            "radio.gains_path lasts from {first_s} to {last_s} s, and the run from {start_s} to \
             {end_s} s on the vehicles' clock; {consequence}"
        ))
    }
}
