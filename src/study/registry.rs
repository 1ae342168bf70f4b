//! The one registry of all that a config's `allocators` can name. Built-in and users' code have the
//! same kind of descriptor.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, LazyLock};

use super::embedding::OwnRun;
use crate::access::keys::{self, Condition};
use crate::access::{self, AgentPolicy, Scheme, World};
use crate::allocator::Allocator;
use crate::allocator::registry::{self as allocators, GoesBy};
use crate::{Error, Result};

/// Makes an instance for one run, and of an allocator for each of its cells.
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
    /// The file of the running program, which counts by its content.
    Program,
    /// Outside the program's file, such as from Python. It counts by this version.
    Embedded(String),
    /// A config names it, but this program does not have it.
    Absent,
}

impl Origin {
    /// Without a version, the code is never taken for earlier code.
    pub fn embedded(version: Option<String>) -> Self {
        let unique =
            || format!("unique {}", RandomState::new().hash_one(std::time::SystemTime::now()));
        Self::Embedded(version.map_or_else(unique, |it| format!("given {it}")))
    }
}

/// Makes what decides in the run with this number.
type Factory<T> = Box<dyn Fn(&Arc<World>, u64) -> Result<Box<T>> + Send + Sync>;

/// An access scheme, with the code that answers its questions.
pub(crate) struct Descriptor {
    pub name: String,
    pub origin: Origin,
    pub scheme: &'static Scheme,
    pub goes_by: GoesBy,
    /// The keys of `[allocation]` that it reads, beside those of its scheme.
    reads: Vec<&'static str>,
    allocator: Option<Factory<dyn Allocator>>,
    policy: Option<Factory<dyn AgentPolicy>>,
}

impl Descriptor {
    /// As yet without code for any questions that the scheme asks.
    pub fn new(name: &str, scheme: &'static Scheme, origin: Origin) -> Self {
        let (goes_by, reads) = match origin {
            _ if !scheme.is_network() => (GoesBy::Positions, Vec::new()),
            // Such code can call the built-in allocators, with the config's settings.
            Origin::Embedded(_) => {
                let callable = allocators::all().iter().filter(|it| it.goes_by != GoesBy::Unknown);
                (GoesBy::Unknown, callable.flat_map(|it| it.reads.split(' ')).collect())
            }
            _ => (GoesBy::Unknown, allocators::PROBLEM_KEYS.split(' ').collect()),
        };
        Self { name: name.into(), origin, scheme, goes_by, reads, allocator: None, policy: None }
    }

    fn of_allocator(it: &'static allocators::Descriptor) -> Self {
        Self {
            goes_by: it.goes_by,
            reads: it.reads.split(' ').collect(),
            allocator: Some(Box::new(|world, _| (it.make)(&world.setup()))),
            ..Self::new(it.name, &access::NETWORK, Origin::BuiltIn)
        }
    }

    pub fn of_code(name: &str, code: Code, origin: Origin) -> Self {
        match code {
            Code::Allocator(make) => Self {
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

    /// None unless agents choose.
    pub fn policy(&self, world: &Arc<World>, run: u64) -> Result<Option<Box<dyn AgentPolicy>>> {
        self.policy.as_ref().map(|make| make(world, run)).transpose()
    }

    /// What must hold for it to read the key. None if it never does.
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

/// Of two descriptors with one name, the first counts.
#[derive(Clone)]
pub(crate) struct Registry(Vec<Arc<Descriptor>>);

impl Registry {
    pub fn built_in() -> &'static Self {
        static BUILT_IN: LazyLock<Registry> = LazyLock::new(|| {
            let of_network = allocators::all().iter().map(Descriptor::of_allocator);
            let schemes = access::SCHEMES.iter();
            let others = schemes.map(|it| Descriptor::new(it.name, it, Origin::BuiltIn));
            Registry(of_network.chain(others).map(Arc::new).collect())
        });
        &BUILT_IN
    }

    /// It takes the place of any other of its name.
    pub fn add(&mut self, descriptor: Descriptor) {
        self.0.insert(0, Arc::new(descriptor));
    }

    pub fn iter(&self) -> impl Iterator<Item = &Descriptor> + Clone {
        self.0.iter().map(Arc::as_ref)
    }

    /// An unknown name is taken for an [absent](Origin::Absent) allocator, so that a stored config
    /// can be read without its author's code.
    pub fn get(&self, name: &str) -> Arc<Descriptor> {
        let absent = || Arc::new(Descriptor::new(name, &access::NETWORK, Origin::Absent));
        self.0.iter().find(|it| it.name == name).map_or_else(absent, Arc::clone)
    }
}
