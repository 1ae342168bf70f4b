//! The one registry of the code that a config can name. Built-in and users' allocators and schemes
//! have the same kind of descriptor.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, LazyLock};

use super::embedding::OwnRun;
use super::selectors::Selectors;
use crate::access::keys::{self, Condition};
use crate::access::own::{self, AccessScheme, SchemeFactory};
use crate::access::{self, AgentPolicy, Scheme, World};
use crate::allocator::Allocator;
use crate::allocator::registry::{self as allocators, GoesBy};
use crate::base::error::suggest;
use crate::road::class::traffic::TrafficFactory;
use crate::road::class::{Maker, TrafficKind};
use crate::{Error, Result};

/// A user's code, as a function that makes an instance for each run, or for an allocator each cell.
pub enum Code {
    /// The network's allocator.
    Allocator(Box<dyn Fn(OwnRun) -> Box<dyn Allocator> + Send + Sync>),
    /// Picks each vehicle's resources from what it has sensed.
    Agents(Arc<dyn Fn(OwnRun) -> Box<dyn AgentPolicy> + Send + Sync>),
}

/// Where code comes from, which decides when its stored runs are reused.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Origin {
    BuiltIn,
    /// The running program, which is identified by the content of its file.
    Program,
    /// Code outside the program's file, such as Python. It is identified by this version.
    Embedded(String),
    /// A config names it, but this program does not have it.
    Absent,
}

impl Origin {
    /// Without a version, the code gets a unique one, so that no stored run is reused.
    pub fn embedded(version: Option<String>) -> Self {
        let unique =
            || format!("unique {}", RandomState::new().hash_one(std::time::SystemTime::now()));
        Self::Embedded(version.map_or_else(unique, |it| format!("given {it}")))
    }
}

/// Makes the allocator or the policy for the run with this number.
type Factory<T> = Box<dyn Fn(&Arc<World>, u64) -> Result<Box<T>> + Send + Sync>;

/// An access scheme, with the code that answers its questions.
pub(crate) struct Descriptor {
    pub name: String,
    pub origin: Origin,
    pub scheme: &'static Scheme,
    pub goes_by: GoesBy,
    /// The keys of `[allocation]` that the allocator reads, beside those of its scheme.
    reads: Vec<&'static str>,
    allocator: Option<Factory<dyn Allocator>>,
    policy: Option<Factory<dyn AgentPolicy>>,
    own_scheme: Option<SchemeFactory>,
}

impl Descriptor {
    /// A descriptor that still lacks the code to answer any questions that the scheme asks.
    pub fn new(name: &str, scheme: &'static Scheme, origin: Origin) -> Self {
        let (goes_by, reads) = match scheme.is_network() {
            true => (GoesBy::Unknown, allocators::PROBLEM_KEYS.split(' ').collect()),
            false => (GoesBy::Positions, Vec::new()),
        };
        let (name, (allocator, policy, own_scheme)) = (name.into(), Default::default());
        Self { name, origin, scheme, goes_by, reads, allocator, policy, own_scheme }
    }

    fn of_allocator(it: &'static allocators::Descriptor) -> Self {
        Self {
            goes_by: it.goes_by,
            reads: it.reads.split(' ').collect(),
            allocator: Some(Box::new(|world, _| (it.make)(&world.setup()))),
            ..Self::new(it.name, &access::NETWORK, Origin::BuiltIn)
        }
    }

