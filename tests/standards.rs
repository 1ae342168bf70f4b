//! Runs in which a standard says what the result must be.

mod congestion;
mod notes;
mod radio;
mod sensing;

use sidelink::Config;
use tempfile::TempDir;

use crate::common::{expect, number, rows, run};

fn study(text: &str, sets: &[&str]) -> TempDir {
    run(Config::parse(text).unwrap(), sets)
}

fn column(folder: &TempDir, table: &str, name: &str) -> Vec<f64> {
    rows(folder, table).iter().map(|row| number(row, name)).collect()
}

/// What `sidelink check` prints, with this exit status.
fn check(status: i32, text: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("c.toml"), text).unwrap();
    expect(status, &folder, "check c.toml")
}
