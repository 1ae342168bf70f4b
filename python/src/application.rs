//! Applications in Python. The engine's thread hands each event, with the application's context, to
//! Python's thread, and waits to get the context back.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sidelink::Experiment;
use sidelink::application::{Measure, Vehicle};
use sidelink::embedding::{self, Context, Heard, Hosted};

use crate::{AnswerError, lock, to_python};

/// A kind's name, whether it takes a step's receptions at once, its measures and its version.
pub type Description = (String, bool, Vec<(String, String)>, Option<String>);

/// The way to Python's thread.
pub trait Line: Send + Sync + 'static {
    fn new_instance(&self) -> u64;
    fn pass(&self, call: Call);
    fn release(&self, instance: u64);
    fn check_listening(&self) -> sidelink::Result<()>;
}

pub fn register(
    to: Experiment,
    description: Description,
    line: Arc<dyn Line>,
) -> PyResult<Experiment> {
    let (kind, is_batched, measures, version) = description;
    let measures = measures.iter().map(|(name, words)| Measure::described(name, words));
    let measures = measures.collect::<Result<_, _>>().map_err(to_python)?;
    Ok(embedding::with_application(to, &kind.clone(), measures, version, move |keys| {
        Box::new(Proxy {
            line: Arc::clone(&line),
            instance: line.new_instance(),
            kind: kind.clone(),
            keys: keys.into(),
            is_member: Vec::new(),
            batch: is_batched.then(Batch::default),
            released: Vec::new(),
        })
    }))
}

/// Stands in for one application in one run.
struct Proxy {
    line: Arc<dyn Line>,
    instance: u64,
    kind: String,
    keys: String,
    /// By the stations' indices.
    is_member: Vec<bool>,
    /// What has arrived since the last step; none if each message is passed on at once.
    batch: Option<Batch>,
    released: Vec<u64>,
}

#[derive(Default)]
struct Batch {
    messages: Vec<Heard>,
    /// The receivers' ids, message by message, and how many each message has.
    receivers: Vec<i64>,
    counts: Vec<i64>,
}

enum Event {
    Step(Vec<u32>, Option<Batch>),
    Timers(Vec<(u32, u64)>),
    Receive(Heard, Vec<u32>),
}

impl Proxy {
    fn call(&mut self, context: &mut Context, event: Event) -> sidelink::Result<()> {
        let (reply_to, reply) = mpsc::channel();
        self.line.pass(Call {
            instance: self.instance,
            kind: self.kind.clone(),
            keys: self.keys.clone(),
            released: std::mem::take(&mut self.released),
            event: Mutex::new(Some(event)),
            lent: Mutex::new(Some((context.clone(), reply_to))),
        });
        loop {
            match reply.recv_timeout(Duration::from_millis(20)) {
                Ok(used) => *context = used,
                Err(RecvTimeoutError::Timeout) => {
                    self.line.check_listening()?;
                    continue;
                }
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(sidelink::Error::failure("the experiment was stopped"));
                }
            }
            return Ok(());
        }
    }
}

impl Hosted for Proxy {
    fn step(&mut self, context: &mut Context, members: &[u32]) -> sidelink::Result<()> {
        let ids = context.station_ids().iter();
        self.is_member = ids.map(|id| members.binary_search(id).is_ok()).collect();
        let batch = self.batch.as_mut().map(std::mem::take);
        self.call(context, Event::Step(members.into(), batch))
    }

    fn timers(&mut self, context: &mut Context, timers: &[(u32, u64)]) -> sidelink::Result<()> {
        self.call(context, Event::Timers(timers.into()))
    }

    fn receive(
        &mut self,
        context: &mut Context,
        message: &Heard,
        receivers: &[u32],
    ) -> sidelink::Result<()> {
        let members = receivers.iter().filter(|&&station| self.is_member[station as usize]);
        let ids = members.map(|&station| context.station_ids()[station as usize]);
        let Some(batch) = &mut self.batch else {
            let ids: Vec<u32> = ids.collect();
            return if ids.is_empty() {
                Ok(())
            } else {
                self.call(context, Event::Receive(message.clone(), ids))
            };
        };
        let before = batch.receivers.len();
        batch.receivers.extend(ids.map(i64::from));
        batch.counts.push((batch.receivers.len() - before) as i64);
        batch.messages.push(message.clone());
        Ok(())
    }

