//! The largest files that are read. `docs/config.md` lists these limits for users.

/// A config or a curve, once decompressed.
pub(crate) const SMALL_FILE_BYTES: u64 = 32 << 20;
/// Any other file, once decompressed.
pub(crate) const FILE_BYTES: u64 = 256 << 30;
/// How many times its own size a gzip file may grow to, beyond [`SMALL_FILE_BYTES`]. Traces
/// grow about 10-fold; gzip can reach 1,000-fold on one repeated byte.
pub(crate) const EXPANSION: u64 = 500;
/// A line of text, or one XML tag or comment.
pub(crate) const LINE_BYTES: u64 = 16 << 20;
/// One allocation problem.
pub(crate) const PROBLEM_BYTES: u64 = 512 << 20;
/// XML elements or JSON brackets inside one another.
pub(crate) const NESTING: usize = 32;
/// Parts in a dotted key of a config. None has nearly this many.
pub(crate) const KEY_PARTS: usize = 16;
/// Keys in a config's sweep.
pub(crate) const SWEPT_KEYS: usize = 64;
/// A config's values × its scenarios, each of which holds a copy.
pub(crate) const CONFIG_VALUES: usize = 20_000_000;
/// Columns in a table.
pub(crate) const COLUMNS: usize = 16_384;
/// Lines in one row of a table, whose quoted fields may hold line ends.
pub(crate) const ROW_LINES: usize = 100;
/// Rows in a curve.
pub(crate) const CURVE_POINTS: usize = 100_000;
/// Rows in a file of gains for pairs.
pub(crate) const GAIN_ROWS: usize = 20_000_000;
/// Distinct stations in such a file.
pub(crate) const GAIN_STATIONS: usize = 1_000_000;
/// A vehicle's name in a trace.
pub(crate) const NAME_BYTES: usize = 1_000;
/// Distinct vehicles over a whole trace.
pub(crate) const TRACE_VEHICLES: usize = 20_000_000;
/// The size of a time in a trace, which leaves room for Unix times.
pub(crate) const TIME_S: f64 = 1e10;
/// A speed in a trace.
pub(crate) const SPEED_MPS: f64 = 1e4;
/// A file of buildings, once decompressed.
pub(crate) const MAP_BYTES: u64 = 4 << 30;
/// One feature of a GeoJSON file.
pub(crate) const FEATURE_BYTES: u64 = 32 << 20;
/// Corners of all the buildings in a map.
pub(crate) const MAP_CORNERS: usize = 20_000_000;
/// Corners of one building.
pub(crate) const OUTLINE_CORNERS: usize = 100_000;

/// A limit on bytes as messages state it.
pub(crate) fn in_words(bytes: u64) -> String {
    if bytes >= 1 << 30 { format!("{} GiB", bytes >> 30) } else { format!("{} MiB", bytes >> 20) }
}
