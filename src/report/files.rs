//! The report's files: their fixed names, and how a new set replaces an old one.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use rayon::prelude::*;

use super::charts;
use crate::base::atomic;
use crate::{Error, Result};

pub(super) const PAGE: &str = "report.html";

/// The file that lists what the last report wrote, so that a user's own `map.png` is never taken
/// for stale.
const LIST: &str = ".report-files";

const TABLES: [&str; 22] = [
    "summary",
    "prr",
    "rates",
    "losses",
    "prr_time",
    "prr_border",
    "classes",
    "flows",
    "applications",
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
    "search",
    "search_prr",
    "tuned",
];

/// A finished output.
pub(super) struct ReportFile {
    pub name: String,
    pub bytes: Vec<u8>,
}

/// Whether any report may write a file of this name at the top of its folder.
pub(crate) fn is_output(file_name: &str) -> bool {
    match file_name.rsplit_once('.') {
        Some((stem, "csv")) => TABLES.contains(&stem),
        Some((stem, "png" | "svg")) => charts::STANDARD.iter().any(|kind| kind.name == stem),
        _ => [PAGE, LIST].contains(&file_name),
    }
}

/// The file for the points of a figure, which may have the name of one of the tables.
pub(super) fn points_table(figure: &str) -> String {
    let is_taken = TABLES.iter().any(|table| table.eq_ignore_ascii_case(figure));
    format!("{figure}.{}", if is_taken { "points.csv" } else { "csv" })
}

/// The files that reports have written at the top of this folder, users' figures included.
pub(crate) fn written_files(folder: &Path) -> Vec<String> {
    fs::read_to_string(folder.join(LIST)).unwrap_or_default().lines().map(String::from).collect()
}

/// The first of these names that belongs to a file in the folder that no report wrote.
pub(super) fn foreign(folder: &Path, names: Vec<String>) -> Option<String> {
    let ours = written_files(folder);
    names
        .into_iter()
        .find(|name| !is_output(name) && !ours.contains(name) && folder.join(name).exists())
}

/// Makes `files` the folder's report. Earlier figures stay, since a paper may include them.
pub(super) fn replace(folder: &Path, files: &[ReportFile]) -> Result<()> {
    fs::create_dir_all(folder).map_err(|source| Error::writing(folder, &source))?;
    let mut earlier = written_files(folder);
    earlier
        .retain(|name| files.iter().all(|file| file.name != *name) && folder.join(name).exists());
    let (stale, figures): (Vec<_>, Vec<_>) = earlier.iter().partition(|name| is_output(name));
    stale.iter().try_for_each(|name| remove(&folder.join(name)))?;
    let names = files.iter().map(|file| &file.name).chain(figures);
    atomic::write(&folder.join(LIST), names.map(|name| format!("{name}\n")).collect::<String>())?;
    files.par_iter().try_for_each(|file| atomic::write(&folder.join(&file.name), &file.bytes))
}

fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(source) if source.kind() != ErrorKind::NotFound => Err(Error::writing(path, &source)),
        _ => Ok(()),
    }
}
