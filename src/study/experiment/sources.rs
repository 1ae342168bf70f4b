//! The traces and maps that an experiment has opened.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::Result;
use crate::road::buildings::Buildings;
use crate::road::mobility::Source;
use crate::study::config::Settings;

/// What has been opened, by its settings, so that each trace and each map is read once.
#[derive(Default)]
pub(super) struct Sources {
    mobility: BTreeMap<String, Arc<Source>>,
    buildings: BTreeMap<String, Arc<Buildings>>,
}

/// None in a snapshot experiment.
pub(super) fn source(settings: &Settings, sources: &mut Sources) -> Result<Option<Arc<Source>>> {
    if settings.snapshot.is_some() {
        return Ok(None);
    }
    let types: Vec<String> = settings.class.iter().flat_map(|class| class.types.clone()).collect();
    let key = format!("{:?} {} {types:?}", settings.mobility, settings.duration_ms());
    if !sources.mobility.contains_key(&key) {
        let source = Source::open(&settings.mobility, settings.duration_ms(), &types)?;
        sources.mobility.insert(key.clone(), Arc::new(source));
    }
    Ok(sources.mobility.get(&key).cloned())
}

/// A map is placed for the vehicles of one source.
pub(super) fn buildings(
    settings: &Settings,
    source: Option<&Arc<Source>>,
    sources: &mut Sources,
) -> Result<Option<Arc<Buildings>>> {
    let Some((map, source)) = settings.buildings.as_ref().zip(source) else { return Ok(None) };
    let key = format!("{map:?} {:p}", Arc::as_ptr(source));
    if !sources.buildings.contains_key(&key) {
        sources.buildings.insert(key.clone(), Arc::new(Buildings::open(map, source)?));
    }
    Ok(sources.buildings.get(&key).cloned())
}
