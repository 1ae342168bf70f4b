//! Grants written out in the config, for cases that can be worked by hand.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Allocation, Allocator, Grant, Problem, Stream};
use crate::base::limits;
use crate::{Error, Result};

/// The `fixed` allocator.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct FixedSettings {
    /// One grant for each vehicle in order; with blind copies, as many for each as the class with
    /// the most copies has. In a trace, vehicles count in order of appearance, and those past the
    /// list's end are unserved. All flows of a station have its grants.
    pub grants: Vec<FixedGrant>,
}

/// One grant.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct FixedGrant {
    /// The subframe, counted from 0.
    #[schemars(range(max = limits::SUBFRAMES))]
    subframe: usize,
    /// The subchannels, counted from 0. An empty list leaves the vehicle unserved.
    #[schemars(inner(range(max = limits::SUBCHANNELS - 1)))]
    subchannels: Vec<usize>,
}

impl FixedGrant {
    fn grant(&self) -> Option<Grant> {
        (!self.subchannels.is_empty())
            .then(|| Grant::new(self.subframe, self.subchannels.iter().copied()))
    }
}

impl FixedSettings {
    /// Checks the grants against the grid. `needed` is the number of grants required, if that is
    /// known.
    pub fn validate(
        &self,
        subframes: usize,
        subchannels: usize,
        needed: Option<usize>,
    ) -> Result<()> {
        let listed = self.grants.len();
        if needed.map_or(listed == 0, |needed| needed != listed) {
            let needed = needed.map_or("some".into(), |count| count.to_string());
            return Err(Error::setting(
                "allocation.fixed.grants",
                format!("lists {listed} grants, but needs {needed}"),
            )
            .help("give each vehicle one, such as { subframe = 0, subchannels = [0] }"));
        }
        let is_outside = |written: &FixedGrant| {
            written.grant().is_some_and(|grant| !grant.fits(subframes, subchannels))
        };
        match self.grants.iter().position(is_outside) {
            Some(place) => Err(Error::setting(
                format!("allocation.fixed.grants[{place}]"),
                "is outside the grid",
            )
            .help(format!(
                "use subframes 0 to {} and subchannels 0 to {}",
                subframes - 1,
                subchannels - 1
            ))),
            None => Ok(()),
        }
    }
}

impl Allocator for FixedSettings {
    fn allocate(&mut self, problem: &Problem, _: &mut Stream) -> Result<Allocation> {
        self.validate(problem.subframes(), problem.subchannels(), None)?;
        let most_copies = (0..problem.vehicles()).map(|it| problem.copy_number(it) + 1).max();
        let grant = |vehicle: usize| {
            if problem.is_fixed(vehicle) {
                return problem.current_grant(vehicle);
            }
            let copy = problem.copy_number(vehicle);
            self.grants
                .get(problem.id(problem.station(vehicle)) as usize * most_copies? + copy)?
                .grant()
        };
        Ok(Allocation::from_grants((0..problem.vehicles()).map(grant).collect()))
    }

    fn admit(&mut self, problem: &Problem, _: &[usize], rng: &mut Stream) -> Result<Allocation> {
        // The config lists standing grants, and none for a message that is late for its own.
        if problem.has_one_off_grants() {
            return Ok(Allocation::empty(problem));
        }
        self.allocate(problem, rng)
    }
}
