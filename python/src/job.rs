//! An experiment on threads of its own, which Python polls for progress and for questions.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use sidelink::allocator::{self, Allocator, Grant, Stream};
use sidelink::embedding::{self, AgentPolicy, BuiltIns, Code, Observer};
use sidelink::selector::{self, Selector};
use sidelink::stepping::Observation;
use sidelink::{Experiment, Report};

use crate::application::{self, Call};
use crate::observations::{Choices, Observations};
use crate::problem::{Allocation, Problem};
use crate::selection::Selection;
use crate::waiting::Waiter;
use crate::{Config, Error, lock, to_python};

enum Event {
    Asked(Asker, Subject, SyncSender<Reply>),
    Called(Box<Call>),
    /// This instance's run has ended.
    Released(u64),
    Note(String),
    Ended(Box<sidelink::Result<(PathBuf, Report)>>),
}

enum Subject {
    Problem(Box<Problem>),
    Observations(Observations),
    Selection(Box<selector::Selection>),
}

enum Reply {
    Grants(allocator::Allocation, Box<Stream>),
    Choices(Vec<Vec<Grant>>),
    Selected(selector::Choice),
}

#[derive(Clone)]
struct Asker {
    name: Arc<str>,
    /// Each run and cell has its own.
    instance: u64,
    seed: u64,
    run: u64,
}

/// What the experiment's threads share with Python's.
struct Shared {
    events: Sender<Event>,
    is_stopped: AtomicBool,
    has_ended: AtomicBool,
    instances: AtomicU64,
    work_done: AtomicU64,
    /// The round's runs to do, its runs stored already and all its work, once they are known.
    plan: Mutex<Option<(usize, usize, u64)>>,
    /// Keeps other configs out of the folder until Python has read the results.
    claim: Mutex<Option<Box<dyn Send>>>,
}

fn stopped() -> sidelink::Error {
    sidelink::Error::failure("the experiment was stopped")
}

impl Shared {
    /// Once Python has stopped listening, nothing needs telling.
    fn tell(&self, event: Event) {
        let _ = self.events.send(event);
    }
}

impl Observer for Shared {
    fn start(&self, runs_to_do: usize, runs_stored: usize, work: u64) {
        *lock(&self.plan) = Some((runs_to_do, runs_stored, work));
        self.work_done.store(0, Relaxed);
    }

    fn keep(&self, claim: Box<dyn Send>) {
        *lock(&self.claim) = Some(claim).filter(|_| !self.is_stopped.load(Relaxed));
    }

    fn advance(&self, work: u64) {
        self.work_done.fetch_add(work, Relaxed);
    }

    fn note(&self, text: &str) {
        self.tell(Event::Note(text.into()));
    }

    fn may_go_on(&self) -> sidelink::Result<()> {
        if self.is_stopped.load(Relaxed) { Err(stopped()) } else { Ok(()) }
    }
}

impl application::Line for Shared {
    fn new_instance(&self) -> u64 {
        self.instances.fetch_add(1, Relaxed)
    }

    fn pass(&self, call: Call) {
        self.tell(Event::Called(Box::new(call)));
    }

    fn release(&self, instance: u64) {
        self.tell(Event::Released(instance));
    }

    fn check_listening(&self) -> sidelink::Result<()> {
        self.may_go_on()
    }
}

/// Stands in for one instance of Python code.
struct Proxy {
    shared: Arc<Shared>,
    asker: Asker,
    waiter: Waiter,
}

struct AllocatorProxy {
    proxy: Proxy,
    admits: bool,
    built_ins: Arc<Mutex<BuiltIns>>,
}

impl Proxy {
    fn new(shared: &Arc<Shared>, name: &str, seed: u64, run: u64) -> Self {
        let instance = shared.instances.fetch_add(1, Relaxed);
        let asker = Asker { name: name.into(), instance, seed, run };
        Self { shared: Arc::clone(shared), asker, waiter: Waiter::default() }
    }

    fn ask(&mut self, subject: Subject) -> sidelink::Result<Reply> {
        let (reply_to, reply) = mpsc::sync_channel(1);
        let is_quick = matches!(subject, Subject::Selection(_));
        self.shared.tell(Event::Asked(self.asker.clone(), subject, reply_to));
        loop {
            let timeout = Duration::from_millis(20);
            let received = match is_quick {
                true => self.waiter.receive_soon(&reply, timeout),
                false => reply.recv_timeout(timeout),
            };
            match received {
                Err(RecvTimeoutError::Timeout) => self.shared.may_go_on()?,
                reply => return reply.map_err(|_| stopped()),
            }
        }
    }
}

