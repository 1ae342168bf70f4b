//! Decides which runs a study needs, from those that its folder holds.
//!
//! Tuning, `[precision]` and `[search]` each depend on earlier results. Every round works all
//! decisions out afresh from the stored runs, and asks for the runs that the next ones lack. So
//! nothing but runs is kept between rounds, and threads, shards and interruptions cannot change the
//! outcome.

mod precision;
mod search;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::decision::Decision;
use super::jobs::Job;
use super::manifest::Manifest;
use super::prepare::Entrant;
use super::store::{RunName, Store};
use super::{Experiment, Prepared};
use crate::Result;
use crate::base::limits;
use crate::metrics::record::{Outcomes, RunRecord};
use crate::metrics::statistics::crossing::{Probe, PrrCurve};
use crate::metrics::statistics::{Spread, ratio};
use crate::study::config::{Scenario, Settings};

/// Tuning uses the runs from this number on, which no reported run can have.
const FIRST_TUNING_RUN: u64 = limits::RUNS;
/// This many settings go on from the first third of the tuning runs to the rest.
const FINALISTS: usize = 3;
/// How often the bracket is halved to find where a searched variant should be tuned.
const ROUGH_HALVINGS: usize = 2;

/// The study as far as it is decided, and every run that it is known to need.
pub(super) struct Round<'a> {
    pub manifest: Manifest,
    pub jobs: Vec<Job<'a>>,
}

/// The figures of one run on which decisions are based.
#[derive(Clone, Copy)]
struct Reading {
    in_range: Outcomes,
    room_for_bursts: f64,
    /// The PRR, at the search's distance if it has one; or the search's measure; or a snapshot's sum rate.
    score: Option<f64>,
}

/// An allocator in a scenario, by their indices in the study.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct AllocatorIndex {
    scenario: usize,
    allocator: usize,
}

pub(super) struct Rounds<'a> {
    experiment: &'a Experiment,
    prepared: &'a Prepared,
    store: &'a Store<'a>,
    /// The entrants made for searches, by allocator, chosen entrant, and the bits of the searched
    /// value.
    searched: HashMap<(AllocatorIndex, usize, u64), Arc<Entrant>>,
    /// The cached readings, by allocator, fingerprint and run.
    readings: HashMap<(AllocatorIndex, String, u64), Reading>,
    jobs: Vec<Job<'a>>,
}

impl<'a> Rounds<'a> {
    pub fn new(experiment: &'a Experiment, prepared: &'a Prepared, store: &'a Store<'a>) -> Self {
        let (searched, readings, jobs) = Default::default();
        Self { experiment, prepared, store, searched, readings, jobs }
    }

