//! `sidelink::stepping`, for the environments.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use numpy::PyArray1;
use pyo3::prelude::*;
use sidelink::embedding::BuiltIns;
use sidelink::stepping::{self, Period, Tally};

use crate::observations::{Choices, Observations};
use crate::problem::{Allocation, Problem};
use crate::selection::{Choice, Selection};
use crate::{Config, compute, lock};

/// Counts by outcome: in the period, and of those after the warm-up. Then the senders' ids, and
/// their counts one after another.
type Counts<'py> = ([u64; 6], [u64; 6], Bound<'py, PyArray1<i64>>, Bound<'py, PyArray1<i64>>);

fn counts<'py>(py: Python<'py>, period: &Period) -> Counts<'py> {
    let by_outcome = |it: &Tally| {
        [it.received, it.unserved, it.half_duplex, it.weak_signal, it.collision, it.hidden_node]
    };
    let by_sender = period.by_sender.values().flat_map(by_outcome).map(|count| count as i64);
    (
        by_outcome(&period.all),
        by_outcome(&period.after_warmup),
        PyArray1::from_iter(py, period.by_sender.keys().map(|&id| id as i64)),
        PyArray1::from_iter(py, by_sender),
    )
}

#[pyclass(frozen, module = "sidelink._native")]
pub struct Environment(Arc<stepping::Environment>);

#[pymethods]
impl Environment {
    #[new]
    fn new(py: Python<'_>, config: &Config, name: Option<&str>) -> PyResult<Self> {
        compute(py, || stepping::Environment::new(&config.0, name)).map(Arc::new).map(Self)
    }

    /// Subframes and subchannels.
    fn grid(&self) -> (usize, usize) {
        (self.0.subframes(), self.0.subchannels())
    }

    /// The most vehicles at a time, copies of a message, and subframes of a problem.
    fn limits(&self) -> (usize, usize, usize) {
        (self.0.most_vehicles(), self.0.most_copies(), self.0.most_subframes())
    }

    /// The most vehicles of a problem that stand for one.
    fn most_entries(&self) -> usize {
        self.0.most_entries()
    }

    /// The highest power of any class, and how many MCSs a grant may choose from.
    fn lever_limits(&self) -> (f64, usize) {
        (self.0.most_tx_power_dbm(), self.0.mcs_choices())
    }

    fn seed(&self) -> u64 {
        self.0.seed()
    }

    fn notes(&self) -> Vec<String> {
        self.0.notes().to_vec()
    }

    fn agent_ids(&self, py: Python<'_>) -> PyResult<Vec<u64>> {
        compute(py, || self.0.agent_ids())
    }

    fn selecting_ids(&self, py: Python<'_>) -> PyResult<Vec<u64>> {
        compute(py, || self.0.selecting_ids())
    }

    fn most_candidates(&self) -> usize {
        self.0.most_candidates()
    }

    fn start_selections(&self, py: Python<'_>, seed: u64, run: u64) -> PyResult<SelectionEpisode> {
        let episode = compute(py, || self.0.start_selections(seed, run))?;
        Ok(SelectionEpisode(Mutex::new(episode)))
    }

    fn start(&self, py: Python<'_>, seed: u64, run: u64) -> PyResult<Episode> {
        let episode = compute(py, || self.0.start(seed, run))?;
        let environment = Arc::clone(&self.0);
        Ok(Episode { episode: Mutex::new(episode), environment, built_ins: HashMap::new() })
    }

    fn start_agents(&self, py: Python<'_>, seed: u64, run: u64) -> PyResult<AgentEpisode> {
        let episode = compute(py, || self.0.start_agents(seed, run))?;
        Ok(AgentEpisode(Mutex::new(episode)))
    }
}

#[pyclass(module = "sidelink._native")]
pub struct Episode {
    episode: Mutex<stepping::Episode>,
    environment: Arc<stepping::Environment>,
    /// By cell.
    built_ins: HashMap<usize, Arc<Mutex<BuiltIns>>>,
}

#[pymethods]
impl Episode {
    fn time_s(&self) -> f64 {
        lock(&self.episode).time_s()
    }

    /// With its cell; none at the end.
    fn problem(&mut self) -> Option<(Problem, usize)> {
        let mut episode = lock(&self.episode);
        let turn = episode.turn()?;
        let new = || Arc::new(Mutex::new(BuiltIns::of(&self.environment)));
        let problem = Problem {
            problem: turn.problem.clone(),
            arrivals: None,
            rng: Mutex::new(turn.rng.clone()),
            built_ins: Arc::clone(self.built_ins.entry(turn.cell).or_insert_with(new)),
        };
        Some((problem, turn.cell))
    }

    fn step<'py>(
        &mut self,
        py: Python<'py>,
        problem: &Problem,
        allocation: &Allocation,
    ) -> PyResult<Counts<'py>> {
        let period = compute(py, || {
            let mut episode = lock(&self.episode);
            episode.turn().into_iter().for_each(|turn| turn.rng = lock(&problem.rng).clone());
            episode.step(allocation.0.clone())
        });
        Ok(counts(py, &period?))
    }
}

#[pyclass(module = "sidelink._native")]
pub struct AgentEpisode(Mutex<stepping::AgentEpisode>);

#[pymethods]
impl AgentEpisode {
    fn time_s(&self) -> f64 {
        lock(&self.0).time_s()
    }

    /// None at the end.
    fn observations(&self) -> Option<Observations> {
        lock(&self.0).observations().map(|agents| Observations(agents.to_vec()))
    }

    fn step<'py>(&mut self, py: Python<'py>, choices: &Choices) -> PyResult<Counts<'py>> {
        let period = compute(py, || lock(&self.0).step(choices.0.clone()));
        Ok(counts(py, &period?))
    }
}

#[pyclass(module = "sidelink._native")]
pub struct SelectionEpisode(Mutex<stepping::SelectionEpisode>);

#[pymethods]
impl SelectionEpisode {
    fn time_s(&self) -> f64 {
        lock(&self.0).time_s()
    }

    /// None at the end.
    fn selections(&self) -> Option<Vec<Selection>> {
        lock(&self.0).selections().map(|all| all.iter().cloned().map(Selection::new).collect())
    }

    fn ids(&self) -> Vec<u64> {
        lock(&self.0).ids().collect()
    }

    fn step<'py>(
        &mut self,
        py: Python<'py>,
        choices: Vec<PyRef<'py, Choice>>,
    ) -> PyResult<Counts<'py>> {
        let choices = choices.iter().map(|choice| choice.0.clone()).collect();
        let period = compute(py, || lock(&self.0).step(choices));
        Ok(counts(py, &period?))
    }
}
