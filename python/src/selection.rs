//! One selection of mode 4 or 2 as NumPy arrays, and a selector's answer as Python code writes it.

use numpy::{Element, PyArray1};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyString, PyType};
use pyo3::{IntoPyObjectExt, intern};
use sidelink::selector::{self, Occasion};

use crate::answer::{self, count, items, number, shown};
use crate::{AnswerError, InputError};

const KEEP: &str = "keep";
const FORMS: &str = "answer with a candidate's index, a list with one for each copy, \
    selection.standard() or a sidelink.Choice";

/// An answer that fits its selection.
#[pyclass(frozen, module = "sidelink._native")]
pub struct Choice(pub selector::Choice);

/// All that a vehicle knows when it selects. Each array has an entry for each candidate, unless it
/// says otherwise. docs/own-scheme.md describes them.
#[pyclass(module = "sidelink._native")]
pub struct Selection {
    /// As the scheme posed it.
    asked: selector::Selection,
    /// What `use_mcs` has made of that.
    at_mcs: Option<selector::Selection>,
    /// The arrays that have been read, by name.
    arrays: Vec<(&'static str, Py<PyAny>)>,
    /// Seeded by the run. For runs to repeat, all randomness must come from here.
    #[pyo3(get, set)]
    rng: Option<Py<PyAny>>,
}

impl Selection {
    pub fn new(asked: selector::Selection) -> Self {
        Self { asked, at_mcs: None, arrays: Vec::new(), rng: None }
    }

    /// The one whose candidates the indices count.
    fn listed(&self) -> &selector::Selection {
        self.at_mcs.as_ref().unwrap_or(&self.asked)
    }

    fn array<T: Element>(
        &mut self,
        py: Python<'_>,
        name: &'static str,
        make: impl FnOnce(&selector::Selection) -> Vec<T>,
    ) -> Py<PyAny> {
        if let Some((_, made)) = self.arrays.iter().find(|(known, _)| *known == name) {
            return made.clone_ref(py);
        }
        let made = PyArray1::from_vec(py, make(self.listed())).into_any().unbind();
        self.arrays.push((name, made.clone_ref(py)));
        made
    }

    /// As a selector would write it.
    fn written(&self, py: Python<'_>, choice: &selector::Choice) -> PyResult<Py<PyAny>> {
        match choice.candidates() {
            None => KEEP.into_py_any(py),
            Some([only]) if self.asked.copies() == 1 => only.into_py_any(py),
            Some(candidates) => candidates.into_py_any(py),
        }
    }

    pub fn choice(&self, answer: &Bound<'_, PyAny>) -> PyResult<selector::Choice> {
        static CHOICE: PyOnceLock<Py<PyType>> = PyOnceLock::new();
        let read =
            match answer.is_instance(CHOICE.import(answer.py(), "sidelink._choice", "Choice")?)? {
                true => self.with_terms(answer),
                false => self.resources(answer),
            };
        let read = read.map_err(|cause| format!("is {}: {cause}", shown(answer)));
        read.and_then(|choice| self.asked.fault(&choice).map_or(Ok(choice), Err)).map_err(|cause| {
            let (id, time_ms) = (self.asked.id, self.time_ms());
            AnswerError::new_err(format!("the choice of vehicle {id} at {time_ms} ms {cause}"))
        })
    }

    fn with_terms(&self, answer: &Bound<'_, PyAny>) -> Result<selector::Choice, String> {
        let py = answer.py();
        let field = |name| answer.getattr(name).map_err(|error| error.to_string());
        let is_set = |name| field(name)?.is_truthy().map_err(|error| error.to_string());
        let small = |count: usize| u32::try_from(count).unwrap_or(u32::MAX);
        let mut choice = self.resources(&field(intern!(py, "candidates"))?)?;
        if let Some(power_dbm) = number(&field(intern!(py, "tx_power_dbm"))?, "tx_power_dbm")? {
            choice = choice.with_tx_power_dbm(power_dbm);
        }
        if let Some(mcs) = count(&field(intern!(py, "mcs"))?, "mcs")? {
            choice = choice.with_mcs(mcs);
        }
        if let Some(time_ms) = number(&field(intern!(py, "reservation_ms"))?, "reservation_ms")? {
            choice = choice.with_reservation_ms(time_ms);
        }
        if let Some(counter) = count(&field(intern!(py, "counter"))?, "counter")? {
            choice = choice.with_counter(small(counter));
        }
        if let Some(messages) = count(&field(intern!(py, "ask_after"))?, "ask_after")? {
            choice = choice.ask_after(small(messages));
        }
        if is_set(intern!(py, "once"))? {
            choice = choice.once();
        }
        Ok(if is_set(intern!(py, "ask_at_every_check"))? {
            choice.ask_at_every_check()
        } else {
            choice
        })
    }

