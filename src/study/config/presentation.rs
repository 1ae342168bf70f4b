//! The tables of a config that change only how results are shown.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toml::Table;

use super::{Config, schema};
use crate::report::plan::TableSettings;
use crate::report::settings::FigureSettings;
use crate::{Error, Result};

/// A curve of your own, laid over the PRR chart. Repeat `[[overlay]]` for each.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct OverlaySettings {
    /// A table with the columns `distance_m` and `prr`, or the `prr.csv` of another experiment.
    pub path: PathBuf,
    /// The name in the legend; by default the file's.
    pub label: Option<String>,
    /// The column to draw, if it is not `prr`.
    pub column: Option<String>,
    /// The allocator whose rows to draw, if the table has several.
    pub allocator: Option<String>,
    /// The scenario whose rows to draw, if the table has several.
    pub scenario: Option<String>,
}

/// What a file adds to a stored report.
pub(crate) struct Presentation {
    pub figures: Vec<FigureSettings>,
    pub overlays: Vec<OverlaySettings>,
    pub tables: Vec<TableSettings>,
    pub labels: Table,
}

impl Config {
    /// Reads only the presentation tables, so that a whole config can stand for a file of figures
    /// even where its input files are gone.
    pub(crate) fn presentation(&self) -> Result<Presentation> {
        let mut found = Presentation {
            figures: self.part("figure")?,
            overlays: self.part("overlay")?,
            tables: self.part("table")?,
            labels: self.part("labels")?,
        };
        if found.figures.is_empty() && found.tables.is_empty() && found.labels.is_empty() {
            return Err(Error::input("the file describes no figure or table")
                .at(self.origin.display())
                .help("write [[figure]] above each, and its keys below: name = \"my-figure\""));
        }
        let folder = self.origin.parent().unwrap_or(&self.origin);
        found.overlays.iter_mut().for_each(|overlay| overlay.path = folder.join(&overlay.path));
        Ok(found)
    }

    fn part<T: serde::de::DeserializeOwned + Default>(&self, key: &str) -> Result<T> {
        let Some(mut part) = self.document.get(key).cloned() else { return Ok(T::default()) };
        schema::check(schema::at(&[key.into()]), key, &mut part)
            .map_err(|error| self.locate(error, None))?;
        part.try_into().map_err(|error| Error::input(error.message()).at(self.origin.display()))
    }
}
