//! Hands the road its part of a config, and shares the traces and maps that this opens.

use std::path::PathBuf;
use std::sync::Arc;

use crate::Result;
use crate::access::{World, WorldSettings};
use crate::base::memo::Memo;
use crate::radio::PairGains;
use crate::road::buildings::{Atlas, Buildings, BuildingsSettings};
use crate::road::frame::Relation;
use crate::road::mobility::sumo::Scenario;
use crate::road::mobility::trace::{Trace, TraceSettings};
use crate::road::mobility::{MobilitySettings, Model, Source};
use crate::study::config::{Contender, Settings};
use crate::study::registry::{Descriptor, Registry};

/// What has been opened, by all that decides it, so that each trace and each map is read once.
#[derive(Default)]
pub(crate) struct Sources {
    /// Whether runs may start SUMO.
    pub allows_external: bool,
    /// The traces, by their settings, the run's duration in ms, and the types that the classes
    /// name.
    traces: Memo<(TraceSettings, u64, Vec<String>), Trace>,
    mobility: Memo<SourceKey, Source>,
    /// The files of gains, by path and `radio.gains_hold_s`.
    gains: Memo<(PathBuf, Option<f64>), PairGains>,
    atlas: Atlas,
    pub kinds: crate::study::applications::Kinds,
    /// Maps that have been checked against the vehicles, by the number of their source.
    fitted: Memo<(BuildingsSettings, Option<usize>), Buildings>,
}

#[derive(PartialEq)]
struct SourceKey {
    mobility: MobilitySettings,
    duration_ms: u64,
    types: Vec<String>,
    relation: Option<Relation>,
}

/// The scenario's mobility source; `None` in a snapshot experiment.
pub(super) fn source(settings: &Settings, sources: &mut Sources) -> Result<Option<Arc<Source>>> {
    if settings.snapshot.is_some() {
        return Ok(None);
    }
    let (mobility, duration_ms) = (&settings.mobility, settings.duration_ms());
    // What relates a map to the vehicles relates their sites and roadside units too.
    let of_map = settings.buildings.iter().map(BuildingsSettings::relation_keys);
    let mut relations = [mobility.relation_keys()].into_iter().chain(of_map);
    let key = SourceKey {
        mobility: mobility.clone(),
        duration_ms,
        types: settings.class.iter().flat_map(|class| class.types.clone()).collect(),
        relation: relations.find_map(|keys| keys.read().transpose()).transpose()?,
    };
    let (types, relation) = (key.types.clone(), key.relation);
    let open = || {
        let trace = (mobility.model == Model::Trace).then(|| {
            let open = || Trace::open(&mobility.trace, duration_ms, &types);
            sources.traces.get_or_make((mobility.trace.clone(), duration_ms, types.clone()), open)
        });
        let sumo = (mobility.model == Model::Sumo)
            .then(|| Scenario::open(mobility, duration_ms, &types, sources.allows_external));
        let source = Source::new(mobility, duration_ms, trace.transpose()?, relation);
        Ok(source.with_sumo(sumo.transpose()?))
    };
    sources.mobility.get_or_make(key, open).map(Some)
}

/// The scenario's buildings, placed for the vehicles of `source`, which must be one of `sources`.
fn buildings(
    settings: &Settings,
    source: Option<&Arc<Source>>,
    sources: &mut Sources,
) -> Result<Option<Arc<Buildings>>> {
    let Some(source) = source else { return Ok(None) };
    let map = sources.atlas.map_in_use(settings.buildings.as_ref(), &settings.mobility)?;
    let Some(map) = &map else { return Ok(None) };
    let key = (map.with_default_physics(), sources.mobility.number_of(source));
    let fitted = sources.fitted.get_or_make(key, || sources.atlas.open(map, source))?;
    Ok(Some(Arc::new(fitted.with_physics_of(map))))
}

impl Sources {
    /// Builds the world of the settings, and opens the files that are not open yet.
    pub fn world(
        &mut self,
        settings: &Settings,
        descriptor: &Descriptor,
        registry: &Registry,
    ) -> Result<World> {
        let source = source(settings, self)?;
        source.iter().try_for_each(|source| settings.check_size(source.peak_vehicles()))?;
        let buildings = buildings(settings, source.as_ref(), self)?;
        let mut world = self.with_gains(World::new(
            settings.of_world(),
            source,
            buildings,
            descriptor.scheme,
        )?)?;
        registry.equip(&mut world, descriptor)?;
        let mut others = Vec::new();
        for pinned in &settings.pinned {
            others.push(self.pinned_world(settings, pinned, &world, &others, registry)?);
        }
        if !others.is_empty() {
            world.join(others);
        }
        self.kinds.attach(settings, &mut world)?;
        Ok(world)
    }

    fn with_gains(&mut self, mut world: World) -> Result<World> {
        let radio = &world.settings.radio;
        if let Some(path) = radio.gains_path.as_ref().filter(|_| world.source.is_some()) {
            let read = || PairGains::read(path, radio.gains_hold_s);
            let gains = self.gains.get_or_make((path.clone(), radio.gains_hold_s), read)?;
            Arc::make_mut(&mut world.channel).pair_gains = Some(gains);
        }
        Ok(world)
    }

    /// The world of a `class.allocator`, on the road of the `compared` world. If that or an
    /// `earlier` world has the same technology, the new world takes its radio, and keeps only its
    /// own transmit power.
    fn pinned_world(
        &mut self,
        settings: &Settings,
        pinned: &Contender,
        compared: &World,
        earlier: &[World],
        registry: &Registry,
    ) -> Result<World> {
        settings.check_pinned(pinned)?;
        let mut own = WorldSettings {
            is_served: settings.served_by(Some(pinned)),
            // Both sides must keep to the same split.
            coexistence: settings.coexistence.clone(),
            ..pinned.settings.of_world()
        };
        let make = |own, buildings| {
            World::new(own, compared.source.clone(), buildings, pinned.descriptor.scheme)
                .map_err(|error| error.during(format!("class.allocator = {:?}", pinned.name)))
        };
        let mut world =
            make(own.clone(), buildings(&pinned.settings, compared.source.as_ref(), self)?)?;
        if let Some(first) =
            [compared].into_iter().chain(earlier).find(|it| it.has_technology_of(&world))
        {
            for class in &mut own.class {
                class.tx_power_dbm.get_or_insert(own.radio.tx_power_dbm);
            }
            own.radio = first.settings.radio.clone();
            world = make(own, first.channel.buildings.clone())?;
        }
        let mut world = self.with_gains(world)?;
        registry.equip(&mut world, &pinned.descriptor)?;
        let (descriptor, alone) = (Arc::clone(&pinned.descriptor), Arc::new(world.clone()));
        Ok(World {
            own_allocator: Some(Arc::new(move |run| descriptor.allocator(&alone, run))),
            ..world
        })
    }
}
