//! The report's files: their fixed names, and how a new set replaces an old one.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use rayon::prelude::*;

use crate::{Error, Result, atomic};

pub(super) const PAGE: &str = "report.html";

/// Lists what the last report wrote, so that a user's own `map.png` is never taken for stale.
const LIST: &str = ".report-files";

const TABLES: [&str; 17] = [
    "summary",
    "prr",
    "rates",
    "losses",
    "prr_time",
    "prr_border",
    "classes",
    "cells",
    "latency",
    "inter_reception",
    "information_age",
    "busy_ratio",
    "fairness",
    "metrics",
    "differences",
    "per_run",
    "timing",
];

const CHARTS: [&str; 18] = [
    "prr",
    "loss_ratio",
    "rates",
    "class_rates",
    "losses",
    "prr_time",
    "inter_reception",
    "information_age",
    "busy_ratio",
    "fairness",
    "range",
    "reassignments",
    "differences",
    "sweep_prr",
    "sweep_loss",
    "sweep_rate",
    "allocation",
    "map",
];

/// A finished output.
pub(super) struct File {
    pub name: String,
    pub bytes: Vec<u8>,
}

/// Whether a report may write a file of this name at the top of its folder.
pub(crate) fn is_output(file_name: &str) -> bool {
    match file_name.rsplit_once('.') {
        Some((stem, "csv")) => TABLES.contains(&stem),
        Some((stem, "png" | "svg")) => CHARTS.contains(&stem),
        _ => [PAGE, LIST].contains(&file_name),
    }
}

/// Makes `files` the folder's report.
pub(super) fn replace(folder: &Path, files: &[File]) -> Result<()> {
    debug_assert!(files.iter().all(|file| is_output(&file.name)));
    fs::create_dir_all(folder).map_err(|source| Error::writing(folder, &source))?;
    remove_stale(folder, files)?;
    let names: String = files.iter().map(|file| format!("{}\n", file.name)).collect();
    atomic::write(&folder.join(LIST), names)?;
    files.par_iter().try_for_each(|file| atomic::write(&folder.join(&file.name), &file.bytes))
}

fn remove_stale(folder: &Path, files: &[File]) -> Result<()> {
    let earlier = fs::read_to_string(folder.join(LIST)).unwrap_or_default();
    let is_stale = |name: &&str| is_output(name) && files.iter().all(|file| file.name != *name);
    for path in earlier.lines().filter(is_stale).map(|name| folder.join(name)) {
        match fs::remove_file(&path) {
            Err(source) if source.kind() != ErrorKind::NotFound => {
                return Err(Error::writing(&path, &source));
            }
            _ => {}
        }
    }
    Ok(())
}
