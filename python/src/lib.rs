//! The native part of the Python package. What users call is in `source/sidelink`.
//!
//! No Rust thread ever enters Python. A run that needs Python code asks the thread that started it.

mod answer;
mod application;
mod cosimulation;
mod episodes;
mod job;
mod observations;
mod problem;
mod selection;
mod waiting;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

pyo3::import_exception!(sidelink._errors, Error);
pyo3::import_exception!(sidelink._errors, InputError);
pyo3::import_exception!(sidelink._errors, AnswerError);

fn to_python(error: sidelink::Error) -> PyErr {
    let message = error.to_string();
    if error.is_bad_input() { InputError::new_err(message) } else { Error::new_err(message) }
}

/// A panic has reached Python as an exception already, so its poison tells nothing new.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Does the work without the GIL, on threads of this process. After a fork, as vector
/// environments and `multiprocessing` make, work for rayon's global pool would wait for ever.
fn compute<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> sidelink::Result<T> + Send,
) -> PyResult<T> {
    static POOL: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);
    let pool = {
        let (mut kept, process) = (lock(&POOL), std::process::id());
        match &*kept {
            Some((owner, pool)) if *owner == process => Arc::clone(pool),
            _ => {
                let built = ThreadPoolBuilder::new().build();
                let pool = Arc::new(built.map_err(|error| Error::new_err(error.to_string()))?);
                std::mem::forget(kept.replace((process, Arc::clone(&pool))));
                pool
            }
        }
    };
    py.detach(|| pool.install(work)).map_err(to_python)
}

#[pyclass(frozen, module = "sidelink._native")]
struct Config(sidelink::Config);

#[pymethods]
impl Config {
    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        sidelink::Config::load(path).map(Self).map_err(to_python)
    }

    #[staticmethod]
    fn parse(text: &str) -> PyResult<Self> {
        sidelink::Config::parse(text).map(Self).map_err(to_python)
    }

    fn set(&self, key: &str, value: &str) -> PyResult<Self> {
        self.0.clone().set(key, value).map(Self).map_err(to_python)
    }
}

/// Writes a folder's report from the runs that it has. Returns the warnings.
#[pyfunction]
fn redraw(py: Python<'_>, folder: PathBuf) -> PyResult<Vec<String>> {
    compute(py, || Ok(sidelink::embedding::redraw(&folder)?.warnings().to_vec()))
}

/// The `sidelink` command. Returns its exit status.
#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| sidelink::cli::main_with(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(redraw, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_class::<Config>()?;
    module.add_class::<problem::Problem>()?;
    module.add_class::<problem::Allocation>()?;
    module.add_class::<observations::Observations>()?;
    module.add_class::<observations::Choices>()?;
    module.add_class::<application::Call>()?;
    module.add_class::<cosimulation::Cosimulation>()?;
    module.add_class::<selection::Selection>()?;
    module.add_class::<selection::Choice>()?;
    module.add_class::<episodes::SelectionEpisode>()?;
    module.add_class::<job::Job>()?;
    module.add_class::<job::Question>()?;
    module.add_class::<episodes::Environment>()?;
    module.add_class::<episodes::Episode>()?;
    module.add_class::<episodes::AgentEpisode>()
}
