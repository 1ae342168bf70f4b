//! What the integration tests share.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use sidelink::{Config, Experiment};
use tempfile::TempDir;

/// A row of a result table, by column.
pub type Row = BTreeMap<String, String>;

pub fn in_project(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

pub fn shared(name: &str) -> PathBuf {
    in_project("../shared").join(name)
}

/// `sets` are `KEY=VALUE`.
pub fn run(config: Config, sets: &[&str]) -> TempDir {
    let pairs = sets.iter().map(|set| set.split_once('=').unwrap());
    let config = pairs.fold(config, |config, (key, value)| config.set(key, value).unwrap());
    let folder = tempfile::tempdir().unwrap();
    Experiment::new(config).run(&folder).unwrap();
    folder
}

pub fn rows(folder: impl AsRef<Path>, name: &str) -> Vec<Row> {
    let mut table = csv::Reader::from_path(folder.as_ref().join(name)).unwrap();
    table.deserialize().map(Result::unwrap).collect()
}

pub fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

/// The three tables that must repeat byte for byte.
pub fn main_tables(folder: impl AsRef<Path>) -> [String; 3] {
    ["summary.csv", "prr.csv", "rates.csv"]
        .map(|name| std::fs::read_to_string(folder.as_ref().join(name)).unwrap())
}

pub fn command(folder: impl AsRef<Path>, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sidelink"));
    command.current_dir(folder).args(arguments);
    command
}

pub fn sidelink(folder: impl AsRef<Path>, arguments: &[&str]) -> Output {
    command(folder, arguments).output().unwrap()
}

/// Runs a command, given as words between spaces, and returns its standard output and error.
#[track_caller]
pub fn expect(status: i32, folder: impl AsRef<Path>, line: &str) -> String {
    let output = sidelink(folder, &line.split(' ').collect::<Vec<_>>());
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(status), "{line}: {printed}");
    printed
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in {text:?}");
    }
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected} ± {tolerance}");
}
