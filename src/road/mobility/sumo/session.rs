//! One run's SUMO: steps it, follows its vehicles by subscriptions, and passes commands on.

use std::collections::BTreeMap;
use std::io;
use std::net::TcpStream;
use std::path::PathBuf;

use rustc_hash::FxHashMap;

use super::Scenario;
use super::process::Process;
use super::traci::{Answer, Request, UNKNOWN, Value, domain, variable, wrong};
use crate::input::quoted;
use crate::road::mobility::Command;
use crate::road::mobility::trace::stepwise::{Mover, Step, StepSource};
use crate::road::mobility::trace::{Kind, TrackSample};
use crate::{Error, Result};

const MOTION: [u8; 3] = [variable::POSITION, variable::SPEED, variable::ANGLE];
/// The most steps that one command skips, since the timeout applies to each command.
const SKIPPED_AT_ONCE: i64 = 10;
/// How long a vehicle tries to change lane, and keeps the new one before its model may leave it.
const LANE_CHANGE_S: f64 = 10.0;
/// The travel time that a vehicle is told for a road that it avoids: longer than any detour.
const AVOIDED_S: f64 = 1e9;

pub(super) struct Session {
    process: Process,
    stream: TcpStream,
    is_broken: bool,
    path: PathBuf,
    /// The time of the step that SUMO simulates next.
    next_us: i64,
    step_us: i64,
    end_us: i64,
    decimals: usize,
    is_left_hand: bool,
    /// Whether any person may take part.
    has_persons: bool,
    movers: Vec<Mover>,
    /// One entry for each of `movers`.
    states: Vec<State>,
    /// The indices into `movers` by name: one map for vehicles, and one for persons.
    numbers: [FxHashMap<Box<str>, u32>; 2],
    /// The commanded accelerations, by mover.
    accelerations_mps2: BTreeMap<u32, f64>,
    /// The commands for the next step, each with the mover that it is for.
    commands: (Request, Vec<u32>),
}

#[derive(Default)]
struct State {
    /// What `next_us` was after the last step in which SUMO reported on the mover.
    reported_us: Option<i64>,
    speed_mps: f64,
}

impl Session {
    pub fn start(scenario: &Scenario, seed: u64) -> Result<Self> {
        let settings = &scenario.settings;
        let (process, stream) = Process::start(&scenario.path, seed, settings.sumo_timeout_s)?;
        let mut session = Self {
            process,
            stream,
            is_broken: false,
            path: scenario.path.clone(),
            next_us: 0,
            step_us: 0,
            end_us: scenario.end_us.unwrap_or(i64::MAX),
            decimals: scenario.decimals,
            is_left_hand: scenario.is_left_hand,
            has_persons: settings.trace.include_persons || !scenario.wanted_types.is_empty(),
            movers: Vec::new(),
            states: Vec::new(),
            numbers: Default::default(),
            accelerations_mps2: BTreeMap::new(),
            commands: Default::default(),
        };
        session.guarded(Self::read_clock)?;
        Ok(session)
    }

    /// Runs an exchange with SUMO, and ends SUMO if it fails.
    fn guarded<T>(&mut self, exchange: impl FnOnce(&mut Self) -> io::Result<T>) -> Result<T> {
        exchange(self).map_err(|fault| {
            self.is_broken = true;
            self.process.failure(&fault).at(self.path.display())
        })
    }

    fn read_clock(&mut self) -> io::Result<()> {
        let mut request = Request::default();
        request.get(domain::SIMULATION, "", variable::TIME);
        request.get(domain::SIMULATION, "", variable::STEP_LENGTH);
        let bytes = request.send(&self.stream)?;
        let mut answer = Answer(&bytes);
        let mut time_us = || io::Result::Ok((answer.got()?.double()? * 1e6).round());
        let (next_us, step_us) = (time_us()?, time_us()?);
        if next_us.abs() > 1e16 || !(1.0..1e12).contains(&step_us) {
            return Err(wrong("its clock is out of range"));
        }
        (self.next_us, self.step_us) = (next_us as i64, step_us as i64);
        Ok(())
    }

