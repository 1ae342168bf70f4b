//! Code of the user's that an experiment runs, and how its stored runs are told apart.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use crate::access::AgentPolicy;
use crate::allocator::Allocator;
use crate::study::embedding::OwnRun;

/// Makes an instance for one run, and of an allocator for each of its cells.
pub enum Code {
    /// The network's allocator.
    Allocator(Box<dyn Fn(OwnRun) -> Box<dyn Allocator> + Send + Sync>),
    /// Picks each vehicle's resources from what it has sensed.
    Agents(Arc<dyn Fn(OwnRun) -> Box<dyn AgentPolicy> + Send + Sync>),
}

pub(crate) struct Own {
    pub code: Code,
    /// Stored runs are reused while it stays the same. None for code in the program's own file.
    pub version: Option<String>,
}

impl Own {
    /// Code from outside the program's file. Without a version, it is never taken for earlier code.
    pub fn embedded(code: Code, version: Option<String>) -> Self {
        let unique =
            || format!("unique {}", RandomState::new().hash_one(std::time::SystemTime::now()));
        Self { code, version: Some(version.map_or_else(unique, |it| format!("given {it}"))) }
    }

    pub fn is_agents(&self) -> bool {
        matches!(self.code, Code::Agents(_))
    }
}
