//! The settings of the built-in allocators.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) use super::exact::ExactSettings;
pub(crate) use super::external::ExternalSettings;
pub(crate) use super::fixed::FixedSettings;
pub(crate) use super::min_interference::MinInterferenceSettings;
pub(crate) use super::reuse::ReuseDistance;

/// What happens to vehicles for which no conflict-free resource is left.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Overflow {
    /// Serve them where they do least harm, and count the conflicts.
    #[default]
    Share,
    /// Leave them unserved.
    Silent,
}

/// What `exact` does with a problem that has no solution.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum OnInfeasible {
    /// Widen ε step by step, then serve as many vehicles as fit.
    Relax,
    /// Drop the draw; in a moving scenario, vehicles keep the grants that they have.
    Skip,
    /// Stop with an error.
    Fail,
}