    fn resources(&self, answer: &Bound<'_, PyAny>) -> Result<selector::Choice, String> {
        if answer.cast::<PyString>().is_ok_and(|text| text == KEEP) {
            return Ok(self.listed().keep());
        }
        let listed = items(answer).unwrap_or_else(|| vec![answer.clone()]);
        if listed.first().is_some_and(answer::is_grant) {
            return self.of_grants(&listed);
        }
        let candidate = |item| count(item, "").ok().flatten().ok_or(FORMS);
        Ok(self.listed().choose(listed.iter().map(candidate).collect::<Result<Vec<_>, _>>()?))
    }

    /// Each is a `sidelink.Grant` whose subframe is a slot of the window.
    fn of_grants(&self, listed: &[Bound<'_, PyAny>]) -> Result<selector::Choice, String> {
        let anywhere =
            answer::Grid { subframes: u32::MAX as usize, subchannels: u32::BITS as usize };
        let grants = listed.iter().map(|item| anywhere.read_grant(item));
        let grants = grants.collect::<Result<Vec<_>, _>>()?;
        let (power_dbm, mcs) = (grants[0].tx_power_dbm(), grants[0].mcs());
        if grants[1..].iter().any(|it| (it.tx_power_dbm(), it.mcs()) != (power_dbm, mcs)) {
            return Err("all copies of a selection have the same power and MCS".into());
        }
        let at_mcs =
            mcs.map(|mcs| self.asked.at_mcs(mcs).ok_or_else(|| self.unusable(mcs))).transpose()?;
        let selection = at_mcs.as_ref().unwrap_or(self.listed());
        let candidate = |grant: &sidelink::allocator::Grant| {
            let (first, width) = (grant.subchannels().next().unwrap_or(0), selection.width());
            (selection.candidate_at(grant.subframe() as u64, first))
                .filter(|_| grant.subchannels().eq(first..first + width))
                .ok_or_else(|| {
                    format!("a candidate is {width} adjacent subchannels in one of selection.slots")
                })
        };
        let choice = selection.choose(grants.iter().map(candidate).collect::<Result<Vec<_>, _>>()?);
        Ok(match power_dbm {
            Some(power_dbm) => choice.with_tx_power_dbm(power_dbm),
            None => choice,
        })
    }

    fn unusable(&self, mcs: usize) -> String {
        match self.asked.link_budget.needed_sinr_by_mcs_db.len() {
            0 => format!("mcs = {mcs} needs transport blocks: set class.mcs"),
            count if mcs >= count => {
                format!("mcs = {mcs} is not in the table of 0 to {}", count - 1)
            }
            _ => format!("the message does not fit the grid at mcs = {mcs}"),
        }
    }
}

fn wide<T: TryInto<i64>>(values: Vec<T>) -> Vec<i64> {
    values.into_iter().map(|it| it.try_into().unwrap_or(i64::MAX)).collect()
}

fn precise(values: Vec<f32>) -> Vec<f64> {
    values.into_iter().map(f64::from).collect()
}

#[pymethods]
impl Selection {
    #[getter]
    fn slots(&mut self, py: Python<'_>) -> Py<PyAny> {
        self.array(py, "slots", |it| wide(it.slots()))
    }

    #[getter]
    fn subchannels(&mut self, py: Python<'_>) -> Py<PyAny> {
        self.array(py, "subchannels", |it| wide(it.subchannels()))
    }

    #[getter]
    fn rsrp_dbm(&mut self, py: Python<'_>) -> Py<PyAny> {
        self.array(py, "rsrp_dbm", |it| precise(it.rsrp_dbm()))
    }

    #[getter]
    fn rssi_dbm(&mut self, py: Python<'_>) -> Py<PyAny> {
        self.array(py, "rssi_dbm", |it| precise(it.rssi_dbm()))
    }

    #[getter]
    fn reserved_priorities(&mut self, py: Python<'_>) -> Py<PyAny> {
        self.array(py, "reserved_priorities", |it| wide(it.reserved_priorities()))
    }

    #[getter]
    fn monitored(&mut self, py: Python<'_>) -> Py<PyAny> {
        self.array(py, "monitored", selector::Selection::is_monitored)
    }

    /// The indices of the candidates that the standard's steps leave, ascending.
    #[getter]
    fn remaining(&mut self, py: Python<'_>) -> Py<PyAny> {
        self.array(py, "remaining", |it| wide(it.remaining()))
    }

    /// By MCS: the fewest subchannels that hold the message; 0 if the grid has too few.
    #[getter]
    fn width_by_mcs(&mut self, py: Python<'_>) -> Py<PyAny> {
        self.array(py, "width_by_mcs", |it| {
            let all = 0..it.link_budget.needed_sinr_by_mcs_db.len();
            wide(all.map(|mcs| it.link_budget.width_at(mcs).unwrap_or(0)).collect())
        })
    }

