//! One scenario of a config, with its files read, from which episodes start.

use std::sync::Arc;

use indexmap::IndexSet;

use super::{AgentEpisode, Episode, SelectionEpisode};
use crate::access::standing::GrantPeriods;
use crate::access::{NETWORK, Scheme, World, agents, sensing};
use crate::allocator::registry::GoesBy;
use crate::base::error;
use crate::base::limits;
use crate::base::units::NS_PER_MS;
use crate::radio::grid::Technology;
use crate::road::fleet::Fleet;
use crate::road::mobility::{Model, Source};
use crate::study::experiment::{Sources, notes};
use crate::study::registry::{Descriptor, Origin, Registry};
use crate::{Config, Error, Result};

/// One scenario, ready to be stepped through. The config's `allocators`, `runs` and `[output]` play
/// no part, and nothing is written.
pub struct Environment {
    pub(crate) network: Arc<World>,
    agents: Arc<World>,
    /// The world of mode 4 or 2, whichever suits the grid.
    selections: Arc<World>,
    source: Arc<Source>,
    notes: Vec<String>,
}

impl Environment {
    /// Reads the config's files for one scenario. `scenario` is a name as in the tables' first
    /// column, and is needed if there are several.
    ///
    /// # Errors
    /// If the config or an input file is bad, or there is no such scenario on a road.
    pub fn new(config: &Config, scenario: Option<&str>) -> Result<Self> {
        Self::with_registry(config, scenario, Registry::built_in())
    }

    pub(crate) fn with_registry(
        config: &Config,
        scenario: Option<&str>,
        registry: &Registry,
    ) -> Result<Self> {
        let (written, mut sources) = (config.study_with(registry)?, Sources::default());
        let mut world = |scheme| callers_world(config, scenario, scheme, registry, &mut sources);
        let (network, agents) = (world(&NETWORK)?, world(&agents::SCHEME)?);
        let is_lte = network.grid().technology == Technology::Lte;
        let selections = world(if is_lte { &sensing::MODE4 } else { &sensing::MODE2 })?;
        let of_worlds = [&network, &agents].map(|world| notes::of(world, GoesBy::Unknown));
        // Keys are judged as the user wrote them.
        let notes: IndexSet<String> = written.notes.into_iter().chain(of_worlds.concat()).collect();
        let source = network.source.clone().expect("it is no snapshot");
        Ok(Self { network, agents, selections, source, notes: notes.into_iter().collect() })
    }

    /// Starts run number `run`, from 0, of an experiment with this seed, with you as the allocator.
    ///
    /// # Errors
    /// If the run fails before its first allocation.
    pub fn start(&self, seed: u64, run: u64) -> Result<Episode> {
        Episode::start(&self.network, seed, run)
    }

    /// Like [`Environment::start`], but with each vehicle as an agent.
    ///
    /// # Errors
    /// If the run fails before its first choice.
    pub fn start_agents(&self, seed: u64, run: u64) -> Result<AgentEpisode> {
        AgentEpisode::start(&self.agents, seed, run)
    }

    /// Like [`Environment::start`], but under mode 4 on an LTE grid or mode 2 on an NR grid, with
    /// you as the selector.
    ///
    /// # Errors
    /// If the run fails before its first selection.
    pub fn start_selections(&self, seed: u64, run: u64) -> Result<SelectionEpisode> {
        SelectionEpisode::start(&self.selections, seed, run)
    }

    /// The most candidates in a selection window.
    pub fn most_candidates(&self) -> usize {
        sensing::most_candidates(&self.selections)
    }

    /// The config's seed.
    pub fn seed(&self) -> u64 {
        self.network.settings.seed
    }

    /// What the user should know about the config and its files, a line each.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The subframes in a period of the grid.
    pub fn subframes(&self) -> usize {
        self.network.grid().slots
    }

    /// The subchannels in a subframe.
    pub fn subchannels(&self) -> usize {
        self.network.grid().subchannels
    }

    /// The most subframes in a problem. It spans the longest period of a standing grant, or with
    /// dynamic grants up to a deadline.
    pub fn most_subframes(&self) -> usize {
        let (world, slot_ns) = (&self.network, self.network.grid().slot_ns);
        let deadlines = world.patterns.iter().map(|it| it.deadline_ns.div_ceil(slot_ns) as usize);
        let longest = deadlines.max().filter(|_| world.settings.has_dynamic_grants());
        let periods = GrantPeriods::new(world).distinct_slots();
        longest.map_or(periods[periods.len() - 1] as usize, |slots| slots.min(limits::SUBFRAMES))
    }

    /// The most entries that one vehicle has in a problem: its copies, each as often as its
    /// standing grant repeats within the longest period.
    pub fn most_entries(&self) -> usize {
        let (world, longest_slots) = (&self.network, self.most_subframes() as u64);
        if world.settings.has_dynamic_grants() {
            return self.most_copies();
        }
        let periods = GrantPeriods::new(world);
        let classes = world.patterns.iter().zip(periods.iter());
        classes
            .map(|(it, period)| it.copies * (longest_slots / period.slots) as usize)
            .max()
            .unwrap_or(1)
    }

