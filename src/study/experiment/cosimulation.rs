//! A run that another simulator drives.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::Experiment;
use crate::access::World;
use crate::application::context::{Context, Heard, Hosted};
use crate::application::host::Host;
use crate::application::kinds::Kind;
use crate::base::error::suggest;
use crate::base::limits;
use crate::base::units::{NS_PER_MS, ns_to_s};
use crate::engine::{Deciders, Halt, Recorder, Simulation};
use crate::road::mobility::{Mobility, Model, Traffic};
use crate::study::registry::Origin;
use crate::{Error, Result};

/// The kind of the applications whose messages the caller sends and reads.
const KIND: &str = "external";

/// A run in which you say where the vehicles are, send their messages, advance the clock and read
/// what has arrived. Nothing is counted or written, and the run has no end.
///
/// The config has one scenario and one allocator, and an `[[application]]` of the kind `external`
/// for each stream of your messages. Its classes, flows and other applications run as usual.
///
/// ```
/// use sidelink::stepping::Cosimulation;
/// use sidelink::{Config, Experiment};
///
/// let config = Config::parse(
///     "allocators = ['mode4']\nclass = [{ traffic = 'none' }]\n\
///      application = [{ kind = 'external', name = 'cam', packet_bytes = 300 }]",
/// )?;
/// let mut radio = Cosimulation::new(Experiment::new(config), 0)?;
/// radio.set_vehicle("ego", [0.0, 0.0], [10.0, 0.0])?;
/// radio.set_vehicle("truck", [40.0, 0.0], [8.0, 0.0])?;
/// radio.send("truck", "cam", b"braking", None)?;
/// let arrived = radio.advance(0.2)?;
/// assert_eq!((&*arrived[0].receiver, arrived[0].payload.as_deref()), ("ego", Some(&b"braking"[..])));
/// # Ok::<(), sidelink::Error>(())
/// ```
pub struct Cosimulation {
    simulation: OwnedSimulation,
    deciders: Deciders<'static>,
    exchange: Shared,
    step_ns: u64,
    /// The name and the largest size of each application of the kind `external`.
    streams: Vec<(String, u64)>,
    roadside_units: usize,
    notes: Vec<String>,
    failure: Option<Error>,
}

/// One message at one receiver.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Reception {
    /// The name that you gave the vehicle, or `roadside 0`.
    pub receiver: Arc<str>,
    /// The sender, named as `receiver` is.
    pub sender: Arc<str>,
    /// The name of the application, or of a class or flow that it `listens` to.
    pub flow: Arc<str>,
    /// When the message was queued.
    pub birth_s: f64,
    /// The end of the copy that completed the message.
    pub received_s: f64,
    /// The payload; `None` for a message that you did not send.
    pub payload: Option<Arc<[u8]>>,
}

self_cell::self_cell!(
    struct OwnedSimulation {
        owner: World,
        #[not_covariant]
        dependent: Simulation,
    }
);

/// What passes between the caller and the run.
#[derive(Default)]
struct Exchange {
    /// The vehicles' names by id, and their ids by name. A vehicle that returns keeps its id.
    names: Vec<Arc<str>>,
    ids: HashMap<Arc<str>, u32>,
    /// By id: the position, the speed and the heading of each vehicle on the road.
    on_road: BTreeMap<u32, ([f64; 2], f64, [f64; 2])>,
    unsent: Vec<Unsent>,
    arrived: Vec<Reception>,
}

struct Unsent {
    application: String,
    sender: String,
    payload: Arc<[u8]>,
    bytes: u64,
}

