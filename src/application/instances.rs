//! An [`Application`]'s instances in one run, one for each station.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::context::{Context, Heard, Hosted};
use super::{Application, Received, Station, Truth};
use crate::Result;
use crate::road::fleet::Turnover;

pub(super) type MakeInstance<A> = Arc<dyn Fn() -> Result<A> + Send + Sync>;

pub(super) struct Instance<A> {
    pub application: A,
    draws: u64,
}

pub(super) struct Instances<A: Application> {
    make: MakeInstance<A>,
    /// The ids of all stations, and the instance of each that runs the application.
    ids: Vec<u32>,
    by_station: Vec<Option<Instance<A>>>,
    /// The payloads of the messages that may still arrive, by message number.
    payloads: FxHashMap<u64, A::Payload>,
    just_sent: Vec<(u64, A::Payload)>,
}

impl<A: Application> Instances<A> {
    pub fn new(make: MakeInstance<A>) -> Self {
        let (ids, by_station, payloads, just_sent) = Default::default();
        Self { make, ids, by_station, payloads, just_sent }
    }

    /// Calls the station's instance, if it has one.
    fn call(
        &mut self,
        context: &mut Context,
        station: usize,
        method: impl FnOnce(&mut A, &mut Station<A::Payload>) -> Result<()>,
    ) -> Result<()> {
        let Some(Instance { application, draws }) = &mut self.by_station[station] else {
            return Ok(());
        };
        let (id, sent) = (self.ids[station], &mut self.just_sent);
        method(application, &mut Station { id, context, draws, sent })?;
        self.payloads.extend(self.just_sent.drain(..));
        Ok(())
    }
}

impl<A: Application> Hosted for Instances<A> {
    fn step(&mut self, context: &mut Context, members: &[u32]) -> Result<()> {
        if self.ids != context.station_ids() {
            Turnover::between(&self.ids, context.station_ids()).apply(&mut self.by_station);
            self.ids = context.station_ids().into();
        }
        let mut members = members.iter().peekable();
        for station in 0..self.ids.len() {
            if members.next_if_eq(&&self.ids[station]).is_none() {
                self.by_station[station] = None;
            } else if self.by_station[station].is_none() {
                self.by_station[station] = Some(Instance { application: (self.make)()?, draws: 0 });
                self.call(context, station, A::start)?;
            }
            self.call(context, station, A::step)?;
        }
        if context.is_counted() {
            let instances = &self.by_station;
            for (&id, instance) in self.ids.iter().zip(instances) {
                let Some(Instance { application, .. }) = instance else { continue };
                application.observe(&mut Truth { id, context, instances })?;
            }
        }
        Ok(())
    }

    fn timers(&mut self, context: &mut Context, timers: &[(u32, u64)]) -> Result<()> {
        timers.iter().try_for_each(|&(id, timer)| match self.ids.binary_search(&id) {
            Ok(station) => self.call(context, station, |it, station| it.timer(station, timer)),
            Err(_) => Ok(()),
        })
    }

    fn receive(&mut self, context: &mut Context, heard: &Heard, receivers: &[u32]) -> Result<()> {
        let message = Received {
            sender: heard.sender,
            flow: &heard.flow,
            birth_s: heard.birth_s,
            received_s: heard.received_s,
            payload: heard.number.and_then(|number| self.payloads.get(&number)),
        };
        for station in receivers.iter().map(|&it| it as usize) {
            if let Some(Instance { application, draws }) = &mut self.by_station[station] {
                let (id, sent) = (self.ids[station], &mut self.just_sent);
                application.receive(&mut Station { id, context, draws, sent }, &message)?;
            }
        }
        self.payloads.extend(self.just_sent.drain(..));
        Ok(())
    }

    fn release(&mut self, message: u64) {
        self.payloads.remove(&message);
    }
}
