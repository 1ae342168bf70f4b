//! What has been decided about a scenario from its runs, and the plan that follows.

use indexmap::IndexSet;

use super::manifest::Manifest;
use super::prepare::Entrant;
use super::{Prepared, fairness};
use crate::metrics::statistics::crossing::Probe;
use crate::report::plan::{PlannedAllocator, PlannedScenario};
use crate::report::some_of;
use crate::study::config::Scenario;

/// Two runs agree too often by chance for their interval to end a study, so `[precision]` needs
/// this many.
const LEAST_RUNS_FOR_PRECISION: u64 = 3;
/// The fingerprint of a variant that is still being tuned. No stored run has it.
const UNDECIDED: &str = "untuned";

pub(super) struct Decision {
    pub runs: u64,
    /// False while `[precision]` may add more runs.
    pub has_all_runs: bool,
    /// The allocators that still miss the targets of `[precision]` at the most runs allowed, each
    /// with the runs that it would need.
    pub imprecise: Vec<(usize, f64)>,
    /// By allocator: the index of its chosen entrant; `None` while it is being tuned.
    pub choices: Vec<Option<usize>>,
    /// By allocator: what its search measured; `None` until the search is over.
    pub probes: Vec<Option<Vec<Probe>>>,
}

impl Decision {
    /// The decision before any run, with each allocator at its first setting.
    pub fn first(scenario: &Scenario) -> Self {
        let (settings, allocators) = (&scenario.settings, scenario.contenders.len());
        Self {
            runs: settings.runs.max(LEAST_RUNS_FOR_PRECISION).min(settings.most_runs()),
            has_all_runs: settings.precision.is_none(),
            imprecise: Vec::new(),
            choices: vec![Some(0); allocators],
            probes: vec![None; allocators],
        }
    }

    /// A line for each decision that is still open.
    fn undecided(&self, scenario: &PlannedScenario) -> Vec<String> {
        let open = |(place, allocator): (usize, &PlannedAllocator)| match self.choices[place] {
            None => Some(format!("the tuning of {}", allocator.name)),
            Some(_) => (scenario.search.is_some() && self.probes[place].is_none())
                .then(|| format!("the search for {}", allocator.name)),
        };
        let runs = (!self.has_all_runs).then(|| "the runs for [precision]".to_owned());
        let all = scenario.allocators.iter().enumerate().filter_map(open).chain(runs);
        all.map(|what| format!("unfinished: {what} in scenario {}", scenario.name)).collect()
    }
}

impl Prepared {
    /// The manifest with one decision for each scenario.
    pub(super) fn decided(&self, decisions: Vec<Decision>) -> Manifest {
        let mut manifest = self.manifest.clone();
        let (plan, mut notes) =
            (&mut manifest.plan, IndexSet::<String>::from_iter(self.config_notes.clone()));
        plan.undecided.clear();
        for ((planned, choices), decision) in
            plan.scenarios.iter_mut().zip(&self.entrants).zip(&decisions)
        {
            let chosen = choices.iter().zip(&decision.choices);
            let entrants: Vec<&Entrant> = chosen.map(|(all, it)| &*all[it.unwrap_or(0)]).collect();
            planned.runs = decision.runs;
            planned.allocators = entrants.iter().map(|entrant| entrant.planned.clone()).collect();
            for (place, allocator) in planned.allocators.iter_mut().enumerate() {
                allocator.probes = decision.probes[place].clone().unwrap_or_default();
                if decision.choices[place].is_none() {
                    (allocator.fingerprint, allocator.tuned) = (UNDECIDED.into(), Vec::new());
                }
            }
            notes.extend(entrants.iter().flat_map(|entrant| entrant.notes.iter().cloned()));
            notes.extend(fairness::compare(planned, &entrants));
            plan.undecided.extend(decision.undecided(planned));
        }
        plan.notes = notes.into_iter().chain(imprecise_note(&plan.scenarios, &decisions)).collect();
        manifest
    }
}

fn imprecise_note(scenarios: &[PlannedScenario], decisions: &[Decision]) -> Option<String> {
    let (mut names, mut most_needed) = (Vec::new(), 0.0f64);
    for (scenario, decision) in scenarios.iter().zip(decisions) {
        for &(place, needed) in &decision.imprecise {
            let name = &scenario.allocators[place].name;
            names.push(match scenarios.len() {
                1 => name.clone(),
                _ => format!("{name} in {}", scenario.name),
            });
            most_needed = most_needed.max(needed);
        }
    }
    let remedy = match most_needed.is_finite() {
        true => format!("it would take about {} runs, or longer ones", most_needed.ceil()),
        false => "where nothing is lost, relative_loss_ci95 cannot be met; see loss_upper95".into(),
    };
    let listed = some_of(&names.iter().map(String::as_str).collect::<Vec<_>>());
    (!names.is_empty()).then(|| {
        format!(
            "precision.most_runs was reached before the precision asked for ({listed}); {remedy}"
        )
    })
}
