//! Grants as Python code writes them: `None`, `(subframe, [subchannels])`, a resource's number
//! or a `sidelink.Grant`.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyBytes, PyString, PyType};
use sidelink::allocator::Grant;

/// The resource number of no grant.
const UNSERVED: i64 = -1;
const FORMS: &str =
    "write (subframe, [subchannels]), a resource's number, a sidelink.Grant, or None";
const LONGEST_SHOWN: usize = 80;

/// A plain pair, unless the grant sets the power or the MCS.
pub fn write(py: Python<'_>, grant: Option<Grant>) -> PyResult<Bound<'_, PyAny>> {
    match grant {
        None => Ok(py.None().into_bound(py)),
        Some(it) if it.tx_power_dbm().is_some() || it.mcs().is_some() => write_whole(py, it),
        Some(it) => (it.subframe(), it.subchannels().collect::<Vec<_>>()).into_bound_py_any(py),
    }
}

/// As a `sidelink.Grant`.
pub fn write_whole(py: Python<'_>, grant: Grant) -> PyResult<Bound<'_, PyAny>> {
    let subchannels: Vec<usize> = grant.subchannels().collect();
    grant_class(py)?.call1((grant.subframe(), subchannels, grant.tx_power_dbm(), grant.mcs()))
}

#[derive(Clone, Copy)]
pub struct Grid {
    pub subframes: usize,
    pub subchannels: usize,
}

impl Grid {
    /// The number of the grant's first resource.
    pub fn resource(self, grant: Option<Grant>) -> i64 {
        let first =
            |grant: Grant| Some(grant.subframe() * self.subchannels + grant.subchannels().next()?);
        grant.and_then(first).map_or(UNSERVED, |resource| resource as i64)
    }

    /// An error gives the cause, to follow the name of the vehicle.
    pub fn read(self, item: &Bound<'_, PyAny>, width: usize) -> Result<Option<Grant>, String> {
        if item.is_none() {
            return Ok(None);
        }
        let grant = match items(item) {
            None if is_grant(item) => self.read_grant(item).map(Some),
            Some(parts) => self.read_pair(&parts).map(Some),
            None => self.read_resource(item, width),
        };
        grant.map_err(|cause| format!("is {}: {cause}", shown(item)))
    }

    /// A run that would pass the last subchannel ends there, so that every number is a grant.
    fn read_resource(self, item: &Bound<'_, PyAny>, width: usize) -> Result<Option<Grant>, String> {
        if whole(item).ok_or(FORMS)? == UNSERVED {
            return Ok(None);
        }
        let resource = index(item, "resource", self.subframes * self.subchannels)?;
        let first = (resource % self.subchannels).min(self.subchannels - width);
        Ok(Some(Grant::new(resource / self.subchannels, first..first + width)))
    }

    pub fn read_grant(self, item: &Bound<'_, PyAny>) -> Result<Grant, String> {
        let field = |name: &str| item.getattr(name).map_err(|error| error.to_string());
        let grant = self.read_pair(&[field("subframe")?, field("subchannels")?])?;
        let grant = number(&field("tx_power_dbm")?, "tx_power_dbm")?
            .map_or(grant, |it| grant.with_tx_power_dbm(it));
        Ok(count(&field("mcs")?, "mcs")?.map_or(grant, |mcs| grant.with_mcs(mcs)))
    }

    fn read_pair(self, parts: &[Bound<'_, PyAny>]) -> Result<Grant, String> {
        let [subframe, listed] = parts else { return Err(FORMS.into()) };
        let subframe = index(subframe, "subframe", self.subframes)?;
        let listed = items(listed).ok_or("the subchannels must be a list, such as [0]")?;
        let subchannels = listed.iter().map(|item| index(item, "subchannel", self.subchannels));
        let grant = Grant::new(subframe, subchannels.collect::<Result<Vec<_>, _>>()?);
        match grant.width() {
            0 => Err("it has no subchannel; None leaves a vehicle unserved".into()),
            width if width < listed.len() => Err("a subchannel is listed twice".into()),
            _ => Ok(grant),
        }
    }
}

fn grant_class(py: Python<'_>) -> PyResult<&Bound<'_, PyType>> {
    static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    CLASS.import(py, "sidelink._grant", "Grant")
}

pub fn is_grant(item: &Bound<'_, PyAny>) -> bool {
    grant_class(item.py()).and_then(|class| item.is_instance(class)).unwrap_or(false)
}

/// Any number, or `None`.
pub fn number(item: &Bound<'_, PyAny>, noun: &str) -> Result<Option<f64>, String> {
    let number = item.extract().ok().filter(|_| !item.is_instance_of::<PyBool>());
    number.ok_or_else(|| format!("{noun} {} is not a number", shown(item)))
}

/// A whole number from 0, or `None`.
pub fn count(item: &Bound<'_, PyAny>, noun: &str) -> Result<Option<usize>, String> {
    if item.is_none() {
        return Ok(None);
    }
    let number = whole(item).and_then(|number| usize::try_from(number).ok());
    number.map(Some).ok_or_else(|| format!("{noun} {} is not an integer from 0", shown(item)))
}

/// None for what is not a collection.
pub fn items<'py>(item: &Bound<'py, PyAny>) -> Option<Vec<Bound<'py, PyAny>>> {
    let is_text = item.is_instance_of::<PyString>() || item.is_instance_of::<PyBytes>();
    if is_text || item.is_instance_of::<pyo3::types::PyInt>() {
        return None;
    }
    item.len().ok()?;
    // Of more than these, one is wrong in any grid.
    item.try_iter().ok()?.take(64).collect::<PyResult<_>>().ok()
}

/// Python counts `True` as 1, but in a grant it is a mask taken for numbers.
fn whole(item: &Bound<'_, PyAny>) -> Option<i64> {
    item.extract().ok().filter(|_| !item.is_instance_of::<PyBool>())
}

fn index(item: &Bound<'_, PyAny>, noun: &str, count: usize) -> Result<usize, String> {
    let number = whole(item).ok_or_else(|| format!("{noun} {} is not an integer", shown(item)))?;
    let index = usize::try_from(number).ok().filter(|&index| index < count);
    index
        .ok_or_else(|| format!("{noun} {number} is outside the grid, which has 0 to {}", count - 1))
}

pub fn shown(item: &Bound<'_, PyAny>) -> String {
    let text = item.repr().map_or("?".into(), |text| text.to_string());
    match text.char_indices().nth(LONGEST_SHOWN) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}
