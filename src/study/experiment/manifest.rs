//! `manifest.json`: what a result folder holds, and what made it.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::versions::MODEL_VERSION;
use crate::base::atomic;
use crate::report::plan::Plan;
use crate::{Error, Result, input};

pub(super) const FILE: &str = "manifest.json";
/// The format version of the manifest and the run files. Every earlier version must stay readable.
pub(super) const FORMAT_VERSION: u64 = 1;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Manifest {
    format_version: u64,
    program_version: String,
    pub model_version: String,
    seed: u64,
    /// A hash of the config and of all that decides its runs. It stays the same while the plan
    /// grows, and is empty in a folder of the first release.
    #[serde(default)]
    pub study: String,
    /// The SHA-256 of each input file, by path.
    pub input_hashes: BTreeMap<String, String>,
    /// `None` until a report has been drawn.
    pub timings: Option<Timings>,
    pub plan: Plan,
}

/// Wall-clock times.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Timings {
    /// The time of all runs together, whenever they were simulated.
    pub runs_s: f64,
    /// The time of the command that first drew the report from those runs.
    pub command_s: f64,
}

/// What was found when a folder's manifest was read.
pub(super) enum Found {
    Whole(Box<Manifest>),
    Missing,
    Damaged(String),
}

impl Manifest {
    pub fn new(plan: Plan, study: String, input_hashes: BTreeMap<String, String>) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            program_version: env!("CARGO_PKG_VERSION").into(),
            model_version: MODEL_VERSION.clone(),
            seed: plan.seed,
            study,
            input_hashes,
            timings: None,
            plan,
        }
    }

    /// Reads the folder's manifest. It fails only for the manifest of a later format, whose folder
    /// must be left alone.
    pub fn read(folder: &Path) -> Result<Found> {
        let path = folder.join(FILE);
        if !path.exists() {
            return Ok(Found::Missing);
        }
        let parsed =
            std::fs::read(&path).and_then(|bytes| Ok(serde_json::from_slice::<Value>(&bytes)?));
        let document = match parsed {
            Ok(document) => document,
            Err(error) => return Ok(Found::Damaged(error.to_string())),
        };
        if let Some(version) =
            document["format_version"].as_u64().filter(|&version| version > FORMAT_VERSION)
        {
            return Err(Error::input(format!("these results have format version {version}, and this program knows up to {FORMAT_VERSION}"))
                .at(path.display())
                .help("update sidelink, or use another folder"));
        }
        if document["plan_sha256"] != checksum(&document) {
            return Ok(Found::Damaged("its plan does not match its checksum".into()));
        }
        Ok(serde_json::from_value(document)
            .map_or_else(|error| Found::Damaged(error.to_string()), Found::Whole))
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        let mut document = json!(self);
        document["plan_sha256"] = checksum(&document).into();
        atomic::write(&folder.join(FILE), format!("{document:#}\n"))
    }
}

fn checksum(document: &Value) -> String {
    input::sha256_of(document["plan"].to_string().as_bytes())
}