    fn release(&mut self, message: u64) {
        self.released.push(message);
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.line.release(self.instance);
    }
}

type Pair = (f64, f64);
/// The id, the position, the speed and the heading.
type Motion = (u32, Pair, f64, Pair);

fn motion(vehicle: Vehicle) -> Motion {
    (vehicle.id, vehicle.position_m.into(), vehicle.speed_mps, vehicle.heading.into())
}

/// Flat arrays, vehicle by vehicle.
fn motion_arrays<'py>(py: Python<'py>, vehicles: &[Vehicle]) -> PyResult<Bound<'py, PyDict>> {
    let (arrays, all) = (PyDict::new(py), || vehicles.iter());
    arrays.set_item("id", PyArray1::from_iter(py, all().map(|it| i64::from(it.id))))?;
    arrays.set_item("position_m", PyArray1::from_iter(py, all().flat_map(|it| it.position_m)))?;
    arrays.set_item("speed_mps", PyArray1::from_iter(py, all().map(|it| it.speed_mps)))?;
    arrays.set_item("heading", PyArray1::from_iter(py, all().flat_map(|it| it.heading)))?;
    Ok(arrays)
}

impl Batch {
    /// The flows' names, and arrays with an entry for each message, but for `receiver`.
    fn into_python(self, py: Python<'_>) -> PyResult<(Vec<String>, Bound<'_, PyDict>)> {
        let (all, mut flows) = (|| self.messages.iter(), Vec::<String>::new());
        let arrays = motion_arrays(py, &all().map(|it| it.sender).collect::<Vec<_>>())?;
        let place = |message: &Heard| {
            flows.iter().position(|it| **it == *message.flow).unwrap_or_else(|| {
                flows.push(message.flow.to_string());
                flows.len() - 1
            }) as i64
        };
        arrays.set_item("flow", PyArray1::from_iter(py, all().map(place)))?;
        arrays.set_item("birth_s", PyArray1::from_iter(py, all().map(|it| it.birth_s)))?;
        arrays.set_item("received_s", PyArray1::from_iter(py, all().map(|it| it.received_s)))?;
        // Numbers start at 1.
        arrays
            .set_item("number", PyArray1::from_iter(py, all().map(|it| it.number.unwrap_or(0))))?;
        arrays.set_item("count", PyArray1::from_vec(py, self.counts))?;
        arrays.set_item("receiver", PyArray1::from_vec(py, self.receivers))?;
        Ok((flows, arrays))
    }
}

/// One event for an application's Python code, which acts through this until it calls `finish`.
#[pyclass(frozen, module = "sidelink._native")]
pub struct Call {
    #[pyo3(get)]
    instance: u64,
    #[pyo3(get)]
    kind: String,
    /// As JSON.
    #[pyo3(get)]
    keys: String,
    /// The numbers of the messages that will not arrive after this event.
    #[pyo3(get)]
    released: Vec<u64>,
    event: Mutex<Option<Event>>,
    lent: Mutex<Option<(Context, Sender<Context>)>>,
}

impl Call {
    /// A bad argument is raised at once, so that the traceback shows who gave it.
    fn with<T>(&self, action: impl FnOnce(&mut Context) -> T) -> PyResult<T> {
        let mut lent = lock(&self.lent);
        let late = || {
            AnswerError::new_err("a station can be used only during the call that it was given to")
        };
        let (context, _) = lent.as_mut().ok_or_else(late)?;
        let result = action(context);
        context.take_fault().map(|()| result).map_err(|it| AnswerError::new_err(it.to_string()))
    }
}

