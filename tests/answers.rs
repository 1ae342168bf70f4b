//! Studies that answer a question: honest figures, precision, searches, tuning and tables.

mod bounds;
mod rounds;
mod tables;
mod warnings;

use sidelink::{Config, Experiment, Report};
use tempfile::TempDir;

/// Slotted ALOHA among N = density / 100 vehicles: the PRR is 0.99 · 0.995^(N − 2).
const ALOHA: &str = "
runs = 3
duration_s = 5
allocators = ['mode2']
mobility = { length_m = 10, density_per_km = 1000, lane_width_m = 0, speed_kmh = 0 }
grid = { technology = 'nr', subchannels = 2, subchannel_rbs = 12 }
class = [{ traffic = 'aperiodic', period_ms = 100, min_gap_ms = 50, deadline_ms = 50, packet_bytes = 100, subchannels = 1 }]
radio = { shadowing_db = 0, decoder = 'threshold', sinr_threshold_db = 30 }
allocation.mode2.scheduling = 'dynamic'
metrics = { range_m = 25, max_distance_m = 25, timed_senders = 0 }
";

/// `sets` are `KEY=VALUE`.
fn try_study(text: &str, sets: &[&str]) -> sidelink::Result<(TempDir, Report)> {
    let mut pairs = sets.iter().map(|set| set.split_once('=').unwrap());
    let config =
        pairs.try_fold(Config::parse(text)?, |config, (key, value)| config.set(key, value))?;
    let folder = tempfile::tempdir().unwrap();
    Experiment::new(config).run(&folder).map(|report| (folder, report))
}

fn study(text: &str, sets: &[&str]) -> (TempDir, Report) {
    try_study(text, sets).unwrap()
}

fn warnings(text: &str, sets: &[&str]) -> String {
    study(text, sets).1.warnings().join("\n")
}

fn refusal(text: &str, sets: &[&str]) -> String {
    let error = try_study(text, sets).unwrap_err();
    assert!(error.is_bad_input(), "{error}");
    error.to_string()
}