    /// The most vehicles and roadside units at one time.
    pub fn most_vehicles(&self) -> usize {
        self.source.peak_vehicles() + self.network.settings.roadside.len()
    }

    /// The most copies of one message. In a problem, each copy counts as a vehicle.
    pub fn most_copies(&self) -> usize {
        self.network.patterns.iter().map(|pattern| pattern.copies).max().unwrap_or(1)
    }

    /// The highest power of any class. A grant may not exceed the power of its own class.
    pub fn most_tx_power_dbm(&self) -> f64 {
        let formats = self.network.formats.iter().flatten();
        formats.map(|format| format.budget.tx_power_dbm).fold(f64::MIN, f64::max)
    }

    /// How many MCSs a grant may choose from; 0 unless a class has an MCS.
    pub fn mcs_choices(&self) -> usize {
        let formats = self.network.formats.iter().flatten();
        formats.map(|format| format.budget.needed_sinr_by_mcs_db.len()).max().unwrap_or(0)
    }

    /// The id of everyone who can be an agent under any seed, once for each stay on the road.
    ///
    /// # Errors
    /// If a trace cannot be read again.
    pub fn agent_ids(&self) -> Result<Vec<u64>> {
        self.stays(&self.agents, agents::choice_period_ns(&self.agents) / NS_PER_MS)
    }

    /// Like [`Environment::agent_ids`], for everyone who can select in a [`SelectionEpisode`].
    ///
    /// # Errors
    /// If a trace cannot be read again.
    pub fn selecting_ids(&self) -> Result<Vec<u64>> {
        self.stays(&self.selections, self.selections.settings.mobility.step_ms)
    }

    /// The ids found by looking at the road once in each period, once for each stay on it.
    fn stays(&self, world: &World, period_ms: u64) -> Result<Vec<u64>> {
        let mut settings = world.settings.clone();
        settings.mobility.equipped_share = 1.0;
        let (step_ms, is_trace) =
            (settings.mobility.step_ms, settings.mobility.model == Model::Trace);
        let end_ms = if is_trace { settings.duration_ms } else { 1 };
        let mut fleet = Fleet::new(settings.fleet_inputs(), &self.source, 0, 0)?;
        let (mut stays, mut before) = (Vec::new(), Arc::<[u32]>::default());
        for choice_ms in (0..end_ms).step_by(period_ms as usize) {
            fleet.advance((choice_ms - choice_ms % step_ms) * NS_PER_MS)?;
            let entered = fleet.ids.iter().filter(|id| before.binary_search(id).is_err());
            stays.extend(entered.map(|&id| u64::from(id)));
            before = Arc::clone(&fleet.ids);
        }
        stays.sort_unstable();
        Ok(stays)
    }
}

/// The world that an experiment would have if the caller, under this scheme, were its one allocator.
fn callers_world(
    config: &Config,
    scenario: Option<&str>,
    scheme: &'static Scheme,
    registry: &Registry,
    sources: &mut Sources,
) -> Result<Arc<World>> {
    const CALLER: &str = "caller";
    let mut registry = registry.clone();
    registry.add(Descriptor::new(CALLER, scheme, Origin::Program));
    // This also ends any sweep over the allocators.
    let scenarios = config.clone().set("allocators", CALLER)?.study_with(&registry)?.scenarios;
    let names = || scenarios.iter().map(|scenario| scenario.name.as_str());
    let chosen = match (scenario, &scenarios[..]) {
        (None, [only]) => only,
        (None, _) => {
            let listed: Vec<String> = names().map(|name| format!("{name:?}")).collect();
            return Err(Error::input(format!("the config has {} scenarios", listed.len()))
                .help(format!("choose the scenario from {}", listed.join(", "))));
        }
        (Some(wanted), all) => all.iter().find(|it| it.name == wanted).ok_or_else(|| {
            Error::input(format!("the config has no scenario {wanted:?}"))
                .help(error::suggest(wanted, names()))
        })?,
    };
    if chosen.settings.snapshot.is_some() {
        let error = Error::setting("snapshot", "sends nothing, so a step would have no PRR");
        return Err(config.locate(error.help("remove [snapshot]"), None));
    }
    if chosen.settings.mobility.model == Model::Sumo {
        let cause = "is live, but an environment must know its vehicles in advance";
        let remedy = "make a trace with sumo --fcd-output, and name it in mobility.path";
        return Err(config.locate(Error::setting("mobility.sumo", cause).help(remedy), None));
    }
    let caller = &chosen.contenders[0];
    let world = sources.world(&caller.settings, &caller.descriptor, &registry).map(Arc::new);
    world.map_err(|error| config.locate(error, chosen.group.as_deref()))
}
