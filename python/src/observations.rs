//! What agents have sensed, as arrays with a row for each, and what they choose.

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sidelink::allocator::Grant;
use sidelink::stepping::Observation;

use crate::AnswerError;
use crate::answer::Grid;

/// Never empty.
#[pyclass(frozen, module = "sidelink._native")]
pub struct Observations(pub Vec<Observation>);

/// For each agent, a grant for each copy of its message.
#[pyclass(frozen, module = "sidelink._native")]
pub struct Choices(pub Vec<Vec<Grant>>);

impl Observations {
    fn grid(&self) -> Grid {
        let subframes = self.0[0].is_sensed.len();
        Grid { subframes, subchannels: self.0[0].power_db.len() / subframes }
    }
}

#[pymethods]
impl Observations {
    /// Agents, subframes and subchannels.
    fn shape(&self) -> (usize, usize, usize) {
        (self.0.len(), self.grid().subframes, self.grid().subchannels)
    }

    fn ids(&self) -> Vec<u64> {
        self.0.iter().map(|agent| agent.id).collect()
    }

    /// Flat arrays, agent by agent.
    fn arrays<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (agents, grid, arrays) = (|| self.0.iter(), self.grid(), PyDict::new(py));
        let resources = grid.subframes * grid.subchannels;
        let mut own = vec![0_i8; self.0.len() * resources];
        for (agent, own) in agents().zip(own.chunks_mut(resources)) {
            for grant in &agent.grants {
                grant
                    .subchannels()
                    .for_each(|it| own[grant.subframe() * grid.subchannels + it] = 1);
            }
        }
        let levels = |of: fn(&Observation) -> &[f32]| {
            PyArray1::from_vec(py, agents().map(of).collect::<Vec<_>>().concat())
        };
        let sensed = agents().flat_map(|agent| &agent.is_sensed).map(|&it| i8::from(it));
        arrays.set_item("power_db", levels(|agent| &agent.power_db))?;
        arrays.set_item("reserved_db", levels(|agent| &agent.reserved_db))?;
        arrays.set_item("sensed", PyArray1::from_iter(py, sensed))?;
        arrays.set_item("own", PyArray1::from_vec(py, own))?;
        arrays.set_item("width", PyArray1::from_iter(py, agents().map(|it| it.width as i64)))?;
        arrays.set_item("copies", PyArray1::from_iter(py, agents().map(|it| it.copies as i64)))?;
        let positions_m = agents().flat_map(|agent| agent.position_m);
        arrays.set_item("position_m", PyArray1::from_iter(py, positions_m))?;
        let velocities_mps = agents().flat_map(|agent| agent.velocity_mps);
        arrays.set_item("velocity_mps", PyArray1::from_iter(py, velocities_mps))?;
        Ok(arrays)
    }

    /// `actions` has each agent's name and grants. Those beyond its copies are ignored, since
    /// all agents share one action space.
    fn read(&self, actions: Vec<(String, Vec<Bound<'_, PyAny>>)>) -> PyResult<Choices> {
        let choice = |(agent, (name, items)): (&Observation, &(String, Vec<Bound<'_, PyAny>>))| {
            let wrong = |cause| AnswerError::new_err(format!("the action of {name} {cause}"));
            let read = items.iter().take(agent.copies).map(|it| self.grid().read(it, agent.width));
            let grants = read.filter_map(Result::transpose).collect::<Result<Vec<_>, _>>();
            let grants = grants.map_err(wrong)?;
            sidelink::embedding::choice_fault(agent, &grants)
                .map_or(Ok(grants), |it| Err(wrong(it)))
        };
        self.0.iter().zip(&actions).map(choice).collect::<PyResult<_>>().map(Choices)
    }
}