#[pymethods]
impl Call {
    /// The event's kind and its content.
    fn take_event<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        match lock(&self.event).take() {
            Some(Event::Step(members, None)) => ("step", members).into_bound_py_any(py),
            Some(Event::Step(members, Some(batch))) => {
                let vehicles: Vec<_> =
                    self.with(|it| members.iter().filter_map(|&id| it.vehicle(id)).collect())?;
                ("batch", (motion_arrays(py, &vehicles)?, batch.into_python(py)?))
                    .into_bound_py_any(py)
            }
            Some(Event::Timers(timers)) => ("timers", timers).into_bound_py_any(py),
            Some(Event::Receive(
                Heard { sender, flow, birth_s, received_s, number },
                receivers,
            )) => ("receive", (motion(sender), &*flow, birth_s, received_s, number, receivers))
                .into_bound_py_any(py),
            None => Err(AnswerError::new_err("the event has been taken")),
        }
    }

    /// Lets the run go on.
    fn finish(&self) {
        let _ = lock(&self.lent).take().map(|(context, reply_to)| reply_to.send(context));
    }

    /// The time, and whether it counts.
    fn clock(&self) -> PyResult<(f64, bool)> {
        self.with(|it| (it.time_s(), it.is_counted()))
    }

    /// The period, the step, the warm-up, the range and the largest size.
    fn setup(&self) -> PyResult<(f64, f64, f64, f64, u64)> {
        self.with(|it| {
            (it.period_s(), it.step_s(), it.warmup_s(), it.range_m(), it.largest_bytes())
        })
    }

    fn name(&self, station: u32) -> PyResult<String> {
        self.with(|it| it.name(station).into())
    }

    fn vehicle(&self, id: u32) -> PyResult<Option<Motion>> {
        self.with(|it| it.vehicle(id).map(motion))
    }

    fn vehicles_within(&self, centre_m: [f64; 2], radius_m: f64) -> PyResult<Vec<Motion>> {
        self.with(|it| it.vehicles_within(centre_m, radius_m).into_iter().map(motion).collect())
    }

    fn sense(&self, station: u32, range_m: f64) -> PyResult<Vec<Motion>> {
        self.with(|it| it.sense(station, range_m).into_iter().map(motion).collect())
    }

    fn radar(&self, station: u32, target: u32) -> PyResult<Option<Motion>> {
        self.with(|it| it.radar(station, target).map(motion))
    }

    fn platoon(&self, station: u32) -> PyResult<Option<(u32, u32)>> {
        self.with(|it| it.platoon(station).map(|members| (members.start, members.end)))
    }

    fn offset_m(&self, from_m: [f64; 2], to_m: [f64; 2]) -> PyResult<Pair> {
        self.with(|it| it.offset_m(from_m, to_m).into())
    }

    /// Each station's draw with this number.
    fn draws(&self, stations: Vec<u32>, number: u64) -> PyResult<Vec<f64>> {
        self.with(|it| stations.iter().map(|&id| it.draw(id, number)).collect())
    }

    fn set_timer(&self, station: u32, delay_s: f64, timer: u64) -> PyResult<()> {
        self.with(|it| it.set_timer(station, delay_s, timer))
    }

    /// Each message has its station, its delay and its size. Returns their numbers.
    fn send(&self, messages: Vec<(u32, f64, Option<u64>)>) -> PyResult<Vec<u64>> {
        self.with(|it| {
            messages.iter().map(|&(id, delay_s, bytes)| it.send(id, delay_s, bytes)).collect()
        })
    }

    fn set_speed(&self, station: u32, speed_mps: Option<f64>) -> PyResult<()> {
        self.with(|it| it.set_speed(station, speed_mps))
    }

    fn accelerate(&self, station: u32, acceleration_mps2: f64) -> PyResult<()> {
        self.with(|it| it.accelerate(station, acceleration_mps2))
    }

    fn change_lane(&self, station: u32, lanes_to_left: i32) -> PyResult<()> {
        self.with(|it| it.change_lane(station, lanes_to_left))
    }

    fn reroute(&self, station: u32, avoiding: Option<&str>) -> PyResult<()> {
        self.with(|it| it.reroute(station, avoiding))
    }

    fn measure(&self, name: &str, value: f64) -> PyResult<()> {
        self.with(|it| it.measure(name, value))
    }

    fn measure_all(&self, name: &str, values: PyReadonlyArray1<f64>) -> PyResult<()> {
        self.with(|it| values.as_array().iter().for_each(|&value| it.measure(name, value)))
    }
}
