//! All runs of an experiment, folded by scenario and allocator.

use std::ops::RangeInclusive;

use rayon::prelude::*;

use super::looks::Looks;
use super::text;
use super::totals::{RunFigures, Totals};
use crate::Result;
use crate::metrics::record::RunRecord;
use crate::metrics::statistics::{Estimate, Spread};
use crate::report::plan::{Plan, PlannedScenario};

/// The most sampled frames that are kept in all, which bounds the memory of a large sweep.
const KEPT_FRAMES: usize = 1000;

/// Gives the record of a (scenario, allocator, run), or `None` if that run is missing.
pub(crate) type Load<'a> = dyn Fn(usize, usize, u64) -> Result<Option<RunRecord>> + Sync + 'a;

pub(super) struct Results<'a> {
    pub plan: &'a Plan,
    pub scenarios: Vec<ScenarioTotals<'a>>,
    /// The allocators of all scenarios, each once.
    pub allocators: Vec<&'a str>,
    pub looks: Looks,
}

pub(super) struct ScenarioTotals<'a> {
    pub plan: &'a PlannedScenario,
    /// The totals of each allocator, in the config's order.
    pub allocators: Vec<Totals<'a>>,
}

impl<'a> Results<'a> {
    /// Adds up all stored runs. Each allocator's are added in order, so no sum depends on the
    /// threads.
    pub fn fold(plan: &'a Plan, load: &Load) -> Result<Self> {
        let names = plan.scenarios.iter().flat_map(|it| &it.allocators).map(|it| it.name.as_str());
        let frames_each = KEPT_FRAMES / names.clone().count().max(1);
        let fold_scenario = |(index, scenario): (usize, &'a PlannedScenario)| {
            let allocators = in_parallel(&scenario.allocators, |(place, allocator)| {
                let mut totals = Totals::new(scenario, allocator);
                for run in 0..scenario.runs {
                    if let Some(record) = load(index, place, run)? {
                        totals.add(run, record);
                    }
                }
                totals.sample.frames = thinned(totals.sample.frames, frames_each);
                Ok(totals)
            })?;
            Ok(ScenarioTotals { plan: scenario, allocators })
        };
        let scenarios = in_parallel(&plan.scenarios, fold_scenario)?;
        Ok(Self { plan, scenarios, allocators: text::distinct(names), looks: Looks::of(plan) })
    }

    /// Every scenario's allocators, in the config's order.
    pub fn totals(&self) -> impl Iterator<Item = &Totals<'a>> + Clone {
        self.scenarios.iter().flat_map(|scenario| &scenario.allocators)
    }

    /// What to call a scenario. A lone one that the user has not named gets the experiment's name.
    pub fn title_of(&self, scenario: &'a PlannedScenario) -> &'a str {
        let is_unnamed = self.scenarios.len() == 1 && scenario.name == "default";
        if is_unnamed { &self.plan.name } else { &scenario.name }
    }

    /// Whether any scenario sends messages.
    pub fn sends(&self) -> bool {
        self.scenarios.iter().any(|scenario| !scenario.plan.snapshot)
    }
}

/// An even selection of at most `most` items, but of one at least.
pub(super) fn thinned<T>(items: Vec<T>, most: usize) -> Vec<T> {
    let step = items.len().div_ceil(most.max(1)).max(1);
    let first = items.len().saturating_sub(1) % step / 2;
    items.into_iter().skip(first).step_by(step).collect()
}

/// Maps the items in parallel. Of several errors, it gives the first in the items' order.
fn in_parallel<'a, T: Sync, U: Send>(
    items: &'a [T],
    work: impl Fn((usize, &'a T)) -> Result<U> + Sync + Send,
) -> Result<Vec<U>> {
    items.par_iter().enumerate().map(work).collect::<Vec<_>>().into_iter().collect()
}

impl<'a> ScenarioTotals<'a> {
    /// What the allocators are ranked by.
    pub fn criterion(&self) -> Measure<'static> {
        if self.plan.snapshot { Measure::SumRate } else { Measure::Prr }
    }

    /// The allocators, best first. Those without a figure come last.
    pub fn ranking(&self) -> Vec<&Totals<'a>> {
        let score = |totals| self.criterion().of(totals).map_or(f64::MIN, |score| score.value);
        let mut ranking: Vec<&Totals> = self.allocators.iter().collect();
        ranking.sort_by(|a, b| score(b).total_cmp(&score(a)));
        ranking
    }
}

/// A figure by which allocators are compared.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Measure<'a> {
    Prr,
    SumRate,
    Named(&'a str),
}

impl<'a> Measure<'a> {
    pub fn column(self) -> &'a str {
        match self {
            Self::Prr => "prr",
            Self::SumRate => "sum_rate_mbps",
            Self::Named(name) => name,
        }
    }

    /// The fewest and the most decimals to show.
    pub fn decimals(self) -> RangeInclusive<usize> {
        match self {
            Self::Prr => 4..=6,
            Self::SumRate => 1..=3,
            Self::Named(_) => 3..=5,
        }
    }

    pub fn of(self, totals: &Totals) -> Option<Estimate> {
        match self {
            Self::Prr => totals.in_range.prr(),
            Self::SumRate => totals.sum_rate_mbps(),
            Self::Named(name) => totals.measure(name),
        }
    }

    /// `first` minus `second`, in each run for which both have the figure.
    pub fn difference(self, first: &Totals, second: &Totals) -> Spread {
        first.minus(second, |run| self.in_run(run))
    }

    fn in_run(self, run: &RunFigures) -> Option<f64> {
        match self {
            Self::Prr => run.in_range.prr(),
            Self::SumRate => run.sum_rate_mbps,
            Self::Named(name) => run.measure(name),
        }
    }
}