    /// Queues a command for the next step. A command for a vehicle that has just left is dropped.
    pub fn command(&mut self, mover: u32, command: Command) -> Result<()> {
        let Mover { kind, name, .. } = &self.movers[mover as usize];
        let refusal = match command {
            _ if *kind != Kind::Vehicle => Some("it is a person".into()),
            Command::SetSpeed(Some(speed)) if !(speed.is_finite() && speed >= 0.0) => {
                Some(format!("{speed} m/s is not a speed of 0 or more"))
            }
            Command::Accelerate(rate) if !rate.is_finite() => {
                Some(format!("{rate} m/s² is not an acceleration"))
            }
            _ => None::<String>,
        };
        if let Some(cause) = refusal {
            return Err(Error::input(format!("cannot command {}: {cause}", quoted(name))));
        }
        match command {
            Command::Accelerate(rate_mps2) => _ = self.accelerations_mps2.insert(mover, rate_mps2),
            Command::SetSpeed(speed_mps) => {
                self.accelerations_mps2.remove(&mover);
                self.set(mover, variable::SPEED, &Value::Double(speed_mps.unwrap_or(-1.0)));
            }
            Command::ChangeLane(to_the_left) => {
                // Lanes are numbered from the kerb.
                let lanes = to_the_left.clamp(-100, 100) as i8;
                let lanes = Value::Byte(if self.is_left_hand { -lanes } else { lanes });
                let is_relative = Value::Byte(1);
                let change = [lanes, Value::Double(LANE_CHANGE_S), is_relative];
                self.set(mover, variable::CHANGE_LANE, &Value::Compound(&change));
            }
            Command::Reroute { avoiding } => {
                if let Some(edge) = &avoiding {
                    let time = [Value::String(edge), Value::Double(AVOIDED_S)];
                    self.set(mover, variable::EDGE_TRAVEL_TIME, &Value::Compound(&time));
                }
                self.set(mover, variable::REROUTE, &Value::Compound(&[]));
            }
        }
        Ok(())
    }

    fn set(&mut self, mover: u32, variable: u8, value: &Value<'_>) {
        if self.states[mover as usize].reported_us == Some(self.next_us) {
            let name = &self.movers[mover as usize].name;
            self.commands.0.set(domain::VEHICLE, name, variable, value);
            self.commands.1.push(mover);
        }
    }

    /// SUMO's own acceleration command ends after a set time, so each step gets a speed instead.
    fn accelerate(&mut self) {
        let is_present = |mover: u32| self.states[mover as usize].reported_us == Some(self.next_us);
        self.accelerations_mps2.retain(|&mover, _| is_present(mover));
        for (mover, rate_mps2) in self.accelerations_mps2.clone() {
            let gain_mps = rate_mps2 * self.step_us as f64 / 1e6;
            let speed_mps = (self.states[mover as usize].speed_mps + gain_mps).max(0.0);
            self.set(mover, variable::SPEED, &Value::Double(speed_mps));
        }
    }

    fn send_commands(&mut self) -> Result<()> {
        let (request, movers) = std::mem::take(&mut self.commands);
        if request.is_empty() {
            return Ok(());
        }
        let bytes = self.guarded(|session| request.send(&session.stream))?;
        let mut answer = Answer(&bytes);
        for mover in movers {
            if let Some(reason) = self.guarded(|_| answer.refusal())? {
                let name = quoted(&self.movers[mover as usize].name);
                return Err(Error::input(format!("SUMO refused a command for {name}: {reason}")));
            }
        }
        Ok(())
    }

    /// Simulates until the next step is that of `next_us`. Returns the samples of the last one.
    fn simulate_until(&mut self, next_us: i64) -> io::Result<Step> {
        let mut request = Request::default();
        request.step(next_us as f64 / 1e6);
        let bytes = request.send(&self.stream)?;
        self.next_us = next_us;
        let mut step = Step { time_us: next_us - self.step_us, samples: Vec::new() };
        let mut answer = Answer(&bytes);
        answer.success()?;
        for _ in 0..answer.count()? {
            let (domain, name, motion) = answer.delivery()?;
            self.take_down(domain, name, motion, &mut step)?;
        }
        self.follow_newcomers(domain::VEHICLE, &mut step)?;
        if self.has_persons {
            self.follow_newcomers(domain::PERSON, &mut step)?;
        }
        Ok(step)
    }

