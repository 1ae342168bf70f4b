//! What the targets in `fuzz/` run: each reader on any bytes, with what must hold of the outcome.

use std::io::{Cursor, Write};
use std::path::Path;

use tempfile::NamedTempFile;

use crate::allocator::problem_file::{self, Reader};
use crate::base::space::length;
use crate::input::{self, Column, Text};
use crate::road::buildings::{Atlas, BuildingsModel, BuildingsSettings};
use crate::road::mobility::trace::{Trace, TraceSettings};
use crate::road::mobility::{MobilitySettings, Model, Source};
use crate::{Config, Result};

/// Text has only `\n` for line ends, and a curve is finite.
pub fn text_and_curve(bytes: &[u8]) {
    let file = stored(bytes);
    if let Some(text) = accepted(input::read_text(file.path())) {
        assert!(!text.contains(['\r', '\0']));
    }
    let x = Column { names: &["sinr_db", "sinr"], meaning: "x" };
    let y = Column { names: &["bler"], meaning: "y" };
    if let Some(points) = accepted(input::read_curve(file.path(), &x, &y)) {
        assert!(points.iter().all(|point| point.x.is_finite() && point.y.is_finite()));
        assert!(points.is_sorted_by(|a, b| a.line < b.line) && !points.is_empty());
    }
}

/// A config that is accepted means the same once its defaults are filled in. Each form feed
/// starts a `KEY=VALUE` that is set over it.
pub fn config(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let mut parts = text.split('\x0c');
    let file = Config::parse(parts.next().unwrap_or_default());
    let mut overrides = parts.filter_map(|part| part.split_once('='));
    let config = file.and_then(|file| overrides.try_fold(file, |so_far, (k, v)| so_far.set(k, v)));
    if let Some(config) = accepted(config).filter(|config| accepted(config.study()).is_some()) {
        config.assert_resolves_to_itself();
    }
}

/// A problem that is accepted can be written, and is then read back the same.
pub fn problems(bytes: &[u8]) {
    let read = |bytes: Vec<u8>| Text::new(Path::new("fuzz"), Cursor::new(bytes)).map(Reader::new);
    for posed in accepted(read(bytes.to_vec())).into_iter().flatten().filter_map(accepted) {
        let mut line = Vec::new();
        problem_file::write("a", &posed.problem, &mut line).unwrap();
        let again = read(line).unwrap().next().unwrap().unwrap();
        assert_eq!(format!("{:?}", again.problem), format!("{:?}", posed.problem));
    }
}

/// A trace that opens plays without error, and gives sound traffic. What follows a form feed is
/// its activity file, and the length of the input chooses among the settings.
pub fn trace(bytes: &[u8]) {
    // Parquet is binary, and may hold any byte.
    let parts = if bytes.starts_with(b"PAR1") { 1 } else { 2 };
    let files: Vec<_> = bytes.splitn(parts, |&byte| byte == b'\x0c').map(stored).collect();
    let path = |index: usize| files.get(index).map(|file| file.path().to_owned());
    let mut settings =
        TraceSettings { path: path(0), activity_path: path(1), ..Default::default() };
    match bytes.len() % 6 {
        0 => settings.start_s = 1.5,
        1 => settings.area = Some([0.0, 0.0, 505.0, 505.0]),
        2 => (settings.include_persons, settings.max_gap_s) = (true, Some(1.5)),
        3 => settings.frame_rate_hz = Some(25.0),
        _ => {}
    }
    let Some(trace) = accepted(Trace::open(&settings, 3000, &[])) else { return };
    let mut replay = trace.play().unwrap();
    for time_ms in (0..3000).step_by(500) {
        let traffic = replay.at(time_ms).unwrap();
        assert!(traffic.len() <= trace.peak_vehicles() && traffic.ids.is_sorted_by(|a, b| a < b));
        assert!(traffic.ids.iter().all(|&id| !replay.name(id).is_empty()));
        assert!(traffic.positions_m.as_flattened().iter().all(|part| part.is_finite()));
        assert!(traffic.speeds_mps.iter().all(|speed| (0.0..f64::INFINITY).contains(speed)));
        assert!(traffic.headings.iter().all(|&heading| (length(heading) - 1.0).abs() < 1e-9));
    }
}

/// A map that opens has closed outlines, and the same obstruction both ways. What follows a form
/// feed is its network, and the length of the input chooses among the settings.
pub fn buildings(bytes: &[u8]) {
    let files: Vec<_> = bytes.splitn(2, |&byte| byte == b'\x0c').map(stored).collect();
    let network_path = files.get(1).map(|file| file.path().to_owned());
    let mut settings =
        BuildingsSettings { path: files[0].path().into(), network_path, ..Default::default() };
    match bytes.len() % 4 {
        0 => settings.types = vec!["*".into()],
        1 => settings.origin_deg = Some([11.0, 49.0]),
        2 => settings.model = BuildingsModel::Blockage,
        _ => {}
    }
    let positions_m = vec![[0.0, 0.0], [100.0, 0.0], [100.0, 100.0], [5.0, 5.0], [-1e4, 7.0]];
    let parked = MobilitySettings { model: Model::Static, positions_m, ..Default::default() };
    let source = Source::open(&parked, 1000, &[]).unwrap();
    let Some(buildings) = accepted(Atlas::default().open(&settings, &source)) else { return };
    assert!(
        buildings.outlines_within(source.bounds_m()).iter().all(|ring| ring.first() == ring.last())
    );
    for (&a_m, &b_m) in parked.positions_m.iter().zip(parked.positions_m.iter().cycle().skip(1)) {
        assert_eq!(buildings.between(a_m, b_m), buildings.between(b_m, a_m));
    }
}

fn stored(bytes: &[u8]) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    file
}

/// A refusal must blame the input, and give a remedy.
fn accepted<T>(outcome: Result<T>) -> Option<T> {
    let check = |error: &crate::Error| {
        assert!(error.is_bad_input() && error.to_string().contains("\n  help: "), "{error}");
    };
    outcome.inspect_err(check).ok()
}