    /// Works out the next round from the stored runs. It writes nothing.
    pub fn next(&mut self) -> Result<Round<'a>> {
        let scenarios = 0..self.prepared.scenarios.len();
        let decisions = scenarios.map(|it| self.decide(it)).collect::<Result<Vec<_>>>()?;
        Ok(Round {
            manifest: self.prepared.decided(decisions),
            jobs: std::mem::take(&mut self.jobs),
        })
    }

    fn decide(&mut self, index: usize) -> Result<Decision> {
        let scenario = &self.prepared.scenarios[index];
        let places = (0..scenario.contenders.len())
            .map(|it| AllocatorIndex { scenario: index, allocator: it });
        let mut decision = Decision::first(scenario);
        decision.choices = places.clone().map(|place| self.tune(place)).collect::<Result<_>>()?;
        let chosen: Vec<(AllocatorIndex, usize)> =
            places.zip(&decision.choices).filter_map(|(place, it)| Some((place, (*it)?))).collect();
        if scenario.settings.precision.is_some() {
            self.add_runs(scenario, &chosen, &mut decision);
        }
        for &(place, choice) in &chosen {
            let entrant = self.entrant(place, choice);
            self.jobs.extend((0..decision.runs).map(|run| Job::reported(scenario, entrant, run)));
        }
        if scenario.settings.search.is_some() && decision.has_all_runs {
            for (place, choice) in chosen {
                decision.probes[place.allocator] = self.search(
                    place,
                    choice,
                    0..decision.runs,
                    search::most_halvings(decision.runs),
                )?;
            }
        }
        Ok(decision)
    }

    fn entrant(&self, place: AllocatorIndex, choice: usize) -> &'a Arc<Entrant> {
        &self.prepared.entrants[place.scenario][place.allocator][choice]
    }

    /// The index of the allocator's best entrant; `None` until the tuning runs are stored. With a
    /// search they are compared near the crossing, since that is where the setting decides the
    /// answer.
    fn tune(&mut self, place: AllocatorIndex) -> Result<Option<usize>> {
        let count = self.prepared.entrants[place.scenario][place.allocator].len();
        if count == 1 {
            return Ok(Some(0));
        }
        let settings = &self.prepared.scenarios[place.scenario].settings;
        let first_runs = |count: u64| FIRST_TUNING_RUN..FIRST_TUNING_RUN + count;
        let mut value = None;
        if let Some(search) = &settings.search {
            let Some(probes) = self.search(place, 0, first_runs(1), ROUGH_HALVINGS)? else {
                return Ok(None);
            };
            value = search::nearest_to_target(
                &PrrCurve::new(&probes, search.target()),
                search.target(),
            );
        }
        let measure = settings.search.as_ref().and_then(|search| search.measure.as_ref());
        let better =
            measure.map(|measure| (measure, self.entrant(place, 0).planned.better(measure)));
        if let Some((measure, None)) = better {
            return Err(crate::Error::setting(
                "search.measure",
                format!("= {measure:?} cannot guide a tuning"),
            )
            .help("declare in the application whether more or less of it is better"));
        }
        let sign = better.and_then(|it| it.1).map_or(1.0, |better| better.sign());
        let (mut choices, runs): (Vec<usize>, _) = ((0..count).collect(), settings.runs.max(2));
        for (runs, kept) in [(runs.div_ceil(3), FINALISTS), (runs, 1)] {
            if choices.len() <= kept {
                continue;
            }
            let mut scores = Vec::new();
            for &choice in &choices {
                let entrant = match value {
                    Some(value) => self.at_value(place, choice, value)?,
                    None => Arc::clone(self.entrant(place, choice)),
                };
                scores.push(self.read(place, &entrant, first_runs(runs)).map(|readings| {
                    let mean = readings.iter().filter_map(|it| it.score).collect::<Spread>().mean();
                    (choice, mean.map_or(f64::MIN, |mean| sign * mean.value))
                }));
            }
            let Some(mut scores) = scores.into_iter().collect::<Option<Vec<_>>>() else {
                return Ok(None);
            };
            scores.sort_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
            choices = scores.into_iter().take(kept).map(|(choice, _)| choice).collect();
        }
        Ok(Some(choices[0]))
    }

    /// Raises the scenario's runs as far as the stored runs show the need.
    fn add_runs(
        &mut self,
        scenario: &Scenario,
        chosen: &[(AllocatorIndex, usize)],
        decision: &mut Decision,
    ) {
        let most_runs = scenario.settings.most_runs();
        let Some(targets) = &scenario.settings.precision else { return };
        while chosen.len() == scenario.contenders.len() {
            let runs = decision.runs;
            let needed = |&(place, choice): &(AllocatorIndex, usize)| {
                let entrant = self.entrant(place, choice);
                let readings = (0..runs).map(|run| self.reading(place, entrant, run));
                Some(precision::runs_needed(targets, &readings.collect::<Option<Vec<_>>>()?))
            };
            let Some(needed) = chosen.iter().map(needed).collect::<Option<Vec<f64>>>() else {
                return;
            };
            let most_needed = needed.iter().copied().fold(0.0, f64::max);
            if most_needed <= runs as f64 || runs == most_runs {
                let short = needed.into_iter().enumerate().filter(|it| it.1 > runs as f64);
                (decision.has_all_runs, decision.imprecise) = (true, short.collect());
                return;
            }
            decision.runs = precision::next_runs(runs, most_needed).min(most_runs);
        }
    }

    /// Everything that the search measures; `None` until its runs are stored.
    fn search(
        &mut self,
        place: AllocatorIndex,
        choice: usize,
        runs: Range<u64>,
        most_halvings: usize,
    ) -> Result<Option<Vec<Probe>>> {
        let settings = &self.prepared.scenarios[place.scenario].settings;
        let question = settings.search.as_ref().expect("the scenario has a search");
        search::probe(question, most_halvings, |value| {
            let entrant = self.at_value(place, choice, value)?;
            let readings = self.read(place, &entrant, runs.clone());
            Ok(readings.map(|all| all.iter().map(|reading| reading.score).collect()))
        })
    }

    fn at_value(
        &mut self,
        place: AllocatorIndex,
        choice: usize,
        value: f64,
    ) -> Result<Arc<Entrant>> {
        let key = (place, choice, value.to_bits());
        if !self.searched.contains_key(&key) {
            let scenario = &self.prepared.scenarios[place.scenario];
            let entrant = self.experiment.searched_entrant(
                scenario,
                &scenario.contenders[place.allocator],
                self.entrant(place, choice).candidate.as_ref(),
                value,
                &mut self.prepared.inputs(),
            )?;
            self.searched.insert(key, Arc::new(entrant));
        }
        Ok(Arc::clone(&self.searched[&key]))
    }

    /// Asks for runs that no table reports, and gives their readings if all are stored.
    fn read(
        &mut self,
        place: AllocatorIndex,
        entrant: &Arc<Entrant>,
        runs: Range<u64>,
    ) -> Option<Vec<Reading>> {
        let scenario = &self.prepared.scenarios[place.scenario];
        self.jobs.extend(runs.clone().map(|run| Job::trial(scenario, entrant, run)));
        runs.map(|run| self.reading(place, entrant, run)).collect()
    }

    fn reading(&mut self, place: AllocatorIndex, entrant: &Entrant, run: u64) -> Option<Reading> {
        let key = (place, entrant.planned.fingerprint.clone(), run);
        if let Some(&reading) = self.readings.get(&key) {
            return Some(reading);
        }
        let record = self.store.load(RunName { allocator: &entrant.planned, run }).ok()?;
        let reading = Reading {
            in_range: record.reception.as_ref().map(|it| it.in_range).unwrap_or_default(),
            room_for_bursts: record.room_for_bursts(entrant.planned.burst_s()),
            score: score(&record, &entrant.given),
        };
        self.readings.insert(key, reading);
        Some(reading)
    }
}

fn score(record: &RunRecord, settings: &Settings) -> Option<f64> {
    if let Some(measure) = settings.search.as_ref().and_then(|search| search.measure.as_ref()) {
        return record.measure(measure);
    }
    let Some(reception) = &record.reception else {
        let counts = &record.allocations;
        return ratio(counts.sum_rate_sum_mbps, (counts.total - counts.skipped) as f64);
    };
    match settings.search.as_ref().and_then(|search| search.at_m) {
        Some(at_m) => search::prr_at(&reception.by_distance, &settings.metrics, at_m),
        None => reception.in_range.prr(),
    }
}