    /// Subscribes to every mover on the road that was not reported. A name that returns is the same
    /// mover, as in a trace.
    fn follow_newcomers(&mut self, domain: u8, step: &mut Step) -> io::Result<()> {
        let (mut request, is_person) = (Request::default(), domain == domain::PERSON);
        request.get(domain, "", variable::ID_LIST);
        let list = request.send(&self.stream)?;
        let mut names = Answer(&list).got()?.texts()?;
        names.retain(|&name| {
            let number = self.numbers[usize::from(is_person)].get(name);
            number.is_none_or(|&it| self.states[it as usize].reported_us != Some(self.next_us))
        });
        if names.is_empty() {
            return Ok(());
        }
        let mut request = Request::default();
        for name in &names {
            request.get(domain, name, variable::TYPE);
            request.subscribe(domain, name, &MOTION);
        }
        let bytes = request.send(&self.stream)?;
        let mut answer = Answer(&bytes);
        for name in names {
            let given_type = answer.got()?.text()?.into();
            let number = self.numbers[usize::from(is_person)].entry(name.into());
            let number = *number.or_insert(self.movers.len() as u32) as usize;
            if number == self.movers.len() {
                let kind = if is_person { Kind::Person } else { Kind::Vehicle };
                self.movers.push(Mover { kind, name: name.into(), given_type });
                self.states.push(State::default());
            }
            answer.success()?;
            self.take_down(domain, name, answer.delivery()?.2, step)?;
        }
        Ok(())
    }

    fn take_down(
        &mut self,
        domain: u8,
        name: &str,
        mut motion: Answer<'_>,
        step: &mut Step,
    ) -> io::Result<()> {
        let number = self.numbers[usize::from(domain == domain::PERSON)].get(name);
        let number = *number.ok_or_else(|| wrong("it reports on one that was not asked for"))?;
        let position = motion.variable(variable::POSITION)?.position()?;
        let speed_mps = motion.variable(variable::SPEED)?.double()?;
        let angle_deg = motion.variable(variable::ANGLE)?.double()?;
        let state = &mut self.states[number as usize];
        if state.reported_us.replace(self.next_us) == Some(self.next_us) || position[0] == UNKNOWN {
            return Ok(());
        }
        state.speed_mps = speed_mps;
        let written = |value| as_written(value, self.decimals);
        let sample = TrackSample {
            time_us: step.time_us,
            position: position.map(written),
            speed_mps: Some(written(speed_mps)),
            angle_deg: Some(written(angle_deg)),
        };
        step.samples.push((number, sample));
        Ok(())
    }

    fn expects_more(&mut self) -> io::Result<bool> {
        let mut request = Request::default();
        request.get(domain::SIMULATION, "", variable::EXPECTED_VEHICLES);
        Ok(Answer(&request.send(&self.stream)?).got()?.integer()? > 0)
    }
}

impl StepSource for Session {
    fn next_step(&mut self) -> Result<Option<Step>> {
        if self.next_us >= self.end_us {
            return Ok(None);
        }
        self.accelerate();
        self.send_commands()?;
        self.guarded(|session| session.simulate_until(session.next_us + session.step_us)).map(Some)
    }

    fn skip_towards(&mut self, time_us: i64) -> Result<()> {
        loop {
            let steps = (time_us.min(self.end_us) - 1 - self.next_us) / self.step_us;
            if steps <= 0 {
                return Ok(());
            }
            let mut request = Request::default();
            self.next_us += steps.min(SKIPPED_AT_ONCE) * self.step_us;
            request.step(self.next_us as f64 / 1e6);
            self.guarded(|session| Answer(&request.send(&session.stream)?).success())?;
        }
    }

    fn is_exhausted(&mut self) -> Result<bool> {
        self.guarded(Self::expects_more).map(|expects_more| !expects_more)
    }

    fn movers(&self) -> &[Mover] {
        &self.movers
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let mut request = Request::default();
        request.close();
        if !self.is_broken && request.send(&self.stream).is_ok() {
            self.process.await_end();
        }
    }
}

/// The number as it is read from a trace with this many decimals.
pub(super) fn as_written(value: f64, decimals: usize) -> f64 {
    let scale = 10u64.pow(decimals as u32) as f64;
    let (scaled, rounded) = (value * scale, (value * scale).round());
    // Near a tie, the product's own rounding could decide, so only printing is exact.
    if (scaled - rounded).abs() < 0.499 && scaled.abs() < 1e12 {
        return rounded / scale;
    }
    format!("{value:.decimals$}").parse().unwrap_or(value)
}
