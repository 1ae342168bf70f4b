//! A problem as NumPy arrays, each made only when it is asked for.

use std::sync::{Arc, Mutex};

use numpy::{Element, IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use rayon::prelude::*;
use sidelink::allocator::{self, Stream, Surplus};
use sidelink::embedding::{self, BuiltIns};

use crate::answer::{self, Grid};
use crate::{AnswerError, InputError, compute, lock};

/// The most numbers in one array: 800 MB.
const MOST_NUMBERS: usize = 100_000_000;

type Array<'py, T> = Bound<'py, PyArray1<T>>;

/// All arrays are flat. The Python class gives them their shapes.
#[pyclass(frozen, module = "sidelink._native")]
pub struct Problem {
    pub problem: allocator::Problem,
    /// The vehicles to admit; none in a periodic allocation.
    #[pyo3(get)]
    pub arrivals: Option<Vec<usize>>,
    /// The allocator's stream, which goes back to it with the answer.
    pub rng: Mutex<Stream>,
    pub built_ins: Arc<Mutex<BuiltIns>>,
}

/// An answer that fits its problem.
#[pyclass(frozen, module = "sidelink._native")]
pub struct Allocation(pub allocator::Allocation);

impl Problem {
    fn grid(&self) -> Grid {
        Grid { subframes: self.problem.subframes(), subchannels: self.problem.subchannels() }
    }

    fn by_vehicle<'py, T: Element>(
        &self,
        py: Python<'py>,
        value: impl Fn(&allocator::Problem, usize) -> T,
    ) -> Array<'py, T> {
        PyArray1::from_iter(py, (0..self.problem.vehicles()).map(|it| value(&self.problem, it)))
    }

    fn points<'py>(
        &self,
        py: Python<'py>,
        point: impl Fn(&allocator::Problem, usize) -> Option<[f64; 2]>,
    ) -> Option<Array<'py, f64>> {
        let points = (0..self.problem.vehicles()).map(|vehicle| point(&self.problem, vehicle));
        Some(points.collect::<Option<Vec<_>>>()?.into_flattened().into_pyarray(py))
    }

    /// A row of `columns` numbers for each of the vehicles.
    fn table<'py>(
        &self,
        py: Python<'py>,
        vehicles: &[usize],
        columns: usize,
        fill: impl Fn(usize, &mut [f64]) + Sync,
    ) -> PyResult<Array<'py, f64>> {
        Self::check_table(vehicles.len(), columns)?;
        let numbers = compute(py, || {
            let mut numbers = vec![0.0; vehicles.len() * columns];
            let rows = numbers.par_chunks_mut(columns).zip(vehicles).with_min_len(64);
            rows.for_each(|(row, &vehicle)| fill(vehicle, row));
            Ok(numbers)
        })?;
        Ok(numbers.into_pyarray(py))
    }
}

#[pymethods]
impl Problem {
    /// Vehicles, subframes and subchannels.
    fn shape(&self) -> (usize, usize, usize) {
        (self.problem.vehicles(), self.problem.subframes(), self.problem.subchannels())
    }

