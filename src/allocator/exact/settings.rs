//! The `[allocation.exact]` table of a config.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// The solver behind `exact`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Backend {
    /// The built-in local search and branch and price.
    Native,
    /// HiGHS, in a build with the cargo feature `highs`.
    Highs,
}

/// How hard `exact` searches, and how it widens ε.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct ExactSettings {
    /// The solver.
    pub backend: Backend,
    /// The most work for each connected group of clusters, in millions of steps. A million take
    /// about a millisecond, but steps are counted, not timed, so results repeat.
    #[schemars(range(min = 0, max = 1e9))]
    pub budget_msteps: f64,
    /// The part of the budget in which only a proof of optimality ends the search.
    #[schemars(range(min = 0, max = 1e9))]
    pub proof_msteps: f64,
    /// After `proof_msteps`, the search ends once the sum rate is proved to be within this share
    /// of the optimum. Whatever it is, the status `optimal` needs a proved gap of 1e-4.
    #[schemars(range(min = 0, max = 1))]
    pub gap: f64,
    /// How much wider ε gets with each step of `on_infeasible = "relax"`.
    #[schemars(range(min = 0.001, max = 1000))]
    pub relax_step_mbps: f64,
    /// The most steps by which ε is widened, before it serves only as many vehicles as fit.
    #[schemars(range(min = 0, max = 1000))]
    pub relax_steps: usize,
}

impl Default for ExactSettings {
    fn default() -> Self {
        Self {
            backend: Backend::Native,
            budget_msteps: 400.0,
            proof_msteps: 100.0,
            gap: 0.005,
            relax_step_mbps: 0.4,
            relax_steps: 10,
        }
    }
}

impl ExactSettings {
    pub fn validate(&self) -> Result<()> {
        if self.backend == Backend::Highs && !cfg!(feature = "highs") {
            let cause = "= \"highs\", but this build has no HiGHS";
            return Err(Error::setting("allocation.exact.backend", cause).help(
                "use \"native\", or build with `--features highs`, which needs cmake and libclang",
            ));
        }
        Ok(())
    }
}