impl AllocatorProxy {
    fn ask_for_grants(
        &mut self,
        problem: &allocator::Problem,
        arrivals: Option<&[usize]>,
        rng: &mut Stream,
    ) -> sidelink::Result<allocator::Allocation> {
        let problem = Problem {
            problem: problem.clone(),
            arrivals: arrivals.map(Vec::from),
            rng: Mutex::new(rng.clone()),
            built_ins: Arc::clone(&self.built_ins),
        };
        let Reply::Grants(allocation, used) =
            self.proxy.ask(Subject::Problem(Box::new(problem)))?
        else {
            return Err(stopped());
        };
        *rng = *used;
        Ok(allocation)
    }
}

impl Allocator for AllocatorProxy {
    fn allocate(
        &mut self,
        problem: &allocator::Problem,
        rng: &mut Stream,
    ) -> sidelink::Result<allocator::Allocation> {
        self.ask_for_grants(problem, None, rng)
    }

    fn admit(
        &mut self,
        problem: &allocator::Problem,
        arrivals: &[usize],
        rng: &mut Stream,
    ) -> sidelink::Result<allocator::Allocation> {
        match self.admits {
            true => self.ask_for_grants(problem, Some(arrivals), rng),
            false => Idle.admit(problem, arrivals, rng),
        }
    }
}

impl AgentPolicy for Proxy {
    fn choose(&mut self, observations: Vec<Observation>) -> sidelink::Result<Vec<Vec<Grant>>> {
        match self.ask(Subject::Observations(Observations(observations)))? {
            Reply::Choices(choices) => Ok(choices),
            _ => Err(stopped()),
        }
    }
}

impl Selector for Proxy {
    fn select(
        &mut self,
        selection: &selector::Selection,
        _: &mut Stream,
    ) -> sidelink::Result<selector::Choice> {
        match self.ask(Subject::Selection(Box::new(selection.clone())))? {
            Reply::Selected(choice) => Ok(choice),
            _ => Err(stopped()),
        }
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.shared.tell(Event::Released(self.asker.instance));
    }
}

/// Serves nobody, and admits as any allocator does by default. The benchmark times it.
struct Idle;

impl Allocator for Idle {
    fn allocate(
        &mut self,
        problem: &allocator::Problem,
        _: &mut Stream,
    ) -> sidelink::Result<allocator::Allocation> {
        Ok(allocator::Allocation::empty(problem))
    }
}

/// A run waits for the answer to this.
#[pyclass(frozen, get_all, module = "sidelink._native")]
pub struct Question {
    name: String,
    instance: u64,
    seed: u64,
    run: u64,
    /// A `Problem`, `Observations` or a `Selection`.
    subject: Py<PyAny>,
}

#[pyclass(frozen, module = "sidelink._native")]
pub struct Job {
    shared: Arc<Shared>,
    events: Mutex<(Receiver<Event>, Waiter)>,
    /// Whether the last question was a selection, after which the next will come at once.
    is_selecting: AtomicBool,
    /// Of the last question.
    reply_to: Mutex<Option<SyncSender<Reply>>>,
}

impl Job {
    fn reply(&self, reply: Reply) {
        if let Some(reply_to) = lock(&self.reply_to).take() {
            let _ = reply_to.send(reply);
        }
    }
}