#[derive(Clone, Default)]
struct Shared(Arc<Mutex<Exchange>>);

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Exchange> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Cosimulation {
    /// Run number `run` of the experiment, with any allocators and applications that it was given.
    ///
    /// Of `[mobility]` it uses `step_ms` and `equipped_share`. If the config has a map or spaced sites,
    /// give two opposite corners of your vehicles' area as `mobility.positions_m`.
    ///
    /// # Errors
    /// If the config or an input file is bad.
    pub fn new(mut experiment: Experiment, run: u64) -> Result<Self> {
        let exchange = Shared::default();
        experiment.add_application(Mailbox::kind(&exchange), Origin::BuiltIn);
        for (key, value) in
            [("duration_s", "1e7"), ("warmup_s", "9999999"), ("mobility.model", "static")]
        {
            experiment.config = experiment.config.set(key, value)?;
        }
        if experiment.config.study().is_err_and(|it| it.key() == Some("mobility.positions_m")) {
            experiment.config = experiment.config.set("mobility.positions_m", "[[0, 0]]")?;
        }
        let prepared = experiment.prepare()?;
        let entrants: Vec<_> = prepared.entrants.iter().flatten().flatten().collect();
        let [entrant] = entrants[..] else {
            return Err(Error::input(format!(
                "the config has {} scenarios, allocators or tunings",
                entrants.len()
            ))
            .help("keep one scenario, and name one allocator, as in allocators = [\"mode4\"]"));
        };
        let (given, descriptor) = (&entrant.given, Arc::clone(&entrant.descriptor));
        if descriptor.is_built_in("external") && !experiment.allows_external {
            return Err(given.allocation.external.refusal());
        }
        let (classes, applications) = (given.sender_classes(), given.application.iter());
        let stream = |name: &str| {
            Some((
                name.into(),
                given.pattern(classes.iter().find(|it| it.name() == name)?).largest_bytes(),
            ))
        };
        let streams: Vec<_> =
            applications.filter(|it| it.kind == KIND).filter_map(|it| stream(it.name())).collect();
        if streams.is_empty() {
            return Err(Error::input("the config has no application for your messages")
                .help("add [[application]] with kind = \"external\" and its packet_bytes"));
        }
        let (mut world, of_allocator) = ((*entrant.world).clone(), Arc::clone(&entrant.world));
        // Vehicles come and go, and have headings, as those of a trace do.
        world.settings.mobility.model = Model::Trace;
        let simulation = OwnedSimulation::try_new(world, |world| {
            let source = world.source.as_ref().expect("a snapshot has no applications");
            let recorder = Recorder::for_learning(world, source);
            let simulation = Simulation::new(world, source, run, recorder, Host::start(world, run));
            simulation.map(|it| it.moved_by(Box::new(exchange.clone())))
        })?;
        let policy = descriptor.policy(&of_allocator, run)?;
        Ok(Self {
            simulation,
            deciders: Deciders::new(
                (given.seed, run),
                move || descriptor.allocator(&of_allocator, run),
                policy,
            ),
            exchange,
            step_ns: given.mobility.step_ms * NS_PER_MS,
            streams,
            roadside_units: given.roadside.len(),
            notes: prepared.config_notes.clone(),
            failure: None,
        })
    }

    /// What the user should know about the config, a line each.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The simulated time, from 0.
    pub fn time_s(&self) -> f64 {
        ns_to_s(self.simulation.with_dependent(|_, simulation| simulation.now_ns()))
    }

    /// Adds a vehicle, or moves it. It stays there until it is set again.
    ///
    /// # Errors
    /// If a number is not finite, or past the limits of a config.
    pub fn set_vehicle(
        &mut self,
        name: &str,
        position_m: [f64; 2],
        velocity_mps: [f64; 2],
    ) -> Result<()> {
        if !position_m.iter().chain(&velocity_mps).all(|part| part.abs() <= limits::COORDINATE_M) {
            return Err(Error::input(format!(
                "vehicle {name:?} is at {position_m:?} m, with {velocity_mps:?} m/s"
            ))
            .help(format!("give finite numbers up to {}", limits::COORDINATE_M)));
        } else if self.is_roadside(name) {
            return Err(Error::input(format!("{name:?} is a roadside unit"))
                .help("give the vehicle another name"));
        }
        let Exchange { names, ids, on_road, .. } = &mut *self.exchange.lock();
        if !ids.contains_key(name) {
            if names.len() == limits::VEHICLES {
                return Err(Error::input(format!("{name:?} is one vehicle too many"))
                    .help(format!("the limit is {} names", limits::VEHICLES)));
            }
            ids.insert(name.into(), names.len() as u32);
            names.push(name.into());
        }
        let (id, speed_mps) = (ids[name], velocity_mps[0].hypot(velocity_mps[1]));
        let at_rest = on_road.get(&id).map_or([1.0, 0.0], |&(.., heading)| heading);
        let heading =
            if speed_mps > 0.0 { velocity_mps.map(|part| part / speed_mps) } else { at_rest };
        on_road.insert(id, (position_m, speed_mps, heading));
        Ok(())
    }

    /// Takes a vehicle off the road, with any messages that it was given since the last advance.
    ///
    /// # Errors
    /// If it is not on the road.
    pub fn remove_vehicle(&mut self, name: &str) -> Result<()> {
        let id = self.id_on_road(name)?;
        self.exchange.lock().on_road.remove(&id);
        Ok(())
    }

    /// Queues a message at the present time. On the air it has the smallest of the application's
    /// sizes that holds `bytes`, which by default is the payload's length.
    ///
    /// # Errors
    /// If the sender or the application is unknown, or the message is too large.
    pub fn send(
        &mut self,
        sender: &str,
        application: &str,
        payload: &[u8],
        bytes: Option<u64>,
    ) -> Result<()> {
        if !self.is_roadside(sender) {
            self.id_on_road(sender)?;
        }
        let Some(&(_, largest_bytes)) = self.streams.iter().find(|it| it.0 == application) else {
            return Err(Error::input(format!(
                "{application:?} is no application of the kind {KIND}"
            ))
            .help(suggest(application, self.streams.iter().map(|it| it.0.as_str()))));
        };
        let bytes = bytes.unwrap_or(payload.len() as u64);
        if bytes > largest_bytes {
            return Err(Error::input(format!(
                "a message has {bytes} bytes, and {application} allows {largest_bytes}"
            ))
            .help("raise its packet_bytes, or list its sizes in sizes_bytes"));
        }
        let (application, sender, payload) = (application.into(), sender.into(), payload.into());
        self.exchange.lock().unsent.push(Unsent { application, sender, payload, bytes });
        Ok(())
    }

    /// Simulates this much time, and gives what has arrived in it.
    ///
    /// # Errors
    /// If the time is not a whole number of `mobility.step_ms`; or if the run fails, which ends it.
    pub fn advance(&mut self, time_s: f64) -> Result<Vec<Reception>> {
        self.failure.clone().map_or(Ok(()), Err)?;
        let steps = time_s / ns_to_s(self.step_ns);
        // Clocks in single precision are off by about a millionth.
        if !(steps.round() >= 1.0
            && (steps - steps.round()).abs() < 1e-3
            && self.time_s() + time_s < 9e6)
        {
            return Err(Error::input(format!("cannot advance by {time_s} s in steps of {} s", ns_to_s(self.step_ns)))
                .help("set mobility.step_ms to your simulator's step, and advance by whole steps, up to 9e6 s"));
        }
        let advanced = self.simulation.with_dependent_mut(|_, simulation| {
            let until_ns = simulation.now_ns() + steps.round() as u64 * self.step_ns;
            simulation.advance(until_ns, Some(&mut self.deciders)).map(|_: Halt| ())
        });
        self.failure = advanced.clone().err();
        advanced.map(|()| std::mem::take(&mut self.exchange.lock().arrived))
    }

    fn is_roadside(&self, name: &str) -> bool {
        let unit = name.strip_prefix("roadside ").and_then(|number| number.parse::<usize>().ok());
        unit.is_some_and(|unit| unit < self.roadside_units)
    }

    fn id_on_road(&self, name: &str) -> Result<u32> {
        let exchange = self.exchange.lock();
        let id = exchange.ids.get(name).filter(|id| exchange.on_road.contains_key(id));
        id.copied().ok_or_else(|| {
            Error::input(format!("vehicle {name:?} is not on the road"))
                .help("add it with set_vehicle")
        })
    }
}

