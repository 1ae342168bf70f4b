//! One file for each finished run: a header line, and a line with the record.

use std::collections::HashMap;
use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use serde::{Deserialize, Serialize};

use super::folder::open_lock;
use super::manifest::FORMAT_VERSION;
use crate::base::atomic;
use crate::base::escape::file_name;
use crate::metrics::record::RunRecord;
use crate::report::plan::PlannedAllocator;
use crate::{Error, Result, input};

pub(super) const FOLDER: &str = "runs";

#[derive(PartialEq, Serialize, Deserialize)]
struct RunHeader {
    format_version: u64,
    fingerprint: String,
    run: u64,
    /// The hash of the record's line.
    sha256: String,
}

/// The name of a run in the store.
#[derive(Clone, Copy)]
pub(super) struct RunName<'a> {
    pub allocator: &'a PlannedAllocator,
    pub run: u64,
}

/// Why a run cannot be loaded.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Absence {
    Missing,
    Damaged,
}

/// Keeps other shards from simulating a run, until it is dropped or its process dies.
pub(super) struct Reservation {
    path: PathBuf,
    _lock: Option<File>,
}

impl Drop for Reservation {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

impl RunName<'_> {
    /// The file's stem, such as `mikp-0123456789abcdef-7`. The names of a run's logs end with this
    /// too.
    pub fn stem(self) -> String {
        format!(
            "{}-{}-{}",
            file_name(&self.allocator.name),
            file_name(&self.allocator.fingerprint),
            self.run
        )
    }

    pub fn path(self, folder: &Path) -> PathBuf {
        folder.join(FOLDER).join(self.stem() + ".json")
    }

    /// Reserves the run. Returns `None` if another process has it, unless this one `waits`. Where
    /// locks fail, two processes may do the same run, and store the same result.
    pub fn reserve(self, folder: &Path, waits: bool) -> Option<Reservation> {
        let name = format!("{}{}.lock", atomic::UNFINISHED_PREFIX, self.stem());
        let path = folder.join(FOLDER).join(name);
        let lock = open_lock(&path).ok();
        match &lock {
            Some(file) if waits => drop(file.lock()),
            Some(file) if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) => return None,
            _ => {}
        }
        Some(Reservation { path, _lock: lock })
    }

    pub fn save(self, folder: &Path, record: &RunRecord) -> Result<()> {
        fn line(value: &impl Serialize) -> Result<String> {
            serde_json::to_string(value).map_err(|error| Error::failure(error.to_string()))
        }
        let record = line(record)?;
        atomic::write(&self.path(folder), format!("{}\n{record}\n", line(&self.header(&record))?))
    }

    pub fn load(self, folder: &Path) -> Result<RunRecord, Absence> {
        let absence = |error: std::io::Error| {
            if error.kind() == ErrorKind::NotFound { Absence::Missing } else { Absence::Damaged }
        };
        let text = fs::read_to_string(self.path(folder)).map_err(absence)?;
        let [header, record] = text.lines().collect::<Vec<_>>()[..] else {
            return Err(Absence::Damaged);
        };
        let is_whole = serde_json::from_str::<RunHeader>(header)
            .is_ok_and(|header| header == self.header(record));
        serde_json::from_str(record).ok().filter(|_| is_whole).ok_or(Absence::Damaged)
    }

    fn header(self, record: &str) -> RunHeader {
        let (fingerprint, sha256) =
            (self.allocator.fingerprint.clone(), input::sha256_of(record.as_bytes()));
        RunHeader { format_version: FORMAT_VERSION, fingerprint, run: self.run, sha256 }
    }
}

/// Where an experiment keeps its runs.
pub(super) enum Store<'a> {
    Folder(&'a Path),
    /// The records, by the stems of their names.
    Memory(Mutex<HashMap<String, RunRecord>>),
}

impl Store<'_> {
    pub fn folder(&self) -> Option<&Path> {
        match self {
            Self::Folder(folder) => Some(folder),
            Self::Memory(_) => None,
        }
    }

    pub fn load(&self, name: RunName) -> Result<RunRecord, Absence> {
        match self {
            Self::Folder(folder) => name.load(folder),
            Self::Memory(runs) => {
                let runs = runs.lock().unwrap_or_else(PoisonError::into_inner);
                runs.get(&name.stem()).cloned().ok_or(Absence::Missing)
            }
        }
    }

    pub fn save(&self, name: RunName, record: RunRecord) -> Result<()> {
        match self {
            Self::Folder(folder) => name.save(folder, &record)?,
            Self::Memory(runs) => {
                runs.lock().unwrap_or_else(PoisonError::into_inner).insert(name.stem(), record);
            }
        }
        Ok(())
    }
}

/// The fingerprint and the number of the run that a file of this name belongs to.
pub(super) fn owner_of(file_name: &str) -> Option<(&str, u64)> {
    let mut parts = file_name.rsplit('-');
    let run = parts.next()?.split('.').next()?.parse().ok()?;
    Some((parts.next()?, run))
}