#[pymethods]
impl Job {
    /// Starts at once. `own` has the name, the kind and the version of each piece of Python code.
    #[new]
    #[pyo3(signature = (config, folder, own, threads, allow_external, applications = None))]
    fn new(
        config: &Config,
        folder: Option<PathBuf>,
        own: Vec<(String, String, Option<String>)>,
        threads: usize,
        allow_external: bool,
        applications: Option<Vec<application::Description>>,
    ) -> PyResult<Self> {
        let (sender, events) = mpsc::channel();
        let shared = Arc::new(Shared {
            events: sender,
            is_stopped: AtomicBool::new(false),
            has_ended: AtomicBool::new(false),
            instances: AtomicU64::new(0),
            work_done: AtomicU64::new(0),
            plan: Mutex::new(None),
            claim: Mutex::new(None),
        });
        let mut experiment =
            Experiment::new(config.0.clone()).threads(threads).allow_external(allow_external);
        for (name, kind, version) in own {
            let (shared, called, admits) = (Arc::clone(&shared), name.clone(), kind == "admitting");
            let proxy = move |seed, run| Proxy::new(&shared, &called, seed, run);
            if kind == "selector" {
                let make = move |seed, run| Box::new(proxy(seed, run)) as Box<dyn Selector>;
                experiment = embedding::with_selector(experiment, &name, make, version);
                continue;
            }
            let code = match kind.as_str() {
                "agents" => {
                    Code::Agents(Arc::new(move |run| Box::new(proxy(run.seed, run.number))))
                }
                "idle" => Code::Allocator(Box::new(|_| Box::new(Idle))),
                _ => Code::Allocator(Box::new(move |run| {
                    let built_ins = Arc::new(Mutex::new(run.built_ins));
                    Box::new(AllocatorProxy {
                        proxy: proxy(run.seed, run.number),
                        admits,
                        built_ins,
                    })
                })),
            };
            experiment = embedding::with_own(experiment, &name, code, version);
        }
        for description in applications.into_iter().flatten() {
            experiment = application::register(experiment, description, shared.clone())?;
        }
        let observer = Arc::clone(&shared);
        std::thread::Builder::new().spawn(move || {
            let run = || embedding::run(&experiment, folder, &*observer);
            let ended = std::panic::catch_unwind(std::panic::AssertUnwindSafe(run));
            observer.has_ended.store(true, Relaxed);
            let crash = |_| Err(sidelink::Error::failure("the simulator crashed: see above"));
            observer.tell(Event::Ended(Box::new(ended.unwrap_or_else(crash))));
        })?;
        Ok(Self {
            shared,
            events: Mutex::new((events, Waiter::default())),
            is_selecting: AtomicBool::new(false),
            reply_to: Mutex::new(None),
        })
    }

    /// The next event, as its kind and its content; `idle` if the time is up first.
    fn wait<'py>(&self, py: Python<'py>, time_s: f64) -> PyResult<Bound<'py, PyAny>> {
        let time = Duration::try_from_secs_f64(time_s);
        let time = time.map_err(|error| Error::new_err(error.to_string()))?;
        let receive = || {
            let (events, waiter) = &mut *lock(&self.events);
            match self.is_selecting.swap(false, Relaxed) {
                true => waiter.receive_soon(events, time),
                false => events.recv_timeout(time),
            }
        };
        let Ok(event) = py.detach(receive) else {
            return ("idle", py.None()).into_bound_py_any(py);
        };
        match event {
            Event::Asked(Asker { name, instance, seed, run }, subject, reply_to) => {
                *lock(&self.reply_to) = Some(reply_to);
                let subject = match subject {
                    Subject::Problem(problem) => (*problem).into_py_any(py)?,
                    Subject::Observations(observations) => observations.into_py_any(py)?,
                    Subject::Selection(selection) => Selection::new(*selection).into_py_any(py)?,
                };
                ("asked", Question { name: name.to_string(), instance, seed, run, subject })
                    .into_bound_py_any(py)
            }
            Event::Called(call) => ("called", *call).into_bound_py_any(py),
            Event::Released(instance) => ("released", instance).into_bound_py_any(py),
            Event::Note(text) => ("note", text).into_bound_py_any(py),
            Event::Ended(ended) => match *ended {
                Ok((folder, report)) => {
                    ("finished", (folder, report.warnings())).into_bound_py_any(py)
                }
                Err(error) => ("failed", to_python(error).into_value(py)).into_bound_py_any(py),
            },
        }
    }

    fn grant(&self, problem: &Problem, allocation: &Allocation) {
        self.reply(Reply::Grants(allocation.0.clone(), Box::new(lock(&problem.rng).clone())));
    }

    fn choose(&self, choices: &Choices) {
        self.reply(Reply::Choices(choices.0.clone()));
    }

    fn select(&self, selection: &Selection, answer: &Bound<'_, PyAny>) -> PyResult<()> {
        self.reply(Reply::Selected(selection.choice(answer)?));
        self.is_selecting.store(true, Relaxed);
        Ok(())
    }

    /// The runs to do, the runs stored already and the share of the work that is done; none
    /// before the first run.
    fn progress(&self) -> Option<(usize, usize, f64)> {
        let (to_do, stored, work) = (*lock(&self.shared.plan))?;
        let done = self.shared.work_done.load(Relaxed) as f64;
        Some((to_do, stored, if work == 0 { 1.0 } else { (done / work as f64).min(1.0) }))
    }

    /// Runs under way end at their next step, and are not stored. The folder is let go.
    fn stop(&self) {
        self.shared.is_stopped.store(true, Relaxed);
        lock(&self.reply_to).take();
        lock(&self.shared.claim).take();
    }

    fn has_ended(&self) -> bool {
        self.shared.has_ended.load(Relaxed)
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.stop();
    }
}
