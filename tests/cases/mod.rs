//! Whole runs whose answers can be worked out by hand. The configs beside this file state theirs.

mod applications;
mod awareness;
mod buildings;
mod fairness;
mod feedback;
mod flows;
mod logs;
mod messages;
mod mixed_fleets;
mod network;
mod radio;
mod schemes;
mod stations;

use crate::common::{Row, in_project, number, rows, run};
use sidelink::Config;
use tempfile::TempDir;

fn case(name: &str, sets: &[&str]) -> TempDir {
    run(Config::load(in_project(&format!("tests/cases/{name}.toml"))).unwrap(), sets)
}

fn bin(folder: &TempDir, from_m: f64) -> Row {
    rows(folder, "prr.csv").into_iter().find(|row| number(row, "from_m") == from_m).unwrap()
}

fn only(folder: &TempDir, table: &str) -> Row {
    rows(folder, table).remove(0)
}

fn share(row: &Row, column: &str) -> f64 {
    number(row, column) / number(row, "due")
}

/// Vehicles a metre apart, so that all hear all.
fn huddle(vehicles: usize) -> String {
    format!("mobility.positions_m={:?}", (0..vehicles).map(|x_m| [x_m, 0]).collect::<Vec<_>>())
}

fn study(text: &str, sets: &[&str]) -> TempDir {
    run(Config::parse(text).unwrap(), sets)
}

fn column(folder: &TempDir, table: &str, name: &str) -> Vec<f64> {
    rows(folder, table).iter().map(|row| number(row, name)).collect()
}

/// The log of the only run, such as `transmissions.csv`.
fn log(folder: &TempDir, ending: &str) -> Vec<Row> {
    let logs = folder.path().join("logs");
    let mut names = std::fs::read_dir(&logs)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    rows(logs, &names.find(|name| name.ends_with(ending)).unwrap())
}