    /// By MCS: the SINR that the message needs on that width; inf if it does not fit.
    #[getter]
    fn needed_sinr_by_mcs_db(&mut self, py: Python<'_>) -> Py<PyAny> {
        self.array(py, "needed_sinr_by_mcs_db", |it| {
            let on_fewest = |by_width: &Vec<Option<f64>>| by_width.iter().flatten().next().copied();
            let all = it.link_budget.needed_sinr_by_mcs_db.iter();
            all.map(|it| on_fewest(it).unwrap_or(f64::INFINITY)).collect()
        })
    }

    #[getter]
    fn occasion(&self) -> &'static str {
        match self.asked.occasion {
            Occasion::Reevaluation => "reevaluation",
            Occasion::Preemption => "preemption",
            Occasion::Reminder => "reminder",
            _ => "selection",
        }
    }

    #[getter]
    fn current<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        self.asked.current.iter().map(|&grant| answer::write_whole(py, grant)).collect()
    }

    #[getter]
    fn time_ms(&self) -> f64 {
        self.asked.now_slot() as f64 * self.asked.slot_ms()
    }

    #[getter]
    fn id(&self) -> u64 {
        self.asked.id
    }

    #[getter]
    fn station_id(&self) -> u64 {
        self.asked.station_id
    }

    #[getter]
    fn class_name(&self) -> &str {
        &self.asked.class
    }

    #[getter]
    fn position_m(&self) -> (f64, f64) {
        self.asked.position_m.into()
    }

    #[getter]
    fn velocity_mps(&self) -> (f64, f64) {
        self.asked.velocity_mps.into()
    }

    #[getter]
    fn birth_ms(&self) -> f64 {
        self.asked.birth_ms
    }

    #[getter]
    fn deadline_ms(&self) -> f64 {
        self.asked.deadline_ms
    }

    #[getter]
    fn packet_bytes(&self) -> u64 {
        self.asked.packet_bytes
    }

    #[getter]
    fn priority(&self) -> u8 {
        self.asked.priority()
    }

    #[getter]
    fn now_slot(&self) -> u64 {
        self.asked.now_slot()
    }

    #[getter]
    fn slot_ms(&self) -> f64 {
        self.asked.slot_ms()
    }

    #[getter]
    fn width(&self) -> usize {
        self.listed().width()
    }

    #[getter]
    fn copies(&self) -> usize {
        self.asked.copies()
    }

    #[getter]
    fn copy_gap_slots(&self) -> (u64, u64) {
        self.asked.copy_gap_slots().into()
    }

    #[getter]
    fn reservation_ms(&self) -> f64 {
        self.asked.reservation_ms()
    }

    #[getter]
    fn counter(&self) -> u32 {
        self.asked.counter
    }

    #[getter]
    fn busy_ratio(&self) -> f64 {
        self.asked.busy_ratio()
    }

    #[getter]
    fn raised_db(&self) -> f64 {
        self.listed().raised_db()
    }

    #[getter]
    fn tx_power_dbm(&self) -> f64 {
        self.asked.link_budget.tx_power_dbm
    }

    #[getter]
    fn mcs(&self) -> Option<usize> {
        self.asked.link_budget.mcs
    }

    /// What the standard would answer.
    fn standard(&self, py: Python<'_>) -> PyResult<Py<PyAny>> {
        self.written(py, &self.listed().standard())
    }

    /// The standard's random draw, also where it would keep the current resources.
    fn draw(&self, py: Python<'_>) -> PyResult<Py<PyAny>> {
        self.written(py, &self.listed().draw())
    }

    /// Sends with this MCS, and lists the candidates anew for the width that it needs. Arrays that
    /// were read before no longer apply.
    fn use_mcs(&mut self, mcs: usize) -> PyResult<()> {
        let unusable =
            || InputError::new_err(format!("vehicle {}: {}", self.asked.id, self.unusable(mcs)));
        self.at_mcs = Some(self.asked.at_mcs(mcs).ok_or_else(unusable)?);
        self.arrays.clear();
        Ok(())
    }

    fn _read(&self, answer: &Bound<'_, PyAny>) -> PyResult<Choice> {
        self.choice(answer).map(Choice)
    }

    fn __len__(&self) -> usize {
        self.listed().candidates()
    }

    fn __repr__(&self) -> String {
        let (id, time_ms, candidates) = (self.asked.id, self.time_ms(), self.__len__());
        format!(
            "<sidelink.Selection: {} of vehicle {id} at {time_ms} ms, {candidates} candidates>",
            self.occasion()
        )
    }
}
