//! What the Python package needs beyond the public API. No promise of stability.

use std::collections::hash_map::{Entry, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use crate::access::AgentPolicy;
use crate::access::World;
use crate::allocator::{Allocation, Allocator, Grant, Problem, registry};
use crate::application::Measure;
pub use crate::application::context::{Context, Heard, Hosted};
use crate::application::kinds::Kind;
use crate::study::experiment;
pub use crate::study::experiment::Observer;
pub use crate::study::registry::Code;
use crate::study::registry::{Descriptor, Origin};
use crate::study::stepping::{Environment, Observation};
use crate::{Error, Experiment, Report, Result};

/// The run for which a user's code is made.
#[non_exhaustive]
pub struct OwnRun {
    /// The config's seed.
    pub seed: u64,
    /// The run's number, counted from 0.
    pub number: u64,
    /// The built-in allocators, for a user's allocator that starts from the answer of one.
    pub built_ins: BuiltIns,
}

impl OwnRun {
    pub(crate) fn new(world: &Arc<World>, number: u64) -> Self {
        Self { seed: world.settings.seed, number, built_ins: BuiltIns::new(world) }
    }
}

/// The built-in allocators with a scenario's settings. Each is made when it is first needed, and
/// keeps its state from then on.
pub struct BuiltIns {
    world: Arc<World>,
    made: HashMap<String, Box<dyn Allocator>>,
}

impl BuiltIns {
    fn new(world: &Arc<World>) -> Self {
        Self { world: Arc::clone(world), made: HashMap::new() }
    }

    /// The built-in allocators with the settings of the environment's scenario.
    pub fn of(environment: &Environment) -> Self {
        Self::new(&environment.network)
    }

    /// The allocator that the config would call by this name.
    ///
    /// # Errors
    /// If there is no such allocator, or it is `external`.
    pub fn get(&mut self, name: &str) -> Result<&mut dyn Allocator> {
        if name == "external" {
            return Err(Error::input("external cannot be called from another allocator")
                .help("list it among the config's allocators"));
        }
        let allocator = match self.made.entry(name.into()) {
            Entry::Occupied(made) => made.into_mut(),
            Entry::Vacant(place) => place.insert(registry::make(name, &self.world.setup())?),
        };
        Ok(allocator.as_mut())
    }
}

/// Lets the config's `allocators` name this code. Its stored runs are reused only while it has a
/// version, and that stays the same.
pub fn with_own(to: Experiment, name: &str, code: Code, version: Option<String>) -> Experiment {
    to.with(Descriptor::of_code(name, code, Origin::embedded(version)))
}

/// Lets an `[[application]]` have this kind. `start` makes its code for a run, given the table's own
/// keys as JSON. Stored runs are reused as with [`with_own`].
pub fn with_application(
    mut to: Experiment,
    kind: &str,
    measures: Vec<Measure>,
    version: Option<String>,
    start: impl Fn(&str) -> Box<dyn Hosted> + Send + Sync + 'static,
) -> Experiment {
    let start = Arc::new(start);
    let kind = Kind::of_hosted(kind, measures, move |settings, _| {
        let (start, keys) = (Arc::clone(&start), serde_json::json!(settings.keys).to_string());
        Ok(Arc::new(move || start(&keys)))
    });
    to.add_application(kind, Origin::embedded(version));
    to
}

/// Lets the config name this selector, whose runs are reused as with [`with_own`].
/// `make` gets the seed and the number of the run.
pub fn with_selector(
    to: Experiment,
    name: &str,
    make: impl Fn(u64, u64) -> Box<dyn crate::selector::Selector> + Send + Sync + 'static,
    version: Option<String>,
) -> Experiment {
    to.with_selector(name, Origin::embedded(version), Arc::new(make))
}

/// Runs the experiment into `folder`, or where the command would. Returns the folder too.
pub fn run(
    experiment: &Experiment,
    folder: Option<PathBuf>,
    observer: &dyn Observer,
) -> Result<(PathBuf, Report)> {
    let prepared = experiment.prepare()?;
    observer.may_go_on()?;
    let folder = folder.unwrap_or_else(|| prepared.default_folder());
    let report = experiment.complete(&prepared, &folder, observer)?;
    Ok((folder, report))
}

/// Draws a folder's report from the runs that it has, as `sidelink report --partial` does.
///
/// # Errors
/// If the folder holds no results, or a file cannot be written.
pub fn redraw(folder: &Path) -> Result<Report> {
    experiment::redraw(folder, true, None)
}

/// Why the allocation is not a valid answer to the problem, or `None` if it is valid.
pub fn fault(problem: &Problem, allocation: &Allocation) -> Option<String> {
    allocation.fault(problem)
}

/// Why the agent may not choose these grants, worded to follow its name in an error; `None` if it
/// may.
pub fn choice_fault(agent: &Observation, grants: &[Grant]) -> Option<String> {
    agent.choice_fault(grants)
}
