//! Made-up plans and records, and a reader for the report that they give.

use std::collections::HashMap;
use std::fs;

use tempfile::TempDir;

use crate::metrics::record::{Outcomes, Reception, RunRecord};
use crate::report::plan::{Plan, PlannedAllocator, PlannedClass, PlannedScenario};
use crate::report::{Report, write};

/// One scenario: bins of 100 m up to 350 m, and 10 s after the warm-up.
pub fn plan(allocators: &[&str], runs: u64) -> Plan {
    let allocator = |&name: &&str| PlannedAllocator { name: name.into(), ..Default::default() };
    let scenario = PlannedScenario {
        name: "default".into(),
        group: "default".into(),
        swept: Vec::new(),
        allocators: allocators.iter().map(allocator).collect(),
        runs,
        snapshot: false,
        subframes: 100,
        subchannels: 4,
        epsilon_mbps: 1.6,
        classes: vec![PlannedClass { name: "cam".into(), target_mbps: 3.0 }],
        range_m: 300.0,
        bin_m: 100.0,
        max_distance_m: 350.0,
        warmup_s: 1.0,
        duration_s: 11.0,
        time_bin_s: 1.0,
        ..PlannedScenario::default()
    };
    Plan { name: "test".into(), seed: 1, scenarios: vec![scenario], ..Plan::default() }
}

/// Outcomes in which what is not received is lost to collisions.
pub fn outcomes(received: u64, due: u64) -> Outcomes {
    Outcomes([received, 0, 0, 0, due - received, 0])
}

pub fn record(reception: Reception) -> RunRecord {
    RunRecord { reception: Some(reception), ..RunRecord::default() }
}

pub fn receiving(received: u64, due: u64) -> RunRecord {
    record(Reception { in_range: outcomes(received, due), ..Reception::default() })
}

pub struct WrittenReport {
    pub folder: TempDir,
    pub report: Report,
}

impl WrittenReport {
    /// `load` takes the allocator and the run.
    pub fn new(plan: &Plan, load: impl Fn(usize, usize) -> Option<RunRecord> + Sync) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let load = |_, allocator, run| Ok(load(allocator, run as usize));
        Self { report: write(folder.path(), plan, &load).unwrap(), folder }
    }

    pub fn text(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    /// Some cells of one row of a CSV file, with commas between them as between `columns`.
    pub fn cells(&self, name: &str, row: usize, columns: &str) -> String {
        let mut reader = csv::Reader::from_path(self.folder.path().join(name)).unwrap();
        let row: HashMap<String, String> = reader.deserialize().nth(row).unwrap().unwrap();
        columns.split(',').map(|column| row[column].as_str()).collect::<Vec<_>>().join(",")
    }

    pub fn figure(&self, name: &str, row: usize, column: &str) -> f64 {
        self.cells(name, row, column).parse().unwrap()
    }

    pub fn warns(&self, words: &str) -> bool {
        self.report.warnings().iter().any(|warning| warning.contains(words))
    }
}