impl Mobility for Shared {
    fn at(&mut self, _time_ms: u64) -> Result<Traffic> {
        let mut traffic = Traffic::default();
        for (&id, &(position_m, speed_mps, heading)) in &self.lock().on_road {
            traffic.push(id, position_m, speed_mps, heading);
        }
        Ok(traffic)
    }

    fn name(&self, id: u32) -> String {
        self.lock().names[id as usize].to_string()
    }
}

/// The code of an application of the kind `external`.
struct Mailbox {
    name: String,
    exchange: Shared,
    /// By id: the name of each station that has run the application.
    members: HashMap<u32, Arc<str>>,
    payloads: HashMap<u64, Arc<[u8]>>,
}

impl Mailbox {
    fn kind(exchange: &Shared) -> Kind {
        let exchange = exchange.clone();
        Kind::of_hosted(KIND, Vec::new(), move |settings, table| {
            if let Some(key) = settings.keys.keys().next() {
                return Err(Error::setting(format!("{table}.{key}"), "is not a key of this kind")
                    .help("it has only those of a flow"));
            }
            let (name, exchange) = (settings.name().to_owned(), exchange.clone());
            Ok(Arc::new(move || {
                let (members, payloads) = Default::default();
                Box::new(Self { name: name.clone(), exchange: exchange.clone(), members, payloads })
            }))
        })
    }
}

impl Hosted for Mailbox {
    fn step(&mut self, context: &mut Context, members: &[u32]) -> Result<()> {
        for &id in members {
            self.members.entry(id).or_insert_with(|| context.name(id).into());
        }
        let ids: HashMap<&str, u32> = members.iter().map(|id| (&*self.members[id], *id)).collect();
        for message in self.exchange.lock().unsent.extract_if(.., |it| it.application == self.name)
        {
            // A vehicle without a radio, or of a class that lacks the application, sends nothing.
            if let Some(&id) = ids.get(message.sender.as_str()) {
                self.payloads.insert(context.send(id, 0.0, Some(message.bytes)), message.payload);
            }
        }
        Ok(())
    }

    fn timers(&mut self, _: &mut Context, _: &[(u32, u64)]) -> Result<()> {
        Ok(())
    }

    fn receive(&mut self, context: &mut Context, message: &Heard, receivers: &[u32]) -> Result<()> {
        let known = self.members.get(&message.sender.id).cloned();
        let sender = known.unwrap_or_else(|| context.name(message.sender.id).into());
        let members = receivers
            .iter()
            .filter_map(|&it| self.members.get(&context.station_ids()[it as usize]));
        self.exchange.lock().arrived.extend(members.map(|receiver| Reception {
            receiver: Arc::clone(receiver),
            sender: Arc::clone(&sender),
            flow: Arc::clone(&message.flow),
            birth_s: message.birth_s,
            received_s: message.received_s,
            payload: message.number.and_then(|number| self.payloads.get(&number)).cloned(),
        }));
        Ok(())
    }

    fn release(&mut self, message: u64) {
        self.payloads.remove(&message);
    }
}
