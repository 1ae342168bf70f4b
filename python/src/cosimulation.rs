//! A run that another simulator drives.

use std::sync::Mutex;

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use sidelink::{Experiment, stepping};

use crate::{Config, compute, lock, to_python};

/// The receiver, the sender, the flow, the birth, the arrival and the payload.
type Reception<'py> = (String, String, String, f64, f64, Option<Bound<'py, PyBytes>>);

#[pyclass(frozen, module = "sidelink._native")]
pub struct Cosimulation(Mutex<stepping::Cosimulation>);

#[pymethods]
impl Cosimulation {
    #[new]
    fn new(py: Python<'_>, config: &Config, run: u64, allow_external: bool) -> PyResult<Self> {
        let experiment = Experiment::new(config.0.clone()).allow_external(allow_external);
        compute(py, || stepping::Cosimulation::new(experiment, run)).map(Mutex::new).map(Self)
    }

    fn notes(&self) -> Vec<String> {
        lock(&self.0).notes().into()
    }

    fn time_s(&self) -> f64 {
        lock(&self.0).time_s()
    }

    fn set_vehicle(
        &self,
        name: &str,
        position_m: [f64; 2],
        velocity_mps: [f64; 2],
    ) -> PyResult<()> {
        lock(&self.0).set_vehicle(name, position_m, velocity_mps).map_err(to_python)
    }

    fn remove_vehicle(&self, name: &str) -> PyResult<()> {
        lock(&self.0).remove_vehicle(name).map_err(to_python)
    }

    fn send(
        &self,
        sender: &str,
        application: &str,
        payload: &[u8],
        size_bytes: Option<u64>,
    ) -> PyResult<()> {
        lock(&self.0).send(sender, application, payload, size_bytes).map_err(to_python)
    }

    fn advance<'py>(&self, py: Python<'py>, time_s: f64) -> PyResult<Vec<Reception<'py>>> {
        let arrived = compute(py, || lock(&self.0).advance(time_s))?;
        let mut receptions: Vec<Reception> = Vec::with_capacity(arrived.len());
        for of_message in arrived.chunk_by(|a, b| a.payload == b.payload) {
            // The receivers share one object, since a payload may be large.
            let payload = of_message[0].payload.as_ref().map(|it| PyBytes::new(py, it));
            receptions.extend(of_message.iter().map(|it| {
                let [receiver, sender, flow] =
                    [&it.receiver, &it.sender, &it.flow].map(|name| name.to_string());
                (receiver, sender, flow, it.birth_s, it.received_s, payload.clone())
            }));
        }
        Ok(receptions)
    }
}