    pub fn of_own_allocator<A: Allocator + 'static>(
        name: &str,
        make: impl Fn() -> A + Send + Sync + 'static,
    ) -> Self {
        Self {
            allocator: Some(Box::new(move |_, _| Ok(Box::new(make())))),
            ..Self::new(name, &access::NETWORK, Origin::Program)
        }
    }

    pub fn of_own_scheme<S: AccessScheme>(
        name: &str,
        make: impl Fn() -> S + Send + Sync + 'static,
    ) -> Self {
        let (scheme, start) = own::describe(make);
        Self { own_scheme: Some(start), ..Self::new(name, scheme, Origin::Program) }
    }

    pub fn of_code(name: &str, code: Code, origin: Origin) -> Self {
        // Through its `OwnRun`, an allocator can call the built-in ones with the config's settings.
        let callable = allocators::all().iter().filter(|it| it.goes_by != GoesBy::Unknown);
        match code {
            Code::Allocator(make) => Self {
                reads: callable.flat_map(|it| it.reads.split(' ')).collect(),
                allocator: Some(Box::new(move |world, run| Ok(make(OwnRun::new(world, run))))),
                ..Self::new(name, &access::NETWORK, origin)
            },
            Code::Agents(make) => Self {
                policy: Some(Box::new(move |world, run| Ok(make(OwnRun::new(world, run))))),
                ..Self::new(name, &access::agents::SCHEME, origin)
            },
        }
    }

    /// The allocator of one cell in the run with this number.
    pub fn allocator(&self, world: &Arc<World>, run: u64) -> Result<Box<dyn Allocator>> {
        let lacking = || Error::failure(format!("{} has no allocator for a cell", self.name));
        self.allocator.as_ref().ok_or_else(lacking)?(world, run)
    }

    /// The agents' policy for one run; `None` unless agents choose.
    pub fn policy(&self, world: &Arc<World>, run: u64) -> Result<Option<Box<dyn AgentPolicy>>> {
        self.policy.as_ref().map(|make| make(world, run)).transpose()
    }

    /// The conditions under which this scheme or allocator reads the key; `None` if it never does.
    pub fn conditions(&self, key: &[&str]) -> Option<&'static [Condition]> {
        match key {
            ["allocation", name, ..] if self.reads.contains(name) => Some(&[]),
            _ => keys::conditions(self.scheme.reads, key),
        }
    }

    /// Whether it is the built-in one of this name, and not a user's that has taken the name.
    pub fn is_built_in(&self, name: &str) -> bool {
        self.origin == Origin::BuiltIn && self.name == name
    }
}

/// The code that a config can name. If two entries have the same name, the first is used.
#[derive(Clone)]
pub(crate) struct Registry {
    descriptors: Vec<Arc<Descriptor>>,
    /// Users' traffic models.
    traffic: Vec<(String, TrafficFactory)>,
    pub selectors: Selectors,
}

impl Registry {
    pub fn built_in() -> &'static Self {
        static BUILT_IN: LazyLock<Registry> = LazyLock::new(|| {
            let of_network = allocators::all().iter().map(Descriptor::of_allocator);
            let schemes = access::SCHEMES.iter();
            let others = schemes.map(|it| Descriptor::new(it.name, it, Origin::BuiltIn));
            Registry {
                descriptors: of_network.chain(others).map(Arc::new).collect(),
                traffic: Vec::new(),
                selectors: Selectors::default(),
            }
        });
        &BUILT_IN
    }

    /// Adds the descriptor, which hides any other of its name.
    pub fn add(&mut self, descriptor: Descriptor) {
        self.descriptors.insert(0, Arc::new(descriptor));
    }

    pub fn add_traffic(&mut self, name: &str, make: TrafficFactory) {
        self.traffic.insert(0, (name.into(), make));
    }

    /// Gives a world the user's code that it runs: the descriptor's scheme, a selector, and the
    /// classes' traffic.
    pub fn equip(&self, world: &mut World, descriptor: &Descriptor) -> Result<()> {
        let kinds = schemars::schema_for!(TrafficKind);
        let built_in =
            kinds.as_value()["enum"].as_array().into_iter().flatten().filter_map(|it| it.as_str());
        let own_names = self.traffic.iter().map(|(name, _)| name.as_str());
        if let Some(name) = own_names.clone().find(|&name| built_in.clone().any(|it| it == name)) {
            return Err(Error::input(format!("the traffic model {name:?} is built in"))
                .help("register yours under another name"));
        }
        self.selectors.equip(world, descriptor)?;
        world.own_scheme.clone_from(&descriptor.own_scheme);
        for (class, pattern) in world.settings.class.iter().zip(&mut world.patterns) {
            let Some(own) = &mut pattern.own else { continue };
            if pattern.maker == Maker::Application {
                let cause = format!("= {:?}, but an application makes its own messages", own.name);
                return Err(class.fault("traffic", cause, "use \"periodic\" or \"aperiodic\""));
            }
            let found =
                self.traffic.iter().find(|(name, _)| *name == own.name).ok_or_else(|| {
                    let help = suggest(&own.name, built_in.clone().chain(own_names.clone()));
                    class.fault("traffic", format!("= {:?} is not known", own.name), help)
                })?;
            own.make = Some(Arc::clone(&found.1));
        }
        Ok(())
    }

    pub fn iter(&self) -> impl Iterator<Item = &Descriptor> + Clone {
        self.descriptors.iter().map(Arc::as_ref)
    }

    /// An unknown name is taken for an [absent](Origin::Absent) allocator, so that a stored config
    /// can be read without its author's code.
    pub fn get(&self, name: &str) -> Arc<Descriptor> {
        let absent = || Arc::new(Descriptor::new(name, &access::NETWORK, Origin::Absent));
        self.descriptors.iter().find(|it| it.name == name).map_or_else(absent, Arc::clone)
    }
}
