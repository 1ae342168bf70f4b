//! The maps of an experiment. Each file is read once, and scenarios share its index wherever
//! they can, so that a sweep takes no more memory than one scenario.

use std::path::PathBuf;
use std::sync::Arc;

use super::lattice::Lattice;
use super::map::{Map, Outline};
use super::{Buildings, BuildingsSettings, courtyards, placing};
use crate::Result;
use crate::base::memo::Memo;
use crate::road::frame::{Conversion, Frame, gap_m};
use crate::road::mobility::trace::Coordinates;
use crate::road::mobility::{Corners, MobilitySettings, Source};

/// Buildings within at least this distance of the vehicles are kept.
const KEPT_WITHIN_M: f64 = 20_000.0;

/// All that decides what is read from a file.
#[derive(Clone, PartialEq)]
struct FileKey {
    path: PathBuf,
    types: Vec<String>,
    coordinates: Coordinates,
}

#[derive(PartialEq)]
struct LatticeKey {
    file: FileKey,
    conversion: Conversion,
    kept_m: Corners,
}

/// The map, or why the file has no building, and the notes from reading it.
type ReadFile = (Result<Map>, Vec<String>);

#[derive(Default)]
pub(crate) struct Atlas {
    files: Memo<FileKey, ReadFile>,
    lattices: Memo<LatticeKey, Lattice>,
}

impl Atlas {
    /// The map that the config gives, or else the buildings that a live SUMO scenario has.
    pub fn map_in_use(
        &mut self,
        given: Option<&BuildingsSettings>,
        mobility: &MobilitySettings,
    ) -> Result<Option<BuildingsSettings>> {
        if given.is_some() || !mobility.takes_sumo_buildings() {
            return Ok(given.map(|given| given.or_of_scenario(mobility)));
        }
        let of_scenario = BuildingsSettings::default().or_of_scenario(mobility);
        Ok(self.read(&of_scenario)?.1.0.is_ok().then_some(of_scenario))
    }

    fn read(&mut self, settings: &BuildingsSettings) -> Result<(FileKey, Arc<ReadFile>)> {
        settings.validate_map()?;
        let BuildingsSettings { path, types, coordinates, .. } = settings.clone();
        let file = FileKey { path, types, coordinates };
        let read = self.files.get_or_make(file.clone(), || {
            let mut notes = Vec::new();
            Ok((Map::read(settings, &mut notes)?, notes))
        })?;
        Ok((file, read))
    }

    pub fn open(&mut self, settings: &BuildingsSettings, source: &Source) -> Result<Buildings> {
        let (file, read) = self.read(settings)?;
        let (map, mut notes) = (read.0.as_ref().map_err(Clone::clone)?, read.1.clone());
        let relation = settings.relation_keys().read()?.or(source.frame().relation);
        let frame = Frame { relation, ..source.frame() };
        let conversion = placing::conversion(map, &frame, &mut notes)?;
        let kept_m = kept_m(source.bounds_m());
        let lattice = self.lattices.get_or_make(LatticeKey { file, conversion, kept_m }, || {
            let is_kept = |outline: &Outline| gap_m(outline.corners(), kept_m) <= 0.0;
            let outlines = placing::converted(map, conversion).filter(is_kept).collect();
            Ok(Lattice::new(&courtyards::cut_out(outlines)))
        })?;
        let buildings = Buildings::new(settings, source.plane(), lattice);
        notes.extend(buildings.notes_on_vehicles(source.sampled_positions_m()?));
        Ok(Buildings { notes, ..buildings })
    }
}

/// The rectangle within which buildings are kept. It is rounded outwards, so that scenarios in one
/// town agree on it.
fn kept_m([low_m, high_m]: Corners) -> Corners {
    [
        low_m.map(|part_m| ((part_m / KEPT_WITHIN_M).round() - 1.5) * KEPT_WITHIN_M),
        high_m.map(|part_m| ((part_m / KEPT_WITHIN_M).round() + 1.5) * KEPT_WITHIN_M),
    ]
}