    /// What is the same for all vehicles.
    fn terms<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (problem, terms) = (&self.problem, PyDict::new(py));
        let forbids_surplus = problem.surplus() == Surplus::Forbid;
        terms.set_item("epsilon_mbps", problem.epsilon_mbps())?;
        terms.set_item("surplus", if forbids_surplus { "forbid" } else { "waste" })?;
        terms.set_item("serves_overflow", problem.serves_overflow())?;
        terms.set_item("ring_m", problem.ring_m())?;
        terms.set_item("target_range_m", problem.target_range_m())?;
        terms.set_item("has_transport_blocks", problem.has_transport_blocks())?;
        terms.set_item("subchannel_mhz", problem.subchannel_mhz())?;
        terms.set_item("position_error_m", problem.position_error_m())?;
        terms.set_item("in_force_s", problem.in_force_s().map(|[from_s, to_s]| (from_s, to_s)))?;
        terms.set_item("slot_ms", problem.slot_ms())?;
        terms.set_item("grant_period_ms", problem.grant_period_ms())?;
        terms.set_item("copy_span_ms", problem.copy_span_ms())?;
        Ok(terms)
    }

    fn ids<'py>(&self, py: Python<'py>) -> Array<'py, i64> {
        self.by_vehicle(py, |problem, vehicle| problem.id(vehicle) as i64)
    }

    fn width<'py>(&self, py: Python<'py>) -> Array<'py, i64> {
        self.by_vehicle(py, |problem, vehicle| problem.width(vehicle) as i64)
    }

    fn packet_bytes<'py>(&self, py: Python<'py>) -> Array<'py, i64> {
        self.by_vehicle(py, |problem, vehicle| problem.packet_bytes(vehicle) as i64)
    }

    fn demand_mbps<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        self.by_vehicle(py, allocator::Problem::demand_mbps)
    }

    fn duty<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        self.by_vehicle(py, allocator::Problem::duty)
    }

    fn fixed<'py>(&self, py: Python<'py>) -> Array<'py, bool> {
        self.by_vehicle(py, allocator::Problem::is_fixed)
    }

    fn first_copy<'py>(&self, py: Python<'py>) -> Array<'py, i64> {
        self.by_vehicle(py, |problem, vehicle| problem.copies(vehicle).start as i64)
    }

    fn station<'py>(&self, py: Python<'py>) -> Array<'py, i64> {
        self.by_vehicle(py, |problem, vehicle| problem.station(vehicle) as i64)
    }

    fn addressees<'py>(&self, py: Python<'py>) -> Vec<Option<Array<'py, i64>>> {
        let array = |them: &[usize]| PyArray1::from_iter(py, them.iter().map(|&it| it as i64));
        (0..self.problem.vehicles()).map(|it| self.problem.addressees(it).map(array)).collect()
    }

    fn least_copy_gap<'py>(&self, py: Python<'py>) -> Array<'py, i64> {
        self.by_vehicle(py, |problem, vehicle| problem.least_copy_gap(vehicle) as i64)
    }

    fn copy_number<'py>(&self, py: Python<'py>) -> Array<'py, i64> {
        self.by_vehicle(py, |problem, vehicle| problem.copy_number(vehicle) as i64)
    }

    /// Each vehicle's birth, interval and deadline; NaN where the problem does not say.
    fn message_timing_ms<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        let times_ms = |vehicle| match self.problem.message_timing(vehicle) {
            Some(it) => [it.birth_ms.unwrap_or(f64::NAN), it.interval_ms, it.deadline_ms],
            None => [f64::NAN; 3],
        };
        PyArray1::from_iter(py, (0..self.problem.vehicles()).flat_map(times_ms))
    }

    fn subframe_starts_ms<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        let subframes = 0..self.problem.subframes();
        PyArray1::from_iter(py, subframes.map(|it| self.problem.subframe_start_ms(it)))
    }

    fn contested<'py>(&self, py: Python<'py>) -> Array<'py, bool> {
        PyArray1::from_iter(
            py,
            (0..self.problem.subframes()).map(|it| self.problem.is_contested(it)),
        )
    }

    fn in_time<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, bool>> {
        let (problem, subframes) = (&self.problem, self.problem.subframes());
        Self::check_table(problem.vehicles(), subframes)?;
        let row = |vehicle| (0..subframes).map(move |it| problem.is_in_time(vehicle, it));
        Ok(PyArray1::from_iter(py, (0..problem.vehicles()).flat_map(row)))
    }

    fn current_resources<'py>(&self, py: Python<'py>) -> Array<'py, i64> {
        self.by_vehicle(py, |problem, vehicle| self.grid().resource(problem.current_grant(vehicle)))
    }

    fn current_grants<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let grant = |vehicle| answer::write(py, self.problem.current_grant(vehicle));
        (0..self.problem.vehicles()).map(grant).collect()
    }

    fn positions_m<'py>(&self, py: Python<'py>) -> Option<Array<'py, f64>> {
        self.points(py, allocator::Problem::position_m)
    }

    fn velocities_mps<'py>(&self, py: Python<'py>) -> Option<Array<'py, f64>> {
        self.points(py, allocator::Problem::velocity_mps)
    }

    fn clusters<'py>(&self, py: Python<'py>) -> Vec<Array<'py, i64>> {
        let members = |cluster: &Vec<usize>| {
            PyArray1::from_iter(py, cluster.iter().map(|&vehicle| vehicle as i64))
        };
        self.problem.clusters().iter().map(members).collect()
    }

    #[staticmethod]
    fn check_table(rows: usize, columns: usize) -> PyResult<()> {
        if rows.saturating_mul(columns) <= MOST_NUMBERS {
            return Ok(());
        }
        Err(InputError::new_err(format!(
            "{rows} vehicles by {columns} numbers are more than the {MOST_NUMBERS} that one array \
             may hold\n  help: take some vehicles at a time, from capacity_of, gains_from or \
             positions_m"
        )))
    }

    fn capacity_mbps<'py>(
        &self,
        py: Python<'py>,
        vehicles: Vec<usize>,
    ) -> PyResult<Array<'py, f64>> {
        let Grid { subframes, subchannels } = self.grid();
        self.table(py, &vehicles, subframes * subchannels, |vehicle, row| {
            for (subframe, capacities) in row.chunks_mut(subchannels).enumerate() {
                capacities.copy_from_slice(&self.problem.capacity_mbps(vehicle, subframe));
            }
        })
    }

    fn gains_db<'py>(&self, py: Python<'py>, vehicles: Vec<usize>) -> PyResult<Array<'py, f64>> {
        self.table(py, &vehicles, self.problem.vehicles(), |vehicle, row| {
            for (other, gain_db) in row.iter_mut().enumerate() {
                *gain_db = self.problem.gain_between_db(vehicle, other).unwrap_or(f64::NAN);
            }
        })
    }

    /// The radio model, with each vehicle's link budget.
    fn radio<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        let budgets = (0..self.problem.vehicles()).map(|vehicle| self.problem.link_budget(vehicle));
        let Some((radio, budgets)) = self.problem.radio().zip(budgets.collect::<Option<Vec<_>>>())
        else {
            return Ok(None);
        };
        let needed_sinr_db = budgets.iter().flat_map(|budget| {
            let needed = |width| budget.needed_sinr_db.get(width).copied().flatten();
            (0..self.problem.subchannels()).map(move |width| needed(width).unwrap_or(f64::INFINITY))
        });
        let (fields, points) = (PyDict::new(py), radio.mean_gain_db.iter());
        let array = |numbers: &mut dyn Iterator<Item = f64>| PyArray1::from_iter(py, numbers);
        fields.set_item("noise_dbm", radio.noise_dbm)?;
        fields.set_item("sensitivity_dbm", radio.sensitivity_dbm)?;
        fields.set_item("shadowing_db", radio.shadowing_db)?;
        fields.set_item("fading_shape", radio.fading_shape)?;
        fields.set_item("adjacent_leak", radio.adjacent_leak)?;
        fields.set_item("mean_gain_db", array(&mut points.flat_map(|&(m, db)| [m, db])))?;
        fields.set_item("tx_power_dbm", array(&mut budgets.iter().map(|it| it.tx_power_dbm)))?;
        let spreads_db = array(&mut budgets.iter().map(|it| it.decoder_spread_db));
        fields.set_item("decoder_spread_db", spreads_db)?;
        fields.set_item("needed_sinr_db", PyArray1::from_iter(py, needed_sinr_db))?;
        let mcs = budgets.iter().map(|it| it.mcs.map_or(-1, |mcs| mcs as i64));
        fields.set_item("mcs", PyArray1::from_iter(py, mcs))?;
        Ok(Some(fields))
    }

    /// By vehicle, MCS and width.
    fn needed_sinr_by_mcs_db<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, f64>> {
        let (problem, subchannels) = (&self.problem, self.problem.subchannels());
        let table = |vehicle| problem.link_budget(vehicle).map(|it| &it.needed_sinr_by_mcs_db);
        let vehicles: Vec<usize> = (0..problem.vehicles()).collect();
        let Some(count @ 1..) = vehicles.iter().filter_map(|&it| table(it)).map(Vec::len).max()
        else {
            return Ok(Vec::new().into_pyarray(py));
        };
        self.table(py, &vehicles, count * subchannels, |vehicle, row| {
            for (place, needed_db) in row.iter_mut().enumerate() {
                let by_width = table(vehicle).and_then(|table| table.get(place / subchannels));
                *needed_db =
                    by_width.and_then(|it| it[place % subchannels]).unwrap_or(f64::INFINITY);
            }
        })
    }

    fn draw_seed(&self) -> u64 {
        lock(&self.rng).uniform().to_bits()
    }

    fn solve<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let allocation = compute(py, || {
            let (mut built_ins, mut rng) = (lock(&self.built_ins), lock(&self.rng).clone());
            let allocation = match &self.arrivals {
                Some(arrivals) => built_ins.get(name)?.admit(&self.problem, arrivals, &mut rng),
                None => built_ins.get(name)?.allocate(&self.problem, &mut rng),
            };
            *lock(&self.rng) = rng;
            allocation
        })?;
        allocation.grants().iter().map(|&grant| answer::write(py, grant)).collect()
    }

    /// `grants` has one item for each vehicle.
    fn read(&self, grants: &Bound<'_, PyList>) -> PyResult<Allocation> {
        let (problem, grid) = (&self.problem, self.grid());
        let mut allocation = allocator::Allocation::empty(problem);
        for (vehicle, item) in grants.iter().enumerate().take(problem.vehicles()) {
            let read = match problem.is_fixed(vehicle) {
                true => Ok(problem.current_grant(vehicle)),
                false => grid.read(&item, problem.width(vehicle)),
            };
            let wrong =
                |cause| AnswerError::new_err(format!("the grant of vehicle {vehicle} {cause}"));
            read.map_err(wrong)?.into_iter().for_each(|grant| allocation.grant(vehicle, grant));
        }
        match embedding::fault(problem, &allocation) {
            Some(fault) => Err(AnswerError::new_err(fault)),
            None => Ok(Allocation(allocation)),
        }
    }

    fn rates_mbps<'py>(&self, py: Python<'py>, of: &Allocation) -> PyResult<Array<'py, f64>> {
        Ok(compute(py, || Ok(of.0.rates_mbps(&self.problem)))?.into_pyarray(py))
    }

    fn violations(&self, py: Python<'_>, of: &Allocation) -> PyResult<[u64; 4]> {
        let found = compute(py, || Ok(allocator::check(&self.problem, &of.0)))?;
        Ok([found.type1, found.type2, found.type3, found.type4])
    }
}
